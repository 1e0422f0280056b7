"""What the `summary` of a censored fit returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyqrsel.core.errors import warn
from pyqrsel.core.types import Floats
from pyqrsel.quantreg.common.level_labels import by_level
from pyqrsel.quantreg.common.options import Terms
from pyqrsel.quantreg.common.tables import format_html, format_table
from pyqrsel.quantreg.reporting.figures import term_positions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: With more than this share of the resamples lacking an estimate, the rest are a selected few.
_MOST_MISSING = 0.1
#: R's columns, with broom's names for them.
_COLUMNS = {
    "Value": "estimate",
    "Lower Bd": "conf_low",
    "Upper Bd": "conf_high",
    "Std Error": "std_error",
    "T Value": "statistic",
    "Pr(>|t|)": "p_value",
}


def summary_table(
    values: Floats, ends: Floats, errors: Floats, cdf: Callable[[Floats], Any], names: pd.Index
) -> pd.DataFrame:
    with np.errstate(divide="ignore", invalid="ignore"):
        t = values / errors
    cells = np.column_stack([values, ends, errors, t, 2.0 * cdf(-np.abs(t))])
    return pd.DataFrame(cells, names, list(_COLUMNS))


def chosen_terms(parm: Terms | None, table: pd.DataFrame) -> list[int]:
    return term_positions(parm, list(table.index))


def question_missing(summaries: list[CrqSummary]) -> None:
    if thin := [s for s in summaries if s.NAs > _MOST_MISSING * len(s.B)]:
        counts = ", ".join(f"{s.NAs} of {len(s.B)} at tau = {s.tau:.4g}" for s in thin)
        warn(
            f"some resamples have no estimate ({counts}). They are left out, so the intervals "
            "there may be too narrow",
            UserWarning,
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class CrqSummary:
    """Inference for a censored fit at one level.

    Attributes
    ----------
    coefficients
        With R's columns: the estimate, its interval, its standard error and its test.
    tau
        The level.
    alpha
        One less the coverage of the intervals.
    cov
        The covariance of the coefficients, or None if it was not asked for. Except for "Powell",
        the standard errors come from quartiles, and so are not the roots of its diagonal.
    B
        The refits, resamples by terms; NaN where a resample has no estimate.
    bmethod
        The kind of resample.
    rdf
        For "Powell", the degrees of freedom of the t tests. The other tests are normal.
    """

    coefficients: pd.DataFrame
    tau: float
    alpha: float
    cov: pd.DataFrame | None
    B: Floats
    bmethod: str
    rdf: int | None = None
    _heading: str

    @property
    def NAs(self) -> int:
        """The number of resamples that have no estimate, and were left out."""
        return int(np.isnan(self.B).any(axis=1).sum())

    @property
    def params(self) -> pd.Series:
        """The estimates, by term."""
        return self.coefficients["Value"].rename(None)

    @property
    def bse(self) -> pd.Series:
        """The standard errors."""
        return self.coefficients["Std Error"].rename(None)

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values."""
        return self.coefficients["Pr(>|t|)"].rename(None)

    def conf_int(self) -> pd.DataFrame:
        """The columns lower and upper."""
        return self.coefficients[["Lower Bd", "Upper Bd"]].set_axis(["lower", "upper"], axis=1)

    def tidy(self) -> pd.DataFrame:
        """A row a term, with the columns of R's broom."""
        table = self.coefficients.rename(columns=_COLUMNS).iloc[:, [0, 3, 4, 5, 1, 2]]
        return table.assign(tau=self.tau).rename_axis("term").reset_index()

    def plot(self, parm: Terms | None = None) -> Figure:
        """A panel for each coefficient, with its interval."""
        return CrqSummaries([self]).plot(parm)

    def _title(self) -> str:
        missing = f", {self.NAs} without an estimate" if self.NAs else ""
        return (
            f"tau: {self.tau:g} ({100 * (1 - self.alpha):g}% intervals from {len(self.B)} "
            f"{self.bmethod!r} resamples{missing})"
        )

    def _text(self) -> str:
        return f"{self._title()}\n\nCoefficients:\n{format_table(self.coefficients)}"

    def __repr__(self) -> str:
        return repr(CrqSummaries([self]))

    def _repr_html_(self) -> str:
        return format_html(self._heading, self.coefficients, [self._title()])


class CrqSummaries(tuple[CrqSummary, ...]):
    """A `CrqSummary` for each level, in increasing order of τ."""

    @property
    def tau(self) -> Floats:
        """The levels."""
        return np.array([one.tau for one in self])

    @property
    def coefficients(self) -> pd.DataFrame:
        """The tables side by side: `coefficients[0.4]` is the one at that level."""
        return self._gathered(lambda one: one.coefficients)

    @property
    def params(self) -> pd.DataFrame:
        """The estimates, terms by levels."""
        return self._gathered(lambda one: one.params)

    @property
    def bse(self) -> pd.DataFrame:
        """The standard errors, terms by levels."""
        return self._gathered(lambda one: one.bse)

    @property
    def pvalues(self) -> pd.DataFrame:
        """The two-sided p-values, terms by levels."""
        return self._gathered(lambda one: one.pvalues)

    @property
    def draws(self) -> Floats:
        """The refits, terms by levels by resamples: the `A` of R's `boot.crq`."""
        return np.stack([one.B.T for one in self], axis=1)

    def conf_int(self) -> pd.DataFrame:
        """The columns lower and upper under each level."""
        return self._gathered(CrqSummary.conf_int)

    def tidy(self) -> pd.DataFrame:
        """A row for each term and level."""
        return pd.concat(map(CrqSummary.tidy, self), ignore_index=True)

    def plot(
        self, parm: Terms | None = None, *, nrow: int | None = None, ncol: int | None = None
    ) -> Figure:
        """Each coefficient against τ in its pointwise band, as a matplotlib figure.

        `parm` has names, or positions from 0. R's `nrow` and `ncol` have no effect.
        """
        from pyqrsel.plots.bands import plot_bands

        shown = chosen_terms(parm, self.params)
        bands = np.stack([one.conf_int() for one in self], axis=1)
        figure: Figure = plot_bands(self.params.iloc[shown], bands[shown], None)
        return figure

    def _gathered(self, part: Callable[[CrqSummary], Any]) -> pd.DataFrame:
        return by_level(list(map(part, self)), self.tau)

    def __repr__(self) -> str:
        return f"Call: {self[0]._heading}\n\n" + "\n\n".join(map(CrqSummary._text, self))

    def _repr_html_(self) -> str:
        return "".join(map(CrqSummary._repr_html_, self))

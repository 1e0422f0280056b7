"""What `summary` returns, for one level and for several."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from pyqrsel.core.checks import as_fraction, listing
from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats, Ints
from pyqrsel.inference.covariances import Root
from pyqrsel.inference.resampling.replication import Variates
from pyqrsel.quantreg.common.level_labels import by_level
from pyqrsel.quantreg.common.options import (
    Se,
    Terms,
)
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.quantreg.common.tables import format_html, format_table
from pyqrsel.quantreg.reporting.figures import plot_coefficients

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def wald_table(values: Floats, errors: Floats, rdf: int, names: Sequence[str]) -> pd.DataFrame:
    with np.errstate(divide="ignore", invalid="ignore"):
        t = values / errors
    columns = {"Value": values, "Std. Error": errors, "t value": t}
    return pd.DataFrame({**columns, "Pr(>|t|)": 2.0 * stdtr(rdf, -np.abs(t))}, index=list(names))


def require_covered(needed: Ints, covered: Ints, names: Sequence[str], what: str) -> None:
    if len(absent := np.setdiff1d(needed, covered)):
        raise InputError(
            f"{what} needs the standard error of {listing([names[j] for j in absent])}. A sparse "
            "design has none for terms with very many levels, or for groups with too few rows"
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class RqSummary:
    """Inference at one level. An attribute that the method does not give is None.

    Attributes
    ----------
    coefficients
        With R's columns: standard errors and tests, or an interval.
    tau
        The level.
    rdf
        The residual degrees of freedom.
    se
        The method.
    alpha
        For a method that gives an interval, one less its coverage.
    cov
        The covariance of the coefficients: τ(1 − τ)·Hinv·J·Hinv under "nid" and "ker". For a
        sparse design it leaves out the coefficients whose standard error is NaN.
    Hinv
        The outer factor of that sandwich.
    J
        Its inner factor.
    scale
        The mean error density at the level.
    clusters
        Their number, for clustered errors. Under "cluster", `rdf` is one less.
    B
        The bootstrap's fits, draws by terms.
    U
        With `covariance=True`, the bootstrap's random draws.
    """

    coefficients: pd.DataFrame
    tau: float
    rdf: int
    se: Se
    alpha: float | None = None
    cov: pd.DataFrame | None = None
    Hinv: pd.DataFrame | None = None
    J: pd.DataFrame | None = None
    scale: float | None = None
    B: Floats | None = None
    U: Variates | None = None
    clusters: int | None = None
    _influences: Floats | None = None
    _overlaps: Floats | None = None
    _density: float | None = None
    _root: Root | None = None
    _ends: Floats | None = None
    _notes: tuple[str, ...] = ()
    _heading: str
    _problem: LinearProblem

    @property
    def params(self) -> pd.Series:
        """The estimates, by term."""
        return self.coefficients.iloc[:, 0].rename(None)

    @property
    def bse(self) -> pd.Series:
        """The standard errors. A method that gives only intervals has none."""
        return self._column("Std. Error")

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values. A method that gives only intervals has none."""
        return self._column("Pr(>|t|)")

    def conf_int(self, alpha: float | None = None) -> pd.DataFrame:
        """The columns lower and upper: the method's own interval, or a t interval (alpha 0.05)."""
        if alpha is not None:
            alpha = as_fraction(alpha, "alpha")
        if (ends := self._ends) is None:
            half = stdtrit(self.rdf, 1.0 - (alpha or 0.05) / 2) * self.bse
            ends = np.column_stack([self.params - half, self.params + half])
        elif alpha is not None and abs(alpha - (self.alpha or 0.0)) > 1e-12:
            raise InputError(
                f"this summary holds intervals for alpha = {self.alpha:g}: "
                f"call summary(se={self.se!r}, alpha={alpha:g}) for others"
            )
        return pd.DataFrame(ends, self.coefficients.index, ["lower", "upper"], copy=True)

    def tidy(self, alpha: float | None = None) -> pd.DataFrame:
        """A row a term, with the columns of R's broom; the interval is that of `conf_int`."""
        columns = {"estimate": self.params}
        if self._ends is None:
            t = self._column("t value")
            columns |= {"std_error": self.bse, "statistic": t, "p_value": self.pvalues}
        ends = self.conf_int(alpha)
        table = pd.DataFrame(columns).assign(conf_low=ends.lower, conf_high=ends.upper)
        return table.assign(tau=self.tau).rename_axis("term").reset_index()

    def plot(
        self, parm: Terms | None = None, level: float | None = None, ols: bool = True
    ) -> Figure:
        """A panel for each coefficient, with its interval; see `RqSummaries.plot`."""
        return RqSummaries([self]).plot(parm, level, ols)

    def _covered(self) -> Ints:
        """The positions of the coefficients in `cov`."""
        if self.cov is None or len(self.cov) == len(self.coefficients):
            return np.arange(len(self.coefficients))
        return np.flatnonzero(self.bse.notna())

    def _column(self, name: str) -> pd.Series:
        if name not in self.coefficients:
            raise InputError(
                f"this summary (se={self.se!r}) has intervals, and no standard errors or "
                "p-values: use conf_int(), or another se"
            )
        return self.coefficients[name].rename(None)

    def _title(self) -> str:
        coverage = "" if self.alpha is None else f", {100 * (1 - self.alpha):g}% intervals"
        clusters = "" if self.clusters is None else f", {self.clusters} clusters"
        return f"tau: {self.tau:g} (se={self.se!r}{coverage}{clusters})"

    def _text(self) -> str:
        table = format_table(self.coefficients)
        return "\n".join([self._title(), "", "Coefficients:", table, *self._notes])

    def __repr__(self) -> str:
        return f"Call: {self._heading}\n\n{self._text()}"

    def _repr_html_(self) -> str:
        return format_html(f"{self._heading}, {self._title()}", self.coefficients, self._notes)


class RqSummaries(tuple[RqSummary, ...]):
    """The summaries at several levels, in increasing order of τ."""

    @property
    def tau(self) -> Floats:
        """The levels."""
        return np.array([summary.tau for summary in self])

    @property
    def coefficients(self) -> pd.DataFrame:
        """The tables side by side: `coefficients[0.5]` is the one at that level."""
        return self._side_by_side([summary.coefficients for summary in self])

    @property
    def params(self) -> pd.DataFrame:
        """The estimates, terms by levels."""
        return self._side_by_side([summary.params for summary in self])

    @property
    def bse(self) -> pd.DataFrame:
        """The standard errors, terms by levels."""
        return self._side_by_side([summary.bse for summary in self])

    @property
    def pvalues(self) -> pd.DataFrame:
        """The two-sided p-values, terms by levels."""
        return self._side_by_side([summary.pvalues for summary in self])

    def conf_int(self, alpha: float | None = None) -> pd.DataFrame:
        """The columns lower and upper under each level; see `RqSummary.conf_int`."""
        return self._side_by_side([summary.conf_int(alpha) for summary in self])

    def tidy(self, alpha: float | None = None) -> pd.DataFrame:
        """A row for each term and level; see `RqSummary.tidy`."""
        return pd.concat([summary.tidy(alpha) for summary in self], ignore_index=True)

    def plot(
        self, parm: Terms | None = None, level: float | None = None, ols: bool = True
    ) -> Figure:
        """Each coefficient against τ in its confidence band, as a matplotlib figure.

        `parm` has names, or positions from 0. `level` is 0.9, or the coverage of a method's own
        intervals. `ols` adds the least-squares estimate and its interval.
        """
        alpha = (self[0].alpha or 0.1) if level is None else 1.0 - as_fraction(level, "level")
        bands = np.stack([summary.conf_int(alpha) for summary in self], axis=1)
        return plot_coefficients(self[0]._problem, self.params, parm, ols, bands, alpha)

    def _side_by_side(self, parts: list[pd.Series] | list[pd.DataFrame]) -> pd.DataFrame:
        return by_level(parts, self.tau)

    def __repr__(self) -> str:
        return "\n\n".join([f"Call: {self[0]._heading}", *(summary._text() for summary in self)])

    def _repr_html_(self) -> str:
        return "".join(summary._repr_html_() for summary in self)

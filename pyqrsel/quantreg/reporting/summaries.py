"""The table of inference at one level, and a sequence of them, for every model."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from pyqrsel.core.checks import as_fraction
from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats, TypeVar
from pyqrsel.quantreg.common.level_labels import by_level
from pyqrsel.quantreg.common.options import Terms
from pyqrsel.quantreg.common.tables import format_html, format_table
from pyqrsel.quantreg.reporting.figures import term_positions

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def wald_table(values: Floats, errors: Floats, rdf: float, names: Sequence[str]) -> pd.DataFrame:
    with np.errstate(divide="ignore", invalid="ignore"):
        t = values / errors
    columns = {"Value": values, "Std. Error": errors, "t value": t}
    return pd.DataFrame({**columns, "Pr(>|t|)": 2.0 * stdtr(rdf, -np.abs(t))}, index=list(names))


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class LevelSummary:
    """Inference at one level.

    Attributes
    ----------
    coefficients
        A row for each term: the estimate, with its standard error and test or its interval.
    tau
        The level.
    rdf
        The degrees of freedom of the t tests; None if they are normal.
    alpha
        For a method that gives intervals of its own, one less their coverage.
    cov
        The covariance of the coefficients, if the method gives one.
    clusters
        Their number, for clustered errors.
    """

    #: The columns of the standard error, the statistic and the p-value.
    _TESTS: ClassVar[tuple[str, str, str]] = ("Std. Error", "t value", "Pr(>|t|)")

    coefficients: pd.DataFrame
    tau: float
    rdf: int | None = None
    alpha: float | None = None
    cov: pd.DataFrame | None = None
    clusters: int | None = None
    _heading: str
    #: The method of inference, as a table's note names it. Estimates alone have none.
    _by: str = ""
    _ends: Floats | None = None
    _notes: tuple[str, ...] = ()
    _nobs: int | None = None

    @property
    def params(self) -> pd.Series:
        """The estimates, by term."""
        return self.coefficients.iloc[:, 0].rename(None)

    @property
    def bse(self) -> pd.Series:
        """The standard errors. A method that gives only intervals has none."""
        return self._test_column(0)

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values. A method that gives only intervals has none."""
        return self._test_column(2)

    def conf_int(self, alpha: float | None = None) -> pd.DataFrame:
        """The columns lower and upper: the method's own interval, or a t interval (alpha 0.05)."""
        if alpha is not None:
            alpha = as_fraction(alpha, "alpha")
        if (ends := self._ends) is None:
            half = stdtrit(self.rdf or np.inf, 1.0 - (alpha or 0.05) / 2) * self.bse
            ends = np.column_stack([self.params - half, self.params + half])
        elif alpha is not None and abs(alpha - (self.alpha or 0.0)) > 1e-12:
            raise InputError(
                f"this summary holds intervals for alpha = {self.alpha:g}: "
                f"call summary({self._argument}, alpha={alpha:g}) for others"
            )
        return pd.DataFrame(ends, self.coefficients.index, ["lower", "upper"], copy=True)

    def tidy(self, alpha: float | None = None) -> pd.DataFrame:
        """A row a term, with the columns of R's broom; the interval is that of `conf_int`."""
        columns = {"estimate": self.params}
        if self._has_errors:
            names = ("std_error", "statistic", "p_value")
            columns |= {name: self._test_column(k) for k, name in enumerate(names)}
        if self._method:
            ends = self.conf_int(alpha)
            columns |= {"conf_low": ends.lower, "conf_high": ends.upper}
        return pd.DataFrame(columns).assign(tau=self.tau).rename_axis("term").reset_index()

    def plot(self, parm: Terms | None = None, level: float | None = None) -> Figure:
        """A panel for each of the coefficients in `parm`, with its interval at this `level`."""
        return Summaries([self]).plot(parm, level)

    @property
    def _method(self) -> str:
        return self._by

    @property
    def _argument(self) -> str:
        """What asks `summary` for this method."""
        return "..."

    @property
    def _has_errors(self) -> bool:
        return self._TESTS[0] in self.coefficients

    def _statistics(self) -> tuple[int | None, float | None]:
        """The number of rows and the pseudo R1, where they are known."""
        return self._nobs, None

    def _test_column(self, k: int) -> pd.Series:
        if not self._has_errors:
            raise InputError(
                f"this summary ({self._argument}) has intervals, and no standard errors or "
                "p-values: use conf_int(), or another se"
            )
        return self.coefficients[self._TESTS[k]].rename(None)

    def _title(self) -> str:
        coverage = "" if self.alpha is None else f", {100 * (1 - self.alpha):g}% intervals"
        clusters = "" if self.clusters is None else f", {self.clusters} clusters"
        return f"tau: {self.tau:g} ({self._by or self._argument}{coverage}{clusters})"

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"Coefficients:": self.coefficients}

    def _text(self) -> str:
        tables = (f"{title}\n{format_table(table)}" for title, table in self._tables().items())
        return "\n".join(["\n\n".join([self._title(), *tables]), *self._notes])

    def __repr__(self) -> str:
        return f"Call: {self._heading}\n\n{self._text()}"

    def _repr_html_(self) -> str:
        (_, first), *rest = self._tables().items()
        top = format_html(f"{self._heading}, {self._title()}", first, self._notes)
        return top + "".join(format_html(title, table, ()) for title, table in rest)


One = TypeVar("One", covariant=True, bound=LevelSummary, default=LevelSummary)


class Summaries(tuple[One, ...]):
    """The summaries at several levels, in increasing order of τ."""

    @property
    def tau(self) -> Floats:
        """The levels."""
        return np.array([summary.tau for summary in self])

    @property
    def coefficients(self) -> pd.DataFrame:
        """The tables side by side: `coefficients[0.5]` is the one at that level."""
        return self._side_by_side(lambda summary: summary.coefficients)

    @property
    def params(self) -> pd.DataFrame:
        """The estimates, terms by levels."""
        return self._side_by_side(lambda summary: summary.params)

    @property
    def bse(self) -> pd.DataFrame:
        """The standard errors, terms by levels."""
        return self._side_by_side(lambda summary: summary.bse)

    @property
    def pvalues(self) -> pd.DataFrame:
        """The two-sided p-values, terms by levels."""
        return self._side_by_side(lambda summary: summary.pvalues)

    def conf_int(self, alpha: float | None = None) -> pd.DataFrame:
        """The columns lower and upper under each level."""
        return self._side_by_side(lambda summary: summary.conf_int(alpha))

    def tidy(self, alpha: float | None = None) -> pd.DataFrame:
        """A row for each term and level, with the columns of R's broom."""
        return pd.concat([summary.tidy(alpha) for summary in self], ignore_index=True)

    def plot(self, parm: Terms | None = None, level: float | None = None) -> Figure:
        """Each coefficient against τ in its pointwise band, as a matplotlib figure.

        `parm` has names, or positions from 0. `level` is the coverage: 0.95, or that of a
        method's own intervals.
        """
        return self._plot(parm, self._alpha(level, 0.05))

    def _alpha(self, level: float | None, default: float) -> float:
        return (self[0].alpha or default) if level is None else 1.0 - as_fraction(level, "level")

    def _plot(self, parm: Terms | None, alpha: float, lines: Floats | None = None) -> Figure:
        from pyqrsel.plots.over_tau import Band, plot_over_tau

        shown = term_positions(parm, list(self.params.index))
        ends = np.stack([summary.conf_int(alpha) for summary in self], axis=1)[shown]
        band = Band(self.tau, ends, 1.0 - alpha, uniform=False)
        lines = None if lines is None else lines[shown]
        return plot_over_tau(self.params.iloc[shown], bands=[band], lines=lines)

    def _side_by_side(self, part: Callable[[One], pd.Series | pd.DataFrame]) -> pd.DataFrame:
        return by_level(list(map(part, self)), self.tau)

    def __repr__(self) -> str:
        return "\n\n".join([f"Call: {self[0]._heading}", *(summary._text() for summary in self)])

    def _repr_html_(self) -> str:
        return "".join(summary._repr_html_() for summary in self)

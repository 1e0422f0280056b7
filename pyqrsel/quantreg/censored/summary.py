"""What the `summary` of a censored fit returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyqrsel.core.errors import warn
from pyqrsel.core.types import Floats
from pyqrsel.quantreg.common.options import Terms
from pyqrsel.quantreg.reporting.summaries import LevelSummary, Summaries

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: With more than this share of the resamples lacking an estimate, the rest are a selected few.
_MOST_MISSING = 0.1
_COLUMNS = ["Value", "Lower Bd", "Upper Bd", "Std Error", "T Value", "Pr(>|t|)"]


def summary_table(
    values: Floats, ends: Floats, errors: Floats, cdf: Callable[[Floats], Any], names: pd.Index
) -> pd.DataFrame:
    with np.errstate(divide="ignore", invalid="ignore"):
        t = values / errors
    cells = np.column_stack([values, ends, errors, t, 2.0 * cdf(-np.abs(t))])
    return pd.DataFrame(cells, names, _COLUMNS)


def question_missing(summaries: list[CrqSummary]) -> None:
    if thin := [s for s in summaries if s.NAs > _MOST_MISSING * len(s.B)]:
        counts = ", ".join(f"{s.NAs} of {len(s.B)} at tau = {s.tau:.4g}" for s in thin)
        warn(
            f"some resamples have no estimate ({counts}). They are left out, so the intervals "
            "there may be too narrow",
            UserWarning,
        )


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class CrqSummary(LevelSummary):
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

    _TESTS = ("Std Error", "T Value", "Pr(>|t|)")

    alpha: float
    B: Floats
    bmethod: str

    def __post_init__(self) -> None:
        object.__setattr__(self, "_ends", self.coefficients[["Lower Bd", "Upper Bd"]].to_numpy())

    @property
    def NAs(self) -> int:
        """The number of resamples that have no estimate, and were left out."""
        return int(np.isnan(self.B).any(axis=1).sum())

    @property
    def _method(self) -> str:
        return f"{self.bmethod} resamples"

    def _title(self) -> str:
        missing = f", {self.NAs} without an estimate" if self.NAs else ""
        return (
            f"tau: {self.tau:g} ({100 * (1 - self.alpha):g}% intervals from {len(self.B)} "
            f"{self.bmethod!r} resamples{missing})"
        )


class CrqSummaries(Summaries[CrqSummary]):
    """A `CrqSummary` for each level, in increasing order of τ."""

    @property
    def draws(self) -> Floats:
        """The refits, terms by levels by resamples: the `A` of R's `boot.crq`."""
        return np.stack([one.B.T for one in self], axis=1)

    def plot(
        self,
        parm: Terms | None = None,
        level: float | None = None,
        *,
        nrow: int | None = None,
        ncol: int | None = None,
    ) -> Figure:
        """Each coefficient against τ in its pointwise band, as a matplotlib figure.

        `parm` has names, or positions from 0. R's `nrow` and `ncol` have no effect.
        """
        return super().plot(parm, level)

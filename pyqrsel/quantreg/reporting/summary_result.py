"""What the `summary` of `rq` returns, for one level and for several."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pyqrsel.core.checks import listing
from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats, Ints
from pyqrsel.inference.covariances import Root
from pyqrsel.inference.resampling.replication import Variates
from pyqrsel.quantreg.common.options import Se, Terms
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.quantreg.reporting.figures import least_squares, nonzero_terms
from pyqrsel.quantreg.reporting.likelihood import pseudo_r2
from pyqrsel.quantreg.reporting.summaries import LevelSummary, Summaries, wald_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["RqSummaries", "RqSummary", "require_covered", "wald_table"]


def require_covered(needed: Ints, covered: Ints, names: Sequence[str], what: str) -> None:
    if len(absent := np.setdiff1d(needed, covered)):
        raise InputError(
            f"{what} needs the standard error of {listing([names[j] for j in absent])}. A sparse "
            "design has none for terms with very many levels, or for groups with too few rows"
        )


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class RqSummary(LevelSummary):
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

    rdf: int
    se: Se
    Hinv: pd.DataFrame | None = None
    J: pd.DataFrame | None = None
    scale: float | None = None
    B: Floats | None = None
    U: Variates | None = None
    _influences: Floats | None = None
    _overlaps: Floats | None = None
    _density: float | None = None
    _root: Root | None = None
    #: None where the rows are not at hand, or the model is not linear in them.
    _problem: LinearProblem | None

    def plot(
        self, parm: Terms | None = None, level: float | None = None, ols: bool = True
    ) -> Figure:
        """A panel for each coefficient, with its interval; see `RqSummaries.plot`."""
        return RqSummaries([self]).plot(parm, level, ols)

    @property
    def _method(self) -> str:
        return self.se

    @property
    def _argument(self) -> str:
        return f"se={self.se!r}"

    def _statistics(self) -> tuple[int | None, float | None]:
        if (problem := self._problem) is None:
            return self._nobs, None
        rows = len(problem.y) if problem.weights is None else np.count_nonzero(problem.weights)
        return int(rows), pseudo_r2(problem, self.params.to_numpy(), self.tau)

    def _covered(self) -> Ints:
        """The positions of the coefficients in `cov`."""
        if self.cov is None or len(self.cov) == len(self.coefficients):
            return np.arange(len(self.coefficients))
        return np.flatnonzero(self.bse.notna())


class RqSummaries(Summaries[RqSummary]):
    """The summaries at several levels, in increasing order of τ."""

    def plot(
        self, parm: Terms | None = None, level: float | None = None, ols: bool = True
    ) -> Figure:
        """Each coefficient against τ in its pointwise band, as a matplotlib figure.

        `parm` has names, or positions from 0. `level` is 0.9, or the coverage of a method's own
        intervals. `ols` adds the least-squares estimate and its interval.
        """
        alpha, problem = self._alpha(level, 0.1), self[0]._problem
        if parm is None and problem is not None and problem.l1 is not None:
            parm = nonzero_terms(self.params.to_numpy())
        lines = least_squares(problem, alpha) if ols and problem is not None else None
        return self._plot(parm, alpha, lines)

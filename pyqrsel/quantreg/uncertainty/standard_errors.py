"""Inference without resampling at one level: rank intervals, and the iid, nid and ker errors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any, overload

import numpy as np

from pyqrsel.core.checks import as_flag, as_fraction
from pyqrsel.core.errors import InputError, warn
from pyqrsel.core.types import (
    Floats,
    Ints,
    Levels,
)
from pyqrsel.design.arrays import is_sparse
from pyqrsel.inference import density
from pyqrsel.inference.clustered import cluster_influences, kernel_and_scores
from pyqrsel.inference.covariances import Covariance, iid_covariance, sandwich
from pyqrsel.inference.ranks.inversion import RankIntervals, invert_rank_test
from pyqrsel.quantreg.common.levels import EDGE, as_levels
from pyqrsel.quantreg.common.options import (
    Method,
)
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.quantreg.methods.constrained import fit_sfn
from pyqrsel.quantreg.methods.exact import fit_exact
from pyqrsel.quantreg.methods.runs import fit_in_runs


@overload
def bandwidth_rq(p: float, n: float, hs: bool = True, alpha: float = 0.05) -> float: ...
@overload
def bandwidth_rq(p: Levels, n: float, hs: bool = True, alpha: float = 0.05) -> Floats: ...
def bandwidth_rq(
    p: float | Levels, n: float, hs: bool = True, alpha: float = 0.05
) -> float | Floats:
    """The bandwidth in τ for estimating the sparsity at the level or levels `p`, from `n` rows.

    It is Hall and Sheather's for intervals of coverage 1 − `alpha`, or Bofinger's if not `hs`.
    """
    levels, alpha = as_levels(p, "p"), as_fraction(alpha, "alpha")
    if not (isinstance(n, Real) and 0 < float(n) < np.inf):
        raise InputError(f"n must be a positive number, not {n!r}")
    if as_flag(hs, "hs"):
        widths = [density.hall_sheather(tau, n, alpha) for tau in levels]
    else:
        widths = [density.bofinger(tau, n) for tau in levels]
    return np.array(widths) if np.ndim(p) else widths[0]


def refit(problem: LinearProblem, taus: Any, method: Method = "br") -> Floats:
    """(p, m) coefficients at auxiliary levels, where a tie is of no interest to the caller."""
    fit = fit_sfn if method == "sfn" or is_sparse(problem.x) else partial(fit_exact, method)
    fits = fit_in_runs(fit, problem, np.clip(taus, EDGE, 1.0 - EDGE))
    return np.array([one.coefficients for one in fits]).T


def unweighted(problem: LinearProblem) -> LinearProblem:
    """The same problem with each row scaled by its weight, and those of weight zero left out."""
    if (weights := problem.weights) is None:
        return problem
    kept = weights > 0.0
    x: Any = problem.x[kept] * weights[kept, None]
    y = problem.y[kept] * weights[kept]
    return LinearProblem(x.tocsr() if is_sparse(x) else x, y, names=problem.names)


def check_rows(n: int, p: int) -> None:
    if n <= p:
        raise InputError(
            f"too few rows for inference: {n} rows and {p} coefficients leave no degrees of "
            "freedom. Drop columns, or add rows"
        )


@dataclass(frozen=True, eq=False)
class Level:
    """A fit at one level to an unweighted problem. `method` makes the fits at nearby levels."""

    problem: LinearProblem
    coefficients: Floats
    tau: float
    method: Method = "br"

    def residuals(self) -> Floats:
        x, y = self.problem.x, self.problem.y
        check_rows(*x.shape)
        residuals = y - x @ self.coefficients
        if (np.abs(residuals) <= density.negligible(x, self.coefficients, residuals)[1]).all():
            raise InputError("the model fits every row exactly, which leaves nothing for inference")
        return residuals

    def covariance(self, se: str, hs: bool) -> Covariance:
        x, residuals = self.problem.x, self.residuals()
        bandwidth = bandwidth_rq(self.tau, len(residuals), hs)
        if se == "iid":
            return iid_covariance(x, self.tau, self._sparsity(residuals, bandwidth))
        if se == "ker":
            return sandwich(x, self.tau, density.kernel_density(residuals, self.tau, bandwidth))
        return sandwich(x, self.tau, self.local_density(residuals, bandwidth, 1 / 2))

    def cluster_influences(
        self, ways: Sequence[Ints], weights: Floats, hs: bool
    ) -> tuple[Ints | None, list[Floats]]:
        """The coefficients that are covered, or None for all, and the influences of each way.

        `weights` are those by which the rows were scaled.
        """
        return None, cluster_influences(self.problem.x, *self._kernel_and_scores(weights, hs), ways)

    def _kernel_and_scores(self, weights: Floats, hs: bool) -> tuple[Floats, Floats]:
        residuals = self.residuals()
        floor, rounding = density.negligible(self.problem.x, self.coefficients, residuals)
        residuals[np.abs(residuals) < floor + rounding] = 0.0
        bandwidth = bandwidth_rq(self.tau, density.effective_rows(weights), hs)
        return kernel_and_scores(residuals, self.tau, bandwidth, weights)

    def rank_intervals(self, alpha: float, iid: bool, tcrit: bool) -> RankIntervals:
        """The coefficients must be an exact optimum."""
        x, y, residuals = self.problem.x, self.problem.y, self.residuals()
        alpha, tcrit, weights = as_fraction(alpha, "alpha"), as_flag(tcrit, "tcrit"), None
        if not as_flag(iid, "iid"):
            weights = self.local_density(residuals, bandwidth_rq(self.tau, len(residuals)), 2 / 3)
            # The weights only define a projection, which rows of density zero may leave open.
            weights = np.maximum(weights, 1e-11 * weights.max())
        return invert_rank_test(x, y, self.coefficients, self.tau, alpha, tcrit, weights)

    def _sparsity(self, residuals: Floats, bandwidth: float) -> float:
        nearest, levels = density.residual_quantiles(
            self.problem.x, self.coefficients, residuals, bandwidth
        )
        line = LinearProblem(np.column_stack([np.ones(len(levels)), levels]), nearest)
        slope = float(refit(line, [0.5])[1, 0])
        if not slope > 1e-9 * np.abs(nearest).max():
            raise density.DensityError(
                f"the error density at tau = {self.tau:g} cannot be estimated: most residuals "
                "near the fit are equal"
            )
        return slope

    def _refit(self, taus: list[float]) -> Floats:
        return refit(self.problem, taus, self.method)

    def local_density(self, residuals: Floats, bandwidth: float, power: float) -> Floats:
        h = density.narrowed(bandwidth, self.tau)
        low, high = self._refit([self.tau - h, self.tau + h]).T
        values = density.quotient_density(self.problem.x, low, high, h, residuals, power)
        if not values.any():
            raise density.DensityError(
                f"too few distinct rows near tau = {self.tau:g} to estimate the error density: the "
                f"fits at ± {h:.3g} from it are the same"
            )
        if crossed := np.count_nonzero(values == 0.0):
            warn(
                f"the fits at tau = {self.tau:g} ± {h:.3g} cross or touch at {crossed} of "
                f"{len(values)} rows, whose density is taken as 0. If that is a large share, try "
                "se='boot' or se='ker', or add nonlinear terms",
                RuntimeWarning,
            )
        return values


def rank_table(coefficients: Floats, intervals: RankIntervals, interp: bool) -> Floats:
    ends = intervals.interpolated() if as_flag(interp, "interp") else intervals.steps
    return np.column_stack([coefficients, ends])


def rank_intervals(
    problem: LinearProblem,
    coefficients: Floats,
    tau: float,
    alpha: float = 0.1,
    iid: bool = True,
    interp: bool = True,
    tcrit: bool = True,
) -> Floats:
    """R's `rq.fit.br(ci = TRUE)$coefficients`, from a problem and its exact fit.

    The columns are the estimate and the two ends; without `interp`, the two steps around each end.
    """
    level = Level(unweighted(problem), coefficients, tau)
    return rank_table(coefficients, level.rank_intervals(alpha, iid, tcrit), interp)

"""From an interior point to a proved vertex, for many sparse columns such as a factor's dummies.

The simplex keeps a dense inverse, and that alone costs p³. Here HiGHS picks a basis among the rows
nearest to the fit, and a sparse factor of that basis gives the coefficients and the proof.
"""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pyqrsel.core.types import Bools, Floats, Ints
from pyqrsel.solvers.highs import run_highs, tight_simplex
from pyqrsel.solvers.large.interior import Estimate
from pyqrsel.solvers.large.rows import Rows
from pyqrsel.solvers.simplex.certificate import ACCURACY, ROUNDING
from pyqrsel.solvers.simplex.driver import Solution
from pyqrsel.solvers.simplex.state import ZERO
from pyqrsel.solvers.simplex.uniqueness import has_open_mix

_ROUNDS = 6
#: HiGHS solves at a level this much nearer the median. Of tied optima it then ends on a vertex.
_NUDGE = 1e-7
#: A dual this near to 0 or 1 is on its bound.
_ON_BOUND = 1e-10


@dataclass(frozen=True, eq=False)
class SparseVertex:
    """A proved optimum, in the units of its `Rows`."""

    solution: Solution
    basis: Ints
    x: Any
    on_fit: Bools

    def is_unique(self) -> bool:
        """As `simplex.uniqueness`: whether every level edge is blocked by a row on the fit."""
        dual = self.solution.dual
        level = np.flatnonzero(np.minimum(dual, 1.0 - dual)[self.basis] <= _ON_BOUND)
        others = np.setdiff1d(np.flatnonzero(self.on_fit), self.basis)
        if not len(level) or not len(others):
            return not len(level)
        releases = np.zeros((len(self.basis), len(level)))
        releases[level, np.arange(len(level))] = 1.0 - 2.0 * dual[self.basis[level]].round()
        edges = splu(sparse.csc_matrix(self.x[self.basis])).solve(releases)
        sides = 2.0 * dual[others] - 1.0
        return not has_open_mix(self.x[others] @ edges * sides[:, None] / np.abs(edges).sum(axis=0))


def sparse_vertex(rows: Rows, tau: float, estimate: Estimate) -> SparseVertex | None:
    """None if no vertex near the estimate is proved optimal."""
    inside, above = _nearest(rows.x, estimate), estimate.residuals > 0.0
    for _ in range(_ROUNDS):
        basis = _basis(rows, tau + np.copysign(_NUDGE, 0.5 - tau), estimate, inside, above)
        if basis is None:  # the rows inside cannot balance the others
            distances = np.abs(estimate.residuals)
            inside |= distances <= np.quantile(distances, min(3.0 * inside.mean(), 1.0))
            continue
        try:
            factor = splu(sparse.csc_matrix(rows.x[basis]))
        except RuntimeError:
            return None
        beta = factor.solve(rows.y[basis])
        beta += factor.solve(rows.y[basis] - rows.x[basis] @ beta)
        residuals = rows.y - rows.x @ beta
        on_fit = np.abs(residuals) <= ZERO * (abs(rows.x) @ np.abs(beta) + np.abs(rows.y))
        wrong = ~inside & ~on_fit & ((residuals > 0.0) != above)
        if wrong.any():
            inside |= wrong
            continue
        dual = above.astype(np.float64)
        dual[basis] = 1.0 - tau
        excess = factor.solve((rows.weights * (dual - 1.0 + tau)) @ rows.x, "T")
        dual[basis] = np.clip(1.0 - tau - excess / rows.weights[basis], 0.0, 1.0)
        solution = _proved(rows, tau, beta, residuals, dual)
        return None if solution is None else SparseVertex(solution, basis, rows.x, on_fit)
    return None


def _nearest(x: Any, estimate: Estimate) -> Bools:
    """The rows in doubt, and of each column's rows the nearest above the fit and below it."""
    inside, residuals = estimate.doubt > 0.01, estimate.residuals
    columns = sparse.csc_array(x)
    for side in (1.0, -1.0):
        distances = np.where(side * residuals >= 0.0, side * residuals, np.inf)[columns.indices]
        least = np.minimum.reduceat(distances, columns.indptr[:-1])
        is_least = (distances == np.repeat(least, np.diff(columns.indptr))) & (distances < np.inf)
        inside[columns.indices[is_least]] = True
    return inside


def _basis(rows: Rows, tau: float, estimate: Estimate, inside: Bools, above: Bools) -> Ints | None:
    """Of the dual program on the rows inside. It sets their sides in `above`."""
    which, p = np.flatnonzero(inside), rows.x.shape[1]
    x, weights = rows.x[which], rows.weights[which]
    balance = (rows.weights * (1.0 - tau - (above & ~inside))) @ rows.x
    costs = -estimate.residuals[which] / (np.median(np.abs(estimate.residuals)) + 1e-6)
    highs = tight_simplex()
    highs.addRows(p, balance, balance, 0, np.zeros(p, np.int32), [], [])
    highs.addCols(len(which), costs, 0.0 * weights, weights, x.nnz, x.indptr, x.indices, x.data)
    run_highs(highs)
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    kinds = np.array([int(status) for status in highs.getBasis().col_status])
    basis = which[kinds == int(highspy.HighsBasisStatus.kBasic)]
    if len(basis) < p:
        return None
    above[which] = np.array(highs.getSolution().col_value) > weights / 2
    return basis


def _proved(
    rows: Rows, tau: float, beta: Floats, residuals: Floats, dual: Floats
) -> Solution | None:
    """The tests of `simplex.certificate`."""
    over, under = (rows.weights * np.maximum(side * residuals, 0.0) for side in (1.0, -1.0))
    loss, mass = tau * over.sum() + (1.0 - tau) * under.sum(), rows.weights @ abs(rows.x)
    scores = (rows.weights * (dual - 1.0 + tau)) @ rows.x
    gap = over @ (1.0 - dual) + under @ dual
    if (np.abs(scores) > ACCURACY * mass).any():
        return None
    if not gap <= ACCURACY * loss + ROUNDING * mass @ np.abs(beta):
        return None
    return Solution(beta, dual, float(loss), float(over.sum()), float(under.sum()))

"""A rank-score test that a smooth term is constant (after Gutenbrunner et al. 1993).

The model is fitted without the term. Its rank scores are then regressed on a small spline basis
for the term, beyond what the linear columns and bases for the other terms explain.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg, sparse

from pyqrsel.core.types import Floats
from pyqrsel.inference.density import effective_rows
from pyqrsel.quantreg.additive.model import Level, Model
from pyqrsel.quantreg.additive.smooths import Smooth
from pyqrsel.solvers.additive.curves import Jumps
from pyqrsel.solvers.additive.driver import Solution, solve
from pyqrsel.solvers.additive.hats import interpolation

#: Each column of a basis should have this many rows on the thinner side of the fit.
_ROWS_PER_COLUMN = 3
_MOST_COLUMNS = 400


def rank_test(model: Model, level: Level, j: int) -> tuple[float, int]:
    """The χ² statistic for term j, and its degrees of freedom; 0 if the others explain it."""
    problem, tau = replace(model.problem, weights=model.merged), level.tau
    used = np.flatnonzero(problem.weights)
    n = effective_rows(problem.weights)
    terms, nodes = list(problem.terms), list(problem.nodes)
    terms[j], nodes[j] = Jumps(np.zeros(1)), np.zeros(len(problem.y), np.int64)
    null = solve(replace(problem, terms=terms, nodes=nodes), tau, (level.lambdas / 2).tolist())
    most = min(n * min(tau, 1.0 - tau) / _ROWS_PER_COLUMN, _MOST_COLUMNS)
    least = n**0.2
    kept = problem.linear if not problem.l1.any() else model.design.x[:, model.columns][
        :, np.flatnonzero((problem.l1 == 0.0) | (null.coefficients != 0.0))
    ]  # fmt: skip
    known = [sparse.csr_array(np.ones((len(used), 1))), sparse.csr_array(kept)[used]]
    for k, smooth in enumerate(model.smooths):
        if k != j:
            known.append(_hats(smooth, used, min(2 * max(least, _size(null, k)), most)))
    size = min(max(least, _size(level.solution, j) / 2), most)
    weights = problem.weights[used] / problem.weights[used].mean()
    beyond = _beyond(_hats(model.smooths[j], used, size), sparse.hstack(known), weights)
    score, spread = null.duals[used] @ beyond, beyond * weights[:, None]
    if not len(score):
        return np.nan, 0
    return float(score @ np.linalg.solve(spread.T @ spread, score) / (tau * (1 - tau))), len(score)


def _size(solution: Solution, j: int) -> int:
    return min(len(solution.bends[j]), solution.dimension)


def _hats(smooth: Smooth, used: Any, size: float) -> Any:
    """About `size` linear splines with knots at quantiles; their products for a surface."""
    points = smooth.points[smooth.nodes[used]].reshape(len(used), -1)
    shares, factors = np.linspace(0, 1, max(round(size ** (1 / points.shape[1])), 1) + 1), []
    for x in points.T:
        # A far value would otherwise have a column to itself.
        knots = np.unique(np.quantile(x, np.clip(shares, 0.02, 0.98), method="nearest"))
        knots = knots if len(knots) > 1 else np.array([x.min(), x.max() + (np.ptp(x) == 0)])
        factors.append(interpolation(knots, np.clip(x, knots[0], knots[-1])))
    if len(factors) == 1:
        return factors[0]
    return sparse.hstack([factors[0] * column[:, None] for column in factors[1].toarray().T])


def _beyond(new: Any, known: Any, weights: Floats) -> Floats:
    """Independent columns for the part of `new` that is orthogonal to `known`."""
    known = sparse.csr_array(known)
    known = known * (1.0 / np.maximum(np.sqrt(weights @ known.power(2)), 1e-300))
    weighted = sparse.csr_array(known * weights[:, None])
    inverse = linalg.pinvh((known.T @ weighted).toarray(), atol=1e-11)
    left = new.toarray() - known @ (inverse @ (weighted.T @ new).toarray())
    values, vectors = np.linalg.eigh((left.T * weights) @ left)
    return np.asarray(left @ vectors[:, values > 1e-9 * weights.sum()])

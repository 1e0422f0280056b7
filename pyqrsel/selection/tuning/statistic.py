"""The rank-score statistic of the score rule, of screening with covariates, and of scans.

The duals of a model's unpenalized fit give the scores ψ(τ) = a(τ) − 1 + τ (Gutenbrunner,
Jurečková, Koenker and Portnoy 1993). They need no density, and ignore how far out a response is.
With wⱼ column j less its projection on the model, at unit length, (wⱼ'ψ)² / var ψ is about χ²₁ when
column j has no effect.
"""

import numpy as np

from pyqrsel.core.types import Bools, Floats
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.selection.common.level_ranges import spread

#: A sum over part of the levels starts this far behind the sum over all of them, on the χ² scale.
#: It then takes about exp(−handicap / 2) times as much of α.
_HANDICAP = 3.0
#: A column with less than this share of its length outside the model is aliased with it.
ALIASED = 1e-6


def level_scores(problem: LinearProblem, taus: Floats) -> tuple[Floats, Floats]:
    """The scores and the fitted values, levels by rows."""
    fitted = np.zeros((len(taus), len(problem.y)))
    scores: Floats = taus[:, None] - (problem.y < 0.0)
    if problem.x.shape[1]:
        solver = problem.simplex()
        for k, tau in enumerate(taus):
            fit = solver.solve(tau)
            fitted[k], scores[k] = problem.x @ fit.coefficients, fit.dual - 1.0 + tau
    return scores, fitted


def share_among_ties(scores: Floats, on_fit: Bools, x: Floats, root: Floats) -> None:
    """Give the rows tied on a fit the most even scores. The solver's depend on their order.

    `root` is a column, with the roots of the row weights.
    """
    for level, tied in zip(scores, on_fit, strict=True):
        if np.count_nonzero(tied) > x.shape[1]:
            uneven = less_projection(root[tied] * level[tied, None], root[tied] * x[tied])
            level[tied] -= (uneven / root[tied])[:, 0]


def level_sums(taus: Floats) -> tuple[Floats, Floats]:
    """Rows that weight the standardized scores by level, and the handicap of each.

    They are all levels; the low, the middle and the high third, for a variable that acts there
    alone; and the high third less the low one, for a variable that changes the spread.
    """
    if len(taus) == 1:
        return 1.0 / spread(taus)[None], np.zeros(1)
    index, third = np.arange(len(taus)), round(len(taus) / 3)
    low, high = 1.0 * (index < third), 1.0 * (index >= len(taus) - third)
    sums = np.array([np.ones(len(taus)), low, 1.0 - low - high, high, high - low])
    sums = sums[sums.any(axis=1)]
    return sums / spread(taus), np.r_[0.0, np.full(len(sums) - 1, _HANDICAP)]


def largest(squares: Floats, handicaps: Floats) -> Floats:
    """The statistic over all levels, from that of each sum. The sums are the first axis."""
    return (squares.T - handicaps).T.max(axis=0)


def less_projection(
    x: Floats, on: Floats, out: Floats | None = None, weights: Floats | None = None
) -> Floats:
    """The residuals of least squares."""
    if not on.shape[1]:
        return np.positive(x, out=out)
    basis = orthonormal(on)
    rows = basis.T
    if weights is not None:
        rows = np.asarray(np.linalg.solve((rows * weights) @ basis, rows * weights), np.float64)
    projection: Floats = np.matmul(basis, rows @ x, out=out)
    return np.subtract(x, projection, out=projection)


def orthonormal(x: Floats) -> Floats:
    """A basis of the span of the columns."""
    basis, sizes, _ = np.linalg.svd(unit_columns(x, 0.0), full_matrices=False)
    return np.asarray(basis[:, sizes > 1e-11])


def unit_columns(x: Floats, least: float | Floats) -> Floats:
    return x / lengths_of(x, least)


def lengths_of(x: Floats, least: float | Floats) -> Floats:
    """Of the columns. Those no longer than `least` count as infinite, so that they become zero."""
    lengths = np.sqrt(np.einsum("ij,ij->j", x, x))
    return np.where(lengths > least, lengths, np.inf)

"""From an interior point to a proved vertex, for many sparse columns such as a factor's dummies.

The simplex keeps a dense inverse, and that alone costs p³. Here HiGHS picks a basis among the rows
nearest to the fit, and a sparse factor of that basis gives the coefficients and the proof.
"""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from pyqrsel.core.types import Bools, Floats, Ints
from pyqrsel.solvers.highs import run_highs, tight_simplex
from pyqrsel.solvers.large.interior import Estimate
from pyqrsel.solvers.large.rows import Rows
from pyqrsel.solvers.large.vertex import Proved, Vertex

_ROUNDS = 6
#: HiGHS solves at levels about this much nearer the median. Of tied optima it then ends on a
#: vertex. They differ by row, since equal ones can cancel between crossed factors.
_NUDGE = 1e-7


def sparse_vertex(rows: Rows, tau: float, estimate: Estimate) -> Proved | None:
    """None if no vertex near the estimate is proved optimal."""
    inside, above = _nearest(rows.x, estimate), estimate.residuals > 0.0
    taus = tau + np.copysign(_NUDGE, 0.5 - tau) * np.random.default_rng(0).uniform(
        0.5, 1.5, len(above)
    )
    for _ in range(_ROUNDS):
        basis = _basis(rows, taus, estimate, inside, above)
        if basis is None:  # the rows inside cannot balance the others
            distances = np.abs(estimate.residuals)
            inside |= distances <= np.quantile(distances, min(3.0 * inside.mean(), 1.0))
            continue
        if (vertex := Vertex.through(rows, basis)) is None:
            return None
        wrong = ~inside & ~vertex.on_fit & ((vertex.residuals > 0.0) != above)
        if not wrong.any():
            return vertex.proved(tau, above, rows.weights)
        inside |= wrong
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


def _basis(
    rows: Rows, taus: Floats, estimate: Estimate, inside: Bools, above: Bools
) -> Ints | None:
    """Of the dual program on the rows inside. It sets their sides in `above`."""
    which, p = np.flatnonzero(inside), rows.x.shape[1]
    x, weights = rows.x[which], rows.weights[which]
    balance = (rows.weights * (1.0 - taus - (above & ~inside))) @ rows.x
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

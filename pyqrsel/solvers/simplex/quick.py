"""One small unpenalized fit in a single call, for loops of many thousands.

It runs the same conditioning, pivots and proof as `Simplex`, without the Python between them, and
declines anything that needs more: poor conditioning, a worn inverse, or a tie of several edges.
"""

import numpy as np

from pyqrsel.core.types import Floats
from pyqrsel.solvers.jit import allocating_kernel, inner
from pyqrsel.solvers.simplex import conditioning, pivoting
from pyqrsel.solvers.simplex.certificate import certify
from pyqrsel.solvers.simplex.collinearity import WELL_CONDITIONED
from pyqrsel.solvers.simplex.driver import Solution
from pyqrsel.solvers.simplex.state import DONE, FIRST_SHADOWS, STATUS, Basis, Problem
from pyqrsel.solvers.simplex.uniqueness import FEW_COLUMNS, UNDECIDED, UNIQUE, verdict
from pyqrsel.solvers.simplex.vectors import dot


def quick_solve(x: Floats, y: Floats, tau: float) -> tuple[Solution, bool] | None:
    """An optimum and whether it is the only one, or None."""
    n, p = x.shape
    if not (p <= n <= 1000 and p <= FEW_COLUMNS and isinstance(x, np.ndarray)):
        return None
    beta, dual = np.empty(p), np.empty(n)
    xt = np.array(x.T, order="C")
    over, under, found = _solve(xt, np.array(y), tau, FIRST_SHADOWS, beta, dual)
    if found == UNDECIDED:
        return None
    return Solution(beta, dual, tau * over + (1.0 - tau) * under, over, under), found == UNIQUE


@inner
def _is_well_conditioned(xt: Floats, centre: Floats, scale: Floats, lower: Floats) -> bool:
    """By a Cholesky factorization of the correlation matrix, shifted down by the threshold."""
    p, n = xt.shape
    for j in range(p):
        for m in range(j + 1):
            value = dot(xt[j], xt[m], n) * (1.0 - WELL_CONDITIONED * (m == j))
            value -= dot(lower[j], lower[m], m)
            lower[j, m] = value / lower[m, m] if m < j else max(value, 0.0) ** 0.5
        if not (lower[j, j] > 0.0 and abs(centre[j]) < 1e8 * scale[j]):
            return False
    return True


@allocating_kernel
def _solve(
    xt: Floats, y: Floats, tau: float, shadows: Floats, beta: Floats, dual: Floats
) -> tuple[float, float, int]:
    """(Σr⁺, Σr⁻, the `verdict`); `UNDECIDED` declines. It overwrites `xt` and `y`."""
    p, n = xt.shape
    room = p + 1
    by_column, by_kink = np.zeros((12, p)), np.zeros((7, n + room))
    by_slot, square, x = np.zeros((7, room)), np.zeros((room, room)), np.zeros((n, p))
    slots, flags, ends = np.zeros((2, room), np.int64), np.zeros((2, p), np.bool_), np.zeros((3, 2))
    centre, scale, weights = by_column[0], by_column[1], by_kink[6, :n]
    for j in range(p):
        flags[0, j], by_column[10, j] = True, 1.0
    constant = conditioning.constant_column(xt, flags[0])
    conditioning.standardize(xt, constant >= 0, constant, True, centre, scale)
    conditioning.standardize(y.reshape(1, n), constant >= 0, -1, False, ends[0, :1], ends[0, 1:])
    if not _is_well_conditioned(xt, centre, scale, square):
        return 0.0, 0.0, UNDECIDED
    for i in range(n):
        weights[i] = by_kink[1, i] = by_kink[2, i] = 1.0  # the weight, the side and the jump
        for j in range(p):
            x[i, j] = xt[j, i]
    data = Problem(
        x, xt, y, weights, by_column[2], flags[0], by_column[3], by_column[4], by_column[5]
    )
    conditioning.column_sums(xt, weights, data.total, data.mass, data.top)
    status = np.zeros(1, STATUS)
    status[0].slack, status[0].stale = 1.0, True
    basis = Basis(
        status, slots[0], slots[1], square, flags[1], by_column[6],
        by_kink[0], by_kink[1], by_kink[2], by_kink[3], by_kink[4], by_kink[5],
        shadows, np.zeros((1, n + room), np.int64)[0],
        by_slot[0], by_slot[1], by_slot[2], by_slot[3], by_column[7], by_column[8], by_column[9],
        by_slot[4:],
    )  # fmt: skip
    ends[1, 0] = ends[1, 1] = tau
    plan = pivoting.Plan(ends[1], by_column[11:], by_column[10])
    tape = pivoting.Tape(slots[0, :0], x[:0], slots[0, :0], slots[0, :0], y[:0], x[:0])
    if pivoting.run(data, basis, plan, tape) != DONE:
        return 0.0, 0.0, UNDECIDED
    if not certify(data, basis, tau, beta, dual, ends[2]):
        return 0.0, 0.0, UNDECIDED
    for j in range(p):
        beta[j] *= ends[0, 1] / scale[j]
    if constant >= 0:
        beta[constant] += (ends[0, 0] - dot(beta, centre, p)) / (xt[constant, 0] * scale[constant])
    return ends[2, 0] * ends[0, 1], ends[2, 1] * ends[0, 1], verdict(data, basis)

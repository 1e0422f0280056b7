"""Whether an optimal vertex is the only optimum.

Other optima lie along edges whose dual is on its bound, since the objective is level there. A
zero residual outside the basis can block such an edge, so level edges alone prove nothing: there is
another optimum exactly when some non-negative mix of them takes no zero kink across its side.
"""

import numpy as np

from pyqrsel.core.errors import SolverError
from pyqrsel.core.types import Floats
from pyqrsel.solvers.jit import kernel
from pyqrsel.solvers.simplex.pricing import SCORE
from pyqrsel.solvers.simplex.state import REAL, Basis, Problem
from pyqrsel.solvers.simplex.vectors import abs_sum, gathered_dot

_MARGIN = 4.0  # in dual tolerances
_NOISE = 1e-9  # in rates along an edge of unit length
#: Up to this many columns, a loop over the edges is faster than their matrix.
FEW_COLUMNS = 16
SEVERAL, UNIQUE, UNDECIDED = range(3)


@kernel
def has_level_row(data: Problem, basis: Basis) -> bool:
    """Whether the dual of an interpolated row is on its bound."""
    for h in range(basis.status[0].k):
        room = min(basis.dual[h], data.weights[basis.rows[h]] - basis.dual[h])
        if room <= _MARGIN * basis.dual_noise[h]:
            return True
    return False


@kernel
def verdict(data: Problem, basis: Basis) -> int:
    """The first part of `has_open_mix`, for a basis with every column."""
    k, edges, approach, met = basis.status[0].k, basis.work[0], basis.work[1], basis.work[2]
    count = 0
    for h in range(k):
        room = data.weights[basis.rows[h]] - basis.dual[h]
        level = min(basis.dual[h], room) <= _MARGIN * basis.dual_noise[h]
        sign = -1.0 if room < basis.dual[h] else 1.0
        edges[h], count = sign / abs_sum(basis.inverse[h], k) if level else 0.0, count + 1 * level
    while count:
        before = count
        for h in range(k):
            met[h] = 0.0
        for i in range(len(data.y)):
            if basis.side[i] == 0.0 or abs(basis.value[i]) >= REAL:
                continue
            leaves = False
            for h in range(k):
                approach[h] = basis.side[i] * edges[h]
                if edges[h] != 0.0:
                    approach[h] *= gathered_dot(data.x[i], basis.columns, basis.inverse[h], k)
                leaves |= approach[h] < -_NOISE
            for h in range(k):
                if approach[h] > _NOISE:
                    met[h] = 1.0
                    edges[h], count = (edges[h], count) if leaves else (0.0, count - 1)
            if not count:
                return UNIQUE
        for h in range(k):
            if edges[h] != 0.0 and met[h] == 0.0:
                return SEVERAL
        if count == before:
            return UNDECIDED
    return UNIQUE


def is_unique(data: Problem, basis: Basis) -> bool:
    """`basis` must be optimal, with its duals up to date."""
    k, n = basis.status["k"][0], len(data.y)
    if k == len(data.l1) and not has_level_row(data, basis):
        return True
    if k == len(data.l1) <= FEW_COLUMNS and data.free.all():
        found = verdict(data, basis)
        if found != UNDECIDED:
            return found == UNIQUE
    rows, columns, dual = basis.rows[:k], basis.columns[:k], basis.dual[:k]
    noise = _MARGIN * basis.dual_noise[:k]
    room = data.weights[rows] - dual
    level_rows = np.flatnonzero(np.minimum(dual, room) <= noise)
    level = ~basis.active & (data.l1 - np.abs(basis.score) <= _MARGIN * SCORE * data.mass)
    if not len(level_rows) and not level.any():
        return True
    entering = np.flatnonzero(level)
    if (data.l1[entering] == 0.0).any():
        entering = np.concatenate([entering, entering[data.l1[entering] == 0.0]])
    signs = np.where(basis.score[entering] >= 0.0, 1.0, -1.0)
    signs[np.count_nonzero(level) :] *= -1.0

    inverse = basis.inverse[:k, :k]
    releases = inverse[level_rows] * np.where(room < dual, -1.0, 1.0)[level_rows, None]
    entries = -(data.xt[entering][:, rows] @ inverse) * signs[:, None]
    edges = np.vstack([releases, entries])  # (edges, k): the change of the active coefficients
    lengths = np.abs(edges).sum(axis=1) + (np.arange(len(edges)) >= len(releases))

    zero = (basis.side[: n + k] != 0.0) & (np.abs(basis.value[: n + k]) < REAL)
    zero_rows, zero_slots = np.flatnonzero(zero[:n]), np.flatnonzero(zero[n:])
    falls = data.x[zero_rows][:, columns] @ edges.T
    falls[:, len(releases) :] += data.x[zero_rows][:, entering] * signs
    falls = np.vstack([falls, -edges.T[zero_slots]])
    return not has_open_mix(falls * basis.side[: n + k][zero, None] / lengths)


def has_open_mix(approach: Floats) -> bool:
    """Whether approach @ θ ≤ 0 for some θ ≥ 0 other than zero; `approach` is kinks by edges."""
    approach = np.where(np.abs(approach) > _NOISE, approach, 0.0)
    while True:
        if (approach <= 0.0).all(axis=0).any():
            return True
        # A kink that no edge moves away from rules out every edge that approaches it.
        blocked = (approach[(approach >= 0.0).all(axis=1)] > 0.0).any(axis=0)
        if blocked.all():
            return False
        if not blocked.any():
            break
        approach = approach[:, ~blocked]

    from scipy.optimize import linprog

    approach = np.unique(approach[(approach > 0.0).any(axis=1)], axis=0)
    approach /= np.abs(approach).max(axis=1, keepdims=True)
    mix = linprog(-np.ones(approach.shape[1]), approach, np.zeros(len(approach)), bounds=(0, 1))
    if mix.status != 0:
        raise SolverError(f"could not decide whether the solution is unique: {mix.message}")
    return bool(mix.fun < -0.5)

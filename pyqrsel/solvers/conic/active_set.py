"""A shortcut for an elastic net: from one optimum to the next by the method of `faces.py`.

It works on the rows near the fit and the columns near entering, and goes round again until no other
row has crossed and no other column would enter. Its end is proved like any other point.
"""

from typing import NamedTuple

import numpy as np

from pyqrsel.core.types import Bools, Floats, Ints
from pyqrsel.solvers.conic import faces
from pyqrsel.solvers.conic.faces import BUDGET, SIZE, UPDATES, Face
from pyqrsel.solvers.conic.program import NEGLIGIBLE, ROUNDING, Program, State
from pyqrsel.solvers.jit import allocating_kernel, inner
from pyqrsel.solvers.simplex.state import DONE, PAUSED, STUCK
from pyqrsel.solvers.simplex.vectors import abs_sum, add_rows, dot, fill

#: A column without a ridge is damped by this share of the least ridge.
_DAMPING = 0.01
#: A column joins the working set when its score is this share of its cost.
_NEAR = 0.85
#: The band has this many rows for each that crossed the fit in the last solve.
_WIDTH = 6
#: With more solves than this, or more rows on the fit, Newton's method is the faster.
_MOST_SOLVES, _MOST_HELD = 2000, 600
_MOST_ROUNDS = 30
#: A count beyond every limit.
_MANY = 1 << 40


class Vertex(NamedTuple):
    """A face of the whole program, and a point on it. See `Face`."""

    value: Floats
    side: Floats
    scores: Floats
    ranks: Floats
    inside: Bools  # rows that have been in the band, or crossed the fit, in this solve
    counts: Ints
    members: Ints
    duals: Floats
    inverse: Floats


class ActiveSet:
    """It is shown every program that the solver gets, with the optimum of the one before."""

    def __init__(self) -> None:
        self._last: tuple[Floats, Floats, Vertex] | None = None  # with each column's ease and kind
        self._crossed = _MANY
        self._wait = self._patience = 0

    def optimize(self, program: Program, start: State) -> State | None:
        """None unless it reaches a proved optimum. After each failure it waits longer."""
        last, self._last, self._wait = self._last, None, self._wait - 1
        if self._wait >= 0 or not (program.is_separable and program.ridge.any()):
            return None
        ridge, cost = program.ridge, program.cost
        ease = 1.0 / np.maximum(ridge, _DAMPING * ridge[ridge > 0.0].min())
        kinds = np.sign(cost) + np.isinf(cost)
        if last is not None and np.array_equal(last[1], kinds):
            vertex, ratios = last[2], last[0] / ease
            held = vertex.counts[SIZE]
            vertex.inverse[:held, :held] *= ratios[0]
            vertex.counts[UPDATES] += _MANY * (np.ptp(ratios) > 1e-12 * ratios[0])
        else:
            vertex = _vertex_at(program, start)
        if (found := self._solve(program, ease, vertex)) is None:
            self._wait = self._patience = 2 * self._patience + 1
        else:
            self._last, self._patience = (ease, kinds, vertex), self._patience // 2
        return found

    def _solve(self, program: Program, ease: Floats, vertex: Vertex) -> State | None:
        n, before, tau = len(program.y), vertex.value.copy(), float(program.taus[0, 0])
        data = program.xt, program.y, program.weights, tau
        penalty = program.cost, program.ridge, ease
        size, tolerance = 60 + _WIDTH * self._crossed, 0.05 * ROUNDING * program.mass
        vertex.counts[BUDGET], vertex.inside[:] = _MOST_SOLVES, False
        for _ in range(_MOST_ROUNDS):
            rows, columns, radius = _choose(vertex, program.cost, size)
            code = _on_part(*data, *penalty, vertex, rows, columns, radius, tolerance)
            if code == STUCK:
                return None
            crossed, entering = _refresh(*data, program.cost, vertex, 2.0 * tolerance)
            if code == DONE and not crossed and not entering:
                break
            size = min(size * (2 if code == PAUSED or 20 * crossed > size else 1), n)
        residuals, beta = vertex.value[:n], vertex.value[None, n:].copy()
        ranks, scores = vertex.ranks[None].copy(), vertex.scores[None].copy()
        self._crossed = int(np.count_nonzero(before[:n] * residuals < 0.0))
        moved = float(np.abs(before[:n] - residuals).sum()) / n
        negligible = (np.abs(beta) < NEGLIGIBLE) & (beta * program.cost.clip(max=1.0) != 0.0)
        if negligible.any() and program.proves(clean := beta * ~negligible, ranks):
            return State(clean, ranks, scores, moved)
        proved = program.closes_gap(beta, ranks, residuals[None], scores)
        return State(beta, ranks, scores, moved) if proved else None


def _vertex_at(program: Program, start: State) -> Vertex:
    (p, n), tau, ranks = program.xt.shape, program.taus[0, 0], start.ranks[0]
    beta, room = start.beta[0] * (program.cost < np.inf), min(n, p, _MOST_HELD) + 1
    value = np.append(program.y - beta @ program.xt, beta)
    side = np.append(np.where(value[:n] < 0.0, -1.0, 1.0), np.sign(beta))
    side[n:][program.cost == 0.0] = 1.0
    tied = np.abs(value[:n]) < NEGLIGIBLE
    side[:n][tied] = np.where(ranks[tied] < tau - 0.5, -1.0, 1.0)
    held = np.flatnonzero(tied & (ranks < tau) & (ranks > tau - 1.0))[:room]
    counts = np.array([len(held), _MANY, 0], np.int64)
    members, duals = np.zeros(room, np.int64), np.zeros(room)
    members[: len(held)], duals[: len(held)] = held, (ranks * program.weights)[held]
    side[held] = 0.0
    scratch = np.empty(p), np.empty(n), np.zeros(n, np.bool_)
    vertex = Vertex(value, side, *scratch, counts, members, duals, np.zeros((room, room)))
    _refresh(program.xt, program.y, program.weights, float(tau), program.cost, vertex, 0.0)
    return vertex


@inner
def _count_within(values: Floats, n: int, radius: float) -> int:
    count = 0
    for i in range(n):
        count += 1 if abs(values[i]) <= radius else 0
    return count


@allocating_kernel
def _choose(vertex: Vertex, cost: Floats, size: int) -> tuple[Ints, Ints, float]:
    """The band, with about `size` rows near the fit; the working columns; the band's radius."""
    n, p, radius = len(vertex.ranks), len(cost), 1e50
    size += int(2 * abs_sum(vertex.side[n:], p))
    if 2 * size < n:
        radius, tied = size / n, _count_within(vertex.value, n, NEGLIGIBLE)
        for _ in range(4):
            radius *= min(size / (_count_within(vertex.value, n, radius) - tied + 1.0), 30.0)
            radius = max(radius, NEGLIGIBLE)
    rows, columns, count, used = np.empty(n, np.int64), np.empty(p, np.int64), 0, 0
    for i in range(n):
        vertex.inside[i] |= (abs(vertex.value[i]) <= radius) | (vertex.side[i] == 0.0)
    for i in range(n):
        rows[count] = i
        count += 1 if vertex.inside[i] else 0
    for j in range(p):
        columns[used] = j
        used += 1 if vertex.side[n + j] != 0.0 or abs(vertex.scores[j]) >= _NEAR * cost[j] else 0
    return rows[:count], columns[:used], radius


@allocating_kernel
def _on_part(
    xt: Floats, y: Floats, weights: Floats, tau: float, cost: Floats, ridge: Floats, ease: Floats,
    vertex: Vertex, rows: Ints, columns: Ints, radius: float, tolerance: float,
) -> int:  # fmt: skip
    """Move the vertex as `faces.descend` does. Its residuals and scores are left stale."""
    n, p, room, counts = len(rows), len(columns), len(vertex.members), vertex.counts
    by_kink, by_column, lines = np.empty((6, n + p)), np.empty((3, p)), min(room, p + 1)
    face = Face(
        np.empty((p, n)), by_kink[5][:n], tau, tolerance, by_column[0], by_column[1], by_column[2],
        by_kink[0], by_kink[1], by_kink[2], by_kink[3], by_kink[4], np.empty(n + p + 1, np.int64),
        counts, vertex.members, vertex.duals, np.empty((lines, p)), vertex.inverse, np.arange(room),
        np.empty((3, max(room, p) + 1)),
    )  # fmt: skip
    for a in range(p):
        j, source, target = columns[a], xt[columns[a]], face.xt[a]
        face.ridge[a], face.ease[a], face.scores[a] = ridge[j], ease[j], vertex.scores[j]
        face.side[n + a], face.jump[n + a] = vertex.side[len(y) + j], 2.0 * cost[j]
        value = vertex.value[len(y) + j]
        face.value[n + a] = faces.parked(value, face.side[n + a], j) if cost[j] > 0.0 else value
        for i in range(n):
            target[i] = source[np.uint64(rows[i])]
    for i in range(n):
        face.y[i], face.side[i], face.jump[i] = y[rows[i]], vertex.side[rows[i]], weights[rows[i]]
        face.value[i] = faces.parked(vertex.value[rows[i]], face.side[i], rows[i])
    _hold_members(face, rows)
    code = faces.descend(face, radius)
    for h in range(counts[SIZE]):
        face.members[h] = rows[face.members[h]]
    for i in range(n):
        vertex.side[rows[i]] = face.side[i]
    for a in range(p):
        kink = len(y) + columns[a]
        vertex.value[kink], vertex.side[kink] = face.value[n + a], face.side[n + a]
    return code


@inner
def _hold_members(face: Face, rows: Ints) -> None:
    """Find them among the `rows`. A worn inverse is built again, without any dependent ones."""
    held = face.counts[SIZE]
    worn = face.counts[UPDATES] > 100 + 10 * held
    if worn:
        face.counts[SIZE] = face.counts[UPDATES] = 0
    for h in range(held):
        i, high = 0, len(rows) - 1
        while i < high:
            middle = (i + high) // 2
            i, high = (middle + 1, high) if rows[middle] < face.members[h] else (i, middle)
        if not worn:
            face.members[h] = i
            for j in range(len(face.scores)):
                face.lines[h, j] = face.xt[j, i]
        elif not faces.hold_row(face, i, face.duals[h]):
            faces.set_side(face, i, 1.0, face.duals[h])
            face.value[i] = faces.parked(0.0, 1.0, i)


@allocating_kernel
def _refresh(
    xt: Floats, y: Floats, weights: Floats, tau: float, cost: Floats, vertex: Vertex,
    tolerance: float,
) -> tuple[int, int]:  # fmt: skip
    """Residuals, ranks and scores from the data. How many rows crossed, and columns would enter."""
    (p, n), value, side, ranks = xt.shape, vertex.value, vertex.side, vertex.ranks
    columns, factors, forces, used = np.empty(p, np.int64), np.empty(p), np.empty(n), 0
    for j in range(p):
        columns[used], factors[used] = j, -value[n + j]
        used += 1 if value[n + j] != 0.0 else 0
    fill(value, 0.0, n)
    add_rows(value, xt, columns, factors, used)
    zero, crossed, entering = faces.JITTER * (100.0 + abs_sum(factors, used)), 0, 0
    for i in range(n):
        value[i] += y[i]
        wrong = side[i] * value[i] < -zero
        side[i], crossed = -side[i] if wrong else side[i], crossed + (1 if wrong else 0)
        vertex.inside[i] |= wrong
        ranks[i] = tau - 1.0 if side[i] < 0.0 else tau
    for h in range(vertex.counts[SIZE]):
        i = vertex.members[h]
        ranks[i] = min(max(vertex.duals[h] / weights[i], tau - 1.0), tau)
        vertex.duals[h] = ranks[i] * weights[i]
    for i in range(n):
        forces[i] = ranks[i] * weights[i]
    for j in range(p):
        vertex.scores[j] = dot(xt[j], forces, n)
        entering += 1 if side[n + j] == 0.0 and abs(vertex.scores[j]) > cost[j] + tolerance else 0
    return crossed, entering

"""Pivots on a dense tableau, for a part in which most columns are active.

There a pivot of the plain simplex reads the inverse three times and the data twice, and has to
guess the length of a column's edge. The tableau holds the rate of every kink along every edge, so
one pass updates it and gives all lengths. Its vertex is a start for the plain simplex to prove.

The variables are the part's residuals, and then its coefficients. One that is held at zero has an
edge, and any other has a slot.
"""

from typing import NamedTuple

import numpy as np

from pyqrsel.core.types import Floats, Ints
from pyqrsel.solvers.jit import inner, kernel
from pyqrsel.solvers.simplex.line_search import line_search
from pyqrsel.solvers.simplex.state import DONE, PAUSED, STUCK, Basis, Problem, empty_basis
from pyqrsel.solvers.simplex.vectors import add_scaled, dot, first_largest

#: A value at its kink is kept this far on its own side, so that ties do not stall the pivots.
_JITTER = 1e-12
#: A rate below this share of its edge's length is too small to pivot on.
_FLOOR = 1e-7
_WORK_PER_CALL = 200_000_000


class Tableau(NamedTuple):
    rates: Floats  # (edges, slots): the rise of each slot's variable along each edge
    edges: Ints  # their variables
    slots: Ints
    gradient: Floats  # (edges,) of the slots' part of the objective
    lengths: Floats  # (edges,) squared
    merit: Floats  # (edges,) scratch
    down: Floats  # for each variable, the rise of its own cost for a unit below zero
    up: Floats  # and above
    jitter: Floats  # (slots,)


def optimum_of_part(data: Problem, whole: Basis, rows: Ints, columns: Ints) -> Basis | None:
    """A basis of the part, from the priced vertex of the `whole`. The other rows keep their sides.

    None if that leaves no minimum, or ties keep the pivots from it.
    """
    n, k, tau = len(data.y), whole.status["k"][0], whole.status["tau"][0]
    held, active, size = whole.rows[:k], whole.columns[:k], len(rows)
    others, idle = rows[whole.side[rows] != 0.0], columns[~whole.active[columns]]
    rates = np.empty((len(columns), size))
    np.negative(whole.inverse[:k, :k], out=rates[:k, :k])
    np.matmul(_block(data.x, held, idle).T, rates[:k, :k], out=rates[k:, :k])
    np.matmul(rates[:, :k], -_block(data.x, others, active).T, out=rates[:, k:])
    rates[k:, k:] -= _block(data.xt, idle, others)
    weights, l1 = data.weights[rows], data.l1[columns]
    table = Tableau(
        rates,
        np.append(rows.searchsorted(held), size + columns.searchsorted(idle)),
        np.append(size + columns.searchsorted(active), rows.searchsorted(others)),
        np.append((1.0 - tau) * data.weights[held] - whole.dual[:k], -whole.score[idle]),
        1.0 + np.einsum("es,es->e", rates, rates),
        np.empty(len(columns)),
        np.append((1.0 - tau) * weights, l1),
        np.append(tau * weights, l1),
        _JITTER * whole.shadow[:size] / whole.shadow[0],
    )
    kinks, at = empty_basis(size, 0), np.append(n + np.arange(k), others)
    kinks.value[:size], kinks.side[:size] = whole.value[at], whole.side[at]
    kinks.jump[:size], kinks.reach[:] = (table.down + table.up)[table.slots], 1.0
    while (code := _run(table, kinks, 1e-11 * data.mass.min())) == PAUSED:
        pass
    return _basis(data, whole, table, kinks, rows, columns) if code == DONE else None


def _block(matrix: Floats, rows: Ints, columns: Ints) -> Floats:
    out = np.empty((len(rows), len(columns)))
    gather(matrix, rows, columns, out)
    return out


def _basis(
    data: Problem, whole: Basis, table: Tableau, kinks: Basis, rows: Ints, columns: Ints
) -> Basis:
    size, part = len(rows), empty_basis(len(rows), len(columns))
    edges, slots = np.flatnonzero(table.edges < size), np.flatnonzero(table.slots >= size)
    k, at = len(edges), table.slots.copy()
    part.rows[:k], part.columns[:k] = table.edges[edges], table.slots[slots] - size
    at[slots] = size + np.arange(k)
    part.side[:size] = 0.0
    part.side[at], part.value[at] = kinks.side[:size], kinks.value[:size]
    inverse = np.negative(_block(table.rates, edges, slots), out=part.inverse[:k, :k])
    probe = np.cos(np.arange(k))
    beta = probe @ inverse
    errors = _block(data.x, rows[part.rows[:k]], columns[part.columns[:k]]) @ beta - probe
    part.status[:] = whole.status
    part.status["k"] = k
    part.status["worn"] = not np.abs(errors).max(initial=0.0) <= 1e-13 * np.abs(beta).sum()
    return part


@kernel
def gather(x: Floats, rows: Ints, columns: Ints, out: Floats) -> None:
    for i in range(len(rows)):
        source, target = x[rows[i]], out[i]
        for j in range(len(columns)):
            target[j] = source[np.uint64(columns[j])]


@kernel
def _run(table: Tableau, kinks: Basis, tolerance: float) -> int:
    """`kinks` serves the line search, with an entry for each slot."""
    (count, size), gradient, status = table.rates.shape, table.gradient, kinks.status[0]
    value, side, rate = kinks.value, kinks.side, kinks.rate
    for _ in range(1 + _WORK_PER_CALL // (count * size)):
        for e in range(count):
            own = table.edges[e]
            excess = max(-gradient[e] - table.up[own], gradient[e] - table.down[own])
            table.merit[e] = excess * excess / table.lengths[e] if excess > tolerance else 0.0
        e = first_largest(table.merit, count)
        if e < 0:
            return DONE
        own, sign = table.edges[e], 1.0 if gradient[e] < 0.0 else -1.0
        slope = table.up[own] if sign > 0.0 else -table.down[own]
        for s in range(size):
            rate[s], least = -sign * table.rates[e, s], table.jitter[s]
            parked = (side[s] != 0.0) & (side[s] * value[s] < least)
            value[s] = side[s] * least if parked else value[s]
        descent = abs(gradient[e] + slope) - tolerance
        slot, passed = line_search(kinks, size, descent, _FLOOR * table.lengths[e] ** 0.5)
        status.pivots += 1
        if slot < 0 or status.pivots > 10 * (count + size):
            return STUCK
        for m in range(passed):
            s = kinks.queue[m]
            descent, side[s] = descent - kinks.jump[s] * abs(rate[s]), -side[s]
            for a in range(count):
                gradient[a] += side[s] * kinks.jump[s] * table.rates[a, s]
        if descent > kinks.jump[slot] * abs(rate[slot]) + tolerance:
            return STUCK
        step, leaving = value[slot] / rate[slot], table.slots[slot]
        add_scaled(value, -step, rate, size)
        lost = table.up[leaving] if side[slot] > 0.0 else -table.down[leaving]
        _exchange(table, e, slot, slope, lost, rate)
        kinks.jump[slot] = table.up[own] + table.down[own]
        value[slot], side[slot] = sign * step, sign if kinks.jump[slot] > 0.0 else 0.0
    return PAUSED


@inner
def _exchange(
    table: Tableau, e: int, slot: int, entering: float, leaving: float, edge: Floats
) -> None:
    """Swap the variables of an edge and a slot, whose costs have these slopes.

    The new edge is copied to `edge`, as a loop over two rows of one array is not vectorized.
    """
    (count, size), own = table.rates.shape, table.rates[e]
    scale, own[slot] = 1.0 / own[slot], 1.0
    for s in range(size):
        own[s] = edge[s] = own[s] * scale
    descent = (table.gradient[e] + entering) * scale
    for a in range(count):
        other, length = table.rates[a], 1.0
        share = other[slot]
        if a != e and share != 0.0:
            other[slot] = 0.0
            for s in range(size):
                other[s] -= share * edge[s]
                length += other[s] * other[s]
            table.lengths[a] = length
            table.gradient[a] -= share * descent
    table.gradient[e], table.lengths[e] = descent - leaving, 1.0 + dot(edge, edge, size)
    table.edges[e], table.slots[slot] = table.slots[slot], table.edges[e]

"""The rows near a fit, on which the pivots work, and the proof that no other row changed side.

A band is refilled in place, so that a kernel can move it along without returning to Python.
"""

from typing import NamedTuple

import numpy as np

from pyqrsel.core.types import Floats, Ints
from pyqrsel.solvers.censored import step
from pyqrsel.solvers.jit import inner, kernel
from pyqrsel.solvers.simplex.pivoting import Plan, Tape
from pyqrsel.solvers.simplex.state import DONE, STUCK, Basis, Problem, empty_basis
from pyqrsel.solvers.simplex.vectors import add_rows, dot, fill

#: Rows times steps in one call of a kernel, so that Ctrl-C is heard.
WORK = 2_000_000
#: A row this near the fit is on it.
_TOUCHING = 1e-9
#: The share of a band that may go to rows on the fit or on its expected way. The rest is margin.
_CORE = 0.7
#: Rows that are measured at a time, so that their sums stay in the cache.
_BLOCK = 512


class Whole(NamedTuple):
    """All rows, with the basis and β of the present fit."""

    data: Problem
    basis: Basis
    plan: Plan
    tape: Tape
    columns: Ints  # 0, …, p − 1
    beta: Floats
    root: Floats  # R of x = QR
    nearness: Floats  # 1 / √leverage: a residual times this is the least move of Rβ that undoes it


class Band(NamedTuple):
    """No other row changes side while Rβ is within `radius` of R·(start + t·lead), 0 ≤ t ≤ 1."""

    data: Problem
    basis: Basis
    rows: Ints
    sides: Floats  # (n,) of the other rows, and 0 for these
    start: Floats
    lead: Floats
    radius: Floats  # (1,)


def full_band(whole: Whole) -> Band:
    n, p = whole.data.x.shape
    start, lead = np.zeros((2, p))
    return Band(whole.data, whole.basis, np.arange(n), np.zeros(n), start, lead, np.full(1, np.inf))


def empty_band(whole: Whole, size: int) -> Band:
    """Room for `size` rows, which `refill` chooses."""
    n, p = whole.data.x.shape
    (y, weights), (start, lead) = np.zeros((2, size)), np.zeros((2, p))
    part = whole.data._replace(x=np.empty((size, p)), xt=np.empty((p, size)), y=y, weights=weights)
    rows = np.empty(size, np.int64)
    return Band(part, empty_basis(size, p), rows, np.empty(n), start, lead, np.zeros(1))


@kernel
def refill(whole: Whole, band: Band, lead: Floats) -> bool:
    """Take the rows nearest to the way from the present β to β + lead, or to a part of that way.

    False, with the band as it was, if too many rows are on the fit.
    """
    (p, n), size = whole.data.xt.shape, len(band.rows)
    distance, share, core = whole.basis.rate, 1.0, n
    for attempt in range(4):
        _measure(whole, lead, share)
        core = _count(distance, n, 0.0)
        if core <= _CORE * size:
            break
        share *= 0.9 * _CORE * size / core if attempt < 2 else 0.0
    if core > _CORE * size:
        return False
    radius, count = _radius(distance, n, core, size, band.radius[0])
    _choose(distance, n, radius, size - count, band.rows)
    _gather(whole, band)
    band.radius[0] = radius
    for j in range(p):
        band.start[j], band.lead[j] = whole.beta[j], share * lead[j]
    return True


@inner
def _measure(whole: Whole, lead: Floats, share: float) -> None:
    """Put in `rate` how far Rβ must stray from its way before each row changes side."""
    (p, n), basis = whole.data.xt.shape, whole.basis
    for first in range(0, n, _BLOCK):
        size = min(_BLOCK, n - first)
        fitted, rise, side = basis.rate[first:], basis.urgency, basis.side[first:]
        y, nearness = whole.data.y[first:], whole.nearness[first:]
        fill(fitted, 0.0, size)
        fill(rise, 0.0, size)
        for j in range(p):
            column, at, by = whole.data.xt[j, first:], whole.beta[j], share * lead[j]
            for i in range(size):
                fitted[i] += at * column[i]
                rise[i] += by * column[i]
        for i in range(size):
            approach = side[i] * rise[i]
            gap = side[i] * (y[i] - fitted[i]) - (approach if approach > 0.0 else 0.0) - _TOUCHING
            fitted[i] = (gap if gap > 0.0 else 0.0) * nearness[i]


@inner
def _count(distance: Floats, n: int, radius: float) -> int:
    count = 0
    for i in range(n):
        count += 1 if distance[i] <= radius else 0
    return count


@inner
def _radius(distance: Floats, n: int, core: int, size: int, guess: float) -> tuple[float, int]:
    """One that holds at most `size` rows, and nearly that many unless ties prevent it. How many."""
    low, high, guess = 0.0, np.inf, guess if guess > 0.0 else 1.0
    for _ in range(16):
        count = _count(distance, n, guess)
        if 0.94 * size <= count <= size:
            return guess, count
        low, high = (guess, high) if count <= size else (low, guess)
        guess *= (0.97 * size - core) / max(count - core, 1)
        guess = guess if low < guess < high else 0.5 * (low + high)
    return low, _count(distance, n, low)


@inner
def _choose(distance: Floats, n: int, radius: float, spare: int, rows: Ints) -> None:
    """The rows within the radius, in order, and the first `spare` others to fill the band."""
    count = 0
    for i in range(n):
        if distance[i] <= radius:
            rows[count], count = i, count + 1
        elif spare:
            rows[count], count, spare = i, count + 1, spare - 1


@inner
def _gather(whole: Whole, band: Band) -> None:
    source, part, sides, side = whole.basis, band.basis, band.sides, whole.basis.side
    for i in range(len(sides)):
        sides[i] = side[i]
    for m in range(len(band.rows)):
        i = band.rows[m]
        band.data.y[m], sides[i] = whole.data.y[i], 0.0
        part.side[m], part.value[m] = source.side[i], source.value[i]
        for j in range(len(whole.beta)):
            band.data.x[m, j] = band.data.xt[j, m] = whole.data.x[i, j]
        if source.side[i] == 0.0:
            for h in range(len(whole.beta)):
                if source.rows[h] == i:
                    part.rows[h] = m
    _copy_vertex(source, part, len(whole.beta))


@inner
def _copy_vertex(source: Basis, target: Basis, p: int) -> None:
    """All but its rows. The values are recomputed before they are used."""
    for a in range(p):
        target.columns[a], target.active[a] = source.columns[a], True
        for h in range(p):
            target.inverse[a, h] = source.inverse[a, h]
    old, new = source.status[0], target.status[0]
    new.k, new.slack, new.worn, new.stale, new.aimed = p, old.slack, old.worn, True, False


@inner
def settle(whole: Whole, band: Band, beta: Floats) -> None:
    """Make the band's optimum, `beta`, the present fit."""
    for j in range(len(beta)):
        whole.beta[j] = beta[j]
    if len(band.rows) < len(band.sides):
        target, part = whole.basis, band.basis
        for m in range(len(band.rows)):
            target.side[band.rows[m]], target.value[band.rows[m]] = part.side[m], part.value[m]
        for h in range(len(beta)):
            target.rows[h] = band.rows[part.rows[h]]
        _copy_vertex(part, target, len(beta))


@kernel
def outside_sum(
    xt: Floats, sides: Floats, side: float, masses: Floats, scratch: Floats, out: Floats
) -> None:
    """out = Σ massesᵢ·xᵢ over the rows outside the band that are on this side."""
    for i in range(len(sides)):
        mass = masses[i]
        scratch[i] = mass if sides[i] == side else 0.0
    for j in range(len(out)):
        out[j] = dot(xt[j], scratch, len(sides))


@kernel
def solve(whole: Whole, band: Band, pull: Floats, beta: Floats) -> int:
    """`optimize`, and settle there. Kernels inline those two, which compiles sooner."""
    code = optimize(whole, band, pull, beta)
    if code == DONE:
        settle(whole, band, beta)
    return code


@inner
def optimize(whole: Whole, band: Band, pull: Floats, beta: Floats) -> int:
    """`step.optimize` on the band, for the pull that the rows below it have left.

    DONE means that `beta` is proved for all rows.
    """
    code = step.optimize(band.data, band.basis, whole.plan, whole.tape, pull, beta)
    if code != DONE or len(band.rows) == len(band.sides) or _is_near(band, whole.root, beta):
        return code
    n, fitted, y, crossed = len(band.sides), whole.basis.rate, whole.data.y, 0
    fill(fitted, 0.0, n)
    add_rows(fitted, whole.data.xt, whole.columns, beta, len(beta))
    for i in range(n):
        crossed += 0 if (y[i] - fitted[i]) * band.sides[i] >= 0.0 else 1
    return STUCK if crossed else DONE


@inner
def _is_near(band: Band, root: Floats, beta: Floats) -> bool:
    p, move, way = len(beta), band.basis.work[0], band.basis.work[1]
    for j in range(p):
        way[j] = beta[j] - band.start[j]
    for j in range(p):
        move[j] = dot(root[j], way, p)
    for j in range(p):
        way[j] = dot(root[j], band.lead, p)
    along, astray = min(max(dot(move, way, p) / (dot(way, way, p) + 1e-300), 0.0), 1.0), 0.0
    for j in range(p):
        astray += (move[j] - along * way[j]) ** 2
    return bool(astray < band.radius[0] ** 2)

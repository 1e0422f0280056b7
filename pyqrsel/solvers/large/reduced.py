"""Penalized fits to large problems, with most pivots taken on a small part.

The part has the rows near the last fit, the others pooled into two weighted means, and the columns
whose scores are near their penalties. Its optimum is a vertex of the whole problem. Rows that turn
out to have crossed the fit, and columns that would enter, join the part. The plain simplex has the
last word on all rows and columns, so nothing here bears on the proof.
"""

import numpy as np

from pyqrsel.core.types import Bools, Floats, Ints
from pyqrsel.solvers.jit import kernel
from pyqrsel.solvers.pools import pool_rows
from pyqrsel.solvers.simplex import inverse, pivoting
from pyqrsel.solvers.simplex.driver import Simplex, Solution
from pyqrsel.solvers.simplex.handover import adopt, narrowed, rests_on_pool
from pyqrsel.solvers.simplex.pivoting import Plan
from pyqrsel.solvers.simplex.state import DONE, PAUSED, REAL, REFACTOR, Basis, Problem
from pyqrsel.solvers.simplex.tape import blank_tape
from pyqrsel.solvers.simplex.vectors import add_rows, fill

#: A column joins the part when its score is this share of its penalty.
_NEAR = 0.8
#: The band has this many rows for each that is expected to cross the fit.
_WIDTH = 8
_MOST_ROUNDS = 40
_NO_TAPE = blank_tape(0, 0)


def penalized_simplex(x: Floats, y: Floats, weights: Floats | None, free: Bools) -> Simplex:
    """Parts pay once x has left the fastest caches."""
    large = len(y) >= 1000 and x.size >= 200_000
    return (ReducedSimplex if large else Simplex)(x, y, weights, free)


class ReducedSimplex(Simplex):
    """A `Simplex` whose `solve` is faster when few of the rows or columns decide the fit."""

    def __init__(self, x: Floats, y: Floats, weights: Floats | None, free: Bools) -> None:
        super().__init__(x, y, weights, free)
        n, p = self._data.x.shape
        self._crossed = n  # rows that changed sides in the last solve
        self._leverage, self._counted = np.full(n, 1e-100), np.zeros(p, np.bool_)

    def solve(self, tau: float, l1: Floats | None = None) -> Solution:
        self._begin(0)
        self._approach(self._plan([tau, tau], l1))
        return super().solve(tau, l1)

    def _approach(self, plan: Plan) -> None:
        """Move the basis to the optimum, or as near as parts of the problem take it."""
        data, basis, (n, p) = self._data, self._basis, self._data.x.shape
        expected = self._crossed + n * abs(plan.knots[0] - basis.status["tau"][0])
        size = int(150 + 2 * basis.status["k"][0] + _WIDTH * expected)
        inside, working = np.zeros(n, np.bool_), np.zeros(p, np.bool_)
        before = basis.side[:n].copy()
        for _ in range(_MOST_ROUNDS):
            if _survey(data, basis, plan) != PAUSED:
                break
            working |= self._pressing()
            inside |= self._nearest(size, working)
            rows, columns = np.flatnonzero(inside), np.flatnonzero(working)
            if len(rows) * len(columns) > 0.6 * n * p:
                self._run(plan, _NO_TAPE)
                break
            part = _part(data, basis, rows, columns)
            found = narrowed(basis, part, rows, columns)
            aim = Plan(plan.knots, plan.penalties.take(columns, 1), plan.unit[columns])
            if _optimize(part, found, aim) and not rests_on_pool(found, rows):
                wrong = self._crossing(found, columns) & ~inside
                if np.count_nonzero(wrong) <= len(rows) / 4:
                    adopt(basis, found, rows, columns)
                    inside |= wrong
                    continue
            if len(rows) == n:
                break
            size = 3 * max(size, len(rows))  # the band was too narrow for its optimum to be a guide
        self._crossed = int(np.count_nonzero(before * basis.side[:n] < 0.0))

    def _pressing(self) -> Bools:
        """The active and free columns, and a limited number of those nearest to entering."""
        data, basis = self._data, self._basis
        kept = basis.active | data.free
        pressure = np.where(kept, 0.0, np.abs(basis.score) / (data.l1 + 1e-9 * data.mass))
        room = min(30 + int(kept.sum()), len(kept))
        return kept | (pressure >= max(np.partition(pressure, -room)[-room], _NEAR))

    def _nearest(self, size: int, working: Bools) -> Bools:
        """About `size` rows that the fit would cross first, and all that lie on it."""
        data, n = self._data, len(self._data.y)
        if size > 0.6 * n:
            return np.ones(n, np.bool_)
        # The rows of a rare dummy, and those with a far value, move most when its coefficient does.
        for j in np.flatnonzero(working & ~self._counted):
            squares = np.square(data.xt[j])
            self._leverage += squares / (squares @ data.weights + 1e-100)
        self._counted |= working
        distance = np.abs(self._basis.value[:n])
        clearance = distance / np.sqrt(self._leverage)
        step = 1 + size // 500
        limit = np.partition(clearance[::step], size // step)[size // step]
        return np.asarray((clearance <= limit) | (distance < REAL))

    def _crossing(self, found: Basis, columns: Ints) -> Bools:
        """The rows that the fit of a part leaves on the other side."""
        data, k, first = self._data, found.status["k"][0], len(found.side) - len(found.rows)
        fitted = np.empty(len(data.y))
        _combine(data.xt, columns[found.columns[:k]], found.value[first : first + k], fitted)
        return np.asarray(self._basis.side[: len(fitted)] * (data.y - fitted) < 0.0)


def _survey(data: Problem, basis: Basis, plan: Plan) -> int:
    code = pivoting.survey(data, basis, plan)
    if code == REFACTOR and inverse.rebuild(data, basis):
        return pivoting.survey(data, basis, plan)
    return code


def _optimize(data: Problem, basis: Basis, plan: Plan) -> bool:
    while (code := pivoting.run(data, basis, plan, _NO_TAPE)) != DONE:
        if code != PAUSED and not (code == REFACTOR and inverse.rebuild(data, basis)):
            return False
    return True


def _part(data: Problem, basis: Basis, rows: Ints, columns: Ints) -> Problem:
    """The problem on `rows` and `columns`. The pools come from the sums that `basis` keeps."""
    n, k, count = len(data.y), basis.status["k"][0], len(rows)
    outside = data.weights.copy()
    outside[rows] = 0.0
    upper = outside * (basis.side[:n] > 0.0)
    shares = upper, outside - upper

    x = np.empty((count + 2, len(columns)))
    _gather(data.x, rows, columns, x)
    weights, above, total = data.weights[rows], basis.above[columns], data.total[columns]
    side = basis.side[rows]
    sums = np.stack([above, total - above]) - weights * np.stack([side > 0, side <= 0]) @ x[:count]
    fitted = sums[:, columns.searchsorted(basis.columns[:k])] @ basis.value[n : n + k]
    residuals, totals = [own @ basis.value[:n] for own in shares], [own.sum() for own in shares]
    far_x, far_y, far_weights = pool_rows(np.column_stack([sums, fitted + residuals, totals]))
    x, y = x[: count + len(far_y)], np.append(data.y[rows], far_y)
    x[count:] = far_x
    return Problem(
        x, np.array(x.T, order="C"), y, np.append(weights, far_weights), data.l1[columns],
        data.free[columns], total, data.mass[columns], data.top[columns],
    )  # fmt: skip


@kernel
def _gather(x: Floats, rows: Ints, columns: Ints, out: Floats) -> None:
    for i in range(len(rows)):
        source, target = x[rows[i]], out[i]
        for j in range(len(columns)):
            target[j] = source[np.uint64(columns[j])]


@kernel
def _combine(xt: Floats, columns: Ints, beta: Floats, out: Floats) -> None:
    fill(out, 0.0, len(out))
    add_rows(out, xt, columns, beta, len(columns))

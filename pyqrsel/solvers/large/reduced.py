"""Penalized fits to large problems, with most pivots taken on a small part.

The part has the rows near the last fit, the others pooled into two weighted means, and the columns
whose scores are near their penalties. Its optimum is a vertex of the whole problem. Rows that turn
out to have crossed the fit, and columns that would enter, join the part. With many active columns
the part is solved on a tableau. The plain simplex has the last word on all rows and columns, so
nothing here bears on the proof.
"""

import numpy as np

from pyqrsel.core.types import Bools, Floats, Ints
from pyqrsel.solvers.jit import kernel
from pyqrsel.solvers.large.tableau import gather, optimum_of_part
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
_MOST_ROUNDS, _MOST_TABLEAUS = 40, 3
#: A tableau pays from this many active columns, if for each of them there are at most this many
#: rows, and at least this many edges that descend.
_MANY_ACTIVE, _TALLEST, _MANY_EDGES = 120, 4, 0.05
_NO_TAPE = blank_tape(0, 0)


def penalized_simplex(x: Floats, y: Floats, weights: Floats | None, free: Bools) -> Simplex:
    reduced = _is_large(x) or min(x.shape) >= 2 * _MANY_ACTIVE
    return (ReducedSimplex if reduced else Simplex)(x, y, weights, free)


def _is_large(x: Floats) -> bool:
    """Parts pay once x has left the fastest caches."""
    return len(x) >= 1000 and x.size >= 200_000


class ReducedSimplex(Simplex):
    """A `Simplex` whose `solve` is faster when few of the rows or columns decide the fit."""

    def __init__(self, x: Floats, y: Floats, weights: Floats | None, free: Bools) -> None:
        super().__init__(x, y, weights, free)
        n, p = self._data.x.shape
        self.crossed = n  # rows that changed sides in the last solve, or should in the next
        self._forces: Floats | None = None  # w·(a − 1 + τ) at the last optimum
        self._leverage, self._counted = np.full(n, 1e-100), np.zeros(p, np.bool_)

    def solve(self, tau: float, l1: Floats | None = None) -> Solution:
        if _is_large(self._data.x) or self._basis.status["k"][0] >= _MANY_ACTIVE:
            self._begin(0)
            self._approach(self._plan([tau, tau], l1))
        solution = super().solve(tau, l1)
        self._forces = self._data.weights * (solution.dual - (1.0 - tau))
        return solution

    def continue_from(self, narrower: Simplex, columns: Ints) -> None:
        super().continue_from(narrower, columns)
        if isinstance(narrower, ReducedSimplex):
            self.crossed, self._forces = narrower.crossed, narrower._forces

    def _approach(self, plan: Plan) -> None:
        """Move the basis to the optimum, or as near as parts of the problem take it."""
        data, basis, (n, p) = self._data, self._basis, self._data.x.shape
        expected = self.crossed + n * abs(plan.knots[0] - basis.status["tau"][0])
        size = int(150 + 2 * basis.status["k"][0] + _WIDTH * expected)
        inside, working = np.zeros(n, np.bool_), np.zeros(p, np.bool_)
        before, tableaus = basis.side[:n].copy(), 0
        for _ in range(_MOST_ROUNDS):
            if _survey(data, basis, plan) != PAUSED:
                break
            dense = tableaus < _MOST_TABLEAUS and self._wants_tableau(size)
            if not (dense or _is_large(data.x)):
                break
            if dense and not tableaus and self._forces is not None:
                # Feasible duals foretell the entering columns far better than this vertex's do.
                working |= self._pressing(data.xt @ self._forces, 1)
            else:
                working |= self._pressing(basis.score, 2 if dense else 1)
            inside |= self._nearest(size, working)
            rows, columns = np.flatnonzero(inside), np.flatnonzero(working)
            if dense:
                found, tableaus = optimum_of_part(data, basis, rows, columns), tableaus + 1
            elif len(rows) * len(columns) > 0.6 * n * p:
                self._run(plan, _NO_TAPE)
                break
            else:
                found = _optimum_with_pools(data, basis, plan, rows, columns)
            if found is not None:
                wrong = self._crossing(found, columns) & ~inside
                if np.count_nonzero(wrong) <= len(rows) / 4:
                    adopt(basis, found, rows, columns)
                    inside |= wrong
                    continue
            if len(rows) == n:
                break
            size = 3 * max(size, len(rows))  # the band was too narrow for its optimum to be a guide
        self.crossed = int(np.count_nonzero(before * basis.side[:n] < 0.0))

    def _wants_tableau(self, size: int) -> bool:
        """Whether one would pay, on a band of about `size` rows."""
        data, basis, k = self._data, self._basis, self._basis.status["k"][0]
        if k < _MANY_ACTIVE or (len(data.y) if size > 0.6 * len(data.y) else size) > _TALLEST * k:
            return False
        dual, entering = basis.dual[:k], ~basis.active & (np.abs(basis.score) > data.l1)
        leaving = (dual < 0.0) | (dual > data.weights[basis.rows[:k]])
        edges = leaving.sum() + (entering.sum() if k < len(entering) else 0)
        return bool(edges >= _MANY_EDGES * k)

    def _pressing(self, scores: Floats, among: int) -> Bools:
        """The active and free columns, and for every `among` of them one that is near entering."""
        data, basis = self._data, self._basis
        kept = basis.active | data.free
        pressure = np.where(kept, 0.0, np.abs(scores) / (data.l1 + 1e-9 * data.mass))
        room = min(30 + int(kept.sum()) // among, len(kept))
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
        combine(data.xt, columns[found.columns[:k]], found.value[first : first + k], fitted)
        return np.asarray(self._basis.side[: len(fitted)] * (data.y - fitted) < 0.0)


def _survey(data: Problem, basis: Basis, plan: Plan) -> int:
    code = pivoting.survey(data, basis, plan)
    if code == REFACTOR and inverse.rebuild(data, basis):
        return pivoting.survey(data, basis, plan)
    return code


def _optimum_with_pools(
    data: Problem, whole: Basis, plan: Plan, rows: Ints, columns: Ints
) -> Basis | None:
    part = _part(data, whole, rows, columns)
    basis = narrowed(whole, part, rows, columns)
    aim = Plan(plan.knots, plan.penalties.take(columns, 1), plan.unit[columns])
    while (code := pivoting.run(part, basis, aim, _NO_TAPE)) != DONE:
        if code != PAUSED and not (code == REFACTOR and inverse.rebuild(part, basis)):
            return None
    return None if rests_on_pool(basis, rows) else basis


def _part(data: Problem, basis: Basis, rows: Ints, columns: Ints) -> Problem:
    """The problem on `rows` and `columns`. The pools come from the sums that `basis` keeps."""
    n, k, count = len(data.y), basis.status["k"][0], len(rows)
    outside = data.weights.copy()
    outside[rows] = 0.0
    upper = outside * (basis.side[:n] > 0.0)
    shares = upper, outside - upper

    x = np.empty((count + 2, len(columns)))
    gather(data.x, rows, columns, x)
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
def combine(matrix: Floats, rows: Ints, factors: Floats, out: Floats) -> None:
    """out = factors @ matrix[rows]"""
    fill(out, 0.0, len(out))
    add_rows(out, matrix, rows, factors, len(rows))

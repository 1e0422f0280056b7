"""Single fits that the simplex would be slow to start: an interior point, then a proved vertex.

The interior point leaves few rows in doubt. The others are replaced by two weighted means, and the
simplex solves what is left. That is a relaxation, so if every replaced row is on its side, the
vertex is optimal for all rows. A row that is tied on the fit may be split between the two means,
in the proportion of its dual, so that a discrete response needs no more pivots than any other.
"""

from dataclasses import replace

import numpy as np

from pyqrsel.core.errors import SolverError
from pyqrsel.core.parallel import ONE_BLAS_THREAD
from pyqrsel.core.types import Bools, Floats, Ints
from pyqrsel.solvers.jit.lazy import PROCESS
from pyqrsel.solvers.large.interior import Estimate, interior_point
from pyqrsel.solvers.large.rows import Rows, conditioned_rows, entries_per_row
from pyqrsel.solvers.large.shortcut import Shortcut
from pyqrsel.solvers.large.vertex import Proved, Vertex, in_given_units
from pyqrsel.solvers.simplex.certificate import ROUNDING
from pyqrsel.solvers.simplex.driver import Simplex, Solution

_ROUNDS = 8
#: The steps of a usual interior point, with the crossover counted among them.
_STEPS = 16
#: The fixed cost of working with compressed rows, in the units of `_step_cost`.
_COMPRESSING = 60_000_000


def _step_cost(n: int, p: int, entries: float) -> float:
    """The time of an interior step, in units that make a pivot cost p·(n + 3p)."""
    products = n * p * (6 + p / 14) if entries == p else n * entries * (14 + 2 * entries)
    return 500_000 + 70 * n + products + p * p * (25 + p / 25)


def pivots_are_cheaper(x: Floats, pivots: float) -> bool:
    """Whether this many pivots on all of x take less time than an interior point."""
    n, p = x.shape
    cost = pivots * (p + 8) * (n + 3 * p)
    if cost < _STEPS * 500_000:
        return True
    entries = entries_per_row(x)
    return cost < _STEPS * _step_cost(n, p, entries) + _COMPRESSING * (entries < p)


def cold_pivots(n: int, p: int) -> float:
    return p * float(min(2.0 + np.log(max(n / max(p, 1), 1.0)), 8.0))


class CrossoverSimplex(Shortcut):
    """If `interpreted`, it avoids what is slow without compiled kernels, above all pivots."""

    def __init__(
        self, x: Floats, y: Floats, weights: Floats | None, interpreted: bool = False
    ) -> None:
        super().__init__(x, y, weights)
        if not interpreted:
            PROCESS.expect_pivots(x.size)
        self._rows, self._interpreted = conditioned_rows(x, y, weights, interpreted), interpreted
        n, p = self._rows.x.shape
        # The interior point goes on while a step costs less than the pivots that it saves.
        budget = _step_cost(n, p, entries_per_row(x)) / p
        spare = max(min((budget + 4.0 * p * p) ** 0.5 - 2.0 * p, n / 20), budget / (4 * p + 32) / 8)
        self._room = p + (2 if interpreted else int(min(spare, n / 20)) + 8)
        self._sizes = self._rows.weights @ abs(self._rows.x) / self._rows.weights.sum()
        self._last: tuple[float, Floats] | None = None
        self._vertex = np.zeros(0, np.int64)
        self._proposed: tuple[Ints, Bools] | None = None

    def start_from(self, rows: Ints, above: Bools) -> None:
        self._proposed = rows, above

    def set_response(self, y: Floats) -> None:
        super().set_response(y)
        self._rows.units.response(y, self._rows.y)
        self._last = None

    def interpolated(self) -> Ints:
        """The rows that the last vertex passes through; fewer than p if a mean is among them."""
        kept = self._rows.units.rows
        return self._vertex if kept is None else kept[self._vertex]

    def _solve(self, tau: float) -> Solution:
        solution = (
            self._by_sparse_factors(tau) if self._proposed is None else self._as_proposed(tau)
        )
        if solution is None and not self._is_near(tau):
            solution = self._from_interior(tau)
        if solution is None:
            solution = self._from_vertex(tau)
        self._last = tau, solution.dual
        return solution

    def solve_near(self, tau: float, beta: Floats) -> Solution:
        """For rows that were chosen as those nearest to the fit `beta`."""
        units, residuals = self._rows.units, self._y - self._x @ beta
        start = (residuals if units.rows is None else residuals[units.rows]) / units.y_scale
        return self._from_interior(tau, start) or self._from_vertex(tau)

    def _by_sparse_factors(self, tau: float) -> Solution | None:
        rows = self._rows
        if rows.sparse_equations is None:
            return None
        from pyqrsel.solvers.large.sparse_vertex import sparse_vertex

        proved = sparse_vertex(rows, tau, interior_point(rows, tau, len(self.free)))
        return None if proved is None else self._accept(proved)

    def _as_proposed(self, tau: float) -> Solution:
        """An optimal start needs no simplex on all rows."""
        assert self._proposed is not None
        (basis, above), self._proposed, kept = self._proposed, None, self._rows.units.rows
        own = (basis, above) if kept is None else (np.searchsorted(kept, basis), above[kept])
        vertex = Vertex.through(self._rows, own[0]) if len(basis) == len(self.free) else None
        if vertex is not None and (proved := vertex.proved(tau, own[1], self._rows.weights)):
            return self._accept(proved)
        self._inner = self._whole
        self._whole.start_from(basis, above)
        return self._from_vertex(tau)

    def _accept(self, proved: Proved) -> Solution:
        self._inner, self._vertex = proved, proved.vertex.basis
        return proved.solution

    def _is_near(self, tau: float) -> bool:
        if self._last is None or self._interpreted:
            return False
        n, p = self._rows.x.shape
        step = abs(tau - self._last[0])
        return pivots_are_cheaper(self._x, min(1.5 * n * step, cold_pivots(n, p)) + p / 20)

    def _from_vertex(self, tau: float) -> Solution:
        kept, whole = self._rows.units.rows, self._whole
        if len(self._vertex) == len(self.free) and self._inner is not whole:
            whole.start_from(self.interpolated(), np.ones(len(self._y), np.bool_))
        solution, self._inner = whole.solve(tau), whole
        vertex = whole.interpolated()
        self._vertex = vertex if kept is None else np.searchsorted(kept, vertex)
        return solution

    def _from_interior(self, tau: float, start: Floats | None = None) -> Solution | None:
        """None if rounding has misled the interior point."""
        rows, p = self._rows, len(self.free)
        estimate = interior_point(rows, tau, self._room, start)
        size = min(estimate.undecided, self._room) + p // 4 + 30
        # scipy has a BLAS of its own, whose idle threads would hold up numpy's at the next level.
        with ONE_BLAS_THREAD:
            if (inside := _spanning_rows(rows, _priority(estimate), size)) is None:
                return None
            vertex = inside[_best_basis(rows.take(inside), estimate.doubt[inside])]
        share = np.where(estimate.tied, estimate.dual, estimate.residuals > 0.0)
        for _ in range(_ROUNDS):
            try:
                solution = self._solve_band(tau, inside, share, vertex, estimate)
            except SolverError:
                break
            residuals = rows.y - rows.x @ solution.coefficients
            noise = ROUNDING * self._sizes @ np.abs(solution.coefficients)
            wrong = np.abs(residuals) > noise
            wrong = np.where(estimate.tied, wrong, ~wrong | ((residuals > 0.0) != (share > 0.0)))
            wrong[inside] = False
            if not wrong.any():
                return in_given_units(solution, rows)
            found = np.flatnonzero(wrong)
            # Where the vertex has run off, the rows that it passed first are the ones to stop it.
            moved = np.abs(residuals[found] - estimate.residuals[found]) + 1e-300
            found = found[_largest(-np.abs(estimate.residuals[found]) / moved, len(inside))]
            inside = np.sort(np.append(inside, found))
            vertex = self._vertex if len(self._vertex) == p else vertex
        return None

    def _solve_band(
        self, tau: float, inside: Ints, share: Floats, vertex: Ints, estimate: Estimate
    ) -> Solution:
        """With `share` of each other row in the mean above. The duals are those of all rows."""
        rows = self._rows
        parts = np.stack([share, 1.0 - share])
        parts[:, inside] = 0.0
        parts = parts[parts.any(axis=1)]
        mass = parts * rows.weights
        totals = mass.sum(axis=1)
        means = np.array([m @ rows.x for m in mass]).reshape(-1, len(self.free)) / totals[:, None]
        if rows.units.constant >= 0:  # rounding must not hide the constant column
            means[:, rows.units.constant] = rows.take(inside[:1])[0, rows.units.constant]
        x = np.vstack([rows.take(inside), means])
        y = np.append(rows.y[inside], mass @ rows.y / totals)
        band = self._inner = Simplex(x, y, np.append(rows.weights[inside], totals), screened=True)
        above = np.append(estimate.dual[inside] > 0.5, np.ones(len(totals), np.bool_))
        band.start_from(np.searchsorted(inside, vertex), above)
        solution, met = band.solve(tau), band.interpolated()
        self._vertex = inside[met[met < len(inside)]]
        dual = solution.dual[len(inside) :] @ parts
        dual[inside] = solution.dual[: len(inside)]
        return replace(solution, dual=dual)


def _priority(estimate: Estimate) -> Floats:
    """Ties come first, in a random order, so that a few of them span as much as all."""
    priority = np.minimum(estimate.doubt, 1.0) + 1e-300
    priority[estimate.tied] = 2.0 + np.random.default_rng(0).random(estimate.tied.sum())
    return priority


def _largest(values: Floats, count: int) -> Ints:
    return (
        np.arange(len(values)) if count >= len(values) else np.argpartition(-values, count)[:count]
    )


def _spanning_rows(rows: Rows, priority: Floats, size: int) -> Ints | None:
    """The first `size` rows by priority, and the next that are needed for full rank."""
    from scipy.linalg import lapack, solve_triangular

    chosen, rng = _largest(priority, size), np.random.default_rng(0)
    p = rows.x.shape[1]
    gram, new = np.zeros((p, p)), chosen
    for _ in range(40):
        x = rows.take(new)
        x /= np.abs(x).max(axis=1, keepdims=True) + 1e-300
        gram += x.T @ x
        norms = np.sqrt(gram.diagonal()) + 1e-100
        upper, order, rank, _ = lapack.dpstrf(gram / norms / norms[:, None], tol=1e-11)
        if rank == p:
            return np.sort(chosen)
        # A random direction that the chosen rows do not see.
        unseen, blind = (
            rng.normal(size=p - rank) * np.minimum(norms[order[rank:] - 1], 1.0),
            np.empty(p),
        )
        seen = solve_triangular(upper[:rank, :rank], -upper[:rank, rank:] @ unseen)
        blind[order - 1] = np.append(seen, unseen)
        sight = np.abs(rows.x @ (blind / norms))
        sight[chosen] = 0.0
        if not len(outside := np.flatnonzero(sight > 1e-7 * sight.max())):
            break
        new = outside[_largest(priority[outside], 2 * (p - rank) + 10)]
        chosen = np.append(chosen, new)
    return None


def _best_basis(x: Floats, doubt: Floats) -> Ints:
    """p independent rows, those in most doubt preferred, by elimination with partial pivoting."""
    from scipy.linalg import lapack

    preference = np.clip(doubt, 1e-3, 1.0) ** 2 / (np.abs(x).max(axis=1) + 1e-300)
    order = np.arange(len(x))
    for j, other in enumerate(lapack.dgetrf(x * preference[:, None])[1]):
        order[j], order[other] = order[other], order[j]
    return order[: x.shape[1]]

"""The simplex on a working set of columns, for p far above n or far above the active columns.

An optimum on some of the columns is optimal on all of them when its dual leaves every other score
below its penalty. For a path it is enough to check that at the breakpoints: the optimal objective
is concave in τ, so a piece that is optimal at both ends is optimal throughout. Many duals are
checked in one matrix product, which is far cheaper than pricing every column at every pivot.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pyqrsel.core.types import Bools, Floats, Ints
from pyqrsel.solvers.large.reduced import combine, penalized_simplex
from pyqrsel.solvers.simplex.collinearity import AliasedColumns
from pyqrsel.solvers.simplex.driver import Simplex, Solution
from pyqrsel.solvers.simplex.pieces import Pieces

#: When the set grows it also takes in columns whose score is this near their penalty.
_NEAR = 0.8
#: A path's scores are screened in single precision, on columns scaled to [-1, 1] and weights that
#: sum to 1. A column within this of its penalty joins the set, and is priced in full precision.
_MARGIN = 1e-4
_BLOCK = 1 << 19
#: The set grows by at least this many columns, since each growth copies it.
_FEWEST = 10
#: Scores are computed afresh after this many updates.
_MOST_UPDATES = 200


class WideSimplex:
    """Has the methods of `Simplex`. It keeps a reference to `x`."""

    def __init__(self, x: Floats, y: Floats, weights: Floats | None, free: Bools) -> None:
        self._x, self._y, self._weights, self.free = x, y, weights, free
        self._used: Bools | slice = slice(None) if weights is None else weights > 0.0
        self._mass = np.ones(len(y)) if weights is None else weights[self._used]
        self._forces, self._scores, self._updates = np.zeros(len(y)), np.zeros(len(free)), 0
        self._working = np.union1d(np.flatnonzero(free), [0])
        self._inner = self._solver_on(self._working)

    def set_response(self, y: Floats) -> None:
        self._y = y
        self._inner.set_response(y)

    def is_unique(self) -> bool:
        return self._inner.is_unique()

    def solve(self, tau: float, l1: Floats | None = None) -> Solution:
        l1 = np.zeros(len(self.free)) if l1 is None else l1
        solution, room = None, 2 * len(self._y) if len(l1) > len(self._y) else 2 * _FEWEST
        while len(self._working) < len(l1):  # The last scores tell which columns to expect.
            scores = np.abs(self._scores) + self._rounding
            if not self._admit(scores, l1, room, spare=True) and solution:
                break
            solution = self._inner.solve(tau, l1[self._working])
            self._score(solution.dual - (1.0 - tau))
        solution = solution or self._inner.solve(tau, l1)
        beta = np.zeros(len(l1))
        beta[self._working] = solution.coefficients
        return Solution(beta, solution.dual, solution.loss, solution.over, solution.under)

    def path(self, start: float, end: float, l1: Floats | None = None) -> Pieces:
        l1 = np.zeros(len(self.free)) if l1 is None else l1
        self._settle(np.linspace(start, end, 2 + int(24 * (end - start))), l1)
        while True:
            duals: list[Floats] = []
            path = self._inner.stepped_path([start, end], l1[self._working], duals.append)
            last = self._inner.solve(end, l1[self._working]).dual - 1.0 + end
            if not self._grow(np.vstack([*duals, last]), l1):
                return replace(path, columns=self._working[path.columns])

    def stepped_path(self, knots: ArrayLike, l1: Floats) -> Pieces:
        self._widen(np.asarray(np.isfinite(np.atleast_2d(l1)).any(axis=0)))
        path = self._inner.stepped_path(knots, l1[..., self._working])
        return replace(path, columns=self._working[path.columns])

    def _settle(self, taus: Floats, l1: Floats) -> None:
        """Grow the set until it holds the optimum at each τ."""
        while True:
            duals = np.array([self._inner.solve(tau, l1[self._working]).dual for tau in taus])
            if not self._grow(duals - 1.0 + taus[:, None], l1):
                return

    def _grow(self, duals: Floats, l1: Floats) -> bool:
        """Take in the columns that could improve any of the fits with these duals a − 1 + τ."""
        (screen, size), total = self._screen, self._mass.sum()
        d = np.zeros((len(duals), len(self._y)), np.float32)
        d[:, self._used] = duals * (self._mass / total)
        scores, block = np.empty(len(l1)), max(_BLOCK // len(d), 256)
        for first in range(0, len(l1), block):
            product = d @ screen[:, first : first + block]
            scores[first : first + block] = np.abs(product, out=product).max(axis=0)
        return self._admit((scores + _MARGIN) * (total * size), l1, 2 * len(self._y))

    @cached_property
    def _screen(self) -> tuple[Floats, Floats]:
        """x in single precision, and what its columns were divided by."""
        x = self._x
        size = np.maximum(x.max(axis=0), -x.min(axis=0)) + 1e-300
        return np.divide(x, size, out=np.empty(x.shape, np.float32), casting="same_kind"), size

    def _score(self, duals: Floats) -> None:
        """Bring the scores to these duals a − 1 + τ, by the rows in which they have changed."""
        forces = np.zeros(len(self._y))
        forces[self._used] = duals * self._mass
        self._updates += 1
        if self._x.flags.carray and self._updates % _MOST_UPDATES != 1:
            rows, change = (forces != self._forces).nonzero()[0], np.empty(len(self._scores))
            combine(self._x, rows, forces[rows] - self._forces[rows], change)
            self._scores += change
        else:
            self._scores = forces @ self._x
        self._forces = forces

    @cached_property
    def _rounding(self) -> Floats:
        """Far more than that of each column's score."""
        lengths = np.sqrt(np.einsum("ij,ij->j", self._x, self._x))
        return np.asarray(1e-8 * np.linalg.norm(self._mass) * lengths + 1e-300)

    def _admit(self, scores: Floats, l1: Floats, room: int, spare: bool = False) -> bool:
        """If any other column's score reaches its penalty, take in about `room` of the nearest.

        `spare` ones put off the next copy. A path takes none, as it prices them at every piece.
        """
        scores[self._working] = -1.0
        if not (scores >= l1).any():
            return False
        pressure = np.divide(scores, l1, out=np.full(len(l1), np.inf), where=l1 > 0.0)
        pressure[self._working] = 0.0
        room = min(max(room, len(self._working)), len(l1))
        fewest = min(max(_FEWEST, len(self._working) // 3), room) if spare else 1
        most, least = np.partition(pressure, [-room, -fewest])[[-room, -fewest]]
        entering = pressure >= max(most, min(least, _NEAR), 1e-300)
        if len(self._y) >= len(l1) and len(self._working) + entering.sum() > len(l1) / 3:
            entering[:] = True  # more copies would cost more than the other columns do
        self._widen(entering)
        return True

    def _widen(self, entering: Bools) -> None:
        """The basis is kept."""
        columns = np.union1d(self._working, np.flatnonzero(entering))
        wider = self._solver_on(columns)
        wider.continue_from(self._inner, columns.searchsorted(self._working))
        self._working, self._inner = columns, wider

    def _solver_on(self, columns: Ints) -> Simplex:
        x, free = self._x.take(columns, axis=1), self.free[columns]
        try:
            return penalized_simplex(x, self._y, self._weights, free)
        except AliasedColumns as error:
            aliases = {int(columns[j]): columns[of].tolist() for j, of in error.aliases.items()}
            raise AliasedColumns(aliases) from None

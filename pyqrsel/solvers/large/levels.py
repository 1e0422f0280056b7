"""Fits at a few fixed levels, under a penalty that changes a little between them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyqrsel.core.types import Bools, Floats, Ints
from pyqrsel.solvers.large.reduced import ReducedSimplex
from pyqrsel.solvers.simplex.driver import Solution

#: A column that is barely significant takes about this many times √n rows across the median.
_CROSSINGS = 1.5
#: Between two levels, a fit moves by this many times √(n·k) rows beyond a shift.
_BEYOND_SHIFT = 0.3


class Vertex(NamedTuple):
    """A basis, small enough to keep for many fits."""

    rows: Ints
    columns: Ints
    above: NDArray[np.uint8]  # packed bits; they matter for the rows tied on the fit
    crossed: int  # the rows that changed sides on the way to it


class LevelSimplex(ReducedSimplex):
    """Each solve starts from the last vertex at its own τ. All levels share one copy of the data.

    `starts` may come from a solver of the same rows on other columns, once they are renumbered.
    """

    def __init__(
        self,
        x: Floats,
        y: Floats,
        weights: Floats | None,
        free: Bools,
        starts: Mapping[float, Vertex] | None = None,
    ) -> None:
        super().__init__(x, y, weights, free)
        self.vertices = dict(starts or {})
        for tau, vertex in self.vertices.items():
            crossed = _CROSSINGS * len(y) ** 0.5 * 4.0 * tau * (1.0 - tau)
            self.vertices[tau] = vertex._replace(crossed=int(crossed))

    def solve(self, tau: float, l1: Floats | None = None) -> Solution:
        if (start := self.vertices.get(tau) or self._shifted(tau)) is not None:
            self._resume(tau, start)
        solution = super().solve(tau, l1)
        basis, k = self._basis, self._basis.status["k"][0]
        above = np.packbits(basis.side[: len(self._data.y)] > 0.0)
        rows, columns = basis.rows[:k].copy(), basis.columns[:k].copy()
        self.vertices[tau] = Vertex(rows, columns, above, self.crossed)
        return solution

    def _shifted(self, tau: float) -> Vertex | None:
        """A vertex near the last fit, once its intercept has moved to the level τ."""
        from scipy.linalg import lu_factor

        data, basis, n, k = self._data, self._basis, len(self._data.y), self._basis.status["k"][0]
        if self._units.constant < 0 or not 1 < k < n / 8:
            return None
        order = np.argsort(residuals := basis.value[:n])
        place = np.searchsorted(np.cumsum(data.weights[order]), tau * data.weights.sum())
        distances = residuals - residuals[order[min(place, n - 1)]]
        # The rows of the last vertex make sure of full rank, and are taken only where they must be.
        near = order[max(place - 2 * k, 0) : place + 2 * k]
        rows, columns = np.union1d(near, basis.rows[:k]), basis.columns[:k].copy()
        x = data.x[np.ix_(rows, columns)] * np.where(np.isin(rows, near), 1.0, 1e-3)[:, None]
        for slot, other in enumerate(lu_factor(x, check_finite=False)[1]):
            rows[[slot, other]] = rows[[other, slot]]
        crossed = int(_BEYOND_SHIFT * (n * k) ** 0.5)
        return Vertex(rows[:k], columns, np.packbits(distances > 0.0), crossed)

    def _resume(self, tau: float, vertex: Vertex) -> None:
        basis, n, k = self._basis, len(self._data.y), len(vertex.rows)
        basis.side[:n] = 2.0 * np.unpackbits(vertex.above, count=n) - 1.0
        basis.side[vertex.rows], basis.side[n:], basis.value[:] = 0.0, 0.0, 0.0
        basis.rows[:k], basis.columns[:k] = vertex.rows, vertex.columns
        basis.active[:] = False
        basis.active[vertex.columns] = True
        status, self.crossed = basis.status[0], vertex.crossed
        status["k"], status["tau"], status["worn"], status["stale"] = k, tau, True, True

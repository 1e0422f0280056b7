"""Fits at a few fixed levels, under a penalty that changes a little between them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyqrsel.core.types import Bools, Floats, Ints
from pyqrsel.solvers.large.reduced import ReducedSimplex
from pyqrsel.solvers.simplex.driver import Solution

#: A column that is barely significant takes about this many times √n rows across the fit.
_CROSSINGS = 1.5


class Vertex(NamedTuple):
    """A basis, small enough to keep for many fits."""

    rows: Ints
    columns: Ints
    above: NDArray[np.uint8]  # packed bits; they matter for the rows tied on the fit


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
        if starts:
            self._crossed = int(_CROSSINGS * len(y) ** 0.5)

    def solve(self, tau: float, l1: Floats | None = None) -> Solution:
        if tau in self.vertices:
            self._resume(tau, self.vertices[tau])
        solution = super().solve(tau, l1)
        basis, k = self._basis, self._basis.status["k"][0]
        above = np.packbits(basis.side[: len(self._data.y)] > 0.0)
        self.vertices[tau] = Vertex(basis.rows[:k].copy(), basis.columns[:k].copy(), above)
        return solution

    def _resume(self, tau: float, vertex: Vertex) -> None:
        basis, n, k = self._basis, len(self._data.y), len(vertex.rows)
        basis.side[:n] = 2.0 * np.unpackbits(vertex.above, count=n) - 1.0
        basis.side[vertex.rows], basis.side[n:], basis.value[:] = 0.0, 0.0, 0.0
        basis.rows[:k], basis.columns[:k] = vertex.rows, vertex.columns
        basis.active[:] = False
        basis.active[vertex.columns] = True
        status = basis.status[0]
        status["k"], status["tau"], status["worn"], status["stale"] = k, tau, True, True

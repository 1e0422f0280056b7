"""What the shortcuts for single unpenalized fits leave to the simplex on all rows."""

from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from pyqrsel.core.types import Bools, Floats, Ints
from pyqrsel.solvers.simplex.driver import Simplex, Solution
from pyqrsel.solvers.simplex.pieces import Pieces


class Answer(Protocol):
    def is_unique(self) -> bool: ...


class Shortcut:
    """Has the methods of `Simplex`, without a penalty. It keeps references to the data."""

    def __init__(self, x: Floats, y: Floats, weights: Floats | None) -> None:
        self._x, self._y, self._weights = x, y, weights
        self.free = np.ones(x.shape[1], np.bool_)
        self._inner: Answer  # what gave the last answer
        self._placed = False

    def _solve(self, tau: float) -> Solution:
        raise NotImplementedError

    def solve(self, tau: float, l1: Floats | None = None) -> Solution:
        if not self._placed:
            return self._solve(tau)
        self._placed, self._inner = False, self._whole
        return self._whole.solve(tau)

    def set_response(self, y: Floats) -> None:
        self._y = y
        if "_whole" in self.__dict__:
            self._whole.set_response(y)

    def is_unique(self) -> bool:
        return self._inner.is_unique()

    def start_from(self, rows: Ints, above: Bools) -> None:
        self._whole.start_from(rows, above)
        self._placed = True

    def path(self, start: float, end: float, l1: Floats | None = None) -> Pieces:
        return self._whole.path(start, end, l1)

    def stepped_path(self, knots: ArrayLike, l1: Floats) -> Pieces:
        return self._whole.stepped_path(knots, l1)

    @cached_property
    def _whole(self) -> Simplex:
        return Simplex(self._x, self._y, self._weights)

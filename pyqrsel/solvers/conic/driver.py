"""A warm-starting solver for the program of `program.py`, in the units of the data."""

import numpy as np

from pyqrsel.core.errors import SolverError
from pyqrsel.core.types import Bools, Floats, Ints
from pyqrsel.solvers.conic.active_set import ActiveSet
from pyqrsel.solvers.conic.band import optimize_on_band
from pyqrsel.solvers.conic.program import Program, State
from pyqrsel.solvers.conic.rounds import optimize


class ConicSolver:
    """One design at the levels `taus`, solved again and again under changing penalties.

    `groups` has a label for each column. Weights are positive. `free` marks the columns that are
    never penalized.
    """

    def __init__(
        self, x: Floats, y: Floats, weights: Floats | None, free: Bools, groups: Ints, taus: Floats
    ) -> None:
        self._order = order = np.argsort(groups, kind="stable")
        xt, sizes = np.array(x.T[order], order="C"), np.unique(groups, return_counts=True)[1]
        constants = np.flatnonzero(free[order] & (np.ptp(xt, axis=1) == 0.0) & (xt[:, 0] != 0.0))
        self._constant = int(constants[0]) if len(constants) else None
        self._centre, self._y_centre, self._level = np.zeros(len(xt)), 0.0, 1.0
        if self._constant is not None:
            self._centre, self._y_centre = xt.mean(axis=1), float(np.median(y))
            self._centre[self._constant], self._level = 0.0, xt[self._constant, 0]
            xt -= self._centre[:, None]
        squares = np.add.reduceat(np.einsum("ji,ji->j", xt, xt), np.cumsum(sizes) - sizes)
        self._scale = np.sqrt(np.where(squares > 0.0, squares / sizes / len(y), 1.0)).repeat(sizes)
        xt /= self._scale[:, None]
        distances = np.abs(y - self._y_centre)
        self._y_scale = float(np.median(distances[distances > 0.0])) if distances.any() else 1.0
        weights = np.ones(len(y)) if weights is None else weights
        self._weight = float(weights.mean())
        self._program = Program(
            xt, (y - self._y_centre) / self._y_scale, weights / self._weight,
            np.array(taus, float)[:, None], sizes, np.zeros(len(sizes)), np.zeros(len(xt)),
        )  # fmt: skip
        self._state, self._active_set = State.cold(self._program), ActiveSet()

    def solve(self, cost: Floats, ridge: Floats | None = None) -> Floats:
        """β (levels, p), with exact zeros. `cost` is the same for all columns of a group."""
        unit, order = self._scale * self._weight, self._order
        ridge = np.zeros(len(unit)) if ridge is None else ridge[order]
        program = self._program.under(
            (cost[order] / unit)[self._program.starts], ridge * self._y_scale / (unit * self._scale)
        )
        if (program.cost == np.inf).all():
            return np.zeros_like(self._state.beta)
        found = (
            self._active_set.optimize(program, self._state)
            or optimize_on_band(program, self._state)
            or optimize(program, self._state)
            or optimize(program, State.cold(program), ratio=0.55)
        )
        if found is None:
            raise SolverError(
                "could not close the duality gap of a penalized fit: the problem is too "
                "ill-conditioned for double precision. Standardize the columns, or drop nearly "
                "dependent ones"
            )
        self._state = found
        return self._in_given_units(found.beta)

    def _in_given_units(self, beta: Floats) -> Floats:
        beta = beta * (self._y_scale / self._scale)
        if self._constant is not None:
            beta[:, self._constant] += (self._y_centre - beta @ self._centre) / self._level
        given = np.empty_like(beta)
        given[:, self._order] = beta
        return given + 0.0

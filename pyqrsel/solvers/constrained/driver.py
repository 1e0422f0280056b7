"""From a problem in its given units to a `Program`, and back."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from pyqrsel.core.errors import InputError, SolverError
from pyqrsel.core.types import Floats
from pyqrsel.solvers.constrained.frisch_newton import Equations, frisch_newton
from pyqrsel.solvers.constrained.normal_equations import NormalEquations
from pyqrsel.solvers.constrained.program import Point, Program, typical_size
from pyqrsel.solvers.constrained.sparse_columns import condition_columns
from pyqrsel.solvers.leverage import levelling
from pyqrsel.solvers.simplex.certificate import ACCURACY
from pyqrsel.solvers.simplex.conditioning import condition

Constraints = tuple[Any, Floats]
#: Nearer to 0 or 1 than this, the two slopes of ρτ are too unequal for the solvers' tolerances.
SMALLEST_TAIL = 1e-6


@dataclass(frozen=True)
class Optimum:
    coefficients: Floats  # (p,)
    dual: Floats  # in [0, 1]; rows of zero weight are left out
    unique: bool | None


class _Solver:
    """The given coefficients are `shift + transform @ β`, for the β of the rows `x` and `y`."""

    def __init__(
        self, x: Any, y: Floats, transform: Any, shift: Floats, constraints: Constraints | None
    ) -> None:
        self._transform, self._shift = transform, shift
        R, r = constraints or (np.zeros((0, len(shift))), np.zeros(0))
        R = sparse.csr_array(R)
        self._program = Program.of(x, y, np.zeros(len(y)), R @ transform, r - R @ shift)
        self._bounds = _simple_bounds(R, r)
        if len(r):
            from pyqrsel.solvers.constrained.vertex import require_feasible

            require_feasible(self._program)

    def solve(self, tau: float | Floats) -> Optimum:
        """τ may have an entry for each row of positive weight, none beyond `SMALLEST_TAIL`."""
        inner = np.clip(tau, SMALLEST_TAIL, 1.0 - SMALLEST_TAIL)
        program = replace(self._program, taus=self._program.taus + inner)
        point, unique = self._optimize(program)
        d = point.dual[: len(program.taus)]
        if np.any(inner != tau):
            _require_envelope(program, point, float(tau))
            d = d * min(float(tau), 1.0 - float(tau)) / SMALLEST_TAIL
        coefficients = np.clip(self._shift + self._transform @ point.beta, *self._bounds)
        return Optimum(coefficients, np.clip(d - (tau - 1.0), 0.0, 1.0), unique)

    def _optimize(self, program: Program) -> tuple[Point, bool | None]:
        raise NotImplementedError


class VertexSolver(_Solver):
    """An exact vertex for a dense design."""

    def __init__(
        self, x: Floats, y: Floats, weights: Floats | None, constraints: Constraints | None
    ) -> None:
        p = x.shape[1]
        data, units = condition(x, y, weights, np.ones(p, np.bool_))
        transform = replace(units, y_centre=0.0).coefficients(np.eye(p)).T
        rows, response = data.x * data.weights[:, None], data.y * data.weights
        super().__init__(rows, response, transform, units.coefficients(np.zeros(p)), constraints)
        self._last = np.zeros(p)

    def _optimize(self, program: Program) -> tuple[Point, bool | None]:
        from pyqrsel.solvers.constrained.vertex import is_unique, optimal_vertex

        try:
            point = optimal_vertex(program, self._last)
        except SolverError:
            n = len(program.taus)
            if (turn := levelling(program.rows[:n].toarray())) is None:
                raise
            rows, (y, r) = program.rows @ turn, np.split(program.targets, [n])
            levelled = Program.of(rows[:n], y, program.taus, rows[n:], r)
            point = optimal_vertex(levelled, np.zeros(len(turn)))
            return replace(point, beta=turn @ point.beta), is_unique(levelled, point)
        self._last = point.beta
        return point, is_unique(program, point)


class SparseSolver(_Solver):
    """An interior point for a sparse design, and a vertex if that ends without a proof."""

    def __init__(
        self, x: Any, y: Floats, weights: Floats | None, constraints: Constraints | None
    ) -> None:
        x = sparse.csr_array(x)
        if weights is not None:
            kept = np.flatnonzero(weights)
            x, y = sparse.csr_array(x[kept] * weights[kept, None]), y[kept] * weights[kept]
        x, transform, normal = condition_columns(x)
        scale = typical_size(y)
        super().__init__(x, y / scale, transform * scale, np.zeros(x.shape[1]), constraints)
        self._normal = normal if constraints is None else NormalEquations(self._program.rows)

    def _optimize(self, program: Program) -> tuple[Point, bool | None]:
        return proved_point(program, self._normal), None


def proved_point(program: Program, normal: Equations) -> Point:
    with np.errstate(all="ignore"):  # a step that overflows ends the iteration
        point, proved = frisch_newton(program, normal)
    if proved:
        return point
    from pyqrsel.solvers.constrained.vertex import optimal_vertex

    return optimal_vertex(program, point.beta)


def _require_envelope(program: Program, point: Point, tau: float) -> None:
    """A fit with no row beyond it stays optimal as τ moves on towards the nearer end."""
    n, side = len(program.taus), 1.0 if tau > 0.5 else -1.0
    beyond = side * (program.targets - program.rows @ point.beta)[:n]
    if (beyond > ACCURACY * (abs(program.rows) @ np.abs(point.beta) + 1.0)[:n]).any():
        raise InputError(
            f"tau must be at least {SMALLEST_TAIL:g} from 0 and 1 here, since rows remain beyond "
            "the fit at that level"
        )


def _simple_bounds(R: Any, r: Floats) -> tuple[Floats, Floats]:
    """The constraints on single coefficients, which rounding should not be seen to break."""
    lower, upper = np.full(R.shape[1], -np.inf), np.full(R.shape[1], np.inf)
    single = np.flatnonzero(np.diff(R.indptr) == 1)
    columns, entries = R.indices[R.indptr[single]], R.data[R.indptr[single]]
    limits = r[single] / entries + 0.0
    np.maximum.at(lower, columns[entries > 0.0], limits[entries > 0.0])
    np.minimum.at(upper, columns[entries < 0.0], limits[entries < 0.0])
    return lower, upper

"""The warm-starting simplex for  min Σᵢ wᵢ ρτ(yᵢ − xᵢ'β) + Σⱼ l1ⱼ|βⱼ|."""

from dataclasses import dataclass

import numpy as np

from pyqrsel._errors import SolverError, warn
from pyqrsel._types import Bools, Floats, Ints
from pyqrsel.solvers import inverse, pivoting
from pyqrsel.solvers.certificate import ACCURACY, ROUNDING, certify
from pyqrsel.solvers.conditioning import condition
from pyqrsel.solvers.pieces import Pieces, join, merge_equal
from pyqrsel.solvers.pivoting import SHORTEST_PIECE, Tape
from pyqrsel.solvers.state import DONE, PAUSED, REFACTOR, Basis, empty_basis
from pyqrsel.solvers.uniqueness import is_unique

#: When rounding defeats a run, it starts again cold with its tolerances multiplied by these. The
#: proof of optimality is never loosened.
_RESTARTS = (1.0, 30.0, 0.05, 1000.0)
_LIGHTEST = 1e-6
_UNPROVED = (
    "the simplex could not prove a solution optimal {}: the problem is too ill-conditioned for "
    "double precision. Centre or drop nearly dependent columns, or narrow the range of the weights"
)


@dataclass(frozen=True, slots=True)
class Solution:
    """An optimum at one τ."""

    coefficients: Floats  # (p,)
    dual: Floats  # (n,) in [0, 1]: 1 above the fit, 0 below; rows of zero weight are left out
    loss: float  # Σ w·ρτ(r), without the penalty


def _tape(pieces: int, entries: int) -> Tape:
    return Tape(
        np.zeros(1, np.int64),
        np.empty((pieces, 3)),
        np.zeros(pieces + 1, np.int64),
        np.empty(entries, np.int64),
        np.empty(entries),
    )


_NO_TAPE = _tape(0, 0)


class Simplex:
    """One design, solved again and again: each call starts from the basis of the one before.

    `free` marks the columns that are never penalized, by default all. They must be linearly
    independent, and their entries of `l1` must be zero. The arrays given are not changed.
    """

    def __init__(
        self, x: Floats, y: Floats, weights: Floats | None = None, free: Bools | None = None
    ) -> None:
        free = np.ones(x.shape[1], np.bool_) if free is None else np.array(free, np.bool_)
        self._data, self._units = condition(x, y, weights, free)
        self._l1_unit = self._units.scale * self._units.weight
        self._basis = self._cold_basis(1.0)
        self._uneven = weights is not None and (
            self._data.weights.min() < _LIGHTEST * self._data.weights.sum()
        )

    def set_response(self, y: Floats) -> None:
        self._units.response(y, self._data.y)
        self._basis.status["stale"] = True

    def start_from(self, rows: Ints, above: Bools) -> None:
        """Start an unpenalized problem at the vertex through `rows`.

        `above` gives the side of every other row, which matters for zero residuals.
        """
        kept = self._units.rows
        if kept is not None:
            rows, above = np.searchsorted(kept, rows), above[kept]
        basis = self._basis = self._cold_basis(1.0)
        basis.side[: len(above)] = np.where(above, 1.0, -1.0)
        basis.side[rows] = 0.0
        basis.rows[: len(rows)], basis.columns[: len(rows)] = rows, np.arange(len(rows))
        basis.active[:] = True
        basis.status["k"], basis.status["worn"] = len(rows), True

    def solve(self, tau: float, l1: Floats | None = None) -> Solution:
        """The optimum at τ. An entry of `l1` may be infinite, which removes the column."""
        for attempt in range(len(_RESTARTS) + 1):
            self._aim(tau, l1, attempt)
            code = PAUSED
            while code == PAUSED:
                code = self._run(tau, _NO_TAPE)
            if code == DONE and (solution := self._certified(tau)) is not None:
                return solution
        self._basis = self._cold_basis(1.0)
        raise SolverError(_UNPROVED.format(f"at tau={tau:g}"))

    def is_unique(self) -> bool:
        """Whether the optimum that `solve` has just returned is the only one."""
        return is_unique(self._data, self._basis)

    def path(self, start: float, end: float, l1: Floats | None = None) -> Pieces:
        """The exact optimum for every τ from `start` to `end`."""
        for attempt in range(len(_RESTARTS) + 1):
            self._aim(start, l1, attempt)
            path = self._trace(start, end)
            if path is not None and self._is_continuous(path):
                return self._in_given_units(path)
        self._basis = self._cold_basis(1.0)
        raise SolverError(_UNPROVED.format(f"for tau from {start:g} to {end:g}"))

    def _cold_basis(self, slack: float) -> Basis:
        basis = empty_basis(*self._data.x.shape)
        basis.jump[: len(self._data.y)] = self._data.weights
        basis.status["slack"] = slack
        return basis

    def _aim(self, tau: float, l1: Floats | None, attempt: int) -> None:
        if attempt:
            self._basis = self._cold_basis(_RESTARTS[attempt - 1])
        penalty = np.zeros(len(self._l1_unit)) if l1 is None else np.array(l1, np.float64)
        pivoting.retarget(self._data, self._basis, float(tau), penalty, self._l1_unit)

    def _run(self, end: float, tape: Tape) -> int:
        while (code := pivoting.run(self._data, self._basis, float(end), tape)) == REFACTOR:
            if not inverse.rebuild(self._data, self._basis):
                break
        return code

    def _certified(self, tau: float) -> Solution | None:
        data, units = self._data, self._units
        beta, dual, losses = np.empty(len(data.l1)), np.empty(len(data.y)), np.empty(2)
        if not certify(data, self._basis, float(tau), beta, dual, losses):
            return None
        self._check_weights()
        loss = (tau * losses[0] + (1.0 - tau) * losses[1]) * units.weight * units.y_scale
        return Solution(units.coefficients(beta), dual, float(loss))

    def _check_weights(self) -> None:
        """Tolerances follow the total weight, so rows far lighter than that go unheard."""
        if not self._uneven:
            return
        weights = self._data.weights
        rest = weights[self._basis.side[: len(weights)] != 0.0].sum()
        if 0.0 < rest < _LIGHTEST * weights.sum():
            warn(
                "the fit passes through rows that carry nearly all of the weight, and rounding "
                "may hide the other rows: narrow the range of the weights",
                RuntimeWarning,
            )

    def _trace(self, start: float, end: float) -> Pieces | None:
        """The path in conditioned units, or None when rounding defeats it."""
        tape, parts, code = _tape(4096, 65536 + len(self._basis.rows)), [], PAUSED
        while code == PAUSED:
            tape.filled[0] = 0
            code = self._run(end, tape)
            if tape.filled[0]:
                parts.append(_read_tape(tape, self._data.free, end))
        # Each piece was recorded with feasible duals and a basis that fits the data. The full
        # proof at the end covers the running sums behind those duals.
        if code != DONE or self._run(end, _NO_TAPE) != DONE or self._certified(end) is None:
            return None
        path = join(parts)
        path.breakpoints[0] = start
        if len(path.values) > 1 and end - path.breakpoints[-2] <= SHORTEST_PIECE:
            path = path.keep(np.arange(len(path.values) - 1))
        return path

    def _is_continuous(self, path: Pieces) -> bool:
        """Both pieces that meet at a breakpoint are optimal there, so their objectives agree."""
        tau, sizes = path.breakpoints[1:-1], np.abs(path.values)
        penalty, after = sizes @ self._data.l1[path.columns], np.arange(1, len(sizes))
        left = path.loss(tau, after - 1) + penalty[:-1]
        right = path.loss(tau, after) + penalty[1:]
        noise = 4 * ROUNDING * (sizes @ self._data.mass[path.columns])
        return bool((np.abs(left - right) <= ACCURACY * right + noise[:-1] + noise[1:]).all())

    def _in_given_units(self, path: Pieces) -> Pieces:
        units = self._units
        path = merge_equal(path, self._data.mass[path.columns])
        loss_unit = units.weight * units.y_scale
        values = units.coefficients(path.values, path.columns)
        return Pieces(
            path.breakpoints, path.columns, values, path.over * loss_unit, path.under * loss_unit
        )


def _read_tape(tape: Tape, free: Bools, end: float) -> Pieces:
    count = tape.filled[0]
    offsets = tape.offsets[: count + 1]
    entries, present = tape.columns[: offsets[-1]], free.copy()
    present[entries] = True
    values = np.zeros((count, np.count_nonzero(present)))
    piece = np.repeat(np.arange(count), np.diff(offsets))
    values[piece, (np.cumsum(present) - 1)[entries]] = tape.values[: offsets[-1]]
    starts, over, under = tape.pieces[:count].T.copy()
    return Pieces(np.append(starts, end), np.flatnonzero(present), values, over, under)

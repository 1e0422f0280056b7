"""The warm-starting simplex for  min Σᵢ wᵢ ρτ(yᵢ − xᵢ'β) + Σⱼ l1ⱼ|βⱼ|."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from pyqrsel.core.errors import SolverError, warn
from pyqrsel.core.types import Bools, Floats, Ints
from pyqrsel.solvers.jit import kernel
from pyqrsel.solvers.simplex import inverse, pivoting
from pyqrsel.solvers.simplex.band import Bands, Rows, band_size, bands_pay, without_repeats
from pyqrsel.solvers.simplex.certificate import ACCURACY, certify
from pyqrsel.solvers.simplex.collinearity import precise_product
from pyqrsel.solvers.simplex.conditioning import column_sums, condition
from pyqrsel.solvers.simplex.handover import adopt, narrowed, rests_on_pool
from pyqrsel.solvers.simplex.pieces import Pieces, join, merge_equal
from pyqrsel.solvers.simplex.pivoting import SHORTEST_PIECE, Plan, Tape
from pyqrsel.solvers.simplex.state import DONE, PAUSED, REAL, REFACTOR, Basis, Problem, empty_basis
from pyqrsel.solvers.simplex.tape import blank_tape, is_continuous, read_tape
from pyqrsel.solvers.simplex.uniqueness import has_level_row, is_unique

#: When rounding defeats a run, it starts again cold with its tolerances multiplied by these. The
#: proof of optimality is never loosened.
_RESTARTS = (1.0, 30.0, 0.05, 1000.0)
_LIGHTEST = 1e-6
_UNPROVED = (
    "the simplex could not prove a solution optimal {}: the problem is too ill-conditioned for "
    "double precision. Centre or drop nearly dependent columns, or narrow the range of the weights"
)


Watch = Callable[[Floats], None] | None


@dataclass(frozen=True, slots=True)
class Solution:
    """An optimum at one τ."""

    coefficients: Floats  # (p,)
    dual: Floats  # (n,) in [0, 1]: 1 above the fit, 0 below; rows of zero weight are left out
    loss: float  # Σ w·ρτ(r), without the penalty
    over: float  # Σ w·r⁺
    under: float  # Σ w·r⁻


_NO_TAPE = blank_tape(0, 0)


class Simplex:
    """One design, solved again and again: each call starts from the basis of the one before.

    `free` marks the columns that are never penalized, by default all. They must be linearly
    independent, and their entries of `l1` must be zero. `screened` says that they are known to be
    well conditioned. The arrays given are not changed.
    """

    def __init__(
        self,
        x: Floats,
        y: Floats,
        weights: Floats | None = None,
        free: Bools | None = None,
        screened: bool = False,
    ) -> None:
        free = np.ones(x.shape[1], np.bool_) if free is None else np.array(free, np.bool_)
        self.free = free
        self._data, self._units = condition(x, y, weights, free, screened)
        self._l1_unit = self._units.scale * self._units.weight
        self._basis = self._cold_basis(1.0)
        self._spare: tuple[Problem, Basis] | None = None
        self._uneven = weights is not None and (
            self._data.weights.min() < _LIGHTEST * self._data.weights.sum()
        )

    def twin(self) -> Self:
        """A solver with a basis of its own, on the same arrays. Use both in one thread.

        A new response must be given to both.
        """
        other = copy(self)
        other._basis, other._spare = self._cold_basis(1.0), None
        return other

    def set_response(self, y: Floats) -> None:
        self._units.response(y, self._data.y)
        self._basis.status["stale"] = True

    def set_last_rows(self, x: Floats, y: Floats) -> None:
        """Replace the last rows, such as pools. They keep their weights, which must be positive."""
        data, units, first = self._data, self._units, len(self._data.y) - len(y)
        xt = np.array(((x - units.centre) / units.scale).T, order="C")
        if units.mixed is not None and units.mixing is not None:
            xt[units.mixed] = precise_product(xt[units.mixed], units.mixing)
        data.x[first:], data.xt[:, first:] = xt.T, xt
        data.y[first:] = (y - units.y_centre) / units.y_scale
        np.maximum(data.top, np.abs(xt).max(axis=1, initial=0.0), out=data.top)
        column_sums(data.xt, data.weights, data.total, data.mass, data.top)
        self._basis.status["stale"] = True
        self._basis.status["worn"] |= not self._basis.side[first : len(data.y)].all()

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

    def continue_from(self, narrower: "Simplex", columns: Ints) -> None:
        """Start at the vertex of a solver of the same data on `columns`, the free ones included."""
        adopt(self._basis, narrower._basis, np.arange(len(self._data.y)), columns)

    def solve(self, tau: float, l1: Floats | None = None) -> Solution:
        """The optimum at τ. An entry of `l1` may be infinite, which removes the column."""
        plan = self._plan([tau, tau], l1)
        for attempt in range(len(_RESTARTS) + 1):
            self._begin(attempt)
            if (solution := self._optimize(plan, tau)) is not None:
                return solution
        self._basis = self._cold_basis(1.0)
        raise SolverError(_UNPROVED.format(f"at tau={tau:g}"))

    def reweighted(self, weights: Floats, tau: float) -> Floats | None:
        """The unpenalized coefficients under other row weights, starting from the current basis.

        That basis is left as it is. None when the optimum may not be unique, or is not proved.
        """
        kept = self._units.rows
        if kept is not None:
            if np.count_nonzero(weights) > np.count_nonzero(weights[kept]):
                return None
            weights = weights[kept]
        if self._spare is None:
            names = ("weights", "l1", "total", "mass", "top")
            copies = {name: getattr(self._data, name).copy() for name in names}
            self._spare = self._data._replace(**copies), self._cold_basis(1.0)
        data, basis = self._spare
        np.divide(weights, weights.max() or 1.0, out=data.weights)
        _restart(data, self._basis, basis)
        plan, beta = self._plan([tau, tau], None), np.empty(len(data.l1))
        while (code := pivoting.run(data, basis, plan, _NO_TAPE)) != DONE:
            if code != PAUSED and not (code == REFACTOR and inverse.rebuild(data, basis)):
                return None
        dual, losses = np.empty(len(data.y)), np.empty(2)
        if has_level_row(data, basis) or not certify(data, basis, float(tau), beta, dual, losses):
            return None
        return self._units.coefficients(beta) if basis.active.all() else None

    def interpolated(self) -> Ints:
        """The rows that the current vertex passes through."""
        rows = self._basis.rows[: self._basis.status["k"][0]]
        return rows.copy() if self._units.rows is None else self._units.rows[rows]

    def is_unique(self) -> bool:
        """Whether the optimum that `solve` has just returned is the only one."""
        return is_unique(self._data, self._basis)

    def path(self, start: float, end: float, l1: Floats | None = None) -> Pieces:
        """The exact optimum for every τ from `start` to `end`."""
        data, (n, p) = self._data, self._data.x.shape
        if not (bands_pay(n, data.free) and bands_pay(n, self.solve(start, l1).coefficients)):
            return self.stepped_path([start, end], l1)
        whole, beta = self._basis, np.zeros(p)
        tied = np.count_nonzero(np.abs(whole.value[:n]) < REAL) > band_size(n, p) / 2
        if tied and (distinct := without_repeats(data.x, data.y, data.weights)) is not None:
            return self._in_given_units(Simplex(*distinct, data.free).path(start, end, data.l1))
        certify(data, whole, float(start), beta, np.empty(n), np.empty(2))
        bands = Bands(partial(self._trace_band, l1), lambda: whole.rows[: whole.status["k"][0]], n)
        rows = Rows(data.x, data.y, data.weights, np.arange(n))
        return self._in_given_units(bands.path(rows, beta, np.zeros(p), start, end))

    def _trace_band(self, l1: Floats | None, rows: Rows, start: float, end: float) -> Pieces:
        """The band shares this problem's units and tolerances, and carries its basis along."""
        band, columns = copy(self), np.arange(len(self.free))
        xt = np.array(rows.x.T, order="C")
        band._data = self._data._replace(x=rows.x, xt=xt, y=rows.y, weights=rows.weights)
        band._basis = narrowed(self._basis, band._data, rows.numbers, columns)
        band._basis.status["slack"] = 1.0
        path = band._proved_path(self._plan([start, end], l1), None)
        if not rests_on_pool(band._basis, rows.numbers):
            adopt(self._basis, band._basis, rows.numbers, columns)
        return path

    def stepped_path(self, knots: ArrayLike, l1: Floats | None, watch: Watch = None) -> Pieces:
        """The path under a penalty that is l1[s] from knots[s] to knots[s + 1].

        `watch` is called with blocks of duals a − 1 + τ, a row for the start of each piece.
        """
        return self._in_given_units(self._proved_path(self._plan(knots, l1), watch))

    def _proved_path(self, plan: Plan, watch: Watch) -> Pieces:
        for attempt in range(len(_RESTARTS) + 1):
            self._begin(attempt)
            path = self._trace(plan, watch)
            if path is not None and is_continuous(path, plan, self._data.mass):
                return path
        self._basis = self._cold_basis(1.0)
        raise SolverError(_UNPROVED.format(f"for tau from {plan.knots[0]:g} to {plan.knots[-1]:g}"))

    def _cold_basis(self, slack: float) -> Basis:
        basis = empty_basis(*self._data.x.shape)
        basis.jump[: len(self._data.y)] = self._data.weights
        basis.status["slack"] = slack
        return basis

    def _plan(self, knots: ArrayLike, l1: Floats | None) -> Plan:
        unit = self._l1_unit
        penalties = (
            np.zeros((1, len(unit))) if l1 is None else np.array(l1, float, order="C", ndmin=2)
        )
        return Plan(np.array(knots, float), penalties, unit)

    def _begin(self, attempt: int) -> None:
        if attempt:
            self._basis = self._cold_basis(_RESTARTS[attempt - 1])
        status = self._basis.status[0]
        status["segment"], status["aimed"] = 0, False

    def _run(self, plan: Plan, tape: Tape) -> int:
        while (code := pivoting.run(self._data, self._basis, plan, tape)) == REFACTOR:
            if not inverse.rebuild(self._data, self._basis):
                break
        return code

    def _optimize(self, plan: Plan, tau: float) -> Solution | None:
        """The proved optimum at τ, where the basis stands or is about to be aimed."""
        while (code := self._run(plan, _NO_TAPE)) == PAUSED:
            pass
        return self._certified(tau) if code == DONE else None

    def _certified(self, tau: float) -> Solution | None:
        data, units = self._data, self._units
        beta, dual, losses = np.empty(len(data.l1)), np.empty(len(data.y)), np.empty(2)
        if not certify(data, self._basis, float(tau), beta, dual, losses):
            return None
        self._check_weights()
        over, under = (losses * (units.weight * units.y_scale)).tolist()
        loss = tau * over + (1.0 - tau) * under
        return Solution(units.coefficients(beta), dual, loss, over, under)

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

    def _trace(self, plan: Plan, watch: Watch) -> Pieces | None:
        """The path in conditioned units, or None when rounding defeats it."""
        entries, parts, code = 65536 + len(self._basis.rows), [], PAUSED
        tape = (
            blank_tape(4096, entries)
            if watch is None
            else blank_tape(1024, entries, len(self._data.y))
        )
        start, end = plan.knots[0], plan.knots[-1]
        while code == PAUSED:
            tape.filled[0] = 0
            code = self._run(plan, tape)
            if tape.filled[0]:
                parts.append(read_tape(tape, self._data.free, end))
                if watch is not None:
                    watch(tape.duals[: tape.filled[0]].copy())
        # Each piece was recorded with feasible duals and a basis that fits the data. The full
        # proof at the end covers the running sums behind those duals.
        if code != DONE or self._optimize(plan, end) is None:
            return None
        path = join(parts)
        # Every fit below all rows is optimal at τ = 0. Rounding can record others before the best.
        first = np.count_nonzero((path.breakpoints[1:-1] < ACCURACY) & (path.under[1:] == 0.0))
        if first and not plan.penalties.any():
            path = path.keep(np.arange(first, len(path.values)))
        path.breakpoints[0] = start
        if len(path.values) > 1 and end - path.breakpoints[-2] <= SHORTEST_PIECE:
            path = path.keep(np.arange(len(path.values) - 1))
        return path

    def _in_given_units(self, path: Pieces) -> Pieces:
        units = self._units
        path = merge_equal(path, self._data.mass[path.columns])
        loss_unit = units.weight * units.y_scale
        values = units.coefficients(path.values, path.columns)
        return Pieces(
            path.breakpoints, path.columns, values, path.over * loss_unit, path.under * loss_unit
        )


@kernel
def _restart(data: Problem, source: Basis, basis: Basis) -> None:
    """Put `basis` at the vertex of `source`, under the weights of `data`."""
    column_sums(data.xt, data.weights, data.total, data.mass, data.top)
    status, k = basis.status[0], source.status[0].k
    status.k, status.worn, status.stale = k, source.status[0].worn, True
    status.segment, status.aimed = 0, False
    for i in range(len(basis.side)):
        basis.side[i], basis.value[i] = source.side[i], source.value[i]
    for i in range(len(data.y)):
        basis.jump[i] = data.weights[i]
    for j in range(len(basis.active)):
        basis.active[j] = source.active[j]
    for h in range(k):
        basis.rows[h], basis.columns[h] = source.rows[h], source.columns[h]
        for a in range(k):
            basis.inverse[h, a] = source.inverse[h, a]

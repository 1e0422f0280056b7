"""A sequence of steps on one design, each started at the vertex of the one before.

The pivots see only a band of rows near the fit. The others enter through their sum, and a step is
accepted once every one of them is seen to have stayed on its side.
"""

from collections.abc import Callable

import numpy as np

from pyqrsel.core.errors import SolverError
from pyqrsel.core.types import Bools, Floats, Ints
from pyqrsel.solvers.censored import band as bands
from pyqrsel.solvers.censored import step
from pyqrsel.solvers.censored.band import Whole
from pyqrsel.solvers.simplex import inverse
from pyqrsel.solvers.simplex.conditioning import condition
from pyqrsel.solvers.simplex.state import DONE, PAUSED, REFACTOR, empty_basis
from pyqrsel.solvers.simplex.tape import blank_tape

#: A kernel that ends as `band.solve` does, and can be called again to go on.
Solver = Callable[..., int]

_NO_TAPE = blank_tape(0, 0)
#: Multiples of the pivoting tolerances, for cold restarts after rounding has defeated a step.
_RESTARTS = (1.0, 30.0, 0.05, 1000.0)
#: A residual below this share of its terms is zero.
ZERO = 2e-12
#: A censored time is taken to be later than an equal event time, by this share.
_LATER = 1e-9


def spans(x: Floats) -> bool:
    """Whether these conditioned rows determine every coefficient."""
    if len(x) < x.shape[1]:
        return False
    values = np.linalg.svd(x / np.abs(x).max(axis=1, initial=1e-300)[:, None], compute_uv=False)
    return bool(values[-1] > 1e-10 * values[0])


class Walker:
    """Solves the problem of `step` again and again. Everything is in conditioned units.

    `weights` are positive. Ties go against the rows marked `later`.
    """

    def __init__(self, x: Floats, y: Floats, weights: Floats, later: Bools | None = None) -> None:
        n, p = x.shape
        data, self.units = condition(x, y, weights, np.ones(p, np.bool_))
        self._shift = np.zeros(n) if later is None else later * _LATER * (1.0 + np.abs(data.y))
        self.x, self.xt, self.y = data.x, data.xt, data.y + self._shift
        self.weights, self._sizes = data.weights, np.abs(self.xt).max(axis=0)
        self.whole = Whole(
            data._replace(y=self.y, weights=np.empty(n)), empty_basis(n, p), step.median_plan(p),
            _NO_TAPE, np.arange(p), np.zeros(p), np.zeros((p, p)), np.zeros(n),
        )  # fmt: skip
        self._full = self.band = bands.full_band(self.whole)

    @property
    def beta(self) -> Floats:
        """The present fit."""
        return self.whole.beta.copy()

    @property
    def vertex(self) -> Ints:
        """The rows that the fit passes through."""
        return self.whole.basis.rows[: len(self.xt)]

    @property
    def below(self) -> Bools:
        """The rows that count as below the fit. Tied rows are on the side that the proof used."""
        return np.asarray(self.whole.basis.side[: len(self.y)] < 0.0)

    def residuals(self, rows: Ints | slice = slice(None)) -> Floats:
        """Exactly 0 where they are within their rounding error."""
        beta = self.whole.beta
        found = self.y[rows] - self.x[rows] @ beta
        return np.where(np.abs(found) <= ZERO * np.abs(beta).sum() * self._sizes[rows], 0.0, found)

    def exact(self) -> Floats:
        """β at this vertex for the times as given, none of them made later."""
        shift = self._shift[self.vertex]
        return self.beta - np.linalg.solve(self.x[self.vertex], shift) if shift.any() else self.beta

    def narrow(self, size: int, lead: Floats | None = None) -> None:
        """Keep the pivots to `size` rows, or more among ties. β is expected to move by `lead`."""
        whole, band, (n, p) = self.whole, self.band, self.x.shape
        lead = np.zeros(p) if lead is None else lead
        while 2 * size <= n and whole.basis.status["k"][0] == p:
            if not whole.nearness[0]:
                self._find_leverages()
            self.band = band if len(band.rows) == size else bands.empty_band(whole, size)
            if bands.refill(whole, self.band, lead):
                return
            size *= 2
        self.band = self._full

    def widen(self) -> bool:
        """After a failure: centre the band on the present fit, or double it if it is centred.

        False if it has all rows already.
        """
        if (band := self.band) is self._full:
            return False
        if (moved := self.whole.beta - band.start).any():
            self.narrow(len(band.rows), moved)
        else:
            self.narrow(2 * len(band.rows), band.lead)
        return True

    def solve(self, masses: Floats, pull: Floats) -> bool:
        """Move to the proved optimum. False if the objective is proved to have none."""
        while not self.attempt(bands.solve, self.load(masses, pull)):
            if not self.widen():
                return False
        return True

    def load(self, masses: Floats, pull: Floats) -> Floats:
        """Give the band its masses. Returns the pull that the rows below it leave."""
        band, spent = self.band, np.empty(len(pull))
        band.data.weights[:] = masses[band.rows]
        bands.outside_sum(self.xt, band.sides, -1.0, masses, self.whole.basis.rate, spent)
        return pull - spent

    def attempt(self, solver: Solver, pull: Floats, *more: object) -> bool:
        """Move to the fit that `solver(whole, band, pull, β, *more)` proves.

        False if the band is too narrow, or if it holds all rows and there is no optimum.
        """
        if self.band is not self._full:
            return self._run(solver, pull, more)
        for slack in (None, *_RESTARTS):
            if slack is not None:
                self.whole = self.whole._replace(basis=empty_basis(*self.x.shape))
                self.whole.basis.status["slack"] = slack
                self._full = self.band = bands.full_band(self.whole)
            solved = self._run(solver, pull, more)
            if solved or step.falls_for_ever(self.band.data, self.band.basis, pull):
                return solved
        raise SolverError(
            "the simplex could not prove a step of the censored fit optimal: the problem is too "
            "ill-conditioned for double precision. Centre or drop nearly dependent columns, or "
            "narrow the range of the weights"
        )

    def _run(self, solver: Solver, pull: Floats, more: tuple[object, ...]) -> bool:
        band, beta = self.band, np.zeros(len(pull))
        while (code := solver(self.whole, band, pull, beta, *more)) != DONE:
            if code != PAUSED and not (code == REFACTOR and inverse.rebuild(band.data, band.basis)):
                return False
        return True

    def _find_leverages(self) -> None:
        self.whole.root[:] = np.linalg.qr(self.x, mode="r")
        spread = np.linalg.inv(self.whole.root).T @ self.xt
        lengths = np.sqrt(np.einsum("ji,ji->i", spread, spread))
        self.whole.nearness[:] = 1.0 / np.maximum(lengths, 1e-100)

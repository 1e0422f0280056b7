"""Coefficients as functions of τ: at a few levels, in steps, or interpolated."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pyqrsel.core.errors import InputError, warn
from pyqrsel.core.memory import require_memory
from pyqrsel.core.types import Floats, Ints
from pyqrsel.inference.rearrangement import rearranged
from pyqrsel.quantreg.common.levels import as_levels
from pyqrsel.solvers.simplex.pivoting import SHORTEST_PIECE

#: From coefficients (terms, levels) and their levels to the fits (rows, levels).
Fitted = Callable[[Floats, Floats], Floats]

#: A grid such as arange(0.1, 0.95, 0.1) can miss a level by this much.
_ROUNDING = 1e-12
#: Tables and bands of a whole process stay this far from 0 and 1, where few rows decide the fit.
_TAIL = 0.05
QUINTILES = (0.2, 0.4, 0.6, 0.8)


@dataclass(frozen=True, eq=False)
class Coefficients(ABC):
    """`values` has a column for each of the increasing `levels`."""

    levels: Floats
    values: Floats

    @abstractmethod
    def at(self, taus: Floats) -> Floats:
        """A column for each of `taus`."""

    @abstractmethod
    def grid(self, step: float) -> Floats:
        """The levels for a table or a band: those fitted, or for a process multiples of `step`."""

    @property
    def shown(self) -> Floats:
        """The levels of `coef()`."""
        return self.levels

    def in_order(self, fitted: Fitted, taus: Floats) -> Floats:
        """The fits at `taus`, rearranged so that they do not cross."""
        values = self.at(taus)
        fits, known = fitted(values, taus), np.flatnonzero(~np.isnan(values).any(axis=0))
        known = known[np.argsort(taus[known])]
        fits[:, known] = _sorted(fits[:, known])
        return fits


class Discrete(Coefficients):
    """They exist only at the levels that were fitted."""

    def at(self, taus: Floats) -> Floats:
        return self.values[:, self.positions(taus)]

    def grid(self, step: float) -> Floats:
        return self.levels

    def in_order(self, fitted: Fitted, taus: Floats) -> Floats:
        return _sorted(fitted(self.values, self.levels))[:, self.positions(taus)]

    def positions(self, taus: Floats) -> Ints:
        gaps = np.abs(taus[:, None] - self.levels)
        # The levels 0 and 1 are fitted just inside.
        if len(absent := taus[gaps.min(axis=1) > 1e-10]):
            shown = ", ".join(f"{tau:.6g}" for tau in self.levels[:12])
            more = ", …" * (len(self.levels) > 12)
            raise InputError(f"tau = {absent[0]:g} was not fitted; the levels are {shown}{more}")
        return np.asarray(gaps.argmin(axis=1))


@dataclass(frozen=True, eq=False)
class Piecewise(Coefficients):
    """A column holds from its level to the next, within the disjoint `ranges` (k, 2) of τ."""

    ranges: Floats

    @property
    def intervals(self) -> Floats:
        """(m, 2): where each step starts and ends."""
        within = np.searchsorted(self.ranges[:, 0], self.levels, side="right") - 1
        ends = np.append(self.levels[1:], self.ranges[-1, 1])
        return np.column_stack([self.levels, np.minimum(ends, self.ranges[within, 1])])

    def at(self, taus: Floats) -> Floats:
        as_levels(taus, "tau", max(self.levels[0] - _ROUNDING, 0.0), self.ranges[-1, 1] + _ROUNDING)
        for end, start in zip(self.ranges[:-1, 1], self.ranges[1:, 0], strict=True):
            if ((taus > end + _ROUNDING) & (taus < start - SHORTEST_PIECE / 2)).any():
                raise InputError(f"the path is not defined for tau between {end:g} and {start:g}")
        return self.values[:, np.searchsorted(self.levels[1:], taus + SHORTEST_PIECE / 2, "right")]

    def grid(self, step: float) -> Floats:
        return _grid(self.ranges, step)

    def in_order(self, fitted: Fitted, taus: Floats) -> Floats:
        """Each row's steps are sorted with their lengths (Chernozhukov et al. 2010)."""
        self.at(taus)
        fits, (low, high) = fitted(self.values, self.levels), self.ranges.T
        require_memory("a prediction for so many rows and levels", 5 * fits.size)
        positions = np.clip(taus[:, None] - low, 0.0, high - low).sum(axis=1)
        found = rearranged(fits, np.diff(self.intervals)[:, 0], positions)
        return found.reshape(len(fits), len(taus))


@dataclass(frozen=True, eq=False)
class Interpolated(Coefficients):
    """Linear between the levels, and NaN outside `span`. `reach` tells a user why."""

    span: Floats
    reach: str

    @property
    def shown(self) -> Floats:
        return np.array(QUINTILES)

    def at(self, taus: Floats) -> Floats:
        if taus is self.levels:
            return self.values.copy()
        values, inside = np.full((len(self.values), len(taus)), np.nan), self.covers(taus)
        values[:, inside] = [np.interp(taus[inside], self.levels, row) for row in self.values]
        return values

    def covers(self, taus: Floats) -> Ints:
        """The positions of the levels that have an estimate. It warns of the others."""
        inside = (taus >= self.span[0] - _ROUNDING) & (taus <= self.span[1] + _ROUNDING)
        if len(beyond := taus[~inside]):
            shown = ", ".join(f"{tau:.4g}" for tau in beyond[:6]) + ", …" * (len(beyond) > 6)
            warn(f"there is no estimate at tau = {shown}, so it is NaN. {self.reach}", UserWarning)
        return np.flatnonzero(inside)

    def grid(self, step: float) -> Floats:
        """Near the ends of the span, many resamples have no estimate."""
        margin = 0.1 * float(np.ptp(self.span))
        return _grid(self.span[None] + [margin, -margin], step)


def _grid(ranges: Floats, step: float) -> Floats:
    multiples, parts = np.arange(step, 1.0 - _TAIL + _ROUNDING, step).round(10), []
    for low, high in ranges:
        own = multiples[(multiples >= low - _ROUNDING) & (multiples <= high + _ROUNDING)]
        if len(own) < 3:
            own = np.linspace(low, high, 5)
            own = own[(own > 0.0) & (own < 1.0)]
        parts.append(own)
    return np.unique(np.concatenate(parts))


def _sorted(fits: Floats) -> Floats:
    return np.where(np.isnan(fits).any(axis=1, keepdims=True), np.nan, np.sort(fits, axis=1))

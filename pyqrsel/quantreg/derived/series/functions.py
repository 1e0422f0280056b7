"""The time terms of a formula: `L`, `d`, `trend`, `season`, `harmon` and `time`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from pyqrsel.core.checks import listing
from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats, Ints
from pyqrsel.design.language.limits import require_size
from pyqrsel.design.language.vectors import Vector, flag, from_matrix, whole
from pyqrsel.quantreg.derived.series.clock import Clock

_SEASONS = {
    4: ("Q1", "Q2", "Q3", "Q4"),
    12: ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"),
}


@dataclass(frozen=True, eq=False)
class Series:
    """Values in the periods `ticks`. A lag has periods that the data have not, as in R."""

    ticks: Ints
    vector: Vector

    def at(self, ticks: Ints) -> Vector:
        """Missing where the series has no such period."""
        rows, values = pd.Index(self.ticks).get_indexer(pd.Index(ticks)), self.vector.values
        padded = np.concatenate([values, np.full((1, *values.shape[1:]), np.nan)])
        return replace(self.vector, values=padded[rows])


@dataclass(frozen=True, eq=False)
class Periods:
    clock: Clock
    ticks: Ints
    start: int

    def in_cycle(self) -> Floats:
        if self.clock.frequency <= 1:
            raise InputError(
                f"periods of {self.clock} have no cycle of their own: give dynrq the number of "
                "periods in a cycle, as in frequency=7"
            )
        return self.clock.place_in_cycle(self.ticks)


def shared(first: Ints, second: Ints) -> Ints:
    return np.intersect1d(first, second, assume_unique=True)


def lagged(x: Series, k: Vector | None = None) -> tuple[Ints, Vector]:
    lags = np.ones(1) if k is None else k.numbers()
    if not len(lags) or not (np.abs(lags) < 2**53).all() or (lags % 1).any():
        raise InputError("k must be whole numbers of periods")
    steps = lags.astype(np.int64).tolist()
    if len(steps) == 1:
        return x.ticks + steps[0], x.vector
    if not x.vector.is_numeric:
        raise InputError(f"several lags need a numeric x, but it is {x.vector.description}")
    require_size("the lags", len(x.ticks), len(steps))
    ticks = reduce(shared, [x.ticks + step for step in steps])
    values = np.column_stack([x.at(ticks - step).values for step in steps])
    return ticks, from_matrix(values, [str(step) for step in steps])


def differenced(
    x: Series, lag: Vector | None = None, *, k: Vector | None = None
) -> tuple[Ints, Vector]:
    """R's help calls the second argument k, and R itself calls it lag."""
    step = whole(k if lag is None else lag, "k", 1, 1)
    if not x.vector.is_matrix:
        x.vector.numbers()
    ticks = shared(x.ticks, x.ticks + step)
    now, before = x.at(ticks), x.at(ticks - step)
    if np.isinf(now.values).any() or np.isinf(before.values).any():
        raise InputError("a value is infinite")
    return ticks, Vector(
        "matrix" if now.is_matrix else "double", now.values - before.values, now.levels
    )


def _trend(x: Periods, scale: Vector | None = None) -> Vector:
    unit = x.clock.frequency if flag(scale, "scale", True) else 1.0
    return Vector("double", (x.ticks - x.start + 1) / unit)


def _time(x: Periods) -> Vector:
    return Vector("double", x.clock.time(x.ticks))


def _season(x: Periods, ref: Vector | None = None) -> Vector:
    places, count = x.in_cycle(), int(x.clock.frequency)
    if count != x.clock.frequency:
        raise InputError(f"the frequency must be a whole number, not {x.clock.frequency:g}")
    require_size("the seasons", 1, count)
    levels = _SEASONS.get(count) or tuple(str(j + 1) for j in range(count))
    if ref is None or ref.is_numeric:
        place = whole(ref, "ref", 1, 1)
        first = levels[place - 1] if place <= count else str(place)
    else:
        first = "".join(ref.strings())
    if first not in levels:
        raise InputError(f"ref must be one of the seasons {listing(levels, 12)}, not {first!r}")
    return Vector("factor", places, levels).with_levels(dict.fromkeys((first, *levels)))


def _harmonics(x: Periods, order: Vector | None = None) -> Vector:
    places, count, frequency = x.in_cycle(), whole(order, "order", 1, 1), x.clock.frequency
    if 2 * count > frequency:
        raise InputError(f"order must be at most half of the frequency {frequency:g}")
    angles = 2.0 * np.pi * np.outer(places / frequency, np.arange(1, count + 1))
    names = [f"{wave}{j + 1 if count > 1 else ''}" for wave in ("cos", "sin") for j in range(count)]
    kept = 2 * count - (2 * count == frequency)  # the last sine is then zero in every period
    return from_matrix(np.hstack([np.cos(angles), np.sin(angles)])[:, :kept], names[:kept])


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "L": lagged,
    "d": differenced,
    "trend": _trend,
    "time": _time,
    "season": _season,
    "harmon": _harmonics,
}

"""From a pandas index to whole periods, so that a lag is a subtraction."""

from dataclasses import dataclass, replace
from math import gcd
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pyqrsel.core.checks import number_above
from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats, Ints
from pyqrsel.design.language.table import row_label

#: The units that count from the year 0, and how many of each make a year.
_PER_YEAR = {"month": 12, "quarter": 4, "year": 1}
_PERIOD_UNITS = {"M": "month", "Q": "quarter", "Y": "year", "A": "year", "D": "day"}
_PERIOD_UNITS |= {"B": "business day"}
#: pandas counts days from a Thursday, and seasons count from Monday.
_THURSDAY = 3
_ADVICE = (
    "Declare it with data.to_period(...) or data.asfreq(...), or count rows in their present "
    "order with data.reset_index(drop=True)"
)


@dataclass(frozen=True, kw_only=True)
class Clock:
    """A period is `step` units long, and begins where the count of units leaves `phase` over.

    `kind` is the type of the index. The unit "offset" counts the dates of `calendar`, which is a
    pandas frequency and one of its dates. `given` is the caller's number of periods in a cycle.
    """

    kind: str
    unit: str
    step: int = 1
    phase: int = 0
    calendar: tuple[Any, pd.Timestamp] | None = None
    zone: Any = None
    given: float | None = None

    @property
    def frequency(self) -> float:
        """The periods in a cycle, as of R's `ts`."""
        per_year = _PER_YEAR.get(self.unit, 1)
        return self.given or (per_year // self.step if per_year % self.step == 0 else 1)

    def ticks(self, index: pd.Index, role: str) -> Ints:
        """The number of each row's period."""
        index = _as_times(index, role)
        if (kind := _kind(index)) != self.kind:
            raise InputError(f"{role} has an index of {kind}, but the fit had one of {self.kind}")
        counts = self.counts(index, role)
        if (off := counts % self.step != self.phase).any():
            raise InputError(
                f"{row_label(index, off.argmax())} of {role} falls between the periods of {self}"
            )
        ticks = counts // self.step
        if (repeated := pd.Index(ticks).duplicated()).any():
            raise InputError(
                f"{row_label(index, repeated.argmax())} of {role} is in the same period as an "
                "earlier row, so its lags are not defined: keep one row for each time"
            )
        return ticks

    def counts(self, index: Any, role: str) -> Ints:
        if isinstance(index, pd.PeriodIndex):
            return np.asarray(index.astype("int64"), np.int64) + 1970 * _PER_YEAR.get(self.unit, 0)
        if not isinstance(index, pd.DatetimeIndex):
            return np.asarray(index, np.int64)
        times = index if self.zone is None else index.tz_convert(self.zone)
        if self.unit == "nanosecond":
            return np.asarray(times.as_unit("ns").astype("int64"), np.int64)
        if self.unit == "month":
            return np.asarray(times.year, np.int64) * 12 + np.asarray(times.month, np.int64) - 1
        days = times.tz_localize(None).to_numpy().astype("datetime64[D]")
        if self.unit == "day":
            return days.astype(np.int64)
        if self.calendar is None:
            counts, off = np.busday_count("1970-01-01", days), ~np.is_busday(days)
        else:
            offset, origin = self.calendar
            before = pd.date_range(times.min(), origin, freq=offset)
            dates = before.union(pd.date_range(origin, times.max(), freq=offset))
            places = dates.get_indexer(times)
            counts, off = places - max(len(before) - 1, 0), places < 0
        if off.any():
            raise InputError(
                f"{row_label(index, off.argmax())} of {role} is outside the fit's periods of {self}"
            )
        return np.asarray(counts, np.int64)

    def time(self, ticks: Ints) -> Floats:
        """R's `time`: in years for months and quarters, and in cycles if those were given."""
        if self.given is not None:
            return ticks / self.given
        per_unit = 10**9 if self.unit == "nanosecond" else _PER_YEAR.get(self.unit, 1)
        # A quarter or a year is dated by its first month, whichever month labels it.
        within = self.phase % gcd(self.step, per_unit) if self.unit in _PER_YEAR else 0
        return (ticks * self.step + self.phase - within) / per_unit

    def place_in_cycle(self, ticks: Ints) -> Floats:
        """From 0 up to the frequency."""
        return np.asarray((ticks + self._lead) % self.frequency, np.float64)

    def window(self, index: pd.Index, ticks: Ints, start: object, end: object) -> Ints:
        """The rows from `start` to `end`, both included, in the order of time."""
        order = np.argsort(ticks)
        times, ticks = _as_times(index, "data")[order], ticks[order]
        first, last = self._cut(times, ticks, start, "start"), self._cut(times, ticks, end, "end")
        if first >= last:
            raise InputError(
                f"no row lies from start={start!r} to end={end!r}: the data run from {times[0]} "
                f"to {times[-1]}"
            )
        return order[first:last]

    @property
    def _lead(self) -> int:
        return _THURSDAY if self.unit in ("day", "business day") and self.step == 1 else 0

    def _cut(self, times: pd.Index, ticks: Ints, limit: Any, name: str) -> int:
        """How many of the sorted rows come before a start, or not after an end."""
        if limit is None:
            return 0 if name == "start" else len(ticks)
        numbered = self.kind == "integers"
        if isinstance(limit, Real) or np.ndim(limit):
            parts = np.ravel(limit)
            if not (numbered or self.unit in _PER_YEAR):
                raise InputError(f"{name} must be a date such as '2020-01-31', not {limit!r}")
            if len(parts) not in (1, 2) or parts.dtype.kind not in "iuf" or np.isnan(parts).any():
                raise InputError(f"{name} must be a time, or (year, period), not {limit!r}")
            at = parts[0] + (parts[1] - 1) / self.frequency if len(parts) == 2 else parts[0]
            scale = times.to_numpy() if numbered and len(parts) == 1 else self.time(ticks)
            slack = 1e-5 if name == "end" else -1e-5  # R's ts.eps
            return int(np.count_nonzero(scale < at + slack))
        if numbered:
            raise InputError(f"{name} must be a number, as the index of data is, not {limit!r}")
        try:
            if name == "start":
                return int(times.slice_locs(start=limit)[0])
            return int(times.slice_locs(end=limit)[1])
        except (TypeError, ValueError, KeyError):
            raise InputError(f"{name}={limit!r} is not a time of the index of data") from None

    def __str__(self) -> str:
        if self.calendar is not None:
            return str(self.calendar[0].freqstr)
        if self.unit == "nanosecond":
            return f"{self.step / 1e9:g} s"
        return f"{self.step} {self.unit}{'s' * (self.step > 1)}"


def read_clock(index: pd.Index, frequency: object = None) -> Clock:
    """The period that an index declares, or else the one that most neighbours are apart."""
    times = _as_times(index, "data")
    clock = Clock(
        kind=_kind(times),
        unit="step",
        zone=getattr(times, "tz", None),
        given=None if frequency is None else number_above(frequency, "frequency", 0.0),
    )
    declared = getattr(times, "freq", None)
    if isinstance(times, pd.PeriodIndex):
        assert declared is not None
        code = declared.rule_code.split("-")[0].removesuffix("E")
        clock = replace(clock, unit=_PERIOD_UNITS.get(code, f"{declared.rule_code} period"))
        phase = int(clock.counts(times[:1], "data")[0]) % declared.n
        return replace(clock, step=declared.n, phase=phase)
    if isinstance(times, pd.DatetimeIndex):
        clock = replace(clock, unit=_unit_of(times))
    counts = np.unique(clock.counts(times, "data"))
    gaps = np.diff(counts)
    step = int(np.gcd.reduce(gaps)) or 1
    if declared is not None and ((gaps != step).any() or "Custom" in type(declared).__name__):
        forward = declared if declared.n > 0 else -declared
        return replace(clock, unit="offset", calendar=(forward, times.min()))
    if 2 * np.count_nonzero(gaps == step) < len(gaps):
        raise InputError(f"the index of data has no clear frequency. {_ADVICE}")
    return replace(clock, step=step, phase=int(counts[0] % step))


def _unit_of(times: pd.DatetimeIndex) -> str:
    """The longest unit of the calendar in which the times all have the same place."""
    local = times.tz_localize(None)
    if (local - local.normalize()).nunique() > 1:
        return "nanosecond"
    # The same day of the month, or the last where it is shorter; or the first or last weekday.
    same_day = np.array_equal(local.day, np.minimum(local.day.max(), local.days_in_month))
    days, months = (local.to_numpy().astype(f"datetime64[{unit}]") for unit in "DM")
    weekdays = bool(np.is_busday(days).all())
    first = not np.busday_count(months.astype(days.dtype), days).any()
    last = not np.busday_count(days + 1, (months + 1).astype(days.dtype)).any()
    if same_day or (weekdays and (first or last)):
        return "month"
    return "business day" if weekdays and local.day_of_week.nunique() == 5 else "day"


def _as_times(index: pd.Index, role: str) -> pd.Index:
    if isinstance(index, pd.MultiIndex):
        raise InputError(f"{role} has a MultiIndex, but must hold one series with one time a row")
    if index.hasnans:
        raise InputError(f"the index of {role} has a missing time, in row {index.isna().argmax()}")
    if isinstance(index, pd.PeriodIndex | pd.DatetimeIndex) or index.dtype.kind in "iu":
        return index
    if index.inferred_type == "date":
        return pd.DatetimeIndex(index)
    if index.dtype.kind == "f" and np.isfinite(index).all() and not (index.to_numpy() % 1).any():
        return index.astype(np.int64)
    raise InputError(
        f"the index of {role} must hold dates, periods or whole numbers, not values such as "
        f"{index[0]!r}: convert it, with pd.to_datetime for instance"
    )


def _kind(index: pd.Index) -> str:
    if isinstance(index, pd.PeriodIndex):
        return f"periods of {index.freqstr}"
    if isinstance(index, pd.DatetimeIndex):
        return "times" if index.tz is None else "times with a zone"
    return "integers"

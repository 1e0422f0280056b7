"""One column of an R table, by its type and class."""

from datetime import UTC, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from pyqrsel.core.errors import InputError
from pyqrsel.design.functions.saved_contrasts import carrier
from pyqrsel.files.dates import DAY, from_seconds
from pyqrsel.files.r_format.objects import ATOMIC, RObject
from pyqrsel.files.r_format.parser import Type
from pyqrsel.files.r_format.stream import NA_INTEGER

_UNUSABLE = {Type.LIST: "a list", Type.COMPLEX: "complex", Type.RAW: "raw bytes"}
# The stored numbers of these classes are only a part of the value, or many values in one.
_ENCODED = ("Period", "Interval", "bit", "bitwhich", "float32")
_CLOCK_FIELDS = ("year", "mon", "mday", "hour", "min", "sec")


def to_array(column: RObject, name: str) -> Any:
    classes = column.classes
    if "POSIXlt" in classes and column.type is Type.LIST:
        return _clock_times(column, name)
    _require_usable(column, name)
    if column.type is Type.CHARACTER:
        declared = column.listed("na_values") if "haven_labelled_spss" in classes else []
        return pd.Series([None if text in declared else text for text in column.values()]).array
    stored = column.numbers()
    is_double = column.type is Type.DOUBLE
    if "integer64" in classes and is_double:  # The bits of an integer, kept in a double.
        stored = stored.view(np.int64)
        absent = stored == np.iinfo(np.int64).min
    else:
        absent = np.isnan(stored) if is_double else stored == NA_INTEGER
    if "factor" in classes:
        return _factor(np.where(absent, 0, stored), column, "ordered" in classes)
    if column.type is Type.LOGICAL:
        return pd.arrays.BooleanArray(stored != 0, absent) if absent.any() else stored != 0
    if "haven_labelled_spss" in classes:
        absent |= _declared_missing(column, np.where(absent, np.nan, stored))
    # R's NA is a signalling NaN, on which numpy's arithmetic warns.
    numbers = np.where(absent, np.nan, stored) if absent.any() else stored
    if "Date" in classes:
        return from_seconds(numbers, name, DAY).array
    if "POSIXct" in classes:
        return from_seconds(numbers, name).tz_localize(UTC).tz_convert(_zone(column) or UTC).array
    return numbers


def _require_usable(column: RObject, name: str) -> None:
    if column.type is Type.ALTREP:
        raise InputError(
            f"column {name!r} is stored as {column.recipe!r}, which only its R package can read; "
            "save it again with version = 2"
        )
    encoded = [f"of class {kind!r}" for kind in column.classes if kind in _ENCODED]
    if encoded or column.type not in ATOMIC:
        other = f"of R's type {column.type.name.lower()}"
        kind = encoded[0] if encoded else _UNUSABLE.get(column.type, other)
        raise InputError(
            f"column {name!r} is {kind}, which has no place in a fit; convert or drop it in R"
        )


def _factor(codes: Any, column: RObject, ordered: bool) -> pd.api.extensions.ExtensionArray:
    levels = column.listed("levels")
    # addNA makes a level of NA, which R's coefficient names spell so.
    absent = "<NA>" if "NA" in levels else "NA"
    names = [absent if level is None else str(level) for level in levels]
    saved = column.attribute("contrasts")
    carried = None if saved is None else carrier(names, ordered, *_contrasts(saved))
    categories = pd.Index(names, name=carried)
    return pd.Categorical.from_codes(codes.astype(np.int64) - 1, categories, ordered=ordered)


def _contrasts(saved: RObject) -> tuple[str | list[list[float]], list[str]]:
    """A function's name, or a matrix and its column names. Anything else fails only in a fit."""
    if saved.type is Type.CHARACTER:
        return " ".join(map(str, saved.values())), []
    if saved.type not in ATOMIC or len(shape := saved.listed("dim")) != 2 or 0 in shape:
        return next(iter(saved.classes), saved.type.name.lower()), []
    matrix = np.array(saved.values(), np.float64).reshape(shape, order="F")
    both = saved.listed("dimnames")
    return matrix.tolist(), [name or "" for name in both[1].values()] if both else []


def _declared_missing(column: RObject, numbers: Any) -> Any:
    low, high = column.listed("na_range") or (np.inf, -np.inf)
    return np.isin(numbers, column.listed("na_values")) | ((low <= numbers) & (numbers <= high))


def _zone(column: RObject) -> tzinfo | None:
    """None for the zone of the session that saved the file, and for one that is not known."""
    name = next(iter(column.listed("tzone")), None)
    if name in ("UTC", "GMT"):
        return UTC
    try:
        return ZoneInfo(name) if name else None
    except (KeyError, ValueError, OSError):
        return None


def _clock_times(column: RObject, name: str) -> Any:
    """POSIXlt. Its fields may be out of range, as after `x$mday <- x$mday + 40`."""
    fields = dict(zip(column.listed("names"), column.values(), strict=True))
    parts = [to_array(fields[key], name) for key in (*_CLOCK_FIELDS, "isdst")]
    length = max(map(len, parts))
    year, month, day, hour, minute, second, summer = (
        np.resize(np.asarray(part, dtype=np.float64), length) for part in parts
    )
    months = np.clip(12 * (year - 70) + month, -1e9, 1e9)
    first_days = np.nan_to_num(months).astype(np.int64).astype("M8[M]").astype("M8[D]")
    days = np.where(np.isnan(months), np.nan, first_days.astype(np.int64)) + day - 1
    clock = from_seconds(days * DAY + hour * 3600 + minute * 60 + second, name)
    if (zone := _zone(column)) is None:
        return clock.array
    times = clock.tz_localize(zone, ambiguous=summer > 0, nonexistent="NaT")
    if (skipped := np.logical_and(times.isna(), clock.notna())).any():
        raise InputError(f"column {name!r} has {clock[skipped][0]}, which is no time in {zone}")
    return times.array

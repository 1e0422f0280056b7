"""The data of the script: each value once, under a name of its own."""

import hashlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from pyqrsel.files.migrated import RandomState
from pyqrsel.r.migration.code import Slot
from pyqrsel.r.migration.writing.text import comment, identifier, literal


def fingerprint(value: Any) -> bytes:
    """Equal for equal data, whatever objects hold it."""
    if isinstance(value, dict | pd.DataFrame):
        parts = [(name, fingerprint(column)) for name, column in value.items()]
        index = getattr(value, "index", pd.RangeIndex(0))
        value = type(value), parts, isinstance(index, pd.RangeIndex) or index.tolist()
    elif isinstance(value, list):
        value = list(map(fingerprint, value))
    elif isinstance(value, RandomState):
        value = value.words.tobytes()
    elif np.ndim(value):
        array, levels = np.asarray(value), getattr(value.dtype, "categories", None)
        cells = repr(array.tolist()) if array.dtype == object else array.tobytes()
        value = array.shape, repr(value.dtype), None if levels is None else list(levels), cells
    return hashlib.sha256(repr(value).encode()).digest()


def is_random(value: object) -> bool:
    return any(map(is_random, value)) if isinstance(value, list) else isinstance(value, RandomState)


@dataclass
class _Entry:
    value: Any
    wanted: str
    table: str | None
    line: int
    origin: str | None


class Store:
    """`taken` are the names that results will want."""

    def __init__(self, taken: Collection[str]) -> None:
        self._taken, self._entries = set(taken), dict[str, _Entry]()
        self._known: dict[tuple[bytes, bool, str | None], str] = {}

    @property
    def values(self) -> dict[str, Any]:
        return {name: entry.value for name, entry in self._entries.items()}

    def text(self, slot: Slot, line: int) -> str:
        """A literal, or else the name under which the value is stored."""
        if (short := literal(slot.value)) is not None:
            return short
        # A variable of the user's keeps its name, even if another has the same values.
        wanted, own = identifier(slot.name), slot.name if slot.name == slot.origin else None
        key = fingerprint(slot.value), slot.table is None, own
        if isinstance(slot.value, RandomState):
            # Drawing changes a stream, so each use has its own.
            return f'saved["{self._add(slot, f"seed_line_{line}", line)}"]'
        if is_random(slot.value):
            return self._add(slot, wanted, line)
        if key not in self._known:
            self._known[key] = self._joined(slot, wanted) or self._add(slot, wanted, line)
        return self._known[key]

    def _add(self, slot: Slot, wanted: str, line: int) -> str:
        names = (wanted if k == 1 else f"{wanted}_{k}" for k in count(1))
        name = next(name for name in names if name not in self._entries and name not in self._taken)
        self._entries[name] = _Entry(slot.value, wanted, slot.table, line, slot.origin)
        return name

    def _joined(self, slot: Slot, wanted: str) -> str | None:
        """Each fit brings only its own columns of a table. They are put together again."""
        if slot.table is None or not isinstance(new := slot.value, pd.DataFrame):
            return None
        for name, entry in self._entries.items():
            is_same_source = (entry.wanted, entry.origin) == (wanted, slot.origin)
            old = entry.value
            if not (is_same_source and entry.table == slot.table and isinstance(old, pd.DataFrame)):
                continue
            shared = new.columns.intersection(old.columns)
            if len(old) == len(new) and fingerprint(old[shared]) == fingerprint(new[shared]):
                entry.value = pd.concat([old, new[new.columns.difference(old.columns)]], axis=1)
                return name
        return None

    def reserve(self, name: str) -> None:
        self._taken.add(name)

    def names(self) -> set[str]:
        return set(self._entries)

    def lines(self) -> Iterator[str]:
        for name, entry in self._entries.items():
            if not isinstance(entry.value, RandomState):
                origin = f"{entry.origin} at" if entry.origin not in (None, name) else "From"
                yield from comment(f"{origin} R line {entry.line}: {describe(entry.value)}", most=3)
                yield f'{name} = saved["{name}"]'


def _detail(column: Any) -> str:
    if isinstance(getattr(column, "dtype", None), pd.CategoricalDtype):
        return "".join(f" (first level {level!r})" for level in column.dtype.categories[:1])
    return f" ({' by '.join(map(str, column.shape))})" if np.ndim(column) > 1 else ""


def describe(value: Any, most: int = 8) -> str:
    if isinstance(value, list):
        first = f", such as {describe(value[0])}" if isinstance(value[0], pd.DataFrame) else ""
        return f"{len(value)} items, one for each turn of the loop{first}"
    if not isinstance(value, pd.DataFrame | dict):
        return f"{' by '.join(map(str, np.shape(value)))} values from R"
    names = [f"{name}{_detail(item)}" for name, item in value.items()]
    more = f" and {len(names) - most} more" if len(names) > most else ""
    rows = f"{len(value)} row{'s' * (len(value) != 1)}"
    kind = "a dict" if isinstance(value, dict) else f"a DataFrame of {rows}"
    return f"{kind} with {', '.join(names[:most])}{more}"

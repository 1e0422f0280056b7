"""The data of the script: each value once, under a name of its own."""

import hashlib
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from pyqrsel.files.migrated import RandomState
from pyqrsel.r.migration.code import Slot
from pyqrsel.r.migration.literals import literal
from pyqrsel.r.migration.writing.text import comment, identifier


class ByLabel(dict[str | float, Any]):
    """A value for each group."""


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
    if isinstance(value, ByLabel):
        value = list(value.values())
    return any(map(is_random, value)) if isinstance(value, list) else isinstance(value, RandomState)


def as_one_table(slots: Sequence[Slot]) -> Slot | None:
    """A slot that serves for all of these, if they have columns of one table in R."""
    first, table = slots[0], slots[0].value
    if first.table is None or any(
        (s.table, s.origin) != (first.table, first.origin) for s in slots
    ):
        return None
    for slot in slots[1:]:
        if (table := _side_by_side(table, slot.value)) is None:
            return None
    return replace(slots[-1], value=table)


def _side_by_side(old: object, new: object) -> pd.DataFrame | None:
    """None unless both are tables, and agree in the columns that they share."""
    if not (isinstance(old, pd.DataFrame) and isinstance(new, pd.DataFrame)):
        return None
    shared, added = new.columns.intersection(old.columns), new.columns.difference(old.columns)
    if len(old) != len(new) or fingerprint(old[shared]) != fingerprint(new[shared]):
        return None
    return pd.concat([old, new[added]], axis=1) if len(added) else old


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
        for name, entry in self._entries.items() if slot.table is not None else ():
            is_same = (entry.wanted, entry.origin, entry.table) == (wanted, slot.origin, slot.table)
            if is_same and (joined := _side_by_side(entry.value, slot.value)) is not None:
                entry.value = joined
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
    if isinstance(value, ByLabel):
        labels, first = (
            ", ".join(map(str, list(value)[:3])) + ", ..." * (len(value) > 3),
            next(iter(value)),
        )
        return f"a dict by group ({labels}), such as {describe(value[first])}"
    if isinstance(value, RandomState):
        return "R's random state"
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

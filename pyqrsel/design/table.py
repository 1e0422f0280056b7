"""Named columns from a DataFrame or a dict, and the checks on their labels."""

from collections import Counter
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from pyqrsel._errors import InputError


class Table:
    """The columns of the argument called `role`, looked up by name."""

    def __init__(self, data: object, role: str) -> None:
        self.role = role
        self.frame = _as_frame(data, role)
        self.index = self.frame.index
        self.names = [str(label) for label in self.frame.columns]
        self._positions = {name: position for position, name in enumerate(self.names)}
        self._counts = Counter(self.names)

    def __len__(self) -> int:
        return len(self.index)

    def __contains__(self, name: str) -> bool:
        return name in self._positions

    def position(self, name: str) -> int:
        if name not in self:
            raise InputError(f"{self.role} has no column {name!r}{suggestion(name, self.names)}")
        if self._counts[name] > 1:
            raise InputError(f"{self.role} has {self._counts[name]} columns named {name!r}")
        return self._positions[name]

    def column(self, name: str) -> pd.Series:
        return self.frame.iloc[:, self.position(name)]


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of an error message that offers the nearest known name, if one is near."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = get_close_matches(name.casefold(), by_folded, n=1)
    return f"; did you mean {by_folded[nearest[0]]!r}?" if nearest else ""


def row_label(index: pd.Index, position: int | np.integer) -> str:
    return f"row {index[[position]].tolist()[0]!r}"


def shared_index(arguments: Mapping[str, Any]) -> pd.Index | None:
    """The index of the pandas objects among `arguments`, which must all have the same one."""
    indexes = [
        (name, value.index)
        for name, value in arguments.items()
        if isinstance(value, pd.Series | pd.DataFrame)
    ]
    if not indexes:
        return None
    first, index = indexes[0]
    for name, other in indexes[1:]:
        if not other.equals(index):
            raise InputError(
                f"{first} and {name} have different indexes; align them, or pass plain arrays "
                "to match rows by position"
            )
    return index


def _as_frame(data: object, role: str) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    if not isinstance(data, Mapping):
        given = "None" if data is None else type(data).__name__
        raise InputError(f"{role} must be a pandas DataFrame or a dict of columns, not {given}")
    described = {f"{role}[{name!r}]": column for name, column in data.items()}
    length = _shared_length(described)
    index = shared_index(described)
    return pd.DataFrame(dict(data), index=pd.RangeIndex(length) if index is None else index)


def _shared_length(columns: Mapping[str, Any]) -> int:
    """The length of the columns. Single values are repeated, and make one row on their own."""
    lengths = {}
    for name, column in columns.items():
        if pd.api.types.is_scalar(column):
            continue
        ordered = hasattr(column, "__getitem__") and not isinstance(column, Mapping)
        if not ordered or getattr(column, "ndim", 1) != 1:
            raise InputError(f"{name} must be a one-dimensional column")
        lengths[name] = len(column)
    first, length = next(iter(lengths.items()), ("", 1))
    for name, other in lengths.items():
        if other != length:
            raise InputError(f"{name} has length {other}, but {first} has length {length}")
    return length

"""R's vectors, and reading them from pandas columns."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pyqrsel.core.checks import listing
from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Bools, Floats, Ints
from pyqrsel.design.arrays import NUMBER_TYPES
from pyqrsel.design.language.clock import CELL_TYPES, read_cells, spell_dates, spell_times
from pyqrsel.design.text import collation_key, format_number

_TEMPORAL_KINDS = {"date": "a date", "time": "a time", "duration": "a duration"}
NUMERIC_KINDS = ("logical", "integer", "double", *_TEMPORAL_KINDS)
_DTYPE_KINDS = {"b": "logical", "i": "integer", "u": "integer", "f": "double"}
_OBJECT_KINDS = {
    "empty": "logical",
    "boolean": "logical",
    "integer": "integer",
    **dict.fromkeys(("floating", "integer-na", "mixed-integer-float", "decimal"), "double"),
}


@dataclass(frozen=True, eq=False)
class Vector:
    """A vector of one of the `NUMERIC_KINDS`, or of kind text, factor or ordered; or a matrix.

    Every kind is stored as floats, with NaN for a missing value. A date counts days from 1970, and
    a time seconds. `unit` has the zone of a time, or the units of a duration. For text and factors
    a value is a position in `levels`, and the levels of text are sorted. A matrix has values (n, k)
    with k >= 2, and `levels` names its columns, with "" for no name. Nothing writes to `values`.
    """

    kind: str
    values: Floats
    levels: tuple[str, ...] = ()
    unit: str = ""

    def __len__(self) -> int:
        return len(self.values)

    @property
    def missing(self) -> Bools:
        absent = np.isnan(self.values)
        return np.asarray(absent.any(axis=1)) if self.is_matrix else absent

    @property
    def is_matrix(self) -> bool:
        return self.kind == "matrix"

    @property
    def is_numeric(self) -> bool:
        return self.kind in NUMERIC_KINDS

    @property
    def is_temporal(self) -> bool:
        return self.kind in _TEMPORAL_KINDS

    @property
    def is_factor(self) -> bool:
        return self.kind in ("factor", "ordered")

    @property
    def description(self) -> str:
        if self.is_factor:
            return "categorical"
        if self.is_matrix:
            return f"a matrix of {len(self.levels)} columns"
        if self.is_temporal:
            return _TEMPORAL_KINDS[self.kind]
        return self.kind if self.kind in ("logical", "text") else "numeric"

    def take(self, rows: Ints) -> "Vector":
        return Vector(self.kind, self.values[rows], self.levels, self.unit)

    def split(self) -> list["Vector"]:
        """The columns of a matrix, or the vector alone."""
        return [Vector("double", column) for column in self.values.T] if self.is_matrix else [self]

    def numbers(self) -> Floats:
        if not self.is_numeric:
            raise InputError(f"numbers are needed, but the values are {self.description}")
        return self.values

    def scalar(self, name: str) -> float:
        if len(self) != 1 or not self.is_numeric or self.missing[0]:
            raise InputError(f"{name} must be a single number or logical value")
        return float(self.values[0])

    def lookup(self, table: Sequence[float] | Floats) -> Floats:
        """Replace each level by its entry in `table`."""
        padded = np.append(np.asarray(table, dtype=np.float64), np.nan)
        return padded[np.where(self.missing, -1, self.values).astype(np.int64)]

    def used_levels(self) -> tuple[str, ...]:
        counts = np.bincount(self.values[~self.missing].astype(np.int64))
        return tuple(self.levels[code] for code in np.flatnonzero(counts).tolist())

    def with_levels(self, levels: Iterable[str], kind: str = "factor") -> "Vector":
        """Recode to other levels. A value that is not among them becomes missing."""
        codes = {level: code for code, level in enumerate(levels)}
        values = self.lookup([codes.get(level, np.nan) for level in self.levels])
        return Vector(kind, values, tuple(codes))

    def labelled(self) -> "Vector":
        """The vector with levels: numbers become a factor of their labels, in numeric order."""
        if not self.is_numeric:
            return self
        found, distinct = pd.factorize(self.values, sort=True)
        codes = np.where(found < 0, np.nan, found)
        if self.kind == "time":
            labels = tuple(spell_times(distinct, self.unit))
        elif self.kind == "date":
            labels = tuple(spell_dates(distinct))
        else:
            labels = tuple(_label(value, self.kind) for value in distinct.tolist())
        # Numbers that agree to 15 digits share a label, and so a level.
        return Vector("factor", codes, labels).with_levels(dict.fromkeys(labels))

    def as_text(self) -> "Vector":
        labelled = self.labelled()
        return labelled.with_levels(sorted(labelled.used_levels(), key=collation_key), "text")

    def strings(self) -> list[str]:
        """The labels of the values that are not missing."""
        labelled = self.labelled()
        return [labelled.levels[int(code)] for code in labelled.values[~labelled.missing]]


def constant(value: float, kind: str = "double") -> Vector:
    return Vector(kind, np.array([value], dtype=np.float64))


def from_matrix(values: Floats, names: Sequence[str] = ()) -> Vector:
    """R names the term of a one-column matrix as it does that of a vector, so it becomes one."""
    if values.shape[1] == 1:
        return Vector("double", values[:, 0])
    return Vector("matrix", values, tuple(names) or ("",) * values.shape[1])


def flag(argument: Vector | None, name: str, default: bool = False) -> bool:
    return default if argument is None else bool(argument.scalar(name))


def whole(argument: Vector | None, name: str, default: int, least: int) -> int:
    value = float(default) if argument is None else argument.scalar(name)
    if not value.is_integer() or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}")
    return int(value)


def one_string(argument: Vector | None, name: str, default: str) -> str:
    if argument is None:
        return default
    if argument.kind != "text" or len(argument) != 1 or argument.missing[0]:
        raise InputError(f"{name} must be a single string")
    return argument.strings()[0]


def logical(truth: Any, missing: Any = False) -> Vector:
    return Vector("logical", np.where(missing, np.nan, truth))


def common_kind(vectors: Sequence[Vector]) -> list[Vector]:
    """Convert to the most general kind among the vectors. Text comes to share its levels."""
    if all(vector.is_numeric for vector in vectors):
        kind = max((vector.kind for vector in vectors), key=NUMERIC_KINDS.index)
        return [replace(vector, kind=kind) for vector in vectors]
    labelled = [vector.labelled() for vector in vectors]
    levels = sorted({level for vector in labelled for level in vector.levels}, key=collation_key)
    return [vector.with_levels(levels, "text") for vector in labelled]


def require_same_length(*vectors: Vector) -> None:
    """R would recycle the shorter vector, which in a formula is nearly always a mistake."""
    lengths = sorted({len(vector) for vector in vectors} - {1})
    if len(lengths) > 1:
        raise InputError(
            f"recycling {lengths[0]} values to length {lengths[-1]} is not supported "
            "(to test for any of several values, use %in%)"
        )


def require_known_levels(vector: Vector, known: Sequence[str], what: str) -> None:
    allowed = set(known)
    unseen = [level for level in vector.used_levels() if level not in allowed]
    if unseen:
        raise InputError(
            f"{what} has {'levels' if len(unseen) > 1 else 'a level'} not seen in the fit: "
            f"{listing(unseen)} (the fit had {listing(known)})"
        )


def from_column(column: pd.Series, name: str) -> Vector:
    """Read a column as the vector that R would hold."""
    dtype = column.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in _DTYPE_KINDS:
        return Vector(_DTYPE_KINDS[dtype.kind], np.asarray(column.values, dtype=np.float64))
    if isinstance(dtype, pd.CategoricalDtype):
        return _from_categorical(column, name)
    if dtype.kind in _DTYPE_KINDS:
        return Vector(_DTYPE_KINDS[dtype.kind], column.to_numpy(np.float64, na_value=np.nan))
    if dtype.kind in "mM":
        return _from_times(column, name)
    if dtype.kind == "c":
        raise InputError(f"column {name!r} has type {dtype}; convert it to real numbers first")
    if isinstance(dtype, pd.StringDtype) and column.count():
        codes, labels = column.factorize()
        return Vector("factor", np.where(codes < 0, np.nan, codes), tuple(labels)).as_text()
    return _from_objects(column.to_numpy(dtype=object), name)


def _from_categorical(column: pd.Series, name: str) -> Vector:
    levels = tuple(_category_label(category) for category in column.cat.categories)
    if len(set(levels)) < len(levels):
        raise InputError(f"column {name!r} has categories that print alike: {listing(levels)}")
    codes = column.cat.codes.to_numpy(np.float64)
    kind = "ordered" if column.cat.ordered else "factor"
    return Vector(kind, np.where(codes < 0, np.nan, codes), levels)


def _from_times(cells: Any, name: str) -> Vector:
    kind, values, unit = read_cells(cells, name)
    return Vector(kind, values, unit=unit)


def _from_objects(cells: Any, name: str) -> Vector:
    present = ~pd.isna(cells)
    inferred = pd.api.types.infer_dtype(cells[present])
    values = np.full(len(cells), np.nan)
    if inferred == "string":
        values[present], levels = pd.factorize(cells[present])
        return Vector("factor", values, tuple(map(str, levels))).as_text()
    if inferred in CELL_TYPES:
        return _from_times(np.where(present, cells, None), name)
    if inferred in _OBJECT_KINDS:
        values[present] = cells[present].astype(np.float64)
        return Vector(_OBJECT_KINDS[inferred], values)
    types = " and ".join(sorted({type(cell).__name__ for cell in cells[present]}))
    raise InputError(f"column {name!r} holds values of type {types}; make it all numbers or text")


def _category_label(category: Any) -> str:
    if not isinstance(category, NUMBER_TYPES):
        return str(category)
    if isinstance(category, bool | np.bool_):
        return _label(bool(category), "logical")
    return (
        str(category) if isinstance(category, int | np.integer) else format_number(float(category))
    )


def _label(value: float, kind: str) -> str:
    if kind == "logical":
        return "TRUE" if value else "FALSE"
    return str(int(value)) if kind == "integer" and abs(value) < np.inf else format_number(value)

"""A data frame or a matrix from an .rds or .RData file, without R.

rdata parses the file. Its converter is used only for text, because it converts every object of a
workspace, and drops repeated names and the classes that it does not know.
"""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pyqrsel._errors import InputError
from pyqrsel.files.columns import row_index
from pyqrsel.files.options import Options, require
from pyqrsel.files.typed import choose, finish, parsing

_KIND = "an R data file"
_ATOMIC = frozenset({"LGL", "INT", "REAL", "STR"})


def read_r_data(content: bytes, options: Options) -> pd.DataFrame:
    is_workspace = content.startswith(b"RD")
    options.allow_only(_KIND, "encoding", *(["name"] if is_workspace else []))
    rdata = require("rdata", _KIND)
    with parsing(_KIND):
        parsed = rdata.parser.parse_data(content, extension=".rda" if is_workspace else ".rds")
        top = _Object(parsed.object, options.encoding or parsed.extra.encoding or "utf-8")
        if is_workspace:
            tables = {name: value for name, value in top.pairs() if value.is_table}
            top = tables[choose(list(tables), options.name, "table", "name")]
        elif not top.is_table:
            kind = f"an object of class {top.classes[0]!r}" if top.classes else "a list or vector"
            raise InputError(f"the file holds {kind}, not a data frame or a matrix")
        frame = _frame(top)
    return finish(frame, options)


class _Object:
    """A node of rdata's tree, and the encoding of the strings that do not declare one."""

    def __init__(self, node: Any, encoding: str) -> None:
        self.node = node.referenced_object or node
        self.encoding = encoding
        self.type = self.node.info.type.name

    def pairs(self) -> Iterator[tuple[str, "_Object"]]:
        """The entries of a pairlist."""
        node = self.node
        while node.info.type.name == "LIST":
            symbol = node.tag.referenced_object or node.tag
            yield self._string(symbol.value) or "", _Object(node.value[0], self.encoding)
            node = node.value[1]

    def attribute(self, name: str) -> "_Object | None":
        if self.node.attributes is None:
            return None
        return dict(_Object(self.node.attributes, self.encoding).pairs()).get(name)

    def listed(self, name: str) -> list[Any]:
        """The values of an attribute, and none if it is not set."""
        attribute = self.attribute(name)
        return [] if attribute is None else attribute.values()

    def values(self) -> list[Any]:
        """The elements of a vector or a list, with None for NA."""
        if self.type == "STR":
            return [self._string(element) for element in self.node.value]
        if self.type == "VEC":
            return [_Object(element, self.encoding) for element in self.node.value]
        return list(self.node.value.tolist()) if self.type in _ATOMIC else []

    @property
    def classes(self) -> list[str]:
        return self.listed("class")

    @property
    def is_table(self) -> bool:
        is_matrix = self.type in _ATOMIC and len(self.listed("dim")) == 2
        return is_matrix or "data.frame" in self.classes

    def _string(self, node: Any) -> str | None:
        from rdata.conversion import convert_char

        with warnings.catch_warnings():
            warnings.simplefilter("error")  # It only warns of bytes that it cannot decode.
            try:
                text: str | None = convert_char(node, default_encoding=self.encoding)
            except (UserWarning, UnicodeError):
                raise InputError(
                    f"the text {node.value!r} is not valid {self.encoding}; give its code page, "
                    "as in encoding='cp1252'"
                ) from None
        return text


def _frame(table: _Object) -> pd.DataFrame:
    if "data.frame" in table.classes:
        columns, row_names = list(_columns(table, "")), table.listed("row.names")
        if row_names[:1] == [None]:  # R stores 1, …, n as NA and ±n.
            row_names = list(range(1, abs(int(row_names[1])) + 1))
    else:
        columns, row_names = list(_matrix_columns(table, "")), _dimnames(table, 0)
    index = row_index([str(name) for name in row_names]) if row_names else None
    frame = pd.DataFrame({j: values for j, (_, values) in enumerate(columns)}, index=index)
    return frame.set_axis([name for name, _ in columns], axis=1)


def _columns(frame: _Object, prefix: str) -> Iterator[tuple[str, Any]]:
    """A column that is itself a table is spread out, under the names that write.csv gives."""
    for own_name, column in zip(frame.listed("names"), frame.values(), strict=True):
        name = prefix + (own_name or "")
        if "data.frame" in column.classes:
            yield from _columns(column, f"{name}.")
        elif column.is_table and column.listed("dim")[1] > 1:
            yield from _matrix_columns(column, f"{name}.")
        else:
            yield name, _vector(column, name)


def _matrix_columns(matrix: _Object, prefix: str) -> Iterator[tuple[str, Any]]:
    rows, count = map(int, matrix.listed("dim"))
    names = _dimnames(matrix, 1) or [f"{'' if prefix else 'V'}{j + 1}" for j in range(count)]
    values = _vector(matrix, prefix)
    for j, name in enumerate(names):
        yield prefix + (name or ""), values[j * rows : (j + 1) * rows]


def _dimnames(matrix: _Object, axis: int) -> list[Any]:
    both = matrix.listed("dimnames")
    return both[axis].values() if both else []


def _vector(column: _Object, name: str) -> Any:
    classes = column.classes
    if column.type not in _ATOMIC:
        raise InputError(
            f"column {name!r} is a list, or of another type that has no place in a fit"
        )
    if column.type == "STR":
        return pd.Series(column.values()).array
    stored = column.node.value
    absent = np.ma.getmaskarray(stored)
    if "factor" in classes:
        return _factor(np.where(absent, 0, stored), column.listed("levels"), "ordered" in classes)
    if column.type == "LGL":
        flags = np.array(stored, dtype=bool)
        return pd.arrays.BooleanArray(flags, absent) if absent.any() else flags
    if "integer64" in classes:  # The bits of an integer, kept in a double.
        stored = np.asarray(stored, dtype=np.float64).view(np.int64)
        absent = stored == np.iinfo(np.int64).min
    if stored.dtype.kind == "i" and not absent.any():
        numbers = np.array(stored, dtype=np.int64)
    else:
        # R's NA is a signalling NaN, on which numpy's arithmetic warns.
        numbers = np.where(absent | np.isnan(np.asarray(stored)), np.nan, np.asarray(stored))
    if "Date" in classes:
        return pd.to_datetime(numbers, unit="D").array
    if "POSIXct" in classes:
        return pd.to_datetime(numbers, unit="s", utc=True).array
    return numbers


def _factor(codes: Any, levels: list[str | None], ordered: bool) -> pd.Categorical:
    # addNA makes a level of NA, which R's coefficient names spell so.
    names = ["NA" if level is None else level for level in levels]
    return pd.Categorical.from_codes(codes.astype(np.int64) - 1, names, ordered=ordered)

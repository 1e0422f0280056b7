"""A sheet of an xlsx or xls workbook, as rows of cells."""

import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from datetime import date, datetime, time, timedelta
from io import BytesIO
from typing import Any

import pandas as pd

from pyqrsel.core.errors import InputError
from pyqrsel.files.isolation import read_isolated
from pyqrsel.files.limit import Limit, Tally
from pyqrsel.files.options import Options, require
from pyqrsel.files.text.columns import to_frame
from pyqrsel.files.text.layout import Coded, Row, arrange
from pyqrsel.files.text.numerals import Cell, is_number
from pyqrsel.files.typed import choose, parsing

_KIND, _OLD_KIND = "an xlsx workbook", "an xls workbook"
_OPTIONS = ("sheet", "decimal", "thousands", "skip")
_CELL_BYTES = 32
_LAST_ROW = 2**20
# Day 0 of Excel's two calendars, by the year of their first days.
_DAY_0 = {1900: datetime(1899, 12, 31), 1904: datetime(1904, 1, 1)}


class _Seconds(float):
    """A duration or a time of day. As a name or a level it is spelled like a clock."""

    spelling: str

    @classmethod
    def of(cls, value: time | timedelta) -> "_Seconds":
        span = value
        if isinstance(span, time):
            span = datetime.combine(date.min, span, None) - datetime.min
        seconds = cls(span.total_seconds())
        seconds.spelling = str(value)
        return seconds

    def __str__(self) -> str:
        return self.spelling


def read_excel(content: bytes, options: Options) -> pd.DataFrame:
    options.allow_only(_KIND, *_OPTIONS)
    openpyxl = require("openpyxl", _KIND)
    with parsing(_KIND), warnings.catch_warnings():
        # Its warnings are about styles and validation rules, which are not read.
        warnings.filterwarnings("ignore", module="openpyxl")
        with (
            closing(openpyxl.load_workbook(BytesIO(content), True, data_only=True)) as values,
            closing(openpyxl.load_workbook(BytesIO(content), True)) as formulas,
        ):
            title = _title(values, options)
            rows = list(_rows(values[title], formulas[title], options.skip or 0, options.limit))
    return _table(rows, options)


def read_xls(content: bytes, options: Options) -> pd.DataFrame:
    if "EncryptedPackage".encode("utf-16-le") in content:
        raise InputError("the workbook is protected by a password; save it without one")
    options.allow_only(_OLD_KIND, *_OPTIONS)
    require("python_calamine", _OLD_KIND)
    try:
        sheets = read_isolated("read_xls", content, _OLD_KIND, options.limit)
    except InputError as error:
        raise InputError(f"{error}; or save the table as CSV or xlsx") from None
    grids = {title: grid for title, _, grid in sheets}
    titles = list(grids)
    if options.sheet is None:
        titles = [t for t, visible, grid in sheets if visible and any(_filled_rows(grid))]
        titles = [title for title in titles if not _is_prose(grids[title])] or titles
    grid = grids[choose(titles, options.sheet, "sheet", "sheet")]
    rows = [Row(number, _cells(map(_whole, values))) for number, values in enumerate(grid, 1)]
    return _table([row for row in rows[options.skip or 0 :] if row.cells], options)


def _whole(value: Any) -> Any:
    """An xls file has only doubles, and 2024.0 would make an odd name or level."""
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    return int(value) if is_whole else value


def _table(rows: list[Row], options: Options) -> pd.DataFrame:
    width = max((len(row.cells) for row in rows), default=0)
    options.limit.check(_CELL_BYTES * width * len(rows))
    padded = [Row(row.number, [*row.cells, *[""] * (width - len(row.cells))]) for row in rows]
    grid = arrange(padded, "row", options)
    with parsing("a workbook"):
        for name, column in grid.columns.items():
            if _Seconds in map(type, column.cells):
                grid.columns[name] = Coded(list(map(_past_midnight, column.cells)), column.codes)
    return to_frame(grid, options)


def _past_midnight(cell: Cell) -> Cell:
    """Among times of day, 26:00 comes as 2:00 on the first day of the calendar."""
    if isinstance(cell, str) and re.fullmatch(r"190[04]-0[12]-\d\d( [\d:.]+)?", cell):
        moment = datetime.fromisoformat(cell)
        return _Seconds.of(moment - _DAY_0[moment.year])
    return cell


def _title(book: Any, options: Options) -> str:
    """The sheet asked for, or else the only visible one that may hold a table."""

    def grid(sheet: Any) -> Iterator[Sequence[Any]]:
        return _bounded(sheet.values, options.limit)

    sheets = book.worksheets
    for sheet in sheets:
        sheet.reset_dimensions()  # Some programs declare a size smaller than the sheet's.
    if options.sheet is None:
        sheets = [s for s in sheets if s.sheet_state == "visible" and any(_filled_rows(grid(s)))]
        sheets = [sheet for sheet in sheets if not _is_prose(grid(sheet))] or sheets
    return choose([sheet.title for sheet in sheets], options.sheet, "sheet", "sheet")


def _bounded(rows: Iterable[Sequence[Any]], limit: Limit) -> Iterator[Sequence[Any]]:
    """openpyxl fills the gaps before a cell, however far away it claims to be."""
    tally = Tally(limit)
    for number, row in enumerate(rows, 1):
        if number > _LAST_ROW:  # Some programs write more rows than Excel can, but none so empty.
            tally.add(0 if row else 10_000)
        tally.add(_CELL_BYTES * (len(row) + 1))
        yield row


def _filled_rows(grid: Iterable[Sequence[Any]]) -> Iterator[list[Any]]:
    return ([value for value in row if value not in (None, "")] for row in grid)


def _is_prose(grid: Iterable[Sequence[Any]]) -> bool:
    """A sheet of notes has at most one cell in a row, and no number."""
    return all(
        len(row) <= 1 and not any(is_number(str(v)) for v in row) for row in _filled_rows(grid)
    )


def _rows(values: Any, formulas: Any, skip: int, limit: Limit) -> Iterator[Row]:
    formulas.reset_dimensions()
    both = zip(_bounded(values.rows, limit), formulas.rows, strict=True)
    for number, (row, sources) in enumerate(both, 1):
        if number <= skip:
            continue
        for cell, source in zip(row, sources, strict=True):
            # A formula that gives "" has the type of a string.
            if source.data_type == "f" and cell.value is None and cell.data_type == "n":
                raise InputError(
                    f"cell {source.coordinate} has a formula with no stored result; open the "
                    "workbook in a spreadsheet program and save it"
                )
        if cells := _cells(cell.value for cell in row):
            yield Row(number, cells)


def _cells(values: Iterable[Any]) -> list[Cell]:
    cells = ["" if value is None else _cell(value) for value in values]
    while cells and cells[-1] == "":
        cells.pop()
    return cells


def _cell(value: Any) -> Cell:
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, int) and abs(value) >= 2**63:
        return float(str(value))  # Infinite if need be, as in a text file.
    if isinstance(value, int | float):
        return value
    if isinstance(value, datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return _Seconds.of(value) if isinstance(value, time | timedelta) else str(value).strip()

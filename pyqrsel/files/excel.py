"""A sheet of an xlsx workbook, as rows of cells."""

import warnings
from collections.abc import Iterator
from contextlib import closing
from datetime import datetime
from io import BytesIO
from typing import Any

import pandas as pd

from pyqrsel._errors import InputError
from pyqrsel.files.columns import to_frame
from pyqrsel.files.layout import Row, arrange
from pyqrsel.files.numerals import Cell, is_number
from pyqrsel.files.options import Options, require
from pyqrsel.files.typed import choose, parsing

_KIND = "an xlsx workbook"


def read_excel(content: bytes, options: Options) -> pd.DataFrame:
    options.allow_only(_KIND, "sheet", "decimal", "thousands", "skip")
    openpyxl = require("openpyxl", _KIND)
    with parsing(_KIND), warnings.catch_warnings():
        # Its warnings are about styles and validation rules, which are not read.
        warnings.filterwarnings("ignore", module="openpyxl")
        with (
            closing(openpyxl.load_workbook(BytesIO(content), True, data_only=True)) as values,
            closing(openpyxl.load_workbook(BytesIO(content), True)) as formulas,
        ):
            title = _title(values, options.sheet)
            rows = list(_rows(values[title], formulas[title], options.skip or 0))
    width = max((len(row.cells) for row in rows), default=0)
    padded = [Row(row.number, [*row.cells, *[""] * (width - len(row.cells))]) for row in rows]
    return to_frame(arrange(padded, "row", options), options)


def _title(book: Any, wanted: str | None) -> str:
    """The sheet asked for, or else the only visible one that may hold a table."""
    sheets = book.worksheets
    for sheet in sheets:
        sheet.reset_dimensions()  # Some programs declare a size smaller than the sheet's.
    if wanted is None:
        sheets = [s for s in sheets if s.sheet_state == "visible" and any(_filled_rows(s))]
        sheets = [sheet for sheet in sheets if not _is_prose(sheet)] or sheets
    return choose([sheet.title for sheet in sheets], wanted, "sheet", "sheet")


def _filled_rows(sheet: Any) -> Iterator[list[Any]]:
    return ([value for value in row if value is not None] for row in sheet.values)


def _is_prose(sheet: Any) -> bool:
    """A sheet of notes has at most one cell in a row, and no number."""
    return all(
        len(row) <= 1 and not any(is_number(str(v)) for v in row) for row in _filled_rows(sheet)
    )


def _rows(values: Any, formulas: Any, skip: int) -> Iterator[Row]:
    formulas.reset_dimensions()
    for number, (row, sources) in enumerate(zip(values.rows, formulas.rows, strict=True), 1):
        if number <= skip:
            continue
        for cell, source in zip(row, sources, strict=True):
            # A formula that gives "" has the type of a string.
            if source.data_type == "f" and cell.value is None and cell.data_type == "n":
                raise InputError(
                    f"cell {source.coordinate} has a formula with no stored result; open the "
                    "workbook in a spreadsheet program and save it"
                )
        cells = [_cell(cell.value) for cell in row]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            yield Row(number, cells)


def _cell(value: Any) -> Cell:
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, int | float):
        return value
    if isinstance(value, datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if value is None else str(value).strip()

"""From columns of cells to typed columns: numbers, logicals, dates or text."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pyqrsel.core.errors import InputError, warn
from pyqrsel.files.dates import is_date, parse_dates
from pyqrsel.files.options import Options
from pyqrsel.files.text import missing
from pyqrsel.files.text.layout import COUNT, Coded, Grid, Numbers, label
from pyqrsel.files.text.numerals import Cell, Numerals, decimal_mark, is_number, parse

_LOGICALS = {
    spell(word): value
    for word, value in (("true", True), ("false", False))
    for spell in (str.lower, str.upper, str.title)
}
# A quantity in disguise: with a currency, a percent sign, a unit or accountants' marks.
_AMOUNT = r"[-+−]?\d[\d.,'\s]*"
_DECORATED = re.compile(
    rf"[-+−]?(?:[$€£¥₹']|[A-Z]{{3}}\s|R\$)\s?{_AMOUNT}|{_AMOUNT}[$€£¥₹%‰-]|\([$€£]?{_AMOUNT}\)"
    rf'|="{_AMOUNT}"|(?:{_AMOUNT}\s|[-+−]?\d+[.,]\d+)(?:[^\W\d]|[°/²³*]){{1,4}}'
)
_FEW_COLUMNS = 50
_BOUND = re.compile(rf"[<>≤≥~]=?\s?{_AMOUNT}")


@dataclass(frozen=True)
class _Column:
    """A column's cells, and the distinct `values` among them that are not plainly missing."""

    name: str
    coded: Coded
    grid: Grid
    absent: frozenset[str]

    @cached_property
    def values(self) -> list[Cell]:
        return [cell for cell in self.coded.cells if str(cell) not in self.absent]

    def where(self, cell: Cell) -> str:
        number = self.grid.numbers[(self.coded.codes == self.coded.cells.index(cell)).argmax()]
        return f"column {self.name!r} has {label(cell)!r} in {self.grid.unit} {number}"

    def recoded(self, meanings: Mapping[Any, Any], absent: Any, array: Callable[..., Any]) -> Any:
        """The meaning of each cell, in an array of the type that `array` chooses for a list."""
        return array([meanings.get(c, absent) for c in self.coded.cells]).take(self.coded.codes)


def to_frame(
    grid: Grid, options: Options, sep: str | None = None, quotes_text: bool = False
) -> pd.DataFrame:
    """`quotes_text` says that the file's own quotes tell the code NA from a missing value."""
    as_text = options.text_columns(list(grid.columns))
    absent = missing.ANYWHERE | options.na | ({missing.QUOTED_NA} if "NA" in options.na else set())
    columns = [_Column(name, coded, grid, absent) for name, coded in grid.columns.items()]
    numbers = {c.name: _numbers_in(c) for c in columns if c.name not in as_text}
    numerals = [
        Numerals([cell for cell in found if isinstance(cell, str)], column.where)
        for column in columns
        if (found := numbers.get(column.name))
    ]
    decimal = decimal_mark(numerals, sep, options.decimal, options.thousands)
    typed = {}
    for column in columns:
        is_text = column.name in as_text
        if (found := numbers.get(column.name)) is not None:
            typed[column.name] = _numeric(column, found, decimal, options.na)
        elif not is_text and (values := _logical_or_date(column)) is not None:
            typed[column.name] = values
        else:
            typed[column.name] = _text(column, is_text, quotes_text or "NA" in options.na)
    # A copy joins the columns into blocks, without which pandas is slow on a wide table.
    return pd.DataFrame(typed, index=row_index(grid.row_names), copy=len(typed) > _FEW_COLUMNS)


def row_index(names: Sequence[str] | Numbers | None) -> pd.Index | None:
    if names is None or isinstance(names, np.ndarray):
        return None if names is None else pd.Index(names)
    return pd.Index(list(map(int, names)) if all(map(COUNT.fullmatch, names)) else list(names))


def _numbers_in(column: _Column) -> list[Cell] | None:
    """The distinct numbers of a numeric column, and None for a column of anything else."""
    numbers: list[Cell] = []
    words: list[Cell] = []
    for cell in column.values:
        if cell not in missing.AMONG_NUMBERS:
            (numbers if is_number(cell) else words).append(cell)
    if not words:
        return numbers if numbers or not column.values else None
    disguised = [word for word in words if _DECORATED.fullmatch(str(word))]
    if 2 * len(disguised) > len(words):
        raise InputError(
            f"{column.where(disguised[0])}, which is not a plain number; remove the signs or "
            f"units, or give text={column.name!r} to read the column as a factor"
        )
    if not numbers:
        return None
    censored = all(_BOUND.fullmatch(str(word)) for word in words)
    votes = column.recoded(dict.fromkeys(numbers, 1) | dict.fromkeys(words, -1), 0, np.array)
    if censored or len(numbers) >= len(words) or votes.sum() >= 0:
        raise _stray(column, words[0])
    return None


def _stray(column: _Column, word: Cell, among: str = "numbers") -> InputError:
    header = ""
    first_row = (coded.cells[0] for coded in column.grid.columns.values())
    if column.coded.cells[0] == word and not any(map(is_number, first_row)):
        above = column.grid.numbers[0] - 1
        header = f", skip={above} if that {column.grid.unit} is the header"
    return InputError(
        f"{column.where(word)}, among {among}; correct it, or give na={word!r} if it marks a "
        f"missing value{header}, or text={column.name!r} to read the column as a factor"
    )


def _numeric(column: _Column, numbers: list[Cell], decimal: str, na: frozenset[str]) -> Any:
    # So that na="-999" also covers -999.0.
    codes = [float(word) for word in na if re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", word)]
    if (values := column.coded.converted) is not None:
        is_code = np.isin(values, codes)
        return np.where(is_code, np.nan, values) if is_code.any() else values
    meanings = {cell: value for cell in numbers if (value := parse(cell, decimal)) not in codes}
    dash = next((cell for cell in column.values if cell in missing.DASHES), None)
    if dash and 0 not in meanings.values():
        warn(
            f"{column.where(dash)}, which is read as missing, although spreadsheets also show "
            f"zero so; give na={dash!r} to confirm it",
            UserWarning,
        )
    values = column.recoded(meanings, np.nan, np.array)
    return values if values.dtype == np.int64 else values.astype(np.float64, copy=False)


def _logical_or_date(column: _Column) -> Any:
    words = [str(cell) for cell in column.values if cell not in missing.AMONG_NUMBERS]
    if not words:
        return None
    # F alone is as likely to be a sex as a logical.
    logicals = {"T": True, "F": False} if set(words) == {"T", "F"} else _LOGICALS
    if all(word in logicals for word in words):
        return column.recoded(logicals, None, _logicals)
    return _dates(column, words)


def _logicals(values: list[bool | None]) -> Any:
    return pd.array(values, dtype="boolean") if None in values else np.array(values)


def _dates(column: _Column, words: list[str]) -> Any:
    others = [word for word in words if not is_date(word)]
    if 2 * len(others) >= len(words):
        return None
    if others:
        raise _stray(column, others[0], "dates")
    dates = parse_dates(words)
    if dates is None:
        warn(
            f"{column.where(words[0])}, and is read as text because its date format is in doubt; "
            f"write dates as 2024-01-31, or give text={column.name!r} to confirm it",
            UserWarning,
        )
        return None
    if dates.hasnans:
        raise _stray(column, words[dates.isna().argmax()], "dates")
    places = column.recoded({word: i for i, word in enumerate(words)}, -1, np.array)
    return dates.array.take(places, allow_fill=True)


def _text(column: _Column, asked: bool, na_is_missing: bool) -> Any:
    levels = {cell: label(cell) for cell in column.values}
    are_codes = levels and all(re.fullmatch("[A-Z]{2}", level) for level in levels.values())
    if are_codes and not na_is_missing and "NA" in column.coded.cells:
        if not asked:
            raise InputError(
                f"{column.where('NA')}, among other two-letter codes; give na='NA' if it marks a "
                f"missing value, or text={column.name!r} if it is a code"
            )
        levels["NA"] = "NA"
    if not asked:
        _warn_of_respellings(column, levels)
    return column.recoded(levels, None, lambda cells: pd.Series(cells).array)


def _warn_of_respellings(column: _Column, levels: Mapping[Cell, str]) -> None:
    """Short codes are spared, since the genotypes Aa and AA really differ."""
    seen: dict[str, str] = {}
    for cell, level in levels.items():
        plain = level
        with suppress(UnicodeError):  # Files joined from two encodings have KÃ¶ln beside Köln.
            plain = level if level.isascii() else level.encode("cp1252").decode()
        plain = unicodedata.normalize("NFKC", plain).casefold().rstrip(".")
        if len(plain) > 2 and seen.setdefault(plain, level) != level:
            warn(
                f"{column.where(cell)}, and {seen[plain]!r} before it. They are two levels: "
                f"correct one, or give text={column.name!r} if that is meant",
                UserWarning,
            )
            return

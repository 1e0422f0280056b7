"""Where the table is among rows of cells: below titles, above notes, beside its row names."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from pyqrsel.core.errors import InputError, warn
from pyqrsel.core.types import Ints
from pyqrsel.files.options import Options
from pyqrsel.files.text.missing import ANYWHERE, QUOTED_NA
from pyqrsel.files.text.numerals import Cell, is_number

# What R, readr and pandas call a column of row names that they have read as data.
ROW_NAME_HEADERS = frozenset({"", "row.names", "rownames", "...1", "Unnamed: 0"})
_TOTAL = re.compile(
    r"(?i)(grand |sub)?(totals?|totale|totaal|sum|summe|gesamt|mean|average)( \(.*\))?:?"
)
_COPY = re.compile(r"\d+(\.\d+)?")
COUNT = re.compile(r"0|[1-9][0-9]{0,17}")
_MAX_TITLES = 50
_MAX_TOTALS = 3

Numbers = NDArray[np.int64] | NDArray[np.float64]


@dataclass(frozen=True, slots=True)
class Row:
    """A row that is not blank, and its number in the file."""

    number: int
    cells: Sequence[Cell]

    @property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")


@dataclass(frozen=True)
class Coded:
    """A column as its distinct `cells`, in their order. Row i has `cells[codes[i]]`.

    If pandas has `converted` the column to numbers, the cells are only those of its first rows.
    """

    cells: list[Cell]
    codes: Ints
    converted: Numbers | None = None

    @classmethod
    def of(cls, column: Sequence[Cell]) -> "Coded":
        seen: dict[Cell, int] = {}
        codes = [seen.setdefault(cell, len(seen)) for cell in column]
        return cls(list(seen), np.array(codes, np.int64))


@dataclass(frozen=True)
class Grid:
    """Named columns. `numbers` are those of the rows in the file, a "line" or "row" by `unit`."""

    columns: dict[str, Coded]
    row_names: Sequence[str] | Numbers | None
    numbers: Ints
    unit: str


def arrange(rows: Sequence[Row], unit: str, options: Options) -> Grid:
    header, body = below_titles(rows, unit, options)
    body = above_notes(header, body, unit)
    names = column_names(header, body, unit, options)
    numbers = np.array([row.number for row in body])
    return to_grid(header, names, transposed(body), numbers, unit, options)


def transposed(rows: Sequence[Row]) -> list[Coded]:
    """The columns that every row has."""
    return list(map(Coded.of, zip(*(row.cells for row in rows), strict=False)))


def below_titles(rows: Sequence[Row], unit: str, options: Options) -> tuple[Row, Sequence[Row]]:
    """The header, and the rows below it."""
    if not rows:
        rest = f" after skip={options.skip}" if options.skip else ""
        raise InputError(f"the file is empty{rest}")
    titles = 0 if options.skip is not None else _count_titles(rows)
    header, body = rows[titles], rows[titles + 1 :]
    if not body:
        raise InputError(f"there are no rows of data below the header in {unit} {header.number}")
    return header, body


def to_grid(
    header: Row, names: list[str], columns: list[Coded], numbers: Ints, unit: str, options: Options
) -> Grid:
    named = [(n, c) for n, c in zip(names, columns, strict=False) if n or c.cells != [""]]
    row_names = None
    if len(named) > 1 and named[0][0] in ROW_NAME_HEADERS:
        first = named[0][1]
        row_names = _row_names(first) if first.converted is None else first.converted
    _require_distinct([n for n, _ in named], row_names is not None, f"{unit} {header.number}")
    grid = Grid(dict(named[row_names is not None :]), row_names, numbers, unit)
    as_text = options.text_columns(list(grid.columns))
    for name, column in named:
        if name not in as_text:
            _refuse_total(grid, name if name in grid.columns else "", column)
    return grid


def label(cell: Cell) -> str:
    """The cell as a name or a level. Accents are composed, as a keyboard types them."""
    return "NA" if cell == QUOTED_NA else unicodedata.normalize("NFC", str(cell))


def _count_titles(rows: Sequence[Row]) -> int:
    sample = list(rows[: 4 * _MAX_TITLES])
    # The later half, where titles cannot outvote a short table.
    later = sample[len(sample) // 2 :]
    widths = Counter(len(row.cells) for row in later if row.filled > 1)
    if not widths:
        return 0
    width = widths.most_common(1)[0][0]
    columns = zip(*(row.cells for row in later if len(row.cells) == width), strict=True)
    used = sum(column.count("") < len(column) for column in columns)
    count = 0
    while count < min(_MAX_TITLES, len(rows) - 2) and _is_title(sample[count:], width, used):
        count += 1
    return count


def _is_title(rows: list[Row], width: int, used: int) -> bool:
    """Whether the first row is above the header, in a table with `used` of `width` columns."""
    row = rows[0]
    if len(row.cells) == width and row.filled >= used:
        return False
    if row.filled == 1 and used > 2:
        return True
    # Otherwise it may be a faulty header, or R's short one, unless a better one follows.
    for candidate, below in pairwise(rows[1:_MAX_TITLES]):
        if len(candidate.cells) in (width - 1, width) and candidate.filled >= max(used - 1, 2):
            is_data = any(is_number(c) or c in ANYWHERE for c in candidate.cells if c != "")
            is_sentence = row.filled == 1 and row.cells[0] != ""
            if not is_data and (any(map(is_number, below.cells)) or is_sentence):
                return True
            if is_data and candidate.filled >= used:
                return False
    return False


def above_notes(header: Row, body: Sequence[Row], unit: str) -> Sequence[Row]:
    """Leave out last rows of one remark each, where they are set apart from the data."""
    end = len(body)
    while end > 1 and header.filled > 1 and is_remark(body[end - 1]):
        end -= 1
    for i, row in enumerate(body[end:], end):
        remark = label(row.cells[0])
        apart = len(row.cells) == 1 or row.number > body[i - 1].number + 1
        if apart or re.search(r"^[#*(]|: ", remark):
            message = f"the note from {unit} {row.number} on is not read as data: {remark!r}"
            warn(message, UserWarning)
            return body[:i]
    return body


def is_remark(row: Row) -> bool:
    first = row.cells[0]
    return row.filled == 1 and first not in ANYWHERE and not is_number(first)


def _require_names(header: Row, first: Row, unit: str) -> None:
    above_numbers = [
        name
        for name, cell in zip(header.cells, first.cells, strict=False)
        if is_number(cell) and name not in ANYWHERE
    ]
    if above_numbers and all(map(is_number, above_numbers)):
        raise InputError(
            f"{unit} {header.number} has numbers where the column names should be; add a header, "
            f"or give skip={header.number - 1} if these are the names"
        )


def column_names(header: Row, body: Sequence[Row], unit: str, options: Options) -> list[str]:
    """A name, which may be empty, for each column. Every row must fit them."""
    if options.skip is None:
        _require_names(header, body[0], unit)
    names = [" ".join(label(cell).split()) for cell in header.cells]
    while not names[-1]:
        names.pop()
    widths = Counter(len(row.cells) for row in body)
    if set(widths) == {len(header.cells) + 1} and any(row.cells[-1] != "" for row in body):
        if _row_names(Coded.of([row.cells[0] for row in body])) is None:
            raise _ragged(body[0], header, unit)
        names.insert(0, "")
    elif set(widths) == {len(header.cells)}:
        names += [""] * (len(header.cells) - len(names))
    for row in body:
        if len(row.cells) < len(names) or any(cell != "" for cell in row.cells[len(names) :]):
            # Below R's short header no row fits, and the fault is in the one unlike the others.
            usual = widths.most_common(1)[0][0]
            odd = next((other for other in (row, *body) if len(other.cells) != usual), row)
            raise _ragged(odd, header, unit)
    return names


def _ragged(row: Row, header: Row, unit: str) -> InputError:
    count = len(row.cells)
    return InputError(
        f"{unit} {row.number} has {count} cell{'s' * (count != 1)}, which does not fit the "
        f"{len(header.cells)} of the header in {unit} {header.number}; correct it, or give sep= "
        "or skip= if the separator or the header is another"
    )


def _row_names(column: Coded) -> list[str] | None:
    """Row names are distinct. Fractions are more likely a variable that lost its name."""
    if "" in column.cells or len(column.cells) < len(column.codes):
        return None
    names = list(map(label, column.cells))
    if all(map(str.isdigit, names)) or not all(map(is_number, column.cells)):
        return names
    # R names the copies of a resampled row 7, 7.1, 7.2.
    originals = {name.partition(".")[0] for name in names}
    return names if all(map(_COPY.fullmatch, names)) and originals <= set(names) else None


def _refuse_total(grid: Grid, name: str, column: Coded) -> None:
    """A word such as Total in the last rows, and nowhere above, marks a row of sums."""
    codes = column.codes
    for i in range(max(len(codes) - _MAX_TOTALS, 1), len(codes)):
        cell = column.cells[codes[i]]
        if _TOTAL.fullmatch(str(cell)) and np.count_nonzero(codes == codes[i]) == 1:
            keep = f", or give text={name!r} if it is an observation" if name else ""
            raise InputError(
                f"{grid.unit} {grid.numbers[i]} has {cell!r}, so seems to sum up the others; "
                f"delete it{keep}"
            )


def _require_distinct(names: list[str], has_row_names: bool, place: str) -> None:
    seen: dict[str, int] = {}
    for position, name in list(enumerate(names, 1))[has_row_names:]:
        if not name:
            raise InputError(
                f"column {position} has values, but no name in {place}; name it, or give skip= "
                "if the header is further down"
            )
        if seen.setdefault(name, position) != position:
            raise InputError(
                f"columns {seen[name]} and {position} are both named {name!r} in {place}; "
                "rename one"
            )

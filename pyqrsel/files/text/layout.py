"""Where the table is among rows of cells: below titles, above notes, beside its row names."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from pyqrsel.core.errors import InputError, warn
from pyqrsel.core.types import Ints
from pyqrsel.files.options import Options
from pyqrsel.files.text.cells import Cells
from pyqrsel.files.text.missing import ANYWHERE, QUOTED_NA
from pyqrsel.files.text.numerals import Cell, is_number
from pyqrsel.files.text.outline import Outline
from pyqrsel.files.text.rows import Row, measure, transposed

# What R, readr and pandas call a column of row names that they have read as data.
ROW_NAME_HEADERS = frozenset({"", "row.names", "rownames", "...1", "Unnamed: 0"})
_TOTAL = re.compile(
    r"(?i)(grand |sub)?(totals?|totale|totaal|sum|summe|gesamt|mean|average)( \(.*\))?:?"
)
_COPY = re.compile(r"\d+(\.\d+)?")
_MAX_TITLES = 50
TITLE_SAMPLE = 4 * _MAX_TITLES
MAX_TOTALS = 3


@dataclass(frozen=True)
class Grid:
    """Named columns of cells. `unit` is what the file's rows are called: "line" or "row".

    A reader may supply the `outlines` of all columns. It may also have `converted` some to numbers,
    and then their cells are only a sample.
    """

    columns: dict[str, Sequence[Cell]]
    row_names: Sequence[str] | None
    numbers: Ints
    unit: str
    outlines: Sequence[Outline] = ()
    converted: dict[str, Any] = field(default_factory=dict)


def arrange(rows: Sequence[Row], unit: str, options: Options) -> Grid:
    """A new rule about the body must also hold in `tall`, which shows only its ends."""
    if not rows:
        rest = f" after skip={options.skip}" if options.skip else ""
        raise InputError(f"the file is empty{rest}")
    titles = 0 if options.skip is not None else _count_titles(rows)
    header, body = rows[titles], rows[titles + 1 :]
    if not body:
        raise InputError(f"there are no rows of data below the header in {unit} {header.number}")
    body = _without_notes(header, body, unit)
    if options.skip is None:
        _require_names(header, body[0], unit)
    numbers, widths, reaches = measure(body)
    names, columns = _columns(header, body, widths, reaches, unit)
    row_names = None
    if len(names) > 1 and names[0] in ROW_NAME_HEADERS:
        row_names = row_names_in(columns[0])
    _require_distinct(names, row_names is not None, f"{unit} {header.number}")
    named = list(zip(names, columns, strict=True))[row_names is not None :]
    grid = Grid(dict(named), row_names, numbers, unit)
    _refuse_totals(grid, options)
    return grid


def label(cell: Cell) -> str:
    """The cell as a name or a level. Accents are composed, as a keyboard types them."""
    return "NA" if cell == QUOTED_NA else unicodedata.normalize("NFC", str(cell))


def _count_titles(rows: Sequence[Row]) -> int:
    sample = list(rows[:TITLE_SAMPLE])
    # The later half, where titles cannot outvote a short table.
    later = sample[len(sample) // 2 :]
    width = Counter(len(row.cells) for row in later if row.filled > 1).most_common(1)
    if not width:
        return 0
    unused: Sequence[int] = range(width[0][0])
    for row in later:
        if len(row.cells) == width[0][0]:
            unused = [j for j in unused if row.cells[j] == ""]
    used = width[0][0] - len(unused)
    count = 0
    while count < min(_MAX_TITLES, len(rows) - 2) and _is_title(sample[count:], width[0][0], used):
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
            is_data = candidate.has_number or any(c in ANYWHERE for c in candidate.cells if c)
            is_sentence = row.filled == 1 and row.cells[0] != ""
            if not is_data and (below.has_number or is_sentence):
                return True
            if is_data and candidate.filled >= used:
                return False
    return False


def _without_notes(header: Row, body: Sequence[Row], unit: str) -> Sequence[Row]:
    """Leave out last rows of one remark each, where they are set apart from the data."""
    end = len(body)
    while end > 1 and header.filled > 1 and _is_remark(body[end - 1]):
        end -= 1
    for i, row in enumerate(body[end:], end):
        remark = str(row.cells[0])
        apart = len(row.cells) == 1 or row.number > body[i - 1].number + 1
        if apart or re.search(r"^[#*(]|: ", remark):
            message = f"the note from {unit} {row.number} on is not read as data: {remark!r}"
            warn(message, UserWarning)
            return body[:i]
    return body


def _is_remark(row: Row) -> bool:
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


def _columns(
    header: Row, body: Sequence[Row], widths: Ints, reaches: Ints, unit: str
) -> tuple[list[str], list[Sequence[Cell]]]:
    """The names and cells of the columns that have either."""
    names = [" ".join(label(cell).split()) for cell in header.cells]
    while not names[-1]:
        names.pop()
    if (widths == len(header.cells) + 1).all() and (reaches == widths).any():
        if row_names_in(transposed(body, 1)[0]) is None:
            raise _ragged(body[0], header, unit)
        names.insert(0, "")
    elif (widths == len(header.cells)).all():
        names += [""] * (len(header.cells) - len(names))
    misfits = (widths < len(names)) | (reaches > len(names))
    if misfits.any():
        raise _ragged(body[_odd_row(widths, int(misfits.argmax()))], header, unit)
    columns = transposed(body, len(names))
    kept = [(n, c) for n, c in zip(names, columns, strict=True) if n or c.count("") < len(c)]
    return [name for name, _ in kept], [cells for _, cells in kept]


def _odd_row(widths: Ints, misfit: int) -> int:
    """Below R's short header no row fits, and the fault is in the one unlike the others."""
    unusual = np.flatnonzero(widths != Counter(widths.tolist()).most_common(1)[0][0])
    return misfit if misfit in unusual or not len(unusual) else int(unusual[0])


def _ragged(row: Row, header: Row, unit: str) -> InputError:
    count = len(row.cells)
    return InputError(
        f"{unit} {row.number} has {count} cell{'s' * (count != 1)}, which does not fit the "
        f"{len(header.cells)} of the header in {unit} {header.number}; correct it, or give sep= "
        "or skip= if the separator or the header is another"
    )


def row_names_in(cells: Sequence[Cell]) -> Sequence[str] | None:
    if isinstance(cells, Cells) and (counts := cells.counts()) is not None:
        return cells if pd.Index(counts).is_unique else None
    cells = list(cells)
    return list(map(label, cells)) if _are_row_names(cells) else None


def _are_row_names(cells: Sequence[Cell]) -> bool:
    """Row names are distinct. Fractions are more likely a variable that lost its name."""
    if "" in cells or len(set(cells)) < len(cells):
        return False
    names = list(map(str, cells))
    if all(map(str.isdigit, names)) or not all(map(is_number, cells)):
        return True
    # R names the copies of a resampled row 7, 7.1, 7.2.
    originals = {name.partition(".")[0] for name in names}
    return all(map(_COPY.fullmatch, names)) and originals <= set(names)


def _refuse_totals(grid: Grid, options: Options) -> None:
    """A word such as Total in the last rows, and nowhere above, marks a row of sums."""
    as_text = options.text_columns(list(grid.columns))
    for name, cells in [("", grid.row_names or []), *grid.columns.items()]:
        for cell in cells[max(len(cells) - MAX_TOTALS, 1) :] if name not in as_text else ():
            if isinstance(cell, str) and _TOTAL.fullmatch(cell) and cells.count(cell) == 1:
                keep = f", or give text={name!r} if it is an observation" if name else ""
                raise InputError(
                    f"{grid.unit} {grid.numbers[cells.index(cell)]} has {cell!r}, so seems to sum "
                    f"up the others; delete it{keep}"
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

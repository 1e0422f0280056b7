"""A run of regular lines: its long numbers from pandas' C reader, and its other cells as words.

The lines are scanned first. That proves them regular, and shows the text of each cell that pandas
reads as missing, infinite or -0.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from io import BytesIO
from typing import Any

import numpy as np
import pandas as pd

from pyqrsel.core.types import Floats
from pyqrsel.files.text.cells import PADDING, WORD, Cells
from pyqrsel.files.text.numerals import is_number, parse
from pyqrsel.files.text.outline import EXACT, in_full
from pyqrsel.files.text.scanning import DoubtError, prepared, scan_piece

_LONGEST_INTEGER = 18
_NO_MARK = "\x01"  # No decoded text has it.


@dataclass(frozen=True)
class Plan:
    """Lines have `width` cells. Those at `plain` are `absent`, or numbers with no other `mark`."""

    sep: str
    width: int
    plain: list[int]
    mark: str
    absent: frozenset[str]


def read_piece(text: str, plan: Plan) -> list[Any]:
    """The values of each plain column, and the `Cells.words` of each other."""
    text = prepared(text, plan.sep)
    rows, lines = scan_piece(text, plan.sep)
    if len(rows) != lines or (rows.widths != plan.width).any():
        raise DoubtError
    cells = [rows.cells[j :: plan.width] for j in range(plan.width)]
    columns = {}
    if plan.plain:
        table = _by_pandas(text, plan)
        if len(table) != lines:
            raise DoubtError
        columns = {j: _checked(table[j].to_numpy(), cells[j], plan) for j in plan.plain}
    if others := [j for j in range(plan.width) if j not in columns]:
        firsts = rows.cells.words(1).reshape(lines, plan.width, 1).swapaxes(0, 1).take(others, 0)
        are_full = firsts.view(np.uint8)[:, :, -1].any(axis=1)
        for j, first, is_full in zip(others, firsts, are_full, strict=True):
            columns[j] = _words(cells[j]) if is_full else first
    return [columns[j] for j in range(plan.width)]


def _words(cells: Cells) -> Any:
    if (longest := int((cells.ends - cells.starts).max())) > PADDING:
        raise DoubtError
    return cells.words(-(-longest // WORD))


def _by_pandas(text: str, plan: Plan) -> pd.DataFrame:
    try:
        table: pd.DataFrame = pd.read_csv(
            BytesIO(text.encode()),
            sep=plan.sep,
            header=None,
            usecols=plan.plain,
            decimal=plan.mark or _NO_MARK,
            na_values=list(plan.absent),
            keep_default_na=False,
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
            **EXACT,
        )
    except (ValueError, OverflowError):
        raise DoubtError from None
    return table


def _checked(values: Any, cells: Cells, plan: Plan) -> Any:
    if values.dtype == np.int64 and (cells.ends - cells.starts).max() <= _LONGEST_INTEGER:
        return values
    if values.dtype != np.float64:
        raise DoubtError
    odd = np.flatnonzero(~np.isfinite(values) | ((values == 0) & np.signbit(values)))
    if len(odd):
        values = values.copy()
        values[odd] = _by_python(cells[odd], plan)
    return values


def _by_python(cells: Cells, plan: Plan) -> Floats:
    outline = in_full(cells)
    if not all(cell in plan.absent or is_number(cell) for cell in outline.samples):
        raise DoubtError
    values = [np.nan if c in plan.absent else parse(c, plan.mark or ".") for c in outline.samples]
    return np.array(values, np.float64)[outline.codes]


def joined(parts: Sequence[Any]) -> Any:
    """One column from its parts in successive pieces, whose counts of words may differ."""
    if parts[0].ndim == 2:
        count = max(part.shape[1] for part in parts)
        parts = [
            np.pad(part, [(0, 0), (0, more)]) if (more := count - part.shape[1]) else part
            for part in parts
        ]
    return np.concatenate(parts)

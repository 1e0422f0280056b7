"""A tall, regular table: its layout from its first and last lines, and its body piece by piece.

A column of long numbers is shown to the rules only by its cells in those lines. The rest can
change no decision, because they have no mark, or one that those lines have proved. Any doubt or
error leaves the whole text to the general reader, so the result is always that reader's.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, cast

import numpy as np
import pandas as pd

from pyqrsel.core.errors import InputError, unheard, warn
from pyqrsel.core.parallel import jobs_for_large_data
from pyqrsel.files.options import Options
from pyqrsel.files.text.cells import WORD, Cells, from_words
from pyqrsel.files.text.columns import to_frame
from pyqrsel.files.text.layout import (
    MAX_TOTALS,
    ROW_NAME_HEADERS,
    TITLE_SAMPLE,
    Grid,
    arrange,
    row_names_in,
)
from pyqrsel.files.text.missing import ANYWHERE
from pyqrsel.files.text.numerals import Cell, proves
from pyqrsel.files.text.outline import Outline, outlined, outlines
from pyqrsel.files.text.pieces import Plan, joined, read_piece
from pyqrsel.files.text.rows import Records
from pyqrsel.files.text.scanning import DoubtError, prepared, scan_piece

_PIECE = 2**20  # Characters. A shorter text gains nothing.
_HEAD = 300  # Lines.
_LONGEST_HEAD = 2**18  # Characters. With longer lines, a piece has too few to pay.
_HEADS = 20  # The text is at least so many times as long as its head.
_FRACTIONS = {".": r"[0-9]+\.?[0-9]*|\.[0-9]+", ",": "[0-9]+,?[0-9]*|,[0-9]+", "": "[0-9]+"}
_PLAIN = {
    mark: re.compile(f"[-+]?({digits})([eE][-+]?[0-9]+)?").fullmatch
    for mark, digits in _FRACTIONS.items()
}


def digest(text: str, sep: str) -> Records | None:
    """All rows that `arrange` looks at one by one, or None if the text is not tall."""
    if len(text) < _PIECE or sep not in "\t;|,":
        return None
    head, tail = _line_start(text, _HEAD + 1), _end(text)
    for _ in range(MAX_TOTALS):
        tail = text.rfind("\n", 0, max(tail, 0))
    if not 0 < head <= min(tail, len(text) / _HEADS, _LONGEST_HEAD):
        return None
    try:
        rows, _ = scan_piece(prepared(text[:head] + text[tail + 1 :], sep), sep)
    except DoubtError:
        return None
    return rows if len(rows) >= TITLE_SAMPLE + MAX_TOTALS else None


def read_tall(
    text: str, rows: Records, sep: str, options: Options, quotes_text: bool
) -> pd.DataFrame | None:
    """The table whose `digest` is `rows`, or None if it is left to the general reader."""
    try:
        with unheard() as warnings:
            brief = arrange(rows, "line", options)
            if warnings:  # Of notes below the table.
                return None
            grid = _whole(text, brief, len(rows[-1].cells), sep, options)
            table = to_frame(grid, options, sep, quotes_text)
    except (DoubtError, InputError):
        return None
    for warning in warnings:
        warn(*warning)
    return table


def _whole(text: str, brief: Grid, width: int, sep: str, options: Options) -> Grid:
    """The grid of the text, from that of its digest."""
    names, first = list(brief.columns), int(brief.row_names is not None)
    may_be_row_names = not first and names[0] in ROW_NAME_HEADERS
    if first + len(names) != width or may_be_row_names:
        raise DoubtError
    samples, mark = _plain(brief, sep, options)
    plain = [j for j, name in enumerate(names, first) if name in samples]
    plan = Plan(sep, width, plain, mark, ANYWHERE | options.na)

    def column(name: str, parts: Sequence[Any]) -> tuple[Sequence[Cell], Outline, Any]:
        if name in samples:
            return brief.columns[name], samples[name], joined(parts)
        return *outlined(joined(parts), options.na), None

    with _threads() as mapped:
        spans = _spans(text, int(brief.numbers[0]))
        parts = list(zip(*mapped(lambda span: read_piece(text[span], plan), spans), strict=True))
        columns = mapped(column, names, parts[first:])
        row_names = row_names_in(from_words(joined(parts[0]))) if first else None
        cells, briefs, values = zip(*columns, strict=True)
    if first and row_names is None:
        raise DoubtError
    numbers = brief.numbers[0] + np.arange(sum(map(len, parts[0])))
    converted = {name: v for name, v in zip(names, values, strict=True) if name in samples}
    return Grid(dict(zip(names, cells, strict=True)), row_names, numbers, "line", briefs, converted)


def _plain(brief: Grid, sep: str, options: Options) -> tuple[dict[str, Outline], str]:
    """The outlines of the columns for pandas, and their decimal mark or "".

    Short numbers repeat, so it is faster to convert the distinct ones.
    """
    as_text, absent = options.text_columns(list(brief.columns)), ANYWHERE | options.na
    long = {
        name: cells
        for name, cells in cast("dict[str, Cells]", brief.columns).items()
        if name not in as_text and (cells.ends - cells.starts).max() >= WORD
    }
    if not long or re.search(r"\d", "".join(options.na)):  # A number has other spellings.
        return {}, ""
    briefs = dict(zip(long, outlines(list(long.values()), options.na), strict=True))
    values = {name: set(outline.samples) - absent for name, outline in briefs.items()}
    plain = {
        mark: {n: briefs[n] for n, cells in values.items() if cells and all(map(fits, cells))}
        for mark, fits in _PLAIN.items()
    }
    for mark in ".,".replace(sep, ""):
        if any(proves(cell, mark) for name in plain[mark] for cell in values[name]):
            return plain[mark], mark
    return plain[""], ""


def _spans(text: str, line: int) -> Iterator[slice]:
    """The pieces of the body, which begins in this line."""
    at, end = _line_start(text, line), _end(text)
    while at < end:
        stop = found if (found := text.find("\n", at + _PIECE, end)) >= 0 else end
        yield slice(at, stop)
        at = stop + 1


@contextmanager
def _threads() -> Iterator[Callable[..., Iterator[Any]]]:
    """A `map` for work that releases the GIL, and is too short for joblib's polling."""
    if (count := jobs_for_large_data() or 1) == 1:
        yield map
        return
    with ThreadPoolExecutor(count) as pool:
        yield pool.map


def _line_start(text: str, line: int) -> int:
    """Where a line begins, counted from 1. It is 0 if there are fewer."""
    at = 0
    for _ in range(line - 1):
        if not (at := text.find("\n", at) + 1):
            break
    return at


def _end(text: str) -> int:
    """Where the last line ends that is not empty."""
    end = len(text)
    while text.endswith("\n", 0, end):
        end -= 1
    return end

"""Find all cells of a text at once, with numpy, exactly where the csv module would find them."""

import csv
import re
from io import BytesIO
from typing import Any

import numpy as np

from pyqrsel.core.types import Ints
from pyqrsel.files.text.cells import PADDING, Cells
from pyqrsel.files.text.rows import Records

_PIECE = 2**18  # Characters at a time, so that the work stays in the processor's cache.
_NEWLINE, _SPACE, _QUOTE = b'\n "'
_PADDING = "\0" * PADDING
# What `str.strip` removes beside spaces, tabs and newlines, and decoded text may have.
_RARE_BLANKS = "\v\f" + "".join(filter(str.isspace, map(chr, range(0x80, 0x3001))))


class DoubtError(Exception):
    """A slower reader may read this text in another way, or refuse it."""


def scan(text: str, sep: str, escaped: bool = False) -> Records | None:
    """The rows that are not blank, or None for a text that is left to the csv module.

    With `escaped`, a quote inside a cell follows a backslash. That is also tried if quotes are not
    closed otherwise.
    """
    rare = [blank for blank in _RARE_BLANKS if blank in text]
    if not re.fullmatch(r"[\t -~]", sep) or (rare and sep == " "):
        return None
    # A BytesIO grows in place, where a list of pieces would need the memory twice.
    data, starts, ends, rows = BytesIO(), BytesIO(), BytesIO(), []
    kind = np.dtype(np.int32 if len(text) < 2**28 else np.int64)
    at, size, lines = 0, _PIECE, 0
    while at <= len(text):
        stop = found if (found := text.find("\n", at + size)) >= 0 else len(text)
        try:
            piece = _scan_lines(prepared(text[at:stop], sep, escaped), sep, rare)
        except (DoubtError, UnicodeEncodeError):  # The latter for half of a surrogate pair.
            return None
        if piece is None and stop == len(text):
            return scan(text, sep, True) if not escaped and '\\"' in text else None
        if piece is None:  # It may end inside a cell.
            size *= 2
            continue
        records, count = piece
        firsts = records.firsts + starts.tell() // kind.itemsize
        rows.append((records.numbers + lines, firsts, records.widths, records.reaches))
        starts.write((records.cells.starts + data.tell()).astype(kind).data)
        ends.write((records.cells.ends + data.tell()).astype(kind).data)
        data.write(memoryview(records.cells.data)[:-PADDING])
        at, size, lines = stop + 1, _PIECE, lines + count
    data.write(bytes(PADDING))
    spans = (np.frombuffer(places.getvalue(), kind) for places in (starts, ends))
    return Records(Cells(data.getvalue(), *spans), *map(np.concatenate, zip(*rows, strict=True)))


def scan_piece(text: str, sep: str) -> tuple[Records, int]:
    """The rows and the count of lines, in a `prepared` text whose quotes must all be closed."""
    try:
        piece = _scan_lines(text, sep, [blank for blank in _RARE_BLANKS if blank in text])
    except UnicodeEncodeError:
        raise DoubtError from None
    if piece is None:
        raise DoubtError
    return piece


def _scan_lines(text: str, sep: str, rare: list[str]) -> tuple[Records, int] | None:
    """The rows and the count of lines, or None if a quote is not closed at the end of its cell."""
    data = f"\n{text}\n{_PADDING}".encode()
    chars = np.frombuffer(data, np.uint8)[:-PADDING]
    borders = chars == _NEWLINE
    newlines = np.flatnonzero(borders)
    borders |= chars == ord(sep)
    quotes = _quotes(chars, borders) if '"' in text else newlines[:0]
    if quotes is None:
        return None
    if len(quotes):
        spans = np.diff(quotes, prepend=0, append=len(chars))
        borders &= np.repeat(np.arange(len(spans)) & 1 == 0, spans)
    lines = np.flatnonzero(borders[newlines])
    starts, ends = _spans(borders, runs=sep == " ")
    # Between blanks, the lines of one cell are stripped one by one.
    is_stripped = sep == " " and len(lines) < len(newlines)
    if is_stripped or (ends - starts).max(initial=0) >= csv.field_size_limit():
        raise DoubtError
    bounds = starts.searchsorted(newlines[lines], "right")
    doubled = quotes[2::2][quotes[2::2] == quotes[1:-1:2] + 1]
    if len(quotes) or rare or any(blank != sep and blank in text for blank in " \t"):
        blank = _blanks(chars, borders, rare)
        blank[quotes] = True
        blank[doubled] = blank[doubled - 1] = False
        _advance(starts, blank)
        _retreat(ends, blank)
        np.maximum(starts, ends, out=ends)
    cells = _undoubled(Cells(data, starts, ends), doubled)
    return _records(cells, lines[:-1] + 1, bounds), len(newlines) - 1


def prepared(text: str, sep: str, escaped: bool = False) -> str:
    if escaped:
        text = text.replace('\\"', '""')
    if sep == " ":
        return text.replace("\t", " ")
    return re.sub(rf'(?m)"  *(?={re.escape(sep)}|$)', '"', text) if '"' in text else text


def _quotes(chars: Any, borders: Any) -> Ints | None:
    """The quotes that open and close in turn, or None if one is not closed at a cell's end.

    A doubled quote closes and opens again.
    """
    quotes = np.flatnonzero(chars == _QUOTE)
    before = quotes.copy()
    if (chars[quotes - 1] == _SPACE).any():
        _retreat(before, (chars == _SPACE) & ~borders)
    begins, follows = borders[before - 1], chars[quotes - 1] == _QUOTE
    if not (begins | follows)[::2].all():
        quotes = quotes[_are_marks(begins.tolist(), follows.tolist())]
    after = quotes[1::2] + 1
    is_closed = len(quotes) % 2 == 0 and (borders[after] | (chars[after] == _QUOTE)).all()
    return quotes if is_closed else None


def _are_marks(begins: list[bool], follows: list[bool]) -> list[bool]:
    """A quote in a cell that does not begin with one is plain text, as in 5'10"."""
    marks, is_inside, is_mark = [], False, False
    for begins_cell, follows_quote in zip(begins, follows, strict=True):
        is_mark = is_inside or begins_cell or (is_mark and follows_quote)
        is_inside ^= is_mark
        marks.append(is_mark)
    return marks


def _spans(borders: Any, runs: bool) -> tuple[Ints, Ints]:
    """Where the cells start and end. With `runs`, neighbouring borders count as one."""
    if runs:
        edges = np.flatnonzero(borders[1:] != borders[:-1])
        return edges[::2] + 1, edges[1::2] + 1
    edges = np.flatnonzero(borders)
    return edges[:-1] + 1, edges[1:]


def _blanks(chars: Any, borders: Any, rare: list[str]) -> Any:
    blank = (chars == _SPACE) | (chars == ord("\t")) | (chars == _NEWLINE)
    for code in map(str.encode, rare):
        places = np.flatnonzero(chars == code[0])
        for offset in range(1, len(code)):
            places = places[chars[places + offset] == code[offset]]
        blank[places[:, None] + np.arange(len(code))] = True
    return np.greater(blank, borders, out=blank)


def _advance(places: Ints, passed: Any) -> None:
    """Move each place beyond the run of True that it is in."""
    places += passed.take(places)  # Most runs are one quote.
    moved = np.flatnonzero(passed.take(places))
    if len(moved):
        lasts = np.flatnonzero(passed[:-1] > passed[1:])
        places[moved] = lasts[lasts.searchsorted(places[moved])] + 1


def _retreat(places: Ints, passed: Any) -> None:
    """Move each place to the start of the run of True that is just before it."""
    follows = np.append(False, passed)
    places -= follows.take(places)
    moved = np.flatnonzero(follows.take(places))
    if len(moved):
        firsts = np.append(0, np.flatnonzero(passed[:-1] < passed[1:]) + 1)
        places[moved] = firsts[firsts.searchsorted(places[moved]) - 1]


def _undoubled(cells: Cells, doubled: Ints) -> Cells:
    if not len(doubled):
        return cells
    data, which = bytearray(cells.data), np.unique(cells.ends.searchsorted(doubled))
    spans = zip(cells.starts[which].tolist(), cells.ends[which].tolist(), strict=True)
    for i, (start, end) in zip(which.tolist(), spans, strict=True):
        single = data[start:end].replace(b'""', b'"')
        data[start : start + len(single)] = single
        cells.ends[i] = start + len(single)
    return Cells(bytes(data), cells.starts, cells.ends)


def _records(cells: Cells, numbers: Ints, bounds: Ints) -> Records:
    """Line `numbers[i]` has the cells from `bounds[i]` up to `bounds[i + 1]`."""
    has_cells = bounds[1:] > bounds[:-1]
    firsts, stops = bounds[:-1][has_cells], bounds[1:][has_cells]
    widths = stops - firsts
    if "" in cells[stops - 1]:
        _retreat(stops, cells.starts == cells.ends)
    kept = stops > firsts
    return Records(
        cells, numbers[has_cells][kept], firsts[kept], widths[kept], (stops - firsts)[kept]
    )

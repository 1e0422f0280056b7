"""Lines cut into rows of cells by `pandas.read_csv`, each with the number of its line."""

import re
from collections.abc import Iterator
from io import BytesIO
from itertools import islice

import pandas as pd

from pyqrsel.core.errors import InputError
from pyqrsel.files.text.layout import Row

# Decoded text has no control characters, so these can mark places in it.
_LINE_END, _UNUSED, _STAND_IN = "\x01", "\x03", "\x04"


def cut(text: str, sep: str) -> list[Row]:
    """The rows that are not blank.

    pandas would pad a short row and number no lines. So it is given the separator as the end of a
    line, which makes one long column of cells, and each real line ends in a marked cell.
    """
    if sep == " ":
        text = "\n".join(line.strip() for line in text.split("\n"))
    if (line := unclosed_quote(text, sep)) is not None:
        raise InputError(
            f"line {line} has a quote that is not closed at the end of its cell; "
            'a quote inside a cell is written twice, as "", and skip= passes over a title'
        )
    byte = sep if re.fullmatch(r"[\t -~]", sep) else _STAND_IN
    end = byte + _LINE_END + byte
    column = pd.read_csv(
        BytesIO(f"\n{text}\n".replace(sep, byte).replace("\n", end)[1:].encode()),
        sep=_UNUSED,
        lineterminator=byte,
        header=None,
        dtype=object,
        na_filter=False,
        skipinitialspace=True,
        skip_blank_lines=sep == " ",
    )[0]
    return list(_rows(column.tolist(), end, sep))


def _rows(cells: list[str], end: str, sep: str) -> Iterator[Row]:
    number, start = 1, 1
    while start < len(cells):
        stop = cells.index(_LINE_END, start)
        row, breaks = cells[start:stop], 0
        if _LINE_END in (joined := "".join(row)) or _STAND_IN in joined:  # Between quotes.
            row = [cell.replace(end, "\n").replace(_STAND_IN, sep) for cell in row]
            breaks = joined.count(_LINE_END)
        if any(row := list(map(str.strip, row))):
            yield Row(number, row)
        number, start = number + breaks + 1, stop + 1


def unclosed_quote(text: str, sep: str) -> int | None:
    """The first line with a faulty quoted cell. pandas would join it to the cells that follow."""
    faults = (found.start() for found in _quoted(sep).finditer(text) if found[1] is None)
    return next((text.count("\n", 0, at) + 1 for at in faults), None) if '"' in text else None


def count_cells(line: str, sep: str) -> int:
    """0 for a line whose quotes do not fit this separator."""
    line = line.replace('\\"', '""')
    line = line.replace("\t", " ").strip() if sep == " " else line
    if unclosed_quote(line, sep):
        return 0
    line = _quoted(sep).sub("_", line) if '"' in line else line
    return len(re.findall("[^ ]+", line)) if sep == " " else line.count(sep) + 1


def _quoted(sep: str) -> re.Pattern[str]:
    """A quote that begins a cell, and the rest of the cell if that ends in a quote."""
    inner, padding = f"[^{re.escape(sep)}\n]", "" if sep == " " else " *+"
    return re.compile(f'(?<!{inner}){padding}"((?:[^"]++|"")*+"{padding}(?!{inner}))?')


def after_lines(text: str, count: int, start: int = 0) -> int:
    """The place `count` lines after `start`, or the end of the text if there are fewer."""
    ends = islice(re.compile("\n").finditer(text, start), min(count, len(text)))
    places = [start, *(end.end() for end in ends)]
    return places[-1] if len(places) > count else len(text)

"""A large table whose rows are all of one width, so that pandas can also convert its numbers.

The layout comes from the first and last lines. The rules in `columns` see only the first rows of a
column of plain numbers. The other rows could change no decision, because they have no decimal mark,
or the one that those rows prove. Any other table is left to `cutting.cut`, which reads it alike.
"""

import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from io import BytesIO
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_string_dtype

from pyqrsel.core.errors import InputError, unheard, warn
from pyqrsel.core.parallel import jobs_for_large_data
from pyqrsel.core.types import Bools, Ints
from pyqrsel.files.options import Options
from pyqrsel.files.text import layout, missing
from pyqrsel.files.text.cutting import after_lines, cut, unclosed_quote
from pyqrsel.files.text.layout import Coded, Grid, Row
from pyqrsel.files.text.numerals import is_number, proves

# In characters. A piece also has `_PER_COLUMN` for each column, since pandas has a cost for each.
_SMALL, _TAIL, _PIECE, _PER_COLUMN = 2**18, 2**12, 2**22, 2**14
_WIDE = 100
_NO_MARK = "\x01"
# Before 3.1, pandas rounds correctly only on request. Since then, the request is deprecated.
_VERSION = tuple(map(int, re.findall(r"\d+", pd.__version__)[:2]))
_EXACT: dict[str, Any] = {"float_precision": "round_trip"} if _VERSION < (3, 1) else {}


def read_tall(text: str, head: list[Row], sep: str, options: Options) -> Grid | None:
    """`head` has the first rows of the text."""
    if len(text) < _SMALL or sep not in "\t;|, ":
        return None
    try:
        header, body = layout.below_titles(head, "line", options)
        names, samples = layout.column_names(header, body, "line", options), layout.transposed(body)
        with unheard() as notes:
            span = after_lines(text, body[0].number - 1), _end_of_data(text, header, sep)
        size = max(_PIECE, _PER_COLUMN * len(samples))
        pieces = list(re.compile(f"(?s).{{1,{size}}}[^\n]*\n?").finditer(text, *span))
        as_text, has_row_names = options.text_columns(names), names[0] in layout.ROW_NAME_HEADERS
        words = {j for j, name in enumerate(names) if name in as_text}
        if has_row_names and not all(layout.COUNT.fullmatch(str(c)) for c in samples[0].cells):
            words.add(0)
        columns, lines = _read(pieces, sep, samples, words, options.na)
        while failed := {j for j, c in enumerate(columns) if _failed(c, has_row_names and not j)}:
            columns, lines = _read(pieces, sep, samples, words := words | failed, options.na)
        if any(column.cells != [""] for column in columns[len(names) :]):
            return None
        grid = layout.to_grid(header, names, columns, body[0].number + lines, "line", options)
    except (ValueError, OverflowError):  # Ours, and those of pandas.
        return None
    for note in notes:
        warn(*note)
    return grid


def _end_of_data(text: str, header: Row, sep: str) -> int:
    """Where the notes begin, or else the text ends."""
    padding = len(last := text[-_PIECE:]) - len(last.rstrip(f"{sep}\n"))  # A sheet's empty rows.
    start = text.rfind("\n", 0, max(len(text) - padding - _TAIL, 0)) + 1
    if not (rows := cut(text[start:], sep)) or layout.is_remark(rows[0]):
        raise InputError("the notes are long")
    if not layout.is_remark(rows[-1]):
        return len(text)
    above = text.count("\n", 0, start)
    kept = layout.above_notes(header, [replace(r, number=r.number + above) for r in rows], "line")
    return after_lines(text, kept[-1].number - above, start)


def _read(
    pieces: list[re.Match[str]], sep: str, samples: list[Coded], words: set[int], na: frozenset[str]
) -> tuple[list[Coded], Ints]:
    """The columns, and the line of each row, counted from 0. Those of `words` are not converted."""
    absent = missing.ANYWHERE | (missing.AMONG_NUMBERS - missing.DASHES) | na
    if len(samples) > _WIDE:  # pandas has a cost for each word in each column.
        absent &= {"", "NA"}.union(*(sample.cells for sample in samples))
    cells = {j: set(map(str, c.cells)) - absent for j, c in enumerate(samples) if j not in words}
    if any(is_number(word) and not re.fullmatch(r"-?[0-9]+", word) for word in na):
        cells = {}  # pandas would take other spellings of that number as missing too.
    for mark in (*".,".replace(sep, ""), _NO_MARK):
        is_plain = re.compile(rf"[-+]?[0-9]*[{mark}]?[0-9]+([eE][-+]?[0-9]+)?").fullmatch
        plain = {j: absent for j in cells if cells[j] and all(map(is_plain, cells[j]))}
        if mark != _NO_MARK and any(proves(cell, mark) for j in plain for cell in cells[j]):
            break

    def column(j: int) -> Coded:
        if j in plain:
            return replace(samples[j], converted=np.concatenate([t[j].to_numpy() for t in tables]))
        codes, distinct = pd.factorize(pd.concat([table[j] for table in tables]))
        stripped = Coded.of(list(map(str.strip, distinct.tolist())))
        return Coded(stripped.cells, stripped.codes[codes])

    with ThreadPoolExecutor(jobs_for_large_data() or 1) as pool:
        found = pool.map(lambda piece: _table(piece[0], sep, len(samples), plain, mark), pieces)
        tables, are_rows = zip(*found, strict=True)
        return list(pool.map(column, range(len(samples)))), np.flatnonzero(np.concatenate(are_rows))


def _table(
    text: str, sep: str, width: int, plain: dict[int, frozenset[str]], mark: str
) -> tuple[list[pd.Series], Bools]:
    """The columns of some lines, and which lines are not blank. `plain` maps columns to `na`."""
    text, are_rows = text if text.endswith("\n") else text + "\n", None
    blank = re.compile(rf'(?:[^\S\n]|[{sep}]|"[^\S\n]*"(?!"))*+$', re.MULTILINE)
    if blank.match(text) or re.search(rf'\n[\s{sep}"]*?\n', text):
        lines = text.split("\n")[:-1]
        are_rows = np.array([not blank.match(line) for line in lines])
        text = "\n".join([*compress(lines, are_rows), ""])
    data = text.encode()
    are_simple = '"' not in text or _has_simple_quotes(data, sep)
    marked = data.replace(b"\n", f"{sep}1\n".encode())  # A last cell shows up short rows.
    settings: dict[str, Any] = _EXACT | {
        "sep": r"\s+" if sep == " " else sep,
        "header": None,
        "na_values": plain,
        "keep_default_na": False,
        "decimal": mark,
        "skipinitialspace": not are_simple or f"{sep} " in text[:_TAIL],  # It is slow.
        "low_memory": False,
    }
    table = pd.read_csv(BytesIO(marked), **settings)
    height = (len(marked) - len(data)) // 2
    is_full = table.shape == (height, width + 1) and table[width].dtype == np.int64
    if not is_full or (not are_simple and unclosed_quote(text, sep)):
        raise InputError("the rows are irregular")
    # pandas is far quicker when it finds text by itself than when it is told.
    if told := {j: str for j in range(width) if j not in plain and not is_string_dtype(table[j])}:
        table = pd.read_csv(BytesIO(marked), dtype=told, **settings)
    return [c for _, c in table.items()], np.ones(height, bool) if are_rows is None else are_rows


def _has_simple_quotes(data: bytes, sep: str) -> bool:
    """Whether quotes open and close cells in turn. It is a quick proof that none is unclosed."""
    chars = np.frombuffer(data, np.uint8)
    quotes = np.flatnonzero(chars == ord('"'))
    outside = np.append(chars[quotes[::2] - 1], chars[quotes[1::2] + 1])
    return len(quotes) % 2 == 0 and not outside.tobytes().translate(None, f'{sep}\n"'.encode())


def _failed(column: Coded, are_row_names: bool) -> bool:
    """Whether pandas found words, or numbers that our rules would read in another way."""
    if (values := column.converted) is None or values.dtype != np.int64:
        return values is not None and (are_row_names or values.dtype != np.float64)
    if are_row_names and (values.min() < 0 or not pd.Index(values).is_unique):
        return True
    return bool(values.min() <= -(10**17) or values.max() >= 10**18)

"""Long columns in brief: a few cells that stand for the rest, and the plain numbers in bulk.

The rules that type a column look only at its distinct cells. They also treat alike all plain
numbers of one kind, so they are shown the first of each kind, and pandas converts the others.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from io import BytesIO
from typing import Any

import numpy as np
import pandas as pd

from pyqrsel.core.types import Floats, Ints
from pyqrsel.files.text.cells import WORD, Cells, factorized, first_places, from_words, row_codes

# A kind is a sum of these: all that `numerals.decimal_mark` and `columns._numeric` ask of a number.
_PLAIN, _WHOLE, _POINT, _COMMA, _THREE_LONG, _EITHER_WAY, _ZERO = (2**bit for bit in range(7))
_KINDS = 2 * _ZERO
_BLOCK = 2**16  # Cells at a time, so that the work stays in the processor's cache.
_LONGEST = 4 * WORD - 1
# A double holds 15 digits of a whole number, and cannot overflow with such an exponent.
_WHOLE_SHAPE = re.compile(rb"[-+]?9{1,15}")
_FRACTION_SHAPE = re.compile(rb"[-+]?(?:9+[.,]?9*|[.,]9+)(?:[eE][-+]?99?)?")
_EITHER_WAY_SHAPE = re.compile(rb"[-+]?9{1,3}[.,]999")
# Before 3.1, pandas rounds correctly only on request. Since then, the request is deprecated.
_VERSION = tuple(map(int, re.findall(r"\d+", pd.__version__)[:2]))
EXACT: dict[str, Any] = {"float_precision": "round_trip"} if _VERSION < (3, 1) else {}


@dataclass(frozen=True)
class Outline:
    """Cell i is `samples[codes[i]]`, unless `numbers[i]` is its value and so not NaN.

    Then that sample is only of the same kind. `marks` are the decimal marks of such cells.
    With `repeats`, all this is about the distinct cells, and row i has cell `repeats[i]`.
    """

    samples: list[str]
    codes: Ints
    numbers: Floats | None = None
    marks: str = ""
    repeats: Ints | None = None

    def spread(self, values: Any) -> Any:
        """From an array with a value for each sample to one with a value for each cell."""
        values = values.take(self.codes)
        if self.numbers is not None:
            is_plain = ~np.isnan(self.numbers)
            values[is_plain] = self.numbers[is_plain]
        return values if self.repeats is None else values.take(self.repeats)


def in_full(cells: Cells) -> Outline:
    """The outline whose samples are all distinct cells."""
    codes = cells.codes()
    return Outline(list(cells[first_places(codes)]), codes)


def outlines(columns: Sequence[Cells], na: frozenset[str]) -> Iterator[Outline]:
    """Numbers that may be meant by `na` are not taken as plain, so each is a sample."""
    spared, height = _spared(na), len(columns[0])
    step = max(_BLOCK // height, 1)
    for at in range(0, len(columns), step):
        block = columns[at : at + step]
        starts = np.concatenate([column.starts for column in block], dtype=np.int64)
        ends = np.concatenate([column.ends for column in block], dtype=np.int64)
        cells = Cells(block[0].data, starts, ends)
        repeats = cells.codes() if _seem_to_repeat(cells) else None
        distinct = cells if repeats is None else cells[first_places(repeats)]
        keys, numbers = _keys(distinct, spared)
        if len(block) == 1:
            yield replace(_outline(distinct, keys, numbers), repeats=_narrow(repeats))
            continue
        if repeats is not None:
            keys, numbers = keys[repeats], numbers[repeats]
        yield from map(_outline, block, keys.reshape(-1, height), numbers.reshape(-1, height))


def outlined(words: Any, na: frozenset[str]) -> tuple[Cells, Outline]:
    """The cells and the outline of a column that is given as `Cells.words`."""
    repeats = row_codes(words)
    distinct = from_words(words[first_places(repeats)])
    outline = _outline(distinct, *_keys(distinct, _spared(na)))
    kind: Any = np.int32 if len(distinct.data) < 2**31 else np.int64
    starts, ends = (at.astype(kind).take(repeats) for at in (distinct.starts, distinct.ends))
    return Cells(distinct.data, starts, ends), replace(outline, repeats=_narrow(repeats))


def _spared(na: frozenset[str]) -> list[float]:
    spelled = (word.replace(",", ".") for word in na)
    return [float(w) for w in spelled if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", w)]


def _seem_to_repeat(cells: Cells) -> bool:
    """Whether it pays to find the distinct cells first. Short cells can hardly all differ."""
    head = cells[:1000]
    return bool((head.ends - head.starts).max() < WORD or head.codes().max() < len(head) / 2)


def _outline(cells: Cells, keys: Ints, numbers: Floats) -> Outline:
    codes = factorized(keys)
    firsts = first_places(codes)
    kinds = [key for key in keys[firsts].tolist() if key < _KINDS]
    marks = {"." if kind & _POINT else "," if kind & _COMMA else "" for kind in kinds}
    return Outline(list(cells[firsts]), _narrow(codes), numbers if kinds else None, "".join(marks))


def _narrow(codes: Ints | None) -> Any:
    return None if codes is None else codes.astype(np.min_scalar_type(-1 - codes.max()))


def _keys(cells: Cells, spared: list[float]) -> tuple[Ints, Floats]:
    """The kind and value of each plain number. Other cells get a key of their own text, and NaN."""
    keys, numbers = np.zeros(len(cells), np.int64), np.full(len(cells), np.nan)
    for at in range(0, len(cells), _BLOCK):
        part = slice(at, at + _BLOCK)
        fit = cells.ends[part] - cells.starts[part] <= _LONGEST
        which = part if fit.all() else at + np.flatnonzero(fit)
        if fit.any():
            keys[which], numbers[which] = _numbers(cells[which], spared)
    others = np.flatnonzero(keys == 0)
    if len(others):
        keys[others] = _KINDS + cells[others].codes()
    return keys, numbers


def _numbers(cells: Cells, spared: list[float]) -> tuple[Ints, Floats]:
    """The kinds and values, with 0 and NaN for a cell that is no plain number."""
    words = cells.words(int((cells.ends - cells.starts).max()) // WORD + 1)
    chars = words.view(np.uint8)
    is_digit = (chars - np.uint8(ord("0")) < 10).view(np.uint8)
    shapes = np.maximum(chars, is_digit * np.uint8(ord("9"))).view(np.uint64)
    codes = row_codes(shapes)
    distinct = shapes[first_places(codes)].view(f"S{WORD * words.shape[1]}").ravel().tolist()
    kinds = np.array(list(map(_kind, distinct)), np.int64)[codes]
    numbers = np.full(len(cells), np.nan)
    if not kinds.any():
        return kinds, numbers
    plain = slice(None) if kinds.all() else np.flatnonzero(kinds)
    numbers[plain] = _converted(chars[plain])
    zeros = np.flatnonzero(numbers == 0)
    kinds[zeros] |= _ZERO
    numbers[zeros[kinds[zeros] & _WHOLE > 0]] = 0.0  # The whole number -0 has no sign.
    grouped = np.flatnonzero(kinds & _EITHER_WAY)
    leading = chars[grouped, (chars[grouped, 0] < ord("0")).astype(np.int64)]
    kinds[grouped[leading == ord("0")]] ^= _EITHER_WAY  # 0.123 cannot be 123.
    if spared:
        is_spared = np.isin(numbers, spared)
        kinds[is_spared], numbers[is_spared] = 0, np.nan
    return kinds, numbers


def _converted(chars: Any) -> Floats:
    """The values of rows of bytes, each with a plain number and at least one zero after it."""
    lines = chars + (chars == 0).view(np.uint8) * np.uint8(ord(" "))
    lines += (chars == ord(",")).view(np.uint8) * np.uint8(ord(".") - ord(","))
    lines[:, -1] = ord("\n")
    source = BytesIO(lines.tobytes())
    table = pd.read_csv(source, header=None, dtype=np.float64, na_filter=False, **EXACT)
    return table[0].to_numpy()


@lru_cache(1024)
def _kind(shape: bytes) -> int:
    """The kind of a cell whose digits are all written as 9."""
    is_whole = _WHOLE_SHAPE.fullmatch(shape) is not None
    if not is_whole and (shape.lstrip(b"+-").isdigit() or not _FRACTION_SHAPE.fullmatch(shape)):
        return 0
    return (
        _PLAIN
        + _WHOLE * is_whole
        + _POINT * (b"." in shape)
        + _COMMA * (b"," in shape)
        + _THREE_LONG * (len(shape) == 3)
        + _EITHER_WAY * (_EITHER_WAY_SHAPE.fullmatch(shape) is not None)
    )

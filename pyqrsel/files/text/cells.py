"""Cells that stay in the file's bytes, so that only the distinct ones become Python strings."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyqrsel.core.types import Ints

WORD = 8
PADDING = 8 * WORD
"""The bytes that must follow the last cell, because cells are read in whole words."""

_MIXER = np.uint64(0x9E3779B97F4A7C15)
_MASKS = (255 * np.tri(PADDING + 1, PADDING, -1, np.uint8)).view(np.uint64)


class Cells(Sequence[str]):
    """A row or a column. Cell i is `data[starts[i]:ends[i]]`, in UTF-8."""

    __slots__ = ("data", "ends", "starts")

    def __init__(self, data: bytes, starts: Ints, ends: Ints) -> None:
        self.data, self.starts, self.ends = data, starts, ends

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, which: Any) -> Any:
        if isinstance(which, int):
            return self.data[self.starts[which] : self.ends[which]].decode()
        return Cells(self.data, self.starts[which], self.ends[which])

    def __iter__(self) -> Iterator[str]:
        data, spans = self.data, zip(self.starts.tolist(), self.ends.tolist(), strict=True)
        return (data[start:end].decode() for start, end in spans)

    def __contains__(self, value: object) -> bool:
        return self.count(value) > 0

    def count(self, value: Any) -> int:
        return len(self._places(value))

    def index(self, value: Any, start: int = 0, stop: int | None = None) -> int:
        places = self[start:stop]._places(value)
        if not len(places):
            raise ValueError(f"{value!r} is not among the cells")
        return start + int(places[0])

    def _places(self, value: str) -> Ints:
        wanted, data = value.encode(errors="surrogatepass"), np.frombuffer(self.data, np.uint8)
        places = np.flatnonzero(self.ends - self.starts == len(wanted))
        for offset, byte in enumerate(wanted):
            places = places[data[self.starts[places] + offset] == byte]
        return places

    def words(self, count: int) -> Any:
        """A row of `count` 64-bit words for each cell: its first bytes, then zeros."""
        kind = np.uint64 if count == 1 else f"V{count * WORD}"
        windows: Any = np.ndarray(len(self.data) - PADDING + 1, kind, self.data, strides=(1,))
        words = windows[self.starts].view(np.uint64).reshape(-1, count)
        words &= _MASKS[:, :count].take(self.ends - self.starts, axis=0, mode="clip")
        return words

    def codes(self) -> Ints:
        """Equal cells get equal numbers, from 0 in the order of their first appearance."""
        longest = int((self.ends - self.starts).max(initial=1))
        if longest <= PADDING:
            return row_codes(self.words(-(-longest // WORD)))
        seen: dict[str, int] = {}
        return np.array([seen.setdefault(cell, len(seen)) for cell in self], np.int64)

    def counts(self) -> Ints | None:
        """The cells as integers, if all are like 0 or 12: no sign, and no zero in front."""
        lengths = self.ends - self.starts
        if not 0 < lengths.min() <= (longest := int(lengths.max())) <= 18:
            return None
        digits = self.words(-(-longest // WORD)).view(np.uint8) - np.uint8(ord("0"))
        if np.count_nonzero(digits < 10) < lengths.sum() or (lengths[digits[:, 0] == 0] > 1).any():
            return None
        counts = np.zeros(len(self), np.int64)
        for digit in digits.T[:longest]:
            counts = np.where(digit < 10, 10 * counts + digit, counts)
        return counts


def from_words(words: Any) -> Cells:
    """The inverse of `Cells.words`."""
    chars = words.view(np.uint8)
    starts = np.arange(0, chars.size, chars.shape[1])
    return Cells(chars.tobytes() + bytes(PADDING), starts, starts + np.count_nonzero(chars, axis=1))


def row_codes(words: Any) -> Ints:
    """Equal rows get equal numbers, from 0 in the order of their first appearance."""
    digests = words[:, 0] * _MIXER  # An odd factor keeps words apart, and spreads them in a table.
    for column in words.T[1:]:
        digests = ((digests ^ digests >> np.uint64(29)) + column) * _MIXER
    codes = factorized(digests)
    if words.shape[1] == 1 or (words[first_places(codes)].take(codes, axis=0) == words).all():
        return codes
    return factorized(np.unique(words, axis=0, return_inverse=True)[1].ravel())


def factorized(keys: Any) -> Ints:
    # A table as large as the keys are many would not stay in the processor's cache.
    return pd.factorize(keys, size_hint=min(len(keys), 2**12))[0].astype(np.int64, copy=False)


def first_places(codes: Ints) -> Ints:
    """Where each code first appears, for codes that are numbered in that order."""
    highest = np.maximum.accumulate(codes)
    return highest.searchsorted(np.arange(highest[-1] + 1))

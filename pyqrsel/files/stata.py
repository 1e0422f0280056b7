"""Stata files: their encoding, value labels and dates."""

import codecs
from collections.abc import Callable
from io import BytesIO
from math import nan
from typing import Any

import pandas as pd
from pandas.io.stata import StataReader

from pyqrsel.core.errors import InputError, warn
from pyqrsel.files.dates import DAY, from_seconds
from pyqrsel.files.options import Options
from pyqrsel.files.typed import finish, labelled, parsing

_KIND = "a Stata file"
_DAYS_FROM_1960 = 3653
_FIRST_IN_UTF_8 = 118  # The format of Stata 14.


class _Reader(StataReader):
    """pandas has no public way to choose the encoding, or to see a column's format and labels."""

    read: Callable[..., pd.DataFrame]
    _format_version: int
    _fmtlist: list[str]
    _lbllist: list[str]

    def _set_encoding(self) -> None:
        self._encoding = "latin-1"  # One character for each byte, for `_Decoder`.


class _Decoder:
    """Decodes only the text that is used, since Stata cuts its notes in the middle of letters."""

    def __init__(self, given: str | None, version: int) -> None:
        self.given, self.warned = given, False
        self.encoding = given or ("utf-8" if version >= _FIRST_IN_UTF_8 else "cp1252")
        try:
            codecs.lookup(self.encoding)
        except (LookupError, ValueError):
            raise InputError(f"encoding={given!r} is not known; try 'utf-8' or 'cp1252'") from None

    def __call__(self, text: str) -> str:
        stored = text.encode("latin-1")
        try:
            return stored.decode(self.encoding)
        except UnicodeDecodeError:
            fault = f"the text {stored[:60]!r} is not valid {self.encoding}"
        if self.given:
            raise InputError(f"{fault}; give another encoding")
        if not self.warned:
            warn(f"{fault}, and is read as Latin-1; give the file's encoding=", UserWarning)
        self.warned = True
        return text


def read_stata(content: bytes, options: Options) -> pd.DataFrame:
    options.allow_only(_KIND, "encoding")
    with parsing(_KIND), _Reader(BytesIO(content)) as reader:
        stored = reader.read(convert_dates=False, convert_categoricals=False, preserve_dtypes=False)
        label_sets: dict[str, dict[Any, str]] = reader.value_labels()
        decoded = _Decoder(options.encoding, reader._format_version)
        names = [decoded(name) for name in stored.columns]
        as_text, columns = options.text_columns(names), {}
        for j, name in enumerate(names):
            column, labels = stored.iloc[:, j].rename(name), label_sets.get(reader._lbllist[j])
            if column.dtype.kind not in "iuf":  # Stata's missing string is the empty one.
                column = column.map({text: decoded(text) or nan for text in column.unique()})
            elif labels:
                used = {c: decoded(labels[c]) for c in column.dropna().unique() if c in labels}
                column = labelled(column.astype(float), used, name in as_text, options.na, True)
            columns[j] = _dated(column, reader._fmtlist[j])
        frame = pd.DataFrame(columns).set_axis(names, axis=1)
    return finish(frame, options)


def _dated(column: pd.Series, display: str) -> pd.Series:
    """As in R's haven, only days and clock times. Years, quarters and the like stay numbers."""
    is_day = display.startswith(("%td", "%d"))
    if column.dtype.kind not in "iuf" or not (is_day or display.startswith(("%tc", "%tC"))):
        return column
    counts, name = column.to_numpy(float), str(column.name)
    if is_day:
        return pd.Series(from_seconds(counts - _DAYS_FROM_1960, name, DAY))
    # Stata counts milliseconds, which a double of seconds holds only roughly.
    return pd.Series(from_seconds(counts / 1000 - _DAYS_FROM_1960 * DAY, name).round("ms"))

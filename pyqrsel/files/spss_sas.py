"""SPSS and SAS files: their value labels, missing values and dates."""

import re

import numpy as np
import pandas as pd

from pyqrsel.core.errors import InputError
from pyqrsel.files.dates import DAY, from_seconds
from pyqrsel.files.isolation import read_isolated
from pyqrsel.files.options import Options, require
from pyqrsel.files.typed import choose, finish, labelled, parsing

_SPSS, _SAS = "an SPSS file", "a SAS file"
# A date is a number with a display format. Each row has such formats, the seconds in their unit,
# and the days from their origin (14 October 1582, or 1 January 1960) to 1970.
# The formats are those that R's haven converts. Any other, such as a quarter's, leaves the number.
_CALENDARS = {
    _SPSS: [("[AEJS]?DATE|DATETIME", 1, 141_428)],
    _SAS: [
        ("DATETIME|DATEAMPM|([BE]|IS)8601DT", 1, 3653),
        ("DATE|(DDMMYY|MMDDYY|YYMMDD)[BCDNPS]?|WEEKDATE|([BE]|IS)8601DA", DAY, 3653),
    ],
}
_RECORD = 80  # A transport file is a pile of punched cards.
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(ER|V8)  HEADER RECORD!{7}")


def read_sav(content: bytes, options: Options) -> pd.DataFrame:
    options.allow_only(_SPSS, "encoding")
    return _read(content, options, "sav", _SPSS)


def read_por(content: bytes, options: Options) -> pd.DataFrame:
    options.allow_only("an SPSS portable file")
    return _read(content, options, "por", _SPSS)


def read_sas(content: bytes, options: Options) -> pd.DataFrame:
    options.allow_only(_SAS, "encoding")
    return _read(content, options, "sas7bdat", _SAS)


def read_xpt(content: bytes, options: Options) -> pd.DataFrame:
    """The library would take a second data set for rows of the first, so it is given only one."""
    options.allow_only(_SAS, "encoding", "name")
    require("pyreadstat", _SAS)
    starts = [found for found in _MEMBER.finditer(content) if found.start() % _RECORD == 0]
    if len(content) % _RECORD or not starts:
        raise InputError(f"the file cannot be read as {_SAS}: it is damaged or cut short")
    members = {}
    for found, end in zip(starts, [*(s.start() for s in starts[1:]), len(content)], strict=True):
        at = found.start() + 2 * _RECORD + 8
        name = content[at : at + (8 if found[1] == b"ER" else 32)].decode("latin-1").strip()
        members[name] = slice(found.start(), end)
    member = members[choose(list(members), options.name, "table", "name")]
    return _read(content[: starts[0].start()] + content[member], options, "xport", _SAS)


def _read(content: bytes, options: Options, form: str, kind: str) -> pd.DataFrame:
    require("pyreadstat", kind)
    try:
        stored = read_isolated(
            "read_stat", content, kind, options.limit, form=form, encoding=options.encoding
        )
    except InputError as error:
        if form != "por" and re.search("codec|encoding|character set", str(error)):
            raise InputError(f"{error}; give its code page, as in encoding='cp1252'") from None
        raise
    as_text = options.text_columns([str(name) for name in stored["columns"]])
    columns = {}
    with parsing(kind):
        for name, values in stored["columns"].items():
            is_text = stored["types"][name] == "string"
            if is_text:  # Neither program has a missing string, apart from the empty one.
                column = pd.Series([v if isinstance(v, str) and v else None for v in values])
            else:
                column = pd.Series(np.array(values, dtype=np.float64))
            if labels := stored["labels"].get(name):
                is_factor = is_text or name in as_text
                column = labelled(column.rename(name), labels, is_factor, options.na, False)
            if column.dtype == np.float64:
                column = _dated(column, name, stored["formats"].get(name) or "", kind)
            columns[name or ""] = column
        frame = pd.DataFrame(columns)
    return finish(frame, options)


def _dated(column: pd.Series, name: str, display: str, kind: str) -> pd.Series:
    for formats, unit, origin in _CALENDARS[kind]:
        if re.fullmatch(rf"({formats})\d*\.?\d*", display.upper()):
            return pd.Series(from_seconds(column.to_numpy() - origin * DAY / unit, name, unit))
    return column

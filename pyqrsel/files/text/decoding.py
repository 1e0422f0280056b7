"""From bytes to text whose lines all end in a newline."""

import codecs
import re
import string

import numpy as np
from charset_normalizer import from_bytes

from pyqrsel.core.errors import InputError

_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
#: First characters in UTF-16, on which R puts no mark. The library would misread such a file.
_UNMARKED = {c.encode(e): e for c in string.printable for e in ("utf-16-le", "utf-16-be")}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_ADVICE = "give its encoding, as in encoding='cp1251', or save it as CSV in UTF-8"


class NotTextError(InputError):
    """The file may be in a binary format."""


def decode(content: bytes, encoding: str | None) -> str:
    """A byte-order mark overrides `encoding`."""
    encoding = encoding or _UNMARKED.get(content[:2])
    if encoding and not content.startswith(_MARKS):
        text = _as_given(content, encoding)
    else:
        # The library scores a sample as prose, and so would read some UTF-8 tables as cp1252.
        # With one byte as the sample, it takes the first encoding in which all bytes are valid.
        found = from_bytes(
            content,
            steps=1,
            chunk_size=1,
            threshold=np.inf,
            cp_isolation=["utf_8", "utf_16", "utf_32", "cp1252"],
            preemptive_behaviour=False,
        ).best()
        if found is None:
            raise NotTextError(f"the file is binary, or not in UTF-8 or cp1252; {_ADVICE}")
        text = str(found)
    if "\r" in text and re.search(r"\r(?!\n)", text):  # An old Mac's lines, or Windows's doubled.
        text = re.sub(r"\r\r*\n?", "\n", re.sub(r"\r\r(?!\n)", "\n\n", text))
    # DOS programs end a file with Ctrl-Z, and joined files have marks in the middle.
    text = text.replace("\r", "").replace("\ufeff", "").rstrip("\x1a\x00")
    if _may_have_control(text) and (control := _CONTROL.search(text)):
        line = text.count("\n", 0, control.start()) + 1
        raise NotTextError(
            f"line {line} has the control character {control[0]!r}, so the file is damaged, or "
            f"binary and not Excel, Parquet, Stata, SPSS, SAS or R data; if it is text, {_ADVICE}"
        )
    return text


def _may_have_control(text: str) -> bool:
    """Whether a code is below 9, or from 14 to 31. It is many times faster than a search."""
    pieces = (text[i : i + 2**18].encode("latin-1", "ignore") for i in range(0, len(text), 2**18))
    arrays = (np.frombuffer(piece, np.uint8) for piece in pieces)
    return any(a.min(initial=9) < 9 or (a - np.uint8(14)).min(initial=18) < 18 for a in arrays)


def _as_given(content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except (LookupError, ValueError) as error:
        if isinstance(error, UnicodeDecodeError) and encoding != "idna":
            line = content[: error.start].decode(encoding, "replace").count("\n") + 1
            raise InputError(f"line {line} is not valid {encoding}") from None
        raise InputError(f"encoding={encoding!r} is not known; try 'utf-8' or 'cp1252'") from None

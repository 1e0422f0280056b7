"""From bytes to text: by the byte-order mark, as UTF-8, or in a Western code page."""

import codecs
import re
import unicodedata
from itertools import pairwise

import numpy as np

from pyqrsel.core.errors import InputError, warn

# UTF-32 comes first, because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_LATIN_PAGES = ("cp1252", "cp1250", "cp1254")
_OTHER_PAGES = ("cp1251", "mac_roman", "cp850", "cp932", "gbk")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_PIECE = 2**18


def decode(content: bytes, encoding: str | None) -> str:
    """The text, with every line ending as a newline."""
    encoding = _marked(content) or encoding or _unmarked(content)
    try:
        text = content.decode(_quickest(content, encoding))
    except (LookupError, ValueError) as error:
        if not isinstance(error, UnicodeDecodeError) or encoding == "idna":
            raise InputError(
                f"encoding={encoding!r} is not known; try 'utf-8' or 'cp1252'"
            ) from None
        line = content[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(f"line {line} is not valid {encoding}") from None
    # DOS programs end a file with Ctrl-Z, and joined files have marks in the middle.
    text = _with_newlines(text).replace("\ufeff", "").rstrip("\x1a\x00")
    if _has_control(text) and (control := _CONTROL.search(text)):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(f"line {line} has the control character {control[0]!r}, so is not text")
    return text


def _quickest(content: bytes, encoding: str) -> str:
    """Latin-1 is decoded many times faster, and differs only in the bytes 128 to 159."""
    is_latin_1 = encoding == "cp1252" and np.frombuffer(content, np.int8).min(initial=0) >= -96
    return "latin-1" if is_latin_1 else encoding


def _with_newlines(text: str) -> str:
    if "\r" not in text:
        return text
    if "\r" not in (simple := text.replace("\r\n", "\n")):
        return simple
    return re.sub(r"\r\r*\n?", "\n", re.sub(r"\r\r(?!\n)", "\n\n", text))


def _has_control(text: str) -> bool:
    """Many times faster than a search of the whole text."""
    for at in range(0, len(text), _PIECE):
        chars = np.frombuffer(text[at : at + _PIECE].encode("latin-1", "ignore"), np.uint8)
        if chars.min(initial=9) >= 9 and (chars - np.uint8(14)).min(initial=18) >= 18:
            continue  # None is below 9, or from 14 to 31.
        if _CONTROL.search(chars[(chars < 9) | ((chars > 13) & (chars < 32))].tobytes().decode()):
            return True
    return False


def _marked(content: bytes) -> str | None:
    return next((encoding for mark, encoding in _MARKS if content.startswith(mark)), None)


def is_binary(content: bytes) -> bool:
    head = content[:4096].rstrip(b"\0")
    # A tenth of random bytes are control characters. A stray one is reported later, by its line.
    has_controls = len(_CONTROL.findall(head.decode("latin-1"))) > len(head) / 25
    return has_controls and not (_marked(content) or _utf_16(content))


def _utf_16(content: bytes) -> str | None:
    head = content[:4096].rstrip(b"\0")
    even, odd = head[::2].count(0), head[1::2].count(0)
    # Digits and separators have a zero byte in UTF-16, always on the same side.
    if max(even, odd) > len(head) / 8 and min(even, odd) <= max(even, odd) / 10:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _unmarked(content: bytes) -> str:
    if is_binary(content):
        raise InputError(
            "the file is binary, and not in a format that can be read: delimited text, Excel, "
            "Parquet, Stata, SPSS, SAS, .rds or .RData"
        )
    if wide := _utf_16(content):
        return wide
    is_utf_8 = content.isascii() or _reading(content, "utf-8") is not None
    return "utf-8" if is_utf_8 else _code_page(content)


def _code_page(content: bytes) -> str:
    """Windows-1252 if it gives Latin words, with a warning if another Latin code page could."""
    words = _foreign_words(content)
    if any(_reading(word, "utf-8") for word in words):
        # Valid UTF-8 rarely arises by chance, except in a few words of a double-byte code page.
        others = [word for word in words if not _reading(word, "utf-8")]
        if all(_is_latin(word, "cp1252") for word in others):
            raise InputError(
                f"line {_line(content, others[0])} is not UTF-8, although other lines are; type "
                f"{_reading(others[0], 'cp1252')!r} again and save the file as UTF-8"
            )
    rivals = [page for page in _LATIN_PAGES[1:] if all(_is_latin(w, page) for w in words)]
    for word in words:
        if not _is_latin(word, "cp1252"):
            raise InputError(_doubt(content, word))
    for word in words:
        # These pages differ in letters only, so the choice can respell a name but not a number.
        if any(_reading(word, page) != _reading(word, "cp1252") for page in rivals):
            warn(f"{_doubt(content, word)}. It was read as cp1252", UserWarning)
            break
    return "cp1252"


def _foreign_words(content: bytes) -> list[bytes]:
    """The distinct runs of letters that are not all ASCII."""
    words: dict[bytes, None] = {}
    at = 0
    while at < len(content):
        piece = content[at : content.find(b"\n", at + _PIECE) + 1 or None]
        chars, at = np.frombuffer(piece, np.uint8), at + len(piece)
        is_letter = (chars > 127) | ((chars | 32) - np.uint8(ord("a")) < 26)
        edges = np.flatnonzero(np.diff(is_letter, prepend=False, append=False))
        runs = edges.searchsorted(np.flatnonzero(chars > 127), "right")
        runs = runs[np.diff(runs, prepend=0) > 0]
        spans = zip(edges[runs - 1].tolist(), edges[runs].tolist(), strict=True)
        words |= {piece[start:end]: None for start, end in spans}
    return list(words)


def _line(content: bytes, word: bytes) -> int:
    lines = enumerate(content.splitlines(), 1)
    return next(i for i, line in lines if word in line and word in _foreign_words(line))


def _doubt(content: bytes, word: bytes) -> str:
    line = _line(content, word)
    pages = _LATIN_PAGES if _is_latin(word, "cp1252") else _LATIN_PAGES + _OTHER_PAGES
    readings: dict[str, str] = {}
    for page in pages:
        if reading := _reading(word, page):
            readings.setdefault(reading[:30], page)
    choices = ", ".join(f"{reading!r} with encoding={page!r}" for reading, page in readings.items())
    return (
        f"line {line} is not UTF-8, and its code page is in doubt: it has {choices}. "
        "Give the encoding, or save the file as UTF-8"
    )


def _reading(content: bytes, encoding: str) -> str | None:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        return None


def _is_latin(word: bytes, page: str) -> bool:
    """Whether the word is one that a language in Latin letters might have.

    Other scripts come out as runs of accented letters, and the Mac and DOS code pages as signs
    and capitals in the middle of words.
    """
    text = _reading(word, page)
    if text is None or re.search(r"[^\W\x00-\x7f]{3}|^[^\W\x00-\x7f]{2}$|[ƒ‚†‡ˆ˜¤¦¨¯¸˛ˇ˘˙˝]", text):
        return False
    if any(a.islower() and b.isupper() and not b.isascii() for a, b in pairwise(text)):
        return False
    if re.match(r"[A-Z][ŠŽŸŒšž][a-z]", text):
        return False
    shape = "".join(
        "a" if unicodedata.category(c).startswith("L") or c in "’´–—·°×\xa0" else "?" for c in text
    )
    return re.search(r"a\?+a", shape) is None

"""How R writes numbers, names and strings, and how it sorts text."""

import math
import re
import unicodedata

NAME_PATTERN = r"(?:[^\W\d_]|\.(?!\d))[\w.]*"
KEYWORDS = frozenset({"if", "else", "repeat", "while", "function", "for", "in", "next", "break"})
ESCAPES = {"n": "\n", "t": "\t", "r": "\r", "\\": "\\"}

_NAME = re.compile(NAME_PATTERN)
# After a letter or a backtick, backticks are part of a factor's value.
_QUOTED_NAME = re.compile(r"(?<![\w`])`((?:[^`\\]|\\.)+)`")
_RESERVED = KEYWORDS | {"TRUE", "FALSE", "NULL", "NA", "NaN", "Inf"}
_ESCAPED = str.maketrans({character: "\\" + letter for letter, character in ESCAPES.items()})

# The Unicode collation order of spaces and signs, which all come before digits and letters.
_SIGNS = "\t\n\r _-–—,;:!?.'‘’\"“”()[]{}@*/\\&#%`^°+±<=>|~≤≥$£¥€"
_SIGN_RANKS = {sign: rank - len(_SIGNS) for rank, sign in enumerate(_SIGNS)}
# Letters that sort as accented forms of others, although Unicode does not decompose them.
_VARIANTS = str.maketrans(
    {"ß": "s\u036fs", "æ": "a\u036fe", "œ": "o\u036fe", "Æ": "A\u036fE", "Œ": "O\u036fE"}
    | {"ø": "o\u0338", "ł": "l\u0335", "đ": "d\u0335", "ð": "d\u036f"}
    | {"Ø": "O\u0338", "Ł": "L\u0335", "Đ": "D\u0335", "Ð": "D\u036f"}
)
# Acute, grave, breve, circumflex, caron, ring, diaeresis, double acute, tilde, dot.
_ACCENTS = "\u0301\u0300\u0306\u0302\u030c\u030a\u0308\u030b\u0303\u0307"
_ACCENT_RANKS = {accent: rank + 1 for rank, accent in enumerate(_ACCENTS)}


def format_number(value: float) -> str:
    """Up to 15 significant digits, in scientific notation only where that is shorter."""
    if math.isinf(value):
        return "Inf" if value > 0 else "-Inf"
    if value == 0:
        return "0"
    mantissa, exponent = f"{value:.14e}".split("e")
    mantissa = mantissa.rstrip("0").rstrip(".")
    decimals = max(0, len(mantissa.partition(".")[2]) - int(exponent))
    return min(f"{value:.{decimals}f}", f"{mantissa}e{exponent}", key=len)


def format_name(name: str) -> str:
    """The name, in backticks unless R can read it bare."""
    return name if _NAME.fullmatch(name) and name not in _RESERVED else quote(name, "`")


def without_backticks(label: str) -> str:
    """A column's label as a reader wants it: `Air Flow`:x becomes Air Flow:x."""

    def bare(quoted: re.Match[str]) -> str:
        name = re.sub(r"\\(.)", lambda escape: ESCAPES.get(escape[1], escape[1]), quoted[1])
        return name if format_name(name) == quoted[0] else quoted[0]

    return _QUOTED_NAME.sub(bare, label)


def make_name(name: str) -> str:
    """The name as R's make.names spells it, and so as read.csv does."""
    prefix = "" if _NAME.match(name) else "X"
    spelled = prefix + "".join(c if c.isalpha() or c.isdecimal() or c == "_" else "." for c in name)
    return spelled + "." if spelled in _RESERVED else spelled


def quote(text: str, mark: str) -> str:
    return mark + text.translate(_ESCAPED).replace(mark, "\\" + mark) + mark


def collation_key(text: str) -> tuple[list[int], list[int], list[bool], str]:
    """Sort as in an English locale: by letter, then by accent, then lower case first."""
    letters, accents, cases = [], [], []
    for character in unicodedata.normalize("NFKD", text.translate(_VARIANTS)):
        if unicodedata.combining(character):
            accents.append(_ACCENT_RANKS.get(character, ord(character)))
        else:
            letters.append(_SIGN_RANKS.get(character, ord(character.lower()[0])))
            accents.append(0)
            cases.append(character.isupper())
    return letters, accents, cases, text

"""Numbers as text, and which of the point and the comma is a file's decimal mark."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from pyqrsel.core.errors import InputError

Cell = str | int | float
"""Text without outer spaces, or a number that a workbook stored as a number."""

_OTHER = {".": ",", ",": "."}
_NEUTRAL_GROUPS = " \xa0\u202f\u2009'’"


def _grammar(decimal: str) -> str:
    mark, other = re.escape(decimal), re.escape(_OTHER[decimal])
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{other}{_NEUTRAL_GROUPS}][0-9]{{3}})+"
    indian = rf"[1-9][0-9]?(?:{other}[0-9]{{2}})+{other}[0-9]{{3}}"
    plain = rf"(?:[0-9]+(?:{mark}[0-9]*)?|{mark}[0-9]+)(?:[eE][-+−]?[0-9]+)?"
    groups = f"{grouped}|{indian}" if decimal == "." else grouped
    return rf"[-+−]?(?:{plain}|(?:{groups})(?:{mark}[0-9]+)?|(?i:inf|infinity))"


_NUMBER = {decimal: re.compile(_grammar(decimal)) for decimal in _OTHER}
# The look ahead only saves time: it turns most words away at once.
_ANY_NUMBER = re.compile(
    rf"(?=[-+−0-9.,eE{_NEUTRAL_GROUPS}]*+(?:\Z|(?i:i)))(?:{_grammar('.')}|{_grammar(',')})"
)
_TO_PLAIN = {d: str.maketrans(d + "−", ".-", _OTHER[d] + _NEUTRAL_GROUPS) for d in _OTHER}
_EITHER_WAY = re.compile(r"[-+−]?[1-9][0-9]{0,2}[.,][0-9]{3}")


def is_number(cell: Cell) -> bool:
    """Whether the cell is a number with one decimal mark or the other."""
    return not isinstance(cell, str) or _ANY_NUMBER.fullmatch(cell) is not None


def parse(cell: Cell, decimal: str) -> int | float:
    if not isinstance(cell, str):
        return cell
    plain = cell.translate(_TO_PLAIN[decimal])
    # Longer whole numbers do not fit 64 bits.
    return int(plain) if len(plain) < 19 and plain.lstrip("+-").isdigit() else float(plain)


@dataclass(frozen=True)
class Numerals:
    """The distinct numbers written in a column, and a way to say where one of them is."""

    cells: list[str]
    where: Callable[[str], str]


def decimal_mark(
    columns: list[Numerals], sep: str | None, decimal: str | None, thousands: str | None
) -> str:
    """The one decimal mark of a table, from the options or else from its numbers.

    Of a column that `tall` has converted, it sees only the first rows.
    """
    if given := decimal or _OTHER.get(thousands or ""):
        if misfit := _first(columns, lambda cell: proves(cell, _OTHER[given])):
            raise InputError(
                f"{misfit}, which is not a number with decimal={given!r}; correct it, or name the "
                "column in text="
            )
        return given
    point = _first(columns, lambda cell: proves(cell, "."))
    comma = _first(columns, lambda cell: proves(cell, ","))
    if point and comma:
        raise InputError(
            f"the numbers have two decimal marks: {point}, but {comma}; correct one, or name its "
            "column in text="
        )
    if thousands is not None and not (point or comma):
        return "," if _first(columns, lambda cell: "," in cell) else "."
    mark = "," if comma else "."
    if doubtful := _doubtful(columns, sep, mark, proved=bool(point or comma)):
        place, sign = doubtful
        raise InputError(
            f"{place}, in which {sign!r} may mark decimals or thousands; "
            f"give decimal={sign!r} or thousands={sign!r}"
        )
    return mark


def _doubtful(
    columns: list[Numerals], sep: str | None, mark: str, proved: bool
) -> tuple[str, str] | None:
    """A number such as 1,234 that the rest of the file does not explain, and its sign."""
    group = _OTHER[mark]
    # One mistyped mark must not make the other numbers a thousand times larger, so grouping needs
    # a proof of its own, such as 1,234.5. Between commas, the quotes around "1,234" are one.
    grouped = _first(columns, lambda cell: group in cell)
    if grouped and not (proved and sep == group):
        shown = _first(columns, lambda cell: group in cell and not _EITHER_WAY.fullmatch(cell))
        return None if shown else (grouped, group)
    if proved or sep == ",":
        return None
    # Semicolons go with decimal commas. Elsewhere 1.234 is doubted only beside the likes of 987.
    suspects = [c for c in columns if sep == ";" or any(len(cell) == 3 for cell in c.cells)]
    dotted = _first(suspects, lambda cell: "." in cell)
    return (dotted, ".") if dotted else None


def proves(cell: str, decimal: str) -> bool:
    """Whether a number can only be read with this decimal mark."""
    has_mark = "." in cell or "," in cell
    if not has_mark or (decimal not in cell and cell.count(_OTHER[decimal]) == 1):
        return False
    return _NUMBER[_OTHER[decimal]].fullmatch(cell) is None


def _first(columns: Iterable[Numerals], test: Callable[[str], bool]) -> str | None:
    return next((c.where(cell) for c in columns for cell in filter(test, c.cells)), None)

"""A Python expression whose values are kept apart from its text.

Only our own words go into a template. Whatever comes from the R script fills a slot, and is later
written as a literal or stored with the data, so that no name or string of it can become code.
"""

import keyword
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from pyqrsel.core.errors import InputError

T = TypeVar("T")


@dataclass(frozen=True)
class Result:
    """What the call with this id gave, or an item of it."""

    step: str
    item: int | None = None


@dataclass(frozen=True, eq=False)
class Slot:
    """A value, and a name for it where one is needed.

    `origin` is its R code. `table` identifies the table in R of which it has some columns. It is
    given only if the call finds them by name, so that other columns beside them change nothing.
    """

    value: Any
    name: str = "values"
    origin: str | None = None
    table: str | None = None
    is_drawn: bool = False  # It holds coordinates, which may be a column of the data.


@dataclass(frozen=True, eq=False)
class Code:
    """`template` has a `{}` for each slot. It may use `qr`, `np`, `pd` and `plt`.

    A drawing may have several lines. The expression is then the one at `main`.
    """

    template: str
    slots: tuple[Slot, ...] = ()
    main: int = 0

    @classmethod
    def of(cls, template: str, *parts: object) -> "Code":
        """Each `{}` takes a Code, a Slot or a plain value."""
        codes = [_as_code(part) for part in parts]
        slots = tuple(slot for code in codes for slot in code.slots)
        return cls(template.format(*(code.template for code in codes)), slots)

    def between(self, before: Sequence["Code"], after: Sequence["Code"]) -> "Code":
        """With these statements around it."""
        lines = [*before, self, *after]
        return replace(
            Code.of("\n".join(["{}"] * len(lines)), *lines), main=len(before) + self.main
        )

    def filled(self, texts: Iterable[str]) -> tuple[list[str], str, list[str]]:
        """The lines before the expression, the expression, and those after, with slots as text."""
        lines = self.template.format(*texts).split("\n")
        return lines[: self.main], lines[self.main], lines[self.main + 1 :]


def _as_code(part: object, name: str = "values") -> Code:
    if isinstance(part, Code):
        return part
    return Code("{}", (part if isinstance(part, Slot) else Slot(part, name),))


def call(function: str | Code, /, *unnamed: object, **named: object) -> Code:
    """`function(*unnamed, **named)`. A function that is text must be ours, such as "qr.anova"."""
    for name in named:
        if not (name.isascii() and name.isidentifier()) or keyword.iskeyword(name):
            raise InputError(f"the argument {name!r} has no counterpart")
    listed = ", ".join(["{}"] * len(unnamed) + [f"{name}={{}}" for name in named])
    parts = (*unnamed, *(_as_code(value, name) for name, value in named.items()))
    return Code.of(
        f"{{}}({listed})", Code(function) if isinstance(function, str) else function, *parts
    )


def method(owner: Code | Slot, name: str, /, *unnamed: object, **named: object) -> Code:
    return call(Code.of(f"{{}}.{name}", owner), *unnamed, **named)


def our_names(arguments: Mapping[str, T]) -> dict[str, T]:
    """R's names by the naming rule: a dot is an underscore, and `lambda` is `lambda_`."""
    return {
        name.replace(".", "_") + "_" * keyword.iskeyword(name): value
        for name, value in arguments.items()
    }

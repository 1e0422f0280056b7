"""The parts of an outline: its lines, its loops, and the dicts that hold results by group."""

from dataclasses import dataclass, field
from typing import NamedTuple

from pyqrsel.r.migration.replay import Step


class Label(NamedTuple):
    """A group, such as the orchard "hill", or else a number that another loop has reached."""

    name: str
    value: str | float
    is_group: bool = False


@dataclass(eq=False)
class Grouped:
    """A dict of the script, which holds the result of each of these lines under its `key`."""

    name: str
    is_made_up: bool
    lines: list["Line"]


@dataclass(eq=False)
class Line:
    """A step, or the printing of an earlier one. `name` is the variable that R keeps it in.

    `collection` is the list in which R keeps it, if it does. `key` says which group it is for.
    """

    step: Step
    printed: bool = False
    is_showing: bool = False
    stands_in: bool = False  # It is printed in place of what the script's own code made of it.
    left_out: str = ""  # The plot or file that the script's own code made of results here.
    name: str | None = None
    collection: str | None = None
    is_global: bool = False
    key: tuple[Label, ...] = ()
    grouped: Grouped | None = None
    users: list["Line"] = field(default_factory=list)


@dataclass(eq=False)
class Loop:
    """A plain step is a loop of one turn. `inner` has each turn again, as loops of its own."""

    turns: list[list[Line]]
    inner: list[list["Loop"]] = field(default_factory=list)

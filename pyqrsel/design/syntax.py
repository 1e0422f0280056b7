"""The tree of an R expression. `str(node)` spells it as R does in column names."""

from collections.abc import Iterator
from dataclasses import dataclass

from pyqrsel.design.text import format_name, quote

_UNSPACED = frozenset({"/", "^", ":", "%%", "%/%"})


@dataclass(frozen=True)
class Name:
    name: str

    def __str__(self) -> str:
        return format_name(self.name)


@dataclass(frozen=True)
class Number:
    """A numeric or logical constant. NA is NaN."""

    value: float
    kind: str
    spelling: str

    def __str__(self) -> str:
        return self.spelling


@dataclass(frozen=True)
class String:
    value: str

    def __str__(self) -> str:
        return quote(self.value, '"')


@dataclass(frozen=True)
class Group:
    """An expression in parentheses."""

    inner: "Node"

    def __str__(self) -> str:
        return f"({self.inner})"


@dataclass(frozen=True)
class Unary:
    operator: str
    operand: "Node"

    def __str__(self) -> str:
        return f"{self.operator}{self.operand}"


@dataclass(frozen=True)
class Chain:
    """Binary operators of one precedence, applied from the left.

    It is flat so that a sum of thousands of terms needs no deep recursion.
    """

    first: "Node"
    links: tuple[tuple[str, "Node"], ...]

    def __str__(self) -> str:
        return str(self.first) + "".join(
            f"{operator}{operand}" if operator in _UNSPACED else f" {operator} {operand}"
            for operator, operand in self.links
        )


@dataclass(frozen=True)
class Call:
    """A function call. Each argument comes with its name, or with None."""

    function: str
    arguments: tuple[tuple[str | None, "Node"], ...]

    def __str__(self) -> str:
        arguments = ", ".join(
            str(value) if name is None else f"{format_name(name)} = {value}"
            for name, value in self.arguments
        )
        return f"{format_name(self.function)}({arguments})"


Node = Name | Number | String | Group | Unary | Chain | Call


def names_in(node: Node) -> Iterator[str]:
    """The names that an expression reads, functions apart."""
    match node:
        case Name(name):
            yield name
        case Group(inner) | Unary(_, inner):
            yield from names_in(inner)
        case Chain(first, links):
            yield from names_in(first)
            for _, operand in links:
                yield from names_in(operand)
        case Call(_, arguments):
            for _, value in arguments:
                yield from names_in(value)

"""The tree of an R expression. `str(node)` spells it as R does in column names."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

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
    """A function call. Each argument comes with its name, or with None.

    `prefix` is the package as written, such as "splines::".
    """

    function: str
    arguments: tuple[tuple[str | None, "Node"], ...]
    prefix: str = ""

    def __str__(self) -> str:
        arguments = ", ".join(
            str(value) if name is None else f"{format_name(name)} = {value}"
            for name, value in self.arguments
        )
        return f"{self.prefix}{format_name(self.function)}({arguments})"


@dataclass(frozen=True)
class Member:
    """Columns of a table, as in `d$x` or `d[, 2:3]`. `opening` is "$", "[[", "[" or "[, "."""

    table: str
    opening: str
    columns: "Node"

    def __str__(self) -> str:
        columns = str(self.columns)
        if self.opening == "$" and isinstance(self.columns, String):
            columns = format_name(self.columns.value)
        return f"{format_name(self.table)}{self.opening}{columns}{']' * self.opening.count('[')}"


Node = Name | Number | String | Group | Unary | Chain | Call | Member


def children(node: Node) -> list[Node]:
    match node:
        case Group(inner) | Unary(_, inner) | Member(_, _, inner):
            return [inner]
        case Chain(first, links):
            return [first, *(operand for _, operand in links)]
        case Call(_, arguments):
            return [value for _, value in arguments]
    return []


def with_children(node: Node, change: Callable[[Node], Node]) -> Node:
    match node:
        case Group(inner):
            return Group(change(inner))
        case Unary(operator, operand):
            return Unary(operator, change(operand))
        case Chain(first, links):
            return Chain(change(first), tuple((sign, change(part)) for sign, part in links))
        case Call(_, arguments):
            return replace(node, arguments=tuple((key, change(part)) for key, part in arguments))
    return node


def exact_text(node: Node) -> str:
    """Text that parses to the same expression. R's spelling rounds numbers to 15 digits."""

    def exact(node: Node) -> Node:
        if not isinstance(node, Number):
            return with_children(node, exact)
        if node.kind == "integer":
            return replace(node, spelling=f"{node.spelling}L")
        rounded = node.spelling[-1].isdigit() and float(node.spelling) != node.value
        return replace(node, spelling=repr(node.value)) if rounded else node

    return str(exact(node))


def names_in(node: Node) -> Iterator[str]:
    """The names that an expression reads, functions apart."""
    match node:
        case Name(name):
            yield name
        case Member(_, _, String(name)):
            yield name
        case _:
            for child in children(node):
                yield from names_in(child)

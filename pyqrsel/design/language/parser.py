"""Text to syntax tree, for the part of R's grammar that formulas use."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from pyqrsel.core.errors import InputError
from pyqrsel.design.language.hints import bar_advice
from pyqrsel.design.language.syntax import (
    Call,
    Chain,
    Group,
    Member,
    Name,
    Node,
    Number,
    String,
    Unary,
    children,
)
from pyqrsel.design.text import ESCAPES, KEYWORDS, NAME_PATTERN, format_name, format_number

_TOKEN = re.compile(
    rf"""
      (?P<space>\s+|\#[^\n]*)
    | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?L?)
    | (?P<name>{NAME_PATTERN})
    | (?P<backticked>`(?:[^`\\]|\\.)+`)
    | (?P<string>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
    | (?P<sign>%[^%\s]*%|\*\*|[<>=!]=|<-|->|//|&&|\|\||\|>|:::?|.)
    """,
    re.VERBOSE | re.DOTALL,
)

# R's precedences (help page "Syntax"), loosest first.
_NOT, _COMPARISON, _SIGN, _POWER = 3, 4, 9, 10
_PRECEDENCE = {
    "|": 1,
    "&": 2,
    **dict.fromkeys(("==", "!=", "<", "<=", ">", ">="), _COMPARISON),
    **dict.fromkeys(("+", "-"), 5),
    **dict.fromkeys(("*", "/"), 6),
    **dict.fromkeys(("%%", "%/%", "%in%"), 7),
    ":": 8,
    "^": _POWER,
}
# Of the parser's own recursion, and of the tree, which is deeper where operators follow a bracket.
_MAX_DEPTH, _MAX_HEIGHT = 100, 120

_CONSTANTS = {
    "TRUE": Number(1.0, "logical", "TRUE"),
    "FALSE": Number(0.0, "logical", "FALSE"),
    "NA": Number(math.nan, "logical", "NA"),
    "NaN": Number(math.nan, "double", "NaN"),
    "Inf": Number(math.inf, "double", "Inf"),
}
_UNSUPPORTED = {
    "$": "it picks a column of a table, as in d$x",
    "[": "write c(1, 2) for a list, d[, columns] for columns, and choose rows with subset",
    "{": "put arithmetic inside I()",
    "//": "write %/% to divide and round down",
    "%": "write %% for the remainder",
    **dict.fromkeys(("::", ":::"), "it comes between a package and a function, as in splines::bs"),
    "&&": "write & to combine columns",
    "||": "write | inside I() to combine columns, or + factor(group) for an intercept a group",
    "<-": "write '< -' to compare with a negative number",
    "=": "write == to compare",
    "in": "write %in%, as in x %in% c(1, 2)",
}
_PYTHON_WORDS = {"and": "&", "or": "|", "not": "!"}


class Token(NamedTuple):
    kind: str
    text: str
    start: int


class Parsed(NamedTuple):
    """A formula that a model has put together from the parts of its own."""

    sides: tuple[Node, Node]


def parse_formula(text: object) -> tuple[Node, Node]:
    """The two sides of `response ~ terms`."""
    response, terms = _sides(text, instruments=False)
    return response, terms


def parse_parts(text: object) -> tuple[Node, list[Node], Node | None]:
    """The response, the parts between bars and the instruments of `y ~ x | d ~ z`, if any."""
    response, terms, *instruments = _sides(text, instruments=True)
    has_bar = isinstance(terms, Chain) and terms.links[0][0] == "|"
    return response, children(terms) if has_bar else [terms], next(iter(instruments), None)


def _sides(text: object, instruments: bool) -> list[Node]:
    if not isinstance(text, str):
        raise InputError(f"formula must be a string such as 'y ~ x', not {type(text).__name__}")
    parser = _Parser(text, "formula")
    if "~" not in text or parser.accept("~"):
        raise InputError(f"formula needs a response and a '~', as in 'y ~ x'; got {text[:80]!r}")
    sides = [parser.expression()]
    parser.expect("~")
    sides.append(parser.expression())
    if instruments and parser.accept("~"):
        sides.append(parser.expression())
    elif parser.next.text == "~" and bar_advice(sides[1]):
        raise parser.error("a formula with instruments is for rq_iv", parser.next)
    parser.finish(*sides)
    return sides


def parse_expression(text: str, role: str) -> Node:
    """One expression, given as the argument called `role`."""
    parser = _Parser(text, role)
    node = parser.expression()
    parser.finish(node)
    return node


def _tokens(text: str) -> Iterator[Token]:
    for match in _TOKEN.finditer(text):
        if match.lastgroup != "space":
            yield Token(str(match.lastgroup), "^" if match[0] == "**" else match[0], match.start())
    yield Token("end", "", len(text))


class _Parser:
    """A precedence-climbing parser."""

    def __init__(self, text: str, role: str) -> None:
        self.text, self.role = text, role
        self.tokens = list(_tokens(text))
        self.position = 0
        self.depth = 0

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    def take(self) -> Token:
        self.position += 1
        return self.tokens[self.position - 1]

    def accept(self, text: str) -> bool:
        found = self.next.text == text
        self.position += found
        return found

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise self.unexpected(self.next)

    def finish(self, *trees: Node) -> None:
        self.expect("")
        level = list(trees)
        for _ in range(_MAX_HEIGHT):
            if not (level := [child for node in level for child in children(node)]):
                return
        raise self.error(f"more than {_MAX_HEIGHT} levels of nesting", self.tokens[0])

    def expect_more(self) -> Token:
        if self.next.kind == "end":
            raise self.unexpected(self.next)
        return self.take()

    def expression(self, loosest: int = 0) -> Node:
        """Read on for as long as the operators have precedence `loosest` or tighter."""
        self.depth += 1
        if self.depth > _MAX_DEPTH:
            raise self.error(f"more than {_MAX_DEPTH} levels of nesting", self.next)
        node = self.operand()
        while (level := _PRECEDENCE.get(self.next.text, -1)) >= loosest:
            node = self.chain(node, level)
        self.depth -= 1
        return node

    def chain(self, first: Node, level: int) -> Chain:
        links: list[tuple[str, Node]] = []
        while _PRECEDENCE.get(self.next.text) == level:
            if links and level == _COMPARISON:
                raise self.error("comparisons cannot be chained; join them with &", self.next)
            operator = self.take().text
            # Only ^ groups from the right.
            links.append((operator, self.expression(level if level == _POWER else level + 1)))
        return Chain(first, tuple(links))

    def operand(self) -> Node:
        token = self.expect_more()
        if token.text in ("+", "-", "!"):
            return Unary(token.text, self.expression(_NOT if token.text == "!" else _SIGN))
        if token.text == "(":
            inner = self.expression()
            self.expect(")")
            return Group(inner)
        if token.text in _CONSTANTS:
            return _CONSTANTS[token.text]
        if token.kind == "number":
            return _number(token.text)
        if token.kind == "string":
            return String(self.unquoted(token))
        if token.kind in ("name", "backticked") and not _is_unsupported(token):
            name = self.unquoted(token)
            if self.next.text in ("::", ":::"):
                return self.in_package(format_name(name) + self.take().text)
            if self.next.text in ("$", "["):
                return self.member(name)
            return Call(name, self.arguments()) if self.accept("(") else Name(name)
        raise self.unexpected(token)

    def name(self) -> str:
        token = self.expect_more()
        if token.kind not in ("name", "backticked", "string"):
            raise self.unexpected(token)
        return self.unquoted(token)

    def in_package(self, prefix: str) -> Node:
        name = self.name()
        if self.accept("("):
            return Call(name, self.arguments(), prefix)
        if name == "pi" and prefix.rstrip(":") == "base":
            return Number(math.pi, "double", prefix + name)
        raise self.error(f"{prefix}{name} must be called; a column has no package", self.next)

    def member(self, table: str) -> Member:
        if (bracket := self.take()).text == "$":
            return Member(table, "$", String(self.name()))
        opening = "[[" if self.accept("[") else "[, " if self.accept(",") else "["
        columns = self.expression()
        if self.next.text == ",":
            raise self.unexpected(bracket)
        for _ in range(opening.count("[")):
            self.expect("]")
        return Member(table, opening, columns)

    def arguments(self) -> tuple[tuple[str | None, Node], ...]:
        arguments: list[tuple[str | None, Node]] = []
        while not self.accept(")"):
            if arguments:
                self.expect(",")
            name = None
            can_name = self.next.kind in ("name", "backticked", "string")
            if can_name and self.tokens[self.position + 1].text == "=":
                name = self.unquoted(self.take())
                self.take()
            arguments.append((name, self.expression()))
        return tuple(arguments)

    def unquoted(self, token: Token) -> str:
        def unescape(match: re.Match[str]) -> str:
            if match[1] not in ESCAPES and match[1] not in "'\"`":
                raise self.error(f"the escape {match[0]} is not supported", token)
            return ESCAPES.get(match[1], match[1])

        if token.kind == "name":
            return token.text
        return re.sub(r"\\(.)", unescape, token.text[1:-1], flags=re.DOTALL)

    def unexpected(self, token: Token) -> InputError:
        if token.kind == "end":
            return self.error("it ends too early", token)
        if token.text in ("'", '"', "`"):
            return self.error(f"the quote {token.text} is empty or never closed", token)
        if _is_unsupported(token):
            advice = f"; {_UNSUPPORTED[token.text]}" if token.text in _UNSUPPORTED else ""
            return self.error(f"{token.text!r} is not supported{advice}", token)
        for word in (token.text, self.tokens[self.position - 1].text):
            if word in _PYTHON_WORDS:
                return self.error(f"write {_PYTHON_WORDS[word]} for {word!r}", token)
        advice = "; put an unusual column name in `backticks`"
        is_in_name = token.kind in ("name", "number") or token.text == "_"
        return self.error(f"unexpected {token.text!r}{advice if is_in_name else ''}", token)

    def error(self, problem: str, token: Token) -> InputError:
        excerpt = self.text[max(0, token.start - 30) : token.start + 30]
        return InputError(
            f"cannot read {self.role} at character {token.start + 1}, near {excerpt!r}: {problem}"
        )


def _is_unsupported(token: Token) -> bool:
    """Whether the token is valid R that has no meaning here."""
    if token.text.startswith("%"):
        return token.text not in _PRECEDENCE
    others = ("NULL", "@", "->", "|>")
    return token.text in _UNSUPPORTED or token.text in KEYWORDS or token.text in others


def _number(text: str) -> Number:
    value = float(text.removesuffix("L"))
    if text.endswith("L") and value.is_integer():
        return Number(value, "integer", str(int(value)))
    return Number(value, "double", format_number(value))

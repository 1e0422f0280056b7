"""The value of an expression on a table.

Names are only ever looked up among the columns, and functions in a fixed table.
"""

import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from pyqrsel.core.errors import InputError, RDifferenceWarning, warn
from pyqrsel.design.functions import coding
from pyqrsel.design.functions.crossing import Crossing
from pyqrsel.design.functions.intervals import Intervals
from pyqrsel.design.functions.polynomials import Polynomial
from pyqrsel.design.functions.positions import Positions
from pyqrsel.design.functions.registry import (
    BY_COLUMN,
    MAKE_MATRICES,
    ON_MATRICES,
    STATEFUL,
    STATELESS,
    match_arguments,
    require_supported,
)
from pyqrsel.design.functions.saved_contrasts import saved_coding
from pyqrsel.design.functions.transforms import Recode, Summary, Transform
from pyqrsel.design.language import limits, operators
from pyqrsel.design.language.columnwise import by_column, cbind, refuse_matrices
from pyqrsel.design.language.members import chosen_columns
from pyqrsel.design.language.newdata import as_trained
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
    names_in,
)
from pyqrsel.design.language.table import Table
from pyqrsel.design.language.times import AUTO, Units
from pyqrsel.design.language.vectors import Vector, constant

_CONSTANTS = {"pi": constant(math.pi), "T": constant(1, "logical"), "F": constant(0, "logical")}


@dataclass
class State:
    """What evaluation learned from the training data.

    `columns` has the kind of each column read, its levels or, for a matrix, its column names, and
    its unit. `transforms` is keyed by the text of the call, and so are the `members`, the columns
    that an expression such as `d[, 2:3]` stands for. `marks` are the functions, such as `qss`,
    with which a model singles out a variable. Each stands for its argument `x`.
    """

    columns: dict[str, tuple[str, tuple[str, ...], str]] = field(default_factory=dict)
    transforms: dict[str, Transform] = field(default_factory=dict)
    members: dict[str, tuple[str, ...]] = field(default_factory=dict)
    marks: tuple[str, ...] = ()

    def needed_by(self, nodes: Collection[Node]) -> "State":
        """Without what only other expressions need."""
        text = "\n".join(map(str, nodes))
        members = {key: names for key, names in self.members.items() if key in text}
        read = {name for node in nodes for name in names_in(node)}.union(*members.values())
        return replace(
            self,
            columns={
                key: column
                for key, column in self.columns.items()
                if key in read or (members and key.partition("$")[2] in read)
            },
            transforms={key: found for key, found in self.transforms.items() if key in text},
            members=members,
        )


class Evaluator:
    """Evaluates on training data and fills `state`, or on new data with the `trained` state."""

    def __init__(self, table: Table, trained: State | None = None) -> None:
        self.table = table
        self.training = trained is None
        self.state = State() if trained is None else trained
        self.whole: Node | None = None
        self.table_name: str | None = None
        self.codings: dict[str, coding.Coding | None] = {}

    def variable(self, node: Node) -> Vector:
        """The value of an expression that must have one entry a row."""
        if isinstance(node, Call) and node.function in self.state.marks:
            return self._marked(node)
        self.whole = node
        vector = self.column(node.name) if isinstance(node, Name) else self.value(node)
        if len(vector) != len(self.table):
            raise InputError(
                f"{node} has length {len(vector)}, but {self.table.role} has {len(self.table)} rows"
            )
        return vector

    def _marked(self, node: Call) -> Vector:
        vector = self.variable(marked_argument(node))
        if not (vector.is_matrix or vector.is_numeric) or vector.kind == "logical":
            raise InputError(f"{node} needs numbers, but its variable is {vector.description}")
        return vector

    def own_coding(self, node: Node) -> coding.Coding | None:
        """The contrasts that `C` gave a variable, or that its column had in R."""
        keeping = ("I", "as.factor", "as.ordered")
        while isinstance(node, Group) or (isinstance(node, Call) and node.function in keeping):
            if isinstance(node, Call) and node.function == "as.ordered":
                (inner,) = children(node)
                if self.value(inner).kind != "ordered":
                    return None
            (node,) = children(node)
        if isinstance(node, Name) and node.name in self.table:
            return saved_coding(self.table.column(node.name))
        if isinstance(node, Member) and len(names := self.state.members[str(node)]) == 1:
            return saved_coding((self.table.inner(node.table) or self.table).column(names[0]))
        return self.codings.get(str(node)) if isinstance(node, Call) else None

    def value(self, node: Node, longest: int = limits.VALUES) -> Vector:
        """A sequence in `node` may have `longest` values, or one a row if that is more."""
        longest = max(longest, len(self.table))
        match node:
            case Name(name):
                is_column = name in (self.table if self.training else self.state.columns)
                return (
                    _CONSTANTS[name] if name in _CONSTANTS and not is_column else self.column(name)
                )
            case Number(value, kind):
                return constant(value, kind)
            case String(text):
                return Vector("text", np.zeros(1), (text,))
            case Group(inner):
                return self.value(inner, longest)
            case Unary(operator, operand):
                vector = self.value(operand, longest)
                with _computing(node):
                    return operators.unary(operator, vector)
            case Chain():
                return self._chain(node, longest)
            case Member():
                return self._member(node)
        require_supported(node)
        if node.function == "cbind":
            return self._cbind(node)
        if node.function == "C":
            return self._coded(node)
        result = self._call(node, longest)
        with _computing(node):
            limits.require_length(len(result), longest)
        return self._in_units(result, node)

    def column(self, name: str) -> Vector:
        return self._read(self.table, name, name)

    def _read(self, table: Table, name: str, key: str) -> Vector:
        vector = table.vector(name)
        if not self.training:
            return as_trained(vector, key, *self.state.columns[key])
        if vector.kind == "time" and not vector.unit:
            vector = replace(vector, unit="UTC")
        levels = () if vector.kind == "text" else vector.levels
        self.state.columns[key] = (vector.kind, levels, vector.unit)
        return vector

    def _member(self, node: Member) -> Vector:
        """The table is one that `data` holds under that name, or else `data` itself."""
        inner = self.table.inner(node.table)
        table = self.table if inner is None else inner
        if self.training:
            wanted = self.value(node.columns)
            with _computing(node):
                if inner is None:
                    self._name_data(node.table)
                self.state.members[str(node)] = chosen_columns(node, wanted, table.names)
        elif inner is None:
            message = f"{node} is read from newdata; R reads it from {node.table} again"
            warn(message, RDifferenceWarning)
        names = self.state.members[str(node)]
        keys = names if inner is None else [f"{node.table}${name}" for name in names]
        with _computing(node):
            if not self.training and any(key not in self.state.columns for key in keys):
                raise InputError(f"newdata must hold {node.table} in the way that data did")
            parts = [self._read(table, name, key) for name, key in zip(names, keys, strict=True)]
            return parts[0] if len(parts) == 1 else cbind(parts, names)

    def _name_data(self, name: str) -> None:
        if name in self.table:
            raise InputError(f"{name} is a column, not a table; choose rows with subset")
        if self.table_name not in (None, name):
            raise InputError(
                f"the formula reads the tables {self.table_name} and {name}, but data is only one; "
                f"join them, or pass data={{{self.table_name!r}: ..., {name!r}: ...}}"
            )
        self.table_name = name

    def _chain(self, node: Chain, longest: int) -> Vector:
        # Only a sequence by itself may be of the greater length that %in% allows.
        is_sequence = node.links[0][0] == ":"
        each = longest if is_sequence else min(longest, limits.VALUES)
        result = self.value(node.first, each)
        for position, (operator, operand) in enumerate(node.links):
            is_set = operator == "%in%" and result.is_numeric and not result.is_temporal
            right = self.value(operand, limits.MEMBERS if is_set else each)
            with _computing(node):
                result = operators.binary(operator, result, right, longest)
            if result.unit == AUTO:
                result = self._in_units(result, Chain(node.first, node.links[: position + 1]))
        return result

    def _in_units(self, vector: Vector, node: Node) -> Vector:
        """R chooses the units of a difference of times by its values. New rows keep the fit's."""
        if vector.unit != AUTO:
            return vector
        own = Units.suiting(vector)
        units = self.state.transforms.setdefault(str(node), own)
        if units != own and not vector.missing.all():
            message = f"{node} keeps the units of the fit; R would count {own.name} in newdata"
            warn(message, RDifferenceWarning)
        return units(vector)

    def _cbind(self, node: Call) -> Vector:
        """A column is named after its argument, or after the variable if that is a bare name."""
        parts = [self.value(value, limits.MATRIX_ROWS) for _, value in node.arguments]
        names = [name or (v.name if isinstance(v, Name) else "") for name, v in node.arguments]
        with _computing(node):
            return cbind(parts, names)

    def _coded(self, node: Call) -> Vector:
        with _computing(node):
            if any(name == "levels" for name, _ in node.arguments):
                raise InputError("C() takes no levels; write factor(x, levels = c(...))")
            (first,), named = match_arguments(coding.signature, node.arguments)
        x, key = self.value(first), str(node)
        with _computing(node):
            refuse_matrices(x)
            if self.training:
                self.state.transforms[key], self.codings[key] = coding.code(
                    node, x, named, self.value
                )
            return self.state.transforms[key](x)

    def _call(self, node: Call, longest: int) -> Vector:
        function = STATELESS.get(node.function) or STATEFUL[node.function]
        with _computing(node):
            unnamed, named = match_arguments(function, node.arguments)
        if node.function in STATEFUL and not self.training:
            return self._replay(node, unnamed, named)
        each = limits.MATRIX_ROWS if node.function in MAKE_MATRICES else min(longest, limits.VALUES)
        if node.function == "c":
            args = self._pieces(node, unnamed, longest)
        else:
            args = [self.value(argument, each) for argument in unnamed]
        kwargs = {name: self.value(argument) for name, argument in named.items()}
        with _computing(node):
            refuse_matrices(*kwargs.values())
            if node.function in BY_COLUMN:
                return by_column(partial(STATELESS[node.function], **kwargs), *args)
            if node.function not in ON_MATRICES:
                refuse_matrices(*args)
            if node.function == "seq":
                function = partial(function, _longest=longest)
            result = function(*args, **kwargs)
            if isinstance(result, Vector):
                return result
            self.state.transforms[str(node)] = result
            return result(*args)

    def _pieces(self, node: Call, arguments: list[Node], longest: int) -> list[Vector]:
        """The arguments of `c`, counted as they come. Text costs more than numbers do."""
        pieces, count = [], 0
        for argument in arguments:
            pieces.append(piece := self.value(argument, longest))
            count += len(piece)
            if not piece.is_numeric or piece.is_temporal:
                longest = min(longest, max(limits.VALUES, len(self.table)))
            with _computing(node):
                limits.require_length(count, longest)
        return pieces

    def _replay(self, node: Call, unnamed: list[Node], named: dict[str, Node]) -> Vector:
        transform = self.state.transforms[str(node)]
        if self._r_learns_again(node, transform, named):
            message = f"{node} keeps what it found in the fit; R computes it again from newdata"
            warn(message, RDifferenceWarning)
        vectors = [self.value(argument) for argument in unnamed]
        with _computing(node):
            return transform(*vectors)

    def _r_learns_again(self, node: Call, transform: Transform, named: dict[str, Node]) -> bool:
        """R remembers scale, poly, bs and ns, and only where the call is a whole variable."""
        if isinstance(transform, Intervals):
            read = names_in(named["breaks"])
            return transform.counted or any(name in self.state.columns for name in read)
        is_raw = isinstance(transform, Polynomial) and not transform.bases
        if is_raw or isinstance(transform, Recode | Crossing | Positions):
            return False
        if node.prefix and node.function == "scale":  # R knows it only by its bare name.
            return True
        return isinstance(transform, Summary) or node is not self.whole


def marked_argument(call: Call) -> Node:
    for wanted in ("x", None):
        for name, value in call.arguments:
            if name == wanted:
                return value
    raise InputError(f"{call} needs a variable")


@contextmanager
def _computing(node: Node) -> Iterator[None]:
    """Name the expression in errors. Callers deal with NaN and inf, so numpy need not warn."""
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError as error:
        raise InputError(f"in {node}: {error}") from None

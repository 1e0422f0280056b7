"""The value of an expression on a table.

Names are only ever looked up among the columns, and functions in a fixed table.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from pyqrsel._errors import InputError, RDifferenceWarning, warn
from pyqrsel.design import operators
from pyqrsel.design.columnwise import by_column, cbind, refuse_matrices
from pyqrsel.design.functions import (
    BY_COLUMN,
    ON_MATRICES,
    STATEFUL,
    STATELESS,
    match_arguments,
    require_supported,
)
from pyqrsel.design.intervals import Intervals
from pyqrsel.design.polynomials import Polynomial
from pyqrsel.design.syntax import Call, Chain, Group, Name, Node, Number, String, Unary, names_in
from pyqrsel.design.table import Table
from pyqrsel.design.transforms import Recode, Summary, Transform
from pyqrsel.design.vectors import Vector, as_date, constant, listing, require_known_levels

_CONSTANTS = {"pi": constant(math.pi), "T": constant(1, "logical"), "F": constant(0, "logical")}


@dataclass
class State:
    """What evaluation learned from the training data.

    `columns` has the kind of each column read and, its levels or, for a matrix, its column
    names. `transforms` is keyed by the text of the call.
    """

    columns: dict[str, tuple[str, tuple[str, ...]]] = field(default_factory=dict)
    transforms: dict[str, Transform] = field(default_factory=dict)


class Evaluator:
    """Evaluates on training data and fills `state`, or on new data with the `trained` state."""

    def __init__(self, table: Table, trained: State | None = None) -> None:
        self.table = table
        self.training = trained is None
        self.state = State() if trained is None else trained
        self.whole: Node | None = None

    def variable(self, node: Node) -> Vector:
        """The value of an expression that must have one entry a row."""
        self.whole = node
        vector = self.column(node.name) if isinstance(node, Name) else self.value(node)
        if len(vector) != len(self.table):
            raise InputError(
                f"{node} has length {len(vector)}, but {self.table.role} has {len(self.table)} rows"
            )
        return vector

    def value(self, node: Node) -> Vector:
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
                return self.value(inner)
            case Unary(operator, operand):
                vector = self.value(operand)
                with _computing(node):
                    return operators.unary(operator, vector)
            case Chain():
                return self._chain(node)
            case Call("cbind"):
                return self._cbind(node)
        return self._call(node)

    def column(self, name: str) -> Vector:
        vector = self.table.vector(name)
        if not self.training:
            return _as_trained(vector, name, *self.state.columns[name])
        self.state.columns[name] = (vector.kind, () if vector.kind == "text" else vector.levels)
        return vector

    def _chain(self, node: Chain) -> Vector:
        result = self.value(node.first)
        for operator, operand in node.links:
            right = self.value(operand)
            with _computing(node):
                result = operators.binary(operator, result, right)
        return result

    def _cbind(self, node: Call) -> Vector:
        """A column is named after its argument, or after the variable if that is a bare name."""
        parts = [self.value(value) for _, value in node.arguments]
        names = [name or (v.name if isinstance(v, Name) else "") for name, v in node.arguments]
        with _computing(node):
            return cbind(parts, names)

    def _call(self, node: Call) -> Vector:
        require_supported(node.function)
        function = STATELESS.get(node.function) or STATEFUL[node.function]
        with _computing(node):
            unnamed, named = match_arguments(function, node.arguments)
        if node.function in STATEFUL and not self.training:
            return self._replay(node, unnamed, named)
        args = [self.value(argument) for argument in unnamed]
        kwargs = {name: self.value(argument) for name, argument in named.items()}
        with _computing(node):
            refuse_matrices(*kwargs.values())
            if node.function in BY_COLUMN:
                return by_column(partial(STATELESS[node.function], **kwargs), *args)
            if node.function not in ON_MATRICES:
                refuse_matrices(*args)
            result = function(*args, **kwargs)
            if isinstance(result, Vector):
                return result
            self.state.transforms[str(node)] = result
            return result(*args)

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
        if is_raw or isinstance(transform, Recode):
            return False
        return isinstance(transform, Summary) or node is not self.whole


@contextmanager
def _computing(node: Node) -> Iterator[None]:
    """Name the expression in errors. Callers deal with NaN and inf, so numpy need not warn."""
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError as error:
        raise InputError(f"in {node}: {error}") from None


def _as_trained(vector: Vector, name: str, kind: str, levels: tuple[str, ...]) -> Vector:
    """Read a column of new data as the fit read it, whatever type pandas gave it."""
    trained = Vector(kind, vector.values, levels)
    if trained.is_matrix or vector.is_matrix:
        return _matrix_as_trained(vector, name, trained)
    if vector.missing.all():
        return trained
    if kind == "date" and vector.kind == "text":
        return as_date(vector)
    if trained.is_factor:
        labelled = _spelled_like(vector, levels).labelled()
        require_known_levels(labelled, levels, f"column {name!r} of newdata")
        return labelled.with_levels(levels, kind)
    if kind == "text" and not vector.is_numeric:
        return vector.as_text()
    _require_same_type(vector, name, trained)
    return trained if kind == "double" or _is_whole(vector) else vector


def _matrix_as_trained(vector: Vector, name: str, trained: Vector) -> Vector:
    """Columns are matched by name when both sides have names, and otherwise by position."""
    _require_same_type(vector, name, trained)
    given, wanted = vector.levels, trained.levels
    if given == wanted or not (any(given) and any(wanted)):
        return trained
    if sorted(given) != sorted(set(wanted)):
        raise InputError(
            f"{name!r} has the columns {listing(given)} in newdata, but had {listing(wanted)}"
        )
    positions = {label: j for j, label in enumerate(given)}
    return replace(trained, values=vector.values[:, [positions[label] for label in wanted]])


def _require_same_type(vector: Vector, name: str, trained: Vector) -> None:
    if vector.description != trained.description:
        raise InputError(
            f"column {name!r} is {vector.description} in newdata, "
            f"but was {trained.description} in the fit"
        )


def _spelled_like(vector: Vector, levels: tuple[str, ...]) -> Vector:
    """Whole numbers as the kind, integer or double, that spells them as `levels` do."""
    if vector.description != "numeric" or not _is_whole(vector):
        return vector
    return replace(vector, kind="double" if any("e+" in level for level in levels) else "integer")


def _is_whole(vector: Vector) -> bool:
    present = vector.values[~vector.missing]
    return bool((np.isfinite(present) & (present == np.trunc(present))).all())

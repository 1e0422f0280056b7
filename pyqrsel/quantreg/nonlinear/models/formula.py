"""A model from the right side of a formula, which is arithmetic here and not a list of terms.

The parts that hold no parameter are left to the evaluator of all formulas. The rest becomes a tape.
"""

from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np

from pyqrsel.core.checks import listing
from pyqrsel.core.errors import InputError, unheard, warn
from pyqrsel.design.formulas.evaluate import Evaluator, State
from pyqrsel.design.functions.registry import SUPPORTED, require_supported
from pyqrsel.design.language.parser import parse_expression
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
from pyqrsel.design.language.table import Table, row_label
from pyqrsel.quantreg.nonlinear.models.operations import FUNCTIONS, OPERATIONS, OPERATORS
from pyqrsel.quantreg.nonlinear.models.parameters import Parameters
from pyqrsel.quantreg.nonlinear.models.self_starting import SELF_STARTING
from pyqrsel.quantreg.nonlinear.models.tape import INPUT, LEVEL, PARAMETER, Instruction, Tape

_ARGUMENTS = {INPUT: 1, PARAMETER: 1, LEVEL: 0}


def names_read(node: Node, matrices: Container[str], parameters: Container[str]) -> Iterator[str]:
    """The parameters and entries of the data in an expression. As in `rq`, d$x is the column x."""
    match node:
        case Name(name):
            yield name
        case Member(table, _, String(column)) if table not in matrices and table not in parameters:
            yield column
        case Member(table):
            yield table
    for child in children(node):
        yield from names_read(child, matrices, parameters)


def matched(call: Call, names: Sequence[str], defaults: Mapping[str, float]) -> list[Node]:
    """The arguments of a call, in the order of `names`."""
    given = {name: node for name, node in call.arguments if name is not None}
    unnamed = [node for name, node in call.arguments if name is None]
    free = [name for name in names if name not in given]
    if len(given) + len(unnamed) < len(call.arguments):
        raise InputError(f"in {call}: an argument is given twice")
    if len(unnamed) > len(free) or not set(given) <= set(names):
        raise InputError(f"in {call}: the arguments that it takes are {listing(names)}")
    found = {name: _number(value) for name, value in defaults.items()} | given
    found.update(zip(free, unnamed, strict=False))
    if absent := [name for name in names if name not in found]:
        raise InputError(f"in {call}: it needs the argument {listing(absent)}")
    return [found[name] for name in names]


def _number(value: float) -> Node:
    return Number(value, "double", f"{value:g}")


@dataclass(eq=False)
class FormulaModel:
    """`inputs` has each expression in the data, with the parameter that it indexes, if any."""

    parameters: Parameters
    instructions: list[Instruction] = field(default_factory=list)
    inputs: list[tuple[Node, str | None]] = field(default_factory=list)
    state: State = field(default_factory=State)

    @classmethod
    def of(cls, right: Node, parameters: Parameters, table: Table) -> "FormulaModel":
        model = cls(parameters)
        compiler = _Compiler(model, Evaluator(table))
        with unheard():
            compiler.add(right)
        model.state = compiler.evaluator.state
        return model

    def is_sound(self) -> bool:
        """Whether each instruction is a known one, on inputs or on results that come before it."""
        for place, (name, arguments) in enumerate(self.instructions):
            count = len(OPERATIONS[name].slopes) if name in OPERATIONS else _ARGUMENTS.get(name)
            bound = place if name in OPERATIONS else len(self.inputs)
            if len(arguments) != count or any(argument >= bound for argument in arguments):
                return False
        indexed = {name for _, name in self.inputs if name is not None}
        return bool(self.instructions) and indexed <= self.parameters.places.keys()

    def on(self, table: Table) -> Tape:
        evaluator = Evaluator(table, self.state)
        with unheard() as notes:
            inputs = [self._input(evaluator, node, name) for node, name in self.inputs]
        for message, category in dict.fromkeys(notes if table.role == "newdata" else ()):
            if category is not RuntimeWarning:  # an undefined value may be in a branch not taken
                warn(message, category)
        return Tape(self.instructions, inputs, len(table))

    def _input(self, evaluator: Evaluator, node: Node, parameter: str | None) -> Any:
        vector, table = evaluator.value(node), evaluator.table
        if not vector.is_numeric:
            advice = "" if vector.is_matrix else f"; for a value for each level, write b[{node}]"
            raise InputError(f"the model needs numbers, but {node} is {vector.description}{advice}")
        if len(vector) not in (1, len(table)):
            raise InputError(f"{node} has length {len(vector)}, but there are {len(table)} rows")
        values = vector.values.copy()
        if parameter is not None:
            place, size = self.parameters.places[parameter], self.parameters.size(parameter)
            wrong = ~np.isin(values, np.arange(1, size + 1))
            if vector.kind == "logical" or wrong.any():
                first = int(wrong.argmax())
                where = f" in {row_label(table.index, first)}" * (len(values) > 1)
                shown = "logical" if vector.kind == "logical" else f"{values[first]:g}{where}"
                raise InputError(
                    f"{parameter} has {size} start values, so its index must be a factor or a "
                    f"whole number from 1 to {size}, but {node} is {shown}"
                )
            values = (
                values.astype(np.int64) - 1 + (place if isinstance(place, int) else place.start)
            )
        return values[0] if len(values) == 1 else values


@dataclass
class _Compiler:
    model: FormulaModel
    evaluator: Evaluator

    def add(self, node: Node, bound: Mapping[str, int] | None = None) -> int:
        """The position of the node's result. `bound` has the arguments of a self-starting model."""
        if bound is not None and isinstance(node, Name):
            return bound[node.name]
        if isinstance(node, Number) or (bound is None and self._is_data(node)):
            return self._input(node)
        match node:
            case Name(name) if name in self.model.parameters.places:
                if (size := self.model.parameters.size(name)) > 1:
                    raise InputError(
                        f"{name} has {size} start values, so it needs an index, as in {name}[1] "
                        f"or {name}[group]"
                    )
                return self._input(_number(1.0), name)
            case Name():
                return self._emit(LEVEL)
            case Member(name, "[" | "[[", index) if self._is_data(index):
                return self._input(self._as_positions(index, name), name)
            case Group(inner) | Unary("+", inner):
                return self.add(inner, bound)
            case Unary("-", inner):
                return self._emit("*", self._input(_number(-1.0)), self.add(inner, bound))
            case Unary("!", inner):
                return self._emit("==", self._input(_number(0.0)), self.add(inner, bound))
            case Chain(first, links) if all(operator in OPERATORS for operator, _ in links):
                result = self.add(first, bound)
                for operator, operand in links:
                    result = self._emit(operator, result, self.add(operand, bound))
                return result
            case Call():
                return self._call(node, bound)
        raise InputError(f"{node} is not supported where it involves a parameter")

    def _call(self, call: Call, bound: Mapping[str, int] | None) -> int:
        name = call.function
        if name in SELF_STARTING:
            known = SELF_STARTING[name]
            parts = [self.add(node) for node in matched(call, known.names, {})]
            body = parse_expression(known.formula, name)
            return self.add(body, dict(zip(known.names, parts, strict=True)))
        if name not in FUNCTIONS:
            require_supported(call)
            advice = f"; for each row's own, write p{name}()" * (name in ("min", "max"))
            raise InputError(f"in {call}: {name}() cannot be applied to a parameter{advice}")
        if name in ("pmin", "pmax"):
            if any(label is not None for label, _ in call.arguments):
                raise InputError(f"in {call}: with a parameter it takes only unnamed arguments")
            parts = [self.add(node, bound) for node in children(call)]
            return reduce(lambda a, b: self._emit(name, a, b), parts)
        arguments = matched(call, FUNCTIONS[name].names, FUNCTIONS[name].defaults)
        return self._emit(name, *(self.add(node, bound) for node in arguments))

    def _is_data(self, node: Node) -> bool:
        """Whether the evaluator can compute it."""
        places = self.model.parameters.places
        match node:
            case Name(name):
                return name not in places and (name != "tau" or name in self.evaluator.table)
            case Member(name) if name in places:
                return False
            case Call(name, arguments) if name in FUNCTIONS or name in SELF_STARTING:
                has_more = name.endswith(("norm", "logis")) and len(arguments) > 1
                if name not in SUPPORTED or has_more:
                    return False
        return all(map(self._is_data, children(node)))

    def _as_positions(self, index: Node, name: str) -> Node:
        """A factor counts by its levels, as in R; or by those in use, if start has no others."""
        vector, size = self.evaluator.value(index), self.model.parameters.size(name)
        if vector.is_numeric or vector.is_matrix:
            return index
        if not (vector.is_factor and len(vector.levels) == size):
            if len(levels := vector.used_levels()) != size:
                raise InputError(
                    f"{name}[{index}] needs a start value for each of the {len(levels)} levels "
                    f"{listing(levels)}, but start has {size}"
                )
            index = Call("factor", ((None, index),))
        return Call("as.numeric", ((None, index),))

    def _input(self, node: Node, parameter: str | None = None) -> int:
        self.evaluator.value(node)  # it learns here what new rows will need, such as a mean
        self.model.inputs.append((node, parameter))
        return self._emit(INPUT if parameter is None else PARAMETER, len(self.model.inputs) - 1)

    def _emit(self, name: str, *arguments: int) -> int:
        self.model.instructions.append(Instruction(name, arguments))
        return len(self.model.instructions) - 1

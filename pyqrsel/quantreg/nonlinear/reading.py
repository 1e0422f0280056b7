"""The arguments of `nlrq` to a `Problem`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyqrsel.core.checks import listing
from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Ints
from pyqrsel.design.arrays import as_vector, as_weights
from pyqrsel.design.formulas.build import variable_coder
from pyqrsel.design.formulas.evaluate import Evaluator
from pyqrsel.design.formulas.rows import complete_rows, read_na_action, read_subset, read_weights
from pyqrsel.design.language.hints import column_hint
from pyqrsel.design.language.parser import parse_expression, parse_formula
from pyqrsel.design.language.syntax import Call, Group, Name, Node, names_in
from pyqrsel.design.language.table import Table, row_label, shared_index
from pyqrsel.design.language.vectors import Vector
from pyqrsel.design.model import Coder, Origin, Padding
from pyqrsel.quantreg.nonlinear.models.formula import FormulaModel, matched, names_read
from pyqrsel.quantreg.nonlinear.models.function import FunctionModel, arguments_of
from pyqrsel.quantreg.nonlinear.models.parameters import Parameters, read_start
from pyqrsel.quantreg.nonlinear.models.self_starting import SELF_STARTING
from pyqrsel.quantreg.nonlinear.problem import Problem, Sample, Variables

#: Its name, its values, and what reads it from new rows.
Response = tuple[str, Vector, Coder | None]


@dataclass(frozen=True, eq=False)
class Request:
    """What the caller gave, apart from the model."""

    data: Any
    start: Any
    subset: Any
    weights: Any
    na_action: str


def from_formula(formula: str, request: Request) -> Problem:
    left, right = parse_formula(formula)
    table, own = _table(request.data), _self_starting(right) if request.start is None else None
    parameters, start = read_start(request.start if own is None else dict.fromkeys(own[2], 0.0))
    names = list(dict.fromkeys(names_read(right, table.matrices, parameters.places)))
    if inside := [n for n in names_in(left) if n in parameters.places and n not in table]:
        raise InputError(f"the response {left} must not hold the parameter {inside[0]!r}")
    variables = _variables(names, ("pi", "T", "F", "tau"), parameters, table, request.data)
    sample, rows = _sample(_response(left, table), variables, table, request)
    used = variables.table(table, rows)
    model = FormulaModel.of(right, parameters, used)
    if own is None:
        return Problem(sample, model, variables, used, model.on(used), start, formula)
    name, given, _ = own
    if inside := [name for name in names_in(given) if name in parameters.places]:
        raise InputError(f"the input of {name}() holds the parameter {inside[0]!r}: give start")
    x = FormulaModel.of(given, parameters, used).on(used).curve(0.5).values(start)
    return Problem(sample, model, variables, used, model.on(used), (name, np.array(x)), formula)


def from_function(function: Any, response: Any, jacobian: Any, request: Request) -> Problem:
    table, (parameters, start) = _table(request.data), read_start(request.start)
    if response is None:
        raise InputError("a model that is a function needs response: a column's name, or values")
    arguments = arguments_of(function)
    if jacobian is not None:
        own = arguments_of(jacobian, "jacobian")
        if extra := [name for name, needed in own.items() if needed and name not in arguments]:
            raise InputError(f"jacobian has the argument {extra[0]!r}, which the model has not")
    optional = ["tau", *(name for name, needed in arguments.items() if not needed)]
    variables = _variables(list(arguments), optional, parameters, table, request.data)
    if isinstance(response, str):
        node = Name(response) if response in table else parse_expression(response, "response")
        y = _response(node, table)
    else:
        shared_index({"data": table.frame, "response": response})
        values = as_vector(response, "response", len(table), allow_missing=True)
        y = str(getattr(response, "name", None) or "response"), Vector("double", values), None
    sample, rows = _sample(y, variables, table, request)
    columns = tuple(name for name in variables.names if name not in variables.constants)
    model = FunctionModel(function, jacobian, parameters, columns, tuple(variables.constants))
    used = variables.table(table, rows)
    return Problem(sample, model, variables, used, model.on(used), start, None)


def _table(data: Any) -> Table:
    if not len(table := Table(data, "data")):
        raise InputError("data has no rows")
    return table


def _self_starting(right: Node) -> tuple[str, Node, list[str]]:
    """The model's name, its input and its parameters."""
    while isinstance(right, Group):
        right = right.inner
    if not (isinstance(right, Call) and right.function in SELF_STARTING):
        raise InputError(
            "start is missing: give a value for each parameter, as in start={'a': 1, 'b': 0.5}. "
            f"It can be left out only if the whole model is one of {listing(list(SELF_STARTING))}"
        )
    given, *others = matched(right, SELF_STARTING[right.function].names, {})
    names = [node.name for node in others if isinstance(node, Name)]
    if len(set(names)) < len(others):
        raise InputError(
            f"start is missing, and {right} finds its own only if each parameter is a distinct name"
        )
    return right.function, given, names


def _variables(
    names: Sequence[str], optional: Sequence[str], parameters: Parameters, table: Table, data: Any
) -> Variables:
    """Each name is a parameter or a column, unless it is `optional` and means something already."""
    unused = [name for name in parameters.places if name not in names]
    others = [name for name in names if name not in parameters.places]
    for name in others:
        if name not in table and name not in optional:
            raise InputError(
                f"{name!r} has no start value, and data has no such column"
                f"{column_hint(name, [*unused, *table.names])}"
            )
    if unused:
        raise InputError(f"start has {listing(unused)}, which the model does not use")
    if both := [name for name in parameters.places if name in table]:
        raise InputError(f"{both[0]!r} is both a parameter and a column of data: rename one")
    read = {name: table.own_name(name) for name in others if name in table}
    single = data if isinstance(data, Mapping) else {}
    constants = {n: single[own] for n, own in read.items() if np.isscalar(single.get(own))}
    return Variables(tuple(read), constants)


def _response(node: Node, table: Table) -> Response:
    name, evaluator = node.name if isinstance(node, Name) else str(node), Evaluator(table)
    vector = evaluator.variable(node)
    if not vector.is_numeric or vector.kind in ("date", "time"):
        raise InputError(f"the response {name} must be numeric, but is {vector.description}")
    return name, vector, variable_coder(node, evaluator.state)


def _sample(
    response: Response, variables: Variables, table: Table, request: Request
) -> tuple[Sample, Ints]:
    (name, y, coder), action = response, read_na_action(request.na_action)
    weights = read_weights(request.weights, table)
    chosen, undecided = read_subset(request.subset, table)
    missing = {name: y.missing, **variables.missing(table), "the subset": undecided}
    if weights is not None:
        missing["the weight"] = np.isnan(weights)
    kept = complete_rows(missing, chosen, table.index, action)
    rows = chosen[kept]
    index, values = table.index[rows], y.values[rows]
    if (infinite := np.isinf(values)).any():
        where = row_label(index, infinite.argmax())
        raise InputError(f"the response {name} is infinite in {where}")
    if weights is not None:
        weights = as_weights(pd.Series(weights[rows], index), len(rows))
    padding = Padding(table.index[chosen], kept) if action == "exclude" and not kept.all() else None
    return Sample(values, weights, name, index, padding, Origin(rows, len(table)), coder), rows

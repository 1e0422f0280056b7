"""The `qss` terms of a formula, and their arguments."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyqrsel.core.checks import one_of, whole_number
from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats
from pyqrsel.design.formulas.evaluate import Evaluator, marked_argument
from pyqrsel.design.formulas.terms import expand
from pyqrsel.design.functions.registry import match_arguments
from pyqrsel.design.language.parser import parse_formula
from pyqrsel.design.language.syntax import Call, Name, Node
from pyqrsel.design.language.table import Table
from pyqrsel.design.language.vectors import Vector

MARK = "qss"
#: The signs that each constraint requires of the slope, and of its change.
SHAPES = {
    "N": (0, 0), "I": (1, 0), "D": (-1, 0), "V": (0, 1), "C": (0, -1),
    "VI": (1, 1), "VD": (-1, 1), "CI": (1, -1), "CD": (-1, -1),
}  # fmt: skip


@dataclass(frozen=True, eq=False)
class Request:
    """One `qss` term. `lambda_` is None where the formula leaves it out."""

    call: Call
    name: str
    variables: tuple[str, ...]
    constraint: str = "N"
    lambda_: float | None = None
    ndum: int = 0
    dummies: Floats | None = None
    Dorder: int = 1


def _signature(
    x: Any, constraint: Any = None, lambda_: Any = None, ndum: Any = None, dummies: Any = None,
    Dorder: Any = None,
) -> None:  # fmt: skip
    """R's arguments of `qss`, in R's order."""


def read_requests(formula: str, data: Any) -> list[Request]:
    table = Table(data, "data")
    terms = expand(*parse_formula(formula), table.names)
    requests: dict[str, Request] = {}
    for i, node in enumerate(terms.variables):
        if not (isinstance(node, Call) and node.function == MARK):
            continue
        if [term for term in terms.terms if i in term] != [(i,)]:
            raise InputError(
                f"{node} can only be added to a formula, as a term of its own. For a curve in each "
                "group, fit the groups one by one; for a surface, write qss(cbind(x, z))"
            )
        try:
            request = _read(node, Evaluator(table).value)
        except InputError as error:
            raise InputError(f"in {node}: {error}") from None
        if requests.setdefault(request.name, request) is not request:
            raise InputError(f"the formula has two qss terms in {request.name}")
    return list(requests.values())


def _read(call: Call, value: Callable[[Node], Vector]) -> Request:
    arguments = [("lambda" if name == "lambda_" else name, node) for name, node in call.arguments]
    named, x = match_arguments(_signature, arguments)[1], marked_argument(call)
    parts = [node for _, node in x.arguments] if _calls(x, "cbind") and isinstance(x, Call) else [x]
    variables = tuple(part.name if isinstance(part, Name) else str(part) for part in parts)
    found: dict[str, Any] = {}
    if "constraint" in named:
        if isinstance(node := named["constraint"], Name):
            raise InputError(f"write the constraint in quotes: constraint = '{node}'")
        found["constraint"] = one_of("".join(value(node).strings()), "constraint", list(SHAPES))
    if "lambda_" in named:
        found["lambda_"] = _number(named["lambda_"], "lambda", value)
        if not 0.0 <= found["lambda_"] < np.inf:
            raise InputError(f"lambda must be finite, and 0 or more, not {found['lambda_']:g}")
    for name, most in (("ndum", 10**6), ("Dorder", 1)):
        if name in named:
            found[name] = whole_number(_number(named[name], name, value), name, 0, most)
    if "dummies" in named:
        found["dummies"] = _points(named["dummies"], value)
    return Request(call, ", ".join(variables), variables, **found)


def _calls(node: Node, *functions: str) -> bool:
    return isinstance(node, Call) and node.function in functions


def _number(node: Node, name: str, value: Callable[[Node], Vector]) -> float:
    """A single value in a dict of columns arrives repeated."""
    try:
        values = value(node).numbers()
    except InputError as error:
        raise InputError(f"{error}; write the value of {name} into the formula") from None
    if not len(values) or (values != values[0]).any():
        raise InputError(f"{name} must be a single number")
    return float(values[0])


def _points(node: Node, value: Callable[[Node], Vector]) -> Floats:
    if isinstance(node, Call) and _calls(node, "list", "cbind") and len(node.arguments) == 2:
        ordered = sorted(node.arguments, key=lambda argument: argument[0] == "y")
        x, y = (value(part).numbers() for _, part in ordered)
        if len(x) == len(y) and np.isfinite(x + y).all():
            return np.column_stack([x, y])
    raise InputError("dummies must be list(x = c(...), y = c(...)), with finite numbers in pairs")

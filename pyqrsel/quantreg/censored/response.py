"""The left side of a censored formula: `Surv(time, event)` or `Curv(y, yc)`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from pyqrsel.core.checks import listing
from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Bools, Floats
from pyqrsel.design import Design, from_formula
from pyqrsel.design.formulas.evaluate import Evaluator
from pyqrsel.design.language.parser import parse_formula
from pyqrsel.design.language.syntax import Call, Name, Node, Number, String
from pyqrsel.design.language.table import Table, row_label
from pyqrsel.design.language.vectors import Vector

Side = Literal["left", "right"]
_SIDES: tuple[Side, ...] = ("left", "right")
_PARAMETERS = {"Surv": ("time", "time2", "event", "type"), "Curv": ("y", "yc", "ctype")}


@dataclass(frozen=True, eq=False)
class CensoredDesign:
    """`limits` are those of `Curv`, and None for `Surv`."""

    design: Design
    event: Bools
    side: Side
    limits: Floats | None

    @property
    def response(self) -> Floats:
        """Less any offset."""
        return self.design.y - (0.0 if self.design.offset is None else self.design.offset)

    @property
    def weights(self) -> Floats:
        return np.ones(len(self.event)) if self.design.weights is None else self.design.weights

    @property
    def events(self) -> int:
        return int(self.event[self.design.used_rows].sum())


def read_censored(
    formula: str, data: Any, subset: Any, weights: Any, na_action: str, contrasts: Any
) -> CensoredDesign:
    call, right = parse_formula(formula)
    if not isinstance(call, Call) or call.function not in _PARAMETERS:
        raise InputError(
            f"the response must be Surv(time, event), or Curv(y, yc) for known limits, not {call}"
        )
    time, other, side = _arguments(call)
    table = Table(data, "data")
    times = _numbers(Evaluator(table).variable(time), time)
    values = _second(other, table)
    # Both columns in one response: a row that lacks either is dropped, and a dot leaves out both.
    both = f"({time}) + ifelse(is.na({other}), NA, 0)"
    try:
        design = from_formula(f"{both} ~ {right}", data, subset, weights, na_action, contrasts)
    except InputError as error:
        spelled = str(parse_formula(f"{both} ~ 1")[0])
        raise InputError(str(error).replace(spelled, str(call))) from None
    rows = slice(None) if design.origin is None else design.origin.positions
    design = replace(design, y=times[rows].copy(), response=str(time), response_coder=None)
    if call.function == "Surv":
        found = CensoredDesign(design, _events(values, other)[rows], side, None)
    else:
        limits = _numbers(values, other)[rows].copy()
        _check_limits(design, limits, side, call)
        found = CensoredDesign(design, design.y != limits, side, limits)
    if not found.events:
        raise InputError(f"there are no events: {call} is censored in every row that is fitted")
    return found


def _arguments(call: Call) -> tuple[Node, Node, Side]:
    """Matched as R does: by name or its beginning, and then by position."""
    names, given = _PARAMETERS[call.function], {}
    for name, value in call.arguments:
        if name is not None:
            full = complete(name, names, f"an argument's name in {call.function}()")
            if full in given:
                raise InputError(f"{call} gives {full} twice")
            given[full] = value
    unnamed = [value for name, value in call.arguments if name is None]
    free = [name for name in names if name not in given]
    given.update(zip(free, unnamed, strict=False))
    if len(unnamed) > len(free) or names[0] not in given:
        raise InputError(f"{call.function}() takes {listing(names)}, so {call} cannot be read")
    if "time2" in given and "event" in given:
        raise InputError(f"{call} has two times, but crq fits only left or right censoring")
    side: Side = "right" if call.function == "Surv" else "left"
    if (word := given.get(names[-1])) is not None:
        text = word.value if isinstance(word, String) else str(word)
        side = _SIDES[_SIDES.index(complete(text, _SIDES, f"{names[-1]} in {call.function}()"))]
    other = given.get("event", given.get(names[1]))
    if other is None and call.function == "Curv":
        raise InputError(f"{call} needs the censoring limits, as in Curv(y, yc)")
    return given[names[0]], other or Number(1.0, "logical", "TRUE"), side


def complete(word: object, choices: Sequence[str], name: str) -> str:
    """The choice that `word` is, or else the only one that it begins."""
    found = [c for c in choices if isinstance(word, str) and word and c.startswith(word)]
    if word not in found and len(found) != 1:
        raise InputError(f"{name} must be one of {listing(choices)}, not {word!r}")
    return str(word) if word in found else found[0]


def _second(node: Node, table: Table) -> Vector:
    """The events or the limits. One value stands for every row."""
    evaluator = Evaluator(table)
    if not isinstance(node, Name) and len(vector := evaluator.value(node)) == 1:
        return vector.take(np.zeros(len(table), np.int64))
    return evaluator.variable(node)


def _numbers(vector: Vector, node: Node) -> Floats:
    if not vector.is_numeric or vector.is_matrix or vector.kind in ("date", "time"):
        raise InputError(f"{node} in the response must be numeric, but is {vector.description}")
    return vector.values


def _events(vector: Vector, node: Node) -> Bools:
    """As in survival, 1 and 2 stand for 0 and 1 in a column that has both, and no other."""
    advice = f"the event {node} must be 0/1 or logical"
    if vector.kind != "logical" and (not vector.is_numeric or vector.is_matrix):
        raise InputError(f"{advice}, but is {vector.description}: compare it with ==")
    codes = np.unique(vector.values[~vector.missing])
    if codes.tolist() == [1.0, 2.0]:
        return np.asarray(vector.values == 2.0)
    if not np.isin(codes, (0.0, 1.0)).all():
        shown = ", ".join(f"{code:g}" for code in codes[:6]) + ", …" * (len(codes) > 6)
        code = 1.0 if 1.0 in codes else codes[-1]
        raise InputError(
            f"{advice}, but has the value{'s' * (len(codes) > 1)} {shown}: compare it with the "
            f"code of an event, as in {node} == {code:g}"
        )
    return np.asarray(vector.values == 1.0)


def _check_limits(design: Design, limits: Floats, side: Side, call: Call) -> None:
    beyond = design.y < limits if side == "left" else design.y > limits
    for rows, fault in ((np.isinf(limits), "is infinite"), (beyond, "is passed by the response")):
        if rows.any():
            raise InputError(
                f"{call} is censored on the {side}, but its limit {fault} in "
                f"{row_label(design.index, rows.argmax())}"
            )

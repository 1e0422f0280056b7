"""From `y ~ x | id + year` and a table to the rows, columns and sets of effects of a panel."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Bools, Floats, Ints
from pyqrsel.design import Design, from_formula
from pyqrsel.design.formulas.build import FormulaCoder
from pyqrsel.design.formulas.evaluate import Evaluator, State
from pyqrsel.design.formulas.layout import Layout, Part
from pyqrsel.design.functions.contrasts import Indicators
from pyqrsel.design.language.parser import Parsed, parse_expression, parse_parts
from pyqrsel.design.language.syntax import Chain, Group, Name, Node, children, exact_text
from pyqrsel.design.language.table import Table
from pyqrsel.design.language.vectors import Vector
from pyqrsel.quantreg.common.call import Call
from pyqrsel.quantreg.common.problem import LinearProblem


@dataclass(frozen=True, eq=False)
class EffectSet:
    """One variable after the bar. `values` are for the design's rows, singletons included."""

    name: str
    node: Node
    values: Vector
    #: For the rows of positive weight, from 0 and in the order of the levels.
    codes: Ints

    @property
    def count(self) -> int:
        return int(self.codes.max()) + 1

    @cached_property
    def labelled(self) -> Vector:
        labelled = self.values.labelled()
        return labelled.with_levels(labelled.used_levels())


@dataclass(frozen=True, eq=False)
class Panel:
    """`design` has an intercept, and gives singletons the weight zero. The persons come first."""

    design: Design
    sets: tuple[EffectSet, ...]
    singletons: int
    #: The rows of positive weight by person and then by `time`.
    order: Ints
    time: str
    state: State

    @cached_property
    def problem(self) -> LinearProblem:
        """On the rows of positive weight, without the intercept."""
        whole = LinearProblem.of(self.design).used()
        return LinearProblem(whole.x[:, 1:], whole.y, whole.weights, names=whole.columns[1:])

    @property
    def codes(self) -> list[Ints]:
        return [own.codes for own in self.sets]

    def coder(self, intercept: bool) -> FormulaCoder:
        """Of the design's columns, and then of a dummy for every level of every set."""
        own = self.design.coder
        assert isinstance(own, FormulaCoder)
        predictors, parts, first = dict(own.predictors), [], int(not intercept)
        for variable, one in enumerate(self.sets, max(predictors) + 1):
            predictors[variable], levels = one.node, one.labelled.levels
            parts.append(Part(variable, one.name, levels, Indicators(levels)))
        layout = Layout(
            intercept=intercept,
            parts=(*own.layout.parts, *((part,) for part in parts)),
            columns=(*own.layout.columns[first:], *(name for part in parts for name in part.names)),
            terms=(*own.layout.terms[first:], *(part.label for part in parts for _ in part.levels)),
            sparse=True,
        )
        state = replace(
            own.state,
            columns=self.state.columns | own.state.columns,
            transforms=self.state.transforms | own.state.transforms,
            members=self.state.members | own.state.members,
        )
        return FormulaCoder(predictors, own.offsets, layout, state)

    def by_level(self, one: EffectSet, effects: Floats) -> Floats:
        """From a row for each code to one for each level, with NaN where no row was fitted."""
        levels, rows = one.labelled, self.design.used_rows
        placed, places = (
            np.full((len(levels.levels), effects.shape[1]), np.nan),
            np.arange(one.count),
        )
        places[one.codes] = levels.values[rows]
        placed[places] = effects
        return placed


def read_panel(call: Call, time: str | None, drop_singletons: bool) -> Panel:
    response, parts, instruments = parse_parts(call.formula)
    if instruments is not None:
        raise InputError("rq_panel takes no instruments: use rq_iv, with factor() for the effects")
    if len(parts) != 2:
        raise InputError("formula needs one bar, with the effects after it: 'y ~ x | id + year'")
    nodes = _effect_nodes(parts[1])
    right = Chain(Group(parts[0]), (("+", parse_expression("1", "formula")),))
    beside = [*nodes.values(), *([] if time is None else [Name(time)])]
    formula = Parsed((response, right))
    design = from_formula(
        formula, call.data, call.subset, call.weights, call.na_action, call.contrasts, beside=beside
    )
    if len(design.columns) == 1:
        raise InputError("formula has no regressor before the bar")
    evaluator = Evaluator(Table(call.data, "data"))
    values = {name: _on_rows(evaluator, node, design) for name, node in nodes.items()}
    rows, singletons = design.used_rows, 0
    codes = [_numbered(own.values[rows]) for own in values.values()]
    if drop_singletons and (alone := _singletons(codes)).any():
        if alone.all():
            raise InputError(f"no row shares its level of {' and of '.join(nodes)} with another")
        kept = np.ones(len(design.y)) if design.weights is None else design.weights.copy()
        kept[rows[alone]], singletons = 0.0, int(alone.sum())
        design, codes = replace(design, weights=kept), [_numbered(own[~alone]) for own in codes]
    sets = tuple(map(EffectSet, nodes, nodes.values(), values.values(), codes))
    if sets[0].count < 2:
        raise InputError(f"{sets[0].name} has one level only in the rows used: use rq")
    if time is None:
        periods, time = _periods(sets)
    else:
        given = _on_rows(evaluator, Name(time), design)
        periods, time = _numbered(given.values[design.used_rows]), _order_name(time, given)
    order = np.argsort(codes[0] * (periods.max() + 1) + periods, kind="stable")
    return Panel(design, sets, singletons, order, time, evaluator.state.needed_by(nodes.values()))


def _periods(sets: Sequence[EffectSet]) -> tuple[Ints, str]:
    """The first set that repeats no level within a person, or else the rows themselves."""
    persons, *others = sets
    for one in others:
        if np.diff(np.sort(persons.codes * one.count + one.codes)).all():
            return one.codes, _order_name(one.name, one.values)
    return np.arange(len(persons.codes)), "the order of the rows"


def _order_name(name: str, values: Vector) -> str:
    return f"{name} in alphabetical order" if values.kind == "text" else name


def _effect_nodes(node: Node) -> dict[str, Node]:
    """By name. `a^b` and `a:b` have an effect for each pair of levels."""
    nodes = {}
    for one in _operands(node, "+"):
        crossed = [part for own in _operands(one, ":") for part in _operands(own, "^")]
        if any(isinstance(part, Chain) or part == Name(".") for part in crossed):
            raise InputError(f"{one} is not a set of effects: write id + year, or state^year")
        pairs = f"interaction({', '.join(map(exact_text, crossed))}, drop = TRUE, sep = '^')"
        nodes[str(one)] = parse_expression(pairs, "formula") if crossed[1:] else one
    return nodes


def _operands(node: Node, operator: str) -> list[Node]:
    joined = isinstance(node, Chain) and all(sign == operator for sign, _ in node.links)
    return children(node) if joined else [node]


def _on_rows(evaluator: Evaluator, node: Node, design: Design) -> Vector:
    vector = evaluator.variable(node)
    if vector.is_matrix:
        raise InputError(f"{node} must have one value a row, but is {vector.description}")
    return vector if design.origin is None else vector.take(design.origin.positions)


def _numbered(values: Floats | Ints) -> Ints:
    return np.asarray(pd.factorize(values, sort=True)[0], np.int64)


def _singletons(sets: list[Ints]) -> Bools:
    """The rows that are alone in a level, or become so once others have gone."""
    alone, counts = np.zeros(len(sets[0]), np.bool_), [np.bincount(codes) for codes in sets]
    while any((own == 1).any() for own in counts):
        more = np.any([(own == 1)[codes] for own, codes in zip(counts, sets, strict=True)], axis=0)
        more &= ~alone
        alone |= more
        for own, codes in zip(counts, sets, strict=True):
            np.subtract.at(own, codes[more], 1)
    return alone

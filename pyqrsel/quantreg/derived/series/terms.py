"""Time terms computed as columns, so that a plain formula can name them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Bools
from pyqrsel.design.formulas.evaluate import Evaluator, State
from pyqrsel.design.functions.registry import match_arguments
from pyqrsel.design.language.syntax import Call, Name, Node, children, names_in, with_children
from pyqrsel.design.language.table import Table
from pyqrsel.design.language.vectors import Vector
from pyqrsel.quantreg.derived.series.clock import Clock
from pyqrsel.quantreg.derived.series.functions import (
    FUNCTIONS,
    Periods,
    Series,
    differenced,
    lagged,
    shared,
)


@dataclass
class Memory:
    """What the terms learned in the fit, by their text: states, and the starts of trends."""

    states: dict[str, State] = field(default_factory=dict)
    starts: dict[str, int] = field(default_factory=dict)


def as_plain(node: Node, terms: dict[str, Node]) -> Node:
    """`node` with each outermost time term as the name of a column. They are added to `terms`."""
    # poly() refuses missing values, so it is computed on the periods that its lags have.
    if isinstance(node, Call) and (
        node.function in FUNCTIONS or (node.function == "poly" and any(_time_calls(node)))
    ):
        terms[str(node)] = node
        return Name(str(node))
    return with_children(node, lambda child: as_plain(child, terms))


def _time_calls(node: Node) -> Iterator[Call]:
    if isinstance(node, Call) and node.function in FUNCTIONS:
        yield node
    for child in children(node):
        yield from _time_calls(child)


class TimeTable:
    """A table on a clock. It fills a new `memory`, or reads that of the fit for new rows."""

    def __init__(self, table: Table, clock: Clock, trained: Memory | None = None) -> None:
        self.table, self.clock, self.training = table, clock, trained is None
        self.ticks = clock.ticks(table.index, table.role)
        self.memory = Memory() if trained is None else trained

    def extended(self, terms: Mapping[str, Node]) -> tuple[dict[str, Any], dict[str, Bools]]:
        """Copies of the columns with one more for each term, and the rows that each term has."""
        table, present = self.table, {}
        columns = {name: self._own(name).copy() for name in table.names}
        for text, node in terms.items():
            series = self._series(node)
            columns[text] = _as_column(series.at(self.ticks), table.index)
            present[text] = np.isin(self.ticks, series.ticks, assume_unique=True)
        return columns, present

    def _own(self, name: str) -> Any:
        return self.table.matrices.get(self.table.own_name(name), self.table.column(name))

    def _series(self, node: Node) -> Series:
        if not (isinstance(node, Call) and node.function in FUNCTIONS):
            return self._expression(node)
        function = FUNCTIONS[node.function]
        try:
            (first,), named = match_arguments(function, node.arguments)
            options = {key: Evaluator(self.table).value(value) for key, value in named.items()}
            if function in (lagged, differenced):
                return Series(*function(self._series(first), **options))
            # The others use only the periods of x, so rows to predict need not have it.
            bare = isinstance(first, Name) and not self.training
            ticks = self.ticks if bare else self._series(first).ticks
            start = self.memory.starts.setdefault(str(node), int(min(ticks, default=0)))
            return Series(ticks, function(Periods(self.clock, ticks, start), **options))
        except InputError as error:
            raise InputError(f"in {node}: {error}") from None

    def _expression(self, node: Node) -> Series:
        """An ordinary expression, in the periods that all its parts have."""
        terms: dict[str, Node] = {}
        plain, table, ticks = (
            with_children(node, lambda n: as_plain(n, terms)),
            self.table,
            self.ticks,
        )
        if terms:
            parts = {text: self._series(term) for text, term in terms.items()}
            for name in names_in(plain):
                if name not in parts and name in table:
                    parts[name] = Series(ticks, table.vector(name))
            ticks = reduce(shared, [part.ticks for part in parts.values()])
            rows = pd.RangeIndex(len(ticks))
            columns = {name: _as_column(part.at(ticks), rows) for name, part in parts.items()}
            table = Table(columns, table.role)
        evaluator = Evaluator(table, None if self.training else self.memory.states[str(node)])
        self.memory.states[str(node)] = evaluator.state
        return Series(ticks, evaluator.variable(plain))


def _as_column(vector: Vector, index: pd.Index) -> pd.Series | pd.DataFrame:
    if vector.is_matrix:
        names = vector.levels if all(vector.levels) else None
        return pd.DataFrame(vector.values, index, names)
    if vector.is_temporal:
        raise InputError(f"{vector.description} cannot be lagged: convert it with as.numeric()")
    if vector.is_numeric:
        values = pd.Series(vector.values, index)
        return values.astype("boolean") if vector.kind == "logical" else values
    codes = np.where(vector.missing, -1, vector.values).astype(np.int64)
    levels = pd.Index(vector.levels)
    return pd.Series(pd.Categorical.from_codes(codes, levels, vector.kind == "ordered"), index)

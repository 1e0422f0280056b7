"""A formula and a Dask frame as a source of rows."""

from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass
from functools import partial

import dask.dataframe as dd
import numpy as np
import pandas as pd

from pyqrsel.core.errors import InputError, unheard
from pyqrsel.core.types import Bools, Floats
from pyqrsel.design import Coder, Design, from_formula
from pyqrsel.design.arrays import densified
from pyqrsel.design.formulas.evaluate import Evaluator, State
from pyqrsel.design.formulas.rows import read_na_action
from pyqrsel.design.formulas.terms import expand
from pyqrsel.design.language.parser import parse_expression, parse_formula
from pyqrsel.design.language.syntax import Name, Node, names_in
from pyqrsel.design.language.table import Table, row_label
from pyqrsel.design.language.times import Units
from pyqrsel.quantreg.common.call import Call
from pyqrsel.quantreg.common.tables import labelled
from pyqrsel.quantreg.distributed import is_dask_series
from pyqrsel.quantreg.distributed.alignment import one_frame
from pyqrsel.quantreg.distributed.rows import Rows
from pyqrsel.quantreg.distributed.rowwise import ingredients, needs_all_rows, require_row_wise
from pyqrsel.quantreg.distributed.source import Notes, Source, reduce_partitions
from pyqrsel.quantreg.distributed.witnesses import Finder, Selection

ByPartition = Callable[[pd.DataFrame], pd.Series | pd.DataFrame]


@dataclass(frozen=True, eq=False)
class Reader:
    """Builds the design of a partition, with the levels of the whole frame."""

    variables: tuple[Node, ...]  # the response first
    selection: Selection
    state: State
    coder: Coder
    pads: bool

    def rows(self, _: int, frame: pd.DataFrame) -> Rows | None:
        return self._read(frame)[0]

    def by_row(
        self,
        values: Callable[[Rows], Floats],
        shift: bool,
        tau: float | Floats,
        frame: pd.DataFrame,
    ) -> pd.Series | pd.DataFrame:
        """`values` under the labels of the rows. `shift` adds any offset."""
        with unheard():
            rows, offset, chosen, kept = self._read(frame)
        shown = chosen if self.pads else kept
        table = np.full((np.count_nonzero(shown), np.size(tau)), np.nan)
        if rows is not None:
            table[kept[shown]] = values(rows) + (offset[:, None] if shift else 0.0)
        return labelled(table if np.ndim(tau) else table[:, 0], frame.index[shown], tau)

    def _read(self, frame: pd.DataFrame) -> tuple[Rows | None, Floats, Bools, Bools]:
        if not len(frame):
            return None, np.zeros(0), np.zeros(0, np.bool_), np.zeros(0, np.bool_)
        # Text is read twice below, and categories are far quicker to read.
        text = [name for name, kind in frame.dtypes.items() if isinstance(kind, pd.StringDtype)]
        frame = frame.astype(dict.fromkeys(text, "category")) if text else frame
        evaluator = Evaluator(Table(frame, "data"), self.state)
        vectors = [evaluator.variable(node) for node in self.variables]
        missing = np.logical_or.reduce([vector.missing for vector in vectors])
        chosen, kept, weights = self.selection.apply(evaluator, missing)
        if not kept.any():
            return None, np.zeros(0), chosen, kept
        with unheard():  # the same terms have just given their warnings
            x, offset, index = design_of(self.coder, frame if kept.all() else frame[kept])
        y, weights = vectors[0].values[kept], weights[kept]
        for name, column in ((f"the response {self.variables[0]}", y), ("the weight", weights)):
            if (infinite := np.isinf(column)).any():
                raise InputError(f"{name} is infinite in {row_label(index, infinite.argmax())}")
        if (negative := weights < 0.0).any():
            raise InputError(f"the weight is negative in {row_label(index, negative.argmax())}")
        return Rows(x, y - offset, weights), offset, chosen, kept


@dataclass(frozen=True, eq=False)
class Frame:
    """A Dask frame, read for one formula."""

    data: dd.DataFrame  # the columns that are used, with any weights and subset among them
    names: frozenset[str]  # of the variables in the formula
    reader: Reader
    design: Design  # of a few rows, with the columns and the coder of the whole
    source: Source
    notes: Notes

    def by_row(
        self, values: Callable[[Rows], Floats], tau: float | Floats, shift: bool = False
    ) -> dd.Series | dd.DataFrame:
        return _lazily(partial(self.reader.by_row, values, shift, tau), self.data, tau)

    def by_new_row(
        self, function: ByPartition, newdata: dd.DataFrame, tau: float | Floats
    ) -> dd.Series | dd.DataFrame:
        columns = _columns(Table(newdata._meta, "newdata"), self.names) or newdata.columns
        return _lazily(function, one_frame(newdata, columns, {}, "newdata"), tau)


def design_of(coder: Coder, frame: pd.DataFrame) -> tuple[Floats, Floats, pd.Index]:
    x, offset, index = coder.matrix(frame)
    offset = np.zeros(len(index)) if offset is None else offset
    return densified(x, "a fit to a Dask frame"), offset, index


def _lazily(
    function: ByPartition, data: dd.DataFrame, tau: float | Floats
) -> dd.Series | dd.DataFrame:
    """A Dask series, or for several levels a frame, with the partitions of `data`."""
    meta = labelled(np.empty((0, *np.shape(tau))), data._meta.index, tau)
    return data.map_partitions(function, meta=meta, enforce_metadata=False)


def _columns(table: Table, names: Collection[str]) -> list[Hashable]:
    """The labels of those of `names` that the table has, in its order."""
    return list(table.frame.columns[sorted({table.position(n) for n in names if n in table})])


def read_frame(call: Call) -> Frame:
    """Checks the terms, and then takes one pass to find the levels of the factors."""
    data, table = call.data, Table(call.data._meta, "data")
    response, right = parse_formula(call.formula)
    action = read_na_action(call.na_action)
    mentioned = [name for side in (response, right) for name in names_in(side) if name != "."]
    terms = expand(response, right, table.names_as_in(mentioned))
    used = {0, *terms.offsets, *(i for term in terms.terms for i in term)}
    bare = {i: v.name for i, v in enumerate(terms.variables) if isinstance(v, Name)}
    variables = [v for i, v in enumerate(terms.variables) if i in used or i not in bare]
    given = {"subset": call.subset, "weights": call.weights}
    nodes = {role: _expression(value, role, table) for role, value in given.items()}
    subtracted = tuple(name for i, name in bare.items() if i not in used)
    selection = Selection(nodes["subset"], nodes["weights"], subtracted)
    finder = Finder({str(node): ingredients(node, table) for node in variables}, selection)

    expressions = [node for node in nodes.values() if node is not None]
    names = frozenset(name for node in terms.variables for name in names_in(node))
    for name in bare.values():
        table.position(name)
    columns = _columns(table, names.union(*map(names_in, expressions)))
    series = {role: value for role, value in given.items() if is_dask_series(value)}
    joined = one_frame(data, columns, series, "data")
    inputs = [joined.to_delayed()]
    few, chosen, kept = reduce_partitions(inputs, partial(_find, finder), finder.merge)
    if not chosen:
        raise InputError("subset selects no rows" if len(few) else "data has no rows")
    if not kept and action != "fail":
        raise InputError(f"no rows are left without missing values, of {chosen:,}")

    evaluator = Evaluator(Table(few, "data"))
    with unheard():
        for node in (*variables, *expressions):
            evaluator.variable(node)
        subset, weights = (None if n is None else evaluator.variable(n) for n in nodes.values())
    for text, transform in evaluator.state.transforms.items():
        if isinstance(transform, Units):
            raise needs_all_rows(f"the unit of {text}", "Write difftime(a, b, units = 'hours')")
    with unheard() as notes:
        design = from_formula(
            call.formula,
            few.drop(columns=[f"({role})" for role in series]),
            None if subset is None else _condition(subset.values, few.index),
            None if weights is None else pd.Series(weights.values, few.index),
            action,
            call.contrasts,
        )
    pads = action == "exclude"
    reader = Reader(tuple(variables), selection, evaluator.state, design.coder, pads)
    return Frame(joined, names, reader, design, Source(inputs, reader.rows, design.columns), notes)


def _condition(values: Floats, index: pd.Index) -> pd.Series:
    return pd.Series(pd.arrays.BooleanArray(values != 0.0, np.isnan(values)), index)


def _expression(value: object, role: str, table: Table) -> Node | None:
    if value is None:
        return None
    if isinstance(value, str):
        node = Name(value) if value in table else parse_expression(value, role)
        require_row_wise(node, table)
        return node
    if not is_dask_series(value):
        raise InputError(
            f"for a Dask frame, {role} must be an R expression in the columns, or a Dask series "
            "with the same partitions"
        )
    return Name(f"({role})")


def _find(finder: Finder, _: int, frame: pd.DataFrame) -> tuple[pd.DataFrame, int, int]:
    return finder.among(frame)

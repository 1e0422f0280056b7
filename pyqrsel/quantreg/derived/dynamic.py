"""`dynrq`: quantile regression with lags, differences, trends and seasons."""

from __future__ import annotations

from copy import deepcopy
from dataclasses import replace
from datetime import date
from typing import Any, TypeAlias, overload

import numpy as np
import pandas as pd

from pyqrsel.core.errors import InputError, warn
from pyqrsel.core.types import Bools, Contrasts, Ints, Levels, NaAction, Rows, TableLike
from pyqrsel.design import Design, from_formula
from pyqrsel.design.formulas.rows import complete_rows, read_na_action, read_subset
from pyqrsel.design.language.parser import parse_expression, parse_formula
from pyqrsel.design.language.syntax import Call as Function
from pyqrsel.design.language.syntax import Chain, Group, Name, Node, names_in, with_children
from pyqrsel.design.language.table import Table
from pyqrsel.design.text import format_name
from pyqrsel.quantreg.common.call import Call
from pyqrsel.quantreg.common.levels import read_tau
from pyqrsel.quantreg.common.options import Method
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.quantreg.derived.series.clock import Clock, read_clock
from pyqrsel.quantreg.derived.series.result import DynamicFit, TimeCoder, as_table
from pyqrsel.quantreg.derived.series.terms import TimeTable, as_plain
from pyqrsel.quantreg.linear.dispatch import fit_levels
from pyqrsel.quantreg.linear.result import FitAtLevel, FitAtLevels, RqFit

#: A label of the index, a time in years, or R's (year, period).
Time: TypeAlias = str | date | pd.Period | float | tuple[int, int] | list[int]


@overload
def dynrq(
    formula: str,
    tau: float = 0.5,
    data: TableLike | pd.Series | None = None,
    subset: Rows | None = None,
    weights: Rows | None = None,
    na_action: NaAction = "omit",
    method: Method = "br",
    contrasts: Contrasts | None = None,
    start: Time | None = None,
    end: Time | None = None,
    *,
    frequency: float | None = None,
    n_jobs: int | None = None,
    **method_args: Any,
) -> FitAtLevel: ...
@overload
def dynrq(
    formula: str,
    tau: Levels,
    data: TableLike | pd.Series | None = None,
    subset: Rows | None = None,
    weights: Rows | None = None,
    na_action: NaAction = "omit",
    method: Method = "br",
    contrasts: Contrasts | None = None,
    start: Time | None = None,
    end: Time | None = None,
    *,
    frequency: float | None = None,
    n_jobs: int | None = None,
    **method_args: Any,
) -> FitAtLevels: ...
def dynrq(
    formula: str,
    tau: float | Levels = 0.5,
    data: TableLike | pd.Series | None = None,
    subset: Rows | None = None,
    weights: Rows | None = None,
    na_action: NaAction = "omit",
    method: Method = "br",
    contrasts: Contrasts | None = None,
    start: Time | None = None,
    end: Time | None = None,
    *,
    frequency: float | None = None,
    n_jobs: int | None = None,
    **method_args: Any,
) -> RqFit:
    """Quantile regression on time series, as quantreg's `dynrq`.

    Parameters
    ----------
    formula
        As in `rq`, with these terms too: the lags `L(x, k)`, where k may be a vector; the
        difference `d(x, k)`; `trend(x, scale)`, `season(x, ref)`, `harmon(x, order)` and `time(x)`.
    tau
        A level, or a list of them.
    data
        A table or a named Series. Its index holds dates, periods or whole numbers, in any order
        and with gaps or without. A lag is the value so many periods earlier, not so many rows.
    subset, weights
        As in `rq`, for the rows of `data` as given. Lags are computed before the subset is taken.
    na_action
        As in `rq`. A row whose lag falls outside the data is left out whatever this says.
    method, contrasts, n_jobs, **method_args
        As in `rq`.
    start, end
        The first and last period to fit; lags may reach beyond them. A label of the index such as
        "1975-01", or as in R `(1975, 1)`.
    frequency
        The periods in a cycle, for `season`, `harmon` and `trend`. It is 12 for months, 4 for
        quarters and otherwise 1.

    Returns
    -------
    RqFit
        Its rows are in the order of time. `predict` takes lags from the rows of `newdata`.
    """
    if isinstance(tau, pd.DataFrame | dict) and data is None:
        raise InputError("the second argument of dynrq is tau: write dynrq(formula, data=...)")
    if (levels := read_tau(tau)) is None:
        raise InputError(f"tau must lie from 0 to 1, not {tau}: dynrq does not give the whole path")
    table = as_table(data, "data")
    if not len(table):
        raise InputError("data has no rows")
    clock = read_clock(table.index, frequency)
    timed = TimeTable(table, clock)
    _question_row_numbers(table)

    response, right = parse_formula(formula)
    predictors: dict[str, Node] = {}
    right = as_plain(_without_dot(right, response, table), predictors)
    responses: dict[str, Node] = {}
    plain_formula = f"{as_plain(response, responses)} ~ {right}"
    terms = predictors | responses
    plain_subset = _plain_rows(subset, "subset", table, terms)
    plain_weights = _plain_rows(weights, "weights", table, terms)
    columns, present = timed.extended(terms)

    window = clock.window(table.index, timed.ticks, start, end)
    rows = _rows(window, present, plain_subset, Table(columns, "data"), na_action, clock)
    plain = from_formula(plain_formula, columns, rows, plain_weights, na_action, contrasts)
    assert plain.response_coder is not None
    design = replace(
        _with_names(plain, terms),
        coder=TimeCoder(plain.coder, clock, predictors, timed.memory),
        response_coder=TimeCoder(plain.response_coder, clock, responses, timed.memory),
    )
    fit = fit_levels(LinearProblem.of(design), levels, method, method_args, n_jobs)

    call = Call(formula, columns, subset, weights, na_action, None, method, deepcopy(method_args))
    span = f"{design.index[[0, -1]].astype(str).str.cat(sep=' to ')}, in periods of {clock}"
    heading = f"{call.describe(levels, 'dynrq')}  # {span}"
    kept = replace(call, formula=plain_formula, subset=None, weights=None)
    return DynamicFit(fit, design, heading, plain, kept)


def _without_dot(node: Node, response: Node, table: Table) -> Node:
    """The dot stands for the caller's columns, and not for those that the time terms add."""
    if isinstance(node, Function):
        return node
    if node != Name("."):
        return with_children(node, lambda child: _without_dot(child, response, table))
    left = {table.own_name(name) for name in names_in(response)}
    names = [Name(name) for name in table.names if name not in left]
    if not names:
        raise InputError("the dot of the formula stands for no column of data")
    return Group(Chain(names[0], tuple(("+", name) for name in names[1:])))


def _plain_rows(value: Any, role: str, table: Table, terms: dict[str, Node]) -> Any:
    if not isinstance(value, str) or value in table:
        return value
    return str(as_plain(parse_expression(value, role), terms))


def _rows(
    window: Ints, present: dict[str, Bools], subset: Any, table: Table, na_action: str, clock: Clock
) -> Ints:
    """The positions to fit, in the order of time."""
    for text, has in present.items():
        if not has[window].any():
            raise InputError(f"no row has {text}: check its lags against the periods of {clock}")
        window = window[has[window]]
    chosen, undecided = read_subset(subset, table)
    rows = window.repeat(np.bincount(chosen, minlength=len(table))[window])
    action = read_na_action(na_action)
    return rows[complete_rows({"the subset": undecided}, rows, table.index, action)]


def _with_names(design: Design, terms: dict[str, Node]) -> Design:
    """R's names, without the backticks that made each term a column."""

    def spelled(name: str) -> str:
        for text in terms:
            name = name.replace(format_name(text), text)
        return name

    return replace(
        design,
        columns=tuple(map(spelled, design.columns)),
        terms=tuple(map(spelled, design.terms)),
        response=spelled(design.response),
    )


def _question_row_numbers(table: Table) -> None:
    """Times left in a column are not read, which matters if the rows do not follow them."""
    if table.index.dtype.kind not in "iu" or table.index.name is not None:
        return
    order = np.argsort(table.index)
    for name, column in table.frame.items():
        if column.dtype.kind != "M" and not isinstance(column.dtype, pd.PeriodDtype):
            continue
        times = pd.Index(column.iloc[order])
        try:
            steps = np.diff(read_clock(times).ticks(times, "data"))
        except InputError:
            steps = np.zeros(0, np.int64)
        if np.array_equal(steps, np.diff(table.index[order])):
            continue
        warn(
            f"lags follow the numbers in the index, and not the times in the column {name!r}, "
            f"which are unsorted or uneven: use data.set_index({name!r}) if those are meant",
            UserWarning,
        )

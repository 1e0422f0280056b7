"""Keeps the values of a row together when they come as several Dask collections.

Dask promises no order of rows between two computations (see `core.dask_order`). So what belongs
together is computed in one graph, and what does not share its shuffles is refused.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import dask

from pyqrsel.core.dask_order import shuffles
from pyqrsel.core.errors import InputError
from pyqrsel.quantreg.distributed import is_dask, is_dask_array, is_dask_frame, is_dask_series

if TYPE_CHECKING:
    import dask.dataframe as dd
    import pandas as pd

_WHY = "after a merge, sort or shuffle, Dask gives rows in another order each time"


def unpaired(first: str, second: str) -> InputError:
    return InputError(
        f"the rows of {first} and {second} cannot be paired: {_WHY}. Make them columns of one "
        "frame, and call persist() or compute() on it before you take them out"
    )


def unordered(what: str) -> InputError:
    return InputError(
        f"{what} cannot be matched to the rows of x: {_WHY}. Call persist() on the data before "
        "the fit, or use rq, whose results by row are Dask series"
    )


def require_one_order(given: Mapping[str, object]) -> bool:
    """Refuse arguments that cannot be paired by position. Returns whether they are shuffled."""
    (first, steps), *others = (
        (name, shuffles(value) if is_dask(value) else frozenset()) for name, value in given.items()
    )
    for name, other in others:
        if other != steps:
            raise unpaired(first, name)
    return bool(steps)


def one_frame(
    data: dd.DataFrame, columns: Sequence[Hashable], series: Mapping[str, dd.Series], role: str
) -> dd.DataFrame:
    """At least `columns` of the argument called `role`, and each series as the column "(name)".

    Dask's optimizer takes a step to need the columns that it returns. This step returns all that it
    reads, so Dask shuffles them once for it and for any other use of `data` in the same graph.
    """
    for name, one in series.items():
        if one.npartitions != data.npartitions:
            raise InputError(f"{role} and {name} have different partitions; make it a column")
    work = partial(_assembled, role, tuple(series))
    # Pruning columns can part `data` from a series that was made from all of them.
    for part in (data[list(columns)], data):
        meta = part._meta.assign(**{f"({name})": one._meta.array for name, one in series.items()})
        joined = part.map_partitions(work, *series.values(), meta=meta, enforce_metadata=False)
        if not series or _stays_together(joined):
            return joined
    raise unpaired(role, " or ".join(series))


def _stays_together(joined: dd.DataFrame) -> bool:
    """Whether its inputs still share their partitions and their shuffles once they are optimized.

    Rows that were never shuffled keep their labels, and `_assembled` compares those.
    """
    first, *others = joined.optimize(fuse=False).expr.dependencies()
    steps = shuffles(first)
    return all(
        one.npartitions == first.npartitions and (not steps or shuffles(one) == steps)
        for one in others
    )


def _assembled(
    role: str, names: tuple[str, ...], frame: pd.DataFrame, *series: pd.Series
) -> pd.DataFrame:
    for name, column in zip(names, series, strict=True):
        if not column.index.equals(frame.index):
            raise InputError(f"{role} and {name} have different indexes; make it a column")
        frame = frame.assign(**{f"({name})": column.array})
    return frame


def in_memory(given: Mapping[str, object]) -> tuple[dict[str, object], bool]:
    """x and its vectors, computed. Also whether their rows are in an order that will not recur."""
    if not require_one_order(given):
        found = dict(given)
        for is_kind in (is_dask_array, lambda v: is_dask_frame(v) or is_dask_series(v)):
            lazy = {name: value for name, value in given.items() if is_kind(value)}
            found.update(zip(lazy, dask.compute(*lazy.values()), strict=True))
        return found, False
    series = {name: _as_series(value, name) for name, value in given.items() if name != "x"}
    x: dd.DataFrame = given["x"]
    table = x.to_frame() if is_dask_series(x) else x
    rows = one_frame(table, table.columns, series, "x").compute()
    found = {name: rows.pop(f"({name})").rename(one.name) for name, one in series.items()}
    found["x"] = rows.iloc[:, 0].rename(x.name) if is_dask_series(x) else rows
    is_sorted = x.known_divisions and rows.index.is_unique and rows.index.is_monotonic_increasing
    return found, not is_sorted


def _as_series(value: dd.Series | dd.DataFrame, name: str) -> dd.Series:
    if is_dask_array(value):
        raise unpaired("x", name)
    if is_dask_series(value):
        return value
    if len(value.columns) != 1:
        raise InputError(f"{name} must be a vector, but has {len(value.columns)} columns")
    return value[value.columns[0]]

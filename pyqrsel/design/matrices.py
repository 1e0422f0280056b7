"""A design from a matrix and a response."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats, Ints
from pyqrsel.design.arrays import as_floats, as_matrix, as_vector, as_weights
from pyqrsel.design.foreign import to_pandas
from pyqrsel.design.formulas.rows import complete_rows, read_na_action, read_subset
from pyqrsel.design.language.table import Table, own_names, shared_index
from pyqrsel.design.model import INTERCEPT, Coder, Design, Origin, Padding, picked, with_rows


@dataclass(frozen=True)
class ArrayCoder:
    """Takes the columns of new data by name when both sides have names, else by position.

    x had `width` columns. It reads those with these `names` and `positions`.
    """

    names: tuple[str, ...]
    positions: tuple[int, ...]
    width: int
    named: bool
    add_intercept: bool

    def matrix(self, newdata: Any) -> tuple[Floats, None, pd.Index]:
        if isinstance(newdata, pd.Series) and self.width > 1:
            newdata = newdata.to_frame().T
        # A converted column has no labels, so it is read below as an array is.
        if isinstance(converted := to_pandas(newdata), pd.DataFrame):
            newdata = converted
        if isinstance(newdata, pd.DataFrame | Mapping):
            newdata = self._pick(Table(newdata, "newdata"))
        else:
            newdata = self._by_position(newdata)
        given = np.empty((len(newdata), 0))
        if self.names:
            given = as_matrix(newdata, "newdata", allow_missing=True)
        x = _own_copy(given, self.add_intercept)
        x[np.isnan(given).any(axis=1)] = np.nan
        return x, None, _index({"newdata": newdata}, len(x))

    def only(self, columns: Ints) -> Coder:
        kept = np.unique(columns)
        read = (kept[kept >= self.add_intercept] - self.add_intercept).tolist()
        coder = replace(
            self,
            names=tuple(self.names[j] for j in read),
            positions=tuple(self.positions[j] for j in read),
            add_intercept=len(read) < len(kept),
        )
        return picked(coder, kept, columns)

    def _pick(self, table: Table) -> pd.DataFrame | Floats:
        if table.matrices:
            raise InputError("newdata must be a matrix, or hold one-dimensional columns")
        # A table as wide as an unnamed x is read by name only if it has all the names that we gave.
        whole = len(table.names) == self.width
        ours = (f"x{j + 1}" for j in range(self.width)) if whole else self.names
        if self.named or all(name in table for name in ours):
            return table.frame.iloc[:, [table.position(name) for name in self.names]]
        return self._by_position(table.frame)

    def _by_position(self, newdata: Any) -> Any:
        if not isinstance(newdata, pd.Series | pd.DataFrame):
            newdata = as_floats(newdata, "newdata")
            newdata = np.atleast_2d(newdata) if self.width > 1 else newdata
        if newdata.ndim != 2 or not newdata.size:
            as_matrix(newdata, "newdata", allow_missing=True)
            newdata = pd.DataFrame(newdata)
        if newdata.shape[1] != self.width:
            raise InputError(
                f"newdata has {newdata.shape[1]} columns, but x had {self.width}"
                + (" (the intercept is added for you)" if self.add_intercept else "")
            )
        if len(self.names) == self.width:
            return newdata
        return pd.DataFrame(newdata, copy=False).iloc[:, list(self.positions)]


def from_arrays(
    x: Any, y: Any, weights: Any = None, add_intercept: bool = False, allow_missing: bool = False
) -> Design:
    """Build the design for a matrix `x` (n, p) and a response `y` (n,).

    The columns of a table keep their names, and others are named x1 … xp. `Design.intercept` tells
    whether an intercept was added: a constant column of `x` is a column like any other. With
    `allow_missing` the caller must drop the incomplete rows.
    """
    arguments = {"x": x, "y": y, "weights": weights}
    x, y = to_pandas(x), to_pandas(y)
    matrix = as_matrix(x, allow_missing=allow_missing)
    n, p = matrix.shape
    response = as_vector(y, "y", n, allow_missing=allow_missing)
    if allow_missing and weights is not None:
        checked_weights: Floats | None = as_vector(weights, "weights", n, allow_missing=True)
    else:
        checked_weights = as_weights(weights, n)
    given_names = own_names(x)
    names = given_names or tuple(f"x{j + 1}" for j in range(p))
    columns = (INTERCEPT, *names) if add_intercept else names
    name, count = Counter(columns).most_common(1)[0]
    if count > 1:
        raise InputError(f"x would give {count} columns named {name!r}")
    return Design(
        x=_own_copy(matrix, add_intercept),
        y=response.copy(),
        weights=None if checked_weights is None else checked_weights.copy(),
        offset=None,
        columns=columns,
        terms=columns,
        response=(own_names(y) or ("y",))[0],
        intercept=bool(add_intercept),
        index=_index(arguments, n),
        coder=ArrayCoder(names, tuple(range(p)), p, bool(given_names), bool(add_intercept)),
        response_coder=ArrayCoder(own_names(y), (0,), 1, True, False) if own_names(y) else None,
    )


def from_some_rows(x: Any, y: Any, weights: Any, subset: Any, na_action: str) -> Design:
    """`from_arrays` with an intercept, and with `subset` and `na_action` as a formula has them."""
    action = read_na_action(na_action)
    if subset is None and action == "fail":
        return from_arrays(x, y, weights, add_intercept=True)
    whole = from_arrays(x, y, weights, add_intercept=True, allow_missing=True)
    table = Table(pd.DataFrame(whole.x[:, 1:], whole.index, whole.columns[1:], copy=False), "x")
    chosen, undecided = read_subset(subset, table)
    missing: dict[str, Any] = {
        "x": np.isnan(whole.x).any(axis=1),
        "y": np.isnan(whole.y),
        "the subset": undecided,
    }
    if whole.weights is not None:
        missing["the weight"] = np.isnan(whole.weights)
    kept = complete_rows(missing, chosen, whole.index, action)
    design = with_rows(whole, chosen[kept])
    if design.weights is not None:
        as_weights(pd.Series(design.weights, design.index), len(design.y))
    padded = action == "exclude" and not kept.all()
    return replace(
        design,
        padding=Padding(whole.index[chosen], kept) if padded else None,
        origin=Origin(chosen[kept], len(whole.y)),
    )


def _index(arguments: Mapping[str, Any], n: int) -> pd.Index:
    index = shared_index(arguments)
    return pd.RangeIndex(n) if index is None else index


def _own_copy(matrix: Floats, add_intercept: bool) -> Floats:
    """A fit outlives the call, and must not change when the caller reuses the array."""
    x = np.ones((len(matrix), matrix.shape[1] + add_intercept))
    x[:, int(add_intercept) :] = matrix
    return x

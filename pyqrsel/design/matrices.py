"""A design from a matrix and a response."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyqrsel._errors import InputError
from pyqrsel._types import Floats
from pyqrsel.design.arrays import as_floats, as_matrix, as_vector, as_weights
from pyqrsel.design.foreign import to_pandas
from pyqrsel.design.model import INTERCEPT, Design
from pyqrsel.design.table import Table, own_names, shared_index


@dataclass(frozen=True)
class ArrayCoder:
    """Takes the columns of new data by name when both sides have names, else by position."""

    names: tuple[str, ...]
    named: bool
    add_intercept: bool

    def matrix(self, newdata: Any) -> tuple[Floats, None, pd.Index]:
        if isinstance(newdata, pd.Series) and len(self.names) > 1:
            newdata = newdata.to_frame().T
        # A converted column has no labels, so it is read below as an array is.
        if isinstance(converted := to_pandas(newdata), pd.DataFrame):
            newdata = converted
        if isinstance(newdata, pd.DataFrame | Mapping):
            newdata = self._pick(Table(newdata, "newdata"))
        elif not isinstance(newdata, pd.Series) and len(self.names) > 1:
            newdata = np.atleast_2d(as_floats(newdata, "newdata"))
        given = as_matrix(newdata, "newdata", allow_missing=True)
        if given.shape[1] != len(self.names):
            raise InputError(
                f"newdata has {given.shape[1]} columns, but x had {len(self.names)}"
                + (" (the intercept is added for you)" if self.add_intercept else "")
            )
        x = _own_copy(given, self.add_intercept)
        x[np.isnan(given).any(axis=1)] = np.nan
        return x, None, _index({"newdata": newdata}, len(x))

    def _pick(self, table: Table) -> pd.DataFrame:
        if table.matrices:
            raise InputError("newdata must be a matrix, or hold one-dimensional columns")
        if self.named or all(name in table for name in self.names):
            return table.frame.iloc[:, [table.position(name) for name in self.names]]
        return table.frame


def from_arrays(x: Any, y: Any, weights: Any = None, add_intercept: bool = False) -> Design:
    """Build the design for a matrix `x` (n, p) and a response `y` (n,).

    The columns of a table keep their names, and others are named x1 … xp. `Design.intercept` tells
    whether an intercept was added: a constant column of `x` is a column like any other.
    """
    arguments = {"x": x, "y": y, "weights": weights}
    x, y = to_pandas(x), to_pandas(y)
    matrix = as_matrix(x)
    n, p = matrix.shape
    response = as_vector(y, "y", n)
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
        coder=ArrayCoder(names, bool(given_names), bool(add_intercept)),
    )


def _index(arguments: Mapping[str, Any], n: int) -> pd.Index:
    index = shared_index(arguments)
    return pd.RangeIndex(n) if index is None else index


def _own_copy(matrix: Floats, add_intercept: bool) -> Floats:
    """A fit outlives the call, and must not change when the caller reuses the array."""
    x = np.ones((len(matrix), matrix.shape[1] + add_intercept))
    x[:, int(add_intercept) :] = matrix
    return x

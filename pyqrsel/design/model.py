"""The validated design that every fit starts from."""

from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from pyqrsel.core.types import Bools, Floats, Ints
from pyqrsel.design.arrays import is_sparse

INTERCEPT = "(Intercept)"


class Coder(Protocol):
    """Builds a design's columns for new rows. It is picklable, and holds none of the data."""

    def matrix(self, newdata: Any) -> tuple[Floats, Floats | None, pd.Index]:
        """Return x (m, p), the offset (m,) or None, and the labels of the m new rows.

        A row with a missing value is NaN throughout x, or in its first entry if x is sparse.
        """

    def only(self, columns: Ints) -> "Coder":
        """The coder of these columns, which reads no variable that they do not need."""


@dataclass(frozen=True, eq=False)
class Padding:
    """The rows before missing values were dropped, and which of them were kept."""

    index: pd.Index
    kept: Bools


@dataclass(frozen=True, eq=False)
class Origin:
    """Where the rows of a design stand among the `count` rows of the data as given."""

    positions: Ints
    count: int


@dataclass(frozen=True, eq=False)
class Design:
    """A regression problem as finite float64 arrays that share no memory with the input.

    Attributes
    ----------
    x : (n, p)
        The whole design, intercept column included. It is a CSR array only if that was asked for.
    y : (n,)
        The response. The offset has not been subtracted.
    weights, offset : (n,) or None
        Weights are not negative, and not all zero. The offset sums the `offset()` terms.
    columns, terms
        For each column of x, R's name for it and the label of its term.
    index
        The labels of the n rows.
    padding
        Set when `na_action="exclude"` dropped rows.
    origin
        None when the rows are those of the data, all of them and in order.
    response_coder
        Gives the response of new rows as one column. None where a table cannot give it.
    """

    x: Floats
    y: Floats
    weights: Floats | None
    offset: Floats | None
    columns: tuple[str, ...]
    terms: tuple[str, ...]
    response: str
    intercept: bool
    index: pd.Index
    coder: Coder
    padding: Padding | None = None
    origin: Origin | None = None
    response_coder: Coder | None = None

    @property
    def used_rows(self) -> Ints:
        """The rows of positive weight."""
        return np.arange(len(self.y)) if self.weights is None else np.flatnonzero(self.weights)

    def from_given_rows(self, values: NDArray[Any]) -> NDArray[Any] | None:
        """The entries for the design's rows, of values for the rows as given or for those used.

        None when the length of `values` is neither.
        """
        if self.origin is not None and len(values) == self.origin.count:
            return values[self.origin.positions]
        return values if len(values) == len(self.y) else None

    def restore(self, values: ArrayLike) -> pd.Series | pd.DataFrame:
        """Label values of shape (n,) or (n, k) by row, with NaN in the excluded rows."""
        array, index = np.asarray(values), self.index
        if self.padding is not None:
            index = self.padding.index
            padded = np.full((len(index), *array.shape[1:]), np.nan)
            padded[self.padding.kept] = array
            array = padded
        labelled = pd.Series if array.ndim == 1 else pd.DataFrame
        return labelled(array, index=index, copy=True)


@dataclass(frozen=True, eq=False)
class SubsetCoder:
    """Some columns of another coder's."""

    whole: Coder
    columns: Ints

    def matrix(self, newdata: Any) -> tuple[Floats, Floats | None, pd.Index]:
        x, offset, index = self.whole.matrix(newdata)
        if is_sparse(x):  # a missing row is marked in a column that may be left out
            from scipy.sparse import lil_array

            part, missing = lil_array(x[:, self.columns]), np.isnan(x @ np.zeros(x.shape[1]))
            part[np.flatnonzero(missing), :1] = np.nan
            return part.tocsr(), offset, index
        return x[:, self.columns], offset, index

    def only(self, columns: Ints) -> Coder:
        return self.whole.only(self.columns[columns])


def picked(coder: Coder, given: Ints, wanted: Ints) -> Coder:
    """The `wanted` columns of a design, from a coder of those `given`, which are sorted."""
    if np.array_equal(given, wanted):
        return coder
    return SubsetCoder(coder, np.searchsorted(given, wanted))


def with_columns(design: Design, columns: Ints) -> Design:
    """A term that loses some of its columns is replaced by those it keeps."""
    broken = set(np.delete(design.terms, columns).tolist())
    return replace(
        design,
        x=design.x[:, columns],
        columns=tuple(design.columns[j] for j in columns),
        terms=tuple(
            (design.columns if design.terms[j] in broken else design.terms)[j] for j in columns
        ),
        coder=design.coder.only(np.asarray(columns, np.int64)),
    )


def with_rows(design: Design, rows: Ints) -> Design:
    """The result stands alone: it keeps no record of the rows that were left out."""
    return replace(
        design,
        x=design.x[rows],
        y=design.y[rows],
        weights=None if design.weights is None else design.weights[rows],
        offset=None if design.offset is None else design.offset[rows],
        index=design.index[rows],
        padding=None,
        origin=None,
    )

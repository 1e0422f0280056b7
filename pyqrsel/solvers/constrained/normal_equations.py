"""Solving with A'QA for one sparse A and many diagonal Q."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from pyqrsel.core.errors import SolverError
from pyqrsel.core.types import Floats, Ints
from pyqrsel.solvers.jit import inner, kernel

#: Up to this many columns, or from this share of non-zeros in A'A, dense Cholesky is faster.
_DENSE_COLUMNS, _DENSE_SHARE = 300, 0.1
#: Added in turn to the unit diagonal, until rounding leaves the matrix positive definite.
_RIDGES = (1e-15, 1e-13, 1e-11, 1e-9)
_PRODUCTS_PER_CALL = 10**8
#: The times of an entry and of a product in a sparse factor, and of an entry in a dense one. In
#: these units a dense factor of m columns takes m³ for its products.
_BY_ENTRY, _BY_PRODUCT, _BY_DENSE_ENTRY = 20_000, 40, 500

Solve = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class _Split:
    """The columns `own` share no row, as a factor's dummies, so their block of A'QA is diagonal.

    Eliminating them leaves a Schur complement on the `rest`, which is factored as a dense matrix.
    The two matrices hold the places of their entries in the lower triangle, counted from 1.
    """

    own: slice
    rest: Ints
    cross: Any  # own by rest, in CSR form
    corner: Any  # the lower triangle of rest by rest, in COO form


class NormalEquations:
    """The pattern of A'A, and the order of elimination, are found once.

    `rows` has the parts of A for kernels. A solver takes a vector, or a matrix of them.
    """

    def __init__(self, rows: Any) -> None:
        rows = rows if rows.has_sorted_indices else rows.sorted_indices()
        self.rows, self._p, self._blocks = kernel_parts(rows), rows.shape[1], _blocks(rows)
        self._order: Ints | _Split | None = None
        lower = sparse.csr_array((1, 1))
        if self._p > _DENSE_COLUMNS:
            pattern = _pattern(rows)
            self._order = _elimination(pattern)
            if self._order is not None:
                lower = _lower(pattern)
        self._lower, self._pattern = lower, kernel_parts(lower)[:2]

    @property
    def is_sparse(self) -> bool:
        """Whether the factor is, or much of it."""
        return self._order is not None

    def matrix(self, q: Floats) -> Any:
        """A'QA, in CSR form."""
        lower = sparse.csr_array(self._triangle(q))
        return sparse.csr_array(lower + sparse.tril(lower, -1).T)

    def factor(self, q: Floats) -> tuple[Solve, Floats]:
        """A solver for A'QA, and for each column the share of it that earlier ones leave."""
        lower = self._triangle(q)
        diagonal = lower.diagonal()
        scale = 1.0 / np.sqrt(np.where(diagonal > 0.0, diagonal, 1.0))
        method = self._dense if self._order is None else self._sparse
        method = self._by_complement if isinstance(self._order, _Split) else method
        for ridge in _RIDGES:
            if (found := method(lower, scale, (diagonal > 0.0) + ridge)) is not None:
                break
        else:
            raise SolverError("the normal equations of the sparse design could not be factored")
        solve, pivots = found
        return lambda right: (scale * solve((scale * right.T).T).T).T, pivots

    def _triangle(self, q: Floats) -> Any:
        """The lower triangle of A'QA: dense if its factor is."""
        p, lower, dense = self._p, self._lower, self._order is None
        values = np.zeros(p * p if dense else lower.nnz)
        for first, last in pairwise(self._blocks):
            _fill(self.rows, self._pattern, p * dense, q, first, last, values)
        if dense:
            return values.reshape(p, p)
        return sparse.csr_array((values, lower.indices, lower.indptr), (p, p))

    def _dense(self, lower: Floats, scale: Floats, diagonal: Floats) -> tuple[Solve, Floats] | None:
        matrix = lower * scale
        matrix *= scale[:, None]
        np.fill_diagonal(matrix, diagonal)
        return _cholesky(matrix)

    def _by_complement(
        self, lower: Any, scale: Floats, diagonal: Floats
    ) -> tuple[Solve, Floats] | None:
        split: Any = self._order
        own, rest, size = split.own, split.rest, len(split.rest)
        values = lower.data * np.repeat(scale, np.diff(lower.indptr)) * scale[lower.indices]
        values[lower.indptr[1:] - 1] = diagonal
        cross, corner, matrix = split.cross.copy(), split.corner, np.zeros((size, size))
        cross.data, matrix[corner.row, corner.col] = values[cross.data - 1], values[corner.data - 1]
        parts, inverse = kernel_parts(cross), 1.0 / diagonal[own]
        for first, last in pairwise(_blocks(cross)):
            _fill(parts, self._pattern, size, -inverse, first, last, matrix.ravel())
        if (found := _cholesky(matrix)) is None:
            return None
        turned, pivots = cross.T, diagonal.copy()
        pivots[rest] = found[1]

        def solve(b: Floats) -> Floats:
            x = np.empty(b.shape)
            x[rest] = found[0](b[rest] - turned @ (b[own].T * inverse).T)
            x[own] = ((b[own] - cross @ x[rest]).T * inverse).T
            return x

        return solve, pivots

    def _sparse(self, lower: Any, scale: Floats, diagonal: Floats) -> tuple[Solve, Floats] | None:
        order: Any = self._order
        place = np.argsort(order)
        i, j = np.repeat(np.arange(self._p), np.diff(lower.indptr)), lower.indices
        halved = np.where(i == j, diagonal[i] / 2, lower.data * scale[i] * scale[j])
        half = sparse.csc_array((halved, (place[i], place[j])))
        try:
            factor = _factor(half + half.T, "NATURAL")
        except RuntimeError:
            return None
        pivots = factor.U.diagonal()[factor.perm_c][place]
        return (lambda b: factor.solve(b[order])[place], pivots) if pivots.min() > 0.0 else None


def _pattern(rows: Any) -> Any:
    """Where A'A may have entries. A column that most rows have is taken to meet all others."""
    n, p = rows.shape
    full = np.bincount(rows.indices, minlength=p) > n / 2
    rest = sparse.csr_array((~full[rows.indices], rows.indices.copy(), rows.indptr.copy()), (n, p))
    rest.eliminate_zeros()
    border = sparse.csr_array(full[:, None]) @ sparse.csr_array(np.ones((1, p), bool))
    return sparse.csr_array(rest.T.tocsr() @ rest + border + border.T + sparse.identity(p, bool))


def _factor(matrix: Any, order: str) -> Any:
    options = {"SymmetricMode": True}
    return splu(sparse.csc_matrix(matrix), order, diag_pivot_thresh=0.0, options=options)


def _cholesky(lower: Floats) -> tuple[Solve, Floats] | None:
    factor, failed = linalg.lapack.dpotrf(lower.T, clean=False, overwrite_a=True)
    if failed:
        return None
    return lambda b: linalg.lapack.dpotrs(factor, b)[0], factor.diagonal() ** 2


def _blocks(rows: Any) -> list[int]:
    """The limits of the runs of rows that one call of `_fill` takes."""
    work = np.cumsum(np.diff(rows.indptr).astype(np.int64) ** 2)
    ends = np.searchsorted(work, np.arange(_PRODUCTS_PER_CALL, work[-1], _PRODUCTS_PER_CALL))
    return [0, *ends.tolist(), rows.shape[0]]


def _lower(pattern: Any) -> Any:
    return sparse.csr_array(sparse.tril(pattern)).sorted_indices()


def _elimination(pattern: Any) -> Ints | _Split | None:
    """An order for a sparse factor, or a split, or None if the whole factor is dense."""
    p = pattern.shape[0]
    if pattern.nnz > _DENSE_SHARE * p * p:
        return None
    split = _split(_lower(pattern))
    size, crowded = len(split.rest), np.diff(pattern.indptr) > 10 * np.sqrt(p)
    if size <= _DENSE_COLUMNS or _fills_up(split.cross[:, ~crowded[split.rest]].astype(bool)):
        return split
    # A minimum-degree order, with the crowded columns last.
    rest = np.flatnonzero(~crowded)
    trial = _factor(pattern[rest][:, rest] + p * sparse.identity(len(rest)), "MMD_AT_PLUS_A")
    lengths = np.diff(trial.L.indptr) + float(crowded.sum())
    if lengths @ (_BY_ENTRY + _BY_PRODUCT * lengths) > size**2 * (size + _BY_DENSE_ENTRY):
        return split
    return np.append(rest[np.argsort(trial.perm_c)], np.flatnonzero(crowded))


def _fills_up(cross: Any) -> bool:
    """Whether the complement's factor is plainly dense, so that a trial would be slow and futile.

    It is if each column meets many others, and through those most of the rest.
    """
    met, size = sparse.csr_array(cross.T @ cross), cross.shape[1]
    some = met[:: max(size // 16, 1)]
    return bool(
        met.nnz >= _DENSE_SHARE / 2 * size**2 and (some @ met).nnz >= some.shape[0] * size / 2
    )


def _split(lower: Any) -> _Split:
    """At the longest run of columns that share no row, short of all."""
    p = lower.shape[0]
    met = np.where(np.diff(lower.indptr) > 1, lower.indices[lower.indptr[1:] - 2], -1)
    starts = np.maximum.accumulate(met + 1)
    last = int(np.argmax(np.arange(p) - starts))
    own = slice(max(int(starts[last]), last + 2 - p), last + 1)
    rest = np.delete(np.arange(p), own)
    places = sparse.csr_array((np.arange(1, lower.nnz + 1), lower.indices, lower.indptr), (p, p))
    below = places[rest]
    cross = sparse.csr_array(places[own][:, rest] + below[:, own].T).sorted_indices()
    return _Split(own, rest, cross, below[:, rest].tocoo())


def kernel_parts(matrix: Any) -> tuple[Any, Any, Floats]:
    # Unsigned positions spare the kernels their test for negative ones.
    columns = matrix.indices.astype(np.int32, copy=False).view(np.uint32)
    return matrix.indptr.astype(np.uint64), columns, matrix.data


@inner
def _position(pattern: Any, j: Any, k: Any) -> int:
    """Where (j, k) is stored. Most entries are in a row's unbroken start."""
    starts, columns = pattern
    low, high = np.int64(starts[j]), np.int64(starts[j + 1]) - 1
    if low + k < high and columns[low + k] == k:
        return int(low + k)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if columns[middle] < k else (low, middle)
    return int(low)


@kernel
def _fill(
    rows: Any, pattern: Any, width: int, q: Floats, first: int, last: int, values: Floats
) -> None:
    """Add rows `first` to `last` to the lower triangle: dense of this `width`, or in `pattern`."""
    starts, columns, entries = rows
    for i in range(first, last):
        run = np.uint64(starts[i])
        for at in range(starts[i], starts[i + 1]):
            j, weight = np.int64(columns[at]), q[i] * entries[at]
            # The entries of the columns just before j are stored just before its diagonal.
            if at == starts[i] or np.int64(columns[np.uint64(at) - np.uint64(1)]) != j - 1:
                run = np.uint64(at)
            end = j * width + j if width else np.int64(pattern[0][j + 1]) - 1
            shift = end - np.int64(at)
            for other in range(run, np.uint64(at) + np.uint64(1)):
                values[np.uint64(shift + np.int64(other))] += weight * entries[other]
            for other in range(starts[i], run):
                k = np.int64(columns[other])
                place = j * width + k if width else _position(pattern, j, k)
                values[np.uint64(place)] += weight * entries[other]

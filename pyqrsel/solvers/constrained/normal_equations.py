"""Solving with A'QA for one sparse A and many diagonal Q."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from pyqrsel.core.errors import SolverError
from pyqrsel.core.types import Floats, Ints
from pyqrsel.solvers.jit import inner, kernel

#: Up to this many columns, or this share of non-zeros in the factor, dense Cholesky is faster.
_DENSE_COLUMNS, _DENSE_SHARE = 300, 0.1
#: Added in turn to the unit diagonal, until rounding leaves the matrix positive definite.
_RIDGES = (1e-15, 1e-13, 1e-11, 1e-9)
_PRODUCTS_PER_CALL = 10**8

Solve = Callable[[Floats], Floats]


class NormalEquations:
    """The pattern of A'A, and the order of elimination, are found once.

    `rows` has the parts of A for kernels. A solver takes a vector, or a matrix of them.
    """

    def __init__(self, rows: Any) -> None:
        rows = rows if rows.has_sorted_indices else rows.sorted_indices()
        self.rows, self._p, self._order = kernel_parts(rows), rows.shape[1], None
        p, lower = self._p, sparse.csr_array((1, 1))
        if p > _DENSE_COLUMNS:
            pattern = _pattern(rows)
            self._order = _sparse_order(pattern)
            if self._order is not None:
                lower = sparse.csr_array(sparse.tril(pattern)).sorted_indices()
        self._lower, self._pattern = lower, kernel_parts(lower)[:2]
        work = np.cumsum(np.diff(rows.indptr).astype(np.int64) ** 2)
        ends = np.searchsorted(work, np.arange(_PRODUCTS_PER_CALL, work[-1], _PRODUCTS_PER_CALL))
        self._blocks = [0, *ends.tolist(), rows.shape[0]]

    @property
    def is_sparse(self) -> bool:
        """Whether the factor is."""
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
        factor, failed = linalg.lapack.dpotrf(matrix.T, clean=False, overwrite_a=True)
        if failed:
            return None
        return lambda b: linalg.lapack.dpotrs(factor, b)[0], factor.diagonal() ** 2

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


def _sparse_order(pattern: Any) -> Ints | None:
    """A minimum-degree order with the crowded columns last, or None if the factor is dense."""
    p, degrees = pattern.shape[0], np.diff(pattern.indptr)
    crowded = degrees > 10 * np.sqrt(p)
    if pattern.nnz > _DENSE_SHARE * p * p or crowded.all():
        return None
    rest = np.flatnonzero(~crowded)
    trial = _factor(pattern[rest][:, rest] + p * sparse.identity(len(rest)), "MMD_AT_PLUS_A")
    if trial.nnz > _DENSE_SHARE * p * p:
        return None
    return np.append(rest[np.argsort(trial.perm_c)], np.flatnonzero(crowded))


def kernel_parts(matrix: Any) -> tuple[Any, Any, Floats]:
    # Unsigned positions spare the kernels their test for negative ones.
    columns = matrix.indices.astype(np.int32, copy=False).view(np.uint32)
    return matrix.indptr.astype(np.uint64), columns, matrix.data


@inner
def _position(pattern: Any, j: Any, k: Any) -> int:
    """Where (j, k) is stored. Most entries are on the diagonal, or in a row's unbroken start."""
    starts, columns = pattern
    low, high = np.int64(starts[j]), np.int64(starts[j + 1]) - 1
    if j == k:
        return int(high)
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
        for at in range(starts[i], starts[i + 1]):
            j, weight = np.int64(columns[at]), q[i] * entries[at]
            for other in range(starts[i], np.uint64(at) + np.uint64(1)):
                k = np.int64(columns[other])
                place = j * width + k if width else _position(pattern, j, k)
                values[np.uint64(place)] += weight * entries[other]

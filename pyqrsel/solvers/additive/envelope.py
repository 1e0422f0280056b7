"""Normal equations whose rows start near the diagonal, but for a border of full ones."""

from typing import Any

import numpy as np

from pyqrsel.core.types import Floats, Ints
from pyqrsel.solvers.constrained.frisch_newton import Equations
from pyqrsel.solvers.constrained.normal_equations import NormalEquations, Solve, kernel_parts
from pyqrsel.solvers.jit import kernel

#: Products in one factorization, beyond which LAPACK or a fill-reducing order does better.
_MOST_WORK, _WORK_PER_COLUMN = 5e6, 2e3
#: A pivot below this share of its diagonal is rounding, and its coefficient is left unchanged.
_LOST = 1e-15


def equations_for(rows: Any) -> Equations:
    """`rows` is in CSR form with sorted columns."""
    p, lengths = rows.shape[1], np.diff(rows.indptr)
    first = np.arange(p)
    starts = rows.indices[rows.indptr[:-1][lengths > 0]].astype(np.int64)
    np.minimum.at(first, rows.indices, np.repeat(starts, lengths[lengths > 0]))
    heights = np.cumsum(np.bincount(first, minlength=p) - 1.0) + 1.0
    if heights @ heights / 2 > max(_MOST_WORK, _WORK_PER_COLUMN * p):
        return NormalEquations(rows)
    return _Envelope(rows, first)


class _Envelope:
    """Entry (j, k) of the factor is stored at `origins[j] + k`, for k from `first[j]` to j."""

    def __init__(self, rows: Any, first: Ints) -> None:
        self.rows, self._first, places = kernel_parts(rows), first, np.arange(len(first))
        self._origins = np.cumsum(places - first + 1) - 1 - places

    def factor(self, q: Floats) -> tuple[Solve, Floats]:
        first, origins = self._first, self._origins
        values, pivots = np.zeros(origins[-1] + len(first)), np.empty(len(first))
        _cholesky(self.rows, q, first, origins, values, pivots)

        def solve(right: Floats) -> Floats:
            _substitute(first, origins, values, found := np.array(right))
            return found

        return solve, pivots


@kernel
def _cholesky(
    rows: Any, q: Floats, first: Ints, origins: Ints, values: Floats, pivots: Floats
) -> None:
    """The factor of A'QA, with the reciprocals of its diagonal."""
    starts, columns, entries = rows
    for i in range(len(q)):
        for at in range(starts[i], starts[i + 1]):
            origin, weight = origins[columns[at]], q[i] * entries[at]
            for other in range(starts[i], np.uint64(at) + np.uint64(1)):
                values[np.uint64(origin + np.int64(columns[other]))] += weight * entries[other]
    for j in range(len(first)):
        own = origins[j]
        for k in range(first[j], j + 1):
            its, total = origins[k], 0.0
            for m in range(max(first[j], first[k]), k):
                total += values[np.uint64(own + m)] * values[np.uint64(its + m)]
            left = values[own + k] - total
            if k < j:
                values[own + k] = left * values[its + k]
            else:
                pivots[j] = left / values[own + j] if left > 0.0 else 0.0
                values[own + j] = 1.0 / np.sqrt(left) if pivots[j] > _LOST else 0.0


@kernel
def _substitute(first: Ints, origins: Ints, values: Floats, x: Floats) -> None:
    for j in range(len(x)):
        total = 0.0
        for k in range(first[j], j):
            total += values[np.uint64(origins[j] + k)] * x[np.uint64(k)]
        x[j] = (x[j] - total) * values[origins[j] + j]
    for j in range(len(x) - 1, -1, -1):
        x[j] = found = x[j] * values[origins[j] + j]
        for k in range(first[j], j):
            x[np.uint64(k)] -= found * values[np.uint64(origins[j] + k)]

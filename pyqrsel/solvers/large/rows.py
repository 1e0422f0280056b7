"""A conditioned copy of a design for the interior point: dense, or in compressed rows."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from pyqrsel.core.errors import SolverError
from pyqrsel.core.types import Floats, Ints
from pyqrsel.solvers.jit import kernel
from pyqrsel.solvers.simplex.conditioning import Units, condition

if TYPE_CHECKING:
    from pyqrsel.solvers.constrained.normal_equations import NormalEquations

#: Compressed rows are the faster up to this share of non-zeros.
_SPARSE = 0.3
#: A sparse design is not orthogonalized, so each column must keep this share of its sum of squares
#: apart from the columns before it.
_DISTINCT = 1e-9
#: From this many compressed columns on, their normal equations may have a sparse factor.
_MANY_COLUMNS = 301
#: With so many, covariances are faster from compressed rows up to this share of non-zeros.
_FEW_ENTRIES = 0.05
_BLOCK = 1 << 17


@dataclass(frozen=True, eq=False)
class Rows:
    x: Any  # (n, p): a CSR array, or an array with contiguous columns
    y: Floats
    weights: Floats
    units: Units

    @cached_property
    def sizes(self) -> Any:
        """|x|"""
        return abs(self.x)

    @cached_property
    def tops(self) -> Floats:
        """The largest size in each column, or 1 if that is more."""
        found = self.sizes.max(axis=0)
        return np.maximum(found if isinstance(found, np.ndarray) else found.toarray().ravel(), 1.0)

    @cached_property
    def sparse_equations(self) -> "NormalEquations | None":
        """The normal equations, if their factor is sparse."""
        if isinstance(self.x, np.ndarray) or self.x.shape[1] < _MANY_COLUMNS:
            return None
        from pyqrsel.solvers.constrained.normal_equations import NormalEquations

        equations = NormalEquations(self.x)
        return equations if equations.is_sparse else None

    def factor(self, q: Floats) -> tuple[Callable[[Floats], Any], Floats] | None:
        """A solver for x' diag(q) x, and the share of each column that earlier ones leave."""
        from scipy.linalg.blas import dtrsv

        try:
            if self.sparse_equations is not None:
                return self.sparse_equations.factor(q)
            gram = self._gram(q)
            gram.flat[:: len(gram) + 1] *= 1.0 + 1e-13
            upper = np.linalg.cholesky(gram).T
        except (np.linalg.LinAlgError, SolverError):
            return None
        shares = upper.diagonal() ** 2 / gram.diagonal()
        return lambda target: dtrsv(upper, dtrsv(upper, target, trans=1)), shares

    def _gram(self, q: Floats) -> Floats:
        """x' diag(q) x"""
        x, p = self.x, self.x.shape[1]
        total = np.zeros((p, p))
        if not isinstance(x, np.ndarray):
            starts, columns = (part.astype(np.int64, copy=False) for part in (x.indptr, x.indices))
            _lower_gram(starts, columns, x.data, q, total)
            return total + np.tril(total, -1).T
        root, step = np.sqrt(q), max(_BLOCK // p, 2048)
        for first in range(0, len(q), step):
            block = x.T[:, first : first + step] * root[first : first + step]
            total += block @ block.T
        return total

    def take(self, rows: Ints) -> Floats:
        found: Floats = self.x[rows] if isinstance(self.x, np.ndarray) else self.x[rows].toarray()
        return found


def entries_per_row(x: Floats) -> float:
    """How many numbers a row of `Rows` will hold, judged from a few rows."""
    sample = x[:: max(len(x) // 61, 1)]
    entries = np.count_nonzero(sample) / len(sample)
    return entries if entries <= _SPARSE * x.shape[1] else x.shape[1]


def compressed_if_large(x: Any) -> Any:
    """A CSR copy of a dense design with hundreds of dummies; any other as it is."""
    if not isinstance(x, np.ndarray) or (p := x.shape[1]) < _MANY_COLUMNS:
        return x
    return _csr(x, np.zeros(p)) if entries_per_row(x) <= _FEW_ENTRIES * p else x


def conditioned_rows(x: Floats, y: Floats, weights: Floats | None, dense: bool = False) -> Rows:
    """Rows of zero weight are left out. Raises `AliasedColumns` for dependent columns."""
    sparse = not dense and entries_per_row(x) < x.shape[1]
    if sparse and _has_full_rank(rows := _compressed(x, y, weights)):
        return rows
    data, units = condition(x, y, weights, np.ones(x.shape[1], np.bool_))
    return Rows(data.xt.T, data.y, data.weights, units)


def _compressed(x: Floats, y: Floats, weights: Floats | None) -> Rows:
    """Only columns that are mostly non-zero are centred, and all are scaled by powers of two."""
    kept = None if weights is None or weights.all() else np.flatnonzero(weights)
    sample = x[:: max(len(x) // 61, 1)]
    level = [j for j in np.flatnonzero(sample.all(axis=0)) if np.ptp(sample[:, j]) == 0.0]
    constant = next((int(j) for j in level if np.ptp(x[:, j]) == 0.0), -1)
    centre = np.zeros(x.shape[1])
    if constant >= 0:
        centre = np.sort(sample, axis=0)[len(sample) // 2]
        centre[constant] = 0.0
    matrix = _csr(x, centre)
    matrix = matrix if kept is None else matrix[kept]
    sums = np.bincount(matrix.indices, np.abs(matrix.data), x.shape[1])
    counts = np.bincount(matrix.indices, minlength=x.shape[1])
    scale = np.ldexp(1.0, np.frexp(sums / np.maximum(counts, 1))[1] - 1)
    matrix.data /= scale[matrix.indices]

    w = np.ones(len(y)) if weights is None else weights[weights > 0.0]
    weight = 2.0 ** math.frexp(w.max())[1]
    units = Units(kept, constant, x[0, constant] if constant >= 0 else 1.0, centre, scale, weight)
    rows = Rows(matrix, np.empty(len(w)), w / weight, units)
    units.response(y, rows.y)
    return rows


def _csr(x: Floats, centre: Floats) -> Any:
    from scipy.sparse import csr_array

    step = max(_BLOCK // x.shape[1], 1)
    starts = np.zeros(len(x) + 1, np.int64)
    columns, values = np.empty(step * x.shape[1], np.int64), np.empty(step * x.shape[1])
    parts = []
    for first in range(0, len(x), step):
        block = frozen(x[first : first + step])
        count = _gather(block, centre, starts[first:], columns, values)
        parts.append((columns[:count].copy(), values[:count].copy()))
    columns, values = map(np.concatenate, zip(*parts, strict=True))
    return csr_array((values, columns, starts), shape=x.shape)


def _has_full_rank(rows: Rows) -> bool:
    if (found := rows.factor(np.ones(len(rows.y)))) is None:
        return False
    squares = np.bincount(rows.x.indices, rows.x.data**2, rows.x.shape[1])
    # Centring can leave of a column little but the rounding of its offset.
    offsets = len(rows.y) * (1e-7 * rows.units.centre / rows.units.scale) ** 2
    return bool((found[1] * squares > _DISTINCT * squares + offsets.max()).all())


def frozen(values: Floats) -> Floats:
    """A contiguous, read-only view, so that one compiled kernel serves all inputs."""
    view = np.ascontiguousarray(values).view()
    view.flags.writeable = False
    return view


@kernel
def _gather(x: Floats, centre: Floats, starts: Ints, columns: Ints, values: Floats) -> int:
    count = 0
    for i in range(len(x)):
        for j in range(len(centre)):
            if x[i, j] != centre[j]:
                columns[count], values[count] = j, x[i, j] - centre[j]
                count += 1
        starts[i + 1] = starts[0] + count
    return count


@kernel
def _lower_gram(starts: Ints, columns: Ints, values: Floats, q: Floats, out: Floats) -> None:
    for i in range(len(q)):
        first = np.uint64(starts[i])
        for m in range(first, np.uint64(starts[i + 1])):
            row, factor = out[np.uint64(columns[m])], q[i] * values[m]
            for k in range(first, m + np.uint64(1)):
                row[np.uint64(columns[k])] += factor * values[k]

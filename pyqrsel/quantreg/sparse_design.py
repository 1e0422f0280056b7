"""Reading scipy.sparse input, without importing scipy for any other."""

import sys
from typing import Any

import numpy as np

from pyqrsel._errors import InputError


def is_sparse(x: object) -> bool:
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and type(x) is not np.ndarray and sparse.issparse(x)


def as_sparse(x: Any, name: str, *, allow_missing: bool = False) -> Any:
    """A finite float64 copy in CSR form, without repeated entries or stored zeros."""
    from scipy import sparse

    if x.ndim != 2:
        raise InputError(f"{name} must have 2 dimensions, not {x.ndim}")
    if x.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not values of type {x.dtype}")
    if 0 in x.shape:
        raise InputError(f"{name} has no {'rows' if x.shape[0] == 0 else 'columns'}")
    matrix = sparse.csr_array(x, dtype=np.float64, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    unusable = np.isinf(matrix.data) if allow_missing else ~np.isfinite(matrix.data)
    if unusable.any():
        at = np.argmax(unusable)
        what = "a missing value (NaN)" if np.isnan(matrix.data[at]) else "an infinite value"
        row = np.searchsorted(matrix.indptr, at, side="right") - 1
        raise InputError(f"{name} has {what} in row {row}, column {matrix.indices[at]}")
    return matrix

"""Exact fits to rows that stay on Dask's workers. Dask is imported only once it is in use."""

import sys
from typing import TypeGuard

from pyqrsel.core.dask_order import HasGraph


def is_dask(value: object) -> TypeGuard[HasGraph]:
    return is_dask_array(value) or is_dask_frame(value) or is_dask_series(value)


def is_dask_array(value: object) -> bool:
    return _is(value, "dask.array", "Array")


def is_dask_frame(value: object) -> bool:
    return _is(value, "dask.dataframe", "DataFrame")


def is_dask_series(value: object) -> bool:
    return _is(value, "dask.dataframe", "Series")


def _is(value: object, module: str, name: str) -> bool:
    """A library that was never imported cannot have made the object."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))

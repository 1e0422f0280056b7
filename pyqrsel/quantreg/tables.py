"""Labelling and printing of results that have one level or several."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pyqrsel._types import Floats
from pyqrsel.design import Design


def labelled(values: Floats, index: Any, tau: float | Floats) -> Any:
    """A Series for one level, or a DataFrame with a column for each."""
    index = index if isinstance(index, pd.Index) else pd.Index(index)
    if values.ndim == 1:
        return pd.Series(values, index=index, copy=True)
    return pd.DataFrame(values, index=index, columns=pd.Index(tau, name="tau"), copy=True)


def predictions(
    design: Design,
    newdata: Any,
    coefficients: Floats,
    tau: float | Floats,
    rearrange: bool | Callable[[Floats], Floats] = False,
) -> Any:
    """x·β plus any offset, for new rows or the design's own; β is (p,) or (p, levels).

    `rearrange` is whether to sort each row, or a function to apply to the fits in its place.
    """
    x, offset, index = (
        (design.x, design.offset, None) if newdata is None else design.coder.matrix(newdata)
    )
    values = x @ coefficients
    if callable(rearrange):
        values = rearrange(values)
    elif rearrange and values.ndim == 2:
        values = np.sort(values, axis=1)
    if offset is not None:
        values = (values.T + offset).T
    if index is None:
        restored = design.restore(values)
        values, index = restored.to_numpy(), restored.index
    return labelled(values, index, tau)


def format_table(table: pd.DataFrame) -> str:
    """Seven significant digits, as R prints, with the middle of a large table left out."""
    return str(table.to_string(float_format=_number, max_rows=60, max_cols=10))


def _number(value: float) -> str:
    return f"{np.float64(value) + 0.0:.7g}"

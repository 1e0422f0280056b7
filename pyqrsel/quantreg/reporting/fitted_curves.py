"""`plot_fit`: the fitted quantiles along one variable, with the others held at a typical value."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyqrsel.core.checks import listing
from pyqrsel.core.errors import InputError, unheard
from pyqrsel.core.types import Floats
from pyqrsel.design import Design
from pyqrsel.design.language.parser import parse_formula
from pyqrsel.design.language.syntax import names_in
from pyqrsel.design.language.table import Table
from pyqrsel.quantreg.common.call import Call
from pyqrsel.quantreg.prediction.forms import linear_fits

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POINTS = 300


def plot_fit(
    design: Design, call: Call | None, beta: Floats, taus: Floats, variable: str | None
) -> Figure:
    """`beta` is terms by levels."""
    from pyqrsel.plots.scatter import plot_curves_over_data

    if call is None:
        raise InputError(
            "plot_fit needs the data, which this fit has not kept: use rq with model=True"
        )
    data = _predictors(design, call)
    if variable is None and len(data.columns) == 1:
        variable = data.columns[0]
    elif isinstance(variable, str):
        variable = Table(call.data, "data").own_name(variable.strip("`"))
    if variable not in list(data.columns):
        raise InputError(
            f"name the variable to plot against with variable=..., "
            f"one of {listing(list(data.columns))}"
        )
    typical = data.apply(_typical_position)
    held = {name: data[name].iloc[[position]] for name, position in typical.items()}

    def curves_at(values: pd.Series) -> Floats:
        rows = {
            name: value.repeat(len(values)).reset_index(drop=True) for name, value in held.items()
        }
        new = pd.DataFrame(rows | {variable: values.reset_index(drop=True)})
        x, offset, _ = design.coder.matrix(new)
        return linear_fits(x, offset)(beta, taus)

    grid = _observed_grid(data[variable])
    curves = curves_at(grid)
    joined = _is_ordered_scale(grid)
    if joined and pd.api.types.is_numeric_dtype(grid):
        dense = pd.Series(
            np.union1d(np.linspace(grid.min(), grid.max(), _POINTS), grid.to_numpy(float))
        )
        try:
            with unheard():
                grid, curves = dense, curves_at(dense)
        except InputError:  # numbers that the formula uses as a factor
            joined = False
    others = [
        f"{name} = {_shown(value.iloc[0])}" for name, value in held.items() if name != variable
    ]
    table = pd.DataFrame(curves, pd.Index(grid), taus)
    response = pd.Series(design.y, name=design.response)
    return plot_curves_over_data(data[variable], response, table, joined, others)


def _predictors(design: Design, call: Call) -> pd.DataFrame:
    """The columns of the data that the right side reads, on the fitted rows."""
    table = Table(call.data, "data")
    left, right = (list(names_in(side)) for side in parse_formula(call.formula))
    names = [table.own_name(name) for name in right if name in table]
    if "." in right:
        names += [name for name in table.names if name not in map(table.own_name, left)]
    if matrices := [name for name in names if name in table.matrices]:
        raise InputError(f"plot_fit needs single columns, but {matrices[0]!r} is a matrix")
    if not names:
        raise InputError("the model has no variable to plot against")
    rows = slice(None) if design.origin is None else design.origin.positions
    return pd.DataFrame({n: table.column(n).iloc[rows].reset_index(drop=True) for n in names})


def _is_ordered_scale(values: pd.Series) -> bool:
    return values.dtype.kind in "iufmM"


def _typical_position(values: pd.Series) -> int:
    """The lower median, or the most frequent level. Either is a value that was observed."""
    if _is_ordered_scale(values):
        return int(values.dropna().sort_values(kind="stable").index[(values.count() - 1) // 2])
    return int((values == values.mode().iloc[0]).idxmax())


def _observed_grid(values: pd.Series) -> pd.Series:
    distinct = values.drop_duplicates().sort_values()
    if not _is_ordered_scale(values):
        return distinct
    return distinct.iloc[np.unique(np.linspace(0, len(distinct) - 1, _POINTS).round().astype(int))]


def _shown(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)

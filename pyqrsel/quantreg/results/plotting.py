"""A predictor's coefficients against τ."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from pyqrsel.core.types import Floats
from pyqrsel.quantreg.prediction.coefficients import Interpolated, Piecewise
from pyqrsel.quantreg.prediction.predictor import Predictor

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from pyqrsel.plots.over_tau import Band


def plot_coefficients(
    predictor: Predictor,
    shown: list[int],
    bands: Sequence[Band] = (),
    *,
    lines: Floats | None = None,
    centres: Floats | None = None,
    note: str = "",
) -> Figure:
    """`shown` are positions among its names. The rest is as in `plot_over_tau`."""
    from pyqrsel.plots.over_tau import plot_over_tau

    own, named = predictor._coefficients, predictor._named
    curves = pd.DataFrame(own.values[: len(named)], named, own.levels)
    return plot_over_tau(
        curves.reindex(shown, fill_value=0.0).set_axis([predictor._names[j] for j in shown]),
        steps=own.intervals if isinstance(own, Piecewise) else None,
        span=own.span if isinstance(own, Interpolated) else None,
        bands=bands,
        lines=None if lines is None else lines[shown],
        centres=centres,
        note=note,
    )

"""A standardized process along τ, with a panel for each slope."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pyqrsel.core.types import Floats
from pyqrsel.plots.panels import mark_zero, panel_grid


def plot_processes(values: pd.DataFrame, label: str, limits: Floats | None = None) -> Figure:
    """`values` is slopes by levels. Each panel has dashed lines at ± its entry of `limits`."""
    figure, axes = panel_grid(values.index, "τ")
    for k, panel in enumerate(axes):
        panel.plot(values.columns, values.iloc[k])
        if limits is not None and np.isfinite(limits[k]):
            for height in (-limits[k], limits[k]):
                panel.axhline(height, color="C3", linestyle="--", linewidth=1.0)
        mark_zero(panel)
    figure.supylabel(label, fontsize="medium")
    return figure

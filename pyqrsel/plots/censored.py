"""A censored quantile process."""

from typing import TYPE_CHECKING

import pandas as pd

from pyqrsel.plots.panels import mark_zero, panel_grid

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_process(coefficients: pd.DataFrame, span: tuple[float, float]) -> "Figure":
    """A panel for each row, against the levels in the columns. Levels outside `span` are shaded."""
    figure, axes = panel_grid(coefficients.index, "τ")
    marker = "o" if coefficients.shape[1] < 15 else None
    for panel, values in zip(axes, coefficients.to_numpy(), strict=False):
        panel.plot(coefficients.columns, values, linewidth=1.2, marker=marker, markersize=4)
        for ends in ((0.0, span[0]), (span[1], 1.0)):
            shade = panel.axvspan(*ends, color="0.9", linewidth=0, zorder=2.5)
        panel.set_xlim(0.0, 1.0)
        mark_zero(panel)
    if span[1] - span[0] < 0.97:
        figure.legend([shade], ["no estimate"], loc="outside lower center", frameon=False)
    found: Figure = figure
    return found

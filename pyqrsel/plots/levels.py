"""Coefficients at a finite set of levels."""

from typing import Any

import matplotlib.pyplot as plt
import pandas as pd

from pyqrsel.plots.panels import mark_zero, panel_grid, plain_text


def plot_levels(coefficients: pd.DataFrame) -> Any:
    """A panel for each row, against the levels in the columns."""
    figure, axes = panel_grid(coefficients.index, "τ")
    for panel, values in zip(axes, coefficients.to_numpy(), strict=False):
        panel.plot(coefficients.columns, values, "o-", markersize=4)
        mark_zero(panel)
    return figure


def plot_bars(coefficients: pd.Series) -> Any:
    figure, panel = plt.subplots(figsize=(5, 1.4 + 0.25 * len(coefficients)), layout="constrained")
    panel.barh([plain_text(name) for name in coefficients.index], coefficients)
    panel.axvline(0.0, color="0.3", linewidth=0.8)
    panel.invert_yaxis()
    panel.set_xlabel("coefficient")
    return figure

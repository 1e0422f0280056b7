"""Coefficients at a finite set of levels."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pyqrsel.plots.panels import plain_text


def plot_bars(coefficients: pd.Series, effects: pd.DataFrame | None, note: str) -> Figure:
    """`effects` has an estimate and its 95% interval for each row, as in `tidy`."""
    figure, panel = plt.subplots(
        figsize=(5.5, 2.0 + 0.25 * len(coefficients)), layout="constrained"
    )
    panel.barh(
        [plain_text(name) for name in coefficients.index],
        coefficients,
        alpha=0.6,
        label="selected model",
    )
    if effects is not None:
        centres, half = effects["estimate"], effects["conf_high"] - effects["estimate"]
        label = "with added controls, 95% interval"
        panel.errorbar(centres, np.arange(len(effects)), xerr=half, fmt="k.", label=label)
        figure.legend(loc="outside lower center", ncols=2, frameon=False)
    if note:
        figure.suptitle(note, fontsize="small", wrap=True)
    panel.axvline(0.0, color="0.3", linewidth=0.8)
    panel.invert_yaxis()
    panel.set_xlabel("coefficient")
    return figure


def plot_heat_map(coefficients: pd.DataFrame) -> Figure:
    """Rows by levels, with exact zeros left white."""
    rows, levels = coefficients.shape
    size = (3.2 + 0.5 * levels, 1.6 + min(0.25 * rows, 12))
    figure, panel = plt.subplots(figsize=size, layout="constrained")
    if rows:
        values = coefficients.to_numpy()
        top = np.abs(values).max()
        cells = panel.pcolormesh(
            np.ma.masked_equal(values, 0.0), cmap="coolwarm", vmin=-top, vmax=top
        )
        figure.colorbar(cells, label="standardized coefficient")
    panel.set_xticks(np.arange(levels) + 0.5, [f"{tau:.3g}" for tau in coefficients.columns])
    panel.set_yticks(np.arange(rows) + 0.5, [plain_text(name) for name in coefficients.index])
    panel.invert_yaxis()
    panel.set_xlabel("τ")
    return figure

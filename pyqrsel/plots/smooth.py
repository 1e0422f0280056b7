"""Component functions, and the lack-of-fit plot."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pyqrsel.core.types import Floats
from pyqrsel.plots.panels import mark_zero, panel_grid


def plot_components(
    curves: Sequence[pd.Series | pd.DataFrame], observed: Sequence[Floats]
) -> Figure:
    """Each curve is a Series over its variable, or a DataFrame with a column for each level."""
    figure, axes = panel_grid([curve.index.name for curve in curves], None)
    for panel, curve, z in zip(axes, curves, observed, strict=False):
        panel.plot(curve.index, curve.to_numpy())
        panel.plot(z, np.zeros(len(z)), "|", color="0.4", transform=panel.get_xaxis_transform())
        mark_zero(panel)
    if curves[0].ndim == 2:
        axes[0].legend([f"τ = {t:g}" for t in curves[0]], frameon=False)
    return figure


def plot_qq(observed: Floats, simulated: Floats) -> Figure:
    figure, panel = plt.subplots(figsize=(4.5, 4.5), layout="constrained")
    count = min(len(observed), len(simulated))
    shares = (np.arange(count) + 0.5) / count
    panel.plot(np.quantile(observed, shares), np.quantile(simulated, shares), ".")
    panel.axline((np.median(observed),) * 2, slope=1, color="0.6", linewidth=0.8, zorder=0)
    panel.set(xlabel="observed response", ylabel="simulated from the model")
    return figure

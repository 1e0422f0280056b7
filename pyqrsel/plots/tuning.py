"""Curves against the tuning parameter. `tuning` is the table of a selection."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pyqrsel.core.types import Floats
from pyqrsel.plots.panels import log_x_axis, panel_grid, plain_text


def plot_tuning(tuning: pd.DataFrame, criterion: str, parameter: str) -> Figure:
    figure, (top, bottom) = plt.subplots(
        2, sharex=True, figsize=(6, 4.8), height_ratios=(2, 1), layout="constrained"
    )
    grid, values = tuning["lambda"], tuning["criterion"].where(np.isfinite(tuning["criterion"]))
    top.plot(grid, values, ".-")
    if "se" in tuning:
        top.fill_between(grid, values - tuning["se"], values + tuning["se"], alpha=0.2, linewidth=0)
    bottom.plot(grid, tuning["size"], ".-")
    for panel in (top, bottom):
        _mark_choice(panel, tuning, parameter)
    top.set(xlabel="", ylabel=criterion)
    bottom.set_ylabel("variables")
    bottom.yaxis.set_major_locator(MaxNLocator(integer=True, nbins=4))
    return figure


def plot_shrinkage(
    tuning: pd.DataFrame, beta: Floats, labels: Sequence[str | None], taus: Floats, parameter: str
) -> Figure:
    """`beta` is candidates by columns by levels. Columns without a label are drawn in grey."""
    figure, axes = panel_grid([f"τ = {tau:g}" for tau in taus], None)
    figure.set_size_inches(figure.get_size_inches() * [1, 1.3] + [2.5, 0])
    for level, panel in enumerate(axes):
        for values, label in zip(beta[:, :, level].T, labels, strict=True):
            style = {"color": "0.8", "zorder": 1} if label is None else {"label": plain_text(label)}
            panel.plot(tuning["lambda"], values, linewidth=1.2, **style)
        _mark_choice(panel, tuning, parameter)
    if 0 < sum(label is not None for label in labels) <= 10:
        figure.legend(
            *axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False
        )
    return figure


def _mark_choice(panel: Axes, tuning: pd.DataFrame, parameter: str) -> None:
    if tuning["chosen"].any():
        panel.axvline(tuning["lambda"][tuning["chosen"]].item(), color="0.3", linestyle=":")
    panel.set_xlabel("λ" if parameter == "lambda" else parameter)
    if (tuning["lambda"] > 0).all():
        log_x_axis(panel)

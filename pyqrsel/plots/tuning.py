"""The criterion and the model size against the tuning parameter."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator


def plot_tuning(tuning: pd.DataFrame, criterion: str, parameter: str) -> Any:
    """`tuning` is the table of a selection; with a `tau` column, each level gets a curve."""
    figure, (top, bottom) = plt.subplots(
        2, sharex=True, figsize=(6, 4.8), height_ratios=(2, 1), layout="constrained"
    )
    for tau, table in tuning.groupby("tau") if "tau" in tuning else [(None, tuning)]:
        grid, values = table["lambda"], table["criterion"].where(np.isfinite(table["criterion"]))
        (line,) = top.plot(grid, values, ".-", label=None if tau is None else f"τ = {tau:g}")
        colour = line.get_color()
        if "se" in table:
            low, high = values - table["se"], values + table["se"]
            top.fill_between(grid, low, high, color=colour, alpha=0.2, linewidth=0)
        bottom.plot(grid, table["size"], ".-", color=colour)
        for panel in (top, bottom):
            panel.axvline(grid[table["chosen"]].item(), color=colour, linestyle=":")
    if "tau" in tuning:
        top.legend(frameon=False)
    top.set_ylabel(criterion)
    bottom.set(xlabel="λ" if parameter == "lambda" else parameter, ylabel="variables")
    bottom.yaxis.set_major_locator(MaxNLocator(integer=True, nbins=4))
    if (tuning["lambda"] > 0).all() and parameter == "lambda":
        bottom.set_xscale("log")
    return figure

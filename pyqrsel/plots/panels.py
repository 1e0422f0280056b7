"""Grids of small panels."""

import math
from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, Locator, LogLocator, MaxNLocator, NullFormatter

from pyqrsel.core.errors import warn
from pyqrsel.design.text import without_backticks

MOST_PANELS = 36


def plain_text(label: object) -> str:
    """A name that matplotlib will not read as mathematics."""
    return without_backticks(str(label)).replace("$", r"\$")


def panel_grid(
    titles: Sequence[object] | pd.Index, xlabel: str | None
) -> tuple[Figure, list[Axes]]:
    """A figure, and an axes for each title up to `MOST_PANELS`."""
    count = min(len(titles), MOST_PANELS)
    if count < len(titles):
        warn(f"only the first {count} of {len(titles)} panels are drawn", UserWarning)
    columns = count if count <= 3 else math.ceil(count**0.5)
    rows = math.ceil(count / max(columns, 1))
    figure = plt.figure(figsize=(3.4 * max(columns, 1), 2.6 * max(rows, 1)), layout="constrained")
    axes = [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
    for k, panel in enumerate(axes):
        panel.set_title(plain_text(titles[k]), fontsize="medium")
        panel.spines[["top", "right"]].set_visible(False)
        if xlabel and k >= count - columns:
            panel.set_xlabel(xlabel)
    return figure, axes


def mark_zero(panel: Axes) -> None:
    """A line at zero, without stretching the axis to show it."""
    limits = panel.get_ylim()
    panel.axhline(0.0, color="0.6", linewidth=0.8, zorder=0)
    panel.set_ylim(limits)


def log_x_axis(panel: Axes) -> None:
    """A logarithmic axis with at most five plain labels, which so cannot overlap."""
    panel.set_xscale("log")
    panel.xaxis.set_major_locator(_FewTicks())
    panel.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.3g}"))
    panel.xaxis.set_minor_formatter(NullFormatter())


class _FewTicks(Locator):
    def __call__(self) -> Any:
        assert self.axis is not None
        return self.tick_values(*self.axis.get_view_interval())

    def tick_values(self, vmin: float, vmax: float) -> Any:
        low, high = sorted((vmin, vmax))
        decades = 10.0 ** np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        for steps in ([1], [1, 3], [1, 2, 5], [1, 1.5, 2, 3, 5, 7]):
            ticks = np.outer(decades, steps).ravel()
            ticks = ticks[(ticks >= low) & (ticks <= high)]
            if len(ticks) >= 3:
                return ticks[:: math.ceil(len(ticks) / 5)]
        return [tick for tick in MaxNLocator(3).tick_values(low, high) if low <= tick <= high]

    def nonsingular(self, v0: float, v1: float) -> Any:
        logarithmic = LogLocator()
        logarithmic.set_axis(self.axis)
        return logarithmic.nonsingular(v0, v1)

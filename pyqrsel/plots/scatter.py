"""The data, with a fitted curve for each level."""

import textwrap
from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure

from pyqrsel.core.types import Floats
from pyqrsel.plots.panels import plain_text

_MOST_POINTS, _MOST_IN_LEGEND, _MOST_HELD = 20_000, 10, 6


def plot_curves_over_data(
    x: pd.Series, y: pd.Series, curves: pd.DataFrame, joined: bool, held: Sequence[str]
) -> Figure:
    """`curves` has the values of x by levels. Unless they are `joined`, those are categories."""
    figure, panel = plt.subplots(figsize=(6.6, 4.4), layout="constrained")
    rng = np.random.default_rng(0)
    shown = np.sort(rng.permutation(len(x))[:_MOST_POINTS])
    grid: Any = curves.index
    at: Any = x.iloc[shown]
    if not joined:
        panel.set_xticks(range(len(grid)), [plain_text(level) for level in grid])
        panel.tick_params("x", labelrotation=90 if len("  ".join(map(str, grid))) > 60 else 0)
        grid, at = (
            np.arange(len(grid)),
            curves.index.get_indexer(at) + rng.uniform(-0.2, 0.2, len(at)),
        )
    size = float(np.clip(3000 / len(shown), 1.5, 12))
    panel.scatter(at, y.iloc[shown], size, "0.6", alpha=0.6, linewidths=0, rasterized=size < 2)
    colors = ScalarMappable(
        Normalize(0.0, 1.0), ListedColormap(plt.get_cmap("viridis")(range(235)))
    )
    style: dict[str, Any] = {} if joined else {"ls": "", "marker": "_", "ms": 24, "mew": 2}
    for tau in curves.columns.to_numpy()[::-1]:
        panel.plot(grid, curves[tau], color=colors.to_rgba(tau), label=f"τ = {tau:.4g}", **style)
    if curves.shape[1] <= _MOST_IN_LEGEND:
        figure.legend(*panel.get_legend_handles_labels(), loc="outside right upper", frameon=False)
    else:
        figure.colorbar(colors, ax=panel, label="τ")
    lines = [limit_height(panel, y.to_numpy(float), curves.to_numpy(float).ravel())]
    if held:
        more = f" and {len(held) - _MOST_HELD} more" if len(held) > _MOST_HELD else ""
        lines.insert(0, textwrap.fill(f"Fitted at {', '.join(held[:_MOST_HELD])}{more}", 75))
    if title := "\n".join(filter(None, lines)):
        panel.set_title(plain_text(title), fontsize="small")
    if joined and x.dtype.kind == "M":
        panel.xaxis.set_major_formatter(ConciseDateFormatter(panel.xaxis.get_major_locator()))
    panel.set(xlabel=plain_text(x.name), ylabel=plain_text(y.name))
    panel.spines[["top", "right"]].set_visible(False)
    return figure


def limit_height(panel: Axes, y: Floats, curves: Floats, ends: Sequence[Floats] = ()) -> str:
    """Keep a few far responses, or `ends` of bands that flare, from flattening the curves.

    Returns what the title must then say, if anything.
    """
    bodies = [np.quantile(values, [0.05, 0.95]) for values in (y, *ends) if len(values)]
    shown = np.concatenate([*bodies, curves])
    shown = shown[np.isfinite(shown)]
    if not len(shown) or not (spread := np.ptp(shown)):
        return ""
    near = y[np.abs(y - (shown.min() + spread / 2)) < 2.0 * spread]
    flares = [np.clip(e, shown.min() - spread / 4, shown.max() + spread / 4) for e in ends]
    shown = np.concatenate([shown, near, *flares])
    low, high = shown.min() - 0.05 * spread, shown.max() + 0.05 * spread
    panel.set_ylim(low, high)
    hidden = np.count_nonzero((y < low) | (y > high))
    return f"points off the scale: {hidden}" if hidden else ""

"""The curves and surfaces of an additive model."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

from pyqrsel.core.types import Floats, Ints
from pyqrsel.plots.panels import plain_text
from pyqrsel.plots.scatter import limit_height

_MOST_POINTS = 20_000


@dataclass(frozen=True, eq=False)
class Curves:
    """A curve for each level. A band is x, and its two ends with a column for each level."""

    variable: str
    x: Floats
    values: Mapping[float, Floats]
    data: Floats
    bands: Sequence[tuple[Floats, Floats, Floats]]


@dataclass(frozen=True, eq=False)
class Surface:
    variables: Sequence[str]
    tau: float
    values: Floats
    vertices: Floats
    triangles: Ints
    data: Floats


def plot_panels(panels: Sequence[Curves | Surface], response: str) -> Figure:
    columns = len(panels) if len(panels) <= 3 else math.ceil(len(panels) ** 0.5)
    rows, side = math.ceil(len(panels) / columns), 6.0 if len(panels) == 1 else 4.4
    figure = plt.figure(figsize=(side * columns, 0.75 * side * rows), layout="constrained")
    for k, panel in enumerate(panels):
        axes = figure.add_subplot(rows, columns, k + 1)
        if isinstance(panel, Curves):
            _draw_curves(axes, panel, plain_text(response))
        else:
            _draw_surface(axes, panel, plain_text(response))
    return figure


def _scatter(axes: Axes, data: Floats, color: str) -> None:
    x, y = data[:: 1 + len(data) // _MOST_POINTS].T
    size = float(np.clip(300 / math.sqrt(len(x) + 1), 1.5, 12))
    axes.scatter(x, y, size, color, linewidths=0, rasterized=len(x) > 2000)


def _draw_curves(axes: Axes, panel: Curves, response: str) -> None:
    _scatter(axes, panel.data, "0.7")
    colors = plt.get_cmap("viridis")(np.linspace(0.0, 0.8, len(panel.values)))
    for k, (tau, values) in enumerate(panel.values.items()):
        color = colors[k] if len(colors) > 1 else "C0"
        axes.plot(panel.x, values, color=color, label=f"τ = {tau:g}")
        for x, low, high in panel.bands:
            axes.fill_between(x, low[:, k], high[:, k], color=color, alpha=0.2, linewidth=0)
    ends = [end.ravel() for _, *both in panel.bands for end in both]
    if note := limit_height(axes, panel.data[:, 1], np.concatenate([*panel.values.values()]), ends):
        axes.set_title(note, fontsize="small", loc="right")
    axes.set(xlabel=plain_text(panel.variable), ylabel=response)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, fontsize="small", reverse=True)


def _draw_surface(axes: Axes, panel: Surface, response: str) -> None:
    x, y = panel.vertices.T
    filled = axes.tricontourf(Triangulation(x, y, panel.triangles), panel.values, 12)
    axes.figure.colorbar(filled, ax=axes, label=response)
    _scatter(axes, panel.data, "0.15")
    x, y = map(plain_text, panel.variables)
    axes.set(xlabel=x, ylabel=y, title=f"τ = {panel.tau:g}")

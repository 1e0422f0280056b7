"""One predicted quantile, distribution or density function."""

from typing import Any, cast

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pyqrsel.core.types import Floats


def plot_curve(
    x: Floats, y: Floats, labels: tuple[str, str], ax: Axes | None, **style: Any
) -> Figure:
    """Draw on `ax`, or on a new figure. Returns the figure."""
    if ax is None:
        ax = plt.figure(figsize=(4.8, 3.4), layout="constrained").add_subplot()
        ax.spines[["top", "right"]].set_visible(False)
    ax.plot(x, y, **style)
    ax.set(xlabel=ax.get_xlabel() or labels[0], ylabel=ax.get_ylabel() or labels[1])
    return cast(Figure, ax.figure)

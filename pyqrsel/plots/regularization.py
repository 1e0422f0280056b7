"""The slopes of a linear model against its penalty."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from pyqrsel.core.types import Floats
from pyqrsel.plots.panels import log_x_axis, mark_zero, panel_grid, plain_text

_MOST_LABELS = 10


def plot_regularization(lambdas: Floats, beta: Floats, names: Sequence[str], title: str) -> Figure:
    """`beta` has a row for each name. The first rows are labelled, and the rest drawn in grey."""
    figure, (panel,) = panel_grid([title], "λ")
    figure.set_size_inches(6.4, 4.0)
    order = np.argsort(lambdas)
    grid, paths = lambdas[order], beta[:, order]
    lines = [panel.plot(grid, path, ".-", linewidth=1.2)[0] for path in paths[:_MOST_LABELS]]
    for path in paths[_MOST_LABELS:]:
        panel.plot(grid, path, ".-", linewidth=1.0, color="0.8", zorder=1)
    panel.set_ylabel("coefficient")
    log_x_axis(panel)
    mark_zero(panel)
    if lines:
        labels = [plain_text(name) for name in names[:_MOST_LABELS]]
        figure.legend(lines, labels, loc="outside right center", frameon=False)
    return figure

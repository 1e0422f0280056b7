"""From an additive fit to the panels of its figure."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyqrsel.plots.additive import Curves, Surface, plot_panels
from pyqrsel.quantreg.additive.bands import Section
from pyqrsel.quantreg.additive.model import Level, Model
from pyqrsel.solvers.additive.triogram import Triogram


def plot_terms(
    model: Model,
    levels: Sequence[Level],
    terms: Sequence[int],
    bands: Mapping[int, pd.DataFrame],
    kind: str,
    points: bool,
) -> Any:
    middle = int(np.argmin([abs(level.tau - 0.5) for level in levels]))
    # Where the columns of `bands` have the lower end of each band that is wanted.
    starts = {"pointwise": [1], "uniform": [3], "both": [3, 1]}[kind]
    panels: list[Curves | Surface] = []
    for j in terms:
        smooth, section = model.smooths[j], Section.of(model, j, like_r=False)
        values = {level.tau: section.values(level.solution) for level in levels}
        nodes = smooth.nodes if points else smooth.nodes[:0]
        if isinstance(smooth.term, Triogram):
            mesh = smooth.points, smooth.term.triangles, smooth.points[nodes]
            panels += [Surface(smooth.axes, tau, z, *mesh) for tau, z in values.items()]
            continue
        residuals = levels[middle].solution.residuals[: len(nodes)]
        data = np.column_stack(
            [smooth.points[nodes], values[levels[middle].tau][nodes] + residuals]
        )
        limits = []
        if j in bands:
            x, ends = bands[j].index.to_numpy(), bands[j].to_numpy().reshape(-1, len(levels), 5)
            limits = [(x, ends[:, :, k], ends[:, :, k + 1]) for k in starts]
        panels.append(Curves(smooth.name, smooth.points, values, data, limits))
    return plot_panels(panels, model.design.response)

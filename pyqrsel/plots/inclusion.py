"""How often columns are selected."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure

from pyqrsel.plots.panels import plain_text

_MOST_SELECTED, _MOST_OTHERS = 40, 10


def plot_inclusion(shares: pd.Series, selected: Sequence[str]) -> Figure:
    """Bars for the selected columns, and for the others that half-samples select most often."""
    ranked = shares.sort_values(ascending=False, kind="stable")
    chosen = ranked.index.isin(selected)
    others = ranked[~chosen & (ranked > 0.0)][:_MOST_OTHERS]
    shown = ranked[ranked.index.isin([*ranked.index[chosen][:_MOST_SELECTED], *others.index])]
    figure, panel = plt.subplots(figsize=(5.5, 1.7 + 0.25 * len(shown)), layout="constrained")
    inside = shown.index.isin(selected)
    for which, color, label in ((inside, "C0", "selected"), (~inside, "0.7", "not selected")):
        if which.any():
            panel.barh(which.nonzero()[0], shown[which], color=color, label=label)
    panel.set_yticks(range(len(shown)), [plain_text(name) for name in shown.index])
    panel.set(xlim=(0.0, 1.0), xlabel="share of half-samples that select the column")
    panel.invert_yaxis()
    panel.spines[["top", "right"]].set_visible(False)
    if len(shown):
        figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure

"""Manhattan and QQ plots. Of points that would cover each other, only one is drawn."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import betaincinv

from pyqrsel.core.types import Floats, Ints
from pyqrsel.plots.panels import plain_text

_ACROSS, _UP = 1500, 300
_LABEL = "−log₁₀ p"


def plot_manhattan(
    chrom: pd.Categorical, pos: Ints, heights: Floats, threshold: float, title: str
) -> Figure:
    figure, axes = _panel((9.0, 3.2), title, "Chromosome")
    codes = chrom.codes.astype(np.intp)
    lengths = np.ones(len(chrom.categories), pos.dtype)
    np.maximum.at(lengths, codes, pos)
    starts = np.r_[0.0, np.cumsum(lengths + 0.004 * lengths.sum())]
    shown = np.flatnonzero(~np.isnan(heights))
    x, y = (starts[codes] + pos)[shown], heights[shown]
    top = 1.05 * max(y.max(initial=0.0), -np.log10(threshold))
    cells = np.full((_ACROSS + 1) * (_UP + 1), -1)
    rows = (y * (_UP / top)).astype(np.intp)
    cells[(x * (_ACROSS / starts[-1])).astype(np.intp) * (_UP + 1) + rows] = np.arange(len(x))
    kept = cells[cells >= 0]
    for parity, colour in enumerate(("C0", "0.55")):
        own = kept[codes[shown[kept]] % 2 == parity]
        axes.plot(x[own], y[own], ".", color=colour, markersize=3, rasterized=True)
    axes.axhline(-np.log10(threshold), color="C3", linewidth=0.8, label=f"p = {threshold:.2g}")
    axes.legend(frameon=False, fontsize="small", loc="upper left")
    if list(chrom.categories) == ["0"]:
        axes.set_xlabel("Variant")
    else:
        wide = lengths > 0.008 * starts[-1]
        labels = [plain_text(name) for name in chrom.categories[wide]]
        axes.set_xticks((starts[:-1] + lengths / 2)[wide], labels, fontsize="small")
    axes.set(xlim=(-0.01 * starts[-1], 1.005 * starts[-1]), ylim=(0.0, top))
    return figure


def plot_qq(heights: Floats, title: str) -> Figure:
    figure, axes = _panel((4.2, 4.0), title, f"Expected {_LABEL}")
    found = np.sort(heights[~np.isnan(heights)])[::-1]
    if count := len(found):
        ranks = np.unique(np.geomspace(1, count, 3000).round()).astype(np.intp)
        expected = -np.log10((ranks - 0.5) / count)
        low, high = (-np.log10(betaincinv(ranks, count + 1 - ranks, q)) for q in (0.975, 0.025))
        label = "95% for independent\nvariants without effect"
        axes.fill_between(expected, low, high, color="0.88", linewidth=0.0, label=label)
        axes.plot(expected, expected, color="0.4", linewidth=0.8)
        axes.plot(expected, found[ranks - 1], ".", markersize=4)
        axes.legend(frameon=False, fontsize="x-small", loc="upper left")
    return figure


def _panel(size: tuple[float, float], title: str, xlabel: str) -> tuple[Figure, Axes]:
    figure = plt.figure(figsize=size, layout="constrained")
    axes = figure.add_subplot(xlabel=xlabel, ylabel=_LABEL)
    axes.set_title(plain_text(title), fontsize="medium")
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes

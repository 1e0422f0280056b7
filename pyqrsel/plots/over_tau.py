"""Coefficients against τ, with confidence bands and least-squares lines."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from pyqrsel.core.types import Floats
from pyqrsel.plots.panels import mark_zero, panel_grid

#: A curve through more levels than this has no markers.
_MOST_MARKED = 25


@dataclass(frozen=True, eq=False)
class Band:
    """`ends` is (terms, levels, 2)."""

    taus: Floats
    ends: Floats
    coverage: float
    uniform: bool

    @property
    def label(self) -> str:
        holds = "for the whole curve" if self.uniform else "at each level"
        return f"{100 * self.coverage:g}% {'interval' if len(self.taus) == 1 else holds}"

    @property
    def shade(self) -> float:
        return 0.12 if self.uniform else 0.25


def plot_over_tau(
    coefficients: pd.DataFrame,
    *,
    steps: Floats | None = None,
    bands: Sequence[Band] = (),
    lines: Floats | None = None,
    span: Floats | None = None,
    centres: Floats | None = None,
    note: str = "",
) -> Figure:
    """A panel for each row, against the levels in the columns.

    With `steps` (levels, 2) each column holds between those ends. `lines` has a least-squares
    estimate for each row, and then any limits. Levels outside `span` are shaded. `centres`
    (terms, levels) are the estimates of the bands, where the curves are those of a selected model.
    """
    figure: Figure
    figure, axes = panel_grid(coefficients.index, "τ")
    taus, keys = coefficients.columns.to_numpy(np.float64), dict[str, Artist]()
    for j, (panel, values) in enumerate(zip(axes, coefficients.to_numpy(), strict=False)):
        curve = _draw_curve(panel, taus, values, steps)
        panel.update_datalim([(taus[0], 0.0)])
        if lines is not None:
            keys["quantile"] = curve
            keys["least squares"] = panel.axhline(lines[j, 0], color="C3", linewidth=1.0)
            for limit in lines[j, 1:]:
                panel.axhline(limit, color="C3", linewidth=0.8, linestyle="--")
        if centres is not None:
            keys["selected model"] = curve
            (keys["with added controls"],) = panel.plot(bands[0].taus, centres[j], "k.", zorder=2.3)
        for band in bands:
            finite = band.ends[j][np.isfinite(band.ends[j])]
            panel.update_datalim(np.column_stack([np.full(len(finite), taus[0]), finite]))
        panel.autoscale_view()
        for band in bands:
            _draw_band(panel, band, j)
            keys[band.label] = Patch(color="C0", alpha=band.shade, linewidth=0)
        if span is not None:
            for low, high in ((0.0, span[0]), (span[1], 1.0)):
                shade = panel.axvspan(low, high, color="0.9", linewidth=0, zorder=2.5)
            if span[1] - span[0] < 0.97:
                keys["no estimate"] = shade
        if span is not None or (len(taus) == 1 and steps is None):
            panel.set_xlim(0.0, 1.0)
        mark_zero(panel)
    if keys:
        columns = min(len(keys), max(1, int(figure.get_figwidth() / 2.2)))
        figure.legend(keys.values(), keys, loc="outside lower center", ncols=columns, frameon=False)
    if note:
        figure.suptitle(note, fontsize="small", wrap=True)
    return figure


def _draw_curve(panel: Axes, taus: Floats, values: Floats, steps: Floats | None) -> Artist:
    marked = len(taus) <= _MOST_MARKED
    if steps is not None:
        gaps, marked = 2 * (np.flatnonzero(steps[1:, 0] > steps[:-1, 1]) + 1), not np.ptp(steps)
        taus, values = (np.insert(part, gaps, np.nan) for part in (steps.ravel(), values.repeat(2)))
    return panel.plot(taus, values, "o-" if marked else "-", ms=4, linewidth=1.3, zorder=2.2)[0]


def _draw_band(panel: Axes, band: Band, j: int) -> None:
    """An unbounded interval runs to an arrowhead at the edge of the panel."""
    taus, limits = band.taus, panel.get_ylim()
    low, high = np.clip(band.ends[j], *limits).T
    if len(taus) == 1:
        panel.vlines(taus, low, high, color="C0", alpha=band.shade, linewidth=6)
    else:
        panel.fill_between(taus, low, high, color="C0", alpha=band.shade, linewidth=0)
    for edge, unbounded, marker in zip(limits, np.isinf(band.ends[j]).T, "v^", strict=True):
        if unbounded.any():
            heights = np.full(unbounded.sum(), edge)
            panel.plot(taus[unbounded], heights, marker, color="C0", clip_on=False)
    panel.set_ylim(limits)

"""Portnoy's and Peng and Huang's estimators on a design: the grid, the side, and reading levels."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from pyqrsel.core.errors import InputError, warn
from pyqrsel.core.types import Floats
from pyqrsel.quantreg.censored.response import CensoredDesign, Side
from pyqrsel.quantreg.common.levels import as_levels
from pyqrsel.solvers.censored.peng_huang import peng_huang
from pyqrsel.solvers.censored.portnoy import portnoy
from pyqrsel.solvers.censored.process import Process, Sample

ProcessMethod = Literal["Portnoy", "PengHuang"]
Grid = Floats | Literal["pivot"] | None

#: Whole weights count as rows up to this many times the rows, beyond which a finer grid only costs.
_MOST_REPEATS = 100
#: Levels this close are the same.
_ROUNDING = 1e-12


def right_censored(data: CensoredDesign) -> Sample:
    """The rows of positive weight. Left censoring of y is right censoring of −y."""
    rows = data.design.used_rows
    weights, count = data.weights[rows], len(rows)
    if not (weights % 1.0).any():
        count = int(min(weights.sum(), _MOST_REPEATS * count))
    y = data.response[rows] * (1.0 if data.side == "right" else -1.0)
    return Sample(data.design.x[rows], y, data.event[rows], weights, count)


def read_grid(grid: object, method: ProcessMethod) -> Grid:
    if grid is None:
        return None
    if isinstance(grid, str):
        if grid != "pivot" or method != "Portnoy":
            raise InputError(f"grid must be levels, or 'pivot' for Portnoy's method, not {grid!r}")
        return "pivot"
    levels = as_levels(grid, "grid").copy()
    if len(levels) < 2 or (np.diff(levels) <= 0.0).any() or levels[0] <= 0.0 or levels[-1] >= 1.0:
        raise InputError("grid must be two or more increasing levels, strictly between 0 and 1")
    if method == "Portnoy" and np.median(np.diff(levels)) < 1e-6:
        raise InputError("grid has steps below 1e-6: use grid='pivot' for the whole process")
    return levels


@dataclass(frozen=True, eq=False)
class Estimator:
    """It runs on right-censored samples, and answers for the data's own side."""

    method: ProcessMethod
    grid: Grid
    side: Side

    def run(self, sample: Sample, taus: Floats | None = None) -> Process:
        """The whole process, or as much as `taus` need."""
        until = 1.0 if taus is None else float((taus if self.side == "right" else 1 - taus).max())
        grid = self.grid
        if isinstance(grid, str):
            found = portnoy(sample, None, 0.0, until)
        elif self.method == "PengHuang":
            found = peng_huang(sample, grid, until)
        elif grid is None:
            found = portnoy(sample, until=until)
        else:
            found = portnoy(sample, float(grid[0]), float(np.median(np.diff(grid))), until)
        if self.side == "right":
            return found
        return replace(
            found,
            levels=1.0 - found.levels[::-1],
            coefficients=-found.coefficients[::-1],
            crossed=None if found.crossed is None else 1.0 - found.crossed,
        )

    def span(self, process: Process) -> tuple[float, float]:
        """The levels with an estimate. Portnoy's column labelled 0 is at a given grid's start."""
        low, high = process.levels[[0, -1]].tolist()
        if self.method == "Portnoy" and isinstance(self.grid, np.ndarray):
            start = float(self.grid[0])
            return (min(start, high), high) if self.side == "right" else (low, max(1 - start, low))
        return low, high

    def read(self, process: Process, taus: Floats, interpolate: bool = True) -> Floats:
        """(p, levels), NaN outside the span. A step holds up to and at its right end."""
        values = np.full((process.coefficients.shape[1], len(taus)), np.nan)
        if not len(levels := process.levels):
            return values
        low, high = self.span(process)
        inside = (taus >= low - _ROUNDING) & (taus <= high + _ROUNDING)
        if interpolate:
            values[:, inside] = [np.interp(taus[inside], levels, b) for b in process.coefficients.T]
        else:
            columns = levels.searchsorted(taus[inside] - _ROUNDING) - (self.side == "right")
            least = min(int(self.side == "left"), len(levels) - 1)
            values[:, inside] = process.coefficients[columns.clip(least, len(levels) - 1)].T
        return values

    def question_grid(self, process: Process) -> None:
        """Both recursions start from level 0, and go wrong on a grid that does not."""
        if not isinstance(grid := self.grid, np.ndarray):
            return
        if process.dropped is not None:
            error = grid[0] * process.dropped.mean()
        else:
            reached = 1.0 - np.cumprod(np.maximum(1.0 + np.diff(np.log1p(-grid)), 0.0))
            error = np.abs(reached - grid[:-1])[: len(process.levels)].max()
        if error > 0.05:
            warn(
                f"the grid starts so late, or is so coarse, that the fits may belong to levels "
                f"{error:.2f} away from their labels, here as in R. Leave out grid, and read the "
                "levels that you want with coef()",
                UserWarning,
            )

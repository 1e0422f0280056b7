"""A piecewise constant coefficient path, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyqrsel.core.types import Floats, Ints
from pyqrsel.solvers.jit import kernel
from pyqrsel.solvers.simplex.pivoting import SHORTEST_PIECE


@dataclass(frozen=True)
class Pieces:
    """Piece m holds on [breakpoints[m], breakpoints[m + 1])."""

    breakpoints: Floats  # (m + 1,)
    columns: Ints  # (s,) sorted; every other column is zero throughout
    values: Floats  # (m, s)
    over: Floats  # (m,) Σ w·r⁺
    under: Floats  # (m,) Σ w·r⁻; the loss on a piece is τ·over + (1 − τ)·under

    def locate(self, tau: Floats) -> Ints:
        """The piece that holds at each τ. A τ within rounding of a breakpoint counts as on it."""
        return np.searchsorted(self.breakpoints[1:-1], tau + SHORTEST_PIECE / 2, side="right")

    def dense(self, p: int, which: Ints | None = None) -> Floats:
        """All p coefficients of the chosen pieces, (pieces, p)."""
        values = self.values if which is None else self.values[which]
        out = np.zeros((len(values), p))
        out[:, self.columns] = values
        return out

    def on(self, columns: Ints) -> "Pieces":
        """With zeros for those of the sorted `columns` that it lacks."""
        if len(columns) == len(self.columns):
            return self
        values = np.zeros((len(self.values), len(columns)))
        values[:, columns.searchsorted(self.columns)] = self.values
        return Pieces(self.breakpoints, columns, values, self.over, self.under)

    def loss(self, tau: Floats, which: Ints) -> Floats:
        return tau * self.over[which] + (1.0 - tau) * self.under[which]

    def first(self, count: int) -> "Pieces":
        losses = self.over[:count], self.under[:count]
        return Pieces(self.breakpoints[: count + 1], self.columns, self.values[:count], *losses)

    def keep(self, starts: Ints) -> "Pieces":
        """The path in which each of the pieces `starts` runs on to the next of them."""
        breakpoints = np.append(self.breakpoints[starts], self.breakpoints[-1])
        return Pieces(
            breakpoints, self.columns, self.values[starts], self.over[starts], self.under[starts]
        )


def join(parts: Sequence[Pieces]) -> Pieces:
    """Paths on consecutive ranges as one path."""
    if len(parts) == 1:
        return parts[0]
    columns = np.unique(np.concatenate([part.columns for part in parts]))
    values, row = np.zeros((sum(len(part.values) for part in parts), len(columns))), 0
    for part in parts:
        values[row : row + len(part.values), np.searchsorted(columns, part.columns)] = part.values
        row += len(part.values)
    starts = [part.breakpoints[:-1] for part in parts]
    return Pieces(
        np.concatenate([*starts, parts[-1].breakpoints[-1:]]),
        columns,
        values,
        np.concatenate([part.over for part in parts]),
        np.concatenate([part.under for part in parts]),
    )


def merge_equal(path: Pieces, sizes: Floats) -> Pieces:
    """Merge neighbours whose fits differ by rounding only. `sizes` are those of the columns."""
    starts = np.zeros(len(path.values), np.int64)
    count = _distinct(path.values, sizes, starts)
    return path if count == len(starts) else path.keep(starts[:count])


@kernel
def _distinct(values: Floats, sizes: Floats, starts: Ints) -> int:
    count = 1
    for m in range(1, len(values)):
        change = size = 0.0
        for j in range(len(sizes)):
            change += abs(values[m, j] - values[m - 1, j]) * sizes[j]
            size += abs(values[m, j]) * sizes[j]
        starts[count] = m
        count += change > 1e-12 * size
    return count

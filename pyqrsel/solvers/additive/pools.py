"""Rows far from the fit, summed by the side that they are on and the stretch that they are in.

The loss of a sum is at most the sum of the losses, and equal to it while every row keeps its
side. So an optimum with pools is one without, if no pooled row has crossed the fit.
"""

from typing import Any

import numpy as np
from scipy import sparse

from pyqrsel.core.types import Floats, Ints

#: Pools pay only with this many rows, and this small a share of them left single.
_FEWEST_ROWS, _LARGEST_SHARE = 3000, 0.4
#: A pilot fit has at least this many rows, and at most this share of them all.
_PILOT_ROWS, _PILOT_SHARE = 3000, 0.25
_GOLDEN = (5**0.5 - 1) / 2


class Pools:
    """Stretches follow the order of `along`. At first, every row stands alone."""

    def __init__(self, weights: Floats, along: Ints | Floats) -> None:
        order = np.argsort(along, kind="stable")
        self._weights, self._order = weights[order], order
        self._sides = np.zeros(len(order), np.int8)
        self._stretches = np.zeros(len(order), np.int64)
        self._planned = False

    def matrix(self) -> Any:
        """The sparse map from the rows to the single ones and then the pools, with the weights."""
        single = np.flatnonzero((self._sides == 0) & (self._weights > 0.0))
        parts, lengths = [single], [np.ones(len(single), np.int64)]
        for side in (-1, 1):
            parts.append(pooled := np.flatnonzero((self._sides == side) & (self._weights > 0.0)))
            counts = np.bincount(self._stretches[pooled])
            lengths.append(counts[counts > 0])
        rows, starts = np.concatenate(parts), np.append(0, np.cumsum(np.concatenate(lengths)))
        shape = len(starts) - 1, len(self._order)
        return sparse.csr_array((self._weights[rows], self._order[rows], starts), shape)

    def pilot(self, columns: int) -> Any:
        """The map to a weighted sample of the rows, or None if that would save little."""
        used = np.flatnonzero(self._weights)
        count = int(max(_PILOT_ROWS, 6 * columns, 8 * len(used) ** (2 / 3) - _PILOT_ROWS))
        if count > _PILOT_SHARE * len(used):
            return None
        # An irrational stride cannot fall into step with a pattern in the rows.
        rows = np.unique(used[(np.arange(count) * _GOLDEN % 1.0 * len(used)).astype(np.int64)])
        parts = self._weights[rows] * len(used) / len(rows), self._order[rows]
        return sparse.csr_array((*parts, np.arange(len(rows) + 1)), (len(rows), len(self._order)))

    def release(self, residuals: Floats) -> bool:
        """Make single the pooled rows that have crossed. Returns whether there were any."""
        signed = self._sides * residuals[self._order]
        crossed = (signed < 0.0) & (self._weights > 0.0)
        if not crossed.any():
            return False
        # The fit is on the move there, so the rows that it nearly reached are freed too.
        reach = np.zeros(self._stretches[-1] + 1)
        np.maximum.at(reach, self._stretches[crossed], -signed[crossed])
        self._sides[signed < 0.5 * reach[self._stretches]] = 0
        return True

    def plan(self, residuals: Floats, dimension: int, fitted: int) -> None:
        """Once, from a rough fit to `fitted` rows: keep single the rows near it."""
        n = len(residuals)
        share = 4.0 * np.sqrt(dimension / fitted)
        if self._planned or n < _FEWEST_ROWS or share > _LARGEST_SHARE:
            return
        self._planned, residuals = True, residuals[self._order]
        length = max(n // (4 * dimension), 1)
        self._stretches = np.minimum(np.arange(n) // length, n // length - 1)
        sizes = np.abs(residuals[: n - n % length]).reshape(-1, length)
        nearest = np.partition(sizes, rank := int(share * length), axis=1)[:, rank]
        near = np.abs(residuals) <= np.maximum(nearest, 1e-9)[self._stretches]
        self._sides = np.where(near, 0, np.sign(residuals)).astype(np.int8)

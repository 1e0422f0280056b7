"""Right-censored data, and the quantile process that is estimated from them."""

from dataclasses import dataclass

import numpy as np

from pyqrsel.core.types import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Sample:
    """The weights are positive. `count` is the n from which default grids are made."""

    x: Floats
    y: Floats
    event: Bools
    weights: Floats
    count: int

    def take(self, rows: Ints, factors: Floats | float = 1.0) -> "Sample":
        weights = self.weights[rows] * factors
        count = round(self.count * len(rows) / len(self.y))
        return Sample(self.x[rows], self.y[rows], self.event[rows], weights, count)

    def merged(self) -> tuple["Sample", Ints]:
        """Equal rows as one, in an order of their own, and where each row has gone.

        Among ties the simplex chooses by position, so only this makes a weight the same as copies.
        """
        order = self.y.argsort()
        new = np.r_[True, np.diff(self.y[order]) != 0.0]
        if not new.all():
            keys = np.column_stack([self.x, self.event, self.y])
            order = np.lexsort(keys.T)
            new = np.r_[True, np.diff(keys[order], axis=0).any(axis=1)]
        places, rows = np.empty_like(order), order[new]
        places[order] = new.cumsum() - 1
        weights = np.asarray(np.bincount(places, self.weights), np.float64)
        return Sample(self.x[rows], self.y[rows], self.event[rows], weights, self.count), places


@dataclass(frozen=True, eq=False)
class Process:
    """Coefficients at increasing levels. There are none if even the first has no estimate."""

    levels: Floats  # (k,)
    coefficients: Floats  # (k, p)
    exhausted: bool  # the next level was proved to have no finite estimate
    crossed: Floats | None = None  # (n,) Portnoy's τᵢ, or NaN
    dropped: Bools | None = None  # (n,) censored below Portnoy's first fit

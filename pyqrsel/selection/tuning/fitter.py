"""What a method at a finite set of levels hands to the tuning: a grid, and a fit at each value."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pyqrsel.core.types import Floats, Ints
from pyqrsel.selection.common.losses import Loss, plain_loss
from pyqrsel.selection.common.sample import Sample

#: So many fitted values stay in the cache while their losses are summed.
_BLOCK = 1 << 16


@dataclass(frozen=True, eq=False)
class LevelFit:
    """The fit at one value of the parameter, in working units."""

    columns: Ints  # the free columns, and any other that is not zero
    values: Floats  # (levels, len(columns))
    converged: bool = True

    @classmethod
    def of(cls, beta: Floats, sample: Sample, converged: bool = True) -> "LevelFit":
        columns = np.flatnonzero(beta.any(axis=0) | sample.free)
        return cls(columns, beta[:, columns], converged)

    def dense(self, p: int) -> Floats:
        beta = np.zeros((len(self.values), p))
        beta[:, self.columns] = self.values
        return beta

    def support(self, sample: Sample) -> Ints:
        return sample.whole(self.columns)

    def fitted(self, sample: Sample) -> Floats:
        """(levels, n)"""
        p = sample.x.shape[1]
        few = 16 * len(self.columns) < p  # gathering columns costs more than multiplying by zeros
        return self.values @ sample.x[:, self.columns].T if few else self.dense(p) @ sample.x.T

    def losses(self, sample: Sample, taus: Floats, loss: Loss = plain_loss) -> Floats:
        """The mean loss at each level."""
        return loss(sample, self.fitted(sample), taus)


def path_losses(fits: Sequence[LevelFit], sample: Sample, taus: Floats, *kinds: Loss) -> Floats:
    """(kinds, fits, levels): their `losses`, with several fits to each reading of x."""
    used = np.unique(np.concatenate([fit.columns for fit in fits]))
    if 0 < 4 * len(used) < sample.x.shape[1]:
        sample = sample.columns(used)
        fits = [LevelFit(used.searchsorted(fit.columns), fit.values) for fit in fits]
    step, p, found = max(_BLOCK // (max(sample.x.shape) * len(taus)), 1), sample.x.shape[1], []
    for first in range(0, len(fits), step):
        block = fits[first : first + step]
        stacked = LevelFit.of(np.vstack([fit.dense(p) for fit in block]), sample)
        fitted, levels = stacked.fitted(sample), np.tile(taus, len(block))
        found.append([loss(sample, fitted, levels) for loss in kinds])
    return np.hstack(found).reshape(len(kinds), len(fits), len(taus))


class Fitter(Protocol):
    """A method on one sample. It is asked for its fits from the largest value down."""

    def grid(self) -> Floats:
        """Decreasing values, from one that selects nothing."""

    def at(self, value: float, /) -> LevelFit | None:
        """None when the method has no solution at that value."""


Method = Callable[[Sample], Fitter]


def entry_rates(sample: Sample, taus: Floats) -> Floats:
    """(levels, p): the penalty rate below which each column would enter the empty model."""
    simplex, removed = sample.lasso_solvers(1)[0], sample.l1(np.inf)
    duals = np.array([simplex.solve(tau, removed).dual - 1.0 + tau for tau in taus])
    scores = np.abs((duals * sample.row_weights) @ sample.x) / sample.n
    return np.divide(scores, sample.factor, out=np.zeros_like(scores), where=sample.candidates)


def falling_grid(sample: Sample, taus: Floats, signal: Floats, count: int) -> Floats:
    """λ for the rates λ / signal: from the empty model down to a tenth of where noise enters."""
    top = 1.0001 * (entry_rates(sample, taus) * signal).max()
    if top == 0.0:
        return np.ones(1)
    x, factor = sample.x[:, sample.candidates], sample.factor[sample.candidates]
    signals = signal[:, sample.candidates] * np.sqrt(np.einsum("ij,ij->j", x, x)) / factor
    noise = np.sqrt(taus * (1.0 - taus)).min() / sample.n
    bottom = 0.1 * noise * np.quantile(signals[signals > 0.0], 0.1)
    return np.geomspace(top, min(bottom, top / 20), count)

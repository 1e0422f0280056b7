"""Unpenalized fits of many models that differ in a few columns, on large data."""

from dataclasses import dataclass

import numpy as np

from pyqrsel.core.types import Floats, Ints
from pyqrsel.selection.common.sample import Sample
from pyqrsel.solvers.large.levels import LevelSimplex, Vertex
from pyqrsel.solvers.simplex.driver import Solution


@dataclass(frozen=True, eq=False)
class _Known:
    columns: frozenset[int]
    loss: float
    vertices: dict[float, Vertex]  # in the columns of the sample


class Refits:
    """Each model starts from the vertices of one that was fitted before."""

    def __init__(self, sample: Sample, taus: Floats) -> None:
        self._sample, self._taus = sample, taus.tolist()
        self._known: dict[frozenset[int], _Known] = {}

    def of(self, support: Ints) -> tuple[Ints, list[Solution]]:
        """Some columns, and the fit on them at each level.

        All coefficients are zero but those of the free columns and `support`, which may be aliased.
        """
        sample, own = self._sample, frozenset(support.tolist())
        starts = self._nearest(own)
        kept = np.union1d(np.flatnonzero(sample.free), support)
        # A solver needs a column, even a removed one.
        columns = np.unique(np.concatenate([[0], kept, *(v.columns for v in starts.values())]))
        solver = LevelSimplex(
            sample.x.take(columns, axis=1),
            sample.y,
            sample.weights,
            sample.free[columns],
            {tau: v._replace(columns=columns.searchsorted(v.columns)) for tau, v in starts.items()},
        )
        l1 = np.where(np.isin(columns, kept), 0.0, np.inf)
        fits = [solver.solve(tau, l1) for tau in self._taus]
        ends = {tau: v._replace(columns=columns[v.columns]) for tau, v in solver.vertices.items()}
        self._known[own] = _Known(own, sum(fit.loss for fit in fits), ends)
        return columns, fits

    def _nearest(self, own: frozenset[int]) -> dict[float, Vertex]:
        """Of the models within a swap, the best has its fit nearest to that of a good one."""
        if own in self._known:
            return self._known[own].vertices
        ranked = ((max(len(k.columns ^ own), 2), k.loss, k.vertices) for k in self._known.values())
        return min(ranked, key=lambda entry: entry[:2], default=(0, 0.0, {}))[2]

"""Rank-score tests of whole groups. A model is here a tuple of groups.

A group's statistic is the squared length of the scores' projection on its columns, less the model:
about χ² with as many degrees of freedom as the group adds to the model. It is reported as the value
of χ²₁ with the same tail, so that groups of all sizes compete evenly under one threshold.
"""

import math
from collections.abc import Iterator

import numpy as np

from pyqrsel.core.types import Floats, Ints
from pyqrsel.selection.common.sample import Sample
from pyqrsel.selection.tuning.null_law import Shuffler
from pyqrsel.selection.tuning.rank_scores import Frame, Model, RankScores
from pyqrsel.selection.tuning.statistic import ALIASED, less_projection, unit_columns


class GroupScores(RankScores):
    def __init__(self, sample: Sample, taus: Floats, density: Floats | None = None) -> None:
        super().__init__(sample, taus, density)
        assert sample.grouping is not None
        columns = np.flatnonzero(sample.candidates)
        self._of = sample.grouping.of
        self._order = columns[np.argsort(self._of[columns], kind="stable")]
        self._sizes = np.bincount(self._of[columns], minlength=self._of.max() + 1)
        self._starts = np.cumsum(self._sizes) - self._sizes
        self._spans: dict[Model, Model] = {(): ()}

    def model_of(self, columns: Ints) -> Model:
        return tuple(np.unique(self._of[columns]).tolist())

    def columns_of(self, model: Model) -> Ints:
        return np.flatnonzero(np.isin(self._of, model) & self._sample.candidates)

    def by_column(self, values: Floats) -> Floats:
        return values[self._of]

    def size(self, model: Model) -> int:
        return int(self._sizes[list(model)].sum())

    def independent(self, model: Model) -> Model:
        """`model` without the groups that add nothing to earlier ones."""
        kept: Model = ()
        for group in model:
            kept += (group,) * (len(self._span((*kept, group))) > len(self._span(kept)))
        return kept

    def pair_statistics(self, model: Model, firsts: Ints) -> Floats:
        """Only groups of one column are tried in pairs."""
        joint, alone = np.zeros((len(firsts), len(self._sizes))), self._sizes == 1
        if (rows := np.flatnonzero(alone[firsts])).size:
            columns = self._order[self._starts[firsts[rows]]]
            found = super().pair_statistics(self._span(model), columns)
            joint[np.ix_(rows, alone)] = found[:, self._order[self._starts[alone]]]
        return joint

    def _squares(self, frame: Frame) -> Floats:
        sums, statistics = len(frame.scores), np.zeros((len(frame.scores), len(self._sizes)))
        for groups, w, ranks in self._bases(frame.directions):
            squares = np.square(frame.scores @ w).reshape(sums, -1, len(groups)).sum(axis=1)
            statistics[:, groups] = _as_one(squares, ranks, frame.freedom)
        return statistics

    def _drawn(self, frame: Frame, watched: Model, shuffler: Shuffler) -> Iterator[Floats]:
        parts, freedom = list(self._bases(frame.directions)), frame.freedom
        groups = np.concatenate([part[0] for part in parts])
        ranks = np.concatenate([part[2] for part in parts])
        ends = np.cumsum([part[1].shape[1] for part in parts])[:-1]
        places = np.argsort(groups)[np.sort(groups).searchsorted(watched)]
        alike = {int(rank): ranks == rank for rank in np.unique(ranks)}
        for z in shuffler.products(frame.scores, np.hstack([part[1] for part in parts])):
            blocks = zip(np.split(np.square(z, out=z), ends, axis=2), parts, strict=True)
            squares = np.dstack([b.reshape(*z.shape[:2], -1, len(p[0])).sum(2) for b, p in blocks])
            tops = np.dstack([squares[:, :, same].max(axis=2) for same in alike.values()])
            largest = _as_one(tops, np.array(list(alike)), freedom).max(axis=2)
            yield np.dstack([largest, _as_one(squares[:, :, places], ranks[places], freedom)])

    def _span(self, model: Model) -> Model:
        """Independent columns that span the groups."""
        from scipy.linalg import qr

        if model not in self._spans:
            columns = self.columns_of(model)
            triangle, order = qr(self._x[:, columns], mode="r", pivoting=True)
            rank = np.count_nonzero(np.abs(triangle.diagonal()) > ALIASED)
            self._spans[model] = tuple(np.sort(columns[order[:rank]]).tolist())
        return self._spans[model]

    def _own_directions(self, model: Model) -> Floats:
        """Those of each group of the model, against the rest of it."""
        left = self._x[:, columns := self.columns_of(model)]
        for group in model:
            rest, own = (
                self._span(tuple(g for g in model if g != group)),
                self._of[columns] == group,
            )
            left[:, own] = less_projection(left[:, own], self._x[:, rest])
        left *= np.linalg.norm(left, axis=0) > ALIASED
        return unit_columns(self._root * left, 0.0)

    def _bases(self, w: Floats) -> Iterator[tuple[Ints, Floats, Ints]]:
        """For the groups of each size: they, their orthonormal columns, and their ranks.

        The first columns of all these groups come first, then their second ones, and so on.
        """
        for size in np.unique(self._sizes[self._sizes > 0]).tolist():
            groups = np.flatnonzero(self._sizes == size)
            blocks = w.T[self._order[self._starts[groups, None] + np.arange(size)]]
            values, vectors = np.linalg.eigh(blocks @ blocks.transpose(0, 2, 1))
            present = values > 1e3 * ALIASED**2
            vectors /= np.sqrt(np.where(present, values, np.inf))[:, None, :]
            bases = (vectors.transpose(0, 2, 1) @ blocks).transpose(1, 0, 2)
            yield groups, bases.reshape(-1, len(w)).T, present.sum(axis=1)


def scores_of(sample: Sample, taus: Floats, density: Floats | None = None) -> RankScores:
    """The tests of the sample's groups, or of its columns."""
    return (RankScores if sample.grouping is None else GroupScores)(sample, taus, density)


def _as_one(squares: Floats, ranks: Ints, freedom: float) -> Floats:
    """The χ²₁ with the tail of each squared projection on `ranks` of `freedom` dimensions.

    Bartlett's correction takes its beta law to χ², and Wallace's (1959) root takes that to a normal
    deviate, which stays in order far beyond where the tail itself would underflow.
    """
    from scipy.special import log_ndtr, ndtri_exp

    m, squares = np.maximum(ranks, 1), squares.astype(np.float64)
    share = np.clip(squares / freedom, 1e-300, 1.0 - 1e-12)
    ratio = -np.maximum(freedom - m / 2 - 1, 1e-3) * np.log1p(-share) / m
    root = np.sign(ratio - 1.0) * np.sqrt(m * np.maximum(ratio - 1.0 - np.log(ratio), 0.0))
    same_tail = ndtri_exp(log_ndtr(-root - np.sqrt(2.0 / m) / 3) - math.log(2.0)) ** 2
    return np.where(ranks > 1, np.where(ranks < freedom, same_tail, 0.0), squares)

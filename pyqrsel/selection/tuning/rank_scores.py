"""Rank-score tests of every column against one model, and the law of the largest of them.

Where the spread differs between rows, that needs a projection weighted by the density of the
response (Koenker and Machado 1999). Where rows depend on each other, the terms of wⱼ'ψ are summed
within clusters, and the variance is the sum of the squares of those sums.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtri

from pyqrsel.core.types import Floats, Ints
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.selection.common.losses import reduced_loss
from pyqrsel.selection.common.sample import Sample
from pyqrsel.selection.tuning.forecast import Fitted, Forecast
from pyqrsel.selection.tuning.null_law import LOWEST_COUNTED, KeptDraws, NullLaw, Shuffler
from pyqrsel.selection.tuning.projection import Columns
from pyqrsel.selection.tuning.refits import Refits
from pyqrsel.selection.tuning.statistic import (
    ALIASED,
    largest,
    lengths_of,
    less_projection,
    level_scores,
    level_sums,
    share_among_ties,
    unit_columns,
)
from pyqrsel.solvers.reweighting import stacked

#: Candidate columns, in increasing order
Model = tuple[int, ...]

#: No row's density counts as more than this multiple of the median one.
_DENSEST = 20.0
_KEPT = 4
#: A shorter direction is lost in a difference of products in single precision.
_SHORTEST = 1e-3


@dataclass(frozen=True, eq=False)
class Frame:
    """Independent units, which are rows or clusters. A statistic is (scores @ directions)²."""

    scores: Floats  # (sums, units), of squared length `freedom`
    directions: Floats  # (units, p), of length 1 or 0
    freedom: float


class RankScores:
    """Each model is tested once, at the increasing levels `taus`.

    Levels that cover the bulk show each row's density. Any others use the given `density`.
    """

    def __init__(self, sample: Sample, taus: Floats, density: Floats | None = None) -> None:
        self._sample, self._taus, self._given_density = sample, taus, density
        self._sums, self._handicaps = level_sums(taus)
        self._root = np.sqrt(sample.row_weights)[:, None]
        self._free = np.flatnonzero(sample.free)
        # The free columns are in every model, so they are projected out once.
        x = self._root * sample.x
        self._free_x = free = x[:, self._free]
        x *= sample.candidates
        by_products = sample.is_large and sample.clusters is None and sample.grouping is None
        out = np.empty(x.shape, order="F" if by_products and not sample.is_wide else "C")
        self._x, self._rest = less_projection(x, free, out), x
        self._x /= lengths_of(self._x, ALIASED * sample.x_scale * sample.n**0.5)
        self._statistics: dict[Model, Floats] = {}
        self._losses: dict[Model, float] = {}
        self._refits = Refits(sample, taus) if sample.is_large else None
        self._columns = Columns(self._x, free, self._root[:, 0]) if by_products else None
        self._recent: dict[Model, Fitted] = {}
        self._shuffler = cache(Shuffler)
        self._kept: KeptDraws | None = None

    def model_of(self, columns: Ints) -> Model:
        return tuple(columns.tolist())

    def columns_of(self, model: Model) -> Ints:
        return np.array(model, np.int64)

    def by_column(self, values: Floats) -> Floats:
        return values

    def size(self, model: Model) -> int:
        """Its number of columns."""
        return len(model)

    def candidates(self) -> Model:
        return self.model_of(np.flatnonzero(self._sample.candidates))

    def statistics(self, model: Model) -> Floats:
        """(p,) for adding each column; 0 for those that cannot be added."""
        if model not in self._statistics:
            fit = self._fitted(span := self._span(model))
            if (projection := fit.projection) is not None:
                squares = [projection.products**2 / projection.squares]
            else:
                w = self._directions(span, fit.density)
                squares = [self._squares(frame) for frame in self._frames(span, fit.sums, w)]
            self._statistics[model] = self._largest(np.concatenate(squares))
        return self._statistics[model]

    def loss(self, model: Model) -> float:
        """Summed over the levels, and up to a constant."""
        if (span := self._span(model)) not in self._losses:
            self._fitted(span)
        return self._losses[span]

    def forecast(self, model: Model) -> Forecast | None:
        """Of the models next to this one. None if they must all be fitted."""
        return self._fitted(model).forecast if model and self._columns else None

    def density(self, model: Model) -> Floats | None:
        return self._fitted(self._span(model)).density

    def independent(self, model: Model) -> Model:
        """`model` without the columns that are aliased with earlier ones."""
        x = self._x[:, model]
        if not model or np.linalg.eigvalsh(x.T @ x)[0] > 100 * ALIASED**2:
            return model
        kept: Model = ()
        for j in model:
            rest = less_projection(self._x[:, [j]], self._x[:, kept])
            kept += (j,) * bool(np.linalg.norm(rest) > ALIASED)
        return kept

    def pair_statistics(self, model: Model, firsts: Ints) -> Floats:
        """(firsts, p): the statistic for adding two columns at once, about χ²₂ under the null."""
        fit, joint = self._fitted(model), []
        if self._columns is not None and fit.projection is not None:
            pairs = [self._columns.pairs(fit.projection, firsts)]
        else:
            frames = self._frames(model, fit.sums, self._directions(model, fit.density))
            pairs = [(f.scores @ (w := f.directions), w[:, firsts].T @ w) for f in frames]
        for z, correlation in pairs:
            rest = 1.0 - correlation**2
            second = (z[:, None, :] - correlation * z[:, firsts, None]) ** 2
            second /= np.where(rest > 1e3 * ALIASED**2, rest, np.inf)
            joint.append(z[:, firsts, None] ** 2 + second)
        return self._largest(np.concatenate(joint))

    def null_law(self, model: Model, few: Model, alpha: float, seed: int, counted: bool) -> NullLaw:
        """The statistics when no column matters, in enough draws for a test at `alpha`.

        The scores are permuted against the columns, which allows for correlated, skewed and sparse
        columns, for weights and for ties. Clusters get random signs instead. A column of the model
        enters as it does in its own test. The law has its `tail` only if `counted`.
        """
        sample, watched = self._sample, self.candidates() if counted else few
        flips, large, width = sample.clusters is not None, sample.is_large, self._x.shape[1]
        shuffler = self._shuffler(alpha=alpha, seed=seed, flips=flips, large=large, width=width)
        streams = self._streams(model, watched, shuffler)
        places, found, tail = [0, *(1 + watched.index(j) for j in few)], [], []
        for blocks in zip(*streams, strict=True):
            statistics = self._largest(np.concatenate(blocks))
            found.append(statistics[:, places])
            tail.append(statistics[:, 1:][statistics[:, 1:] > LOWEST_COUNTED])
        largest, *each = np.concatenate(found).T
        return NullLaw(largest, dict(zip(few, each, strict=True)), -np.sort(-np.concatenate(tail)))

    def row_scores(self, model: Model) -> Floats:
        """Summed over all levels."""
        return np.asarray(self._fitted(self._span(model)).sums[0])

    def _span(self, model: Model) -> Model:
        """The columns to fit."""
        return model

    def _squares(self, frame: Frame) -> Floats:
        """(sums, p)"""
        return np.square(frame.scores @ frame.directions)

    def _streams(
        self, model: Model, watched: Model, shuffler: Shuffler
    ) -> Iterator[Iterator[Floats]]:
        """The `_drawn` of each frame."""
        if (products := self._drawn_products(model, shuffler)) is not None:
            yield _largest_and_watched(products, watched)
            return
        span, own = self._span(model), self._own_directions(model)
        # Permuted scores have one density, and a mean of zero that would hide part of a direction.
        w = self._directions(span, None)
        w[:, self.columns_of(model)] = own
        for frame in self._frames(span, self._fitted(span).sums, w):
            # A drawn score has all degrees of freedom, where the real one has lost the model's.
            freedom = len(frame.directions) - (self._sample.has_intercept and not shuffler.flips)
            scores = frame.scores * math.sqrt(freedom / frame.freedom)
            yield self._drawn(Frame(scores, frame.directions, freedom), watched, shuffler)

    def _drawn_products(self, model: Model, shuffler: Shuffler) -> Iterator[Floats] | None:
        """None without a projection. On wide data one set of draws serves many models."""
        columns, sample, own = self._columns, self._sample, self.columns_of(model)
        if columns is None or (columns.is_wide and shuffler.draws > sample.n):
            return None
        freedom = sample.n - sample.has_intercept
        scores = self._fitted(model).sums * math.sqrt(freedom / self._freedom(model))
        projection = columns.project(model, None, scores)
        if projection is None or projection.squares.min() < _SHORTEST**2:
            return None
        scales, terms = projection.unit_directions(own)
        if not columns.is_wide:
            w = np.matmul(self._x[:, own], terms, out=self._rest)
            w += self._x * scales
            return shuffler.products(scores, np.multiply(w, self._root, out=w))
        if self._kept is None or not self._kept.serve(shuffler, scores):
            self._kept = KeptDraws(shuffler, scores, columns.single)
        return self._kept.products(own, scales, terms)

    def _drawn(self, frame: Frame, watched: Model, shuffler: Shuffler) -> Iterator[Floats]:
        return _largest_and_watched(shuffler.products(frame.scores, frame.directions), watched)

    def _own_directions(self, model: Model) -> Floats:
        """Those of the model's columns, each less its projection on the others."""
        return unit_columns(self._root * np.linalg.pinv(self._x[:, model]).T, 0.0)

    def _frames(self, model: Model, sums: Floats, w: Floats) -> Iterator[Frame]:
        """One for all sums; or with clusters one for each, whose directions hold the scores."""
        from scipy.sparse import csr_array

        if (clusters := self._sample.clusters) is None:
            yield Frame(sums, w, self._freedom(model))
            return
        count, places = int(clusters.max()) + 1, (clusters, np.arange(len(clusters)))
        # A column of the model costs a degree of freedom as far as it is constant within clusters.
        totals = csr_array((self._root[:, 0], places)) @ self._x[:, model]
        lost = (totals**2 / np.bincount(clusters, self._sample.row_weights)[:, None]).sum()
        freedom = max(count - self._sample.has_intercept - float(lost), 1.0)
        ones = np.full((1, count), math.sqrt(freedom / count))
        for scores in sums:
            yield Frame(ones, unit_columns(csr_array((scores, places)) @ w, ALIASED), freedom)

    def _directions(self, model: Model, density: Floats | None) -> Floats:
        """(n, p): the wⱼ, times the row weights. They are zero for the columns of the model.

        The next call overwrites them.
        """
        on = self._x[:, model] if density is None else np.hstack([self._free_x, self._x[:, model]])
        rest = less_projection(self._x, on, self._rest, density)
        rest /= lengths_of(rest, ALIASED)
        if self._sample.weights is not None:
            rest *= self._root
            rest /= lengths_of(rest, 0.0)
        return rest

    def _density(self, fitted: Floats) -> Floats | None:
        """Up to a factor, one over the spread of each row's fitted quantiles. None if all agree.

        A linear fit can put a spread near zero or below it. So the least that counts is the one
        that the residuals show, in the rows whose fitted spreads are smallest.
        """
        if not covers_the_bulk(self._taus):
            return self._given_density
        z = ndtri(self._taus) - ndtri(self._taus).mean()
        spreads, y = z @ fitted / (z @ z), self._sample.y
        if (usual := np.median(spreads)) <= 1e-9 * self._sample.y_spread:
            return None
        narrow = spreads <= np.quantile(spreads, min(max(20 / len(y), 0.05), 1.0)) + 1e-9 * usual
        middle = fitted[np.argmin(np.abs(self._taus - 0.5))]
        least = np.median(np.abs(y - middle)[narrow]) / ndtri(0.75)
        density = usual / np.maximum(spreads, max(least, usual / _DENSEST))
        return np.asarray(density) if np.ptp(density) > 1e-9 else None

    def _largest(self, squares: Floats) -> Floats:
        """Over the sums of levels, which are the first axis."""
        return largest(squares, self._handicaps)

    def _freedom(self, model: Model) -> int:
        return max(self._sample.n - len(self._free) - len(model), 1)

    def _fitted(self, model: Model) -> Fitted:
        """The last few are kept: the search comes back to a model after trying those next to it."""
        fit = self._recent.pop(model) if model in self._recent else self._fit(model)
        self._recent[model] = fit
        if len(self._recent) > _KEPT:
            del self._recent[next(iter(self._recent))]
        return fit

    def _fit(self, model: Model) -> Fitted:
        sample, taus = self._sample, self._taus
        columns = np.union1d(self._free, np.array(model, np.int64))
        x = sample.x.take(columns, axis=1)
        if self._refits is None:
            scores, fitted = level_scores(LinearProblem(x, sample.y, sample.weights), taus)
        else:
            used, fits = self._refits.of(np.array(model, np.int64))
            scores = np.array([fit.dual for fit in fits]) - 1.0 + taus[:, None]
            fitted = stacked(fits)[:, used.searchsorted(columns)] @ x.T
        residuals = sample.residuals(fitted)
        share_among_ties(scores, residuals == 0.0, x, self._root)
        sums: Floats = self._sums @ scores
        lengths = np.linalg.norm(sums, axis=1, keepdims=True)
        lengths[lengths < 1e-6] = np.inf  # a perfect fit leaves nothing to test
        scales = math.sqrt(self._freedom(model)) / lengths
        self._losses.setdefault(model, float(reduced_loss(sample, fitted, taus).sum()))
        return Fitted(
            model=model,
            taus=taus,
            fitted=fitted,
            residuals=residuals,
            scores=scores,
            mixing=self._sums * scales,
            handicaps=self._handicaps,
            sums=sums * scales,
            density=self._density(fitted),
            columns=self._columns,
        )


def _largest_and_watched(products: Iterator[Floats], watched: Model) -> Iterator[Floats]:
    """Blocks (sums, draws, ·) of squares: the largest, and then those `watched`."""
    for z in products:
        np.abs(z, out=z)
        yield np.square(np.dstack([z.max(axis=2), z[:, :, watched]]), dtype=np.float64)


def covers_the_bulk(taus: Floats) -> bool:
    return bool(taus[0] <= 0.25 and taus[-1] >= 0.75 and (np.abs(taus - 0.5) <= 0.15).any())

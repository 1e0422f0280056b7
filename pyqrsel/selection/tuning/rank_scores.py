"""Rank-score tests of every column against one model, and the law of the largest of them.

The duals of the model's unpenalized fit give the scores ψ(τ) = a(τ) − 1 + τ (Gutenbrunner,
Jurečková, Koenker and Portnoy 1993). They need no density, and ignore how far out a response is.
With wⱼ column j less its projection on the model, at unit length, (wⱼ'ψ)² / var ψ is about χ²₁ when
column j has no effect.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from pyqrsel.core.types import Floats, Ints
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.selection.common.level_ranges import spread
from pyqrsel.selection.common.losses import reduced_loss
from pyqrsel.selection.common.sample import Sample

#: Candidate columns, in increasing order
Model = tuple[int, ...]

#: A sum over part of the levels starts this far behind the sum over all of them, on the χ² scale.
#: It then takes about exp(−handicap / 2) times as much of α.
_HANDICAP = 3.0
#: A column with less than this share of its length outside the model is aliased with it.
ALIASED = 1e-6
#: Permutations: enough for this many to pass the threshold, within these limits.
_EXCEEDANCES, _FEWEST_DRAWS, _MOST_DRAWS = 10, 800, 20_000
_BLOCK = 1 << 20


@dataclass(frozen=True, eq=False)
class Tested:
    """What the refit of one model says."""

    statistics: Floats  # (p,) for adding each column; 0 for those that cannot be added
    loss: float  # summed over the levels, and up to a constant


@dataclass(frozen=True, eq=False)
class NullLaw:
    """Statistics in each permutation: the largest of all, and those of a few columns."""

    largest: Floats
    few: Mapping[int, Floats]

    def of_all(self, alpha: float) -> float:
        """The value that the largest statistic passes with chance `alpha`."""
        return _upper_quantile(self.largest, alpha)

    def of(self, columns: Collection[int], alpha: float) -> float:
        return _upper_quantile(np.max([self.few[j] for j in columns], axis=0), alpha)


def _upper_quantile(draws: Floats, alpha: float) -> float:
    # Beyond the reach of the permutations, the tail is taken to fall as that of χ² does.
    reached = max(alpha, _EXCEEDANCES / len(draws))
    place = len(draws) - int(reached * (len(draws) + 1))
    # The margin is for single precision: a statistic equal to the quantile must not pass.
    quantile = float(np.partition(draws, place)[place]) * (1.0 + 1e-4) + 1e-6
    return quantile + 2.0 * math.log(reached / alpha)


class RankScores:
    """Each model is tested once, at the increasing levels `taus`."""

    def __init__(self, sample: Sample, taus: Floats) -> None:
        self._sample, self._taus = sample, taus
        self._sums, self._handicaps = _level_sums(taus)
        self._root = np.sqrt(sample.row_weights)[:, None]
        self._free = np.flatnonzero(sample.free)
        # The free columns are in every model, so they are projected out once.
        x = self._root * sample.x
        free = x[:, self._free]
        x *= sample.candidates
        self._x, self._rest = less_projection(x, free, np.empty_like(x)), x
        self._x /= _lengths(self._x, ALIASED * sample.x_scale * sample.n**0.5)
        self._tested: dict[Model, Tested] = {}

    def model_of(self, columns: Ints) -> Model:
        return tuple(columns.tolist())

    def columns_of(self, model: Model) -> Ints:
        return np.array(model, np.int64)

    def by_column(self, values: Floats) -> Floats:
        return values

    def size(self, model: Model) -> int:
        """Its number of columns."""
        return len(model)

    def test(self, model: Model) -> Tested:
        if model not in self._tested:
            scores, fitted = self._refit(model)
            statistics = self._largest(np.square(scores @ self._directions(model)))
            loss = reduced_loss(self._sample, fitted, self._taus).sum()
            self._tested[model] = Tested(statistics, float(loss))
        return self._tested[model]

    def independent(self, model: Model) -> Model:
        """`model` without the columns that are aliased with earlier ones."""
        kept: Model = ()
        for j in model:
            rest = less_projection(self._x[:, [j]], self._x[:, kept])
            kept += (j,) * bool(np.linalg.norm(rest) > ALIASED)
        return kept

    def pair_statistics(self, model: Model, firsts: Ints) -> Floats:
        """(firsts, p): the statistic for adding two columns at once, about χ²₂ under the null."""
        w = self._directions(model)
        z, correlation = self._refit(model)[0] @ w, w[:, firsts].T @ w
        rest = 1.0 - correlation**2
        second = (z[:, None, :] - correlation * z[:, firsts, None]) ** 2
        second /= np.where((rest > 1e3 * ALIASED**2) & w.any(axis=0), rest, np.inf)
        return self._largest(z[:, firsts, None] ** 2 + second)

    def null_law(self, model: Model, few: Model, alpha: float, seed: int) -> NullLaw:
        """The statistics when no column matters, in enough draws for a test at `alpha`.

        The scores are permuted against the columns, which allows for correlated, skewed and sparse
        columns, for weights and for ties. A column of the model enters as it does in its own test.
        """
        sample, w = self._sample, self._directions(model)
        if model:
            own = np.linalg.pinv(self._x[:, model]).T  # each less its projection on the others
            w[:, model] = unit_columns(self._root * own, 0.0)
        # A permuted score has all the degrees of freedom, where the real one has lost the model's.
        lost = math.sqrt((sample.n - sample.has_intercept) / self._freedom(model))
        found = []
        for z in self._permuted(lost * self._refit(model)[0], w, alpha, seed):
            np.abs(z, out=z)
            kept = np.dstack([z.max(axis=2), z[:, :, few]])
            found.append(self._largest(np.square(kept, dtype=np.float64)))
        largest, *each = np.concatenate(found).T
        return NullLaw(largest, dict(zip(few, each, strict=True)))

    def _permuted(self, scores: Floats, w: Floats, alpha: float, seed: int) -> Iterator[Floats]:
        """Blocks (sums, draws, columns) of the permuted scores times `w`, in single precision."""
        sample, scores, columns = self._sample, scores.astype(np.float32), w.astype(np.float32)
        rng, rows = np.random.default_rng(seed), np.arange(sample.n)
        draws = int(np.clip(_EXCEEDANCES / alpha, _FEWEST_DRAWS, _MOST_DRAWS))
        block = max(_BLOCK // (len(scores) * max(w.shape)), 16)
        if sample.is_large:  # each block reads all of the columns
            block = max(block, min(w.shape[1] // 6, 64))
        for done in range(0, draws, block):
            orders = rng.permuted(np.tile(rows, (min(block, draws - done), 1)), axis=1)
            z = scores.take(orders, axis=1).reshape(-1, sample.n) @ columns
            yield z.reshape(len(scores), len(orders), -1)

    def _directions(self, model: Model) -> Floats:
        """(n, p): the wⱼ, times the row weights. They are zero for the columns of the model.

        The next call overwrites them.
        """
        rest = less_projection(self._x, self._x[:, model], self._rest)
        rest /= _lengths(rest, ALIASED)
        if self._sample.weights is not None:
            rest *= self._root
            rest /= _lengths(rest, 0.0)
        return rest

    def _largest(self, squares: Floats) -> Floats:
        """Over the sums of levels, which are the first axis."""
        return (squares.T - self._handicaps).T.max(axis=0)

    def _freedom(self, model: Model) -> int:
        return max(self._sample.n - len(self._free) - len(model), 1)

    def _refit(self, model: Model) -> tuple[Floats, Floats]:
        """The sums of scores over levels (sums, n), at unit variance; and the fitted values."""
        sample, taus = self._sample, self._taus
        x = sample.x[:, np.union1d(self._free, np.array(model, np.int64))]
        fitted = np.zeros((len(taus), sample.n))
        scores: Floats = taus[:, None] - (sample.y < 0.0)
        if x.shape[1]:
            solver = LinearProblem(x, sample.y, sample.weights).simplex()
            for k, tau in enumerate(taus):
                fit = solver.solve(tau)
                fitted[k], scores[k] = x @ fit.coefficients, fit.dual - 1.0 + tau
        for level, on_fit in zip(scores, sample.residuals(fitted) == 0.0, strict=True):
            if np.count_nonzero(on_fit) > x.shape[1]:
                level[on_fit] = _mid_ranks(level[on_fit], x[on_fit], self._root[on_fit])
        sums: Floats = self._sums @ scores
        lengths = np.linalg.norm(sums, axis=1, keepdims=True)
        lengths[lengths < 1e-6] = np.inf  # a perfect fit leaves nothing to test
        sums *= math.sqrt(self._freedom(model)) / lengths
        return sums, fitted


def _level_sums(taus: Floats) -> tuple[Floats, Floats]:
    """Rows that weight the standardized scores by level, and the handicap of each.

    They are all levels; the low, the middle and the high third, for a variable that acts there
    alone; and the high third less the low one, for a variable that changes the spread.
    """
    if len(taus) == 1:
        return 1.0 / spread(taus)[None], np.zeros(1)
    index, third = np.arange(len(taus)), round(len(taus) / 3)
    low, high = 1.0 * (index < third), 1.0 * (index >= len(taus) - third)
    sums = np.array([np.ones(len(taus)), low, 1.0 - low - high, high, high - low])
    sums = sums[sums.any(axis=1)]
    return sums / spread(taus), np.r_[0.0, np.full(len(sums) - 1, _HANDICAP)]


def _mid_ranks(scores: Floats, x: Floats, root: Floats) -> Floats:
    """The most even scores for rows tied on the fit. The solver's depend on the order of rows."""
    uneven = less_projection(root * scores[:, None], root * x)
    return scores - (uneven / root)[:, 0]


def less_projection(x: Floats, on: Floats, out: Floats | None = None) -> Floats:
    if not on.shape[1]:
        return np.positive(x, out=out)
    basis, sizes, _ = np.linalg.svd(unit_columns(on, 0.0), full_matrices=False)
    basis = basis[:, sizes > 1e-11]
    projection: Floats = np.matmul(basis, basis.T @ x, out=out)
    return np.subtract(x, projection, out=projection)


def unit_columns(x: Floats, least: float | Floats) -> Floats:
    return x / _lengths(x, least)


def _lengths(x: Floats, least: float | Floats) -> Floats:
    """Of the columns. Those no longer than `least` count as infinite, so that they become zero."""
    lengths = np.sqrt(np.einsum("ij,ij->j", x, x))
    return np.where(lengths > least, lengths, np.inf)

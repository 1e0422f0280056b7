"""The two stages of Zheng, Peng and He (2015): a lasso path over Δ, then weighted-lasso paths."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from pyqrsel.core.types import Bools, Floats, Ints
from pyqrsel.selection.common.level_ranges import spaced_levels, width
from pyqrsel.selection.common.losses import Loss
from pyqrsel.selection.common.sample import Grouping, Sample
from pyqrsel.selection.tuning.fitter import entry_rates
from pyqrsel.solvers.dispatch import Solver
from pyqrsel.solvers.large.levels import LevelSimplex
from pyqrsel.solvers.simplex.driver import Solution
from pyqrsel.solvers.simplex.pieces import Pieces, join, merge_equal

Weight: TypeAlias = Literal["w1", "w2", "w3"]

_BLOCK = 1 << 21
_OUTLINE_LEVELS = 5
#: A path has about a piece for each row. Beyond so many, held-out losses take so many levels.
_MOST_PIECES, _LOSS_LEVELS = 1000, 200


@dataclass(frozen=True)
class Delta:
    """Δ, and whether paths over it are exact or on a grid.

    An `outline` has only the fits at a few evenly spaced levels. Each holds until halfway to the
    next.
    """

    ranges: Floats
    exact: bool
    outline: bool = False

    @property
    def outline_levels(self) -> Floats:
        return spaced_levels(self.ranges, _OUTLINE_LEVELS)

    def simplex(self, sample: Sample) -> Solver:
        if not self.outline:
            return sample.simplex()
        if sample.x.shape[1] > sample.n:
            return sample.lasso_solvers(1)[0]
        return LevelSimplex(sample.x, sample.y, sample.weights, sample.free)

    def outlined(self, fits: Iterable[Solution], free: Bools) -> Pieces:
        """The outline of these fits."""
        return _as_path(fits, self._outline_cells(), free)

    def _outline_cells(self) -> Floats:
        taus = self.outline_levels
        within = self.ranges[self.ranges[:, 0].searchsorted(taus, "right") - 1]
        edges = np.r_[0.0, (taus[:-1] + taus[1:]) / 2, 1.0]
        return np.clip(np.column_stack([edges[:-1], edges[1:]]), within[:, :1], within[:, 1:])

    def trace(self, simplex: Solver, n: int, l1: Floats, knots: Floats | None = None) -> Pieces:
        """The path under `l1`: one row, or a row for each piece between `knots`."""
        if self.outline:
            return _on_grid(simplex, self.outline_levels, self._outline_cells(), l1, knots)
        parts = []
        for low, high in self.ranges:
            if not self.exact or low == high:
                # The paper's spacing, 5/(2n). Each cell takes the fit at its middle.
                edges = np.linspace(low, high, max(math.ceil(0.4 * n * (high - low) - 1e-9), 1) + 1)
                cells = np.column_stack([edges[:-1], edges[1:]])
                parts.append(_on_grid(simplex, cells.mean(axis=1), cells, l1, knots))
            elif knots is None:
                parts.append(simplex.path(low, high, l1))
            else:
                within = np.flatnonzero((knots[:-1] >= low) & (knots[:-1] < high))
                parts.append(simplex.stepped_path(np.append(knots[within], high), l1[within]))
        return join(parts)


def _on_grid(
    simplex: Solver, taus: Floats, cells: Floats, l1: Floats, knots: Floats | None
) -> Pieces:
    fits = (
        simplex.solve(tau, l1 if knots is None else l1[np.searchsorted(knots[1:-1], middle)])
        for tau, middle in zip(taus, cells.mean(axis=1), strict=True)
    )
    return _as_path(fits, cells, simplex.free)


def _as_path(fits: Iterable[Solution], cells: Floats, free: Bools) -> Pieces:
    """Each fit holds between the two ends of its cell."""
    parts = []
    for fit, ends in zip(fits, cells, strict=True):
        used = np.flatnonzero((fit.coefficients != 0.0) | free)
        losses = np.array([[fit.over], [fit.under]])
        parts.append(Pieces(ends, used, fit.coefficients[None, used], *losses))
    path = join(parts)
    return merge_equal(path, np.ones(len(path.columns)))


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit:
    """The second stage at one λ."""

    lambda_: float
    path: Pieces
    support: Ints  # the penalized columns that are not zero throughout
    loss: float  # the mean over Δ and the rows


@dataclass(frozen=True, eq=False)
class Initial:
    """β̃(τ) over Δ, and the λ that gave it."""

    lambda_: float
    path: Pieces


def initial_lasso(sample: Sample, delta: Delta, lambda_: float) -> Initial:
    """Step 2."""
    return Initial(lambda_, delta.trace(delta.simplex(sample), sample.n, sample.l1(lambda_)))


def _signal(initial: Pieces, ranges: Floats, weight: Weight, groups: Grouping | None) -> Floats:
    """Step 3: 1 / ωⱼ. It is |β̃ⱼ(τ)| on each piece, its supremum, or its integral over Δ.

    In a group, |β̃ⱼ| is the root mean square over its columns.
    """
    magnitude = np.abs(initial.values)
    if groups is not None:
        magnitude = np.sqrt(groups.totals(magnitude**2) / np.bincount(groups.of)[groups.of])
    if weight == "w1":
        return magnitude
    if weight == "w2" or len(magnitude) == 1 == np.unique(ranges).size:
        return magnitude.max(axis=0)
    return _lengths(initial, ranges) @ magnitude


class AdaptivePaths:
    """Steps 3 to 4.3 of the paper's section 2.3. Columns that the lasso never uses drop out."""

    def __init__(self, sample: Sample, delta: Delta, initial: Initial, weight: Weight) -> None:
        self._whole, self.delta = sample, delta
        self.initial, self.weight = initial, weight
        self._columns = np.union1d(initial.path.columns, sample.whole(initial.path.columns))
        self._knots = initial.path.breakpoints if weight == "w1" else None
        self._sample = sample.columns(self._columns)
        path = initial.path.on(self._columns)
        self._signal = _signal(path, delta.ranges, weight, self._sample.grouping)
        self.available = int(self._sample.candidates.sum())
        self._simplex = delta.simplex(self._sample) if self.available else None

    def restricted(self, support: Ints) -> AdaptivePaths:
        """The same on these columns alone. So few need no lasso, which might have dropped one."""
        plain = refit(support, self._whole, self.delta)
        return AdaptivePaths(self._whole, self.delta, Initial(0.0, plain), self.weight)

    def largest_lambda(self) -> float:
        """About the least λ whose model is empty, from a few levels."""
        if self._simplex is None:
            return 1.0
        taus = np.unique([np.linspace(low, high, 3) for low, high in self.delta.ranges])
        signal = self._signal if self._knots is None else self._signal.max(axis=0)
        return float((entry_rates(self._sample, taus) * signal).max()) or 1.0

    def at(self, lambda_: float) -> Fit:
        """Steps 4.1 to 4.3: the path under the penalty λ·Σⱼ ωⱼ(τ)|βⱼ|."""
        sample, path, support = self._sample, self.initial.path, self._columns[:0]
        if self._simplex is not None:
            # Even at λ = 0 the weights stay infinite where the initial path is zero.
            l1 = sample.weighted_l1(max(lambda_, 1e-300), self._signal)
            path = self.delta.trace(self._simplex, sample.n, l1, self._knots)
            support = self._columns[sample.whole(path.columns[path.values.any(axis=0)])]
            path = replace(path, columns=self._columns[path.columns])
        loss = _mean(path, self.delta.ranges) / sample.n
        return Fit(lambda_=float(lambda_), path=path, support=support, loss=loss)


def offering(support: Ints, sample: Sample) -> Sample:
    """`sample` with every other candidate removed."""
    kept = sample.free
    kept[support] = True
    return replace(sample, factor=np.where(kept, sample.factor, np.inf))


def _mean(path: Pieces, ranges: Floats) -> float:
    """The mean loss over Δ."""
    shares, middles = _shares(path, ranges)
    return float(path.loss(middles, np.arange(len(shares))) @ shares)


def _shares(path: Pieces, ranges: Floats) -> tuple[Floats, Floats]:
    """Each piece's share of Δ, and its middle, where a loss has its mean over the piece."""
    lengths = _lengths(path, ranges)
    shares = lengths / lengths.sum() if lengths.any() else np.eye(len(lengths))[0]
    return shares, path.breakpoints[:-1] + lengths / 2


def _lengths(path: Pieces, ranges: Floats) -> Floats:
    """How much of Δ each piece covers."""
    starts, ends = path.breakpoints[:-1, None], path.breakpoints[1:, None]
    return np.maximum(np.minimum(ends, ranges[:, 1]) - np.maximum(starts, ranges[:, 0]), 0).sum(1)


def refit(columns: Ints, sample: Sample, delta: Delta) -> Pieces:
    """The unpenalized path on the free columns and `columns`, which may be aliased."""
    part, kept = sample.restricted(columns)
    path = delta.trace(delta.simplex(part), part.n, part.l1(0.0))
    return replace(path, columns=kept[path.columns])


def mean_loss(path: Pieces, sample: Sample, ranges: Floats, loss: Loss) -> float:
    """The mean over Δ and over the rows of `sample` of the loss of `path`."""
    shares, middles = _shares(path, ranges)
    values = path.values
    if len(values) > _MOST_PIECES:
        ends, marks = np.cumsum(shares), (np.arange(_LOSS_LEVELS) + 0.5) / _LOSS_LEVELS
        pieces = ends.searchsorted(marks)
        middles = middles[pieces] + (marks - ends[pieces] + shares[pieces] / 2) * width(ranges)
        values, shares = values[pieces], np.full(_LOSS_LEVELS, 1.0 / _LOSS_LEVELS)
    x, step = sample.x[:, path.columns].T, max(_BLOCK // sample.n, 1)
    blocks = (slice(first, first + step) for first in range(0, len(shares), step))
    return float(sum(loss(sample, values[b] @ x, middles[b]) @ shares[b] for b in blocks))

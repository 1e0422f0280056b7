"""What the models next to a fitted one would say, so that only those in doubt need be fitted.

At each level the loss is about quadratic, with the Hessian H = x'·diag(f)·x for the densities f of
the rows at the fit (Powell 1991). Dropping column j then leaves it the score βⱼ / (H⁻¹)ⱼⱼ. A
forecast never moves the search: it only says which exact tests are worth their cost.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyqrsel.core.types import Bools, Floats, Ints
from pyqrsel.selection.tuning.projection import Columns, Projection
from pyqrsel.selection.tuning.statistic import largest

#: A density is estimated from at least this many rows beside those that the fit rests on.
_FEWEST_ROWS = 50
#: This share of a Hessian comes from all rows, which keeps a sparse column from escaping it.
_POOLED = 0.1
#: So many columns may have the largest statistic in another's place, if they have this share of the
#: largest forecast, and this share of the threshold.
_RIVALS, _OF_LARGEST, _OF_THRESHOLD = 4, 0.8, 0.65
#: A cautious forecast is halved for a column that lies in so many rows, and is 0 below so many.
_FEW, _TOO_FEW = 50.0, 20.0
#: A swap may lower the loss while it is forecast to cost less than this multiple of its gain.
_COST = 1.3


@dataclass(frozen=True, eq=False, kw_only=True)
class Fitted:
    """The unpenalized fit of one model."""

    model: tuple[int, ...]
    taus: Floats
    fitted: Floats  # (levels, n)
    residuals: Floats  # (levels, n), with exact zeros
    scores: Floats  # (levels, n)
    mixing: Floats  # (sums, levels)
    handicaps: Floats  # (sums,)
    sums: Floats  # (sums, n): mixing @ scores, at unit variance
    density: Floats | None
    columns: Columns | None  # where statistics can come from inner products

    @cached_property
    def projection(self) -> Projection | None:
        if self.columns is None:
            return None
        return self.columns.project(self.model, self.density, self.sums)

    @cached_property
    def forecast(self) -> "Forecast | None":
        """None where the loss is far from quadratic."""
        if self.columns is None or (projection := self.projection) is None:
            return None
        levels = [_level(projection, *at) for at in zip(self.residuals, self.taus, strict=True)]
        if len(known := [level for level in levels if level is not None]) < len(levels):
            return None
        # The copy has no reference back to the forecast, so both are freed at once.
        own = slice(len(projection.gram) - len(self.model), None)
        return Forecast(self.columns, projection, replace(self), known, own)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Level:
    rows: Ints  # those near the fit
    weighted: Floats  # (k, rows): the model's columns there, times the densities
    densities: Floats  # (rows,)
    pooled: float  # multiplies the projection's density, for the part from all rows
    inverse: Floats  # H⁻¹


def _level(projection: Projection, residuals: Floats, tau: float) -> _Level | None:
    """None if too few rows lie near the fit, or too many on it."""
    (n, k), density = projection.on.shape, projection.density
    spare = int(4.0 * tau * (1.0 - tau) * n**0.8)
    count, distances = 2 * k + spare, np.abs(residuals) * density
    if spare < _FEWEST_ROWS or count > n / 2 or n - np.count_nonzero(residuals) > k + spare / 2:
        return None
    rows = np.argpartition(distances, count)[:count]
    densities = density[rows] * (1.0 - k / count) / (2.0 * distances[rows].max())
    pooled = _POOLED * densities.sum() / density.sum()
    densities *= 1.0 - _POOLED
    near = projection.on[rows]
    weighted = near.T * densities
    inverse = np.linalg.inv(weighted @ near + pooled * projection.gram)
    return _Level(rows=rows, weighted=weighted, densities=densities, pooled=pooled, inverse=inverse)


@dataclass(frozen=True, eq=False)
class Forecast:
    """Its arrays have an entry for each column of the model, in order."""

    _columns: Columns
    _projection: Projection
    _fit: Fitted
    _levels: list[_Level]
    _own: slice

    @cached_property
    def statistics(self) -> Floats:
        """That of each column, given the rest."""
        return self._statistics(self._slopes)

    @cached_property
    def cautious(self) -> Floats:
        """Also no larger than the signs of the residuals show, one Newton step from the fit.

        A score is bounded, so a sparse column with a large effect is far weaker than it looks.
        And no forecast is good for a column whose length comes from a few rows.
        """
        root, on, slopes = self._columns.root, self._projection.on.T, []
        for m, level in enumerate(self._levels):
            moves = (level.inverse / level.inverse.diagonal()).T[self._own] @ on
            below = moves * self._beta[m, :, None] < -root * self._fit.residuals[m]
            slopes.append(np.einsum("ji,ji,i->j", moves, self._fit.taus[m] - below, root))
        terms, squares = self._directions
        shares = np.square(terms.T @ on * root) / squares[:, None]
        rows = 1.0 / np.einsum("ji,ji->j", shares, shares)
        doubt = np.where(rows < _TOO_FEW, np.inf, 1.0 + _FEW / rows)
        return np.asarray(np.minimum(self.statistics, self._statistics(np.array(slopes))) / doubt)

    def may_be_replaced(self, threshold: float) -> Bools:
        """Whether the column with the largest statistic in its place may pass, and fit better."""
        statistics = self._in_place()
        rivals = np.argsort(-statistics, axis=1)[:, :_RIVALS]
        found = np.take_along_axis(statistics, rivals, axis=1)
        likely = found > np.maximum(_OF_LARGEST * found[:, :1], _OF_THRESHOLD * threshold)
        asked = np.unique(rivals[likely])
        better = np.zeros(statistics.shape, np.bool_)
        better[:, asked] = self.may_fit_better(asked)
        return np.asarray((likely & np.take_along_axis(better, rivals, axis=1)).any(axis=1))

    def may_fit_better(self, others: Ints) -> Bools:
        """(model, others): the gain from adding the other, against the cost of then dropping."""
        projection, root = self._projection, self._columns.root
        # The part of a column that lies in the model changes neither gain nor fit.
        slopes = projection.slopes[:, others]
        rest = self._columns.x[:, others] - projection.on @ slopes
        squares, scores = projection.density @ rest**2, self._fit.scores * root @ rest
        cost, gain = np.zeros(slopes[self._own].shape), np.zeros(len(others))
        for level, beta, score in zip(self._levels, self._beta, scores, strict=True):
            near = rest[level.rows]
            overlaps = level.weighted @ near
            shifts = level.inverse @ overlaps
            curvature = level.densities @ near**2 - np.einsum("kp,kp->p", shifts, overlaps)
            curvature += level.pooled * squares + 1e-100
            shifts = (shifts + slopes)[self._own]
            variances = level.inverse.diagonal()[self._own, None] + shifts**2 / curvature
            cost += (beta[:, None] - shifts * score / curvature) ** 2 / variances
            gain += score**2 / curvature
        return np.asarray(cost < _COST * gain)

    @cached_property
    def _beta(self) -> Floats:
        """(levels, model)"""
        projection = self._projection
        weighted = self._fit.fitted * (self._columns.root * projection.density)
        return np.asarray(weighted @ projection.on @ self._inverse[:, self._own])

    @cached_property
    def _inverse(self) -> Floats:
        return np.asarray(np.linalg.inv(self._projection.gram), np.float64)

    @cached_property
    def _slopes(self) -> Floats:
        """(levels, model): the score that each column has once it is dropped."""
        return self._beta / [level.inverse.diagonal()[self._own] for level in self._levels]

    @cached_property
    def _directions(self) -> tuple[Floats, Floats]:
        """Each column less its projection on the rest, in terms of all; and its squared length."""
        terms = (self._inverse / self._inverse.diagonal())[:, self._own]
        return terms, np.einsum("kj,kj->j", terms, self._projection.plain_gram @ terms)

    def _statistics(self, slopes: Floats) -> Floats:
        return largest((self._fit.mixing @ slopes) ** 2 / self._directions[1], self._fit.handicaps)

    def _in_place(self) -> Floats:
        """(model, p): the statistics of the other columns, once this one is dropped."""
        projection, (terms, own) = self._projection, self._directions
        slopes = projection.slopes[self._own]
        squares = projection.squares + slopes * (2.0 * terms.T @ projection.overlaps)
        squares += slopes**2 * own[:, None]
        scores = (self._fit.mixing @ self._slopes)[:, :, None]
        products = projection.products[:, None] + scores * slopes
        return largest(products**2 / squares, self._fit.handicaps)

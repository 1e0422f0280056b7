"""Quantiles by way of moments (Machado and Santos Silva 2019), and their jackknife.

The model is y = α + x'β + (δ + x'γ)·U, where α and δ are sums of fixed effects. If q is the τ
quantile of U, the effect of x at τ is β + qγ.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyqrsel.core.errors import InputError, warn
from pyqrsel.core.types import Floats, Ints
from pyqrsel.inference.clustered import cluster_sums
from pyqrsel.inference.density import hall_sheather, narrowed
from pyqrsel.quantreg.panel.reading import Panel
from pyqrsel.quantreg.panel.within import Within

#: A person with fewer rows is not split, since a half needs two.
_FEWEST_TO_SPLIT = 4
#: The jackknife needs halves with at least this many times as many effects as the whole.
_LEAST_GROWTH = 1.25
#: In the error of q, a scale counts as no less than this share of its person's mean |residual|.
_LEAST_SCALE = 0.25


class LocationScale:
    """One fit of the three steps. The first set of `within` has the persons."""

    def __init__(self, within: Within, y: Floats, taus: Floats) -> None:
        self.within, self.taus, weights = within, taus, within.weights
        self.location = within.project(y)
        residuals, sizes = self.location.left, np.abs(self.location.left)
        self.spread = within.project(sizes)
        self.scales = sizes - self.spread.left
        #: Where a residual and its scale are both zero, their ratio says nothing.
        self.telling = sizes + np.abs(self.scales) > 1e-10 * sizes.mean() + 1e-14 * np.abs(y)
        if not self.telling.any():
            raise InputError("the regressors and the fixed effects fit the response exactly")
        self.standardized = residuals / np.where(self.scales == 0.0, 1e-300, self.scales)
        h = np.array([narrowed(hall_sheather(tau, len(y)), tau) for tau in taus])
        low, self.q, high = _quantiles(
            self.standardized[self.telling], weights[self.telling], taus + np.outer([-1, 0, 1], h)
        )
        self._sparsity = (high - low) / (2.0 * h)

    @property
    def tilts(self) -> Floats:
        """qγ, levels by terms."""
        return np.outer(self.q, self.spread.slopes)

    def location_influences(self, codes: Ints) -> Floats:
        """Clusters by terms."""
        return self._of_slopes(codes, self.location.left)

    def tilt_influences(self, codes: Ints) -> Floats:
        """Clusters by levels by terms, with the errors of β, γ, q and the effects."""
        within, residuals, persons = self.within, self.location.left, self.within.sets[0]
        weights = within.weights
        # An error in the location moves |r| as far as more residuals have one sign than the other.
        imbalance = weights @ np.sign(residuals) / weights.sum()
        of_scale = self.spread.left - imbalance * residuals
        typical = np.bincount(persons, weights * np.abs(residuals)) / np.bincount(persons, weights)
        floors = np.maximum(self.scales, _LEAST_SCALE * typical[persons])
        inverse = self.telling / np.where(floors > 0.0, floors, np.inf)
        pull = weights * (inverse - within.project(inverse).left)
        of_q = self.scores(codes, weights) * self._sparsity
        of_q -= np.bincount(codes, pull * residuals)[:, None]
        of_q -= np.outer(np.bincount(codes, pull * of_scale), self.q)
        of_q /= weights @ self.telling
        found = self._of_slopes(codes, of_scale)[:, None] * self.q[:, None]
        found += of_q[:, :, None] * self.spread.slopes
        return found

    def scores(self, codes: Ints, values: Floats) -> Floats:
        """Clusters by levels: the sum of values·(τ − 1{U ≤ q})."""
        width, count = len(self.q) + 1, int(codes.max()) + 1
        cells = codes * width + np.searchsorted(self.q, self.standardized)
        sums = np.bincount(cells, values * self.telling, count * width).reshape(count, width)
        below = sums.cumsum(axis=1)
        return np.asarray(below[:, -1:] * self.taus - below[:, :-1])

    def _of_slopes(self, codes: Ints, errors: Floats) -> Floats:
        return self.within.solved(cluster_sums(self.within.x, self.within.weights * errors, codes))


@dataclass(frozen=True, eq=False)
class Moments:
    """`halves` is the fit in which each half of a person's rows has its own effects.

    The bias of qγ is about proportional to the number of persons' effects. So going on from
    `halves` to `whole`, and `reach` times as far again, removes it. β needs no correction.
    """

    whole: LocationScale
    halves: LocationScale | None = None
    reach: float = 0.0
    split_by: str = ""

    @property
    def correction(self) -> Floats:
        """Levels by terms."""
        return self.reach * (self.whole.tilts - (self.halves or self.whole).tilts)

    @property
    def slopes(self) -> Floats:
        """Terms by levels."""
        return np.asarray(self.whole.location.slopes + self.whole.tilts + self.correction).T

    @property
    def effects(self) -> list[Floats]:
        """For each set, its levels by those of τ."""
        whole = self.whole
        parts = zip(whole.location.effects, whole.spread.effects, whole.within.effects, strict=True)
        return [a[:, None] + np.outer(d, whole.q) - x @ self.slopes for a, d, x in parts]

    def influences(self, codes: Ints) -> Floats:
        found = self.whole.tilt_influences(codes)
        if self.halves is not None:
            found *= 1.0 + self.reach
            found -= self.reach * self.halves.tilt_influences(codes)
        found += self.whole.location_influences(codes)[:, None]
        return found

    def unclustered(self) -> Floats:
        raise AssertionError("a panel always has clusters")


def jackknifed(whole: LocationScale, panel: Panel) -> Moments:
    """Earlier and later halves keep the serial correlation that the whole has."""
    problem, (persons, *others) = panel.problem, panel.codes
    sizes, order = np.bincount(persons), panel.order
    split = sizes >= _FEWEST_TO_SPLIT
    if (growth := 1.0 + split.mean()) < _LEAST_GROWTH:
        return Moments(whole)
    place = np.empty(len(persons), np.int64)
    place[order] = np.arange(len(persons)) - np.repeat(sizes.cumsum() - sizes, sizes)
    second = (len(sizes) + split.cumsum() - 1)[persons]
    for later, name in (
        (2 * place >= sizes[persons], f"earlier and later halves by {panel.time}"),
        (place % 2 == 1, f"odd and even periods by {panel.time}"),
    ):
        sets = [np.where(later & split[persons], second, persons), *others]
        within = Within(problem.x, problem.positive_weights, sets)
        if within.absorbed is None:
            halves = LocationScale(within, problem.y, whole.taus)
            return Moments(whole, halves, 1.0 / (growth - 1.0), name)
        warn(
            f"{problem.columns[within.absorbed]} does not vary within the {name}, so the jackknife "
            "cannot use those. It may leave more bias if the errors are serially correlated",
            RuntimeWarning,
        )
    return Moments(whole)


def _quantiles(values: Floats, weights: Floats, levels: Floats) -> Floats:
    """The least value at or below which each share of the weight lies."""
    if weights.min() == weights.max():
        values = np.sort(values)
    else:
        order = np.argsort(values)
        values, weights = values[order], weights[order]
    shares = np.cumsum(weights / weights.max())
    return np.asarray(values[np.searchsorted(shares, levels * shares[-1] * (1.0 - 1e-12))])

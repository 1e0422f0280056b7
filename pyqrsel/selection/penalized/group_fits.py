"""The fits of `rq_pen` along λ with groups, an L2 norm across levels, or a ridge part.

    min Σₘ (1/n) Σᵢ ρτₘ(yᵢ − xᵢ'βₘ) + Σ_g p(‖β_g‖; λ·v_g) + λ(1 − a) Σⱼ βⱼ² / 2

A concave p is minimised through its linear approximations, each of which is a weighted group lasso.
"""

from collections.abc import Callable

import numpy as np

from pyqrsel.core.types import Floats
from pyqrsel.selection.common.losses import reduced_loss
from pyqrsel.selection.common.sample import Grouping, Sample
from pyqrsel.selection.penalized.penalties import Penalty
from pyqrsel.selection.tuning.fitter import LevelFit, entry_rates
from pyqrsel.solvers.conic import ConicSolver
from pyqrsel.solvers.reweighting import stacked

#: A fit is stationary once its slopes are within this share of λ of those that gave it.
_STATIONARY = 1e-8
#: A longer leap than this share of λ could land at another stationary point.
_NEAR = 0.01


def _steps_ahead(last: Floats, change: Floats) -> float:
    """What the later changes add up to, in units of this one, if they form a geometric series."""
    along, before, now = (last * change).sum(), (last * last).sum(), (change * change).sum()
    if along <= 0.99 * (before * now) ** 0.5 or (ratio := along / before) < 0.1:
        return 0.0
    return float(ratio / (1.0 - ratio)) if ratio < 0.95 else 20.0


class _Solvers:
    """Weighted group lassos at all levels. A rate is for a column, in one row or one a level."""

    def __init__(self, penalty: Penalty, sample: Sample, grouping: Grouping, conic: bool) -> None:
        self._sample, self._taus = sample, penalty.taus
        self._weight = grouping.weight
        self._simplexes = [] if conic else sample.lasso_solvers(len(self._taus))
        if conic:
            sample.check_rank()
            together = penalty.joint and penalty.norm == 2
            of = grouping.of if penalty.norm == 2 else np.arange(len(grouping.of))
            self._conic = [
                ConicSolver(sample.x, sample.y, sample.weights, sample.free, of, taus)
                for taus in ([self._taus] if together else self._taus[:, None])
            ]

    def solve(self, rates: Floats, ridge: float = 0.0) -> Floats:
        sample = self._sample
        costs = sample.l1(np.atleast_2d(rates) * self._weight)
        if self._simplexes:
            levels = enumerate(zip(self._simplexes, self._taus.tolist(), strict=True))
            return stacked([s.solve(tau, costs[m % len(costs)]) for m, (s, tau) in levels])
        squares = np.where(sample.candidates, sample.l1(ridge), 0.0)
        return np.vstack(
            [s.solve(costs[m % len(costs)], squares) for m, s in enumerate(self._conic)]
        )


class GroupFits:
    """One set of solvers follows the convex fits, and another the steps or weights around them."""

    def __init__(self, penalty: Penalty, sample: Sample) -> None:
        self._penalty, self._sample = penalty, sample
        self._grouping = grouping = sample.grouping or Grouping.of_singles(len(sample.factor))
        across = penalty.joint and len(penalty.taus) > 1
        curved = penalty.norm == 2 and (across or len(np.unique(grouping.of)) < len(grouping.of))
        conic = curved or penalty.share < 1.0
        self._first = _Solvers(penalty, sample, grouping, conic)
        if penalty.kind.adaptive or penalty.kind.slope is not None:
            self._second = _Solvers(penalty, sample, grouping, conic or penalty.kind.adaptive)

    def at(self, lambda_: float) -> LevelFit:
        beta, converged = self.coefficients(lambda_)
        return LevelFit.of(beta, self._sample, converged)

    def coefficients(self, lambda_: float) -> tuple[Floats, bool]:
        """β (levels, p), and whether it converged."""
        penalty, rates = self._penalty, self._first_rates(lambda_)
        beta = self._first.solve(rates, lambda_ * (1.0 - penalty.share))
        return (
            (beta, True) if penalty.kind.slope is None else self._reweighted(beta, rates, lambda_)
        )

    def _reweighted(self, beta: Floats, rates: Floats, lambda_: float) -> tuple[Floats, bool]:
        """From the fit `beta` for `rates`. Small steps in one direction are taken at once."""
        last = np.zeros(1)
        for _ in range(self._penalty.max_iter):
            slopes = self._slopes(beta, lambda_)
            change = (slopes - rates) * self._sample.candidates
            if np.abs(change).max() <= _STATIONARY * lambda_:
                return beta, True
            ahead, last = _steps_ahead(last, change), change
            if ahead and ahead * np.abs(change).max() < _NEAR * lambda_:
                trial = np.clip(slopes + ahead * change, 0.0, lambda_)
                found, last = self._second.solve(trial), np.zeros(1)
                if self._objective(found, lambda_) <= self._objective(beta, lambda_) * (1 + 1e-12):
                    beta, rates = found, trial
                    continue
            beta, rates = self._second.solve(slopes), slopes
        change = (self._slopes(beta, lambda_) - rates) * self._sample.candidates
        return beta, bool(np.abs(change).max() <= _STATIONARY * lambda_)

    def _objective(self, beta: Floats, lambda_: float) -> float:
        losses = reduced_loss(self._sample, beta @ self._sample.x.T, self._penalty.taus)
        return float(losses.sum()) + self.penalty_at(beta, lambda_)

    def penalty_at(self, beta: Floats, lambda_: float) -> float:
        """The penalty of any coefficients (levels, p), on the scale of the summed mean losses."""
        penalty, sample, grouping = self._penalty, self._sample, self._grouping
        kept, weights = sample.candidates, self._group_weights
        sizes = self._sizes(beta)
        if penalty.kind.value is not None:
            values = weights**2 * penalty.kind.value(sizes / weights, lambda_, penalty.a)
        else:
            values = weights * sizes * np.where(sizes > 0.0, self._first_rates(lambda_), 0.0)
        counts = np.bincount(grouping.of[kept], minlength=grouping.of.max() + 1)[grouping.of[kept]]
        ridge = lambda_ * (1.0 - penalty.share) / 2 * (beta[:, kept] ** 2 @ sample.factor[kept])
        return float((values[:, kept] / counts).sum() + ridge.sum())

    def grid(self) -> Floats:
        """From the empty model, or a ridge fit that has hardly moved, to where noise is free."""
        penalty, sample, kept = self._penalty, self._sample, self._sample.candidates
        scores = entry_rates(sample, penalty.taus)
        if not scores.any():
            return np.ones(1)
        entry = self._dual_sizes(scores) / self._grouping.weight
        scales = np.sqrt(np.einsum("ij,ij->j", sample.x, sample.x)[kept] / sample.n)
        noise = np.sqrt((penalty.taus * (1.0 - penalty.taus)).min() / sample.n)
        floors = 0.1 * noise * scales / sample.factor[kept]
        if penalty.kind.adaptive:
            top = self._balance(lambda signal: (entry * signal).max())
            while (entry * self._signal(top)).max() > top:
                top *= 1.1
            bottom = self._balance(lambda signal: np.quantile(floors * signal[:, kept], 0.1))
        else:
            share, usual_size = penalty.share, sample.y_spread / np.median(scales)
            bottom = np.quantile(floors, 0.1) / (share + 10.0 * (1.0 - share) * usual_size)
            top = 1.0001 * entry.max() / share if share > 0.0 else np.inf
            if share < 1e-3:
                top = min(top, 100.0 * np.linalg.norm(scores, axis=1).max() / usual_size)
        return np.geomspace(top, min(bottom, top / 20), penalty.count)

    @property
    def _group_weights(self) -> Floats:
        return np.where(self._sample.candidates, self._sample.factor * self._grouping.weight, 1.0)

    def _first_rates(self, lambda_: float) -> Floats:
        if not self._penalty.kind.adaptive or lambda_ == 0.0:
            return np.full((1, len(self._sample.factor)), lambda_ * self._penalty.share)
        signal = self._signal(lambda_)
        return np.divide(lambda_, signal, out=np.full(signal.shape, np.inf), where=signal > 0.0)

    def _signal(self, lambda_: float) -> Floats:
        """1 / adaptive weight: the size of each group in the ridge fit at the same λ."""
        ridge = self._second.solve(np.zeros(len(self._sample.factor)), lambda_)
        return self._sizes(ridge) ** self._penalty.gamma

    def _balance(self, target: Callable[[Floats], float]) -> float:
        """About the λ that equals `target` of its own signal, which falls as λ grows."""
        lambda_ = 0.1
        for _ in range(10):
            ratio = max(target(self._signal(lambda_)) / lambda_, 1e-4)
            lambda_ *= ratio ** (1.0 / (1.0 + self._penalty.gamma))
        return lambda_

    def _slopes(self, beta: Floats, lambda_: float) -> Floats:
        slope = self._penalty.kind.slope
        assert slope is not None
        return slope(self._sizes(beta) / self._group_weights, lambda_, self._penalty.a)

    def _sizes(self, beta: Floats) -> Floats:
        """For each column the norm of its group: in one row if joint, and else at each level."""
        norm = self._penalty.norm
        powers = np.abs(beta) ** norm
        powers = powers.sum(axis=0, keepdims=True) if self._penalty.joint else powers
        return self._grouping.totals(powers) ** (1.0 / norm)

    def _dual_sizes(self, scores: Floats) -> Floats:
        return self._sizes(scores) if self._penalty.norm == 2 else scores

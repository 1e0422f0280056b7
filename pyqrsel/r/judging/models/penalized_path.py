"""The problem that a call of rqPen states, and how near two paths come to solving it.

    min (1/n) Σᵢ wᵢ ρτ(yᵢ − xᵢ'β) + Σ_g p(‖β_g‖; λ·v_g) + λ(1 − a) Σⱼ vⱼβⱼ² / 2

It is written from R's arguments and not from our fit, so that a wrong translation shows.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyqrsel.core.types import Bools, Floats, Ints
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.r.judging.result import Check, Comparison, Outcome
from pyqrsel.selection.common.sample import robust_centre_and_spread
from pyqrsel.selection.penalized.penalties import Kind
from pyqrsel.solvers.conic import ConicSolver
from pyqrsel.solvers.dispatch import Solver
from pyqrsel.solvers.loss import check_loss

#: Objectives this close are equal, and so are coefficients.
OPTIMAL, SAME = 1e-7, 1e-5


@dataclass(frozen=True, eq=False, kw_only=True)
class Stated:
    """At one level, or at those that a penalty ties. A β is (levels, p), in given units."""

    x: Floats  # with the intercept's column
    y: Floats
    weights: Floats
    scale: Floats  # the penalty acts on β·scale
    taus: Floats
    kind: Kind
    a: float
    groups: Ints  # for each column, from 0
    factor: Floats  # v, for each column
    norm: int

    def loss(self, beta: Floats) -> float:
        losses = check_loss(self.y - beta @ self.x.T, self.taus[:, None])
        return float((losses @ self.weights).sum() / len(self.y))

    def rows(self, which: Bools) -> "Stated":
        return replace(self, x=self.x[which], y=self.y[which], weights=self.weights[which])

    def moved(self, first: Floats, second: Floats) -> float:
        """The largest difference of two fits, relative to the size of a coefficient."""
        spread = self.x.std(axis=0)
        unit = robust_centre_and_spread(self.y)[1] / np.where(spread > 0.0, spread, 1.0)
        return float((np.abs(first - second) / np.maximum(np.abs(second), unit)).max())

    def excesses(self, lambda_: float, ours: Floats, *others: Floats) -> list[float]:
        """How far the objective of each lies above the optimum, as a share of that.

        A concave penalty has local minima. The optimum is then one exact step on from ours, which
        gains nothing if ours is stationary.
        """
        rates, ridge = self._rates(lambda_, ours), self._ridge(lambda_)

        def objective(beta: Floats) -> float:
            sizes = self._sizes(beta)
            if self.kind.value is None:
                parts = sizes * np.where(sizes > 0.0, rates, 0.0)
            else:
                kept = np.where(self.factor > 0.0, self.factor, 1.0)
                parts = self.factor**2 * self.kind.value(sizes / kept, lambda_, self.a)
            squares = ((beta * self.scale) ** 2 @ ridge).sum() / 2
            return self.loss(beta) + (parts / np.bincount(self.groups)[self.groups]).sum() + squares

        least = min(objective(self._solve(rates, ridge)), objective(ours))
        # A perfect fit leaves only the rounding of the response.
        unit = max(least, 1e-4 * robust_centre_and_spread(self.y)[1] * self.weights.mean())
        return [(objective(beta) - least) / unit for beta in (ours, *others)]

    def optimum(self, lambda_: float) -> Floats:
        """For a concave penalty, where exact steps from the lasso lead."""
        beta, last = np.zeros((len(self.taus), len(self.scale))), None
        for _ in range(1 if self.kind.slope is None else 1000):
            rates = self._rates(lambda_, beta)
            if last is not None and np.abs(rates - last).max() <= 1e-8 * lambda_:
                break
            beta, last = self._solve(rates, self._ridge(lambda_)), rates
        return beta

    def _sizes(self, beta: Floats) -> Floats:
        powers = (np.abs(beta * self.scale) ** self.norm).sum(axis=0)
        totals = np.asarray(np.bincount(self.groups, powers), np.float64)
        return totals[self.groups] ** (1 / self.norm)

    def _ridge(self, lambda_: float) -> Floats:
        return lambda_ * (1.0 - self.a) * self.factor * self.kind.ridged

    def _rates(self, lambda_: float, beta: Floats) -> Floats:
        """The slope of the penalty in each group's norm, at `beta`."""
        rates = lambda_ * self.factor
        if self.kind.slope is not None:
            return self.kind.slope(self._sizes(beta), rates, self.a)  # type: ignore[arg-type]
        if self.kind.adaptive and lambda_ > 0.0:
            signal = self._sizes(self._solve(0.0 * rates, rates)) ** self.a
            return np.divide(rates, signal, out=np.where(rates > 0, np.inf, 0.0), where=signal > 0)
        return rates * self.a if self.kind.ridged else rates

    def _solve(self, rates: Floats, ridge: Floats) -> Floats:
        n, solver = len(self.y), self._solver
        if isinstance(solver, ConicSolver):
            return solver.solve(n * rates, n * ridge) / self.scale
        return solver.solve(float(self.taus[0]), n * rates).coefficients[None] / self.scale

    @cached_property
    def _solver(self) -> ConicSolver | Solver:
        x, y, weights, free = self.x / self.scale, self.y, self.weights, self.factor == 0.0
        if self.norm == 2 or self.kind.ridged or self.kind.adaptive:
            return ConicSolver(x, y, weights, free, self.groups, self.taus)
        return LinearProblem(x, y, weights).simplex(free)


def judge_excesses(
    ours: Sequence[float], theirs: Sequence[float], moved: float, cause: str | None
) -> Comparison:
    """Each answer's excess over the optimum, at each λ. `cause` is why R's need not be optimal."""
    worst, their_worst = float(np.max(ours)), float(np.max(theirs))
    behind = np.subtract(ours, theirs)
    checks = (
        Check("objective, over optimum", worst, OPTIMAL),
        Check("objective, over R's", max(float(behind.max()), 0.0), OPTIMAL),
    )
    distance = (
        f"At its worst lambda R's objective is above the optimum by {their_worst:.1e} of it, "
        f"and ours by {worst:.1e}."
    )
    if not all(check.passed for check in checks):
        lower = f"R's is below ours in {np.count_nonzero(behind > OPTIMAL)} of {len(behind)} fits."
        return Comparison(Outcome.FAILED, checks, (distance, lower))
    same = Check("coefficients", moved, SAME)
    if same.passed:
        return Comparison(Outcome.EQUAL, (*checks, same), (distance,))
    if their_worst <= (OPTIMAL if cause is None else 1e-12):
        return Comparison(Outcome.DIFFERENT_VERTICES, (*checks, same), (distance,))
    if cause is None:
        unexplained = "R's algorithm is exact here, so it must have solved another problem."
        return Comparison(Outcome.FAILED, (*checks, same), (distance, unexplained))
    return Comparison(Outcome.R_DEFECT, (*checks, same), (cause, distance))

"""The fits of `rq_pen` along λ: lasso, adaptive lasso, SCAD and MCP.

    min Σₘ (1/n) Σᵢ ρτₘ(yᵢ − xᵢ'βₘ) + Σⱼ pλ(|βⱼ|)

Fitted jointly, |βⱼ| is the L1 norm of variable j across the levels (Sherwood and Wang 2016, 6.2).
The linear approximation of either form is a weighted lasso at each level.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from pyqrsel.core.types import Floats
from pyqrsel.selection.common.pivot import initial_fits
from pyqrsel.selection.common.sample import Sample
from pyqrsel.selection.penalized.group_fits import GroupFits
from pyqrsel.selection.penalized.penalties import Penalty
from pyqrsel.selection.tuning.fitter import LevelFit, falling_grid
from pyqrsel.solvers.reweighting import last_step, stacked, steps


@dataclass(frozen=True)
class Fits:
    """The `Method` of a penalty."""

    penalty: Penalty

    def __call__(self, sample: Sample) -> "PenalizedFits | GroupFits":
        return (PenalizedFits if self.penalty.is_plain else GroupFits)(self.penalty, sample)


class PenalizedFits:
    """Each level keeps one basis for the lasso, and another for the steps that follow it."""

    def __init__(self, penalty: Penalty, sample: Sample) -> None:
        self._penalty, self._sample, self._taus = penalty, sample, penalty.taus.tolist()
        two_stages = penalty.kind.adaptive or penalty.kind.slope is not None
        solvers = sample.lasso_solvers((1 + two_stages) * (count := len(self._taus)))
        self._lasso, self._second = solvers[:count], solvers[count:]
        self._signal = self._adaptive_signal()

    def set_response(self, y: Floats) -> None:
        for solver in self._lasso + self._second:
            solver.set_response(y)
        self._signal = self._adaptive_signal()

    def _adaptive_signal(self) -> Floats:
        """1 / weight: |initial fit|^γ for the adaptive lasso, and 1 for the other penalties."""
        penalty, sample = self._penalty, self._sample
        if not penalty.kind.adaptive:
            return np.ones((1, len(sample.factor)))
        initial = initial_fits(self._second, sample, penalty.taus, penalty.pilot)
        return self._sizes(initial) ** penalty.gamma

    def grid(self) -> Floats:
        return falling_grid(self._sample, self._penalty.taus, self._signal, self._penalty.count)

    def at(self, lambda_: float) -> LevelFit:
        beta, converged = self.coefficients(lambda_)
        return LevelFit.of(beta, self._sample, converged)

    def coefficients(self, lambda_: float) -> tuple[Floats, bool]:
        """β (levels, p), and whether it converged. From β = 0 the first step is the lasso."""
        l1 = self._sample.weighted_l1(lambda_, self._signal)
        lasso = stacked(
            [s.solve(self._taus[m], l1[m % len(l1)]) for m, s in enumerate(self._lasso)]
        )
        tangent = partial(self._tangent, lambda_)
        if self._penalty.kind.slope is None or (tangent(lasso) == l1).all():
            return lasso, True
        sequence = steps(self._second, self._taus, tangent, lasso, unit=self._sample.y_spread)
        fits, converged = last_step(sequence, self._penalty.max_iter)
        return stacked(fits), converged

    def _tangent(self, lambda_: float, beta: Floats) -> Floats:
        """The weights p′λ(|βⱼ|) of a step of (3.2). A penalty factor scales a column's λ."""
        penalty, sample = self._penalty, self._sample
        assert penalty.kind.slope is not None
        factor = np.where(sample.candidates, sample.factor, 1.0)
        return sample.l1(penalty.kind.slope(self._sizes(beta) / factor, lambda_, penalty.a))

    def _sizes(self, beta: Floats) -> Floats:
        return np.abs(beta).sum(axis=0, keepdims=True) if self._penalty.joint else np.abs(beta)

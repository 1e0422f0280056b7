"""Newton's method for  min Σᵢ wᵢ (ρτ ∗ Kₕ)(yᵢ − xᵢ'β).

The derivative of the smoothed loss at r is τ − P(hZ > r), and the second is K(r/h)/h. When h is far
below the spread of the residuals the loss is nearly piecewise linear, so h is lowered in stages.
"""

import numpy as np
from scipy import linalg, optimize

from pyqrsel.core.errors import SolverError
from pyqrsel.core.interrupts import check_stop
from pyqrsel.core.types import Floats
from pyqrsel.solvers.leverage import levelling
from pyqrsel.solvers.simplex.conditioning import condition
from pyqrsel.solvers.smoothed.kernels import Kernel

#: The gradient, relative to its scale, at which a stage ends, the last stage ends, and is proved.
_ROUGH, _TIGHT, _ACCURACY = 1e-4, 1e-13, 1e-9
_SHRINK = 4.0


class SmoothedSolver:
    """Raises `AliasedColumns` for dependent columns."""

    def __init__(
        self, x: Floats, y: Floats, weights: Floats | None, kernel: Kernel, h: float
    ) -> None:
        data, self._units = condition(x, y, weights, np.ones(x.shape[1], np.bool_))
        self._turn = levelling(data.x)
        self._x = data.x if self._turn is None else data.x @ self._turn
        self._y, self._weights, self._sizes = data.y, data.weights, np.abs(self._x)
        self._gram = self._cross_product(data.weights)
        self._kernel, self._h = kernel, h / self._units.y_scale

    def solve(self, tau: float) -> tuple[Floats, Floats, bool]:
        """The coefficients, the smoothed rank scores, and whether the optimum is unique."""
        beta = linalg.lstsq(self._gram, (self._weights * np.clip(self._y, -10, 10)) @ self._x)[0]
        h = float(np.median(np.abs(self._y - self._x @ beta)))
        while h > 2.0 * self._h:
            beta, h = self._descend(beta, tau, h, _ROUGH), h / _SHRINK
        beta = self._descend(beta, tau, self._h, _TIGHT)
        scaled = (self._y - self._x @ beta) / self._h
        self._prove(beta, scaled, tau)
        dual = np.clip(self._scores(scaled, tau) - (tau - 1.0), 0.0, 1.0)
        beta = beta if self._turn is None else self._turn @ beta
        return self._units.coefficients(beta), dual, self._is_curved(scaled, tau)

    def _scores(self, scaled: Floats, tau: float) -> Floats:
        tail = self._kernel.tail(np.abs(scaled))
        return np.where(scaled > 0.0, tau - tail, tau - 1.0 + tail)

    def _gradient(self, scaled: Floats, tau: float) -> tuple[Floats, Floats]:
        """The direction of steepest descent, and the scale of each entry."""
        scores = self._weights * self._scores(scaled, tau)
        mass = np.abs(scores) + min(tau, 1.0 - tau) * self._weights
        return scores @ self._x, mass @ self._sizes

    def _cross_product(self, weights: Floats) -> Floats:
        used = np.flatnonzero(weights > 1e-18 * weights.max())
        rows = self._x[used] * np.sqrt(weights[used, None])
        return rows.T @ rows

    def _descend(self, beta: Floats, tau: float, h: float, tolerance: float) -> Floats:
        # Updating the residuals, not recomputing them, keeps the rounding of y out of the steps.
        scaled = (self._y - self._x @ beta) / h
        for _ in range(200 + 20 * len(beta)):
            check_stop()
            descent, scale = self._gradient(scaled, tau)
            if (np.abs(descent) <= tolerance * scale).all():
                break
            hessian = self._cross_product(self._weights * self._kernel.density(np.abs(scaled)))
            # The ridge gives a direction where too few rows are near the fit to curve the loss.
            values, vectors = linalg.eigh(hessian, self._gram)
            ridge = 1e-13 * (values[-1] or 1.0)
            direction = vectors @ (descent @ vectors / (np.maximum(values, 0.0) + ridge))
            change = self._x @ direction
            step = self._line_search(scaled, change, tau)
            if step == 0.0:
                break
            beta, scaled = beta + step * h * direction, scaled - step * change
        return beta

    def _line_search(self, scaled: Floats, change: Floats, tau: float) -> float:
        """Newton's full step if it nearly levels the slope, and else the step that does."""
        weighted = self._weights * change

        def fall(step: float) -> float:
            return float(weighted @ self._scores(scaled - step * change, tau))

        first = fall(0.0)
        if not first > 0.0:
            return 0.0
        # A very long step comes from a Hessian that is nearly zero, and is approached from below.
        low, high = 0.0, min(1.0, 1e3 / np.abs(change).max())
        while (last := fall(high)) > 0.1 * first:
            low, high = high, 4.0 * high
        if last >= -0.01 * first:
            return high
        return float(optimize.brentq(fall, low, high, xtol=1e-300, rtol=1e-8, disp=False))

    def _prove(self, beta: Floats, scaled: Floats, tau: float) -> None:
        descent, scale = self._gradient(scaled, tau)
        blur = 1e-14 * (np.abs(self._y) + self._sizes @ np.abs(beta)) / self._h
        unknown = self._scores(scaled + blur, tau) - self._scores(scaled - blur, tau)
        if not (
            np.abs(descent) <= _ACCURACY * scale + (self._weights * unknown) @ self._sizes
        ).all():
            raise SolverError(f"the smoothed fit at tau={tau:g} did not converge: try a larger h")

    def _is_curved(self, scaled: Floats, tau: float) -> bool:
        """Whether the rows within the kernel's reach determine every coefficient."""
        near = self._kernel.tail(np.abs(scaled)) > 1e-7 * min(tau, 1.0 - tau)
        shares = linalg.eigvalsh(self._cross_product(self._weights * near), self._gram)
        return bool(shares[0] > 1e-11 * shares[-1])

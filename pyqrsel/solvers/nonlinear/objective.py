"""The objective Σᵢ wᵢ ρτ(yᵢ − fᵢ(θ)), and its change from one point to another."""

from copy import copy
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pyqrsel.core.types import Floats
from pyqrsel.solvers.loss import check_loss

EPSILON = float(np.finfo(np.float64).eps)


class Curve(Protocol):
    """A model on fixed rows. Outside its domain it gives NaN or inf, and does not raise."""

    @property
    def precision(self) -> float:
        """The relative error of the Jacobian."""

    def values(self, theta: Floats) -> Floats:
        """f, (n,)."""

    def jacobian(self, theta: Floats) -> Floats:
        """∂f/∂θ, (n, p)."""


@dataclass(frozen=True, eq=False)
class Point:
    theta: Floats
    fitted: Floats  # weighted


class Objective:
    """ρτ is homogeneous, so each row is multiplied by its weight. Rows without any are left out."""

    def __init__(self, curve: Curve, y: Floats, weights: Floats | None, tau: float) -> None:
        self.curve, self.tau = curve, tau
        self._rows = slice(None) if weights is None or weights.all() else np.flatnonzero(weights)
        self._weights = None if weights is None else weights[self._rows] / weights.max()
        self.y = self._weighted(y)

    def of(self, curve: Curve) -> "Objective":
        """The same data under another model."""
        other = copy(self)
        other.curve = curve
        return other

    def at(self, theta: Floats) -> Point:
        return Point(theta, self._weighted(self.curve.values(theta)))

    def slopes(self, theta: Floats) -> Floats:
        """The weighted Jacobian, transposed: (p, n)."""
        return self._weighted(self.curve.jacobian(theta).T)

    def gain(self, old: Point, new: Point) -> float:
        """The fall of the objective; −inf outside the model's domain."""
        fall = self.fall(self.y - old.fitted, new.fitted - old.fitted)
        return fall if np.isfinite(fall) else -np.inf

    def fall(self, residuals: Floats, change: Floats) -> float:
        """Σ ρτ(r) − ρτ(r − change), without the rounding error that a miscoded y would bring."""
        reach = np.abs(change)
        near = np.minimum(np.maximum(residuals, -reach), reach)
        return float((check_loss(near, self.tau) - check_loss(near - change, self.tau)).sum())

    def _weighted(self, values: Floats) -> Floats:
        return values if self._weights is None else values[..., self._rows] * self._weights

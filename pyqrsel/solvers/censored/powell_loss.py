"""Powell's objective Σ w·ρτ(y − max(limit, x'β)), and its exact minimum along a line.

A row's loss is (x'β − y)⁺ − τ·(x'β − limit)⁺ + τ·(y − limit): a convex kink at y, and a concave one
at the limit. So every minimum, on a line or overall, is attained where the fit meets some y.
"""

from dataclasses import dataclass

import numpy as np

from pyqrsel.core.types import Floats, Ints


@dataclass(frozen=True, eq=False)
class PowellLoss:
    """For left censoring: y ≥ limit."""

    x: Floats
    y: Floats
    limit: Floats
    weights: Floats
    tau: float

    def __call__(self, betas: Floats) -> Floats:
        """The objective at each row of `betas`."""
        residuals = self.y - np.maximum(self.limit, betas @ self.x.T)
        return np.asarray((residuals * (self.tau - (residuals < 0.0))) @ self.weights)

    def along(self, points: Floats, directions: Floats) -> tuple[Floats, Ints]:
        """The best β on each line, and the row that it meets."""
        n, lines = len(self.y), np.arange(len(points))
        fits, rates = points @ self.x.T, directions @ self.x.T
        still = np.abs(rates) <= 1e-10 * (np.abs(directions) @ np.abs(self.x).T + 1e-3)
        divisors = np.where(still, np.inf, rates)
        kinks = np.hstack([(self.y - fits) / divisors, (self.limit - fits) / divisors])
        rises = np.where(still, 0.0, np.abs(rates)) * self.weights
        falling = (1.0 - self.tau) * (rises * (rates < 0.0)).sum(axis=1, keepdims=True)
        order = kinks.argsort(axis=1)
        steps = np.take_along_axis(kinks, order, axis=1)
        jumps = np.take_along_axis(np.hstack([rises, -self.tau * rises]), order, axis=1)
        # The slope is charged its rounding error, so that a far kink cannot win by that alone.
        noise = 1e-14 * rises.sum(axis=1, keepdims=True) * np.abs(steps)
        values = steps * (jumps.cumsum(axis=1) - falling) - (jumps * steps).cumsum(axis=1) + noise
        best = np.where((order < n) & (jumps > 0.0), values, np.inf).argmin(axis=1)
        return points + steps[lines, best][:, None] * directions, order[lines, best] % n

    def lines_through(self, subsets: Ints) -> tuple[Floats, Floats]:
        """A point and the direction of the fits through each independent set of p − 1 rows."""
        if not subsets.shape[1]:
            return np.zeros((1, 1)), np.ones((1, 1))
        u, values, vt = np.linalg.svd(self.x[subsets])
        kept = values[:, -1] > 1e-11 * values[:, 0]
        turned = np.einsum("lij,li->lj", u[kept], self.y[subsets[kept]]) / values[kept]
        return np.einsum("lj,ljk->lk", turned, vt[kept, :-1]), vt[kept, -1]

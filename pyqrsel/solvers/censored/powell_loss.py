"""Powell's objective Σ w·ρτ(y − max(limit, x'β)), and the lines through its vertices.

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

    def lines_through(self, subsets: Ints) -> tuple[Floats, Floats]:
        """A point and the direction of the fits through each independent set of p − 1 rows."""
        if not subsets.shape[1]:
            return np.zeros((1, 1)), np.ones((1, 1))
        u, values, vt = np.linalg.svd(self.x[subsets])
        kept = values[:, -1] > 1e-11 * values[:, 0]
        turned = np.einsum("lij,li->lj", u[kept], self.y[subsets[kept]]) / values[kept]
        return np.einsum("lj,ljk->lk", turned, vt[kept, :-1]), np.array(vt[kept, -1], order="C")

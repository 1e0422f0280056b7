"""The fit at one level under many sets of row weights, as a bootstrap needs it.

Every fit starts from the vertex of the first. With many rows, only those near that fit can change
sides. The others are pooled into two weighted means, and a fit is the exact optimum once every
pooled row is found to be on its side (Chernozhukov, Fernández-Val and Melly 2022).
"""

from contextlib import suppress

import numpy as np

from pyqrsel.core.errors import SolverError
from pyqrsel.core.types import Floats, Ints
from pyqrsel.solvers.pools import pool_rows, pool_sums, with_pools
from pyqrsel.solvers.simplex.collinearity import AliasedColumns
from pyqrsel.solvers.simplex.driver import Simplex

#: The near rows reach this many standard errors of a fitted value to each side.
_WIDTH = 4.0
#: Pooling does not pay if it leaves more than this share of the rows; or than the second share, for
#: draws that need a solver of their own.
_MOST_NEAR, _MOST_NEAR_ALONE = 0.6, 0.4


def reach_of(x: Floats) -> Floats:
    """Each row's standard error of the fitted value, up to a factor: the root of its leverage."""
    q = x @ np.linalg.pinv(np.linalg.qr(x, mode="r"))
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", q, q)) + 1e-300)


class Reweighted:
    """`beta` is the fit under `weights`, or near it. All weights are positive."""

    def __init__(
        self, x: Floats, y: Floats, weights: Floats, tau: float, beta: Floats, reach: Floats
    ) -> None:
        (n, p), self._x, self._y, self._tau = x.shape, x, y, tau
        self._beta, self._reach, self._weights = beta, reach, weights
        effective = weights.sum() ** 2 / (weights @ weights)
        self._share = 2.0 * _WIDTH * (p * tau * (1.0 - tau) / effective) ** 0.5 + (20 * p + 200) / n

    def fits(self, factors: Floats) -> Floats:
        """The coefficients for each row of `factors`, which multiply the weights."""
        weights, residuals = factors * self._weights, self._y - self._x @ self._beta
        distances = np.abs(residuals) / self._reach
        fits, pending = np.empty((len(weights), len(self._beta))), np.arange(len(weights))
        tied = float(np.mean(distances <= 1e-9 * distances.mean()))
        share = self._share
        while len(pending) and share + tied < _MOST_NEAR:
            side = np.sign(residuals) * (distances > np.quantile(distances, share + tied))
            fits[pending] = self._pooled(weights[pending], side, share + tied)
            crossed = (self._y - fits[pending] @ self._x.T) * side < 0.0
            pending = pending[crossed.any(axis=1) | np.isnan(fits[pending, 0])]
            share *= 2.0
        if len(pending):
            fits[pending] = self._on_all_rows(weights[pending], distances)
        return fits

    def _on_all_rows(self, weights: Floats, distances: Floats) -> list[Floats]:
        x, y, tau = self._x, self._y, self._tau
        first = self._solved(x, y, self._weights, np.argsort(distances)[: x.shape[1]])[0]
        found = [first.reweighted(own, tau) for own in weights]
        return [
            self._solved(x, y, own, first.interpolated())[1] if beta is None else beta
            for own, beta in zip(weights, found, strict=True)
        ]

    def _pooled(self, weights: Floats, side: Floats, share: float) -> Floats:
        """NaN where the near rows, a `share` of all, give no fit."""
        near = np.flatnonzero(side == 0.0)
        weights = np.vstack([self._weights, weights])
        sums = np.stack([pool_sums(self._x, self._y, weights * (side == s)) for s in (1, -1)], 1)
        x, y, fits = self._x[near], self._y[near], np.full((len(sums) - 1, len(self._beta)), np.nan)
        vertex = np.argsort(np.abs(y - x @ self._beta) / self._reach[near])[: x.shape[1]]
        warm: Simplex | None = None
        with suppress(AliasedColumns, SolverError):
            warm = self._solved(*with_pools(x, y, weights[0, near], sums[0]), vertex)[0]
        for fit, own, pools in zip(fits, weights[1:, near], sums[1:], strict=True):
            if warm is not None:
                far_x, far_y, totals = pool_rows(pools)
                warm.set_last_rows(far_x, far_y)
                if (beta := warm.reweighted(np.append(own, totals), self._tau)) is not None:
                    fit[:] = beta
                    continue
                warm = None  # One tied optimum foretells more, and each would be solved twice.
            if share >= _MOST_NEAR_ALONE:
                break
            with suppress(AliasedColumns, SolverError):
                fit[:] = self._solved(*with_pools(x, y, own, pools), vertex)[1]
        return fits

    def _solved(self, x: Floats, y: Floats, weights: Floats, start: Ints) -> tuple[Simplex, Floats]:
        simplex = Simplex(x, y, weights)
        simplex.start_from(start, y > x @ self._beta)
        return simplex, simplex.solve(self._tau).coefficients

"""The extreme value index ξ of a lower tail (Chernozhukov, Fernández-Val and Kaji 2018)."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from pyqrsel.core.types import Floats
from pyqrsel.inference.resampling.refits import fit_as_in_r
from pyqrsel.inference.resampling.replication import Law, Replication
from pyqrsel.r_random.stream import RRandom
from pyqrsel.solvers.dispatch import make_solver
from pyqrsel.solvers.simplex.driver import Simplex


@dataclass(frozen=True, eq=False)
class Tail:
    """The lower tail of y given x, below the level τ. `m` is None for Hill's estimator."""

    x: Floats
    y: Floats
    tau: float
    m: float | None

    def fits(self, y: Floats, *multiples: float) -> Floats:
        """(levels, p), at these multiples of τ."""
        solver = make_solver(self.x, y, None, None)
        if isinstance(solver, Simplex):
            return np.array([fit_as_in_r(self.x, y, k * self.tau, solver) for k in multiples])
        return np.array([solver.solve(k * self.tau).coefficients for k in multiples])

    def beyond(self, y: Floats) -> tuple[Floats, Floats]:
        """The responses below the fit at τ, and that fit."""
        (beta,) = self.fits(y, 1.0)
        fit = self.x @ beta
        below = y < fit - 1e-12 * (np.abs(self.x) @ np.abs(beta))
        return y[below], fit[below]

    def index(self, y: Floats) -> float:
        """ξ̂, or NaN where ties or zeros leave it undefined."""
        if self.m is None:
            values, fit = self.beyond(y)
            if not (len(fit) and values.all() and fit.all()):
                return np.nan
            return float(np.log(np.abs(values / fit)).sum() / (len(y) * self.tau))
        fits, centre = self.fits(y, 1.0, self.m, self.m**2), self.x.mean(axis=0)
        near, far = np.diff(fits @ centre)
        if min(near, far) <= 1e-12 * (np.abs(fits) @ np.abs(centre)).max():
            return np.nan
        return float(np.log(near / far) / np.log(self.m))

    def scales(self, m: float) -> Floats:
        """x'γ̂, with mean 1, from the spacing of the fits at τ and mτ. NaN if they coincide."""
        fits = self.fits(self.y, 1.0, m)
        gaps = self.x @ (fits[1] - fits[0])
        rounding = 1e-12 * (np.abs(self.x) @ np.abs(fits[0])).mean()
        return gaps / (gaps.mean() if gaps.mean() > rounding else np.nan)

    def draws(self, xi: float, scales: Floats, pareto: bool, plan: Replication) -> Floats:
        """The extremal bootstrap: ξ̂ on samples x'γ̂·V, where V has the index ξ.

        V is exactly Pareto, or else the extreme value law (1 − E^−ξ)/ξ for an exponential E.
        """
        law = Law(partial(_exponentials, len(self.y)), len(self.y))
        return plan.run(law, partial(self._indices, xi, scales, pareto))[0][:, 0]

    def _indices(self, xi: float, scales: Floats, pareto: bool, exponentials: Floats) -> Floats:
        if pareto:
            v = -((-np.expm1(-exponentials)) ** -xi)
        else:
            logs = np.log(exponentials)
            v = -np.expm1(-xi * logs) / xi if xi else logs
        return np.array([[self.index(scales * row)] for row in v])


def _exponentials(n: int, stream: RRandom, count: int) -> Floats:
    return stream.rexp(n * count).reshape(count, n)

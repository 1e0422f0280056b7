"""A confidence set that holds with weak instruments (Chernozhukov and Hansen 2008).

At the true effect a, the instruments explain nothing of the quantile of y − da, however little they
predict d. The set has every a at which the rank score test of that does not reject.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import chdtri

from pyqrsel.core.types import Floats, Ints
from pyqrsel.inference.density import (
    DensityError,
    effective_rows,
    hall_sheather,
    kernel_density,
    narrowed,
)
from pyqrsel.quantreg.instruments.errors import quadratic, score_variance
from pyqrsel.quantreg.instruments.reading import Equation
from pyqrsel.quantreg.instruments.search import Line, Shifted

Pieces = list[tuple[float, float]]
#: The points of a scan for the effect in question, and for the other one.
_POINTS, _OTHER_POINTS = 41, 13
#: A scan also visits these multiples of the standard error around the estimate.
_NEAR = np.array([-4.0, -3.0, -2.0, -1.0, -0.5, 0.0, 0.5, 1.0, 2.0, 3.0, 4.0])
#: Noise of this share of the response's spread breaks its ties.
_JITTER = 1e-6
#: At this share of its usual bandwidth, a Gaussian kernel spans about the rows within it.
_NARROWING = 0.4


class ScoreTest:
    def __init__(self, equation: Equation, ways: list[Ints], alpha: float) -> None:
        # The scores of tied rows are arbitrary, and could follow the instruments.
        sizes = np.abs(equation.y - np.median(equation.y))
        unit = np.median(sizes[sizes > 0.0]) if sizes.any() else 1.0
        noise = _JITTER * unit * np.random.default_rng(0).standard_normal(len(sizes))
        self._equation = equation = replace(equation, y=equation.y + noise)
        self._ways, self._fit = ways, Shifted(equation, equation.x)
        self._critical = float(np.sqrt(chdtri(equation.z.shape[1], alpha)))

    def excess(self, a: Floats, tau: float) -> float:
        """The root of the statistic, less its critical value."""
        equation, found = self._equation, self._fit(a, tau)
        residuals = equation.y - equation.d @ a - equation.x @ found.coefficients
        # Beyond the controls by the density's weights, the error of their fit drops out.
        z, weights = equation.own_z, equation.weights
        with suppress(DensityError):
            bandwidth = _NARROWING * narrowed(hall_sheather(tau, effective_rows(weights)), tau)
            own = kernel_density(residuals, tau, bandwidth, weights)
            z = equation.beyond_controls(z, weights * (own + 1e-3 * own.mean()))
        scores = weights * (found.dual - 1.0 + tau)
        spreads = scores if self._ways else weights * np.sqrt(tau * (1.0 - tau))
        return quadratic(scores @ z, score_variance(z, spreads, self._ways)) ** 0.5 - self._critical

    def confidence_set(
        self, j: int, tau: float, line: Line, estimate: Floats, errors: Floats
    ) -> Pieces:
        """For the effect j. Another effect takes whatever value the test likes best."""

        def points(k: int, count: int) -> Floats:
            near = estimate[k] + errors[k] * _NEAR
            whole = line.points(k, count)
            return np.union1d(whole, near[(near > whole[0]) & (near < whole[-1])])

        @cache
        def excess(a: float) -> float:
            if len(estimate) == 1:
                return self.excess(np.array([a]), tau)
            # Far out, the set runs along a ray, so the other effect needs as wide a range.
            others = points(1 - j, _OTHER_POINTS)
            if (stretch := abs(a - line.centres[j]) / line.units[j]) > 2.0:
                wide = Line(line.centres, line.units * stretch)
                others = np.union1d(others, wide.points(1 - j, _OTHER_POINTS))
            return _least(lambda b: self.excess(np.insert([b], j, a), tau), others)

        scan = points(j, _POINTS).tolist()
        ends = [-np.inf] * (excess(scan[0]) <= 0.0)
        precision = 1e-3 * np.fmin(errors[j], line.units[j])
        for low, high in pairwise(scan):
            if (excess(low) <= 0.0) != (excess(high) <= 0.0):
                ends.append(float(brentq(excess, low, high, xtol=precision)))
        ends += [np.inf] * (len(ends) % 2)
        return list(zip(ends[::2], ends[1::2], strict=True))


def _least(function: Callable[[float], float], points: Floats) -> float:
    """Or any value that is well below zero."""
    values = []
    for point in points.tolist():
        values.append(function(point))
        if values[-1] < -0.5:
            return values[-1]
    best = int(np.argmin(values))
    low, high = points[max(best - 1, 0)], points[min(best + 1, len(points) - 1)]
    found = minimize_scalar(function, bounds=(low, high), options={"xatol": 2e-3 * (high - low)})
    return min(float(found.fun), values[best])

"""Minima on a corner of the model, as when the break of a broken line falls on a value of x.

No single Jacobian proves those. The parameters with a corner are held, the others are fitted, and
the Jacobian of each side must then show that no way down leads into that side.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from pyqrsel.core.errors import SolverError
from pyqrsel.core.types import Bools, Floats
from pyqrsel.solvers.nonlinear.curvature import ASIDE
from pyqrsel.solvers.nonlinear.descent import Descent, Settings, descend
from pyqrsel.solvers.nonlinear.objective import Curve, Objective, Point
from pyqrsel.solvers.nonlinear.tangent import Tangent

_ROUNDS, _MOST_CORNERS, _BISECTIONS = 10, 3, 16


@dataclass(frozen=True, eq=False)
class _Holding:
    """The curve, with no slope in the `held` parameters, so that no step moves them."""

    curve: Curve
    held: Bools

    @property
    def precision(self) -> float:
        return self.curve.precision

    def values(self, theta: Floats) -> Floats:
        return self.curve.values(theta)

    def jacobian(self, theta: Floats) -> Floats:
        return np.where(self.held, 0.0, self.curve.jacobian(theta))


def settle_on_corner(objective: Objective, stalled: Descent, settings: Settings) -> Descent:
    """Go on from a descent that has ended. It comes back as it is if no corner is the cause."""
    for _ in range(_ROUNDS):
        theta, offsets = _corners(objective, stalled.point)
        if not offsets.any():
            break
        holding = objective.of(_Holding(objective.curve, offsets != 0.0))
        found = descend(holding, theta, settings)
        if stalled.converged and objective.gain(stalled.point, found.point) < -100 * stalled.noise:
            break  # the minimum is beside the corner
        count = stalled.iterations + found.iterations
        stalled = replace(found, converged=False, free=stalled.free, iterations=count)
        try:
            way = _way_down(objective, found.point.theta, offsets, settings.tolerance)
        except SolverError:
            break
        if way is None:
            return replace(stalled, converged=found.converged, free=found.free | (offsets != 0.0))
        further = descend(objective, way, settings)
        if objective.gain(stalled.point, further.point) <= stalled.noise:
            break
        stalled = replace(further, iterations=count + further.iterations)
        if stalled.converged:
            break
    return stalled


def _corners(objective: Objective, point: Point) -> tuple[Floats, Floats]:
    """θ, moved on to the corners beside it; and the distance to the sides of each, or else 0."""
    theta, offsets = point.theta.copy(), np.zeros(len(point.theta))
    slopes = objective.slopes(theta)
    if not (np.isfinite(slopes).all() and np.isfinite(point.fitted).all()):
        return theta, offsets
    here = Tangent(objective, point, slopes, np.zeros(len(theta)))
    for j in np.flatnonzero(here.free).tolist():
        h = (ASIDE * here.typical + 100.0 * here.rounding.mean()) / here.sizes[j]
        for reach in (h, 30.0 * h, 1000.0 * h):
            if (at := _jump(objective, theta, j, reach, h, 1e-4 * here.sizes[j])) is not None:
                theta[j], offsets[j] = at, h
                break
    return theta, offsets if np.count_nonzero(offsets) <= _MOST_CORNERS else 0.0 * offsets


def _jump(
    objective: Objective, theta: Floats, j: int, reach: float, h: float, least: float
) -> float | None:
    """Where the slope in θⱼ jumps within `reach` of it, by bisection. A smooth change halves."""

    def slope(value: float) -> Floats:
        return objective.slopes(np.where(np.arange(len(theta)) == j, value, theta))[j]

    ends = [theta[j] - reach, theta[j] + reach]
    slopes = [slope(end) for end in ends]
    if not (whole := np.abs(slopes[1] - slopes[0]).max()) > least:
        return None
    for _ in range(int(np.log2(reach / h)) + _BISECTIONS):
        middle = slope(at := (ends[0] + ends[1]) / 2.0)
        changes = [np.abs(middle - side).max() for side in slopes]
        # Numerical slopes round a corner off, so the last steps are no test of it.
        if ends[1] - ends[0] > h / 8.0 and not max(changes) > whole / 8.0:
            return None
        dropped = int(np.argmin(changes))
        ends[dropped], slopes[dropped] = at, middle
    return float(ends[0] + ends[1]) / 2.0


def _way_down(
    objective: Objective, theta: Floats, offsets: Floats, tolerance: float
) -> Floats | None:
    """A point on a side into which the objective falls, or None if there is none.

    Each side's linear program is convex. So its minimum over that side is the free minimum for
    some choice of parameters to hold, and each choice is tried.
    """
    corners, point = np.flatnonzero(offsets), objective.at(theta)
    for choice in product((0.0, 1.0, -1.0), repeat=len(corners)):
        signs = np.zeros(len(theta))
        signs[corners] = choice
        if not signs.any():
            continue
        aside = theta + signs * offsets
        slopes = objective.slopes(theta)
        slopes = np.where((offsets != 0.0)[:, None], objective.slopes(aside), slopes)
        slopes[(offsets != 0.0) & (signs == 0.0)] = 0.0
        if not np.isfinite(slopes).all():
            return aside
        side = Tangent(objective, point, slopes, np.zeros(len(theta)))
        step = side.short_step()
        if side.violation(step) > tolerance and (signs * (side.to_theta @ step.u) >= 0.0).all():
            return aside
    return None

"""A Jacobian by central differences, with steps that are found from the model itself.

A step in proportion to the parameter fails at zero, and for a location such as a year.
"""

from collections.abc import Callable

import numpy as np

from pyqrsel.core.types import Floats
from pyqrsel.solvers.nonlinear.objective import EPSILON

#: The relative error that the differences aim for.
PRECISION = 1e-10
_TRIES, _FACTOR = 40, 16.0


def differences(function: Callable[[Floats], Floats], theta: Floats) -> Floats:
    """(n, p). NaN in rows where the function is not finite."""
    centre = function(theta)
    return np.array([_column(function, theta, j, centre) for j in range(len(theta))]).T


def _column(function: Callable[[Floats], Floats], theta: Floats, j: int, centre: Floats) -> Floats:
    """The step grows while rounding is the larger error, or shrinks while curvature is."""
    rows = np.isfinite(centre)
    noise = EPSILON * np.abs(centre[rows]).sum()
    h, direction = 4e-6 * abs(theta[j]) or 1e-6, 0
    best, least = np.full(len(centre), np.nan), np.inf
    for _ in range(_TRIES):
        up, down = theta.copy(), theta.copy()
        up[j] += h
        down[j] -= up[j] - theta[j]
        if up[j] == theta[j]:
            break
        above, below = function(up), function(down)
        change = np.abs(above - below)[rows].sum()
        if not np.isfinite(change):
            if direction > 0:
                break
            for side, at in ((above, up[j]), (below, down[j])):
                if np.isfinite(side[rows]).all() and least == np.inf and direction == 0:
                    best = (side - centre) / (at - theta[j])  # in case θ is on the domain's edge
            h, direction = h / _FACTOR, -1
            continue
        bend = np.abs(above - 2.0 * centre + below)[rows].sum()
        rounding, curvature = (noise / change, (bend / change) ** 2) if change else (1.0, 0.0)
        if (error := max(rounding, curvature)) < least:
            best, least = (above - below) / (up[j] - down[j]), error
        wanted = 1 if rounding >= curvature or bend <= 8.0 * noise else -1
        if error <= PRECISION or wanted == -direction:
            break
        h, direction = h * (_FACTOR if change else _FACTOR**2) ** wanted, wanted
    return best

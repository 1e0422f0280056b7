"""The best of several descents."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from pyqrsel.core.types import Floats
from pyqrsel.solvers.nonlinear.corners import settle_on_corner
from pyqrsel.solvers.nonlinear.curvature import is_smooth_at
from pyqrsel.solvers.nonlinear.descent import Descent, Settings, descend
from pyqrsel.solvers.nonlinear.objective import Objective, Point
from pyqrsel.solvers.nonlinear.tangent import Tangent

#: Where a descent ends badly, others follow from the same start with these first steps.
_BOLDNESS = (0.02, 30.0)
#: The limit on the steps of a descent that is only a second opinion.
_SHORT = 100
#: With fewer rows than this for each parameter on the rarer side, minima often lie side by side.
_FEW_ROWS = 10.0
#: A descent ends this many typical residuals from a known minimum.
_SAME, _SAME_IF_ROUGH = 0.2, 0.01
#: Neighbours are sought this many typical residuals away, along this many axes at most.
_HOP, _MOST_AXES, _ROUNDS = 2.0, 4, 3


def minimize(objective: Objective, starts: Sequence[Floats], settings: Settings) -> Descent:
    """The lowest point reached from `starts`, or from around the minimum that they lead to."""
    rarer = len(objective.y) * min(objective.tau, 1.0 - objective.tau)
    is_rough = rarer < _FEW_ROWS * len(starts[0])

    def again(best: Descent, start: Floats, steps: int, boldness: float = 1.0) -> Descent:
        known = _near(objective, best, _SAME_IF_ROUGH if is_rough else _SAME)
        short = replace(settings, maxiter=min(settings.maxiter, steps), is_known=known)
        return finish(objective, start, short, boldness)

    best = finish(objective, starts[0], settings)
    for start in starts[1:]:
        best = _better(objective, best, again(best, start, _SHORT))
    for boldness in _BOLDNESS:
        if not best.is_sound:
            best = _better(objective, best, again(best, starts[0], _SHORT, boldness))
    for _ in range(_ROUNDS if is_rough and best.is_sound else 0):
        for start in _around(objective, centre := best):
            # Where the objective has no least value, a minimum is worth more than a lower point.
            if (found := again(best, start, _SHORT // 3)).is_sound:
                best = _better(objective, best, found)
        if best is centre:
            break
    return best


def finish(
    objective: Objective, start: Floats, settings: Settings, boldness: float = 1.0
) -> Descent:
    """One descent, taken past any corner of the model."""
    with np.errstate(all="ignore"):
        found = descend(objective, start, settings, boldness)
        is_known = settings.is_known is not None and settings.is_known(found.point)
        if is_known or found.iterations >= settings.maxiter:
            return found
        if found.converged and is_smooth_at(objective, found.point):
            return found
        return settle_on_corner(objective, found, settings)


def _near(objective: Objective, best: Descent, share: float) -> Callable[[Point], bool] | None:
    """The test for a point that is no lower than a known minimum, and has nearly its fit."""
    if not best.is_sound:
        return None
    limit = share * np.median(np.abs(objective.y - best.point.fitted))

    def is_near(point: Point) -> bool:
        distance = np.abs(point.fitted - best.point.fitted).mean()
        return bool(distance <= limit and objective.gain(best.point, point) <= best.noise)

    return is_near


def _around(objective: Objective, centre: Descent) -> Iterator[Floats]:
    """Points on both sides, along the directions that the data determine least."""
    theta = centre.point.theta
    with np.errstate(all="ignore"):
        here = Tangent(objective, centre.point, objective.slopes(theta), np.zeros(len(theta)))
    for axis in here.to_theta.T[-_MOST_AXES:]:
        for sign in (1.0, -1.0):
            yield theta + sign * _HOP * here.typical * axis


def _better(objective: Objective, old: Descent, new: Descent) -> Descent:
    """Between equals, a proved minimum is preferred, and then the earlier one."""
    with np.errstate(all="ignore"):
        gain = objective.gain(old.point, new.point)
    noise = 100.0 * min(new.noise, old.noise)
    return new if gain > noise or (gain >= -noise and new.is_sound and not old.is_sound) else old

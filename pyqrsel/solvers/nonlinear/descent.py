"""One descent from one start: sequential linear programming in a trust region (Madsen 1975)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pyqrsel.core.errors import SolverError
from pyqrsel.core.types import Bools, Floats
from pyqrsel.solvers.nonlinear.curvature import corrected, is_smooth_at, newton_step
from pyqrsel.solvers.nonlinear.objective import Objective, Point
from pyqrsel.solvers.nonlinear.tangent import Step, Tangent

#: Shares of the predicted gain: to take a step, to keep the radius, and to widen it.
_TAKEN, _FAIR, _GOOD = 0.01, 0.25, 0.75
#: A parameter's scale falls by at most this factor in a step, so that it cannot run away.
_MEMORY = 0.5
#: Steps that are taken on trust, because their gain is below rounding.
_BLIND_STEPS = 6
#: A descent is given up if this many steps gain less than this share of the objective.
_STRETCH, _CRAWL = 40, 1e-8
#: After this many steps, a radius below this many typical residuals may be due to a corner.
_SETTLING, _CRAMPED = 12, 1e-4


@dataclass(frozen=True)
class Settings:
    maxiter: int = 500
    tolerance: float = 1e-7
    watch: Callable[[Floats], None] | None = None  # called with each new θ
    is_known: Callable[[Point], bool] | None = None  # whether to stop, as it leads nowhere new


@dataclass(frozen=True, eq=False)
class Descent:
    """Where a descent ended. `free` is False for parameters that are not identified there."""

    point: Point
    converged: bool
    free: Bools
    iterations: int
    noise: float  # the rounding error of the objective

    @property
    def is_sound(self) -> bool:
        return self.converged and bool(self.free.all())


def descend(
    objective: Objective, start: Floats, settings: Settings, boldness: float = 1.0
) -> Descent:
    """The first step moves the fit by at most about `boldness` typical residuals."""
    point = objective.at(start)
    here = _linearized(objective, point, np.zeros(len(start)))
    if here is None:
        return Descent(point, False, np.ones(len(start), np.bool_), 0, 0.0)
    # At first no parameter changes by more than about its own size, however little it matters.
    least = here.typical / np.where(np.abs(start) > 1e-290, np.abs(start), np.inf)
    walk = _Walk(Tangent(objective, point, here.slopes, least), boldness * here.typical, settings)
    count = 0
    try:
        while count < settings.maxiter and walk.advance():
            count += 1
            if settings.is_known is not None and settings.is_known(walk.here.point):
                return Descent(walk.here.point, False, walk.here.free, count, walk.here.noise)
            if count % _STRETCH == 0 and walk.has_crawled():
                break
            is_cramped = count >= _SETTLING and walk.radius < _CRAMPED * walk.here.typical
            if is_cramped and not is_smooth_at(objective, walk.here.point):
                break  # it would zigzag along a corner
        converged = walk.proved or walk.here.violation() <= settings.tolerance
    except SolverError:
        converged = False
    return Descent(walk.here.point, converged, walk.here.identified(), count, walk.here.noise)


def _linearized(objective: Objective, point: Point, least: Floats) -> Tangent | None:
    slopes = objective.slopes(point.theta)
    if not (np.isfinite(slopes).all() and np.isfinite(point.fitted).all()):
        return None
    return Tangent(objective, point, slopes, least)


class _Walk:
    def __init__(self, here: Tangent, radius: float, settings: Settings) -> None:
        self.here, self.radius, self.settings, self.proved = here, radius, settings, False
        self._rows = np.zeros(0, np.int64)
        self._curved = False  # whether a linear program has been seen to promise too much
        self._blind, self._milestone = 0, here.point
        self._progress = np.inf  # since the trust region was last set afresh

    def advance(self) -> bool:
        """Try one step. False when the point is stationary, or no step can be found."""
        here = self.here
        step = here.step(self.radius, self._rows)
        self._rows = step.rows
        is_faint = step.gain <= here.noise + 1e-13 * here.typical * len(here.residuals)
        if is_faint and here.violation(step) <= self.settings.tolerance:
            self.proved = True
            return False
        if step.gain <= here.noise:
            return self._step_blindly(step) or self._start_afresh()

        point, gain = self._tried(step)
        ratio, length = gain / step.gain, here.length(step.u)
        radius = length * (0.25 if ratio < _FAIR else 1.0 if ratio < _GOOD else 2.5)
        self._curved |= ratio < _GOOD
        is_taken = ratio >= _TAKEN
        found = newton_step(here, step) if self._curved and len(step.rows) < len(step.u) else None
        if found and (more := here.objective.gain(here.point, found[0])) > max(gain, here.noise):
            point, gain, is_taken = found[0], more, True
            radius = min(radius, max(found[1], 0.1 * length))
        if is_taken and self._move(point):
            self.radius, self._progress = radius, self._progress + gain
        else:
            self.radius = 0.25 * length
        return True

    def has_crawled(self) -> bool:
        """Since the last call, as it does when a parameter runs off to infinity."""
        here, earlier, self._milestone = self.here, self._milestone, self.here.point
        return here.objective.gain(earlier, here.point) < _CRAWL * here.typical * len(
            here.residuals
        )

    def _tried(self, step: Step) -> tuple[Point, float]:
        here = self.here
        point = here.moved(step.u)
        gain = here.objective.gain(here.point, point)
        if -10.0 * step.gain < gain < _GOOD * step.gain or (self._curved and -np.inf < gain < 0.0):
            other = corrected(here, step, point, self.radius)
            if (more := here.objective.gain(here.point, other)) > gain:
                return other, more
        return point, gain

    def _move(self, point: Point) -> bool:
        there = _linearized(self.here.objective, point, _MEMORY * self.here.scales)
        if there is not None:
            self.here = there
            if self.settings.watch is not None:
                self.settings.watch(point.theta)
        return there is not None

    def _step_blindly(self, step: Step) -> bool:
        """Near a smooth minimum the slope can still be lowered when the objective cannot."""
        here, self._blind = self.here, self._blind + 1
        if self._blind > _BLIND_STEPS or len(step.rows) == len(step.u):
            return False
        found = newton_step(here, step)
        if found is None or here.objective.gain(here.point, found[0]) < -here.noise:
            return False
        return self._move(found[0])

    def _start_afresh(self) -> bool:
        """The region may have shrunk, or have a shape that suited an earlier point."""
        here = self.here
        if self._progress <= 100.0 * here.noise or here.violation() <= self.settings.tolerance:
            return False
        self.here = Tangent(here.objective, here.point, here.slopes, np.zeros(len(here.slopes)))
        self.radius, self._progress, self._blind = here.typical, 0.0, 0
        return True

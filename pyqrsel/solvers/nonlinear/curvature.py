"""Steps that allow for the curvature of the model.

At a minimum through fewer rows than there are parameters, the objective is smooth along the set on
which those rows stay interpolated. Linear programs only zigzag towards it, and Newton's method on
that set converges quadratically (Fletcher and Sainz de la Maza 1989).
"""

import numpy as np

from pyqrsel.core.types import Floats
from pyqrsel.solvers.nonlinear.objective import EPSILON, Objective, Point
from pyqrsel.solvers.nonlinear.tangent import Step, Tangent

#: The sides of a corner are this far from it, in typical residuals.
ASIDE = 1e-6
_HALVINGS = 8


def corrected(here: Tangent, step: Step, trial: Point, radius: float) -> Point:
    """The step again, with what the linearization missed at `trial` taken off the residuals."""
    missed = trial.fitted - here.point.fitted - step.u @ here.z
    return here.moved(here.step(radius, step.rows, here.residuals - missed).u)


def newton_step(here: Tangent, step: Step) -> tuple[Point, float] | None:
    """The point and its distance. None where the objective does not curve upwards."""
    held = here.z[:, step.rows].T
    along = np.linalg.svd(held)[2][len(held) :] if len(held) else np.eye(len(step.u))
    bends = np.array([_hessian_times(here, step.dual, direction) for direction in along])
    if not np.isfinite(bends).all():
        return None
    reduced = bends @ along.T
    values, vectors = np.linalg.eigh((reduced + reduced.T) / 2.0)
    if not (upwards := values > 1e-14 * np.abs(values).max()).any():
        return None
    vectors, pull = vectors[:, upwards], along @ (here.z @ step.dual) - bends @ step.u
    v = vectors @ (pull @ vectors / values[upwards])

    def predicted(share: float) -> float:
        """Other rows may change sign on the way."""
        bend = share * v @ (bends @ step.u + share * reduced @ v / 2.0)
        return here.objective.fall(here.residuals, (step.u + share * v @ along) @ here.z) - bend

    share, best = 1.0, predicted(1.0)
    for _ in range(_HALVINGS):
        if (shorter := predicted(share / 2.0)) <= best + here.noise:
            break
        share, best = share / 2.0, shorter
    u = step.u + share * v @ along
    point = here.moved(u)
    if len(held):
        back = np.linalg.pinv(held)
        for _ in range(2):  # back on to the rows, which a straight step leaves
            if np.isfinite(off := (here.objective.y - point.fitted)[step.rows]).all():
                point = here.moved(u := u + back @ off)
    return point, here.length(u)


def is_smooth_at(objective: Objective, point: Point) -> bool:
    """A quick look for a corner, on which the Jacobian of one side proves nothing of the other."""
    slopes, residuals = objective.slopes(point.theta), np.abs(objective.y - point.fitted)
    sizes = np.abs(slopes).mean(axis=1)
    # Unequal shares, so that the parameters' moves do not cancel.
    shares = np.sqrt(np.arange(1.0, len(sizes) + 1.0)) * np.median(
        residuals[:: len(slopes.T) // 999 + 1]
    )
    shift = ASIDE * shares / np.where(sizes > 0.0, sizes, np.inf)
    bend = (
        objective.slopes(point.theta + shift) + objective.slopes(point.theta - shift) - 2 * slopes
    )
    return not (np.abs(bend).max(axis=1) > 1e-4 * sizes).any()


def _hessian_times(here: Tangent, dual: Floats, direction: Floats) -> Floats:
    """−Σ aᵢ ∇²fᵢ times a direction, by a difference of Jacobians."""
    objective, change = here.objective, here.to_theta @ direction
    spread = here.point.fitted.std() + here.typical
    error = objective.curve.precision * max(here.rounding.mean() / EPSILON, spread)
    h = error**0.5 * spread**0.5 / np.abs(change * here.scales).max()
    moved = objective.slopes(here.point.theta + h * change)
    return np.asarray((here.slopes - moved) @ dual @ here.to_theta / h)

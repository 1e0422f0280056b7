"""One round of the proximal method of multipliers, by a semismooth Newton method.

Around given duals, the kinks of the loss and of the norms are rounded off over a `width`
(Rockafellar 1976; Li, Sun and Toh 2018). The minimum of that smooth function gives better duals.
Rounds converge at any width, and the faster the narrower it is.
"""

from dataclasses import dataclass

import numpy as np

from pyqrsel.core.types import Bools, Floats
from pyqrsel.solvers.conic.hessian import Curvature, newton_step
from pyqrsel.solvers.conic.line_search import step_length
from pyqrsel.solvers.conic.program import Program

_MOST_STEPS = 200
#: A round ends once a step gains less than this share of what the duals have moved, or once the
#: gradient has fallen to that share of the first.
_ENOUGH, _FALL = 0.1, 3e-3
#: A coefficient's kink is this many times as stiff as if all rows lay on the fit.
_STIFFNESS = 1.0
#: The pull towards the last β, for each unit of weight and of width, and its least value.
_PULL, _LEAST_PULL = 1e-2, 1e-7


@dataclass(eq=False)
class Point:
    beta: Floats  # (levels, p)
    residuals: Floats  # (levels, n), kept by updates, so that those near zero keep their digits
    ranks: Floats  # (levels, n): the duals of the rows, in [τ − 1, τ]
    forces: Floats  # (levels, p): the duals of the groups, each no longer than its cost
    at_zero: Bools  # groups whose force is shorter


def improve(program: Program, point: Point, width: float, settled: bool) -> int:
    """Move `point` by one round, and return the number of steps.

    If it is `settled` from a wider round, the first step keeps that round's rows on the fit and
    its groups at zero, which the narrower kinks would otherwise lose.
    """
    xt, weights, cost, n = program.xt, program.weights, program.cost, program.mass
    low, high = program.taus - 1.0, program.taus
    stiffness = _STIFFNESS * n / width
    pull = n * max(_PULL * width, _LEAST_PULL) * program.spreads**2
    beta, residuals, damping = point.beta.copy(), point.residuals, program.ridge + pull
    anchor, done, steps, enough = pull * point.beta, False, 0, 1e-13 * n
    while True:
        free_ranks, free_forces = point.ranks + residuals / width, point.forces + stiffness * beta
        lengths = program.norms(free_forces) + 1e-300
        ranks, at_zero = np.minimum(np.maximum(free_ranks, low), high), lengths < cost
        on_fit, shrink = ranks == free_ranks, np.minimum(cost, lengths) / lengths
        if predicts := settled and not steps:
            on_fit, at_zero = (point.ranks > low) & (point.ranks < high), point.at_zero
            ranks, shrink = (
                np.where(on_fit, free_ranks, point.ranks),
                np.where(at_zero, 1.0, shrink),
            )
        forces, smooth = free_forces * program.spread(shrink), damping * beta - anchor
        descent = program.scores(ranks) - forces - smooth
        steepest = np.abs(descent / program.spreads).max()
        if not predicts and (done or steps == _MOST_STEPS or steepest <= enough):
            point.beta, point.ranks, point.forces, point.at_zero = beta, ranks, forces, at_zero
            return steps
        enough = enough if steps else max(enough, _FALL * steepest)
        slopes = stiffness * shrink
        curvature = Curvature.of(program, free_forces, lengths, slopes, at_zero, damping)
        step = newton_step(program, curvature, on_fit, width, descent)
        fall = step @ xt
        products = lengths * lengths, program.sums(free_forces * step), program.sums(step * step)
        linear = float(np.vdot(smooth, step)), float(np.vdot(damping * step, step))
        length = step_length(
            free_ranks, fall, weights, high[:, 0], width, products, cost, stiffness, linear
        )
        beta += length * step
        residuals -= length * fall
        steps += 1
        done = length == 0.0 and not predicts
        if length > 0.5 and not predicts:
            moved, turned = ranks - point.ranks, forces - point.forces
            progress = width * np.vdot(moved * weights, moved) + np.vdot(turned, turned) / stiffness
            done = np.vdot(descent, step) <= _ENOUGH * progress

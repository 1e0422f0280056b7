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
#: A round ends once a step gains less than this share of what the duals have moved.
_ENOUGH = 0.1
#: A coefficient's kink is this many times as stiff as if all rows lay on the fit.
_STIFFNESS = 1.0
#: The pull towards the last β, for each row and unit of width, and its least value for a row.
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
    xt, weights, cost, n = program.xt, program.weights, program.cost, len(program.y)
    low, high = program.taus - 1.0, program.taus
    stiffness, pull = _STIFFNESS * n / width, n * max(_PULL * width, _LEAST_PULL)
    beta, residuals, damping = point.beta.copy(), point.residuals, program.ridge + pull
    anchor, done, steps = pull * point.beta, False, 0
    while True:
        free_ranks, free_forces = point.ranks + residuals / width, point.forces + stiffness * beta
        lengths = program.norms(free_forces) + 1e-300
        ranks, shrink = np.clip(free_ranks, low, high), np.minimum(cost, lengths) / lengths
        forces, at_zero = free_forces * program.spread(shrink), lengths < cost
        if done or steps == _MOST_STEPS:
            point.beta, point.ranks, point.forces, point.at_zero = beta, ranks, forces, at_zero
            return steps
        on_fit = ranks == free_ranks
        if predicts := settled and not steps:
            on_fit, at_zero = (point.ranks > low) & (point.ranks < high), point.at_zero
            ranks = np.where(on_fit, free_ranks, point.ranks)
            shrink = np.where(at_zero, 1.0, shrink)
            forces = free_forces * program.spread(shrink)
        smooth = damping * beta - anchor
        descent = program.scores(ranks) - forces - smooth
        curvature = Curvature.of(
            program, free_forces, lengths, stiffness * shrink, at_zero, damping
        )
        step = newton_step(program, curvature, on_fit, width, descent)
        fall = step @ xt
        products = (
            lengths * lengths,
            program.sums(free_forces * step),
            program.sums(step * step),
        )
        linear = float(np.vdot(smooth, step)), float(np.vdot(damping * step, step))
        length = step_length(
            free_ranks, fall, weights, high[:, 0], width, products, cost, stiffness, linear
        )
        beta += length * step
        residuals -= length * fall
        steps += 1
        moved, turned = ranks - point.ranks, forces - point.forces
        progress = width * np.vdot(moved * weights, moved) + np.vdot(turned, turned) / stiffness
        gain = np.vdot(descent, step)
        done = not predicts and (length == 0.0 or (length > 0.5 and gain <= _ENOUGH * progress))
        done |= not predicts and np.abs(descent).max() <= 1e-13 * n

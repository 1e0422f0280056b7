"""From any start to a proved optimum, by rounds of narrowing kinks on a working set of groups."""

import numpy as np

from pyqrsel.core.types import Bools, Floats
from pyqrsel.solvers.conic.newton import Point, improve
from pyqrsel.solvers.conic.program import NEGLIGIBLE, Program, State

#: A group joins the working set when its score is this share of its cost.
_NEAR = 0.9
#: The first width, as a share of how far the last solve moved the residuals.
_FIRST = 0.3
_NARROWEST, _MOST_ROUNDS = 1e-6, 80


def optimize(program: Program, start: State, ratio: float = 0.3) -> State | None:
    """Each round narrows the kinks by `ratio`, and an easy one by its square. None if unproved."""
    beta, ranks, scores = (
        start.beta * program.spread(program.cost < np.inf),
        start.ranks,
        start.scores,
    )
    working = (program.norms(beta) > 0.0) | (program.cost == 0.0)
    width, before = max(_FIRST * start.moved, _NARROWEST), None
    for _ in range(_MOST_ROUNDS):
        working = _widened(program, working, scores)
        part, columns = program.part(working)
        point = _point(part, beta[:, columns], ranks, scores[:, columns])
        before = point.residuals.copy() if before is None else before
        limits = np.where(working, np.inf, program.cost + program.slack)
        for count in range(_MOST_ROUNDS):
            steps = improve(part, point, width, settled=count > 0)
            ranks, scores = point.ranks, program.scores(point.ranks)
            if (program.norms(scores) > limits).any():
                break
            if (found := _proved(part, point)) is not None:
                beta[:, columns] = found
                return State(beta, ranks, scores, float(np.abs(point.residuals - before).mean()))
            width = max(width * ratio ** (2 if steps <= 2 else 1), _NARROWEST)
        else:
            break
        beta[:, columns] = point.beta
    return None


def _widened(program: Program, working: Bools, scores: Floats) -> Bools:
    """With a limited number of the groups that are nearest to entering. It is never empty."""
    pressure = program.norms(scores) / np.maximum(program.cost, 1e-100)
    pressure[working | (program.cost == np.inf)] = -1.0
    room = min(max(50, int(working.sum())), len(pressure))
    least = _NEAR if working.any() else min(_NEAR, pressure.max())
    return np.asarray(working | (pressure >= max(np.partition(pressure, -room)[-room], least)))


def _point(part: Program, beta: Floats, ranks: Floats, scores: Floats) -> Point:
    """The forces are those that balance the scores, as far as the costs allow."""
    pull = scores - part.ridge * beta
    lengths = part.norms(pull) + 1e-300
    forces = pull * part.spread(np.minimum(part.cost, lengths) / lengths)
    return Point(beta, part.y - beta @ part.xt, ranks, forces, part.norms(beta) == 0.0)


def _proved(part: Program, point: Point) -> Floats | None:
    beta = point.beta * part.spread(~point.at_zero)
    if not part.proves(beta, point.ranks):
        return None
    sizes = part.norms(beta)
    negligible = (sizes > 0.0) & (sizes < NEGLIGIBLE) & (part.cost > 0.0)
    if negligible.any() and part.proves(clean := beta * part.spread(~negligible), point.ranks):
        return clean
    return beta

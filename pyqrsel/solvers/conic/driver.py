"""A warm-starting solver for the program of `program.py`, on a working set of groups."""

from dataclasses import replace

import numpy as np

from pyqrsel.core.errors import SolverError
from pyqrsel.core.types import Bools, Floats, Ints
from pyqrsel.solvers.conic.homotopy import Piece, follow
from pyqrsel.solvers.conic.newton import Point, improve
from pyqrsel.solvers.conic.program import Program

#: A group joins the working set when its score is this share of its cost.
_NEAR = 0.9
#: The first width of a warm start, as a share of how far the last solve moved the residuals.
_FIRST = 0.3
#: Each attempt narrows the kinks by its ratio in each round, and twice after an easy one.
#: The second attempt starts cold.
_RATIOS = (0.3, 0.55)
_NARROWEST, _MOST_ROUNDS = 1e-6, 80
#: A group that moves the fit by less than this is zero, if the proof allows.
_NEGLIGIBLE = 1e-8
#: With more rows, a step in λ has too many pieces to follow.
_MOST_ROWS = 1500


class ConicSolver:
    """One design at the levels `taus`, solved again and again under changing penalties.

    `groups` has a label for each column. Weights are positive. `free` marks the columns that are
    never penalized.
    """

    def __init__(
        self, x: Floats, y: Floats, weights: Floats | None, free: Bools, groups: Ints, taus: Floats
    ) -> None:
        self._order = order = np.argsort(groups, kind="stable")
        xt, sizes = np.array(x.T[order], order="C"), np.unique(groups, return_counts=True)[1]
        constants = np.flatnonzero(free[order] & (np.ptp(xt, axis=1) == 0.0) & (xt[:, 0] != 0.0))
        self._constant = int(constants[0]) if len(constants) else None
        self._centre, self._y_centre, self._level = np.zeros(len(xt)), 0.0, 1.0
        if self._constant is not None:
            self._centre, self._y_centre = xt.mean(axis=1), float(np.median(y))
            self._centre[self._constant], self._level = 0.0, xt[self._constant, 0]
            xt -= self._centre[:, None]
        squares = np.add.reduceat(np.einsum("ji,ji->j", xt, xt), np.cumsum(sizes) - sizes)
        self._scale = np.sqrt(np.where(squares > 0.0, squares / sizes / len(y), 1.0)).repeat(sizes)
        xt /= self._scale[:, None]
        distances = np.abs(y - self._y_centre)
        self._y_scale = float(np.median(distances[distances > 0.0])) if distances.any() else 1.0
        weights = np.ones(len(y)) if weights is None else weights
        self._weight = float(weights.mean())
        self._program = Program(
            xt, (y - self._y_centre) / self._y_scale, weights / self._weight,
            np.array(taus, float)[:, None], sizes, np.zeros(len(sizes)), np.zeros(len(xt)),
        )  # fmt: skip
        self.steps = 0  # of Newton's method, so far
        self._start_cold()

    def solve(self, cost: Floats, ridge: Floats | None = None) -> Floats:
        """β (levels, p), with exact zeros. `cost` is the same for all columns of a group."""
        unit, order = self._scale * self._weight, self._order
        ridge = np.zeros(len(unit)) if ridge is None else ridge[order]
        program = replace(
            self._program,
            cost=(cost[order] / unit)[self._program.starts],
            ridge=ridge * self._y_scale / (unit * self._scale),
        )
        if (program.cost == np.inf).all():
            return np.zeros_like(self._beta)
        if not (self._follow(program) or any(self._optimize(program, r) for r in _RATIOS)):
            raise SolverError(
                "could not close the duality gap of a penalized fit: the problem is too "
                "ill-conditioned for double precision. Standardize the columns, or drop nearly "
                "dependent ones"
            )
        self._last = program
        return self._in_given_units(self._beta)

    def _start_cold(self) -> None:
        program = self._program
        self._beta = np.zeros((len(program.taus), len(program.xt)))
        self._ranks = np.zeros((len(program.taus), len(program.y)))
        self._scores, self._moved = self._beta.copy(), 3.0
        self._last: Program | None = None
        self._piece: Piece | None = None

    def _follow(self, program: Program) -> bool:
        """Whether the homotopy leads from the last optimum to a proved one."""
        last, piece, self._piece = self._last, self._piece, None
        if last is None or (ratio := _shrinkage(last, program)) is None:
            return False
        beta, ranks, tau = self._beta[0], self._ranks[0], program.taus[0, 0]
        sides = 1.0 * (ranks >= tau) - (ranks <= tau - 1.0)
        working = (beta != 0.0) | (np.abs(self._scores[0]) >= (3 * _NEAR / ratio - 1.9) * last.cost)
        part, columns = last.part(working & (last.cost < np.inf))
        if piece is None and (piece := Piece.on(part, sides, np.sign(beta[columns]))) is not None:
            beta = np.zeros(len(beta))
            beta[columns] = piece.beta
        if piece is None or not (found := follow(part, replace(piece, beta=beta[columns]), ratio)):
            return False
        part = replace(part, cost=program.cost[columns], ridge=program.ridge[columns])
        if (piece := Piece.on(part, *found)) is None:
            return False
        duals = np.clip(piece.ranks, tau - 1.0, tau)[None]
        scores = program.scores(duals)
        if (np.abs(scores[0]) > program.cost + program.slack)[~working].any():
            return False
        sizes = np.abs(piece.beta[part.cost > 0.0])
        if ((sizes > 0.0) & (sizes < _NEGLIGIBLE)).any() or not part.proves(
            piece.beta[None], duals
        ):
            return False
        self._beta = np.zeros_like(self._beta)
        self._beta[0, columns], self._ranks, self._scores = piece.beta, duals, scores
        self._piece, self._moved = piece, float(np.linalg.norm(self._beta[0] - beta))
        return True

    def _optimize(self, program: Program, ratio: float) -> bool:
        """Whether it finds a proved optimum, which is kept. If not, the next start is cold."""
        beta = self._beta * program.spread(program.cost < np.inf)
        ranks, scores = self._ranks, self._scores
        working = (program.norms(beta) > 0.0) | (program.cost == 0.0)
        width, before = max(_FIRST * self._moved, _NARROWEST), None
        for _ in range(_MOST_ROUNDS):
            pressure = program.norms(scores) / np.maximum(program.cost, 1e-100)
            working = _widened(program, working, pressure)
            part, columns = program.part(working)
            point = _point(part, beta[:, columns], ranks, scores[:, columns])
            before = point.residuals.copy() if before is None else before
            limits = np.where(working, np.inf, program.cost + program.slack)
            for count in range(_MOST_ROUNDS):
                self.steps += (steps := improve(part, point, width, settled=count > 0))
                ranks, scores = point.ranks, program.scores(point.ranks)
                if (program.norms(scores) > limits).any():
                    break
                if (found := _proved(part, point)) is not None:
                    beta[:, columns] = found
                    self._beta, self._ranks, self._scores = beta, ranks, scores
                    self._moved = float(np.abs(point.residuals - before).mean())
                    return True
                width = max(width * ratio ** (2 if steps <= 2 else 1), _NARROWEST)
            else:
                break
            beta[:, columns] = point.beta
        self._start_cold()
        return False

    def _in_given_units(self, beta: Floats) -> Floats:
        beta = beta * (self._y_scale / self._scale)
        if self._constant is not None:
            beta[:, self._constant] += (self._y_centre - beta @ self._centre) / self._level
        given = np.empty_like(beta)
        given[:, self._order] = beta
        return given + 0.0


def _shrinkage(last: Program, program: Program) -> float | None:
    """By how much an elastic net's whole penalty has shrunk, if that is all that has changed."""
    if not (program.is_separable and program.ridge.any() and len(program.y) <= _MOST_ROWS):
        return None
    ratio, kept = float(last.ridge.max() / program.ridge.max()), program.cost < np.inf
    before, after = (np.append(one.cost[kept], one.ridge) for one in (last, program))
    alike = (np.abs(before - ratio * after) <= 1e-12 * after).all() and (
        last.cost[~kept] == np.inf
    ).all()
    return (
        ratio
        if alike and ratio > 1.0 and not program.cost[kept & (program.ridge == 0.0)].any()
        else None
    )


def _widened(program: Program, working: Bools, pressure: Floats) -> Bools:
    """With a limited number of the groups that are nearest to entering. It is never empty."""
    pressure = np.where(working | (program.cost == np.inf), -1.0, pressure)
    room = min(max(50, int(working.sum())), len(pressure))
    least = _NEAR if working.any() else min(_NEAR, pressure.max())
    return working | (pressure >= max(np.partition(pressure, -room)[-room], least))


def _point(part: Program, beta: Floats, ranks: Floats, scores: Floats) -> Point:
    """The forces are those that balance the scores, as far as the costs allow."""
    sizes, pull = part.norms(beta), scores - part.ridge * beta
    lengths = part.norms(pull) + 1e-300
    forces = pull * part.spread(np.minimum(part.cost, lengths) / lengths)
    return Point(beta, part.y - beta @ part.xt, ranks, forces, sizes == 0.0)


def _proved(part: Program, point: Point) -> Floats | None:
    beta = point.beta * part.spread(~point.at_zero)
    if not part.proves(beta, point.ranks):
        return None
    sizes = part.norms(beta)
    negligible = (sizes > 0.0) & (sizes < _NEGLIGIBLE) & (part.cost > 0.0)
    if negligible.any() and part.proves(clean := beta * part.spread(~negligible), point.ranks):
        return clean
    return beta

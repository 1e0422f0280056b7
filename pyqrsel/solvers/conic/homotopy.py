"""A shortcut along the path of an elastic net, from one optimum to that of a smaller λ.

With the penalty fixed and the loss multiplied by t = 1/λ, the optimum is piecewise linear in t, as
that of a support vector machine is (Hastie, Rosset, Tibshirani and Zhu 2004). Each piece has its
rows on the fit and its non-zero columns, and the next differs from it by one. Ties defeat this, so
its end is proved like any other point.
"""

from dataclasses import dataclass, replace

import numpy as np

from pyqrsel.core.types import Floats
from pyqrsel.solvers.conic.program import NEGLIGIBLE, Program, State
from pyqrsel.solvers.conic.walk import MOST_PIECES, walk

#: With more rows, a step in λ has too many pieces.
_MOST_ROWS = 1500


@dataclass(frozen=True, eq=False)
class Piece:
    """The point at which the conditions of optimality hold with equality on given rows and columns.

    Those conditions are linear in the free coefficients and the duals of the rows on the fit.
    """

    beta: Floats  # (p,)
    ranks: Floats  # (n,)
    sides: Floats  # (n,) ±1, or 0 on the fit
    inverse: Floats  # of the conditions' matrix, with the free columns first

    @classmethod
    def on(cls, program: Program, sides: Floats, signs: Floats) -> "Piece | None":
        xt, tau, rows = program.xt, program.taus[0, 0], np.flatnonzero(sides == 0.0)
        free, used = np.flatnonzero(program.ridge == 0.0), np.flatnonzero(signs * program.ridge)
        if not len(free) <= len(rows) <= len(free) + len(used):
            return None
        root, f, on_fit = program.ridge[used] ** -0.5, len(free), xt.take(rows, axis=1)
        block, matrix = on_fit[used] * root[:, None], np.zeros((f + len(rows),) * 2)
        matrix[f:, f:], matrix[:f, f:], matrix[f:, :f] = (
            block.T @ block,
            on_fit[free],
            on_fit[free].T,
        )
        try:
            inverse = np.asarray(np.linalg.inv(matrix), np.float64)
        except np.linalg.LinAlgError:
            return None
        beta, ranks = np.zeros(len(xt)), np.abs(sides) * (tau - (sides < 0.0))
        scores = program.scores(ranks)
        beta[used] = (scores[used] - (program.cost * signs)[used]) * root**2
        for _ in range(2):  # the second pass mends rounding
            step = inverse @ np.append(-scores[free], program.y[rows] - beta @ on_fit)
            change = on_fit @ step[f:]
            scores += change
            ranks[rows] += step[f:] / program.weights[rows]
            beta[free] += step[:f]
            beta[used] += change[used] * root**2
        return cls(beta, ranks, sides, inverse)


def _follow(program: Program, piece: Piece, end: float) -> tuple[Floats, Floats] | None:
    """The sides and signs at t = `end`, from the `piece` that is optimal for `program`."""
    (p, n), free, size = program.xt.shape, np.flatnonzero(program.ridge == 0.0), len(piece.inverse)
    rows, room = np.flatnonzero(piece.sides == 0.0), min(size + MOST_PIECES, len(free) + n) + 1
    members, lines, inverse = np.zeros(room, np.int64), np.zeros((room, p)), np.zeros((room, room))
    members[:size], inverse[:size, :size] = np.append(free, rows), piece.inverse
    lines[len(free) : size] = program.xt.take(rows, axis=1).T
    sides, signs, tau = piece.sides.copy(), np.sign(piece.beta), float(program.taus[0, 0])
    columns = np.zeros((7, p))
    columns[0], columns[1] = piece.beta, program.scores(piece.ranks)
    columns[2] = program.scores(np.abs(sides) * (tau - (sides < 0.0)))
    np.divide(1.0, program.ridge, out=columns[3], where=program.ridge > 0.0)
    by_row = np.array([program.y - piece.beta @ program.xt, piece.ranks * program.weights, sides])
    arrived = walk(
        program.xt, program.weights, program.cost, tau, end, len(free), size, members, lines,
        inverse, sides, signs, columns, by_row, np.zeros((3, room)),
    )  # fmt: skip
    return (sides, signs) if arrived else None


class Homotopy:
    """It is shown every program that the solver gets, with the optimum of the one before."""

    def __init__(self) -> None:
        self._last: Program | None = None
        self._piece: Piece | None = None

    def optimize(self, program: Program, start: State) -> State | None:
        """None unless the pieces lead to a proved optimum."""
        last, piece, self._last, self._piece = self._last, self._piece, program, None
        if last is None or (ratio := _shrinkage(last, program)) is None:
            return None
        tau, ranks = program.taus[0, 0], start.ranks[0]
        near = np.abs(start.scores[0]) >= (2.7 / ratio - 1.9) * np.minimum(last.cost, 1e300)
        working = ((start.beta[0] != 0.0) | near) & (last.cost < np.inf)
        part, columns = last.part(working)
        beta, sides = start.beta[0, columns], 1.0 * (ranks >= tau) - (ranks <= tau - 1.0)
        piece = Piece.on(part, sides, np.sign(beta)) if piece is None else replace(piece, beta=beta)
        if piece is None or (pattern := _follow(part, piece, ratio)) is None:
            return None
        part = replace(part, cost=program.cost[columns], ridge=program.ridge[columns])
        if (piece := Piece.on(part, *pattern)) is None:
            return None
        duals, sizes = np.clip(piece.ranks, tau - 1.0, tau)[None], np.abs(piece.beta)
        scores, whole = program.scores(duals), np.zeros_like(start.beta)
        entering = ~working & (np.abs(scores[0]) > program.cost + program.slack)
        doubtful = (sizes > 0.0) & (sizes < NEGLIGIBLE) & (part.cost > 0.0)
        if entering.any() or doubtful.any() or not part.proves(piece.beta[None], duals):
            return None
        whole[0, columns], self._piece = piece.beta, piece
        return State(whole, duals, scores, float(np.linalg.norm(piece.beta - beta)))


def _shrinkage(last: Program, program: Program) -> float | None:
    """By how much an elastic net's whole penalty has shrunk, if that is all that has changed."""
    if not (program.is_separable and program.ridge.any() and len(program.y) <= _MOST_ROWS):
        return None
    ratio, kept = float(last.ridge.max() / program.ridge.max()), program.cost < np.inf
    if ratio <= 1.0 or program.cost[kept & (program.ridge == 0.0)].any():
        return None
    before, after = (np.append(one.cost[kept], one.ridge) for one in (last, program))
    alike = (np.abs(before - ratio * after) <= 1e-12 * before).all()
    return ratio if alike and np.array_equal(kept, last.cost < np.inf) else None

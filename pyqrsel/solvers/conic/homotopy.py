"""A shortcut along the path of an elastic net, from one optimum to that of a smaller λ.

With the penalty fixed and the loss multiplied by t = 1/λ, the optimum is piecewise linear in t, as
that of a support vector machine is (Hastie, Rosset, Tibshirani and Zhu 2004). Each piece has its
rows on the fit and its non-zero columns, and the next differs from it by one. Ties defeat this, so
it only proposes a point, which the caller must prove.
"""

from dataclasses import dataclass

import numpy as np

from pyqrsel.core.types import Floats, Ints
from pyqrsel.solvers.conic.program import Program
from pyqrsel.solvers.jit import inner, kernel
from pyqrsel.solvers.simplex.vectors import add_scaled, dot, fill

#: Beyond this many pieces, Newton's method is the faster.
_MOST_PIECES = 120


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
            inverse = np.linalg.inv(matrix)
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


def follow(program: Program, piece: Piece, end: float) -> tuple[Floats, Floats] | None:
    """The sides and signs at t = `end`, given the `piece` that is optimal for `program`, at t = 1."""
    (p, n), free, size = program.xt.shape, np.flatnonzero(program.ridge == 0.0), len(piece.inverse)
    rows, room = np.flatnonzero(piece.sides == 0.0), min(size + _MOST_PIECES, len(free) + n) + 1
    members, lines, inverse = np.zeros(room, np.int64), np.zeros((room, p)), np.zeros((room, room))
    members[:size], inverse[:size, :size] = np.append(free, rows), piece.inverse
    lines[len(free) : size] = program.xt.take(rows, axis=1).T
    sides, signs, tau = piece.sides.copy(), np.sign(piece.beta), float(program.taus[0, 0])
    columns = np.zeros((7, p))
    columns[0], columns[1] = piece.beta, program.scores(piece.ranks)
    columns[2] = program.scores(np.abs(sides) * (tau - (sides < 0.0)))
    np.divide(1.0, program.ridge, out=columns[3], where=program.ridge > 0.0)
    by_row = np.array([program.y - piece.beta @ program.xt, piece.ranks * program.weights, sides])
    arrived = _walk(
        program.xt, program.weights, program.cost, tau, end, len(free), size, members, lines,
        inverse, sides, signs, columns, by_row, np.zeros((3, room)),
    )  # fmt: skip
    return (sides, signs) if arrived else None


@inner
def _times(inverse: Floats, vector: Floats, out: Floats, size: int) -> None:
    for h in range(size):
        out[h] = dot(inverse[h], vector, size)


@inner
def _add_square(inverse: Floats, factor: float, vector: Floats, size: int) -> None:
    for h in range(size):
        add_scaled(inverse[h], factor * vector[h], vector, size)


@kernel
def _walk(
    xt: Floats, weights: Floats, cost: Floats, tau: float, end: float, free: int, size: int,
    members: Ints, lines: Floats, inverse: Floats, sides: Floats, signs: Floats, columns: Floats,
    by_row: Floats, work: Floats,
) -> bool:  # fmt: skip
    """`members` are the free columns and then the rows on the fit, whose x are the `lines`.

    `push` is the rate of the scores from the rows off the fit, and `ease` is 1 / ridge.
    """
    beta, scores, push, ease = columns[0], columns[1], columns[2], columns[3]
    beta_rate, score_rate, scaled = columns[4], columns[5], columns[6]
    residuals, duals, fall = by_row[0], by_row[1], by_row[2]
    target, rates, solved = work[0], work[1], work[2]
    p, n, t = len(beta), len(weights), 1.0
    for _ in range(_MOST_PIECES):
        for j in range(p):
            scaled[j], score_rate[j] = push[j] * ease[j] * abs(signs[j]), push[j]
        for h in range(size):
            target[h] = -push[members[h]] if h < free else -dot(lines[h], scaled, p)
        _times(inverse, target, rates, size)
        for h in range(free, size):
            add_scaled(score_rate, rates[h], lines[h], p)
        for j in range(p):
            beta_rate[j] = score_rate[j] * ease[j] * abs(signs[j])
        for h in range(free):
            beta_rate[members[h]] = rates[h]
        fill(fall, 0.0, n)
        for j in range(p):
            if beta_rate[j] != 0.0:
                add_scaled(fall, beta_rate[j], xt[j], n)

        # The next event is a column (below p), a row that reaches the fit, or a member that leaves.
        step, event, side = end - t, -1, 0.0
        for j in range(p):
            if signs[j] == 0.0:
                rate, toward = abs(score_rate[j]), 1.0 if score_rate[j] > 0.0 else -1.0
                gap = cost[j] - toward * scores[j]
            else:
                rate, toward, gap = -signs[j] * beta_rate[j], 0.0, signs[j] * beta[j]
            if cost[j] > 0.0 and rate > 1e-11 and gap < step * rate:
                step, event, side = gap / rate, j, toward
        for i in range(n):
            if sides[i] * fall[i] > 1e-11 and sides[i] * residuals[i] < step * sides[i] * fall[i]:
                step, event = residuals[i] / fall[i], p + i
        for h in range(free, size):
            for toward in (1.0, -1.0):
                bound = weights[members[h]] * (tau - (toward < 0.0))
                rate, gap = toward * (rates[h] - bound), toward * (t * bound - duals[members[h]])
                if rate > 1e-11 and gap < step * rate:
                    step, event, side = gap / rate, p + n + h, toward
        if event < 0:
            return True
        t += step
        add_scaled(beta, step, beta_rate, p)
        add_scaled(scores, step, score_rate, p)
        add_scaled(residuals, -step, fall, n)
        for h in range(free, size):
            duals[members[h]] += step * rates[h]

        if event < p:
            for h in range(size):
                target[h] = lines[h, event]
            _times(inverse, target, solved, size)
            pivot = dot(target, solved, size) + (2.0 * abs(side) - 1.0) / ease[event]
            if abs(pivot) * ease[event] < 1e-10:
                return False
            _add_square(inverse, -1.0 / pivot, solved, size)
            signs[event], beta[event] = side, 0.0
        elif event < p + n:
            i = event - p
            bound = weights[i] * (tau - (sides[i] < 0.0))
            for j in range(p):
                lines[size, j], scaled[j] = xt[j, i], xt[j, i] * ease[j] * abs(signs[j])
            for h in range(size):
                target[h] = lines[size, members[h]] if h < free else dot(lines[h], scaled, p)
            _times(inverse, target, solved, size)
            own = dot(lines[size], scaled, p)
            pivot = own - dot(target, solved, size)
            if pivot <= 1e-11 * own:
                return False
            for h in range(size + 1):
                inverse[h, size] = inverse[size, h] = 0.0
            solved[size], members[size], sides[i], duals[i] = -1.0, i, 0.0, t * bound
            add_scaled(push, -bound, lines[size], p)
            size += 1
            _add_square(inverse, 1.0 / pivot, solved, size)
        else:
            slot, last = event - p - n, size - 1
            if last < 2 * free or not inverse[slot, slot] > 0.0:  # the free columns would jump
                return False
            i = members[slot]
            sides[i], residuals[i] = side, 0.0
            add_scaled(push, weights[i] * (tau - (side < 0.0)), lines[slot], p)
            for h in range(size):
                solved[h] = inverse[slot, h]
            _add_square(inverse, -1.0 / solved[slot], solved, size)
            for h in range(size):
                inverse[slot, h] = inverse[last, h]
            for h in range(size):
                inverse[h, slot] = inverse[h, last]
            for j in range(p):
                lines[slot, j] = lines[last, j]
            members[slot], size = members[last], last
    return False

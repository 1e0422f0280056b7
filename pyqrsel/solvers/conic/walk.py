"""The walk from piece to piece of an elastic net's path; see `homotopy.py`."""

from pyqrsel.core.types import Floats, Ints
from pyqrsel.solvers.jit import inner, kernel
from pyqrsel.solvers.simplex.vectors import add_scaled, dot, fill

#: Beyond this many pieces, Newton's method is the faster.
MOST_PIECES = 120


@inner
def _times(inverse: Floats, vector: Floats, out: Floats, size: int) -> None:
    for h in range(size):
        out[h] = dot(inverse[h], vector, size)


@inner
def _add_square(inverse: Floats, factor: float, vector: Floats, size: int) -> None:
    for h in range(size):
        add_scaled(inverse[h], factor * vector[h], vector, size)


@kernel
def walk(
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
    for _ in range(MOST_PIECES):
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

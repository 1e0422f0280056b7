"""The active-set method for an elastic net, on a band of rows and a working set of columns.

A face is a set of non-zero columns and of rows on the fit. On it the objective is quadratic, and
Newton's step needs only the inverse of X·diag(ease)·X' over those rows, where ease is 1 / ridge. A
step passes kinks until the slope reaches zero, and a kink that stops it joins the face. Each solve
is for a correction, so it also mends the rounding of those before.
"""

from typing import NamedTuple

from pyqrsel.core.types import Floats, Ints
from pyqrsel.solvers.jit import inner
from pyqrsel.solvers.simplex.state import DONE, PAUSED, STUCK
from pyqrsel.solvers.simplex.vectors import abs_sum, add_rows, add_scaled, dot, fill, first_largest

#: The entries of `Face.counts`: rows on the fit, updates of the inverse, and solves still allowed.
SIZE, UPDATES, BUDGET = range(3)
#: A value at its kink is kept about this far on its own side, so that ties do not stall the steps.
JITTER = 1e-13


class Face(NamedTuple):
    """Arrays over kinks hold the n rows first, then the p columns."""

    xt: Floats  # (p, n)
    y: Floats
    tau: float
    tolerance: float  # of a score
    ridge: Floats
    ease: Floats  # finite: a column without a ridge is damped
    scores: Floats  # (p,) of all rows, those outside the band included

    value: Floats  # residuals, then coefficients
    side: Floats  # ±1; 0 for the rows on the fit and the columns at zero
    jump: Floats  # rise of the slope on crossing zero at unit rate: wᵢ, or 2·costⱼ
    rate: Floats  # fall of the value for a unit step
    urgency: Floats  # 1 / (step at which the value reaches zero), or 0
    queue: Ints

    counts: Ints
    members: Ints  # (room,) the rows on the fit
    duals: Floats  # (room,) theirs, times their weights
    lines: Floats  # (room, p) their x
    inverse: Floats  # (room, room)
    order: Ints  # 0, 1, …, room − 1
    work: Floats  # (3, max(room, p))


@inner
def parked(value: float, side: float, kink: int) -> float:
    least = JITTER * (1.0 + (kink * 40503 & 65535) / 65536.0)
    return value if side * value > least else side * least


@inner
def _times_inverse(face: Face, vector: Floats, out: Floats) -> float:
    """Also returns vector'·out."""
    m = face.counts[SIZE]
    for h in range(m):
        out[h] = dot(face.inverse[h], vector, m)
    return dot(vector, out, m)


@inner
def _add_square(face: Face, factor: float, vector: Floats) -> None:
    m = face.counts[SIZE]
    for h in range(m):
        add_scaled(face.inverse[h], factor * vector[h], vector, m)
    face.counts[UPDATES] += 1


@inner
def set_side(face: Face, kink: int, side: float, dual: float) -> None:
    """A row's part in the scores changes from `dual` to that of its new side."""
    change = face.jump[kink] * (face.tau - (side < 0.0)) - dual
    for j in range(len(face.scores)):
        face.scores[j] += change * face.xt[j, kink]
    face.side[kink] = side


@inner
def hold_row(face: Face, i: int, dual: float) -> bool:
    """Keep row i on the fit. False if the others do so already, or there is no room."""
    (p, n), m, inverse = face.xt.shape, face.counts[SIZE], face.inverse
    if m == len(face.lines):
        return False
    line, scaled, target, solved = face.lines[m], face.work[0], face.work[1], face.work[2]
    for j in range(p):
        line[j] = face.xt[j, i]
        scaled[j] = line[j] * face.ease[j] * abs(face.side[n + j])
    for h in range(m):
        target[h] = dot(face.lines[h], scaled, p)
    own = dot(line, scaled, p)
    pivot = own - _times_inverse(face, target, solved)
    if not pivot > 1e-13 * own:
        return False
    for h in range(m + 1):
        inverse[h, m] = inverse[m, h] = 0.0
    solved[m], face.members[m], face.duals[m], face.side[i] = -1.0, i, dual, 0.0
    face.counts[SIZE] = m + 1
    _add_square(face, 1.0 / pivot, solved)
    return True


@inner
def _release_row(face: Face, slot: int, side: float) -> None:
    last, inverse, column, i = face.counts[SIZE] - 1, face.inverse, face.work[1], face.members[slot]
    set_side(face, i, side, face.duals[slot])
    face.value[i] = parked(0.0, side, i)
    for h in range(last + 1):
        column[h] = inverse[slot, h]
    _add_square(face, -1.0 / column[slot], column)
    for h in range(last + 1):
        inverse[slot, h] = inverse[last, h]
    for h in range(last + 1):
        inverse[h, slot] = inverse[h, last]
    for j in range(len(face.scores)):
        face.lines[slot, j] = face.lines[last, j]
    face.members[slot], face.duals[slot] = face.members[last], face.duals[last]
    face.counts[SIZE] = last


@inner
def _switch_column(face: Face, j: int, side: float) -> bool:
    """Bring column j in on a side, or with 0 hold it at zero. False if the rows do so already."""
    target, solved, kink = face.work[1], face.work[2], len(face.y) + j
    for h in range(face.counts[SIZE]):
        target[h] = face.lines[h, j]
    sign = 2.0 * abs(side) - 1.0
    pivot = _times_inverse(face, target, solved) + sign / face.ease[j]
    if not sign * pivot * face.ease[j] > 1e-13:
        return False
    _add_square(face, -1.0 / pivot, solved)
    face.side[kink], face.value[kink] = side, parked(0.0, side, kink)
    return True


@inner
def _newton(face: Face, mending: bool) -> tuple[float, float, float]:
    """Correct the duals, and leave minus the step in the columns' rates.

    Returns the sums of the gradient's sizes before and after, and the rate of descent. If
    `mending`, the step also takes the rows of the face back to the fit.
    """
    (p, n), m, scores, ease = face.xt.shape, face.counts[SIZE], face.scores, face.ease
    beta, signs, jump, rate = face.value[n:], face.side[n:], face.jump[n:], face.rate[n:]
    scaled, target, change = face.work[0], face.work[1], face.work[2]
    before = after = descent = 0.0
    for j in range(p):
        pull = (scores[j] - 0.5 * jump[j] * signs[j] - face.ridge[j] * beta[j]) * abs(signs[j])
        scaled[j], before = pull * ease[j] + (beta[j] if mending else 0.0), before + abs(pull)
    for h in range(m):
        target[h] = (face.y[face.members[h]] if mending else 0.0) - dot(face.lines[h], scaled, p)
    _times_inverse(face, target, change)
    add_scaled(face.duals, 1.0, change, m)
    add_rows(scores, face.lines, face.order, change, m)
    for j in range(p):
        pull = (scores[j] - 0.5 * jump[j] * signs[j] - face.ridge[j] * beta[j]) * abs(signs[j])
        rate[j], after, descent = (
            -pull * ease[j],
            after + abs(pull),
            descent + pull * pull * ease[j],
        )
    return before, after, descent


@inner
def _best_release(face: Face) -> tuple[int, float, float, float]:
    """(a slot, or their number plus a column, or −1; its side; its excess; the descent it adds)"""
    (p, n), m = face.xt.shape, face.counts[SIZE]
    which, side, amount, best, trace = -1, 0.0, 0.0, 0.0, 0.0
    for h in range(m):
        weight, square = face.jump[face.members[h]], face.inverse[h, h]
        over = face.duals[h] - face.tau * weight
        excess, trace = max(over, -over - weight), trace + square
        if excess > face.tolerance and excess * excess > best * square:
            which, side, amount = h, 1.0 if over > 0.0 else -1.0, excess
            best = excess * excess / square
    merit, signs, jump = face.work[0], face.side[n:], face.jump[n:]
    for j in range(p):  # The trace stands in for the length of a column's edge.
        excess = abs(face.scores[j]) - 0.5 * jump[j]
        gain = excess * excess * face.ease[j] / (1.0 + trace * face.ease[j])
        merit[j] = gain if (excess > face.tolerance) & (signs[j] == 0.0) else 0.0
    j = first_largest(merit, p)
    if j >= 0 and merit[j] > best:
        score = face.scores[j]
        return m + j, 1.0 if score > 0.0 else -1.0, abs(score) - 0.5 * jump[j], merit[j]
    return which, side, amount, best


@inner
def _search(face: Face, descent: float, curve: float, longest: float) -> tuple[float, int, int]:
    """(the step, the kink that stops it or −1, how many were passed); those are put in `queue`."""
    urgency, jump, rate, queue = face.urgency, face.jump, face.rate, face.queue
    size, first = len(rate), first_largest(urgency, len(rate))
    longest = min(longest, descent / (curve + 1e-300))
    if first < 0 or urgency[first] * longest <= 1.0:
        return longest, -1, 0
    bound = 1.0 / urgency[first]
    risen = jump[first] * abs(rate[first]) + curve * bound
    if risen >= descent:
        return bound, first, 0
    while risen < descent and bound < longest:
        bound = min(bound * min(2.0 * descent / risen, 1e6), longest)
        risen = curve * bound
        for i in range(size):
            rise = jump[i] * abs(rate[i])
            risen += rise if urgency[i] * bound >= 1.0 else 0.0
    low, high, stop = 0, 0, -1
    for i in range(size):
        queue[high] = i
        high += 1 if urgency[i] * bound >= 1.0 else 0
    while low < high:
        middle = (low + high) // 2
        pivot, queue[middle], split, risen = queue[middle], queue[high - 1], low, 0.0
        for m in range(low, high - 1):
            kink = queue[m]
            sooner = 1 if urgency[kink] > urgency[pivot] else 0
            queue[m], queue[split] = queue[split], kink
            risen, split = risen + sooner * jump[kink] * abs(rate[kink]), split + sooner
        queue[high - 1], queue[split] = queue[split], pivot
        left, rise = descent - risen - curve / urgency[pivot], jump[pivot] * abs(rate[pivot])
        if left <= 0.0:
            high, stop = split, pivot
        elif left <= rise:
            return 1.0 / urgency[pivot], pivot, split
        else:
            low, descent = split + 1, descent - risen - rise
    bound = bound if stop < 0 else 1.0 / urgency[stop]
    return min(bound, descent / (curve + 1e-300)), -1, low


@inner
def _move(face: Face, descent: float, radius: float) -> int:
    """To the minimum along the step. PAUSED if that would move the residuals by over `radius`."""
    (p, n), value, side, rate = face.xt.shape, face.value, face.side, face.rate
    step, used, curve = face.work[0], 0, 0.0
    for j in range(p):
        face.queue[used], step[used] = j, -rate[n + j]
        used, curve = used + (rate[n + j] != 0.0), curve + face.ridge[j] * rate[n + j] ** 2
    fill(rate, 0.0, n)
    add_rows(rate, face.xt, face.queue, step, used)
    floor, longest = 1e-8 * abs_sum(step, used), radius * n / (abs_sum(rate, n) + 1e-100)
    for i in range(n + p):
        approach = side[i] * rate[i]
        urgency = approach / max(side[i] * value[i], 1e-6 * JITTER)
        face.urgency[i] = urgency if (approach > floor) & (face.jump[i] > 0.0) else 0.0
    length, kink, passed = _search(face, descent, curve, longest)
    add_scaled(value, -length, rate, n + p)
    for m in range(passed):
        i = face.queue[m]
        if i < n:
            set_side(face, i, -side[i], face.jump[i] * (face.tau - (side[i] < 0.0)))
        else:
            side[i] = -side[i]
    if kink < 0:
        return PAUSED if length == longest else DONE
    if kink >= n:
        return DONE if _switch_column(face, kink - n, 0.0) else STUCK
    dual = face.jump[kink] * (face.tau - (side[kink] < 0.0))
    return DONE if hold_row(face, kink, dual) else STUCK


@inner
def descend(face: Face, radius: float) -> int:
    """DONE at the optimum, PAUSED when the band must move, and STUCK when this method fails."""
    (p, n), counts, released, mends = face.xt.shape, face.counts, False, 0
    while counts[BUDGET] > 0:
        counts[BUDGET] -= 1
        before, after, descent = _newton(face, mends > 0)
        if mends:
            add_scaled(face.value[n:], -1.0, face.rate[n:], p)
            if mends == 1:
                return DONE
            mends -= 1
            continue
        m = counts[SIZE]
        after = after if m < abs_sum(face.side[n:], p) else 0.0
        if not released:
            which, side, excess, gain = _best_release(face)
            if before > face.tolerance and max(after, excess) < 1e-5 * before:
                continue  # what is left may be rounding
            if which >= 0 and (gain > descent or after <= face.tolerance):
                if which < m:
                    _release_row(face, which, side)
                elif not _switch_column(face, which - m, side):
                    return STUCK
                released = True
                continue
            if after <= face.tolerance:
                mends = 2
                continue
        code, released = _move(face, descent, radius), False
        if code != DONE:
            return code
    return STUCK

"""The pivoting rule of Barrodale and Roberts (1973), to choose among tied optima as R does.

Start at β = 0. Bring in the columns one by one, steepest first; then follow the steepest edge.
Stop each line search where the slope reaches zero. Which optimum comes out depends on how equal
slopes and equal steps are ordered, and so on rounding, which is why this works on the paper's
tableau of the raw data and not on the conditioned basis. It only proposes a vertex; the simplex
proves it.
"""

import heapq

import numpy as np

from pyqrsel._types import Bools, Floats, Ints
from pyqrsel.solvers.jit import strict_kernel

_TOLERANCE = float(np.finfo(np.float64).eps) ** (2 / 3)
#: Beyond this R's own simplex takes too long to have an answer worth matching.
_MOST_ROWS = 100_000


def preferred_vertex(x: Floats, y: Floats, tau: float) -> tuple[Ints, Bools] | None:
    """(interpolated rows, which rows are above the fit), or None if rounding defeats the rule."""
    n, p = x.shape
    if n > _MOST_ROWS:
        return None
    signs = np.where(y < 0.0, -1.0, 1.0)
    # A line of the tableau is one residual, signed to be non-negative, in terms of the p
    # variables at zero. Its last entry is the value; the last line is the marginal gain.
    tableau = np.zeros((n + 1, p + 1))
    tableau[:n, :p], tableau[:n, p] = x * signs[:, None], y * signs
    # Labels are ±(1 + row) for the two parts of a residual, and 0 for a coefficient.
    lines, slots = np.arange(1, n + 1) * signs.astype(np.int64), np.zeros(p, np.int64)
    tableau[n, :p] = _gains(tableau, lines, tau)
    for step in range(1000 + 20 * n):
        entered = min(step, p)
        slot = _steepest(tableau, slots, entered)
        if slot < 0:
            above = np.zeros(n, np.bool_)
            above[lines[lines > 0] - 1] = True
            return np.abs(slots) - 1, above
        line = _line_search(tableau, lines, slot, entered)
        if line < 0:
            break
        _exchange(tableau, lines, slots, line, slot, entered)
    return None


@strict_kernel
def _gains(tableau: Floats, lines: Ints, tau: float) -> Floats:
    """Twice the fall of the objective for a unit of each coefficient, at β = 0."""
    p = tableau.shape[1] - 1
    constant, slope = np.zeros(p), np.zeros(p)
    for i in range(len(lines)):
        for j in range(p):
            slope[j] += 2.0 * tableau[i, j] if lines[i] > 0 else -2.0 * tableau[i, j]
            constant[j] += 0.0 if lines[i] > 0 else 2.0 * tableau[i, j]
    for j in range(p):
        constant[j] += tau * slope[j]
    return constant


@strict_kernel
def _steepest(tableau: Floats, slots: Ints, entered: int) -> int:
    """The first slot of largest gain, turned to face downhill; -1 at the optimum."""
    gains, first_stage = tableau[-1], entered < len(slots)
    slot, best = -1, -1.0 if first_stage else _TOLERANCE
    for j in range(len(slots)):
        if first_stage and slots[j] != 0:
            continue
        # The gains of the two parts of a residual add up to -2.
        gain = gains[j] if gains[j] >= 0.0 else -gains[j] - (0.0 if first_stage else 2.0)
        if gain > best:
            slot, best = j, gain
    if slot >= 0 and gains[slot] < 0.0:
        for i in range(len(tableau)):
            tableau[i, slot] = -tableau[i, slot]
        gains[slot], slots[slot] = best, -slots[slot]
    return slot


@strict_kernel
def _line_search(tableau: Floats, lines: Ints, slot: int, entered: int) -> int:
    """The line on which the gain runs out. The residuals passed before it change sign.

    Of equal steps the first in the list of candidates is taken, and the last fills its place.
    """
    gains, p = tableau[-1], tableau.shape[1] - 1
    listed = [i for i in range(entered, len(lines)) if tableau[i, slot] > _TOLERANCE]
    heap = [(tableau[i, p] / tableau[i, slot], place, i) for place, i in enumerate(listed)]
    heapq.heapify(heap)
    while listed:
        _, place, line = heapq.heappop(heap)
        if place >= len(listed) or listed[place] != line:
            continue
        if gains[slot] - 2.0 * tableau[line, slot] <= _TOLERANCE:
            return line
        last = listed.pop()
        if last != line:
            listed[place] = last
            heapq.heappush(heap, (tableau[last, p] / tableau[last, slot], place, last))
        for j in range(p + 1):
            # Two subtractions round as R does. With one, a twentieth of tied fits end elsewhere.
            gains[j] = gains[j] - tableau[line, j] - tableau[line, j]
            tableau[line, j] = -tableau[line, j]
        lines[line] = -lines[line]
    return -1


@strict_kernel
def _exchange(
    tableau: Floats, lines: Ints, slots: Ints, line: int, slot: int, entered: int
) -> None:
    """A Jordan exchange. In the first stage the coefficient's line then moves to the top."""
    pivot, row = tableau[line, slot], tableau[line]
    for j in range(len(row)):
        row[j] /= pivot
    for i in range(len(tableau)):
        if i != line:
            factor = tableau[i, slot]
            for j in range(len(row)):
                tableau[i, j] -= factor * row[j]
            tableau[i, slot] = -factor / pivot
    row[slot] = 1.0 / pivot
    lines[line], slots[slot] = slots[slot], lines[line]
    if entered < len(slots):
        lines[line], lines[entered] = lines[entered], lines[line]
        for j in range(len(row)):
            row[j], tableau[entered, j] = tableau[entered, j], row[j]

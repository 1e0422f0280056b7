"""The pivoting rule of Barrodale and Roberts (1973), to choose among tied optima as R does.

Start at β = 0. Bring in the columns one by one, steepest first; then follow the steepest edge.
Stop each line search where the slope reaches zero. Which optimum comes out depends on how equal
slopes and equal steps are ordered, and so on rounding, which is why this works on the paper's
tableau of the raw data and not on the conditioned basis. It only proposes a vertex, which the
caller proves.

The order among equals imitates R. Its published source is the authors' listing (Barrodale and
Roberts 1974, Algorithm 478, Communications of the ACM 17), and it was settled by running R.
"""

import numpy as np

from pyqrsel.core.types import Bools, Floats, Ints
from pyqrsel.solvers.jit import strict_inner, strict_kernel
from pyqrsel.solvers.ties.search import TOLERANCE, Search, line_search, search_of
from pyqrsel.solvers.ties.table import Table, exchange, settle, table_of

#: Beyond this R's own simplex takes too long to have an answer worth matching.
MOST_ROWS = 100_000
#: The pivots return to Python after updating about this many entries.
_BATCH = 200_000_000
_OPTIMAL, _PAUSED, _DEFEATED = range(3)


class Tableau:
    """A line is one residual, signed to be non-negative, in terms of the p variables at zero.

    `gains` are the marginal gains of those variables. `lines` and `slots` label the lines and the
    variables: ±(1 + row) for a part of a residual, 0 for a coefficient.
    """

    def __init__(self, x: Floats, y: Floats, tau: float, drawn: Ints | None = None) -> None:
        self._table, p = table_of(x, y, drawn), x.shape[1]
        self.lines, self.slots = self._table.lines, self._table.slots
        self._search = search_of(len(self.lines))
        self.gains, self._steps = self._table.gains[:p], 0
        constant, slope = _gains(self._table, 0)
        self.gains[:] = constant + tau * slope
        self._line_of, self._direction = np.zeros(p, np.int64), np.zeros(p)

    def optimize(self) -> bool:
        """Pivot until no gain is left; False if rounding defeats the rule."""
        table = self._table
        batch = min(1 + _BATCH // table.columns.size, 100)
        last = self._steps + 1000 + 20 * len(self.lines)
        while self._steps < last:
            self._steps, state = _pivots(
                table, self._search, self._steps, batch, self._line_of, self._direction
            )
            if state != _PAUSED:
                return state == _OPTIMAL
        return False

    def coefficients(self) -> Floats:
        _settle_all(self._table)
        lines = self._line_of
        return self._table.columns[-1, lines] * self._table.signs[lines] * self._direction

    def above(self) -> Bools:
        flags = np.zeros(len(self.lines) + 1, np.bool_)
        flags[np.abs(self.lines)] = self.lines > 0
        return flags[1:]

    def gains_in_tau(self) -> tuple[Floats, Floats]:
        """(constant, slope): at a vertex the gains are linear in τ."""
        _settle_all(self._table)
        at_zero, slope = _gains(self._table, len(self.slots))
        constant = at_zero - 2.0 * (self.slots < 0)
        return constant, at_zero + slope - 2.0 * (self.slots > 0) - constant


def preferred_vertex(
    x: Floats, y: Floats, tau: float, drawn: Ints | None = None
) -> tuple[Ints, Bools] | None:
    """(interpolated rows, which rows are above the fit), or None if the rule gives no answer.

    With `drawn`, it is that of x[drawn] and y[drawn]. The columns of x should then be contiguous.
    """
    n = len(y if drawn is None else drawn)
    if n > MOST_ROWS or not (tableau := Tableau(x, y, tau, drawn)).optimize():
        return None
    return np.abs(tableau.slots) - 1, tableau.above()


@strict_kernel
def _pivots(
    table: Table, search: Search, steps: int, count: int, line_of: Ints, direction: Floats
) -> tuple[int, int]:
    """(steps so far, state). A coefficient's line and direction are noted when it enters."""
    gains, p = table.gains, len(table.slots)
    for step in range(steps, steps + count):
        entered = min(step, p)
        slot, gain = _steepest(table, entered)
        if slot < 0:
            return step, _OPTIMAL
        if entered < p:
            line_of[slot], direction[slot] = entered, -1.0 if gains[slot] < 0.0 else 1.0
        for j in (slot, p):
            settle(table, j, j + 1)
        if gains[slot] < 0.0:  # turn it to face downhill
            column = table.columns[slot]
            for i in range(len(column)):
                column[i] = -column[i]
            gains[slot], table.slots[slot] = gain, -table.slots[slot]
        line = line_search(table, search, slot, entered)
        if line < 0:
            return step, _DEFEATED
        if exchange(table, line, slot, entered):
            _settle_all(table)
    return steps + count, _PAUSED


@strict_kernel
def _settle_all(table: Table) -> None:
    settle(table, 0, len(table.gains))


@strict_kernel
def _gains(table: Table, first: int) -> tuple[Floats, Floats]:
    """Twice the fall of the objective for a unit of each variable: at τ = 0, and its slope in τ."""
    constant, slope = np.zeros(len(table.slots)), np.zeros(len(table.slots))
    # Each sum is in the order of the lines. In short stretches, the processor overlaps the sums.
    by_net, by_below = np.empty(32), np.empty(32)
    for start in range(first, len(table.lines), 32):
        size = min(32, len(table.lines) - start)
        for i in range(size):
            twice, above = 2.0 * table.signs[start + i], table.lines[start + i] > 0
            by_net[i], by_below[i] = twice if above else -twice, 0.0 if above else twice
        for j in range(len(slope)):
            below, net = constant[j], slope[j]
            for i in range(size):
                entry = table.columns[j, np.uint64(start + i)]
                below, net = below + by_below[i] * entry, net + by_net[i] * entry
            constant[j], slope[j] = below, net
    return constant, slope


@strict_inner
def _steepest(table: Table, entered: int) -> tuple[int, float]:
    """The first slot of largest gain, which is -1 at the optimum, and that gain."""
    gains, slots = table.gains, table.slots
    first_stage = entered < len(slots)
    slot, best = -1, -1.0 if first_stage else TOLERANCE
    for j in range(len(slots)):
        if first_stage and slots[j] != 0:
            continue
        # The gains of the two parts of a residual add up to -2.
        gain = gains[j] if gains[j] >= 0.0 else -gains[j] - (0.0 if first_stage else 2.0)
        if gain > best:
            slot, best = j, gain
    return slot, best

"""The exact minimum of Powell's objective along a line, and a descent by such lines.

On each side of a point the objective changes by  slope·t + Σ jumpₖ·(t − tₖ)⁺.  The kinks are
counted into bins, whose sums give the objective at the ends of each bin and a bound within it. Only
the kinks of bins that could hold the minimum are sorted.
"""

from typing import NamedTuple

import numpy as np

from pyqrsel.core.types import Floats, Ints
from pyqrsel.solvers.jit import allocating_kernel, inner
from pyqrsel.solvers.simplex.vectors import abs_sum, add_scaled, fill

#: A bin is named by the leading bits of its steps: there are four to an octave, from 2⁻¹⁴ to 2¹⁰.
_SHIFT, _FIRST, _BINS = 50, (1023 - 14) * 4, 96
_ENDS = ((_FIRST + np.arange(_BINS + 1)) << _SHIFT).view(np.float64) * (np.arange(_BINS + 1) > 0)
#: A row whose fit moves by less than this share of its terms stays still.
_STILL = 1e-11
#: The slope is charged this share of its terms, so that a far kink cannot win by rounding alone.
_ROUNDING = 1e-14


class Rows(NamedTuple):
    y: Floats
    limit: Floats
    weights: Floats
    sizes: Floats  # maxⱼ |xᵢⱼ|
    tau: float


class Kinks(NamedTuple):
    """Scratch space. The bins for negative steps follow those for positive ones."""

    steps: Floats
    jumps: Floats
    rows: Ints
    bins: Ints
    sums: Floats  # (2·_BINS, 4): Σ jump, Σ jump·|step|, Σ of the negative jumps, and a lower bound


def room_for(n: int) -> Kinks:
    (steps, jumps), (rows, bins) = np.empty((2, 2 * n)), np.empty((2, 2 * n), np.int64)
    return Kinks(steps, jumps, rows, bins, np.empty((2 * _BINS, 4)))


@inner
def _list_kinks(
    data: Rows, fits: Floats, rates: Floats, still: float, kinks: Kinks
) -> tuple[int, float, float]:
    """Their number, the slope to the left of 0, and the sum of the weighted rates."""
    steps, jumps, rows, tau = kinks.steps, kinks.jumps, kinks.rows, data.tau
    moving = 0
    for i in range(len(rates)):
        kinks.bins[moving] = i
        moving += 1 if abs(rates[i]) > still * data.sizes[i] else 0
    count, slope, total = 0, 0.0, 0.0
    for m in range(moving):
        i = kinks.bins[m]
        rise, pace, seen = (
            abs(rates[i]) * data.weights[i],
            1.0 / rates[i],
            data.y[i] > data.limit[i],
        )
        upper, lower = (data.y[i] - fits[i]) * pace, (data.limit[i] - fits[i]) * pace
        slope += rise * (1.0 * (upper < 0.0) - tau * (lower < 0.0) - (1.0 - tau) * (pace < 0.0))
        total += rise
        steps[count], jumps[count], rows[count] = upper, rise if seen else (1.0 - tau) * rise, i
        steps[count + 1], jumps[count + 1], rows[count + 1] = lower, -tau * rise, i
        count += 2 if seen else 1
    return count, slope, total


@inner
def _bound_bins(kinks: Kinks, count: int, slope: float, charge: float) -> float:
    """Leaves the slope and the intercept at the start of each bin. The least change at those."""
    steps, sums, bits = kinks.steps, kinks.sums, kinks.steps.view(np.int64)
    for b in range(2 * _BINS):
        fill(sums[b], 0.0, 4)
    for m in range(count):
        b = min(max(((bits[m] >> _SHIFT) & 8191) - _FIRST, 0), _BINS - 1)
        kinks.bins[m] = b + (_BINS if steps[m] < 0.0 else 0)
    for m in range(count):
        at, jump = np.uint64(kinks.bins[m]), kinks.jumps[m]
        sums[at, 0] += jump
        sums[at, 1] += jump * abs(steps[m])
        sums[at, 2] += min(jump, 0.0)
    least = 0.0
    for side in range(2):
        rate, level = (-slope if side else slope) + charge, 0.0
        for b in range(_BINS):
            own, value = sums[side * _BINS + b], level + rate * _ENDS[b]
            fall = min(rate + own[2], 0.0)
            width = _ENDS[b + 1] - _ENDS[b] if b < _BINS - 1 else 1e200
            least, own[3] = min(least, value), value + fall * width
            own[0], own[1], rate, level = rate, level, rate + own[0], level - own[1]
    return least


@allocating_kernel
def best_step(
    data: Rows, fits: Floats, rates: Floats, length: float, cutoff: float, kinks: Kinks
) -> tuple[float, float, int]:
    """The least change along a direction of this L1 `length`, its step, and the row that it meets.

    The row is −1 if no change is below `cutoff`.
    """
    count, slope, total = _list_kinks(data, fits, rates, _STILL * length, kinks)
    least = _bound_bins(kinks, count, slope, _ROUNDING * total)
    steps, jumps, bins, sums = kinks.steps, kinks.jumps, kinks.bins, kinks.sums
    # A flat stretch has the value of the kink where it begins, whatever the rounding says.
    bar, kept = min(least + 1e-9 * (total - least), cutoff), 0
    for m in range(count):
        if sums[bins[m], 3] < bar:
            steps[kept], jumps[kept] = steps[m], jumps[m]
            bins[kept], kinks.rows[kept] = bins[m], kinks.rows[m]
            kept += 1
    change, step, row = cutoff, 0.0, -1
    for m in np.argsort(np.abs(steps[:kept]), kind="mergesort"):
        own, size = sums[bins[m]], abs(steps[m])
        value = own[1] + own[0] * size
        if jumps[m] > 0.0 and value + 1e-12 * abs(value) < change:
            change, step, row = value, steps[m], kinks.rows[m]
        own[0] += jumps[m]
        own[1] -= jumps[m] * size
    return change, step, row


@allocating_kernel
def best_line(
    data: Rows, fits: Floats, rates: Floats, directions: Floats, cutoffs: Floats, kinks: Kinks
) -> tuple[int, float]:
    """The line that ends furthest below its cutoff, or −1, and the step on it."""
    line, step, gain = -1, 0.0, 0.0
    for m in range(len(rates)):
        length = abs_sum(directions[m], directions.shape[1])
        change, found, row = best_step(data, fits[m], rates[m], length, cutoffs[m] - gain, kinks)
        if row >= 0:
            line, step, gain = m, found, cutoffs[m] - change
    return line, step


@allocating_kernel
def follow_edges(
    data: Rows, fits: Floats, rates: Floats, edges: Floats, rows: Ints, noise: float, most: int,
    kinks: Kinks,
) -> bool:  # fmt: skip
    """Search the edges of the vertex through `rows` in turn, and move wherever one improves on it.

    `rates` is `edges` times x'. True if it ends, within `most` searches, where none does.
    """
    (p, n), idle = rates.shape, 0
    for turn in range(most):
        h = turn % p
        _, step, row = best_step(data, fits, rates[h], abs_sum(edges[h], p), -noise, kinks)
        idle += 1
        if row >= 0:
            add_scaled(fits, step, rates[h], n)
            for a in range(p):
                share = rates[a, row] / rates[h, row]
                if a != h and abs(rates[a, row]) > 1e-14 * abs_sum(edges[a], p) * data.sizes[row]:
                    add_scaled(rates[a], -share, rates[h], n)
                    add_scaled(edges[a], -share, edges[h], p)
            rows[h], idle = row, 1
        if idle == p:
            return True
    return False

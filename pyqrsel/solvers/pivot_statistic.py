"""The supremum over τ and columns of a simulated score."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from pyqrsel.core.types import Floats, Ints
from pyqrsel.solvers.jit import kernel

Singles = NDArray[np.float32]

#: Columns handled together; their rows stay in cache for all the draws.
_BLOCK = 512


def score_suprema(x: Floats, uniforms: Floats | Iterable[Floats], ranges: Floats) -> Floats:
    """For each row u of `uniforms`: max over j and τ of |Σᵢ xᵢⱼ(τ − 1{uᵢ ≤ τ})| / √(τ(1 − τ)).

    Between two order statistics of u the sum of a centred column is constant, so the supremum is
    at the end further from 1/2. For other columns that end is a close approximation.
    The draws may come in blocks.
    """
    # Single precision is far finer than the simulation, and twice as fast.
    (n, p), unit, blocks = x.shape, max(x.max(), -x.min()), []
    for first in range(0, p, _BLOCK):
        columns = x[:, first : first + _BLOCK]
        block = np.zeros((n + 1, -(-columns.shape[1] // 64) * 64), np.float32)
        np.divide(columns, unit, out=block[:-1, : columns.shape[1]], casting="same_kind")
        blocks.append((block, block.sum(axis=0), np.empty((2, block.shape[1]), np.float32)))
    suprema = []
    for draws in [uniforms] if isinstance(uniforms, np.ndarray) else uniforms:
        steps, out = _steps(draws, ranges), np.zeros(len(draws))
        for block, total, work in blocks:
            _scan(block, total, *steps, work, out)
        suprema.append(out * unit)
    return np.concatenate(suprema)


def _steps(uniforms: Floats, ranges: Floats) -> tuple[Ints, Singles, Singles]:
    """For each draw: the rows in its order, and the τ and 1 / √(τ(1 − τ)) before each joins."""
    count, n = uniforms.shape
    edges = np.empty((count, n + 2))
    edges[:, 0], edges[:, 1:-1], edges[:, -1] = 0.0, uniforms, 1.0
    edges.sort(axis=1)
    last = int(np.count_nonzero(uniforms <= ranges.max(), axis=1).max())
    order = np.full((count, 4 * (last // 4 + 1)), n)
    order[:, :last] = np.argsort(uniforms, axis=1)[:, :last]
    levels, factors = np.zeros((2, *order.shape), np.float32)
    for low, high in ranges.tolist():
        _outer_levels(edges, low, high, levels, factors)
    return order, levels, factors


@kernel
def _outer_levels(
    edges: Floats, low: float, high: float, levels: Singles, factors: Singles
) -> None:
    for draw in range(len(edges)):
        ends, level, factor = edges[draw], levels[draw], factors[draw]
        for m in range(min(len(level), len(ends) - 1)):
            left, right = max(ends[m], low), min(ends[m + 1], high)
            tau = min(max(left if left + right < 1.0 else right, low), high)
            own = 1.0 / (tau * (1.0 - tau)) ** 0.5
            better = (left <= right) & (own > factor[m])
            level[m], factor[m] = (tau if better else level[m]), (own if better else factor[m])


@kernel
def _scan(
    x: Singles, total: Singles, order: Ints, levels: Singles, factors: Singles, work: Singles,
    out: Floats,
) -> None:  # fmt: skip
    """Accumulate the rows in the order of each draw, four to a pass."""
    below, best = work[0], work[1]
    for draw in range(len(order)):
        rows, level, factor = order[draw], levels[draw], factors[draw]
        for j in range(len(total)):
            below[j] = best[j] = 0.0
        for m in range(0, len(rows), 4):
            x0, x1, x2, x3 = x[rows[m]], x[rows[m + 1]], x[rows[m + 2]], x[rows[m + 3]]
            t0, t1, t2, t3 = level[m], level[m + 1], level[m + 2], level[m + 3]
            f0, f1, f2, f3 = factor[m], factor[m + 1], factor[m + 2], factor[m + 3]
            for j in range(len(total)):
                s0, whole = below[j], total[j]
                s1 = s0 + x0[j]
                s2 = s1 + x1[j]
                s3 = s2 + x2[j]
                early = max(f0 * abs(t0 * whole - s0), f1 * abs(t1 * whole - s1))
                late = max(f2 * abs(t2 * whole - s2), f3 * abs(t3 * whole - s3))
                below[j], best[j] = s3 + x3[j], max(best[j], max(early, late))
        largest = best[0]
        for j in range(len(total)):
            largest = max(largest, best[j])
        out[draw] = max(out[draw], largest)

"""The minimum of the smoothed objective along a step."""

from pyqrsel.core.types import Floats
from pyqrsel.solvers.jit import kernel

#: The search ends where the slope is this share of the first one.
_FLAT = 1e-3


@kernel
def step_length(
    ranks: Floats, fall: Floats, weights: Floats, taus: Floats, width: float,
    products: tuple[Floats, Floats, Floats], cost: Floats, stiffness: float,
    linear: tuple[float, float],
) -> float:  # fmt: skip
    """By Newton's method on the slope, within a bracket. It is 0 if the step leads uphill.

    `ranks` are not yet clipped. `products` has f'f, f's and s's for the force f and the step s of
    each group, and `linear` the slope and the curvature of the quadratic terms.
    """
    squares, crosses, steps = products
    length, low, high, first = 0.0, 0.0, 1e300, 0.0
    for attempt in range(60):
        slope, curve, rate = linear[0] + length * linear[1], 0.0, length / width
        for m in range(len(taus)):
            top, level, falls = taus[m], ranks[m], fall[m]
            for i in range(len(weights)):
                free = level[i] - rate * falls[i]
                rank = min(max(free, top - 1.0), top)
                slope -= weights[i] * falls[i] * rank
                curve += weights[i] * falls[i] * falls[i] * (rank == free)
        curve, reach = curve / width + linear[1], stiffness * length
        for g in range(len(cost)):
            along = crosses[g] + reach * steps[g]
            square = squares[g] + reach * (crosses[g] + along)
            if square <= cost[g] * cost[g] and cost[g] > 0.0:
                slope, curve = slope + along, curve + stiffness * steps[g]
            elif square > 0.0:
                shrink = cost[g] / square**0.5
                slope += shrink * along
                curve += stiffness * shrink * max(steps[g] - along * along / square, 0.0)
        if attempt == 0:
            if not slope < 0.0:
                return 0.0
            first, length = -slope, 1.0
            continue
        if abs(slope) <= _FLAT * first:
            break
        low, high = (length, high) if slope < 0.0 else (low, length)
        length -= slope / curve
        if not low < length < high:
            length = (low * high) ** 0.5 if low > 0.0 else high / 8
        length = min(length, 8.0 * max(low, 1.0))
    return length

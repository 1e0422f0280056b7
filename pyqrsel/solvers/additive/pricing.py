"""Whether the multipliers of a working set of knots extend to all the others.

Between two working knots, stationarity fixes the multiplier u of each site in turn. The curve is
optimal if all stay within [lower, upper]. The sums are local, so that rounding does not pile up.
"""

from pyqrsel.core.types import Floats, Ints
from pyqrsel.solvers.jit import kernel

#: A multiplier may pass its bound by this share of it, and by this share of the terms summed.
_ALLOWED, _ROUNDING = 1e-9, 1e-14


@kernel
def price_bends(
    knots: Floats,
    duals: Floats,
    sizes: Floats,
    sites: Ints,
    multipliers: Floats,
    flat: Floats,
    limits: Floats,
    peaks: Ints,
) -> None:
    """For each piece, put the knot that is furthest out of bounds in `peaks`, or leave it.

    `flat` is the multiplier of the piece's constraint to rise. It may be spent anywhere along the
    piece, and is held back until u would fall below its bound. If u then passes the other bound,
    the curve wants a step, whose foot goes in the second column of `peaks`.
    """
    lower, upper, cost = limits[0], limits[1], limits[2]
    for j in range(len(sites) - 1):
        a, b = sites[j], sites[j + 1]
        width, moment, mass = knots[b] - knots[a], 0.0, sizes[a] + sizes[b]
        for k in range(a + 1, b):
            moment += duals[k] * (knots[b] - knots[k])
            mass += sizes[k]
        slope = (multipliers[j + 1] - multipliers[j] - flat[j] + moment) / width
        u, spent, foot = multipliers[j], 0.0, a
        worst = _ALLOWED * cost + _ROUNDING * mass * width
        for k in range(a + 1, b):
            u += slope * (knots[k] - knots[k - 1])
            slope -= duals[k]
            if lower - u > spent:
                spent, foot = min(lower - u, flat[j]), k
            excess = max(lower - u - spent, u + spent - upper)
            if excess > worst:
                worst = excess
                peaks[j, 0], peaks[j, 1] = k, (foot if spent > 0.0 else a)


@kernel
def price_jumps(
    costs: Floats,
    duals: Floats,
    sizes: Floats,
    ends: Ints,
    multipliers: Floats,
    sign: float,
    peaks: Ints,
) -> None:
    """For each flat run of nodes, put in `peaks` the node before which it most wants to jump.

    `costs` has the price of a jump before each node, and `sign` the only direction allowed, or 0.
    """
    for j in range(len(ends) - 1):
        u, mass, worst = multipliers[j], 0.0, 0.0
        for k in range(ends[j] + 1, ends[j + 1]):
            u += duals[k - 1]
            mass += sizes[k - 1]
            excess = (abs(u) if sign == 0.0 else -sign * u) - (1.0 + _ALLOWED) * costs[k]
            if excess > _ROUNDING * mass and excess > worst:
                worst, peaks[j] = excess, k

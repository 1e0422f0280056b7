"""The parametric algorithm of Koenker and d'Orey (1987), to choose among tied duals as R does.

It follows τ on the tableau of `barrodale_roberts`, with the same rule for equal steps. It only
proposes duals; the caller proves them.
"""

from collections.abc import Iterator

import numpy as np

from pyqrsel._types import Floats, Ints
from pyqrsel.solvers.barrodale_roberts import (
    _TOLERANCE,
    _exchange,
    _gains,
    _line_search,
    _steepest,
)


def preferred_duals(x: Floats, y: Floats) -> Iterator[tuple[float, Floats]]:
    """(τ, duals) at the end of each basis from τ = 1/(2n) on, until 1 or until rounding wins."""
    n, p = x.shape
    signs = np.where(y < 0.0, -1.0, 1.0)
    tableau = np.zeros((n + 1, p + 1))
    tableau[:n, :p], tableau[:n, p] = x * signs[:, None], y * signs
    lines, slots = np.arange(1, n + 1) * signs.astype(np.int64), np.zeros(p, np.int64)
    tau, gains = 0.5 / n, tableau[n, :p]
    gains[:] = _gains(tableau, lines, tau)
    for step in range(1000 + 100 * n):
        entered = min(step, p)
        if (slot := _steepest(tableau, slots, entered)) >= 0:
            if (line := _line_search(tableau, lines, slot, entered)) < 0:
                return
            _exchange(tableau, lines, slots, line, slot, entered)
            continue
        # A basis is optimal while every gain is in [−2, 0], and the gains are linear in τ.
        constant = _gains(tableau[p:], lines[p:], 0.0) - 2.0 * (slots < 0)
        slope = _gains(tableau[p:], lines[p:], 1.0) - 2.0 * (slots > 0) - constant
        moving = np.abs(slope) > _TOLERANCE
        limits = (-2.0 * (slope < 0.0) - constant)[moving] / slope[moving]
        end = min(limits.min(initial=1.0), 1.0)
        yield end, _duals(lines, slots, constant + end * slope)
        tau = max(end, tau) + _TOLERANCE
        if tau >= 1.0 - _TOLERANCE:
            return
        gains[:] = constant + tau * slope


def _duals(lines: Ints, slots: Ints, gains: Floats) -> Floats:
    duals = np.zeros(len(lines))
    duals[lines[lines > 0] - 1] = 1.0
    duals[np.abs(slots) - 1] = np.where(slots > 0, 1.0 + gains / 2, -gains / 2)
    return duals

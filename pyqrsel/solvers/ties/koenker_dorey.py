"""The parametric algorithm of Koenker and d'Orey (1987), to choose among tied duals as R does.

It follows τ on the tableau of `barrodale_roberts`, with the same rule for equal steps. It only
proposes duals; the caller proves them.
"""

from collections.abc import Iterator

import numpy as np

from pyqrsel.core.types import Floats
from pyqrsel.solvers.ties.barrodale_roberts import Tableau
from pyqrsel.solvers.ties.search import TOLERANCE


def preferred_duals(x: Floats, y: Floats) -> Iterator[tuple[float, Floats]]:
    """(τ, duals) at the end of each basis from τ = 1/(2n) on, until 1 or until rounding wins."""
    tau = 0.5 / len(y)
    tableau = Tableau(x, y, tau)
    for _ in range(1000 + 100 * len(y)):
        if not tableau.optimize():
            return
        # A basis is optimal while every gain is in [−2, 0].
        constant, slope = tableau.gains_in_tau()
        moving = np.abs(slope) > TOLERANCE
        limits = (-2.0 * (slope < 0.0) - constant)[moving] / slope[moving]
        end = min(limits.min(initial=1.0), 1.0)
        yield end, _duals(tableau, constant + end * slope)
        tau = max(end, tau) + TOLERANCE
        if tau >= 1.0 - TOLERANCE:
            return
        tableau.gains[:] = constant + tau * slope


def _duals(tableau: Tableau, gains: Floats) -> Floats:
    duals, slots = tableau.above().astype(np.float64), tableau.slots
    duals[np.abs(slots) - 1] = np.where(slots > 0, 1.0 + gains / 2, -gains / 2)
    return duals

"""Residuals with R's rounding errors.

The residuals of the p interpolated rows are zero, but come out of R near ±1e-14, and several of
its bootstraps branch on those signs. Either side is valid. To draw what R draws, the coefficients
must come from the same tableau, and the fitted values from the same BLAS routine.
"""

import numpy as np

from pyqrsel._types import Floats
from pyqrsel.inference.refits import FullFit
from pyqrsel.solvers import barrodale_roberts as rule

#: On a design with more entries than this the tableau takes seconds, and the sides of p rows among
#: so many hardly matter.
_LARGEST = 2**21


def residuals_as_in_r(fit: FullFit) -> Floats:
    x, beta = fit.x, fit.coefficients
    if x.size <= _LARGEST:
        rounded = _tableau_coefficients(x, fit.y, fit.tau)
        if np.abs(x @ (rounded - beta)).max() <= 1e-10 * np.abs(fit.y).mean():
            return fit.y - np.asfortranarray(x) @ rounded
    return fit.y - x @ beta


def _tableau_coefficients(x: Floats, y: Floats, tau: float) -> Floats:
    """The steps of `preferred_vertex`, read off as coefficients. They are not proved optimal."""
    n, p = x.shape
    signs = np.where(y < 0.0, -1.0, 1.0)
    tableau = np.vstack([np.column_stack([x, y]) * signs[:, None], np.zeros(p + 1)])
    tableau = np.ascontiguousarray(tableau)
    lines, slots = np.arange(1, n + 1) * signs.astype(np.int64), np.zeros(p, np.int64)
    tableau[n, :p] = rule._gains(tableau, lines, tau)
    line_of, direction = np.zeros(p, np.int64), np.zeros(p)
    for step in range(1000 + 20 * n):
        entered, gains = min(step, p), tableau[n].copy()
        slot = rule._steepest(tableau, slots, entered)
        if slot < 0 or (line := rule._line_search(tableau, lines, slot, entered)) < 0:
            break
        if step < p:
            line_of[slot], direction[slot] = step, -1.0 if gains[slot] < 0.0 else 1.0
        rule._exchange(tableau, lines, slots, line, slot, entered)
    return tableau[line_of, p] * direction

"""A direct proof for a fit that passes through many rows, as with a rating or a count.

Such a fit is often found exactly from a small sample. It is optimal for all rows if the rows on it
have duals in [0, 1] that balance the others. Newton's method looks for duals of the form
logistic(x'v), and stops at the first step whose linear form, which balances exactly, stays inside.
"""

from dataclasses import dataclass

import numpy as np

from pyqrsel.core.interrupts import check_stop
from pyqrsel.core.types import Floats, Ints
from pyqrsel.solvers.large.pilot import Pilot
from pyqrsel.solvers.simplex.certificate import ACCURACY, ROUNDING
from pyqrsel.solvers.simplex.driver import Solution

_STEPS = 5
#: Duals this far inside their range pin their rows to every optimum.
_INSIDE = 1e-6


@dataclass(frozen=True)
class Pinned:
    """An optimum that is held by rows of full rank with duals strictly inside their range."""

    solution: Solution

    def is_unique(self) -> bool:
        return True


def prove_tied(pilot: Pilot, y: Floats, tau: float, beta: Floats) -> Pinned | None:
    """`beta` is in the pilot's centred columns. The duals are those of all rows."""
    given = pilot.in_given_units(beta)
    rounding = ROUNDING * pilot.given_sizes @ np.abs(given)
    weights, residuals = pilot.weights_of(slice(None)), y.astype(np.float64)
    for rows, block in pilot.blocks(None):
        residuals[rows] -= block @ given
    on_fit = np.abs(residuals) <= rounding
    tied, dual = np.flatnonzero(on_fit & (weights > 0.0)), (residuals > rounding).astype(np.float64)
    if not len(tied):
        return None
    share = weights @ (1.0 - tau - dual) / weights[tied].sum()
    if pilot.constant is not None and not _INSIDE < share < 1.0 - _INSIDE:
        return None
    dual[tied] = np.clip(share, 0.01, 0.99)
    found = _balanced(pilot, tied, dual[tied], _scores(pilot, weights * (dual - 1.0 + tau)))
    if found is None:
        return None
    dual[tied] = found
    scores = _scores(pilot, weights * (dual - 1.0 + tau))
    if not (np.abs(scores) <= ACCURACY * weights.sum() * pilot.sizes).all():
        return None
    over, under = (float(weights @ np.maximum(side * residuals, 0.0)) for side in (1.0, -1.0))
    return Pinned(Solution(given, dual[weights > 0.0], tau * over + (1 - tau) * under, over, under))


def _scores(pilot: Pilot, values: Floats, rows: Ints | None = None) -> Floats:
    """values'x in centred columns, over `rows` or over all."""
    total, done = np.zeros(len(pilot.centre)), 0
    for _, block in pilot.blocks(rows):
        total += values[done : (done := done + len(block))] @ pilot.centred(block)
    return total


def _balanced(pilot: Pilot, tied: Ints, dual: Floats, excess: Floats) -> Floats | None:
    """Duals for the tied rows that take `excess` off the scores."""
    weights = pilot.weights_of(tied)
    for _ in range(_STEPS):
        check_stop()
        slopes, gram, done = dual * (1.0 - dual), np.zeros((len(excess),) * 2), 0
        roots = np.sqrt(weights * slopes)[:, None]
        for _, block in pilot.blocks(tied):
            scaled = pilot.centred(block) * roots[done : (done := done + len(block))]
            gram += scaled.T @ scaled
        norms = np.sqrt(gram.diagonal()) + 1e-300
        gram /= norms * norms[:, None]
        if np.linalg.eigvalsh(gram)[0] < 1e-9:
            return None
        step = pilot.in_given_units(-np.linalg.solve(gram, excess / norms) / norms)
        change = np.concatenate([block @ step for _, block in pilot.blocks(tied)])
        linear = dual + slopes * change
        if np.abs(linear - 0.5).max() < 0.5 - _INSIDE:
            return linear
        if np.abs(change).max() > 12.0:  # it is running off, so there are no such duals
            return None
        moved = dual / (dual + (1.0 - dual) * np.exp(-change))
        excess, dual = excess + _scores(pilot, weights * (moved - dual), tied), moved
    return None

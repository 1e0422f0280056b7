"""Concave penalties, minimised as a sequence of weighted lassos (Zou and Li 2008)."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from pyqrsel.core.types import Floats
from pyqrsel.solvers.dispatch import Solver
from pyqrsel.solvers.simplex.driver import Solution

#: The sequence has converged when ‖Δβ‖₁ is below this.
TOLERANCE = 1e-7


def scad_slope(size: Floats, lambda_: float | Floats, a: float) -> Floats:
    """The derivative of the SCAD penalty (Fan and Li 2001) at |β| = size."""
    return np.minimum(lambda_, np.maximum(a * lambda_ - size, 0.0) / (a - 1.0))


def mcp_slope(size: Floats, lambda_: float | Floats, a: float) -> Floats:
    """The derivative of the minimax concave penalty (Zhang 2010)."""
    return np.maximum(lambda_ - size / a, 0.0)


def scad_value(size: Floats, lambda_: float, a: float) -> Floats:
    bent = np.clip(size, lambda_, a * lambda_) - lambda_
    return lambda_ * np.minimum(size, a * lambda_) - bent**2 / (2.0 * (a - 1.0))


def mcp_value(size: Floats, lambda_: float, a: float) -> Floats:
    reached = np.minimum(size, a * lambda_)
    return lambda_ * reached - reached**2 / (2.0 * a)


def stacked(solutions: Sequence[Solution]) -> Floats:
    return np.array([solution.coefficients for solution in solutions])


def steps(
    solvers: Sequence[Solver],
    taus: Sequence[float],
    tangent: Callable[[Floats], Floats],
    beta: Floats,
    unit: float = 1.0,
) -> Iterator[list[Solution]]:
    """The successive fits at each level, until they converge.

    `tangent` gives the l1 of the penalty's linear approximation at β (levels, p): one row for all
    levels, or a row for each. A `unit`, the response's spread, below 1 narrows the tolerance.
    """
    l1, fits, solved = tangent(beta), dict[int, Solution](), np.full(beta.shape, np.nan)
    while True:
        rows = np.broadcast_to(l1, beta.shape)
        for m in np.flatnonzero((rows != solved).any(axis=1)).tolist():
            fits[m] = solvers[m].solve(taus[m], rows[m])
        solved = rows
        yield (latest := list(fits.values()))
        last_beta, beta = beta, stacked(latest)
        last_l1, l1 = l1, tangent(beta)
        if np.array_equal(l1, last_l1) or np.abs(beta - last_beta).sum() < TOLERANCE * min(
            unit, 1.0
        ):
            return


def last_step(sequence: Iterator[list[Solution]], max_iter: int) -> tuple[list[Solution], bool]:
    """(the fits after at most `max_iter` steps, whether they had converged)"""
    fits = next(sequence)
    for _ in range(max_iter - 1):
        if (following := next(sequence, None)) is None:
            return fits, True
        fits = following
    return fits, next(sequence, None) is None

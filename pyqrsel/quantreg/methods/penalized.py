"""`method="lasso"` and `method="scad"`, with R's scale for λ."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, get_args

import numpy as np

from pyqrsel.core.errors import ConvergenceWarning, InputError, RDifferenceWarning, warn
from pyqrsel.core.types import Floats
from pyqrsel.design.arrays import as_floats
from pyqrsel.quantreg.common.array_fit import ArrayFit
from pyqrsel.quantreg.common.options import (
    Start,
)
from pyqrsel.quantreg.common.penalty import as_penalty, simulated_lambda
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.quantreg.methods.exact import vertex_result
from pyqrsel.r_random.stream import as_stream
from pyqrsel.solvers.reweighting import last_step, scad_slope, steps


def fit_lasso(
    problem: LinearProblem, taus: Sequence[float], lambda_: Any = None, seed: Any = None
) -> list[ArrayFit[float]]:
    if lambda_ is None:
        used = problem.used()
        x = used.x if used.weights is None else used.x * used.weights[:, None]
        stream = as_stream(seed)
        penalties = [simulated_lambda(x, tau, stream) / 2 for tau in taus]
    else:
        penalties = [lasso_l1(problem, lambda_)] * len(taus)
    simplex, fits = problem.simplex(free=np.max(penalties, axis=0) == 0.0), []
    for tau, l1 in zip(taus, penalties, strict=True):
        solution = simplex.solve(tau, l1)
        fits.append(
            vertex_result(replace(problem, l1=l1), tau, solution, simplex.is_unique(), "lasso")
        )
    return fits


def fit_scad(
    problem: LinearProblem,
    taus: Sequence[float],
    alpha: float = 3.2,
    lambda_: Any = 1.0,
    start: Start = "lasso",
) -> list[ArrayFit[float]]:
    """Σρτ + n·Σ SCAD(|β|) with the knot λ/(2n), so that its first step is the lasso at λ."""
    if not (isinstance(alpha, int | float) and 2.0 < alpha < np.inf):
        raise InputError(f"alpha must be a finite number above 2, not {alpha!r}")
    if start not in get_args(Start):
        raise InputError(f"start must be 'lasso' or 'rq', not {start!r}")
    warn("this is the SCAD fit; R's method='scad' has a defect, and differs", RDifferenceWarning)
    l1, fits = lasso_l1(problem, lambda_), []
    n = len(problem.y) if problem.weights is None else problem.weights.sum()
    simplex = problem.simplex(free=l1 == 0.0)

    def tangent(beta: Floats) -> Floats:
        return n * scad_slope(np.abs(beta), l1 / n, alpha)

    for tau in taus:
        first = simplex.solve(tau, l1 if start == "lasso" else np.where(l1 < np.inf, 0.0, l1))
        sequence = steps([simplex], [tau], tangent, first.coefficients[None])
        (solution,), converged = last_step(sequence, 1000)
        if not converged:
            warn(f"the reweighting did not converge at lambda_ = {lambda_}", ConvergenceWarning)
        fits.append(
            vertex_result(replace(problem, l1=l1), tau, solution, simplex.is_unique(), "scad")
        )
    return fits


def lasso_l1(problem: LinearProblem, lambda_: Any) -> Floats:
    """R's lasso minimises Σρτ + (λ/2)·Σ|β|, and a single λ spares the first column."""
    columns, given = problem.columns, as_floats(lambda_, "lambda_")
    if given.size == 1:
        if not given.item() >= 0.0:
            raise InputError(f"lambda_ must be 0 or more, not {given.item():g}")
        lambda_ = np.append(0.0, np.full(len(columns) - 1, given.item()))
    return as_penalty(lambda_, "lambda_", columns) / 2

"""The fitting methods behind `rq` and `rq_fit`."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pyqrsel._errors import (
    ConvergenceWarning,
    InputError,
    NonUniqueWarning,
    RDifferenceWarning,
    warn,
)
from pyqrsel._types import Floats
from pyqrsel.design.arrays import as_floats
from pyqrsel.inference.r_stream import as_stream
from pyqrsel.quantreg.array_fit import ArrayFit, stack
from pyqrsel.quantreg.penalty import as_penalty, simulated_lambda
from pyqrsel.quantreg.problem import LinearProblem, listing
from pyqrsel.solvers.barrodale_roberts import preferred_vertex
from pyqrsel.solvers.loss import check_loss
from pyqrsel.solvers.reweighting import last_step, scad_slope, steps
from pyqrsel.solvers.simplex import Simplex, Solution


def _fit_br(problem: LinearProblem, taus: Sequence[float]) -> list[ArrayFit]:
    simplex, fits = problem.simplex(), []
    for tau in taus:
        solution, unique = simplex.solve(tau), simplex.is_unique()
        if not unique and isinstance(simplex, Simplex):
            solution = _as_in_r(problem, simplex, tau) or solution
        fits.append(_result(problem, tau, solution, unique, "br"))
    return fits


def _as_in_r(problem: LinearProblem, simplex: Simplex, tau: float) -> Solution | None:
    """Of several optima, the one on which R's pivoting rule ends."""
    x, y, weights = problem.x, problem.y, problem.weights
    if weights is not None:
        x, y = x * weights[:, None], y * weights
    vertex = preferred_vertex(x, y, tau)
    if vertex is None:
        return None
    simplex.start_from(*vertex)
    return simplex.solve(tau)


def _fit_lasso(
    problem: LinearProblem, taus: Sequence[float], lambda_: Any = None, seed: Any = None
) -> list[ArrayFit]:
    if lambda_ is None:
        x = problem.x if problem.weights is None else problem.x * problem.weights[:, None]
        stream = as_stream(seed)
        penalties = [simulated_lambda(x, tau, stream) / 2 for tau in taus]
    else:
        penalties = [_lasso_l1(problem, lambda_)] * len(taus)
    simplex, fits = problem.simplex(free=np.max(penalties, axis=0) == 0.0), []
    for tau, l1 in zip(taus, penalties, strict=True):
        solution = simplex.solve(tau, l1)
        fits.append(_result(replace(problem, l1=l1), tau, solution, simplex.is_unique(), "lasso"))
    return fits


def _fit_scad(
    problem: LinearProblem,
    taus: Sequence[float],
    alpha: float = 3.2,
    lambda_: Any = 1.0,
    start: str = "lasso",
) -> list[ArrayFit]:
    """Σρτ + n·Σ SCAD(|β|) with the knot λ/(2n), so that its first step is the lasso at λ."""
    if not (isinstance(alpha, int | float) and 2.0 < alpha < np.inf):
        raise InputError(f"alpha must be a finite number above 2, not {alpha!r}")
    if start not in ("lasso", "rq"):
        raise InputError(f"start must be 'lasso' or 'rq', not {start!r}")
    warn("this is the SCAD fit; R's method='scad' has a defect, and differs", RDifferenceWarning)
    l1, fits = _lasso_l1(problem, lambda_), []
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
        fits.append(_result(replace(problem, l1=l1), tau, solution, simplex.is_unique(), "scad"))
    return fits


def _lasso_l1(problem: LinearProblem, lambda_: Any) -> Floats:
    """R's lasso minimises Σρτ + (λ/2)·Σ|β|, and a single λ spares the first column."""
    columns, given = problem.columns, as_floats(lambda_, "lambda_")
    if given.size == 1:
        if not given.item() >= 0.0:
            raise InputError(f"lambda_ must be 0 or more, not {given.item():g}")
        lambda_ = np.append(0.0, np.full(len(columns) - 1, given.item()))
    return as_penalty(lambda_, "lambda_", columns) / 2


def _result(
    problem: LinearProblem, tau: float, solution: Solution, unique: bool, method: str
) -> ArrayFit:
    fitted = problem.x @ solution.coefficients
    residuals = problem.y - fitted
    return ArrayFit(
        coefficients=solution.coefficients,
        residuals=residuals,
        fitted_values=fitted,
        dual=problem.full_dual(solution.dual, residuals),
        rho=solution.loss if problem.weights is None else check_loss(residuals, tau).sum(),
        tau=tau,
        unique=unique,
        method=method,
        lambda_=None if problem.l1 is None else 2 * problem.l1,
        _problem=problem,
    )


_METHODS: dict[str, Callable[..., list[ArrayFit]]] = {
    "br": _fit_br,
    "lasso": _fit_lasso,
    "scad": _fit_scad,
}


def _check_method(method: str, arguments: Mapping[str, Any]) -> None:
    if not isinstance(method, str) or method not in _METHODS:
        raise InputError(f"method must be one of {listing(list(_METHODS))}, not {method!r}")
    if arguments:
        known = list(inspect.signature(_METHODS[method]).parameters)[2:]
        if unknown := [name for name in arguments if name not in known]:
            takes = f"takes {listing(known)}" if known else "takes none of its own"
            raise InputError(f"unknown argument {unknown[0]!r}: method {method!r} {takes}")


def fit_levels(
    problem: LinearProblem, tau: float | Floats, method: str, arguments: Mapping[str, Any]
) -> ArrayFit:
    _check_method(method, arguments)
    fits = _METHODS[method](problem, [tau] if isinstance(tau, float) else tau.tolist(), **arguments)
    if tied := [f"{fit.tau:g}" for fit in fits if not fit.unique]:
        message = f"the solution at tau = {', '.join(tied)} is not unique: others fit equally well"
        warn(message, NonUniqueWarning)
    return fits[0] if isinstance(tau, float) else stack(fits)


def path_penalty(
    problem: LinearProblem, method: str, arguments: Mapping[str, Any]
) -> Floats | None:
    """The l1 that a method stands for when the whole path is asked for."""
    _check_method(method, arguments)
    if method == "br":
        return None
    if method != "lasso":
        raise InputError(f"method {method!r} fits single levels; the path is for 'br' and 'lasso'")
    if arguments.get("lambda_") is None:
        raise InputError("the lasso path needs lambda_, since the default depends on the level")
    return _lasso_l1(problem, arguments["lambda_"])

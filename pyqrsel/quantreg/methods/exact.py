"""The methods that return the simplex's optimum, and the result that all methods build."""

from collections.abc import Sequence

import numpy as np

from pyqrsel.core.types import Floats
from pyqrsel.quantreg.common.array_fit import ArrayFit
from pyqrsel.quantreg.common.options import Method
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.solvers.dispatch import Solver, can_stay_interpreted
from pyqrsel.solvers.large.crossover import CrossoverSimplex
from pyqrsel.solvers.large.wide import WideSimplex
from pyqrsel.solvers.loss import check_loss
from pyqrsel.solvers.simplex.driver import Solution
from pyqrsel.solvers.simplex.quick import quick_solve
from pyqrsel.solvers.ties.barrodale_roberts import MOST_ROWS, preferred_vertex


def fit_exact(
    method: Method, problem: LinearProblem, taus: Sequence[float]
) -> list[ArrayFit[float]]:
    """Any optimal vertex, or R's for "br". R's interior points end between tied ones."""
    if (fits := _without_compiling(method, problem, taus)) is not None:
        return fits
    if len(taus) == 1 and problem.weights is None:
        if method == "br" and _is_likely_tied(problem.x, taus[0]):
            simplex = problem.simplex()
            if (solution := _as_in_r(problem, simplex, taus[0])) is not None:
                return [vertex_result(problem, taus[0], solution, simplex.is_unique(), method)]
        quick = quick_solve(problem.x, problem.y, taus[0])
        if quick is not None and (quick[1] or method != "br"):
            return [vertex_result(problem, taus[0], *quick, method)]
    simplex, found = problem.simplex(), []
    for tau in taus:
        solution, unique = simplex.solve(tau), simplex.is_unique()
        if not unique and method == "br" and len(problem.y) <= MOST_ROWS:
            solution = _as_in_r(problem, simplex, tau) or solution
        found.append((tau, solution, unique))
    fitted = np.array([solution.coefficients for _, solution, _ in found]) @ problem.x.T
    return [
        vertex_result(problem, *level, method, row)
        for level, row in zip(found, fitted, strict=True)
    ]


def _without_compiling(
    method: Method, problem: LinearProblem, taus: Sequence[float]
) -> list[ArrayFit[float]] | None:
    """None for a tie that this route might settle otherwise than later calls will."""
    x = problem.x
    if not (problem.l1 is None and isinstance(x, np.ndarray) and can_stay_interpreted(x)):
        return None
    solver, fits = problem.hand_to(CrossoverSimplex, True), []
    for tau in taus:
        solution: Solution | None = solver.solve(tau)
        if not (unique := solver.is_unique()):
            solution = _as_in_r(problem, solver, tau) if method == "br" else None
        if solution is None:
            return None
        fits.append(vertex_result(problem, tau, solution, unique, method))
    return fits


def _is_likely_tied(x: Floats, tau: float) -> bool:
    """A dummy's coefficient is as a rule tied when τ times its count is whole.

    R's rule can then run first. On few rows that saves little, and on many a wrong guess is dear.
    """
    if not (isinstance(x, np.ndarray) and 200 <= len(x) <= 2000):
        return False
    head = x[:40]
    if np.count_nonzero(head) > 0.9 * head.size:
        return False
    dummies = x[:, (head == (head != 0.0)).all(axis=0) & ~head.all(axis=0)]
    counts = dummies.sum(axis=0)
    counts = np.append(counts, len(x) - counts.sum())  # the last is a lone factor's reference level
    return len(counts) > 1 and bool((counts * tau % 1.0 == 0.0).any())


def _as_in_r(problem: LinearProblem, simplex: Solver, tau: float) -> Solution | None:
    """Of several optima, the one on which R's pivoting rule ends."""
    x, y, weights = problem.x, problem.y, problem.weights
    if weights is not None:
        x, y = x * weights[:, None], y * weights
    vertex = preferred_vertex(x, y, tau)
    if vertex is None or isinstance(simplex, WideSimplex):
        return None
    simplex.start_from(*vertex)
    return simplex.solve(tau)


def vertex_result(
    problem: LinearProblem,
    tau: float,
    solution: Solution,
    unique: bool,
    method: Method,
    fitted: Floats | None = None,
) -> ArrayFit[float]:
    loss = solution.loss if problem.weights is None else None
    return result(
        method, problem, tau, solution.coefficients, solution.dual, bool(unique), loss, fitted
    )


def result(
    method: Method,
    problem: LinearProblem,
    tau: float,
    coefficients: Floats,
    dual: Floats,
    unique: bool | None,
    rho: float | None = None,
    fitted: Floats | None = None,
) -> ArrayFit[float]:
    fitted = problem.x @ coefficients if fitted is None else fitted
    residuals = problem.y - fitted
    return ArrayFit(
        coefficients=coefficients,
        residuals=residuals,
        fitted_values=fitted,
        dual=problem.full_dual(dual, residuals),
        rho=check_loss(residuals, tau).sum() if rho is None else rho,
        tau=tau,
        unique=unique,
        method=method,
        lambda_=None if problem.l1 is None else 2 * problem.l1,
        _problem=problem,
    )

"""An exact vertex, from HiGHS's simplex on the dual program, which has only p rows."""

import highspy
import numpy as np
from scipy import linalg, optimize

from pyqrsel.core.errors import InputError, SolverError
from pyqrsel.core.types import Floats
from pyqrsel.solvers.constrained.program import Point, Program, typical_size
from pyqrsel.solvers.highs import TOLERANCE, run_highs, tight_simplex
from pyqrsel.solvers.simplex.certificate import ACCURACY

_ZERO = 1e-9


def optimal_vertex(program: Program, start: Floats) -> Point:
    """From `start`, or else from zero, since an interior point that fails can end far away."""
    for beta in start, np.zeros(len(start)):
        if (found := _refined(program, beta)) is not None:
            return found
    raise SolverError(
        "could not prove a solution optimal: the problem is too ill-conditioned for double "
        "precision. Centre or drop nearly dependent columns or constraints"
    )


def _refined(program: Program, beta: Floats) -> Point | None:
    """HiGHS's tolerances are absolute, so each round solves for a correction to the last one."""
    n, (count, p) = len(program.taus), program.rows.shape
    highs, unit = _dual_program(program)
    found = None
    for attempt in range(5):
        residuals = program.targets - program.rows @ beta
        # Where the fit passes through outliers, the typical residual hides what is left to mend.
        scale = max(typical_size(residuals[:n]) * 1e-4 ** max(attempt - 1, 0), 1e-6)
        highs.changeColsCost(count, np.arange(count), np.clip(-residuals / scale, -1e15, 1e15))
        run_highs(highs)
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            highs.clearSolver()
            highs.setOptionValue("simplex_strategy", 4)  # the primal simplex
            continue
        solution = highs.getSolution()
        beta = beta - scale * np.array(solution.row_dual[:p])
        point = Point(beta, unit * np.array(solution.col_value))
        found = point if program.proves(point, at_vertex=True) else found
        if found is not None and attempt:
            break
    return found


def _dual_program(program: Program) -> tuple[highspy.Highs, float]:
    """The dual without its costs, and the unit of its variables."""
    rows, taus, unit = program.rows, program.taus, float(program.tails.max())
    count, p = rows.shape
    lower, upper = np.zeros(count), np.full(count, np.inf)
    lower[: len(taus)], upper[: len(taus)] = (taus - 1.0) / unit, taus / unit
    highs = tight_simplex()
    highs.addRows(p, np.zeros(p), np.zeros(p), 0, np.zeros(p, np.int32), [], [])
    highs.addCols(
        count, np.zeros(count), lower, upper, rows.nnz, rows.indptr, rows.indices, rows.data
    )
    return highs, unit


def _relaxed(r: Floats) -> Floats:
    """Rounding can leave tight, redundant constraints with no point in common."""
    return r - 0.5 * ACCURACY * np.maximum(np.abs(r), 1.0)


def require_feasible(program: Program) -> None:
    n = len(program.taus)
    if len(program.targets) == n:
        return
    R, r = program.rows[n:], _relaxed(program.targets[n:])
    options = {"primal_feasibility_tolerance": TOLERANCE}
    result = optimize.linprog(np.zeros(R.shape[1]), -R, -r, bounds=(None, None), options=options)
    if result.status == 2:
        raise InputError("the constraints are infeasible: no coefficients b satisfy R b >= r")


def is_unique(program: Program, point: Point) -> bool:
    """Whether no direction from β keeps every row complementary to the dual.

    A row whose dual is strictly inside its range must stay on the fit. One on the fit with its
    dual on a bound may leave to that side only.
    """
    n, taus, margin = len(program.taus), program.taus, _ZERO * program.tails.max()
    residuals = program.targets - program.rows @ point.beta
    noise = 1e-12 * (abs(program.rows) @ (np.abs(point.beta) + 1.0))
    on_fit = np.flatnonzero(np.abs(residuals) <= noise)
    constraints = np.zeros(len(residuals) - n)
    at_lower = (point.dual <= np.append(taus - 1.0, constraints) + margin)[on_fit]
    at_upper = (point.dual >= np.append(taus, constraints + np.inf) - margin)[on_fit]
    rows, pinned = program.rows[on_fit].toarray(), ~(at_lower | at_upper)
    rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
    open_ = linalg.null_space(rows[pinned], _ZERO) if pinned.any() else np.eye(rows.shape[1])
    if open_.shape[1] == 0:
        return True
    moves = (rows * np.where(at_lower, 1.0, -1.0)[:, None])[~pinned] @ open_
    moves = np.unique(np.where(np.abs(moves) > _ZERO, moves, 0.0), axis=0)
    if len(moves) == 0 or np.linalg.matrix_rank(moves) < open_.shape[1]:
        return False
    within = optimize.LinearConstraint(moves, 0.0, 1.0)
    widest = optimize.milp(-moves.sum(axis=0), constraints=within, bounds=(-np.inf, np.inf))
    if widest.status != 0:
        raise SolverError(f"could not decide whether the solution is unique: {widest.message}")
    return bool(widest.fun > -0.5)

"""Judge our fit against the numbers that R itself gave for the call."""

from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from pyqrsel.r.bridge.program import Program
from pyqrsel.r.bridge.session import Session, _path
from pyqrsel.r.judging import routines
from pyqrsel.r.judging.answers import FitAnswer, _bare_answer, _path_answer
from pyqrsel.r.judging.compare import compare
from pyqrsel.r.judging.judge import _objective, judge
from pyqrsel.r.judging.result import Comparison, Outcome
from pyqrsel.r.migration.carry import Record
from pyqrsel.r.migration.notes import Finding

_OFFSET = "R's rq ignores offset(), and pyqrsel applies it."
_LASSO_WEIGHTS = 'R\'s method="lasso" drops the weights and tau, and pyqrsel uses them.'
_SCAD = 'R\'s method="scad" is not SCAD: its numbers differ, and ours were not checked against it.'
_SIMULATED = Finding(
    "R simulated a lambda for each level and did not keep them, so R was given ours."
)
_STOPS_SHORT = "R's own fit stopped short of the optimum; at a tighter tolerance R agrees."


def recheck(fit: Any, record: Record, session: Session) -> Comparison:
    """Where R's numbers are known to be wrong, R is asked an equivalent problem on its design."""
    rows, method = record["rows"], record["method"]
    is_path = record["sol"] is not None
    if method == "scad" and not is_path:
        return Comparison(Outcome.R_DEFECT, notes=(_SCAD,))
    if rows["offset"] is not None:
        return _ask_again(fit, session, _OFFSET)
    if is_path:
        program = Program.of(rows["x"], rows["y"], rows["weights"])
        path = _path({"sol": record["sol"], "dsol": None}, program, (0.0, 1.0), ())
        return judge(fit, _path_answer(session, path, program, (0.0, 1.0)))
    if method == "lasso" and rows["weights"] is not None:
        return _ask_again(fit, session, _LASSO_WEIGHTS)
    if method == "lasso" and "lambda" not in (record["options"] or {}):
        again = _compare_arrays(fit, session)
        return replace(again, notes=(*again.notes, _SIMULATED))
    # With ci = TRUE the limits of the intervals follow the estimates.
    levels = record["levels"]
    theirs = _bare_answer(levels, method, record["coefficients"][:, : len(levels)], (), ())
    direct = judge(fit, theirs)
    if direct.agrees or method == "br":
        return direct
    if method in routines.METHODS or _within_stopping_rule(fit, theirs, record):
        return _ask_again(fit, session, _STOPS_SHORT)
    return direct


def _within_stopping_rule(fit: Any, theirs: FitAnswer, record: Record) -> bool:
    """R's interior points stop at an absolute duality gap, which is coarse when y is small."""
    problem = fit._problem
    program = Program.of(problem.x, problem.y, problem.weights, problem.l1)
    ours = np.asarray(fit.coefficients).reshape(theirs.coefficients.shape)
    excess = _objective(fit, program, theirs.coefficients) - _objective(fit, program, ours)
    gap = (record["options"] or {}).get("eps", 1e-6)
    return bool(((excess >= 0) & (excess <= gap)).all())


def _ask_again(fit: Any, session: Session, reason: str) -> Comparison:
    again = _compare_arrays(fit, session)
    if not again.agrees:
        return again
    return replace(again, outcome=Outcome.R_DEFECT, notes=again.notes or (reason,))


def _compare_arrays(fit: Any, session: Session) -> Comparison:
    if fit._call is None:
        return compare(fit, session)
    bare = copy(fit)
    bare._call = None
    return compare(bare, session)

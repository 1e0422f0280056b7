"""Decide how a result of `rq_pen` stands to rqPen's answer, by the exact objective at both."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pyqrsel.core.types import Floats
from pyqrsel.r.bridge.session import Session
from pyqrsel.r.judging.counterpart import Problem, ask, problems
from pyqrsel.r.judging.judge import INTERIOR_POINT, SIMPLEX
from pyqrsel.r.judging.result import Check, Comparison, Outcome
from pyqrsel.selection.penalized.result import PenalizedSelection


@dataclass(frozen=True)
class Distance:
    """From our answer to rqPen's, for one problem."""

    gap: float  # rqPen's objective less ours, over ours
    coefficients: float  # the largest difference, relative to its scale

    @classmethod
    def of(cls, problem: Problem, theirs: Floats) -> Self:
        sample, ours = problem.sample, problem.ours
        ours_at, theirs_at = problem.objective(ours), problem.objective(theirs)
        # A perfect fit leaves only the rounding of the response.
        gap = (theirs_at - ours_at) / max(ours_at, 1e-4 * sample.y_spread)
        scale = np.maximum(np.abs(theirs), sample.y_spread / sample.x_scale)
        return cls(gap, float((np.abs(ours - theirs) / scale).max()))


def compare_with_rqpen(selection: PenalizedSelection, session: Session) -> Comparison:
    distances = []
    for problem in problems(selection):
        theirs, call = ask(session, problem)
        distances.append(Distance.of(problem, theirs))
    comparison = verdict(distances, concave=selection._penalty.kind.slope is not None)
    notes = [f"R ran {call} at lambda = {selection.lambda_:.6g}."]
    if selection._tuned.restricted:
        notes.append("Both fits were offered only the columns that the score rule chose.")
    return replace(comparison, notes=(*comparison.notes, *notes))


def verdict(distances: Sequence[Distance], *, concave: bool) -> Comparison:
    """Each problem is judged alone, so that a gain at one level hides no loss at another."""
    gaps = np.array([distance.gap for distance in distances])
    excess = Check("objective, excess over R's", float(np.maximum(-gaps, 0.0).max()), SIMPLEX)
    objective = Check("objective", float(np.abs(gaps).max()), SIMPLEX)
    moved = float(np.max([distance.coefficients for distance in distances]))
    coefficients = Check("coefficients", moved, INTERIOR_POINT)
    checks = (coefficients, objective, excess)
    if not excess.passed:
        note = f"rqPen's objective is below ours by {excess.difference:.1e} of it."
        if concave:
            note += " The penalty is concave, and ours is a local minimum at best."
        return Comparison(Outcome.FAILED, checks, (note,))
    if objective.passed:
        outcome = Outcome.EQUAL if coefficients.passed else Outcome.DIFFERENT_VERTICES
        return Comparison(outcome, checks)
    note = f"rqPen approximates: its objective is above ours by {objective.difference:.1e} of it."
    if concave:
        note += " The penalty is concave, and rqPen reweights only once."
    return Comparison(Outcome.R_DEFECT, checks, (note,))

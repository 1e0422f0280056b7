"""Judge what the written script gave for each call against what R got."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pyqrsel.core.errors import InputError, NonUniqueWarning, RDifferenceWarning, SolverError
from pyqrsel.r.bridge.errors import BridgeError, RUnavailableError
from pyqrsel.r.judging.result import Check, Comparison, Outcome
from pyqrsel.r.migration.notes import Tie
from pyqrsel.r.migration.plans import EXACT, Firm, Plan, difference, verdict
from pyqrsel.r.migration.replay import UNFORESEEN, Step

_DRAWN = "It was drawn from the numbers above; the picture itself is not compared."
_NOT_REACHED = "The written script does not get as far as this call."
_OTHER_INPUTS = "In the written script this call does not have the inputs that it had in R."
#: Where our results hold their numbers, and the methods that give those of a drawing.
_PARTS = (
    "coefficients", "residuals", "coefficient_path", "sol", "table", "B", "fv", "dens", "ranks",
    "knots", "values", "z", "xi", "pihat", "Tn",
)  # fmt: skip
_POINTS = ("get_xydata", "get_offsets")


@dataclass(frozen=True)
class Verdict:
    """`comparison` is None for a call that was not checked. `tolerance` passes on to its users."""

    comparison: Comparison | None = None
    notes: tuple[str, ...] = ()
    tolerance: float = EXACT
    is_drawn: bool = False


def judged(steps: Sequence[Step], written: Mapping[str, object]) -> dict[str, Verdict]:
    """`written` has the value of each step in the written script, by id."""
    found, by_id = dict[str, Verdict](), {step.id: step for step in steps}
    for step in steps:
        if isinstance(step.refusal, SolverError):
            found[step.id] = Verdict(_failure(f"SolverError: {step.refusal}"))
        elif step.plan is None:
            found[step.id] = Verdict(notes=(str(step.refusal),))
        elif step.id not in written:
            found[step.id] = Verdict(_failure(_NOT_REACHED))
        else:
            sources = [(by_id[used.step], found[used.step]) for used in step.uses]
            with warnings.catch_warnings(action="ignore"):
                found[step.id] = _verdict(step, step.plan, written[step.id], sources)
    return found


def _failure(note: str) -> Comparison:
    return Comparison(Outcome.FAILED, notes=(note,))


def _verdict(
    step: Step, plan: Plan, value: object, sources: Sequence[tuple[Step, Verdict]]
) -> Verdict:
    tolerance = max([plan.tolerance, *(source.tolerance for _, source in sources)])
    notes, comparison = list(plan.notes), None
    try:
        comparison = _compared(step, plan, value, tolerance, sources)
    except RUnavailableError:
        raise
    except (SolverError, BridgeError, InputError) as error:
        comparison = _failure(f"{type(error).__name__}: {error}")
    except UNFORESEEN as error:
        notes.append(f"R's result has an unexpected form ({error!r}).")
    else:
        if plan.draws and comparison is None and all(own.comparison for _, own in sources):
            comparison = Comparison(Outcome.EQUAL, notes=(_DRAWN,))
    # Where R is wrong, a judge asks it again on our rows, and would not notice other rows. So the
    # written call must also give what the rehearsal on R's own inputs gave.
    if apart := [check for check in _gaps(value, step.value, "result") if not check.passed]:
        checks = (*(comparison.checks if comparison is not None else ()), apart[0])
        comparison = Comparison(Outcome.FAILED, checks, (_OTHER_INPUTS,))
    # The comparison of a listed defect already says what its warning would.
    told = comparison is not None and comparison.outcome is Outcome.R_DEFECT
    notes += [
        "The optimum is not unique." if item.category is NonUniqueWarning else str(item.message)
        for item in step.remarks
        if not (told and item.category is RDifferenceWarning)
    ]
    is_drawn = plan.draws and comparison is not None and comparison.agrees and not comparison.checks
    return Verdict(comparison, tuple(dict.fromkeys(notes)), tolerance, is_drawn)


def _compared(
    step: Step, plan: Plan, value: object, tolerance: float, sources: Sequence[tuple[Step, Verdict]]
) -> Comparison | None:
    """Numbers may differ by a defect in this call, or because those that it starts from do."""
    if plan.judge is not None:
        return plan.judge(value)
    pairs = {} if plan.pairs is None else plan.pairs(value)
    checks = {name: difference(name, *both, tolerance) for name, both in pairs.items()}
    if direct := verdict(checks.values()):
        return direct if checks else None
    known = [str(item.message) for item in step.remarks if item.category is RDifferenceWarning]
    is_firm = any(isinstance(name, Firm) and not check.passed for name, check in checks.items())
    if not is_firm and (reason := (plan.defect and plan.defect(value)) or next(iter(known), None)):
        outcome = Outcome.DIFFERENT_VERTICES if isinstance(reason, Tie) else Outcome.R_DEFECT
        return replace(direct, outcome=outcome, notes=(str(reason),))
    for source, own in sources:
        if own.comparison and (outcome := own.comparison.outcome) is not Outcome.EQUAL:
            name, line = source.record["name"], source.record["line"]
            note = f"It follows from {name} at line {line}, whose result differs."
            return replace(direct, outcome=outcome, notes=(note,))
    return direct


def _gaps(written: object, rehearsed: object, name: str) -> Iterator[Check]:
    """The differences between two results of one call."""
    if isinstance(rehearsed, pd.DataFrame) and isinstance(written, pd.DataFrame):
        rehearsed = rehearsed.select_dtypes("number")
        if not rehearsed.columns.equals((written := written.select_dtypes("number")).columns):
            written = written.reindex(columns=rehearsed.columns)
    if isinstance(rehearsed, list | tuple) and isinstance(written, list | tuple):
        for pair in zip(written, rehearsed, strict=False):
            yield from _gaps(*pair, name)
    elif isinstance(rehearsed, pd.DataFrame | pd.Series | np.ndarray | float):
        if np.asarray(rehearsed).dtype.kind in "fiu":
            yield difference(f"{name}, as written", written, rehearsed, EXACT)
    elif rehearsed is not None and not isinstance(rehearsed, str | int):
        for part in (*_PARTS, *_POINTS):
            with suppress(AttributeError, InputError):  # It has no such part.
                ours, theirs = getattr(written, part), getattr(rehearsed, part)
                if part in _POINTS:
                    yield from _gaps(ours(), theirs(), "points")
                elif not callable(theirs):
                    yield from _gaps(ours, theirs, part)

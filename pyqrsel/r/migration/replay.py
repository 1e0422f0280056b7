"""Run the Python of each call in the journal, and judge it against what R got."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

import pyqrsel
from pyqrsel.core.errors import InputError, NonUniqueWarning, RDifferenceWarning, SolverError
from pyqrsel.r.bridge.errors import BridgeError, RUnavailableError
from pyqrsel.r.bridge.session import Session
from pyqrsel.r.judging.result import Comparison, Outcome
from pyqrsel.r.migration.calls import translator_for
from pyqrsel.r.migration.carry import Record
from pyqrsel.r.migration.code import Code, Result, Slot
from pyqrsel.r.migration.events import Event
from pyqrsel.r.migration.following import value_of
from pyqrsel.r.migration.plans import EXACT, Plan, Tie, difference, verdict

#: R's functions take more than ours do. One such call must not end the whole migration.
_UNFORESEEN = (TypeError, AttributeError, LookupError, ValueError)
_ON_CLUSTER = "It sends fits to a socket cluster, where they cannot be seen. Run them with lapply."
_DRAWN = "It was drawn from the numbers above; the picture itself is not compared."


@dataclass(frozen=True, eq=False)
class Step:
    """A call after its replay. `code` is None if it was not carried over."""

    record: Record
    code: Code | None = None
    comparison: Comparison | None = None
    notes: tuple[str, ...] = ()
    draws: bool = False
    noun: str = "result"
    tolerance: float = EXACT
    attributes: frozenset[str] = frozenset()  # those of its value

    @property
    def id(self) -> str:
        return str(self.record["id"])

    @property
    def uses(self) -> list[Result]:
        slots = self.code.slots if self.code else ()
        return [slot.value for slot in slots if isinstance(slot.value, Result)]


def replay(records: Sequence[Record], session: Session) -> list[Step]:
    steps: dict[str, Step] = {}
    by_id, values = {record["id"]: record for record in records}, dict[str, Any]()
    with _own_figures():
        for record in records:
            event = Event(record, by_id, values, session)
            with warnings.catch_warnings(record=True) as raised:
                warnings.simplefilter("always")
                steps[record["id"]] = _step(event, steps, values, raised)
    return list(steps.values())


@contextmanager
def _own_figures() -> Iterator[None]:
    """Plots are drawn to see that they can be, and the caller's figures are left alone."""
    import matplotlib.pyplot as plt

    before = plt.get_fignums()
    current = plt.gcf().number if before else None
    try:
        with plt.ioff(), plt.rc_context({"figure.max_open_warning": 0}):
            if before:
                plt.figure()
            yield
    finally:
        for number in set(plt.get_fignums()) - set(before):
            plt.close(number)
        if current is not None:
            plt.figure(current)


def _step(event: Event, steps: dict[str, Step], values: dict[str, Any], raised: list[Any]) -> Step:
    record = event.record
    try:
        if record.get("on_cluster"):
            raise InputError(_ON_CLUSTER)
        if "problem" in record:
            raise InputError(f"R could not describe it: {record['problem']}")
        for value in event.arguments.values() if event.name != "rq" else ():
            if isinstance(value, Result) and value.step not in values:
                raise InputError(
                    f"It needs line {steps[value.step].record['line']}, which was not carried over."
                )
        plan = translator_for(record)(event)
        step = Step(record, plan.code, draws=plan.draws, noun=plan.noun)
        values[step.id] = _run(plan.code, event)
    except InputError as error:
        return Step(record, notes=(str(error),))
    except _UNFORESEEN as error:
        return Step(record, notes=(f"pyqrsel has no such call ({type(error).__name__}: {error}).",))
    except SolverError as error:
        return Step(record, comparison=Comparison(Outcome.FAILED, notes=(f"SolverError: {error}",)))
    sources = [steps[used.step] for used in step.uses]
    tolerance = max([plan.tolerance, *(source.tolerance for source in sources)])
    remarks = [item for item in raised if item.category.__module__.startswith("pyqrsel")]
    try:
        comparison = _check(plan, values[step.id], tolerance)
        if comparison is not None and not comparison.agrees and plan.judge is None:
            comparison = _explained(comparison, plan, values[step.id], sources, remarks)
    except RUnavailableError:
        raise
    except (SolverError, BridgeError, InputError) as error:
        comparison = Comparison(Outcome.FAILED, notes=(f"{type(error).__name__}: {error}",))
    except _UNFORESEEN as error:
        return replace(step, notes=(f"R's result has an unexpected form ({error!r}).",))
    if plan.draws and comparison is None and all(source.comparison for source in sources):
        comparison = Comparison(Outcome.EQUAL, notes=(_DRAWN,))
    # The comparison of a listed defect already says what its warning would.
    told = comparison is not None and comparison.outcome is Outcome.R_DEFECT
    notes = [
        "The optimum is not unique." if item.category is NonUniqueWarning else str(item.message)
        for item in remarks
        if not (told and item.category is RDifferenceWarning)
    ]
    notes = list(dict.fromkeys((*plan.notes, *notes)))
    step = replace(step, comparison=comparison, notes=tuple(notes), tolerance=tolerance)
    return replace(step, attributes=frozenset(dir(values[step.id])))


def _run(code: Code, event: Event) -> Any:
    import matplotlib.pyplot as plt

    def value(slot: Slot) -> Any:
        return event.ours(slot) if isinstance(slot.value, Result) else value_of(slot)

    slots = {f"_{k}": value(slot) for k, slot in enumerate(code.slots)}
    return eval(
        code.template.format(*slots), {"qr": pyqrsel, "np": np, "pd": pd, "plt": plt, **slots}
    )


def _check(plan: Plan, value: Any, tolerance: float) -> Comparison | None:
    if plan.judge is not None:
        return plan.judge(value)
    pairs = {} if plan.pairs is None else plan.pairs(value)
    checks = [difference(name, *both, tolerance) for name, both in pairs.items()]
    return verdict(checks) if checks else None


def _explained(
    failed: Comparison, plan: Plan, value: Any, sources: Iterable[Step], remarks: Iterable[Any]
) -> Comparison:
    """Numbers may differ by a defect in this call, or because those that it starts from do."""
    known = [str(item.message) for item in remarks if item.category is RDifferenceWarning]
    is_firm = any(not c.passed and c.quantity.startswith(plan.firm) for c in failed.checks)
    if not is_firm and (reason := (plan.defect and plan.defect(value)) or next(iter(known), None)):
        outcome = Outcome.DIFFERENT_VERTICES if isinstance(reason, Tie) else Outcome.R_DEFECT
        return replace(failed, outcome=outcome, notes=(str(reason),))
    for source in sources:
        if source.comparison and (outcome := source.comparison.outcome) is not Outcome.EQUAL:
            name, line = source.record["name"], source.record["line"]
            note = f"It follows from {name} at line {line}, whose result differs."
            return replace(failed, outcome=outcome, notes=(note,))
    return failed

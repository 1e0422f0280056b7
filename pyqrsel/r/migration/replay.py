"""Translate each call in the journal, and rehearse its Python on the inputs that R had.

The rehearsal shows whether the call can be made at all, and gives later translators our own
results to look at. It settles no verdict: those are on the written script, in verdicts.py.
"""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

import pyqrsel
from pyqrsel.core.errors import InputError, SolverError
from pyqrsel.r.bridge.session import Session
from pyqrsel.r.migration.calls import translator_for
from pyqrsel.r.migration.carry import Record
from pyqrsel.r.migration.code import Code, Result, Slot
from pyqrsel.r.migration.events import Event
from pyqrsel.r.migration.following import value_of
from pyqrsel.r.migration.plans import Plan

#: R's functions take more than ours do. One such call must not end the whole migration.
UNFORESEEN = (TypeError, AttributeError, LookupError, ValueError)
_ON_CLUSTER = "It sends fits to a socket cluster, where they cannot be seen. Run them with lapply."


@dataclass(frozen=True, eq=False)
class Step:
    """A call after its rehearsal, which gave `value` and the warnings in `remarks`.

    `plan` is None if it was not carried over, and `refusal` then says why.
    """

    record: Record
    plan: Plan | None = None
    value: object = None
    remarks: tuple[warnings.WarningMessage, ...] = ()
    refusal: Exception | None = None

    @property
    def id(self) -> str:
        return str(self.record["id"])

    @property
    def code(self) -> Code | None:
        return self.plan.code if self.plan else None

    @property
    def draws(self) -> bool:
        return self.plan is not None and self.plan.draws

    @property
    def noun(self) -> str:
        return self.plan.noun if self.plan else "result"

    @property
    def attributes(self) -> list[str]:
        return dir(self.value)

    def with_code(self, code: Code) -> "Step":
        return replace(self, plan=replace(self.plan, code=code) if self.plan else Plan(code))

    @property
    def uses(self) -> list[Result]:
        slots = self.code.slots if self.code else ()
        return [slot.value for slot in slots if isinstance(slot.value, Result)]


def replay(records: Sequence[Record], session: Session) -> list[Step]:
    steps, by_id = list[Step](), {record["id"]: record for record in records}
    values, codes = dict[str, object](), dict[str, Code]()
    with own_figures():
        for record in records:
            steps.append(step := _step(Event(record, by_id, values, session, codes)))
            if step.code is not None:
                values[step.id], codes[step.id] = step.value, step.code
    return steps


@contextmanager
def own_figures() -> Iterator[None]:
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


def _step(event: Event) -> Step:
    record = event.record
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        try:
            _require_inputs(event)
            plan = translator_for(record)(event)
            value = _run(plan.code, event)
        except (InputError, SolverError) as error:
            return Step(record, refusal=error)
        except UNFORESEEN as error:
            reason = f"pyqrsel has no such call ({type(error).__name__}: {error})."
            return Step(record, refusal=InputError(reason))
    remarks = tuple(item for item in raised if item.category.__module__.startswith("pyqrsel"))
    return Step(record, plan, value, remarks)


def _require_inputs(event: Event) -> None:
    if event.record.get("on_cluster"):
        raise InputError(_ON_CLUSTER)
    if "problem" in event.record:
        raise InputError(f"R could not describe it: {event.record['problem']}")
    for value in event.arguments.values() if event.name != "rq" else ():
        if isinstance(value, Result) and value.step not in event.values:
            line = event.records[value.step]["line"]
            raise InputError(f"It needs line {line}, which was not carried over.")


def _run(code: Code, event: Event) -> object:
    import matplotlib.pyplot as plt

    def value(slot: Slot) -> object:
        return event.ours(slot) if isinstance(slot.value, Result) else value_of(slot)

    slots: Mapping[str, object] = {f"_{k}": value(slot) for k, slot in enumerate(code.slots)}
    scope = {"qr": pyqrsel, "np": np, "pd": pd, "plt": plt, **slots}
    before, expression, after = code.filled(slots)
    exec("\n".join([*before, f"_ = {expression}", *after]), scope)
    return scope["_"]

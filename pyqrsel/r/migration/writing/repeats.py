"""R code often asks a fit the same thing again, as in `coef(fit)[1] + coef(fit)[2]`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from pyqrsel.r.migration.carry import Record
from pyqrsel.r.migration.code import Result, Slot
from pyqrsel.r.migration.replay import Step
from pyqrsel.r.migration.writing.store import fingerprint, is_random


def without_repeats(
    steps: Sequence[Step], asides: Sequence[Record]
) -> tuple[list[Step], list[Record], dict[str, str]]:
    """The steps and asides with each question asked once, and the id that stands for each repeat.

    A new statement or a new fit starts afresh, so that the turns of a loop stay alike.
    """
    kept, first = list[Step](), dict[str, str]()
    asked: dict[tuple[object, ...], str] = {}
    for step in steps:
        if step.code is None or not step.uses:
            asked.clear()
            kept.append(step)
            continue
        slots = tuple(_redirected(slot, first) for slot in step.code.slots)
        values = [slot.value for slot in slots]
        if not (step.draws or is_random(values) or step.record.get("target")):
            key = step.record["statement"], step.code.template, fingerprint(values)
            if asked.setdefault(key, step.id) != step.id:
                first[step.id] = asked[key]
                continue
        kept.append(step.with_code(replace(step.code, slots=slots)))
    return kept, [_renamed(record, first) for record in asides], first


def _redirected(slot: Slot, first: Mapping[str, str]) -> Slot:
    if isinstance(value := slot.value, Result) and value.step in first:
        return replace(slot, value=replace(value, step=first[value.step]))
    return slot


def _renamed(record: Record, first: Mapping[str, str]) -> Record:
    def held(reference: Mapping[str, Any]) -> dict[str, Any]:
        if "items" in reference:
            return {**reference, "items": [first.get(step, step) for step in reference["items"]]}
        return {**reference, "step": first.get(reference["step"], reference["step"])}

    if record["name"] == "print":
        return {**record, "arguments": {"object": held(record["arguments"]["object"])}}
    return {**record, "variables": [held(variable) for variable in record["variables"]]}

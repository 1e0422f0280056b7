"""What is plotted is read from the tables of the fits, so that a plot follows new data."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pyqrsel.r.migration.code import Code, Slot
from pyqrsel.r.migration.replay import Step


def with_columns(steps: Sequence[Step]) -> list[Step]:
    """A drawing takes its coordinates from the nearest table that has all of them as columns."""
    slots = [(k, slot) for k, step in enumerate(steps) if step.code for slot in step.code.slots]
    sizes = {len(slot.value) for _, slot in slots if slot.is_drawn} - {0}
    tables = defaultdict[int, list[tuple[int, Slot]]](list)
    for place, slot in slots:
        if isinstance(slot.value, pd.DataFrame) and len(slot.value) in sizes:
            tables[len(slot.value)].append((place, slot))
    found = list(steps)
    for place, step in enumerate(steps):
        if step.code is None or not (drawn := [s for s in step.code.slots if s.is_drawn]):
            continue
        for _, table in sorted(tables[len(drawn[0].value)], key=lambda own: abs(own[0] - place)):
            names = {slot: _column(table.value, slot) for slot in drawn}
            if None not in names.values():
                parts = [
                    Code.of("{}[{}]", table, Slot(names[slot], "column")) if slot in names else slot
                    for slot in step.code.slots
                ]
                code = replace(Code.of(step.code.template, *parts), main=step.code.main)
                found[place] = step.with_code(code)
                break
    return found


def _column(table: pd.DataFrame, drawn: Slot) -> object:
    """The name of the column that has these numbers, or None."""
    for name, column in table.items() if table.columns.is_unique else ():
        if column.dtype.kind in "fiu" and np.array_equal(column, drawn.value, equal_nan=True):
            return name
    return None

"""The formula, data, subset and weights of a model other than `rq`."""

import re

import numpy as np

from pyqrsel.core.errors import InputError, unheard
from pyqrsel.core.types import Ints
from pyqrsel.design.formulas.rows import read_subset, read_weights
from pyqrsel.design.language.table import Table
from pyqrsel.r.migration.carry import Record, as_table, positions
from pyqrsel.r.migration.code import Slot
from pyqrsel.r.migration.events import Event

#: A dot that stands for the other columns, or an index that may count them.
_BY_POSITION = re.compile(r"(?<![\w.])\.(?![\w.])|\[")


def data_slot(value: object, record: Record, code: str | None, *readers: object) -> Slot:
    """A table is named after its variable in R, or else after the fit that first uses it.

    `readers` are the formula, and any subset and weights.
    """
    name = "data" if code is None or not record.get("target") else f"{record['target']}_data"
    if code is not None and code.replace(".", "_").isidentifier() and code[0] != ".":
        name = code
    by_position = any(isinstance(text, str) and _BY_POSITION.search(text) for text in readers)
    return Slot(value, name, code, None if by_position else record.get("table"))


def _chosen(code: str, table: Table) -> Ints:
    """R's positions leave out the rows where the condition is missing."""
    rows, missing = read_subset(code, table)
    return rows[~missing[rows]]


def model_slots(event: Event) -> tuple[Slot, dict[str, Slot]]:
    """The formula, and the other arguments that say which rows it is fitted to.

    A subset or weights stay R code where that gives the same values here.
    """
    model, codes = event.record["own"]["model"], event.record["codes"]
    if not model["variables"]:
        raise InputError("its variables do not make a table")
    text, data = model["text"], as_table(model["variables"])
    table = Table(data, "data")
    slots = {"data": data_slot(data, event.record, codes.get("data"), *text.values())}
    by_row = {
        "subset": (positions(model["positions"]), lambda code: _chosen(code, table)),
        "weights": (model.get("weights"), lambda code: read_weights(code, table)),
    }
    for name, (values, read) in by_row.items():
        if values is not None:
            try:
                with unheard():
                    same = name in text and np.array_equal(np.asarray(read(text[name])), values)
            except InputError:
                same = False
            slots[name] = Slot(text[name] if same else values, name, codes.get(name))
    if (action := event.arguments.get("na.action")) in ("na.exclude", "na.fail"):
        slots["na_action"] = Slot(action[3:])
    return Slot(text["formula"], "formula"), slots

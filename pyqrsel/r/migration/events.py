"""A watched call in R, from the record that portable.R makes."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pyqrsel.core.errors import InputError
from pyqrsel.files.migrated import RandomState
from pyqrsel.r.bridge.session import Session
from pyqrsel.r.migration.carry import Record, as_column, as_table
from pyqrsel.r.migration.code import Code, Result, Slot, our_names
from pyqrsel.r_random.stream import DEFAULT_KIND


@dataclass(frozen=True)
class Opaque:
    """An argument that cannot leave R. `what` describes it."""

    what: str


@dataclass(frozen=True, eq=False)
class Event:
    """`records` has the calls by id, `codes` earlier ones' Python, and `values` its results."""

    record: Record
    records: Mapping[str, Record]
    values: Mapping[str, Any]
    session: Session
    codes: Mapping[str, Code]

    @property
    def name(self) -> str:
        return str(self.record["name"])

    @property
    def result(self) -> Any:
        """The digest of what R returned."""
        return self.record.get("result")

    @cached_property
    def arguments(self) -> dict[Any, Any]:
        """Those that the call gave, under R's names; an unnamed one is under its position."""
        given = self.record.get("arguments") or {}
        pairs = given.items() if isinstance(given, dict) else enumerate(given)
        return {name: _plain(value) for name, value in pairs}

    def slot(self, name: Any, value: Any = None) -> Slot:
        """The argument `name`, or `value` in its place, under the name of its variable in R."""
        value = self.arguments[name] if value is None else value
        if isinstance(value, Opaque):
            raise InputError(f"its argument {name} is {value.what}, which was not carried over")
        codes = self.record.get("codes")
        code = codes.get(name) if isinstance(codes, dict) else None
        is_name = code is not None and code.replace(".", "_").isidentifier() and code[0] != "."
        return Slot(value, str(code if is_name else name), code)

    @property
    def subject(self) -> Slot:
        """The first argument, such as the fit of `summary`."""
        found = self.slot(next(iter(self.arguments)))
        if not isinstance(found.value, Result):
            raise InputError("its first argument is not a result of a call that was carried over")
        return found

    def ours(self, slot: Slot) -> Any:
        """Our own object for an earlier result."""
        value = self.values[slot.value.step]
        return value if slot.value.item is None else value[slot.value.item]

    def options(self, *left_out: str, skip: int = 0) -> dict[str, Slot]:
        """The other arguments under our names, with R's random state as `seed` if it drew any."""
        names = [name for name in list(self.arguments)[skip:] if name not in left_out]
        if not all(isinstance(name, str) for name in names):
            raise InputError("it has an argument without a name, whose meaning is not known")
        kept = {name: self.slot(name) for name in names if self.arguments[name] is not None}
        return our_names(kept) | self.seed

    @property
    def seed(self) -> dict[str, Slot]:
        if (seed := self.record.get("seed")) is None:
            return {}
        state = RandomState(np.asarray(seed["state"]))
        if state.words[0] != DEFAULT_KIND:
            raise InputError("it draws random numbers with an RNGkind other than R's default")
        number = seed.get("number")
        return {"seed": Slot(state if number is None else int(number), "seed")}


def _plain(value: Any) -> Any:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return int(value)
    if isinstance(value, pd.DataFrame):  # a sparse matrix with names
        return value.to_numpy()
    if not isinstance(value, dict):
        return value
    if "step" in value:
        return Result(value["step"], value.get("item"))
    if "opaque" in value:
        return Opaque(value["opaque"])
    if "column" in value:
        return as_column(value["column"])
    if "columns" in value:
        columns = value["columns"] or {}
        return as_table({name: item for name, item in columns.items() if item is not None})
    items = value["items"]
    if isinstance(items, dict):
        return {name: _plain(item) for name, item in items.items()}
    return [_plain(item) for item in items]

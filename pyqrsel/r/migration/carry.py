"""The pyqrsel call that matches an `rq` call in R, from the record that describe.R makes."""

import keyword
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

import pyqrsel
from pyqrsel.core.errors import InputError, unheard
from pyqrsel.core.types import Floats, Ints
from pyqrsel.design import from_formula
from pyqrsel.r.migration.code import our_names
from pyqrsel.r.migration.literals import literal
from pyqrsel.r.migration.notes import Caveat

Record = Mapping[str, Any]

_INTERVAL_OPTIONS = ("ci", "alpha", "iid", "interp", "tcrit")
_DESIGN_TOLERANCE = 1e-10
_REWRITTEN = "The formula is rewritten, so the coefficients' names may not be R's."
POSITIONAL = ("formula", "x", "y")
_RESERVED = ("qr", "tau", "subset", "weights", "contrasts", "R", "r", "lambda_")


@dataclass(frozen=True, eq=False)
class Translation:
    """A call of `pyqrsel.<function>`. `names` has the variable that stands for an argument.

    `obstacle` says why R's formula did not carry over, if it did not.
    """

    function: str
    arguments: dict[str, Any]
    notes: tuple[str, ...] = ()
    names: Mapping[str, str] = field(default_factory=dict)
    obstacle: str | None = None

    def run(self) -> Any:
        return getattr(pyqrsel, self.function)(**self.arguments)

    @property
    def inputs(self) -> dict[str, Any]:
        """The data, and the values that are too long to write out, by their names in `line`."""
        return {
            self.names.get(name, name): value
            for name, value in self.arguments.items()
            if name in ("data", "x", "y") or literal(value) is None
        }

    @property
    def line(self) -> str:
        parts, inputs = [], self.inputs
        for name, value in self.arguments.items():
            text = own if (own := self.names.get(name, name)) in inputs else literal(value)
            parts.append(f"{text}" if name in POSITIONAL else f"{name}={text}")
        return f"qr.{self.function}({', '.join(parts)})"


def translate(record: Record) -> Translation:
    """A formula call if one gives R's design, and otherwise a call on R's model matrix."""
    tau, method, rows = _tau(record), _method(record), record["rows"]
    reason = "its variables do not make a table"
    for model in _models(record):
        if (reason := _why_not(model, record)) == "":
            arguments = {"formula": model["formula"], "tau": tau} | model | method
            notes = (_REWRITTEN,) * bool(record["model"]["renamed"])
            return Translation("rq", arguments, notes, {"data": _data_name(record)})
    y = rows["y"] if rows["offset"] is None else rows["y"] - rows["offset"]
    arguments = {"x": pd.DataFrame(rows["x"], columns=rows["names"]), "y": y, "tau": tau}
    arguments |= {} if rows["weights"] is None else {"weights": rows["weights"]}
    function = "rq_fit" if rows["weights"] is None else "rq_wfit"
    return Translation(function, arguments | method, (on_matrix(reason),), obstacle=reason)


def on_frame(record: Record, obstacle: str) -> Translation | None:
    """A formula on the columns that R computed, if that gives R's design. It can still predict."""
    if not (rows := record["rows"])["frame"]:
        return None
    model = {"formula": record["frame_formula"], "data": as_table(rows["frame"])}
    model |= {"weights": rows["weights"], "contrasts": record["contrasts"]}
    model = {name: value for name, value in model.items() if value is not None}
    if _why_not(model, {**record, "model": {"renamed": True}}):
        return None
    note = Caveat(f"R computed its terms, because the formula did not carry over: {obstacle}")
    arguments = {"formula": model["formula"], "tau": _tau(record)} | model | _method(record)
    return Translation("rq", arguments, (note,), obstacle=obstacle)


def on_matrix(obstacle: str) -> Caveat:
    return Caveat(f"Fitted on R's model matrix, because the formula did not carry over: {obstacle}")


def _tau(record: Record) -> float | list[float]:
    # R prints 15 digits, so that seq's 0.30000000000000004 is the 0.3 that was meant.
    levels = [float(f"{level:.15g}") for level in record["tau"]]
    if record["sol"] is not None:
        return -1
    return levels[0] if len(levels) == 1 else levels


def _method(record: Record) -> dict[str, Any]:
    """The method and its arguments under our names, without those for intervals."""
    method, options = record["method"], record["options"] or {}
    if record["sol"] is not None:  # R traces every path with "br".
        return {}
    if not isinstance(options, dict) or not all(isinstance(name, str) for name in options):
        raise InputError("the method's arguments must be given by name")
    if method == "br":
        options = {name: value for name, value in options.items() if name not in _INTERVAL_OPTIONS}
    ours = {
        name: value.to_numpy() if isinstance(value, pd.Series | pd.DataFrame) else value
        for name, value in options.items()
        if name != "control"  # It sizes the work space of R's sparse solver.
    }
    return ({} if method == "br" else {"method": method}) | our_names(ours)


def _models(record: Record) -> Iterator[dict[str, Any]]:
    """Arguments for `from_formula`, with subset and weights as R code and then as values."""
    text, rows = record["model"], record["rows"]
    if text is None or not rows["variables"]:
        return
    shared = {
        "na_action": "exclude" if record["exclude"] else "fail" if record["fail"] else None,
        "contrasts": record["contrasts"],
    }
    data = as_table(rows["variables"])
    for subset in _forms(text.get("subset"), positions(rows["positions"])):
        for weights in _forms(text.get("weights"), rows["all_weights"]):
            model = {"formula": text["formula"], "data": data, "subset": subset, "weights": weights}
            yield {name: value for name, value in (model | shared).items() if value is not None}


def _forms(code: str | None, values: Any) -> list[Any]:
    return [values] if code is None else [code, values]


def positions(from_one: Floats | None) -> Ints | None:
    return None if from_one is None else from_one.astype(np.int64) - 1


def as_table(variables: Mapping[str, Any]) -> Any:
    columns = {name: as_column(value) for name, value in variables.items()}
    flat = all(getattr(column, "ndim", None) == 1 for column in columns.values())
    return pd.DataFrame(columns) if flat else columns


def as_column(value: Any) -> Any:
    """Dates, times and durations come as their numbers. One that pandas cannot hold stays so."""
    if not isinstance(value, dict):
        return value
    if "days" in value:
        return pd.to_datetime(value["days"], unit="D").to_numpy()
    try:
        seconds: Floats = value["seconds"]
        if "zone" not in value:
            return pd.to_timedelta(seconds, unit="s").array
        return pd.to_datetime(seconds, unit="s", utc=True).tz_convert(value["zone"]).array
    except (KeyError, ValueError, OverflowError):
        return value["seconds"]


def _why_not(model: Mapping[str, Any], record: Record) -> str:
    """Empty if these arguments give the rows and columns that R fitted."""
    try:
        with unheard():
            design = from_formula(**model)
    except InputError as error:
        return str(error)
    rows = record["rows"]
    same = all(
        _same(getattr(design, name), rows[name]) for name in ("x", "y", "weights", "offset")
    ) and (record["model"]["renamed"] or list(design.columns) == list(rows["names"]))
    return "" if same else "it gives another design here than it did in R"


def _same(ours: Floats | None, theirs: Floats | None) -> bool:
    if ours is None or theirs is None:
        return ours is theirs
    allowed = _DESIGN_TOLERANCE * np.abs(theirs).max(axis=0)
    return ours.shape == theirs.shape and bool((np.abs(ours - theirs) <= allowed).all())


def _data_name(record: Record) -> str:
    name = record["model"].get("data", "data").replace(".", "_")
    usable = (
        name.isidentifier()
        and name[0] != "_"
        and not keyword.iskeyword(name)
        and name not in _RESERVED
    )
    return name if usable else "data"

"""The pyqrsel call that matches an `rq` call in R, from the record that describe.R makes."""

import json
import keyword
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

import pyqrsel
from pyqrsel.core.errors import InputError, unheard
from pyqrsel.core.types import Floats
from pyqrsel.design import from_formula
from pyqrsel.r.migration.code import our_names

Record = Mapping[str, Any]

_INTERVAL_OPTIONS = ("ci", "alpha", "iid", "interp", "tcrit")
_LONGEST_LITERAL = 9
_DESIGN_TOLERANCE = 1e-10
POSITIONAL = ("formula", "x", "y")
_RESERVED = ("qr", "tau", "subset", "weights", "contrasts", "R", "r", "lambda_")


@dataclass(frozen=True, eq=False)
class Translation:
    """A call of `pyqrsel.<function>`. `names` has the variable that stands for an argument."""

    function: str
    arguments: dict[str, Any]
    notes: tuple[str, ...] = ()
    names: Mapping[str, str] = field(default_factory=dict)

    def run(self) -> Any:
        return getattr(pyqrsel, self.function)(**self.arguments)

    @property
    def inputs(self) -> dict[str, Any]:
        """The values that are too long to write out, by their names in `line`."""
        return {
            self.names.get(name, name): value
            for name, value in self.arguments.items()
            if _literal(name, value) is None
        }

    @property
    def line(self) -> str:
        parts = [
            ("" if name in POSITIONAL else f"{name}=")
            + (_literal(name, value) or self.names.get(name, name))
            for name, value in self.arguments.items()
        ]
        return f"qr.{self.function}({', '.join(parts)})"


def translate(record: Record, on_frame: bool = False) -> Translation:
    """A formula call if one gives R's design, and otherwise a call on R's model matrix.

    With `on_frame`, a formula on R's model frame is tried in between.
    """
    tau, (method, notes) = _tau(record), _method(record)
    reason = "its variables do not make a table"
    for model in _models(record):
        if (reason := _why_not(model, record)) == "":
            arguments = {"formula": model["formula"], "tau": tau} | model | method
            if record["model"]["renamed"]:
                notes += ("The formula is rewritten, so the coefficients' names may not be R's.",)
            return Translation("rq", arguments, notes, {"data": _data_name(record)})
    rows = record["rows"]
    if on_frame and rows["frame"]:
        model = {"formula": record["frame_formula"], "data": as_table(rows["frame"])}
        model |= {"weights": rows["weights"], "contrasts": record["contrasts"]}
        model = {name: value for name, value in model.items() if value is not None}
        if _why_not(model, {**record, "model": {"renamed": True}}) == "":
            notes += (f"R computed its terms, because the formula did not carry over: {reason}",)
            return Translation(
                "rq", {"formula": model["formula"], "tau": tau} | model | method, notes
            )
    y = rows["y"] if rows["offset"] is None else rows["y"] - rows["offset"]
    arguments = {"x": pd.DataFrame(rows["x"], columns=rows["names"]), "y": y, "tau": tau}
    notes += (f"Fitted on R's model matrix, because the formula did not carry over: {reason}",)
    if rows["weights"] is None:
        return Translation("rq_fit", arguments | method, notes)
    return Translation("rq_wfit", arguments | {"weights": rows["weights"]} | method, notes)


def _tau(record: Record) -> Any:
    # R prints 15 digits, so that seq's 0.30000000000000004 is the 0.3 that was meant.
    levels = [float(f"{level:.15g}") for level in record["tau"]]
    if record["sol"] is not None:
        return -1
    return levels[0] if len(levels) == 1 else levels


def _method(record: Record) -> tuple[dict[str, Any], tuple[str, ...]]:
    """The method and its arguments under our names, and notes on those that are left out."""
    method, options = record["method"], record["options"] or {}
    if record["sol"] is not None:  # R traces every path with "br".
        return {}, ()
    if not isinstance(options, dict) or not all(isinstance(name, str) for name in options):
        raise InputError("the method's arguments must be given by name")
    notes: tuple[str, ...] = ()
    if method == "br":
        if options.get("ci"):
            notes = ('The intervals of ci = TRUE come from fit.summary(se="rank").',)
        options = {name: value for name, value in options.items() if name not in _INTERVAL_OPTIONS}
    ours = {
        name: value.to_numpy() if isinstance(value, pd.Series | pd.DataFrame) else value
        for name, value in options.items()
        if name != "control"  # It sizes the work space of R's sparse solver.
    }
    return ({} if method == "br" else {"method": method}) | our_names(ours), notes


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


def positions(from_one: Any) -> Any:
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


def _same(ours: Any, theirs: Any) -> bool:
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


def _literal(name: str, value: Any) -> str | None:
    """Python code for a short value."""
    if name in ("data", "x", "y") or isinstance(value, pd.DataFrame):
        return None
    if isinstance(value, str):
        return repr(value) if '"' in value else json.dumps(value, ensure_ascii=False)
    if isinstance(value, dict):
        items = {_literal("", key): _literal("", item) for key, item in value.items()}
        if None in items.values():
            return None
        return "{" + ", ".join(f"{key}: {item}" for key, item in items.items()) + "}"
    array = np.asarray(value)
    if array.size > _LONGEST_LITERAL or array.dtype.kind not in "biuf":
        return None
    return repr(array.tolist()) if np.isfinite(array).all() else None

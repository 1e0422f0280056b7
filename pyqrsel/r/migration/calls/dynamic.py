"""`dynrq`. Its fits are linear ones, so the translators for `rq` do the rest."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import pyqrsel
from pyqrsel.core.errors import InputError, unheard
from pyqrsel.r.judging.result import Comparison
from pyqrsel.r.migration.calls import reports
from pyqrsel.r.migration.carry import as_column, as_table, on_matrix
from pyqrsel.r.migration.code import Code, Slot, call
from pyqrsel.r.migration.events import Event
from pyqrsel.r.migration.following import fit_record
from pyqrsel.r.migration.models import data_slot
from pyqrsel.r.migration.plans import APPROXIMATE, EXACT, Plan, Translator, difference
from pyqrsel.r.migration.recheck import recheck

_PERIODS = {12: "M", 4: "Q"}
_ENDS = ("start", "end")
_BY_ROWS = "As in R, lags count the rows of this series, and not periods: it has gaps."


def _index(own: Any) -> tuple[pd.Index | None, dict[str, Any]]:
    """R's times as an index, with the arguments that it needs."""
    if (times := own.get("times")) is None or isinstance(times, dict):
        return None if times is None else pd.DatetimeIndex(as_column(times)), {}
    frequency = own["frequency"] or 1
    exact = np.asarray(times, np.float64) * frequency
    if np.abs(exact - (ticks := np.round(exact).astype(np.int64))).max() > 1e-4:
        return None, {}
    # A series that starts at the time 1 counts cycles, which are no years of the calendar.
    if (unit := _PERIODS.get(frequency)) and times[0] >= 1000 and times[-1] < 9999:
        ordinals = (ticks - 1970 * int(frequency)).tolist()
        return pd.PeriodIndex([pd.Period(ordinal=k, freq=unit) for k in ordinals]), {}
    whole = int(frequency) if frequency % 1 == 0 else frequency
    return pd.Index(ticks), {} if frequency == 1 else {"frequency": whole}


def _readings(event: Event) -> Iterator[tuple[Any, dict[str, Any], tuple[str, ...]]]:
    """The data by time, and then by row: each with its arguments and a note."""
    own = event.record["own"]
    table, (index, options) = as_table(own["model"]["variables"] or {}), _index(own)
    if not isinstance(table, pd.DataFrame):
        return
    window = {name: event.arguments.get(name) for name in ("start", "end")}
    window = {name: _limit(value) for name, value in window.items() if value is not None}
    if index is not None:
        yield table.set_axis(index), window | options, ()
        if window and isinstance(index, pd.DatetimeIndex):
            rows = np.arange(1, len(index) + 1)[index.slice_indexer(*map(window.get, _ENDS))]
            window = dict(zip(_ENDS, rows[[0, -1]].tolist(), strict=True))
    notes = () if index is None else (_BY_ROWS,)
    yield table.set_axis(pd.Index(np.arange(1, len(table) + 1))), window, notes


def _limit(value: Any) -> Any:
    """A date becomes text, and R's c(1975, 1) whole numbers."""
    if isinstance(value, str | int | float):
        return value
    if value.dtype.kind == "M":
        return str(value[0] if hasattr(value, "tz") else value[0].astype("datetime64[D]"))
    parts = [int(part) if part % 1 == 0 else float(part) for part in value]
    return parts[0] if len(parts) == 1 else parts


def _code(event: Event) -> tuple[Code, tuple[str, ...]]:
    """A call of `dynrq` if one gives R's design, and otherwise a call on R's model matrix."""
    theirs, formula = event.result, event.record["own"]["model"]["text"]["formula"]
    options = {"tau": Slot(0.5, "tau")} | event.options("na.action", *_ENDS)
    options.pop("seed", None)  # Its arguments drew those numbers.
    contrasts = {"contrasts": options.pop("contrasts").value} if "contrasts" in options else {}
    reason, weights = "its variables do not make a table", theirs["weights"]
    for table, timing, notes in _readings(event):
        try:
            with unheard():
                design = pyqrsel.dynrq(formula, 0.5, table, **timing, **contrasts)._design
        except InputError as error:
            reason = str(error)
            continue
        if all(difference("", getattr(design, k), theirs[k], 1e-9).passed for k in "xy"):
            data = data_slot(table, event.record, event.record["codes"].get("data"), formula)
            if weights is not None:  # R has one for each row that is left after lagging.
                every = pd.Series(weights, design.index).reindex(table.index, fill_value=1.0)
                options["weights"] = Slot(every.to_numpy(), "weights")
            code = call("qr.dynrq", formula, data=data, **options, **timing, **contrasts)
            return code, notes
        reason = "it gives another design here. Note that R's L() does not lag a plain vector"
    columns = pd.DataFrame(theirs["x"], columns=theirs["names"]).assign(response=theirs["y"])
    formula = "response ~ ." if "(Intercept)" in columns else "response ~ . - 1"
    data = Slot(columns.drop(columns="(Intercept)", errors="ignore"), "data")
    options |= {} if weights is None else {"weights": Slot(weights, "weights")}
    return call("qr.rq", formula, data=data, **options), (on_matrix(reason),)


def _dynrq(event: Event) -> Plan:
    theirs, method = event.result, event.arguments.get("method", "br")
    (code, notes), order = _code(event), np.argsort(theirs["levels"])

    def judge(fit: Any) -> Comparison:
        record = {"rows": theirs | {"offset": None}, "method": method, "options": {}, "sol": None}
        record |= {"levels": theirs["levels"][order]}
        record |= {"coefficients": theirs["coefficients"][:, order]}
        return recheck(fit, record, event.session)

    tolerance = EXACT if method == "br" else APPROXIMATE
    return Plan(code, judge=judge, noun="fit", tolerance=tolerance, notes=notes)


def _in_order(key: str) -> Translator:
    """Unlike `rq`, R's `dynrq` keeps the levels in the order given. Ours are sorted."""

    def translator(event: Event) -> Plan:
        if (fit := fit_record(event))["name"] == "dynrq":
            order, found = np.argsort(fit["result"]["levels"]), event.result
            is_table = isinstance(found, np.ndarray)
            found = found[..., order] if is_table else [reports.items(found)[k] for k in order]
            event = replace(event, record={**event.record, "result": found})
        return reports.TRANSLATORS[key](event)

    return translator


TRANSLATORS: dict[str, Translator] = {
    "dynrq": _dynrq,
    "summary.dynrqs": _in_order("summary.rqs"),
    **{f"{name}.rqs": _in_order(f"{name}.*") for name in ("coef", "fitted", "residuals")},
}

"""Predictions of a linear fit, as numbers or as functions."""

from typing import Any

import numpy as np
import pandas as pd

from pyqrsel.core.errors import InputError, unheard
from pyqrsel.core.types import Floats
from pyqrsel.plots.panels import plain_text
from pyqrsel.r.migration.calls.figures import panel_of
from pyqrsel.r.migration.calls.reports import broom_table, items
from pyqrsel.r.migration.carry import as_table
from pyqrsel.r.migration.code import Code, Slot, call, method
from pyqrsel.r.migration.events import Event
from pyqrsel.r.migration.excuses import resampling_defect
from pyqrsel.r.migration.plans import EXACT, Pairs, Plan, Translator, difference

_FUNCTIONS = {
    "Fhat": "R's Fhat on a path is one piece low.",
    "fhat": "R's fhat misplaces masses where fits cross, and on a path depends on its pivots.",
}
_TIED_LEVELS = "Where the fits at two levels tie, rounding decides R's Fhat. Elsewhere it agrees."
_PATH_ENDS = "R's path has no breakpoint within 1/(2n) of 0 or 1."


def new_rows(event: Event, fit: Any) -> list[Slot]:
    """`newdata`, with only the columns that the model reads; nothing if the call has none."""
    if (rows := event.arguments.get("newdata")) is None:
        return []
    design = fit._design if hasattr(fit, "_design") else fit._model.design
    needed = list(design.coder.state.columns)
    computed = (event.record.get("own") or {}).get("frame") or {}
    for table in (rows, as_table(computed)):
        kept = {name: table[name] for name in needed if name in table}
        if not isinstance(table, dict) or all(np.ndim(column) == 1 for column in kept.values()):
            kept = table[list(kept)] if not isinstance(table, dict) else as_table(kept)
        try:
            with unheard():
                design.coder.matrix(kept)
        except InputError:
            continue
        return [event.slot("newdata", kept)]
    return [event.slot("newdata")]


def function_pairs(ours: Any, theirs: Any, past_ties: bool = True, ends: float = -np.inf) -> Pairs:
    """Step functions are compared between R's knots, and densities at them.

    The steps that follow tied knots can be left out, and so can levels within `ends` of 0 and 1.
    """
    mine, other = [], []
    listed = [theirs] if isinstance(theirs, dict) and "knots" in theirs else items(theirs)
    for f, g in zip(ours if isinstance(ours, list) else [ours], listed, strict=True):
        at = g["knots"]
        if "values" in g:
            mine.append(np.append(f.knots, f.values))
            other.append(np.append(at, g["values"]))
            continue
        between = np.concatenate([at[:1] - 1, (at[1:] + at[:-1]) / 2, at[-1:] + 1])
        kept = np.concatenate([[True], np.diff(at) > 1e-9 * np.ptp(at), [True]])
        kept &= (past_ties | np.append(True, kept[:-1])) & (np.abs(between - 0.5) < 0.5 - ends)
        mine.append(f(between[kept]))
        other.append(g["between"][kept])
    return {"functions": (np.concatenate(mine), np.concatenate(other))}


def as_layer(event: Event, rows: list[Slot]) -> Plan | None:
    """ggplot2 predicts in order to draw a line."""
    given = event.arguments.get("newdata")
    if event.record.get("via") != "ggplot2" or given is None or "x" not in given:
        return None
    layer, before, after = event.record.get("layer") or {}, list[Code](), list[Code]()
    x: Code | Slot = Slot(np.ravel(given["x"]), "line_x")
    new: Code | Slot = rows[0]
    if list(rows[0].value) == ["x"] and (grid := _grid(event, np.ravel(given["x"]))):
        before, x, new = [grid], Code("x_grid.x"), Code("x_grid")
    axes, look = panel_of(layer) or Code("plt"), {}
    if legend := layer.get("legend"):
        group = Slot(plain_text(legend), "label")
        look["label"] = Code.of('"%s, τ = %g" % ({}, {}.tau)', group, event.subject)
        after = [method(axes, "legend")]
    drawn = method(axes, "plot", x, method(event.subject, "predict", new), **look)
    return Plan(
        drawn.between(before, after),
        lambda lines: {"line": (lines[0].get_ydata(), event.result)},
        draws=True,
    )


def _grid(event: Event, x: Floats) -> Code | None:
    """A line that spans the data of its fit is written to span whichever data that has."""
    for slot in event.codes[event.subject.value.step].slots:
        if isinstance(slot.value, pd.DataFrame) and "x" in slot.value:
            even = np.linspace(slot.value["x"].min(), slot.value["x"].max(), len(x))
            if difference("", even, x, 1e-10).passed:
                points = Code.of("np.linspace({}.x.min(), {}.x.max(), {})", slot, slot, len(x))
                return Code.of('x_grid = pd.DataFrame({}, columns=["x"])', points)
    return None


def _predict(event: Event) -> Plan:
    fit, given = event.ours(event.subject), event.arguments
    is_path, kind = event.name.endswith("process"), given.get("type")
    if not hasattr(fit, "_design"):
        raise InputError("the fit is on R's model matrix, which new rows do not have")
    gives_functions = isinstance(event.result, dict | list)
    ignored = ["newdata", "na.action", "data"]
    if not (
        gives_functions or (event.name == "predict.rq" and given.get("interval", "none") != "none")
    ):
        ignored += list(given)  # R takes no notice of the rest.
    options = event.options(*ignored, skip=1)
    if "interval" in options:
        options["interval"] = Slot("confidence")
        if kind is None and not event.seed:
            options.setdefault("se", Slot("nid"))
    rows = new_rows(event, fit)
    code = method(event.subject, "predict", *rows, **options)
    if not options and (layer := as_layer(event, rows)):
        return layer
    if not gives_functions:

        def pairs(found: Any) -> Pairs:
            if is_path and np.ndim(event.result) == 2:
                return {}  # R's columns are its own pivots.
            return {"predictions": (found, event.result)}

        return Plan(code, pairs, defect=lambda _: resampling_defect(event), noun="predictions")
    if isinstance(event.result, dict) and "knots" in event.result:
        code = Code.of("{}[0]", code)  # R gives one function for one row.

    def defect(found: Any) -> str | None:
        if kind == "fhat" or (is_path and kind == "Fhat"):
            return _FUNCTIONS[kind]
        ends = 0.5 / len(fit._problem.y) if is_path else -np.inf
        elsewhere = function_pairs(found, event.result, kind != "Fhat", ends)["functions"]
        if not difference("", *elsewhere, EXACT).passed:
            return None
        return _PATH_ENDS if is_path else _TIED_LEVELS

    return Plan(
        code,
        lambda found: function_pairs(found, event.result),
        defect=defect,
        noun="functions",
    )


def _augment(event: Event) -> Plan:
    fit, given = event.ours(event.subject), event.arguments
    if given.get("newdata") is None or set(given) - {"x", "newdata"}:
        return broom_table(event)
    if not hasattr(fit, "_design"):
        raise InputError("the fit is on R's model matrix, which new rows do not have")
    return Plan(
        method(event.subject, "predict", *new_rows(event, fit)),
        lambda found: {".fitted": (np.ravel(found), event.result[".fitted"])},
        noun="predictions",
        notes=("For new rows this gives the column .fitted alone, with a column for each level.",),
    )


def _rearrange(event: Event) -> Plan:
    code = call("qr.rearrange", event.subject, **event.options(skip=1))
    return Plan(code, lambda found: function_pairs(found, event.result), noun="rearranged")


TRANSLATORS: dict[str, Translator] = {
    **{f"predict.{kind}": _predict for kind in ("rq", "rqs", "rq.process")},
    **{f"augment.{kind}": _augment for kind in ("rq", "rqs")},
    "rearrange": _rearrange,
}

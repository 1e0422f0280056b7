"""`coef`, `predict` and `plot` of rqPen's results."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats, Ints
from pyqrsel.r.migration.code import Code, Slot, method
from pyqrsel.r.migration.events import Event
from pyqrsel.r.migration.plans import Plan, Translator, difference
from pyqrsel.r.migration.rqpen_call import PathCall, new_matrix, on_one_scale, source_of


@dataclass(frozen=True, eq=False, kw_only=True)
class _Asked:
    """The fits that a call asks for: our table of them, and R's coefficients (p, fits)."""

    path: PathCall
    table: Code
    theirs: Floats
    order: Ints  # our column for each of R's
    fit: Slot | None = None  # the result itself, if the table is just its `coefficients`
    is_chosen: bool = False


def _positions(given: dict[Any, Any], name: str, index: str, values: Any) -> Ints:
    if given.get(index) is not None:
        return np.ravel(given[index]).astype(np.int64) - 1
    if given.get(name) is None:
        return np.arange(len(values))
    return np.flatnonzero(np.isclose(np.c_[values], np.ravel(given[name]), 1e-12, 0).any(axis=1))


def _on_path(event: Event, path: PathCall) -> _Asked:
    given, count = event.arguments, len(path.taus)
    levels = _positions(given, "tau", "modelsIndex", path.taus)
    steps = _positions(given, "lambda", "lambdaIndex", path.event.result["lambda"])
    if min(levels.min(initial=0), steps.min(initial=0)) < 0:
        raise InputError("a negative index is not carried over")
    cells = [(m, k) for m in levels for k in steps if not np.isnan(path.their_path[m, k, 0])]
    if not cells:
        raise InputError("it asks for no fit on the path")
    table = Code.of("{}.coefficient_path", event.subject)
    order = np.array([path.places[k] * count + m for m, k in cells])
    if isinstance(event.ours(event.subject), list):
        joined = "pd.concat([level.coefficient_path for level in {}], axis=1, keys={})"
        table = Code.of(joined, event.subject, Slot(path.taus, "taus"))
        order = np.array([m * (path.places.max() + 1) + path.places[k] for m, k in cells])
    if len(levels) < count or len(steps) < len(path.lambdas):
        table = Code.of("{}.iloc[:, {}]", table, Slot(order, "columns"))
        order = np.arange(len(order))
    theirs = np.column_stack([path.their_path[cell] for cell in cells])
    return _Asked(path=path, table=path.in_given_units(table), theirs=theirs, order=order)


def _chosen(event: Event, path: PathCall, chosen: Floats) -> _Asked:
    given, subject = event.arguments, event.subject
    if not given.get("cvmin", True):
        raise InputError(
            "rqPen's one-standard-error rule takes the folds' standard deviation for the error. "
            "one_se=True in rq_pen takes the standard error, and so chooses another lambda."
        )
    if not given.get("septau", True) and len(path.taus) > 1:
        raise InputError("For one lambda at all levels, give them all to one call of qr.rq_pen.")
    levels = np.arange(len(path.taus))
    table, fit = Code.of("{}.coefficients", subject), None if path.is_scaled_by_hand else subject
    if isinstance(event.ours(subject), list):
        joined = "pd.concat([level.coefficients for level in {}], axis=1, keys={})"
        table, fit = Code.of(joined, subject, Slot(path.taus, "taus")), None
        if given.get("tau") is not None and not event.name.endswith("qic.select"):
            levels = _positions({"tau": given["tau"]}, "tau", "", path.taus)
            table = Code.of("{}[{}]", table, Slot([path.taus[m] for m in levels], "taus"))
    theirs = path.their_path[levels, chosen.astype(np.int64)[levels] - 1].T
    table, order = path.in_given_units(table), np.arange(len(levels))
    return _Asked(path=path, table=table, theirs=theirs, order=order, fit=fit, is_chosen=True)


def _asked(event: Event) -> _Asked:
    source = source_of(event)
    path = PathCall(source_of(source) if source.name.startswith("qic") else source)
    if "chosen" in source.result and event.arguments.get("useDefaults", True):
        return _chosen(event, path, source.result["chosen"])
    return _on_path(event, path)


def _checked(event: Event, code: Code, noun: str, expected: Floats, order: Ints) -> Plan:
    """A difference is put down to the fit, so R's result must be the part of it that we take."""
    if event.result is None or not difference(noun, expected, event.result, 1e-8).passed:
        raise InputError(f"R's {noun} are not those of the fits that its arguments seem to name.")

    def pairs(found: Any) -> dict[str, tuple[Any, Any]]:
        table = np.reshape(np.asarray(found), (len(expected), -1))
        return {noun: on_one_scale(table[:, order], event.result)}

    return Plan(code, pairs, noun=noun)


def _coef(event: Event) -> Plan:
    asked = _asked(event)
    return _checked(event, asked.table, "coefficients", asked.theirs, asked.order)


def _predict(event: Event) -> Plan:
    asked = _asked(event)
    rows = new_matrix(event, "newx", len(asked.theirs) - 1)
    expected = np.insert(rows.value, 0, 1.0, axis=1) @ asked.theirs
    code = Code.of("np.insert({}, 0, 1, axis=1) @ {}", rows, asked.table)
    if asked.fit is not None:
        code = method(asked.fit, "predict", rows)
    if event.arguments.get("sort") and len(asked.path.taus) > 1:
        if not asked.is_chosen:
            raise InputError("rq_pen sorts predictions only at its chosen lambda.")
        code, expected = Code.of("np.sort({}, axis=1)", code), np.sort(expected, axis=1)
    return _checked(event, code, "predictions", expected, asked.order)


def _plot(kind: str) -> Translator:
    def translate(event: Event) -> Plan:
        if isinstance(event.ours(event.subject), list):
            return Plan(
                Code.of("[level.plot({}) for level in {}]", kind, event.subject), draws=True
            )
        return Plan(method(event.subject, "plot", kind), draws=True)

    return translate


def _plot_by_level(event: Event) -> Plan:
    asked = _asked(event)
    template = "{}.set_axis({}, axis=1).T.plot(subplots=True)"
    taus = Slot(asked.path.taus, "taus")
    if len(asked.order) != len(taus.value) or len(taus.value) == 1:
        raise InputError("it is carried over only for one lambda at several levels")
    return Plan(Code.of(template, asked.table, taus), draws=True)


_CLASSES = ("rq.pen.seq", "rq.pen.seq.cv", "qic.select")
TRANSLATORS: dict[str, Translator] = {
    **{f"coef.{kind}": _coef for kind in _CLASSES},
    **{f"predict.{kind}": _predict for kind in _CLASSES},
    **{f"bytau.plot.{kind}": _plot_by_level for kind in _CLASSES[:2]},
    "plot.rq.pen.seq": _plot("lambda"),
    "plot.rq.pen.seq.cv": _plot("tuning"),
}

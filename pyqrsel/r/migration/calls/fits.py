"""`rq`, and the `rq.fit` family."""

from dataclasses import replace
from typing import Any

import numpy as np

from pyqrsel.core.errors import InputError
from pyqrsel.r.judging.result import Check, Comparison, Outcome
from pyqrsel.r.migration.carry import POSITIONAL, on_frame, translate
from pyqrsel.r.migration.code import Slot, call
from pyqrsel.r.migration.events import Event
from pyqrsel.r.migration.excuses import TIED_INTERVALS
from pyqrsel.r.migration.models import data_slot
from pyqrsel.r.migration.notes import Caveat
from pyqrsel.r.migration.plans import APPROXIMATE, EXACT, Plan, Translator, difference, verdict
from pyqrsel.r.migration.recheck import recheck

#: The arguments that size or stop R's own solvers.
_TUNING = ("control", "eps", "beta", "Mm.factor", "max.bad.fixups", "m0", "tol", "iteMax")
_INTERVALS = 'The intervals of ci = TRUE come from fit.summary(se="rank").'


def _rq(event: Event) -> Plan:
    record = event.record
    found = alone = translate(record)
    if alone.obstacle is not None:
        found = on_frame(record, alone.obstacle) or alone
    codes = record["arguments"] or {}
    slots = {}
    for name, value in found.arguments.items():
        code = codes.get(name.rstrip("_"))
        slots[name] = Slot(value, code if code and code.isidentifier() else name, code)
    if "data" in slots:
        origin = codes.get("data") if found is alone else "The model frame"
        texts = [slots[name].value for name in ("formula", "subset", "weights") if name in slots]
        slots["data"] = data_slot(slots["data"].value, record, origin, *texts)
    options = record["options"] or {}
    wants_intervals = record["method"] == "br" and record["sol"] is None and options.get("ci")
    if wants_intervals:
        alone = replace(alone, notes=(*alone.notes, _INTERVALS))
        slots |= {name: Slot(value, name) for name, value in options.items()}
    if record["method"] == "lasso" and "lambda_" not in slots:
        slots |= event.seed

    def judge(fit: Any) -> Comparison:
        comparison = recheck(fit, record, event.session)
        if (
            wants_intervals
            and comparison.agrees
            and fit.ci is not None
            and len(record["levels"]) == 1
        ):
            return _with_intervals(comparison, fit, record["coefficients"])
        return comparison

    unnamed = [slots.pop(name) for name in POSITIONAL if name in slots]
    tolerance = EXACT if record["method"] == "br" else APPROXIMATE
    code = call(f"qr.{found.function}", *unnamed, **slots)
    return Plan(code, judge=judge, noun="fit", tolerance=tolerance, notes=found.notes, alone=alone)


def _with_intervals(comparison: Comparison, fit: Any, theirs: Any) -> Comparison:
    check = difference("intervals", fit.ci, theirs, EXACT)
    comparison = replace(comparison, checks=(*comparison.checks, check))
    if check.passed or comparison.outcome is not Outcome.EQUAL:
        return comparison
    problem = fit._problem
    if len(np.unique(problem.y)) < len(problem.y) or len(np.unique(problem.x, axis=0)) < len(
        problem.y
    ):
        return replace(comparison, outcome=Outcome.R_DEFECT, notes=(TIED_INTERVALS,))
    return replace(comparison, outcome=Outcome.FAILED)


def _on_arrays(event: Event) -> Plan:
    """R's answer is judged as that of `rq` on the same matrix would be."""
    name, given = event.name, event.arguments
    if given.get("rhs") is not None:
        return _with_rhs(event)
    slots = event.options(*_TUNING, "x", "a", "y")
    method = str(given.get("method", "br")) if name in ("rq.fit", "rq.wfit") else name[7:]
    if method != "lasso" or "lambda_" in slots:
        slots.pop("seed", None)
    x, y = event.slot("a" if "a" in given else "x"), event.slot("y", np.ravel(given["y"]))
    function = "rq_fit" if method == "scad" and name != "rq.wfit" else name.replace(".", "_")
    if name == "rq.fit.scad":
        slots["method"] = Slot(method)

    def judge(fit: Any) -> Comparison:
        problem, theirs = fit._problem, event.result
        table = theirs.get("coefficients", theirs.get("coef", theirs.get("coeff")))
        rows = {"x": problem.x, "y": problem.y, "weights": problem.weights, "offset": None}
        options = {"lambda": given["lambda"]} if "lambda" in given else {}
        record = {"rows": rows, "method": method, "options": options, "sol": theirs.get("sol")}
        if record["sol"] is None:
            table = np.reshape(table, (problem.x.shape[1], -1), order="F")
            record |= {"levels": np.atleast_1d(fit.tau), "coefficients": table}
        comparison = recheck(fit, record, event.session)
        if given.get("ci") and comparison.agrees and method == "br":
            return _with_intervals(comparison, fit, table)
        return comparison

    tolerance = EXACT if method == "br" else APPROXIMATE
    return Plan(call(f"qr.{function}", x, y, **slots), judge=judge, noun="fit", tolerance=tolerance)


def _with_rhs(event: Event) -> Plan:
    """R minimizes Σ(y − xβ)₊ + rhs'β. That is a plain fit with one more row, far above it."""
    given = event.arguments
    if "R" in given:
        raise InputError("rhs is not available together with constraints")
    x, y = np.asarray(given["a" if "a" in given else "x"], np.float64), np.ravel(given["y"])
    rhs = np.ravel(given["rhs"])
    rows = Slot(np.vstack([x, x.sum(axis=0) - 2.0 * rhs]), "x_with_rhs")
    response = Slot(np.append(y, 1e4 * (np.abs(y).sum() or 1.0)), "y_with_rhs")

    def judge(fit: Any) -> Comparison:
        both = fit.coefficients, np.ravel(event.result["coefficients"])
        ours, theirs = (np.maximum(y - x @ beta, 0.0).sum() + rhs @ beta for beta in both)
        same = verdict([Check("objective", abs(ours - theirs) / (np.abs(y).sum() or 1.0), EXACT)])
        if same and not difference("coefficients", *both, APPROXIMATE).passed:
            return replace(same, outcome=Outcome.DIFFERENT_VERTICES)
        return same

    note = Caveat("Fitted on one more row, which stands for rhs. It must stay far above the fit.")
    code = call("qr.rq_fit", rows, response, method="fn")
    return Plan(code, judge=judge, noun="fit", tolerance=APPROXIMATE, notes=(note,))


def _composite(event: Event) -> Plan:
    def judge(fit: Any) -> Comparison:
        theirs = event.result["coefficients"]
        return verdict([difference("coefficients", fit.coefficients, theirs, APPROXIMATE)])

    return Plan(call("qr.rq_fit_hogg", **event.options(*_TUNING)), judge=judge, noun="fit")


_METHODS = "br fnb fnc sfn sfnc pfn pfnb qfnb ppro conquer lasso scad".split()  # noqa: SIM905
TRANSLATORS: dict[str, Translator] = {
    "rq": _rq,
    "rq.fit.hogg": _composite,
    **dict.fromkeys(["rq.fit", "rq.wfit", *(f"rq.fit.{name}" for name in _METHODS)], _on_arrays),
}

"""`nlrq`, and what is asked of its fits."""

from dataclasses import replace
from typing import Any

import numpy as np

from pyqrsel.core.errors import InputError
from pyqrsel.quantreg.nonlinear.result import NlrqFit
from pyqrsel.r.judging.models import nonlinear
from pyqrsel.r.judging.result import Comparison
from pyqrsel.r.migration.calls.reports import whole
from pyqrsel.r.migration.carry import as_table
from pyqrsel.r.migration.code import Slot, call, method
from pyqrsel.r.migration.events import Event
from pyqrsel.r.migration.following import Question, Source, compared, fit_record
from pyqrsel.r.migration.models import model_slots
from pyqrsel.r.migration.plans import APPROXIMATE, EXACT, Pairs, Plan, Translator

#: R's defaults for the entries of `control` that have an effect here.
_CONTROL = {"maxiter": 100, "eps": 1e-7}
_SUMMARY_AT = """function(formula, data, start, tau, state, options) {
    for (name in c("quantreg", "splines")) suppressMessages(library(name, character.only = TRUE))
    data <- c(as.list(data), if (!"tau" %in% c(names(data), names(start))) list(tau = tau))
    fit <- nlrq(as.formula(formula), data, start, tau, nlrq.control(maxiter = 0))
    if (!is.null(state)) assign(".Random.seed", as.integer(state), globalenv())
    table <- suppressWarnings(do.call(summary, c(list(fit), options)))$coefficients
    list(table = unname(table), names = I(names(coef(fit))))
}"""


def _judge(fit: Any, answer: Any) -> Comparison:
    """The objectives are those of our level, so it must be R's."""
    return compared({"tau": (fit.tau, answer["tau"])}, EXACT) and nonlinear.judge(fit, answer)


def _nlrq(event: Event) -> Plan:
    given, (formula, options) = event.arguments, model_slots(event)
    if start := event.record["own"]["start"]:
        options["start"] = Slot(dict(start), "start")
    options["tau"] = event.slot("tau") if "tau" in given else Slot(0.5, "tau")
    control = given.get("control") or {}
    if chosen := {k: control[k] for k, usual in _CONTROL.items() if control.get(k, usual) != usual}:
        options["control"] = Slot(chosen, "control")
    return Plan(
        call("qr.nlrq", formula, **options),
        judge=lambda fit: _judge(fit, event.result),
        noun="fit",
        tolerance=APPROXIMATE,
    )


def _source(event: Event) -> Source:
    fit, answer = event.ours(event.subject), fit_record(event)["result"]

    def at_r() -> Any:
        level = replace(fit._levels[0], theta=nonlinear.in_our_order(fit, answer))
        return NlrqFit(fit._model, [level], fit.tau, fit._heading, fit._data)

    gap = "R stops near the minimum, and not at it."
    return Source(lambda: _judge(fit, answer), at_r, gap, APPROXIMATE)


def _table_pairs(fit: Any, found: Any, table: Any, names: Any) -> Pairs:
    rows = nonlinear.in_our_order(fit, {"coefficients": np.arange(len(names)), "names": names})
    ours, theirs = found.coefficients, np.atleast_2d(table)[rows.astype(int)]
    shifts = {name: 1.0 * name.startswith("Pr(") for name in ours}  # R's small p-values are 0
    return {n: (ours[n] + s, theirs[:, k] + s) for k, (n, s) in enumerate(shifts.items())}


def _summary(event: Event) -> Plan:
    fit, record, source = event.ours(event.subject), fit_record(event), _source(event)

    def judge(found: Any) -> Comparison:
        """R may stop where the Jacobian is singular, so here it is R that goes to our answer."""
        pairs = _table_pairs(fit, found, event.result["coefficients"], record["result"]["names"])
        if direct := compared(pairs, APPROXIMATE):
            return direct
        model, state = record["own"]["model"], (event.record.get("seed") or {}).get("state")
        start = dict(fit._model.model.parameters.split(fit._levels[0].theta))
        arguments = model["text"]["formula"], as_table(model["variables"]), start, fit.tau
        options = dict(list(event.arguments.items())[1:])
        there = event.session.call(_SUMMARY_AT, *arguments, state, options)
        again = compared(_table_pairs(fit, found, there["table"], there["names"]), APPROXIMATE)
        return (
            source.excused(again, "At our coefficients, R's summary is ours.") if again else again
        )

    return Plan(
        method(event.subject, "summary", **event.options(skip=1)), judge=judge, noun="summary"
    )


def _predict(event: Event) -> Plan:
    variables, given = event.ours(event.subject)._model.variables, event.arguments.get("newdata")
    named: Any = given if hasattr(given, "keys") else {}
    # As in R, newdata without any column of the model stands for the rows of the fit.
    kept = {name: np.atleast_1d(named[name]) for name in variables.names if name in named}
    if hasattr(named, "columns"):
        kept = {name: named[name] for name in kept}
    rows = [event.slot("newdata", as_table(kept))] if kept else []
    question = Question.method(event, "predict", *rows)
    return _source(event).plan(question, whole(event, "predictions"), "predictions")


def _coefficients(event: Event) -> Plan:
    fit = event.ours(event.subject)
    theirs = nonlinear.in_our_order(fit, fit_record(event)["result"])
    question = Question.attribute(event, "coefficients")
    return _source(event).plan(question, lambda found: {"coef": (found, theirs)}, "coefficients")


def _residuals(event: Event) -> Plan:
    if not "response".startswith(event.arguments.get("type", "response")):
        raise InputError("only residuals of the type 'response' are available")
    # Those on the fit are rounding errors, so all are judged on one scale.
    scale, question = 2 * np.abs(event.result).max(), Question.attribute(event, "residuals")
    return _source(event).plan(
        question, lambda found: {"residuals": (found + scale, event.result + scale)}, "residuals"
    )


def _attribute(name: str) -> Translator:
    return lambda event: _source(event).plan(
        Question.attribute(event, name), whole(event, name), name
    )


def _criterion(event: Event) -> Plan:
    generic = event.name.split(".")[0]
    if np.isnan(event.result[-1]):
        raise InputError(f"R has no {generic} for this fit, and gave NA")
    has_k = "k" in event.arguments and generic != "extractAIC"  # That takes no notice of it.
    options = {"k": event.slot("k")} if has_k else {}
    name = "logLik" if generic == "logLik" else "AIC"
    question = Question.method(event, name, **options)
    return _source(event).plan(
        question, lambda found: {generic: (found, event.result[-1])}, name.lower()
    )


TRANSLATORS: dict[str, Translator] = {
    "nlrq": _nlrq,
    "summary.nlrq": _summary,
    "predict.nlrq": _predict,
    "coef.nlrq": _coefficients,
    "residuals.nlrq": _residuals,
    "fitted.nlrq": _attribute("fitted_values"),
    "deviance.nlrq": _attribute("deviance"),
    "tau.nlrq": _attribute("tau"),
    **{f"{generic}.nlrq": _criterion for generic in ("logLik", "AIC", "BIC", "extractAIC")},
}

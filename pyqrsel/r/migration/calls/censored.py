"""`crq`, what is asked of its fits, and `boot.crq`."""

from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from pyqrsel.core.errors import InputError
from pyqrsel.inference.resampling.censored import quartile_interval, scheme
from pyqrsel.quantreg.censored.result import CrqFit
from pyqrsel.r.judging.models import censored
from pyqrsel.r.judging.result import Check, Comparison, Outcome
from pyqrsel.r.migration.calls.predictions import function_pairs, new_rows
from pyqrsel.r.migration.calls.reports import items, whole
from pyqrsel.r.migration.code import Code, Slot, call, method
from pyqrsel.r.migration.events import Event
from pyqrsel.r.migration.following import Question, Source, compared, fit_record
from pyqrsel.r.migration.models import model_slots
from pyqrsel.r.migration.plans import EXACT, Pairs, Plan, Translator
from pyqrsel.solvers.censored.process import Process

_METHODS = ("Powell", "Portnoy", "Portnoy2", "PengHuang")
#: R rounds the normal quartile in its intervals.
_TABLE = 1e-5
#: The mean distance between our refits and R's, over their spread. Other resamples give 1.1.
_NEAR_DRAWS = 0.4
_OTHER_DRAWS = {
    "Portnoy": "In some refits R starts its grid at another level, or goes on after our end.",
    "PengHuang": "In R's refits, rounding decides whether a row on the fit is at risk.",
}
_SHIFTED = "At a level outside the process, R's coef shifts the other columns."
_DRAWS = """function(x, y, event, state, options) {
    assign(".Random.seed", as.integer(state), globalenv())
    colnames(x) <- paste0("x", seq_len(ncol(x)))
    suppressWarnings(do.call(quantreg::boot.crq, c(list(x, y, event), options))$A)
}"""


def _full_name(given: Any) -> Slot:
    begun = [name for name in _METHODS if name.startswith(str(given))]
    return Slot(begun[0] if begun else given, "method")


def _judge(fit: Any, answer: Any) -> Comparison:
    """Powell's objectives are those of our levels, so they must be R's."""
    levels = {"tau": (fit.tau, answer["tau"])} if "tau" in answer else {}
    return compared(levels, EXACT) and censored.judge(fit, answer)


def _crq(event: Event) -> Plan:
    formula, model = model_slots(event)
    options = event.options("na.action", "maxit", "method")
    options.pop("seed", None)
    name = _full_name(event.arguments.get("method"))
    if name.value != "Powell":
        options.pop("taus", None)  # R ignores it too.
    code = call("qr.crq", formula, **model, method=name, **options)
    return Plan(code, judge=lambda fit: _judge(fit, event.result), noun="fit")


def _source(event: Event) -> Source:
    fit, answer = event.ours(event.subject), fit_record(event)["result"]

    def at_r() -> Any:
        if "sol" in answer:
            process = Process(answer["sol"][0], answer["sol"][1:-1].T, False)
            return CrqFit(fit._data, fit._call, fit._estimator, process)
        twin = copy(fit)
        twin._betas = answer["coefficients"]
        return twin

    gap = "R's process has another end, or other columns between those that were compared."
    return Source(lambda: _judge(fit, answer), at_r, gap)


def _sorted_levels(event: Event, name: str) -> Any:
    """R keeps Powell's levels in the order given."""
    order = fit_record(event)["result"].get("order", [1])
    if len(order) == 1:
        return whole(event, name)
    theirs = np.reshape(event.result, (-1, len(order)))[:, np.asarray(order, int) - 1]
    return lambda found: {name: (found, theirs)}


def _coefficients(event: Event) -> Plan:
    is_process = isinstance(event.ours(event.subject), CrqFit)
    taus = [event.slot("taus")] if is_process and "taus" in event.arguments else []
    question = Question.method(event, "coef", *taus)
    source = _source(event)
    plan = source.plan(question, _sorted_levels(event, "coefficients"), "coefficients")

    def judge(found: Any) -> Comparison | None:
        direct = plan.judge and plan.judge(found)
        if direct or not (is_process and np.ndim(found) == np.ndim(event.result) == 2):
            return direct
        both = np.asarray(question.put(source.at_r())), event.result
        ours, theirs = (table[:, ~np.isnan(table[0])] for table in both)
        again = compared({"coefficients": (ours, theirs)}, EXACT)
        if not (again and np.isnan(both[0]).any() and source.verdict()):
            return direct
        return Comparison(Outcome.R_DEFECT, again.checks, (_SHIFTED,))

    return replace(plan, judge=judge)


def _by_row(event: Event) -> Plan:
    name = "fitted_values" if event.name.startswith("fitted") else "residuals"
    if event.result is None:
        raise InputError(f"R has no {name.replace('_', ' ')} for this fit, and gave NULL")
    return _source(event).plan(Question.attribute(event, name), _sorted_levels(event, name), name)


def _predict(event: Event) -> Plan:
    fit, theirs = event.ours(event.subject), event.result
    if theirs is None:
        raise InputError("without newdata, R gave NULL")
    rows = new_rows(event, fit)
    if not isinstance(theirs, dict | list):
        question = Question.method(event, "predict", *rows)
        return _source(event).plan(question, _sorted_levels(event, "predictions"), "predictions")
    every = question = Question.method(event, "predict", *rows, **event.options("newdata", skip=1))
    if isinstance(theirs, dict) and "knots" in theirs:  # R gives one function for one row.
        question = Question(Code.of("{}[0]", every.code), lambda fit: every.put(fit)[0])
    return _source(event).plan(question, lambda found: function_pairs(found, theirs), "functions")


def _tables(event: Event, found: Any) -> list[tuple[Any, Any]]:
    """Each of our summaries with R's table at its level."""
    theirs = [event.result] if "tau" in event.result else items(event.result)
    levels = np.array([one["tau"][0] for one in theirs])
    return [
        (ours, np.atleast_2d(theirs[np.abs(levels - ours.tau).argmin()]["coefficients"]))
        for ours in (found if isinstance(found, tuple) else [found])
    ]


def _table_pairs(event: Event, found: Any) -> Pairs:
    return {
        f"{name}, tau = {ours.tau:g}": (ours.coefficients[name] + shift, theirs[:, k] + shift)
        for ours, theirs in _tables(event, found)
        for k, name in enumerate(ours.coefficients)
        for shift in [1.0 * name.startswith("Pr(")]  # R's small p-values are 0
    }


def _summary(event: Event) -> Plan:
    fit, options = event.ours(event.subject), event.options("se", skip=1)
    is_process = isinstance(fit, CrqFit)
    if not is_process:
        options.pop("taus", None)  # R ignores it too.
    code, source = method(event.subject, "summary", **options), _source(event)
    if reason := _beyond_checking(event, source):
        return Plan(code, noun="summary", notes=(reason,))

    def judge(found: Any) -> Comparison:
        direct = compared(_table_pairs(event, found), _TABLE)
        return direct if direct or not is_process else _by_draws(event, found, source)

    return Plan(code, judge=judge, noun="summary")


def _beyond_checking(event: Event, source: Source) -> str | None:
    fit, answer = event.ours(event.subject), fit_record(event)["result"]
    if fit._design.weights is not None:
        return "R's summary ignores the weights, and ours uses them, so it cannot be compared."
    if "sol" in answer:
        return None
    if (np.diff(answer["order"]) < 0).any():
        return "R draws for the levels in the order given, and we in sorted order."
    if source.verdict().outcome is not Outcome.EQUAL:
        return "R's fit is another one, so it resamples other rows, and cannot be compared."
    return None


def _by_draws(event: Event, found: Any, source: Source) -> Comparison:
    """R refits again. Our rule must make R's table of its refits, and ours must be near those."""
    fit, given = event.ours(event.subject), event.arguments
    design, taus = fit._design, np.asarray(found.tau)
    options = {name: given[name] for name in ("R", "mboot", "bmethod") if name in given}
    # boot.crq needs two levels.
    options |= {"taus": np.append(taus, taus[-1]), "method": fit.method, "ctype": fit.ctype}
    arguments = design.x, design.y, 1.0 * fit._data.event, event.record["seed"]["state"], options
    draws = np.asarray(event.session.call(_DRAWS, *arguments))[:, :-1]
    inflation = scheme(found[0].bmethod, len(design.y), len(design.columns), given.get("mboot"))[1]
    estimates, pairs = source.at_r().coef(taus).to_numpy(), {}
    for k, (ours, theirs) in enumerate(_tables(event, found)):
        for whose, table, values, refits in (
            ("R's", theirs, estimates[:, k], draws[:, k]),
            ("our", ours.coefficients.to_numpy(), fit.coef(ours.tau).to_numpy(), ours.B.T),
        ):
            usable = refits.T[~np.isnan(refits[0])]
            if len(usable) > 1 and not np.isnan(values[0]):
                errors, ends = quartile_interval(values, usable, inflation, ours.alpha)
                made = np.column_stack([values, ends, errors])
                pairs[f"{whose} table, tau = {ours.tau:g}"] = made, table[:, :4]
    checks = (*compared(pairs, _TABLE).checks, _nearness(found.draws, draws))
    if not (pairs and all(check.passed for check in checks) and source.verdict()):
        return Comparison(Outcome.FAILED, checks)
    note = f"{_OTHER_DRAWS[fit.method]} The resamples are R's, and R's refits give R's table."
    return Comparison(Outcome.R_DEFECT, checks, (note,))


def _nearness(ours: Any, theirs: Any) -> Check:
    """Each coefficient at each level counts on its own scale, and the worst coefficient decides."""
    gaps = np.ma.masked_invalid(np.abs(ours - theirs))
    spread = np.ma.masked_invalid(theirs).std(axis=2) + EXACT * np.nanmax(np.abs(theirs))
    worst = np.ma.filled((gaps.mean(axis=2) / spread).mean(axis=1), np.inf).max()
    return Check("distance from R's refits", float(worst), _NEAR_DRAWS)


def _boot(event: Event) -> Plan:
    given, name = event.arguments, _full_name(event.arguments.get("method"))
    side = ", type = 'left'" * (given.get("ctype") == "left")
    data = {"x": np.asarray(given["x"]), "y": np.ravel(given["y"]), "c": np.ravel(given["c"])}
    fit = call("qr.crq", f"Surv(y, c{side}) ~ x - 1", data=Slot(data, "data"), method=name)
    summary = method(fit, "summary", **event.options("x", "y", "c", "method", "ctype"))

    def judge(draws: Any) -> Comparison:
        theirs = event.result["A"]
        if (direct := compared({"refits": (draws, theirs)}, EXACT)) or draws.shape != theirs.shape:
            return direct
        if not (near := _nearness(draws, theirs)).passed:
            return Comparison(Outcome.FAILED, (near,))
        return Comparison(Outcome.R_DEFECT, (near,), (_OTHER_DRAWS[name.value],))

    return Plan(Code.of("{}.draws", summary), judge=judge, noun="draws")


def _plot(event: Event) -> Plan:
    plan = Plan(method(event.subject, "plot"), draws=True)
    has_cox = event.arguments.get("CoxPHit") is not None
    return replace(plan, notes=("The Cox model (CoxPHit) is left out.",) * has_cox)


TRANSLATORS: dict[str, Translator] = {
    "crq": _crq,
    "boot.crq": _boot,
    **dict.fromkeys(("coef.crq", "coef.crqs"), _coefficients),
    "plot.summary.crqs": _plot,
    **dict.fromkeys(("summary.crq", "summary.crqs"), _summary),
    **dict.fromkeys(("predict.crq", "predict.crqs"), _predict),
    **dict.fromkeys(("fitted.crq", "fitted.crqs", "residuals.crq", "residuals.crqs"), _by_row),
}

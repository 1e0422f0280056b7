"""`rqss`, and what is asked of its fits. Inference is R's own, by `like_r`."""

from typing import Any

import numpy as np

from pyqrsel.r.judging.models import additive
from pyqrsel.r.judging.result import Comparison
from pyqrsel.r.migration.calls.figures import positions
from pyqrsel.r.migration.calls.predictions import as_layer, new_rows
from pyqrsel.r.migration.calls.reports import whole
from pyqrsel.r.migration.code import Code, Slot, call, method
from pyqrsel.r.migration.events import Event
from pyqrsel.r.migration.models import model_slots
from pyqrsel.r.migration.plans import APPROXIMATE, Pairs, Plan, Translator
from pyqrsel.solvers.loss import check_loss

_LIKE_R = "like_r=True repeats R's errors, which depend on the units of y. Without it they do not."


def _rqss(event: Event) -> Plan:
    given, (formula, model) = event.arguments, model_slots(event)
    is_lasso = given.get("method") == "lasso"
    options = event.options("control", "na.action", *(() if is_lasso else ("lambda", "method")))
    options = {"tau": options.pop("tau", Slot(0.5, "tau"))} | model | options

    def judge(fit: Any) -> Comparison:
        residuals, weights = event.result["residuals"], fit._model.weights
        loss = check_loss(residuals[: len(weights)], fit.tau) @ weights
        answer = event.result | {"objective": loss + np.abs(residuals[len(weights) :]).sum() / 2}
        if any(additive.is_swapped(smooth) for smooth in fit._model.smooths):
            return additive.compare_fit(fit, event.session)
        return additive.judge(fit, answer)

    return Plan(call("qr.rqss", formula, **options), judge=judge, noun="fit", tolerance=APPROXIMATE)


def _miscounted(event: Event) -> str | None:
    """R takes every residual below 1e-5 for zero, and no other."""
    fit = event.ours(event.subject)
    residuals = event.records[event.subject.value.step]["result"]["residuals"]
    if np.count_nonzero(np.abs(residuals[: len(fit._model.weights)]) < 1e-5) != fit.edf:
        return "R's edf counts residuals below 1e-5, which are not those on the fit."
    return None


def _summary(event: Event) -> Plan:
    def pairs(found: Any) -> Pairs:
        table = event.result["coef"]
        compared = {"Value": (found.coefficients["Value"], table[:, 0])}
        compared["Std. Error"] = found.coefficients["Std. Error"], table[:, 1]
        if len(found.qsstab):
            smooth = event.result["qsstab"]
            F = np.where(smooth[:, 0] > 0, smooth[:, 3], np.nan)
            compared |= {
                "EDF": (found.qsstab["EDF"], smooth[:, 0]),
                "F": (found.qsstab["F value"], F),
            }
        return compared | {"edf": (found.edf, event.result["edf"])}

    def defect(found: Any) -> str | None:
        counts: Any = event.result["qsstab"][:, 0] if len(found.qsstab) else []
        differ = list(found.qsstab["EDF"]) != list(counts)
        return "R counts a term's bends by an absolute tolerance." if differ else _miscounted(event)

    code = method(event.subject, "summary", like_r=True)
    return Plan(code, pairs, defect=defect, noun="summary", notes=(_LIKE_R,))


def _predict(event: Event) -> Plan:
    fit, options = event.ours(event.subject), event.options("newdata", skip=1)
    if event.arguments.get("interval", "none") != "none":
        options["like_r"] = Slot(True)
    rows = new_rows(event, fit)
    code = method(event.subject, "predict", *rows, **options)
    if not options and (layer := as_layer(event, rows)):
        return layer
    return Plan(code, whole(event, "predictions"), noun="predictions")


def _criterion(event: Event) -> Plan:
    generic = event.name.split(".")[0]
    code = method(event.subject, generic, **event.options(skip=1))
    return Plan(
        code, whole(event, generic), defect=lambda _: _miscounted(event), noun=generic.lower()
    )


def _by_row(event: Event) -> Plan:
    fit, name = (
        event.ours(event.subject),
        "fitted_values" if "fitted" in event.name else "residuals",
    )
    theirs = np.ravel(event.result)[: len(fit._model.weights)]
    scale = 2 * np.abs(theirs).max() * (name == "residuals")
    weighted = "With weights, R's fitted values are multiplied by them."
    return Plan(
        Code.of(f"{{}}.{name}", event.subject),
        lambda found: {name: (found + scale, theirs + scale)},
        defect=lambda _: None if fit._model.design.weights is None else weighted,
        noun=name,
    )


def _plot(event: Event) -> Plan:
    given = event.arguments
    options = {name: given[name] for name in ("bands", "coverage") if given.get(name) is not None}
    if given.get("select") is not None:
        options["select"] = positions(given["select"])
    if given.get("add") and len(curves := event.ours(event.subject).qss) == 1 and not options:
        name = next(iter(curves))
        return Plan(
            Code.of("plt.plot({}.qss[{}] + {}.params.iloc[0])", event.subject, name, event.subject),
            draws=True,
        )
    return Plan(method(event.subject, "plot", **options), draws=True)


TRANSLATORS: dict[str, Translator] = {
    "rqss": _rqss,
    "summary.rqss": _summary,
    "predict.rqss": _predict,
    "plot.rqss": _plot,
    **dict.fromkeys(("AIC.rqss", "logLik.rqss"), _criterion),
    **dict.fromkeys(("fitted.rqss", "resid.rqss", "residuals.rqss"), _by_row),
}

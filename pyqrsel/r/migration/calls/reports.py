"""What is asked of a linear fit: summaries, tests, criteria, accessors and broom's tables."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pyqrsel.core.errors import InputError
from pyqrsel.r.migration.code import Code, Result, Slot, call, method
from pyqrsel.r.migration.events import Event
from pyqrsel.r.migration.excuses import other_errors, resampling_defect, summary_defect
from pyqrsel.r.migration.plans import Firm, Pairs, Plan, Translator

_IGNORES_K = "R's extractAIC takes no notice of k, so neither does step. This is the plain AIC."


def items(found: Any) -> list[Any]:
    """The items of an R list, with names or without."""
    return list(found.values() if isinstance(found, dict) else found)


def _summary(event: Event) -> Plan:
    fit, several = event.subject, event.name.endswith("rqs")
    options = event.options(skip=1)
    if event.result is not None and getattr(options.get("se"), "value", None) == "rank":
        options.pop("covariance", None)  # R ignores it there.

    results = items(event.result) if several else [event.result]
    tables = [result["coefficients"] for result in results]

    def each(found: Any) -> Any:
        return found if several else [found]

    def pairs(found: Any) -> Pairs:
        compared = {}
        for ours, theirs in zip(each(found), results, strict=True):
            table = np.atleast_2d(theirs["coefficients"])
            # R has no rank interval for a model of one coefficient.
            for k, name in enumerate(ours.coefficients.columns[: table.shape[1]]):
                shift = 1.0 * name.startswith("Pr(")  # R's small p-values are 0
                column = ours.coefficients[name] + shift, table[:, k] + shift
                kind = Firm if k == 0 and event.arguments.get("se") != "extreme" else str
                compared[kind(f"{name}, tau = {ours.tau:g}")] = column
            if theirs.get("cov") is not None:
                compared[f"cov, tau = {ours.tau:g}"] = ours.cov, theirs["cov"]
        return compared

    def defect(found: Any) -> str | None:
        if (reason := summary_defect(event, each(found))) or each(found)[0].se == "rank":
            return reason
        return other_errors(event, options, [np.atleast_2d(table)[:, 1] for table in tables])

    return Plan(
        method(fit, "summary", **options),
        pairs,
        defect=defect,
        noun="summary",
    )


def _anova(event: Event) -> Plan:
    given = event.arguments
    fits = [event.slot(name) for name, value in given.items() if isinstance(value, Result)]
    if isinstance(first := next(iter(given.values())), list):  # anova.rqlist
        fits = [Slot(item, "fit") for item in first]
    names = [name for name, value in given.items() if isinstance(value, Result | list)]
    if not fits or not all(isinstance(fit.value, Result) for fit in fits):
        raise InputError("it compares something that is not a fit that was carried over")
    options, theirs = event.options(*names), event.result["table"]

    def pairs(found: Any) -> Pairs:
        compared = {name: (found.table[name], theirs[name]) for name in ("ndf", "ddf", "Tn")}
        if found.draws is None:
            compared["pvalue"] = 1.0 + found.table["pvalue"], 1.0 + theirs["pvalue"]
        return compared

    smoothed = "R smooths the draws for its p-value, and pyqrsel counts them; that is not compared."
    notes = (smoothed,) if given.get("test") == "anowar" else ()
    return Plan(call("qr.anova", *fits, **options), pairs, noun="test", notes=notes)


def whole(event: Event, name: str) -> Callable[[Any], Pairs]:
    """For a result that is numbers alone."""
    return lambda found: {name: (found, event.result)}


def _criterion(event: Event) -> Plan:
    generic = event.name.split(".")[0]
    if any(isinstance(value, Result) for value in list(event.arguments.values())[1:]):
        notes: tuple[str, ...] = ("As in R, only the first fit counts.",)
        options = {name: event.slot(name) for name in ("k",) if name in event.arguments}
    else:
        notes, options = (), event.options("scale", skip=1)
    if generic == "BIC":
        options = {"k": Slot(-1)}
    if generic == "extractAIC":
        notes, options = (_IGNORES_K,) * (event.arguments.get("k", 2) != 2), {}
    code = method(event.subject, "logLik" if generic == "logLik" else "AIC", **options)
    if generic == "extractAIC":
        return Plan(code, lambda found: {"AIC": (found, event.result[-1])}, noun="aic", notes=notes)
    return Plan(code, whole(event, generic), noun=generic.lower(), notes=notes)


def _accessor(event: Event) -> Plan:
    generic, ours = event.name.split(".")[0], event.ours(event.subject)
    name = {"coef": "coefficients", "fitted": "fitted_values", "resid": "residuals"}.get(
        generic, generic
    )
    if name == "coefficients" and getattr(ours, "ci", None) is not None:
        name = "ci"
    if not hasattr(ours, name) or event.result is None:
        raise InputError(f"{generic} of this result has no counterpart")
    defect = None
    if name == "residuals" and getattr(ours, "method", None) in ("pfn", "pfnb", "qfnb"):
        defect = "R's method returns no residuals."

    def pairs(found: Any) -> Pairs:
        theirs = event.result
        if name == "residuals" and theirs.shape == found.shape:
            # Those on the fit are rounding errors, so all are judged on one scale.
            scale = np.nanmax(np.abs(theirs)) * 2
            return {name: (found + scale, theirs + scale)}
        if theirs.ndim == 2 and hasattr(ours, "rdf"):
            return {name: (found.iloc[:, : min(theirs.shape[1], 3)], theirs[:, :3])}
        return {name: (found, theirs)}

    return Plan(Code.of(f"{{}}.{name}", event.subject), pairs, defect=lambda _: defect, noun=name)


def _tidy(event: Event) -> Plan:
    """broom's default is the rank interval, at 95%."""
    given, theirs = event.arguments, event.result
    options = event.options("se.type", "conf.int", "conf.level", skip=1)
    alpha = round(1.0 - given.get("conf.level", 0.95), 12)
    se = given.get("se.type") or ("nid" if "std.error" in theirs else "rank")
    fit = event.subject

    def pairs(found: Any) -> Pairs:
        names = [name for name in theirs if name != "term" and name.replace(".", "_") in found]
        names = [Firm(name) if name in ("estimate", "tau") else name for name in names]
        shifts = {name: 1.0 * (name == "p.value") for name in names}
        return {n: (found[n.replace(".", "_")] + s, theirs[n] + s) for n, s in shifts.items()}

    def defect(_: Any) -> str | None:
        if se != "rank":
            errors = np.reshape(theirs["std.error"], (len(np.unique(theirs["tau"])), -1))
            return resampling_defect(event) or other_errors(
                event, options | {"se": Slot(se)}, list(errors)
            )
        found = event.ours(fit).summary("rank", alpha=alpha)
        return summary_defect(event, found if isinstance(found, tuple) else [found])

    named = {"alpha": alpha} if alpha != 0.05 else {}
    code = method(fit, "tidy", **named, se=se, **options)
    return Plan(code, pairs, defect=defect, noun="table")


def broom_table(event: Event) -> Plan:
    generic, theirs = event.name.split(".")[0], event.result
    if generic == "augment" and set(event.arguments) - {"x", "data"}:
        raise InputError("augment is carried over only with data or newdata, and no other argument")

    def pairs(found: Any) -> Pairs:
        ours = {name: name if name[0] == "." else name.replace(".", "_") for name in theirs}
        kept = [name for name in theirs if ours[name] in found and name in _COMPARED]
        return {n: (np.sort(found[ours[n]]), np.sort(theirs[n])) for n in kept}

    return Plan(method(event.subject, generic), pairs, noun="table")


_COMPARED = (".fitted", "tau", "logLik", "AIC", "BIC", "df.residual")
TRANSLATORS: dict[str, Translator] = {
    **{f"summary.{kind}": _summary for kind in ("rq", "rqs")},
    **{f"anova.{kind}": _anova for kind in ("rq", "rqs", "rqlist")},
    **{f"{generic}.*": _criterion for generic in ("AIC", "BIC", "logLik", "extractAIC")},
    **{f"{generic}.*": _accessor for generic in ("coef", "fitted", "residuals", "resid")},
    **{f"tidy.{kind}": _tidy for kind in ("rq", "rqs")},
    **{f"glance.{kind}": broom_table for kind in ("rq", "rqs")},
}

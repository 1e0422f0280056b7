"""The functions of quantreg that take arrays: resampling, densities, ranks and bandwidths."""

from typing import Any

import numpy as np

from pyqrsel.r.migration.calls.reports import whole
from pyqrsel.r.migration.code import call
from pyqrsel.r.migration.events import Event
from pyqrsel.r.migration.excuses import other_draws, resampling_defect
from pyqrsel.r.migration.following import compared
from pyqrsel.r.migration.plans import EXACT, Pairs, Plan, Translator


def fields(event: Event, *names: str) -> Any:
    """For a result whose attributes have the names of R's list."""

    def pairs(found: Any) -> Pairs:
        return {name: (getattr(found, name), event.result[name]) for name in names}

    return pairs


def _boot(event: Event) -> Plan:
    y = event.slot("y", np.ravel(event.arguments["y"]))
    code = call("qr.boot_rq", event.slot("x"), y, **event.options("x", "y"))

    def defect(found: Any) -> str | None:
        return resampling_defect(event) or other_draws(event, found)

    return Plan(code, fields(event, "B"), defect=defect, noun="draws")


def _densities(ours: Any, theirs: Any, known: Any = slice(None)) -> Pairs:
    """R's bandwidth has eight digits, so each curve is judged on the scale of its largest value."""
    shifts = {name: 2.0 * np.nanmax(np.abs(theirs[name])) for name in ("dens", "psi", "score")}
    return {n: (getattr(ours, n)[known] + s, theirs[n][known] + s) for n, s in shifts.items()}


def _akj(event: Event) -> Plan:
    def defect(found: Any) -> str | None:
        """R is asked again, in the order that it needs."""
        given = dict(event.arguments)
        order = np.argsort(given["x"], kind="stable")
        given |= {name: np.ravel(given[name])[order] for name in ("x", "p") if name in given}
        again = event.session.call("quantreg::akj", **given)
        known = ~np.isnan(again["psi"])
        if not compared(_densities(found, again, known), EXACT):
            return None
        if known.all():
            return "R's akj sorts x without p, which misplaces the masses. On sorted x it agrees."
        return "R's akj gives NaN far from the data."

    code = call("qr.akj", **event.options())
    return Plan(code, lambda found: _densities(found, event.result), defect=defect, noun="density")


def _ranks(event: Event) -> Plan:
    code = call("qr.ranks", event.subject, **event.options(skip=1))
    return Plan(code, fields(event, "ranks", "A2"), noun="ranks")


def _numbers(function: str, noun: str) -> Translator:
    return lambda event: Plan(call(function, **event.options()), whole(event, noun), noun=noun)


TRANSLATORS: dict[str, Translator] = {
    "boot.rq": _boot,
    "akj": _akj,
    "ranks": _ranks,
    "bandwidth.rq": _numbers("qr.bandwidth_rq", "bandwidth"),
    "LassoLambdaHat": _numbers("qr.lasso_lambda_hat", "penalties"),
}

"""`lprq`, the tests of a shift, tail indices, portfolios, sample quantiles and `dither`."""

from typing import Any

import numpy as np

from pyqrsel.r.judging.result import Check, Comparison, Outcome
from pyqrsel.r.migration.calls.reports import whole
from pyqrsel.r.migration.code import Code, Slot, call, method
from pyqrsel.r.migration.events import Event
from pyqrsel.r.migration.following import compared, fit_record
from pyqrsel.r.migration.models import model_slots
from pyqrsel.r.migration.plans import APPROXIMATE, EXACT, Plan, Translator
from pyqrsel.solvers.loss import check_loss

_SHIFT = (
    "The numbers are not R's, which change with the units of y and the order of the columns, so "
    "they cannot be compared."
)
_GEV = "law='gev' repeats R's draws, which bias Hill's interval. law='pareto' covers far better."
_THIRD_LEVEL = "With m other than 2, R's third level biases its estimate, so it cannot be compared."
_TAILS = "R's portfolio is the optimum for the weights w * alpha. Given w / alpha, it finds ours."
_EARLY = "R's solver stops early, and it leaves out the part of a return that ends a tail."
_KUANTILE = "R's kuantile departs from R's own quantile, whose values these are."


def _lprq(event: Event) -> Plan:
    x, y = (np.ravel(event.arguments[name]) for name in "xy")
    code = call("qr.lprq", event.slot("x", x), event.slot("y", y), **event.options("x", "y"))
    theirs = event.result

    def judge(found: Any) -> Comparison | None:
        if np.isnan(found.fv).any():  # Its warning says why there is nothing to compare.
            return None
        direct = compared({k: (getattr(found, k), theirs[k]) for k in ("xx", "fv", "dv")}, EXACT)
        if direct or not direct.checks[0].passed:
            return direct
        ratios = []
        for k, at in enumerate(found.xx):
            weights = np.exp(-0.5 * ((x - at) / found.h) ** 2)
            lines = (found.fv[k], found.dv[k]), (theirs["fv"][k], theirs["dv"][k])
            ours, other = (check_loss(y - a - b * (x - at), found.tau) @ weights for a, b in lines)
            ratios.append((ours - other) / (other + 1e-6 * np.abs(y) @ weights))
        excess = Check("objective above R's", max(*ratios, 0.0), 1e-9)
        if not excess.passed:
            return Comparison(Outcome.FAILED, (excess,))
        if min(ratios) > -1e-9:
            return Comparison(Outcome.DIFFERENT_VERTICES, (excess,))
        note = "R stops short where the weights are tiny, since its tolerance is absolute."
        return Comparison(Outcome.R_DEFECT, (excess,), (note,))

    return Plan(code, judge=judge, noun="curve")


def _shift(event: Event) -> Plan:
    """The arguments for R's `summary` have no place: the hypothesis gives the covariance."""
    (formula, model), is_test = model_slots(event), event.name == "KhmaladzeTest"
    names = ("taus", "nullH", "trim", "h")
    options = {name: event.slot(name) for name in names if name in event.arguments}
    if not is_test:
        code = call("qr.rq_process", formula, **model, **options)
        return Plan(code, noun="process", notes=(_SHIFT,))
    code = call("qr.khmaladze_test", formula, **model, **options, seed=1)
    return Plan(code, noun="test", notes=(_SHIFT,))


def _tail_plan(event: Event, code: Code, is_hill: bool, m: Any) -> Plan:
    name = "z" if "z" in event.result else "xi"
    noun = "summary" if name == "z" else "tail"
    if not is_hill and m != 2:
        return Plan(code, noun=noun, notes=(_THIRD_LEVEL,))
    notes = (_GEV,) * (is_hill and name == "z")
    return Plan(
        code, lambda ours: {name: (getattr(ours, name), event.result[name])}, noun=noun, notes=notes
    )


def _tail_index(event: Event) -> Plan:
    (formula, model), given = model_slots(event), event.arguments
    is_hill, options = given.get("flavor", event.name) != "Pickands", event.options()
    if event.name != "ParetoTest":
        options.pop("seed", None)  # Its arguments drew those numbers.
    elif is_hill:
        options["law"] = Slot("gev")
    function = "qr.pareto_test" if event.name == "ParetoTest" else f"qr.{event.name.lower()}"
    code = call(function, formula, **model, **options)
    return _tail_plan(event, code, is_hill, given.get("m", 2))


def _tail_summary(event: Event) -> Plan:
    is_hill = event.name == "summary.Hill"
    options = event.options(skip=1) | ({"law": Slot("gev")} if is_hill else {})
    m = (fit_record(event)["arguments"] or {}).get("m", 2)
    return _tail_plan(event, method(event.subject, "summary", **options), is_hill, m)


def _qrisk(event: Event) -> Plan:
    given: dict[str, Any] = {"alpha": [0.1, 0.3], "w": [0.7, 0.3], "mu": 0.07} | event.arguments
    x, alpha, w = np.asarray(given["x"]), np.ravel(given["alpha"]), np.ravel(given["w"])

    def safety(shares: Any) -> float:
        counted = np.clip(len(x) * alpha[:, None] - np.arange(len(x)), 0.0, 1.0)
        return float(w @ (counted @ np.sort(x @ np.ravel(shares)) / (len(x) * alpha)))

    def judge(found: Any) -> Comparison:
        theirs = event.result
        pairs = {name: (getattr(found, name), theirs[name]) for name in ("muhat", "qrisk")}
        if direct := compared(pairs | {"pihat": (1 + found.pihat, 1 + theirs["pihat"])}, 1e-4):
            return direct
        shares, reason = theirs["pihat"], _EARLY
        if np.ptp(alpha) > 0.0:
            again = given | {"x": x, "alpha": alpha, "w": w / alpha / (w / alpha).sum()}
            ask = "function(given) suppressWarnings(unname(do.call(quantreg::qrisk, given)$pihat))"
            shares, reason = event.session.call(ask, again), _TAILS
        ours, scale = safety(found.pihat), float(np.std(x @ np.ravel(shares)))
        slack = np.zeros(1) if given.get("R") is None else given["R"] @ found.pihat[1:] - given["r"]
        checks = (
            Check("criterion beside R's", abs(ours - safety(shares)) / scale, APPROXIMATE),
            Check("reported criterion", abs(ours - found.qrisk) / scale, EXACT),
            Check("mean", abs(np.mean(x @ found.pihat) - given["mu"]) / scale, EXACT),
            Check("constraints", max(-slack.min(), abs(found.pihat.sum() - 1.0)), EXACT),
        )
        if not all(check.passed for check in checks):
            return Comparison(Outcome.FAILED, checks)
        return Comparison(Outcome.R_DEFECT, checks, (reason,))

    code = call("qr.qrisk", event.slot("x"), **event.options("x", "lambda"))
    return Plan(code, judge=judge, noun="portfolio")


def _kuantile(event: Event) -> Plan:
    def judge(found: Any) -> Comparison:
        if direct := compared({"quantiles": (found, event.result)}, 1e-12):
            return direct
        ask = "function(given) unname(do.call(quantile, given))"
        again = compared({"quantiles": (found, event.session.call(ask, event.arguments))}, 1e-12)
        return Comparison(Outcome.R_DEFECT, again.checks, (_KUANTILE,)) if again else direct

    options = event.options("x")
    options.pop("seed", None)
    return Plan(call("qr.kuantile", event.slot("x"), **options), judge=judge, noun="quantiles")


def _order_statistic(event: Event) -> Plan:
    """`q489` takes the value whose rank is nearest to nτ, and the upper one at a tie."""
    given, n = event.arguments, np.size(event.arguments["x"])
    tau = given["k"] / n if "k" in given else given.get("tau", 0.5)
    kind = 1 if "k" not in given and n * tau % 1 >= 0.5 else 3
    code = call("qr.kuantile", event.slot("x"), Slot(tau, "tau"), type=kind)
    return Plan(Code.of("{}.iloc[0]", code), whole(event, "quantile"), noun="quantile")


def _dither(event: Event) -> Plan:
    code = call("qr.dither", event.slot("x"), **event.options("x"))
    if not event.seed:
        return Plan(code, noun="dithered", notes=("R added no noise: it took a width of zero.",))
    return Plan(code, whole(event, "values"), noun="dithered")


TRANSLATORS: dict[str, Translator] = {
    "lprq": _lprq,
    "qrisk": _qrisk,
    "kuantile": _kuantile,
    "dither": _dither,
    **dict.fromkeys(("KhmaladzeTest", "rqProcess"), _shift),
    **dict.fromkeys(("ParetoTest", "Hill", "Pickands"), _tail_index),
    **dict.fromkeys(("summary.Hill", "summary.Pickands"), _tail_summary),
    **dict.fromkeys(("q489", "kselect"), _order_statistic),
}

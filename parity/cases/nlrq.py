"""`nlrq`: our objective is no higher than R's, and at R's answer `summary` is R's, seed for seed.

R's data sets travel in its answer, so the record holds them.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import stdtrit

import pyqrsel as qr
from parity.case import Answer, Case, Family, Inputs
from parity.draws import rounded, stream
from pyqrsel.core.errors import unheard
from pyqrsel.r import Check, Comparison, Outcome, Session
from pyqrsel.r.judging.models.nonlinear import ask, in_our_order, judge

_COLUMNS = """function(code) {
    data(Mammals, package = "quantreg", envir = environment())
    lapply(eval(str2lang(code)), function(v) I(as.numeric(v)))
}"""
_ANY = (Outcome.EQUAL, Outcome.DIFFERENT_VERTICES, Outcome.R_DEFECT)


class Nlrq:
    def ask(self, session: Session, inputs: Inputs) -> Answer:
        given = dict(inputs)
        if is_code := isinstance(given["data"], str):
            given["data"] = session.call(_COLUMNS, given["data"])
        return ask(session, **given) | ({"data": given["data"]} if is_code else {})

    def judge(self, inputs: Inputs, answer: Answer) -> Comparison:
        data, tau = answer.get("data", inputs["data"]), inputs["tau"]
        fit_from = partial(qr.nlrq, inputs["formula"], data, tau=tau, weights=inputs["weights"])
        fit = fit_from(inputs["start"])
        found = judge(fit, answer)
        checks = [Check("not converged", float(not (fit.converged and fit.identified)), 0.0)]
        if inputs["seed"] is not None:
            start = fit._model.model.parameters.split(in_our_order(fit, answer))
            with unheard():  # R's answer is seldom close enough to pass our test
                summary = fit_from(start, control={"maxiter": 0}).summary(seed=inputs["seed"])
            errors = np.abs(summary.bse.to_numpy() / answer["errors"] - 1.0)
            checks.append(Check("standard errors", errors.max(), 1e-4))
        outcome = found.outcome if all(c.passed for c in checks) else Outcome.FAILED
        return replace(found, outcome=outcome, checks=(*found.checks, *checks))


def _inputs(formula: str, data: Any, start: Any, tau: float, **more: Any) -> Inputs:
    data = data() if callable(data) else data
    weights = data["w"] if more.get("weighted") else None
    given = {"formula": formula, "data": data, "start": start, "tau": tau}
    return given | {"weights": weights, "seed": more.get("seed")}


def _growth(name: str, n: int = 150) -> dict[str, Any]:
    rng = stream(name)
    x, g = rng.uniform(0.5, 25, n), rng.randint(1, 4, n)
    noise = rng.standard_cauchy(n) / 3 if name == "Cauchy" else rng.normal(size=n)
    y = (9.0 + g * (name == "groups")) / (1 + np.exp((12 - x) / 2.5)) + 1 + 0.4 * noise
    if name == "miscoded":
        y[3] = 999.0
    if name == "ties":
        x, y = np.ceil(x / 3) * 3, np.round(y)
    return {"x": rounded(x), "y": rounded(y), "g": g * 1.0, "w": rng.randint(1, 5, n) * 1.0}


def _copula() -> dict[str, Any]:
    rng = stream("copula")
    (u, level), delta = rng.uniform(size=(2, 200)), 4.0
    v = -np.log(1 - (1 - np.exp(-delta)) / (1 + np.exp(-delta * u) * (1 / level - 1))) / delta
    return {"x": np.round(stdtrit(8, u), 4), "y": np.round(stdtrit(8, v), 4), "df": 8.0}


_LOGISTIC = "set.seed(1); x <- rep(1:25, {0}); y <- 10/(1+exp((12-x)/2)) * rnorm(25*{0}, 1, 0.1)"
_REAL = {
    "Puromycin": ("rate ~ SSmicmen(conc, Vm, K)", "Puromycin", None),
    "Puromycin by state": (
        "rate ~ Vm[state] * conc / (K[state] + conc)",
        "Puromycin",
        {"Vm": [200, 160], "K": [0.05, 0.05]},
    ),
    "DNase, logistic": ("density ~ SSlogis(log(conc), Asym, xmid, scal)", "DNase", None),
    "DNase, four parameters": ("density ~ SSfpl(log(conc), A, B, xmid, scal)", "DNase", None),
    "DNase, Gompertz": ("density ~ SSgompertz(log(conc), Asym, b2, b3)", "DNase", None),
    "Loblolly": ("height ~ SSasymp(age, Asym, R0, lrc)", "Loblolly", None),
    "CO2": ("uptake ~ SSasymp(conc, Asym, R0, lrc)", "CO2", None),
    "Orange": ("circumference ~ SSlogis(age, Asym, xmid, scal)", "Orange", None),
    "Indometh": (
        "conc ~ a * exp(-exp(b) * time) + c * exp(-exp(d) * time)",
        "Indometh",
        {"a": 2, "b": 0.6, "c": 0.3, "d": -1.3},
    ),
    "Mammals": ("log(speed) ~ a - b * weight^c", "Mammals", {"a": 4, "b": 1, "c": -0.3}),
}
_FRANK = (
    "y ~ mu + sigma * qt(-log(1 - (1 - exp(-delta)) / "
    "(1 + exp(-delta * pt(x, df)) * (1 / tau - 1))) / delta, df)"
)


def _cases() -> Iterator[Case]:
    def case(name: str, *call: Any, expected: Any = _ANY, **more: Any) -> Case:
        return Case(name, Nlrq(), partial(_inputs, *call, **more), expected)

    start: Any
    for name, (formula, data, start) in _REAL.items():
        for tau in (0.5, 0.9 if len(name) % 2 else 0.25):
            yield case(f"{name}, tau={tau}", formula, data, start, tau)
    example, short = (f"{{{_LOGISTIC.format(k)}; list(x = x, y = y)}}" for k in (20, 8))
    for tau in (0.025, 0.5, 0.975):
        yield case(f"R's example, tau={tau}", "y ~ SSlogis(x, A, mid, s)", example, None, tau)
    plain, start = "y ~ A / (1 + exp((M - x) / S))", {"A": 5, "M": 5, "S": 1}
    yield case("R stops short", plain, short, start, 0.5, seed=1, expected=(Outcome.R_DEFECT,))
    formula, start = "y ~ B + A / (1 + exp((M - x) / S))", {"A": 8, "B": 0, "M": 10, "S": 2}
    for k, name in enumerate(("normal", "Cauchy", "miscoded", "ties")):
        seed = None if name == "ties" else k  # tied resamples have many optima
        for tau in (0.2, 0.5):
            yield case(f"{name}, tau={tau}", formula, partial(_growth, name), start, tau, seed=seed)
    yield case("weights", formula, partial(_growth, "w"), start, 0.7, weighted=True, seed=5)
    formula, start = "y ~ B + A[g] * plogis(x, M, S)", start | {"A": [8, 9, 10]}
    yield case("groups", formula, partial(_growth, "groups"), start, 0.5, seed=6)
    formula = "y ~ ifelse(x < k, a, a + b * sqrt(pmax(x - k, 0) + 1) - b)"
    yield case("a corner", formula, partial(_growth, "k"), {"k": 7.3, "a": 1, "b": 2}, 0.5)
    for tau in (0.25, 0.5):
        start = {"delta": 5, "mu": 0, "sigma": 1}
        yield case(f"Frank's copula, tau={tau}", _FRANK, _copula, start, tau, seed=7)


FAMILY = Family("nlrq", list(_cases()))

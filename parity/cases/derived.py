"""The small tools: dynrq, lprq, the tail indices, qrisk, kuantile and dither.

R's KhmaladzeTest and rqProcess depend on the units of the data, so they are not compared.
"""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import pyqrsel as qr
from parity.case import Answer, Case, Family, Inputs
from parity.draws import rounded, stream
from parity.inference_models import as_defect
from parity.reference import check, verdict
from pyqrsel.r import Check, Comparison, Outcome, Session


@dataclass(frozen=True)
class Twins:
    """An R function and ours, which take the same inputs and return the same entries."""

    in_r: str
    ours: Callable[..., Answer]
    tolerance: float = 1e-8
    defect: bool = False

    def ask(self, session: Session, inputs: Inputs) -> Answer:
        call = f"function(...) {{ library(quantreg); suppressWarnings(({self.in_r})(...)) }}"
        return dict(session.call(call, **inputs))

    def judge(self, inputs: Inputs, answer: Answer) -> Comparison:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", qr.NonUniqueWarning)
            warnings.simplefilter("ignore", qr.RDifferenceWarning)
            warnings.filterwarnings("ignore", "Hill's estimator needs")
            found = self.ours(**inputs)
        comparison = verdict(
            Check(name, float(list(found[name]) != list(theirs)), 0.0)
            if name == "names"
            else check(name, np.ravel(found[name]), np.ravel(theirs), self.tolerance)
            for name, theirs in answer.items()
        )
        return as_defect(comparison) if self.defect else comparison


_DYNRQ = """function(y, x, frequency, call) {
    library(zoo)
    y <- ts(y, start = c(1990, 2), frequency = frequency)
    x <- ts(x, start = c(1990, 2), frequency = frequency)
    f <- eval(parse(text = call))
    list(names = I(colnames(f$x)), x = unname(f$x[, ]), coefficients = unname(coef(f)))
}"""


def _dynrq(
    formula: str, options: dict[str, Any], y: Any, x: Any, frequency: int, call: str
) -> Answer:
    index: pd.Index
    if frequency == 7:
        index, options = pd.Index(1990 * 7 + 1 + np.arange(len(y))), {"frequency": 7, **options}
    else:
        first, code = ("1990-02", "M") if frequency == 12 else ("1990Q2", "Q")
        index = pd.period_range(first, periods=len(y), freq=code)
    fit = qr.dynrq(formula, 0.37, pd.DataFrame({"y": y, "x": x}, index), **options)
    return {"names": fit.coefficients.index, "x": fit._design.x, "coefficients": fit.coefficients}


def _series(frequency: int, call: str) -> Inputs:
    y, x = stream("series").standard_t(4, (2, 110))
    y = rounded(20 + np.convolve(y, 0.7 ** np.arange(9))[:110] + x)
    return {"y": y, "x": rounded(x), "frequency": frequency, "call": call}


def _dynamic_cases() -> Iterator[Case]:
    window = {"start": (1992, 3), "end": (1997, 12)}
    models: list[tuple[int, str, dict[str, Any]]] = [
        (12, "y ~ L(y, 1) + L(y, 12)", {}),
        (12, "y ~ L(y, c(1, 11, 12)) + L(x, -2)", window),
        (12, "d(y) ~ L(d(y), 2:3) + d(x, 4) + L(log(y))", {}),
        (12, "y ~ trend(y) + season(y) + x", {}),
        (12, "y ~ harmon(y, 6) + time(y) + x", {"start": 1991.5, "end": 1998}),
        (4, 'y ~ season(y, ref = "Q3") * x + trend(d(y), scale = FALSE)', {}),
        (4, "y ~ harmon(y) + I(L(y, k = 2)^2) + d(L(x, 1:2))", {}),
        (7, "y ~ season(y, 3) + L(x, 0:1):trend(y)", {"start": (1991, 4)}),
        (7, "y ~ harmon(y, 2) + time(y) + L(L(y, 1:2), 3)", {}),
    ]
    for frequency, formula, options in models:
        more = "".join(f", {k} = {'c' * isinstance(v, tuple)}{v}" for k, v in options.items())
        inputs = partial(_series, frequency, f"dynrq({formula}, tau = 0.37{more})")
        yield Case(f"dynrq, {formula}", Twins(_DYNRQ, partial(_dynrq, formula, options)), inputs)


def _curve(ties: bool, **options: Any) -> Inputs:
    rng = stream("curve")
    x = np.round(rng.uniform(0, 10, 150), 1 if ties else 7)
    return {"x": x, "y": rounded(np.sin(x) + 0.3 * rng.standard_t(2, 150)), **options}


def _heavy(**options: Any) -> Inputs:
    rng = stream("heavy")
    x = rng.uniform(size=300)
    y = (1 + x) * rng.standard_t(2, 300)
    return {"data": pd.DataFrame({"x": rounded(x), "y": rounded(y)}), **options}


def _returns(**options: Any) -> Inputs:
    noise = stream("returns").standard_t(4, (200, 4))
    return {"x": rounded(noise * [0.02, 0.03, 0.05, 0.07] + [0.04, 0.05, 0.08, 0.09]), **options}


def _sample(n: int, **options: Any) -> Inputs:
    return {"x": np.round(stream("sample").normal(size=n), 1), **options}


def _pareto(data: Any, tau: float, flavor: Any, cicov: float) -> Answer:
    z = qr.pareto_test("y ~ x", tau, data, flavor, cicov=cicov, law="gev", seed=3).z
    return {"names": z.index, "z": z}


def _qrisk(x: Any, alpha: Any, w: Any, **options: Any) -> Answer:
    found = qr.qrisk(x, alpha, np.multiply(w, alpha) if np.size(w) > 1 else w, **options)
    return {"pihat": found.pihat, "muhat": found.muhat, "qrisk": found.qrisk}


def _other_cases() -> Iterator[Case]:
    local = Twins("function(...) lprq(...)", lambda **inputs: vars(qr.lprq(**inputs)))
    yield Case("lprq", local, partial(_curve, False, h=0.5))
    yield Case("lprq, ties", local, partial(_curve, True, h=1.5, tau=0.85, m=17))

    pareto = Twins(
        """function(data, tau, flavor, cicov) { set.seed(3)
            z <- ParetoTest(y ~ x, tau, data, flavor, cicov = cicov)$z
            list(names = names(z), z = unname(z)) }""",
        _pareto,
    )
    for flavor in ("Hill", "Pickands"):
        for tau, cicov in ((0.1, 0.9), (0.923, 0.8)):
            inputs = partial(_heavy, tau=tau, flavor=flavor, cicov=cicov)
            yield Case(f"{flavor}, tau={tau}", pareto, inputs)

    # R's interior point stops early.
    one = Twins("function(...) lapply(qrisk(...), unname)", _qrisk, 1e-3)
    long_only = {"R": np.vstack([-np.ones(3), np.eye(3)]), "r": np.array([-1.0, 0, 0, 0])}
    yield Case("qrisk", one, partial(_returns, alpha=0.1, w=1.0, mu=0.07))
    yield Case("qrisk, long only", one, partial(_returns, alpha=0.2, w=1.0, mu=0.08, **long_only))
    # R minimises with the weights w·alpha, so we are given those.
    two = Twins("function(...) lapply(qrisk(...), unname)[1:2]", _qrisk, 1e-4, defect=True)
    tails = partial(_returns, alpha=np.array([0.1, 0.3]), w=np.array([0.7, 0.3]), mu=0.07)
    yield Case("qrisk, two tails", two, tails, (Outcome.R_DEFECT,))

    named = Twins(
        "function(...) { q <- kuantile(...); list(names = names(q), q = as.numeric(q)) }",
        lambda **inputs: {"names": (q := qr.kuantile(**inputs)).index, "q": q},
    )
    for probs in ([0, 0.25, 0.5, 0.75, 1], [0.025, 0.1, 0.5]):
        yield Case(f"kuantile, {probs}", named, partial(_sample, 400, probs=np.array(probs)))
    # kuantile is wrong in small samples, so the nine types are those of stats::quantile.
    types = Twins(
        "function(x, p) list(q = t(sapply(1:9, function(k) unname(quantile(x, p, type = k)))))",
        lambda x, p: {"q": [qr.kuantile(x, p, type=k) for k in range(1, 10)]},
        1e-14,
    )
    for n in (2, 10, 11, 100):
        yield Case(f"quantile, n={n}", types, partial(_sample, n, p=np.arange(41) / 40))

    noise = Twins(
        "function(...) { set.seed(5); list(x = dither(...)) }",
        lambda **inputs: {"x": qr.dither(**inputs, seed=5)},
        1e-14,
    )
    yield Case("dither", noise, partial(_sample, 30))
    matrix = {"x": np.arange(12.0).reshape(4, 3) // 2, "type": "right", "value": 1.0}
    yield Case("dither, a matrix", noise, lambda: matrix)


FAMILY = Family("derived", [*_dynamic_cases(), *_other_cases()], packages=("quantreg", "zoo"))

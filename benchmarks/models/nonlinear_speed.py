"""`nlrq` beside R's at n = 10,000, and alone at n = 1,000,000. It takes about a minute."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import pyqrsel as qr
from benchmarks.models.nonlinear_study import MODELS, draw, formula_of
from benchmarks.report import times
from benchmarks.timing import describe_machine, print_table, timed, timed_in_r
from pyqrsel import r

TARGET = 3.0
_IN_R = """function(formula, data, start, tau) {
    formula <- as.formula(formula)
    fit <- if (is.null(start)) nlrq(formula, data, tau = tau) else nlrq(formula, data, start, tau)
    deviance(fit)
}"""
_LOGISTIC = "y ~ A / (1 + exp((m - x) / s))"
_ROUGH = {"A": 5.0, "m": 5.0, "s": 1.0}


def _decay(n: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    x = rng.uniform(0, 10, n)
    y = 8 * np.exp(-1.5 * x) + 4 * np.exp(-0.15 * x) + 0.2 * rng.standard_t(3, n)
    return pd.DataFrame({"x": x, "y": y})


def _problems(n: int) -> Iterator[tuple[str, str, pd.DataFrame, Any, float]]:
    yield "Logistic from a rough start", _LOGISTIC, draw("SSlogis", "normal", 1, n), _ROUGH, 0.5
    yield "The same at τ = 0.9, Cauchy", _LOGISTIC, draw("SSlogis", "Cauchy", 1, n), _ROUGH, 0.9
    start = {"a": 5.0, "b": 1.0, "c": 3.0, "d": 0.1}
    yield "Two exponentials", "y ~ a * exp(-b * x) + c * exp(-d * x)", _decay(n), start, 0.5
    for model in MODELS:
        yield f"{model}, self-started", formula_of(model), draw(model, "normal", 1, n), None, 0.5


def _beside_r(session: r.Session, n: int) -> Iterator[list[str]]:
    session.call("library", "quantreg")
    for name, *call in _problems(n):
        ours, fit = timed(partial(qr.nlrq, *call))
        peer, deviance = timed_in_r(session, partial(session.call, _IN_R, *call))
        excess, outcome = deviance / fit.rho - 1.0, "met" if peer / ours >= TARGET else "**missed**"
        if excess < -1e-9 or not fit.converged:
            outcome = "**wrong**"
        yield [
            name,
            f"{ours:.3g} s",
            f"{peer:.3g} s",
            times(peer / ours),
            f"{excess:+.0e}",
            outcome,
        ]


def _alone(n: int) -> Iterator[list[Any]]:
    for name, *call in list(_problems(n))[:4]:
        seconds, fit = timed(partial(qr.nlrq, *call), 1)
        yield [name, f"{seconds:.3g} s", fit.converged]


def main() -> None:
    with r.Session() as session:
        print(describe_machine(session), end="\n\n")
        header = ["n = 10,000", "pyqrsel", "R", "Ratio", "R's excess objective", f"{TARGET:g}×"]
        print_table(header, _beside_r(session, 10_000))
    print()
    print_table(["n = 1,000,000", "pyqrsel", "Converged"], _alone(1_000_000))


if __name__ == "__main__":
    main()

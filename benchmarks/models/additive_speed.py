"""`rqss` beside R's at n = 20,000, and alone at n = 1,000,000. It takes about two minutes."""

import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import pyqrsel as qr
from benchmarks.report import times
from benchmarks.timing import describe_machine, print_table, timed, timed_in_r
from pyqrsel import r
from pyqrsel.r.judging.models import additive

TARGET = 2.0
PROBLEMS = [
    ("Distinct x", "y ~ qss(x)", 0.5),
    ("Distinct x, λ = 10, τ = 0.05", "y ~ qss(x, lambda = 10)", 0.05),
    ("501 knots", "y ~ qss(rounded)", 0.5),
    ("x = 1, 2, …, n: thousands of bends", "y ~ qss(day)", 0.5),
    ("501 knots, increasing", "y ~ qss(rounded, constraint = 'I')", 0.9),
    ("Two terms and a factor", "y ~ qss(rounded) + qss(age) + group", 0.5),
]


def sample(n: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    x, age, group = np.sort(rng.uniform(size=n)), rng.integers(18, 90, n), rng.integers(5, size=n)
    y = np.sin(2 * x) + np.abs(age - 50) / 50 + group / 5 + 0.3 * rng.standard_t(3, n)
    columns = {"rounded": (500 * x).round() / 500, "day": np.arange(1.0, n + 1), "age": 1.0 * age}
    return pd.DataFrame({"y": y, "x": x, "group": pd.Categorical(group), **columns})


def _beside_r(session: r.Session, data: pd.DataFrame) -> Iterator[list[str]]:
    for name, formula, tau in PROBLEMS:
        ours, fit = timed(partial(qr.rqss, formula, tau, data))
        peer, answer = timed_in_r(session, partial(additive.ask, session, formula, data, tau))
        verdict, outcome = (
            additive.judge(fit, answer),
            "met" if peer / ours >= TARGET else "**missed**",
        )
        excess = f"{answer['objective'] / fit.objective - 1.0:+.0e}"
        seconds = [f"{value:.3g} s" for value in (ours, peer)]
        yield [name, *seconds, times(peer / ours), excess, outcome if verdict else "**wrong**"]


def _alone(data: pd.DataFrame) -> Iterator[list[Any]]:
    for name, formula, tau in PROBLEMS:
        start, fit = time.perf_counter(), qr.rqss(formula, tau, data)
        yield [name, f"{time.perf_counter() - start:.3g} s", f"{fit.edf:,}"]


def main() -> None:
    with r.Session() as session:
        print(describe_machine(session), end="\n\n")
        header = ["n = 20,000", "pyqrsel", "R", "Ratio", "R's excess objective", f"{TARGET:g}×"]
        print_table(header, _beside_r(session, sample(20_000)))
    print()
    print_table(["n = 1,000,000", "pyqrsel", "edf"], _alone(sample(1_000_000)))


if __name__ == "__main__":
    main()

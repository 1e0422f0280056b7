"""`nlrq` by simulation: its self-starters on awkward data, and the coverage of `summary`."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import pyqrsel as qr
from benchmarks.study import options, replicate, session
from benchmarks.timing import print_table
from pyqrsel import r
from pyqrsel.r.judging.models.nonlinear import ask
from pyqrsel.solvers.loss import check_loss

#: Each model's curve, and its true parameters for x from 0 to 25.
MODELS: dict[str, tuple[Any, dict[str, float]]] = {
    "SSlogis": (lambda x, A, m, s: A / (1 + np.exp((m - x) / s)), {"A": 10, "m": 12, "s": 2}),
    "SSasymp": (
        lambda x, A, B, k: A + (B - A) * np.exp(-np.exp(k) * x),
        {"A": 10, "B": 2, "k": -1.7},
    ),
    "SSmicmen": (lambda x, V, K: V * x / (K + x), {"V": 12, "K": 4}),
    "SSgompertz": (lambda x, A, b, c: A * np.exp(-b * c**x), {"A": 10, "b": 5, "c": 0.8}),
    "SSfpl": (
        lambda x, A, B, m, s: A + (B - A) / (1 + np.exp((m - x) / s)),
        {"A": 2, "B": 10, "m": 12, "s": 2},
    ),
}
KINDS = ("normal", "Cauchy", "miscoded y", "miscoded x", "ties", "25 rows")
LEVELS = (0.1, 0.5, 0.9)


def formula_of(model: str) -> str:
    return f"y ~ {model}(x, {', '.join(MODELS[model][1])})"


def draw(model: str, kind: str, seed: int, n: int = 200) -> pd.DataFrame:
    rng, (curve, truth) = np.random.default_rng(seed), MODELS[model]
    n = 25 if kind == "25 rows" else n
    x = rng.integers(1, 9, n) * 3.0 if kind == "ties" else rng.uniform(0.2, 25, n)
    noise = rng.standard_cauchy(n) / 2 if kind == "Cauchy" else rng.normal(size=n)
    y = curve(x, **truth) + (0.3 + 0.02 * x) * noise
    if kind == "miscoded y":
        y[0] = 99999.0
    if kind == "miscoded x":
        x[0] = 9999.0
    return pd.DataFrame({"x": x, "y": np.round(y) if kind == "ties" else y})


def starting(kind: str, seed: int) -> dict[Any, dict[str, Any]]:
    """The optimum is the lowest of R's fit, ours, and ours from the truth and from near it."""
    warnings.simplefilter("ignore", qr.ConvergenceWarning)
    found, tau, rng = {}, LEVELS[seed % 3], np.random.default_rng(seed)
    for model, (_, truth) in MODELS.items():
        data, formula = draw(model, kind, seed), formula_of(model)
        fit, theirs = qr.nlrq(formula, data, tau=tau), np.inf
        with suppress(r.REvaluationError):
            fitted = ask(session(), formula, data, None, tau)["fitted"]
            theirs = check_loss(data["y"].to_numpy() - fitted, tau).sum()
        nearby = [
            {name: value * np.exp(spread * rng.normal()) for name, value in truth.items()}
            for spread in (0.0, 0.2)
        ]
        least = min(fit.rho, theirs, *_objectives(formula, data, nearby, tau))
        # A miscoded value must not make every gap look small.
        allowed = least + 1e-6 * len(data) * float(fit.residuals.abs().median())
        found[model] = {
            "ours": fit.rho <= allowed,
            "warned": not (fit.converged and fit.identified),
            "R": theirs <= allowed + 1e-3 * len(data) * float(fit.residuals.abs().median()),
            "R fails": np.isinf(theirs),
            "R lower": theirs < fit.rho - (allowed - least),
        }
    return found


def _objectives(formula: str, data: pd.DataFrame, starts: Any, tau: float) -> Iterator[float]:
    for start in starts:
        with suppress(qr.InputError):  # not finite at a miscoded x
            yield qr.nlrq(formula, data, start, tau).rho


def covering(kind: str, n: int, seed: int) -> dict[Any, dict[str, Any]]:
    """The noise multiplies the curve, so each quantile is the same curve with another height."""
    from scipy import stats

    warnings.simplefilter("ignore", qr.ConvergenceWarning)
    found, rng = {}, np.random.default_rng(seed)
    law = stats.t(2) if kind == "t(2)" else stats.norm()
    for model in ("SSlogis", "SSmicmen"):
        (curve, truth), x = MODELS[model], rng.uniform(0.2, 25, n)
        y = curve(x, **truth) * (1.0 + 0.1 * law.rvs(n, random_state=rng))
        y[0] = 99999.0 if kind == "miscoded y" else y[0]
        for tau in (0.5, 0.9):
            true = np.array(list(truth.values()), float)
            true[0] *= 1.0 + 0.1 * law.ppf(tau)
            fit = qr.nlrq(formula_of(model), {"x": x, "y": y}, truth, tau)
            covered = np.zeros(len(true), bool)
            if fit.identified:
                ends = fit.summary(seed=seed).conf_int()
                covered = ((ends["lower"] <= true) & (true <= ends["upper"])).to_numpy()
            found[model, tau] = dict(zip(truth, covered, strict=True))
    return found


def _start_rows(count: int) -> Iterator[list[str]]:
    for kind in KINDS:
        shares = replicate(partial(starting, kind), count).mean().mean()
        yield [kind, *(f"{share:.1%}" for share in shares)]


def _coverage_rows(count: int) -> Iterator[list[Any]]:
    for kind, n in (("normal", 50), ("normal", 300), ("t(2)", 300), ("miscoded y", 300)):
        shares = replicate(partial(covering, kind, n), count).mean()
        yield [kind, n, *(f"{row.min():.0%} to {row.max():.0%}" for _, row in shares.iterrows())]


def main() -> None:
    given = options(__doc__, 200, ["starts", "coverage"])
    if "starts" in given.parts:
        header = ["Data", "At the optimum", "Warned", "R near it", "R raises", "R is lower"]
        print_table(header, _start_rows(given.replications))
    if "coverage" in given.parts:
        header = [f"{model}, τ = {tau}" for model in ("SSlogis", "SSmicmen") for tau in (0.5, 0.9)]
        print_table(["Errors", "n", *header], _coverage_rows(given.replications))


if __name__ == "__main__":
    main()

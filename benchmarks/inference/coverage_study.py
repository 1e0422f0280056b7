"""The coverage of every `se` on continuous and discrete responses, and of clustered errors.

The truth is the fit to 400,000 rows. Each cell is the share of intervals at the median, over
samples and coefficients, that hold it. A call that refuses the data counts as a warning.
"""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import pyqrsel as qr
from benchmarks.inference.uneven_designs import DEPENDENT, by_design, by_weights
from benchmarks.study import options, replicate, session
from benchmarks.timing import print_table
from pyqrsel import r
from pyqrsel.core.types import Floats
from pyqrsel.quantreg.common.options import Se

Rng = np.random.Generator
ROWS, LEVEL = 300, 0.9
RESPONSES: dict[str, Callable[[Rng, Floats], Floats]] = {
    "Continuous": lambda rng, m: m + rng.normal(size=len(m)),
    "Rounded": lambda rng, m: np.round(3.0 * (m + rng.normal(size=len(m)))),
    "Counts": lambda rng, m: rng.poisson(np.exp(1.0 + 0.3 * m)).astype(np.float64),
    "1–5": lambda rng, m: np.clip(np.round(3.0 + m / 2 + rng.normal(size=len(m))), 1.0, 5.0),
}
FORMULAS = {"slope": "y ~ x", "dummies": "y ~ g"}
METHODS: dict[Se, dict[str, Any]] = {
    "rank": {},
    "iid": {},
    "nid": {},
    "ker": {},
    "cluster": {"cluster": "id"},
    "boot": {"R": 100},
    "BLB": {"R": 30},
    "extreme": {"R": 100},
    "conquer": {"R": 60},
}
# R has no "cluster", and its "BLB" fails.
_IN_R = """function(formula, data, se, level) {
  fit <- quantreg::rq(as.formula(formula), 0.5, data)
  s <- coef(if (se == "rank") summary(fit, se = se) else summary(fit, se = se, R = 100))
  if (se == "extreme") return(unname(s[, 3:4]))
  half <- qt((1 + level) / 2, nrow(data) - nrow(s)) * s[, 2]
  unname(if (se == "rank") s[, 2:3] else cbind(s[, 1] - half, s[, 1] + half))
}"""
_R_HAS = ("rank", "iid", "nid", "ker", "boot", "extreme")


def _data(response: str, design: str, n: int, rng: Rng) -> pd.DataFrame:
    x, g = rng.normal(size=n), rng.choice(3, n, p=[0.5, 0.35, 0.15])
    y = RESPONSES[response](rng, x if design == "slope" else 0.7 * g.astype(np.float64))
    return pd.DataFrame({"y": y, "x": x, "g": np.array(list("abc"))[g], "id": np.arange(n) // 3})


def _truth(response: str, design: str) -> Floats:
    data = _data(response, design, 400_000, np.random.default_rng(2**40))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", qr.NonUniqueWarning)
        if design == "slope":
            return qr.rq("y ~ x", 0.5, data, method="fn").coefficients.to_numpy()
    medians = data.groupby("g")["y"].median().to_numpy()
    return np.r_[medians[0], medians[1:] - medians[0]]


def _covers(ends: Floats, truth: Floats) -> float:
    return float(np.mean((ends[:, 0] - 1e-9 <= truth) & (truth <= ends[:, 1] + 1e-9)))


def _sample(response: str, design: str, truth: Floats, with_r: bool, seed: int) -> Any:
    data, formula = _data(response, design, ROWS, np.random.default_rng(seed)), FORMULAS[design]
    found = {}
    for se, own in METHODS.items():
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always", RuntimeWarning)
            try:
                fit = qr.rq(formula, 0.5, data, method="conquer" if se == "conquer" else "br")
                ends = fit.conf_int(1.0 - LEVEL, se=se, seed=seed, **own).to_numpy()
                covered = _covers(ends, truth)
            except qr.InputError:
                covered = np.nan
        warned = np.isnan(covered) or any(w.category is RuntimeWarning for w in raised)
        found[se] = {"all": covered, "silent": np.nan if warned else covered, "warned": warned}
        if with_r and se in _R_HAS:
            found[se]["R"] = _covers_in_r(formula, data, se, truth)
    return found


def _covers_in_r(formula: str, data: pd.DataFrame, se: str, truth: Floats) -> float:
    """NaN where R fails, or hangs, as its rank intervals sometimes do with dummies."""
    bridge = session()
    bridge.timeout = 120.0
    bridge.call("function() is.environment(loadNamespace('quantreg'))")
    bridge.timeout = 3.0
    try:
        return _covers(bridge.call(_IN_R, formula, data, se, LEVEL), truth)
    except r.BridgeError:
        return np.nan


def _has_r() -> bool:
    try:
        return "quantreg" in session().versions()
    except r.RUnavailableError:
        return False


def _cell(row: pd.Series) -> str:
    """Coverage, with R's in brackets; the share that warn, and the coverage of the others."""
    text = "refused" if np.isnan(row["all"]) else f"{row['all']:.0f}"
    text += "" if np.isnan(row.get("R", np.nan)) else f" ({row['R']:.0f})"
    if row["warned"] >= 5:
        silent = f"; {row['silent']:.0f}" if row["warned"] < 90 else ""
        text += f"<br>warns {row['warned']:.0f}{silent}"
    return text


def _coverage_rows(count: int) -> Iterator[list[str]]:
    for response in RESPONSES:
        for design in FORMULAS:
            sample = partial(_sample, response, design, _truth(response, design), _has_r())
            means = 100 * replicate(sample, count).mean()
            yield [f"{response}, {design}", *(_cell(row) for _, row in means.iterrows())]


def _clustered(errors: str, sizes: str, tau: float, seed: int) -> Any:
    """100 clusters. Half of the variance of x and of the error is shared within one."""
    rng = np.random.default_rng(seed)
    g = np.repeat(np.arange(100), 10 if sizes == "10" else rng.integers(1, 20, 100))
    draw: Any = rng.standard_normal if errors == "normal" else partial(rng.standard_t, 3)
    data = pd.DataFrame({"g": g, "x": rng.normal(size=100)[g] + rng.normal(size=len(g))})
    data["treated"] = g % 2
    data["y"] = data["x"] + data["treated"] + draw(100)[g] + draw(len(g))
    fit = qr.rq("y ~ x + treated", tau, data, method="fn")
    summary, plain = fit.summary(cluster="g"), fit.summary("ker").bse
    covered = (summary.conf_int() - 1.0).prod(axis=1) <= 0.0
    return {
        term: {
            "b": summary.params[term],
            "se": summary.bse[term],
            "ker": plain[term],
            "in": covered[term],
        }
        for term in ("x", "treated")
    }


def _cluster_rows(count: int) -> Iterator[list[str]]:
    for errors, sizes, tau in (
        ("normal", "10", 0.5),
        ("t₃", "1 to 19", 0.5),
        ("normal", "1 to 19", 0.9),
    ):
        for term, runs in replicate(partial(_clustered, errors, sizes, tau), count):
            ratios = (runs[name].mean() / runs["b"].std() for name in ("se", "ker"))
            figures = *(f"{ratio:.2f}" for ratio in ratios), f"{100 * runs['in'].mean():.1f}"
            yield [errors, sizes, str(tau), term, *figures]


def main() -> None:
    chosen = options(__doc__, 200, ["coverage", "clusters", "weights", "rqss", *DEPENDENT])
    if "coverage" in chosen.parts:
        print_table(
            ["Response", *(f"`{se}`" for se in METHODS)], _coverage_rows(chosen.replications)
        )
    if "clusters" in chosen.parts:
        header = ["Errors", "Cluster size", "τ", "Term", "`cluster`", "`ker`", "Coverage of 95%"]
        print_table(header, _cluster_rows(5 * chosen.replications))
    for part in chosen.parts:
        for tau in (0.5, 0.9) if part in ("weights", "rqss") else ():
            print_table(*by_weights(part == "rqss", tau, chosen.replications, _cell))
        if part in DEPENDENT:
            print_table(*by_design(*DEPENDENT[part], 2 * chosen.replications, _cell))


if __name__ == "__main__":
    main()

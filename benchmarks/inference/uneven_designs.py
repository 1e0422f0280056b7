"""The coverage study's designs with weights, few effective clusters, or a dummy for each person.

Every interval has the level 95%. A sample counts as warned only if a warning names one of these
causes, or if the call refuses it.
"""

import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

import pyqrsel as qr
from benchmarks.study import replicate
from benchmarks.weights import WEIGHTS, draw_weights
from pyqrsel.core.types import Floats

Rng = np.random.Generator
#: The share of some intervals that hold the truth
Trial = Callable[[], Any]
_CAUSES = re.compile("these weights|effective clusters|clusters these|too small for|negative")
_DRAWS = 100


def _judged(trials: Mapping[str, Trial]) -> dict[str, dict[str, float]]:
    found = {}
    for name, trial in trials.items():
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always")
            try:
                covered = float(trial())
            except qr.InputError:
                covered = np.nan
        warned = np.isnan(covered) or any(_CAUSES.search(str(w.message)) for w in raised)
        found[name] = {"all": covered, "silent": np.nan if warned else covered, "warned": warned}
    return found


def _holds(ends: Any, truth: Floats | float) -> float:
    """The last two columns are the ends."""
    low, high = np.atleast_2d(ends)[:, -2:].T
    return float(np.mean((low <= truth) & (truth <= high)))


def _second(tidy: pd.DataFrame) -> float:
    return _holds(tidy.iloc[1][["conf_low", "conf_high"]], 1.0)


def _weighted(kind: str, tau: float, seed: int) -> Any:
    """500 rows, y = x + z + a normal error. The intervals are for x, or for the fit at x = 1."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(500, 3)), columns=["x", "z", "e"])
    data = data.assign(y=data.x + data.z + data.e - ndtri(tau), id=np.arange(500) // 2)
    data["w"] = draw_weights(kind, ndtr(data.x.to_numpy()), seed)
    limit = rng.normal(3.5, 2.0, 500)
    data = data.assign(time=np.minimum(data.y, limit), event=data.y <= limit, u=data.y - data.x)
    rq: Any = partial(qr.rq, tau=tau, data=data, weights="w")
    draws: dict[str, Any] = {"R": _DRAWS, "seed": seed}
    fit, nested = rq("y ~ x + z"), (rq("u ~ x + z"), rq("u ~ z"))

    def slope(model: Any = fit, **options: Any) -> Trial:
        return lambda: _holds(model.conf_int(0.05, **options).loc["x"], 1.0)

    def prediction(type: str, **options: Any) -> Trial:
        new = {"x": [1.0], "z": [0.0]}
        return lambda: _holds(fit.predict(new, type, "confidence", level=0.95, **options), 1.0)

    def accepts(*fits: Any, **options: Any) -> Trial:
        return lambda: qr.anova(*fits, **options).table.pvalue.item() > 0.05

    def other(model: Any, **options: Any) -> Trial:
        return lambda: _second(model().tidy(**options))

    curve = "y ~ a + exp(b - 1) * x + c * z", data, {"a": 0.0, "b": 1.0, "c": 1.0}
    censored = partial(qr.crq, "Surv(time, event) ~ x + z", data=data, weights="w")
    bootstraps = "xy", "wxy", "jack", "wild", "mcmb", "pwy"
    return _judged(
        {
            **{f"`{se}`": slope(se=se) for se in ("rank", "iid", "nid", "ker")},
            "`rank`, `iid=False`": slope(se="rank", iid=False),
            "`cluster`": slope(cluster="id"),
            **{f"`boot`, `{m}`": slope(se="boot", bsmethod=m, **draws) for m in bootstraps},
            "`boot`, `cluster`": slope(se="boot", cluster="id", **draws),
            "`BLB`": slope(se="BLB", R=30, seed=seed),
            "`conquer`": lambda: slope(rq("y ~ x + z", method="conquer"), se="conquer", **draws)(),
            "`predict`": prediction("none"),
            "`predict`, `direct`": prediction("direct"),
            "`predict`, `percentile`": prediction("percentile", **draws),
            "`anova`, equal slopes": lambda: accepts(rq("y ~ x + z", tau=[tau - 0.2, tau]))(),
            "`anova`, `rank`": accepts(*nested, test="rank"),
            "`anova`, `anowar`": accepts(*nested, test="anowar", **draws),
            "`nlrq`": other(lambda: qr.nlrq(*curve, tau=tau, weights="w"), **draws),
            "`crq`": other(
                partial(censored, method="PengHuang"), taus=[tau], **draws, bmethod="Bose"
            ),
        }
    )


def _additive(kind: str, tau: float, seed: int) -> Any:
    """500 rows, y = sin(5x) + a dummy + a normal error. The variable `idle` has no effect."""
    rng = np.random.default_rng(seed)
    x, dummy, idle = rng.uniform(size=500).round(3), rng.integers(2, size=500), rng.random(500)
    y = np.sin(5 * x) + dummy + 0.3 * (rng.normal(size=500) - ndtri(tau))
    weights = draw_weights(kind, x, seed)
    data = pd.DataFrame({"y": y, "x": x, "dummy": dummy, "idle": idle.round(1), "w": weights})
    fit = qr.rqss("y ~ qss(x) + dummy", tau, data, weights="w", select="sic")
    both = f"y ~ qss(x, lambda = {fit.lambdas['x']}) + qss(idle, lambda = {0.3 * weights.mean()})"
    at = np.quantile(x, np.linspace(0, 1, 41), method="nearest")

    def term() -> Any:
        table = qr.rqss(f"{both} + dummy", tau, data, weights="w").summary().qsstab
        return table["Pr(>F)"]["idle"] > 0.05

    def pointwise() -> float:
        ends = fit.predict({"x": at, "dummy": 0 * at}, interval="confidence")
        return _holds(ends, np.sin(5 * at))

    return _judged(
        {
            "`rqss`, a coefficient": lambda: _second(fit.tidy()),
            "`rqss`, pointwise": pointwise,
            "`rqss`, test of a term": term,
        }
    )


#: The clusters' sizes, how many are treated, and the σ of their lognormal weights
CLUSTERS: dict[str, tuple[list[int], int, float]] = {
    "40 of 11 rows, 20 treated": ([11] * 40, 20, 0.0),
    "10 treated": ([11] * 40, 10, 0.0),
    "6 treated": ([11] * 40, 6, 0.0),
    "3 treated": ([11] * 40, 3, 0.0),
    "1 treated": ([11] * 40, 1, 0.0),
    "One has a fifth of the rows": ([107] + [11] * 39, 20, 0.0),
    "One has half of the rows": ([401] + [11] * 39, 20, 0.0),
    "24 of 11 rows, 12 treated": ([11] * 24, 12, 0.0),
    "100 of 1 to 20 rows, 50 treated": ([*range(1, 21)] * 5, 50, 0.0),
    "100 of 10 rows, a weight for each with σ = 0.5": ([10] * 100, 50, 0.5),
    "The same with σ = 1": ([10] * 100, 50, 1.0),
    "The same with σ = 1.5": ([10] * 100, 50, 1.5),
}


def _clustered(design: str, tau: float, seed: int) -> Any:
    """Half of the error's variance is shared within a cluster. The treatment has no effect."""
    (sizes, treated, sigma), rng = CLUSTERS[design], np.random.default_rng(seed)
    count, g = len(sizes), np.repeat(np.arange(len(sizes)), sizes)
    y = rng.normal(size=count)[g] + rng.normal(size=len(g))
    data = pd.DataFrame({"y": y, "g": g, "t": 1.0 * (rng.permutation(count) < treated)[g]})
    draws: dict[str, Any] = {"R": _DRAWS, "seed": seed}
    fit = qr.rq("y ~ t", tau, data, weights=rng.lognormal(0.0, sigma, count)[g])
    return _judged(
        {
            "`cluster`": lambda: _holds(fit.conf_int(cluster="g").loc["t"], 0.0),
            "`boot`": lambda: _holds(fit.conf_int(se="boot", cluster="g", **draws).loc["t"], 0.0),
        }
    )


def _two_way(firms: int, years: int, sigma: float, tau: float, seed: int) -> Any:
    """A row for each firm and year. In x and the error, each has a third of the variance."""
    rng, (firm, year) = np.random.default_rng(seed), np.divmod(np.arange(firms * years), years)
    x, e = (
        rng.normal(size=firms)[firm] + rng.normal(size=years)[year] + rng.normal(size=len(firm))
        for _ in range(2)
    )
    data = pd.DataFrame({"y": x + e, "x": x, "firm": firm, "year": year})
    fit = qr.rq("y ~ x", tau, data, weights=rng.lognormal(0.0, sigma, len(x)))
    ways = {"Firms and years": ["firm", "year"], "Firms only": "firm"}
    return _judged({k: partial(_slope, fit, way, 1.0) for k, way in ways.items()})


def _panel(waves: int, tau: float, seed: int) -> Any:
    """60 persons with a dummy each. The spread grows with x, so its slope depends on τ."""
    rng, person = np.random.default_rng(seed), np.repeat(np.arange(60), waves)
    x = rng.uniform(0.0, 2.0, len(person))
    y = rng.normal(size=60)[person] + x + (1.0 + x) * rng.normal(size=len(x))
    fit = partial(qr.rq, "y ~ x + factor(id)", tau, pd.DataFrame({"y": y, "x": x, "id": person}))
    return _judged({"`cluster`": lambda: _slope(fit(), "id", 1.0 + ndtri(tau))})


def _slope(fit: Any, cluster: Any, truth: float) -> float:
    return _holds(fit.conf_int(cluster=cluster).loc["x"], truth)


Table = tuple[list[str], list[list[str]]]


def _means(replication: Callable[[int], Any], count: int) -> pd.DataFrame:
    return pd.DataFrame(100 * replicate(replication, count).mean())


def by_weights(additive: bool, tau: float, count: int, cell: Callable[[Any], str]) -> Table:
    sample = _additive if additive else _weighted
    columns = {
        kind: _means(partial(sample, kind, tau), count).apply(cell, axis=1) for kind in WEIGHTS
    }
    return [f"τ = {tau}", *WEIGHTS], pd.DataFrame(columns).reset_index().to_numpy().tolist()


def by_design(
    designs: Mapping[str, Callable[[float, int], Any]],
    taus: list[float],
    count: int,
    cell: Callable[[Any], str],
) -> Table:
    def cells(sample: Callable[[float, int], Any]) -> Iterator[tuple[str, str]]:
        for tau in taus:
            for method, row in _means(partial(sample, tau), count).iterrows():
                yield f"{method}, τ = {tau}", cell(row)

    table = pd.DataFrame({name: dict(cells(sample)) for name, sample in designs.items()}).T
    return ["Design", *table.columns], table.reset_index().to_numpy().tolist()


#: For each part of the study, its designs and levels
DEPENDENT: dict[str, tuple[dict[str, Callable[[float, int], Any]], list[float]]] = {
    "effective": ({name: partial(_clustered, name) for name in CLUSTERS}, [0.5, 0.8]),
    "two-way": (
        {
            "50 firms, 50 years": partial(_two_way, 50, 50, 0.0),
            "The same, lognormal weights with σ = 1": partial(_two_way, 50, 50, 1.0),
            "100 firms, 25 years": partial(_two_way, 100, 25, 0.0),
            "100 firms, 10 years": partial(_two_way, 100, 10, 0.0),
        },
        [0.5, 0.8],
    ),
    "panels": ({f"{t} rows a person": partial(_panel, t) for t in (3, 7, 20)}, [0.5, 0.25, 0.1]),
}

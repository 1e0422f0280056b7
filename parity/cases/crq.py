"""Censored quantile regression: the three methods, and their summaries draw for draw."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pyqrsel as qr
from parity.case import Answer, Case, Family, Inputs
from parity.draws import rounded, stream
from parity.reference import check
from pyqrsel.r import Check, Comparison, Outcome, Session
from pyqrsel.r.judging.models.censored import EXACT, ask, judge

_NEAR = (Outcome.EQUAL, Outcome.R_DEFECT)
_NO_WORSE = (*_NEAR, Outcome.DIFFERENT_VERTICES)
_UIS = "Surv(log(TIME), CENSOR) ~ ND1 + ND2 + IV3 + TREAT + FRAC + RACE + AGE * SITE"
_TIED = {
    "ties in the first fit": "Surv(round(y, 1), event) ~ round(a) + g",
    "many rows at the first time": "Surv(pmax(round(y), 0), event) ~ a",
}

_MODELS: dict[str, dict[str, Any]] = {
    "right": {"formula": "Surv(y, event) ~ a + b"},
    "left": {"formula": "Surv(-y, event, type = 'left') ~ a + b"},
    "weights": {"formula": "Surv(y, event) ~ a + b", "weights": "w"},
    "dummies": {"formula": "Surv(y, event) ~ a + g", "contrasts": {"g": "contr.sum"}},
    "ties": {"formula": "Surv(round(y, 1), event) ~ a + b"},
    "rows": {"formula": "Surv(event = status == 2, time = y) ~ gaps", "subset": "b < 3"},
}
_LIMITED: dict[str, dict[str, Any]] = {
    "left": {"formula": "Curv(pmax(t, 1), 0 * t + 1) ~ a"},
    "right": {"formula": "Curv(y, limit, ctype = 'right') ~ a + b"},
    "weights": {"formula": "Curv(y, limit, 'right') ~ a", "weights": "w"},
    "dummies": {"formula": "Curv(y, limit, 'right') ~ a + g"},
}
_SEED = 8
_GRIDS = {"default": None, "given": np.arange(1, 20) / 20, "pivot": "pivot"}


@dataclass(frozen=True)
class Crq:
    """With `within`, the coefficients must also be that near to R's up to the level `until`."""

    within: float | None = None
    until: float = 0.9

    def ask(self, session: Session, inputs: Inputs) -> Answer:
        return ask(session, **inputs)

    def judge(self, inputs: Inputs, answer: Answer) -> Comparison:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", qr.NonUniqueWarning)
            fit = qr.crq(**{name: value for name, value in inputs.items() if name != "summary"})
        found, checks = judge(fit, answer), []
        if self.within is not None:
            levels = answer["sol"][0]
            reach = levels if fit.ctype == "right" else 1.0 - levels
            theirs = answer["sol"][1:-1, reach < self.until]
            gap = np.abs(fit.coef(levels[reach < self.until]).to_numpy() - theirs).max()
            checks.append(Check(f"coefficients below {self.until}", gap, self.within))
        if "summary" in inputs:
            summary = fit.summary(**inputs["summary"])
            parts = summary if isinstance(summary, tuple) else [summary]
            table = np.vstack([part.coefficients for part in parts])
            checks.append(
                check("estimates, bounds, errors", table[:, :4], answer["table"][:, :4], EXACT)
            )
            checks.append(check("tests", table[:, 4:], answer["table"][:, 4:], 1e-5))
            checks.append(
                check("covariances", np.vstack([p.cov for p in parts]), answer["cov"], 1e-5)
            )
        outcome = found.outcome if all(c.passed for c in checks) else Outcome.FAILED
        return replace(found, outcome=outcome, checks=(*found.checks, *checks))


def _seeded(n: int, seed: int, **arguments: Any) -> Inputs:
    rng = stream(f"crq {seed}")
    a, b, g = rng.normal(size=n), rng.exponential(size=n), rng.choice(list("uvw"), n)
    t = rounded(1 + a + 0.5 * b + 0.5 * (g == "v") + rng.normal(size=n))
    limit, w = rounded(3 + a + 1.5 * rng.normal(size=n)), rounded(rng.uniform(0.5, 2, n))
    columns = {"a": rounded(a), "b": rounded(b), "g": g, "t": t, "limit": limit, "w": w}
    data = pd.DataFrame(columns).assign(y=np.minimum(t, limit), event=t <= limit)
    data = data.assign(status=data.event + 1, gaps=data.a.mask(data.index % 11 == 3))
    return {"data": data, **arguments}


def _uis(**arguments: Any) -> Inputs:
    data = pd.read_csv(Path(__file__).parent.parent / "data" / "uis.csv")
    return {"formula": _UIS, "data": data, **arguments}


def _cases() -> Iterator[Case]:
    for label, grid in _GRIDS.items():
        title, uis = f"uis, Portnoy, {label} grid", partial(_uis, method="Portnoy", grid=grid)
        yield (
            Case(title, Crq(1e-3, 0.78), uis, _NEAR)
            if label == "pivot"
            else Case(title, Crq(), uis)
        )
        for name, model in _MODELS.items():
            inputs = partial(_seeded, 100, _SEED, method="Portnoy", grid=grid, **model)
            yield Case(f"Portnoy, {name}, {label} grid", Crq(), inputs)
    # R's own coefficients move by 0.15 below this level when the rows of uis are reversed.
    yield Case("uis, PengHuang", Crq(0.1, 0.75), partial(_uis, method="PengHuang"), _NEAR)
    for name, model in _MODELS.items():
        inputs = partial(_seeded, 500, 100, method="Portnoy", **model)
        yield Case(f"Portnoy, {name}, 500 rows", Crq(), inputs)
        inputs = partial(_seeded, 1000, 100, method="PengHuang", **model)
        yield Case(f"PengHuang, {name}", Crq(0.05), inputs, _NEAR)
    for name, formula in _TIED.items():
        inputs = partial(_seeded, 203, 1, method="Portnoy", formula=formula)
        yield Case(f"Portnoy, {name}", Crq(), inputs, _NEAR)
    inputs = partial(_seeded, 1000, 100, method="PengHuang", grid=np.arange(1, 50) / 50)
    yield Case("PengHuang, given grid", Crq(0.05), partial(inputs, **_MODELS["right"]), _NEAR)
    for name, model in _LIMITED.items():
        inputs = partial(_seeded, 40, 0, method="Powell", taus=np.array([0.4, 0.6]), **model)
        yield Case(f"Powell, {name}", Crq(), inputs, _NO_WORSE)
    for name, (key, options) in _SUMMARIES.items():
        summary = {"taus": np.array([0.3, 0.5]), "R": 40, "seed": 7, **options}
        inputs = partial(_seeded, 100, _SEED, method="Portnoy", summary=summary, **_MODELS[key])
        yield Case(f"summary, {name}", Crq(), inputs)
    for name in ("left", "right"):
        inputs = partial(_seeded, 60, 1, method="Powell", taus=0.5, summary={"seed": 7})
        yield Case(f"summary, Powell, {name}", Crq(), partial(inputs, **_LIMITED[name]))


_SUMMARIES: dict[str, tuple[str, dict[str, Any]]] = {
    "jack": ("right", {}),
    "jack, left": ("left", {"mboot": 30, "alpha": 0.2}),
    "xy-pair": ("right", {"bmethod": "xy-pair"}),
    "xy-pair, fewer": ("right", {"bmethod": "xy-pair", "mboot": 70}),
    "Bose": ("right", {"bmethod": "Bose"}),
}

FAMILY = Family("crq", list(_cases()), packages=("quantreg", "survival"), by_rounding="PengHuang")

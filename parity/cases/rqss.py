"""`rqss` in one variable: the fit, and R's summary, intervals and bands under `like_r`."""

import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pyqrsel as qr
from parity.case import Answer, Case, Family, Inputs
from parity.draws import rounded, stream
from parity.reference import check, verdict
from pyqrsel.r import Comparison, Outcome, Session
from pyqrsel.r.judging.models import additive

EITHER = (Outcome.EQUAL, Outcome.DIFFERENT_VERTICES)
_INFERENCE = f"""function(formula, data, tau, weights, lambda, extra = NULL) {{ {additive.R_FIT}
    found <- suppressWarnings(summary(fit))
    pdf(NULL)
    on.exit(dev.off())
    band <- suppressWarnings(plot(fit, bands = "both"))[[1]]
    kept <- seq(1, 400, by = 57)
    c(answer, list(
        table = unname(found$coef), smooth = unname(found$qsstab), at = band$x[kept],
        lower = band$blo[kept, ], AIC = c(AIC(fit), AIC(fit, k = -1)),
        intervals = unname(predict(fit, data[2:9, ], interval = "confidence"))))
}}"""


def stored(name: str) -> pd.DataFrame:
    return pd.read_csv(Path(__file__).parent.parent / "data" / f"{name}.csv")


def _fit(inputs: Inputs, ztol: float | None = None) -> Any:
    method: Any = "sfn" if inputs["lambda_"] is None else "lasso"
    return qr.rqss(**inputs, method=method, ztol=ztol)


class Fit:
    def ask(self, session: Session, inputs: Inputs) -> Answer:
        return additive.ask(session, **inputs)

    def judge(self, inputs: Inputs, answer: Answer) -> Comparison:
        return additive.judge(_fit(inputs), answer)


class Inference:
    def ask(self, session: Session, inputs: Inputs) -> Answer:
        return dict(session.call(_INFERENCE, **inputs))

    def judge(self, inputs: Inputs, answer: Answer) -> Comparison:
        fit = _fit(inputs)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "with weights, R's errors")
            found, band = fit.summary(like_r=True), fit.bands(at=answer["at"], like_r=True)
            intervals = fit.predict(inputs["data"].iloc[1:9], "confidence", like_r=True)
        smooth = found.qsstab[["EDF", "Lambda", "Penalty", "F value"]].to_numpy()
        return verdict(
            [
                *additive.judge(fit, answer).checks,
                check("edf", [fit.edf, _fit(inputs, 1e-5).edf], [answer["edf"]] * 2, 0.0),
                check("AIC", [fit.AIC(), fit.AIC(-1)], answer["AIC"], 1e-5),
                check("errors", found.coefficients["Std. Error"], answer["table"][:, 1], 1e-4),
                check(
                    "p-values", 1 + found.coefficients.iloc[:, 3], 1 + answer["table"][:, 3], 1e-4
                ),
                check(
                    "smooth terms", smooth / answer["smooth"][:, :4], np.ones(smooth.shape), 1e-3
                ),
                check("intervals", intervals, answer["intervals"], 1e-4),
                check("pointwise band", band["lower"], answer["lower"].max(axis=1), 1e-4),
            ]
        )


def inputs_of(
    data: Any, formula: str, tau: float, weighted: bool = False, lasso: Any = None
) -> Inputs:
    frame = data()
    weights = 1.0 + np.arange(len(frame)) % 3 if weighted else None
    return {"formula": formula, "data": frame, "tau": tau, "weights": weights, "lambda_": lasso}


def _mammals() -> pd.DataFrame:
    data = stored("Mammals")
    return data.assign(x=rounded(np.log(data.weight)), y=rounded(np.log(data.speed)))


def _melbourne() -> pd.DataFrame:
    days = stored("MelTemp").MelTemp.to_numpy()
    return pd.DataFrame({"x": days[:-1], "y": days[1:]})


def seeded(name: str, n: int, digits: int = 2, unit: float = 1.0) -> pd.DataFrame:
    """Tied and correlated variables, a factor, and heavy tails."""
    rng = stream(f"rqss {name}")
    x = rng.uniform(0, 4, n)
    u, z, group = x / 2 + rng.uniform(size=n), x + rng.normal(size=n), rng.randint(3, size=n)
    y = np.sqrt(x) + np.sin(2 * u) + z + group / 2 + 0.3 * rng.standard_t(2, n)
    columns = {"y": rounded(y) * unit, "x": x.round(digits), "u": u.round(digits), "z": rounded(z)}
    return pd.DataFrame({**columns, "group": np.array(list("abc"))[group]})


def _close_knots() -> pd.DataFrame:
    x, u = stream("rqss close").uniform(size=(2, 2000))
    return pd.DataFrame({"x": x, "y": rounded(np.log(x + u))})


def _cases() -> Iterator[Case]:
    for tau in (0.5, 0.9):
        for term in (
            "qss(x)",
            "qss(x, constraint = 'C')",
            "qss(x, lambda = 3) + hoppers + specials",
        ):
            inputs = partial(inputs_of, _mammals, f"y ~ {term}", tau)
            yield Case(f"Mammals, {term}, tau={tau}", Fit(), inputs, EITHER)
    for tau in (0.05, 0.5, 0.95):
        inputs = partial(inputs_of, _melbourne, "y ~ qss(x, lambda = 3)", tau)
        yield Case(f"MelTemp, tau={tau}", Fit(), inputs, EITHER)
    shapes = [f"constraint = '{c}'" for c in ("I", "D", "V", "C", "VI", "VD", "CI", "CD")]
    shapes += [f"Dorder = 0, constraint = '{c}'" for c in "NID"]
    for k, shape in enumerate(shapes):
        formula, data = (
            f"y ~ qss(x, lambda = 0.05, {shape}) + z + group",
            partial(seeded, shape, 150),
        )
        inputs = partial(inputs_of, data, formula, (0.23, 0.51, 0.87)[k % 3], k % 2 == 1)
        yield Case(shape, Fit(), inputs, EITHER)
    two = "y ~ qss(x, lambda = 0.7) + qss(u, lambda = 0.3) + z + group"
    for name, formula, tau, weighted, lasso in (
        ("one term", "y ~ qss(x, lambda = 0.5) + z", 0.41, False, None),
        ("two terms", two, 0.73, False, None),
        ("weights", two, 0.31, True, None),
        ("lasso", two, 0.53, False, 4.0),
    ):
        inputs = partial(inputs_of, partial(seeded, name, 211, 1), formula, tau, weighted, lasso)
        yield Case(f"inference, {name}", Inference(), inputs)
    each = np.array([0.0, 1.0, 500.0, 3.0])
    inputs = partial(inputs_of, partial(seeded, "each", 211, 1), two, 0.41, False, each)
    yield Case("lasso, a lambda for each column", Fit(), inputs)
    inputs = partial(inputs_of, _close_knots, "y ~ qss(x, lambda = 10)", 0.05)
    yield Case("close knots", Fit(), inputs, (Outcome.R_DEFECT,))
    inputs = partial(inputs_of, partial(seeded, "units", 211, 1, 1e-8), two, 0.41)
    yield Case("small units", Fit(), inputs, (Outcome.R_DEFECT,))


FAMILY = Family("rqss", list(_cases()))

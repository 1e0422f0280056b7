"""Every fitting method but "br" and "lasso", on Engel, stackloss and Barro."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from parity.case import Answer, Case, Family, Inputs
from parity.cases.real_data import MODELS
from parity.fitting import Fitting
from pyqrsel.r import Comparison, Outcome, Session

EQUAL, DEFECT = (Outcome.EQUAL,), (Outcome.R_DEFECT,)
#: A lower bound on the first slope, which binds at most levels.
FLOORS = {"engel": 0.6, "stackloss": 0.9, "barro": -0.01}
#: Bandwidths near the size of the residuals.
BANDWIDTHS = {"engel": 40.0, "stackloss": 2.0, "barro": 0.01}
CALLS: dict[str, dict[str, Any]] = {
    "tau=0.02": {"tau": 0.02},
    "tau=0.98": {"tau": 0.98},
    "several levels": {"tau": [0.31, 0.51, 0.71]},
    "weights": {"tau": 0.31},
    "weights, several levels": {"tau": [0.41, 0.61]},
    "missing values": {"tau": 0.61},
    "intercept only": {"tau": 0.31},
}


@dataclass(frozen=True)
class Method(Fitting):
    """With `as_sparse`, x is a scipy.sparse matrix."""

    as_sparse: bool = False

    def ask(self, session: Session, inputs: Inputs) -> Answer:
        answer = super().ask(session, self._given(inputs))
        # The other methods share the design that "fn" checks through its residuals.
        return answer if inputs.get("method") == "fn" else {**answer, "residuals": None}

    def judge(self, inputs: Inputs, answer: Answer) -> Comparison:
        return super().judge(self._given(inputs), answer)

    def _given(self, inputs: Inputs) -> Inputs:
        return {**inputs, "x": sparse.csr_array(inputs["x"])} if self.as_sparse else inputs


def _data(name: str, title: str) -> tuple[pd.DataFrame, str]:
    """The data with the columns that the call uses, and the name of the response."""
    load, formula, *_ = MODELS[name]
    data, response = load().astype(float), formula.split(" ~ ")[0]
    if title == "missing values":
        data.iloc[[2, 11], 0] = data.iloc[[5, 11], -1] = np.nan
    return (data[[response]] if title == "intercept only" else data), response


def _floor(name: str, data: pd.DataFrame, intercepts: int = 1) -> dict[str, Any]:
    """Without slopes, the floor is on the last intercept, at the mean of the response."""
    rows = np.eye(intercepts + data.shape[1] - 1)
    if data.shape[1] == 1:
        return {"R": rows[[-1]], "r": [round(float(data.iloc[:, 0].mean()), 4)]}
    return {"R": rows[[intercepts]], "r": [FLOORS[name]]}


def _formula(name: str, title: str, method: str, **options: Any) -> Inputs:
    data, response = _data(name, title)
    if method in ("fnc", "sfnc"):
        options |= _floor(name, data)
    if title.startswith("weights"):
        counts = 1.0 + np.arange(len(data)) % 3
        options["weights"] = counts if method == "conquer" else MODELS[name][2]
    formula = f"{response} ~ {'1' if title == 'intercept only' else '.'}"
    return {"formula": formula, "data": data, "method": method, **CALLS[title], **options}


def _arrays(name: str, title: str, method: str) -> Inputs:
    data, response = _data(name, title)
    x = np.column_stack([np.ones(len(data)), data.drop(columns=response)])
    options = _floor(name, data) if method == "sfnc" else {}
    if title.startswith("weights"):
        options["weights"] = 0.5 + np.arange(len(data)) % 3
    return {"x": x, "y": data[response].to_numpy(), "method": method, **CALLS[title], **options}


def _composite(name: str, title: str, constrained: bool = False, **options: Any) -> Inputs:
    data, response = _data(name, title)
    if constrained:
        options |= _floor(name, data, intercepts=3)
    return {"x": data.drop(columns=response).to_numpy(), "y": data[response].to_numpy(), **options}


def _expected(method: str, title: str) -> tuple[Outcome, ...]:
    weighted, several = title.startswith("weights"), title.endswith("several levels")
    if {
        "pfn": title in ("several levels", "intercept only"),
        "pfnb": weighted and several,
        "qfnb": weighted or not several,
        "ppro": weighted or not several,
        "sfnc": True,
        "conquer": weighted or title == "intercept only",
    }.get(method):
        return DEFECT
    # Whether these find the optimum in R depends on the rows that they draw.
    return EQUAL + DEFECT if method in ("pfn", "pfnb", "ppro") else EQUAL


def _cases(name: str) -> Iterator[Case]:
    for method in ("fn", "fnb", "pfn", "pfnb", "qfnb", "ppro", "fnc", "sfn", "sfnc", "conquer"):
        options = {"h": BANDWIDTHS[name]} if method == "conquer" else {}
        for title in CALLS:
            inputs = partial(_formula, name, title, method, **options)
            expected = _expected(method, title)
            yield Case(f"{name}, {method}, {title}", Method("rq"), inputs, expected)
            if method in ("sfn", "sfnc") and title != "missing values":
                procedure = Method("rq_wfit", as_sparse=True)
                inputs = partial(_arrays, name, title, method)
                yield Case(f"{name}, sparse {method}, {title}", procedure, inputs, expected)
    for kernel in ("Gaussian", "logistic", "uniform", "parabolic", "triangular"):
        inputs = partial(_formula, name, "several levels", "conquer", kernel=kernel)
        yield Case(f"{name}, conquer, {kernel}, default bandwidth", Method("rq"), inputs)
    composites: dict[str, dict[str, Any]] = {
        "defaults": {},
        "extreme levels": {"taus": [0.98, 0.02], "weights": [2.0, 3.1]},
        "constrained": {"constrained": True},
        "intercept only": {},
    }
    for title, arguments in composites.items():
        inputs = partial(_composite, name, title, **arguments)
        yield Case(f"{name}, hogg, {title}", Method("rq_fit_hogg"), inputs)


FAMILY = Family(
    "methods", [case for name in MODELS for case in _cases(name)], ("quantreg", "conquer")
)

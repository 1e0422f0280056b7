"""`rq_global` against the paper's steps in R, for each weight."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import pyqrsel as qr
from parity.case import Answer, Case, Family, Inputs
from parity.reference import check, load, sparse_problem, verdict
from pyqrsel.r import Check, Comparison, Session

_FIT = """function(x, y, ranges, initial_lambda, lambdas, weight) {
  fit <- global_fit(x, y, ranges, initial_lambda, lambdas, weight)
  path <- fit$paths[[2]]
  used <- which(rowSums(path$coefficients != 0) > 0)
  list(from = I(path$from), to = I(path$to), used = I(used),
       coefficients = unname(path$coefficients[used, , drop = FALSE]),
       supports = sapply(fit$supports, function(s) as.numeric(seq_len(ncol(x)) %in% s)),
       gic = fit$gic, gic_refit = fit$gic_refit,
       chosen = c(fit$chosen_gic, fit$chosen_gic_refit))
}"""


class GlobalFit:
    """The path at the second λ, and at every λ the selected set and both criteria."""

    def ask(self, session: Session, inputs: Inputs) -> Answer:
        load(session, "global")
        return dict(session.call(_FIT, **inputs))

    def judge(self, inputs: Inputs, answer: Answer) -> Comparison:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", qr.SelectionWarning)  # the grids are short
            return verdict(_checks(inputs, answer))


def _checks(inputs: Inputs, answer: Answer) -> Iterator[Check]:
    def fit(**options: Any) -> Any:
        shared = {name: inputs[name] for name in ("x", "y", "initial_lambda", "weight")}
        return qr.rq_global(**shared, tau_range=inputs["ranges"], standardize=False, **options)

    path = fit(lambda_=inputs["lambdas"][1]).path
    yield check("pieces", path.intervals, np.column_stack([answer["from"], answer["to"]]))
    expected = np.zeros((len(path.coefficients), len(answer["from"])))
    expected[answer["used"].astype(int) - 1] = answer["coefficients"]
    yield check("coefficients", path.coefficients, expected)
    names = path.coefficients.index[1:]
    for select, chosen in zip(("gic", "gic_refit"), answer["chosen"].astype(int), strict=True):
        tuned = fit(lambda_=inputs["lambdas"], select=select)
        yield check(select, tuned.tuning["criterion"], answer[select])
        supports = np.column_stack([names.isin(s) for s in tuned.tuning["selected"]])
        yield check("supports", supports, answer["supports"])
        yield check("selected", names.isin(tuned.selected), answer["supports"][:, chosen - 1])


def _inputs(name: str, n: int, p: int, ranges: list[list[float]], weight: str) -> Inputs:
    x, y = sparse_problem(name, n, p)
    lambdas = np.array([0.12, 0.03, 0.01, 0.002]) * (0.3 if weight == "w3" else 1.0)
    tuning = {"initial_lambda": 0.08, "lambdas": lambdas, "weight": weight}
    return {"x": x, "y": y, "ranges": np.array(ranges), **tuning}


_SHAPES = {
    "p < n": (80, 12, [[0.1, 0.9]]),
    "p > n": (50, 70, [[0.25, 0.75]]),
    "two intervals": (70, 20, [[0.1, 0.3], [0.6, 0.85]]),
}

FAMILY = Family(
    "global_selection",
    [
        Case(f"{weight}, {name}", GlobalFit(), partial(_inputs, name, *shape, weight))
        for weight in ("w1", "w2", "w3")
        for name, shape in _SHAPES.items()
    ],
)

"""A fit of `nlrq` beside R's. R often stops short, so the verdict rests on the objective."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats
from pyqrsel.design.language.parser import parse_formula
from pyqrsel.design.language.syntax import names_in
from pyqrsel.quantreg.nonlinear.result import NlrqFit
from pyqrsel.r.bridge.errors import REvaluationError
from pyqrsel.r.bridge.session import Session
from pyqrsel.r.judging.result import Check, Comparison, Outcome, worst
from pyqrsel.solvers.loss import check_loss

#: R has stopped short when its objective is this much above ours.
_SHORT = 1e-4
#: Fits this close, as a share of the mean loss of a row, count as one. R's is not exact.
_SAME_FIT = 0.1

# R has no weights, but ρτ is homogeneous, so both sides are multiplied by them.
_NLRQ = """function(formula, data, start, tau, weights, seed) {
    for (name in c("quantreg", "splines")) suppressMessages(library(name, character.only = TRUE))
    formula <- plain <- as.formula(formula)
    data <- lapply(data, function(v) if (is.data.frame(v)) as.matrix(v) else v)
    if (!"tau" %in% c(names(data), names(start)) && "tau" %in% all.vars(formula)) data$tau <- tau
    if (!is.null(weights)) {
        data$.w <- weights
        formula[[2]] <- bquote(.w * (.(formula[[2]])))
        formula[[3]] <- bquote(.w * as.vector(.(formula[[3]])))
    }
    fit <- if (is.null(start)) nlrq(formula, data, tau = tau) else nlrq(formula, data, start, tau)
    theta <- coef(fit)
    found <- if (is.null(start)) as.list(theta) else relist(unname(theta), lapply(start, as.vector))
    fitted <- eval(plain[[3]], c(data, found))
    if (!is.null(seed)) set.seed(seed)
    list(
        coefficients = I(unname(theta)), names = I(names(theta)), fitted = I(as.vector(fitted)),
        response = I(as.numeric(eval(plain[[2]], data))),
        errors = if (!is.null(seed)) I(unname(summary(fit)$coefficients[, 2])))
}"""


def ask(
    session: Session,
    formula: str,
    data: Any,
    start: Mapping[str, Any] | None,
    tau: float,
    weights: Any = None,
    seed: int | None = None,
) -> dict[str, Any]:
    """R's fit at one level, on rows without missing values. With a `seed`, its standard errors."""
    given = None if start is None else dict(start)
    return dict(session.call(_NLRQ, formula, data, given, tau, weights, seed))


def judge(
    fit: NlrqFit[Any, Any, Any, Any], answer: Mapping[str, Any], level: int = 0
) -> Comparison:
    """The model must be R's at R's answer, and our objective no higher than R's."""
    problem, ours = fit._model, fit._levels[level]
    y, used = problem.sample.y, fit._design.used_rows
    weights = np.ones(len(y)) if problem.sample.weights is None else problem.sample.weights
    theirs = np.broadcast_to(answer["fitted"], len(y))[used]
    again = problem.rows.curve(ours.tau).values(in_our_order(fit, answer))[used]
    own, size = fit._design.x[used, level], np.abs(theirs).max() or 1.0
    losses = [check_loss(y[used] - curve, ours.tau) @ weights[used] for curve in (own, theirs)]
    scale = losses[1] + 1e-5 * np.abs(theirs) @ weights[used] or 1.0  # a perfect fit has no loss
    excess = float((losses[0] - losses[1]) / scale)
    checks = (
        Check(
            "response", float(np.abs(y - answer["response"]).max() / (np.abs(y).max() or 1)), 1e-9
        ),
        Check("model at R's answer", float(np.abs(again - theirs).max() / size), 1e-8),
        Check("objective above R's", max(excess, 0.0), 1e-9),
    )
    notes = tuple(ours.notes())
    if not all(check.passed for check in checks):
        if checks[0].passed and checks[1].passed:
            notes += (f"R's objective is lower at tau = {ours.tau:g}: start from its answer.",)
        return Comparison(Outcome.FAILED, checks, notes)
    if -excess > _SHORT:
        note = (
            f"At tau = {ours.tau:g}, R stops at an objective {-excess:.2%} of its own above ours."
        )
        return Comparison(Outcome.R_DEFECT, checks, (*notes, note))
    is_same = np.abs(own - theirs) @ weights[used] <= _SAME_FIT * scale
    return Comparison(Outcome.EQUAL if is_same else Outcome.DIFFERENT_VERTICES, checks, notes)


def in_our_order(fit: NlrqFit[Any, Any, Any, Any], answer: Mapping[str, Any]) -> Floats:
    """R's coefficients. It names a vector of one entry as a single number."""
    theta = pd.Series(np.ravel(answer["coefficients"]), np.ravel(answer["names"]))
    labels = list(fit.coefficients.index)
    return np.asarray(theta[labels] if set(labels) == set(theta.index) else theta, np.float64)


def compare_fit(fit: NlrqFit[Any, Any, Any, Any], session: Session) -> Comparison:
    """The worst verdict over the levels. R gets the fitted rows, and the same start."""
    problem = fit._model
    if problem.formula is None:
        raise InputError("R cannot run a Python function: write the model as a formula to compare.")
    data, found = _fitted_rows(fit), []
    for k, level in enumerate(fit._levels):
        start = problem.model.parameters.split(level.start)
        own = isinstance(problem.start, tuple) and problem.sample.weights is None
        answer = _first_answer(session, fit, data, [None, start] if own else [start], level.tau)
        found.append(judge(fit, answer, k))
    return worst(found)


def _first_answer(
    session: Session, fit: NlrqFit[Any, Any, Any, Any], data: Any, starts: Sequence[Any], tau: float
) -> dict[str, Any]:
    """Where R's own start rule fails, it is given ours."""
    formula, weights = str(fit._model.formula), fit._model.sample.weights
    try:
        return ask(session, formula, data, starts[0], tau, weights)
    except REvaluationError:
        if len(starts) == 1:
            raise
    return _first_answer(session, fit, data, starts[1:], tau)


def _fitted_rows(fit: NlrqFit[Any, Any, Any, Any]) -> dict[str, Any]:
    """Text goes as a factor, which R needs for an index, with the levels in our order."""
    from pyqrsel.design.language.table import Table

    problem, whole = fit._model, Table(fit._data, "data")
    assert problem.sample.origin is not None
    left = [name for name in names_in(parse_formula(problem.formula)[0]) if name in whole]
    data = {name: whole.column(name).iloc[problem.sample.origin.positions] for name in left}
    data |= problem.variables.entries(problem.table, np.arange(len(problem.table)))
    for name, values in data.items():
        if isinstance(values, pd.Series):
            vector = Table({name: values}, "data").vector(name)
            is_text = vector.kind == "text"
            values = pd.Series(pd.Categorical(values, vector.levels)) if is_text else values
            data[name] = values.reset_index(drop=True)
    return data | dict(problem.variables.constants)

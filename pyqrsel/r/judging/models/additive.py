"""A fit of `rqss` beside R's, judged by the objective at both."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats
from pyqrsel.quantreg.additive.model import Level, Model
from pyqrsel.quantreg.additive.result import RqssFit
from pyqrsel.quantreg.additive.smooths import Smooth
from pyqrsel.r.bridge.errors import REvaluationError
from pyqrsel.r.bridge.session import Session
from pyqrsel.r.judging.result import Check, Comparison, Outcome, worst
from pyqrsel.solvers.loss import check_loss

_OBJECTIVE = 1e-7
#: R's interior point leaves this much in the fit, as a share of the response's spread.
_FIT = 1e-4

#: R code that defines `fit`. The residuals after the data's are those of the penalties.
R_FIT = """
    for (name in c("quantreg", "splines")) suppressMessages(library(name, character.only = TRUE))
    given <- Filter(Negate(is.null), list(weights = weights, lambda = lambda))
    if (!is.null(lambda)) given$method <- "lasso"
    formula <- as.formula(formula, list2env(as.list(extra), parent = globalenv()))
    fit <- suppressWarnings(do.call(rqss, c(list(formula, tau, data), given)))
    rows <- seq_len(fit$n)
    r <- fit$resid[rows] * if (is.null(weights)) 1 else weights
    answer <- list(
        coefficients = I(as.double(fit$coef)), edf = fit$edf, ierr = fit$ierr,
        objective = sum(r * (tau - (r < 0))) + sum(abs(fit$resid[-rows])) / 2)
"""


def ask(
    session: Session,
    formula: str,
    data: Any,
    tau: float,
    weights: Any = None,
    lambda_: Any = None,
    extra: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """R's fit at one level. `extra` has what the formula names beyond the columns."""
    function = f"function(formula, data, tau, weights, lambda, extra) {{ {R_FIT}; answer }}"
    return dict(session.call(function, formula, data, tau, weights, lambda_, extra))


def _objective(model: Model, level: Level, linear: Floats, values: list[Floats]) -> float:
    problem = model.problem
    fitted = model.design.x[:, model.columns] @ linear
    fitted += sum(own[nodes] for own, nodes in zip(values, problem.nodes, strict=True))
    rough = [term.variation(own) for term, own in zip(problem.terms, values, strict=True)]
    loss = check_loss(problem.y - fitted, level.tau) @ problem.weights
    return float(loss + level.lambdas @ rough / 2 + problem.l1 @ np.abs(linear))


def judge(fit: RqssFit, answer: Mapping[str, Any], k: int = 0) -> Comparison:
    """R's objective must be ours at R's answer, and not below our optimum."""
    model, level = fit._model, fit._levels[k]
    problem, solution = model.problem, level.solution
    ends = np.cumsum([len(model.names), *(term.count - 1 for term in problem.terms)])
    if len(answer["coefficients"]) != ends[-1]:
        return Comparison(Outcome.FAILED, notes=("R has another number of coefficients.",))
    linear, *parts = np.split(np.asarray(answer["coefficients"]), ends[:-1])
    values = [np.append(0.0, part) for part in parts]
    ours, spread = level.objective, np.abs(problem.y - np.median(problem.y))
    scale = max(ours, 1e-4 * float(spread @ problem.weights)) or 1.0
    theirs = _objective(model, level, linear, values)
    same = Check("objective at R's answer", abs(theirs - answer["objective"]) / scale, _OBJECTIVE)
    excess = Check("objective above R's", max(ours - theirs, 0.0) / scale, _OBJECTIVE)
    if answer["ierr"] and theirs - ours > _OBJECTIVE * scale:
        note = f"R's solver fails, with an objective {theirs / ours:.7g} times the least."
        return Comparison(Outcome.R_DEFECT, (excess,), (note,))
    if not (same.passed and excess.passed):
        notes: tuple[str, ...] = ()
        if not same.passed and any(smooth.points.ndim == 2 for smooth in model.smooths):
            notes = ("Where four points lie on a circle, R may triangulate them otherwise.",)
        return Comparison(Outcome.FAILED, (same, excess), notes)
    objective = Check("objective", abs(theirs - ours) / scale, _OBJECTIVE)
    if not objective.passed:
        note = "R stops short: its tolerances are absolute, and close knots defeat its solver."
        return Comparison(Outcome.R_DEFECT, (same, objective), (note,))
    moved = [model.design.x[:, model.columns] @ (linear - solution.coefficients)]
    moved += [own - other for own, other in zip(values, solution.values, strict=True)]
    apart = max(np.abs(part).max() for part in moved) / (np.median(spread) or spread.max() or 1.0)
    terms = Check("terms", float(apart), _FIT)
    outcome = Outcome.EQUAL if terms.passed else Outcome.DIFFERENT_VERTICES
    if any(map(is_swapped, model.smooths)):
        note = "For a surface R swaps the constraints 'V' and 'C'. It agrees when given the other."
        return Comparison(Outcome.R_DEFECT, (same, objective), (note,))
    return Comparison(outcome, (same, objective, terms))


def is_swapped(smooth: Smooth) -> bool:
    return smooth.points.ndim == 2 and smooth.request.constraint != "N"


def _constraint_in_r(smooth: Smooth) -> str:
    own = smooth.request.constraint
    return {"V": "C", "C": "V"}[own] if is_swapped(smooth) else own


def compare_fit(fit: RqssFit, session: Session) -> Comparison:
    """The worst verdict over the levels.

    R's `rqss` reads few formulas, so it gets our columns under plain names, and the λ that we used.
    """
    model = fit._model
    if model.names[:1] != ["(Intercept)"]:
        raise InputError("R's rqss needs an intercept, so there is nothing to compare with.")
    found = []
    for k, level in enumerate(fit._levels):
        lasso = 2.0 * model.problem.l1 if model.problem.l1.any() else None
        formula, data, extra = _plain_call(model, level)
        try:
            answer = ask(session, formula, data, level.tau, model.design.weights, lasso, extra)
        except REvaluationError as error:
            raise InputError(
                f"R cannot fit this model, so it cannot be compared: {error}"
            ) from None
        found.append(judge(fit, answer, k))
    return worst(found)


def _plain_call(model: Model, level: Level) -> tuple[str, dict[str, Any], dict[str, Any]]:
    x = model.design.x if isinstance(model.design.x, np.ndarray) else model.design.x.toarray()
    data, extra = {"y": model.problem.y} | {f"v{j}": x[:, j] for j in range(1, x.shape[1])}, {}
    terms = ["1", *(f"v{j}" for j in model.columns[1:])]
    for j, smooth in enumerate(model.smooths):
        variable, request = ", ".join(f"v{column}" for column in smooth.columns), smooth.request
        options = f"constraint = '{_constraint_in_r(smooth)}', lambda = {float(level.lambdas[j])!r}"
        if smooth.points.ndim == 1:
            terms.append(f"qss({variable}, {options}, Dorder = {request.Dorder})")
            continue
        if len(dummies := smooth.points[smooth.nodes.max() + 1 :]):
            extra[f"dummies{j}"] = dict(zip("xy", dummies.T, strict=True))
            options += f", dummies = dummies{j}"
        terms.append(f"qss(cbind({variable}), {options})")
    return f"y ~ {' + '.join(terms)}", data, extra

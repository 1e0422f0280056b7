"""How a fit of `crq` stands to quantreg's."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pyqrsel.core.types import Bools, Floats
from pyqrsel.quantreg.censored.powell import PowellFit
from pyqrsel.quantreg.censored.processes import Estimator, right_censored
from pyqrsel.quantreg.censored.result import CrqFit
from pyqrsel.r.bridge.arguments import model_frame
from pyqrsel.r.bridge.session import Session
from pyqrsel.r.judging.result import Check, Comparison, Outcome
from pyqrsel.solvers.censored.process import Process, Sample

EXACT = 1e-7

_CRQ = """function(model, options, taus, summary) {
    run <- function(...) {
        call <- model_call(quantreg::crq, model, c(Filter(Negate(is.null), options), ...))
        list2env(list(Surv = survival::Surv, Curv = quantreg::Curv), environment(call$formula))
        suppressWarnings(eval(call, globalenv()))
    }
    if (options$method == "Powell") {
        fits <- lapply(taus, function(tau) run(taus = tau))
        fit <- fits[[1]]
        found <- list(coefficients = unname(do.call(cbind, lapply(fits, `[[`, "coefficients"))))
    } else {
        fit <- run()
        found <- list(sol = unname(fit$sol))
    }
    if (!is.null(summary)) {
        set.seed(summary$seed)
        parts <- do.call(base::summary, c(list(fit), summary[names(summary) != "seed"]))
        if (options$method == "Powell") parts <- list(parts)
        stacked <- function(name) unname(do.call(rbind, lapply(parts, `[[`, name)))
        found <- c(found, list(table = stacked("coefficients"), cov = stacked("cov")))
    }
    found
}"""

_WHY = {
    "Portnoy": "ties in the first fit give R another start",
    "pivot": "R steps over the breakpoints that follow a tie",
    "PengHuang": "in R, rounding decides whether a row on the fit is at risk",
}


def compare_fit(fit: CrqFit | PowellFit, session: Session) -> Comparison:
    """Run the call behind the fit in R, and judge it."""
    call = fit._call
    model = (call.formula, call.data, call.subset, call.weights, call.na_action, call.contrasts)
    if isinstance(fit, PowellFit):
        return judge(fit, ask(session, *model, method=fit.method, taus=fit.tau))
    return judge(fit, ask(session, *model, method=fit.method, grid=fit._estimator.grid))


def ask(
    session: Session,
    formula: str,
    data: Any,
    subset: Any = None,
    weights: Any = None,
    na_action: str = "omit",
    contrasts: Any = None,
    *,
    method: str,
    taus: Any = None,
    grid: Any = None,
    summary: Mapping[str, Any] | None = None,
) -> Mapping[str, Any]:
    """R's answer. `summary` has a seed, and the arguments of R's `summary`."""
    model = model_frame(formula, data, subset, weights, na_action)
    options = {"method": method, "contrasts": contrasts, "grid": grid}
    arguments = {"model": model, "options": options, "taus": taus, "summary": summary}
    return dict(session._helper(_CRQ, ("quantreg",), **arguments))


def judge(fit: CrqFit | PowellFit, answer: Mapping[str, Any]) -> Comparison:
    theirs = np.asarray(answer["coefficients"] if "sol" not in answer else answer["sol"][1:-1])
    if len(theirs) != len(fit._design.columns):
        return Comparison(Outcome.FAILED, notes=(f"R's design has {len(theirs)} columns.",))
    if isinstance(fit, PowellFit):
        return _judge_powell(fit, theirs)
    return _judge_process(fit, np.asarray(answer["sol"][0]), theirs.T)


def _judge_powell(fit: PowellFit, theirs: Floats) -> Comparison:
    if np.isnan(theirs).any():
        # Every β has an objective, so the levels at which R gave up are judged against β = 0.
        found = _judge_powell(fit, np.nan_to_num(theirs))
        outcome = Outcome.R_DEFECT if found else Outcome.FAILED
        return Comparison(outcome, found.checks, ("R's search failed, and returned NA.",))
    ours, reached = fit._losses(fit._betas), fit._losses(theirs)
    excess = (ours - reached) / np.maximum(np.maximum(ours, reached), 1e-300)
    objective = Check("objective above R's", max(float(excess.max()), 0.0), 1e-9)
    if not objective.passed:
        return Comparison(Outcome.FAILED, (objective,))
    if excess.min() < -1e-9:
        note = f"R stopped at a local minimum, and ours is up to {-excess.min():.2%} lower."
        return Comparison(Outcome.R_DEFECT, (objective,), (note,))
    gaps = _gaps(fit._design.x, fit._design.y, fit._betas.T, theirs.T)
    same = Check("fitted quantiles", float(gaps.max()), EXACT)
    if same.passed:
        return Comparison(Outcome.EQUAL, (objective, same))
    return Comparison(Outcome.DIFFERENT_VERTICES, (objective,))


def _judge_process(fit: CrqFit, levels: Floats, theirs: Floats) -> Comparison:
    """As for right censoring, on R's grid, and if need be without the rows that R drops."""
    sample, estimator = right_censored(fit._data), replace(fit._estimator, side="right")
    if fit.ctype == "left":
        levels, theirs = 1.0 - levels[::-1], -theirs[::-1]
    notes: tuple[str, ...] = ()
    if estimator.grid is None and sample.count != len(sample.y):
        notes = ("Whole weights make our default grid finer; this compares on R's grid.",)
    sample = replace(sample, count=len(sample.y))
    found = _by_column(estimator, sample, levels, theirs)
    tied = _on_fit(sample, theirs[0]) & ~sample.event
    if _steps_as_r(estimator) and found.outcome is not Outcome.EQUAL and tied.any():
        rest = replace(sample.take(np.flatnonzero(~tied)), count=sample.count)
        if again := _by_column(estimator, rest, levels, theirs):
            found = replace(again, outcome=Outcome.R_DEFECT)
            notes += (
                f"R drops the rows censored on its first fit ({tied.sum()}), as this check does.",
            )
    return replace(found, notes=(*notes, *found.notes))


def _by_column(estimator: Estimator, sample: Sample, levels: Floats, theirs: Floats) -> Comparison:
    """The last column of each process is only an end mark."""
    process, exact, notes = estimator.run(sample), isinstance(estimator.grid, str), []
    at = (levels[:-1] + levels[1:]) / 2 if exact else levels[:-1]
    end = process.levels.max(initial=-1.0) - (1e-9 if estimator.method == "Portnoy" else 0.0)
    shared = (at <= end) & (np.diff(levels) > 1e-7)
    if not shared.any():
        return Comparison(Outcome.FAILED, notes=("R has no estimate to compare with.",))
    untied = _on_fit(sample, theirs[0]).sum() <= sample.x.shape[1]
    at, theirs = at[shared], theirs[:-1][shared]
    if one_grid := _steps_as_r(estimator) and _begins(process.levels, at):
        at = process.levels[: len(at)]
    ours = replace(estimator, grid=None).read(process, at, interpolate=not exact).T
    if abs(levels[-1] - process.levels[-1]) > 0.05:
        notes.append(
            f"The process covers {process.levels[-1]:.0%} of the levels, and R's {levels[-1]:.0%}."
        )
    gaps = _gaps(sample.x, sample.y, ours, theirs)
    same = Check("fitted quantiles", gaps.max(), EXACT)
    if same.passed or (one_grid and untied):
        return Comparison(Outcome.EQUAL if same.passed else Outcome.FAILED, (same,), tuple(notes))
    checks = _nearness(sample, process, ours, theirs)
    why = _WHY["pivot" if exact else estimator.method]
    notes.append(f"{np.sum(gaps <= EXACT)} of {len(gaps)} columns are equal: {why}.")
    outcome = Outcome.R_DEFECT if all(check.passed for check in checks) else Outcome.FAILED
    return Comparison(outcome, checks, tuple(notes))


def _steps_as_r(estimator: Estimator) -> bool:
    """Whether only the start of the process can differ from R's."""
    return estimator.method == "Portnoy" and not isinstance(estimator.grid, str)


def _on_fit(sample: Sample, beta: Floats) -> Bools:
    return np.abs(sample.y - sample.x @ beta) <= 1e-9 * (
        np.abs(sample.x) @ np.abs(beta) + _spread(sample.y)
    )


def _spread(y: Floats) -> float:
    return float(np.abs(y - np.median(y)).mean()) or 1.0


def _begins(levels: Floats, start: Floats) -> bool:
    return len(start) <= len(levels) and bool(np.abs(levels[: len(start)] - start).max() <= EXACT)


def _gaps(x: Floats, y: Floats, ours: Floats, theirs: Floats) -> Floats:
    """For each level, the mean distance between the fits, over the spread of y."""
    return np.array([np.abs(x @ gap).mean() for gap in ours - theirs]) / _spread(y)


def _nearness(sample: Sample, process: Process, ours: Floats, theirs: Floats) -> tuple[Check, ...]:
    """The share of the rows between the two fits, which is how far apart they are in level.

    Neighbouring vertices have none between them, and neighbouring levels a step's worth.
    """
    (n, p), x, y = sample.x.shape, sample.x, sample.y
    zero = 1e-7 * _spread(y)
    between = []
    for pair in np.stack([ours, theirs], axis=1):
        low, high = np.sort(y - pair @ x.T, axis=0)
        between.append(np.mean((low < -zero) & (high > zero)))
    spacing = float(np.median(np.diff(process.levels)))
    return (
        Check("rows between fits, mean", float(np.mean(between)), 0.1 * spacing + 0.5 * p / n),
        Check("rows between fits, most", float(np.max(between)), spacing + 3.0 * p / n),
    )

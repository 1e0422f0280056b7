"""The score rule and the fenced criteria against R that was written from their documentation."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import pyqrsel as qr
from parity.case import Answer, Case, Family, Inputs, Procedure
from parity.draws import rounded, stream
from parity.reference import check, load, verdict
from pyqrsel.core.types import Floats
from pyqrsel.r import Check, Comparison, Session

_R_DRAWS = 8000
_SEEDS = 6

# The criterion at each λ, the model that it chooses, and what the fences did. global.R has no row
# weights, so with them its model is only a place to start from.
_CRITERION = """function(x, y, lambdas, ranges = NULL, initial_lambda = NULL, taus = NULL,
                         weights = NULL) {
  if (is.null(ranges)) {
    fit <- penalized_fit(x, y, taus, lambdas, "scad", weights = weights)
    criterion <- colMeans(fit$qbic)
    used <- apply(fit$beta != 0, c(1, 3), any)
    best <- which.min(ifelse(colSums(used) <= nrow(x) / log(nrow(x)), criterion, Inf))
    model <- which(used[, best])
  } else {
    fit <- global_fit(x, y, ranges, initial_lambda, lambdas)
    criterion <- fit$gic_refit
    model <- fit$supports[[fit$chosen_gic_refit]]
  }
  list(criterion = criterion, model = I(model), gic = fit[["gic"]],
       drawn_in = sum(abs(y - fit$fenced)) / sum(abs(y - median(y))),
       widest = max(1, attr(fit$fenced, "spread")))
}"""

_SCORE = f"""function(x, y, ranges = NULL, taus = NULL, weights = rep(1, nrow(x)), ...) {{
  start <- ({_CRITERION})(x, y, ranges = ranges, taus = taus, weights = weights, ...)$model
  if (is.null(taus)) taus <- score_levels(ranges)
  set.seed(1)
  found <- score_select(x, y, taus, c(start), weights = weights, draws = {_R_DRAWS})
  c(found[c("statistic", "threshold", "level")],
    list(selected = I(found$selected), draws = permutation_count(min(found$level)),
         pair = "pair" %in% found$moves, weak = "weak" %in% found$moves,
         leads = length(found$leads) > 0, idle_lead = !all(found$leads %in% found$selected)))
}}"""


def _ask(session: Session, function: str, inputs: Inputs) -> Answer:
    """Call it without R's byte compiler, which would take longer than the work."""
    load(session, "global", "penalized", "score")
    code = f"""function(...) {{
      jit <- compiler::enableJIT(0)
      on.exit(compiler::enableJIT(jit))
      ({function})(...)
    }}"""
    return dict(session.call(code, **inputs))


@dataclass(frozen=True)
class ScoreRule:
    """The selected set, and the statistics and thresholds of the summary.

    `needs` names the parts of the rule that R's search must have used, for the case to test them.
    """

    needs: tuple[str, ...] = ()

    def ask(self, session: Session, inputs: Inputs) -> Answer:
        return _ask(session, _SCORE, inputs)

    def judge(self, inputs: Inputs, answer: Answer) -> Comparison:
        reached = [_holds(f"R's search used {part}", answer[part]) for part in self.needs]
        return verdict([*reached, *_score_checks(inputs, answer)])


def _score_checks(inputs: Inputs, answer: Answer) -> Iterator[Check]:
    fits = [_fit(inputs, seed=seed) for seed in range(_SEEDS)]
    summaries = [fit.summary(effects=False) for fit in fits]
    tables = [pd.concat([summary.table, summary.misses]) for summary in summaries]
    names = pd.Index([f"x{j + 1}" for j in range(inputs["x"].shape[1])])
    theirs = pd.DataFrame({key: answer[key] for key in ("statistic", "threshold", "level")}, names)

    selected = names[answer["selected"].astype(int) - 1]
    yield check("selected", names.isin(fits[0].selected), names.isin(selected))
    for name, statistic in tables[0]["statistic"].items():
        yield check(f"statistic of {name}", statistic, theirs["statistic"][name])
    misses, rest = summaries[0].misses.index, theirs.drop(selected)
    rest = rest[rest["level"] == rest["level"].max()]  # those that share one threshold
    nearest = rest["statistic"].nlargest(misses.isin(rest.index).sum()).index
    yield _holds("the misses are the nearest", len(misses) > 0 and nearest.isin(misses).all())

    drawn = pd.concat(tables)["threshold"]
    for name in tables[0].index:
        ours = drawn[[name]]
        tolerance = _monte_carlo_error(theirs["level"][name], answer["draws"], len(ours))
        yield Check(f"threshold of {name}", abs(ours.mean() - theirs["threshold"][name]), tolerance)


def _monte_carlo_error(level: float, draws: int, seeds: int) -> float:
    """How far the mean of our thresholds over `seeds` may lie from R's, on other permutations.

    The tail falls at least as fast as exp(-t / 2), so an upper quantile of B draws has a standard
    error of at most 2 / √(level·B). This allows 3.5 standard errors of the difference, and the
    0.56 of one that taking the higher of two thresholds adds. With 6 seeds that is 0.84 at the
    level 0.04, 1.12 at 0.02 and 1.50 at 0.0125. Halving a level raises its threshold by about 1.3.
    """
    ours, theirs = 4 / (level * draws), 4 / (level * _R_DRAWS)
    return float(3.5 * np.sqrt(ours / seeds + theirs) + 0.56 * np.sqrt(ours))


@dataclass(frozen=True)
class FencedCriterion:
    """The criterion at each λ and its choice, on data for which R must have laid fences or not."""

    fenced: bool = True
    widened: bool = False

    def ask(self, session: Session, inputs: Inputs) -> Answer:
        return _ask(session, _CRITERION, inputs)

    def judge(self, inputs: Inputs, answer: Answer) -> Comparison:
        return verdict(self._checks(inputs, answer))

    def _checks(self, inputs: Inputs, answer: Answer) -> Iterator[Check]:
        if self.fenced:
            yield _holds("the fences cut off 5%", answer["drawn_in"] > 0.05)
        else:
            yield _holds("nothing is fenced", answer["drawn_in"] == 0)
        if self.widened:
            yield _holds("a fence is twice as wide", answer["widest"] > 2)
        select = "gic_refit" if "ranges" in inputs else "qbic"
        fit = _fit(inputs, select=select)
        yield check(select, fit.tuning["criterion"], answer["criterion"])
        yield _holds("selected", fit.selected == [f"x{j:.0f}" for j in answer["model"]])
        if "ranges" in inputs:
            yield check("gic", _fit(inputs, select="gic").tuning["criterion"], answer["gic"])


def _holds(claim: str, truth: Any) -> Check:
    return Check(claim, 0.0 if truth else np.inf, 0.0)


def _fit(inputs: Inputs, **options: Any) -> Any:
    x, y = inputs["x"], inputs["y"]
    options |= {
        "lambda_": inputs["lambdas"],
        "weights": inputs.get("weights"),
        "standardize": False,
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", qr.SelectionWarning)  # the grids are short
        if "ranges" in inputs:
            options |= {"tau_range": inputs["ranges"], "initial_lambda": inputs["initial_lambda"]}
            return qr.rq_global(x, y, **options)
        return qr.rq_pen(x, y, tau=inputs["taus"], penalty="scad", tail_weight=False, **options)


def _problem(name: str, kind: str, n: int, p: int) -> tuple[Floats, Floats]:
    """Correlated columns, of which three shift the response and a fourth may scale it."""
    rng = stream(name)
    z = rng.normal(size=(n, p + 1))
    x = 0.9 * z[:, 1:] + 0.4 * z[:, :-1]
    x[:, 3] = 3 * rng.uniform(size=n)
    noise = rng.standard_cauchy(n) if kind == "Cauchy" else rng.normal(size=n)
    if kind in ("uneven", "uneven, outlier"):
        noise *= 0.2 * np.exp(x[:, 3])
    y = 1 + x[:, :3] @ [2.0, -1.5, 1.5] + noise
    if kind == "common factor":  # the threshold is far higher given x1 than without it
        x[:, 4:] = x[:, :1] + 0.15 * x[:, 4:]
    if kind == "rating":
        y = np.clip(np.round(2.5 + y / 2), 1, 5)
    if kind == "hidden pair":
        x[:, 7] = x[:, 6] + 0.15 * rng.normal(size=n)
        y += 10 * (x[:, 7] - x[:, 6])
    if kind in ("miscoded", "uneven, outlier"):
        y[5] = 9999 if kind == "miscoded" else -300
    x *= 1 + np.arange(p) % 3 / 2  # so that the pilot must allow for their spread
    return rounded(x), rounded(y)


def _inputs(
    name: str, kind: str, levels: list[Any], n: int = 121, p: int = 15, weighted: bool = False
) -> Inputs:
    """Intervals as `levels` ask for `rq_global`, and numbers for SCAD."""
    x, y = _problem(name, kind, n, p)
    inputs: dict[str, Any] = {"x": x, "y": y}
    if weighted:
        inputs["weights"] = rounded(stream(f"{name}, weights").uniform(0.3, 3, n))
    if np.ndim(levels) == 1:
        spread = np.mean([2 * np.sqrt(tau * (1 - tau)) for tau in levels])
        lambdas = rounded(spread * np.array([0.3, 0.17, 0.11, 0.07, 0.03]))
        if p > n:
            lambdas = lambdas[:-1]  # the last fit would interpolate, and have no log loss
        return inputs | {"taus": np.array(levels), "lambdas": lambdas}
    lambdas = np.array([0.2, 0.05, 0.01, 0.002])
    return inputs | {"ranges": np.array(levels), "initial_lambda": 0.08, "lambdas": lambdas}


def _case(name: str, procedure: Procedure, kind: str, levels: list[Any], **shape: Any) -> Case:
    return Case(name, procedure, partial(_inputs, name, kind, levels, **shape))


_RANGE, _QUARTILES = [[0.1, 0.9]], [0.25, 0.5, 0.75]
_PLAIN, _LEADS = ScoreRule(), ScoreRule(("leads",))
_FENCED, _WIDENED = FencedCriterion(), FencedCriterion(widened=True)

FAMILY = Family(
    "robust_selection",
    [
        _case("score, a range", _PLAIN, "uneven", _RANGE),
        _case("score, two intervals", _PLAIN, "normal", [[0.1, 0.3], [0.6, 0.85]]),
        _case("score, a narrow interval", _PLAIN, "normal", [[0.1, 0.12], [0.4, 0.9]]),
        _case("score, a range in a tail", _LEADS, "uneven", [[0.75, 0.9]]),
        _case("score, a range, weights", _PLAIN, "normal", _RANGE, weighted=True),
        _case("score, Cauchy", _PLAIN, "Cauchy", _RANGE),
        _case("score, a rating", _PLAIN, "rating", _RANGE),
        _case("score, a hidden pair", ScoreRule(("pair",)), "hidden pair", _RANGE),
        _case("score, a common factor", _PLAIN, "common factor", _RANGE),
        _case("score, p > n", _PLAIN, "normal", _RANGE, n=61, p=80),
        _case("score, SCAD, the median", ScoreRule(("idle_lead",)), "uneven", [0.5]),
        _case("score, SCAD, a tail", _LEADS, "uneven", [0.9]),
        _case("score, SCAD, two levels", _LEADS, "normal", [0.3, 0.7]),
        _case("score, SCAD, quartiles", _PLAIN, "normal", _QUARTILES),
        _case("score, SCAD, weights", _PLAIN, "normal", _QUARTILES, weighted=True),
        _case("gic_refit, miscoded", _FENCED, "miscoded", _RANGE),
        _case("gic_refit, Cauchy", _FENCED, "Cauchy", _RANGE),
        _case("gic_refit, uneven, outlier", _WIDENED, "uneven, outlier", _RANGE),
        _case("gic_refit, a tail", _FENCED, "miscoded", [[0.85, 0.95]]),
        _case("gic_refit, uneven", FencedCriterion(fenced=False), "uneven", _RANGE),
        _case("qbic, miscoded", _FENCED, "miscoded", _QUARTILES),
        _case("qbic, Cauchy", _FENCED, "Cauchy", [0.5]),
        _case("qbic, uneven, outlier", _WIDENED, "uneven, outlier", [0.5]),
        _case("qbic, the upper tail", _FENCED, "Cauchy", [0.95]),
        _case("qbic, the lower tail", _FENCED, "Cauchy", [0.05]),
        _case("qbic, weights", _FENCED, "Cauchy", [0.5], weighted=True),
        _case("qbic, p > n", _FENCED, "miscoded", [0.5], n=61, p=80),
    ],
)

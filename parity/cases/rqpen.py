"""`rq_pen` against rqPen, for every penalty and norm that both have.

Both sides get the data as they are. Their answers at three λ are judged by the exact objective,
written here from rqPen's help. Ours must be no worse. rqPen's must also be near, which shows
that this is the objective that it approximates.

Both sides standardize, except where they do so differently: with weights, which our standard
deviations use, and for the concave penalties, for which we also scale the response.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

import pyqrsel as qr
from parity.case import Answer, Case, Family, Inputs
from parity.draws import rounded, stream
from parity.reference import sparse_problem
from pyqrsel.core.types import Floats
from pyqrsel.r import Check, Comparison, Outcome, Session
from pyqrsel.r.judging.penalized import Distance, verdict

#: rqPen's smoothed algorithms need a fine path. It ends at the last λ that is compared.
_STEPS, _COMPARED = 61, [40, 50, 60]
_NAMES = {
    "lasso": ("LASSO", "gLASSO"),
    "alasso": ("LASSO", "gAdLASSO"),
    "scad": ("SCAD", "gSCAD"),
    "mcp": ("MCP", "gMCP"),
    "enet": ("ENet",),
    "ridge": ("Ridge",),
}


@dataclass(frozen=True)
class RqPen:
    """`near` is the most by which rqPen's objective may differ from ours, as a share of ours."""

    near: float

    def ask(self, session: Session, inputs: Inputs) -> Answer:
        x, y, taus, name = inputs["x"], inputs["y"], inputs["tau"], inputs["penalty"]
        factor, answer = inputs.get("penalty_factor"), {}
        shared = {
            "lambda_": inputs["path"],
            "weights": inputs.get("weights"),
            "scalex": inputs["standardize"],
            "lambda_discard": False,
        }
        if inputs.get("joint"):
            fit = session.rq_gq_pen(x, y, taus, penalty_factor=factor, **shared)
            return {"beta": fit.coefficients[:, _COMPARED].transpose(1, 2, 0)}
        shared |= {"a": inputs.get("a", inputs.get("gamma")), "alg": inputs["alg"]}
        if "groups" in inputs:
            shared |= {"groups": inputs["groups"], "norm": inputs["norm"]}
            call: Any = partial(session.rq_group_pen, group_pen_factor=factor, **shared)
            fits = [call(x, y, taus, penalty=_NAMES[name][1])]
        elif name == "alasso":
            # Our weights are those of the unpenalized fit, and rqPen gets them as factors.
            # Standardized, that fit is in standard deviations of y.
            unit = y.std(ddof=1) if inputs["standardize"] else 1.0
            answer["pilot"] = np.array([_unpenalized(session, inputs, t) for t in taus]) / unit
            factors = _factors(inputs) / np.abs(answer["pilot"] * _scale(inputs))
            fits = [
                session.rq_pen(x, y, tau, penalty_factor=own, **shared)
                for tau, own in zip(taus, factors, strict=True)
            ]
        else:
            call = partial(session.rq_pen, penalty_factor=factor, **shared)
            fits = [call(x, y, taus, penalty=_NAMES[name][0])]
        beta = np.dstack([fit.coefficients[:, _COMPARED] for fit in fits])
        return {"beta": beta.transpose(1, 2, 0), **answer}  # λ, levels, terms

    def judge(self, inputs: Inputs, answer: Answer) -> Comparison:
        concave = inputs["penalty"] in ("scad", "mcp")
        distances = list(_distances(inputs, answer, _ours(inputs)))
        comparison = verdict(distances, concave=concave)
        if concave:  # rqPen reweights once
            distances = list(_distances(inputs, answer, _ours(inputs, max_iter=1)))
        apart = max(abs(distance.gap) for distance in distances)
        near = Check("objective, same steps", apart, self.near)
        outcome = comparison.outcome if near.passed else Outcome.FAILED
        return replace(comparison, outcome=outcome, checks=(*comparison.checks, near))


def _unpenalized(session: Session, inputs: Inputs, tau: float) -> Floats:
    x = np.column_stack([np.ones(len(inputs["y"])), inputs["x"]])
    return session.rq_fit(x, inputs["y"], tau, weights=inputs.get("weights")).coefficients[1:]


def _ours(inputs: Inputs, **changes: Any) -> Floats:
    """(λ, levels, terms)"""
    arguments = {key: value for key, value in inputs.items() if key not in ("path", "alg")}
    arguments |= {"lambda_": inputs["path"][_COMPARED], "select": "bic", "max_size": 1000}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", qr.SelectionWarning)  # no λ is being chosen
        if "max_iter" in changes:
            warnings.simplefilter("ignore", qr.ConvergenceWarning)
        path = qr.rq_pen(**(arguments | changes)).coefficient_path
    return np.asarray(path).T.reshape(len(_COMPARED), len(inputs["tau"]), -1)


def _distances(inputs: Inputs, answer: Answer, ours: Floats) -> Iterator[Distance]:
    pilots = np.zeros(ours.shape)[..., 1:] + answer.get("pilot", 0.0)
    if inputs["penalty"] == "alasso" and "groups" in inputs:
        # rqPen's ridge is smoothed. The exact one is ours, which has cases of its own.
        factor = _factors(inputs) / _usual_weights(inputs)
        ridge = {"penalty": "ridge", "groups": None, "norm": None, "gamma": None}
        pilots = _ours(inputs, penalty_factor=factor[_groups(inputs)], **ridge)[..., 1:]
    spread = np.median(np.abs(inputs["y"] - np.median(inputs["y"])))
    scale = spread / np.append(1.0, inputs["x"].std(axis=0))
    for k, lambda_ in enumerate(inputs["path"][_COMPARED]):
        theirs = answer["beta"][k]
        ours_at, theirs_at = (objectives(inputs, b, lambda_, pilots[k]) for b in (ours[k], theirs))
        moved = float((np.abs(ours[k] - theirs) / np.maximum(scale, np.abs(theirs))).max())
        yield from (Distance(float(gap), moved) for gap in theirs_at / ours_at - 1.0)


def objectives(inputs: Inputs, beta: Floats, lambda_: float, pilot: Floats | None = None) -> Floats:
    """Of coefficients (levels, terms) in the units of the data: one a level, or one if joint."""
    residuals = inputs["y"] - beta[:, :1] - beta[:, 1:] @ inputs["x"].T
    losses = residuals * (inputs["tau"][:, None] - (residuals < 0.0))
    loss = (losses * inputs.get("weights", 1.0)).mean(axis=1)
    size, rate = _sizes(inputs, beta[:, 1:]), lambda_ * _factors(inputs)
    name, a = inputs["penalty"], inputs.get("a")
    if name == "scad":
        a = a or 3.7
        middle = (2 * a * rate * size - size**2 - rate**2) / (2 * (a - 1))
        beyond = np.where(size <= a * rate, middle, (a + 1) * rate**2 / 2)
        values = np.where(size <= rate, rate * size, beyond)
    elif name == "mcp":
        a = a or 3.0
        values = np.where(size <= a * rate, rate * size - size**2 / (2 * a), a * rate**2 / 2)
    elif name == "alasso":
        assert pilot is not None
        values = rate * size / _sizes(inputs, pilot) ** inputs.get("gamma", 1.0)
    else:
        share = {"lasso": 1.0, "ridge": 0.0}.get(name, a or 0.0)
        values = rate * (share * size + (1 - share) * size**2 / 2)  # the help omits the half
    return (loss.sum() if inputs.get("joint") else loss) + values.sum(axis=1)


def _sizes(inputs: Inputs, slopes: Floats) -> Floats:
    norm, groups = inputs.get("norm", 1), _groups(inputs)
    powers = np.abs(slopes * _scale(inputs)) ** norm
    powers = powers.sum(axis=0, keepdims=True) if inputs.get("joint") else powers
    return np.array([np.bincount(groups, row) for row in powers]) ** (1 / norm)


def _groups(inputs: Inputs) -> Any:
    return inputs["groups"] - 1 if "groups" in inputs else np.arange(inputs["x"].shape[1])


def _usual_weights(inputs: Inputs) -> Floats:
    sizes = np.bincount(_groups(inputs)).astype(np.float64)
    return np.sqrt(sizes) if inputs.get("norm") == 2 else np.ones(len(sizes))


def _factors(inputs: Inputs) -> Floats:
    return inputs.get("penalty_factor", _usual_weights(inputs))


def _scale(inputs: Inputs) -> Any:
    return inputs["x"].std(axis=0, ddof=1) if inputs["standardize"] else 1.0


_MODELS: dict[str, dict[str, Any]] = {
    "lasso": {"penalty": "lasso", "alg": "br"},
    "smoothed lasso": {"penalty": "lasso", "alg": "huber"},
    "adaptive lasso": {"penalty": "alasso", "alg": "br"},
    "SCAD": {"penalty": "scad", "alg": "br"},
    "MCP": {"penalty": "mcp", "alg": "br"},
    "elastic net": {"penalty": "enet", "alg": "huber", "a": 0.4},
    "ridge": {"penalty": "ridge", "alg": "huber"},
    "group lasso": {"penalty": "lasso", "alg": "huber", "norm": 2},
    "group adaptive lasso, L2": {"penalty": "alasso", "alg": "huber", "norm": 2},
    "group adaptive lasso, L1": {"penalty": "alasso", "alg": "br", "norm": 1},
    "group SCAD, L2": {"penalty": "scad", "alg": "huber", "norm": 2},
    "group SCAD, L1": {"penalty": "scad", "alg": "br", "norm": 1},
    "group MCP, L2": {"penalty": "mcp", "alg": "huber", "norm": 2},
    "group MCP, L1": {"penalty": "mcp", "alg": "br", "norm": 1},
    "joint lasso": {"penalty": "lasso", "joint": True, "norm": 2},
}
_DATA = ("correlated", "p > n", "tied", "dummies", "heavy tails", "weights", "factors", "levels")
_LEFT_OUT = {
    ("elastic net", "weights"),  # rqPen refuses these two
    ("ridge", "weights"),
    ("group adaptive lasso, L1", "weights"),  # it stops with an error
    ("adaptive lasso", "p > n"),  # there is no unpenalized fit, or not just one
    ("adaptive lasso", "tied"),
}


def _data(kind: str) -> tuple[Floats, Floats]:
    rng = stream(f"rqPen, more of {kind}")
    x, y = sparse_problem(f"rqPen, {kind}", *((41, 60) if kind == "p > n" else (91, 12)))
    if kind == "correlated":
        x = x + 1.5 * rng.normal(size=(len(y), 1))
        y = x[:, :3] @ [2.0, -1.5, 1.0] + rng.normal(size=len(y))
    elif kind == "tied":
        x, y = np.round(x), np.round(y)
    elif kind == "dummies":
        for start, count in ((2, 3), (8, 4)):
            level = rng.randint(count + 1, size=(len(y), 1))
            x[:, start : start + count] = level == 1 + np.arange(count)
        y = x[:, :5] @ [1.0, -1.0, 2.0, -2.0, 3.0] + rng.normal(size=len(y))
    elif kind == "heavy tails":
        y = x[:, :3] @ [2.0, -1.5, 1.0] + rng.standard_cauchy(len(y))
    return x, y


def _inputs(model: str, kind: str) -> Inputs:
    (x, y), inputs = _data(kind), dict(_MODELS[model])
    (n, p), name = x.shape, inputs["penalty"]
    standardize = kind != "weights" and name not in ("scad", "mcp")
    if name == "alasso" and "norm" in inputs:
        x = x / x.std(axis=0, ddof=1) + 2  # rqPen's weights change with the units of a column
    elif standardize:
        x = x * (1 + np.arange(p) % 4) + 2
    taus = [0.25, 0.5, 0.8] if kind == "levels" or "joint" in inputs else [0.3]
    if model.startswith("group"):
        inputs["groups"] = np.repeat(1 + np.arange(p // 3), [2, 3, 3, 4] * (p // 12))
    if kind == "weights":
        weights = np.asarray(stream("rqPen, row weights").uniform(0.2, 3.0, n))
        inputs["weights"] = np.round(weights / weights.mean(), 3)
        inputs["weights"][0] += np.round(n - inputs["weights"].sum(), 3)  # of mean 1, as ours are
    if kind == "factors":
        count = inputs["groups"].max() if "groups" in inputs else p
        inputs["penalty_factor"] = np.resize([0.5, 2.0, 1.0, 1.5], count)
        inputs |= {"scad": {"a": 3.0}, "mcp": {"a": 2.0}, "enet": {"a": 0.8}}.get(name, {})
    path = rounded(np.geomspace(4.0, 0.06 if kind == "p > n" else 0.03, _STEPS))
    data = {"x": rounded(x), "y": rounded(y), "tau": np.array(taus)}
    return {**inputs, **data, "path": path, "standardize": standardize}


def _near(model: str, kind: str) -> float:
    """Linear programs are exact. The smoothed loss is furthest off where many residuals are 0."""
    name, grouped = _MODELS[model]["penalty"], model.startswith("group")
    smoothed_start = grouped and (name == "alasso" or kind == "weights")
    if _MODELS[model].get("alg") == "br" and not smoothed_start:
        return 1e-8
    if kind == "p > n" or (model, kind) == ("group MCP, L2", "levels"):
        return 0.5
    if kind in ("correlated", "tied", "levels") or (model, kind) == ("group MCP, L2", "factors"):
        return 0.07
    if grouped and name != "lasso":  # the errors of two stages add up
        return 0.05 if kind == "weights" else 0.025
    return 0.01


def _case(model: str, kind: str) -> Case:
    near = _near(model, kind)
    exact = model in ("lasso", "adaptive lasso")
    expected = (Outcome.EQUAL,) if exact else (Outcome.EQUAL, Outcome.R_DEFECT)
    return Case(f"{model}, {kind}", RqPen(near), partial(_inputs, model, kind), expected)


FAMILY = Family(
    "rqpen",
    [_case(*pair) for pair in product(_MODELS, _DATA) if pair not in _LEFT_OUT],
    packages=("rqPen",),
)

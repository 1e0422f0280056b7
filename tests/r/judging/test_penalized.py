"""`compare` gives rqPen the problem that `rq_pen` solved, and notices a worse answer."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pyqrsel as qr
from parity.cases import rqpen as family
from parity.records import Record
from parity.reference import sparse_problem
from pyqrsel import r
from pyqrsel.r.judging.penalized import Distance, verdict

pytestmark = pytest.mark.filterwarnings("ignore::pyqrsel.SelectionWarning")

CASES = {case.name: case for case in family.FAMILY.cases}
MODELS = [name.removesuffix(", factors") for name in CASES if name.endswith(", factors")]
X, Y = sparse_problem("compare with rqPen", 71, 6)
GROUPS, LEVELS, WEIGHTS = list("aabbcc"), [0.25, 0.5, 0.75], np.linspace(0, 2, 71)


@pytest.fixture
def rqpen(r_session):
    if "rqPen" not in r_session.versions("rqPen"):
        pytest.skip("needs the R package rqPen, from CRAN")
    return r_session


class Replay:
    """Stands in for R with a recorded answer at the last λ, in the units of the fit."""

    def __init__(self, name):
        self.inputs = inputs = CASES[name].inputs()
        self.recorded = Record.load("rqpen").answer(name, inputs)
        self.lambda_, self.calls = inputs["path"][-1], []
        arguments = {key: value for key, value in inputs.items() if key not in ("path", "alg")}
        self.fit = qr.rq_pen(**arguments, lambda_=self.lambda_)

    def versions(self, *packages):
        return {"rqPen": "as recorded"}

    def __getattr__(self, function):
        def call(x, y, tau, **options):
            self.calls.append({"function": function, **options})
            beta = self.recorded["beta"][-1][np.isin(self.inputs["tau"], tau)]
            scaling = self.fit._setting.scaling
            working = beta * scaling.scale
            working[:, 0] += beta @ scaling.centre - scaling.y_centre
            return r.RPen(
                tau=tau,
                lambda_=np.array(options["lambda_"][-1:]),
                coefficients=working.T[:, None] / scaling.y_scale,
                **dict.fromkeys(["rho", "pen_rho", "nzero"]),
            )

        return call


@pytest.mark.parametrize(
    ("model", "function", "penalty"),
    [
        ("lasso", "rq_pen", "LASSO"),
        ("SCAD", "rq_pen", "SCAD"),
        ("MCP", "rq_pen", "MCP"),
        ("elastic net", "rq_pen", "ENet"),
        ("ridge", "rq_pen", "Ridge"),
        ("group lasso", "rq_group_pen", "gLASSO"),
        ("group SCAD, L1", "rq_group_pen", "gSCAD"),
        ("group MCP, L2", "rq_group_pen", "gMCP"),
        ("joint lasso", "rq_gq_pen", None),
    ],
)
def test_the_call_and_the_gap_are_those_of_the_recorded_case(model, function, penalty):
    replay = Replay(f"{model}, factors")
    comparison, inputs = r.compare(replay.fit, replay), replay.inputs
    (call,) = replay.calls
    assert (call["function"], call.get("penalty"), call["scalex"]) == (function, penalty, False)
    assert [call.get(key) for key in ("alg", "a")] == [inputs.get(key) for key in ("alg", "a")]
    factor = call["group_pen_factor" if "groups" in inputs else "penalty_factor"]
    assert factor == pytest.approx(inputs["penalty_factor"])
    assert list(call.get("groups", [])) == list(inputs.get("groups", []))
    ours, theirs = (
        family.objectives(inputs, beta, replay.lambda_)[0]
        for beta in (replay.fit.coefficients.to_numpy().T, replay.recorded["beta"][-1])
    )
    (gap,) = (check.difference for check in comparison.checks if check.quantity == "objective")
    assert gap == pytest.approx(theirs / ours - 1, abs=1e-9)
    assert comparison.outcome is (r.Outcome.EQUAL if gap < 1e-8 else r.Outcome.R_DEFECT)


def test_adaptive_weights_go_as_factors_at_each_level():
    replay = Replay("adaptive lasso, levels")
    assert r.compare(replay.fit, replay).outcome is r.Outcome.EQUAL
    expected = 1 / np.abs(replay.recorded["pilot"] * replay.inputs["x"].std(axis=0, ddof=1))
    assert np.array([call["penalty_factor"] for call in replay.calls]) == pytest.approx(expected)


def test_a_worse_level_fails_although_the_others_are_better():
    replay = Replay("ridge, levels")
    assert r.compare(replay.fit, replay).outcome is r.Outcome.R_DEFECT
    replay.fit._tuned.fit.values[1, 0] += 0.3
    comparison = r.compare(replay.fit, replay)
    assert comparison.outcome is r.Outcome.FAILED
    assert "rqPen's objective is below ours" in str(comparison)


@pytest.mark.parametrize(
    ("gaps", "moved", "outcome"),
    [
        ([0.0, 1e-12], 1e-9, r.Outcome.EQUAL),
        ([0.0], 0.1, r.Outcome.DIFFERENT_VERTICES),
        ([0.0, 1e-6], 0.1, r.Outcome.R_DEFECT),
        ([0.5, -1e-6], 0.1, r.Outcome.FAILED),
        ([0.0, np.nan], 0.0, r.Outcome.FAILED),
    ],
)
def test_outcomes(gaps, moved, outcome):
    comparison = verdict([Distance(gap, moved) for gap in gaps], concave=True)
    assert comparison.outcome is outcome
    assert ("local minimum" in str(comparison)) == (outcome is r.Outcome.FAILED)


@pytest.mark.parametrize("model", MODELS)
def test_the_family_notices_another_scale_of_lambda(model):
    name = f"{model}, factors"
    inputs = CASES[name].inputs()
    answer = Record.load("rqpen").answer(name, inputs)
    assert not CASES[name].procedure.judge({**inputs, "path": 2 * inputs["path"]}, answer).agrees


def test_an_answer_at_another_lambda_is_not_judged():
    replay = Replay("ridge, factors")
    call = replay.rq_pen
    replay.rq_pen = lambda *args, **options: replace(call(*args, **options), lambda_=np.ones(1))
    with pytest.raises(r.REvaluationError, match="stopped before"):
        r.compare(replay.fit, replay)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"penalty": "scad", "joint": True, "tau": LEVELS}, "ties levels"),
        ({"joint": True, "norm": 2, "tau": [0.3, 0.7]}, "three or more"),
        ({"joint": True, "groups": GROUPS, "tau": LEVELS}, "without groups"),
        ({"penalty": "enet", "groups": GROUPS}, "elastic net of groups"),
        ({"penalty": "ridge", "weights": WEIGHTS}, "no weights"),
        ({"penalty": "alasso", "groups": GROUPS, "norm": 1, "weights": WEIGHTS}, "no weights"),
    ],
)
def test_models_that_rqpen_lacks(options, message):
    with pytest.raises(qr.InputError, match=message):
        r.compare(qr.rq_pen(X, Y, lambda_=0.05, **options))


def test_no_intercept_and_other_selections_are_refused():
    data = pd.DataFrame({"y": Y, "a": X[:, 0], "b": X[:, 1]})
    with pytest.raises(qr.InputError, match="intercept"):
        r.compare(qr.rq_pen("y ~ 0 + a + b", data=data, lambda_=0.05))
    with pytest.raises(qr.InputError, match="result of rq_pen"):
        r.compare(qr.rq_screen(X, Y))


@pytest.mark.parametrize(
    "options",
    [
        {"lambda_": None, "nlambda": 10},
        {"lambda_": 0.0},
        {"weights": WEIGHTS, "tau": LEVELS},
        {"penalty_factor": [0, 2, np.inf, 1, 1, 0.5], "standardize": False},
        {"penalty_factor": [1] + [np.inf] * 5},
        {"groups": GROUPS, "norm": 1},
        {"penalty": "enet", "a": 1.0},
        {"penalty": "alasso", "gamma": 2.0, "joint": True, "tau": LEVELS},
    ],
)
def test_live_linear_programs_are_equal(rqpen, options):
    comparison = r.compare(qr.rq_pen(X, Y, **{"lambda_": 0.05, "tau": 0.3, **options}), rqpen)
    assert comparison.outcome is r.Outcome.EQUAL
    assert "rqPen" in comparison.source


@pytest.mark.parametrize(
    "options",
    [
        {"penalty": "enet"},
        {"penalty": "ridge", "groups": GROUPS},
        {"groups": list("abcabc"), "weights": WEIGHTS, "penalty_factor": [2, 0, 1]},
        {"groups": GROUPS, "penalty": "alasso"},
        {"joint": True, "norm": 2, "tau": LEVELS},
    ],
)
def test_live_smoothed_fits_are_a_little_worse(rqpen, options):
    comparison = r.compare(qr.rq_pen(X, Y, **{"lambda_": 0.05, "tau": 0.3, **options}), rqpen)
    assert comparison.outcome is r.Outcome.R_DEFECT
    assert comparison.checks[1].difference < 0.02


def test_live_formula_with_terms_and_an_offset(rqpen):
    data = pd.DataFrame(X[:, :3], columns=list("abc")).assign(y=Y, f=np.resize(list("uvw"), 71))
    fit = qr.rq_pen("y ~ a * f + poly(b, 2) + offset(c)", data=data, groups="terms", lambda_=0.05)
    assert 0 < r.compare(fit, rqpen).checks[1].difference < 0.02


def test_live_fit_on_the_columns_of_the_score_rule(rqpen):
    comparison = r.compare(qr.rq_pen(X, Y, penalty="scad", nlambda=2), rqpen)
    assert comparison.agrees
    assert "only the columns that the score rule chose" in str(comparison)

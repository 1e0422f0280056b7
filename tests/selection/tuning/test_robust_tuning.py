"""Tuning is as robust as the fit: how far out a response lies makes no difference."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyqrsel as qr
from pyqrsel.solvers.coupled import Costs, CoupledProgram
from pyqrsel.solvers.loss import check_loss
from tests.support import highs

pytestmark = pytest.mark.filterwarnings("ignore:.*(edge of the grid|still falls)")

SIGNALS = {"x1", "x4", "x7"}
LEVELS = [0.3, 0.5, 0.7]


def problem(seed, n=90, p=14):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, p))
    return x, 1.5 * x[:, [0, 3, 6]].sum(axis=1) + rng.normal(size=n)


def calls():
    for select in ("score", "gic_refit", "cv"):
        for weight in ("w1", "w2", "w3"):
            yield partial(qr.rq_global, select=select, weight=weight)
    for penalty in ("lasso", "alasso", "scad", "mcp"):
        pen = partial(qr.rq_pen, penalty=penalty, nlambda=40)
        for select in ("score", "cv", "bic", "qbic"):
            yield partial(pen, select=select)
        yield partial(pen, select="cv", one_se=True)
        yield partial(pen, tau=[0.25, 0.8], joint=True)
        yield partial(pen, standardize=False)
    for select in ("cv", "bic", "qbic"):
        yield partial(qr.rq_het, select=select, nlambda=20)
    for penalty in ("fal", "fas"):
        for select in ("cv", "bic", "aic", "qbic"):
            yield partial(qr.rq_fused, penalty=penalty, select=select, nlambda=12, folds=3)
    yield partial(qr.rq_dantzig, tau=LEVELS, folds=3)
    yield partial(qr.rq_dantzig, tau=LEVELS, folds=3, noncrossing=True)
    yield partial(qr.rq_screen, keep=5)


def label(call):
    return " ".join([call.func.__name__, *map(str, call.keywords.values())])


@pytest.mark.slow
@pytest.mark.parametrize("call", list(calls()), ids=label)
@pytest.mark.parametrize(("seed", "p", "sign"), [(1, 14, 1), (2, 60, -1)])
def test_moving_a_far_response_further_changes_nothing(call, seed, p, sign):
    x, y = problem(seed, p=p)
    near, far = (call(x, np.r_[y[:5], sign * value, y[6:]]) for value in (300, 1e10))
    assert near.selected == far.selected
    assert set(far.selected) >= SIGNALS


@pytest.mark.parametrize(
    "method",
    [qr.rq_global, qr.rq_pen, qr.rq_het, qr.rq_fused, qr.rq_dantzig],
    ids=lambda f: f.__name__,
)
def test_a_far_response_among_the_validation_rows_changes_nothing(method):
    (x, y), (other_x, other_y) = problem(3), problem(4)
    near, far = (method(x, y, validation=(other_x, np.r_[v, other_y[1:]])) for v in (300, 1e14))
    assert near.selected == far.selected
    assert near.lambda_ == far.lambda_


def test_the_held_out_loss_that_is_reported_is_the_real_one():
    (x, y), (other_x, other_y) = problem(3), problem(4)
    other_y[0] = 5000
    fit = qr.rq_pen(x, y, tau=0.3, validation=(other_x, other_y))
    real = check_loss(other_y - fit.predict(other_x), 0.3).mean()
    assert fit.tuning.criterion.min() == pytest.approx(real, rel=1e-12)


@pytest.mark.parametrize("penalty", ["lasso", "alasso"])
def test_a_fixed_lambda_is_in_standard_deviations_of_the_real_response(penalty):
    x, y = problem(5)
    y[0] = 999
    z, scale = (x - x.mean(axis=0)) / x.std(axis=0, ddof=1), y.std(ddof=1)
    design, l1 = np.column_stack([np.ones(90), z]), np.r_[0, np.full(14, 90.0)]
    rate = 0.05
    if penalty == "alasso":
        rate, l1 = 2e-4, l1 / np.abs(highs.solve(design, y / scale, 0.45)[0])
    expected = scale * design @ highs.solve(design, y / scale, 0.45, l1=rate * l1)[0]
    fit = qr.rq_pen(x, y, tau=0.45, penalty=penalty, lambda_=rate)
    assert_allclose(fit.predict(), expected, atol=1e-7)


@pytest.mark.parametrize("method", [qr.rq_fused, qr.rq_dantzig], ids=lambda f: f.__name__)
def test_coupled_levels_keep_their_digits_beside_a_far_response(method):
    x, y = problem(6)
    fixed = {"h": 0.5} if method is qr.rq_dantzig else {"lambda_": 0.02}
    near, far = (
        method(x, np.r_[value, y[1:]], tau=[0.31, 0.52, 0.73], standardize=False, **fixed)
        for value in (100, 1e13)
    )
    assert_allclose(far.coefficients, near.coefficients, atol=1e-7)


def test_a_coupled_fit_can_pass_through_a_far_response():
    x, y = problem(7, p=7)
    x, y[0] = np.column_stack([np.ones(90), x, np.eye(90)[0]]), 1e9
    program = CoupledProgram(x, y, None, np.ones(9, bool), np.array([0.31, 0.73]))
    beta = program.solve(Costs(np.zeros((2, 9)), np.zeros((1, 9))), 1.0)
    assert_allclose(beta.T, qr.rq_fit(x, y, [0.31, 0.73]).coefficients, rtol=1e-6, atol=1e-6)


def test_the_printed_criterion_is_not_fenced_and_says_when_that_matters():
    x, y = problem(8)
    assert set(qr.rq_global(x, y, select="gic").selected) >= SIGNALS
    y[17] = 99999
    with pytest.warns(qr.SelectionWarning, match=r"above all that of row 17, make up 100%"):
        assert qr.rq_global(x, y, select="gic").selected == []


def bic(fit, y):
    loss = check_loss(y - fit.predict(), 0.5).sum()
    return np.log(loss) + (len(fit.selected) + 1) * np.log(len(y)) / (2 * len(y))


@pytest.mark.parametrize(
    "response",
    [
        lambda x, e: 30 * x[:, 0] + e,
        lambda x, e: 2 * x[:, 0] + np.exp(0.8 * x[:, 1]) * e,
        lambda x, e: np.maximum(x[:, 0] + e - 1, 0),
        lambda x, e: np.clip(np.round(3 + x[:, 0] + e / 2), 1, 5),
    ],
    ids=["strong signal", "uneven spread", "mostly zeros", "rating"],
)
def test_light_tails_leave_the_criterion_as_printed(response):
    rng = np.random.default_rng(9)
    x = rng.normal(size=(400, 8))
    y = response(x, rng.normal(size=400))
    fit = qr.rq_pen(x, y, select="bic", lambda_=0.03)
    assert fit.tuning.criterion[0] == pytest.approx(bic(fit, y))


def test_a_rare_level_with_a_huge_effect_is_not_taken_for_outliers():
    x, y = problem(10, n=200)
    x[:, 9] = np.arange(200) < 5
    assert "x10" in qr.rq_pen(x, y + 80 * x[:, 9], penalty="scad", select="qbic").selected


@pytest.mark.parametrize(
    "method", [qr.rq_global, qr.rq_pen, qr.rq_screen], ids=lambda f: f.__name__
)
def test_a_predictor_that_one_row_dominates_is_named(method):
    x, y = problem(11)
    data = pd.DataFrame(x, index=[f"id{i}" for i in range(90)]).add_prefix("v").assign(y=y)
    data["single"], data["genotype"] = np.eye(90)[3], np.r_[2, 1, 1, np.zeros(87)]
    method("y ~ .", data=data)
    data.loc["id40", "v3"] = -999
    with pytest.warns(qr.SelectionWarning, match="variance: 'v3' is -999 in row 'id40'. No"):
        method("y ~ .", data=data)

"""rqPen receives the problem that was given, and its answers come back in order."""

import inspect

import numpy as np
import pytest

from parity.reference import sparse_problem
from pyqrsel import InputError, r

X, Y = sparse_problem("bridge to rqPen", 61, 6)
LEVELS = [0.25, 0.5, 0.75]
CALLS = {
    "rq_pen": {"penalty": "ENet", "a": 0.5},
    "rq_group_pen": {"groups": [1, 1, 2, 2, 3, 3]},
    "rq_gq_pen": {},
}


@pytest.fixture
def rqpen(r_session):
    if "rqPen" not in r_session.versions("rqPen"):
        pytest.skip("needs the R package rqPen, from CRAN")
    return r_session


@pytest.mark.parametrize("name", CALLS)
def test_arguments_have_rs_names_order_and_defaults(rqpen, name):
    defaults = rqpen.call(
        "function(name) lapply(formals(getExportedValue('rqPen', name)), function(value) "
        "if (is.atomic(value)) value else if (is.call(value) && value[[1]] == 'c') value[[2]])",
        name.replace("_", "."),
    )
    defaults.pop("...", None)
    ours = {
        item.name.rstrip("_").replace("_", "."): None
        if item.default is item.empty
        else item.default
        for item in inspect.signature(getattr(rqpen, name)).parameters.values()
    }
    assert list(ours.items()) == list(defaults.items())


@pytest.mark.parametrize("name", CALLS)
def test_losses_and_counts_belong_to_the_coefficients(rqpen, name):
    lambdas = np.geomspace(0.5, 0.05, 12)
    # With scalex, the rho of rq.gq.pen is not the loss of its coefficients.
    options = {"lambda_": lambdas, "lambda_discard": False, "scalex": False, **CALLS[name]}
    fit = getattr(rqpen, name)(X, Y, LEVELS, **options)
    assert (list(fit.tau), fit.coefficients.shape) == (LEVELS, (7, 12, 3))
    assert fit.lambda_ == pytest.approx(lambdas)
    residuals = Y[:, None, None] - fit.coefficients[0] - np.tensordot(X, fit.coefficients[1:], 1)
    assert fit.rho == pytest.approx((residuals * (fit.tau - (residuals < 0))).mean(axis=0))
    assert (fit.nzero == np.count_nonzero(fit.coefficients, axis=0)).all()


def test_weighted_lasso_is_quantregs(rqpen):
    weights, factor = np.linspace(0.5, 2, 61), np.array([0, 1, 2, 1, 2, 1])
    fit = rqpen.rq_pen(
        X, Y, 0.3, [0.1, 0.05], alg="br", scalex=False, penalty_factor=factor, weights=weights
    )
    x, l1 = np.c_[np.ones(61), X], 61 * 0.05 * np.r_[0, factor]
    lasso = rqpen.rq_fit(x * weights[:, None], Y * weights, 0.3, "lasso", lambda_=2 * l1)
    assert (fit.tau, fit.pen_rho.shape) == (0.3, (2,))
    assert fit.coefficients[:, 1] == pytest.approx(lasso.coefficients, abs=1e-5)
    penalty = 0.05 * factor @ np.abs(fit.coefficients[1:, 1])
    assert fit.pen_rho[1] == pytest.approx(fit.rho[1] + penalty)


def test_dropped_lambdas_are_left_out(rqpen):
    lambdas = np.geomspace(0.3, 1e-4, 60)
    fit = rqpen.rq_pen(X[:, :3], Y, lambda_=lambdas, penalty="SCAD")
    count = len(fit.lambda_)
    assert count < 60
    assert fit.lambda_ == pytest.approx(lambdas[:count])
    assert fit.coefficients.shape == (4, count)
    assert np.isfinite(fit.coefficients).all()


def test_a_level_that_stops_early_is_padded(r_session):
    parts = r_session._helper(
        """function() {
          model <- function(tau, k) list(tau = tau, coefficients = matrix(seq_len(2 * k), 2),
                                         rho = seq_len(k), PenRho = seq_len(k), nzero = rep(2, k))
          rqpen_parts(list(lambda = 4:1, models = list(model(0.2, 2), model(0.7, 3))))
        }"""
    )
    assert list(parts["lambda"]) == [4, 3, 2]
    np.testing.assert_array_equal(parts["coefficients"][..., 0], [[1, 3, np.nan], [2, 4, np.nan]])
    np.testing.assert_array_equal(parts["coefficients"][..., 1], [[1, 3, 5], [2, 4, 6]])
    assert parts["nzero"].T.tolist() == [[2, 2, 0], [2, 2, 2]]


@pytest.mark.parametrize("name", CALLS)
def test_missing_rqpen_names_cran(r_session, name):
    if "rqPen" in r_session.versions("rqPen"):
        pytest.skip("needs an R without rqPen")
    with pytest.raises(r.RUnavailableError, match=r'install.packages\("rqPen"\)'):
        getattr(r_session, name)(X, Y, LEVELS)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": Y[1:]}, "y has shape"),
        ({"x": X * np.nan}, "x has NaN"),
        ({"weights": -np.ones(61)}, "weights must not be negative"),
        ({"a": [3.0, 4.0]}, "a must be one number"),
    ],
)
def test_bad_input_never_reaches_r(change, message):
    with pytest.raises(InputError, match=message):
        r.Session().rq_pen(**{"x": X, "y": Y, **change})

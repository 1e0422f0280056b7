"""The elastic net, ridge, and the L2 norm across levels."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyqrsel as qr
from benchmarks.selection.conic_peer import Conic
from tests.support.grouped import problem

X, Y, _ = problem("plain", 3, n=101)


@pytest.mark.parametrize("kind", ["plain", "wide", "tied", "weighted", "units"])
@pytest.mark.parametrize(
    ("arguments", "share"),
    [
        ({"penalty": "enet", "tau": [0.3]}, 0.5),
        ({"penalty": "enet", "a": 0.9, "tau": [0.5]}, 0.9),
        ({"penalty": "ridge", "tau": [0.7]}, 0.0),
        ({"joint": True, "norm": 2, "tau": [0.25, 0.5, 0.75]}, 1.0),
    ],
)
def test_the_objective_is_for_standardized_columns_and_the_response_as_given(
    kind, arguments, share
):
    x, y, weights = problem(kind, 1)
    fit = qr.rq_pen(x, y, lambda_=0.05, weights=weights, **arguments)
    p, centre = x.shape[1], np.average(x, 0, weights)
    scale = np.sqrt(np.average((x - centre) ** 2, 0, weights) * len(y) / (len(y) - 1))
    penalty = np.full(p, 0.05 * share), 0.05 * (1 - share)
    program = Conic((x - centre) / scale, y, fit.tau, np.arange(p), *penalty, weights)
    beta = fit.coefficients.to_numpy()
    ours = program.objective(np.vstack([beta[0] + centre @ beta[1:], beta[1:] * scale[:, None]]))
    assert ours == pytest.approx(program.objective(program.solve()), rel=1e-7)


@pytest.mark.slow
def test_the_ends_of_the_elastic_net_are_the_lasso_and_ridge():
    for a, penalty in ((1, "lasso"), (0, "ridge")):
        net, end = qr.rq_pen(X, Y, penalty="enet", a=a), qr.rq_pen(X, Y, penalty=penalty)
        assert_allclose(net.coefficients, end.coefficients, atol=1e-9)


def test_copies_of_a_column_share_its_effect():
    beta = qr.rq_pen(np.column_stack([X, X[:, 0]]), Y, penalty="enet", lambda_=0.05).coefficients
    assert beta["x1"] > 0.2
    assert beta["x13"] == pytest.approx(beta["x1"], rel=1e-6)


@pytest.mark.filterwarnings("ignore:.*one tried")
@pytest.mark.parametrize("select", ["cv", "bic"])
def test_ridge_keeps_more_columns_than_rows(select):
    x, y, _ = problem("wide", 0)
    fit = qr.rq_pen(x, y, penalty="ridge", select=select, nlambda=15)
    assert len(fit.selected) == 60
    assert len(fit.tuning) == 15


def test_tuned_ridge_follows_the_units_of_the_response():
    one, other = (qr.rq_pen(X, unit * Y, penalty="ridge", nlambda=20) for unit in (1, 1e5))
    assert_allclose(other.coefficients, 1e5 * one.coefficients, rtol=1e-5)
    assert other.lambda_ == pytest.approx(one.lambda_ / 1e5)


def test_the_elastic_net_warns_where_units_make_it_ridge():
    with pytest.warns(qr.SelectionWarning, match="acts almost as ridge"):
        qr.rq_pen(X, 1e4 * Y, penalty="enet", nlambda=20)


@pytest.mark.parametrize("arguments", [{"penalty": "enet"}, {"joint": True, "norm": 2}])
@pytest.mark.parametrize("select", ["cv", "qbic", "score"])
def test_a_built_grid_starts_empty_and_finds_the_signals(arguments, select):
    fit = qr.rq_pen(X, Y, tau=[0.3, 0.5, 0.7], select=select, nlambda=25, **arguments)
    assert fit.tuning["size"].iloc[0] == 0
    assert {"x1", "x2", "x7"} <= set(fit.selected)


def test_the_l2_norm_keeps_a_variable_at_all_levels_or_none():
    fit = qr.rq_pen(X, Y, tau=[0.2, 0.5, 0.8], joint=True, norm=2, lambda_=0.07)
    assert 3 <= len(fit.selected) < 12
    assert all(support == fit.selected for support in fit.supports.values())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"penalty": "enet", "a": 1.01}, "from 0 to 1"),
        ({"penalty": "enet", "a": -0.1}, "from 0 to 1"),
        ({"penalty": "enet", "a": np.nan}, "from 0 to 1"),
        ({"penalty": "enet", "a": [0.1, 0.5]}, "from 0 to 1"),
        ({"penalty": "ridge", "a": 0.5}, "not to ridge"),
        ({"penalty": "ridge", "select": "score"}, "keeps every column"),
        ({"norm": 2}, "needs groups or joint"),
        ({"joint": True, "norm": 3}, "must be 1 or 2"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(qr.InputError, match=message):
        qr.rq_pen(X, Y, **arguments)


def test_aliased_free_columns_are_named_and_the_bootstrap_is_refused():
    x = np.column_stack([X, X[:, 0] + X[:, 1]])
    with pytest.raises(qr.InputError, match="'x13' is a linear combination"):
        qr.rq_pen(x, Y, penalty="ridge", penalty_factor={"x1": 0, "x2": 0, "x13": 0})
    with pytest.raises(qr.InputError, match="not for enet"):
        qr.rq_pen(X, Y, penalty="enet", lambda_=0.1).confint()

"""`rq_screen`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyqrsel as qr

RNG = np.random.default_rng(0)
X = RNG.normal(size=(301, 600))
Y = 2 * X[:, 10] ** 2 + 3 * np.exp(X[:, 550] / 1.5) * RNG.normal(size=301)


@pytest.mark.parametrize(("degree", "knots"), [(3, 0), (2, 3)])
def test_scores_are_those_of_r_on_b_splines(r_session, degree, knots):
    code = """function(x, y, w, degree, knots) apply(x, 2, function(z) {
      f <- quantreg::rq(y ~ splines::bs(z, degree = degree, df = degree + knots), 0.7, weights = w)
      weighted.mean((fitted(f) - coef(quantreg::rq(y ~ 1, 0.7, weights = w)))^2, w)
    })"""
    weights = np.linspace(0.3, 2, 301)
    found = qr.rq_screen(X[:, 5:15], Y, tau=0.7, degree=degree, knots=knots, weights=weights)
    expected = r_session.call(code, X[:, 5:15], Y, weights, degree, knots)
    assert_allclose(found.scores[[f"x{j + 1}" for j in range(10)]], expected, rtol=1e-8)


def test_finds_curved_effects_and_in_the_tail_those_on_the_spread():
    assert qr.rq_screen(X, Y, keep=1).selected == ["x11"]
    tail = qr.rq_screen(X, Y, tau=0.15, n_jobs=2)
    assert len(tail.selected) == 52
    assert {"x11", "x551"} <= set(tail.selected[:4])


def test_discrete_and_constant_columns():
    group = np.arange(33) % 3
    data = {"g": group, "c": np.ones(33), "y": 10.0 * (group == 1) + np.arange(33) / 100}
    scores = qr.rq_screen("y ~ .", data=data).scores
    medians = np.array([np.median(data["y"][group == k]) for k in range(3)])
    assert scores.to_dict() == pytest.approx(
        {"g": np.mean((medians - np.median(data["y"])) ** 2), "c": 0}
    )


@pytest.mark.parametrize(
    ("options", "message"), [({"tau": [0.2, 0.5]}, "one tau"), ({"keep": 0}, "keep")]
)
def test_bad_input_names_its_cause(options, message):
    with pytest.raises(qr.InputError, match=message):
        qr.rq_screen(X, Y, **options)


def test_columns_that_move_nothing_are_not_kept_and_a_tied_cut_warns():
    assert qr.rq_screen(X[:, :5] > 0, np.arange(301) % 9 == 0, keep=3).selected == []
    with pytest.warns(qr.SelectionWarning, match="equal scores"):
        assert qr.rq_screen(X[:, [10, 10]], Y, keep=1).selected == ["x1"]

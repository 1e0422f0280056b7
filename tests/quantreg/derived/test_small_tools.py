"""`lprq`, `qrisk`, the tail indices, `kuantile` and `dither`, against HiGHS or known values."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linprog

import pyqrsel as qr

pytestmark = pytest.mark.filterwarnings("ignore:the tail means:pyqrsel.RDifferenceWarning")


def curve(n):
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 10, n).round(2)
    return x, np.sin(x) + rng.standard_t(2, n)


@pytest.mark.parametrize(("n", "h", "unit"), [(200, 0.4, 1.0), (200, 0.4, 1e-9), (9000, 2.0, 1.0)])
def test_lprq_is_optimal_at_each_point(n, h, unit):
    x, y = curve(n)
    fit = qr.lprq((x + 100) * unit, y / unit, h * unit, 0.8, 12 if n < 1000 else 2)
    for at, value, slope in zip(fit.xx / unit - 100, fit.fv * unit, fit.dv * unit**2, strict=True):
        w, residuals = np.exp(-0.5 * ((x - at) / h) ** 2), y - value - slope * (x - at)
        dual = linprog(-w * y, A_eq=[w, w * (x - at)], b_eq=[0, 0], bounds=(-0.2, 0.8))
        assert_allclose(w @ (residuals * (0.8 - (residuals < 0))), -dual.fun, 1e-6)


@pytest.mark.usefixtures("figures")
def test_lprq_gives_no_fit_far_from_the_data():
    x, y = curve(200)
    x[0] = 99.0
    with pytest.warns(RuntimeWarning, match="outliers"):
        fit = qr.lprq(x, y, 1.0, m=20)
    assert_array_equal(np.isnan(fit.fv), fit.xx > 19)
    assert_array_equal(pickle.loads(pickle.dumps(fit)).plot().axes[0].lines[0].get_ydata(), fit.fv)


def returns():
    noise = np.random.default_rng(1).standard_t(3, (103, 4))
    return (noise + noise[:, :1]) * [0.0, 0.02, 0.05, 0.07] + [0.02, 0.05, 0.08, 0.09]


@pytest.mark.parametrize("unit", [1.0, 1e-7, 1e7])
@pytest.mark.parametrize("long_only", [False, True])
def test_qrisk_is_the_optimum_of_rockafellar_and_uryasev(unit, long_only):
    x, alpha, w = returns(), np.array([0.05, 0.3]), np.array([0.6, 0.4])
    n, q = x.shape
    best = linprog(
        np.r_[np.zeros(q), -w, np.repeat(w / alpha / n, n)],
        A_ub=np.hstack([-np.tile(x, (2, 1)), np.eye(2).repeat(n, axis=0), -np.eye(2 * n)]),
        b_ub=np.zeros(2 * n),
        A_eq=np.pad([np.ones(q), x.mean(axis=0)], [(0, 0), (0, 2 + 2 * n)]),
        b_eq=[1, 0.07],
        bounds=[(0 if long_only else None, None)] * q + [(None, None)] * 2 + [(0, None)] * 2 * n,
    )
    limits = (np.vstack([-np.ones(3), np.eye(3)]), [-1, 0, 0, 0]) if long_only else ()
    found = qr.qrisk(pd.DataFrame(x * unit, columns=list("abcd")), alpha, w, 0.07 * unit, *limits)
    assert_allclose(found.pihat[list("abcd")], best.x[:q], atol=1e-8)
    assert_allclose([found.muhat, found.qrisk], [0.07 * unit, -best.fun * unit])


def test_qrisk_with_equal_means():
    x = returns()[:, 1:] - returns()[:, 1:].mean(axis=0) + 0.07
    with pytest.warns(qr.RDifferenceWarning, match="w \\* alpha"):
        best = qr.qrisk(x)
    others = np.random.default_rng(0).normal(0, 0.02, (3, 2)) + best.pihat.to_numpy()[1:]
    pinned = [qr.qrisk(x, R=np.vstack([np.eye(2), -np.eye(2)]), r=[*b, *-b]) for b in others]
    assert all(one.qrisk < best.qrisk for one in pinned)
    with pytest.raises(qr.InputError, match="every asset"):
        qr.qrisk(x, mu=0.1)


def test_qrisk_warns_of_tied_portfolios_and_not_of_tied_quantiles():
    assert all(qr.qrisk(returns()[k : 100 + k], mu=0.06).unique for k in range(4))
    # The two worst periods are the same for every asset, so small changes of shares cost nothing.
    x = np.vstack([np.full((2, 4), -50.0), returns()[:98]])
    with pytest.warns(qr.NonUniqueWarning):
        assert not qr.qrisk(x, 0.02, 1, x.mean()).unique


def pareto(xi, n=2001):
    return {"y": ((np.arange(n) + 0.5) / n) ** -xi}


@pytest.mark.parametrize("xi", [0.25, 1.5])
def test_the_index_of_exact_pareto_quantiles(xi):
    assert qr.hill("y ~ 1", 0.9, pareto(xi)).xi == pytest.approx(xi, rel=0.01)
    assert qr.pickands("I(7 - y) ~ 1", 0.1, pareto(xi)).xi == pytest.approx(xi, abs=0.01)
    with pytest.warns(qr.RDifferenceWarning):
        assert qr.pickands("y ~ 1", 0.95, pareto(xi), 3).xi == pytest.approx(xi, abs=0.02)


def test_the_bootstrap_of_hill_has_its_known_law():
    """On a Pareto tail it is unbiased, with the standard error ξ/√(nτ)."""
    with pytest.warns(qr.RDifferenceWarning, match="law='gev'"):
        z = qr.pareto_test("y ~ 1", 0.9, pareto(0.5), seed=1).z
    assert z["Bias-Corrected"] == pytest.approx(0.5, abs=0.015)
    assert z["BS_StdErr"] == pytest.approx(0.5 / 200**0.5, rel=0.15)
    assert z["Lower 5%"] < 0.5 < z["Upper 95%"]


def test_hill_on_the_wrong_side_of_zero():
    with pytest.warns(RuntimeWarning, match="use pickands"):
        estimate = qr.hill("y ~ 1", 0.1, pareto(0.5))
    with pytest.raises(qr.InputError, match="not positive"):
        estimate.summary()


def test_kuantile_with_missing_and_infinite_values():
    x = [np.inf, 1.0, np.nan, 3.0, -np.inf, np.inf]
    assert qr.kuantile(x, [0, 0.25, 0.375, 0.6, 1], na_rm=True).to_dict() == {
        "0.0%": -np.inf,
        "25.0%": 1.0,
        "37.5%": 2.0,
        "60.0%": np.inf,
        "100.0%": np.inf,
    }
    assert np.isnan(qr.kuantile([], names=False)).all()


def test_neither_changes_its_input_and_dither_keeps_labels():
    x = pd.Series([4.0, np.nan, 0.0, 2.0], list("abcd"), name="count")
    qr.kuantile(x, na_rm=True)
    moved = qr.dither(x, "right", seed=1)
    assert_array_equal(x, [4.0, np.nan, 0.0, 2.0])
    pd.testing.assert_series_equal(moved, x + 2 * qr.RRandom(1).runif(4))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qr.lprq([1, 2, 3], [1, 2], 1), "length"),
        (lambda: qr.lprq([1, 2, np.nan], [1, 2, 3], 1), "missing"),
        (lambda: qr.lprq([1, 1, 1], [1, 2, 3], 1), "only one value"),
        (lambda: qr.lprq([1, 2, 3], [1, 2, 4], 1e-3), "too small"),
        (lambda: qr.qrisk(returns()[:, 0]), "two or more assets"),
        (lambda: qr.qrisk(returns(), w=[1, -1]), "negative"),
        (lambda: qr.qrisk(returns()[:, [0, 1, 1]]), "singular"),
        (lambda: qr.qrisk(returns(), mu=5, R=-np.eye(3), r=-1e-3 * np.ones(3)), "no portfolio"),
        (lambda: qr.pickands("y ~ 1", 0.3, pareto(1)), "below 1/m"),
        (lambda: qr.pickands("round(y) ~ 1", 0.1, pareto(0.5)), "coincide"),
        (lambda: qr.hill("y ~ 1", 1e-5, pareto(1)), "no row lies beyond"),
        (lambda: qr.pareto_test("y ~ 1", 0.9, pareto(1), "hill"), "flavor"),
        (lambda: qr.kuantile([1, np.nan]), "na_rm"),
        (lambda: qr.kuantile([1, 2], 1.5), "probs"),
        (lambda: qr.kuantile([1, 2], type=10), "type"),
        (lambda: qr.dither([5, 5]), "give value"),
        (lambda: qr.dither([1, 2], "left"), "type"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(qr.InputError, match=message):
        call()

"""The weighted bootstrap: its refits are exact, and its bands have the width that theory gives."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog
from scipy.stats import norm

import pyqrsel as qr
from pyqrsel.solvers.large.reweighted import Reweighted, reach_of

LEVELS = np.linspace(0.2, 0.8, 7)


def sample(n, spread=0.0, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.uniform(0, 2, n), "g": rng.choice(list("abc"), n)})
    return data.assign(y=data.x + (1 + spread * data.x) * rng.normal(size=n))


@pytest.mark.filterwarnings("ignore::pyqrsel.NonUniqueWarning")
@pytest.mark.parametrize("kind", ["small", "pooled", "tied", "far", "rare", "collinear", "even"])
def test_refits_are_optimal(kind):
    rng, n, tau = np.random.default_rng(1), 150 if kind == "small" else 3000, 0.3
    x = np.column_stack(
        [np.ones(n), rng.normal(size=n), np.arange(n) < (4 if kind == "rare" else n / 2)]
    )
    x[:, 2] = x[:, 1] + 1e-3 * x[:, 2] if kind == "collinear" else x[:, 2]
    y, weights = x @ [1, 2, 3] + rng.standard_t(2, n), rng.uniform(0.5, 2, n)
    y = np.round(y) if kind == "tied" else y
    factors = rng.exponential(size=(3, n))
    factors *= np.where(y > x @ [1, 2, 3], 3.0, 1.0) if kind == "far" else 1.0
    if kind == "even":  # each half has one weight and its own quantile, so every optimum is tied
        x[:, 1] *= x[:, 2]
        weights, factors = np.ones(n), factors[:, x[:, 2].astype(int)]
    beta = qr.rq_wfit(x, y, tau, weights, method="fn").coefficients
    fits = Reweighted(x, y, weights, tau, beta, reach_of(x)).fits(factors)
    for fit, own in zip(fits, factors * weights, strict=True):
        residuals = y - x @ fit
        loss = own @ (residuals * (tau - (residuals < 0)))
        dual = linprog(-y, A_eq=x.T, b_eq=np.zeros(3), bounds=np.outer(own, [tau - 1, tau]))
        assert loss == pytest.approx(-dual.fun, rel=1e-8)


@pytest.mark.slow
def test_the_widths_are_those_of_the_brownian_bridge():
    data = sample(6000)
    bands = qr.rq("y ~ x", LEVELS, data).bands(R=300).query("term == 'x'")
    errors = np.sqrt(LEVELS * (1 - LEVELS) / 6000) / norm.pdf(norm.ppf(LEVELS)) / data.x.std()
    half = bands.conf_high - bands.estimate
    assert np.mean(half / errors) == pytest.approx(1.96, rel=0.12)
    bridge = np.minimum.outer(LEVELS, LEVELS) - np.outer(LEVELS, LEVELS)
    draws = np.random.default_rng(0).multivariate_normal(np.zeros(7), bridge, 50_000)
    critical = np.quantile(np.abs(draws / np.sqrt(bridge.diagonal())).max(axis=1), 0.95)
    assert_allclose((bands.uniform_high - bands.estimate) / half * 1.96, critical, rtol=0.1)


@pytest.mark.slow
def test_copies_of_a_row_count_once_as_a_cluster():
    data = sample(300)
    copies = data.loc[data.index.repeat(4)].rename_axis("row").reset_index()
    once, thrice = qr.rq("y ~ x", [0.31, 0.62], data), qr.rq("y ~ x", [0.31, 0.62], copies)
    assert_allclose(thrice.bands(cluster="row").conf_low, once.bands().conf_low, atol=2e-3)
    assert (thrice.bands().conf_low > once.bands().conf_low + 0.03).all()


@pytest.mark.slow
def test_zero_weights_are_dropped_rows_and_workers_change_nothing():
    data = sample(300).assign(w=np.resize([0.0, 1.0, 2.5], 300))
    expected = qr.rq("y ~ x", LEVELS, data[data.w > 0], weights="w").bands(R=60)
    fit = qr.rq("y ~ x", LEVELS, data, weights="w")
    pd.testing.assert_frame_equal(fit.bands(R=60, n_jobs=2), expected)
    assert not fit.bands(R=60, seed=1).equals(expected)


@pytest.mark.slow
def test_each_null_is_told_from_its_alternative():
    # The effect of x is 1 + 2·z, which is negative below tau = 0.31.
    fit = qr.rq("y ~ x", -1, sample(1500, spread=2.0))
    for null in ("constant", "zero", "nonnegative", "nonpositive"):
        assert fit.test_process("x", null, R=99).p_value <= 0.02
    assert fit.test_process("x", "nonnegative", tau=[0.5, 0.7, 0.9], R=99).p_value == 1.0
    assert qr.rq("y ~ x", -1, sample(1500)).test_process("x", R=99).p_value > 0.05


@pytest.mark.filterwarnings("ignore::pyqrsel.NonUniqueWarning")
def test_a_factor_is_tested_whole_whatever_its_reference():
    data = sample(301)
    first = qr.rq("y ~ x + g", LEVELS, data).test_process("g", R=50)
    second = qr.rq("y ~ x + g", LEVELS, data, contrasts={"g": "contr.SAS"}).test_process("g", R=50)
    assert first.terms == ["gb", "gc"]
    assert (first.statistic, first.p_value) == pytest.approx((second.statistic, second.p_value))


def test_a_plot_draws_both_bands_and_says_their_level(figures):
    fit = qr.rq("y ~ x", LEVELS, sample(300))
    figure, bands = fit.plot("x", bands=True, alpha=0.1), fit.bands(0.1).query("term == 'x'")
    outer, inner = (shape.get_paths()[0].vertices[:, 1] for shape in figure.axes[0].collections)
    assert (outer.min(), inner.max()) == (bands.uniform_low.min(), bands.conf_high.max())
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    assert {"90% for the whole curve", "90% at each level"} <= set(labels)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: f.bands(tau=[0.5]), "several levels"),
        (lambda f: f.bands(tau=[0.5, 0.55]), "0.55 was not fitted"),
        (lambda f: f.bands(alpha=0.001), "more draws"),
        (lambda f: f.bands(draws=5), "unknown argument 'draws'"),
        (lambda f: f.bands(cluster=["g", "x"]), "cluster must be one column"),
        (lambda f: f.test_process("z"), "terms has 'z'"),
        (lambda f: f.test_process("x", "flat"), "null must be"),
        (lambda f: f.plot(R=50), "without bands"),
        (
            lambda f: qr.rq("y ~ x", LEVELS, sample(99), method="lasso", lambda_=1).bands(),
            "rq_effect",
        ),
    ],
)
def test_refusals(call, message, figures):
    with pytest.raises(qr.InputError, match=message):
        call(qr.rq("y ~ x", LEVELS, sample(99)))

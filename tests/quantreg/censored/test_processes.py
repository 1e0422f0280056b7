"""Portnoy's and Peng and Huang's processes, against mathematics and HiGHS."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog

import pyqrsel as qr
from pyqrsel.solvers.censored.walker import Walker
from tests.support.hard_problems import Hard

FORMULA = "Surv(y, event) ~ a + g"
each_process = pytest.mark.parametrize(
    "method",
    [{"method": "Portnoy"}, {"grid": "pivot"}, {"method": "PengHuang"}],
    ids=["Portnoy", "pivot", "PengHuang"],
)


def design(data):
    return np.column_stack([np.ones(len(data)), data.a, data.g == "v", data.g == "w"])


def hinge_program(x, y, masses, pull):
    """min Σ masses·(xβ − y)⁺ − pull'β by its dual, of which β is the multiplier."""
    return linprog(y, A_eq=x.T, b_eq=pull, bounds=np.column_stack([0 * masses, masses]))


@pytest.mark.parametrize("digits", [12, 0])
@pytest.mark.parametrize("seed", range(4))
def test_an_intercept_gives_the_kaplan_meier_quantiles(sample, seed, digits):
    data = sample(seed=seed, digits=digits)
    data = data[data.w > 0]
    times = np.unique(data.y[data.event])
    hazards = [data.w[(data.y == t) & data.event].sum() / data.w[data.y >= t].sum() for t in times]
    cdf = 1 - np.cumprod(1 - np.array(hazards))
    fit = qr.crq("Surv(y, event) ~ 1", data=data, weights="w", grid="pivot")
    assert_allclose(fit.tau_range, (0, cdf[-1]), atol=1e-8)
    taus = np.linspace(0.00123, cdf[-1] - 1e-6, 300)
    found = fit.coef(taus, interpolate=False).iloc[0]
    assert_allclose(found, times[cdf.searchsorted(taus)], atol=1e-12)
    assert_allclose(fit.predict(data[:1], stepfun=True)[0](taus), found, atol=1e-12)
    middles = (times[1:] + times[:-1]) / 2
    assert_allclose(fit.predict(data[:1], "Fhat", stepfun=True)[0](middles), cdf[:-1], atol=1e-8)


@each_process
@pytest.mark.filterwarnings("ignore::pyqrsel.NonUniqueWarning")
def test_without_censoring_the_fits_are_those_of_rq(sample, method):
    data = sample(101)
    fit = qr.crq("Surv(t) ~ a + g", data=data, **method)
    levels = fit.tau[1:-1] + 1e-9
    if fit.method == "PengHuang":  # each step uses up that share of the risk set
        levels = 1 - np.cumprod(1 + np.diff(np.log1p(-fit.tau)))[1:]
    residuals = data.t.to_numpy()[:, None] - fit.fitted_values.to_numpy()[:, 1:-1]
    losses = (residuals * (levels - (residuals < 0))).sum(axis=0)
    assert_allclose(losses, qr.rq("t ~ a + g", levels, data).rho, rtol=1e-9)


@pytest.mark.parametrize("digits", [12, 1])
def test_peng_huang_is_the_recursion_of_the_paper(sample, digits):
    data, grid = sample(90, digits=digits), np.arange(1, 50) / 50
    x, y, event, w = design(data), data.y.to_numpy(), data.event.to_numpy(), data.w + 0.5
    fit = qr.crq(FORMULA, data=data, weights=w, method="PengHuang", grid=grid)
    pull, risk, expected = 0.0, np.ones(len(y)), []
    for hazard in np.diff(-np.log1p(-grid)):
        pull = pull + hazard * x.T @ (w * risk)
        if not (step := hinge_program(x, y, (w * event).to_numpy(), pull)).success:
            break
        expected.append(step.eqlin.marginals)
        risk = np.where(event, 1 - step.x / w, y >= x @ expected[-1] - 1e-9)
    assert_allclose(fit.sol.iloc[1:-1].T, expected, atol=1e-7)


def test_peng_huang_follows_the_recursion_on_copies_of_few_rows(sample):
    data, grid = sample(400, digits=0).assign(a=lambda d: d.a > d.a.median()), np.arange(1, 30) / 50
    x, y, event = design(data), data.y.to_numpy(), data.event.to_numpy()
    fit = qr.crq(FORMULA, data=data, method="PengHuang", grid=grid)
    pull, risk = 0.0, np.ones(len(y))
    for hazard, found in zip(np.diff(-np.log1p(-grid)), fit.sol.iloc[1:-1].T.values, strict=True):
        pull = pull + hazard * x.T @ risk
        step = hinge_program(x, y, 1.0 * event, pull)
        assert_allclose(found, step.eqlin.marginals, atol=1e-7)
        risk = np.where(event, 1 - step.x, y >= x @ step.eqlin.marginals - 1e-9)


def test_each_piece_of_portnoys_process_is_optimal(sample):
    data = sample(70, seed=3)
    fit, x, y = qr.crq(FORMULA, data=data, grid="pivot"), design(data), data.y.to_numpy()
    kept, crossed = (fit.crossings.status != 2).to_numpy(), fit.crossings.tau.to_numpy()
    assert (fit.crossings.status == 1).sum() > 5
    for tau in (fit.tau[1:] + fit.tau[:-1]) / 2:
        masses = kept * np.where(crossed < tau, (tau - crossed) / (1 - crossed), 1.0)
        beta, pull = fit.coef(tau, interpolate=False).to_numpy(), tau * x.T @ kept
        ours = masses @ np.maximum(x @ beta - y, 0) - pull @ beta
        assert ours == pytest.approx(-hinge_program(x, y, masses, pull).fun, abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_portnoys_grid_moves_a_newly_crossed_row_whole(sample, seed):
    data = sample(120, seed=seed)
    fit, x, y = qr.crq(FORMULA, data=data), design(data), data.y.to_numpy()
    kept, crossed = (fit.crossings.status != 2).to_numpy(), fit.crossings.tau.to_numpy()
    for before, tau in itertools.pairwise(fit.tau[1:-1]):
        masses = kept * np.where(crossed <= before, (tau - crossed) / (1 - crossed), 1.0)
        waiting = kept & ~data.event.to_numpy() & ~(crossed <= before)
        while True:
            beta = hinge_program(x, y, masses, tau * x.T @ kept).eqlin.marginals
            if not (reached := waiting & (y <= x @ beta + 1e-9)).any():
                break
            masses[reached], waiting[reached] = 0.0, False
        assert_allclose(fit.coef(tau), beta, atol=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_the_pivots_get_past_the_near_ties_of_noisy_dummies(seed):
    rng = np.random.default_rng(seed)
    clean = np.column_stack([np.ones(200), rng.random((200, 3)) < 0.2])
    x, y = clean[:, 1:] + 1e-10 * rng.normal(size=(200, 3)), clean.sum(1) + rng.standard_t(2, 200)
    data = dict(zip("abc", x.T, strict=True), y=y, event=np.ones(200))
    fit = qr.crq("Surv(y, event) ~ a + b + c", data=data, grid="pivot")
    for tau in (0.113, 0.507, 0.893):
        assert Hard(clean, y).excess(fit.coef(tau, interpolate=False).to_numpy(), tau) <= 1


@each_process
def test_whole_weights_are_repeated_rows(sample, method):
    data = sample()
    weighted = qr.crq(FORMULA, data=data, weights="w", **method)
    repeated = qr.crq(FORMULA, data=data.loc[data.index.repeat(data.w)][::-1], **method)
    assert_allclose(weighted.sol, repeated.sol, atol=1e-7)


@each_process
def test_the_band_changes_nothing(sample, method, monkeypatch):
    data = sample(650 if "grid" in method else 2500, digits=1)
    banded = qr.crq(FORMULA, data=data, **method)
    monkeypatch.setattr(Walker, "narrow", lambda *_: None)
    assert_allclose(banded.sol, qr.crq(FORMULA, data=data, **method).sol, atol=1e-6)


@pytest.mark.parametrize("method", ["Portnoy", "PengHuang"])
def test_a_band_that_is_far_too_narrow_changes_nothing(sample, method, monkeypatch):
    """Most steps leave it, and must be caught by the check of the other rows."""
    data, narrow = sample(600).assign(a=lambda d: d.a**3), Walker.narrow
    monkeypatch.setattr(Walker, "narrow", lambda *_: None)
    expected = qr.crq(FORMULA, data=data, weights="w + 0.37", method=method).sol

    def tight(walker, size, lead=None):
        doubled = size == 2 * len(walker.band.rows)
        narrow(walker, size if doubled else 12, lead)

    monkeypatch.setattr(Walker, "narrow", tight)
    found = qr.crq(FORMULA, data=data, weights="w + 0.37", method=method).sol
    assert_allclose(found, expected, atol=1e-8)


@each_process
def test_units_and_the_side_only_transform_the_fit(sample, method):
    data, taus = sample(), np.array([0.2, 0.45, 0.7])
    expected = qr.crq(FORMULA, data=data, **method).predict(taus=taus)
    other = qr.crq(
        "Surv(-1e-9 * y, event, type = 'l') ~ I(1e9 * a + 1e12) + g", data=data, **method
    )
    assert_allclose(-1e9 * other.predict(taus=1 - taus).iloc[:, ::-1], expected, atol=1e-6)


@each_process
def test_levels_beyond_the_censoring_are_not_guessed(method):
    """In the second group 60 of 100 are seen to fail before the study ends."""
    time = np.tile(np.arange(1.0, 101.0), 2)
    data = pd.DataFrame({"y": time, "b": np.repeat([0, 1], 100)})
    data = data.assign(event=(data.b == 0) | (time <= 60), y=np.minimum(time, 100 - 39.5 * data.b))
    fit = qr.crq("Surv(y, event) ~ b", data=data, **method)
    assert fit.tau_range[1] == pytest.approx(0.6, abs=0.035)
    assert f"above {fit.tau_range[1]:.4g} unidentified" in repr(fit)
    with pytest.warns(UserWarning, match="no estimate at tau = 0.7,"):
        found = fit.coef([0.7, 0.5])
    assert found[0.7].isna().all()
    assert_allclose(found[0.5], [50, 0], atol=1.6)


@pytest.mark.parametrize("method", ["Portnoy", "PengHuang"])
def test_a_grid_that_starts_late_is_questioned(sample, method):
    with pytest.warns(UserWarning, match="grid starts so late"):
        fit = qr.crq(FORMULA, data=sample(), method=method, grid=[0.6, 0.62, 0.64])
    assert fit.tau_range[0] == 0.6

"""Powell's estimator, against enumeration."""

from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyqrsel as qr
from pyqrsel.solvers.censored import powell, powell_lines


def half_censored(seed, n=60):
    """R's `set.seed(seed); x = rnorm(n); y = pmax(0, x + rnorm(n))`, and a dummy."""
    stream = qr.RRandom(seed)
    x = stream.rnorm(n)
    return pd.DataFrame({"x": x, "y": np.maximum(0, x + stream.rnorm(n)), "b": np.arange(n) % 2})


def least(x, y, tau, weights=1.0):
    subsets = np.array(list(combinations(range(len(y)), x.shape[1])))
    subsets = subsets[np.abs(np.linalg.det(x[subsets])) > 1e-10]
    betas = np.linalg.solve(x[subsets], y[subsets][..., None])[..., 0]
    errors = y - np.maximum(0, betas @ x.T)
    return (weights * errors * (tau - (errors < 0))).sum(axis=1).min()


@pytest.mark.filterwarnings("ignore::pyqrsel.NonUniqueWarning")
def test_small_samples_get_the_global_minimum():
    for seed in range(1, 41):
        data = half_censored(seed)
        fit = qr.crq("Curv(y, 0) ~ x", 0.3, data)
        assert fit.is_global
        x = np.column_stack([np.ones(60), data.x])
        assert fit.rho == pytest.approx(least(x, data.y.to_numpy(), 0.3), rel=1e-10)


@pytest.mark.parametrize("seed", [2, 9])
def test_the_search_finds_it_without_enumeration(seed, monkeypatch):
    monkeypatch.setattr(powell, "_CHEAP", 0)
    data, weights = half_censored(seed, 45), 0.5 + np.arange(45) % 3
    fit = qr.crq("Curv(y, 0) ~ x + b", 0.6, data, weights=weights, start=[0.5, 1, 0])
    assert "not proved global" in repr(fit)
    x = np.column_stack([np.ones(45), data.x, data.b])
    assert fit.rho == pytest.approx(least(x, data.y.to_numpy(), 0.6, weights), rel=1e-10)
    assert qr.crq("Curv(y, 0) ~ x + b", 0.6, data, start="global").is_global


def test_limits_that_nothing_reaches_give_rq(sample):
    data = sample(61)
    fit = qr.crq("Curv(t, 1000, ctype = 'right') ~ a", tau=[0.7, 0.3], data=data, n_jobs=2)
    assert_allclose(fit.coefficients, qr.rq("t ~ a", [0.3, 0.7], data).coefficients, atol=1e-10)


def test_residuals_stop_at_the_limit_and_predictions_do_not():
    data = half_censored(3)
    fit = qr.crq("Curv(y, 0) ~ x", 0.6, data, method="Pow")
    assert fit.predict(data).min() < 0
    assert_allclose(fit.residuals, data.y - fit.predict().clip(lower=0))


def test_a_level_below_all_the_censoring_is_reported():
    data = half_censored(1).assign(y=lambda d: d.y * (d.x.rank() % 3 == 1))
    with pytest.warns(qr.NonUniqueWarning, match="not identified at tau = 0.05:"):
        fit = qr.crq("Curv(y, 0) ~ x", [0.05, 0.95], data)
    assert fit.identified.tolist() == [False, True]
    with pytest.warns(UserWarning, match="too few fits clear the limit"):
        errors = fit.summary(seed=1, R=20).bse
    assert errors.isna().all().tolist() == [True, False]


def test_many_resamples_without_an_estimate_are_questioned():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 10, 60)
    data = {"x": x, "g": np.arange(60) < 4, "y": np.maximum(x - 5 + rng.normal(size=60), 0)}
    with pytest.warns(UserWarning, match="resamples have no estimate") as caught:
        summary = qr.crq("Curv(y, 0) ~ x + g", 0.5, data).summary(seed=1)
    assert f"{summary.NAs} of 200 at tau = 0.5" in str(caught[0].message)


@pytest.mark.parametrize("digits", [12, 0])
def test_a_line_is_searched_to_its_least_kink(digits):
    """Steps of every size, rows that stay still, and with whole numbers many ties."""
    rng, n = np.random.default_rng(digits), 80
    for scale in np.geomspace(1e-7, 1e7, 60):
        limit, fits, rates = np.round(rng.normal(size=(3, n)), digits)
        y, weights = np.maximum(limit, np.round(rng.normal(size=n), digits)), rng.uniform(1, 2, n)
        rates, tau = scale * rates * (rng.random(n) < 0.8), rng.uniform(0.1, 0.9)
        steps = (y - fits)[rates != 0] / rates[rates != 0]
        errors = y - np.maximum(limit, fits + np.append(steps, 0)[:, None] * rates)
        values = (errors * (tau - (errors < 0))) @ weights
        rows = powell_lines.Rows(y, limit, weights, np.ones(n), tau)
        search = partial(powell_lines.best_step, rows, fits, rates, scale)
        change, step, row = search(np.inf, powell_lines.room_for(n))
        assert change == pytest.approx(values[:-1].min() - values[-1], abs=1e-9)
        assert fits[row] + step * rates[row] == pytest.approx(y[row], abs=1e-9)
        assert search(change - 1e-6, powell_lines.room_for(n))[2] == -1


def test_each_of_many_groups_gets_its_own_global_minimum():
    rng = np.random.default_rng(0)
    g = np.arange(600) % 30
    limit = rng.normal(size=600)
    y = np.maximum(limit, rng.uniform(0.5, 2, 30)[g] + rng.normal(size=600))
    fit = qr.crq("Curv(y, limit) ~ factor(g)", 0.6, {"y": y, "limit": limit, "g": g})
    errors = y - np.maximum(limit, y[:, None])
    losses = (errors * (0.6 - (errors < 0)) * (g == g[:, None])).sum(axis=1)
    assert fit.rho == pytest.approx(losses.reshape(20, 30).min(axis=0).sum(), rel=1e-10)

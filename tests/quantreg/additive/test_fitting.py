"""`rqss` reaches the optimum that HiGHS finds, whatever the knots, ties and units."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from scipy.spatial import Delaunay

import pyqrsel as qr
from pyqrsel import r
from pyqrsel.solvers.additive import pools
from tests.support.additive import least_objective

SPACINGS = {
    "uniform": lambda u: u,
    "tied": lambda u: u.round(1),
    "close": lambda u: u.round(2) + 1e-7 * (np.arange(len(u)) % 3),
    "skewed": lambda u: np.exp(7 * u) / 300,
    "miscoded": lambda u: np.append(u[1:], 9999.0),
}


def sample(n, seed=0, spacing="uniform"):
    rng = np.random.default_rng(seed)
    u, v = rng.uniform(size=(2, n))
    dummy = 1.0 * (rng.uniform(size=n) < u)
    y = np.sin(5 * u) + np.abs(v - 0.4) + dummy + 0.3 * rng.standard_t(1.5, n)
    return pd.DataFrame({"y": y, "x": SPACINGS[spacing](u), "v": (u + v).round(2), "dummy": dummy})


def linear(data):
    return np.column_stack([np.ones(len(data)), data.dummy])


def loss(residuals, tau):
    return residuals * (tau - (residuals < 0))


def assert_optimal(fit, data, curves, weights=None, l1=None):
    """The objective is computed afresh from the curves that the fit reports."""
    fitted, penalty = linear(data) @ fit.params, 0.0 if l1 is None else l1 @ fit.params.abs()
    for (x, lambda_, _, order), curve in zip(curves, fit.qss.values(), strict=True):
        fitted += np.interp(x, curve.index, curve)
        slopes = np.diff(curve) / np.diff(curve.index)
        penalty += lambda_ / 2 * np.abs(np.diff(slopes, order)).sum()
    losses = loss(data.y - fitted, fit.tau)
    found = penalty + (losses.sum() if weights is None else losses @ weights)
    least = least_objective(data.y.to_numpy(), linear(data), curves, fit.tau, weights, l1)
    assert found == pytest.approx(least, rel=1e-7)
    assert fit.objective == pytest.approx(least, rel=2e-8)


@pytest.mark.slow
@pytest.mark.parametrize("spacing", SPACINGS)
@pytest.mark.parametrize(("lambda_", "tau"), [(0.01, 0.5), (1, 0.05)])
def test_any_spacing_of_knots(spacing, lambda_, tau):
    data = sample(700, 1, spacing)
    fit = qr.rqss(f"y ~ qss(x, lambda = {lambda_}) + dummy", tau, data)
    assert_optimal(fit, data, [(data.x, lambda_, "N", 1)])


@pytest.mark.slow
@pytest.mark.parametrize("lambda_", [0, 0.02])
@pytest.mark.parametrize("constraint", ["I", "D", "V", "C", "VI", "VD", "CI", "CD"])
def test_shapes(constraint, lambda_, monkeypatch):
    monkeypatch.setattr("pyqrsel.solvers.additive.curves._FEW", 0)
    data = sample(300, 2)
    fit = qr.rqss(f"y ~ qss(x, '{constraint}', {lambda_}) + dummy", 0.7, data)
    assert_optimal(fit, data, [(data.x, lambda_, constraint, 1)])


@pytest.mark.parametrize(("constraint", "lambda_"), [("N", 1e-3), ("I", 1e-2), ("D", 0)])
def test_steps(constraint, lambda_):
    data = sample(700, 3)
    fit = qr.rqss(f"y ~ qss(x, '{constraint}', {lambda_}, Dorder = 0) + dummy", 0.4, data)
    assert_optimal(fit, data, [(data.x, lambda_, constraint, 0)])


@pytest.mark.slow
def test_two_terms_with_weights_the_lasso_and_pooled_rows(monkeypatch):
    monkeypatch.setattr(pools, "_FEWEST_ROWS", 0)
    monkeypatch.setattr(pools, "_LARGEST_SHARE", 0.9)
    heights, matrix = [], pools.Pools.matrix
    monkeypatch.setattr(
        pools.Pools, "matrix", lambda self: heights.append(matrix(self).shape[0]) or matrix(self)
    )
    data, weights = sample(1200, 4), np.arange(1200.0) % 4
    formula = "y ~ qss(x, lambda = 3) + qss(v, 'V', 2) + dummy"
    fit = qr.rqss(formula, 0.8, data, weights, method="lasso", lambda_=20)
    assert min(heights) < 0.6 * heights[0]
    curves = [(data.x, 3, "N", 1), (data.v, 2, "V", 1)]
    assert_optimal(fit, data, curves, weights, np.array([0, 10.0]))


def test_a_pilot_sample_that_misses_a_rare_dummy(monkeypatch):
    data = sample(13_000, 12, "tied").assign(dummy=lambda d: 1.0 * (d.index < 2))
    data.loc[:1, "y"] += np.array([50.0, 60.0])
    fit = qr.rqss("y ~ qss(v, 'I') + dummy", 0.8, data)
    monkeypatch.setattr(pools, "_PILOT_SHARE", 0)
    monkeypatch.setattr(pools, "_LARGEST_SHARE", 0)
    whole = qr.rqss("y ~ qss(v, 'I') + dummy", 0.8, data)
    assert fit.objective == pytest.approx(whole.objective, rel=1e-9)
    assert fit.residuals[1] == pytest.approx(0, abs=1e-7)


def test_the_knots_at_which_r_fails():
    stream = qr.RRandom(1)
    a = stream.runif(2000)
    data = {"a": a, "b": np.log(a + stream.runif(2000))}
    residuals = qr.rqss("b ~ qss(a, lambda = 10)", 0.05, data).residuals
    assert (residuals < -1e-9).mean() <= 0.05 <= (residuals < 1e-9).mean()


def test_knots_a_rounding_apart_are_one_knot():
    data = sample(400, 5, "tied")
    apart = data.assign(x=np.where(data.index % 2, np.nextafter(data.x + 1, 9), data.x + 1))
    one, other = (qr.rqss("y ~ qss(x, lambda = 0.1) + dummy", 0.31, d) for d in (data, apart))
    np.testing.assert_allclose(other.fitted_values, one.fitted_values, atol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(("y_unit", "x_unit"), [(1e-9, 1), (1e9, 1e-6), (1e-4, 1e8)])
def test_units_change_nothing(y_unit, x_unit):
    data = sample(300, 6)
    moved = data.assign(y=(data.y + 100) * y_unit, x=(data.x + 100) * x_unit)
    one, other = (qr.rqss("y ~ qss(x) + dummy", 0.31, d, select="sic") for d in (data, moved))
    assert other.edf == one.edf
    assert other.lambdas["x"] == pytest.approx(one.lambdas["x"] * x_unit)
    np.testing.assert_allclose(other.residuals / y_unit, one.residuals, atol=1e-7)
    pd.testing.assert_series_equal(other.tidy().p_value[1:], one.tidy().p_value[1:], rtol=1e-4)
    widths = [fit.bands().eval("uniform_higher - fit").max() for fit in (one, other)]
    assert widths[1] / y_unit == pytest.approx(widths[0], rel=1e-4)


def test_a_large_lambda_gives_the_line_and_none_the_quantiles():
    data = sample(500, 7, "tied")
    line = qr.rqss("y ~ qss(x, lambda = 1e9) + dummy", 0.31, data)
    expected = qr.rq("y ~ x + dummy", 0.31, data).fitted_values
    np.testing.assert_allclose(line.fitted_values, expected, atol=1e-8)
    assert line.edf == 3
    free = qr.rqss("y ~ qss(x, lambda = 0)", 0.313, data).fitted_values
    quantiles = data.groupby("x").y.transform(np.quantile, 0.313, method="inverted_cdf")
    np.testing.assert_allclose(free, quantiles, atol=1e-8)


def test_the_level_needs_no_intercept():
    data = sample(200, 8).assign(g=lambda d: np.where(d.dummy, "a", "b"))
    for own, usual in (("- 1", ""), ("+ g - 1", "+ g"), ("+ v - 1", "+ v")):
        fits = [qr.rqss(f"y ~ qss(log(x + 1)) {terms}", 0.313, data) for terms in (own, usual)]
        np.testing.assert_allclose(fits[0].fitted_values, fits[1].fitted_values, atol=1e-7)
        bands = [fit.bands()[["fit", "lower"]] for fit in fits]
        np.testing.assert_allclose(*bands, atol=1e-5)


@pytest.mark.slow
def test_a_factor_of_many_levels_and_a_lasso_on_more_columns_than_rows():
    data = sample(1500, 9).assign(firm=np.arange(1500) % 150)
    fit = qr.rqss("y ~ qss(v, lambda = 1e9) + factor(firm)", 0.31, data)
    assert fit.objective == pytest.approx(qr.rq("y ~ v + factor(firm)", 0.31, data).rho)
    z = np.random.default_rng(0).normal(size=(60, 90))
    data = {"y": data.y[:60].to_numpy() + 3 * z[:, 0], "x": data.x[:60].to_numpy(), "z": z}
    fit = qr.rqss("y ~ qss(x) + z", 0.5, data, method="lasso", lambda_=15)
    design, l1 = np.column_stack([np.ones(60), z]), np.append(0, np.full(90, 7.5))
    least = least_objective(data["y"], design, [(data["x"], 1, "N", 1)], 0.5, l1=l1)
    assert fit.objective == pytest.approx(least)
    assert fit.params["z1"] > 1
    assert (fit.params == 0).sum() > 70


def folds_by_geometry(points):
    """For each inner edge, its length times the jump in the slope across it, from the planes."""
    mesh, rows = Delaunay(points), []
    slopes = np.zeros((len(mesh.simplices), 2, len(points)))
    for k, corners in enumerate(mesh.simplices):
        slopes[k][:, corners] = np.linalg.inv(np.column_stack([points[corners], np.ones(3)]))[:2]
    for k, corner in zip(
        *np.nonzero(mesh.neighbors > np.arange(len(slopes))[:, None]), strict=True
    ):
        a, b = points[np.delete(mesh.simplices[k], corner)]
        normal = np.array([a[1] - b[1], b[0] - a[0]])
        normal *= np.sign(normal @ (points[mesh.simplices[k, corner]] - a))
        rows.append(normal @ (slopes[k] - slopes[mesh.neighbors[k, corner]]))
    return np.array(rows)


@pytest.mark.filterwarnings("ignore::pyqrsel.RDifferenceWarning")
@pytest.mark.parametrize(("constraint", "unit"), [("N", 1), ("N", 300), ("V", 1), ("C", 1)])
def test_a_surface(constraint, unit):
    rng = np.random.default_rng(0)
    points, rows = rng.uniform(-1, 1, (60, 2)), np.append(np.arange(60), np.arange(20))
    z = (points[rows] ** 2).sum(axis=1) + 0.1 * rng.standard_t(2, 80)
    points[:, 0] *= unit
    data = {"x": points[rows, 0], "y": points[rows, 1], "z": z}
    fit = qr.rqss(f"z ~ qss(cbind(x, y), '{constraint}', {0.02 / unit})", 0.3, data)
    folds = folds_by_geometry(points)
    low = -np.inf if constraint == "C" else -0.01 / unit
    high = np.inf if constraint == "V" else 0.01 / unit
    bounds = [(-0.7, 0.3)] * 80 + [(low, high)] * len(folds)
    balance = np.vstack([np.eye(60)[rows], folds]).T
    dual = optimize.linprog(-np.pad(z, (0, len(folds))), None, None, balance, np.zeros(60), bounds)
    assert fit.objective == pytest.approx(-dual.fun, rel=1e-7)
    np.testing.assert_allclose(fit.predict(data), z - fit.residuals, atol=1e-8)


def test_dummy_vertices_are_rs_draws():
    data = sample(40, 10)
    fit = qr.rqss("y ~ qss(cbind(x, v), lambda = 0.1, ndum = 30)", 0.3, data, seed=3)
    low, high = data[["x", "v"]].min().to_numpy(), data[["x", "v"]].max().to_numpy()
    drawn = low + qr.RRandom(3).runif(60).reshape(2, 30).T * (high - low)
    drawn = drawn[Delaunay(data[["x", "v"]]).find_simplex(drawn) >= 0]
    np.testing.assert_allclose(fit.qss["x, v"].index.to_frame()[40:], drawn)
    x, y = (", ".join(map(repr, column.tolist())) for column in drawn.T)
    formula = f"y ~ qss(cbind(x, v), lambda = 0.1, dummies = list(x = c({x}), y = c({y})))"
    assert qr.rqss(formula, 0.3, data).objective == pytest.approx(fit.objective)


def test_compare_with_r(r_session):
    data = sample(200, 11, "tied").assign(y=lambda d: d.y.mask(d.index == 3))
    formula = "y ~ qss(sqrt(x), 'C') + qss(v) + factor(dummy) + offset(x)"
    fit = qr.rqss(formula, [0.31, 0.73], data, "1 + dummy", "v > 0.2", select="sic")
    assert r.compare(fit, r_session).outcome is r.Outcome.EQUAL
    object.__setattr__(fit._levels[1], "objective", fit.objective.iloc[1] * 1.001)
    assert not r.compare(fit, r_session).agrees

"""What an additive fit reports, how λ is chosen, and what input is refused."""

import pickle

import numpy as np
import pandas as pd
import pytest

import pyqrsel as qr
from tests.quantreg.additive.test_fitting import loss, sample

FORMULA = "y ~ qss(x, lambda = 0.3) + qss(v, lambda = 0.5) + dummy"


@pytest.fixture(scope="module")
def data():
    return sample(300, 0, "tied")


@pytest.fixture(scope="module")
def fit(data):
    return qr.rqss(FORMULA, 0.31, data)


def test_several_levels_are_the_single_fits(data, fit):
    both = pickle.loads(pickle.dumps(qr.rqss(FORMULA, [0.8, 0.31], data, n_jobs=2)))
    for name in ("coefficients", "fitted_values", "lambdas", "penalty"):
        np.testing.assert_allclose(getattr(both, name)[0.31], getattr(fit, name))
    pd.testing.assert_frame_equal(both.bands("v")[0.31], fit.bands(1))
    pd.testing.assert_frame_equal(both.tidy().iloc[:4], fit.tidy())
    assert both.glance().BIC.tolist() == both.AIC(-1).tolist()
    assert list(fit.coefficients.index[:4]) == ["(Intercept)", "dummy", "x1", "x2"]
    assert "lambda of qss(v)" in repr(both)
    assert "Pr(&gt;F)" in both.summary()._repr_html_()


def test_predictions_interpolate_and_extend_only_on_request(fit):
    new = pd.DataFrame({"x": [0.2, 0.25, 0.3, np.nan], "v": 1.0, "dummy": 0.0}, list("abcd"))
    found = fit.predict(new, "confidence")
    assert found.fit["b"] == pytest.approx(found.fit[["a", "c"]].mean())
    assert found.loc["d"].isna().all()
    beyond = {"x": [0.9, 1.0, 1.1], "v": 1.0, "dummy": 0.0}
    with pytest.raises(qr.InputError, match=r"x is 1.1 in row 2 .* 0 to 1"):
        fit.predict(beyond)
    assert np.diff(fit.predict(beyond, extrapolate=True), 2) == pytest.approx(0, abs=1e-9)


def test_missing_rows_and_zero_weights(data):
    holed = data.assign(x=data.x.mask(data.index == 5))
    fit = qr.rqss(FORMULA, 0.31, holed, "1 * (v < 1.5)", na_action="exclude")
    assert fit.residuals.isna().tolist() == (data.index == 5).tolist()
    assert fit.predict(interval="confidence").lower.isna().sum() == 1
    dropped = qr.rqss(FORMULA, 0.31, holed, subset="v < 1.5")
    pd.testing.assert_frame_equal(fit.glance(), dropped.glance())


def test_the_unit_of_the_weights_changes_no_error(data):
    weights = 1.0 + data.dummy
    small = qr.rqss("y ~ qss(x, lambda = 0.3) + dummy", 0.31, data, weights).tidy()
    large = qr.rqss("y ~ qss(x, lambda = 300) + dummy", 0.31, data, 1000 * weights).tidy()
    pd.testing.assert_frame_equal(small, large, rtol=1e-5)


@pytest.mark.slow
def test_the_test_of_a_term_has_its_size_and_some_power():
    rng, found = np.random.default_rng(0), []
    for _ in range(40):
        x, u = rng.uniform(size=(2, 150))
        y = np.sin(5 * x) + 0.3 * rng.standard_t(2, 150)
        data = {"x": x.round(1), "u": (x + u).round(1), "y": y}
        fit = qr.rqss("y ~ qss(x, lambda = 0.1) + qss(u, lambda = 0.1)", 0.8, data)
        found.append(fit.summary().qsstab["Pr(>F)"] < 0.05)
    power, size = np.mean(found, axis=0)
    assert size <= 0.125
    assert power > 0.6


@pytest.mark.parametrize("select", ["sic", "cv"])
def test_a_miscoded_response_does_not_flatten_the_chosen_curve(select):
    rng = np.random.default_rng(1)
    x = rng.uniform(size=300).round(2)
    y = np.sin(12 * x) + 0.2 * rng.normal(size=300)
    y[7] = 999_999
    fit = qr.rqss("y ~ qss(x)", 0.5, {"x": x, "y": y}, select=select, folds=3)
    assert np.abs(fit.fitted_values - np.sin(12 * x)).mean() < 0.1


def test_a_miscoded_variable_does_not_decide_the_cross_validation():
    rng = np.random.default_rng(3)
    x = rng.uniform(size=200).round(2)
    y = 8 * (x - 0.5) ** 2 + 0.2 * rng.normal(size=200)
    fit = qr.rqss("y ~ qss(x)", 0.5, {"x": np.append(x[:-1], 999), "y": y}, select="cv", folds=3)
    assert np.abs(fit.fitted_values - 8 * (x - 0.5) ** 2)[:-1].mean() < 0.1


def test_the_criteria_are_schwarzs_and_the_held_out_loss():
    rng = np.random.default_rng(2)
    x, folds = rng.uniform(size=120), np.arange(120) % 2
    data = pd.DataFrame({"x": x, "y": np.sin(5 * x) + 0.3 * rng.normal(size=120)})
    fit = qr.rqss("y ~ qss(x)", 0.31, data, select="sic")
    assert fit.AIC(-1) == pytest.approx(fit.tuning.criterion.min())
    for lambda_ in fit.lambdas["x"] * np.array([0.1, 10]):
        assert qr.rqss(f"y ~ qss(x, lambda = {lambda_})", 0.31, data).AIC(-1) > fit.AIC(-1)
    fit, total = qr.rqss("y ~ qss(x)", 0.31, data, select="cv", folds=folds), 0.0
    for k in (0, 1):
        part = qr.rqss(f"y ~ qss(x, lambda = {fit.lambdas['x']})", 0.31, data[folds != k])
        held = data[folds == k].assign(
            x=lambda d, seen=x[folds != k]: d.x.clip(min(seen), max(seen))
        )
        total += loss(held.y - part.predict(held), 0.31).sum()
    assert total / 120 == pytest.approx(
        fit.tuning.criterion.min(), rel=1e-3
    )  # a bend in a gap can move


def test_select_keeps_a_lambda_that_is_written(data):
    fit = qr.rqss("y ~ qss(x) + qss(v, lambda = 7) + dummy", 0.5, data, select="sic")
    assert set(fit.tuning["lambda(v)"]) == {7}
    assert fit.tuning["lambda(x)"].nunique() > 4


@pytest.mark.parametrize("y", [lambda x: 0 * x + 3, lambda x: 2 * x])
def test_a_perfect_fit(y):
    x = np.linspace(0, 1, 50)
    fit = qr.rqss("y ~ qss(x)", 0.3, {"x": x, "y": y(x)}, select="sic")
    np.testing.assert_allclose(fit.fitted_values, y(x), atol=1e-9)
    with pytest.raises(qr.InputError, match="most residuals are equal"):
        fit.summary()


@pytest.mark.usefixtures("figures")
def test_the_figure_draws_the_fit_and_its_band(data, fit):
    axes, band = fit.plot("uniform", select="v").axes[0], fit.bands("v")
    assert np.interp(band.index, *axes.lines[0].get_data()) == pytest.approx(band.fit)
    edge = axes.collections[1].get_paths()[0].vertices[:, 1]
    assert edge.max() == pytest.approx(band.uniform_higher.max())
    surface = qr.rqss("y ~ qss(cbind(x, v))", [0.3, 0.7], data[:60]).plot()
    assert [a.get_title() for a in surface.axes if a.get_xlabel() == "x"] == ["τ = 0.3", "τ = 0.7"]


@pytest.mark.parametrize(
    ("terms", "options", "message"),
    [
        ("qss(x, constraint = 'up')", {}, "constraint must be one of 'N', 'I'"),
        ("qss(x, constraint = I)", {}, "in quotes"),
        ("qss(dummy)", {}, "at least 3 distinct values, and dummy has 2"),
        ("qss(x)", {"weights": "1 * (x < 0.15)"}, "has 2 in the rows used"),
        ("qss(factor(x))", {}, "needs numbers, but its variable is categorical"),
        ("qss(x, lambda = -1)", {}, "0 or more"),
        ("qss(x, lambda = lam)", {}, "write the value of lambda into the formula"),
        ("qss(x, lambda = v)", {}, "single number"),
        ("qss(x, 'V', Dorder = 0)", {}, "'N', 'I' or 'D'"),
        ("qss(x, Dorder = 2)", {}, "from 0 to 1"),
        ("qss(x, df = 2)", {}, "'df' is not supported"),
        ("qss(x, ndum = 2)", {}, "for a surface"),
        ("qss(x) * dummy", {}, "a term of its own"),
        ("I(2 * qss(x))", {}, "a term of rqss"),
        ("qss(x) + x", {}, r"slope of qss\(x\)' is a linear combination of .*'x'"),
        ("qss(x, lambda = 0) + I(x^2)", {}, "lambda = 0 leaves free"),
        ("qss(x) + qss(x, 'I')", {}, "two qss terms in x"),
        ("qss(log(x))", {}, "is infinite in row"),
        ("qss(cbind(x, 2 * x))", {}, "one line"),
        ("qss(cbind(x, v), 'I')", {}, "'N', 'V' and 'C'"),
        ("qss(cbind(x, v, dummy))", {}, "one variable or two"),
        ("qss(x)", {"lambda_": 2}, "goes in the formula"),
        ("qss(x)", {"method": "lasso"}, "needs lambda_"),
        ("qss(x)", {"tau": 1}, "between 0 and 1"),
        ("qss(x)", {"select": "aic"}, "'sic', 'cv'"),
        ("qss(x)", {"select": "cv", "folds": [1, 2]}, "one label for each row"),
        ("x", {"select": "sic"}, "has none"),
    ],
)
def test_bad_input(data, terms, options, message):
    with pytest.raises(qr.InputError, match=message):
        qr.rqss(f"y ~ {terms}", data=data, **options)


def test_rq_refuses_a_smooth_term(data):
    with pytest.raises(qr.InputError, match="a term of rqss"):
        qr.rq("y ~ qss(x)", data=data)


def test_the_estimator_is_the_function(data, fit):
    estimators = pytest.importorskip("pyqrsel.sklearn", reason="needs scikit-learn")
    X = data[["x", "v", "dummy"]].assign(y=1 - data.dummy)
    model = estimators.RqssRegressor(tau=[0.31, 0.9], alpha={"x": 0.3, 1: 0.5}).fit(X, data.y)
    np.testing.assert_allclose(model.predict(X), fit.fitted_values, atol=1e-8)
    np.testing.assert_allclose(model.coef_, [np.nan, np.nan, fit.params["dummy"], 0], atol=1e-8)
    with pytest.raises(qr.InputError, match="'dummy', which is not smoothed"):
        model.set_params(constraint={"dummy": "I"}).fit(X, data.y)

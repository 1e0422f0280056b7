"""`rq_pen`. Its agreement with the R references is a parity family."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import QuantileRegressor

import pyqrsel as qr
from parity.reference import sparse_problem
from pyqrsel.selection.common.sample import Sample
from pyqrsel.solvers.loss import check_loss
from tests.support import highs

PENALTIES = ["lasso", "alasso", "scad", "mcp"]
X, Y = sparse_problem("rq_pen", 121, 12)


@pytest.fixture(scope="module")
def additive():
    sample = qr.datasets.sherwood_wang("normal", 300, 40, seed=2)
    return sample, qr.rq_pen(sample.x, sample.y, penalty="scad", smooth=sample.smooth)


@pytest.mark.parametrize("p", [8, 90])
@pytest.mark.parametrize("weighted", [False, True])
def test_the_lasso_is_scikit_learns(p, weighted):
    x, y = sparse_problem("sklearn", 61, p)
    weights = np.linspace(0.2, 5, 61) if weighted else None
    fit = qr.rq_pen(x, y, tau=0.3, lambda_=0.04, standardize=False, weights=weights)
    mean_one = weights / weights.mean() if weighted else None
    peer = QuantileRegressor(quantile=0.3, alpha=0.04).fit(x, y, mean_one)
    assert_allclose(fit.coefficients, [peer.intercept_, *peer.coef_], atol=1e-8)


@pytest.mark.parametrize("penalty", PENALTIES)
def test_no_penalty_is_rq(penalty):
    fit = qr.rq_pen(X, Y, tau=[0.3, 0.6], penalty=penalty, lambda_=0)
    expected = qr.rq_fit(np.column_stack([np.ones(121), X]), Y, [0.3, 0.6])
    assert_allclose(fit.coefficients, expected.coefficients, atol=1e-10)
    assert_allclose(fit.refit().coefficients, expected.coefficients, atol=1e-10)


def test_with_p_above_n_the_adaptive_lasso_starts_from_the_lasso():
    sample = qr.datasets.zheng_peng_he("I", 120, 200, seed=1)
    fit = qr.rq_pen(sample.x, sample.y, penalty="alasso", lambda_=0.01, gamma=1)
    # The single-level `rq_global` is that estimator, and is checked against R and HiGHS.
    expected = qr.rq_global(sample.x, sample.y, tau_range=0.5, lambda_=0.01)
    assert_allclose(fit.coefficients, expected.coefficients, atol=1e-9)
    assert set(qr.rq_pen(sample.x, sample.y, penalty="alasso").selected) >= {"x1", "x2", "x5"}


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("p", [12, 150])
def test_units_and_column_order_do_not_matter(penalty, p):
    x, y = sparse_problem("units", 101, p)
    x, rng = pd.DataFrame(x).add_prefix("v"), np.random.default_rng(0)
    base = qr.rq_pen(x, y, tau=0.4, penalty=penalty)
    moved = (x * 10.0 ** rng.integers(-7, 8, p)).iloc[:, rng.permutation(p)]
    other = qr.rq_pen(moved, 1e6 * y - 3e7, tau=0.4, penalty=penalty)
    assert set(base.selected) == set(other.selected) >= {"v0", "v1"}
    assert_allclose(other.predict(), 1e6 * base.predict() - 3e7, rtol=1e-7)


@pytest.mark.parametrize("penalty", PENALTIES)
def test_a_built_grid_starts_just_above_the_first_variable(penalty):
    fit = qr.rq_pen(X, Y, penalty=penalty, nlambda=30)
    top = fit.tuning["lambda"][0]
    assert (len(fit.tuning), fit.tuning["size"][0]) == (30, 0)
    assert qr.rq_pen(X, Y, penalty=penalty, lambda_=0.99 * top).selected
    assert_allclose(fit.coefficient_path[fit.lambda_], fit.coefficients)


def held_out_loss(fit, x, y, tau):
    return check_loss(y - fit.predict(x).to_numpy(), tau).mean()


def test_cross_validation_with_own_folds_and_the_one_se_rule():
    folds, grid = np.array(list("abc") * 41)[:121], np.geomspace(0.3, 0.002, 12)
    options = {"tau": 0.35, "standardize": False}
    fit = qr.rq_pen(X, Y, lambda_=grid, folds=folds, **options)
    losses = np.array(
        [
            [
                held_out_loss(
                    qr.rq_pen(X[folds != k], Y[folds != k], lambda_=rate, **options),
                    X[folds == k],
                    Y[folds == k],
                    0.35,
                )
                for rate in grid
            ]
            for k in "abc"
        ]
    )
    mean = np.average(losses, axis=0, weights=[41, 40, 40])
    assert_allclose(fit.tuning.criterion, mean)
    assert_allclose(fit.tuning.se, losses.std(axis=0, ddof=1) / 3**0.5, rtol=0.02)
    assert fit.lambda_ == grid[mean.argmin()]
    cautious = qr.rq_pen(X, Y, lambda_=grid, folds=folds, one_se=True, **options)
    assert cautious.lambda_ == grid[mean <= mean.min() + fit.tuning.se[mean.argmin()]].max()
    assert cautious.lambda_ > fit.lambda_


def test_the_seed_and_the_folds_change_the_result_and_the_workers_do_not():
    base = qr.rq_pen(X, Y).tuning.criterion
    assert qr.rq_pen(X, Y, n_jobs=2).tuning.criterion.equals(base)
    assert not qr.rq_pen(X, Y, seed=1).tuning.criterion.equals(base)
    assert not qr.rq_pen(X, Y, folds=3).tuning.criterion.equals(base)


def test_a_validation_sample_decides():
    fit = qr.rq_pen(X[:61], Y[:61], penalty="scad", validation=(X[61:], Y[61:]))
    assert fit.tuning.criterion.min() == pytest.approx(held_out_loss(fit, X[61:], Y[61:], 0.5))


def test_the_information_criteria():
    options = {"tau": 0.8, "penalty": "mcp", "lambda_": 0.05}
    fit = qr.rq_pen(X, Y, **options)
    loss, count = np.log(check_loss(Y - fit.predict(), 0.8).sum()), len(fit.selected) + 1
    qbic_cost = np.log(12) * np.log(np.log(121)) / 242
    assert fit.tuning.criterion[0] == pytest.approx(0.64 * loss + count * qbic_cost)
    bic = qr.rq_pen(X, Y, select="bic", **options).tuning.criterion[0]
    assert bic == pytest.approx(loss + count * np.log(121) / 242)


def test_penalty_factors_free_remove_and_scale_columns():
    factor = np.r_[np.inf, 0, 3, np.ones(9)]
    fit = qr.rq_pen(X, Y, tau=0.3, lambda_=0.03, penalty_factor=factor, standardize=False)
    x = np.column_stack([np.ones(121), X[:, 1:]])
    expected = highs.solve(x, Y, 0.3, l1=121 * 0.03 * np.r_[0, factor[1:]])[0]
    assert_allclose(fit.coefficients, np.insert(expected, 1, 0), atol=1e-9)
    assert not {"x1", "x2"} & set(fit.selected)


def test_max_size_caps_the_model():
    assert len(qr.rq_pen(X, Y, max_size=4).selected) <= 4 < len(qr.rq_pen(X, Y).selected)


def test_a_loop_that_does_not_converge_says_where():
    with pytest.warns(qr.ConvergenceWarning, match="at lambda = 0.15"):
        qr.rq_pen(X, Y, penalty="mcp", a=30, lambda_=0.15, max_iter=1, standardize=False)


def test_rq_scad_is_true_scad_and_says_that_r_differs():
    data = pd.DataFrame(X).add_prefix("v").assign(y=Y)
    with pytest.warns(qr.RDifferenceWarning, match="scad"):
        fits = [
            qr.rq(formula, data=data, method="scad", lambda_=40, **options).coefficients
            for formula, options in [
                ("y ~ .", {}),
                ("-y ~ .", {}),
                ("y ~ .", {"alpha": 20}),
                ("y ~ .", {"alpha": 2.1, "start": "rq"}),
            ]
        ]
    options = {"penalty": "scad", "lambda_": 40 / 242, "standardize": False}
    assert_allclose(fits[0], qr.rq_pen(X, Y, a=3.2, **options).coefficients, atol=1e-10)
    assert_allclose(fits[1], -fits[0], atol=1e-10)
    assert_allclose(fits[2], qr.rq_pen(X, Y, a=20, **options).coefficients, atol=1e-10)
    assert not np.allclose(fits[0], fits[2])
    assert not np.allclose(fits[3], qr.rq_pen(X, Y, a=2.1, **options).coefficients)


def test_smooth_terms_recover_the_functions_and_add_up(additive):
    sample, fit = additive
    assert fit.selected == sample.active(0.5)
    parts = [fit.component(name).to_numpy() for name in sample.smooth]
    assert_allclose(np.mean(parts, axis=1), 0, atol=1e-12)
    assert np.abs(sum(parts) - sample.nonlinear + sample.nonlinear.mean()).mean() < 0.25
    linear = fit.coefficients.iloc[0] + sample.x[:, :40] @ fit.coefficients.iloc[1:41]
    assert_allclose(fit.predict(sample.x), linear + sum(parts))


def test_prediction_beyond_the_training_range_warns(additive):
    sample, fit = additive
    new = sample.x[:3].copy()
    new[0, 40] = 1.5
    with pytest.warns(qr.ExtrapolationWarning, match="1 values of 'x41'"):
        assert np.isfinite(fit.predict(new)).all()


def test_a_formula_takes_smooth_terms_from_the_data_with_knots_by_name():
    z = np.linspace(-1, 2, 121)
    data = pd.DataFrame({"a": X[:, 0], "b": X[:, 5], "z": z, "y": 3 * X[:, 0] + np.abs(z - 0.4)})
    for formula in ("y ~ a + b", "y ~ ."):
        fit = qr.rq_pen(
            formula, data=data, penalty="scad", smooth="z", degree=1, knots={"z": [0.4]}
        )
        assert fit.selected == ["a"]
        assert_allclose(fit.predict({"a": [1, np.nan], "b": [5, 0], "z": [0, 0]}), [3.4, np.nan])


@pytest.mark.parametrize(("formula", "fits"), [("y ~ z + I(z^2)", True), ("y ~ z - 1", False)])
def test_simulated_responses_match_the_data_only_when_the_model_does(formula, fits):
    from scipy.stats import ks_2samp

    rng = np.random.default_rng(0)
    z = rng.normal(size=200)
    data = {"z": z, "y": 5 + z**2 + rng.normal(size=200)}
    simulated = qr.rq_pen(formula, data=data, lambda_=0.001).simulate(200, seed=1)
    assert (ks_2samp(simulated, data["y"]).pvalue > 0.01) == fits


@pytest.mark.usefixtures("figures")
def test_plots(additive):
    _, fit = additive
    assert [bar.get_width() for bar in fit.plot().axes[0].patches] == list(
        fit.coefficients[fit.selected]
    )
    line = fit.plot("smooth").axes[1].lines[0]
    assert_allclose(line.get_ydata(), fit.component("x42", line.get_xdata()))
    assert [text.get_text() for text in fit.plot("lambda").legends[0].texts] == fit.selected
    observed, simulated = fit.plot("qq").axes[0].lines[0].get_data()
    assert np.corrcoef(observed, simulated)[0, 1] > 0.98


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"penalty": "bridge"}, "penalty must be one of"),
        ({"tau": 1}, "strictly between"),
        ({"a": 3}, "a belongs to"),
        ({"penalty": "scad", "a": 2}, "a must be .* above 2"),
        ({"gamma": 1}, "gamma belongs to"),
        ({"penalty": "scad", "one_se": True}, "needs cross-validation"),
        ({"smooth": "age"}, "'age', which is not a numeric column"),
        ({"smooth": [3]}, "must be column names"),
        ({"smooth": "x1", "knots": [99]}, "inside its range"),
        ({"smooth": "x1", "knots": 200}, "too few for a spline"),
        ({"smooth": "x1", "degree": {"x2": 1}}, "not a smooth term"),
        ({"folds": [1, 2]}, "a label for each of the 121"),
        ({"validation": (X, Y[:5])}, "has length 5"),
    ],
)
def test_bad_input_names_its_cause(options, message):
    with pytest.raises(qr.InputError, match=message):
        qr.rq_pen(X, Y, **options)


def test_terms_offsets_and_odd_names_reach_every_part_of_the_result():
    group = np.array(list("abc") * 41)[:121]
    data = pd.DataFrame({"net inc": X[:, 7], "g": group, "a": X[:, 0], "o": 100 + X[:, 9]})
    data["y"] = data.o + 2 * data.a + 4 * (group == "c") + X[:, 11] / 4
    formula = "y ~ `net inc` + g + a + offset(o)"
    fit = qr.rq_pen(formula, data=data, penalty="scad", penalty_factor={"net inc": 0})
    assert "Kept without penalty: '`net inc`'" in repr(fit.summary())
    assert fit.simulate(200, seed=0).mean() == pytest.approx(data.y.mean(), abs=0.7)
    with pytest.warns(qr.RDifferenceWarning):
        whole = qr.rq(formula, 0.41, data)
    part = qr.rq_pen(formula, data=data, tau=0.41, penalty="scad", lambda_=0.2).refit()
    assert "y ~ gc + a" in repr(qr.anova(whole, part))
    assert qr.rq_pen(
        formula, data=data, penalty_factor={"g": np.inf}, lambda_=0
    ).selected_terms == ["`net inc`", "a"]


@pytest.mark.parametrize("penalty", ["lasso", "alasso", "scad"])
def test_a_working_set_of_columns_changes_no_fit(penalty, monkeypatch):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(800, 200)) + rng.normal(size=(800, 1))
    y, weights = x[:, :6].sum(axis=1) + rng.standard_t(3, 800), rng.exponential(size=800)
    options = {"penalty": penalty, "weights": weights, "select": "bic", "nlambda": 8}
    found = qr.rq_pen(x, y, **options).coefficient_path
    monkeypatch.setattr(Sample, "lasso_solvers", Sample.simplices)
    assert_allclose(found, qr.rq_pen(x, y, **options).coefficient_path, atol=1e-8)

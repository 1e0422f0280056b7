"""The scikit-learn estimators: its own checks, and the numbers of the functions that they wrap."""

import inspect
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import pyqrsel as qr

pytest.importorskip("sklearn", reason="needs scikit-learn")

from sklearn.base import clone
from sklearn.linear_model import Lasso, QuantileRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import (
    OneHotEncoder,
    PolynomialFeatures,
    SplineTransformer,
    StandardScaler,
)
from sklearn.utils.estimator_checks import check_estimator

from pyqrsel import sklearn as qs

pytestmark = pytest.mark.filterwarnings("ignore::pyqrsel.SelectionWarning")

_REPEATS = [f"check_sample_weight_equivalence_on_{kind}_data" for kind in ("dense", "sparse")]
_COUNTS_ROWS = dict.fromkeys(
    _REPEATS,
    "folds, criteria, pilot penalties and standard deviations depend on the number of rows, which "
    "repeating changes and weighting does not",
)


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(1)
    x = pd.DataFrame(rng.normal(size=(120, 6)), columns=["a", "b c", "d", "e", "f", "g"])
    return x, 1 + 3 * x["b c"] - 2 * x["f"] + rng.normal(size=120)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pyqrsel.NonUniqueWarning")
@pytest.mark.filterwarnings("ignore:No features were selected")
@pytest.mark.parametrize(
    ("estimator", "inapplicable"),
    [
        (qs.RqRegressor(), {}),
        (qs.RqssRegressor(smooth=[0]), {}),
        (qs.RqPen(), _COUNTS_ROWS),
        (qs.RqPen(alpha=0.01, standardize=False), {}),
        (qs.RqGlobal(), _COUNTS_ROWS),
        (qs.RqHet(nlambda=4, folds=2), _COUNTS_ROWS),
        (qs.RqDantzig(tau=(0.4, 0.5), h=0.1), _COUNTS_ROWS),
        (qs.RqFused(nlambda=4), _COUNTS_ROWS),
        (qs.RqScreen(keep=2), {}),
        (qs.Slim(), {}),
    ],
    ids=lambda value: repr(value) if hasattr(value, "fit") else "",
)
def test_scikit_learns_own_checks(estimator, inapplicable):
    results = check_estimator(estimator, expected_failed_checks=inapplicable, on_skip=None)
    assert {r["check_name"] for r in results if r["status"] == "xfail"} == set(inapplicable)


def test_weights_repeat_rows_where_the_fit_is_determined(data):
    x, y = data
    counts = np.random.default_rng(2).integers(0, 4, len(y))
    rows = np.repeat(np.arange(len(y)), counts)
    backwards = pd.Series(counts, index=x.index[::-1])
    weighted = qs.RqRegressor(tau=0.3).fit(x, y, backwards)
    repeated = qs.RqRegressor(tau=0.3).fit(x.iloc[rows], y.iloc[rows])
    np.testing.assert_allclose(weighted.coef_, repeated.coef_, atol=1e-10)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (qs.RqRegressor(tau=0.31), QuantileRegressor(quantile=0.31, alpha=0)),
        (qs.RqRegressor(fit_intercept=False), QuantileRegressor(alpha=0, fit_intercept=False)),
        (
            qs.RqPen(tau=0.71, alpha=0.05, standardize=False),
            QuantileRegressor(quantile=0.71, alpha=0.05),
        ),
        (qs.Slim(method="lasso", alpha=0.1), Lasso(alpha=0.1, tol=1e-12)),
    ],
)
def test_alpha_and_the_fit_are_scikit_learns(data, ours, theirs):
    x, y = data[0] / data[0].std(), data[1]
    ours, theirs = clone(ours).fit(x, y), clone(theirs).fit(x, y)
    np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=1e-7)
    assert ours.intercept_ == pytest.approx(theirs.intercept_, abs=1e-7)
    np.testing.assert_allclose(ours.predict(x), theirs.predict(x), atol=1e-6)


_WRAPPERS = [
    (qs.RqPen, qr.rq_pen, {"tau": (0.2, 0.5), "penalty": "scad"}),
    (qs.RqGlobal, qr.rq_global, {"tau_range": (0.4, 0.6)}),
    (qs.RqHet, qr.rq_het, {"nlambda": 8, "select": "bic"}),
    (qs.RqDantzig, qr.rq_dantzig, {"h": 0.5}),
    (qs.RqFused, qr.rq_fused, {"nlambda": 8}),
]


@pytest.mark.parametrize(("kind", "function", "options"), _WRAPPERS)
def test_a_selector_is_its_function(data, kind, function, options):
    x, y = data
    weights = np.random.default_rng(2).uniform(0.5, 2, len(y))
    model = kind(**options).fit(x, y, weights)
    expected = function(x, y, weights=weights, **options)
    assert {"b c", "f"} <= set(expected.selected) < set(x)
    assert list(model.get_feature_names_out()) == expected.selected
    np.testing.assert_array_equal(model.transform(x), x[expected.selected])
    assert (model.h_ if kind is qs.RqDantzig else model.alpha_) == expected.lambda_
    median = expected.predict(x, 0.5) if kind is qs.RqGlobal else expected.predict(x)[0.5]
    np.testing.assert_allclose(model.predict(x), median)
    np.testing.assert_allclose(x @ model.coef_ + model.intercept_, median)


@pytest.mark.parametrize(
    ("kind", "function"),
    [*(pair[:2] for pair in _WRAPPERS), (qs.RqScreen, qr.rq_screen), (qs.Slim, qr.slim)],
)
def test_defaults_are_those_of_the_function(kind, function):
    parameters = inspect.signature(function).parameters
    arguments = kind()._arguments()
    assert arguments == {name: parameters[name].default for name in arguments}


def test_predict_gives_one_level_unless_asked(data):
    x, y = data
    model = qs.RqRegressor(tau=[0.91, 0.11, 0.46]).fit(x, y)
    alone = [qs.RqRegressor(tau=tau).fit(x, y).predict(x) for tau in (0.91, 0.46)]
    np.testing.assert_allclose(model.predict(x), alone[1])
    np.testing.assert_allclose(model.predict(x, tau=0.91), alone[0])
    np.testing.assert_allclose(model.predict(x, tau=[0.91, 0.46]), np.column_stack(alone))
    assert list(model.result_.summary(se="iid")[0].coefficients.index) == ["(Intercept)", *x]
    with pytest.raises(qr.InputError, match=r"0\.5 was not fitted"):
        model.predict(x, tau=0.5)


@pytest.mark.parametrize(
    ("tau_range", "level"), [((0.7, 0.9), 0.7), ([(0.1, 0.2), (0.6, 0.7)], 0.6), (0.25, 0.25)]
)
def test_a_range_predicts_nearest_the_median(data, tau_range, level):
    model = qs.RqGlobal(tau_range=tau_range).fit(*data)
    assert model.tau_ == level
    np.testing.assert_allclose(model.predict(data[0]), model.result_.predict(data[0], level))


def test_free_and_smooth_columns_are_kept(data):
    x, y = data
    model = qs.RqPen(alpha=10.0, smooth="a", penalty_factor={"e": 0}).fit(x, y)
    assert list(model.get_feature_names_out()) == ["a", "e"]
    assert np.isnan(model.coef_).tolist() == [True] + [False] * 5
    np.testing.assert_allclose(model.predict(x), model.result_.predict())


def test_screening_feeds_a_selector_in_a_pipeline(data):
    x, y = data
    steps = make_pipeline(StandardScaler(), qs.RqScreen(keep=3), qs.RqPen(penalty="scad"))
    steps.set_output(transform="pandas").fit(x, y)
    assert list(np.argsort(-steps[1].scores_)[:2]) == [1, 4]
    assert steps[-1].result_.selected == ["b c", "f"]


def test_grid_search_scores_at_the_fitted_level(data):
    steps = make_pipeline(StandardScaler(), qs.RqPen(tau=0.8))
    for scoring in (None, qs.pinball_scorer(0.8)):
        search = GridSearchCV(steps, {"rqpen__alpha": [5.0, 0.02]}, scoring=scoring, cv=3)
        assert pickle.loads(pickle.dumps(search.fit(*data))).best_params_["rqpen__alpha"] == 0.02


def test_scores_are_pinball_losses(data):
    x, y = data
    model = qs.RqRegressor(tau=[0.71, 0.91]).fit(x, y)
    rho = np.asarray(model.result_.rho)
    assert qs.pinball_scorer([0.71, 0.91])(model, x, y) == pytest.approx(-rho.mean() / len(y))
    constant = qr.rq_fit(np.ones((len(y), 1)), y, 0.71).rho
    assert model.score(x, y) == pytest.approx(1 - rho[0] / constant, rel=1e-3)


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (qs.RqRegressor(tau=-1), "rq_path"),
        (qs.RqPen(options={"lambda_": 1}), "repeats 'lambda_'"),
        (qs.RqPen(options=3), "must be a dict"),
        (qs.Slim(alpha=[0.1, 0.2]), "one alpha"),
    ],
)
def test_bad_parameters_are_named(data, estimator, message):
    with pytest.raises(qr.InputError, match=message):
        estimator.fit(*data)


def test_without_scikit_learn_the_import_says_what_to_install():
    code = "import sys; sys.modules['sklearn'] = None; import pyqrsel.sklearn"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert 'pip install "scikit-learn' in done.stderr.splitlines()[-1]


def test_score_alpha_is_the_functions_alpha():
    sample = qr.datasets.zheng_peng_he("I", 100, 30, seed=1)
    for model in (
        qs.RqGlobal(score_alpha=0.3),
        qs.RqPen(penalty="scad", score_alpha=0.3),
    ):
        assert "by score at alpha = 0.3" in repr(model.fit(sample.x, sample.y).result_)


_EVERY = [
    qs.RqRegressor(tau=0.41),
    qs.RqPen(tau=0.41, alpha=0.01),
    qs.RqGlobal(tau_range=(0.4, 0.6), alpha=0.001),
    qs.RqHet(alpha=0.001),
    qs.RqDantzig(tau=(0.4, 0.5), h=0.1),
    qs.RqFused(alpha=0.001),
    qs.RqScreen(keep=3),
    qs.Slim(),
]


def _output(model, x):
    return model.predict(x) if hasattr(model, "predict") else model.transform(x)


@pytest.fixture(scope="module")
def timed():
    """A table with times, the same in days and seconds, and a response."""
    rng = np.random.default_rng(3)
    days, hours, waits = 18_262 + rng.permutation(61), rng.permutation(61), rng.permutation(61)
    numbers = pd.DataFrame({"day": days, "t": 1_577_836_800 + 3600 * hours, "wait": 90 * waits})
    numbers["x"] = rng.normal(size=61)
    times = numbers.assign(
        day=pd.to_datetime(numbers["day"], unit="D"),
        t=pd.to_datetime(numbers["t"], unit="s", utc=True).dt.tz_convert("Asia/Tokyo"),
        wait=pd.to_timedelta(numbers["wait"], unit="s"),
    )
    return times, numbers, (days - 18_262 + hours - waits) / 9 + rng.normal(size=61)


@pytest.mark.filterwarnings("ignore::pyqrsel.NonUniqueWarning")
@pytest.mark.parametrize("estimator", _EVERY, ids=lambda model: type(model).__name__)
def test_times_count_days_and_seconds_at_any_resolution(timed, estimator):
    times, numbers, y = timed
    model, expected = (
        clone(estimator).fit(times, y),
        _output(clone(estimator).fit(numbers, y), numbers),
    )
    for unit in ("s", "ns"):
        new = times.assign(**{name: times[name].dt.as_unit(unit) for name in ("day", "t", "wait")})
        np.testing.assert_allclose(_output(model, new), expected)


def test_new_times_take_the_scale_of_the_fit():
    days, hours = (pd.date_range("2020-01-01", periods=5, freq=f).to_numpy()[:, None] for f in "Dh")
    by_day, by_hour = (qs.RqRegressor().fit(x, np.arange(5.0)) for x in (days, hours))
    np.testing.assert_allclose(by_day.predict(hours), np.arange(5) / 24, atol=1e-8)
    np.testing.assert_allclose(by_hour.predict(days), np.arange(5) * 24, atol=1e-8)
    waits = pd.Series(pd.to_timedelta(np.arange(5), unit="min"))
    model = qs.RqRegressor().fit(days, waits)
    np.testing.assert_allclose(model.coef_, 60)
    assert model.score(days, waits) == pytest.approx(1)
    with pytest.raises(qr.InputError, match="numeric in newdata, but was a date"):
        by_day.predict([[18_262.0]])
    with pytest.raises(qr.InputError, match=r"missing value \(NaT\) in row 0"):
        by_day.predict(np.array([["NaT"]], "datetime64[s]"))
    with pytest.raises(qr.InputError, match="y holds dates or times"):
        qs.RqRegressor().fit(hours, days[:, 0])


@pytest.fixture(scope="module")
def groups():
    rng = np.random.default_rng(4)
    x = rng.integers(0, [2, 9], (91, 2))
    return x, 3.0 * (x[:, 1] == 1) + x[:, 0] + rng.normal(size=91)


@pytest.mark.filterwarnings("ignore::pyqrsel.NonUniqueWarning")
@pytest.mark.parametrize("estimator", _EVERY, ids=lambda model: type(model).__name__)
def test_sparse_indicators_give_what_dense_ones_give(groups, estimator):
    x, y = OneHotEncoder().fit_transform(groups[0]), groups[1]
    sparse, dense = (_output(clone(estimator).fit(form, y), form) for form in (x, x.toarray()))
    np.testing.assert_allclose(sparse.toarray() if hasattr(sparse, "nnz") else sparse, dense)


def _loss(model, x, y, weights):
    residuals = y - model.predict(x)
    return weights @ (residuals * (0.3 - (residuals < 0)))


@pytest.mark.filterwarnings("ignore::pyqrsel.NonUniqueWarning")
@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("step", [OneHotEncoder(), SplineTransformer(), PolynomialFeatures(3)])
def test_dependent_columns_get_zero_at_the_optimum(groups, step, intercept):
    x, y = step.fit_transform(groups[0]), groups[1]
    weights = np.where(groups[0][:, 1] == 4, 0.0, 1.0 + groups[0][:, 0])
    ours = qs.RqRegressor(tau=0.3, fit_intercept=intercept).fit(x, y, weights)
    theirs = QuantileRegressor(quantile=0.3, alpha=0, fit_intercept=intercept).fit(x, y, weights)
    assert _loss(ours, x, y, weights) == pytest.approx(_loss(theirs, x, y, weights), rel=1e-9)
    used = (x.toarray() if hasattr(x, "nnz") else x)[weights > 0]
    rank = np.linalg.matrix_rank(np.column_stack([np.full(len(used), intercept), used]))
    assert np.count_nonzero(~ours.aliased_) + intercept == rank
    assert not ours.coef_[ours.aliased_].any()
    np.testing.assert_allclose(x @ ours.coef_ + ours.intercept_, ours.predict(x), atol=1e-9)


@pytest.mark.filterwarnings("ignore::pyqrsel.NonUniqueWarning")
def test_dependent_columns_keep_a_penalized_optimum(groups):
    x, y = OneHotEncoder().fit_transform(groups[0]), groups[1]
    ours = qs.RqPen(tau=0.3, alpha=0.01, standardize=False).fit(x, y)
    theirs = QuantileRegressor(quantile=0.3, alpha=0.01).fit(x, y)
    shares = np.full(91, 1 / 91)
    objectives = [_loss(m, x, y, shares) + 0.01 * np.abs(m.coef_).sum() for m in (ours, theirs)]
    assert objectives[0] == pytest.approx(objectives[1], rel=1e-9)
    unpenalized = qs.RqPen(tau=0.3, alpha=9.0, penalty_factor=[1, 1] + [0] * 9).fit(x, y)
    alone = QuantileRegressor(quantile=0.3, alpha=0).fit(x[:, 2:], y)
    assert unpenalized.coef_[-1] == 0
    assert _loss(unpenalized, x, y, shares) == pytest.approx(_loss(alone, x[:, 2:], y, shares))


def test_more_columns_than_rows_warn(data):
    x, y = data[0][:5], data[1][:5]
    with pytest.warns(qr.NonUniqueWarning, match="passes through all 5 rows"):
        np.testing.assert_allclose(qs.RqRegressor().fit(x, y).predict(x), y)


@pytest.mark.parametrize(
    "kind", [qs.RqGlobal, lambda groups: qs.RqPen(penalty="scad", groups=groups)]
)
def test_the_columns_of_an_encoder_are_kept_together(kind):
    rng = np.random.default_rng(1)
    codes = rng.integers(4, size=(200, 3))
    model = make_pipeline(OneHotEncoder(), clone(kind(groups=np.repeat([0, 1, 2], 4))))
    model.fit(codes, 2.0 * (codes[:, 1] == 2) + rng.normal(size=200))
    assert model[-1].get_support().tolist() == [False] * 4 + [True] * 4 + [False] * 4
    assert model.predict([[0, 2, 0]]) - model.predict([[0, 1, 0]]) == pytest.approx(2, abs=0.6)


def test_clusters_and_fdr_reach_the_selection():
    rng, cluster = np.random.default_rng(0), np.arange(100) // 2
    x = rng.normal(size=(100, 4))
    y = x[:, 0] + rng.normal(size=100)
    found = qs.RqGlobal(fdr=0.2).fit(x, y, cluster=pd.Series(cluster, index=np.arange(100) + 7))
    assert "100 rows in 50 clusters; columns chosen by score at fdr = 0.2" in repr(found.result_)
    assert "in 25 clusters" in repr(qs.RqPen(block=4, nlambda=5).fit(x, y).result_)

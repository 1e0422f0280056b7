"""Summaries, intervals and plots, beyond what the parity family `summary` compares with R."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import pyqrsel as qr

ENGEL = qr.datasets.engel()
FORMULA = "foodexp ~ income"


@pytest.fixture(scope="module")
def fit():
    return qr.rq(FORMULA, 0.5, ENGEL)


@pytest.fixture(scope="module")
def fits():
    return qr.rq(FORMULA, [0.25, 0.5, 0.75], ENGEL)


def normal_data(n, p=2, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(n, p))).add_prefix("x")
    return data.assign(y=1 + 2 * data.x0 + rng.normal(size=n))


def statistic(x, y, tau, j, b):
    """The size of the rank statistic for βⱼ = b, from HiGHS's solution of the dual."""
    others = np.delete(x, j, axis=1)
    zero = np.zeros(others.shape[1])
    dual = optimize.linprog(b * x[:, j] - y, A_eq=others.T, b_eq=zero, bounds=(tau - 1, tau)).x
    return abs(x[:, j] @ dual) * np.sqrt(np.linalg.inv(x.T @ x)[j, j] / (tau * (1 - tau)))


@pytest.mark.filterwarnings("ignore::pyqrsel.NonUniqueWarning")
@pytest.mark.parametrize("seed", range(6))
def test_on_tied_data_the_rank_test_starts_to_reject_at_the_outer_steps(seed):
    rng, tau = np.random.default_rng(seed), (0.5, 0.3)[seed % 2]
    x = np.column_stack([np.ones(60), rng.integers(0, 2, 60), rng.integers(0, 6, 60)])
    y = x.sum(axis=1) + rng.integers(-6, 7, 60)
    table = qr.rq_fit_br(x, y, tau, ci=True, interp=False).ci
    cutoff = stats.t.ppf(0.95, 57)
    for j, (estimate, low, *_, high) in enumerate(table):
        for end, sign in ((low, -1), (high, 1)):
            assert statistic(x, y, tau, j, end + sign * 1e-4) > cutoff
            if end != pytest.approx(estimate):
                assert statistic(x, y, tau, j, end - sign * 1e-4) <= cutoff


def test_rank_intervals_do_not_depend_on_the_order_of_tied_rows():
    data = qr.datasets.stackloss()
    first, second = (qr.rq("stack.loss ~ .", 0.5, d).summary() for d in (data, data[::-1]))
    np.testing.assert_allclose(first.coefficients, second.coefficients)
    assert "R's ends may differ" in repr(first)


def test_unbounded_intervals_are_infinite():
    summary = qr.rq(FORMULA, 0.005, ENGEL).summary()
    assert summary.coefficients.loc["income", "lower bd"] == -np.inf
    assert "too few rows" in repr(summary)


@pytest.mark.parametrize("se", ["rank", "iid", "nid", "ker"])
@pytest.mark.parametrize(("unit", "shift"), [(1e-12, 0), (1e12, 0), (1, 1e5)])
def test_inference_follows_the_units(se, unit, shift):
    data = normal_data(151)
    moved = data.assign(y=unit * (data.y + shift), x0=data.x0 + shift, x1=data.x1 * 1e-9)
    plain, other = (qr.rq("y ~ .", 0.4, d).summary(se).conf_int() for d in (data, moved))
    np.testing.assert_allclose(other[1:] / unit, plain[1:] * np.c_[[1, 1e9]], rtol=1e-4)


@pytest.mark.parametrize("se", ["rank", "iid", "nid", "ker"])
def test_rows_of_weight_zero_count_for_nothing(se):
    kept = np.arange(235) % 3 > 0
    with pytest.warns(qr.RDifferenceWarning, match="weight zero"):
        weighted = qr.rq(FORMULA, 0.3, ENGEL, weights=kept * 1.0).summary(se)
    dropped = qr.rq(FORMULA, 0.3, ENGEL[kept]).summary(se)
    np.testing.assert_allclose(weighted.coefficients, dropped.coefficients)


def test_default_method():
    data = normal_data(1001)
    small, large = qr.rq("y ~ x0", 0.37, data[:1000]), qr.rq("y ~ x0", 0.37, data)
    found = [small.summary().se, small.summary(covariance=True).se, large.summary().se]
    assert found == ["rank", "nid", "nid"]


def test_crossing_fits_warn_with_their_count():
    data = normal_data(40, 6)
    x, h = np.column_stack([np.ones(40), data.drop(columns="y")]), qr.bandwidth_rq(0.15, 40)
    low, high = qr.rq_fit(x, data.y, [0.15 - h, 0.15 + h]).fitted_values.T
    count = np.count_nonzero(high - low < 1e-9)
    with pytest.warns(RuntimeWarning, match=f"at {count} of 40 rows.*se='boot'"):
        qr.rq("y ~ .", 0.15, data).summary("nid")


@pytest.mark.parametrize("se", ["rank", "iid", "nid", "ker", "boot"])
def test_too_few_rows_give_a_reason(se):
    with pytest.raises(qr.InputError, match="3 rows and 3 coefficients"):
        qr.rq("y ~ .", 0.5, normal_data(3)).summary(se)


@pytest.mark.parametrize("se", ["rank", "iid", "nid", "ker"])
def test_a_perfect_fit_gives_a_reason(se):
    with pytest.raises(qr.InputError, match="fits every row exactly"):
        qr.rq("I(2 + 3 * income) ~ income", 0.5, ENGEL).summary(se)


def test_one_stream_runs_through_the_levels(fit, fits):
    stream = qr.RRandom(5)
    apart = [qr.rq(FORMULA, tau, ENGEL).summary("boot", seed=stream, R=9) for tau in fits.tau]
    for together, alone in zip(fits.summary("boot", seed=5, R=9), apart, strict=True):
        np.testing.assert_allclose(together.B, alone.B)
    published = [28.327265, 0.035411]
    np.testing.assert_allclose(fit.summary("boot", seed=42).bse, published, atol=1e-6)


def test_extreme_has_the_columns_of_r():
    with pytest.warns(qr.RDifferenceWarning):
        summary = qr.rq(FORMULA, 0.1, ENGEL).summary("extreme", seed=1, R=30, alpha=0.2)
    assert list(summary.coefficients) == ["coef", "BCcoef", "ciL", "ciU"]
    np.testing.assert_array_equal(summary.conf_int(0.2), summary.coefficients[["ciL", "ciU"]])


def test_lasso_bootstrap_has_the_asymptotic_spread_in_any_units():
    data = normal_data(400, 5)
    data = data.assign(x1=data.x1 + 50)
    found = [
        qr.rq("y ~ .", [0.5], d, method="lasso", lambda_=6.0).summary(seed=1, R=150)[0]
        for d in (data, data.assign(y=1e4 * data.y))
    ]
    # The intervals undo the shrinkage, so they lie about the unpenalized fit.
    plain = qr.rq("y ~ .", 0.5, data).coefficients["x0"]
    assert found[0].conf_int().loc["x0"].mean() == pytest.approx(plain, abs=0.04)
    assert found[0].B[:, 1].std() == pytest.approx(np.sqrt(np.pi / 2 / 400), rel=0.35)
    np.testing.assert_allclose(found[1].conf_int(), 1e4 * found[0].conf_int(), atol=1e-5)


@pytest.mark.slow
def test_smoothed_bootstrap_has_the_spread_of_the_sandwich():
    data, h = normal_data(400), 0.5
    fit = qr.rq("y ~ x0", 0.3, data, method="conquer", h=h)
    summary = fit.summary(seed=1, R=200)
    x, z = np.column_stack([np.ones(400), data.x0]), fit.residuals.to_numpy() / h
    influence = np.linalg.solve(x.T * stats.norm.pdf(z) / h @ x, x.T * (stats.norm.sf(z) - 0.3))
    assert (summary.se, summary.alpha) == ("conquer", 0.05)
    np.testing.assert_allclose(summary.B.std(axis=0), np.linalg.norm(influence, axis=1), rtol=0.15)


def test_statsmodels_names_use_nid(fit, fits):
    table = fit.summary("nid").coefficients
    np.testing.assert_array_equal(np.c_[fit.params, fit.bse, fit.pvalues], table.iloc[:, [0, 1, 3]])
    ends = stats.t.interval(0.8, 233, fit.params, fit.bse)
    np.testing.assert_allclose(fit.conf_int(0.2), np.transpose(ends))
    np.testing.assert_allclose(fits.conf_int(0.2)[0.5], fit.conf_int(0.2))
    pd.testing.assert_frame_equal(fits.tidy()[2:4].reset_index(drop=True), fit.tidy())


def test_prediction_intervals_keep_offsets_levels_and_missing_rows(fits):
    data = ENGEL.assign(income=ENGEL.income.mask(ENGEL.index == 1), shift=100.0)
    with pytest.warns(qr.RDifferenceWarning):
        moved = qr.rq("foodexp ~ income + offset(shift)", fits.tau, data, na_action="exclude")
    plain = qr.rq(FORMULA, 0.5, data)
    for type in ("none", "percentile", "direct"):
        options = {"type": type, "interval": "confidence", "seed": 1}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*beyond the data")
            found, expected = moved.predict(**options), plain.predict(data, **options)
        assert found.iloc[1].isna().all()
        if type != "percentile":
            np.testing.assert_allclose(found[0.5], expected, rtol=1e-6)


def test_a_direct_interval_warns_when_it_runs_out_of_levels(fit):
    with pytest.warns(RuntimeWarning, match="at 1 of 2 rows"):
        fit.predict({"income": [900, 9000]}, "direct", "confidence")


def test_step_functions_pass_through_the_predictions(fits):
    (quantile,) = fits.predict({"income": [900]}, stepfun=True)
    assert set(quantile.values) == set(fits.predict({"income": [900]}).iloc[0])


def test_names_are_text_in_html():
    data = ENGEL.rename(columns={"income": "<b>a&b</b>"})
    fits = qr.rq("foodexp ~ `<b>a&b</b>`", [0.3, 0.6], data)
    for result in (fits, fits.summary("ker"), fits.summary("ker")[0]):
        assert "<b>" not in result._repr_html_()
        assert result._repr_html_().count("&lt;b&gt;a&amp;b") >= 2


def test_summaries_pickle(fits):
    summaries = fits.summary()
    assert repr(pickle.loads(pickle.dumps(summaries))) == repr(summaries)


def test_plots_show_the_coefficients_bands_and_least_squares(fits, figures):
    line = stats.linregress(ENGEL.income, ENGEL.foodexp)
    half = stats.t.ppf(0.95, 233) * line.stderr
    summaries = fits.summary()
    (panel,) = summaries.plot("income").axes
    np.testing.assert_array_equal(panel.lines[0].get_ydata(), fits.coefficients.loc["income"])
    heights = [drawn.get_ydata()[0] for drawn in panel.lines[1:4]]
    np.testing.assert_allclose(heights, line.slope + np.array([0, -half, half]))
    band = panel.collections[0].get_paths()[0].vertices[:, 1]
    assert set(band) == set(summaries.conf_int().loc["income"])
    assert fits.plot(1).axes[0].lines[1].get_ydata()[0] == pytest.approx(line.slope)
    unbounded = qr.rq(FORMULA, 0.005, ENGEL).summary().plot("income").axes[0]
    assert unbounded.collections[0].get_segments()[0][0, 1] == unbounded.get_ylim()[0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: f.summary("sandwich"), "se must be one of 'rank'"),
        (lambda f: f.summary("nid", alpha=0.1), "unknown argument 'alpha'"),
        (lambda f: f.summary("rank", True), "no covariance"),
        (lambda f: f.summary(alpha=5), "alpha must be"),
        (lambda f: f.summary(iid="no"), "iid must be True or False"),
        (lambda f: f.summary().bse, "no standard errors"),
        (lambda f: f.summary().conf_int(0.05), "holds intervals for alpha = 0.1"),
        (lambda f: f.predict(interval="prediction"), "interval must be"),
        (lambda f: f.predict(interval="confidence", level=95), "level must be"),
        (lambda f: f.predict(type="direct"), "does nothing alone"),
        (lambda f: f.predict(None, "percentile", "confidence", se="nid"), "needs draws"),
        (lambda f: f.predict(stepfun=True), "several levels"),
        (lambda f: f.plot("incme"), "parm has 'incme'"),
        (lambda f: f.AIC("2"), "k must be"),
        (lambda f: qr.bandwidth_rq(1.5, 10), "p must lie"),
        (lambda f: qr.bandwidth_rq(0.5, 0), "n must be"),
        (lambda f: qr.rq(FORMULA, 0.5, ENGEL, method="lasso", lambda_=9).bse, "summary"),
        (lambda f: qr.rq(FORMULA, 0.5, ENGEL, method="fnc", R=[0, 1], r=0.6).summary(), "bind"),
        (lambda f: qr.rq(FORMULA, 0.5, ENGEL, method="conquer").summary("rank"), "'conquer'"),
    ],
)
def test_bad_requests_name_their_cause(fit, call, message):
    with pytest.raises(qr.InputError, match=message):
        call(fit)

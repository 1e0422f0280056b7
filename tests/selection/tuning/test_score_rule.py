"""`select="score"`. Its rates over many samples are in benchmarks/selection/selection_study.py."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pyqrsel as qr
from benchmarks.selection import selection_designs as designs
from tests.support import highs

SCAD = partial(qr.rq_pen, penalty="scad")
MCP = partial(qr.rq_pen, penalty="mcp")
each_default = pytest.mark.parametrize(
    "method", [qr.rq_global, SCAD, MCP], ids=["global", "scad", "mcp"]
)
HIDDEN = designs.MAIN["Two columns that hide each other"]


def draw(design, seed):
    return design(np.random.default_rng([4, seed]))


def all_tests(fit):
    summary = fit.summary(effects=False)
    return pd.concat([summary.table[["statistic", "threshold"]], summary.misses])


@pytest.mark.slow
@each_default
@pytest.mark.parametrize("name", ["Cauchy errors", "Errors exp(2·normal)", "A 1–5 rating"])
def test_finds_the_true_model_in_most_heavy_tailed_or_tied_samples(method, name):
    samples = [draw((designs.MAIN | designs.FURTHER)[name], seed) for seed in range(8)]
    assert sum(method(s.x, s.y).selected == s.true for s in samples) >= 5


@pytest.mark.slow
@pytest.mark.parametrize("method", [qr.rq_global, partial(SCAD, nlambda=8)], ids=["global", "scad"])
def test_alpha_is_about_the_chance_of_a_noise_variable(method):
    samples = [designs.linear(np.random.default_rng(s), 60, 6, count=0) for s in range(150)]
    count = sum(bool(method(s.x, s.y, alpha=0.25).selected) for s in samples)
    assert 0.08 * 150 < count < 0.3 * 150


def test_at_one_level_the_statistic_is_that_of_the_sign_scores():
    rng = np.random.default_rng(1)
    x, y = rng.normal(size=(120, 3)), rng.normal(size=120)
    fit = SCAD(x, y, tau=0.25)
    assert fit.selected == []
    signs = y > np.quantile(y, 0.25)
    expected = [119 * np.corrcoef(column, signs)[0, 1] ** 2 for column in x.T]
    assert_allclose(all_tests(fit).statistic[["x1", "x2", "x3"]], expected)


def test_the_threshold_allows_for_the_number_of_columns_and_their_correlation():
    rng = np.random.default_rng(2)
    x, y = rng.normal(size=(500, 40)), rng.normal(size=500)
    apart, alone, together = (
        all_tests(SCAD(z, y, alpha=0.25)).threshold.max() for z in (x, x[:, :1], x[:, :1] + x / 100)
    )
    # At one level the columns that are not leads share 0.4·α.
    assert apart == pytest.approx(stats.chi2.ppf(0.9 ** (1 / 40), 1), rel=0.08)
    assert alone == pytest.approx(stats.chi2.ppf(0.9, 1), rel=0.2)
    assert together < apart


@pytest.mark.slow
@each_default
def test_a_smaller_alpha_raises_the_threshold(method):
    s = draw(partial(designs.linear, p=40), 0)
    found = [all_tests(method(s.x, s.y, alpha=a)).threshold.max() for a in (0.5, 0.05, 1e-3, 1e-9)]
    assert (np.diff(found) > 0).all()


@each_default
def test_the_summary_has_the_statistics_and_the_nearest_misses(method):
    s = draw(designs.linear, 1)
    summary = method(s.x, s.y).summary()
    assert summary.table.index.tolist() == s.true
    assert (summary.table.statistic > summary.table.threshold).all()
    assert len(summary.misses) == 3
    assert (summary.misses.statistic < summary.misses.threshold).all()
    assert "Nearest misses" in repr(summary)
    assert "alpha = 0.05" in repr(summary)


@pytest.mark.parametrize(("method", "former"), [(qr.rq_global, "gic_refit"), (SCAD, "qbic")])
def test_where_the_criterion_agrees_the_fit_is_the_criterions(method, former):
    s = draw(designs.linear, 1)
    ours, theirs = method(s.x, s.y), method(s.x, s.y, select=former)
    assert theirs.summary().misses is None
    assert ours.lambda_ == theirs.lambda_
    pd.testing.assert_frame_equal(ours.tuning, theirs.tuning)
    fixed = method(s.x, s.y, lambda_=ours.lambda_)
    assert fixed.summary().misses is None
    assert_allclose(fixed.coefficients, ours.penalized.coefficients, atol=1e-9)


@pytest.mark.slow
@pytest.mark.usefixtures("figures")
@pytest.mark.parametrize(
    "method",
    [
        qr.rq_global,
        partial(qr.rq_global, weight="w1"),
        partial(qr.rq_global, weight="w3", exact=False),
        partial(qr.rq_global, tau_range=[(0.2, 0.3), (0.6, 0.9)]),
        partial(qr.rq_global, tau_range=0.5),
        SCAD,
        partial(MCP, tau=[0.3, 0.6]),
        partial(qr.rq_pen, select="score"),
        partial(qr.rq_pen, penalty="alasso", select="score"),
    ],
)
def test_a_model_that_no_lambda_gives_is_still_a_whole_result(method):
    s = draw(HIDDEN, 2)
    fit = method(s.x, s.y, penalty_factor={"x2": 30})  # which keeps x2 off the path
    assert fit.selected == s.true
    assert not fit.tuning["selected"].map(lambda names: "x2" in names).any()
    assert fit.tuning.chosen.idxmax() == (fit.tuning["lambda"] - fit.lambda_).abs().idxmin()
    assert (np.diff(fit.tuning["lambda"]) < 0).all()
    table = pd.DataFrame(fit.penalized.coefficients)
    assert table.index[table.any(axis=1)][1:].tolist() == s.true
    assert table.loc["x2"].mean() < -1
    figure = fit.plot("tuning")
    assert len(figure.axes[0].lines) == 1
    assert "not from this path" in figure.texts[0].get_text()


def test_the_coefficients_are_the_methods_own_on_the_chosen_columns():
    s = draw(HIDDEN, 3)
    fit = qr.rq_pen(s.x, s.y, tau=0.41, select="score", standardize=False)
    x = np.column_stack([np.ones(200), s.x[:, [0, 1, 20]]])
    expected = highs.solve(x, s.y, 0.41, l1=200 * fit.lambda_ * np.r_[0, 1, 1, 1])[0]
    assert_allclose(fit.coefficients[fit.coefficients != 0], expected, atol=1e-8)
    scad = SCAD(s.x, s.y, tau=0.41)
    assert_allclose(
        scad.penalized.coefficients[s.true], scad.refit().coefficients[s.true], atol=1e-8
    )


@pytest.mark.slow
def test_later_refits_keep_to_the_chosen_columns_or_are_refused():
    s = draw(HIDDEN, 3)
    with pytest.raises(qr.InputError, match="no lambda gives the columns"):
        qr.rq_pen(s.x, s.y, select="score").confint()
    assert stats.ks_2samp(SCAD(s.x, s.y).simulate(100, seed=1), s.y).pvalue > 0.01


@each_default
def test_given_candidates_are_the_only_values_of_lambda(method):
    s = draw(designs.linear, 1)
    assert method(s.x, s.y, lambda_=[0.5, 0.1, 0.01]).lambda_ in (0.1, 0.01)
    with pytest.warns(qr.SelectionWarning, match="keeps only 0 of the 4 columns"):
        assert method(s.x, s.y, lambda_=[9, 8]).selected == []


def test_a_variable_that_acts_elsewhere_is_not_selected_at_this_level():
    sample = qr.datasets.zheng_peng_he("III", 600, 20, seed=1)
    expected = {0.2: ["x1", "x8"], 0.5: ["x8"], 0.8: ["x2", "x8"]}
    assert {tau: SCAD(sample.x, sample.y, tau=tau).selected for tau in expected} == expected


@each_default
def test_ties_in_sorted_rows_select_nothing(method):
    rng = np.random.default_rng(3)
    x = np.column_stack([np.arange(300), np.arange(300) > 150, rng.normal(size=(300, 3))])
    assert method(x, rng.choice([1, 2, 3], 300, p=[0.2, 0.6, 0.2])).selected == []


def test_a_column_that_does_not_move_the_quantile_is_not_selected():
    rng = np.random.default_rng(4)
    x = rng.uniform(size=(500, 4))
    y = rng.exponential(size=500) * (rng.random(500) < 0.6 * x[:, 0])
    fit = SCAD(x, y, tau=0.2)
    assert fit.selected == []
    assert "does not move the fit" in repr(fit.summary())
    assert SCAD(x, y, tau=0.8).selected == ["x1"]


@each_default
def test_dependent_columns_no_intercept_and_free_columns(method):
    rng = np.random.default_rng(5)
    data = pd.DataFrame(rng.normal(size=(150, 4)), columns=list("abcd"))
    data["sum"], data["y"] = data.a + data.b, 2 * data.a - data.b + rng.normal(size=150)
    assert len(method("y ~ .", data=data).selected) == 2
    assert method("y ~ a + b + c + d - 1", data=data).selected == ["a", "b"]
    assert method("c ~ a + b + d - 1", data=data).selected == []
    assert method("y ~ .", data=data, penalty_factor={"a": 0, "sum": 0}).selected == []


@each_default
def test_max_size_holds(method):
    s = draw(designs.linear, 1)
    assert len(method(s.x, s.y, max_size=2).selected) == 2
    assert method(s.x, s.y, max_size=0).selected == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alpha": 0}, "alpha must be a probability"),
        ({"alpha": "small"}, "alpha must be a probability"),
        ({"alpha": 0.1, "select": "cv"}, "the penalty is lambda_"),
        ({"fdr": 1}, "fdr must be a probability"),
        ({"fdr": 0.05, "select": "cv"}, "fdr is the level of select='score'"),
        ({"fdr": 0.1, "alpha": 0.1}, "give one of them"),
    ],
)
@each_default
def test_bad_alpha(method, options, message):
    s = draw(partial(designs.linear, p=5), 0)
    with pytest.raises(qr.InputError, match=message):
        method(s.x, s.y, **options)

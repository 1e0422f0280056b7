"""The score rule with dependent rows, uneven spread and `fdr`, and a column's alternatives."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pyqrsel as qr
from benchmarks.selection import effect_designs as designs
from pyqrsel.selection.common import holdout

SCAD = partial(qr.rq_pen, penalty="scad", nlambda=8)


def samples(design, count):
    return [design(np.random.default_rng([5, seed])) for seed in range(count)]


def statistics(fit):
    summary = fit.summary(effects=False)
    return pd.concat([summary.table, summary.misses])[["statistic", "threshold"]]


@pytest.mark.slow
@pytest.mark.parametrize("name", designs.DEPENDENT)
def test_dependent_rows_let_in_noise_with_a_warning_unless_they_are_declared(name):
    drawn = samples(partial(designs.DEPENDENT[name], count=0), 8)
    assert sum(bool(qr.rq_global(s.x, s.y, **s.keywords).selected) for s in drawn) <= 2
    with pytest.warns(qr.SelectionWarning, match="neighbouring rows.*give cluster, or block"):
        assert qr.rq_global(drawn[0].x, drawn[0].y).selected


def test_signals_are_found_among_clusters():
    for s in samples(partial(designs.clustered, count=2), 3):
        assert set(qr.rq_global(s.x, s.y, **s.keywords).selected) >= set(s.true)


def test_rows_sorted_by_the_response_give_no_warning():
    x, y = (rng := np.random.default_rng(0)).normal(size=(200, 3)), rng.normal(size=200)
    assert qr.rq_global(x, np.sort(y)).selected == []


@pytest.mark.parametrize("groups", [None, [0, 1, 2]])
def test_the_clustered_statistic_is_that_of_the_summed_sign_scores(groups):
    rng, cluster = np.random.default_rng(1), np.arange(30).repeat(4)
    x, y = rng.normal(size=(120, 3)), rng.normal(size=120)
    fit = SCAD(x, y, tau=0.25, cluster=cluster, groups=groups)
    scores = 0.25 - (y < np.quantile(y, 0.25))
    sums = ((x - x.mean(axis=0)) * scores[:, None]).reshape(30, 4, 3).sum(axis=1)
    expected = 29 / 30 * sums.sum(axis=0) ** 2 / (sums**2).sum(axis=0)
    assert_allclose(np.sort(statistics(fit).statistic), np.sort(expected))


def test_clusters_by_name_by_labels_and_as_blocks_agree_and_ignore_unused_rows():
    (s,) = samples(partial(designs.clustered, count=2), 1)
    data = pd.DataFrame(s.x[:, :6]).add_prefix("v").assign(y=s.y, firm=s.keywords["cluster"])
    unused = data[:25].assign(y=99.0, firm=-1, w=0.0)
    longer = pd.concat([unused, unused.assign(y=np.nan, w=1.0), data.assign(w=1.0)])
    expected = statistics(qr.rq_global("y ~ . - firm", data=data, cluster="firm"))
    for given in ({"cluster": "firm"}, {"cluster": longer.firm.to_numpy()}, {"block": 10}):
        fit = qr.rq_global("y ~ . - firm - w", data=longer, weights="w", **given)
        assert_allclose(statistics(fit), expected, rtol=1e-5)
        assert "400 rows in 40 clusters" in repr(fit)


def test_folds_and_half_samples_keep_clusters_whole(monkeypatch):
    rng, cluster = np.random.default_rng(2), np.arange(24).repeat(5)
    x, y, seen = rng.normal(size=(120, 3)), rng.normal(size=120), []
    score = holdout._score_fold

    def spy(scorer, sample, folds, fold):
        seen.append(folds)
        return score(scorer, sample, folds, fold)

    monkeypatch.setattr(holdout, "_score_fold", spy)
    qr.rq_pen(x, y, cluster=cluster, lambda_=[0.2, 0.1, 0.0]).inclusion(R=2)
    assert {len(folds) for folds in seen} == {120, 60}
    assert all(np.ptp(folds.reshape(-1, 5), axis=1).max() == 0 for folds in seen)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cluster": np.arange(60) // 3, "block": 3}, "give one of them"),
        ({"block": 40}, "fewer than two blocks"),
        ({"block": 0}, "block must be"),
        ({"cluster": np.zeros(60)}, "one label only"),
        ({"cluster": np.arange(59)}, "59 labels"),
        ({"cluster": "firm"}, "pass the labels"),
        ({"cluster": np.arange(60) // 20}, "number of clusters, 3"),
        ({"block": 3, "folds": np.arange(60) % 2}, "keep each cluster whole"),
    ],
)
def test_bad_clusters(options, message):
    values = np.random.default_rng(3).normal(size=(60, 3))
    with pytest.raises(qr.InputError, match=message):
        qr.rq_pen(values[:, 1:], values[:, 0], **options)


def test_what_cannot_use_the_clusters_says_so():
    x, y = (rng := np.random.default_rng(3)).normal(size=(60, 3)), rng.normal(size=60)
    with pytest.warns(qr.SelectionWarning, match="only 6 clusters"):
        qr.rq_global(x, y, block=10)
    with pytest.warns(qr.SelectionWarning, match="'bic' takes rows to be independent"):
        fit = qr.rq_pen(x, y + 2 * x[:, 0], penalty="alasso", block=2)
    with pytest.raises(qr.InputError, match="use effects"):
        fit.confint()


@pytest.mark.slow
def test_a_dummy_that_changes_only_the_spread_has_a_chi_squared_statistic():
    """With the ordinary projection its mean would be 3."""
    found = [
        statistics(SCAD(s.x[:, :1], s.y)).statistic.sum()
        for s in samples(designs.spread_by_dummy, 60)
    ]
    assert 0.5 < np.mean(found) < 1.6


@pytest.mark.parametrize("groups", [None, list(range(60))])
def test_under_fdr_the_threshold_is_that_of_an_expected_count(groups):
    rng = np.random.default_rng(6)
    x = rng.normal(size=(600, 60))
    fit = qr.rq_global(x, x[:, :12].sum(axis=1) + rng.normal(size=600), fdr=0.2, groups=groups)
    by_alpha = statistics(qr.rq_global(x, x[:, 0] + rng.normal(size=600))).threshold.max()
    thresholds, count = statistics(fit).threshold, 0.48 * 0.2 * len(fit.selected)
    # The largest of five sums, four of them with a handicap of 3, lies between these two bounds.
    assert stats.chi2.isf(count / 60, 1) < thresholds.max() < stats.chi2.isf(count / 120, 1)
    assert thresholds.min() <= thresholds.max() < by_alpha
    assert "fdr = 0.2" in repr(fit)


@pytest.mark.slow
def test_fdr_finds_more_of_many_weak_signals():
    for s in samples(designs.many_weak, 2):
        lenient, strict = (set(qr.rq_global(s.x, s.y, **k).selected) for k in ({"fdr": 0.1}, {}))
        assert len(lenient & set(s.true)) > len(strict & set(s.true))
        assert len(lenient - set(s.true)) <= 5


def test_alternatives_are_the_near_copies_and_the_duplicates():
    rng = np.random.default_rng(7)
    x = pd.DataFrame(rng.normal(size=(200, 4)), columns=["a", "b", "near", "cousin"])
    y = x.a + x.b + rng.normal(size=200)
    x = x.assign(near=x.a + 0.02 * x.near, cousin=x.b + x.cousin, twin=-3 * x.b)
    with pytest.warns(qr.SelectionWarning, match="twin = b"):
        fit = qr.rq_global(x, y)
    sets = {frozenset([name, *others]) for name, others in fit.alternatives().items()}
    assert sets == {frozenset({"a", "near"}), frozenset({"b", "twin"})}
    assert "b: 'twin'" in repr(fit.summary())
    grouped = qr.rq_global(x.drop(columns="twin"), y, groups=["A", "B", "N", "C"]).alternatives()
    assert {frozenset([name, *others]) for name, others in grouped.items()} == set(
        map(frozenset, ["AN", "B"])
    )

"""On large data the score rule fits few models, each from another, and answers as it would."""

import pickle
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyqrsel as qr
from pyqrsel.selection.common.arguments import ErrorRate, read_design
from pyqrsel.selection.common.options import Columns
from pyqrsel.selection.common.preparation import prepare
from pyqrsel.selection.common.sample import Sample
from pyqrsel.selection.tuning.rank_scores import RankScores
from pyqrsel.selection.tuning.refits import Refits
from pyqrsel.selection.tuning.score_rule import WHOLE, choose_by_score, with_one, without
from tests.support import highs

SCAD = partial(qr.rq_pen, penalty="scad", nlambda=20)


def draw(n=1200, p=90, count=8, slope=0.3, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, p)) + 0.5 * rng.normal(size=(n, 1))
    return x, slope * x[:, :count].sum(axis=1) + np.exp(0.3 * x[:, 0]) * rng.standard_t(3, n)


def sample_of(x, y, weights=None, factor=None):
    design = read_design(x, y, None, weights=weights, subset=None, na_action=None)
    return prepare(design, Columns.read(design, standardize=True, factor=factor))[0]


@pytest.mark.parametrize("tied", [False, True])
def test_a_fit_that_starts_from_another_model_is_optimal(tied):
    x, y = draw(300, 8)
    x, y = (np.sign(x), np.round(y)) if tied else (x, y)
    x[:, 7] = x[:, 0] - x[:, 1]
    sample = sample_of(x, y, weights=1.0 + np.arange(300) % 3)
    refits = Refits(sample, taus := np.array([0.2, 0.7]))
    for support in ([1, 2, 3], [1, 3], [1, 4], [], [1, 2, 8], [2, 5, 6, 7], [1, 3]):
        columns, fits = refits.of(np.array(support, np.int64))
        for tau, fit in zip(taus, fits, strict=True):
            assert set(columns[fit.coefficients != 0]) <= {0, *support}
            best = highs.solve(sample.x[:, [0, *support]], sample.y, tau, sample.weights)[1]
            found = sample.x[:, columns], sample.y, fit.coefficients, tau, sample.weights
            assert highs.objective(*found) == pytest.approx(best, rel=1e-9)


@pytest.mark.parametrize("p", [90, 1300])
@pytest.mark.parametrize("weighted", [False, True])
def test_inner_products_give_the_statistics_of_the_residuals(weighted, p, monkeypatch):
    x, y = draw(1201, p)
    x[:, 20] = x[:, 1] - x[:, 2]
    x[:, 21] = x[:, 3] + 1e-4 * x[:, 21]
    weights = np.random.default_rng(1).exponential(size=len(y)) if weighted else None
    sample = sample_of(x, y, weights, factor={"x40": 0})
    models = (), (1, 2, 3, 4), (1, 2, 4, 9), (4, 22)
    found = list(map(RankScores(sample, WHOLE).statistics, models))
    monkeypatch.setattr(Sample, "is_large", False)
    expected = np.array(list(map(RankScores(sample, WHOLE).statistics, models)))
    assert_allclose(found, expected, 1e-5, 1e-7 if p == 90 else 3e-5)
    assert_allclose(np.max(found, axis=1), expected.max(axis=1), 1e-9)
    assert found[1][21] == 0.0 < found[1][22]


@pytest.mark.parametrize("p", [90, 1300])
def test_inner_products_give_the_pairs_and_the_draws_of_the_residuals(p, monkeypatch):
    x, y = draw(1201, p)
    x[:, 20], x[:, 30] = x[:, 1] - x[:, 2], x[:, 4] + x[:, 0]
    weights = np.random.default_rng(1).exponential(size=len(y))
    sample, model = sample_of(x, y, weights, factor={"x40": 0}), (1, 2, 3, 4)

    def results():
        scores = RankScores(sample, WHOLE)
        scores.null_law((), (), 0.04, 7, False)
        law = scores.null_law(model, (2, 9), 0.04, 8, False)
        return law.largest, *law.few.values(), scores.pair_statistics(model, np.array([5, 6]))

    found = results()
    monkeypatch.setattr(Sample, "is_large", False)
    for ours, expected in zip(found, results(), strict=True):
        assert_allclose(ours, expected, rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize(("p", "tied"), [(90, False), (1300, False), (1300, True)])
def test_a_second_law_is_that_of_fresh_draws(p, tied):
    x, y = draw(1201, p, slope=0.15)
    x[:, 10:] += 2.0 * x[:, [0]]  # so the law is far higher once that column is in the model
    sample = sample_of(x, np.maximum(y + x[:, 1], 1.0) if tied else y)
    scores, arguments = RankScores(sample, WHOLE), ((), 0.04, 7, False)
    first, second = (scores.null_law(model, *arguments) for model in ((), (1, 2, 3)))
    fresh = RankScores(sample, WHOLE).null_law((1, 2, 3), *arguments)
    assert first.largest.mean() < 0.9 * second.largest.mean()
    assert second.largest.mean() == pytest.approx(fresh.largest.mean(), rel=0.02)
    assert second.of_all(0.04) == pytest.approx(fresh.of_all(0.04), rel=0.05)
    assert np.allclose(second.largest, fresh.largest) == (tied or p == 90)


def test_forecasts_are_near_the_statistics_and_see_a_better_column():
    x, y = draw(3000, 40)
    x[:, 30] = x[:, 2] + 0.6 * x[:, 30]
    scores, model = RankScores(sample_of(x, y), WHOLE), (1, 2, 4, 5, 6, 7, 8, 31)
    forecast = scores.forecast(model)
    exact = [scores.statistics(without(model, j))[j] for j in model]
    # Without the first column the densities change too, which no forecast sees.
    assert_allclose(forecast.statistics[1:], exact[1:], rtol=0.2)
    assert scores.loss(with_one(without(model, 31), 3)) < scores.loss(model)
    assert forecast.may_be_replaced(12.0).tolist() == [False] * 7 + [True]


def test_a_rare_dummy_with_a_huge_effect_gets_its_test():
    x, y = draw()
    x[:, 50] = np.arange(len(y)) < 2
    sample, rng = sample_of(x, y + 100 * x[:, 50]), np.random.default_rng(0)
    start = np.array([*range(1, 9), 51])
    assert RankScores(sample, WHOLE).forecast(tuple(start)).statistics[-1] > 100
    assert 51 not in choose_by_score(sample, WHOLE, start, ErrorRate(0.05), 50, rng).support


def test_many_ties_on_the_fit_leave_no_forecast():
    x, y = draw()
    assert RankScores(sample_of(x, np.maximum(y, 0.0)), WHOLE).forecast((1, 2)) is None


@pytest.mark.parametrize("method", [qr.rq_global, SCAD], ids=["global", "scad"])
def test_the_selection_and_its_statistics_are_those_of_all_tests(method, monkeypatch):
    x, y = draw(n=1201)
    quick = pickle.loads(pickle.dumps(method(x, y)))
    assert np.isnan(quick._choice.evidence.known).any()
    found = quick.summary(effects=False).table[["statistic", "threshold"]]
    monkeypatch.setattr(Sample, "is_large", False)
    whole = method(x, y)
    assert quick.selected == whole.selected
    expected = whole.summary(effects=False).table
    assert_allclose(found.statistic, expected.statistic, rtol=1e-6)
    assert_allclose(found.threshold, expected.threshold, rtol=0.1)


@pytest.mark.parametrize(
    ("weight", "ranges"), [("w2", (0.1, 0.9)), ("w1", [(0.2, 0.3), (0.6, 0.9)])]
)
def test_the_paths_of_a_result_are_exact(weight, ranges):
    (x, y), tau = draw(count=3, slope=1.0), 0.641
    options = {"weight": weight, "tau_range": ranges, "standardize": False}
    fit = qr.rq_global(x, y, **options)
    assert fit.selected == ["x1", "x2", "x3"]
    fixed = qr.rq_global(x, y, lambda_=fit.lambda_, **options)
    assert_allclose(fit.initial_path.coefficients, fixed.initial_path.coefficients, atol=1e-9)
    initial = fit.initial_path
    signal = initial.coef(tau).abs() if weight == "w1" else initial.coefficients.abs().max(axis=1)
    l1 = np.r_[0.0, len(y) * fit.lambda_ / signal.iloc[1:4]]
    kept = np.column_stack([np.ones(len(y)), x[:, :3]])
    for found, penalty in ((fit, None), (fit.penalized, l1)):
        expected = highs.solve(kept, y, tau, l1=penalty)[0]
        assert_allclose(found.coef(tau), np.r_[expected, np.zeros(87)], atol=1e-8)


@pytest.mark.parametrize("count", [0, 3])
def test_a_model_that_no_lambda_gives_has_its_penalized_path(count):
    x, y = draw(count=count, slope=1.0)
    y = y if count else np.random.default_rng(5).permutation(y)
    fit = qr.rq_global(x, y, penalty_factor={"x2": 300})
    table = fit.penalized.coefficients
    assert table.index[table.any(axis=1)][1:].tolist() == fit.selected == ["x1", "x2", "x3"][:count]


@pytest.mark.parametrize("ranges", [[(0.1, 0.9)], [(0.1, 0.4), (0.6, 0.8)]])
def test_the_held_out_loss_of_a_long_path_is_its_mean_over_the_range(ranges):
    x, y = draw(3500, 3, count=2)
    held_out = x[3000:], y[3000:]
    fit = qr.rq_global(x[:3000], y[:3000], tau_range=ranges, lambda_=1e-4, validation=held_out)
    assert len(fit.path.intervals) > 1000
    taus = np.concatenate([np.arange(low + 1e-4, high, 2e-4) for low, high in ranges])
    residuals = y[3000:, None] - fit.predict(x[3000:], taus).to_numpy()
    expected = (residuals * (taus - (residuals < 0))).mean()
    assert fit.tuning.criterion.item() == pytest.approx(expected, rel=5e-5)

"""`rq_global`. Its agreement with the R reference on simulated data is a parity family."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyqrsel as qr
from parity.cases.global_selection import GlobalFit
from parity.reference import load
from pyqrsel.solvers.pivot_statistic import score_suprema
from tests.support import highs

TRUE = ["x1", "x2", "x5", "x8", "x12", "x16"]


@pytest.fixture(scope="module")
def sample():
    return qr.datasets.zheng_peng_he("I", 200, 250, seed=3)


@pytest.fixture(scope="module")
def fit(sample):
    return qr.rq_global(sample.x, sample.y)


@pytest.mark.parametrize("weight", ["w1", "w2", "w3"])
def test_equals_the_r_reference_on_the_eye_data(eye, r_session, weight):
    inputs = {
        "x": eye[0].to_numpy(),
        "y": eye[1].to_numpy(),
        "ranges": np.array([[0.25, 0.75]]),
        "initial_lambda": 0.1,
        "lambdas": np.array([0.03, 0.01, 0.003]) * (0.2 if weight == "w3" else 1),
        "weight": weight,
    }
    comparison = GlobalFit().judge(inputs, GlobalFit().ask(r_session, inputs))
    assert comparison.agrees, comparison


@pytest.mark.parametrize(("tau_range", "c"), [((0.1, 0.9), 0.469), ((0.03, 0.07), 0.329)])
def test_the_initial_lambda_is_the_references(sample, r_session, tau_range, c):
    load(r_session, "global")
    code = "function(x, r, c) { set.seed(1); global_initial_lambda(scale(x), r, c, 400) }"
    expected = r_session.call(code, sample.x[:, :60], np.array([tau_range]), c)
    found = qr.rq_global(sample.x[:, :60], sample.y, tau_range=tau_range).initial_lambda
    assert found == pytest.approx(expected, rel=0.06)


def test_the_pivot_is_the_supremum_over_the_range():
    rng = np.random.default_rng(0)
    x, u = rng.normal(size=(21, 600)), rng.random((5, 21))
    x -= x.mean(axis=0)
    tau = np.append(np.linspace(0.1, 0.3, 4000), np.linspace(0.6, 0.95, 4000))[:, None]
    expected = [(np.abs((tau - (row <= tau)) @ x) / np.sqrt(tau * (1 - tau))).max() for row in u]
    assert_allclose(score_suprema(x, u, np.array([[0.1, 0.3], [0.6, 0.95]])), expected, rtol=1e-3)


@pytest.mark.parametrize(
    "options",
    [{}, {"weight": "w1"}, {"weight": "w3"}, {"exact": False}, {"tau_range": 0.5}, {"seed": 9}],
    ids=str,
)
def test_finds_the_true_model_with_p_above_n(sample, options):
    assert qr.rq_global(sample.x, sample.y, **options).selected == TRUE == sample.active(0.5)


def test_the_range_decides_which_variables_matter():
    sample = qr.datasets.zheng_peng_he("III", 500, 20, seed=1)
    for tau_range, expected in {(0.1, 0.4): ["x1", "x8"], (0.6, 0.9): ["x2", "x8"]}.items():
        assert qr.rq_global(sample.x, sample.y, tau_range=tau_range).selected == expected
    both = qr.rq_global(sample.x, sample.y, tau_range=[(0.6, 0.9), (0.1, 0.4)])
    assert both.selected == ["x1", "x2", "x8"]
    active = both.summary().table["active"]
    assert active["x8"] == [(0.1, 0.4), (0.6, 0.9)]
    assert active["x1"][0][0] == 0.1
    assert_allclose(
        both.refit().coef(0.7), qr.rq_fit(*with_ones(sample, [0, 1, 7]), 0.7).coefficients
    )
    with pytest.raises(qr.InputError, match=r"between 0.4 and 0.6"):
        both.predict(tau=0.5)


def with_ones(sample, columns):
    return np.column_stack([np.ones(len(sample.y)), sample.x[:, columns]]), sample.y


@pytest.mark.parametrize("select", ["gic_refit", "gic", "cv"])
@pytest.mark.parametrize("weight", ["w1", "w2", "w3"])
def test_units_and_column_order_do_not_matter(select, weight):
    rng = np.random.default_rng(1)
    sample = qr.datasets.zheng_peng_he("I", 70, 90, seed=5)
    x = pd.DataFrame(sample.x).add_prefix("v")
    base = qr.rq_global(x, sample.y, select=select, weight=weight)
    moved = (x * 10.0 ** rng.integers(-8, 9, 90) * rng.choice([-1, 1], 90)).iloc[
        :, rng.permutation(90)
    ]
    other = qr.rq_global(moved, 1e-7 * sample.y + 1e-5, select=select, weight=weight)
    assert base.selected
    assert sorted(other.selected) == sorted(base.selected)
    assert_allclose(other.predict(tau=0.37), 1e-7 * base.predict(tau=0.37) + 1e-5, rtol=1e-6)


def test_standardizing_equals_a_fit_to_standardized_data(sample, fit):
    x, y = ((v - v.mean(axis=0)) / v.std(axis=0, ddof=1) for v in (sample.x, sample.y))
    plain = qr.rq_global(x, y, standardize=False, lambda_=fit.lambda_)
    expected = plain.predict(tau=[0.2, 0.8]) * sample.y.std(ddof=1) + sample.y.mean()
    assert_allclose(fit.penalized.predict(sample.x, [0.2, 0.8]), expected)


def test_the_grid_takes_the_exact_fit_in_the_middle_of_each_cell(sample):
    grid = qr.rq_global(sample.x, sample.y, exact=False, initial_lambda=0.06, lambda_=0.01)
    exact = qr.rq_global(sample.x, sample.y, initial_lambda=0.06, lambda_=0.01)
    middles = 0.1 + (np.arange(64) + 0.5) * 2.5 / 200
    assert_allclose(grid.initial_path.coef(middles), exact.initial_path.coef(middles), atol=1e-9)
    assert len(grid.initial_path.breakpoints) <= 65 < len(exact.initial_path.breakpoints)


def test_one_level_with_weights_and_penalty_factors_is_the_adaptive_lasso(sample):
    x, y = with_ones(sample, range(20))
    weights, factor = (
        np.random.default_rng(0).uniform(0, 5, 200),
        np.r_[0, 1, 1, 0, np.inf, [2] * 16],
    )
    fixed = {"standardize": False, "initial_lambda": 0.02, "lambda_": 0.01}
    fit = qr.rq_global(
        x[:, 1:], y, tau_range=0.3, weights=weights, penalty_factor=factor[1:], **fixed
    )
    weights, kept = weights / weights.mean(), np.isfinite(factor)
    initial = highs.solve(x[:, kept], y, 0.3, weights, 200 * 0.02 * factor[kept])[0]
    kept[kept] = initial != 0
    l1 = 200 * 0.01 * factor[kept] / np.abs(initial[initial != 0])
    assert_allclose(
        fit.coefficients[kept], highs.solve(x[:, kept], y, 0.3, weights, l1)[0], atol=1e-9
    )
    assert not fit.coefficients[~kept].any()
    assert "x3" not in fit.selected
    assert "x3" in fit.refit().coefficients.index


def integrated_loss(fit, x, y):
    tau = np.linspace(0.1, 0.9, 4001)[:-1] + 0.0001
    residuals = y[:, None] - fit.predict(x, tau).to_numpy()
    return np.maximum(tau * residuals, (tau - 1) * residuals).mean()


def test_validation_scores_the_loss_on_the_other_sample(sample):
    other = qr.datasets.zheng_peng_he("I", 300, 250, seed=4)
    fit = qr.rq_global(sample.x, sample.y, validation=(other.x, other.y))
    row = fit.tuning[fit.tuning.chosen].iloc[0]
    assert row.criterion == fit.tuning.criterion.min()
    assert row.criterion == pytest.approx(integrated_loss(fit, other.x, other.y), rel=1e-4)
    assert row.loss == pytest.approx(integrated_loss(fit, sample.x, sample.y), rel=1e-4)


def test_cross_validation_refits_both_stages_in_each_fold(sample):
    x, y, folds = sample.x[:, :30], sample.y, np.arange(200) % 2
    options = {"standardize": False, "lambda_": 0.02}
    fit = qr.rq_global(x, y, select="cv", folds=folds, initial_lambda=0.05, **options, n_jobs=2)
    losses = [
        integrated_loss(
            qr.rq_global(x[folds != k], y[folds != k], initial_lambda=0.05 * 2**0.5, **options),
            x[folds == k],
            y[folds == k],
        )
        for k in (0, 1)
    ]
    assert fit.tuning.criterion[0] == pytest.approx(np.mean(losses), rel=1e-4)


def test_max_size_caps_the_model(sample):
    assert len(qr.rq_global(sample.x, sample.y, max_size=3).selected) in (2, 3)


def test_a_choice_at_the_edge_of_a_given_grid_warns(sample):
    with pytest.warns(qr.SelectionWarning, match="smallest one tried"):
        qr.rq_global(sample.x, sample.y, lambda_=[0.2, 0.1, 0.05])


def test_a_formula_names_dummies_and_their_term():
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(150, 4)), columns=list("abcd"))
    data["site"] = rng.choice(["east", "north", "west"], 150)
    data["y"] = 2 * data.a + 4 * (data.site == "west") + rng.normal(size=150)
    fit = qr.rq_global("y ~ .", data=data)
    assert (fit.selected, fit.selected_terms) == (["a", "sitewest"], ["a", "site"])
    assert fit.summary().table.term.tolist() == ["a", "site"]
    assert_allclose(
        fit.refit().predict(data, 0.41), qr.rq("y ~ a + I(site == 'west')", 0.41, data).predict()
    )
    assert qr.rq_global("y ~ .", data=data[:75], validation=data[75:]).selected[0] == "a"


def test_constant_and_duplicated_columns_change_nothing(sample, fit):
    x = np.column_stack([sample.x, np.full(200, 0.1), 3 - 2 * sample.x[:, 4]])
    with pytest.warns(qr.SelectionWarning, match="x252 = x5"):
        padded = qr.rq_global(x, sample.y)
    assert padded.selected == TRUE
    assert_allclose(padded.predict(tau=0.3), fit.predict(tau=0.3))


@pytest.mark.usefixtures("figures")
@pytest.mark.parametrize("initial_lambda", [None, 10.0])
def test_an_empty_selection_predicts_the_sample_quantile(sample, initial_lambda):
    y = np.random.default_rng(0).normal(size=200)
    fit = qr.rq_global(sample.x, y, initial_lambda=initial_lambda)
    assert fit.selected == []
    for result in (fit, fit.refit()):
        assert_allclose(result.predict(sample.x[:2], 0.333), np.sort(y)[66])
    assert "Selected 0 of 250" in repr(fit.summary())
    assert [panel.get_title() for panel in fit.plot().axes] == ["(Intercept)"]


def test_a_perfect_fit_selects_the_smallest_model(sample):
    assert qr.rq_global(sample.x, 1 + sample.x[:, 6] - sample.x[:, 9]).selected == ["x7", "x10"]


@pytest.mark.parametrize("n", [5, 6, 9])
@pytest.mark.filterwarnings("ignore::pyqrsel.SelectionWarning")
def test_tiny_samples_give_small_models(sample, n):
    assert len(qr.rq_global(sample.x[:n], sample.y[:n]).selected) <= n - 3


@pytest.mark.slow
@pytest.mark.usefixtures("figures")
def test_plots_show_the_selected_paths_and_the_choice(fit):
    panels = fit.plot().axes
    assert [panel.get_title() for panel in panels] == TRUE
    assert_allclose(panels[2].lines[0].get_ydata()[::2], fit.coefficients.loc["x5"])
    assert fit.plot("tuning").axes[0].lines[1].get_xdata()[0] == fit.lambda_


def test_progress_goes_to_stderr_when_asked(sample, capsys):
    qr.rq_global(sample.x, sample.y)
    assert capsys.readouterr() == ("", "")
    qr.rq_global(sample.x, sample.y, progress=True)
    assert "λ" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": np.ones(200)}, "response is constant"),
        ({"x": np.ones((200, 3))}, "every penalized column is constant"),
        ({"x": np.eye(4), "y": np.arange(4)}, "at least 5 rows"),
        ({"y": None}, "either x and y"),
        ({"tau_range": (0, 0.5)}, "strictly between 0 and 1"),
        ({"tau_range": (0.8, 0.2)}, "low < high"),
        ({"tau_range": [(0.1, 0.5), (0.4, 0.9)]}, "disjoint"),
        ({"tau_range": (0.1, 0.5, 0.9)}, "a level, a pair"),
        ({"weight": "w4"}, "weight must be one of"),
        ({"select": "aic"}, "select must be one of"),
        ({"lambda_": -1}, "lambda_ must be"),
        ({"initial_lambda": [1, 2]}, "one number"),
        ({"lambda_": [0.02, 0.01], "max_size": 1}, "more than max_size"),
        ({"penalty_factor": [1, 2]}, "one entry for each of the 250"),
        ({"penalty_factor": {"z": 0}}, "'z'"),
        ({"select": "cv", "folds": 1}, "folds must be"),
        ({"validation": np.ones(3)}, "validation must be"),
        ({"n_jobs": 0}, "n_jobs"),
    ],
)
def test_bad_input_names_its_cause(sample, change, message):
    with pytest.raises(qr.InputError, match=message):
        qr.rq_global(**{"x": sample.x, "y": sample.y} | change)

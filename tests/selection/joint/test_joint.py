"""`rq_het`, `rq_dantzig` and `rq_fused`. Their agreement with R is a parity family."""

from functools import partial

import highspy
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyqrsel as qr
from parity.reference import load, sparse_problem
from pyqrsel.selection.common.level_ranges import spread
from pyqrsel.selection.common.pivot import share
from pyqrsel.selection.joint.dantzig import Dantzig
from pyqrsel.solvers.loss import check_loss

X, Y = sparse_problem("joint", 103, 10)
TAUS = [0.25, 0.5, 0.75]
METHODS = {
    "het": qr.rq_het,
    "dantzig": qr.rq_dantzig,
    "fal": qr.rq_fused,
    "fas": partial(qr.rq_fused, penalty="fas"),
}
each_method = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)


@pytest.mark.slow
@each_method
@pytest.mark.parametrize("p", [10, 70])
@pytest.mark.filterwarnings("ignore::pyqrsel.SelectionWarning")
def test_units_and_the_order_of_columns_and_levels_do_not_matter(method, p):
    x, y = sparse_problem("units", 61, p)
    x, rng = pd.DataFrame(x).add_prefix("v"), np.random.default_rng(0)
    base = method(x, y, tau=TAUS)
    moved = (x * 10.0 ** rng.integers(-7, 8, p)).iloc[:, rng.permutation(p)]
    other = method(moved, 1e-6 * y, tau=TAUS[::-1], n_jobs=2)
    assert set(base.selected) == set(other.selected) >= {"v0", "v1"}
    assert_allclose(other.predict(), 1e-6 * base.predict(), atol=1e-11)
    assert np.abs(base.coefficients[base.coefficients != 0]).min(axis=None) > 1e-7


@each_method
def test_one_level_points_to_rq_pen(method):
    with pytest.raises(qr.InputError, match="use rq_pen"):
        method(X, Y, tau=[0.5, 0.5])


@pytest.mark.parametrize("method", [METHODS["het"], METHODS["fal"], METHODS["fas"]])
def test_no_penalty_is_rq_and_weights_count(method):
    weights = np.linspace(0, 3, 103)
    expected = qr.rq_wfit(np.column_stack([np.ones(103), X]), Y, TAUS, weights).coefficients
    assert_allclose(method(X, Y, lambda_=0, weights=weights).coefficients, expected, atol=1e-8)


@pytest.mark.parametrize("p", [10, 120])
@pytest.mark.parametrize("rate", [0.003, 0.03, 0.1])
def test_the_objective_of_het_qr_never_rises(p, rate):
    x, y = sparse_problem("descent", 103, p)
    objectives = qr.rq_het(
        x, y, lambda_=rate, level_weights=[1, 2, 3], initial_lambda=0.05
    ).objectives()
    assert (np.diff(objectives) <= 1e-12).all()
    assert objectives[-1] < objectives[0]


def test_the_wide_route_of_het_qr_is_the_references(r_session):
    x, y = sparse_problem("wide", 53, 70)
    fit = qr.rq_het(x, y, lambda_=0.03, initial_lambda=0.08, standardize=False)
    lasso = fit._het.pilot * share(spread(fit.tau)) / 53**0.5
    load(r_session, "het")
    expected = r_session.call("het_wide", x, y, TAUS, lasso, 0.08, 0.03)["coefficients"]
    assert_allclose(fit.coefficients, expected[:, :, 0], atol=1e-8)


@pytest.mark.parametrize("select", ["validation", "bic", "cv"])
def test_het_qr_finds_a_variable_that_acts_at_some_levels(select):
    sample, other = (qr.datasets.he_et_al(2, n, 20, seed=n) for n in (901, 5000))
    tuning = {"validation": (other.x, other.y)} if select == "validation" else {"select": select}
    fit = qr.rq_het(sample.x, sample.y, tau=[0.15, 0.5, 0.8], **tuning)
    assert fit.supports == {tau: sample.active(tau) for tau in (0.15, 0.5, 0.8)}
    assert fit.stability.to_dict("list") == {
        "size": [2, 3, 3],
        "difference": [None, 1, 0],
        "union": [3] * 3,
    }


def test_level_weights_follow_their_levels():
    fit = partial(qr.rq_het, X, Y, lambda_=0.03)
    expected = fit(tau=TAUS, level_weights=[5, 1, 0.2]).coefficients
    assert_allclose(fit(tau=[0.75, 0.25, 0.5], level_weights=[0.2, 5, 1]).coefficients, expected)
    assert not np.allclose(fit().coefficients, expected)


def test_het_qr_says_where_it_did_not_converge():
    with pytest.warns(qr.ConvergenceWarning, match="lambda = 0.03"):
        qr.rq_het(X, Y, lambda_=0.03, max_iter=1)


def test_the_fused_criteria_count_distinct_coefficients():
    for select, cost in {"bic": np.log(103) / 206, "aic": 1 / 103}.items():
        fit = qr.rq_fused(X, Y, lambda_=0.01, select=select)
        slopes = fit.coefficients.to_numpy()[1:]
        count = 3 + ((slopes != 0) & (np.diff(slopes, prepend=np.nan) != 0)).sum()
        assert count < 3 + np.count_nonzero(slopes)
        losses = check_loss(Y[:, None] - fit.predict().to_numpy(), fit.tau).sum(axis=0)
        assert 3 * fit.tuning.criterion[0] == pytest.approx(np.log(losses).sum() + count * cost)
    assert {"x1", "x2", "x3"} <= set(qr.rq_fused(X, Y, select="cv", nlambda=12).selected)


@pytest.mark.parametrize(
    "method",
    [partial(qr.rq_fused, lambda_=1e-5), partial(qr.rq_dantzig, h=0.05, initial_lambda=0.005)],
)
def test_noncrossing_and_rearrangement_put_the_quantiles_in_order(method):
    taus = [0.4, 0.45, 0.5, 0.55]
    crossing = method(X[:41], Y[:41], tau=taus)
    assert np.diff(crossing.predict()).min() < -1e-3
    assert_allclose(crossing.predict(X, rearrange=True), np.sort(crossing.predict(X)))
    assert np.diff(method(X[:41], Y[:41], tau=taus, noncrossing=True).predict()).min() > -1e-8


def test_an_infeasible_program_raises():
    options = {"tau": [0.4, 0.45, 0.5, 0.55], "initial_lambda": 1e-6, "noncrossing": True}
    with pytest.raises(qr.SolverError, match="infeasible at h = 0"):
        qr.rq_dantzig(X[:41], Y[:41], h=0, **options)


@pytest.mark.parametrize("method", [qr.rq_dantzig, qr.rq_fused])
def test_an_unfinished_program_raises(method, monkeypatch):
    run = highspy.Highs.run

    def stop_early(highs):
        highs.setOptionValue("time_limit", 1e-9)
        return run(highs)

    monkeypatch.setattr(highspy.Highs, "run", stop_early)
    with pytest.raises(qr.SolverError, match="did not finish"):
        method(X, Y)


def test_the_warm_path_along_h_equals_cold_solves():
    sample = qr.datasets.park_he_zhou(1, 60, 90, seed=1)
    working = qr.rq_dantzig(sample.x, sample.y, h=1)._setting.sample
    method = Dantzig(np.array(TAUS), np.full(3, 0.7), False)
    warm = method(working)
    for h in np.geomspace(3, 0.01, 12):
        assert_allclose(warm.at(h).dense(91), method(working).at(h).dense(91), atol=1e-6)


@pytest.mark.slow
def test_the_joint_refit_keeps_the_structure_and_its_errors_are_calibrated():
    scores = []
    for seed in range(40):
        sample = qr.datasets.park_he_zhou(1, 300, 8, seed=seed)
        fit = qr.rq_dantzig(sample.x, sample.y, tau=TAUS, h=0.3, initial_lambda=0.01)
        refit = fit.refit()
        table = refit.coefficients.loc[fit.selected]
        assert (table == 0).equals(fit.coefficients.loc[fit.selected] == 0)
        assert table.index[table[0.5] != table[0.25]].tolist() == fit.changes[0.5]
        scores.append((table.loc["x1", 0.5] - 0.8) / refit.standard_errors.loc["x1", 0.5])
    assert 0.6 < np.std(scores) < 1.3
    changes = sum(map(len, fit.changes.values()))
    assert len(refit.summary()) <= 3 + len(fit.supports[0.25]) + changes
    assert fit.h == 0.3


@pytest.mark.usefixtures("figures")
def test_the_heat_map_leaves_zeros_blank():
    fit = qr.rq_het(X, Y, lambda_=0.01)
    cells = fit.plot("heatmap").axes[0].collections[0].get_array()
    assert np.array_equal(cells.mask, fit.coefficients.loc[fit.selected] == 0)
    assert len(fit.plot().axes) == len(fit.selected)


def test_a_path_is_rearranged_with_the_lengths_of_its_pieces():
    x = np.column_stack([np.ones(103), X[:, :2]])
    path, new, fine = qr.rq_path(x, Y, (0.1, 0.9)), [[1, 9, -9]], np.linspace(0.1, 0.9, 80_001)
    values = path.predict(new, fine).to_numpy()[0]
    assert np.diff(values).min() < 0
    found = path.predict(new, [0.7, 0.2, 0.5], rearrange=True).to_numpy()[0]
    assert_allclose(found, np.quantile(values, [0.75, 0.125, 0.5], method="nearest"))
    assert path.predict(new, 0.2, rearrange=True)[0] == found[1]
    for fit, rows in [
        (qr.rq_fit(x, Y, fine[::9000]), new),
        (qr.rq("y ~ a", fine[::9000], {"y": Y, "a": X[:, 0]}), {"a": [40]}),
    ]:
        assert_allclose(fit.predict(rows, rearrange=True), np.sort(fit.predict(rows)))


@pytest.mark.slow
def test_wide_noise_is_cross_validated_because_bic_runs_to_the_cap():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(80, 300)), rng.normal(size=80)
    with pytest.warns(qr.SelectionWarning, match="still falls at the largest model"):
        assert len(qr.rq_fused(x, y, select="bic", nlambda=20).selected) > 10
    assert len(qr.rq_fused(x, y, nlambda=20).selected) < 6


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pyqrsel.SelectionWarning")
def test_dantzig_drops_noise_among_few_columns():
    exact = 0
    for seed in range(8):
        rng = np.random.default_rng(seed)
        x = rng.normal(size=(151, 8))  # with 150 rows, the intercepts of every fold would tie
        exact += qr.rq_dantzig(x, x[:, 0] + rng.normal(size=151), tau=TAUS).selected == ["x1"]
    assert exact >= 5

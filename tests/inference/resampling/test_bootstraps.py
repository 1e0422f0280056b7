"""R's stream and the bootstraps: what the parity family `bootstrap` does not show."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import pyqrsel as qr
from parity.cases.real_data import barro
from parity.rounding import rounds_as_recorded
from pyqrsel.design import from_formula
from pyqrsel.inference.resampling import r_residuals, replication
from pyqrsel.inference.resampling.refits import FullFit
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.quantreg.uncertainty.resampled import resample
from pyqrsel.solvers.ties.barrodale_roberts import Tableau

ENGEL = qr.datasets.engel()
X, Y = np.column_stack([np.ones(235), ENGEL.income]), ENGEL.foodexp.to_numpy()
CLUSTERS = np.arange(235) % 40
METHODS = [{"bsmethod": m} for m in ("xy", "wxy", "pwxy", "pwy", "wild", "jack", "mcmb")]


def resampled(se, x, y, tau=0.5, seed=1, **options):
    problem = LinearProblem(x, y)
    beta = problem.simplex().solve(tau).coefficients
    return resample(se, problem, beta, tau, qr.RRandom(seed), **options)


def test_seed_42_gives_the_errors_published_from_r():
    draws = qr.boot_rq(X, Y, seed=42).B
    np.testing.assert_allclose(draws.std(axis=0, ddof=1), [28.327265, 0.035411], atol=5e-7)


def test_mixed_calls_follow_r(r_session):
    theirs = r_session.call(
        "function() { set.seed(3); c(replicate(50, "
        "c(rexp(3), sample(9, 4), rnorm(2), runif(30), sample(300, 2, TRUE, 1:300)))) }"
    )
    stream, ours = qr.RRandom(3), []
    for _ in range(50):
        ours += [stream.rexp(3), stream.sample(9, 4), stream.rnorm(2), stream.runif(30)]
        ours += [stream.sample(300, 2, True, np.arange(1, 301))]
        stream = pickle.loads(pickle.dumps(stream))
    np.testing.assert_allclose(np.concatenate(ours), theirs, rtol=1e-14)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.runif(-1), "n must be"),
        (lambda s: s.runif(2, 1, 0), "max - min"),
        (lambda s: s.rnorm(3, sd=[1, 2]), "sd must be one"),
        (lambda s: s.rexp(2, 0), "rate must be positive"),
        (lambda s: s.sample(3, 4), "without replacement"),
        (lambda s: s.sample([], 1, True), "1 of 0 items"),
        (lambda s: s.sample(3, prob=[1, 0, 1]), "2 positive entries"),
        (lambda s: s.sample(3, prob=[1, -1, 1]), "no negative entry"),
        (lambda s: qr.lasso_lambda_hat(X, alpha=2, seed=s), "alpha must be"),
    ],
)
def test_bad_draws_are_refused(call, message):
    with pytest.raises(qr.InputError, match=message):
        call(qr.RRandom(1))


@pytest.mark.parametrize("options", [*METHODS, {"cluster": CLUSTERS}], ids=lambda o: str(o)[:22])
def test_draws_do_not_depend_on_workers_and_leave_the_data_alone(options):
    x, y = X.copy(), Y.copy()
    one, two = (qr.boot_rq(x, y, R=55, seed=5, n_jobs=jobs, **options) for jobs in (1, 2))
    np.testing.assert_array_equal(one.B, pickle.loads(pickle.dumps(two)).B)
    assert (x == X).all()
    assert (y == Y).all()
    if one.U is not None:
        np.testing.assert_array_equal(qr.boot_rq(x, y, U=one.U, **options).B, one.B)


def test_a_large_u_is_drawn_again_and_not_kept(monkeypatch):
    kept = qr.boot_rq(X, Y, R=30, seed=2)
    monkeypatch.setattr(replication, "_HELD", 2000)
    lazy = pickle.loads(pickle.dumps(qr.boot_rq(X, Y, R=30, seed=2)))
    assert isinstance(lazy.U, replication.Replay)
    np.testing.assert_array_equal(np.asarray(lazy.U), kept.U)
    np.testing.assert_allclose(qr.boot_rq(X, Y, U=lazy.U).B, kept.B)


def test_singular_resamples_lose_only_the_open_coefficient():
    x = np.column_stack([X, np.arange(235) == 7])
    with pytest.warns(RuntimeWarning, match="singular, and give no draw of 'x3'"):
        result = resampled("boot", x, Y, R=30)
    absent = ~(result.U == 8).any(axis=0)
    np.testing.assert_array_equal(np.isnan(result.draws), np.outer(absent, [0, 0, 1]))
    np.testing.assert_allclose(result.draws[absent, :2], qr.boot_rq(X, Y, U=result.U).B[absent])
    np.testing.assert_allclose(result.errors, np.nanstd(result.draws, axis=0, ddof=1))


def test_unbounded_draws_warn():
    with pytest.warns(RuntimeWarning, match="no bounded solution"):
        qr.boot_rq(X[:30], Y[:30], 0.98, 20, "pwy", seed=1)


@pytest.mark.parametrize("form", [np.asarray, list, pd.Series])
def test_cluster_labels_follow_dropped_rows(form):
    data = ENGEL.assign(firm=[f"f{i}" for i in CLUSTERS]).sample(frac=1, random_state=0)
    data.iloc[[3, 234], 0] = np.nan
    design = from_formula("foodexp ~ income", data, subset="income < 2000")
    fit = qr.rq("foodexp ~ income", 0.5, data, subset="income < 2000")
    result = fit.summary("boot", seed=1, R=5, cluster=form(data.firm))
    rest = data.dropna().query("income < 2000")
    expected = qr.boot_rq(design.x, design.y, R=5, cluster=rest.firm, seed=1)
    np.testing.assert_array_equal(result.B, expected.B)


@pytest.mark.parametrize(
    ("se", "n", "options"), [("BLB", 6000, {"R": 40}), ("boot", 6000, {"bsmethod": "mcmb"})]
)
def test_errors_of_a_normal_median(se, n, options):
    errors = resampled(se, np.ones((n, 1)), qr.RRandom(8).rnorm(n), **options).errors
    assert errors[0] == pytest.approx(np.sqrt(np.pi / 2 / n), rel=0.3)


def test_little_bootstrap_has_the_spread_of_blbn_rows():
    y = norm.ppf((np.arange(1001) + 0.5) / 1001)
    with pytest.warns(qr.RDifferenceWarning, match="ignores blbn"):
        draws = qr.boot_rq(np.ones(1001), y, bsmethod="BLB", blbn=20_001, seed=1).B
    assert draws.std() == pytest.approx(np.sqrt(np.pi / 2 / 20_001), rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("tau", [0.02, 0.98])
def test_extreme_intervals_cover(tau):
    stream, truth, covered = qr.RRandom(4), np.array([norm.ppf(tau), 2.0]), []
    for _ in range(40):
        x = np.column_stack([np.ones(500), stream.runif(500)])
        with pytest.warns(qr.RDifferenceWarning):
            result = resampled("extreme", x, 2 * x[:, 1] + stream.rnorm(500), tau, R=50)
        covered.append((result.interval[:, 0] < truth) & (truth < result.interval[:, 1]))
    assert 0.75 <= np.mean(covered) < 1.0


def test_the_fits_behind_the_signs_are_rs(r_session):
    """The parity cases excuse a sign that rounding decides, so they cannot show this."""
    if not rounds_as_recorded(r_session):
        pytest.skip("this quantreg was compiled to round otherwise, as with fused multiply-adds")
    design = from_formula("y.net ~ .", barro())
    x, y, code = design.x, design.y, "function(...) unname(quantreg::rq.fit(...)$coefficients)"
    tableau = Tableau(x, y, 0.3)
    assert tableau.optimize()
    ours = tableau.coefficients()
    np.testing.assert_array_equal(ours, r_session.call(code, x, y, 0.3))
    theirs = y - x @ r_session.call(code, x, y, 0.3, method="fn")
    ours = r_residuals.interior_residuals(FullFit.of(x, y, 0.3))
    np.testing.assert_allclose(ours, theirs, rtol=1e-3, atol=1e-14)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bsmethod": "pairs"}, "bsmethod must be one of"),
        ({"tau": [0.2, 0.4]}, "one level"),
        ({"R": 0}, "R must be"),
        ({"mofn": 236}, "mofn must be .* from 2 to 235"),
        ({"bsmethod": "BLB"}, "blbn must be"),
        ({"bsmethod": "cluster"}, "cluster needs a label"),
        ({"cluster": [None, *CLUSTERS[1:]]}, "missing label in row 0"),
        ({"cluster": np.ones(235)}, "one label only"),
        ({"U": np.zeros((235, 3))}, "row numbers from 1 to 235"),
        ({"U": np.ones((5, 3)), "bsmethod": "wxy"}, "235 rows"),
        ({"U": np.ones((235, 3)), "bsmethod": "wild"}, "takes no U"),
        ({"x": X[:, [0, 1, 1]]}, "'x3' is a linear combination"),
        ({"x": X[1:3], "y": Y[1:3]}, "more rows than"),
        ({"x": X[:6], "y": Y[:6], "bsmethod": "jack"}, "too few rows"),
    ],
)
def test_bad_bootstraps_are_refused(options, message):
    with pytest.raises(qr.InputError, match=message):
        qr.boot_rq(**{"x": X, "y": Y, **options})


@pytest.mark.parametrize(
    ("se", "options", "message"),
    [
        ("boot", {"kex": 3}, "unknown argument 'kex'"),
        ("boot", {"R": 1}, "raise R"),
        ("BLB", {"gamma": 1.5}, "gamma must be"),
        ("BLB", {"gamma": 0.1}, "raise gamma"),
        ("extreme", {"mofn": 20}, "lower kex"),
    ],
)
def test_bad_options_are_refused(se, options, message):
    with pytest.raises(qr.InputError, match=message):
        resampled(se, X, Y, **options)


@pytest.mark.slow
def test_the_second_worker_of_a_large_bootstrap_changes_no_draw():
    rng = np.random.default_rng(3)
    x = np.c_[np.ones(4000), np.eye(26)[rng.integers(26, size=4000)][:, 1:]]
    y = x.sum(axis=1) + rng.standard_t(3, 4000)
    default, alone = (qr.boot_rq(x, y, R=60, seed=5, n_jobs=jobs).B for jobs in (None, 1))
    assert np.array_equal(default, alone)

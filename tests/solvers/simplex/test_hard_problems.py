"""Optimality on degenerate and ill-conditioned data, judged by HiGHS."""

import numpy as np
import pytest

import pyqrsel as qr
from tests.support import hard_problems as hard

pytestmark = pytest.mark.filterwarnings("ignore::pyqrsel.NonUniqueWarning")

CASES = [
    pytest.param(make, family, id=f"{make.__name__}-{family.__name__}")
    for make, families in ((hard.plain, hard.PLAIN), (hard.penalized, hard.PENALIZED))
    for family in families
]


def fit(problem, tau):
    method = {} if problem.l1 is None else {"method": "lasso", "lambda_": 2 * problem.l1}
    return qr.rq_wfit(problem.x, problem.y, tau, problem.weights, **method)


@pytest.mark.parametrize(("make", "family"), CASES)
def test_single_fits_are_optimal(make, family):
    for seed in range(12):
        problem, taus = make(family, seed), [0.02, 0.25, 0.5, 0.9]
        for tau, beta in zip(taus, fit(problem, taus).coefficients.T, strict=True):
            assert problem.excess(beta, tau) <= 1, (seed, tau)


@pytest.mark.slow
@pytest.mark.parametrize(("make", "family"), CASES)
def test_paths_are_optimal_at_both_ends_of_their_pieces(make, family):
    for seed in range(100, 106):
        problem = make(family, seed)
        path = qr.rq_path(problem.x, problem.y, l1=problem.l1, weights=problem.weights)
        ends, beta = path.breakpoints, path.coefficients.to_numpy()
        assert (ends[0], ends[-1]) == (0, 1)
        assert (np.diff(ends) > 0).all()
        assert (np.diff(beta, axis=1) != 0).any(axis=0).all()
        # The optimal objective is concave in τ, so optimality at both ends covers a piece.
        for piece in np.unique(np.linspace(0, len(ends) - 2, 5).astype(int)):
            for tau in np.clip(ends[piece : piece + 2], 1e-4, 1 - 1e-4):
                if ends[piece] <= tau <= ends[piece + 1]:
                    assert problem.excess(beta[:, piece], tau) <= 1, (seed, piece)


@pytest.mark.slow
@pytest.mark.parametrize("family", [hard.heavy_ties, hard.mostly_zero, hard.genotypes])
def test_nothing_cycles_among_a_thousand_ties(family):
    problem = family(np.random.default_rng(1), 1200, 7)
    path = qr.rq_path(problem.x, problem.y)
    for tau in (0.3, 0.9):
        assert problem.excess(path.coef(tau).to_numpy(), tau) <= 1
        assert problem.excess(fit(problem, tau).coefficients, tau) <= 1


@pytest.mark.parametrize("family", [hard.constant, hard.exactly_linear, hard.square])
def test_a_perfect_fit_is_one_piece(family):
    for seed in range(20):
        problem = hard.plain(family, seed)
        path = qr.rq_path(problem.x, problem.y)
        assert path.breakpoints.tolist() == [0, 1]
        expected = np.linalg.lstsq(problem.x, problem.y, rcond=None)[0]
        np.testing.assert_allclose(path.coef(0.5), expected, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("size", [1e6, 1e12, 1e17])
def test_the_size_of_an_outlier_does_not_matter(size):
    rng = np.random.default_rng(3)
    x, y = np.column_stack([np.ones(80), rng.normal(size=(80, 3))]), rng.normal(size=80)
    y[:2] = 1e3, -1e3
    expected = qr.rq_path(x, y, (0.2, 0.8))
    y[:2] = size, -size
    taus = np.linspace(0.21, 0.79, 30)
    np.testing.assert_allclose(qr.rq_path(x, y).coef(taus), expected.coef(taus), atol=1e-11)


@pytest.mark.parametrize("seed", range(10))
def test_a_leverage_point_leaves_the_whole_path_optimal(seed):
    rng = np.random.default_rng(seed)
    x, y = np.column_stack([np.ones(60), rng.normal(size=(60, 2))]), rng.normal(size=60)
    x[0, 2] = 1e8
    path = qr.rq_path(x, y)
    for tau in (0.01, 0.4, 0.99):
        assert hard.Hard(x, y).excess(path.coef(tau).to_numpy(), tau) <= 1


@pytest.mark.parametrize("noise", [1e-8, 1e-11, 1e-14])
@pytest.mark.parametrize("coded", [False, True], ids=["noisy dummies", "codes for missing"])
@pytest.mark.parametrize("seed", range(3))
def test_columns_with_values_of_two_sizes_fit_as_the_dummies_that_they_nearly_are(
    seed, coded, noise
):
    rng = np.random.default_rng(seed)
    dummies = np.column_stack([np.ones(200), rng.random((200, 3)) < 0.15])
    y, unit = dummies.sum(axis=1) + rng.standard_t(2, 200), 1 / noise if coded else 1.0
    x = unit * np.where(dummies, 1.0, noise * rng.normal(size=dummies.shape))
    path, clean = qr.rq_path(x, y), hard.Hard(dummies, y)
    for tau in (0.11, 0.5, 0.93):
        for beta in (path.coef(tau).to_numpy(), qr.rq_fit(x, y, tau).coefficients):
            assert clean.excess(unit * beta, tau) <= 1


def test_a_weight_that_drowns_the_others_warns():
    problem = hard.plain(hard.uneven_weights, 0)
    weights = np.append(1e13, np.ones(len(problem.y) - 1))
    with pytest.warns(RuntimeWarning, match="range of the weights"):
        qr.rq_wfit(problem.x, problem.y, 0.3, weights)

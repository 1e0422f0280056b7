"""The routes for many rows, for tiny fits and for new weights give the plain simplex's optimum."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyqrsel as qr
from benchmarks.data import grouped, ratings
from pyqrsel.solvers.large.crossover import CrossoverSimplex
from pyqrsel.solvers.large.pilot import Pilot
from pyqrsel.solvers.large.tall import TallSimplex
from pyqrsel.solvers.large.tied import prove_tied
from pyqrsel.solvers.simplex.driver import Simplex
from pyqrsel.solvers.simplex.quick import quick_solve
from tests.support import hard_problems as hard
from tests.support import highs


def assert_same_optimum(problem, taus):
    x, y, weights = problem.x, problem.y, problem.weights
    tall, whole = TallSimplex(x, y, weights), Simplex(x, y, weights)
    for tau in taus:
        found, expected = tall.solve(tau), whole.solve(tau)
        ours, best = (
            highs.objective(x, y, fit.coefficients, tau, weights) for fit in (found, expected)
        )
        rounding = 1e-14 * (np.abs(x) @ np.abs(expected.coefficients)).sum()
        assert_allclose([ours, found.loss], best, rtol=1e-9, atol=rounding + 1e-9)
        assert tall.is_unique() == whole.is_unique()
        assert found.dual.shape == expected.dual.shape
    return tall


@pytest.mark.slow
@pytest.mark.parametrize("family", [f for f in hard.PLAIN if f is not hard.square])
def test_many_rows_of_hard_data(family):
    assert_same_optimum(family(np.random.default_rng(1), 20_000, 5), [0.001, 0.3, 0.32, 0.5, 0.9])


def test_rare_columns_sorted_rows_and_a_wrong_model():
    rng = np.random.default_rng(0)
    z = np.sort(rng.lognormal(size=60_001))
    x = np.column_stack([np.ones(60_001), z, np.arange(60_001) % 20_011 == 7, z < 80])
    tall = assert_same_optimum(hard.Hard(x, z**2 + z * rng.normal(size=60_001)), [0.1, 0.12, 0.7])
    assert "_whole" not in vars(tall)


def test_aliased_columns_among_many_rows_are_named():
    x = np.column_stack([np.ones(30_000), np.random.default_rng(0).normal(size=(30_000, 2))])
    with pytest.raises(qr.InputError, match=r"'x4' is a linear combination of 'x1', 'x2'$"):
        qr.rq_fit(np.column_stack([x, 2 + x[:, 1]]), x[:, 2])


@pytest.mark.slow
def test_a_memory_map_is_not_copied(tmp_path):
    rng = np.random.default_rng(0)
    x, y = (
        np.column_stack([np.ones(400_000), rng.normal(size=(400_000, 29))]),
        rng.normal(size=400_000),
    )
    np.save(tmp_path / "x.npy", x)
    qr.rq_fit(x[:20_000], y[:20_000])  # loads the kernels
    tracemalloc.start()
    fit = qr.rq_fit(np.load(tmp_path / "x.npy", mmap_mode="r"), y, 0.3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.6 * x.nbytes
    assert_allclose(x.T @ (fit.dual - 0.7), 0, atol=1e-6)
    assert_allclose(
        fit.dual[np.abs(fit.residuals) > 1e-9], fit.residuals[np.abs(fit.residuals) > 1e-9] > 0
    )


@pytest.mark.parametrize("family", hard.PLAIN)
def test_the_quick_route_is_right_or_declines(family):
    for seed in range(8):
        problem = hard.plain(family, seed)
        if (found := quick_solve(problem.x, problem.y, 0.37)) and problem.weights is None:
            fit = found[0]
            assert problem.excess(fit.coefficients, 0.37) <= 1
            assert fit.loss == pytest.approx(
                problem.best(0.37), rel=1e-6, abs=1e-9 * problem.factor
            )


def test_the_quick_route_takes_ordinary_data_and_ties_and_declines_aliases():
    x = np.column_stack([np.ones(10), np.random.default_rng(0).normal(size=10)])
    assert quick_solve(x, x[:, 1] ** 2, 0.37)[1]
    assert not quick_solve(x[:, :1], x[:, 1], 0.5)[1]
    assert quick_solve(x[:, :1], np.arange(10.0) // 4, 0.5)[1]
    assert quick_solve(x[:, [0, 1, 1]], x[:, 1] ** 2, 0.37) is None


@pytest.mark.parametrize(
    "family", [hard.outliers, hard.genotypes, hard.mostly_zero, hard.uneven_weights]
)
def test_new_weights_give_the_unique_optimum_or_none(family):
    rng = np.random.default_rng(2)
    problem, solved = family(rng, 40, 4), 0
    simplex = Simplex(problem.x, problem.y, problem.weights)
    before = simplex.solve(0.37).coefficients
    for weights in rng.multinomial(40, np.full(40, 1 / 40), 25) * 1.0:
        if (beta := simplex.reweighted(weights, 0.37)) is not None:
            assert_allclose(beta, highs.solve(problem.x, problem.y, 0.37, weights)[0], atol=1e-8)
            solved += 1
    assert solved > 10
    assert simplex.reweighted(np.eye(40)[0], 0.37) is None
    assert np.array_equal(simplex.solve(0.37).coefficients, before)


@pytest.mark.parametrize("weighted", [False, True])
def test_a_fit_through_many_rows_is_proved_without_a_copy(weighted):
    x, y = ratings(30_000, 6)
    weights = np.random.default_rng(0).poisson(2.0, len(y)) * 1.0 if weighted else None
    tall = TallSimplex(x, y, weights)
    fit, kept = tall.solve(0.5), slice(None) if weights is None else weights > 0
    assert "_all_rows" not in vars(tall)
    scores = (fit.dual - 0.5) * (1 if weights is None else weights[kept])
    assert_allclose(scores @ x[kept], 0, atol=1e-6)
    assert scores @ y[kept] == pytest.approx(highs.objective(x, y, fit.coefficients, 0.5, weights))
    assert np.abs(fit.dual - 0.5).max() <= 0.5
    assert_same_optimum(hard.Hard(x, y, weights), [0.05, 0.08, 0.3, 0.35, 0.5, 0.52, 0.75, 0.97])


def test_a_tied_fit_that_is_not_optimal_gets_no_proof():
    x, y = ratings(30_000, 6)
    pilot, beta = Pilot(x, None), np.eye(6)[0]
    assert prove_tied(pilot, y, 0.5, 3 * beta) is not None
    assert prove_tied(pilot, y, 0.5, 2 * beta) is None
    # The count of rows on each side suits this level, but the slopes of the optimum are not zero.
    assert np.mean(y < 3) < 0.3 < np.mean(y <= 3)
    assert prove_tied(pilot, y, 0.3, 3 * beta) is None


@pytest.mark.slow
@pytest.mark.parametrize("response", ["plain", "rounded", "miscoded", "weighted"])
def test_many_dummies_reach_a_vertex_by_sparse_factors(response):
    x, y = grouped(2500, 340)
    y = {"rounded": y.round(), "miscoded": np.r_[1e9, y[1:]]}.get(response, y)
    weights = np.random.default_rng(0).exponential(size=len(y)) if response == "weighted" else None
    solver, whole = CrossoverSimplex(x, y, weights), Simplex(x, y, weights)
    for tau in (0.05, 0.5, 0.6180339):
        found, expected = solver.solve(tau), whole.solve(tau)
        assert "_whole" not in vars(solver)
        ours = highs.objective(x, y, found.coefficients, tau, weights)
        assert_allclose([ours, found.loss], expected.loss, rtol=1e-11)
        assert solver.is_unique() == whole.is_unique()
        assert np.linalg.matrix_rank(x[solver.interpolated()]) == 340

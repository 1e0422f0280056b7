"""The interior point ends on a proved vertex, and seldom needs the simplex on all rows."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyqrsel as qr
from pyqrsel.solvers.large import crossover
from pyqrsel.solvers.large.crossover import CrossoverSimplex
from pyqrsel.solvers.large.tall import TallSimplex
from pyqrsel.solvers.simplex.driver import Simplex
from tests.support import hard_problems as hard
from tests.support import highs

RESPONSES = {
    "continuous": lambda rng, m: m + rng.standard_t(2, len(m)),
    "rating": lambda rng, m: np.clip(np.round(3 + m / 4 + rng.normal(size=len(m))), 1, 5),
    "miscoded": lambda rng, m: np.append(1e10, (m + rng.normal(size=len(m)))[1:]),
    "exact": lambda rng, m: np.round(m),
}


def groups(seed, n, count, response, weighted=False):
    """An intercept, a year, and dummies whose sizes fall from n/3 to a single row."""
    rng = np.random.default_rng(seed)
    sizes = 1 / np.arange(1, count + 1) ** 2
    group = rng.choice(count, n, p=sizes / sizes.sum())
    group[rng.choice(n, count, replace=False)] = np.arange(count)
    x = np.column_stack([np.ones(n), rng.integers(1990, 2020, n), np.eye(count)[group][:, :-1]])
    weights = rng.integers(0, 4, n) + 1.0 * (np.bincount(group)[group] < 9) if weighted else None
    return x, RESPONSES[response](rng, rng.normal(size=count)[group]), weights


def assert_proved(x, y, weights, tau, found):
    """Feasible duals that agree with the signs of the residuals."""
    w = np.ones(len(y)) if weights is None else weights
    x, y, w = x[w > 0], y[w > 0], w[w > 0]
    residuals = y - x @ found.coefficients
    off = np.abs(residuals) > 1e-11 * (np.abs(x) @ np.abs(found.coefficients) + 1)
    assert found.dual.min() >= 0
    assert found.dual.max() <= 1 + 1e-12
    assert_allclose(found.dual[off], residuals[off] > 0, atol=1e-12)
    assert (np.abs(w * (found.dual - 1 + tau) @ x) <= 1e-9 * w @ np.abs(x)).all()
    assert np.linalg.matrix_rank(x[~off]) == x.shape[1]


@pytest.mark.slow
@pytest.mark.parametrize("family", hard.PLAIN)
def test_hard_data_against_highs(family):
    problem = family(np.random.default_rng(3), 400, 12)
    for tau in (0.0, 0.03, 0.5):
        solver = CrossoverSimplex(problem.x, problem.y, problem.weights)
        assert problem.excess(solver.solve(tau).coefficients, tau) <= 1


@pytest.mark.slow
@pytest.mark.parametrize("response", RESPONSES)
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(("kind", "n"), [(CrossoverSimplex, 3000), (TallSimplex, 30_000)])
def test_rare_levels_ties_and_weights_need_no_cold_simplex(kind, n, response, weighted):
    x, y, weights = groups(1, n, 25, response, weighted)
    for tau in (0.02, 0.5, 0.8):
        solver = kind(x, y, weights)
        found = solver.solve(tau)
        assert_proved(x, y, weights, tau, found)
        assert "_whole" not in vars(solver) | vars(vars(solver).get("_all_rows", solver))
        loss = highs.objective(x, y, found.coefficients, tau, weights)
        assert found.loss == pytest.approx(loss, rel=1e-12, abs=1e-7)


def test_uniqueness_is_that_of_all_rows():
    verdicts = set()
    for response, seed in product(RESPONSES, range(8)):
        x, y, _ = groups(seed, 1500, 12, response)
        tau = (0.5, 0.3777)[seed % 2]
        solver, whole = CrossoverSimplex(x, y, None), Simplex(x, y)
        assert solver.solve(tau).loss == pytest.approx(whole.solve(tau).loss, rel=1e-12, abs=1e-8)
        assert solver.is_unique() == whole.is_unique()
        verdicts.add(whole.is_unique())
    assert verdicts == {True, False}


@pytest.mark.parametrize("kind", [CrossoverSimplex, TallSimplex])
def test_later_levels_and_responses(kind):
    x, y, weights = groups(2, 20_000, 20, "continuous", weighted=True)
    solver = kind(x, y, weights)
    for tau in (0.3, 0.3001, 0.31, 0.9):
        assert_proved(x, y, weights, tau, solver.solve(tau))
    solver.set_response(y := np.round(y))
    assert_proved(x, y, weights, 0.9, solver.solve(0.9))


def test_a_wrong_interior_point_does_not_reach_the_answer(monkeypatch):
    x, y, _ = groups(3, 2000, 10, "continuous")
    real = crossover.interior_point
    monkeypatch.setattr(crossover, "interior_point", lambda rows, tau, *a: real(rows, 0.9, *a))
    assert_proved(x, y, None, 0.2, CrossoverSimplex(x, y, None).solve(0.2))


def test_aliased_dummies_are_named():
    x, y, _ = groups(0, 8000, 80, "continuous")
    with pytest.raises(qr.InputError, match=r"'x82' is a linear combination of 'x3', 'x4'$"):
        qr.rq_fit(np.column_stack([x, x[:, 2] + x[:, 3]]), y)

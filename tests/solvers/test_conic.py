"""The conic solver against Clarabel, on data that are hard for it."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyqrsel as qr
from benchmarks import data
from benchmarks.selection.conic_peer import Conic
from pyqrsel.solvers.conic import ConicSolver, active_set, driver, rounds
from pyqrsel.solvers.conic.program import Program
from tests.support.grouped import KINDS, problem


def fits(x, y, taus, groups, weights=None):
    ones = np.column_stack([np.ones(len(y)), x])
    free = np.arange(ones.shape[1]) == 0
    solver = ConicSolver(ones, y, weights, free, np.append(-1, groups), taus)
    total = len(y) if weights is None else weights.sum()

    def solve(cost, ridge=0.0):
        return solver.solve(total * np.append(0.0, cost[groups]), total * ridge * ~free).T

    return solve


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("taus", "size", "share"),
    [
        ([0.3], 3, 1.0),
        ([0.5], 1, 0.5),
        ([0.9], 1, 0.0),
        ([0.2, 0.5, 0.8], 1, 1.0),
        ([0.1, 0.5], 4, 0.7),
    ],
)
def test_a_path_of_fits_has_clarabels_objectives(kind, taus, size, share):
    x, y, weights = problem(kind, 0)
    taus, groups = np.array(taus), np.random.default_rng(0).permutation(x.shape[1]) // size
    solve = fits(x, y, taus, groups, weights)
    for lambda_ in (1.0, 0.1, 0.03, 0.004, 0.06):
        cost, ridge = lambda_ * share * np.bincount(groups) ** 0.5, lambda_ * (1 - share)
        program = Conic(x, y, taus, groups, cost, ridge, weights)
        ours, best = program.objective(solve(cost, ridge)), program.objective(program.solve())
        assert ours <= best * (1 + 1e-8)
        assert ours == pytest.approx(best, rel=1e-7)


@pytest.mark.parametrize(
    ("kind", "n", "p", "size"),
    [
        ("wide", 40, 60, 1),
        ("weighted", 70, 24, 1),
        ("cauchy", 4000, 12, 1),
        ("dummies", 4000, 12, 4),
    ],
)
def test_the_shortcuts_along_a_fine_path_end_on_the_optimum(kind, n, p, size, monkeypatch):
    x, y, weights = problem(kind, 4, n, p)
    y, groups, taus = y + np.sin(np.arange(n)), np.arange(p) // size, np.array([0.3])
    solve, in_full = fits(x, y, taus, groups, weights), []
    monkeypatch.setattr(driver, "optimize", lambda *a: in_full.append(1) or rounds.optimize(*a))
    for lambda_ in np.geomspace(0.1, 0.02, 30):
        beta = solve(np.full(p // size, lambda_), lambda_)
    program = Conic(x, y, taus, groups, np.full(p // size, 0.02), 0.02, weights)
    assert program.objective(beta) == pytest.approx(program.objective(program.solve()), rel=1e-8)
    assert len(in_full) < 8


@pytest.mark.parametrize(
    ("design", "share"),
    [*product([data.regression, data.grouped], [0.0, 0.5, 0.99]), (data.ratings, 0.5)],
)
def test_the_active_set_method_follows_an_elastic_net_alone(design, share, monkeypatch):
    """Rare dummies move rows that are far outside the band, and ratings tie many to the fit."""
    (x, y), taus, groups = design(900, 25), np.array([0.4]), np.arange(24)
    x, weights = x[:, 1:] / x[:, 1:].std(axis=0), 1.0 + np.arange(900) % 3
    solve = fits(x, y, taus, groups, weights)
    monkeypatch.setattr(driver, "optimize", lambda *_, **__: None)
    for lambdas in (np.geomspace(0.3, 0.03, 25), np.geomspace(0.03, 0.002, 25), [0.1]):
        for lambda_ in lambdas:
            cost, ridge = np.full(24, lambda_ * share), lambda_ * (1 - share)
            beta = solve(cost, ridge)
        program = Conic(x, y, taus, groups, cost, ridge, weights)
        assert program.objective(beta) == pytest.approx(program.objective(program.solve()), 1e-7)


def test_the_active_set_method_takes_any_change_of_the_penalty(monkeypatch):
    (x, y), taus, rng = data.regression(80, 41), np.array([0.7]), np.random.default_rng(0)
    solve, groups = fits(x[:, 1:], y, taus, np.arange(40)), np.arange(40)
    monkeypatch.setattr(driver, "optimize", lambda *_, **__: None)
    for _ in range(5):
        cost = rng.choice([0.0, 0.01, 0.1, np.inf], 40)
        beta, kept = solve(cost, 0.05), cost < np.inf
        rest = Conic(x[:, 1:][:, kept], y, taus, groups[: kept.sum()], cost[kept], 0.05)
        assert not beta[1:][~kept].any()
        assert_allclose(beta[np.append(True, kept)], rest.solve(), atol=1e-4)


def test_newtons_method_takes_over_where_the_active_set_method_fails(monkeypatch):
    monkeypatch.setattr(active_set, "_MOST_SOLVES", 12)
    (x, y), taus, groups = data.regression(200, 13), np.array([0.3]), np.arange(12)
    solve = fits(x[:, 1:], y, taus, groups)
    for lambda_ in np.geomspace(0.1, 0.01, 12):
        program = Conic(x[:, 1:], y, taus, groups, np.full(12, lambda_), lambda_)
        ours = program.objective(solve(program.cost, lambda_))
        assert ours == pytest.approx(program.objective(program.solve()), rel=1e-7)


def test_zeros_are_exact_and_are_the_optimums():
    x, y, _ = problem("wide", 1)
    groups, cost = np.arange(x.shape[1]) // 3, np.full(x.shape[1] // 3, 0.12)
    beta = fits(x, y, np.array([0.4]), groups)(cost)
    expected = Conic(x, y, np.array([0.4]), groups, cost).solve()
    assert_allclose(beta, expected, atol=1e-4)
    assert np.array_equal(beta == 0, np.abs(expected) < 1e-7)
    assert 0 < np.count_nonzero(beta[1:]) < x.shape[1] / 2


def test_a_far_response_changes_nothing():
    x, y, _ = problem("plain", 2)
    groups, cost, top = np.arange(12) // 3, np.full(4, 0.05), np.arange(len(y)) == np.argmax(y)
    near, far = (fits(x, y + top * by, np.array([0.3]), groups)(cost) for by in (10.0, 1e12))
    assert_allclose(far, near, atol=1e-7)


def test_an_infinite_cost_removes_a_group_that_was_in_the_fit():
    x, y, _ = problem("plain", 2)
    solve = fits(x, y, np.array([0.5]), np.arange(12) // 3)
    assert solve(np.full(4, 0.01))[1:4].all()
    beta = solve(np.array([np.inf, 0.01, 0.01, 0.01]))
    rest = Conic(x[:, 3:], y, np.array([0.5]), np.arange(9) // 3, np.full(3, 0.01))
    assert not beta[1:4].any()
    assert_allclose(np.delete(beta, [1, 2, 3], axis=0), rest.solve(), atol=1e-5)


def test_the_proof_rejects_a_wrong_fit_and_wrong_duals():
    # The median of (0, 1, 3) under 0.2·|β|: β = 1, and the duals sum to 0.2.
    arrays = np.ones((1, 3)), np.array([0.0, 1.0, 3.0]), np.ones(3), np.array([[0.5]])
    program = Program(*arrays, np.array([1]), np.array([0.2]), np.zeros(1))
    beta, ranks = np.array([[1.0]]), np.array([[-0.5, 0.2, 0.5]])
    assert program.proves(beta, ranks)
    assert not program.proves(beta + 1e-7, ranks)
    assert not program.proves(beta, ranks + np.array([0, 1e-7, 0]))
    assert not program.proves(beta, ranks - np.array([0, 1e-7, 0]))


def test_a_fit_that_is_not_proved_is_an_error(monkeypatch):
    monkeypatch.setattr(rounds, "_MOST_ROUNDS", 1)
    monkeypatch.setattr(active_set, "_MOST_SOLVES", 1)
    x, y, _ = problem("plain", 0)
    with pytest.raises(qr.SolverError, match="duality gap"):
        qr.rq_pen(x, y, penalty="enet", lambda_=0.02)

"""Penalized fits through parts of the rows and columns."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks import data
from pyqrsel.solvers.dispatch import make_solver
from pyqrsel.solvers.large import reduced
from pyqrsel.solvers.large.reduced import ReducedSimplex
from pyqrsel.solvers.large.wide import WideSimplex
from pyqrsel.solvers.simplex import pivoting
from pyqrsel.solvers.simplex.driver import Simplex
from tests.support import hard_problems as hard
from tests.support import highs


@pytest.mark.slow
@pytest.mark.parametrize("family", [f for f in hard.PENALIZED if f is not hard.square])
@pytest.mark.parametrize("route", ["pools", "tableau", "working set"])
def test_hard_data_give_the_optimum_of_the_plain_simplex(family, route, monkeypatch):
    monkeypatch.setattr(reduced, "_is_large", lambda _: True)
    if route == "tableau":
        monkeypatch.setattr(reduced, "_MANY_ACTIVE", 2)
        monkeypatch.setattr(reduced, "_TALLEST", 10_000)
    rng = np.random.default_rng(3)
    problem = family(rng, 2500, 6 if family is hard.raw_polynomial else 50)
    x, y, weights = problem.x, problem.y, problem.weights
    free = np.arange(x.shape[1]) == 0
    unit = ~free * np.linalg.norm(x - x.mean(axis=0), axis=0)
    kind = WideSimplex if route == "working set" else ReducedSimplex
    solvers = kind(x, y, weights, free), Simplex(x, y, weights, free)
    steps = [(0.5, rate) for rate in np.geomspace(3, 0.3, 8)] + [(0.52, 0.3), (0.01, 0.2), (0.3, 0)]
    for step, (tau, rate) in enumerate(steps):
        l1 = rate * unit
        l1[-1] = np.inf if step % 3 else l1[-1]
        if step == 6:
            y = y[rng.permutation(len(y))]
            for solver in solvers:
                solver.set_response(y)
        fits = [solver.solve(tau, l1) for solver in solvers]
        ours, best = (highs.objective(x, y, f.coefficients, tau, weights, l1) for f in fits)
        rounding = 1e-14 * (np.abs(x) @ np.abs(fits[1].coefficients)).sum()
        assert_allclose(ours, best, rtol=1e-9, atol=rounding + 1e-9)
        assert fits[0].dual.shape == fits[1].dual.shape


def test_a_weighted_lasso_is_that_of_highs(monkeypatch):
    monkeypatch.setattr(reduced, "_is_large", lambda _: True)
    rng = np.random.default_rng(0)
    x = np.column_stack([np.ones(700), rng.normal(size=(700, 60)), rng.random((700, 20)) < 0.01])
    y, weights = x[:, 1] + 5 * x[:, -1] + rng.standard_cauchy(700), rng.exponential(size=700)
    unit = np.append(0, np.linalg.norm(x[:, 1:], axis=0))
    solver = ReducedSimplex(x, y, weights, unit == 0)
    fits = [solver.solve(0.3, rate * unit) for rate in np.geomspace(2, 1, 10)]
    assert_allclose(fits[-1].coefficients, highs.solve(x, y, 0.3, weights, unit)[0], atol=1e-8)


def test_a_step_along_lambda_takes_its_pivots_on_a_small_part(monkeypatch):
    rng = np.random.default_rng(1)
    x = np.column_stack([np.ones(5000), rng.normal(size=(5000, 199))])
    y, unit = x[:, 1] + rng.standard_t(3, 5000), np.append(0, np.full(199, 70.0))
    solver = make_solver(x, y, None, unit == 0)
    for rate in (1.0, 0.95):
        solver.solve(0.5, rate * unit)
    run, pivoted_on = pivoting.run, []

    def counted(data, basis, plan, tape):
        code = run(data, basis, plan, tape)
        pivoted_on.extend([data.x.size] * basis.status["pivots"][0])
        return code

    monkeypatch.setattr(reduced.pivoting, "run", counted)
    for rate in (0.9, 0.85, 0.8):
        solver.solve(0.5, rate * unit)
    assert 0 < max(pivoted_on) < x.size / 10


@pytest.fixture
def tableaus(monkeypatch):
    """They are made from few columns on. The list says of each whether its vertex was optimal."""
    made, optimum = [], reduced.optimum_of_part

    def judged(data, whole, rows, columns):
        found = optimum(data, whole, rows, columns)
        if found is not None and len(rows) == len(data.y):
            part = Simplex(data.x[:, columns], data.y, data.weights, data.free[columns])
            tau, l1, k = whole.status["tau"][0], data.l1[columns], found.status["k"][0]
            beta = np.zeros(len(columns))
            beta[found.columns[:k]] = data.y[found.rows[:k]] @ found.inverse[:k, :k]
            ours, best = (
                highs.objective(data.x[:, columns], data.y, b, tau, data.weights, l1)
                for b in (beta, part.solve(tau, l1).coefficients)
            )
            made.append(bool(ours <= best * (1 + 1e-8)))
        return found

    monkeypatch.setattr(reduced, "_MANY_ACTIVE", 5)
    monkeypatch.setattr(reduced, "_TALLEST", 1000)
    monkeypatch.setattr(reduced, "optimum_of_part", judged)
    return made


@pytest.mark.parametrize("design", [data.regression, data.grouped, data.ratings])
def test_a_tableau_ends_on_the_optimum_of_its_part(design, tableaus):
    (x, y), weights = design(120, 100), 1.0 + np.arange(120) % 3
    unit = np.append(0, np.linalg.norm(x[:, 1:] - x[:, 1:].mean(axis=0), axis=0))
    solver = ReducedSimplex(x, y, weights, unit == 0)
    for tau, rate in [(0.3, 1.5), (0.3, 1.0), (0.3, 0.5), (0.6, 0.5), (0.6, 0.1), (0.6, 0.8)]:
        l1 = rate * unit
        fits = solver.solve(tau, l1).coefficients, highs.solve(x, y, tau, weights, l1)[0]
        assert_allclose(*(highs.objective(x, y, b, tau, weights, l1) for b in fits), rtol=1e-8)
    assert len(tableaus) >= 3
    assert all(tableaus)


@pytest.mark.parametrize("order", "CF")
def test_a_working_set_on_many_rows_misses_no_column(order):
    """Far offsets, rows without weight, and two columns that matter only together."""
    (x, y), weights = data.regression(600, 120), np.arange(600) % 4 * 1.0
    x[:, 71] = x[:, 70] + 0.3 * x[:, 71]
    y, x[:, 60:90] = y + 3 * (x[:, 70] - x[:, 71]), x[:, 60:90] + 1e4
    unit = np.append(0, np.full(119, 600.0))
    solver, sizes = WideSimplex(np.asarray(x, order=order), y, weights, unit == 0), []
    for rates in (np.geomspace(0.5, 0.1, 12), np.geomspace(0.1, 0.02, 12), [0.2], [0.0]):
        found = [solver.solve(0.4, rate * unit).coefficients for rate in rates][-1]
        expected = highs.solve(x, y, 0.4, weights, rates[-1] * unit)[0]
        assert_allclose(found[1:], expected[1:], atol=1e-6)
        sizes.append(len(solver._working))
    assert sizes[0] < 40


def test_a_working_set_keeps_its_vertex_when_it_widens():
    rng = np.random.default_rng(2)
    x = np.column_stack([np.ones(40), rng.normal(size=(40, 899))])
    l1 = np.append(0, np.full(899, 6.0))
    wide = WideSimplex(x, x[:, 5] + rng.normal(size=40), None, l1 == 0)
    before = wide.solve(0.4, l1).coefficients
    wide._widen(np.ones(900, bool))
    assert_allclose(wide.solve(0.4, l1).coefficients, before, atol=1e-12)
    assert wide._inner._basis.status["pivots"] == 0

"""Penalized fits through parts of the rows and columns."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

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
def test_hard_data_give_the_optimum_of_the_plain_simplex(family):
    rng = np.random.default_rng(3)
    problem = family(rng, 2500, 6 if family is hard.raw_polynomial else 50)
    x, y, weights = problem.x, problem.y, problem.weights
    free = np.arange(x.shape[1]) == 0
    unit = ~free * np.linalg.norm(x - x.mean(axis=0), axis=0)
    solvers = ReducedSimplex(x, y, weights, free), Simplex(x, y, weights, free)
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


def test_a_weighted_lasso_is_that_of_highs():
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


def test_a_working_set_keeps_its_vertex_when_it_widens():
    rng = np.random.default_rng(2)
    x = np.column_stack([np.ones(40), rng.normal(size=(40, 899))])
    l1 = np.append(0, np.full(899, 6.0))
    wide = WideSimplex(x, x[:, 5] + rng.normal(size=40), None, l1 == 0)
    before = wide.solve(0.4, l1).coefficients
    wide._widen(np.ones(900, bool))
    assert_allclose(wide.solve(0.4, l1).coefficients, before, atol=1e-12)
    assert wide._inner._basis.status["pivots"] == 0

"""A proposed vertex is accepted only if it is optimal, and R's is then returned as it stands."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyqrsel as qr
from parity.rounding import pivots_as_recorded
from pyqrsel.solvers.large.crossover import CrossoverSimplex
from pyqrsel.solvers.large.rows import conditioned_rows
from pyqrsel.solvers.large.vertex import Vertex
from tests.support import highs

pytestmark = [
    pytest.mark.filterwarnings("ignore::pyqrsel.NonUniqueWarning"),
    pytest.mark.filterwarnings("ignore::RuntimeWarning"),
]


def grouped(levels, size, digits=12):
    rng = np.random.default_rng(levels)
    group, z = rng.permutation(levels * size) % levels, rng.normal(size=levels * size)
    x = np.column_stack([np.ones(len(z)), z.round(digits), np.eye(levels)[group, 1:]])
    return x, (z + rng.normal(size=levels)[group] + rng.standard_t(3, len(z))).round(digits)


@pytest.fixture
def r_rounds_as_we_do(r_session):
    if not pivots_as_recorded(r_session):
        pytest.skip("this quantreg was compiled to round otherwise, as with fused multiply-adds")


def test_of_all_vertices_only_the_optimal_ones_are_proved():
    x, y = grouped(2, 6)
    least, rows = highs.solve(x, y, 0.5)[1], conditioned_rows(x, y, None)
    verdicts = set()
    for basis in map(np.array, combinations(range(12), 3)):
        vertex = Vertex.through(rows, basis)
        assert (vertex is None) == (np.linalg.matrix_rank(x[basis]) < 3)
        if vertex is not None:
            beta = np.linalg.solve(x[basis], y[basis])
            proved = vertex.proved(0.5, vertex.residuals > 0.0, rows.weights)
            assert (proved is not None) == (highs.objective(x, y, beta, 0.5) < least + 1e-9)
            verdicts.add(proved is None)
            if proved is not None:
                assert_allclose(proved.solution.coefficients, beta, atol=1e-12)
    assert verdicts == {True, False}


def test_a_start_that_is_not_optimal_is_left_to_the_simplex():
    x, y = grouped(160, 6)
    other, solver = CrossoverSimplex(x, y, None), CrossoverSimplex(x, y, None)
    above = other.solve(0.2).dual > 0.5
    solver.start_from(other.interpolated(), above)
    least = highs.solve(x, y, 0.7)[1]
    assert solver.solve(0.7).loss == pytest.approx(least, rel=1e-9)


@pytest.mark.parametrize("digits", [12, 0])
@pytest.mark.parametrize("weighted", [False, True])
def test_hundreds_of_dummies_end_on_the_vertex_of_r(r_session, r_rounds_as_we_do, digits, weighted):
    x, y = grouped(310, 8, digits)
    weights = np.where(np.arange(len(y)) % 50, 1.0, 0.0) if weighted else np.ones(len(y))
    fit = qr.rq_wfit(x, y, weights=weights) if weighted else qr.rq_fit(x, y)
    code = "function(x, y) unname(suppressWarnings(quantreg::rq.fit(x, y))$coefficients)"
    assert fit.unique is False
    assert_allclose(
        fit.coefficients, r_session.call(code, x * weights[:, None], y * weights), atol=1e-9
    )


@pytest.mark.parametrize("digits", [12, 0])
def test_each_bootstrap_draw_is_the_fit_of_r_to_its_rows(r_session, r_rounds_as_we_do, digits):
    x, y = grouped(12, 60, digits)
    found = qr.boot_rq(x, y, R=30, seed=1)
    code = """function(x, y, U) unname(t(apply(U, 2, function(u)
        suppressWarnings(quantreg::rq.fit(x[u, ], y[u]))$coefficients)))"""
    assert_allclose(found.B, r_session.call(code, x, y, np.asarray(found.U)), atol=1e-9)


@pytest.mark.parametrize("se", ["nid", "ker", "iid"])
def test_hundreds_of_dense_dummies_have_the_errors_of_r(r_session, se):
    x, y = grouped(300, 14)
    data = {"y": y, "z": x[:, 1], "g": x[:, 2:] @ np.arange(1, 300)}
    code = """function(x, y, se) unname(suppressWarnings(summary(
        quantreg::rq(y ~ x - 1, 0.4137), se, hs = FALSE))$coefficients[, 2])"""
    errors = qr.rq("y ~ z + factor(g)", 0.4137, data).summary(se, hs=False).bse
    assert_allclose(errors, r_session.call(code, x, y, se), rtol=1e-5)

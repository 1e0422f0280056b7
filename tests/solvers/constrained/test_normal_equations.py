"""Each way of factoring the normal equations gives what a dense solve gives."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import pyqrsel as qr
from pyqrsel.solvers.constrained import normal_equations
from pyqrsel.solvers.constrained.normal_equations import NormalEquations
from pyqrsel.solvers.large.crossover import CrossoverSimplex
from tests.support import highs


def design(*factors, numbers=True):
    n = len(factors[0])
    blocks = [sparse.csr_array((np.ones(n), (np.arange(n), g)))[:, 1:] for g in factors]
    dense = np.column_stack([np.ones(n), np.random.default_rng(0).normal(size=n)])
    return sparse.csr_array(sparse.hstack([dense] * numbers + blocks, format="csr"))


def shuffled(n, levels, seed):
    return np.random.default_rng(seed).permutation(np.arange(n) % levels)


def neighbours(n):
    """Each level of one factor meets two of the other, so the complement is a band."""
    return np.arange(n) // 4, (np.arange(n) + 2) // 4


DESIGNS = {
    "one factor": (lambda: design(shuffled(3000, 400, 1)), True),
    "dummies alone": (lambda: design(shuffled(3000, 400, 1), numbers=False), True),
    "largest in the middle": (lambda: design(*(shuffled(3000, k, k) for k in (9, 400, 30))), True),
    "crossed": (lambda: design(shuffled(6000, 350, 1), shuffled(6000, 340, 2)), True),
    "band": (lambda: design(*neighbours(4000)), False),
}


@pytest.mark.parametrize("name", DESIGNS)
def test_solutions_and_determinants(name):
    make, is_split = DESIGNS[name]
    x, rng = make(), np.random.default_rng(4)
    q, right = rng.lognormal(size=x.shape[0]), rng.normal(size=(x.shape[1], 3))
    equations, gram = NormalEquations(x), (x.T @ (x * q[:, None])).toarray()
    assert isinstance(equations._order, normal_equations._Split) == is_split
    solve, shares = equations.factor(q)
    expected = np.linalg.solve(gram, right)
    assert_allclose(solve(right), expected, atol=1e-6 * np.abs(expected).max())
    assert_allclose(solve(right[:, 0]), expected[:, 0], atol=1e-6 * np.abs(expected).max())
    assert np.log(shares * gram.diagonal()).sum() == pytest.approx(np.linalg.slogdet(gram)[1])


@pytest.mark.slow
@pytest.mark.parametrize("tau", [0.2, 0.5])
def test_crossed_factors_against_highs(tau):
    x = design(shuffled(3000, 200, 1), shuffled(3000, 180, 2))
    y, dense = np.random.default_rng(3).standard_t(2, 3000), x.toarray()
    least = highs.solve(dense, y, tau)[1]
    assert qr.rq_fit(x, y, tau, method="sfn").rho == pytest.approx(least, rel=1e-9)
    solver = CrossoverSimplex(dense, y, None)
    assert solver._by_sparse_factors(tau).loss == pytest.approx(least, rel=1e-9)


def test_a_nested_factor_is_named_as_aliased():
    group = shuffled(3000, 400, 1)
    with pytest.raises(qr.InputError, match="the design is singular"):
        qr.rq_fit(design(group, group // 200), np.arange(3000.0), method="sfn")

"""Hard constrained, sparse and smoothed problems, judged by HiGHS."""

import numpy as np
import pytest

from benchmarks.fitting.sparse_and_hard import hard_problem, outcome
from pyqrsel.solvers.constrained.program import Point, Program

SEEDS = {
    "conquer with a huge row": [51, 117, 447, 645, 1173],
    "conquer with too few rows in the kernel": [861, 1671],
    "constraints with a huge row": [18, 73, 84, 414, 1338, 3318],
    "an equality, and a fit through outliers": [169, 961, 1027, 1423, 1951],
    "an equality in extreme units": [193, 1237, 1567],
    "a large offset at the end of the range": [644],
    "tight redundant constraints on correlated columns": [1747],
}


@pytest.mark.parametrize("kind", SEEDS)
def test_hard_problems_are_solved(kind):
    assert {outcome(hard_problem(seed)) for seed in SEEDS[kind]} == {"optimal"}


@pytest.mark.parametrize("multiplier", [1e10, 1e17])
def test_opposite_constraints_do_not_widen_the_proof(multiplier):
    # With b₁ = b₂ this is the median of 1, 2, 4. The duals of b = 3 do not sum to zero.
    R, r = [[1.0, -1.0], [-1.0, 1.0]], np.zeros(2)
    program = Program.of(np.full((3, 2), 0.5), np.array([1.0, 2, 4]), np.full(3, 0.5), R, r)
    dual = np.array([-0.5, -0.5, 0.5, multiplier, multiplier])
    assert not program.proves(Point(np.full(2, 3.0), dual))
    assert program.proves(Point(np.full(2, 2.0), np.array([-0.5, 0.0, 0.5, 1.0, 1.0])))

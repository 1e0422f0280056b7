"""The choice of solver by the shape of the problem."""

from pyqrsel.core.types import Bools, Floats
from pyqrsel.solvers.jit.interpreter import MOST_AT_ONCE
from pyqrsel.solvers.jit.lazy import PROCESS
from pyqrsel.solvers.large.crossover import CrossoverSimplex, cold_pivots, pivots_are_cheaper
from pyqrsel.solvers.large.reduced import penalized_simplex
from pyqrsel.solvers.large.rows import entries_per_row
from pyqrsel.solvers.large.tall import TallSimplex
from pyqrsel.solvers.large.wide import WideSimplex
from pyqrsel.solvers.simplex.driver import Simplex

Solver = Simplex | CrossoverSimplex | TallSimplex | WideSimplex


def can_stay_interpreted(x: Floats) -> bool:
    """Whether an interior point would spare this process the compiler, where pivots would not."""
    n, p = x.shape
    return PROCESS.way == "auto" and n > 1000 and 0 < p <= 64 and n * (p + 12) < MOST_AT_ONCE


def make_solver(x: Floats, y: Floats, weights: Floats | None, free: Bools | None) -> Solver:
    """All give the exact optimum. The plain one is fastest while x is small."""
    n, p = x.shape
    if free is None and p:
        # Reading many dummies as dense rows takes longer than solving them as sparse ones.
        if n > 6000 + 200 * p and (p <= 64 or entries_per_row(x) == p):
            return TallSimplex(x, y, weights)
        if not pivots_are_cheaper(x, cold_pivots(n, p)):
            return CrossoverSimplex(x, y, weights)
    if free is not None and p > 10 * n and n * p > 1_000_000:
        return WideSimplex(x, y, weights, free)
    return Simplex(x, y, weights) if free is None else penalized_simplex(x, y, weights, free)

"""The proof for a vertex that is proposed by other means than the simplex, by one factorization."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pyqrsel.core.types import Bools, Floats, Ints
from pyqrsel.solvers.large.rows import Rows
from pyqrsel.solvers.simplex.certificate import ACCURACY, ROUNDING
from pyqrsel.solvers.simplex.driver import Solution
from pyqrsel.solvers.simplex.state import ZERO
from pyqrsel.solvers.simplex.uniqueness import has_open_mix

#: A dual this near to 0 or 1 is on its bound.
_ON_BOUND = 1e-10
#: A basis whose inverse has a larger entry is left to the simplex.
_NEARLY_SINGULAR = 1e6
#: From this many columns on, a basis of compressed rows has sparse factors.
_MANY_COLUMNS = 150

#: Solves with the basis for "N", and with its transpose for "T".
_Solve = Callable[[Floats, str], Floats]


@dataclass(frozen=True, eq=False)
class Vertex:
    """The fit through the rows `basis`, in the units of `rows`."""

    rows: Rows
    basis: Ints
    solve: _Solve
    beta: Floats
    residuals: Floats

    @classmethod
    def through(cls, rows: Rows, basis: Ints) -> "Vertex | None":
        """None if they do not determine one."""
        few = len(basis) < _MANY_COLUMNS or isinstance(rows.x, np.ndarray)
        x, y = rows.take(basis) if few else rows.x[basis], rows.y[basis]
        if (solve := _factor(x)) is None:
            return None
        beta = solve(y, "N")
        beta += solve(y - x @ beta, "N")
        beta[np.abs(beta) * rows.tops <= ZERO * np.abs(beta).max()] = 0.0
        return cls(rows, basis, solve, beta, rows.y - rows.x @ beta)

    @cached_property
    def on_fit(self) -> Bools:
        noise = ZERO * (self.rows.sizes @ np.abs(self.beta) + np.abs(self.rows.y))
        return np.asarray(np.abs(self.residuals) <= noise)

    def proved(self, tau: float, above: Bools | Floats, weights: Floats) -> "Proved | None":
        """By the tests of `simplex.certificate`. `above` is that share of each other row."""
        rows, basis, dual = self.rows, self.basis, above.astype(np.float64)
        dual[basis] = 1.0 - tau
        excess = self.solve((weights * (dual - (1.0 - tau))) @ rows.x, "T")
        dual[basis] = np.clip(1.0 - tau - excess / weights[basis], 0.0, 1.0)
        over, under = (weights * np.maximum(side * self.residuals, 0.0) for side in (1.0, -1.0))
        sums, mass = (float(over.sum()), float(under.sum())), weights @ rows.sizes
        loss, gap = tau * sums[0] + (1.0 - tau) * sums[1], over @ (1.0 - dual) + under @ dual
        if not (np.abs((weights * (dual - (1.0 - tau))) @ rows.x) <= ACCURACY * mass).all():
            return None
        if not gap <= ACCURACY * loss + ROUNDING * mass @ np.abs(self.beta):
            return None
        return Proved(self, in_given_units(Solution(self.beta, dual, loss, *sums), rows))


@dataclass(frozen=True, eq=False)
class Proved:
    vertex: Vertex
    solution: Solution  # in the given units

    def is_unique(self) -> bool:
        """As `simplex.uniqueness`: whether every level edge is blocked by a row on the fit."""
        dual, vertex, basis = self.solution.dual, self.vertex, self.vertex.basis
        level = np.flatnonzero(np.minimum(dual, 1.0 - dual)[basis] <= _ON_BOUND)
        others = np.setdiff1d(np.flatnonzero(vertex.on_fit), basis)
        if not len(level) or not len(others):
            return not len(level)
        releases = np.zeros((len(basis), len(level)))
        releases[level, np.arange(len(level))] = 1.0 - 2.0 * dual[basis[level]].round()
        edges, sides = vertex.solve(releases, "N"), 2.0 * dual[others] - 1.0
        falls = vertex.rows.x[others] @ edges
        return not has_open_mix(falls * sides[:, None] / np.abs(edges).sum(axis=0))


def in_given_units(solution: Solution, rows: Rows) -> Solution:
    unit, beta = rows.units.weight * rows.units.y_scale, solution.coefficients
    losses = (unit * value for value in (solution.loss, solution.over, solution.under))
    return Solution(rows.units.coefficients(beta), solution.dual, *losses)


def _factor(x: Any) -> _Solve | None:
    try:
        if isinstance(x, np.ndarray):
            inverse = np.linalg.inv(x)
            if not np.abs(inverse).max() < _NEARLY_SINGULAR:
                return None
            return lambda right, way: (inverse.T if way == "T" else inverse) @ right
        from scipy.sparse import csc_matrix
        from scipy.sparse.linalg import splu

        factor = splu(csc_matrix(x))
    except (np.linalg.LinAlgError, RuntimeError):
        return None
    solve: _Solve = factor.solve
    return solve if np.abs(factor.U.diagonal()).min() * _NEARLY_SINGULAR > 1.0 else None

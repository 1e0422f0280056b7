"""The three methods that end in a linear program. Their errors come from the bootstrap."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pyqrsel.core.types import Bools, Floats, Ints
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.quantreg.panel.within import Within
from pyqrsel.solvers.constrained.driver import SparseSolver
from pyqrsel.solvers.constrained.shared_effects import SharedEffects
from pyqrsel.solvers.simplex.collinearity import AliasedColumns


@dataclass(frozen=True, eq=False)
class Estimates:
    """Each has a column for each level of τ. `effects` has an array for each set."""

    intercept: Floats
    slopes: Floats
    effects: list[Floats]


class Program(ABC):
    """`problem` has no intercept, and `sets` has the codes of its rows."""

    def __init__(self, problem: LinearProblem, sets: Sequence[Ints], taus: Floats) -> None:
        self._problem, self._sets, self._taus = problem, sets, taus

    @abstractmethod
    def fit(self, factors: Floats) -> Estimates:
        """With the weights times these."""

    def reported(self, found: Estimates) -> Floats:
        """Terms by levels. An intercept cannot be told from the effects."""
        return found.slopes

    def _by_set(self, effects: Floats) -> list[Floats]:
        return np.split(effects, np.cumsum([codes.max() + 1 for codes in self._sets])[:-1])


class Dummies(Program):
    """At each level, the exact fit with a dummy for every level of every set."""

    def __init__(self, problem: LinearProblem, sets: Sequence[Ints], taus: Floats) -> None:
        super().__init__(problem, sets, taus)
        dummies, self._kept = indicators(sets), _unlinked(sets)
        while len(sets) > 2:  # three sets can be dependent although no two of them are
            try:
                SparseSolver(dummies[:, np.flatnonzero(self._kept)], problem.y, None, None)
                break
            except AliasedColumns as error:
                self._kept[np.flatnonzero(self._kept)[list(error.aliases)]] = False
        self._centres = problem.x.mean(axis=0)
        self._x = sparse.hstack([dummies[:, np.flatnonzero(self._kept)], problem.x - self._centres])

    def fit(self, factors: Floats) -> Estimates:
        problem, count = self._problem, int(self._kept.sum())
        solver = SparseSolver(self._x, problem.y, problem.positive_weights * factors, None)
        found = np.column_stack([solver.solve(tau).coefficients for tau in self._taus])
        effects = np.zeros((len(self._kept), len(self._taus)))
        effects[self._kept], slopes = found[:count], found[count:]
        return Estimates(-self._centres @ slopes, slopes, self._by_set(effects))


def indicators(sets: Sequence[Ints]) -> sparse.csr_array:
    """A dummy for every level of every set."""
    rows, ones = np.arange(len(sets[0])), np.ones(len(sets[0]))
    return sparse.hstack([sparse.csr_array((ones, (rows, codes))) for codes in sets], "csr")


def _unlinked(sets: Sequence[Ints]) -> Bools:
    """Which dummies to keep. Rows link the levels of two sets into groups, which each lose one."""
    kept = [np.ones(codes.max() + 1, np.bool_) for codes in sets]
    for k, codes in enumerate(sets[1:], 1):
        groupings = []
        for earlier, own in zip(sets[:k], kept, strict=False):
            size = len(kept[k]) + len(own)
            links = sparse.coo_array(
                (np.ones(len(codes)), (codes, len(kept[k]) + earlier)), (size,) * 2
            )
            groupings.append(connected_components(links, directed=False)[1][: len(kept[k])])
        kept[k][np.unique(max(groupings, key=np.max), return_index=True)[1]] = False
    return np.concatenate(kept)


class Penalized(Program):
    """Σₖ vₖ Σᵢ wᵢ ρτₖ(yᵢ − effectsᵢ − aₖ − xᵢ'βₖ) + penalty·Σ|effect| (Koenker 2004)."""

    def __init__(
        self,
        problem: LinearProblem,
        sets: Sequence[Ints],
        taus: Floats,
        tau_weights: Floats,
        penalty: float,
    ) -> None:
        super().__init__(problem, sets, taus)
        self._tau_weights, self._penalty = tau_weights, penalty
        self._centres = problem.x.mean(axis=0)
        x = np.column_stack([np.ones(len(problem.y)), problem.x - self._centres])
        self._middle = float(np.median(problem.y))
        self._solver = SharedEffects(x, problem.y - self._middle, sets, taus)

    def fit(self, factors: Floats) -> Estimates:
        """A person who counts twice is penalized twice."""
        members = self._solver.members
        weights = np.outer(self._tau_weights, self._problem.positive_weights * factors)
        penalties = self._penalty * (members @ factors) / np.diff(members.indptr)
        effects, beta = self._solver.solve(weights, penalties)
        intercept, slopes = beta[0] + self._middle, beta[1:]
        shared = np.repeat(effects[:, None], len(self._taus), axis=1)
        return Estimates(intercept - self._centres @ slopes, slopes, self._by_set(shared))

    def reported(self, found: Estimates) -> Floats:
        return np.vstack([found.intercept, found.slopes])


class Canay(Program):
    """The effects of least squares are taken off the response, for all levels (Canay 2011)."""

    def fit(self, factors: Floats) -> Estimates:
        x, weights = self._problem.x, self._problem.positive_weights * factors
        within = Within(x, weights, self._sets)
        mean = within.project(self._problem.y)
        rest = LinearProblem(
            np.column_stack([np.ones(len(x)), x]), x @ mean.slopes + mean.left, weights
        )
        solver = rest.simplex()
        found = np.column_stack([solver.solve(tau).coefficients for tau in self._taus])
        effects = [
            np.repeat((own - of_x @ mean.slopes)[:, None], len(self._taus), axis=1)
            for own, of_x in zip(mean.effects, within.effects, strict=True)
        ]
        return Estimates(found[0], found[1:], effects)


@dataclass(frozen=True, eq=False)
class Refits:
    """Every step of a program again, for the bootstrap. `at` picks some of its levels."""

    program: Program
    at: Ints

    def refits(self, factors: Floats) -> Floats:
        program = self.program
        return np.array([program.reported(program.fit(own)).T[self.at] for own in factors])

    def caution(self, clusters: Ints | None) -> None:
        """The result gives the warnings, since they need the standard errors."""

"""min Σ w·ρτ(y − Zb − Σⱼ gⱼ) + Σ l1·|b| + Σⱼ costⱼ·Σ|Dⱼgⱼ|, with constraints on each shape.

Each round solves the program of a working set by the interior point. The answer is returned when
that solution is proved, no pooled row has crossed it, and no term has a site to add.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from pyqrsel.core.errors import SolverError
from pyqrsel.core.types import Floats, Ints
from pyqrsel.solvers.additive.pools import Pools
from pyqrsel.solvers.additive.restricted import Block, Optimum, Restricted
from pyqrsel.solvers.additive.terms import Duals, Term
from pyqrsel.solvers.constrained.program import typical_size

_MOST_ROUNDS = 200
#: Several terms make the factor dense, so all their knots are tried at once only up to this many.
_FEW_NODES = 400


@dataclass(frozen=True, eq=False)
class Problem:
    """`nodes[j]` is the node of term j in each row.

    `level` gives the constant 1 as a combination b of the linear columns. Each term is then zero
    at its first node. If there is no such b, the first term is free there instead.
    """

    linear: Any  # CSR and well conditioned, in coefficients c with b = transform·c
    transform: Any
    level: Floats | None
    terms: Sequence[Term]
    nodes: Sequence[Ints]
    y: Floats
    weights: Floats
    l1: Floats


@dataclass(frozen=True, eq=False)
class Solution:
    coefficients: Floats
    values: list[Floats]  # each term at its nodes
    roughness: Floats  # Σ|Dg| of each term
    bends: list[Ints]  # the sites at which each term is rough
    residuals: Floats
    duals: Floats  # from τ − 1 to τ, times the weights over their mean
    interpolated: int  # rows on the fit
    dimension: int  # free parameters, which is the same but for ties and flat stretches


def solve(problem: Problem, tau: float, costs: Sequence[float]) -> Solution:
    """A curve with few knots is first tried on all of them, which can be ill conditioned."""
    search = _Search(problem, tau, costs)
    few = search.first_sites(eager=False)
    if len(problem.terms) == 1 or sum(term.count for term in problem.terms) <= _FEW_NODES:
        many = search.first_sites(eager=True)
        if sum(map(len, many)) > sum(map(len, few)) and search.run(many, persist=False):
            return search.solution()
    search.run(few, persist=True)
    return search.solution()


class _Search:
    """It works with weights of mean 1, and a centred response of size 1."""

    def __init__(self, problem: Problem, tau: float, costs: Sequence[float]) -> None:
        used = problem.weights > 0.0
        unit = float(problem.weights[used].mean())
        self._problem, self._tau, self._terms = problem, tau, problem.terms
        self._weights, self._costs = problem.weights / unit, [cost / unit for cost in costs]
        movable = problem.level is not None or len(problem.terms) > 0
        self._centre = float(np.median(problem.y[used])) if movable else 0.0
        self._scale = typical_size(problem.y[used] - self._centre)
        self._y = (problem.y - self._centre) / self._scale
        lasso = sparse.csr_array(problem.transform * (problem.l1 / unit)[:, None])
        self._lasso = lasso[np.flatnonzero(problem.l1)]
        self._sizes = self._at_nodes(self._weights)

    def _at_nodes(self, values: Floats) -> list[Floats]:
        pairs = zip(self._terms, self._problem.nodes, strict=True)
        return [
            np.asarray(np.bincount(nodes, values, term.count), np.float64) for term, nodes in pairs
        ]

    def first_sites(self, eager: bool) -> list[Ints]:
        variances = self._at_nodes(self._tau * (1.0 - self._tau) * self._weights**2)
        parts = zip(self._terms, self._costs, variances, strict=True)
        return [term.first_sites(cost, own, eager) for term, cost, own in parts]

    def run(self, sites: Sequence[Ints], persist: bool) -> bool:
        """Whether it ends with a proof. With `persist`, a simplex steps in to find one."""
        terms, costs = self._terms, self._costs
        self._bases = [term.basis(sites[j], costs[j]) for j, term in enumerate(terms)]
        along = (
            self._problem.nodes[int(np.argmax(list(map(len, sites))))] if terms else self._weights
        )
        self._pools = Pools(self._weights, along)
        dropped = [np.zeros(0, np.int64)] * len(terms)
        if (sample := self._pools.pilot(sum(map(len, sites)) + len(self._problem.l1))) is not None:
            pilot = Restricted(self._blocks(sample), sample @ self._y, self._tau)
            self._examine(pilot.interior_point(), sample)
            self._pools.plan(self._residuals, self._dimension(), sample.shape[0])
        for _ in range(_MOST_ROUNDS):
            pooling = self._pools.matrix()
            part = Restricted(self._blocks(pooling), pooling @ self._y, self._tau)
            done, entering = self._examine(part.interior_point(), pooling)
            if done and not self._optimum.proved:
                if not persist:
                    return False
                done, entering = self._examine(part.vertex(self._optimum), pooling)
            if done:
                return True
            self._pools.plan(self._residuals, self._dimension(), len(self._y))
            for j, new in enumerate(entering):
                if len(new):
                    # A site leaves only once, so the rounds must end.
                    own = self._bases[j].sites
                    idle = np.setdiff1d(own[~self._optimum.is_rough(j)], dropped[j])
                    dropped[j] = np.append(dropped[j], idle)
                    working = np.union1d(np.setdiff1d(own, idle), new)
                    self._bases[j] = terms[j].basis(working, costs[j])
        raise SolverError(f"the knots of the curves did not settle in {_MOST_ROUNDS} rounds")

    def _first_column(self, j: int) -> int:
        return 0 if j == 0 and self._problem.level is None else 1

    def _blocks(self, pooling: Any) -> list[Block]:
        blocks = []
        for j, basis in enumerate(self._bases):
            parts = pooling.data, self._problem.nodes[j][pooling.indices], pooling.indptr
            at_nodes = sparse.csr_array(parts, (pooling.shape[0], self._terms[j].count))
            values, roughness, shape = (
                rows[:, self._first_column(j) :]
                for rows in (basis.values, basis.roughness, basis.shape)
            )
            blocks.append(Block(at_nodes @ basis.spread @ values, roughness, self._costs[j], shape))
        return [*blocks, Block(pooling @ self._problem.linear, self._lasso, 1.0, self._lasso[:0])]

    def _examine(self, optimum: Optimum, pooling: Any) -> tuple[bool, list[Ints]]:
        """Whether it solves the whole problem, and the sites that each term wants."""
        self._optimum, self._values, entering = optimum, [], []
        self._residuals = self._y - self._problem.linear @ optimum.coefficients(-1)
        self._duals = optimum.data_duals @ pooling
        sums = self._at_nodes(self._duals)
        for j, basis in enumerate(self._bases):
            beta = np.pad(optimum.coefficients(j), (self._first_column(j), 0))
            self._values.append(basis.spread @ (basis.values @ beta))
            self._residuals -= self._values[j][self._problem.nodes[j]]
            duals = Duals(sums[j], self._sizes[j], *optimum.multipliers(j))
            entering.append(self._terms[j].entering(basis, self._costs[j], duals))
        crossed = self._pools.release(self._residuals)
        return not crossed and not any(map(len, entering)), entering

    def _dimension(self) -> int:
        problem, rough = self._problem, self._optimum.is_rough
        free = len(problem.l1) - np.count_nonzero(~rough(-1)) + 1 - self._first_column(0)
        free += sum(t.unpenalized().shape[1] + rough(j).sum() for j, t in enumerate(self._terms))
        # A surface has far more folds than parameters. The rows on it count those instead.
        is_surface = any(term.unpenalized().shape[1] > 1 for term in self._terms)
        most = self._optimum.interpolated if is_surface else np.count_nonzero(problem.weights)
        return max(min(int(free), int(most)), 1)

    def solution(self) -> Solution:
        problem, optimum, scale = self._problem, self._optimum, self._scale
        values = [scale * own for own in self._values]
        coefficients = scale * (problem.transform @ optimum.coefficients(-1))
        coefficients[np.flatnonzero(problem.l1)[~optimum.is_rough(-1)]] = 0.0
        if problem.level is not None:
            coefficients += self._centre * problem.level
        elif values:
            values[0] += self._centre
        return Solution(
            coefficients,
            values,
            scale * np.array([np.abs(optimum.roughness(j)).sum() for j in range(len(values))]),
            [basis.sites[optimum.is_rough(j)] for j, basis in enumerate(self._bases)],
            scale * self._residuals,
            self._duals,
            optimum.interpolated,
            self._dimension(),
        )

"""The program, a point of it, and the proof that the point is optimal.

    min Σₘ Σᵢ wᵢ ρτₘ(yᵢ − xᵢ'βₘ) + Σ_g cost_g·‖β_g‖₂ + ½ Σⱼ ridgeⱼ·‖βⱼ‖²

A group is a run of neighbouring columns, at all of the levels m.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyqrsel.core.types import Bools, Floats, Ints

#: The largest duality gap, as a share of the objective, and dual excess, as a share of a cost.
ACCURACY = 1e-9
#: What rounding can add to a score, as a share of the total weight.
ROUNDING = 2e-12
#: In the scale of the gap a residual counts as at most this, so that an outlier loosens nothing.
_FAR = 100.0
#: A group that moves the fit by less than this is zero, if the proof allows.
NEGLIGIBLE = 1e-8


@dataclass(frozen=True, eq=False)
class Program:
    """Columns, weights and the bulk of the response are of order one."""

    xt: Floats  # (p, n)
    y: Floats
    weights: Floats
    taus: Floats  # (levels, 1)
    sizes: Ints  # of the groups
    cost: Floats  # for each group; an infinite one holds it at zero
    ridge: Floats  # for each column

    @cached_property
    def x(self) -> Floats:
        return np.array(self.xt.T, order="C")

    @cached_property
    def spreads(self) -> Floats:
        """The root mean square of each column. Those of a group share a scale, so can differ."""
        squares = np.einsum("ji,ji->j", self.xt, self.xt) / len(self.y)
        return np.sqrt(np.where(squares > 0.0, squares, 1.0))

    @cached_property
    def mass(self) -> float:
        return float(self.weights.sum())

    @cached_property
    def starts(self) -> Ints:
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def is_separable(self) -> bool:
        """Whether each group is one number."""
        return len(self.taus) == 1 and len(self.sizes) == len(self.xt)

    def sums(self, values: Floats) -> Floats:
        """From (levels, p) to a total for each group."""
        by_column = values[0] if len(values) == 1 else values.sum(axis=0)
        return by_column if self.is_separable else np.add.reduceat(by_column, self.starts)

    def norms(self, values: Floats) -> Floats:
        return np.abs(values[0]) if self.is_separable else np.sqrt(self.sums(values * values))

    def spread(self, values: Floats | Bools) -> Floats:
        """From a value for each group to one for each column."""
        return np.asarray(values if self.is_separable else values.repeat(self.sizes))

    def scores(self, ranks: Floats) -> Floats:
        return (ranks * self.weights) @ self.xt.T

    def under(self, cost: Floats, ridge: Floats) -> "Program":
        """Another penalty. What has been derived from the data alone is shared."""
        program = replace(self, cost=cost, ridge=ridge)
        vars(program).update(spreads=self.spreads, mass=self.mass, starts=self.starts)
        return program

    def part(self, groups: Bools) -> tuple["Program", Ints]:
        """The program on some of the groups, and their columns."""
        columns = np.flatnonzero(self.spread(groups))
        xt = self.xt if len(columns) == len(self.xt) else self.xt[columns]
        sizes, cost, ridge = self.sizes[groups], self.cost[groups], self.ridge[columns]
        return replace(self, xt=xt, sizes=sizes, cost=cost, ridge=ridge), columns

    @cached_property
    def slack(self) -> Floats:
        """How far the score of each group may pass its cost."""
        return ACCURACY * self.cost + ROUNDING * self.mass

    def proves(self, beta: Floats, ranks: Floats) -> bool:
        """Whether the duals `ranks` in [τ − 1, τ] are feasible and close the gap to β."""
        return self.closes_gap(beta, ranks, self.y - beta @ self.xt, self.scores(ranks))

    def closes_gap(self, beta: Floats, ranks: Floats, residuals: Floats, scores: Floats) -> bool:
        """`proves`, given the residuals and scores that have just been computed from the data.

        The gap is summed from terms that are not negative, so nothing cancels.
        """
        pull = scores - self.ridge * beta
        if not (self.norms(pull) <= self.cost + self.slack + self._ridge_slack(beta)).all():
            return False
        unpenalized = self.spread(self.cost == 0.0)
        allowed = ROUNDING * self.mass * self.spreads + ACCURACY * np.abs(self.ridge * beta)
        if (unpenalized * np.abs(pull) > allowed).any():
            return False
        sizes = self.norms(beta)
        penalties = np.where(sizes > 0.0, self.cost, 0.0) * sizes
        slopes = self.taus - (residuals < 0.0)
        gap = (((slopes - ranks) * residuals) @ self.weights).sum()
        gap += np.abs(penalties - self.sums(pull * beta)).sum()
        loss = ((slopes * np.clip(residuals, -_FAR, _FAR)) @ self.weights).sum()
        objective = loss + penalties.sum() + (self.ridge * beta * beta).sum() / 2
        rounding = ROUNDING * self.mass * (np.abs(beta) @ self.spreads).sum()
        return bool(gap <= ACCURACY * objective + rounding)

    def _ridge_slack(self, beta: Floats) -> Floats:
        return ACCURACY * self.norms(self.ridge * beta)


@dataclass(frozen=True, eq=False)
class State:
    """An optimum, as the start of the next solve."""

    beta: Floats  # (levels, p)
    ranks: Floats  # (levels, n): the duals of the rows, in [τ − 1, τ]
    scores: Floats  # (levels, p)
    moved: float  # how far a residual moved on the way here, on average

    @classmethod
    def cold(cls, program: Program) -> "State":
        beta = np.zeros((len(program.taus), len(program.xt)))
        return cls(beta, np.zeros((len(beta), len(program.y))), beta, 3.0)

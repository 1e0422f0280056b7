"""An additive model on its data: the linear columns, the smooth terms, and fits of both."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from pyqrsel.core.types import Floats
from pyqrsel.design import Design
from pyqrsel.design.model import with_rows
from pyqrsel.quantreg.additive.form import AdditiveForm, Rows, dense
from pyqrsel.quantreg.additive.formula import Request
from pyqrsel.quantreg.additive.smooths import Smooth, make_smooth
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.quantreg.common.repeats import originals
from pyqrsel.quantreg.common.tables import rows_of
from pyqrsel.r_random.stream import RRandom
from pyqrsel.solvers.additive.curves import Bends, Jumps
from pyqrsel.solvers.additive.driver import Problem, Solution, solve
from pyqrsel.solvers.constrained.sparse_columns import condition_columns
from pyqrsel.solvers.loss import check_loss


@dataclass(frozen=True, eq=False)
class Level:
    """The fit at one level, with the λ of each smooth term."""

    tau: float
    lambdas: Floats
    solution: Solution
    fidelity: float  # without weights, as in R
    objective: float

    @property
    def values(self) -> Floats:
        """One column: the linear coefficients, and then each smooth term at its nodes."""
        return np.concatenate([self.solution.coefficients, *self.solution.values])[:, None]


class Model:
    """`columns` are the linear ones of the design. `prepare` comes before any fit.

    `design` has the rows of positive weight, and only they give knots. `given` has all rows.
    """

    def __init__(self, given: Design, requests: Sequence[Request], stream: RRandom) -> None:
        used = given.used_rows
        design = given if len(used) == len(given.y) else with_rows(given, used)
        self.given, self.design, labels = given, design, np.array(design.terms)
        self.smooths: list[Smooth] = []
        for request in requests:
            own = np.flatnonzero(labels == str(request.call))
            x = dense(design.x[:, own])
            self.smooths.append(make_smooth(request, own, x, stream))
        self.columns = np.flatnonzero(~np.isin(labels, [str(r.call) for r in requests]))
        self.names = [design.columns[j] for j in self.columns]
        self.weights = np.ones(len(design.y)) if design.weights is None else design.weights

    def prepare(self, l1: Floats, lambdas: Sequence[float | None]) -> None:
        """Check that the model is identified, and condition its linear columns."""
        design, terms = self.design, [smooth.term for smooth in self.smooths]
        linear, level = sparse.csr_array(design.x[:, self.columns]), self._constant()
        self._require_identified(linear, l1, lambdas, level is None)
        transform = sparse.csr_array((0, 0))
        if len(l1):
            # A penalized column gets a row of its own, since the data need not determine it.
            own_rows = sparse.csr_array(sparse.diags(abs(linear).max(axis=0).toarray().ravel() + 1))
            stacked = sparse.vstack([linear, own_rows[np.flatnonzero(l1)]])
            transform = condition_columns(sparse.csr_array(stacked))[1]
        y = design.y if design.offset is None else design.y - design.offset
        nodes = [smooth.nodes for smooth in self.smooths]
        self.problem = Problem(
            sparse.csr_array(linear @ transform),
            transform,
            level,
            terms,
            nodes,
            y,
            self.weights,
            l1,
        )

    @cached_property
    def merged(self) -> Floats:
        """The weights, with that of each copy of a row moved to the row: the same loss."""
        first = originals(self.design.x, self.problem.y)
        return np.asarray(np.bincount(first, self.weights, len(first)), np.float64)

    def _constant(self) -> Floats | None:
        """The intercept, or else the columns of a factor that is coded in full."""
        labels = np.array(self.design.terms)[self.columns]
        for label in dict.fromkeys(labels):
            own = labels == label
            if (self.design.x[:, self.columns[own]].sum(axis=1) == 1.0).all():
                return own.astype(np.float64)
        return None

    def _require_identified(
        self, linear: Any, l1: Floats, lambdas: Sequence[float | None], add_constant: bool
    ) -> None:
        free = np.flatnonzero(l1 == 0.0)
        blocks, names = [linear[:, free]], [self.names[j] for j in free]
        if add_constant and self.smooths:
            blocks.append(np.ones((linear.shape[0], 1)))
            names.append(f"the level of qss({self.smooths[0].name})")
        for smooth, lambda_ in zip(self.smooths, lambdas, strict=True):
            if lambda_ == 0.0 and smooth.request.constraint == "N":
                block = sparse.csr_array(sparse.identity(smooth.term.count))[smooth.nodes][:, 1:]
                part = "a value of qss({}), which lambda = 0 leaves free"
            else:
                block, part = smooth.term.unpenalized()[smooth.nodes], "the slope of qss({})"
            blocks.append(block)
            names += [part.format(smooth.name)] * block.shape[1]
        if names:
            x = sparse.csr_array(sparse.hstack([sparse.csr_array(block) for block in blocks]))
            problem = LinearProblem(x, self.design.y, self.design.weights, names=tuple(names))
            problem.hand_to(lambda x, *_: condition_columns(x))

    def fit(self, tau: float, lambdas: Floats, weights: Floats | None = None) -> Level:
        problem = self.problem if weights is None else replace(self.problem, weights=weights)
        # Without a penalty on its bends, a curve is any values at its knots.
        terms = [
            Jumps(term.knots, term.rise)
            if isinstance(term, Bends) and not (lambda_ or term.bend)
            else term
            for term, lambda_ in zip(problem.terms, lambdas, strict=True)
        ]
        solution = solve(replace(problem, terms=terms), tau, (lambdas / 2).tolist())
        for j, term in enumerate(problem.terms):
            if terms[j] is not term:
                solution.roughness[j] = term.variation(solution.values[j])
        losses = check_loss(solution.residuals, tau)
        penalty = lambdas @ solution.roughness / 2 + problem.l1 @ np.abs(solution.coefficients)
        fidelity, loss = losses[problem.weights > 0.0].sum(), losses @ problem.weights
        return Level(tau, lambdas, solution, float(fidelity), float(loss + penalty))

    def residuals(self, level: Level) -> Floats:
        """For all the given rows. Those of weight zero are predicted, like new ones."""
        if self.given is self.design:
            return level.solution.residuals
        residuals = self.given.y - self.rows(None, extrapolate=True).fitted(level.values)[:, 0]
        residuals[self.given.used_rows] = level.solution.residuals
        return residuals

    def rows(self, newdata: Any, extrapolate: bool) -> Rows:
        x, offset, index = rows_of(self.given, newdata)
        index = self.given.index if index is None else index
        return self.form.rows(x, offset, index, extrapolate)

    @property
    def form(self) -> AdditiveForm:
        return AdditiveForm(self.given.coder, self.columns, [s.shape for s in self.smooths])

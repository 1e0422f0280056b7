"""The data as the selection methods see them: standardized, with each column's role settled."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pyqrsel._errors import InputError, SelectionWarning, warn
from pyqrsel._types import Bools, Floats, Ints
from pyqrsel.design import Design
from pyqrsel.quantreg.penalty import as_penalty
from pyqrsel.quantreg.problem import LinearProblem, listing
from pyqrsel.selection.redundancy import duplicate_columns
from pyqrsel.solvers.dispatch import Solver


@dataclass(frozen=True, eq=False)
class Sample:
    """Rows of positive weight, in working units. Columns are those of the design."""

    x: Floats  # (n, p)
    y: Floats  # (n,), less any offset
    weights: Floats | None  # of mean 1
    factor: Floats  # (p,) multiplies the penalty: 0 is a free column, inf a removed one
    names: tuple[str, ...]

    @property
    def n(self) -> int:
        return len(self.y)

    @property
    def free(self) -> Bools:
        return self.factor == 0.0

    @cached_property
    def candidates(self) -> Bools:
        """The columns that can be selected."""
        return (self.factor > 0.0) & (self.factor < np.inf)

    @property
    def row_weights(self) -> Floats:
        return np.ones(self.n) if self.weights is None else self.weights

    def rows(self, which: Bools) -> "Sample":
        weights = None if self.weights is None else self.weights[which] / self.weights[which].mean()
        return replace(self, x=self.x[which], y=self.y[which], weights=weights)

    def columns(self, which: Ints) -> "Sample":
        names = tuple(self.names[j] for j in which)
        return replace(self, x=self.x[:, which], factor=self.factor[which], names=names)

    def simplex(self) -> Solver:
        return LinearProblem(self.x, self.y, self.weights, names=self.names).simplex(self.free)

    def l1(self, rate: float | Floats) -> Floats:
        """The solver's penalty for (1/n)·Σρ + Σⱼ factorⱼ·rateⱼ·|βⱼ|; `rate` may be infinite."""
        candidates = self.candidates
        return np.where(candidates, self.n * rate, 1.0) * self.factor

    def weighted_l1(self, lambda_: float, signal: Floats) -> Floats:
        """`l1` at the rates λ / signal. No signal removes a column, unless λ is 0."""
        removed = np.full(signal.shape, np.inf if lambda_ > 0.0 else 0.0)
        return self.l1(np.divide(lambda_, signal, out=removed, where=signal > 0.0))


@dataclass(frozen=True, eq=False)
class Scaling:
    """Working values are (given − centre) / scale. Centres need an intercept, in column 0."""

    centre: Floats
    scale: Floats
    y_centre: float
    y_scale: float

    def coefficients(self, beta: Floats, columns: Ints | None = None) -> Floats:
        """From working units to given ones, along the last axis, which holds `columns`."""
        which = slice(None) if columns is None else columns
        beta = beta * (self.y_scale / self.scale[which])
        if beta.shape[-1]:
            beta[..., 0] += self.y_centre - beta @ self.centre[which]
        return beta

    def working(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        scaled = x - self.centre
        scaled /= self.scale
        return scaled, (y - self.y_centre) / self.y_scale


def prepare(
    design: Design, standardize: bool, penalty_factor: Any, free: Bools | None = None
) -> tuple[Sample, Scaling]:
    """Settle roles and units. The intercept, and the columns marked `free`, are not penalized."""
    problem = LinearProblem.of(design)
    x, y, weights = problem.x, problem.y, problem.weights
    if weights is not None:
        kept = weights > 0.0
        x, y, weights = x[kept], y[kept], weights[kept] / weights[kept].mean()
    free = np.zeros(x.shape[1], np.bool_) if free is None else free.copy()
    free[0] |= design.intercept
    factor = _read_factor(penalty_factor, design, free)
    _check_size(y, factor)

    scaling = _scaling(x, y, weights, design.intercept)
    standard, response = scaling.working(x, y)
    # The penalty that a standardized unit of each column costs.
    cost = factor if standardize else factor / scaling.scale
    _remove_redundant(standard, cost, factor, design)
    if not standardize:
        standard, response = x, y
        scaling = Scaling(np.zeros(len(factor)), np.ones(len(factor)), 0.0, 1.0)
    return Sample(standard, response, weights, factor, design.columns), scaling


def _read_factor(given: Any, design: Design, free: Bools) -> Floats:
    """A dict may name a column or a whole term, with or without backticks."""
    factor, which = np.where(free, 0.0, 1.0), np.flatnonzero(~free)
    penalized = [design.columns[j] for j in which]
    if isinstance(given, Mapping):
        named = {str(name).replace("`", ""): value for name, value in given.items()}
        columns, terms = (
            [names[j].replace("`", "") for j in which] for names in (design.columns, design.terms)
        )
        if unknown := set(named) - {*columns, *terms}:
            raise InputError(
                f"penalty_factor has {unknown.pop()!r}, which is not a penalized column or term"
            )
        given = [
            named.get(column, named.get(term, 1.0))
            for column, term in zip(columns, terms, strict=True)
        ]
    if given is not None:
        factor[~free] = as_penalty(given, "penalty_factor", penalized)
    return factor


def _check_size(y: Floats, factor: Floats) -> None:
    if not factor.any():
        raise InputError("there is no penalized column to select from")
    least = np.count_nonzero(factor == 0.0) + 4
    if len(y) < least:
        raise InputError(f"selection needs at least {least} rows here, but there are {len(y)}")
    if np.ptp(y) <= 1e-14 * np.abs(y).max():
        raise InputError("the response is constant, so there is nothing to select")


def _scaling(x: Floats, y: Floats, weights: Floats | None, intercept: bool) -> Scaling:
    """Standard deviations (divisor n − 1); a constant column gets an infinite scale."""
    n = len(y)
    shares = (np.ones(n) if weights is None else weights) / n

    def moments(values: Floats) -> tuple[Floats, Floats]:
        # A first pass around a data value keeps large offsets from costing digits.
        deviations = values - values[0] if intercept else values.copy()
        shift = shares @ deviations * intercept
        deviations -= shift
        centre = (values[0] + shift) * intercept
        scale = np.sqrt(shares @ np.square(deviations, out=deviations) * n / (n - 1))
        return centre, np.where(scale > 1e-15 * np.abs(centre), scale, np.inf)

    (centre, scale), (y_centre, y_scale) = moments(x), moments(y)
    if intercept:
        centre[0], scale[0] = 0.0, 1.0
    return Scaling(centre, scale, float(y_centre), float(y_scale))


def _remove_redundant(standard: Floats, cost: Floats, factor: Floats, design: Design) -> None:
    """Give an infinite `factor` to the penalized columns that can add nothing to a fit."""
    names, constant = design.columns, ~standard.any(axis=0)
    if (constant & (factor == 0.0)).any():
        name = names[np.argmax(constant & (factor == 0.0))]
        raise InputError(f"the unpenalized column {name!r} is constant")
    factor[constant] = np.inf
    if not ((factor > 0.0) & (factor < np.inf)).any():
        raise InputError("every penalized column is constant or removed: none can be selected")
    copies = duplicate_columns(standard, np.where(factor < np.inf, cost, np.inf))
    copies = {j: kept for j, kept in copies.items() if factor[j] > 0.0}
    if copies:
        factor[list(copies)] = np.inf
        pairs = [f"{names[j]} = {names[kept]}" for j, kept in copies.items()]
        message = f"columns that repeat another, up to units, are left out: {listing(pairs)}"
        warn(message, SelectionWarning)

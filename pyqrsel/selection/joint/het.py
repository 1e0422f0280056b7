"""Het-QR: selection at several levels with heterogeneous sparsity (He et al. 2016).

    min (1/n) Σₘ πₘ Σᵢ ρτₘ(yᵢ − xᵢ'γₘ) + λ Σⱼ (Σₘ ωₘⱼ|γₘⱼ|)^½

The tangent of the square root is a weighted lasso at each level, so each level keeps its basis.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Literal, TypeAlias, get_args

import numpy as np

from pyqrsel.core.checks import number_above, one_of, whole_number
from pyqrsel.core.errors import InputError
from pyqrsel.core.types import ArrayLike, Floats, Levels, NaAction, Rows, TableLike
from pyqrsel.design.arrays import as_vector
from pyqrsel.selection.common.arguments import (
    Folds,
    Matrix,
    PenaltyFactor,
    Seed,
    Validation,
    read_design,
    read_joint_levels,
    table_of,
)
from pyqrsel.selection.common.holdout import Holdout
from pyqrsel.selection.common.options import Columns, Grid, Options, Work
from pyqrsel.selection.common.pivot import initial_fits, pilot_rate
from pyqrsel.selection.common.sample import Sample
from pyqrsel.selection.common.setting import Setting, run
from pyqrsel.selection.joint.result import HetSelection
from pyqrsel.selection.tuning.criteria import Information
from pyqrsel.selection.tuning.fitter import LevelFit, falling_grid
from pyqrsel.selection.tuning.levels import Tuning, tune
from pyqrsel.solvers.reweighting import last_step, stacked, steps
from pyqrsel.solvers.simplex.driver import Solution

HetSelect: TypeAlias = Literal["cv", "bic", "qbic"]


@dataclass(frozen=True, kw_only=True)
class Het:
    taus: Floats
    level_weights: Floats  # π
    first_lambda: float | None  # of a unit-weight run that comes before this one
    count: int  # values in a built grid
    max_iter: int
    pilot: float = 0.0  # 0 starts from the unpenalized fits, and otherwise from the lasso
    adaptive: bool = True  # ω = 1 / |start|, or else 1

    def __call__(self, sample: Sample) -> HetFits:
        return HetFits(self, sample, self._start(sample))

    def objectives(self, sample: Sample, lambda_: float) -> Floats:
        return self(sample).objectives(lambda_)

    def _start(self, sample: Sample) -> Floats:
        if self.first_lambda is None:
            solvers = [sample.simplex() for _ in self.taus]
            return initial_fits(solvers, sample, self.taus, self.pilot)
        unit_weights = replace(self, adaptive=False, first_lambda=None)
        return unit_weights(sample).at(self.first_lambda).dense(len(sample.factor))


class HetFits:
    """Steps 1 to 3 of section 2.2 from `start`. A column that is zero there stays zero."""

    def __init__(self, het: Het, sample: Sample, start: Floats) -> None:
        self._het, self._taus = het, het.taus.tolist()
        self._columns = np.flatnonzero(
            start.any(axis=0) | sample.free | (np.arange(len(sample.free)) == 0)
        )
        self._sample, self._start = sample.columns(self._columns), start[:, self._columns]
        self._size = np.abs(self._start) if het.adaptive else np.ones_like(self._start)  # 1 / ω
        # The first step changes little from one λ to the next, and so does the last.
        self._first, self._later = ([self._sample.simplex() for _ in self._taus] for _ in range(2))

    def _groups(self, beta: Floats) -> Floats:
        """Step 1: (Σₘ ωₘⱼ|γₘⱼ|)^½, which is ξⱼ up to a constant."""
        terms = np.divide(np.abs(beta), self._size, out=np.zeros_like(beta), where=self._size > 0.0)
        return np.sqrt(terms.sum(axis=0))

    def _signal(self, beta: Floats) -> Floats:
        """The tangent at β penalizes |γₘⱼ| at the rate λ / signal, on the scale of level m."""
        return 2.0 * self._groups(beta) * self._size * self._het.level_weights[:, None]

    def grid(self) -> Floats:
        return falling_grid(
            self._sample, self._het.taus, self._signal(self._start), self._het.count
        )

    def _steps(self, lambda_: float) -> Iterator[list[Solution]]:
        """Step 2, again and again: at each level, the weighted lasso of the last tangent."""

        def tangent(beta: Floats) -> Floats:
            return self._sample.weighted_l1(lambda_, self._signal(beta))

        unit = self._sample.y_spread
        first = next(steps(self._first, self._taus, tangent, self._start, unit=unit))
        yield first
        yield from steps(self._later, self._taus, tangent, stacked(first), unit=unit)

    def at(self, lambda_: float) -> LevelFit:
        """Step 3: iterate until convergence."""
        fits, converged = last_step(self._steps(lambda_), self._het.max_iter)
        fit = LevelFit.of(stacked(fits), self._sample, converged)
        return replace(fit, columns=self._columns[fit.columns])

    def objectives(self, lambda_: float) -> Floats:
        """At the start, and after each step."""
        sample, values = self._sample, []
        for beta in (self._start, *map(stacked, islice(self._steps(lambda_), self._het.max_iter))):
            losses = LevelFit.of(beta, sample).losses(sample, self._het.taus)
            penalty = self._groups(beta)[sample.candidates] @ sample.factor[sample.candidates]
            values.append(losses @ self._het.level_weights + lambda_ * penalty)
        return np.array(values)


def _select(het: Het, select: HetSelect, setting: Setting) -> HetSelection:
    """With many columns, a run with unit weights gives the weights of the final one."""
    tuning = _tuning(het, select)
    het = replace(het, pilot=pilot_rate(setting.sample, het.taus, setting.rng))
    if het.pilot and het.first_lambda is None:
        het = replace(het, first_lambda=_first_lambda(het, setting, tuning))
    return HetSelection(setting, tune(het, setting, tuning), het)


def _tuning(het: Het, select: HetSelect) -> Tuning:
    pi = het.level_weights
    criterion = None if select == "cv" else Information(select, pi / pi.mean())
    return Tuning(taus=het.taus, select=select, criterion=criterion, level_weights=pi)


def _first_lambda(het: Het, setting: Setting, tuning: Tuning) -> float:
    """The run with unit weights is tuned as the final one is, on a grid of its own."""
    grid = replace(setting.options.grid, name="initial_lambda", given=None)
    own = replace(setting, options=replace(setting.options, grid=grid))
    return tune(replace(het, adaptive=False), own, tuning).lambda_


def rq_het(
    x: str | Matrix,
    y: Matrix | None = None,
    *,
    data: TableLike | None = None,
    tau: Levels = (0.25, 0.5, 0.75),
    select: HetSelect = "cv",
    level_weights: ArrayLike | None = None,
    initial_lambda: float | None = None,
    max_iter: int = 100,
    nlambda: int = 50,
    lambda_: ArrayLike | None = None,
    standardize: bool = True,
    weights: Rows | None = None,
    subset: Rows | None = None,
    na_action: NaAction | None = None,
    penalty_factor: PenaltyFactor | None = None,
    max_size: int | None = None,
    folds: Folds = 5,
    validation: Validation | None = None,
    seed: Seed = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> HetSelection:
    """Select variables at several levels; each may act at all of them or at only some.

    Arguments not listed here are those of every selection method; see docs/reference/selection.md.

    Parameters
    ----------
    x, y, data
        A matrix without an intercept column and a response, or a formula and `data`.
    tau
        At least two levels.
    select
        "cv", "bic" or "qbic".
    level_weights
        The weight of each level's loss, in the order of `tau`.
    initial_lambda
        With p above n / 2 the weights come from a first run with unit weights. This is its λ,
        which by default is tuned as the final one is.
    max_iter, nlambda
        As in `rq_pen`.
    """
    if initial_lambda is not None:
        initial_lambda = number_above(initial_lambda, "initial_lambda", 0)
    het = Het(
        taus=read_joint_levels(tau),
        level_weights=_read_level_weights(level_weights, tau),
        first_lambda=initial_lambda,
        count=whole_number(nlambda, "nlambda", 2),
        max_iter=whole_number(max_iter, "max_iter", 1),
    )
    select = one_of(select, "select", get_args(HetSelect))
    design = read_design(x, y, data, weights=weights, subset=subset, na_action=na_action)
    options = Options(
        grid=Grid.read(lambda_, max_size),
        columns=Columns.read(design, standardize=standardize, factor=penalty_factor),
        holdout=Holdout.read(
            design, x, folds=folds, validation=validation, data=table_of(x, y, data)
        ),
        work=Work.read(seed=seed, n_jobs=n_jobs, progress=progress),
    )
    return run(partial(_select, het, select), design, options)


def _read_level_weights(given: ArrayLike | None, tau: Levels) -> Floats:
    levels, first = np.unique(np.asarray(tau, np.float64), return_index=True)
    if given is None:
        return np.ones(len(levels))
    pi = as_vector(given, "level_weights", len(levels))
    if len(levels) < np.size(tau) or not (pi > 0.0).all():
        raise InputError(
            "level_weights needs a positive weight for each level, and no repeated level"
        )
    return pi[first]

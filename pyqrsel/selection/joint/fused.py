"""The fused adaptive lasso and sup-norm (Jiang, Bondell and Wang 2014).

With b the initial fits, both penalties have the term Σ |βₖⱼ − βₖ₋₁,ⱼ| / |bₖⱼ − bₖ₋₁,ⱼ|. FAL adds
Σ |βₖⱼ| / |bₖⱼ|, and FAS adds Σⱼ maxₖ|βₖⱼ| / maxₖ|bₖⱼ|.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, TypeAlias, get_args

import numpy as np

from pyqrsel.core.checks import one_of, whole_number
from pyqrsel.core.errors import SolverError
from pyqrsel.core.types import ArrayLike, Floats, Levels, NaAction, Rows, TableLike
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
from pyqrsel.selection.joint.result import FusedSelection
from pyqrsel.selection.tuning.criteria import Information
from pyqrsel.selection.tuning.fitter import LevelFit, falling_grid
from pyqrsel.selection.tuning.levels import Tuning, tune
from pyqrsel.solvers.coupled import Costs, CoupledProgram

FusedPenalty: TypeAlias = Literal["fal", "fas"]
FusedSelect: TypeAlias = Literal["bic", "aic", "qbic", "cv"]


@dataclass(frozen=True, kw_only=True)
class Fused:
    taus: Floats
    sup_norm: bool
    noncrossing: bool
    count: int  # values in a built grid
    pilot: float = 0.0  # 0 takes b from the unpenalized fits, and otherwise from the lasso

    def __call__(self, sample: Sample) -> FusedFits:
        return FusedFits(self, sample)


class FusedFits:
    def __init__(self, fused: Fused, sample: Sample) -> None:
        self._fused, self._sample, taus = fused, sample, fused.taus
        initial = initial_fits([sample.simplex()] * len(taus), sample, taus, fused.pilot)
        self._size, self._step = np.abs(initial), np.abs(np.diff(initial, axis=0))
        self._step[self._step <= 1e-12 * self._size[1:]] = 0.0  # one vertex at two levels
        self._program = CoupledProgram(
            sample.x,
            sample.y,
            sample.weights,
            sample.free,
            taus=taus,
            noncrossing=fused.noncrossing,
            with_peak=fused.sup_norm,
        )

    def grid(self) -> Floats:
        # The sup-norm must hold back the scores of all levels at once.
        signal = (
            len(self._size) * self._size.max(axis=0, keepdims=True)
            if self._fused.sup_norm
            else self._size
        )
        return falling_grid(self._sample, self._fused.taus, signal, self._fused.count)

    def at(self, lambda_: float) -> LevelFit:
        beta = self._program.solve(self._costs(lambda_), 1.0)
        if beta is None:
            raise SolverError("HiGHS found a program infeasible that β = 0 satisfies")
        return LevelFit.of(beta, self._sample)

    def _costs(self, lambda_: float) -> Costs:
        """λ / |b| on each coefficient or on each variable's largest, and λ / |Δb| on each step."""
        sample, size = self._sample, self._size
        fusion = sample.weighted_l1(lambda_, self._step)
        if self._fused.sup_norm:
            return Costs(np.zeros_like(size), fusion, sample.weighted_l1(lambda_, size.max(axis=0)))
        return Costs(sample.weighted_l1(lambda_, size), fusion)


def _select(fused: Fused, select: FusedSelect | None, setting: Setting) -> FusedSelection:
    fused = replace(fused, pilot=pilot_rate(setting.sample, fused.taus, setting.rng))
    tuned = tune(fused, setting, _tuning(fused, select))
    title = "Fused adaptive sup-norm" if fused.sup_norm else "Fused adaptive lasso"
    return FusedSelection(title, setting, tuned)


def _tuning(fused: Fused, select: FusedSelect | None) -> Tuning:
    select = select or ("cv" if fused.pilot else "bic")
    criterion = None if select == "cv" else Information(select, fused=True)
    return Tuning(taus=fused.taus, select=select, criterion=criterion)


def rq_fused(
    x: str | Matrix,
    y: Matrix | None = None,
    *,
    data: TableLike | None = None,
    tau: Levels = (0.25, 0.5, 0.75),
    penalty: FusedPenalty = "fal",
    select: FusedSelect | None = None,
    noncrossing: bool = False,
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
) -> FusedSelection:
    """Select variables at several levels, and shrink neighbouring coefficients together.

    Arguments not listed here are those of every selection method; see docs/reference/selection.md.

    Parameters
    ----------
    x, y, data
        A matrix without an intercept column and a response, or a formula and `data`.
    tau
        At least two levels.
    penalty
        "fal" can drop a variable at single levels; "fas" drops it at all levels or none.
    select
        "bic", "aic", "qbic" or "cv". None is "bic", or "cv" when p > n / 2, where BIC overfits.
    noncrossing
        Keep the fitted quantiles in order at every observed row.
    nlambda
        As in `rq_pen`.
    """
    fused = Fused(
        taus=read_joint_levels(tau),
        sup_norm=one_of(penalty, "penalty", get_args(FusedPenalty)) == "fas",
        noncrossing=bool(noncrossing),
        count=whole_number(nlambda, "nlambda", 2),
    )
    if select is not None:
        one_of(select, "select", get_args(FusedSelect))
    design = read_design(x, y, data, weights=weights, subset=subset, na_action=na_action)
    options = Options(
        grid=Grid.read(lambda_, max_size),
        columns=Columns.read(design, standardize=standardize, factor=penalty_factor),
        holdout=Holdout.read(
            design, x, folds=folds, validation=validation, data=table_of(x, y, data)
        ),
        work=Work.read(seed=seed, n_jobs=n_jobs, progress=progress),
    )
    return run(partial(_select, fused, select), design, options)

"""Globally adaptive selection over a range of quantiles (Zheng, Peng and He 2015)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Unpack, get_args, overload

import numpy as np
import pandas as pd

from pyqrsel.core.checks import one_of
from pyqrsel.core.errors import InputError
from pyqrsel.core.types import ArrayLike, NaAction, Rows, TableLike
from pyqrsel.quantreg.linear.path import CoefficientPath
from pyqrsel.quantreg.linear.result import FitAtLevel
from pyqrsel.selection.common.arguments import (
    ErrorRate,
    Folds,
    Matrix,
    PenaltyFactor,
    Seed,
    Validation,
    read_candidates,
    read_design,
    read_rate,
    table_of,
)
from pyqrsel.selection.common.groups import GroupLabels, read_groups
from pyqrsel.selection.common.holdout import Holdout
from pyqrsel.selection.common.level_ranges import Ranges, mean_over, read_ranges, spread, width
from pyqrsel.selection.common.options import Columns, Grid, Options, SharedKeywords, Work
from pyqrsel.selection.common.pivot import pivot_rate, share
from pyqrsel.selection.common.setting import Setting, run
from pyqrsel.selection.globally_adaptive.paths import AdaptivePaths, Delta, Weight, initial_lasso
from pyqrsel.selection.globally_adaptive.result import GlobalSelection
from pyqrsel.selection.globally_adaptive.tuning import GlobalSelect, GlobalTuning


@dataclass(frozen=True, kw_only=True)
class GloballyAdaptive:
    """The algorithm of the paper's section 2.3."""

    delta: Delta
    weight: Weight
    initial_lambda: float | None
    select: GlobalSelect
    rate: ErrorRate
    result: type[GlobalSelection] = GlobalSelection

    def __call__(self, setting: Setting) -> GlobalSelection:
        sample, delta = setting.sample, replace(self.delta, outline=self._outlines(setting))
        initial_lambda = self._initial_lambda(setting)  # step 1
        initial = initial_lasso(sample, delta, initial_lambda)  # step 2
        stage = AdaptivePaths(sample, delta, initial, self.weight)  # step 3
        tuning = self._tuning(setting, stage)
        fits = tuning.fits()  # step 4
        choice = tuning.choose(fits)  # steps 5 and 6
        if tuning.uses_tests:  # not in the paper: rank-score tests correct that choice
            choice = tuning.by_score(choice, fits)
        return self.result(setting, stage, choice)

    def _outlines(self, setting: Setting) -> bool:
        """The paths only give the score rule its start, and on large data they take longest."""
        tested = self.select == "score" and setting.validation is None
        tested = tested and not setting.options.grid.fixed
        return tested and setting.sample.is_large and width(self.delta.ranges) > 0.0

    def _initial_lambda(self, setting: Setting) -> float:
        """A share of the simulated pivot of Belloni and Chernozhukov (2011), unless it is given."""
        if self.initial_lambda is not None:
            return self.initial_lambda
        ranges = self.delta.ranges
        mean_spread = mean_over(ranges, ranges.ravel(), lambda tau, _: spread(tau))
        return pivot_rate(setting.sample, ranges, setting.rng) * share(mean_spread)

    def _tuning(self, setting: Setting, stage: AdaptivePaths) -> GlobalTuning:
        return GlobalTuning(
            setting=setting.with_fences(self.delta.ranges),
            stage=stage,
            select=self.select if setting.validation is None else "validation",
            rate=self.rate,
        )


class _Keywords(SharedKeywords, total=False):
    weight: Weight
    exact: bool
    select: GlobalSelect
    alpha: float
    fdr: float | None
    cluster: Rows | None
    block: int | None
    initial_lambda: float | None
    groups: GroupLabels | None


@overload
def rq_global(
    x: str | Matrix,
    y: Matrix | None = None,
    *,
    tau_range: Ranges = ...,
    **keywords: Unpack[_Keywords],
) -> GlobalSelection[pd.DataFrame, CoefficientPath]: ...
@overload
def rq_global(
    x: str | Matrix, y: Matrix | None = None, *, tau_range: float, **keywords: Unpack[_Keywords]
) -> GlobalSelection[pd.Series, FitAtLevel]: ...
def rq_global(
    x: str | Matrix,
    y: Matrix | None = None,
    *,
    data: TableLike | None = None,
    tau_range: float | Ranges = (0.1, 0.9),
    weight: Weight = "w2",
    exact: bool = True,
    select: GlobalSelect = "score",
    alpha: float = 0.05,
    fdr: float | None = None,
    cluster: Rows | None = None,
    block: int | None = None,
    initial_lambda: float | None = None,
    groups: GroupLabels | None = None,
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
) -> GlobalSelection:
    """Select the variables that affect any quantile in a range.

    A lasso path over the range gives weights ωⱼ. The penalized fit minimises
    (1/n)·Σρτ + λ·Σⱼ ωⱼ(τ)|βⱼ| at every τ, with one λ for the whole range. By default tests then
    settle the columns, and the coefficients are those of the unpenalized fit on them.

    Arguments not listed here are those of every selection method; see docs/reference/selection.md.

    Parameters
    ----------
    x, y, data
        A matrix without an intercept column and a response, or a formula and `data`.
    tau_range
        An interval (low, high), a list of disjoint intervals, or one level.
    weight
        1/ωⱼ is the initial |βⱼ(τ)| ("w1"), its supremum ("w2") or its integral ("w3").
    exact
        False fits a grid of levels 5/(2n) apart in place of the exact paths.
    select
        "score" keeps the columns that pass a rank-score test. "gic_refit" is an information
        criterion for the unpenalized refit of each model, "gic" is the paper's printed criterion,
        and "cv" is the cross-validated loss over the range.
    alpha
        For "score": about the chance that any column without an effect is selected.
    fdr
        In place of `alpha`: the expected share of such columns among those selected. It finds
        more of many weak effects.
    cluster, block
        For rows that depend on each other: a column's name or labels by row; or for a time series
        the number of consecutive rows in a block. Tests, folds and half-samples keep those whole.
    initial_lambda
        λ of the initial lasso; by default from a simulated pivot.
    groups
        Columns that enter or leave together, as in `rq_pen`. They share one weight ω.
    """
    method = GloballyAdaptive(
        delta=Delta(read_ranges(tau_range), bool(exact)),
        weight=one_of(weight, "weight", get_args(Weight)),
        select=one_of(select, "select", get_args(GlobalSelect)),
        initial_lambda=_read_initial_lambda(initial_lambda),
        rate=read_rate(alpha, fdr, select, validation),
    )
    design = read_design(x, y, data, weights=weights, subset=subset, na_action=na_action)
    if groups is None:
        columns = Columns.read(design, standardize=standardize, factor=penalty_factor)
    else:
        found = read_groups(groups, design, norm=1, factor=penalty_factor, whiten=True)
        columns = Columns.in_groups(found, standardize=standardize)
    table = table_of(x, y, data)
    options = Options(
        grid=Grid.read(lambda_, max_size),
        columns=columns,
        holdout=Holdout.read(
            design, x, folds=folds, validation=validation, data=table, cluster=cluster, block=block
        ),
        work=Work.read(seed=seed, n_jobs=n_jobs, progress=progress),
    )
    return run(method, design, options)


def _read_initial_lambda(value: float | None) -> float | None:
    if value is not None and np.ndim(value) > 0:
        raise InputError("initial_lambda must be one number")
    read_candidates(value, "initial_lambda")
    return value

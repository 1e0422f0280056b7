"""Penalized fits at given levels, with groups and smooth terms (Sherwood and Wang 2016)."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Unpack, get_args, overload

import numpy as np
import pandas as pd

from pyqrsel.core.checks import number_above, one_of, whole_number
from pyqrsel.core.errors import InputError, SelectionWarning, warn
from pyqrsel.core.types import ArrayLike, Floats, Levels, NaAction, Rows, TableLike
from pyqrsel.design import Design
from pyqrsel.quantreg.linear.result import FitAtLevel, FitAtLevels
from pyqrsel.selection.common.arguments import (
    ErrorRate,
    Folds,
    Matrix,
    PenaltyFactor,
    Seed,
    Validation,
    read_design,
    read_levels,
    read_rate,
    table_of,
)
from pyqrsel.selection.common.groups import GroupLabels, Norm, read_groups
from pyqrsel.selection.common.holdout import Holdout
from pyqrsel.selection.common.options import Columns, Grid, Options, SharedKeywords, Work
from pyqrsel.selection.common.pivot import pilot_rate
from pyqrsel.selection.common.setting import Setting, run
from pyqrsel.selection.penalized.fits import Fits
from pyqrsel.selection.penalized.penalties import KINDS, Penalty, PenaltyName, PenSelect
from pyqrsel.selection.penalized.result import PenalizedSelection
from pyqrsel.selection.penalized.smooth import (
    Degree,
    Knots,
    PartiallyLinear,
    SmoothTerm,
    smooth_names,
    with_smooth_terms,
)
from pyqrsel.selection.tuning.criteria import Information
from pyqrsel.selection.tuning.levels import ScoreRule, Tuning, tune


@dataclass(frozen=True, eq=False, kw_only=True)
class Penalized:
    """A path of λ for one penalty, and the choice on it."""

    penalty: Penalty
    select: PenSelect | None
    rate: ErrorRate
    tail_weight: bool
    one_se: bool
    single: bool  # `tau` was one number
    smooth: Mapping[str, SmoothTerm]

    def __call__(self, setting: Setting) -> PenalizedSelection:
        setting = self._in_units_of_the_penalty(setting)
        penalty = self._with_pilot(setting)
        tuned = tune(Fits(penalty), setting, self._tuning(penalty, setting))
        return PenalizedSelection(setting, tuned, penalty, single=self.single, smooth=self.smooth)

    def _in_units_of_the_penalty(self, setting: Setting) -> Setting:
        """The knots of a concave penalty are in units of β, which should follow the noise.

        A ridge, also that behind the weights of groups, is in the units of y, as in rqPen.
        """
        penalty = self.penalty
        if penalty.share < 1.0 or (penalty.kind.adaptive and not penalty.is_plain):
            setting = setting.in_given_units()
            _warn_of_units(penalty, setting)
            return setting
        standardize = setting.options.columns.standardize
        return setting.in_noise_units() if standardize and penalty.kind.slope else setting

    def _with_pilot(self, setting: Setting) -> Penalty:
        """With many columns, adaptive weights come from a lasso."""
        penalty = self.penalty
        if not (penalty.kind.adaptive and penalty.is_plain):
            return penalty
        return replace(penalty, pilot=pilot_rate(setting.sample, penalty.taus, setting.rng))

    def _tuning(self, penalty: Penalty, setting: Setting) -> Tuning:
        taus, select = penalty.taus, self.select or ("qbic" if setting.sample.is_wide else "bic")
        ridge, held_out = penalty.share == 0.0, select == "cv" or setting.validation is not None
        any_size = ridge or (penalty.share < 1.0 and held_out)
        tuning = partial(Tuning, taus=taus, select=select, ends_early=not ridge, any_size=any_size)
        if select == "cv":
            return tuning(one_se=self.one_se)
        if select == "bic":
            return tuning(criterion=Information("bic", by_rows=ridge))
        weight = 4.0 * taus * (1.0 - taus) if self.tail_weight else 1.0
        qbic = Information("qbic", weight, by_rows=ridge)
        if select == "qbic":
            return tuning(criterion=qbic)
        # The few columns of the score rule need no lasso to give them adaptive weights.
        rule = ScoreRule(rate=self.rate, method=Fits(replace(penalty, pilot=0.0)))
        return tuning(criterion=qbic, score=rule)


def _warn_of_units(penalty: Penalty, setting: Setting) -> None:
    """The two parts of an elastic net scale differently with y, so one can swamp the other."""
    size = setting.sample.y_spread / np.median(setting.sample.x_scale)
    if 0.0 < penalty.share < 1.0 and setting.options.grid.given is None and not 0.01 < size < 100:
        warn(
            f"the response has a spread of {setting.sample.y_spread:.3g}, and in these units the "
            f"elastic net acts almost as {'ridge' if size > 1 else 'the lasso'}: rescale the "
            "response for a to be the lasso's share",
            SelectionWarning,
        )


class _Keywords(SharedKeywords, total=False):
    penalty: PenaltyName
    select: PenSelect | None
    alpha: float
    fdr: float | None
    cluster: Rows | None
    block: int | None
    smooth: str | Iterable[str] | None
    joint: bool
    groups: GroupLabels | None
    norm: Norm | None
    a: float | None
    gamma: float | None
    degree: Degree
    knots: Knots
    tail_weight: bool
    one_se: bool
    max_iter: int
    nlambda: int


@overload
def rq_pen(
    x: str | Matrix, y: Matrix | None = None, *, tau: float = ..., **keywords: Unpack[_Keywords]
) -> PenalizedSelection[pd.Series, float, FitAtLevel]: ...
@overload
def rq_pen(
    x: str | Matrix, y: Matrix | None = None, *, tau: Levels, **keywords: Unpack[_Keywords]
) -> PenalizedSelection[pd.DataFrame, Floats, FitAtLevels]: ...
def rq_pen(
    x: str | Matrix,
    y: Matrix | None = None,
    *,
    data: TableLike | None = None,
    tau: float | Levels = 0.5,
    penalty: PenaltyName = "lasso",
    select: PenSelect | None = None,
    alpha: float = 0.05,
    fdr: float | None = None,
    cluster: Rows | None = None,
    block: int | None = None,
    smooth: str | Iterable[str] | None = None,
    joint: bool = False,
    groups: GroupLabels | None = None,
    norm: Norm | None = None,
    a: float | None = None,
    gamma: float | None = None,
    degree: Degree = 3,
    knots: Knots = 0,
    tail_weight: bool = True,
    one_se: bool = False,
    max_iter: int = 100,
    nlambda: int = 100,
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
) -> PenalizedSelection:
    """Minimise (1/n)·Σρτ + Σⱼ pλ(|βⱼ|) exactly along a path of λ, and choose λ.

    Arguments not listed here are those of every selection method; see docs/reference/selection.md.

    Parameters
    ----------
    x, y, data
        A matrix without an intercept column and a response, or a formula and `data`.
    tau
        A level, or several, which share one λ.
    penalty
        "lasso", "alasso" (adaptive, with exponent `gamma`, by default 1), "scad" (`a` = 3.7 by
        default), "mcp" (`a` = 3), "enet" (`a` = 0.5, the lasso's share) or "ridge".
    select
        "score", "cv", "qbic" or "bic". None is "score" for SCAD and MCP, and "cv" for the lasso,
        the elastic net and ridge. For the adaptive lasso it is "bic" while p is well below n, and
        otherwise "qbic".
    alpha
        For "score": about the chance that any column without an effect is selected.
    fdr
        In place of `alpha`: the expected share of such columns among those selected. It finds
        more of many weak effects.
    cluster, block
        For rows that depend on each other: a column's name or labels by row; or for a time series
        the number of consecutive rows in a block. Tests, folds and half-samples keep those whole.
    smooth
        Names of columns that enter as unpenalized B-splines.
    degree, knots
        Of the splines. `knots` is a count, or their positions; either may be a dict by name.
    joint
        Penalize each variable's norm across the levels.
    groups
        Columns that enter or leave together: "terms" for those of the formula, a label for each
        column, or a dict such as {"gene": ["x1", "x2"]}. `penalty_factor` may then be by group.
    norm
        1 or 2, within a group and across joint levels. None is 2 with `groups`, and otherwise 1.
    tail_weight
        Weight the log loss in QBIC by 4τ(1 − τ). False is the paper's printed criterion.
    one_se
        Take the largest λ within one standard error of the best cross-validated loss.
    max_iter
        The most reweighting steps at one λ.
    nlambda
        The length of the built grid, which ends early when the model gets too large or, on large
        data, once the criterion has clearly turned.
    """
    name = one_of(penalty, "penalty", get_args(PenaltyName))
    fits = Penalty(
        name=name,
        taus=read_levels(tau),
        joint=bool(joint),
        grouped=groups is not None,
        norm=_read_norm(norm, groups is not None, bool(joint)),
        a=_read_a(a, name),
        gamma=_read_gamma(gamma, name),
        count=whole_number(nlambda, "nlambda", 2),
        max_iter=whole_number(max_iter, "max_iter", 1),
    )
    select = KINDS[name].select if select is None else one_of(select, "select", get_args(PenSelect))
    if one_se and (select != "cv" or validation is not None):
        raise InputError("one_se needs cross-validation: select='cv', without validation")
    rate = read_rate(alpha, fdr, select, validation)
    if fits.share == 0.0 and select == "score":
        raise InputError("ridge keeps every column, so select must be 'cv', 'bic' or 'qbic'")

    names = smooth_names(smooth)
    linear = read_design(
        x, y, data, weights=weights, subset=subset, na_action=na_action, also=names
    )
    model = with_smooth_terms(linear, names, degree=degree, knots=knots)
    design = model.design
    table = table_of(x, y, data)
    options = Options(
        grid=Grid.read(lambda_, max_size),
        columns=_read_columns(linear, model, fits, groups, standardize, penalty_factor),
        holdout=Holdout.read(
            design, x, folds=folds, validation=validation, data=table, cluster=cluster, block=block
        ),
        work=Work.read(seed=seed, n_jobs=n_jobs, progress=progress),
    )
    method = Penalized(
        penalty=fits,
        select=select,
        rate=rate,
        tail_weight=bool(tail_weight),
        one_se=bool(one_se),
        single=np.ndim(tau) == 0,
        smooth=model.terms,
    )
    return run(method, design, options)


def _read_columns(
    linear: Design, model: PartiallyLinear, penalty: Penalty, groups: object, standardize: bool,
    factor: object,
) -> Columns:  # fmt: skip
    design, free = model.design, model.is_basis
    if groups is None:
        columns = Columns.read(design, standardize=standardize, factor=factor, free=free)
    else:
        found = read_groups(
            groups, design, norm=penalty.norm, factor=factor, free=free, linear=linear
        )
        columns = Columns.in_groups(found, standardize=standardize)
    return replace(columns, ridged=penalty.share < 1.0)


def _read_norm(norm: object, grouped: bool, joint: bool) -> Norm:
    if norm is None:
        return 2 if grouped else 1
    if isinstance(norm, bool) or not isinstance(norm, Real) or norm not in (1, 2):
        raise InputError(f"norm must be 1 or 2, not {norm!r}")
    if not (grouped or joint):
        raise InputError("norm is that of a group, so it needs groups or joint=True")
    return 2 if norm == 2 else 1


def _read_a(a: float | None, name: PenaltyName) -> float:
    kind = KINDS[name]
    if a is not None and kind.slope is None and name != "enet":
        raise InputError(f"a belongs to the scad, mcp and enet penalties, not to {name}")
    if kind.ridged:
        share = kind.usual_a if a is None else a
        if isinstance(share, bool) or not isinstance(share, Real) or not 0.0 <= share <= 1.0:
            raise InputError(f"a is the lasso's share of the elastic net, from 0 to 1, not {a!r}")
        return float(share)
    return number_above(kind.usual_a if a is None else a, "a", kind.least_a)


def _read_gamma(gamma: float | None, name: PenaltyName) -> float:
    if gamma is not None and not KINDS[name].adaptive:
        raise InputError(f"gamma belongs to the alasso penalty, not to {name}")
    return number_above(1.0 if gamma is None else gamma, "gamma", 0.0)

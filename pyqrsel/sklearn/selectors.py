"""The estimators that select columns."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import RegressorMixin

import pyqrsel as qr
from pyqrsel.core.errors import InputError
from pyqrsel.core.types import ArrayLike, Floats, Levels
from pyqrsel.selection.common.groups import GroupLabels, Norm
from pyqrsel.selection.common.level_ranges import Ranges, read_ranges
from pyqrsel.selection.globally_adaptive.paths import Weight
from pyqrsel.selection.globally_adaptive.result import GlobalSelection
from pyqrsel.selection.globally_adaptive.tuning import GlobalSelect
from pyqrsel.selection.joint.fused import FusedPenalty, FusedSelect
from pyqrsel.selection.joint.het import HetSelect
from pyqrsel.selection.joint.result import DantzigSelection, FusedSelection, HetSelection
from pyqrsel.selection.penalized.penalties import PenaltyName, PenSelect
from pyqrsel.selection.penalized.result import PenalizedSelection
from pyqrsel.selection.penalized.smooth import Degree, Knots
from pyqrsel.selection.screening import Screening
from pyqrsel.selection.slim.result import SlimFit, SlimMethod
from pyqrsel.sklearn.base import (
    Features,
    _by_position,
    _nearest_median,
)
from pyqrsel.sklearn.inputs import as_response
from pyqrsel.sklearn.selector_base import (
    _ScoredSelection,
    _Selection,
    _SelectionParameters,
    _Selector,
)


@dataclass(eq=False, repr=False, kw_only=True)
class _PenParameters(_SelectionParameters):
    tau: float | Levels = 0.5
    alpha: ArrayLike | None = None
    penalty: PenaltyName = "lasso"
    select: PenSelect | None = None
    score_alpha: float = 0.05
    fdr: float | None = None
    block: int | None = None
    smooth: str | Iterable[str] | None = None
    degree: Degree = 3
    knots: Knots = 0
    joint: bool = False
    a: float | None = None
    gamma: float | None = None
    one_se: bool = False
    nlambda: int = 100
    groups: GroupLabels | None = None
    norm: Norm | None = None


class RqPen(_PenParameters, _ScoredSelection):
    """`rq_pen`, with any of its penalties, as a regressor and a feature selector.

    `alpha` is one value, candidates, or None for a grid. With `standardize=False` it is the `alpha`
    of scikit-learn's `QuantileRegressor`. `score_alpha` is the level of `select="score"`. `groups`
    has a label for each feature, or is a dict. `options` holds any other keywords of the function.

    Attributes
    ----------
    alpha_ : float
        The chosen value.
    support_ : array of bool
        For each column, whether it is in the model at any level: selected, unpenalized or smooth.
    tau_ : float
        The fitted level nearest the median. `predict` and `score` use it by default.
    coef_ : array
        The slope of each column at `tau_`; NaN for a smooth column.
    intercept_ : float
        The intercept at `tau_`.
    result_ : Selection
        What `rq_pen` returned.
    """

    result_: PenalizedSelection
    alpha_: float

    _FUNCTION = "rq_pen"


@dataclass(eq=False, repr=False, kw_only=True)
class _GlobalParameters(_SelectionParameters):
    tau_range: float | Ranges = (0.1, 0.9)
    alpha: ArrayLike | None = None
    weight: Weight = "w2"
    exact: bool = True
    select: GlobalSelect = "score"
    score_alpha: float = 0.05
    fdr: float | None = None
    block: int | None = None
    initial_alpha: float | None = None
    groups: GroupLabels | None = None


class RqGlobal(_GlobalParameters, _ScoredSelection):
    """`rq_global`, with the attributes of `RqPen`. It predicts at any level in `tau_range`."""

    result_: GlobalSelection
    alpha_: float

    _FUNCTION = "rq_global"

    def _quantiles(self, rows: Floats, levels: Floats) -> Floats:
        return np.array(self.result_.predict(rows, levels))

    def _main_level(self) -> tuple[float, pd.Series]:
        nearest = np.clip(0.5, *read_ranges(self.tau_range).T)
        level = float(nearest[_nearest_median(nearest)])
        return level, self.result_.path.coef(level)


@dataclass(eq=False, repr=False, kw_only=True)
class _HetParameters(_SelectionParameters):
    tau: Levels = (0.25, 0.5, 0.75)
    alpha: ArrayLike | None = None
    select: HetSelect = "cv"
    level_weights: ArrayLike | None = None
    initial_alpha: float | None = None
    nlambda: int = 50


class RqHet(_HetParameters, _Selection):
    """`rq_het`, with the attributes of `RqPen`."""

    result_: HetSelection
    alpha_: float

    _FUNCTION = "rq_het"


@dataclass(eq=False, repr=False, kw_only=True)
class _DantzigParameters(_SelectionParameters):
    tau: Levels = (0.3, 0.4, 0.5, 0.6, 0.7)
    h: ArrayLike | None = None
    noncrossing: bool = False
    initial_alpha: float | None = None


class RqDantzig(_DantzigParameters, _Selection):
    """`rq_dantzig`, with the attributes of `RqPen`, but the chosen `h_` in place of `alpha_`."""

    result_: DantzigSelection
    h_: float

    _FUNCTION = "rq_dantzig"
    _TUNED = "h_"


@dataclass(eq=False, repr=False, kw_only=True)
class _FusedParameters(_SelectionParameters):
    tau: Levels = (0.25, 0.5, 0.75)
    alpha: ArrayLike | None = None
    penalty: FusedPenalty = "fal"
    select: FusedSelect | None = None
    noncrossing: bool = False
    nlambda: int = 50


class RqFused(_FusedParameters, _Selection):
    """`rq_fused`, with the attributes of `RqPen`."""

    result_: FusedSelection
    alpha_: float

    _FUNCTION = "rq_fused"


@dataclass(eq=False, repr=False, kw_only=True)
class _ScreenParameters:
    tau: float = 0.5
    keep: int | None = None
    degree: int = 3
    knots: int = 0
    n_jobs: int | None = None


class RqScreen(_ScreenParameters, _Selector):
    """`rq_screen` as a feature selector. It does not predict.

    Attributes
    ----------
    scores_ : array
        In the order of the columns.
    support_ : array of bool
        For each column, whether it is kept.
    result_
        What `rq_screen` returned.
    """

    result_: Screening
    scores_: Floats

    def fit(self, X: Features, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Score and rank the columns."""
        weights = _by_position(sample_weight)
        self.result_ = qr.rq_screen(*self._training(X, y), weights=weights, **self._arguments())
        self.scores_ = self.result_.scores[self._names()].to_numpy(copy=True)
        self.support_ = np.isin(self._names(), self.result_.selected)
        return self


@dataclass(eq=False, repr=False, kw_only=True)
class _SlimParameters:
    alpha: float | None = None
    method: SlimMethod = "lq"
    q: float = 2
    options: Mapping[str, Any] | None = None


class Slim(_SlimParameters, RegressorMixin, _Selector):
    """`slim` at one `alpha`, by default the smallest of its grid. It takes no sample weights.

    Attributes
    ----------
    coef_ : array
        The slope of each column.
    support_ : array of bool
        For each column, whether its slope is not zero.
    intercept_ : float
        From the means.
    alpha_ : float
        The value that was used.
    result_ : SlimFit
        What `slim` returned.
    """

    result_: SlimFit
    coef_: Floats
    intercept_: float
    alpha_: float

    def fit(self, X: Features, y: ArrayLike) -> Self:
        """Fit the path, and keep its smallest λ."""
        if self.alpha is not None and np.ndim(self.alpha):
            raise InputError("Slim takes one alpha; search over several with GridSearchCV")
        self.result_ = fit = qr.slim(*self._training(X, y), **self._arguments())
        k = np.argmin(fit.lambda_)
        self.alpha_, self.intercept_ = float(fit.lambda_[k]), float(fit.intercept[k])
        self.coef_, self.support_ = fit.beta[:, k].copy(), fit.beta[:, k] != 0.0
        return self

    def predict(self, X: Features) -> Floats:
        """The fitted values (n,)."""
        return self._new_rows(X) @ self.coef_ + self.intercept_

    def score(self, X: Features, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """R², since `slim` fits the centre of the response."""
        return float(super().score(X, as_response(y), sample_weight))

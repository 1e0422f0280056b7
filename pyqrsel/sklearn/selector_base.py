"""What the estimators that select columns share."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted

import pyqrsel as qr
from pyqrsel.core.types import ArrayLike, Bools, Floats
from pyqrsel.design import from_arrays
from pyqrsel.design.model import with_columns
from pyqrsel.quantreg.common.aliases import aliased_columns
from pyqrsel.selection.common.arguments import Folds, PenaltyFactor, Seed
from pyqrsel.selection.common.options import read_factor
from pyqrsel.selection.penalized.smooth import smooth_names
from pyqrsel.sklearn.base import (
    Features,
    _by_position,
    _Estimator,
    _QuantileRegressor,
)


class _Selector(SelectorMixin, _Estimator):
    support_: Bools

    def transform(self, X: Features) -> Any:
        """The selected columns, in the kind of container that `X` and `set_output` call for.

        Dates, times and durations come out as the numbers of the fit.
        """
        return super().transform(self._as_in_fit(X))

    def _get_support_mask(self) -> Bools:
        check_is_fitted(self, "result_")
        return self.support_.copy()

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


@dataclass(eq=False, repr=False, kw_only=True)
class _SelectionParameters:
    standardize: bool = True
    penalty_factor: PenaltyFactor | None = None
    max_size: int | None = None
    folds: Folds = 5
    random_state: Seed | np.random.RandomState = 0
    n_jobs: int | None = None
    options: Mapping[str, Any] | None = None


class _Selection(_SelectionParameters, _QuantileRegressor, _Selector):
    _FUNCTION: ClassVar[str]
    _TUNED: ClassVar[str] = "alpha_"

    def fit(self, X: Features, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Select and fit. Rows and their weights are matched by position."""
        return self._fit(X, y, sample_weight, self._arguments())

    def _fit(
        self, X: Features, y: ArrayLike, sample_weight: ArrayLike | None, arguments: dict[str, Any]
    ) -> Self:
        (x, y), weights = self._training(X, y), _by_position(sample_weight)
        by_column = all(arguments.get(name) is None for name in ("smooth", "groups"))
        if self.penalty_factor is not None and by_column:
            arguments["penalty_factor"] = _without_aliases(self.penalty_factor, x, y, weights)
        self.result_ = result = getattr(qr, self._FUNCTION)(x, y, weights=weights, **arguments)
        free = np.array(result._design.columns)[result._free]
        smooth = smooth_names(getattr(self, "smooth", None))
        self.support_ = np.isin(self._names(), [*result.selected, *free, *smooth])
        setattr(self, self._TUNED, result.lambda_)
        return self._keep_main_level()


class _ScoredSelection(_Selection):
    """For the methods that have the score rule."""

    def fit(
        self,
        X: Features,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        cluster: ArrayLike | None = None,
    ) -> Self:
        """Select and fit. `cluster` labels dependent rows. All are matched by position."""
        given = {} if cluster is None else {"cluster": np.asarray(cluster)}
        return self._fit(X, y, sample_weight, self._arguments() | given)


def _without_aliases(
    penalty_factor: PenaltyFactor, X: pd.DataFrame, y: Floats, weights: ArrayLike | None
) -> PenaltyFactor:
    """Remove the unpenalized columns that earlier unpenalized ones already span."""
    design = from_arrays(X, y, weights, add_intercept=True)
    factor = read_factor(penalty_factor, design)
    free = np.flatnonzero(factor == 0.0)
    aliased = free[aliased_columns(with_columns(design, free))]
    factor[aliased] = np.inf
    return factor[1:] if len(aliased) else penalty_factor

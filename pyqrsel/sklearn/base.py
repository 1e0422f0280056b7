"""What the estimators share: their arguments, their input, and predicting at a level."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics import d2_pinball_score
from sklearn.utils.validation import check_is_fitted, validate_data

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import ArrayLike, Floats, Levels, MatrixLike, TableLike
from pyqrsel.quantreg.common.levels import as_levels
from pyqrsel.sklearn.inputs import as_dense, as_in_fit, as_numbers, as_response

#: An array, a sparse matrix or a table.
Features: TypeAlias = "MatrixLike | TableLike"

_RENAMED = {
    "alpha": "lambda_",
    "initial_alpha": "initial_lambda",
    "random_state": "seed",
    "score_alpha": "alpha",
}


class _Estimator(BaseEstimator):
    n_features_in_: int

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _training(self, X: Features, y: ArrayLike) -> tuple[pd.DataFrame, Floats]:
        X, self._time_scales = as_numbers(X)
        x, response = validate_data(
            self,
            X,
            as_response(y),
            accept_sparse="csr",
            dtype=np.float64,
            y_numeric=True,
            ensure_min_samples=2,
        )
        return pd.DataFrame(as_dense(x), columns=self._names(), copy=False), response

    def _as_in_fit(self, X: Features) -> Any:
        check_is_fitted(self, "result_")
        return as_in_fit(X, getattr(self, "_time_scales", {}), self._names())

    def _new_rows(self, X: Features) -> Floats:
        X = self._as_in_fit(X)
        return as_dense(validate_data(self, X, accept_sparse="csr", dtype=np.float64, reset=False))

    def _names(self) -> list[str]:
        """Unnamed columns count from x0, as in `get_feature_names_out`."""
        made_up = (f"x{j}" for j in range(self.n_features_in_))
        return list(getattr(self, "feature_names_in_", made_up))

    def _arguments(self) -> dict[str, Any]:
        """The parameters under the names of the wrapped function."""
        given = self.get_params(deep=False)
        options = _read_options(given.pop("options", None))
        arguments = {_RENAMED.get(name, name): value for name, value in given.items()}
        if repeated := options.keys() & {*arguments, "weights"}:
            raise InputError(f"options repeats {repeated.pop()!r}, which the estimator sets itself")
        if isinstance(state := arguments.get("seed"), np.random.RandomState):
            arguments["seed"] = int(state.randint(2**31 - 1))
        return arguments | options


def _read_options(options: object) -> dict[str, Any]:
    if options is not None and not isinstance(options, Mapping):
        raise InputError(f"options must be a dict of keyword arguments, not {options!r}")
    return dict(options or {})


def _by_position(weights: ArrayLike | None) -> ArrayLike | None:
    """scikit-learn matches rows by position, whatever their index."""
    return None if weights is None else np.asarray(weights)


class _QuantileRegressor(RegressorMixin, _Estimator):
    tau_: float
    coef_: Floats
    intercept_: float

    def predict(self, X: Features, tau: float | Levels | None = None) -> Floats:
        """The quantiles (n,) at `tau_` or at one fitted level, or (n, m) at a list of m levels."""
        rows = self._new_rows(X)
        tau = self.tau_ if tau is None else tau
        quantiles = self._quantiles(rows, as_levels(tau))
        return quantiles if np.ndim(tau) else quantiles[:, 0]

    def score(self, X: Features, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """D²: the share of the pinball loss at `tau_` that is saved over the best constant.

        R² would reward a fit for lying near the mean, whatever its level.
        """
        y, fitted = as_response(y), self.predict(X)
        return float(d2_pinball_score(y, fitted, sample_weight=sample_weight, alpha=self.tau_))

    def _quantiles(self, rows: Floats, levels: Floats) -> Floats:
        fitted = np.atleast_1d(self.result_.tau)
        distances = np.abs(levels[:, None] - fitted)
        if (absent := distances.min(axis=1) > 1e-9).any():
            raise InputError(
                f"tau = {levels[absent][0]:g} was not fitted; the levels are {fitted.tolist()}"
            )
        quantiles = np.asarray(self._at_every_level(rows)).reshape(len(rows), -1)
        return quantiles[:, distances.argmin(axis=1)]

    def _at_every_level(self, rows: Floats) -> Any:
        return self.result_.predict(rows)

    def _main_level(self) -> tuple[float, pd.Series]:
        """The fitted level nearest the median, the lower of two, and its coefficients."""
        fitted, table = np.atleast_1d(self.result_.tau), pd.DataFrame(self.result_.coefficients)
        k = _nearest_median(fitted)
        return float(fitted[k]), table.iloc[:, k]

    def _keep_main_level(self, intercept: bool = True) -> Self:
        """Set `tau_`, `intercept_` and `coef_` from `result_`."""
        self.tau_, beta = self._main_level()
        self.intercept_ = float(beta.iloc[0]) if intercept else 0.0
        # A column that enters as a spline has no one slope, and gets NaN.
        self.coef_ = beta.reindex(self._names()).to_numpy(copy=True)
        return self


def _nearest_median(levels: Floats) -> int:
    return int(np.argmin(np.abs(levels - 0.5).round(12)))

"""The unpenalized estimator."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pyqrsel.core.errors import InputError, NonUniqueWarning, warn
from pyqrsel.core.progress import watched
from pyqrsel.core.types import ArrayLike, Bools, Floats, Levels
from pyqrsel.design import Design, from_arrays
from pyqrsel.design.model import with_columns
from pyqrsel.quantreg.common.aliases import aliased_columns
from pyqrsel.quantreg.common.levels import read_tau
from pyqrsel.quantreg.common.options import Method
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.quantreg.linear.dispatch import fit_levels
from pyqrsel.quantreg.linear.result import RqFit
from pyqrsel.sklearn.base import Features, _by_position, _QuantileRegressor, _read_options

# A penalty or a constraint tells dependent columns apart, so leaving one out changes the problem.
_NEED_EVERY_COLUMN = ("lasso", "scad", "fnc", "sfnc")


@dataclass(eq=False, repr=False, kw_only=True)
class _RegressorParameters:
    tau: float | Levels = 0.5
    method: Method = "br"
    fit_intercept: bool = True
    options: Mapping[str, Any] | None = None


class RqRegressor(_RegressorParameters, _QuantileRegressor):
    """The exact quantile regression of `rq`, at one level or a list of them.

    `options` holds the arguments of `method`. A column that is a linear combination of the
    intercept and earlier columns is left out, and gets the coefficient 0.

    Attributes
    ----------
    tau_ : float
        The fitted level nearest the median. `predict` and `score` use it by default.
    coef_ : array
        The slope of each column at `tau_`.
    intercept_ : float
        The intercept at `tau_`.
    aliased_ : array of bool
        For each column, whether it was left out.
    result_ : RqFit
        The whole fit on the other columns, with every level and `summary`.
    """

    result_: RqFit
    aliased_: Bools

    @watched
    def fit(self, X: Features, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit every level in `tau`. Rows and their weights are matched by position."""
        if (levels := read_tau(self.tau)) is None:
            raise InputError(f"tau must lie in [0, 1], not {self.tau!r}; for the path use rq_path")
        intercept = bool(self.fit_intercept)
        design = from_arrays(*self._training(X, y), _by_position(sample_weight), intercept)
        try:
            result = self._fit(design, levels)
        except InputError:
            # Looking for aliases only now keeps a design of full rank to one factorization.
            if self.method in _NEED_EVERY_COLUMN or not (aliased := aliased_columns(design)).any():
                raise
            if aliased.all():
                raise InputError("X is zero in every row, and there is no intercept") from None
            result = self._fit(with_columns(design, np.flatnonzero(~aliased)), levels)
            if np.count_nonzero(~aliased) == (rows := len(design.used_rows)):
                message = (
                    f"with {len(aliased)} columns the fit passes through all {rows} rows, and so "
                    "do others; RqPen penalizes the columns"
                )
                warn(message, NonUniqueWarning)
        self.result_ = result
        self._keep_main_level(intercept)
        self.aliased_ = ~np.isin(self._names(), result.coefficients.index)
        self.coef_[self.aliased_] = 0.0
        return self

    def _fit(self, design: Design, levels: float | Floats) -> RqFit:
        fit = fit_levels(LinearProblem.of(design), levels, self.method, _read_options(self.options))
        return RqFit(fit, design, "RqRegressor", None)

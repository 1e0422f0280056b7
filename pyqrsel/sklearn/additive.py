"""The estimator for additive models."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd

from pyqrsel.core.checks import listing, one_of
from pyqrsel.core.errors import InputError
from pyqrsel.core.progress import watched
from pyqrsel.core.types import ArrayLike, Bools, Floats, Levels
from pyqrsel.design import from_arrays
from pyqrsel.design.text import format_name
from pyqrsel.quantreg.additive.formula import SHAPES
from pyqrsel.quantreg.additive.method import Select, rqss
from pyqrsel.quantreg.additive.result import RqssFit
from pyqrsel.quantreg.common.aliases import aliased_columns
from pyqrsel.sklearn.base import Features, _by_position, _nearest_median, _QuantileRegressor


@dataclass(eq=False, repr=False, kw_only=True)
class _AdditiveParameters:
    tau: float | Levels = 0.5
    alpha: float | Mapping[Any, float] = 1.0
    smooth: Sequence[str | int] | None = None
    constraint: str | Mapping[Any, str] = "N"
    Dorder: int | Mapping[Any, int] = 1
    select: Select | None = None
    folds: int = 5
    random_state: int | np.random.RandomState | None = 0
    n_jobs: int | None = None


class RqssRegressor(_AdditiveParameters, _QuantileRegressor):
    """The additive model of `rqss`: a curve in each `smooth` column, and a slope for the rest.

    `smooth` has names or positions; by default it is every column with more than two values.
    `alpha` is each curve's λ, unless `select` chooses it. It, `constraint` and `Dorder` can be
    dicts by column. A curve goes on straight beyond the training data. A column that is a linear
    combination of the intercept and earlier columns is left out.

    Attributes
    ----------
    tau_ : float
        The fitted level nearest the median. `predict` and `score` use it by default.
    coef_ : array
        The slope of each column at `tau_`: NaN for a curve, and 0 if it was left out.
    intercept_ : float
        The intercept at `tau_`. Each curve is zero at its smallest knot.
    aliased_ : array of bool
        For each column, whether it was left out.
    result_ : RqssFit
        The whole fit, with its curves, `summary` and `plot`.
    """

    result_: RqssFit
    aliased_: Bools

    @watched
    def fit(self, X: Features, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit every level in `tau`. Rows and their weights are matched by position."""
        x, response = self._training(X, y)
        design = from_arrays(x, response, _by_position(sample_weight), True)
        names, used = self._names(), design.used_rows
        self.aliased_ = aliased_columns(design)[1:]
        if self.smooth is None:
            smooth = [j for j in range(len(names)) if len(np.unique(x.iloc[used, j])) > 2]
        else:
            smooth = [self._position(column, "smooth") for column in self.smooth]
        alpha = self._by_column("alpha", 1.0, smooth)
        shapes, orders = (
            self._by_column("constraint", "N", smooth),
            self._by_column("Dorder", 1, smooth),
        )
        terms = ["1"]
        for j in np.flatnonzero(~self.aliased_).tolist():
            terms.append(format_name(names[j]))
            if j in smooth:
                shape = one_of(shapes[j], "constraint", list(SHAPES))
                price = "" if self.select else f", lambda = {_number(alpha[j], 'alpha')}"
                order = _number(orders[j], "Dorder")
                terms[-1] = f"qss({terms[-1]}, '{shape}'{price}, Dorder = {order})"
        label = next(name for k in range(len(names) + 1) if (name := "y" + "_" * k) not in names)
        arguments, data = self._arguments(), x.assign(**{label: response})
        self.result_ = rqss(
            f"{label} ~ {' + '.join(terms)}", self.tau, data, design.weights,
            **{name: arguments[name] for name in ("select", "folds", "seed", "n_jobs")},
        )  # fmt: skip
        levels = np.atleast_1d(self.result_.tau)
        beta = pd.DataFrame(self.result_.params).iloc[:, k := _nearest_median(levels)]
        self.tau_, self.intercept_ = float(levels[k]), float(beta.iloc[0])
        self.coef_ = np.where(self.aliased_, 0.0, beta.reindex(list(map(format_name, names))))
        return self

    def _position(self, column: Any, argument: str) -> int:
        names = self._names()
        if column not in names and column not in range(len(names)):
            raise InputError(f"{argument} has {column!r}, but the columns are {listing(names)}")
        return names.index(column) if column in names else int(column)

    def _by_column(self, argument: str, default: Any, smooth: Sequence[int]) -> dict[int, Any]:
        if not isinstance(value := getattr(self, argument), Mapping):
            return dict.fromkeys(smooth, value)
        given = {self._position(column, argument): own for column, own in value.items()}
        if linear := given.keys() - set(smooth):
            raise InputError(
                f"{argument} has {self._names()[linear.pop()]!r}, which is not smoothed"
            )
        return dict.fromkeys(smooth, default) | given

    def _at_every_level(self, rows: Floats) -> Any:
        return self.result_.predict(pd.DataFrame(rows, columns=self._names()), extrapolate=True)


def _number(value: object, name: str) -> str:
    if not (isinstance(value, Real) and np.isfinite(float(value))):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    return repr(float(value))

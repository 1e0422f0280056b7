"""The methods of a result that need only its predictor."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Generic, overload

import numpy as np
import pandas as pd

from pyqrsel.core.errors import InputError, unheard, warn
from pyqrsel.core.progress import Watched
from pyqrsel.core.types import ArrayLike, Floats, Levels, NewData
from pyqrsel.design import Design
from pyqrsel.quantreg.common.tables import Values
from pyqrsel.quantreg.prediction.coefficients import Fitted
from pyqrsel.quantreg.prediction.forms import linear_fits
from pyqrsel.quantreg.prediction.predictor import NOT_CALIBRATED, Predictor


class Predicting(Watched, ABC, Generic[Values]):
    _design: Design

    @abstractmethod
    def _make_predictor(self) -> Predictor: ...

    def _own_fits(self) -> Fitted:
        """For the rows of the design."""
        used, x = self._predictor._named, self._design.x
        return linear_fits(x if len(used) == x.shape[1] else x[:, used], self._design.offset)

    @cached_property
    def _predictor(self) -> Predictor:
        return self._make_predictor()

    @overload
    def coef(self, tau: None = None) -> Values: ...
    @overload
    def coef(self, tau: float) -> pd.Series: ...
    @overload
    def coef(self, tau: Levels) -> pd.DataFrame: ...
    def coef(self, tau: float | Levels | None = None) -> pd.Series | pd.DataFrame:
        """The coefficients, terms by levels; a Series for one level given as a number.

        `tau` has some of the fitted levels, or any in the range of a path. By default it has all.
        """
        return self._predictor.coef(tau)

    @overload
    def predict(
        self, newdata: NewData | None = None, *, tau: None = None, rearrange: bool = False
    ) -> Values: ...
    @overload
    def predict(
        self, newdata: NewData | None = None, *, tau: float, rearrange: bool = False
    ) -> pd.Series: ...
    @overload
    def predict(
        self, newdata: NewData | None = None, *, tau: Levels, rearrange: bool = False
    ) -> pd.DataFrame: ...
    def predict(
        self,
        newdata: NewData | None = None,
        *,
        tau: float | Levels | None = None,
        rearrange: bool = False,
    ) -> pd.Series | pd.DataFrame:
        """The fitted quantiles for new rows, or the original ones. A missing value gives NaN.

        `tau` is as in `coef`. `rearrange` sorts each row, so that the quantiles do not cross.
        """
        return self._quantiles(newdata, tau, rearrange)

    def calibrate(
        self, held_out: NewData, y: ArrayLike | None = None, *, extrapolate: bool = False
    ) -> Predictor:
        """A `Predictor` that has `predict_interval`. `Predictor.calibrate` has the arguments."""
        calibrated = self._predictor.calibrate(held_out, y, extrapolate=extrapolate)
        with unheard():
            index = self._predictor._on(held_out, extrapolate)[1]
            self_made = self._were_fitted(index, calibrated._read_response(held_out, y, index))
        if self_made:
            warn(
                "held_out has rows that the model was fitted to, so the intervals will be too "
                "short: calibrate on rows that were set aside before the fit",
                UserWarning,
            )
        return calibrated

    def predict_interval(self, newdata: NewData, level: float = 0.9) -> pd.DataFrame:
        """This raises `InputError`: the intervals belong to what `calibrate` returns."""
        raise InputError(NOT_CALIBRATED)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a JSON file for `load`, without the rows. It predicts, and has no inference."""
        self._predictor.save(path)

    def _quantiles(
        self,
        newdata: NewData | None,
        tau: float | Levels | None,
        rearrange: bool,
        extrapolate: bool = False,
    ) -> pd.Series | pd.DataFrame:
        predictor = self._predictor
        if newdata is not None:
            return predictor.predict(newdata, tau=tau, rearrange=rearrange, extrapolate=extrapolate)
        fits, taus = predictor._fits(self._own_fits(), tau, rearrange)
        restored = self._design.restore(fits)
        return predictor._labelled(restored.to_numpy(), restored.index, taus, tau)

    def _were_fitted(self, index: pd.Index, y: Floats) -> bool:
        """Whether nearly all of the fitted rows, or of these, have a twin in label and response."""
        used = self._design.used_rows
        own = pd.MultiIndex.from_arrays(
            [self._design.index[used].to_flat_index(), self._design.y[used]]
        )
        twins = pd.MultiIndex.from_arrays([index.to_flat_index(), y]).isin(own).sum()
        return bool(twins >= 0.95 * min(len(own), int(np.count_nonzero(~np.isnan(y)))))

"""`Predictor`, and `load`, which reads one from a file."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from typing import overload

import numpy as np
import pandas as pd

from pyqrsel.core.checks import as_flag, as_fraction
from pyqrsel.core.errors import InputError
from pyqrsel.core.memory import require_memory
from pyqrsel.core.types import ArrayLike, Floats, Ints, Levels, NewData
from pyqrsel.design import Coder, Design
from pyqrsel.design.arrays import as_vector
from pyqrsel.design.language.table import shared_index
from pyqrsel.quantreg.common.levels import as_levels
from pyqrsel.quantreg.common.tables import format_html, format_table, labelled
from pyqrsel.quantreg.prediction.coefficients import Coefficients, Discrete, Fitted
from pyqrsel.quantreg.prediction.conformal import Calibration
from pyqrsel.quantreg.prediction.forms import Form, LinearForm


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Predictor:
    """A fitted model without its data: what `load` and `calibrate` return."""

    _call: str
    _names: tuple[str, ...]
    #: For each of the first rows of the coefficients, its position in `_names`. The other names
    #: have the coefficient zero, and the other rows belong to smooth terms.
    _named: Ints
    _coefficients: Coefficients
    #: Whether the level was given as a number, so that results are Series.
    _single: bool
    _form: Form
    _response: Coder | None
    _calibration: Calibration | None = None

    @overload
    def coef(self, tau: None = None) -> pd.Series | pd.DataFrame: ...
    @overload
    def coef(self, tau: float) -> pd.Series: ...
    @overload
    def coef(self, tau: Levels) -> pd.DataFrame: ...
    def coef(self, tau: float | Levels | None = None) -> pd.Series | pd.DataFrame:
        """The coefficients, terms by levels; a Series for one level given as a number."""
        taus = self._coefficients.shown if tau is None else as_levels(tau)
        return self._labelled(self._table(taus), pd.Index(self._names), taus, tau)

    @overload
    def predict(
        self,
        newdata: NewData,
        *,
        tau: None = None,
        rearrange: bool = False,
        extrapolate: bool = False,
    ) -> pd.Series | pd.DataFrame: ...
    @overload
    def predict(
        self, newdata: NewData, *, tau: float, rearrange: bool = False, extrapolate: bool = False
    ) -> pd.Series: ...
    @overload
    def predict(
        self, newdata: NewData, *, tau: Levels, rearrange: bool = False, extrapolate: bool = False
    ) -> pd.DataFrame: ...
    def predict(
        self,
        newdata: NewData,
        *,
        tau: float | Levels | None = None,
        rearrange: bool = False,
        extrapolate: bool = False,
    ) -> pd.Series | pd.DataFrame:
        """The fitted quantiles, rows by levels. A missing value gives NaN.

        Parameters
        ----------
        newdata
            It needs only the variables that have a coefficient.
        tau
            Some of the fitted levels, or any in the range of a path; by default all.
        rearrange
            Sort each row, so that the quantiles do not cross.
        extrapolate
            For a fit of `rqss`, as in its own `predict`.
        """
        fitted, index = self._on(newdata, extrapolate)
        fits, taus = self._fits(fitted, tau, rearrange)
        return self._labelled(fits, index, taus, tau)

    def calibrate(
        self, held_out: NewData, y: ArrayLike | None = None, *, extrapolate: bool = False
    ) -> Predictor:
        """A copy that has `predict_interval`, by the split conformal method.

        Parameters
        ----------
        held_out
            Rows that played no part in the fit or in its tuning, and are drawn as the rows to
            predict will be. Those with a missing value are left out.
        y
            Their responses, if `held_out` does not hold them.
        extrapolate
            As in `predict`.
        """
        fitted, index = self._on(held_out, extrapolate)
        levels, response = self._coefficients.grid(0.05), self._read_response(held_out, y, index)
        fits = fitted(self._coefficients.at(levels), levels)
        if not (complete := np.isfinite(fits).all(axis=1) & ~np.isnan(response)).any():
            raise InputError("held_out has no complete row")
        calibration = Calibration.of(levels, fits[complete], response[complete])
        return replace(self, _calibration=calibration)

    def predict_interval(
        self, newdata: NewData, level: float = 0.9, *, extrapolate: bool = False
    ) -> pd.DataFrame:
        """The columns lower and upper, which hold a new response with the chance `level`.

        That chance is an average over rows. It needs `calibrate` first, and holds even where the
        model is wrong. An interval lies within that of any higher `level`.
        """
        if (calibration := self._calibration) is None:
            raise InputError(NOT_CALIBRATED)
        coverage, (fitted, index) = as_fraction(level, "level"), self._on(newdata, extrapolate)
        fits = fitted(self._coefficients.at(calibration.levels), calibration.levels)
        return pd.DataFrame(calibration.interval(fits, coverage), index, ["lower", "upper"])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a JSON file for `load`. An earlier file is replaced only by a complete one."""
        from pyqrsel.quantreg.prediction.stored import write_model

        write_model(self, path)

    def _on(self, newdata: NewData, extrapolate: bool) -> tuple[Fitted, pd.Index]:
        if newdata is None:
            raise InputError("a predictor holds no rows: pass those to predict")
        return self._form.on(newdata, as_flag(extrapolate, "extrapolate"))

    def _read_response(self, held_out: NewData, y: ArrayLike | None, index: pd.Index) -> Floats:
        if y is not None:
            shared_index({"held_out": held_out, "y": y})
            return as_vector(y, "y", len(index), allow_missing=True)
        if self._response is None or isinstance(held_out, np.ndarray | list):
            raise InputError(
                "calibrate needs the responses of the held-out rows, uncensored: pass them as y"
            )
        return self._response.matrix(held_out)[0][:, 0]

    def _table(self, taus: Floats) -> Floats:
        """Names by levels."""
        require_memory("the coefficient table", 2 * len(self._names) * len(taus))
        table = np.zeros((len(self._names), len(taus)))
        table[self._named] = self._coefficients.at(taus)[: len(self._named)]
        return table

    def _fits(
        self, fitted: Fitted, tau: float | Levels | None, rearrange: bool
    ) -> tuple[Floats, Floats]:
        """The fits, and their levels."""
        coefficients = self._coefficients
        taus = coefficients.levels if tau is None else as_levels(tau)
        if as_flag(rearrange, "rearrange"):
            return coefficients.in_order(fitted, taus), taus
        return fitted(coefficients.at(taus), taus), taus

    def _labelled(
        self, values: Floats, index: pd.Index, taus: Floats, asked: float | Levels | None
    ) -> pd.Series | pd.DataFrame:
        single = self._single if asked is None else np.ndim(asked) == 0
        return labelled(values[:, 0] if single else values, index, taus)

    def _printed(self) -> tuple[pd.DataFrame, list[str]]:
        taus = self._coefficients.grid(0.2)
        names, labels = [self._names[j] for j in self._named], [f"tau={t:.4g}" for t in taus]
        notes = [] if isinstance(self._coefficients, Discrete) else ["A sample of the levels."]
        if self._calibration is not None:
            notes.append(f"Calibrated on {self._calibration.count} held-out rows.")
        return pd.DataFrame(self._coefficients.at(taus)[: len(names)], names, labels), notes

    def __repr__(self) -> str:
        table, notes = self._printed()
        return "\n\n".join([f"Predictor of {self._call}", format_table(table), *notes])

    def _repr_html_(self) -> str:
        return format_html(f"Predictor of {self._call}", *self._printed())


NOT_CALIBRATED = (
    "predict_interval needs held-out rows: write model.calibrate(held_out).predict_interval(new). "
    "calibrate returns a copy, and leaves the model as it is"
)


def linear_predictor(
    design: Design, call: str, coefficients: Coefficients, single: bool, used: Ints | None = None
) -> Predictor:
    """`coefficients` has a row for each column in `used`, by default all. The rest are zero."""
    return Predictor(
        _call=call,
        _names=design.columns,
        _named=np.arange(len(design.columns)) if used is None else used,
        _coefficients=coefficients,
        _single=single,
        _form=LinearForm(design.coder if used is None else design.coder.only(used)),
        _response=design.response_coder,
    )


def load(path: str | os.PathLike[str]) -> Predictor:
    """Read a model that `save` wrote, with this or any earlier version.

    The file is data: reading it runs no code, and it can name only the functions that formulas
    have. A damaged file, or one from a later version, raises `InputError`.
    """
    from pyqrsel.quantreg.prediction.stored import read_model

    return read_model(path, Predictor)

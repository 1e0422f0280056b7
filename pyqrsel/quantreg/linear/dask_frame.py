"""`rq` on a Dask frame, and its result."""

import re
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pyqrsel.core.checks import listing
from pyqrsel.core.errors import RDifferenceWarning, warn
from pyqrsel.core.types import Floats, Ints
from pyqrsel.design import Coder
from pyqrsel.quantreg.common.call import Call
from pyqrsel.quantreg.common.levels import as_levels
from pyqrsel.quantreg.common.tables import labelled
from pyqrsel.quantreg.distributed import is_dask_frame
from pyqrsel.quantreg.distributed.frames import Frame, design_of, read_frame
from pyqrsel.quantreg.distributed.model import METHODS, Model, refusal
from pyqrsel.quantreg.distributed.rows import Rows
from pyqrsel.quantreg.distributed.summary import DaskSummarizer, RowlessFit
from pyqrsel.quantreg.linear.dispatch import own_arguments
from pyqrsel.quantreg.linear.result import RqFit
from pyqrsel.quantreg.prediction.predictor import Predictor


def fit_frame(call: Call, tau: float | Floats | None) -> RqFit:
    own = own_arguments(call.method, call.method_args)
    if tau is None:
        raise refusal("the whole path", "Give a list of levels")
    if call.method not in METHODS:
        raise refusal(f"method {call.method!r}", f"Use one of {listing(METHODS, len(METHODS))}")
    if own.get("ci"):
        raise refusal("ci=True", "Use summary()")
    frame = read_frame(call)
    if frame.design.offset is not None:
        warn("offset() is applied here, while R's rq ignores it", RDifferenceWarning)
    model = Model.fitted(frame.source, tau, call.method)  # type: ignore[arg-type]
    # A partition's count of values is a true one, and that of the few rows on the client is not.
    notes = [*frame.notes, *frame.source.notes]
    for note in {re.sub(r"^in partition|[\d,\s]", "", note[0]): note for note in notes}.values():
        warn(*note)
    return DaskFrameFit(frame, model, call.describe(tau))


class DaskFrameFit(RqFit):
    """Results by row are lazy Dask collections. Whatever needs all rows at once is refused."""

    def __init__(self, frame: Frame, model: Model, heading: str) -> None:
        self._frame, self._model, self._heading, self._call = frame, model, heading, None
        self._fit = fit = RowlessFit(model)
        self.tau, self.rho, self.unique = fit.tau, fit.rho, fit.unique
        self.method, self.ci, self.lambda_ = fit.method, None, None
        self.coefficients = labelled(fit.coefficients, frame.design.columns, model.tau)

    def __getattr__(self, name: str) -> Any:
        if name in ("_design", "_problem"):
            raise refusal("this")
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    @property
    def residuals(self) -> Any:
        return self._frame.by_row(self._model.by_row("residuals"), self.tau)

    @property
    def fitted_values(self) -> Any:
        return self._frame.by_row(self._model.by_row("fitted_values"), self.tau, shift=True)

    @property
    def dual(self) -> Any:
        return self._frame.by_row(self._model.by_row("dual"), self.tau)

    @property
    def pseudo_r2(self) -> Any:
        return self._by_level(self._model.by_level(self._model.pseudo_r2))

    def predict(self, newdata: Any = None, *args: Any, **options: Any) -> Any:
        if newdata is not None and not is_dask_frame(newdata):
            view = copy(self)
            view._design = self._frame.design  # only its coder is used for new rows
            return RqFit.predict(view, newdata, *args, **options)
        rearrange, asked = options.pop("rearrange", False), options.pop("tau", None)
        given = dict(zip(("type", "interval", "level"), args, strict=False)) | options
        plain = {"type": (None, "none", "Qhat"), "interval": ("none",), "stepfun": (False,)}
        if any(value not in plain.get(name, ()) for name, value in given.items()):
            raise refusal("a prediction other than the quantiles", "Pass newdata in memory")
        tau = self.tau if asked is None else as_levels(asked) if np.ndim(asked) else float(asked)
        chosen = _Chosen(
            self._table().to_numpy(), self._positions(np.array(tau, ndmin=1)), rearrange
        )
        if newdata is None:
            return self._frame.by_row(partial(_quantiles, chosen), tau, shift=True)
        work = partial(_predict, self._frame.design.coder, chosen, tau)
        return self._frame.by_new_row(work, newdata, tau)

    @property
    def _nobs(self) -> int:
        return self._model.survey.used

    def _loss_without_zero_weights(self) -> Floats | None:
        if (model := self._model).survey.used == model.survey.count:
            return None
        return np.asarray(model.by_level([one.tally.used_loss(one.tau) for one in model.optima]))

    def _make_predictor(self) -> Predictor:
        return self._predictor_on(self._frame.design)

    def _least_squares(self) -> None:
        return None

    def _were_fitted(self, index: pd.Index, y: Floats) -> bool:
        return False  # not known without the rows

    def _summarizer(self, **advice: Any) -> Any:
        return DaskSummarizer(
            self._model, RowlessFit(self._model), self._frame.design, self._heading
        )

    def _table(self) -> pd.DataFrame:
        columns = self._frame.design.columns
        return pd.DataFrame(self._fit.coefficients, columns, np.atleast_1d(self.tau))

    def _printed(self) -> tuple[pd.DataFrame, list[str]]:
        n, table = self._model.survey.count, self._table().rename(columns="tau={:.4g}".format)
        notes = [f"Degrees of freedom: {n} total; {n - len(table)} residual"]
        return table, notes + ["The solution is not unique."] * (self.unique is False)


@dataclass(frozen=True, eq=False)
class _Chosen:
    """The coefficients at all levels, and the positions of the levels to predict."""

    beta: Floats
    positions: Ints
    rearrange: bool

    def fits(self, x: Floats) -> Floats:
        return (np.sort(x @ self.beta) if self.rearrange else x @ self.beta)[:, self.positions]


def _quantiles(chosen: _Chosen, rows: Rows) -> Floats:
    return chosen.fits(rows.x)


def _predict(coder: Coder, chosen: _Chosen, tau: float | Floats, frame: pd.DataFrame) -> Any:
    values = np.empty((0, len(chosen.positions)))
    if len(frame):
        x, offset, _ = design_of(coder, frame)
        values = chosen.fits(x) + offset[:, None]
    return labelled(values if np.ndim(tau) else values[:, 0], frame.index, tau)

"""What `rq_fit` returns for a large Dask array, and for shuffled rows."""

from functools import cached_property
from typing import Any, NoReturn, get_args

import numpy as np

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats, MatrixLike
from pyqrsel.quantreg.common.array_fit import ArrayFit, read_newdata
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.quantreg.distributed import is_dask_array
from pyqrsel.quantreg.distributed.alignment import unordered
from pyqrsel.quantreg.distributed.arrays import Arrays
from pyqrsel.quantreg.distributed.model import ByRow, Model
from pyqrsel.quantreg.distributed.solve import collect

_BY_ROW = get_args(ByRow)


class UnorderedFit(ArrayFit):
    """A fit to rows that were collected in an order that the caller cannot get again."""

    def __init__(self, fit: ArrayFit) -> None:
        vars(self).update({name: v for name, v in vars(fit).items() if name not in _BY_ROW})

    def __getattr__(self, name: str) -> NoReturn:
        if name in _BY_ROW:
            raise unordered(name)
        raise AttributeError(f"'ArrayFit' object has no attribute {name!r}")


class DaskArrayFit(ArrayFit):
    """Results by row are computed when first read.

    They are NumPy arrays, as for any other x, unless x is too large for this machine's memory.
    """

    _arrays: Arrays
    _model: Model

    def __init__(self, arrays: Arrays, model: Model) -> None:
        vars(self).update(model.attributes(), _arrays=arrays, _model=model, _call=None)

    @cached_property
    def residuals(self) -> Floats:
        return self._by_row("residuals")

    @cached_property
    def fitted_values(self) -> Floats:
        return self._by_row("fitted_values")

    @cached_property
    def dual(self) -> Floats:
        return self._by_row("dual")

    @cached_property
    def _problem(self) -> LinearProblem:
        self._arrays.require_room("this")
        rows = collect(self._model.source)
        return LinearProblem(rows.x, rows.y, rows.weights if len(self._arrays.arrays) > 2 else None)

    def predict(self, newdata: MatrixLike | None = None, *, rearrange: bool = False) -> Floats:
        values: Any
        if newdata is None:
            values = self.fitted_values.copy()
        else:
            columns = LinearProblem(np.empty((0, len(self.coefficients))), np.empty(0))
            values = read_newdata(newdata, columns) @ self.coefficients
        if not rearrange or values.ndim == 1:
            return values
        return values.map_blocks(np.sort) if is_dask_array(values) else np.sort(values)

    def _is_collectable(self) -> bool:
        try:
            self._arrays.require_room("this")
        except InputError:
            return False
        return True

    def _by_row(self, what: ByRow) -> Any:
        lazy = self._arrays.by_row(self._model.by_row(what), np.size(self.tau))
        lazy = lazy if np.ndim(self.tau) else lazy[:, 0]
        if not self._is_collectable():
            return lazy
        if self._arrays.shuffled:
            raise unordered(what)
        return lazy.compute()

    def __getstate__(self) -> dict[str, Any]:
        """A pickle outlives the cluster, so it holds the rows if it can."""
        if "_model" in vars(self) and self._is_collectable() and not self._arrays.shuffled:
            for name in (*_BY_ROW, "_problem"):
                getattr(self, name)
            return {name: v for name, v in vars(self).items() if name not in ("_arrays", "_model")}
        return vars(self)

"""pyqrsel's arguments, as quantreg, flare and rqPen spell them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pyqrsel.core.errors import InputError
from pyqrsel.design.foreign import to_pandas


def r_names(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Undo the naming rule: `lambda_` is `lambda`, and an underscore a dot. None is left to R."""
    return {
        name.rstrip("_").replace("_", "."): value
        for name, value in arguments.items()
        if value is not None
    }


def model_frame(
    formula: str, data: Any, subset: Any, weights: Any, na_action: str
) -> dict[str, Any]:
    """The arguments of R's `model.frame`."""
    if not isinstance(formula, str):
        raise InputError(f"formula must be a string, not {type(formula).__name__}.")
    action = na_action.removeprefix("na.")
    if action not in ("omit", "exclude", "fail"):
        raise InputError(f'na_action must be "omit", "exclude" or "fail", not {na_action!r}.')
    data = to_pandas(data)
    if not (data is None or isinstance(data, pd.DataFrame | Mapping)):
        data = pd.DataFrame(data)
    return {
        "formula": formula,
        "data": data,
        "subset": _subset(subset, data),
        "weights": weights if weights is None or isinstance(weights, str) else _column(weights),
        "na.action": f"na.{action}",
    }


def asks_for_path(tau: Any) -> bool:
    levels = np.ravel(tau)
    return len(levels) == 1 and bool(levels[0] < 0 or levels[0] > 1)


def check_path_method(method: str, method_args: Mapping[str, Any]) -> None:
    if method != "br" or method_args:
        raise InputError(
            'R computes paths with method="br" only, and without its options. '
            "For a penalized path, use Session.rq_path."
        )


def _column(values: Any) -> pd.Series:
    return pd.Series(to_pandas(values)).reset_index(drop=True)


def _subset(subset: Any, data: Any) -> Any:
    if subset is None or isinstance(subset, str):
        return subset
    if isinstance(subset, pd.Index) and subset.dtype != bool:
        subset = pd.DataFrame(data).index.get_indexer(subset)
    rows = _column(subset)
    if pd.api.types.infer_dtype(rows) == "boolean":
        return rows
    if not pd.api.types.is_numeric_dtype(rows) or ((rows < 0) | (rows % 1 != 0)).any():
        raise InputError(
            "subset must be an R expression, a mask, row positions from 0, or part of data's index."
        )
    return rows + 1

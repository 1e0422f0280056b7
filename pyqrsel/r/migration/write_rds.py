"""Coefficients as an .rds file, in a stored format; see docs/reference/stored-formats.md."""

from __future__ import annotations

import os
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyqrsel.core.errors import InputError
from pyqrsel.core.folders import is_writable
from pyqrsel.quantreg.common.array_fit import ArrayFit
from pyqrsel.quantreg.linear.composite import CompositeFit
from pyqrsel.quantreg.linear.path import CoefficientPath
from pyqrsel.quantreg.linear.result import RqFit

if TYPE_CHECKING:
    from pyqrsel.selection.results.base import Selection
    from pyqrsel.selection.results.joint_fit import JointFit
    from pyqrsel.selection.slim.result import SlimFit

FORMAT = 1


def write_rds(
    result: RqFit | ArrayFit | CompositeFit | CoefficientPath | Selection | JointFit | SlimFit,
    path: str | os.PathLike[str],
) -> None:
    """Write the coefficients of a fit, path or selection as a plain list, for R's `readRDS`.

    The list has `format`, `kind` and the matrix `coefficients`, with a row for each term. Its
    columns belong to `tau`, to the pieces `from` and `to` of a path, or to the `lambda` of `slim`.
    A selection adds `selected` and `lambda`. This needs the package rdata, and no R. The file is
    replaced only once the new one is complete.
    """
    contents = {"format": FORMAT, **_contents(result)}
    try:
        import rdata
    except ImportError:
        raise ImportError("write_rds needs the package rdata: pip install rdata") from None
    target = Path(path).resolve()
    if target.is_dir() or not target.parent.is_dir():
        reason = "it is a directory" if target.is_dir() else f"there is no {target.parent}"
        raise InputError(f"Cannot write {path}: {reason}.")
    if not is_writable(target.parent):
        raise PermissionError(f"Cannot write {path}: no file can be made in {target.parent}.")
    with tempfile.TemporaryDirectory(prefix=".pyqrsel-", dir=target.parent) as directory:
        draft = Path(directory, "draft.rds")
        rdata.write_rds(draft, contents, constructor_dict={pd.DataFrame: _matrix})
        draft.replace(target)


def _contents(result: Any) -> dict[str, Any]:
    from pyqrsel.selection.results.base import Selection
    from pyqrsel.selection.results.joint_fit import JointFit
    from pyqrsel.selection.slim.result import SlimFit

    if isinstance(result, CoefficientPath):
        starts, ends = result.intervals.T
        return {"kind": "path", "coefficients": result.coefficients, "from": starts, "to": ends}
    if isinstance(result, SlimFit):
        return {"kind": "slim", "coefficients": result.coefficients, "lambda": result.lambda_}
    if isinstance(result, Selection):
        chosen = {"selected": np.array(result.selected, dtype=str), "lambda": result.lambda_}
        path = getattr(result, "path", None)
        return (_fit(result) if path is None else _contents(path)) | chosen
    if isinstance(result, RqFit | JointFit):
        return _fit(result)
    if isinstance(result, ArrayFit):
        return _fit(result, _column_names(result))
    if isinstance(result, CompositeFit):
        m, found = len(result.taus), result.coefficients
        table = np.vstack([found[:m], np.repeat(found[m:, None], m, axis=1)])
        terms = ["(Intercept)", *_column_names(result)]
        return {"kind": "fit", "coefficients": pd.DataFrame(table, terms), "tau": result.taus}
    raise InputError(f"write_rds takes a fit, path or selection, not {type(result).__name__}.")


def _fit(fit: Any, terms: list[str] | None = None) -> dict[str, Any]:
    table = pd.DataFrame(fit.coefficients, terms)
    return {"kind": "fit", "coefficients": table, "tau": np.atleast_1d(fit.tau).astype(np.float64)}


def _column_names(fit: ArrayFit | CompositeFit) -> list[str]:
    problem = fit._problem
    return list(problem.columns or (f"x{j + 1}" for j in range(problem.x.shape[1])))


def _matrix(table: pd.DataFrame, converter: Any) -> Any:
    """A matrix with row names, where rdata would make a data frame."""
    from rdata.conversion.to_r import build_r_object
    from rdata.parser import RObjectType

    attributes = converter.convert_to_r_attributes(
        {"dim": np.array(table.shape), "dimnames": [np.array(table.index, dtype=str), None]}
    )
    values = table.to_numpy(dtype=np.float64).ravel(order="F")
    return build_r_object(RObjectType.REAL, value=values, attributes=attributes)

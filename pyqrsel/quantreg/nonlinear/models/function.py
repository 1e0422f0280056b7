"""A model from a Python function, whose arguments are filled in by name."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyqrsel.core.checks import listing
from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats
from pyqrsel.design.arrays import as_floats
from pyqrsel.design.language.table import Table
from pyqrsel.quantreg.nonlinear.models.parameters import Parameters
from pyqrsel.solvers.nonlinear.differences import PRECISION, differences
from pyqrsel.solvers.nonlinear.objective import EPSILON

Function = Callable[..., Any]


def arguments_of(function: Function, role: str = "the model") -> dict[str, bool]:
    """The names of a function's arguments, and whether each must be given."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        raise InputError(f"{role} must be a function with named arguments") from None
    if any(p.kind in (p.POSITIONAL_ONLY, p.VAR_POSITIONAL) for p in found):
        raise InputError(f"{role} must take its columns and parameters by name, as f(x, a, b) does")
    return {p.name: p.default is p.empty for p in found if p.kind is not p.VAR_KEYWORD}


@dataclass(frozen=True, eq=False)
class FunctionModel:
    """`columns` and `constants` are the arguments that come from the data."""

    function: Function
    jacobian: Function | None
    parameters: Parameters
    columns: tuple[str, ...]
    constants: tuple[str, ...]

    def on(self, table: Table) -> "FunctionRows":
        given = {name: _column(table, name) for name in self.columns}
        constants = {name: table.column(name).iloc[0] for name in self.constants}
        if varying := [name for name in constants if table.column(name).nunique() > 1]:
            raise InputError(f"{varying[0]!r} was a single value in the fit, and must be so here")
        return FunctionRows(self, given | constants, len(table))


def _column(table: Table, name: str) -> Any:
    """Whole numbers stay so, because they may be an index. The function cannot change the data."""
    column, vector = table.column(name), table.vector(name)
    if vector.is_matrix or (vector.kind == "double" and column.dtype != np.float64):
        values = vector.values.copy()
    else:
        kind = {"integer": np.int64, "logical": np.bool_}.get(vector.kind)
        values = np.array(vector.values, kind) if kind else column.to_numpy(copy=True)
    values.flags.writeable = False
    return values


@dataclass(frozen=True, eq=False)
class FunctionRows:
    model: FunctionModel
    given: Mapping[str, Any]
    count: int

    def curve(self, tau: float) -> "FunctionCurve":
        return FunctionCurve(self, tau)


class FunctionCurve:
    def __init__(self, rows: FunctionRows, tau: float) -> None:
        self._model, self._count, self._given = rows.model, rows.count, {"tau": tau, **rows.given}
        self.precision = PRECISION if rows.model.jacobian is None else EPSILON
        functions = filter(None, (rows.model.function, rows.model.jacobian))
        self._names = [list(arguments_of(function)) for function in functions]

    def values(self, theta: Floats) -> Floats:
        """Python's own floats raise where numpy's give inf or NaN, so that counts as the same."""
        try:
            found = self._call(self._model.function, self._names[0], theta)
        except ArithmeticError:
            found = np.nan
        except ValueError as error:
            if "math domain" not in str(error) and not str(error).startswith("expected a "):
                raise
            found = np.nan
        return self._shaped(found, "the model", (self._count,))

    def jacobian(self, theta: Floats) -> Floats:
        if self._model.jacobian is None:
            with np.errstate(all="ignore"):
                return differences(self.values, theta)
        found = self._call(self._model.jacobian, self._names[1], theta)
        if not isinstance(found, Mapping):
            return self._shaped(found, "jacobian", (self._count, len(theta)))
        places = self._model.parameters.places
        if set(found) != set(places):
            raise InputError(f"jacobian must return a slope for each of {listing(list(places))}")
        slopes = np.empty((len(theta), self._count)).T
        for name, place in places.items():
            shape = slopes[:, place].shape
            slopes[:, place] = self._shaped(found[name], f"jacobian, for {name!r},", shape)
        return slopes

    def _call(self, function: Function, names: list[str], theta: Floats) -> Any:
        known = self._given | self._model.parameters.split(theta)
        with np.errstate(all="ignore"):
            return function(**{name: known[name] for name in names if name in known})

    def _shaped(self, found: Any, role: str, shape: tuple[int, ...]) -> Floats:
        """A copy, because the function may use its array again."""
        values = as_floats(found, f"what {role} returns")
        if values.shape not in (shape, ()):
            raise InputError(f"{role} must return shape {shape}, but returns {values.shape}")
        return np.array(np.broadcast_to(values, shape))


def check_jacobian(curve: FunctionCurve, theta: Floats, labels: tuple[str, ...]) -> None:
    """A wrong Jacobian would prove a wrong point optimal."""
    if curve.precision == PRECISION:
        return
    with np.errstate(all="ignore"):
        given, found = curve.jacobian(theta), differences(curve.values, theta)
        errors = np.nansum(np.abs(given - found), axis=0)
        sizes = np.nansum(np.abs(found), axis=0)
        # A row on a corner of the model has two slopes, so a few rows may differ.
        differing = (np.abs(given - found) > 1e-4 * sizes / len(found)).sum(axis=0)
    wrong = (errors > 1e-3 * sizes) & (differing > 0.25 * np.count_nonzero(found, axis=0))
    if (wrong := wrong & (sizes > 0.0)).any():
        raise InputError(
            f"jacobian does not match the model: its slope for {labels[wrong.argmax()]!r} differs "
            "from a numerical one. Correct it, or leave it out"
        )

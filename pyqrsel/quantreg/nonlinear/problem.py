"""A checked problem: the rows to fit, the model on them, and where to start."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Bools, Floats, Ints, NewData
from pyqrsel.design.language.table import Table
from pyqrsel.design.model import Coder, Origin, Padding
from pyqrsel.quantreg.nonlinear.models.formula import FormulaModel
from pyqrsel.quantreg.nonlinear.models.function import FunctionModel, FunctionRows
from pyqrsel.quantreg.nonlinear.models.self_starting import SELF_STARTING
from pyqrsel.quantreg.nonlinear.models.tape import Tape
from pyqrsel.quantreg.prediction.coefficients import Fitted


@dataclass(frozen=True, eq=False)
class Variables:
    """What a model reads. `constants` were single values in `data`, and new rows may lack them."""

    names: tuple[str, ...]
    constants: Mapping[str, Any]

    def missing(self, table: Table) -> dict[str, Bools]:
        read = (name for name in self.names if name in table or name not in self.constants)
        return {name: table.vector(name).missing for name in read}

    def entries(self, table: Table, rows: Ints) -> dict[str, Any]:
        """Copies, for these rows."""
        found: dict[str, Any] = {}
        for name in self.names:
            if name in self.constants and name not in table:
                found[name] = self.constants[name]
            elif (matrix := table.matrices.get(table.own_name(name))) is not None:
                found[name] = pd.DataFrame(matrix).iloc[rows].set_axis(table.index[rows])
            else:
                found[name] = table.column(name).iloc[rows]
        return found

    def table(self, table: Table, rows: Ints) -> Table:
        # The unnamed column labels the rows, even for a model that reads none.
        labels = pd.Series(0.0, table.index[rows])
        return Table(self.entries(table, rows) | {"": labels}, table.role)


@dataclass(frozen=True, eq=False)
class Sample:
    """The rows to fit, with the fields that a `Design` has for them."""

    y: Floats
    weights: Floats | None
    response: str
    index: pd.Index
    padding: Padding | None
    origin: Origin | None
    response_coder: Coder | None


@dataclass(frozen=True, eq=False)
class Problem:
    """`start` holds θ, or the name of a self-starting model and its input."""

    sample: Sample
    model: FormulaModel | FunctionModel
    variables: Variables
    table: Table  # the variables on the sample's rows
    rows: Tape | FunctionRows  # the model on those
    start: Floats | tuple[str, Floats]
    formula: str | None

    def starts(self, tau: float) -> list[Floats]:
        if not isinstance(self.start, tuple):
            return [self.start]
        name, x = self.start
        try:
            return SELF_STARTING[name].starts(x, self.sample.y, self.sample.weights, tau)
        except InputError as error:
            raise InputError(f"in {name}(): {error}") from None


@dataclass(frozen=True, eq=False)
class NonlinearForm:
    model: FormulaModel | FunctionModel
    variables: Variables

    def on(self, newdata: NewData, extrapolate: bool = False) -> tuple[Fitted, pd.Index]:
        table = Table(newdata, "newdata")
        absent = np.zeros(len(table), np.bool_)
        for mask in self.variables.missing(table).values():
            absent |= mask
        rows = np.flatnonzero(~absent)
        model = self.model.on(self.variables.table(table, rows)) if len(rows) else None

        def fitted(theta: Floats, taus: Floats) -> Floats:
            values = np.full((len(table), len(taus)), np.nan)
            if model is not None:
                values[rows] = curves(model, theta, taus)
            return values

        return fitted, table.index


def curves(rows: Tape | FunctionRows, theta: Floats, taus: Floats) -> Floats:
    """`theta` is parameters by levels."""
    levels = zip(taus.tolist(), theta.T, strict=True)
    return np.column_stack([rows.curve(tau).values(own) for tau, own in levels])


@dataclass(frozen=True, eq=False)
class CurveCoder:
    """A `Coder` whose columns are the fitted curves."""

    form: NonlinearForm
    theta: Floats
    taus: Floats

    def matrix(self, newdata: NewData) -> tuple[Floats, None, pd.Index]:
        fitted, index = self.form.on(newdata)
        return fitted(self.theta, self.taus), None, index

    def only(self, columns: Ints) -> Coder:
        return CurveCoder(self.form, self.theta[:, columns], self.taus[columns])

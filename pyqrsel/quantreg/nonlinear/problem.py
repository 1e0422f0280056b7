"""A checked problem: the rows to fit, the model on them, and where to start."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Bools, Floats, Ints
from pyqrsel.design.language.table import Table
from pyqrsel.design.model import Origin, Padding
from pyqrsel.quantreg.nonlinear.models.formula import FormulaModel
from pyqrsel.quantreg.nonlinear.models.function import FunctionModel, FunctionRows
from pyqrsel.quantreg.nonlinear.models.self_starting import SELF_STARTING
from pyqrsel.quantreg.nonlinear.models.tape import Tape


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
class Curves:
    """A `Coder` whose columns are the fitted curves. `theta` is parameters by levels."""

    model: FormulaModel | FunctionModel
    variables: Variables
    theta: Floats
    taus: Floats

    def matrix(self, newdata: Any) -> tuple[Floats, None, pd.Index]:
        table = Table(newdata, "newdata")
        absent = np.zeros(len(table), np.bool_)
        for mask in self.variables.missing(table).values():
            absent |= mask
        values = np.full((len(table), len(self.taus)), np.nan)
        if len(rows := np.flatnonzero(~absent)):
            values[rows] = self.of(self.model.on(self.variables.table(table, rows)))
        return values, None, table.index

    def of(self, rows: Tape | FunctionRows) -> Floats:
        levels = zip(self.taus, self.theta.T, strict=True)
        return np.column_stack([rows.curve(float(tau)).values(theta) for tau, theta in levels])

"""A fit whose terms are computed along time, and the coder that does so for new rows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats, Ints, TableLike
from pyqrsel.design import Coder, Design
from pyqrsel.design.language.syntax import Node
from pyqrsel.design.language.table import Table
from pyqrsel.quantreg.common.array_fit import ArrayFit
from pyqrsel.quantreg.common.call import Call
from pyqrsel.quantreg.derived.series.clock import Clock
from pyqrsel.quantreg.derived.series.terms import Memory, TimeTable
from pyqrsel.quantreg.linear.result import RqFit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def as_table(data: Any, role: str) -> Table:
    """A named Series is a table of one column."""
    return Table(data.to_frame() if isinstance(data, pd.Series) else data, role)


@dataclass(frozen=True, eq=False)
class TimeCoder:
    """Lags come from the new rows alone, which need not belong to the series of the fit."""

    plain: Coder
    clock: Clock
    terms: Mapping[str, Node]
    memory: Memory

    def matrix(self, newdata: Any) -> tuple[Floats, Floats | None, pd.Index]:
        table = as_table(newdata, "newdata")
        columns, present = TimeTable(table, self.clock, self.memory).extended(self.terms)
        for text, rows in present.items():
            if not rows.any():
                raise InputError(
                    f"no row of newdata has {text}: include the periods that it is computed from"
                )
        return self.plain.matrix(columns or table.frame)

    def only(self, columns: Ints) -> Coder:
        return replace(self, plain=self.plain.only(columns))


class DynamicFit(RqFit[Any, Any, Any, Any]):
    """What `dynrq` returns: an `RqFit` whose rows are in the order of time.

    It has no `_call`, since R's `rq` could not run its formula. `_plain` is the same fit as one
    of `rq` to the computed columns, and serves the methods that read the data.
    """

    def __init__(
        self, fit: ArrayFit, design: Design, heading: str, plain: Design, call: Call
    ) -> None:
        super().__init__(fit, design, heading, None)
        self._plain: RqFit = RqFit(fit, replace(plain, response=design.response), heading, call)

    def plot_fit(self, variable: str | None = None) -> Figure:
        """The response and the fitted quantiles against time, or as in `rq` against `variable`.

        `variable` is a column, or a term such as "L(y, 1)".
        """
        from pyqrsel.plots.scatter import plot_curves_over_data

        if variable is not None:
            return self._plain.plot_fit(variable)
        design, table = self._design, self._table()
        times = design.index
        times = times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times
        fits = self._predictor._fits(self._own_fits(), None, False)[0]
        x = pd.Series(times, name=times.name or "time")
        curves = pd.DataFrame(fits, times, table.columns)
        return plot_curves_over_data(x, pd.Series(design.y, name=design.response), curves, True, [])

    def augment(self) -> pd.DataFrame:
        """As in broom: the fitted rows and their time terms, with .fitted, .resid and .tau."""
        frame = self._plain.augment()
        return frame.drop(columns=list(Table(self._given_data(), "data").matrices))

    def _given_data(self) -> TableLike | None:
        return self._plain._given_data()

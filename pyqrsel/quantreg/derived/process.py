"""`rq_process`: the slopes along τ, less what a hypothesis of a shift allows, standardized."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, Self, get_args

import numpy as np
import pandas as pd

from pyqrsel.core.checks import one_of
from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats, Levels, TableLike
from pyqrsel.design import from_formula
from pyqrsel.design.arrays import as_floats
from pyqrsel.inference.shift_process import Process, shift_process
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.quantreg.common.tables import labelled
from pyqrsel.quantreg.derived.printing import Printed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Null = Literal["location", "location-scale"]
PERCENTILES = tuple(k / 100 for k in range(1, 100))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RqProcess(Printed):
    """What `rq_process` returns.

    Attributes
    ----------
    taus
        The levels.
    qtaus
        The fitted quantile at the mean of x, for each level.
    Vhat
        Slopes by levels: the departures from the hypothesis, made uncorrelated with each other.
    vhat
        The same departures, each on the scale of its own standard error, where that is √(τ(1 − τ)).
    nullH
        The hypothesis.
    n
        The number of rows.
    """

    taus: Floats
    qtaus: Floats
    Vhat: pd.DataFrame
    vhat: pd.DataFrame
    nullH: Null
    n: int

    def plot(self) -> Figure:
        """`vhat` against τ, with a panel for each slope, as a matplotlib figure."""
        from pyqrsel.plots.processes import plot_processes

        return plot_processes(self.vhat.set_axis(self.taus, axis=1), "standardized departure")

    def _printed(self) -> tuple[str, pd.DataFrame, list[str]]:
        heading = f"Standardized slopes under the {self.nullH} shift hypothesis"
        return heading, self.vhat.T, [f"{self.n} rows"]


@dataclass(frozen=True, eq=False, kw_only=True)
class ShiftModel:
    """The checked arguments. `z` has the centred columns of the slopes."""

    z: Floats
    y: Floats
    names: list[str]
    taus: Floats
    null: Null

    @classmethod
    def read(cls, formula: str, data: object, taus: object, null: object) -> Self:
        hypothesis: Null = one_of(null, "nullH", get_args(Null))
        design = from_formula(formula, data)
        problem, (n, p) = LinearProblem.of(design), design.x.shape
        if not design.intercept or p < 2:
            raise InputError(
                "the hypotheses are about slopes: the model needs an intercept and a slope"
            )
        problem.simplex()  # names the columns of a singular design
        levels = np.unique(as_floats(taus, "taus"))
        if not len(levels) or not np.isfinite(levels).all():
            raise InputError("taus must be finite numbers")
        if levels[0] <= 0.0 or levels[-1] >= 1.0:
            levels = np.arange(1, n) / n
        z = problem.x[:, 1:] - problem.x[:, 1:].mean(axis=0)
        return cls(z=z, y=problem.y, names=list(design.columns[1:]), taus=levels, null=hypothesis)

    @property
    def with_scale(self) -> bool:
        return self.null == "location-scale"

    def process(self, y: Floats, h: float) -> Process:
        return shift_process(self.z, y, self.taus, self.with_scale, h)

    def labelled(self, process: Process) -> RqProcess:
        return RqProcess(
            taus=self.taus,
            qtaus=process.quantiles,
            Vhat=labelled(process.joint.T, self.names, self.taus),
            vhat=labelled(process.marginal.T, self.names, self.taus),
            nullH=self.null,
            n=len(self.y),
        )


def rq_process(
    formula: str, data: TableLike, taus: float | Levels = PERCENTILES, nullH: Null = "location"
) -> RqProcess:
    """The standardized quantile regression process of Koenker and Xiao (2002).

    Unlike R's `rqProcess`, it does not depend on the units or the order of the columns.

    Parameters
    ----------
    formula, data
        As in `rq`, with an intercept.
    taus
        The levels. If any lies outside (0, 1), they are 1/n, 2/n and so on.
    nullH
        "location" says that the slopes are the same at every level, and "location-scale" that
        each is a linear function of the same quantile function.

    Returns
    -------
    RqProcess
    """
    model = ShiftModel.read(formula, data, taus, nullH)
    return model.labelled(model.process(model.y, 1.0))

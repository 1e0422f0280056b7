"""`khmaladze_test`: do the covariates only shift the response, or only shift and scale it?"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pyqrsel.core.checks import number_above, whole_number
from pyqrsel.core.errors import InputError, warn
from pyqrsel.core.types import Floats, Ints, Levels, TableLike
from pyqrsel.inference.resampling.replication import Law, Replication
from pyqrsel.inference.shift_process import Process, TiedQuantiles, innovations, statistics
from pyqrsel.quantreg.common.levels import as_levels
from pyqrsel.quantreg.derived.printing import Printed
from pyqrsel.quantreg.derived.process import PERCENTILES, Null, RqProcess, ShiftModel
from pyqrsel.r_random.stream import RRandom, Seed, as_stream

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FEWEST_LEVELS = 5
_SIZES = (0.1, 0.05, 0.01)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class KhmaladzeTest(Printed):
    """What `khmaladze_test` returns.

    Attributes
    ----------
    nullH
        The hypothesis.
    Tn, pvalue
        The statistic for all slopes together, and its p-value.
    THn, pvalues
        The same for each slope. They are not adjusted for their number.
    critical_values
        For all slopes together and then for each, the values to exceed at 10%, 5% and 1%.
    direct
        The same tests on the process without the transform, with the columns statistic, pvalue,
        10%, 5% and 1%. They are far more powerful: prefer them.
    process
        The process before the transform, as from `rq_process`.
    """

    nullH: Null
    Tn: float
    pvalue: float
    THn: pd.Series
    pvalues: pd.Series
    critical_values: pd.DataFrame
    direct: pd.DataFrame
    process: RqProcess
    _walks: pd.DataFrame
    _count: int

    def plot(self) -> Figure:
        """Each slope's transformed process, with its limits at 5%, as a matplotlib figure."""
        from pyqrsel.plots.processes import plot_processes

        limits = self.critical_values["5%"].to_numpy()[1:]
        return plot_processes(self._walks, "transformed process", limits)

    def _printed(self) -> tuple[str, pd.DataFrame, list[str]]:
        columns = {
            "Tn": [self.Tn, *self.THn],
            "Pr(>Tn)": [self.pvalue, *self.pvalues],
            "Direct": self.direct["statistic"].to_numpy(),
            "Pr(>Direct)": self.direct["pvalue"].to_numpy(),
        }
        table = pd.DataFrame(columns, self.direct.index).round(4)
        notes = [
            f"{self.process.n} rows; p-values from {self._count} permutations of the errors",
            "Direct leaves out Khmaladze's transform, and has far more power than Tn.",
        ]
        return f"Khmaladze test of the {self.nullH} shift hypothesis", table, notes


def khmaladze_test(
    formula: str,
    data: TableLike | None = None,
    taus: float | Levels = PERCENTILES,
    nullH: Null = "location",
    trim: Levels = (0.05, 0.95),
    h: float = 1,
    *,
    R: int = 499,
    seed: Seed = None,
    n_jobs: int | None = None,
) -> KhmaladzeTest:
    """Koenker and Xiao's (2002) test of a location or a location-scale shift, with p-values.

    The statistic is the largest length of `rq_process` after Khmaladze's martingale transform. Its
    law comes from permuting the errors of the model that the hypothesis leaves. Unlike R's
    `KhmaladzeTest`, it does not depend on the units, the order or the coding of the columns.

    The transform costs much power, so the result also has the `direct` tests without it.

    Parameters
    ----------
    formula, data, taus, nullH
        As in `rq_process`.
    trim
        The lowest and the highest level that the test looks at.
    h
        A multiple of the default bandwidth for the density of the errors.
    R
        The number of permutations. The smallest p-value is 1/(R + 1).
    seed
        A number, or an `RRandom`.
    n_jobs
        Workers for the permutations. It does not change the result.

    Returns
    -------
    KhmaladzeTest
    """
    h, count = number_above(h, "h", 0.0), whole_number(R, "R")
    model = ShiftModel.read(formula, data, taus, nullH)
    inside = _trimmed(trim, model.taus)
    process = model.process(model.y, h)
    observed = statistics(process, model.with_scale, inside).ravel()
    _question_ties(model.y)

    n = len(model.y)
    plan = Replication(count, as_stream(seed), n_jobs=n_jobs)
    draws = plan.run(
        Law(partial(_permutations, n), n), partial(_under_null, model, process, h, inside)
    )[0]
    pvalues = (1 + (draws >= observed * (1.0 - 1e-9)).sum(axis=0)) / (count + 1)
    # A statistic above the k-th largest draw has a p-value of at most k/(R + 1).
    ordered = np.vstack([np.full(len(observed), np.inf), np.sort(draws, axis=0)[::-1]])
    critical = {f"{size:.0%}": ordered[int(size * (count + 1) + 1e-9)] for size in _SIZES}
    rows = ["(all slopes)", *model.names]
    table = pd.DataFrame({"statistic": observed, "pvalue": pvalues, **critical}, rows * 2)
    k, walks = len(rows), innovations(process, model.with_scale, inside)
    return KhmaladzeTest(
        nullH=model.null,
        Tn=float(observed[0]),
        pvalue=float(pvalues[0]),
        THn=pd.Series(observed[1:k], model.names),
        pvalues=pd.Series(pvalues[1:k], model.names),
        critical_values=table.iloc[:k, 2:].copy(),
        direct=table.iloc[k:].copy(),
        process=model.labelled(process),
        _walks=pd.DataFrame(np.hsplit(walks, 2)[1].T, model.names, model.taus[inside]),
        _count=count,
    )


def _trimmed(trim: object, taus: Floats) -> slice:
    limits = as_levels(trim, "trim")
    if len(limits) != 2 or limits[0] >= limits[1]:
        raise InputError(f"trim must be (low, high) with low < high, not {limits.tolist()}")
    first, last = np.searchsorted(taus, limits + np.array([-1e-9, 1e-9])).tolist()
    if (count := last - first) < _FEWEST_LEVELS:
        raise InputError(
            f"the test needs {_FEWEST_LEVELS} or more of taus within trim, not {count}"
        )
    return slice(first, last)


def _question_ties(y: Floats) -> None:
    share = np.unique(y, return_counts=True)[1].max() / len(y)
    if share > 0.05 and share * len(y) > 5:
        warn(
            f"{share:.0%} of the responses have one value, and the test is made for a continuous "
            "response: it can reject because of the ties alone. See dither",
            RuntimeWarning,
        )


def _permutations(n: int, stream: RRandom, count: int) -> Ints:
    return np.array([stream.sample(n) - 1 for _ in range(count)])


def _under_null(
    model: ShiftModel, process: Process, h: float, inside: slice, orders: Ints
) -> Floats:
    """The statistics do not depend on α, so each sample is only scales times errors."""
    found = np.full((len(orders), 2 + 2 * len(model.names)), np.inf)
    for row, order in zip(found, orders, strict=True):
        # A sample too tied to have a statistic counts against rejection.
        with suppress(TiedQuantiles):
            drawn = model.process(process.scales * process.errors[order], h)
            row[:] = statistics(drawn, model.with_scale, inside).ravel()
    return found

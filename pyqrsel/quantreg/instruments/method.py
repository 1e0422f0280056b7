"""`rq_iv`."""

from __future__ import annotations

from typing import TypedDict, Unpack, overload

import numpy as np
import pandas as pd

from pyqrsel.core.errors import InputError, warn
from pyqrsel.core.types import Contrasts, Levels, NaAction, Rows, TableLike
from pyqrsel.quantreg.common.call import Call
from pyqrsel.quantreg.common.levels import inner_levels
from pyqrsel.quantreg.instruments.errors import first_stage_table
from pyqrsel.quantreg.instruments.estimate import estimate
from pyqrsel.quantreg.instruments.reading import Equation, read_equation
from pyqrsel.quantreg.instruments.result import IvFit
from pyqrsel.quantreg.instruments.search import Search
from pyqrsel.quantreg.uncertainty.clusters import read_ways
from pyqrsel.quantreg.uncertainty.thin_data import warn_of_far_values

#: Instruments are weak below the first F. It is above the 10 that is usual for a mean, since only
#: the rows near the quantile count. Below the second, several solutions are worth a finer scan.
_WEAK, _STRONG = 50.0, 100.0
_FINE_SCAN, _COARSE_SCAN = 33, 9


class _Keywords(TypedDict, total=False):
    cluster: Rows | None
    weights: Rows | None
    subset: Rows | None
    na_action: NaAction
    contrasts: Contrasts | None


# With a bare Series, mypy cannot choose among the overloads of the result.
@overload
def rq_iv(
    formula: str, tau: float = ..., data: TableLike | None = None, **keywords: Unpack[_Keywords]
) -> IvFit[pd.Series[float]]: ...
@overload
def rq_iv(
    formula: str, tau: Levels, data: TableLike | None = None, **keywords: Unpack[_Keywords]
) -> IvFit[pd.DataFrame]: ...
def rq_iv(
    formula: str,
    tau: float | Levels = 0.5,
    data: TableLike | None = None,
    *,
    cluster: Rows | None = None,
    weights: Rows | None = None,
    subset: Rows | None = None,
    na_action: NaAction = "omit",
    contrasts: Contrasts | None = None,
) -> IvFit:
    """Quantile regression with instruments, by the method of Chernozhukov and Hansen (2006).

    It warns of weak instruments, and of a level with several solutions or none.

    Parameters
    ----------
    formula
        Such as `"y ~ x | d ~ z"`, with the controls x, one or two endogenous variables d, and at
        least as many instruments z. Without controls write `"y ~ 1 | d ~ z"`.
    tau
        A level, or several.
    data
        A table.
    cluster
        One or two columns, or labels by row, for groups of dependent rows. The standard errors,
        the first stage and the robust set all use them.
    weights, subset, na_action, contrasts
        As in `rq`.
    """
    levels = inner_levels(tau, "rq_iv")
    if data is None:
        raise InputError("rq_iv needs data")
    call = Call(formula, data, subset, weights, na_action, contrasts, "br", {})
    equation = read_equation(call)
    ways = [] if cluster is None else read_ways(cluster, equation.design, data)
    _question_values(equation)
    first_stage = first_stage_table(equation, ways)
    if (strength := first_stage.F.min()) < _WEAK:
        warn(
            f"the instruments are weak for {first_stage.F.idxmin()}: the first-stage F is "
            f"{strength:.1f}, and a quantile needs about {_WEAK:g}. The estimate and its standard "
            "error may mislead: report robust_conf_set()",
            RuntimeWarning,
        )
    search = Search(equation, _FINE_SCAN if strength < _STRONG else _COARSE_SCAN)
    estimates = [estimate(equation, search, level) for level in np.ravel(levels).tolist()]
    if remarks := [one.remark for one in estimates if one.remark]:
        warn(
            f"the instruments do not settle the effect. {' '.join(remarks)} robust_conf_set() "
            "shows which effects the data allow",
            RuntimeWarning,
        )
    return IvFit(
        equation,
        estimates,
        levels,
        first_stage=first_stage,
        ways=ways,
        data=data,
        heading=call.describe(levels, "rq_iv"),
    )


def _question_values(equation: Equation) -> None:
    design, weights = equation.design, equation.weights
    columns = np.hstack([design.x[design.used_rows], equation.z])
    columns -= columns[0]  # so that a constant is exactly zero
    columns -= weights @ columns / weights.sum()
    warn_of_far_values(design, columns, weights, [*design.columns, *equation.instruments])

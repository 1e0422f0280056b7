"""`rq_panel`."""

from __future__ import annotations

from typing import TypedDict, Unpack, get_args, overload

import numpy as np
import pandas as pd

from pyqrsel.core.checks import as_flag, number_above, one_of
from pyqrsel.core.errors import InputError
from pyqrsel.core.types import ArrayLike, Contrasts, Floats, Levels, NaAction, Rows, TableLike
from pyqrsel.design.arrays import as_vector
from pyqrsel.quantreg.common.call import Call
from pyqrsel.quantreg.common.levels import as_levels, inner_levels
from pyqrsel.quantreg.panel import cautions
from pyqrsel.quantreg.panel.moments import LocationScale, Moments, jackknifed
from pyqrsel.quantreg.panel.programs import Canay, Dummies, Penalized, Program
from pyqrsel.quantreg.panel.reading import read_panel
from pyqrsel.quantreg.panel.result import Method, PanelFit
from pyqrsel.quantreg.panel.within import identified
from pyqrsel.quantreg.results.clustered import cluster_name
from pyqrsel.quantreg.uncertainty.clusters import read_ways
from pyqrsel.quantreg.uncertainty.thin_data import warn_of_far_values

#: The method to which each of these arguments belongs.
OWNERS = {
    "jackknife": "moments", "time": "moments", "lambda_": "penalized", "tau_weights": "penalized"
}  # fmt: skip


class _Keywords(TypedDict, total=False):
    method: Method
    cluster: Rows | None
    jackknife: bool | None
    time: str | None
    lambda_: float | None
    tau_weights: ArrayLike | None
    weights: Rows | None
    subset: Rows | None
    na_action: NaAction
    contrasts: Contrasts | None


# With a bare Series, mypy cannot choose among the overloads of the result.
@overload
def rq_panel(
    formula: str, tau: float = ..., data: TableLike | None = None, **keywords: Unpack[_Keywords]
) -> PanelFit[pd.Series[float]]: ...
@overload
def rq_panel(
    formula: str, tau: Levels, data: TableLike | None = None, **keywords: Unpack[_Keywords]
) -> PanelFit[pd.DataFrame]: ...
def rq_panel(
    formula: str,
    tau: float | Levels = 0.5,
    data: TableLike | None = None,
    *,
    method: Method = "moments",
    cluster: Rows | None = None,
    jackknife: bool | None = None,
    time: str | None = None,
    lambda_: float | None = None,
    tau_weights: ArrayLike | None = None,
    weights: Rows | None = None,
    subset: Rows | None = None,
    na_action: NaAction = "omit",
    contrasts: Contrasts | None = None,
) -> PanelFit:
    """Quantile regression with fixed effects, for a panel that may be unbalanced.

    Parameters
    ----------
    formula
        Such as `"y ~ x | id + year"`. The sets of effects come after the bar, the persons first.
        `state^year` has an effect for each pair.
    tau
        A level, or several.
    data
        A table with a row for each person and period.
    method
        "moments" is that of Machado and Santos Silva (2019). "dummies" is the exact fit with an
        effect for each person and level. "penalized" is that of Koenker (2004), and "canay" that
        of Canay (2011). docs/reference/panels.md says what each assumes.
    cluster
        A column, or labels by row, for the standard errors; by default the persons. "moments"
        also takes two columns.
    jackknife
        For "moments": False turns off the correction of its bias.
    time
        For the jackknife, the column that orders each person's rows. By default it is the first
        other set of effects that repeats no level within a person, or else the order of the rows.
    lambda_
        For "penalized", as in rqpd: the penalty is half of this for each unit of an effect. It
        is 1 by default.
    tau_weights
        For "penalized", a weight for each level of `tau`. By default they are proportional to
        min(τ, 1 − τ), and add up to 1.
    weights, subset, na_action, contrasts
        As in `rq`.
    """
    method, levels = one_of(method, "method", get_args(Method)), inner_levels(tau, "rq_panel")
    own = {"jackknife": jackknife, "time": time, "lambda_": lambda_, "tau_weights": tau_weights}
    for name, value in own.items():
        if value is not None and OWNERS[name] != method:
            raise InputError(f"{name} is only for method={OWNERS[name]!r}")
    corrected = method == "moments" and (jackknife is None or as_flag(jackknife, "jackknife"))
    if time is not None and not (corrected and isinstance(time, str)):
        raise InputError("time must be the name of a column, and is only for the jackknife")
    if data is None:
        raise InputError("rq_panel needs data")
    given = {"method": None if method == "moments" else method, **own}
    call = Call(formula, data, subset, weights, na_action, contrasts, "br", given)
    taus = np.array(levels, ndmin=1)
    panel = read_panel(call, time, drop_singletons=method != "penalized")
    ways = panel.codes[:1] if cluster is None else read_ways(cluster, panel.design, data)
    within, problem = identified(panel), panel.problem
    cautions.warn_of_mass(panel)
    warn_of_far_values(panel.design, within.x, within.weights, problem.columns)
    estimator: Moments | Program
    if method == "moments":
        whole = LocationScale(within, problem.y, taus)
        cautions.question_moments(panel, whole)
        estimator = jackknifed(whole, panel) if corrected else Moments(whole)
    elif method == "penalized":
        penalty = number_above(1.0 if lambda_ is None else lambda_, "lambda_", 0.0) / 2
        shares = _level_weights(tau_weights, tau, taus)
        estimator = Penalized(problem, panel.codes, taus, shares, penalty)
    elif method == "dummies":
        estimator = Dummies(problem, panel.codes, taus)
    else:
        cautions.warn_of_dominant_row(panel, within.project(problem.y).left)
        estimator = Canay(problem, panel.codes, taus)
    return PanelFit(
        panel,
        within,
        estimator,
        levels,
        method=method,
        ways=ways,
        clustered_by=panel.sets[0].name if cluster is None else cluster_name(cluster),
        data=data,
        heading=call.describe(levels, "rq_panel"),
    )


def _level_weights(given: ArrayLike | None, tau: float | Levels, taus: Floats) -> Floats:
    """In the order of `taus`. At the quartiles the default is rqpd's."""
    if given is None:
        tails = np.minimum(taus, 1.0 - taus)
        return np.asarray(tails / tails.sum())
    listed = as_levels(tau)
    weights = as_vector(np.atleast_1d(given), "tau_weights", len(listed))
    if not (weights > 0.0).all():
        raise InputError("tau_weights must be positive")
    return np.asarray(np.bincount(np.searchsorted(taus, listed), weights), np.float64)

"""`crq`: quantile regression of a censored response."""

from __future__ import annotations

from copy import copy
from typing import Any, Literal, overload

import numpy as np
import pandas as pd

from pyqrsel.core.checks import listing, whole_number
from pyqrsel.core.errors import InputError, RDifferenceWarning, warn
from pyqrsel.core.parallel import check_jobs
from pyqrsel.core.types import ArrayLike, Contrasts, Levels, NaAction, Rows, TableLike
from pyqrsel.design.model import with_rows
from pyqrsel.quantreg.censored.base import CrqCall
from pyqrsel.quantreg.censored.powell import PowellFit, fit_powell
from pyqrsel.quantreg.censored.processes import Estimator, ProcessMethod, read_grid, right_censored
from pyqrsel.quantreg.censored.response import CensoredDesign, complete, read_censored
from pyqrsel.quantreg.censored.result import CrqFit
from pyqrsel.quantreg.common.aliases import aliased_columns
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.solvers.simplex.conditioning import condition

_METHODS = ("Powell", "Portnoy", "PengHuang")


@overload
def crq(
    formula: str,
    taus: float | Levels | None = None,
    data: TableLike | None = None,
    subset: Rows | None = None,
    weights: Rows | None = None,
    na_action: NaAction = "omit",
    *,
    method: Literal["Powell", "Pow"],
    contrasts: Contrasts | None = None,
    start: ArrayLike | Literal["global"] | None = None,
    maxit: int | None = None,
    tau: float | Levels | None = None,
    n_jobs: int | None = None,
) -> PowellFit: ...
@overload
def crq(
    formula: str,
    taus: float | Levels | None = None,
    data: TableLike | None = None,
    subset: Rows | None = None,
    weights: Rows | None = None,
    na_action: NaAction = "omit",
    *,
    method: Literal["Portnoy", "PengHuang", "Por", "Peng"],
    contrasts: Contrasts | None = None,
    grid: Levels | Literal["pivot"] | None = None,
) -> CrqFit: ...
@overload
def crq(
    formula: str,
    taus: float | Levels | None = None,
    data: TableLike | None = None,
    subset: Rows | None = None,
    weights: Rows | None = None,
    na_action: NaAction = "omit",
    method: str | None = None,
    contrasts: Contrasts | None = None,
    *,
    grid: Levels | Literal["pivot"] | None = None,
    start: ArrayLike | Literal["global"] | None = None,
    maxit: int | None = None,
    tau: float | Levels | None = None,
    n_jobs: int | None = None,
) -> CrqFit | PowellFit: ...
def crq(
    formula: str,
    taus: float | Levels | None = None,
    data: TableLike | None = None,
    subset: Rows | None = None,
    weights: Rows | None = None,
    na_action: NaAction = "omit",
    method: str | None = None,
    contrasts: Contrasts | None = None,
    *,
    grid: Levels | Literal["pivot"] | None = None,
    start: ArrayLike | Literal["global"] | None = None,
    maxit: int | None = None,
    tau: float | Levels | None = None,
    n_jobs: int | None = None,
) -> CrqFit | PowellFit:
    """Censored quantile regression, as quantreg's `crq`.

    Parameters
    ----------
    formula
        "Surv(time, event) ~ x" for random censoring, on the right unless `type = 'left'`.
        "Curv(y, yc) ~ x" for limits that are known in every row, on the left unless
        `ctype = 'right'`.
    taus
        The level or levels for "Powell". The other methods estimate every level that they can,
        and ignore it: ask their result for `coef(taus)`.
    data, subset, na_action, contrasts
        As in `rq`.
    weights
        An array, or an R expression. Whole numbers give the fit of that many copies of each row.
    method
        "Portnoy" or "PengHuang" for `Surv`, and "Powell" for `Curv`; a unique beginning will do.
        The defaults are "Portnoy" and "Powell".
    grid
        Increasing levels, which should start near 0. As in R, "Portnoy" takes only their first
        value and median step, and for left censoring they are values of 1 − τ. With "pivot",
        "Portnoy" visits every level at which the fit changes.
    start
        For "Powell": "global" tries every vertex, however long that takes. Coefficients, or as
        many row numbers from 1, are one more start for the search.
    maxit
        R's limit for "Powell". It has no effect.
    tau
        Another name for `taus`, which R accepts too.
    n_jobs
        Workers for the levels of "Powell". It does not change the result.

    Returns
    -------
    CrqFit or PowellFit
    """
    if isinstance(taus, pd.DataFrame | dict) and data is None:
        raise InputError(
            "the second argument of crq is taus, as in R: write crq(formula, data=...)"
        )
    if tau is not None and taus is not None:
        raise InputError("tau is another name for taus: give only one")
    check_jobs(n_jobs)
    censored = read_censored(formula, data, subset, weights, na_action, contrasts)
    name = _read_method(method, censored)
    unused = {"grid": grid} if name == "Powell" else {"start": start, "maxit": maxit}
    if given := [key for key, value in unused.items() if value is not None]:
        raise InputError(f"method={name!r} does not take {given[0]}")
    if censored.design.offset is not None:
        warn("offset() is applied here, while R's crq ignores it", RDifferenceWarning)
    _check_design(censored)
    kept = data.copy(deep=False) if isinstance(data, pd.DataFrame) else copy(data)
    call = CrqCall(formula, kept, copy(subset), copy(weights), na_action, copy(contrasts), name, {})
    if name == "Powell":
        if maxit is not None:
            whole_number(maxit, "maxit")
        return fit_powell(censored, call, tau if taus is None else taus, start, n_jobs)
    return _fit_process(censored, call, "Portnoy" if name == "Portnoy" else "PengHuang", grid)


def _read_method(method: object, data: CensoredDesign) -> str:
    fixed = data.limits is not None
    if method is None:
        return "Powell" if fixed else "Portnoy"
    if isinstance(method, str) and method == "Portnoy2":
        raise InputError("R's experimental method 'Portnoy2' gives wrong fits: use 'Portnoy'")
    name = complete(method, _METHODS, "method")
    if fixed != (name == "Powell"):
        needed = "Surv(time, event)" if fixed else "Curv(y, yc), with a limit for every row"
        raise InputError(f"method={name!r} needs the response {needed}")
    return name


def _check_design(data: CensoredDesign) -> None:
    design = data.design
    LinearProblem.of(design).hand_to(condition, np.ones(len(design.columns), np.bool_))
    if data.limits is None:
        events = with_rows(design, np.flatnonzero(data.event & (data.weights > 0.0)))
        if (aliased := aliased_columns(events)).any():
            raise InputError(
                f"the {data.events} events do not determine "
                f"{listing([design.columns[j] for j in np.flatnonzero(aliased)])}: there are too "
                "few, or some group has no events. Drop columns, or merge levels"
            )


def _fit_process(data: CensoredDesign, call: CrqCall, method: ProcessMethod, grid: Any) -> CrqFit:
    estimator = Estimator(method, read_grid(grid, method), data.side)
    process = estimator.run(right_censored(data))
    if not len(process.levels):
        raise InputError(
            f"not even the first level of the grid is identified by the {data.events} events: "
            "they are too few, or some censored row has extreme predictors or weight. Look for a "
            "miscoded value, or use method='Portnoy' with its default grid"
        )
    estimator.question_grid(process)
    return CrqFit(data, call, estimator, process)

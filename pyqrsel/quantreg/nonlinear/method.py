"""`nlrq`: minimise Σ w·ρτ(y − f(x, θ)) for a model f that is nonlinear in θ."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from copy import copy
from typing import Any, TypeAlias, cast, overload

import numpy as np
import pandas as pd

from pyqrsel.core.checks import as_flag, one_of
from pyqrsel.core.errors import ConvergenceWarning, InputError, warn
from pyqrsel.core.types import ArrayLike, Levels, NaAction, Rows, TableLike
from pyqrsel.quantreg.common.call import Call
from pyqrsel.quantreg.common.levels import as_levels
from pyqrsel.quantreg.nonlinear.fitting import fit_level, read_control
from pyqrsel.quantreg.nonlinear.reading import Request, from_formula, from_function
from pyqrsel.quantreg.nonlinear.result import NlrqAtLevel, NlrqAtLevels, NlrqFit

Model: TypeAlias = str | Callable[..., ArrayLike]
Start: TypeAlias = "Mapping[str, ArrayLike] | pd.Series"
Jacobian: TypeAlias = Callable[..., ArrayLike | Mapping[str, ArrayLike]]

_OF_OPTIM = ("L-BFGS-B", "BFGS", "Nelder-Mead", "CG", "SANN", "Brent")


@overload
def nlrq(
    formula: Model,
    data: TableLike,
    start: Start | None = None,
    tau: float = 0.5,
    control: Mapping[str, float] | None = None,
    trace: bool = False,
    method: str = "L-BFGS-B",
    *,
    weights: Rows | None = None,
    subset: Rows | None = None,
    na_action: NaAction = "omit",
    response: Rows | None = None,
    jacobian: Jacobian | None = None,
) -> NlrqAtLevel: ...
@overload
def nlrq(
    formula: Model,
    data: TableLike,
    start: Start | None = None,
    tau: Levels = ...,
    control: Mapping[str, float] | None = None,
    trace: bool = False,
    method: str = "L-BFGS-B",
    *,
    weights: Rows | None = None,
    subset: Rows | None = None,
    na_action: NaAction = "omit",
    response: Rows | None = None,
    jacobian: Jacobian | None = None,
) -> NlrqAtLevels: ...
def nlrq(
    formula: Model,
    data: TableLike,
    start: Start | None = None,
    tau: float | Levels = 0.5,
    control: Mapping[str, float] | None = None,
    trace: bool = False,
    method: str = "L-BFGS-B",
    *,
    weights: Rows | None = None,
    subset: Rows | None = None,
    na_action: NaAction = "omit",
    response: Rows | None = None,
    jacobian: Jacobian | None = None,
) -> NlrqAtLevel | NlrqAtLevels:
    """Quantile regression that is nonlinear in its parameters, as quantreg's `nlrq`.

    The answer is a local minimum, checked by a first-order test. A fit that fails the test, or
    whose parameters are not identified, gives a `ConvergenceWarning`.

    Parameters
    ----------
    formula
        An R formula whose right side is arithmetic, such as "y ~ a * exp(-b * x)" or
        "y ~ SSlogis(x, Asym, xmid, scal)". Or a function such as `lambda x, a, b: a * x**b`, whose
        arguments are filled by name from `data` and `start`. In both, `tau` stands for the level.
    data
        A pandas, Polars or Arrow table, or a dict of columns and single values.
    start
        A value for each parameter, or a list of values for one with an index, as in `b[group]`.
        SSlogis, SSasymp, SSmicmen, SSgompertz and SSfpl find their own.
    tau
        A level between 0 and 1, or a list of them, which is sorted and loses its repeats.
    control
        `maxiter` (500) limits the steps of a descent, and `eps` (1e-7) is the tolerance of the
        test. R's `k`, `InitialStepSize`, `big` and `beta` are accepted and have no effect.
    trace
        Print the objective and the parameters after each step.
    method
        R's line search. It is accepted and has no effect.
    weights, subset
        An array, or an R expression in the columns.
    na_action
        "omit", "exclude" or "fail".
    response
        With a function: a column's name, an R expression in the columns, or an array.
    jacobian
        With a function: another with the same arguments, which returns the slopes as rows by
        parameters in the order of `start`, or as a dict by name. By default they are numerical.

    Returns
    -------
    NlrqFit
        It holds Series for one level, and DataFrames for a list of levels.
    """
    levels, settings, trace = as_levels(tau), read_control(control), as_flag(trace, "trace")
    if levels.min() == 0.0 or levels.max() == 1.0:
        raise InputError("tau must lie strictly between 0 and 1")
    one_of(method, "method", _OF_OPTIM)
    request = Request(data, start, subset, weights, na_action)
    if callable(formula):
        problem = from_function(formula, response, jacobian, request)
        names = ", ".join([*problem.variables.names, *problem.model.parameters.places])
        text = f"{problem.sample.response} ~ {getattr(formula, '__name__', 'function')}({names})"
    elif response is not None or jacobian is not None:
        raise InputError("response and jacobian go with a function: a formula gives both itself")
    else:
        problem, text = from_formula(formula, request), formula

    levels = np.unique(levels)
    fits = [fit_level(problem, level, settings, trace) for level in levels.tolist()]
    for note in (note for fit in fits for note in fit.notes()):
        warn(note, ConvergenceWarning)
    shown: Any = levels if np.ndim(tau) else float(levels[0])
    heading = Call(text, None, subset, weights, na_action, None, "br", {}).describe(shown, "nlrq")
    kept = data.copy(deep=False) if isinstance(data, pd.DataFrame) else copy(data)
    return cast("NlrqAtLevel | NlrqAtLevels", NlrqFit(problem, fits, shown, heading, kept))

"""`rqss`: its arguments, and a fit at each level."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Literal, TypedDict, Unpack, get_args, overload

import numpy as np
import pandas as pd

from pyqrsel.core.checks import number_above, one_of, whole_number
from pyqrsel.core.errors import InputError
from pyqrsel.core.parallel import parallel_map
from pyqrsel.core.types import ArrayLike, Contrasts, Floats, Ints, Levels, NaAction, Rows, TableLike
from pyqrsel.design import from_formula
from pyqrsel.design.arrays import as_floats
from pyqrsel.quantreg.additive.formula import MARK, read_requests
from pyqrsel.quantreg.additive.model import Level, Model
from pyqrsel.quantreg.additive.result import FitAtLevel, FitAtLevels, RqssFit
from pyqrsel.quantreg.additive.tuning import Trial, choose
from pyqrsel.quantreg.common.levels import read_tau
from pyqrsel.quantreg.common.penalty import as_penalty
from pyqrsel.r_random.stream import RRandom, Seed, as_stream
from pyqrsel.solvers.constrained.driver import SMALLEST_TAIL

Method = Literal["sfn", "sfnc", "lasso"]
Select = Literal["sic", "cv"]
_SPARSE_FROM = 1e5


class Options(TypedDict, total=False):
    select: Select | None
    folds: int | ArrayLike
    seed: Seed
    n_jobs: int | None


@overload
def rqss(
    formula: str, tau: float = 0.5, data: TableLike | None = None, weights: Rows | None = None,
    subset: Rows | None = None, na_action: NaAction = "omit", method: Method = "sfn",
    lambda_: ArrayLike | None = None, contrasts: Contrasts | None = None, ztol: float | None = None,
    control: Mapping[str, object] | None = None, **options: Unpack[Options],
) -> FitAtLevel: ...  # fmt: skip
@overload
def rqss(
    formula: str, tau: Levels, data: TableLike | None = None, weights: Rows | None = None,
    subset: Rows | None = None, na_action: NaAction = "omit", method: Method = "sfn",
    lambda_: ArrayLike | None = None, contrasts: Contrasts | None = None, ztol: float | None = None,
    control: Mapping[str, object] | None = None, **options: Unpack[Options],
) -> FitAtLevels: ...  # fmt: skip
def rqss(
    formula: str,
    tau: float | Levels = 0.5,
    data: TableLike | None = None,
    weights: Rows | None = None,
    subset: Rows | None = None,
    na_action: NaAction = "omit",
    method: Method = "sfn",
    lambda_: ArrayLike | None = None,
    contrasts: Contrasts | None = None,
    ztol: float | None = None,
    control: Mapping[str, object] | None = None,
    *,
    select: Select | None = None,
    folds: int | ArrayLike = 5,
    seed: Seed = 0,
    n_jobs: int | None = None,
) -> RqssFit:
    """Additive quantile regression with total-variation penalties, as quantreg's `rqss`.

    It minimizes Σ weights·ρτ(y − z'b − Σ g(x)) + Σ (λ/2)·(the total variation of g').

    Parameters
    ----------
    formula
        An R formula with terms `qss(x, constraint = "N", lambda = 1, Dorder = 1)`, or
        `qss(cbind(x, z), ndum = 0, dummies = list(x = ..., y = ...))` for a surface. The
        constraints are I and D (increasing, decreasing), V and C (convex, concave), VI, VD, CI
        and CD. `Dorder = 0` penalizes the slopes themselves, which gives steps.
    tau
        A level, or several.
    data, weights, subset, na_action, contrasts
        As in `rq`. Note R's order: `weights` comes before `subset`.
    method
        "lasso" adds (lambda_/2)·Σ|b|. "sfn" and "sfnc" are the same here.
    lambda_
        For "lasso": one number for all linear terms but the intercept, or one for each column.
    ztol
        Count a row towards `edf` if its residual is below this, as R does with 1e-5. By default
        the rows on the fit are counted, which does not depend on units.
    control
        It tunes R's solver, and has no effect here.
    select
        Choose each term's λ at each level, by Schwarz's criterion ("sic") or by cross-validation
        ("cv"). A λ in the formula is kept, unless every term has one.
    folds
        For "cv": their number, or a label for each row.
    seed
        For the folds, and for `ndum`, which draws what R draws after `set.seed(seed)`.
    n_jobs
        Threads, over the levels.
    """
    levels, stream = _read_levels(tau), as_stream(seed)
    one_of(method, "method", get_args(Method))
    ztol = None if ztol is None else number_above(ztol, "ztol", 0.0)
    requests = read_requests(formula, data)
    design = from_formula(
        formula, data, subset, weights, na_action, contrasts, _SPARSE_FROM, marks=(MARK,)
    )
    model, given = Model(design, requests, stream), [request.lambda_ for request in requests]
    if select is None:
        given = [1.0 if value is None else value for value in given]
    elif one_of(select, "select", get_args(Select)) and not requests:
        raise InputError("select chooses the lambda of each qss term, and the formula has none")
    elif None not in given:
        given = [None] * len(given)
    model.prepare(_read_lasso(method, lambda_, model) / 2, given)
    labels = _read_folds(folds, model, stream) if select == "cv" else None
    work = partial(_fit, model, given, labels)
    fits = parallel_map(work, np.atleast_1d(levels).tolist(), n_jobs, "levels")
    call = {
        "formula": formula, "data": data, "weights": weights, "subset": subset, "ztol": ztol,
        "na_action": na_action, "method": method, "contrasts": contrasts, "select": select,
    }  # fmt: skip
    tuning = None if select is None else _tuning_table(model, fits)
    return RqssFit(model, [level for level, _ in fits], levels, call, tuning)


def _fit(
    model: Model, given: Sequence[float | None], folds: Ints | None, tau: float
) -> tuple[Level, list[Trial]]:
    if None in given:
        return choose(model, tau, given, folds)
    return model.fit(tau, np.array(given, np.float64)), []


def _read_levels(tau: object) -> float | Floats:
    levels = read_tau(tau)
    if levels is None or np.min(np.minimum(levels, 1.0 - levels)) < SMALLEST_TAIL:
        raise InputError(
            f"tau must lie between 0 and 1, at least {SMALLEST_TAIL:g} from both, not {tau!r}"
        )
    return levels


def _read_lasso(method: str, lambda_: Any, model: Model) -> Floats:
    if method != "lasso":
        if lambda_ is not None:
            raise InputError(
                "lambda_ is for method='lasso'. The lambda of a smooth term goes in the formula: "
                "qss(x, lambda = 2)"
            )
        return np.zeros(len(model.names))
    if lambda_ is None:
        raise InputError("method='lasso' needs lambda_")
    if (values := as_floats(lambda_, "lambda_")).size == 1:
        lambda_ = np.where(np.array(model.names) == "(Intercept)", 0.0, values.item())
    penalty = as_penalty(lambda_, "lambda_", model.names)
    if np.isinf(penalty).any():
        raise InputError("lambda_ must be finite: drop the term instead")
    return penalty


def _read_folds(folds: Any, model: Model, stream: RRandom) -> Ints:
    """A row's copies are held out with it, in its fold."""
    used = np.flatnonzero(model.merged)
    if np.ndim(folds) == 0:
        labels = np.zeros(len(model.merged), np.int64)
        count = whole_number(folds, "folds", 2, len(used))
        labels[used] = np.asarray(stream.sample(len(used), len(used))) % count
        return labels
    given = model.given.from_given_rows(np.asarray(folds))
    if given is None or given.ndim != 1:
        raise InputError("folds must be a number, or have one label for each row")
    labels = pd.factorize(given[model.given.used_rows])[0]
    if labels.min() < 0 or len(np.unique(labels[used])) < 2:
        raise InputError("folds needs at least two labels, and no missing one")
    return labels.astype(np.int64)


def _tuning_table(model: Model, fits: Sequence[tuple[Level, list[Trial]]]) -> pd.DataFrame:
    rows = [
        (level.tau, *trial.lambdas, trial.dimension, trial.criterion)
        for level, trials in fits
        for trial in trials
    ]
    names = [f"lambda({smooth.name})" for smooth in model.smooths]
    return pd.DataFrame(rows, columns=["tau", *names, "dimension", "criterion"])

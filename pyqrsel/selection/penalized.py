"""Lasso, adaptive lasso, SCAD and MCP, with smooth terms (Sherwood and Wang 2016)."""

from typing import Any

import numpy as np

from pyqrsel._errors import InputError
from pyqrsel.design.splines import with_splines
from pyqrsel.selection import arguments
from pyqrsel.selection.criteria import Information
from pyqrsel.selection.level_tuning import tune
from pyqrsel.selection.penalized_result import PenalizedSelection
from pyqrsel.selection.penalties import Penalty
from pyqrsel.selection.pivot import pilot_rate
from pyqrsel.selection.setting import Setting
from pyqrsel.selection.smooth import read_splines, smooth_names

_TITLES = {"lasso": "Lasso", "alasso": "Adaptive lasso", "scad": "SCAD", "mcp": "MCP"}


def rq_pen(
    x: Any,
    y: Any = None,
    *,
    data: Any = None,
    tau: Any = 0.5,
    penalty: str = "lasso",
    select: str | None = None,
    smooth: Any = None,
    joint: bool = False,
    a: float | None = None,
    gamma: float | None = None,
    degree: Any = 3,
    knots: Any = 0,
    tail_weight: bool = True,
    one_se: bool = False,
    max_iter: int = 100,
    nlambda: int = 100,
    lambda_: Any = None,
    standardize: bool = True,
    weights: Any = None,
    penalty_factor: Any = None,
    max_size: int | None = None,
    folds: Any = 5,
    validation: Any = None,
    seed: Any = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> PenalizedSelection:
    """Minimise (1/n)·Σρτ + Σⱼ pλ(|βⱼ|) exactly along a path of λ, and choose λ.

    Parameters
    ----------
    x, y, data
        A matrix without an intercept column and a response, or a formula and `data`.
    tau
        A level, or several, which share one λ.
    penalty
        "lasso", "alasso" (adaptive, with exponent `gamma`, by default 1), "scad" (`a` = 3.7 by
        default) or "mcp" (`a` = 3).
    select
        "cv", "qbic" or "bic". None is "cv" for the lasso, "bic" for the adaptive lasso while p is
        well below n, and otherwise "qbic".
    smooth
        Names of columns that enter as unpenalized B-splines.
    degree, knots
        Of the splines. `knots` is a count, or their positions; either may be a dict by name.
    joint
        Penalize each variable's L1 norm across the levels.
    tail_weight
        Weight the log loss in QBIC by 4τ(1 − τ). False is the paper's printed criterion.
    one_se
        Take the largest λ within one standard error of the best cross-validated loss.
    max_iter
        The most reweighting steps at one λ.
    nlambda
        The length of the built grid, which ends early when the model gets too large.

    The other arguments are those of every selection method; see docs/selection.md.
    """
    arguments.one_of(penalty, "penalty", list(_TITLES))
    taus = arguments.read_levels(tau)
    a, gamma = _read_shape(penalty, a, gamma)
    names = smooth_names(smooth)
    design = arguments.read_design(x, y, data, weights, also=names)
    splines = read_splines(design, names, degree, knots)
    smoothed = {spline.name: (spline, design.x[:, j].copy()) for j, spline in splines.items()}
    linear = len(design.columns) - len(splines)
    design = with_splines(design, splines) if splines else design
    setting = Setting.read(
        x, design, lambda_, standardize, penalty_factor, max_size, folds, validation, seed, n_jobs,
        progress, free=np.arange(len(design.columns)) >= linear,
    )  # fmt: skip
    if standardize and penalty in ("scad", "mcp"):
        setting = setting.in_noise_units()

    pilot = pilot_rate(setting.sample, taus, setting.rng) if penalty == "alasso" else 0.0
    count = arguments.whole_number(nlambda, "nlambda", 2)
    limit = arguments.whole_number(max_iter, "max_iter", 1)
    method = Penalty(penalty, taus, bool(joint), a, gamma, pilot, count, limit)
    if select is None:
        select = {"lasso": "cv", "alasso": "qbic" if pilot else "bic"}.get(penalty, "qbic")
    arguments.one_of(select, "select", ("cv", "qbic", "bic"))
    if one_se and (select != "cv" or validation is not None):
        raise InputError("one_se needs cross-validation: select='cv', without validation")
    weight = 4.0 * taus * (1.0 - taus) if tail_weight and select == "qbic" else 1.0
    criterion = None if select == "cv" else Information(select, setting, weight)
    tuned = tune(method, setting, taus, select, criterion, one_se=bool(one_se))
    title = _TITLES[penalty] + (", joint across levels," if joint and len(taus) > 1 else "")
    return PenalizedSelection(title, setting, tuned, np.ndim(tau) == 0, method, smoothed)


def _read_shape(penalty: str, a: Any, gamma: Any) -> tuple[float, float]:
    if a is not None and penalty not in ("scad", "mcp"):
        raise InputError(f"a belongs to the scad and mcp penalties, not to {penalty}")
    if gamma is not None and penalty != "alasso":
        raise InputError(f"gamma belongs to the alasso penalty, not to {penalty}")
    usual, bound = (3.0, 1.0) if penalty == "mcp" else (3.7, 2.0)
    return (
        arguments.number_above(usual if a is None else a, "a", bound),
        arguments.number_above(1.0 if gamma is None else gamma, "gamma", 0.0),
    )

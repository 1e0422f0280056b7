"""Globally adaptive selection over a range of quantiles (Zheng, Peng and He 2015)."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pyqrsel._errors import InputError
from pyqrsel._parallel import with_progress
from pyqrsel._types import Floats
from pyqrsel.selection import arguments
from pyqrsel.selection.adaptive_paths import AdaptivePaths, Levels, mean_loss
from pyqrsel.selection.global_result import GlobalSelection
from pyqrsel.selection.global_tuning import Gic, descend, refine
from pyqrsel.selection.holdout import cross_validate
from pyqrsel.selection.level_ranges import mean_over, read_ranges, spread
from pyqrsel.selection.pivot import pivot_rate, share
from pyqrsel.selection.sample import Sample
from pyqrsel.selection.setting import Setting
from pyqrsel.selection.tuning import Candidates, size_cap
from pyqrsel.solvers.pieces import Pieces


def rq_global(
    x: Any,
    y: Any = None,
    *,
    data: Any = None,
    tau_range: Any = (0.1, 0.9),
    weight: str = "w2",
    exact: bool = True,
    select: str = "gic_refit",
    initial_lambda: float | None = None,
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
) -> GlobalSelection:
    """Select the variables that affect any quantile in a range.

    A lasso path over the range gives weights ωⱼ. The estimate minimises
    (1/n)·Σρτ + λ·Σⱼ ωⱼ(τ)|βⱼ| at every τ, with one λ for the whole range.

    Parameters
    ----------
    x, y, data
        A matrix without an intercept column and a response, or a formula and `data`.
    tau_range
        An interval (low, high), a list of disjoint intervals, or one level.
    weight
        1/ωⱼ is the initial |βⱼ(τ)| ("w1"), its supremum ("w2") or its integral ("w3").
    exact
        False fits a grid of levels 5/(2n) apart in place of the exact paths.
    select
        "gic_refit" scores the unpenalized refit of each model, "gic" is the paper's printed
        criterion, and "cv" is the cross-validated loss over the range.
    initial_lambda
        λ of the initial lasso; by default from a simulated pivot.

    The other arguments are those of every selection method; see docs/selection.md.
    """
    levels = Levels(read_ranges(tau_range), bool(exact))
    arguments.one_of(weight, "weight", ("w1", "w2", "w3"))
    arguments.one_of(select, "select", ("gic_refit", "gic", "cv"))
    design = arguments.read_design(x, y, data, weights)
    setting = Setting.read(
        x, design, lambda_, standardize, penalty_factor, max_size, folds, validation, seed, n_jobs,
        progress,
    )  # fmt: skip
    sample, scaling, given = setting.sample, setting.scaling, setting.given
    cap, ranges = size_cap(max_size, sample), levels.ranges

    # Step 1
    if initial_lambda is None:
        mean_spread = mean_over(ranges, ranges.ravel(), lambda tau, _: spread(tau))
        initial_lambda = pivot_rate(sample, ranges, setting.rng) * share(mean_spread)
    elif np.ndim(initial_lambda) > 0:
        raise InputError("initial_lambda must be one number")
    else:
        arguments.read_candidates(initial_lambda, "initial_lambda")

    # Steps 2 to 4
    stage = AdaptivePaths(sample, levels, initial_lambda, weight)
    select = select if validation is None else "validation"
    cap = sample.n - 2 if given is not None and len(given) == 1 else cap
    gic = Gic(sample, levels, scaling.y_scale, cap)
    judge = {"gic": gic.printed, "gic_refit": gic.refitted}.get(select)
    if given is not None:
        fits = [stage.at(rate) for rate in with_progress(given, len(given), "λ", progress)]
    else:
        fits = descend(stage, cap, gic if select == "gic_refit" else None, progress)
        fits = fits if judge is None else refine(fits, stage, judge, cap)
    lambdas, error = np.array([fit.lambda_ for fit in fits]), None
    if judge is not None:
        criterion = np.array([judge(fit) for fit in fits])
    elif (held_out := setting.validation) is None:
        score = partial(_held_out_losses, levels, initial_lambda, weight, lambdas, sample.n)
        losses = cross_validate(score, sample, setting.folds(), n_jobs, progress)
        criterion, error = (scaling.y_scale * values for values in losses)
    else:
        criterion = scaling.y_scale * np.array([mean_loss(f.path, held_out, ranges) for f in fits])

    # Steps 5 and 6
    loss = scaling.y_scale * np.array([fit.loss for fit in fits])
    candidates = Candidates(lambdas, [fit.support for fit in fits], loss, criterion, error)
    chosen = candidates.best(cap)
    if given is not None or len(fits[chosen].support) < stage.available:
        candidates.warn_at_edge(chosen, sample, given is not None)

    def in_given_units(path: Pieces) -> Pieces:
        return replace(path, values=scaling.coefficients(path.values, path.columns))

    return GlobalSelection(
        f"Globally adaptive selection ({weight})", select, design, sample.free, candidates, chosen,
        levels, in_given_units(fits[chosen].path), in_given_units(stage.initial), initial_lambda,
    )  # fmt: skip


def _held_out_losses(
    levels: Levels,
    initial_lambda: float,
    weight: str,
    lambdas: Floats,
    n: int,
    training: Sample,
    held_out: Sample,
) -> Floats:
    """Both stages are run again, so that the weights have not seen the held-out rows."""
    stage = AdaptivePaths(training, levels, initial_lambda * (n / training.n) ** 0.5, weight)
    return np.array([mean_loss(stage.at(rate).path, held_out, levels.ranges) for rate in lambdas])

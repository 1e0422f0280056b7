"""Dantzig-type joint selection across levels (Park, He and Zhou 2017, section 4).

min Σ wₖⱼ|βₖⱼ| + λ Σ vₖⱼ|βₖⱼ − βₖ₋₁,ⱼ| / (τₖ − τₖ₋₁)   subject to   mean ρτₖ(y − xβₖ) ≤ rₖ
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtri

from pyqrsel.core.checks import number_above
from pyqrsel.core.types import ArrayLike, Floats, Levels, NaAction, Rows, TableLike
from pyqrsel.inference.density import normal_density
from pyqrsel.selection.common.arguments import (
    Folds,
    Matrix,
    PenaltyFactor,
    Seed,
    Validation,
    read_design,
    read_joint_levels,
    table_of,
)
from pyqrsel.selection.common.holdout import Holdout
from pyqrsel.selection.common.level_ranges import spread
from pyqrsel.selection.common.losses import reduced_loss
from pyqrsel.selection.common.options import Columns, Grid, Options, Work
from pyqrsel.selection.common.pivot import pivot_rate, share
from pyqrsel.selection.common.sample import Sample
from pyqrsel.selection.common.setting import Setting, run
from pyqrsel.selection.joint.result import DantzigSelection
from pyqrsel.selection.tuning.fitter import LevelFit
from pyqrsel.selection.tuning.levels import Tuning, tune
from pyqrsel.solvers.coupled import Budget, Costs, CoupledProgram
from pyqrsel.solvers.reweighting import scad_slope, stacked

#: Where a bound is slack the program leaves the unpenalized coefficients anywhere within it. This
#: small price on the loss picks the best-fitting of the optima; a binding bound absorbs it.
_TIE_BREAK = 1e-6
#: ζ is in units of β, here this share of the noise level. At a whole one, shrunken true
#: coefficients stay penalized, and cross-validation then lets in noise in order to free them.
_ZETA_UNIT = 0.35
#: (4.2) vanishes with p, and would free every coefficient that the lasso leaves. This floor under
#: √n·ζ keeps those within about one and a half standard errors penalized.
_LEAST_ZETA = 1.5


@dataclass(frozen=True)
class Dantzig:
    taus: Floats
    pilots: Floats  # √n times the λ of each initial lasso
    noncrossing: bool
    least_zeta: float = 0.0  # √n times a floor under ζ

    def __call__(self, sample: Sample) -> DantzigFits:
        return DantzigFits(self, sample)

    def initial_estimates(self, sample: Sample) -> Floats:
        """(4.1): a lasso at each level."""
        simplex, rates = sample.simplex(), self.pilots / sample.n**0.5
        pairs = zip(self.taus, rates, strict=True)
        return stacked([simplex.solve(tau, sample.l1(rate)) for tau, rate in pairs])

    def costs(self, sample: Sample, initial: Floats) -> Costs:
        """The objective's weights on the coefficients, and on their steps between levels."""
        n, gaps = sample.n, np.diff(self.taus)[:, None]
        zeta = max(0.1 * _complexity(sample, initial) ** 0.5, self.least_zeta / n**0.5)  # (4.2)
        w = scad_slope(np.abs(initial), zeta, 3.7) / zeta  # (4.3)
        v = scad_slope(np.abs(np.diff(initial, axis=0)), zeta, 3.7) / zeta  # (4.4)
        lambda_ = 0.4 * gaps.min()  # (4.5)
        return Costs(sample.l1(w / n), sample.l1(lambda_ * v / gaps / n))


def _complexity(sample: Sample, initial: Floats) -> float:
    """s̃·log p / n, with s̃ the size of the largest initial model."""
    size = max(((initial != 0.0) | sample.free).sum(axis=1).max(), 1)
    return size * math.log(max(np.isfinite(sample.factor).sum(), 2)) / sample.n


def _allowance(sample: Sample, initial: Floats) -> Floats:
    """The loss that each level may give up for a unit of h: its median |residual|, scaled."""
    return np.median(np.abs(sample.y - initial @ sample.x.T), axis=1) * _complexity(sample, initial)


class DantzigFits:
    """Steps 1 and 2 on one sample. Only the bounds move with h, so one program serves them all."""

    def __init__(self, method: Dantzig, sample: Sample) -> None:
        self._sample, self._taus = sample, (taus := method.taus)
        initial = method.initial_estimates(sample)  # step 1
        self.costs = method.costs(sample, initial)  # step 2a
        self._allowance = _allowance(sample, initial)  # step 2b

        self._initial = LevelFit.of(initial, sample)
        self._base = self._initial.losses(sample, taus, reduced_loss)
        self._program = CoupledProgram(
            sample.x,
            sample.y,
            sample.weights,
            sample.free,
            taus=taus,
            noncrossing=method.noncrossing,
        )
        self._program.include(np.flatnonzero(initial.any(axis=0)))
        self._last: tuple[float, LevelFit, Floats] | None = None

    def grid(self) -> Floats:
        """The set S of step 3."""
        return np.arange(400, 0, -1) / 100

    def bounds(self, h: float) -> Floats:
        """(4.6)"""
        return self._initial.losses(self._sample, self._taus) + h * self._allowance

    def at(self, h: float) -> LevelFit | None:
        sample, allowed = self._sample, h * self._allowance
        # An optimum stays optimal under tighter bounds for as long as it meets them.
        if self._last and h <= self._last[0] and (self._last[2] <= allowed).all():
            return self._last[1]
        budget = Budget(self._initial.fitted(sample), sample.n * allowed)
        beta = self._program.solve(self.costs, _TIE_BREAK, budget)
        if beta is None:
            return None
        fit = LevelFit.of(beta, sample)
        self._last = h, fit, fit.losses(sample, self._taus, reduced_loss) - self._base
        return fit


def _select(
    taus: Floats, setting: Setting, *, noncrossing: bool, initial_lambda: float | None
) -> DantzigSelection:
    """Set the scale of ζ and the initial penalties, and then cross-validate h (step 3)."""
    least_zeta = 0.0
    if setting.options.columns.standardize:
        setting, least_zeta = setting.in_noise_units(_ZETA_UNIT), _least_zeta(taus)
    pilots = _initial_lambdas(setting, taus, initial_lambda) * setting.sample.n**0.5
    method = Dantzig(taus, pilots, noncrossing, least_zeta)
    tuned = tune(method, setting, Tuning(taus=taus, select="cv"))
    return DantzigSelection("Dantzig-type joint selection", setting, tuned)


def _least_zeta(taus: Floats) -> float:
    """The floor grows with the standard error relative to the median's, for normal errors."""
    error = float(np.mean(spread(taus) / normal_density(ndtri(taus)))) / math.sqrt(math.pi / 2)
    return _LEAST_ZETA * error


def _initial_lambdas(setting: Setting, taus: Floats, given: float | None) -> Floats:
    """λ̃ of step 1 at each level: a share of the simulated pivot Π(0.9), unless it is given."""
    if given is not None:
        return np.full(len(taus), given)
    pivot = pivot_rate(setting.sample, np.column_stack([taus, taus]), setting.rng)
    return pivot * share(spread(taus))


def rq_dantzig(
    x: str | Matrix,
    y: Matrix | None = None,
    *,
    data: TableLike | None = None,
    tau: Levels = (0.3, 0.4, 0.5, 0.6, 0.7),
    h: ArrayLike | None = None,
    noncrossing: bool = False,
    initial_lambda: float | None = None,
    standardize: bool = True,
    weights: Rows | None = None,
    subset: Rows | None = None,
    na_action: NaAction | None = None,
    penalty_factor: PenaltyFactor | None = None,
    max_size: int | None = None,
    folds: Folds = 5,
    validation: Validation | None = None,
    seed: Seed = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> DantzigSelection:
    """Find the sparsest and steadiest coefficients whose loss at each level is nearly the lasso's.

    Arguments not listed here are those of every selection method; see docs/reference/selection.md.

    Parameters
    ----------
    x, y, data
        A matrix without an intercept column and a response, or a formula and `data`.
    tau
        At least two levels.
    h
        How much loss may be given up: one value, or candidates for cross-validation. By default
        those are 0.01, 0.02, …, 4.
    noncrossing
        Keep the fitted quantiles in order at every observed row.
    initial_lambda
        λ of the initial lasso at every level; by default from a simulated pivot.
    """
    taus = read_joint_levels(tau)
    if initial_lambda is not None:
        initial_lambda = number_above(initial_lambda, "initial_lambda", 0.0)
    design = read_design(x, y, data, weights=weights, subset=subset, na_action=na_action)
    options = Options(
        grid=Grid.read(h, max_size, argument="h"),
        columns=Columns.read(design, standardize=standardize, factor=penalty_factor),
        holdout=Holdout.read(
            design, x, folds=folds, validation=validation, data=table_of(x, y, data)
        ),
        work=Work.read(seed=seed, n_jobs=n_jobs, progress=progress),
    )
    method = partial(_select, taus, noncrossing=bool(noncrossing), initial_lambda=initial_lambda)
    return run(method, design, options)

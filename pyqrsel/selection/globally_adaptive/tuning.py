"""The λ grid of `rq_global`, and the ways to choose on it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import pairwise
from typing import Literal, TypeAlias

import numpy as np

from pyqrsel.core.parallel import with_progress
from pyqrsel.core.types import Floats, Ints
from pyqrsel.selection.common.arguments import ErrorRate
from pyqrsel.selection.common.fences import warn_if_dominated
from pyqrsel.selection.common.holdout import HELD_OUT_LOSSES
from pyqrsel.selection.common.level_ranges import mean_over, spaced_levels, spread, width
from pyqrsel.selection.common.losses import far_loss, plain_loss, reduced_loss
from pyqrsel.selection.common.sample import Sample
from pyqrsel.selection.common.setting import Setting
from pyqrsel.selection.globally_adaptive.paths import (
    AdaptivePaths,
    Delta,
    Fit,
    Weight,
    initial_lasso,
    mean_loss,
    refit,
)
from pyqrsel.selection.tuning.choice import Candidates, Choice, OffPath, size_cap
from pyqrsel.selection.tuning.criteria import log_loss, size_penalty
from pyqrsel.selection.tuning.refits import Refits
from pyqrsel.selection.tuning.score_fit import restricted_fit, warn_if_short
from pyqrsel.selection.tuning.score_rule import choose_by_score
from pyqrsel.solvers.simplex.pieces import Pieces

GlobalSelect: TypeAlias = Literal["score", "gic_refit", "gic", "cv"]

_RATIO, _MOST_STEPS = 0.65, 50
#: In steps. The more rows, the longer the true model lasts before noise enters.
_LONGEST_LEAP = 4
#: Times that a step beside the best model is halved when it skips models.
_REFINEMENTS = 5
#: The descent ends once the refit criterion is this many φ above its best. A noise variable adds
#: about 0.8 φ. A signal that spreads over so many variables is more than the lasso can recover.
_PATIENCE = 5.0


class Gic:
    """The two information criteria, in the units of the given response.

    The printed one is for the real response, and the refitted one for the fenced response.
    """

    def __init__(self, sample: Sample, delta: Delta, y_scale: float, cap: int) -> None:
        self._sample, self._delta, self._cap = sample, delta, cap
        self._fenced = sample if sample.fenced is None else replace(sample, y=sample.fenced)
        self._log_unit, self.phi = np.log(y_scale), size_penalty(sample)
        self._refitted: dict[bytes, float] = {}
        self._refits = Refits(self._fenced, delta.outline_levels)

    def printed(self, fit: Fit) -> float:
        """(2.3): ∫ log σ̂(τ) dτ + |S|·φ. At a single level the integral is the value there."""
        ranges = self._delta.ranges
        mean = mean_over(ranges, fit.path.breakpoints, partial(self._log_sigma, fit.path))
        return (width(ranges) or 1.0) * mean + len(fit.support) * self.phi

    def refitted(self, fit: Fit) -> float:
        """The mean over Δ of 2√(τ(1 − τ))·log σ̂(τ) for the unpenalized refit, plus |S|·φ."""
        if len(fit.support) > self._cap:
            return np.inf
        key = fit.support.tobytes()
        if key not in self._refitted:
            plain = self._refit(fit.support)
            self._refitted[key] = mean_over(
                self._delta.ranges,
                plain.breakpoints,
                lambda tau, piece: 2.0 * spread(tau) * self._log_sigma(plain, tau, piece),
            )
        return self._refitted[key] + len(fit.support) * self.phi

    def _refit(self, support: Ints) -> Pieces:
        if not self._delta.outline:
            return refit(support, self._fenced, self._delta)
        columns, fits = self._refits.of(support)
        return self._delta.outlined(fits, self._sample.free[columns])

    def _log_sigma(self, path: Pieces, tau: Floats, piece: Ints) -> Floats:
        return log_loss(path.loss(tau, piece) / self._sample.n, self._sample) + self._log_unit


def descend(
    stage: AdaptivePaths,
    cap: int,
    gic: Gic | None,
    *,
    beyond: float,
    leap: bool,
    progress: bool | None,
) -> list[Fit]:
    """Fits from the empty model down to one that is too large, or no longer shrunk.

    `beyond` is the part of the loss that lies beyond the fences. With `leap`, some values of λ are
    passed over while the model stays the same.
    """
    fit = stage.at(1.25 * stage.largest_lambda())
    while len(fit.support):
        fit = stage.at(2.0 * fit.lambda_)
    fits = [fit]
    lower = _steps_down(stage, fit, leap)
    for fit in with_progress(lower, None, "λ", progress):
        fits.append(fit)
        size = len(fit.support)
        settled = fits[-2].loss - fit.loss <= 1e-4 * (fit.loss - beyond)
        if size > cap or (size == stage.available and settled):
            break
        if gic and gic.refitted(fit) > min(map(gic.refitted, fits)) + _PATIENCE * gic.phi:
            break
    return fits


def _steps_down(stage: AdaptivePaths, fit: Fit, leap: bool) -> Iterator[Fit]:
    """A leap that lands on another model is halved, so each model's last step is still fitted."""
    lambdas = np.cumprod([fit.lambda_, *[_RATIO] * (_MOST_STEPS if stage.available else 0)])
    at = cache(lambda step: stage.at(float(lambdas[step])))
    step, stride = 0, 1
    while step + 1 < len(lambdas):
        stride = min(stride, len(lambdas) - 1 - step)
        while not (same := np.array_equal(at(step + stride).support, fit.support)) and stride > 1:
            stride //= 2
        step += stride
        yield (fit := at(step))
        leaps = leap and same and len(fit.support) < stage.available
        stride = min(2 * stride, _LONGEST_LEAP) if leaps else 1


def refine(
    fits: list[Fit], stage: AdaptivePaths, judge: Callable[[Fit], float], cap: int
) -> list[Fit]:
    """Add fits where the grid jumps over models next to the best one."""
    scores = {fit: judge(fit) for fit in fits if len(fit.support) <= cap}
    for _ in range(_REFINEMENTS):
        best = set(min(scores, key=scores.__getitem__).support)
        added = [
            stage.at((a.lambda_ * b.lambda_) ** 0.5)
            for a, b in pairwise(fits)
            if best in (models := (set(a.support), set(b.support)))
            and len(models[0] ^ models[1]) > 1
        ]
        scores |= {fit: judge(fit) for fit in added if len(fit.support) <= cap}
        fits = sorted(fits + added, key=lambda fit: -fit.lambda_)
    return fits


@dataclass(frozen=True, eq=False, kw_only=True)
class GlobalChoice(Choice):
    fit: Fit


@dataclass(frozen=True, eq=False, kw_only=True)
class GlobalTuning:
    """Steps 4.4 and 5, and their alternatives, for the paths of `stage`."""

    setting: Setting  # with fences
    stage: AdaptivePaths
    select: GlobalSelect | Literal["validation"]
    rate: ErrorRate

    @property
    def uses_tests(self) -> bool:
        return self.select == "score" and not self.setting.options.grid.fixed

    def fits(self) -> list[Fit]:
        """At the caller's values of λ, or else on a grid that is built as it goes."""
        given, progress = self.setting.options.grid.given, self.setting.options.work.progress
        if given is not None:
            return [self.stage.at(rate) for rate in with_progress(given, len(given), "λ", progress)]
        sample, beyond = self.setting.sample, 0.0
        if sample.fenced is not None:
            beyond = float(plain_loss(sample, sample.fenced, self._mean_level)[0])
        gic = self._gic if self.select in ("gic_refit", "score") else None
        # The refit criterion is the same at every λ that gives a model.
        leap = gic is not None and sample.is_large
        fits = descend(self.stage, self._cap, gic, beyond=beyond, leap=leap, progress=progress)
        criterion = self._criterion
        return fits if criterion is None else refine(fits, self.stage, criterion, self._cap)

    def choose(self, fits: list[Fit]) -> GlobalChoice:
        """The fit with the least criterion."""
        grid, sample = self.setting.options.grid, self.setting.sample
        tried = self._judge(fits)
        chosen = tried.best(self._cap)
        best = GlobalChoice(select=self.select, candidates=tried, chosen=chosen, fit=fits[chosen])
        if self.uses_tests:
            return best
        if grid.given is not None or len(best.support) < self.stage.available:
            tried.warn_at_edge(chosen, sample, grid)
        if self.select == "gic" and not grid.fixed:
            warn_if_dominated(sample, self.setting.design)
        return best

    def _judge(self, fits: list[Fit]) -> Candidates:
        setting, y_scale = self.setting, self.setting.scaling.y_scale
        lambdas, loss = np.array([(fit.lambda_, y_scale * fit.loss) for fit in fits]).T
        supports = [fit.support for fit in fits]
        candidates = partial(Candidates, lambdas=lambdas, supports=supports, loss=loss)
        if (criterion := self._criterion) is not None:
            return candidates(criterion=np.array([criterion(fit) for fit in fits]))
        stage, rows = self.stage, setting.validation or setting.sample
        offset = y_scale * float(far_loss(rows, self._mean_level)[0])
        if setting.validation is not None:
            losses = [mean_loss(fit.path, rows, stage.delta.ranges, reduced_loss) for fit in fits]
            return candidates(criterion=y_scale * np.array(losses), offset=offset)
        score = _HeldOutLosses(
            delta=stage.delta,
            weight=stage.weight,
            initial_lambda=stage.initial.lambda_,
            lambdas=lambdas,
            n=rows.n,
        )
        mean, error = setting.cross_validate(score)
        return candidates(criterion=y_scale * mean, error=y_scale * error, offset=offset)

    def by_score(self, start: GlobalChoice, fits: list[Fit]) -> GlobalChoice:
        """The best candidate with the columns of the score rule, or else a fit on those alone."""
        setting, grid, tried = self.setting, self.setting.options.grid, start.candidates
        taus = spaced_levels(self.stage.delta.ranges)
        evidence = choose_by_score(
            setting.sample, taus, start.support, self.rate, self._cap, setting.rng
        )
        # A group enters with its strongest direction, and is shrunk almost to nothing until well
        # after that, when noise has often entered too.
        groups = setting.sample.grouping
        widest = 1 if groups is None else np.bincount(groups.of[evidence.support]).max(initial=1)
        if (chosen := tried.best_with(evidence.support)) is not None and widest == 1:
            choice = replace(start, chosen=chosen, fit=fits[chosen])
        else:
            value, fit = restricted_fit(
                tried.lambdas,
                self.stage.restricted(evidence.support).at,
                size_of=lambda fit: len(fit.support),
                size=len(evidence.support),
                given=grid.given is not None,
                large=setting.sample.is_large,
                widest=int(widest),
            )
            chosen = tried.nearest(value) if chosen is None else chosen
            choice = replace(start, chosen=chosen, fit=fit, off_path=OffPath(value, fit.support))
        warn_if_short(evidence, choice.support, choice.lambda_, grid.max_size is None)
        return replace(choice, evidence=evidence)

    @property
    def _cap(self) -> int:
        grid, sample = self.setting.options.grid, self.setting.sample
        cap = size_cap(grid.max_size, sample)
        return sample.n - 2 if grid.fixed else cap

    @cached_property
    def _gic(self) -> Gic:
        return Gic(self.setting.sample, self.stage.delta, self.setting.scaling.y_scale, self._cap)

    @property
    def _criterion(self) -> Callable[[Fit], float] | None:
        if self.select in ("gic_refit", "score"):
            return self._gic.refitted
        return self._gic.printed if self.select == "gic" else None

    @property
    def _mean_level(self) -> Floats:
        """The loss of given residuals is linear in τ, so its mean over Δ is its value here."""
        ranges = self.stage.delta.ranges
        return np.array([mean_over(ranges, ranges.ravel(), lambda tau, _: tau)])


@dataclass(frozen=True, eq=False, kw_only=True)
class _HeldOutLosses:
    """Both stages are run again, so that the weights have not seen the held-out rows."""

    delta: Delta
    weight: Weight
    initial_lambda: float  # for all `n` rows
    lambdas: Floats
    n: int

    def __call__(self, training: Sample, held_out: Sample) -> Floats:
        delta, rate = self.delta, self.initial_lambda * (self.n / training.n) ** 0.5
        stage = AdaptivePaths(training, delta, initial_lasso(training, delta, rate), self.weight)
        paths = [stage.at(lambda_).path for lambda_ in self.lambdas]
        return np.array(
            [
                [mean_loss(p, held_out, delta.ranges, loss) for p in paths]
                for loss in HELD_OUT_LOSSES
            ]
        )

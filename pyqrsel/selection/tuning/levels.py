"""Tuning one parameter of a method that fits a finite set of levels."""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from pyqrsel.core.errors import ConvergenceWarning, SolverError, warn
from pyqrsel.core.parallel import with_progress
from pyqrsel.core.types import Floats, Ints
from pyqrsel.selection.common.arguments import ErrorRate
from pyqrsel.selection.common.holdout import HELD_OUT_LOSSES, Scorer
from pyqrsel.selection.common.losses import far_loss, fenced_loss, plain_loss, reduced_loss
from pyqrsel.selection.common.sample import Sample
from pyqrsel.selection.common.setting import Setting
from pyqrsel.selection.tuning.choice import Candidates, Choice, OffPath, size_cap
from pyqrsel.selection.tuning.criteria import Information
from pyqrsel.selection.tuning.fitter import Fitter, LevelFit, Method, path_losses
from pyqrsel.selection.tuning.score_fit import restricted_fit, warn_if_short
from pyqrsel.selection.tuning.score_rule import choose_by_score
from pyqrsel.selection.tuning.turning import Turning


@dataclass(frozen=True, eq=False, kw_only=True)
class ScoreRule:
    rate: ErrorRate
    method: Method  # fits the columns that the rule chooses


@dataclass(frozen=True, eq=False, kw_only=True)
class Tuning:
    """How to choose: on a validation sample if there is one, by `criterion`, or else by CV."""

    taus: Floats
    select: str  # the name that the result reports
    criterion: Information | None = None
    score: ScoreRule | None = None  # starts from the choice of `criterion`
    one_se: bool = False
    level_weights: Floats | None = None
    ends_early: bool = False  # on large data, a built grid ends once its criterion has turned
    any_size: bool = False  # a model may have all columns, unless `max_size` is given

    @property
    def shares(self) -> Floats:
        """Each level's share of a loss."""
        weights = np.ones(len(self.taus)) if self.level_weights is None else self.level_weights
        return weights / weights.sum()


@dataclass(frozen=True, eq=False, kw_only=True)
class Tuned(Choice):
    """A `Choice` with the fit of every candidate."""

    taus: Floats
    fits: Sequence[LevelFit]
    restricted: LevelFit | None = None  # the fit that is `off_path`

    @property
    def fit(self) -> LevelFit:
        return self.restricted or self.fits[self.chosen]


def tune(method: Method, setting: Setting, tuning: Tuning) -> Tuned:
    """Fit the candidates, judge them, and choose one."""
    grid, validated = setting.options.grid, setting.validation is not None
    held_out = validated or tuning.criterion is None
    cap = size_cap(grid.max_size, setting.sample, held_out)
    if tuning.any_size and grid.max_size is None:
        cap = len(setting.sample.factor)
    fitter = method(setting.sample)
    values = fitter.grid() if grid.given is None else grid.given
    coming = _fit_candidates(fitter, values, setting, cap)

    if not validated and (tuning.criterion is not None or not grid.fixed):
        setting = setting.with_fences(tuning.taus)
    judge = _Judge(method, setting, tuning)
    if tuning.ends_early and grid.given is None and setting.sample.is_large:
        candidates, fits = _until_turned(values, coming, judge, held_out)
    else:
        fits = list(coming)
        candidates = judge(values[: len(fits)], fits)
    # A grid that ends on too large a model has no more values.
    untried = values[len(fits) :] if candidates.sizes[-1] <= cap else values[:0]

    tuned = Tuned(
        select="validation" if validated else tuning.select,
        candidates=candidates,
        chosen=candidates.best(cap, tuning.one_se),
        taus=tuning.taus,
        fits=fits,
    )
    if tuning.score and not validated and not grid.fixed:
        tuned = _by_score(tuned, tuning.score, setting, cap, untried)
    else:
        candidates.warn_at_edge(tuned.chosen, setting.sample, grid)
        if grid.max_size is None and not held_out:
            candidates.warn_at_cap(tuned.chosen, cap)
    _warn_if_stuck(tuned, grid.name)
    return tuned


def _fit_candidates(
    fitter: Fitter, values: Floats, setting: Setting, cap: int
) -> Generator[LevelFit, None, None]:
    """A built grid ends with the first model that is too large."""
    given, name = setting.options.grid.given, setting.options.grid.name
    for value in with_progress(values, len(values), name, setting.options.work.progress):
        fit = fitter.at(value)
        if fit is None:
            if given is not None or value == values[0]:
                raise SolverError(f"the program is infeasible at {name} = {value:g}: raise {name}")
            return
        yield fit
        if given is None and len(fit.support(setting.sample)) > cap:
            return


def _until_turned(
    values: Floats, coming: Generator[LevelFit, None, None], judge: "_Judge", held_out: bool
) -> tuple[Candidates, list[LevelFit]]:
    sample, y_scale = judge.setting.sample, judge.setting.scaling.y_scale
    taus, tested = judge.tuning.taus, judge.tuning.score is not None and not held_out
    turning = Turning(sample=sample, taus=taus, held_out=held_out, y_scale=y_scale, tested=tested)
    fits: list[LevelFit] = []
    tried, done, size = None, 0, turning.next_size(None)

    def judged() -> Candidates:
        if tried is None:
            return judge(values[: len(fits)], fits)
        return tried.followed_by(judge(values[done : len(fits)], fits[done:], alone=False))

    with closing(coming):
        for fit in coming:
            fits.append(fit)
            if len(fits) > 1 and len(fit.support(sample)) >= size:
                tried, done = judged(), len(fits)
                if turning.has_turned(tried, fits):
                    break
                size = turning.next_size(tried)
    return tried if tried is not None and done == len(fits) else judged(), fits


@dataclass(frozen=True, eq=False)
class _Judge:
    """From fits to their losses and criteria, in the units of the data."""

    method: Method
    setting: Setting
    tuning: Tuning

    def __call__(self, values: Floats, fits: Sequence[LevelFit], alone: bool = True) -> Candidates:
        """They are not `alone` when they continue a grid."""
        setting, sample, y_scale = self.setting, self.setting.sample, self.setting.scaling.y_scale
        taus, shares = self.tuning.taus, self.tuning.shares
        fenced = self.tuning.criterion is not None and sample.fenced is not None
        losses = path_losses(fits, sample, taus, plain_loss, *[fenced_loss] * fenced)
        unjudged = Candidates(
            lambdas=values,
            supports=[fit.support(sample) for fit in fits],
            loss=y_scale * (losses[0] @ shares),
            criterion=np.full(len(fits), np.nan),
        )
        if (rows := setting.validation) is not None:
            mean = path_losses(fits, rows, taus, reduced_loss)[0] @ shares
            return replace(unjudged, criterion=y_scale * mean, offset=self._far_loss(rows))
        if (criterion := self.tuning.criterion) is not None:
            return replace(unjudged, criterion=criterion(fits, losses[-1], setting))
        if len(values) == 1 and alone:
            return unjudged
        score = partial(_held_out_losses, method=self.method, tuning=self.tuning, values=values)
        mean, error = self._cross_validate(score)
        offset = self._far_loss(sample)
        return replace(unjudged, criterion=y_scale * mean, error=y_scale * error, offset=offset)

    @cached_property
    def _cross_validate(self) -> Callable[[Scorer], tuple[Floats, Floats]]:
        return self.setting.cross_validator()

    def _far_loss(self, rows: Sample) -> float:
        loss = float(far_loss(rows, self.tuning.taus) @ self.tuning.shares)
        return self.setting.scaling.y_scale * loss


def _held_out_losses(
    training: Sample, held_out: Sample, *, method: Method, tuning: Tuning, values: Floats
) -> Floats:
    taus, shares = tuning.taus, tuning.shares
    losses = np.full((len(HELD_OUT_LOSSES), len(values)), np.inf)
    for k, fit in enumerate(map(method(training).at, values)):
        if fit is not None:
            fitted = fit.fitted(held_out)
            losses[:, k] = [loss(held_out, fitted, taus) @ shares for loss in HELD_OUT_LOSSES]
    return losses


def _by_score(start: Tuned, rule: ScoreRule, setting: Setting, cap: int, untried: Floats) -> Tuned:
    """The best candidate that has the columns of the score rule, or else a fit on those alone."""
    evidence = choose_by_score(
        setting.sample, start.taus, start.support, rule.rate, cap, setting.rng
    )
    if (chosen := start.candidates.best_with(evidence.support)) is not None:
        tuned = replace(start, chosen=chosen)
    else:
        tuned = _restricted_to(evidence.support, start, rule.method, setting, untried)
    warn_if_short(evidence, tuned.support, tuned.lambda_, setting.options.grid.max_size is None)
    return replace(tuned, evidence=evidence)


def _restricted_to(
    support: Ints, start: Tuned, method: Method, setting: Setting, untried: Floats
) -> Tuned:
    """`untried` is the rest of a grid that ended early."""
    sample = setting.sample
    part, columns = sample.restricted(support)
    fitter = method(part)

    def fit_at(value: float) -> LevelFit:
        fit = fitter.at(value)
        assert fit is not None
        return replace(fit, columns=columns[fit.columns])

    value, fit = restricted_fit(
        np.append(start.candidates.lambdas, untried),
        fit_at,
        size_of=lambda fit: len(fit.support(sample)),
        size=len(support),
        given=setting.options.grid.given is not None,
        large=sample.is_large,
    )
    chosen, off_path = start.candidates.nearest(value), OffPath(value, fit.support(sample))
    return replace(start, chosen=chosen, off_path=off_path, restricted=fit)


def _warn_if_stuck(tuned: Tuned, name: str) -> None:
    pairs = [*zip(tuned.candidates.lambdas, tuned.fits, strict=True), (tuned.lambda_, tuned.fit)]
    if stuck := {f"{value:.4g}": 0 for value, fit in pairs if not fit.converged}:
        message = f"the reweighting did not converge at {name} = {', '.join(stuck)}: raise max_iter"
        warn(message, ConvergenceWarning)

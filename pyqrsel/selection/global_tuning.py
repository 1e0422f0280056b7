"""The λ grid and the information criteria of `rq_global`."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np

from pyqrsel._parallel import with_progress
from pyqrsel._types import Floats, Ints
from pyqrsel.selection.adaptive_paths import AdaptivePaths, Fit, Levels, refit
from pyqrsel.selection.level_ranges import mean_over, spread, width
from pyqrsel.selection.sample import Sample
from pyqrsel.selection.tuning import log_loss, size_penalty
from pyqrsel.solvers.pieces import Pieces

_RATIO, _MOST_STEPS = 0.65, 50
#: Times that a step beside the best model is halved when it skips models.
_REFINEMENTS = 5
#: The descent ends once the refit criterion is this many φ above its best. A noise variable adds
#: about 0.8 φ. A signal that spreads over so many variables is more than the lasso can recover.
_PATIENCE = 5.0


class Gic:
    """The two information criteria, in the units of the given response."""

    def __init__(self, sample: Sample, levels: Levels, y_scale: float, cap: int) -> None:
        self._sample, self._levels, self._cap = sample, levels, cap
        self._log_unit, self.phi = np.log(y_scale), size_penalty(sample)
        self._refitted: dict[bytes, float] = {}

    def printed(self, fit: Fit) -> float:
        """(2.3): ∫ log σ̂(τ) dτ + |S|·φ. At a single level the integral is the value there."""
        ranges = self._levels.ranges
        mean = mean_over(ranges, fit.path.breakpoints, partial(self._log_sigma, fit.path))
        return (width(ranges) or 1.0) * mean + len(fit.support) * self.phi

    def refitted(self, fit: Fit) -> float:
        """The mean over Δ of 2√(τ(1 − τ))·log σ̂(τ) for the unpenalized refit, plus |S|·φ."""
        if len(fit.support) > self._cap:
            return np.inf
        key = fit.support.tobytes()
        if key not in self._refitted:
            plain = refit(fit.support, self._sample, self._levels)
            self._refitted[key] = mean_over(
                self._levels.ranges,
                plain.breakpoints,
                lambda tau, piece: 2.0 * spread(tau) * self._log_sigma(plain, tau, piece),
            )
        return self._refitted[key] + len(fit.support) * self.phi

    def _log_sigma(self, path: Pieces, tau: Floats, piece: Ints) -> Floats:
        return log_loss(path.loss(tau, piece) / self._sample.n, self._sample) + self._log_unit


def descend(stage: AdaptivePaths, cap: int, gic: Gic | None, progress: bool | None) -> list[Fit]:
    """Fits from the empty model down to one that is too large, or no longer shrunk."""
    fit = stage.at(1.25 * stage.largest_lambda())
    while len(fit.support):
        fit = stage.at(2.0 * fit.lambda_)
    fits = [fit]
    for _ in with_progress(range(_MOST_STEPS if stage.available else 0), None, "λ", progress):
        fits.append(fit := stage.at(_RATIO * fit.lambda_))
        size = len(fit.support)
        settled = size == stage.available and fits[-2].loss - fit.loss <= 1e-4 * fit.loss
        if size > cap or settled:
            break
        if gic and gic.refitted(fit) > min(map(gic.refitted, fits)) + _PATIENCE * gic.phi:
            break
    return fits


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

"""The choice of each λ, by Schwarz's criterion or by cross-validation.

Each λ walks a geometric grid from a start that suits its variable's units, one term at a time.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from pyqrsel.core.types import Floats, Ints
from pyqrsel.quantreg.additive.model import Level, Model
from pyqrsel.quantreg.additive.smooths import Smooth
from pyqrsel.solvers.additive.curves import Bends
from pyqrsel.solvers.additive.triogram import Triogram
from pyqrsel.solvers.loss import check_loss

_RATIO, _MOST_STEPS, _MOST_SWEEPS = 10**0.25, 40, 3
#: A walk ends after this many steps without a gain, or without a change.
_PATIENCE = 4
#: Responses count only up to this many interquartile ranges from a pilot fit.
_FENCE = 6.0

Steps = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Trial:
    lambdas: Floats
    criterion: float
    dimension: int
    bends: list[int]


def choose(
    model: Model, tau: float, given: Sequence[float | None], folds: Ints | None
) -> tuple[Level, list[Trial]]:
    """The fit at the best of the λ that are None in `given`, and all that were tried."""
    search = _Search(model, tau, given, folds)
    best, free = (0,) * len(given), [j for j, lambda_ in enumerate(given) if lambda_ is None]
    for _ in range(_MOST_SWEEPS if len(free) > 1 else 1):
        before = best
        for j in free:
            best = search.walk(best, j)
        if best == before:
            break
    tried = [search.trials[steps] for steps in sorted(search.trials)]
    return model.fit(tau, search.trials[best].lambdas), tried


def _first_lambda(smooth: Smooth, model: Model, tau: float) -> float:
    """One at which noise alone would bend the term about 2·n^(1/5) times."""
    used = model.design.used_rows
    noise = float(np.sqrt(tau * (1.0 - tau) * model.weights @ model.weights))
    pieces = 2.0 * len(used) ** 0.2
    if isinstance(smooth.term, Triogram):
        return 0.2 * noise / pieces
    quartiles = np.quantile(smooth.points, [0.25, 0.75])
    width = 2.0 * float(quartiles[1] - quartiles[0])
    if isinstance(smooth.term, Bends):
        return 0.5 * noise * width / pieces**1.5
    return 2.0 * noise * width / (smooth.term.count * pieces**0.5)


class _Search:
    def __init__(
        self, model: Model, tau: float, given: Sequence[float | None], folds: Ints | None
    ) -> None:
        self._model, self._tau, self._folds = model, tau, folds
        self._n = len(used := model.design.used_rows)
        pairs = zip(model.smooths, given, strict=True)
        self._start = np.array([_first_lambda(s, model, tau) if v is None else v for s, v in pairs])
        self.trials: dict[Steps, Trial] = {}
        # One miscoded response would swell the loss until no curve seemed worth its bends.
        residuals = model.fit(tau, self._start).solution.residuals
        low, high = np.quantile(residuals[used], [0.25, 0.75])
        reach = _FENCE * (max(high, 0.0) - min(low, 0.0))
        has_spread = reach > 1e-7 * np.quantile(np.abs(residuals[used]), 0.95)
        fenced = np.clip(residuals, low - reach, high + reach) if has_spread else residuals
        self._excess = residuals - fenced
        # A loss below this is a perfect fit, whatever the solver's last digits.
        y = model.problem.y - self._excess
        self._floor = 1e-9 * float(model.weights @ np.abs(y - np.median(y))) + 1e-300

    def _loss(self, residuals: Floats, weights: Floats) -> float:
        return float(check_loss(residuals - self._excess, self._tau) @ weights)

    def _held_out(self, level: Level, trained: Floats) -> Floats:
        """Residuals from curves that stay level beyond the training rows.

        Otherwise the loss at one far value of x would decide the choice.
        """
        residuals = level.solution.residuals.copy()
        for smooth, values in zip(self._model.smooths, level.solution.values, strict=True):
            if smooth.points.ndim == 1:
                seen = smooth.nodes[trained > 0.0]
                residuals += (
                    values[smooth.nodes] - values[np.clip(smooth.nodes, seen.min(), seen.max())]
                )
        return residuals

    def at(self, steps: Steps) -> Trial:
        if steps in self.trials:
            return self.trials[steps]
        model, tau, n = self._model, self._tau, self._n
        lambdas = self._start * _RATIO ** np.array(steps)
        if self._folds is None:
            level = model.fit(tau, lambdas)
            loss = max(self._loss(level.solution.residuals, model.weights), self._floor)
            likelihood = n * (np.log(tau * (1.0 - tau)) - 1.0 - np.log(loss / n))
            criterion = -2.0 * likelihood + np.log(n) * level.solution.dimension
        else:
            criterion = 0.0
            for fold in np.unique(self._folds[model.design.used_rows]):
                level = model.fit(tau, lambdas, trained := model.weights * (self._folds != fold))
                criterion += self._loss(self._held_out(level, trained), model.weights - trained)
            criterion = max(criterion, self._floor) / model.weights.sum()
        bends = [len(own) for own in level.solution.bends]
        self.trials[steps] = Trial(lambdas, criterion, level.solution.dimension, bends)
        return self.trials[steps]

    def _rank(self, steps: Steps) -> tuple[int, float]:
        """Schwarz's criterion falls without bound towards interpolation, which is ruled out."""
        trial = self.at(steps)
        most = self._n // 4 + len(self._model.names) + 2 * len(steps)
        return (0 if self._folds is not None else max(trial.dimension - most, 0)), trial.criterion

    def _order(self, one: Steps, other: Steps) -> int:
        """-1 if `one` is better, 1 if it is worse, and 0 if only rounding parts them."""
        (over, value), (other_over, other_value) = self._rank(one), self._rank(other)
        unit = self._n if self._folds is None else value
        if over == other_over and abs(value - other_value) <= 1e-7 * unit:
            return 0
        return -1 if (over, value) < (other_over, other_value) else 1

    def walk(self, start: Steps, j: int) -> Steps:
        """Up and then down from `start` in term j. Of equal fits, the larger λ is kept."""
        best = start
        for direction in (1, -1):
            last, idle, still = start, 0, 0
            for step in count(start[j] + direction, direction):
                if abs(step) > _MOST_STEPS or (direction > 0 and not self.at(last).bends[j]):
                    break
                here = (*start[:j], step, *start[j + 1 :])
                order, bends = self._order(here, best), self.at(here).bends[j]
                best, idle = (here, 0) if order < (direction > 0) else (best, idle + 1)
                still = still + 1 if bends and not self._order(here, last) else 0
                # Going down, a finer feature may only show after many more bends.
                searched = direction > 0 or bends > 2 * self.at(best).bends[j] + 20
                too_rough = direction < 0 and self._rank(here)[0] > 0
                if (idle >= _PATIENCE and searched) or too_rough or (still >= _PATIENCE and idle):
                    break
                last = here
        return best

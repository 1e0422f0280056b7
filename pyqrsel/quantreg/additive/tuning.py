"""The choice of each λ, by Schwarz's criterion or by cross-validation.

Each λ walks a geometric grid from a start that suits its variable's units, one term at a time.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from pyqrsel.core.types import Floats, Ints
from pyqrsel.inference.density import effective_rows
from pyqrsel.quantreg.additive.criteria import Criteria, winsorized
from pyqrsel.quantreg.additive.model import Level, Model
from pyqrsel.quantreg.additive.smooths import Smooth
from pyqrsel.solvers.additive.curves import Bends
from pyqrsel.solvers.additive.triogram import Triogram

_RATIO, _MOST_STEPS, _MOST_SWEEPS = 10**0.25, 40, 3
#: A walk ends after this many steps without a gain, or without a change.
_PATIENCE = 4
#: In a tail, each bend of the best fit lets the criterion rise by this multiple of log n.
_LEEWAY = 0.15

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
    for j in free if folds is None else []:
        best = search.eased(best, j)
    tried = [search.trials[steps] for steps in sorted(search.trials)]
    return model.fit(tau, search.trials[best].lambdas), tried


def _first_lambda(smooth: Smooth, model: Model, tau: float) -> float:
    """One at which noise alone would bend the term about 2·n^(1/5) times."""
    weights = winsorized(model.merged)
    noise = float(np.sqrt(tau * (1.0 - tau) * weights @ weights))
    pieces = 2.0 * effective_rows(weights) ** 0.2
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
        self._n = int(np.count_nonzero(model.merged))
        pairs = zip(model.smooths, given, strict=True)
        self._start = np.array([_first_lambda(s, model, tau) if v is None else v for s, v in pairs])
        self.trials: dict[Steps, Trial] = {}
        pilot = model.fit(tau, self._start, model.merged).solution
        self._criteria = Criteria(model, tau, pilot)

    def at(self, steps: Steps) -> Trial:
        if steps in self.trials:
            return self.trials[steps]
        model, tau = self._model, self._tau
        lambdas = self._start * _RATIO ** np.array(steps)
        if self._folds is None:
            level = model.fit(tau, lambdas, model.merged)
            criterion = self._criteria.schwarz(level.solution)
        else:
            level, criterion = self._criteria.held_out(lambdas, self._folds)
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

    def eased(self, best: Steps, j: int) -> Steps:
        """A smaller λ for term j, if Schwarz's criterion is nearly as good there.

        The penalty that removes the false bends also flattens the true ones. In a tail that costs
        much accuracy and little loss, so a curve with many bends is given some leeway.
        """
        trial, tail = self.at(best), (2.0 * self._tau - 1.0) ** 2
        leeway = _LEEWAY * tail * self._criteria.log_n * min(trial.bends[j], trial.dimension)
        for down in range(_PATIENCE, 0, -1):
            here = (*best[:j], best[j] - down, *best[j + 1 :])
            if leeway and here in self.trials and self._rank(here) < (0, trial.criterion + leeway):
                return here
        return best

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

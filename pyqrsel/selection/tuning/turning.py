"""Ending a built grid once its criterion has clearly turned.

The last fits of a grid are its largest models, and on large data they take nearly all of the time.
So the grid is fitted and judged in stages, each of which ends at a size of model.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyqrsel.core.types import Floats
from pyqrsel.selection.common.losses import fenced_loss
from pyqrsel.selection.common.sample import Sample
from pyqrsel.selection.tuning.choice import Candidates
from pyqrsel.selection.tuning.fitter import LevelFit

#: The last model must have twice the variables of the best and this many more. A held-out loss is
#: noisier than a criterion.
_MORE, _MORE_HELD_OUT = 25, 45
#: n times the relative rise of the loss, or n times the rise of a criterion. A noise variable adds
#: about 0.5 to the first, and 2 or more to the second.
_RISE = 20.0
#: Each stage ends on a model at least this many times as large as that of the one before.
_GROWTH = 1.3


@dataclass(frozen=True, eq=False, kw_only=True)
class Turning:
    sample: Sample
    taus: Floats
    held_out: bool  # the criterion is a loss in the units of the data
    y_scale: float
    tested: bool  # the best model is only the start of the score rule

    def next_size(self, tried: Candidates | None) -> float:
        """The size of model at which the criterion is next looked at."""
        if tried is None:
            return 2 * self._more
        return max(self._enough(tried), (1.0 if self.tested else _GROWTH) * tried.sizes[-1])

    def has_turned(self, tried: Candidates, fits: Sequence[LevelFit]) -> bool:
        best, sample = int(np.argmin(tried.criterion)), self.sample
        unit = 1.0
        if self.held_out:
            unit = self.y_scale * fits[best].losses(sample, self.taus, fenced_loss).mean()
        rise = tried.criterion[-3:].min() - tried.criterion[best]
        if tried.sizes[-1] < self._enough(tried) or not sample.n * rise > _RISE * unit:
            return False
        return not self._hides_a_signal(fits[-1])

    @property
    def _more(self) -> int:
        return _MORE_HELD_OUT if self.held_out else _MORE

    def _enough(self, tried: Candidates) -> int:
        best = tried.sizes[np.argmin(tried.criterion)]
        halfway = max((best + self.sample.candidates.sum()) // 2, best + 10)
        return int(min(2 * best + self._more, halfway if self.tested else np.inf))

    def _hides_a_signal(self, fit: LevelFit) -> bool:
        """Whether all columns together explain more of the residuals' signs than noise would.

        Correlated columns with opposite effects enter late, and the criterion then falls again.
        """
        sample, usable = self.sample, self.sample.factor < np.inf
        count = np.count_nonzero(usable)
        if count >= sample.n:
            return False
        residuals, taus = sample.residuals(fit.fitted(sample)), self.taus[:, None]
        # Rows tied on the fit have no sign. As many as there are columns could offset any score.
        told = np.count_nonzero(residuals == 0.0, axis=1) <= count + len(fit.columns)
        signs = np.where(residuals == 0.0, 0.0, taus - (residuals < 0.0))
        signs /= np.sqrt(taus * (1.0 - taus))
        x = sample.x if sample.weights is None else sample.x * sample.weights[:, None]
        gram, scores = (x.T @ x)[np.ix_(usable, usable)], (signs[told] @ x)[:, usable]
        gram += 1e-10 * np.diag(gram.diagonal())
        explained = np.einsum("mj,jm->m", scores, np.linalg.solve(gram, scores.T))
        return bool((explained > count + 2.0 * count**0.5).any())

"""The penalty of an initial lasso, from the simulated pivot of Belloni and Chernozhukov (2011)."""

import numpy as np

from pyqrsel._types import Floats
from pyqrsel.selection.sample import Sample
from pyqrsel.solvers.pivot_statistic import score_suprema

#: These fix the 0.9 quantile of the pivot to about 1%.
_DRAWS = 200
#: Theory asks for more than 1, which removes true variables that no later stage can bring back.
_SHARE = 0.5


def pivot_rate(sample: Sample, ranges: Floats, rng: np.random.Generator) -> float:
    """The initial λ at level τ is this times √(τ(1 − τ))."""
    has_intercept = sample.free[0] and np.ptp(sample.x[:, 0]) == 0.0
    x = sample.x - has_intercept * (sample.row_weights @ sample.x / sample.n)
    x /= np.where(sample.candidates, sample.factor, np.inf)
    if sample.weights is not None:
        x *= sample.weights[:, None]
    block = max(1, 2**20 // sample.n)
    suprema = [
        score_suprema(x, rng.random((min(block, _DRAWS - done), sample.n)), ranges)
        for done in range(0, _DRAWS, block)
    ]
    return _SHARE * float(np.quantile(np.concatenate(suprema), 0.9)) / sample.n

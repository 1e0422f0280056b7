"""The penalty of an initial lasso, from the simulated pivot of Belloni and Chernozhukov (2011)."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from pyqrsel.core.types import Floats
from pyqrsel.selection.common.level_ranges import spread
from pyqrsel.selection.common.sample import Sample
from pyqrsel.solvers.dispatch import Solver
from pyqrsel.solvers.pivot_statistic import score_suprema
from pyqrsel.solvers.reweighting import stacked

#: These fix the 0.9 quantile of the pivot to about 1%.
_DRAWS = 200

N = TypeVar("N", float, Floats)


def share(deviation: N) -> N:
    """The multiple of the pivot that is the initial penalty, where √(τ(1 − τ)) is `deviation`.

    It is c·deviation, with c = 1/2 at the median and less in the tails, where true scores stand out
    less. Theory asks for c > 1, which removes true variables that no later stage can bring back.
    """
    return 0.5 * (2.0 * deviation) ** 0.5 * deviation


def pivot_rate(sample: Sample, ranges: Floats, rng: np.random.Generator) -> float:
    """The 0.9 quantile of the pivot over `ranges`, on the mean-loss scale."""
    x = sample.x - sample.has_intercept * (sample.row_weights @ sample.x / sample.n)
    x /= np.where(sample.candidates, sample.factor, np.inf)
    if sample.weights is not None:
        x *= sample.weights[:, None]
    block = max(1, 2**20 // sample.n)
    draws = (rng.random((min(block, _DRAWS - done), sample.n)) for done in range(0, _DRAWS, block))
    return float(np.quantile(score_suprema(x, draws, ranges), 0.9)) / sample.n


def pilot_rate(sample: Sample, taus: Floats, rng: np.random.Generator) -> float:
    """√n times `pivot_rate` at these levels; 0, for no penalty, while p is at most n / 2."""
    if not sample.is_wide:
        return 0.0
    return pivot_rate(sample, np.column_stack([taus, taus]), rng) * sample.n**0.5


def initial_fits(solvers: Sequence[Solver], sample: Sample, taus: Floats, pilot: float) -> Floats:
    """(levels, p): the fits that adaptive weights come from, given a `pilot_rate`."""
    rates = pilot * share(spread(taus)) / sample.n**0.5
    return stacked([s.solve(taus[m], sample.l1(rates[m])) for m, s in enumerate(solvers)])

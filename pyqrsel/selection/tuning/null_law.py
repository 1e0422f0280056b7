"""The law of the score statistics when no column matters, from random draws of the scores."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from pyqrsel.core.types import Floats

#: Draws: enough for this many to pass the threshold, within these limits.
_EXCEEDANCES, _FEWEST_DRAWS, _MOST_DRAWS = 10, 800, 20_000
_BLOCK = 1 << 20
#: No threshold for a count lies below this, the 0.9 quantile of χ²₁.
LOWEST_COUNTED = 2.7


@dataclass(frozen=True, eq=False)
class NullLaw:
    """Statistics in each draw: the largest of all, and those of a few columns.

    `tail` has those above `LOWEST_COUNTED` of all columns and draws, largest first, if they were
    asked for.
    """

    largest: Floats
    few: Mapping[int, Floats]
    tail: Floats

    def of_all(self, alpha: float) -> float:
        """The value that the largest statistic passes with chance `alpha`."""
        return _upper_quantile(self.largest, alpha)

    def of(self, columns: Collection[int], alpha: float) -> float:
        return _upper_quantile(np.max([self.few[j] for j in columns], axis=0), alpha)

    def of_count(self, expected: float) -> float:
        """The value that so many statistics pass on average."""
        place = int(expected * len(self.largest))
        if place < _EXCEEDANCES:
            return self.of_all(expected)
        return _above(self.tail[place]) if place < len(self.tail) else LOWEST_COUNTED


def _upper_quantile(draws: Floats, alpha: float) -> float:
    # Beyond the reach of the draws, the tail is taken to fall as that of χ² does.
    reached = max(alpha, _EXCEEDANCES / len(draws))
    place = len(draws) - int(reached * (len(draws) + 1))
    return _above(np.partition(draws, place)[place]) + 2.0 * math.log(reached / alpha)


def _above(quantile: float) -> float:
    """The margin is for single precision: a statistic equal to the quantile must not pass."""
    return float(quantile) * (1.0 + 1e-4) + 1e-6


@dataclass(frozen=True, kw_only=True)
class Shuffler:
    """Draws for a test at `alpha`: permutations of the rows, or with `flips` random signs."""

    alpha: float
    seed: int
    flips: bool
    large: bool
    width: int  # the most columns that it will be given

    def products(self, scores: Floats, w: Floats) -> Iterator[Floats]:
        """Blocks (sums, draws, columns) of the drawn scores times `w`, in single precision.

        Every call makes the same draws.
        """
        rng, (sums, n) = np.random.default_rng(self.seed), scores.shape
        # Five sums are made of three thirds of the levels, so three products give them all.
        mixing, sizes, parts = np.linalg.svd(scores, full_matrices=False)
        rank = max(np.count_nonzero(sizes > 1e-9 * sizes[0]), 1)
        mixing = (mixing * sizes)[:, :rank].astype(np.float32)
        scores, columns = parts[:rank].astype(np.float32), w.astype(np.float32, copy=False)
        draws = int(np.clip(_EXCEEDANCES / self.alpha, _FEWEST_DRAWS, _MOST_DRAWS))
        block = max(_BLOCK // (sums * max(n, self.width)), 16)
        if self.large:  # each block reads all of the columns
            block = max(block, min(self.width // 6, 64))
        for done in range(0, draws, block):
            count = min(block, draws - done)
            if self.flips:
                drawn = scores[:, None] * rng.choice(np.array([-1, 1], np.float32), (count, n))
            else:
                drawn = scores.take(rng.permuted(np.tile(np.arange(n), (count, 1)), axis=1), axis=1)
            products = (drawn.reshape(-1, n) @ columns).reshape(rank, -1)
            yield (mixing @ products).reshape(sums, count, -1)

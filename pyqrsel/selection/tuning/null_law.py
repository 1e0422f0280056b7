"""The law of the score statistics when no column matters, from random draws of the scores."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from pyqrsel.core.types import Floats, Ints

#: Draws: enough for this many to pass the threshold, within these limits.
_EXCEEDANCES, _FEWEST_DRAWS, _MOST_DRAWS = 10, 800, 20_000
_BLOCK = 1 << 20
#: Permutations of up to so many entries in all are kept for the next law.
_MOST_KEPT = 1 << 24
#: Scores of variance 1 are alike if, once sorted, they differ by less in root mean square.
_ALIKE = 0.1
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
    _orders: list[Ints] = field(default_factory=list, init=False, compare=False)

    @property
    def draws(self) -> int:
        return int(np.clip(_EXCEEDANCES / self.alpha, _FEWEST_DRAWS, _MOST_DRAWS))

    def products(self, scores: Floats, w: Floats) -> Iterator[Floats]:
        """Blocks (sums, draws, columns) of the drawn scores times `w`, in single precision.

        Every call makes the same draws.
        """
        mixing, blocks = self.in_parts(scores, w)
        return (np.tensordot(mixing, block, 1) for block in blocks)

    def in_parts(self, scores: Floats, w: Floats) -> tuple[Floats, Iterator[Floats]]:
        """Five sums are made of three thirds of the levels, so three products give them all."""
        mixing, sizes, parts = np.linalg.svd(scores, full_matrices=False)
        (sums, n), rank = scores.shape, max(int((sizes > 1e-9 * sizes[0]).sum()), 1)
        scores, columns = parts[:rank].astype(np.float32), w.astype(np.float32, copy=False)
        block = max(_BLOCK // (sums * max(n, self.width)), 16)
        if self.large:  # each block reads all of the columns
            block = max(block, min(self.width // 6, 64))
        blocks = (
            (drawn.reshape(-1, n) @ columns).reshape(rank, -1, w.shape[1])
            for drawn in self._drawn(scores, block)
        )
        return (mixing * sizes)[:, :rank].astype(np.float32), blocks

    def _drawn(self, parts: Floats, block: int) -> Iterator[Floats]:
        rng, n = np.random.default_rng(self.seed), parts.shape[1]
        shapes = [(min(block, self.draws - done), n) for done in range(0, self.draws, block)]
        if self.flips:
            signs = np.array([-1, 1], np.float32)
            return (parts[:, None] * rng.choice(signs, shape) for shape in shapes)
        orders = (rng.permuted(np.tile(np.arange(n), (count, 1)), axis=1) for count, _ in shapes)
        if n * self.draws > _MOST_KEPT:
            return (parts.take(order, axis=1) for order in orders)
        if not self._orders:
            self._orders.extend(order.astype(np.min_scalar_type(n)) for order in orders)
        return (parts.take(order, axis=1) for order in self._orders)


class KeptDraws:
    """Permuted scores times all columns. A direction is a sum of columns, and so is its product.

    They serve any model whose scores have about the same values, in whatever order.
    """

    def __init__(self, shuffler: Shuffler, scores: Floats, columns: Floats) -> None:
        self._shuffler, self._values = shuffler, np.sort(scores)
        self._mixing, blocks = shuffler.in_parts(scores, columns)
        self._blocks = list(blocks)

    def serve(self, shuffler: Shuffler, scores: Floats) -> bool:
        apart = np.square(np.sort(scores) - self._values).mean(axis=1).max() ** 0.5
        return shuffler == self._shuffler and bool(apart < _ALIKE)

    def products(self, model: Ints, scales: Floats, terms: Floats) -> Iterator[Floats]:
        """As from the shuffler, for the directions columns·scales + columns[:, model] @ terms."""
        scales, terms = scales.astype(np.float32), terms.astype(np.float32)
        for block in self._blocks:
            yield np.tensordot(self._mixing, block * scales + block[:, :, model] @ terms, 1)

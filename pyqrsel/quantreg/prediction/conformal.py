"""Split conformal intervals from nested pairs of fitted quantiles.

A row's sorted quantiles are paired from the middle outwards, as rungs 1, 2, … of a ladder whose
rung 0 is their median. Between rungs both ends move in proportion, and beyond the last both move
by the same distance. A held-out row's score is the least height at which the ladder holds its
response. So one set of scores serves every coverage, and the intervals are nested (Gupta,
Kuchibhotla and Ramdas 2022). With two levels this is, outside them, the method of Romano,
Patterson and Candès (2019).
"""

import math
from dataclasses import dataclass

import numpy as np

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats, Ints

#: Of more scores only so many are kept, evenly spaced in rank. Coverage rises by at most 1/2000.
_MOST_SCORES = 2000


@dataclass(frozen=True, eq=False)
class Calibration:
    """The increasing `scores` of `count` rows, from the fits at `levels`.

    `unit` is the distance that counts as one rung beyond the last.
    """

    levels: Floats
    scores: Floats
    count: int
    unit: float

    @classmethod
    def of(cls, levels: Floats, fits: Floats, y: Floats) -> "Calibration":
        unit = float(np.median(np.abs(y - np.median(fits, axis=1)))) or 1.0
        centre, below, above = _ladder(fits, unit)
        rungs, distance = np.where((y < centre)[:, None], below, above), np.abs(y - centre)
        passed = (rungs[:, 1:-1] < distance[:, None]).sum(axis=1)
        low, high = (rungs[np.arange(len(y)), passed + k] for k in (0, 1))
        scores = np.sort(passed + (distance - low) / np.where(high > low, high - low, 1.0))
        return cls(levels, scores[_ranks(len(y), min(len(y), _MOST_SCORES)) - 1], len(y), unit)

    def interval(self, fits: Floats, coverage: float) -> Floats:
        """(rows, 2), from the fits of new rows at `levels`."""
        rank = math.ceil((self.count + 1) * coverage - 1e-9)
        if rank > self.count:
            raise InputError(
                f"a coverage of {coverage:g} needs at least "
                f"{math.ceil(coverage / (1.0 - coverage) - 1e-9)} held-out rows, and the model was "
                f"calibrated on {self.count}"
            )
        height = self.scores[_ranks(self.count, len(self.scores)).searchsorted(rank)]
        centre, below, above = _ladder(fits, self.unit)
        k = min(int(height), below.shape[1] - 2)
        ends = []
        for sign, rungs in ((-1.0, below), (1.0, above)):
            distance = rungs[:, k] + (height - k) * (rungs[:, k + 1] - rungs[:, k])
            # Rounding must not leave out a value that many rows of a discrete response share.
            ends.append(centre + sign * (distance + 1e-13 * (np.abs(centre) + distance)))
        return np.column_stack(ends)


def _ranks(count: int, kept: int) -> Ints:
    return -(-count * np.arange(1, kept + 1) // kept)


def _ladder(fits: Floats, unit: float) -> tuple[Floats, Floats, Floats]:
    """Each row's median, and the distances from it of the rungs below and above."""
    ordered, centre, pairs = np.sort(fits, axis=1), np.median(fits, axis=1), fits.shape[1] // 2
    sides = []
    for outermost in (ordered, ordered[:, ::-1]):
        rungs = np.abs(np.column_stack([centre, outermost[:, :pairs][:, ::-1]]) - centre[:, None])
        sides.append(np.column_stack([rungs, rungs[:, -1] + unit]))
    return centre, sides[0], sides[1]

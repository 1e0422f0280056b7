"""Information criteria: their shared terms, and those for fits at a finite set of levels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pyqrsel.core.types import Floats
from pyqrsel.selection.common.sample import Sample
from pyqrsel.selection.common.setting import Setting
from pyqrsel.selection.tuning.fitter import LevelFit


def size_penalty(sample: Sample) -> float:
    """φ = log log n · log p / n. p counts as at least 2, or a lone column would cost nothing."""
    p = max(int(sample.candidates.sum()), 2)
    return math.log(math.log(sample.n)) * math.log(p) / sample.n


def log_loss(loss: Floats, sample: Sample) -> Floats:
    """The logarithm, with all perfect fits made equal so that the smallest of them wins."""
    return np.log(np.maximum(loss, 1e-12 * sample.y_spread))


@dataclass(frozen=True, eq=False)
class Information:
    """weight·log Σρ + ν·cost, averaged over the levels; ν counts the non-zero coefficients.

    The cost is 1/n for "aic", log n / 2n for "bic" (Lee, Noh and Park 2014), and
    log p · log log n / 2n for "qbic" (Sherwood and Wang 2016, 3.6). With `fused`, a penalized
    coefficient that equals the one at the level below is not counted again. Σρ is the fenced loss.

    A group counts whole, by its rank. A ridge fit has no zeros, so `by_rows` counts the rows that
    it passes through, which are its degrees of freedom (Li, Liu and Zhu 2007).
    """

    name: Literal["aic", "bic", "qbic"]
    weight: float | Floats = 1.0
    fused: bool = False
    by_rows: bool = False

    def __call__(self, fits: Sequence[LevelFit], losses: Floats, setting: Setting) -> Floats:
        """`losses` are the fenced means, (fits, levels)."""
        sample, n = setting.sample, setting.sample.n
        cost = {"aic": 1 / n, "bic": math.log(n) / (2 * n), "qbic": size_penalty(sample) / 2}
        counts = np.array([self._counts(fit, sample) for fit in fits])
        logs = log_loss(losses, sample) + math.log(n * setting.scaling.y_scale)
        return np.asarray(np.mean(self.weight * logs + counts * cost[self.name], axis=1))

    def _counts(self, fit: LevelFit, sample: Sample) -> Floats:
        counted = fit.values != 0.0
        if self.fused:
            counted[1:] &= np.diff(fit.values, axis=0) != 0.0
        counts = (counted | sample.free[fit.columns]).sum(axis=1)
        if sample.grouping is not None:
            ranks = [sample.grouping.share[sample.whole(fit.columns[c])].sum() for c in counted]
            counts = sample.free.sum() + np.array(ranks)
        if self.by_rows:
            on_fit = np.abs(sample.y - fit.fitted(sample)) <= 1e-7 * sample.y_spread
            counts = np.minimum(counts, on_fit.sum(axis=1))
        return np.asarray(counts)

"""p-values that hold in the far tail. All are logarithms, since they can be below 1e-308."""

from dataclasses import dataclass

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtri_exp

from pyqrsel.core.types import Floats

#: χ² is kept below this |z|, and where its relative error is estimated to be below this share.
_BULK, _TOLERATED = 2.0, 0.05
_BINS, _NEWTON_STEPS = 24, 60
_DIRECTIONS = 3000


def normal_log_p(z: Floats) -> Floats:
    return np.asarray(np.log(2.0) + log_ndtr(-np.abs(z)))


def normal_z(log_p: Floats) -> Floats:
    return np.abs(ndtri_exp(log_p - np.log(2.0)))


@dataclass(frozen=True, eq=False)
class ScoreLaw:
    """The scores of the people as a law with a few values, of mean 0 and variance 1."""

    values: Floats
    chances: Floats
    #: The distance between usual values.
    step: float

    @classmethod
    def of(cls, scores: Floats) -> "ScoreLaw":
        counts, edges = np.histogram(scores, _BINS)
        values = np.histogram(scores, edges, weights=scores)[0][counts > 0] / counts[counts > 0]
        chances = counts[counts > 0] / len(scores)
        values -= chances @ values
        values /= np.sqrt(chances @ values**2) or 1.0
        gaps = np.diff(values[chances >= 0.25 * np.sort(chances)[-2:][0]])
        return cls(values, chances, float(gaps.min()) if len(gaps) else 0.0)

    def log_p(self, z: Floats, genotypes: Floats, counts: Floats, blur: Floats) -> Floats:
        """Two-sided, for the standardized sum Σ gᵢ·scoreᵢ of independent scores.

        A row of `genotypes` has the centred values of one variant, which occur `counts` times.
        `blur` is the part of its sum of squares that comes from dosages between those values.
        """
        found, size = normal_log_p(z), np.abs(z)
        if not len(far := np.flatnonzero(size > _BULK)):
            return found
        g, counts, size = genotypes[far], counts[far], size[far]
        unit = np.sqrt((counts * g**2).sum(axis=1))
        g = g / unit[:, None]
        # A count of carriers moves in steps, and its tail begins half a step before its value.
        steps, two = np.ptp(np.where(counts > 0, g, 0.0), axis=1), (counts > 0).sum(axis=1) == 2
        half = np.where(two, steps, np.minimum(steps, 1.0 / unit)) * self.step / 2
        half = np.maximum(half - np.sqrt(blur[far]) / unit, 0.0)
        skew = (counts * g**3).sum(axis=1) * (self.chances @ self.values**3)
        excess = (counts * g**4).sum(axis=1) * (self.chances @ self.values**4 - 3.0)
        error = (skew * size**3) ** 2 / 72 + np.abs(excess) * size**4 / 24 + size * half
        own = error > _TOLERATED
        at, g, counts = np.maximum(size - half, 1.0)[own], g[own], counts[own]
        g = g * np.sign(z[far[own], None])
        # Covariates can put a sum just beyond the largest of this law. It then counts as near that.
        observed = self._log_upper(np.minimum(at, 0.995 * self._largest(g, counts)), g, counts)
        opposite, can = np.full(len(at), -np.inf), at < 0.995 * self._largest(-g, counts)
        opposite[can] = self._log_upper(at[can], -g[can], counts[can])
        found[far[own]] = np.minimum(np.logaddexp(observed, opposite), 0.0)
        return found

    def _largest(self, g: Floats, counts: Floats) -> Floats:
        return np.asarray(
            (counts * np.maximum(g * self.values[0], g * self.values[-1])).sum(axis=1)
        )

    def _log_upper(self, at: Floats, g: Floats, counts: Floats) -> Floats:
        """Barndorff-Nielsen's saddlepoint formula, which may not pass Chernoff's bound."""
        t, low, high = np.minimum(at, 1.0), np.zeros(len(at)), np.full(len(at), np.inf)
        cumulants, open_ = np.zeros((3, len(at))), np.arange(len(at))
        for _ in range(_NEWTON_STEPS):
            cumulants[:, open_] = self._cumulants(t[open_], g[open_], counts[open_])
            gap = at - cumulants[1]
            if not len(open_ := np.flatnonzero(np.abs(gap) > 1e-7)):
                break
            low, high = np.where(gap > 0.0, t, low), np.where(gap > 0.0, high, t)
            newton = np.minimum(t + gap / np.maximum(cumulants[2], 1e-300), 4.0 * t)
            t[open_] = np.where((low < newton) & (newton < high), newton, (low + high) / 2)[open_]
        w = np.sqrt(2.0 * (t * at - cumulants[0]))
        found = log_ndtr(-w - np.log(t * np.sqrt(cumulants[2]) / w) / w)
        return np.asarray(np.minimum(found, -(w**2) / 2))

    def _cumulants(self, t: Floats, g: Floats, counts: Floats) -> Floats:
        """The cumulant generating function of the sum at t, and its first two derivatives."""
        tilts = t[:, None] * g
        top = np.maximum(tilts * self.values[0], tilts * self.values[-1])
        terms = np.exp(tilts[:, :, None] * self.values - top[:, :, None])
        powers = self.chances[:, None] * self.values[:, None] ** np.arange(3)
        total, first, second = (terms.reshape(-1, len(powers)) @ powers).T.reshape(3, *g.shape)
        mean, variance = first / total, second / total - (first / total) ** 2
        parts = np.log(total) + top, g * mean, g**2 * np.maximum(variance, 1e-14)
        return np.asarray((counts * np.array(parts)).sum(axis=2))


@dataclass(frozen=True, eq=False)
class LargestLaw:
    """The law of the largest squared sum less its handicap, as a multiple of the tail of χ²₁."""

    roots: Floats
    log_multiples: Floats

    @classmethod
    def of(cls, correlations: Floats, handicaps: Floats) -> "LargestLaw":
        """The sums are combinations of three normal variables: those of the thirds of the levels.

        Along each direction the statistic passes a value where their length does, whose square is
        χ²₃. So the tail is a mean over a half-sphere.
        """
        sizes, axes = np.linalg.eigh(correlations)
        rows = np.zeros((len(handicaps), 3))
        rows[:, : len(sizes[-3:])] = axes[:, -3:] * np.sqrt(np.maximum(sizes[-3:], 0.0))
        rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-12)
        k = np.arange(_DIRECTIONS) + 0.5
        height, turn = k / _DIRECTIONS, k * np.pi * (3.0 - 5.0**0.5)
        ring = np.sqrt(1.0 - height**2)
        cosines = np.maximum(
            (rows @ [ring * np.cos(turn), ring * np.sin(turn), height]) ** 2, 1e-12
        )
        roots = np.r_[np.arange(0.0, 4.0, 0.2), 4.0:13.0]
        lengths = (roots[:, None, None] ** 2 + handicaps[:, None]) / cosines
        any_, first = (_chi3_tail(own).mean(axis=1) for own in (lengths.min(axis=1), lengths[:, 0]))
        return cls(roots, np.log(any_ / first))

    def log_p(self, statistics: Floats) -> Floats:
        roots = np.sqrt(statistics)
        found = normal_log_p(roots) + np.interp(roots, self.roots, self.log_multiples)
        return np.minimum(found, 0.0)

    def statistic_for(self, p: float) -> float:
        roots = np.arange(0.0, 40.0, 0.01)
        return float(np.interp(-np.log(p), -self.log_p(roots**2), roots) ** 2)


def _chi3_tail(x: Floats) -> Floats:
    return np.asarray(np.exp(-x / 2) * (erfcx(np.sqrt(x / 2)) + np.sqrt(2.0 * x / np.pi)))

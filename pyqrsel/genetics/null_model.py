"""The fit of a trait without any variant, and the tests of a block of variants against it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats
from pyqrsel.genetics.genome import Centred
from pyqrsel.genetics.tails import LargestLaw, ScoreLaw, normal_log_p, normal_z
from pyqrsel.inference.wald import bridge
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.quantreg.uncertainty.cautions import are_many_ties
from pyqrsel.selection.common.sample import clean_residuals, robust_centre_and_spread
from pyqrsel.selection.tuning.statistic import largest, level_scores, level_sums, share_among_ties

#: With more people, products are in single precision, which leaves z four digits or more.
_MOST_IN_DOUBLE = 5000
#: A variant with less than this share of its variance outside the covariates is not tested.
_LEAST_OWN = 1e-4
#: Dosages are counted in classes of this width.
_WIDTH = 0.25
#: The columns of the results before the log p-value of each level
MEASURES = "mean", "n", "log_p", "beta", "se", "z_shift", "z_spread"


@dataclass(frozen=True, eq=False)
class Scores:
    """`columns` is people by levels and then by sums of levels. `sums` makes those from these."""

    taus: Floats
    columns: Floats
    sums: Floats
    handicaps: Floats
    #: Orthonormal, for the covariates with the intercept.
    basis: Floats
    #: How fast the mean of the first sum grows with a shift of the trait. NaN if that has ties.
    slope: float

    @classmethod
    def fit(cls, problem: LinearProblem, taus: Floats, corrections: bool) -> "Scores":
        (n, k), (sums, handicaps) = problem.x.shape, level_sums(taus)
        scores, fitted = level_scores(problem, taus)
        residuals = clean_residuals(problem.y, fitted, robust_centre_and_spread(problem.y)[1])
        on_fit = residuals == 0.0
        if corrections:
            share_among_ties(scores, on_fit, problem.x, np.ones((n, 1)))
        scores[np.ptp(scores, axis=1) < 1e-6] = 0.0
        if not scores.any():
            raise InputError("the covariates fit the trait exactly at every level")
        slope = np.nan
        if not are_many_ties(int(on_fit.sum(axis=1).max()), n, k):
            width = robust_centre_and_spread(residuals[len(taus) // 2])[1] * 1.5 * n**-0.2
            near = (np.abs(residuals) < width).sum(axis=1) - on_fit.sum(axis=1)
            slope = float(sums[0] @ near) / (2.0 * width * (n - k)) or np.nan
        columns, basis = np.vstack([scores, sums @ scores]).T, np.linalg.qr(problem.x)[0]
        return cls(taus, columns, sums, handicaps, basis, slope)


@dataclass(frozen=True, eq=False)
class Projections:
    """Variants by columns: a column's coefficient on a variant is `products` / `squares`."""

    products: Floats
    squares: Floats


class Unrelated:
    """Least squares of the scores on each variant, given the covariates."""

    def __init__(self, scores: Scores, double: bool) -> None:
        (n, k), self._count, self._sums = scores.basis.shape, len(scores.taus), scores.sums
        self.dtype: type[np.floating] = np.float64 if double else np.float32
        self.residuals, self.variances = scores.columns, (scores.columns**2).sum(axis=0) / (n - k)
        # A centred variant has no part along the intercept.
        rows = np.vstack([scores.columns.T[: self._count], scores.basis.T[1:]])
        self._rows: NDArray[np.floating] = rows.astype(self.dtype, order="C")

    def project(self, values: NDArray[np.floating], squares: Floats) -> Projections:
        levels, along = np.split((self._rows @ values.T).astype(np.float64), [self._count])
        own = squares - (along**2).sum(axis=0)
        return Projections(np.vstack([levels, self._sums @ levels]).T, own[:, None])


class Tests:
    """With `corrections` off, these are the tests of QRank (Song et al. 2017)."""

    def __init__(
        self, scores: Scores, model: Unrelated | None, corrections: bool, min_count: float
    ) -> None:
        double = len(scores.basis) <= _MOST_IN_DOUBLE or not corrections
        self._model = model = model or Unrelated(scores, double)
        self.dtype, self._corrections, self._min_count = model.dtype, corrections, min_count
        self._taus, self._handicaps, self._slope = scores.taus, scores.handicaps, scores.slope
        taus, count = scores.taus, len(scores.taus)
        self._bridge = bridge(taus)
        plain = np.r_[taus * (1.0 - taus), np.diag(scores.sums @ self._bridge @ scores.sums.T)]
        variances = model.variances if corrections else plain
        self._variances = np.where(variances > 1e-12, variances, np.nan)
        self._laws = [ScoreLaw.of(column) for column in model.residuals.T]
        sums = model.residuals[:, count:]
        sums = sums / np.maximum(np.linalg.norm(sums, axis=0), 1e-12)
        self.law = LargestLaw.of(sums.T @ sums, scores.handicaps)

    def measure(self, block: Centred) -> Floats:
        """What `conclude` needs of each variant, in a row."""
        values = block.values
        squares = (values[:, None, :] @ values[:, :, None]).ravel().astype(np.float64)
        found = self._model.project(values, squares)
        usable = (block.minor_counts >= self._min_count - 1e-6) & (squares > 1e-9)
        usable &= found.squares.min(axis=1) > _LEAST_OWN * squares
        own = np.where(usable[:, None], found.squares, np.nan)
        z = found.products / np.sqrt(own * self._variances)
        first = len(self._taus)
        se = np.sqrt(self._variances[first] / own[:, first % own.shape[1]]) / self._slope
        wanted = (np.abs(z) > 2.0).any(axis=1) & self._corrections
        return np.column_stack(
            [block.means, block.called, se, z, *_classes(block, squares, wanted)]
        )

    def conclude(self, measured: Floats) -> Floats:
        """Variants by `MEASURES` and levels."""
        count, end = len(self._taus), 3 + len(self._variances)
        (means, called, se), z = measured[:, :3].T, measured[:, 3:end]
        if self._corrections:
            genotypes, counts = np.split(measured[:, end:], 2, axis=1)
            blur = 2.0 * counts[:, -1] * genotypes[:, -1] ** 2
            genotypes, counts = (own[:, counts.any(axis=0)] for own in (genotypes, counts))
            by_column = zip(self._laws, z.T, strict=True)
            log_p = np.column_stack(
                [law.log_p(own, genotypes, counts, blur) for law, own in by_column]
            )
            sums = np.sign(z[:, count:]) * normal_z(log_p[:, count:])
            overall = self.law.log_p(largest(np.nan_to_num(sums.T) ** 2, self._handicaps))
        else:
            log_p, sums = normal_log_p(z), z[:, count:]
            raw = z[:, :count] * np.diag(self._bridge) ** 0.5
            joint = ((raw @ np.linalg.inv(self._bridge)) * raw).sum(axis=1)
            overall = np.log(np.maximum(chdtrc(count, joint), 1e-320))
        overall[np.isnan(z).all(axis=1)] = np.nan
        spread = sums[:, -1] if count > 1 else np.full(len(z), np.nan)
        found = means, called, overall, z[:, count] * se, se, sums[:, 0], spread
        return np.column_stack([*found, log_p[:, :count]])


def _classes(block: Centred, squares: Floats, wanted: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """For the `wanted` variants: their distinct centred values, or classes of them, and counts.

    The last two classes, of many people each, carry the variance within the others.
    """
    size, half = round(2.0 / _WIDTH) + 1, block.values.shape[1] / 2
    genotypes, counts = np.zeros((2, len(squares), size + 2))
    if block.are_calls:  # two moments give the counts
        total = block.means * block.called
        twos = np.round((squares + block.means * total - total) / 2)
        calls = np.c_[block.called - total + twos, total - 2 * twos, twos]
        counts[:, : size : size // 2] = calls.round().clip(0.0)
        return _WIDTH * np.arange(size + 2) - block.means[:, None], counts
    for j in np.flatnonzero(wanted):
        own = block.values[j][block.values[j] != 0.0]
        classes = (own / _WIDTH + (block.means[j] / _WIDTH + 0.5)).astype(np.intp).clip(0, size - 1)
        counts[j] = np.bincount(classes, None, size + 2)
        genotypes[j] = np.bincount(classes, own, size + 2) / np.maximum(counts[j], 1.0)
        if (within := squares[j] - counts[j] @ genotypes[j] ** 2) > 1e-3 * squares[j]:
            genotypes[j, size:], counts[j, size:] = np.sqrt(within / half / 2) * np.r_[-1, 1], half
    return genotypes, counts

"""Wild-bootstrap draws around a lasso or an adaptive lasso at one level."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from pyqrsel.core.checks import number_above
from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats
from pyqrsel.inference.resampling import wild
from pyqrsel.selection.common.fences import noise_level
from pyqrsel.selection.common.sample import Sample
from pyqrsel.selection.common.setting import Setting
from pyqrsel.selection.penalized.fits import PenalizedFits
from pyqrsel.selection.penalized.penalties import Penalty

Law: TypeAlias = Literal["two_point", "continuous"]
Threshold: TypeAlias = float | Literal["mse"] | None

#: The thresholds that the bootstrap's mean squared error chooses among, in units of n^(−1/3).
#: Smaller ones keep noise in the centre; that shrinks the residuals, and so would always win.
_MULTIPLES = (0.75, 1.0, 1.25, 1.5, 2.0)


@dataclass(frozen=True, eq=False, kw_only=True)
class WildBootstrap:
    """Bootstrap fits, in the units of the data.

    Attributes
    ----------
    estimate : Series
        The coefficients of the fit.
    centre : Series
        The coefficients that the samples were drawn around.
    draws : DataFrame
        Draws by terms.
    threshold : float or None
        For the lasso, the size up to which a coefficient was set to zero in `centre`.
    """

    estimate: pd.Series
    centre: pd.Series
    draws: pd.DataFrame
    threshold: float | None

    def confint(self, level: float = 0.95) -> pd.DataFrame:
        """Basic (reflected) intervals, with the columns lower and upper."""
        if number_above(level, "level", 0.0) >= 1.0:
            raise InputError(f"level must lie between 0 and 1, not {level!r}")
        estimate, centre = self.estimate.to_numpy(), self.centre.to_numpy()
        ends = wild.basic_interval(estimate, centre, self.draws.to_numpy(), level)
        return pd.DataFrame(ends, index=self.estimate.index, columns=["lower", "upper"])


@dataclass(frozen=True, eq=False, kw_only=True)
class Resampler:
    """The bootstrap of Wang, Van Keilegom and Maidman (2018), for one set of multipliers."""

    setting: Setting
    penalty: Penalty  # at one level
    lambda_: float
    estimate: Floats  # in working units
    multipliers: Floats  # (R, n)
    n_jobs: int | None

    def run(self, threshold: Threshold) -> WildBootstrap:
        if not self.penalty.kind.adaptive:
            cut, centre, draws = self._around_thresholded(threshold)
        elif threshold is None:
            cut, centre, draws = None, self.estimate, self._around(self.estimate)
        else:
            raise InputError("threshold belongs to the lasso; the adaptive lasso needs none")
        names, given = pd.Index(self.setting.design.columns), self.setting.scaling.coefficients
        return WildBootstrap(
            estimate=pd.Series(given(self.estimate), names),
            centre=pd.Series(given(centre), names),
            draws=pd.DataFrame(given(draws), columns=names),
            threshold=cut,
        )

    def _around(self, centre: Floats) -> Floats:
        sample, progress = self.setting.sample, self.setting.options.work.progress
        refitter = partial(_refitter, self.penalty, sample, self.lambda_)
        return wild.draws(
            refitter,
            sample.x @ centre,
            sample.y,
            self.multipliers,
            n_jobs=self.n_jobs,
            progress=progress,
        )

    def _around_thresholded(self, threshold: Threshold) -> tuple[float, Floats, Floats]:
        """The threshold, centre and draws with the least mean squared error (section 3).

        The lasso gives zeros a random sign, so the draws are around a fit in which they are 0.
        """
        sample, standardize = self.setting.sample, self.setting.options.columns.standardize
        wide = np.isfinite(sample.factor).sum() >= sample.n
        plain = self.estimate
        if not wide:
            plain = PenalizedFits(self.penalty, sample).coefficients(0.0)[0][0]
        unit = wild.THRESHOLD_UNIT * noise_level(sample) if standardize else 1.0
        tried: dict[bytes, tuple[float, Floats, Floats]] = {}
        for size in _thresholds(threshold, sample.n):
            kept = np.where((np.abs(plain) > size * unit) | sample.free, plain, 0.0)
            if kept.tobytes() not in tried:
                tried[kept.tobytes()] = size, kept, self._around(kept)
        return min(tried.values(), key=lambda t: np.square(t[2] - t[1]).sum())


def _thresholds(threshold: Threshold, n: int) -> list[float]:
    if threshold is None:
        return [n ** (-1 / 3)]
    if isinstance(threshold, str) and threshold == "mse":
        return [multiple * n ** (-1 / 3) for multiple in _MULTIPLES]
    if isinstance(threshold, str):
        raise InputError(f"threshold must be None, 'mse' or a number, not {threshold!r}")
    return [number_above(threshold, "threshold", 0.0)]


def _refitter(penalty: Penalty, sample: Sample, lambda_: float) -> Callable[[Floats], Floats]:
    fits = PenalizedFits(penalty, sample)

    def fit(y: Floats) -> Floats:
        fits.set_response(y)  # the adaptive weights are those of this response
        return fits.coefficients(lambda_)[0][0]

    return fit

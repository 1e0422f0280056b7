"""Fences round the response, which keep a few far values from deciding a criterion.

A quantile fit does not change when a response moves further from it, but log Σρ does: one far value
adds a constant that hides every gain. So criteria see the response drawn in to fences on either
side of a pilot fit. Coefficients always come from the real response.
"""

import math
from dataclasses import replace

import numpy as np

from pyqrsel.core.errors import SelectionWarning, warn
from pyqrsel.core.types import Floats
from pyqrsel.design import Design
from pyqrsel.design.language.table import row_label
from pyqrsel.inference.noise import residual_scale
from pyqrsel.selection.common.sample import Sample, robust_centre_and_spread

#: The fences start from this quantile of the residuals, or from the outermost level fitted.
_TAIL = 0.1
#: The 0.1 and 0.9 quantiles of a normal law are this many standard deviations apart.
_NORMAL_RANGE = 2.563
#: Fences are used once they would remove this share of the loss that they leave (normal errors
#: give 0.01, and t₃ errors 0.15), or a residual is this many times as far out as its fence.
_SHARE, _MULTIPLE = 0.25, 10.0
#: With fewer residuals off the pilot fit than this, their quantiles may all be outliers.
_FEWEST = 5


def with_fences(sample: Sample, taus: Floats) -> Sample:
    """`sample` with `fenced` set, for fits at levels from min(taus) to max(taus).

    On light-tailed data it is returned as it is, so that criteria are those of their papers.
    """
    fitted = pilot_fit(sample)
    residuals = sample.residuals(fitted)
    fences = _constant_fences(residuals[residuals != 0.0], taus, sample.y_spread)
    if not _needed(sample, residuals, *fences):
        return sample
    low, high = fences[:, None] * _widening(sample, residuals)
    if not _needed(sample, residuals, low, high):
        return sample
    outside = (residuals < low) | (residuals > high)
    return replace(
        sample, fenced=np.where(outside, fitted + np.clip(residuals, low, high), sample.y)
    )


def warn_if_dominated(sample: Sample, design: Design) -> None:
    """For a criterion that is not fenced."""
    if sample.fenced is None:
        return
    beyond = np.abs(sample.y - sample.fenced) * sample.row_weights
    loss = np.abs(sample.y - pilot_fit(sample)) @ sample.row_weights
    if beyond.sum() > _SHARE * (loss - beyond.sum()):
        worst = design.used_rows[np.argmax(beyond)]
        warn(
            f"a few far responses, above all that of {row_label(design.index, worst)}, make up "
            f"{beyond.sum() / loss:.0%} of the loss, and hide the gains from select='gic': use "
            "select='score' or select='gic_refit'",
            SelectionWarning,
        )


def _constant_fences(off_fit: Floats, taus: Floats, fallback: float) -> Floats:
    if len(off_fit) < _FEWEST:
        return np.array([-fallback, fallback])

    def outer(low: float, high: float) -> Floats:
        """Order statistics on the inner side, so never the most extreme residuals."""
        ends = (
            np.quantile(off_fit, low, method="higher"),
            np.quantile(off_fit, high, method="lower"),
        )
        return np.array([min(ends[0], 0.0), max(ends[1], 0.0)])

    deviation = np.ptp(outer(_TAIL, 1.0 - _TAIL)) / _NORMAL_RANGE
    ends = outer(min(_TAIL, taus.min()), max(1.0 - _TAIL, taus.max()))
    return ends + np.array([-1.0, 1.0]) * np.maximum(deviation, np.abs(ends) / 2)


def _needed(sample: Sample, residuals: Floats, low: Floats, high: Floats) -> bool:
    kept = np.clip(residuals, low, high)
    beyond, within = (np.abs(part) @ sample.row_weights for part in (residuals - kept, kept))
    return bool(beyond > _SHARE * within or (np.abs(residuals) > _MULTIPLE * np.abs(kept)).any())


def _widening(sample: Sample, residuals: Floats) -> Floats:
    """How many times the usual spread each row has, at least 1: a pilot fit to log |residual|."""
    off_fit = residuals != 0.0
    widening = np.ones(sample.n)
    if not sample.has_intercept or np.count_nonzero(off_fit) < 4 * _FEWEST:
        return widening
    logs = np.log(np.abs(residuals[off_fit]))
    middle, spread = robust_centre_and_spread(logs)
    # Only the intercept stays free: another free column may be constant on these rows.
    factor = np.where(sample.factor < np.inf, 1.0, np.inf)
    factor[0] = 0.0
    sizes = replace(
        sample.rows(off_fit), y=logs - middle, factor=factor, y_median=0.0, y_spread=spread or 1.0
    )
    if np.ptp(fitted := pilot_fit(sizes)) > 0.0:
        widening[off_fit] = np.exp(np.clip(fitted, 0.0, 10.0))
    return widening


def pilot_fit(sample: Sample) -> Floats:
    """The fitted values of a median lasso at the universal λ, refitted without penalty."""
    simplex, p = sample.lasso_solvers(1)[0], max(int(sample.candidates.sum()), 2)
    rate = 0.5 * math.sqrt(2 * math.log(p) / sample.n)
    lasso = simplex.solve(0.5, sample.l1(rate * sample.x_scale))
    refit = simplex.solve(0.5, sample.l1(np.where(lasso.coefficients != 0.0, 0.0, np.inf)))
    return sample.x @ refit.coefficients


def noise_level(sample: Sample) -> float:
    """The `residual_scale` of the pilot fit, or the unit of the response if that fit is perfect."""
    sizes = np.abs(sample.residuals(pilot_fit(sample)))
    sizes = sizes[sizes > 0.0]  # interpolated rows say nothing of the noise
    return residual_scale(sizes) if len(sizes) else 1.0

"""Wald statistics, and the covariance of fits at several levels (Koenker and Bassett 1982)."""

import numpy as np

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats


def wald_statistic(estimate: Floats, covariance: Floats) -> float:
    """b'V⁻¹b, computed from the correlations so that the units of b do not matter."""
    variances = np.diag(covariance)
    if np.isfinite(covariance).all() and variances.min() > 0.0:
        scale = np.sqrt(variances)
        values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
        if values[0] > 1e-13 * values[-1]:
            return float(np.sum((estimate / scale @ vectors) ** 2 / values))
    raise InputError(
        "the covariance of the tested coefficients is singular: there are too few clusters or "
        "distinct draws for so many restrictions, or the response is too discrete"
    )


def bridge(taus: Floats) -> Floats:
    """min(τₖ, τₗ) − τₖτₗ: the covariance of a row's scores at two levels."""
    return np.minimum.outer(taus, taus) - np.outer(taus, taus)


def covariance_across_levels(taus: Floats, inverses: Floats, gram: Floats) -> Floats:
    """(m, p, m, p): Cov(β(τₖ), β(τₗ)) is the `bridge` times Hₖ⁻¹JHₗ⁻ᵀ, given each H⁻¹ and J."""
    return np.tensordot(inverses @ gram, inverses, (2, 2)) * bridge(taus)[:, None, :, None]


def equality_statistic(estimates: Floats, covariance: Floats) -> float:
    """The Wald statistic for equal rows of `estimates` (m, q), of covariance (m, q, m, q)."""
    steps = np.diff(estimates, axis=0).ravel()
    of_steps = np.diff(np.diff(covariance, axis=0), axis=2)
    return wald_statistic(steps, of_steps.reshape(len(steps), -1))

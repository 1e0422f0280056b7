"""Clustered standard errors without resampling (Parente and Santos Silva 2016)."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from pyqrsel.core.types import Floats, Ints
from pyqrsel.inference.covariances import inverse_hessian, orthonormal
from pyqrsel.inference.density import DensityError, narrowed, weighted_quantile


def cluster_influences(
    x: Floats, density: Floats, psi: Floats, ways: Sequence[Ints]
) -> list[Floats]:
    """For each way of clustering, (G, p): each cluster's share of the error in β.

    Their cross-product is its covariance, B⁻¹AB⁻¹, where A sums the squared scores of whole
    clusters and B = X'FX.
    """
    q, to_beta = orthonormal(x)
    half = to_beta @ inverse_hessian(q, density)
    influences = []
    for codes in ways:
        influences.append(cluster_sums(q, psi * inflation(codes, x.shape[1]), codes) @ half.T)
    return influences


def cluster_sums(x: Floats, scores: Floats, codes: Ints) -> Floats:
    """Clusters by columns: the sums of the rows of x times their scores."""
    return np.column_stack([np.bincount(codes, scores * column) for column in x.T])


def inflation(codes: Ints, p: int) -> float:
    """The root of the usual factor G/(G − 1)·(n − 1)/(n − p)."""
    n, count = len(codes), int(codes.max()) + 1
    return float(np.sqrt(count / (count - 1) * (n - 1) / (n - p)))


def kernel_and_scores(
    residuals: Floats, tau: float, bandwidth: float, weights: Floats
) -> tuple[Floats, Floats]:
    """Each row's density by Powell's uniform kernel, and its score, for rows times their weights.

    The kernel is on the residuals without the weights: otherwise the rows that matter most would
    have the narrowest windows. Residuals on the fit must be exact zeros, and count as below it.
    """
    h, errors = narrowed(bandwidth, tau), residuals / weights
    centred = errors - weighted_quantile(errors, weights, 0.5)
    width = weighted_quantile(np.abs(centred), weights, 0.5) * (ndtri(tau + h) - ndtri(tau - h))
    if not width > 0.0:
        raise DensityError(
            f"the error density at tau = {tau:g} cannot be estimated: most residuals are equal"
        )
    psi = np.where(residuals <= 0.0, tau - 1.0, tau)
    return (np.abs(errors) < width) / (2.0 * width * weights), psi


def cluster_covariance(influences: Floats, overlaps: Floats | None = None) -> Floats:
    """For two ways, V₁ + V₂ − V₁₂ (Cameron, Gelbach and Miller 2011), with no negative eigenvalue.

    `influences` then has the clusters of both ways, and `overlaps` their intersections. Eigenvalues
    are taken with each coefficient in units of its own spread, so the units of x do not matter.
    """
    added = np.asarray(influences.T @ influences)
    if overlaps is None:
        return added
    twice = overlaps.T @ overlaps
    spreads = np.sqrt(added.diagonal() + twice.diagonal())
    units = np.outer(spreads, spreads) + np.finfo(np.float64).tiny
    values, vectors = np.linalg.eigh((added - twice) / units)
    return np.asarray((vectors * np.maximum(values, 0.0)) @ vectors.T * units)

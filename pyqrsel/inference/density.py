"""Estimates of the error density at a quantile."""

import numpy as np
from scipy.special import ndtri

from pyqrsel._errors import InputError
from pyqrsel._types import Floats


def normal_density(z: Floats) -> Floats:
    return np.exp(-0.5 * z * z) / np.sqrt(2.0 * np.pi)


def hall_sheather(tau: float, n: int, alpha: float = 0.05) -> float:
    """The bandwidth in τ of Hall and Sheather (1988)."""
    z = ndtri(tau)
    shape = 1.5 * normal_density(z) ** 2 / (2.0 * z * z + 1.0)
    return float((ndtri(1.0 - alpha / 2) ** 2 * shape / n) ** (1 / 3))


def kernel_density(residuals: Floats, tau: float, bandwidth: float) -> Floats:
    """Powell's (1991) Gaussian kernel estimate of each row's density at its fitted quantile."""
    while tau - bandwidth < 0.0 or tau + bandwidth > 1.0:
        bandwidth /= 2
    low, high = np.quantile(residuals, [0.25, 0.75])
    scale = min(residuals.std(ddof=1), (high - low) / 1.34)
    width = (ndtri(tau + bandwidth) - ndtri(tau - bandwidth)) * scale
    if not scale > 1e-12 * np.abs(residuals).max():
        raise InputError(
            f"the error density at tau = {tau:g} cannot be estimated: most residuals are equal"
        )
    return normal_density(residuals / width) / width

"""Estimates of the error density at a quantile."""

import numpy as np
from scipy.special import ndtri

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats


class DensityError(InputError):
    """The error density cannot be estimated. Callers add advice that fits their arguments."""


def normal_density(z: Floats) -> Floats:
    return np.exp(-0.5 * z * z) / np.sqrt(2.0 * np.pi)


def hall_sheather(tau: float, n: float, alpha: float = 0.05) -> float:
    """The bandwidth in τ of Hall and Sheather (1988)."""
    z = ndtri(tau)
    shape = 1.5 * normal_density(z) ** 2 / (2.0 * z * z + 1.0)
    return float((ndtri(1.0 - alpha / 2) ** 2 * shape / n) ** (1 / 3))


def bofinger(tau: float, n: float) -> float:
    """The bandwidth in τ of Bofinger (1975)."""
    z = ndtri(tau)
    return float((4.5 * normal_density(z) ** 4 / (2.0 * z * z + 1.0) ** 2 / n) ** 0.2)


def narrowed(bandwidth: float, tau: float) -> float:
    """The bandwidth, halved until τ ± it lies in [0, 1]."""
    while tau - bandwidth < 0.0 or tau + bandwidth > 1.0:
        bandwidth /= 2
    return bandwidth


def effective_rows(weights: Floats) -> float:
    """Kish's (Σw)²/Σw²: the number of equal weights that would give a mean as precise."""
    shares = weights / weights.max()
    return float(shares.sum() ** 2 / (shares @ shares))


def weighted_quantile(values: Floats, weights: Floats, level: float) -> float:
    """Of positive weights. Equal ones give numpy's quantile."""
    if weights.min() == weights.max():
        return float(np.quantile(values, level))
    order = np.argsort(values)
    middles = np.cumsum(weights[order]) - weights[order] / 2
    return float(np.interp(level * weights.sum(), middles, values[order]))


def negligible(
    x: Floats, coefficients: Floats, residuals: Floats, power: float = 0.5
) -> tuple[float, Floats]:
    """The size below which a difference of fits counts as zero, and each row's rounding error.

    The first is R's ε^power, except for a response so small that this would change the answer.
    """
    floor = min(float(np.finfo(np.float64).eps) ** power, 1e-5 * np.abs(residuals).mean())
    return floor, 1e-13 * (abs(x) @ np.abs(coefficients))


def quotient_density(
    x: Floats, low: Floats, high: Floats, bandwidth: float, residuals: Floats, power: float
) -> Floats:
    """Each row's density from the fits at τ ∓ h (Hendricks and Koenker 1992); 0 if they cross."""
    floor, rounding = negligible(x, np.abs(low) + np.abs(high), residuals, power)
    gap = x @ (high - low) - floor
    return 2.0 * bandwidth / np.where(gap > rounding, gap, np.inf)


def residual_quantiles(
    x: Floats, coefficients: Floats, residuals: Floats, bandwidth: float
) -> tuple[Floats, Floats]:
    """The non-zero residuals nearest the fit, sorted, and their ranks as levels.

    The slope of the first on the second is the sparsity 1/f (Bassett and Koenker 1982).
    """
    n, p = x.shape
    floor, rounding = negligible(x, coefficients, residuals)
    on_fit = np.count_nonzero(np.abs(residuals) < floor + rounding)
    needed = max(p + 1, int(np.ceil(n * bandwidth))) + 1
    if on_fit + needed > n:
        raise DensityError(
            f"too few rows for one error density: it needs {needed} rows off the fit, and there "
            f"are {n - on_fit}"
        )
    ranks = np.arange(on_fit, on_fit + needed)
    nearest = residuals[np.argsort(np.abs(residuals), kind="stable")[ranks]]
    return np.sort(nearest), (ranks + 1) / (n - p)


def kernel_density(
    residuals: Floats, tau: float, bandwidth: float, weights: Floats | None = None
) -> Floats:
    """Powell's (1991) Gaussian kernel estimate of each row's density at its fitted quantile.

    `weights` count only in the spread of the residuals, which sets the kernel's width.
    """
    bandwidth = narrowed(bandwidth, tau)
    weights = np.ones_like(residuals) if weights is None else weights / weights.max()
    low, high = (weighted_quantile(residuals, weights, level) for level in (0.25, 0.75))
    scale = min(np.sqrt(np.cov(residuals, aweights=weights)), (high - low) / 1.34)
    width = (ndtri(tau + bandwidth) - ndtri(tau - bandwidth)) * scale
    if not scale > 1e-12 * np.abs(residuals).max():
        raise DensityError(
            f"the error density at tau = {tau:g} cannot be estimated: most residuals are equal"
        )
    return normal_density(residuals / width) / width

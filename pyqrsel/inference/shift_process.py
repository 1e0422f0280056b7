"""Koenker and Xiao's (2002) process for the hypotheses of a location or a location-scale shift.

Under either, y = x'α + (x'γ)·u with u independent of x, so β(τ) = α + γ·Q(τ). Here Q is the
quantile function at the mean of x, and x'γ has mean 1. For a location shift it is 1 throughout.
"""

from dataclasses import dataclass

import numpy as np

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats
from pyqrsel.inference.adaptive_kernel import akj
from pyqrsel.solvers.simplex.driver import Simplex

#: The quantiles at these levels stand for the law of u, whichever levels the process is asked at.
_GRID = (np.arange(100) + 0.5) / 100
#: A fitted scale can be zero or negative in a few rows. It is raised to this share of the mean.
_LEAST_SCALE = 0.1


class TiedQuantiles(InputError):
    """The response has no density to standardize by."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Process:
    """At m levels, for k slopes."""

    taus: Floats
    quantiles: Floats  # (m,) Q̂
    density: Floats  # (m,) f̂(Q̂)
    joint: Floats  # (m, k), tending to independent Brownian bridges plus a drift
    marginal: Floats  # (m, k), each slope over its own standard error
    scales: Floats  # (n,) x'γ̂
    errors: Floats  # (n,) û


def shift_process(z: Floats, y: Floats, taus: Floats, with_scale: bool, h: float) -> Process:
    """f̂(Q̂(τ))·Ω^−½·(b̂(τ) − α̂ − γ̂·Q̂(τ)), for the slopes b of the centred columns `z`."""
    x, levels = np.column_stack([np.ones(len(y)), z]), np.append(_GRID, taus)
    path = Simplex(x, y).path(levels.min(), levels.max())
    fits = path.dense(x.shape[1], path.locate(levels))
    q, slopes, on_grid = fits[:, 0], fits[:, 1:], slice(len(_GRID))
    density = _density(q[on_grid], q, h)

    # Least squares of the slopes on Q̂, weighted by their precision. One wild value can move the
    # extreme fits, so those are left out.
    middle = np.median(q[on_grid])
    terms = np.column_stack([np.ones(len(q)), (q - middle) * density.max()])[:, : 1 + with_scale]
    precision = density[on_grid] / np.sqrt(_GRID * (1.0 - _GRID))
    weights = (precision * (np.abs(_GRID - 0.5) < 0.45))[:, None]
    line = np.linalg.pinv(terms[on_grid] * weights) @ (slopes[on_grid] * weights)
    scales = np.ones(len(y))
    if with_scale:
        scales = np.maximum(1.0 + z @ line[1] * density.max(), _LEAST_SCALE)

    # Ω = H⁻¹JH⁻¹, with J = Σ xx' and H = Σ xx'/scale. Its root is that of the correlations, which
    # does not depend on the units or the order of the columns.
    sizes = np.linalg.norm(x, axis=0)
    basis, triangle = np.linalg.qr(x / sizes)
    half = np.linalg.solve(triangle, np.linalg.inv(basis.T @ (basis / scales[:, None])))[1:]
    spreads = np.linalg.norm(half, axis=1)
    turn, roots, _ = np.linalg.svd(half / spreads[:, None], full_matrices=False)
    asked = slice(len(_GRID), None)
    marginal = (density[:, None] * (slopes - terms @ line) * sizes[1:] / spreads)[asked]
    return Process(
        taus=taus,
        quantiles=q[asked],
        density=density[asked],
        joint=marginal @ (turn / roots) @ turn.T,
        marginal=marginal,
        scales=scales,
        errors=(y - middle - z @ line[0]) / scales,
    )


def _density(sample: Floats, at: Floats, h: float) -> Floats:
    """The adaptive kernel estimate, with `h` times a bandwidth that outliers do not move."""
    spread = float(np.ptp(np.quantile(sample, [0.25, 0.75]))) / 1.34
    if not spread > 1e-12 * np.abs(np.median(sample)):
        raise TiedQuantiles(
            "the fitted quartiles coincide, so the response has no density: it is fitted exactly, "
            "or has too many ties. For counts, see dither"
        )
    width = h * 0.9 / len(sample) ** 0.2
    return akj(sample / spread, at / spread, h=width).dens / spread


def innovations(process: Process, with_scale: bool, inside: slice) -> Floats:
    """Khmaladze's transform of the joint and the marginal process, side by side, at `inside`.

    Estimating α and γ adds a drift in the span of g = (τ, f, f·Q). Each increment is replaced by
    its residual from a regression of itself and all later ones on those of g, which removes the
    drift exactly, and leaves Brownian motions. They start at the first level, and are scaled to
    end with variance 1. All that lies above the last level is one increment.
    """
    taus, f, q = process.taus[inside], process.density[inside], process.quantiles[inside]
    g = np.column_stack([taus - 1.0, f / f.max(), f * (q - np.median(q))])[:, : 2 + with_scale]
    # All are zero at τ = 1. Dividing by √dτ gives each increment the variance 1.
    root = np.sqrt(np.diff(taus, append=1.0))[:, None]
    dg = np.diff(g, axis=0, append=0.0) / root
    dv = np.diff(np.hstack([process.joint, process.marginal])[inside], axis=0, append=0.0) / root
    later = np.cumsum((dg[:, :, None] * dg[:, None, :])[::-1], axis=0)[::-1]
    crossed = np.cumsum((dg[:, :, None] * dv[:, None, :])[::-1], axis=0)[::-1]
    pull = np.einsum("ma,mab->mb", dg, np.linalg.pinv(later, 1e-10, hermitian=True))
    residuals = dv - np.einsum("ma,mak->mk", pull, crossed)
    # The last few increments are fitted exactly, and add nothing.
    free = 1.0 - np.einsum("ma,ma->m", pull, dg)[:, None]
    steps = residuals * root / np.sqrt(np.where(free > 1e-4, free, np.inf))
    return np.asarray((np.cumsum(steps, axis=0) - steps) / np.sqrt(taus[-1] - taus[0]))


def statistics(process: Process, with_scale: bool, inside: slice) -> Floats:
    """The supremum of the length, for all slopes together and then for each: (2, 1 + k).

    The first row is for the `innovations`, and the second for the process itself.
    """
    transformed = np.hsplit(innovations(process, with_scale, inside), 2)
    return np.array(
        [
            [np.linalg.norm(joint, axis=1).max(), *np.abs(marginal).max(axis=0)]
            for joint, marginal in (transformed, (process.joint[inside], process.marginal[inside]))
        ]
    )

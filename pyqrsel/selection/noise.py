"""The scale of the noise in the response."""

import math

import numpy as np

from pyqrsel.inference.noise import residual_scale
from pyqrsel.selection.sample import Sample


def noise_level(sample: Sample) -> float:
    """The `residual_scale` of a pilot fit, or 1 if that fit is perfect.

    The pilot is a median lasso at the universal λ, refitted without penalty.
    """
    simplex, p = sample.simplex(), max(int(sample.candidates.sum()), 2)
    lasso = simplex.solve(0.5, sample.l1(0.5 * math.sqrt(2 * math.log(p) / sample.n)))
    refit = simplex.solve(0.5, sample.l1(np.where(lasso.coefficients != 0.0, 0.0, np.inf)))
    sizes = np.abs(sample.y - sample.x @ refit.coefficients)
    sizes = sizes[sizes > 1e-9]  # interpolated rows say nothing of the noise
    return residual_scale(sizes) if len(sizes) else 1.0

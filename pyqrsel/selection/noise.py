"""The scale of the noise in the response."""

import math

import numpy as np

from pyqrsel.selection.sample import Sample


def noise_level(sample: Sample) -> float:
    """2.25 times the 0.3 quantile of a pilot's absolute residuals: 0.87 σ for normal errors.

    The pilot is a median lasso at the universal λ, refitted without penalty. A low quantile follows
    the error density at the fit, which sets the precision of a coefficient. A perfect fit gives 1.
    """
    simplex, p = sample.simplex(), max(int(sample.candidates.sum()), 2)
    lasso = simplex.solve(0.5, sample.l1(0.5 * math.sqrt(2 * math.log(p) / sample.n)))
    refit = simplex.solve(0.5, sample.l1(np.where(lasso.coefficients != 0.0, 0.0, np.inf)))
    sizes = np.abs(sample.y - sample.x @ refit.coefficients)
    sizes = sizes[sizes > 1e-9]  # interpolated rows say nothing of the noise
    return 2.25 * float(np.quantile(sizes, 0.3)) if len(sizes) else 1.0

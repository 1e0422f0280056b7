"""Residuals with R's rounding errors.

The residuals of the p interpolated rows are zero, but come out of R near ±1e-14, and several of
its bootstraps branch on those signs. Either side is valid. To draw what R draws, the coefficients
must come from the same tableau, and the fitted values from the same BLAS routine.
"""

import numpy as np

from pyqrsel._types import Floats
from pyqrsel.inference.refits import FullFit
from pyqrsel.solvers.barrodale_roberts import Tableau

#: On a design with more entries than this the tableau takes seconds, and the sides of p rows among
#: so many hardly matter.
_LARGEST = 2**21


def residuals_as_in_r(fit: FullFit) -> Floats:
    x, beta = fit.x, fit.coefficients
    if x.size <= _LARGEST and (tableau := Tableau(x, fit.y, fit.tau)).optimize():
        rounded = tableau.coefficients()
        if np.abs(x @ (rounded - beta)).max() <= 1e-10 * np.abs(fit.y).mean():
            return fit.y - np.asfortranarray(x) @ rounded
    return fit.y - x @ beta

"""Standard errors of a joint fit at several levels (Park, He and Zhou 2017, Theorem 5)."""

import numpy as np

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats, Ints
from pyqrsel.inference.density import effective_rows, hall_sheather, kernel_density
from pyqrsel.inference.wald import bridge


def joint_errors(
    x: Floats, residuals: Floats, weights: Floats, taus: Floats, owner: Ints
) -> Floats:
    """(K, p) standard errors, NaN where a coefficient is fixed at zero.

    owner[k, j] is the number of the parameter that βₖⱼ equals, or -1. `residuals` is (K, n).
    """
    size = np.linalg.norm(x, axis=0)
    x = x * weights[:, None] / size
    maps = (owner[:, :, None] == np.arange(owner.max() + 1)).astype(np.float64)  # z = x @ maps[k]
    bread = np.zeros((maps.shape[2],) * 2)
    for tau, level, r in zip(taus, maps, residuals, strict=True):
        bandwidth = hall_sheather(tau, effective_rows(weights))
        density = kernel_density(r, tau, bandwidth, weights) / weights  # of a row times its weight
        bread += level.T @ (x.T * density) @ x @ level
    meat = np.einsum("kl,kja,ljb->ab", bridge(taus), maps, x.T @ x @ maps, optimize=True)
    if np.linalg.cond(bread) > 1e13:
        raise InputError("the selected columns are aliased, so they have no standard errors")
    inverse = np.linalg.inv(bread)
    errors = np.sqrt((inverse @ meat @ inverse).diagonal())
    return np.where(owner >= 0, errors[owner] / size, np.nan)

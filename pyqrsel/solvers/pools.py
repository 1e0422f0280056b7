"""Rows that stay on one side of a fit, replaced by their weighted mean (Portnoy and Koenker 1997).

Such rows add a linear term to the check loss, and so does their mean if it has their total weight.
So an optimum with pools is one without, if no pooled row has crossed the fit. A pool is held as the
sums Σ w·(x, y, 1), which can be added to and taken from. Each solver has its own rule for which
rows to pool, and its own check that they have kept their sides.
"""

import numpy as np

from pyqrsel.core.types import Bools, Floats


def pool_sums(x: Floats, y: Floats, weights: Floats) -> Floats:
    """(pools, p + 2), from the (pools, n) `weights`, which are 0 for the rows outside a pool."""
    return np.column_stack([weights @ x, weights @ y, weights.sum(axis=1)])


def are_filled(sums: Floats) -> Bools:
    return sums[:, -1] > 0.0


def pool_rows(sums: Floats) -> tuple[Floats, Floats, Floats]:
    """x, y and the weights, with a row for each pool that is not empty."""
    sums = sums[are_filled(sums)]
    means = sums[:, :-1] / sums[:, -1:]
    return means[:, :-1], means[:, -1], sums[:, -1]


def with_pools(
    x: Floats, y: Floats, weights: Floats, sums: Floats
) -> tuple[Floats, Floats, Floats]:
    """These rows, and after them those of the pools."""
    far_x, far_y, totals = pool_rows(sums)
    return np.concatenate([x, far_x]), np.concatenate([y, far_y]), np.concatenate([weights, totals])

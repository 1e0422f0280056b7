"""Monotone rearrangement of step functions."""

import numpy as np

from pyqrsel._types import Floats


def rearranged(values: Floats, lengths: Floats, positions: Floats) -> Floats:
    """Each row of `values` is a step function on pieces of these lengths, laid end to end from 0.

    Returns its increasing, right-continuous rearrangement at `positions`.
    """
    order = np.argsort(values, axis=1, kind="stable")
    ends = np.cumsum(lengths[order], axis=1)[:, :-1]
    ranks = np.array([row.searchsorted(positions + 1e-12) for row in ends])
    return np.take_along_axis(values, np.take_along_axis(order, ranks, 1), 1)

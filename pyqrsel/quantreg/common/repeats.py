"""Which rows are copies of others, and so are no new evidence."""

import numpy as np
from scipy import sparse

from pyqrsel.core.types import Floats, Ints

#: A value of the response ties by chance if it is found at this share of the neighbouring x.
_COMMON = 0.25


def originals(x: Floats, y: Floats) -> Ints:
    """For each row, the first row of which it is a copy; itself if it is no copy.

    Equal rows need not be copies: with counts on a few values of x, independent rows tie. Such a
    response is told by also turning up at the neighbouring values of x. Its rows stay apart, and so
    do all rows unless the ties are twice as many as that chance explains. `x` may be sparse.
    """
    own = np.arange(len(y))
    values, value = np.unique(y, return_inverse=True)
    if len(values) == len(y):
        return own
    cell = np.unique(_keys(x), return_inverse=True)[1]
    pairs, first, pair = np.unique(cell * len(values) + value, True, True)
    cell, value = cell[first], value[first]
    beside = np.mean([np.isin(pairs + side * len(values), pairs) for side in (-1, 1)], axis=0)
    chance = beside * (np.bincount(cell)[cell] > 1)
    rare = (np.bincount(value, chance) < _COMMON * np.bincount(value))[value]
    if (np.bincount(pair) - 1)[rare].sum() <= 2.0 * chance[rare].sum():
        return own
    return np.where(rare[pair], first[pair], own)


def _keys(x: Floats) -> Floats:
    """A number for each row, which only equal rows share, and which orders a single variable."""
    mix = np.random.RandomState(0).uniform(1.0, 2.0, size=(x.shape[1],))
    if sparse.issparse(x):
        rows = sparse.csr_array(x).sorted_indices()
        return np.asarray(rows @ (mix / np.maximum(abs(rows).sum(axis=0), 1e-300)))
    keys = np.zeros(len(x))
    for column, share in zip(x.T, mix, strict=True):  # BLAS may round equal rows differently.
        keys += (column - column[0]) * (share / (np.ptp(column) or 1.0))
    return keys

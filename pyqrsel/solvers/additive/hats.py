"""A basis of linear splines that stays well conditioned when knots are close.

In the usual basis of hat functions, the slope between two close knots is a difference of nearly
equal coefficients over their distance, and rounding swamps it. Here the knots are thinned into
levels, each with wider gaps than the next. A knot has the hat of the coarsest level that holds it,
so its coefficient is only a correction to the coarser curve, and no slope needs a subtraction.
"""

from typing import Any

import numpy as np
from scipy import sparse

from pyqrsel.core.types import Floats, Ints

_RATIO = 32.0


def interpolation(knots: Floats, points: Floats, pieces: Ints | None = None) -> Any:
    """The sparse map from values at the knots to the line through them; it extends the ends."""
    if pieces is None:
        pieces = np.searchsorted(knots[1:-1], points, "right")
    share = (points - knots[pieces]) / np.diff(knots)[pieces]
    parts = np.column_stack([1.0 - share, share]).ravel(), np.add.outer(pieces, (0, 1)).ravel()
    return sparse.csr_array((*parts, np.arange(len(points) + 1) * 2), (len(points), len(knots)))


def layered_hats(knots: Floats, wide: float) -> tuple[Any, Any]:
    """The values at the knots and the slopes between them. Gaps from `wide` on need no care.

    After the first knot's, the columns are ordered by where they end, which keeps a factor narrow.
    """
    count, gaps = len(knots), np.diff(knots)
    depths, ends = np.zeros(count, np.int64), np.zeros(count, np.int64)
    columns: list[Ints] = []
    values, slopes = [], []
    while not depths.all():
        # A run of close knots is represented by its first, and the last run by the end.
        level = np.concatenate([[0], np.flatnonzero(gaps >= wide)[:-1] + 1, [count - 1]])
        wide /= _RATIO
        if (new := depths[level] == 0).any():
            depths[level[new]] = len(columns) + 1
            ends[level[new]] = np.append(level[1:], count - 1)[new]
            pieces = np.repeat(np.arange(len(level) - 1), np.diff(level))
            pairs = np.add.outer(np.append(pieces, pieces[-1]), (0, 1))
            left, right = knots[level[pairs]].T
            rates = new[pairs] * (-1.0, 1.0) / (right - left)[:, None]
            share = (knots - left) / (right - left)
            columns.append(level[pairs])
            values.append(new[pairs] * np.column_stack([1.0 - share, share]))
            slopes.append(rates)
    ends[0] = 0
    places = np.argsort(np.lexsort((-depths, ends)))[np.hstack(columns)]
    return _by_row(np.hstack(values), places, count), _by_row(
        np.hstack(slopes)[:-1], places[:-1], count
    )


def _by_row(entries: Floats, columns: Ints, count: int) -> Any:
    """From the same number of entries in each row, of which the zeros are left out."""
    kept = entries != 0.0
    starts = np.append(0, np.cumsum(kept.sum(axis=1)))
    return sparse.csr_array((entries[kept], columns[kept], starts), (len(entries), count))


def differences(count: int) -> Any:
    """The sparse map from `count` values to each one less the one before."""
    columns = np.add.outer(np.arange(count - 1), (0, 1))
    return _by_row(np.tile((-1.0, 1.0), (count - 1, 1)), columns, count)

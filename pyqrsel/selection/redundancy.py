"""Duplicated columns.

A penalized fit splits an effect between copies arbitrarily, and differently from level to level, so
only one of them can stay.
"""

import numpy as np

from pyqrsel._types import Floats

_TOLERANCE = 1e-10


def duplicate_columns(x: Floats, cost: Floats) -> dict[int, int]:
    """{copy: the column kept} among the standardized columns of finite cost, up to sign.

    The cheapest of a group is kept, and of equally cheap ones the first.
    """
    probe = np.random.default_rng(0).uniform(-1.0, 1.0, len(x)) / len(x)
    usable = np.flatnonzero(cost < np.inf)
    keys = np.abs(probe @ x)[usable]
    order = np.argsort(keys)
    close = np.diff(keys[order]) <= _TOLERANCE
    starts, ends = np.flatnonzero(np.diff(np.r_[False, close, False])).reshape(-1, 2).T
    copies = {}
    for start, end in zip(starts, ends, strict=True):
        group = np.sort(usable[order[start : end + 1]])
        kept: list[int] = []
        for j in group[np.argsort(cost[group].astype(np.float32), kind="stable")].tolist():
            twin = next((m for m in kept if _same(x[:, j], x[:, m])), None)
            if twin is None:
                kept.append(j)
            else:
                copies[j] = twin
    return dict(sorted(copies.items()))


def _same(a: Floats, b: Floats) -> bool:
    return bool(min(np.abs(a - b).max(), np.abs(a + b).max()) <= _TOLERANCE)

"""Long paths on many rows, traced on a moving band of rows near the fit.

The rows above the band are pooled into one, and likewise those below (see `solvers.pools`). The
path of the small problem is the true one while no pooled row changes sides. By Cauchy–Schwarz,
|xᵢ'δ| ≤ hᵢ·‖δ‖ in the metric of x'x, over the columns in use. So the band is laid along the course
that β is expected to take, and a row keeps its side while β is nearer to that course than
|rᵢ| / hᵢ. The few rows that this leaves in doubt are checked against every piece.

Laying a band reads every row. So a wide band is itself traced on narrower ones, and the cost of a
piece hardly grows with n.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyqrsel.core.types import Bools, Floats, Ints
from pyqrsel.solvers.pools import pool_sums, with_pools
from pyqrsel.solvers.simplex.pieces import Pieces, join

#: From this many rows on, a band holds this share of them, and is traced on narrower ones.
_NESTED, _SHARE = 40_000, 0.15
#: Within this of τ = 0 and 1 the course of β bends too fast for so wide a band.
_TAIL = 0.1
#: Narrower bands pay for being laid only if about this many rows cross the fit on the way.
_FEWEST_CROSSINGS = 50
_BLOCK = 1 << 16


class Rows(NamedTuple):
    """Some rows of a problem, and after them the pools that stand for the rest."""

    x: Floats
    y: Floats
    weights: Floats
    numbers: Ints  # of the rows that are not pools, in the whole problem

    def pooled(self, inside: Bools, above: Bools) -> "Rows":
        """The rows `inside`, then the means of the others that are `above` and that are not."""
        rows, sides = np.flatnonzero(inside), np.array([~above, above]) & ~inside
        sums = pool_sums(self.x, self.y, sides * self.weights)
        near = self.x.take(rows, axis=0), self.y[rows], self.weights[rows]
        numbers = self.numbers[rows[: rows.searchsorted(len(self.numbers))]]
        return Rows(*with_pools(*near, sums), numbers)


def without_repeats(x: Floats, y: Floats, weights: Floats) -> tuple[Floats, Floats, Floats] | None:
    """Each distinct row once, with its total weight; None if that saves little.

    No band can leave out the rows tied on the fit, and on discrete data most of them are repeats.
    """
    rows = np.ascontiguousarray(np.column_stack([x, y]))
    keys = rows.view(np.dtype((np.void, rows[0].nbytes))).ravel()
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    totals = np.asarray(np.bincount(group, weights), np.float64)
    return (x[first], y[first], totals) if len(first) < 0.8 * len(y) else None


def band_size(n: int, k: int, tau: float = 0.5) -> int:
    """The usual number of rows in a band, for a fit on k columns."""
    size = 500 + 10 * k + 7 * n**0.5
    return int(max(size, _SHARE * n) if n >= _NESTED and _TAIL <= tau < 1.0 - _TAIL else size)


def bands_pay(n: int, used: Floats | Bools) -> bool:
    """For a fit on the columns where `used` is not zero."""
    return n >= 2.5 * band_size(n, int(np.count_nonzero(used)))


class _Metric:
    """x'x on some columns, and the hᵢ of each row."""

    def __init__(self, x: Floats, columns: Ints) -> None:
        self.columns, self.xt = columns, np.ascontiguousarray(x.T[columns])
        self._has = np.zeros(x.shape[1], np.bool_)
        self._has[columns] = True
        gram = self.xt @ self.xt.T
        self.root = np.linalg.cholesky(gram + 1e-9 * np.diag(gram.diagonal() + 1.0))
        white = np.linalg.inv(self.root) @ self.xt
        self.leverage = np.sqrt(np.einsum("ij,ij->j", white, white)) + 1e-100

    def suits(self, columns: Ints) -> bool:
        return bool(self._has[columns].all()) and len(self.columns) <= 2 * len(columns) + 2


@dataclass(frozen=True)
class Bands:
    """`trace` gives the path of a band. `vertex` gives the rows that it needs for its start."""

    trace: Callable[[Rows, float, float], Pieces]
    vertex: Callable[[], Ints]
    count: int  # the rows of the whole problem

    def path(self, data: Rows, beta: Floats, velocity: Floats, start: float, end: float) -> Pieces:
        """From `start`, where `beta` is optimal and moves at about `velocity`, to `end`."""
        n, p = data.x.shape
        metric = _Metric(data.x, np.flatnonzero((beta != 0.0) | (velocity != 0.0)))
        k = len(metric.columns)
        usual = size = min(band_size(n, k, start), n)
        parts, tau = [], start
        stride = (0.3 if velocity.any() else 0.1) * size / self.count
        while tau < end:
            if (wanted := min(band_size(n, k, tau), n)) != usual:
                stride, usual, size = stride * wanted / size, wanted, wanted
            if band_size(n, k, tau + stride) < usual:
                stride = min(stride, (1.0 - tau) / 3)
            stop = end if tau + 1.2 * stride >= end else tau + stride
            course, used = velocity * (stop - tau), metric.columns
            first, last = data.y - np.stack([beta[used], beta[used] + course[used]]) @ metric.xt
            above = first > 0.0
            margin = np.maximum(np.minimum(first, last), -np.maximum(first, last))
            clearance = margin / metric.leverage
            # Residuals that are zero to rounding have no side, so they always join the band.
            noise = 1e-9 * np.linalg.norm(beta[used] @ metric.root)
            limit = max(np.partition(clearance, size - 1)[size - 1], noise)
            inside = clearance <= limit
            inside[data.numbers.searchsorted(self.vertex())] = True
            band = data.pooled(inside, above)
            long = (stop - tau) * self.count >= _FEWEST_CROSSINGS
            if long and len(band.y) <= 0.75 * n and bands_pay(len(band.y), beta):
                part = self.path(band, beta, velocity, tau, stop)
            else:
                part = self.trace(band, tau, stop)

            moving = (beta != 0.0) | (course != 0.0)
            moving[part.columns] = True
            if not metric.suits(np.flatnonzero(moving)):
                metric = _Metric(data.x, np.flatnonzero(moving))
            used = metric.columns
            values = np.zeros((len(part.values), len(used)))
            values[:, used.searchsorted(part.columns)] = part.values
            distance = _distance_to_segment(
                (values - beta[used]) @ metric.root, course[used] @ metric.root
            )
            clearance = np.where(inside, np.inf, 0.999 * margin / metric.leverage)
            valid = _valid_pieces(data.y, metric.xt, above, values, distance, clearance, 2 * size)

            if valid == len(values):
                stride *= np.clip((clearance.min() / (distance.max() + 1e-100)) ** 0.5, 0.8, 2.0)
            else:
                stride = max(part.breakpoints[valid] - tau, stride / 2, 1e-9)
            # The band is widened until its pivots cost as much as laying it. That makes it wide in
            # the tails, where β leaps.
            factor = np.clip(usual / (2.5 * max(valid, 1) * size) ** 0.5, 0.7, 2.0)
            resized = int(min(max(factor * size, usual / 2), n))
            stride, size = stride * (resized / size if valid else 1.0), resized
            if valid:
                parts.append(part.first(valid))
                reached = np.zeros(p)
                reached[used] = values[valid - 1]
                velocity = (reached - beta) / (part.breakpoints[valid] - tau)
                tau, beta = part.breakpoints[valid], reached
            if valid < 16:
                velocity = np.zeros(p)
        return join(parts)


def _valid_pieces(
    y: Floats, xt: Floats, above: Bools, values: Floats, distance: Floats, clearance: Floats,
    most: int,
) -> int:  # fmt: skip
    """How many pieces come before the first that may take a pooled row across the fit.

    Up to `most` rows are checked one by one, and the others by their `clearance`.
    """
    valid, doubtful = len(values), np.flatnonzero(clearance <= distance.max())
    if len(doubtful) > most:
        doubtful = doubtful[np.argpartition(clearance[doubtful], most)]
        valid, doubtful = int(np.argmax(distance >= clearance[doubtful[most]])), doubtful[:most]
    if not len(doubtful):
        return valid
    signs = np.where(above[doubtful], 1.0, -1.0)
    x, y = xt[:, doubtful] * signs, y[doubtful] * signs
    pieces = np.flatnonzero(distance[:valid] >= clearance[doubtful].min())
    step = max(_BLOCK // len(y), 1)
    for first in range(0, len(pieces), step):
        crossed = (values[pieces[first : first + step]] @ x >= y).any(axis=1)
        if crossed.any():
            return int(pieces[first + np.argmax(crossed)])
    return valid


def _distance_to_segment(points: Floats, end: Floats) -> Floats:
    along = np.clip(points @ end / (end @ end + 1e-300), 0.0, 1.0)
    gaps = points - along[:, None] * end
    return np.sqrt(np.einsum("ij,ij->i", gaps, gaps))

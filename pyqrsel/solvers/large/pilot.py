"""What a small sample tells of a tall design: its centres, its rare rows, and their leverage."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from pyqrsel.core.types import Floats, Ints
from pyqrsel.solvers.jit import kernel
from pyqrsel.solvers.large.rows import frozen
from pyqrsel.solvers.simplex.collinearity import AliasedColumns
from pyqrsel.solvers.simplex.conditioning import condition

_BLOCK = 1 << 17
#: A row of this many times the mean leverage is never pooled: few others share its direction.
_RARE = 8.0
FAR = 1e6


class Pilot:
    """Raises `AliasedColumns` if the columns are dependent over all rows of positive weight."""

    def __init__(self, x: Floats, weights: Floats | None) -> None:
        self._x, self._weights, self._rng = x, weights, np.random.default_rng(0)
        self._weighted = None if weights is None or weights.all() else np.flatnonzero(weights)
        self.needed = np.zeros(0, np.int64)  # rows without which a sample would lack full rank
        self.rows = self.sample(40 * x.shape[1] + min(len(x) // 16, 1400))
        while True:
            self._set_centre(x[self.rows])
            centred = self.centred(x[self.rows])
            try:
                data, units = condition(centred, centred[:, 0], None, np.ones(x.shape[1], np.bool_))
                break
            except AliasedColumns as error:
                self._add_needed_rows(centred, error)
        self.sizes, self.given_sizes = (np.abs(v).mean(axis=0) for v in (centred, x[self.rows]))
        # x @ root has the identity as its mean cross-product.
        inverse = np.linalg.inv(np.linalg.qr(data.x, mode="r")) * len(centred) ** 0.5
        units.y_centre, units.y_scale = 0.0, 1.0
        self._root = units.coefficients(inverse.T).T
        self.precision = 1.0 / np.mean(centred * centred, axis=0)
        self.rare = (_RARE * (x.shape[1] + 4)) ** 0.5
        self._cached: Floats | None = None
        ratios = _norms(centred @ self._root) / (_norms(centred * self.precision**0.5) + 1e-100)
        # With dummies the columns' own spreads say little of a row's leverage.
        self._exact = ratios.max() > 1.7 * np.median(ratios)

    def sample(self, size: int) -> Ints:
        """Up to `size` random rows of positive weight, in order."""
        rows = self._weighted
        count = len(self._x) if rows is None else len(rows)
        # One from each of equal stretches, which suits sorted data and periodic data alike.
        edges = np.linspace(0, count, min(size, count) + 1).astype(np.int64)
        picked = edges[:-1] + (self._rng.random(len(edges) - 1) * np.diff(edges)).astype(np.int64)
        return picked if rows is None else rows[picked]

    @cached_property
    def probe(self) -> tuple[Ints, Floats, Floats]:
        """(rows, their centred x, their reach), from which the limits of a band are read."""
        rows = self.sample(max(len(self._x) // 200, min(len(self._x) // 10, 5000)))
        block = frozen(self._x[rows])
        return rows, self.centred(block), self.reach(rows, block) + 1e-100

    def reach(self, which: Ints | slice, block: Floats) -> Floats:
        """In proportion to the standard error of each row's fitted value; huge for a rare row."""
        if self._exact:
            if self._cached is None:
                root = self.in_given_units(self._root)
                self._cached = np.concatenate([_norms(x @ root) for _, x in self.blocks(None)])
            reach = self._cached[which].copy()
        else:
            reach = np.empty(len(block))
            _scaled_norms(block, self.centre, self.constant or 0, self.precision, reach)
        reach[reach > self.rare] *= FAR
        return reach

    def stored_reach(self, which: Ints | slice) -> Floats:
        """Before rare rows are raised. Empty if it is the rows' length under `precision`."""
        return np.zeros(0) if self._cached is None else self._cached[which]

    def blocks(self, rows: Ints | None) -> Iterator[tuple[Any, Floats]]:
        """(index, those rows of x), over `rows` or over all."""
        step = max(_BLOCK // self._x.shape[1], 1)
        for first in range(0, len(self._x) if rows is None else len(rows), step):
            which = slice(first, first + step) if rows is None else rows[first : first + step]
            yield which, frozen(self._x[which])

    def weights_of(self, rows: Ints | slice) -> Floats:
        if self._weights is not None:
            return self._weights[rows]
        return np.ones(len(range(len(self._x))[rows] if isinstance(rows, slice) else rows))

    def centred(self, x: Floats) -> Floats:
        return x - x[:, [self.constant or 0]] * self.centre

    def in_given_units(self, beta: Floats) -> Floats:
        given = beta.copy()
        given[self.constant or 0] -= self.centre @ beta
        return given

    def _set_centre(self, x: Floats) -> None:
        """Taking multiples of a constant column off the others keeps the means accurate."""
        found = np.flatnonzero((np.ptp(x, axis=0) == 0.0) & (x[0] != 0.0))
        self.constant, self.centre = int(found[0]) if len(found) else None, np.zeros(x.shape[1])
        if self.constant is not None:
            few = x[:: max(len(x) // 101, 1)]
            self.centre = np.sort(few, axis=0)[len(few) // 2] / x[0, self.constant]
            self.centre[self.constant] = 0.0

    def _add_needed_rows(self, x: Floats, error: AliasedColumns) -> None:
        """Find rows that break the relations which hold in `x`; without any, they are aliases."""
        relations = np.zeros((x.shape[1], len(error.aliases)))
        others = np.setdiff1d(np.arange(x.shape[1]), list(error.aliases))
        relations[others] = -np.linalg.lstsq(x[:, others], x[:, list(error.aliases)], rcond=None)[0]
        relations[list(error.aliases), np.arange(len(error.aliases))] = 1.0
        noise, found = 1e3 * np.abs(x @ relations).max(axis=0), []
        counts = np.zeros(len(error.aliases), np.int64)
        for rows, block in self.blocks(None):
            block = self.centred(block)
            broken = np.abs(block @ relations) > noise + 1e-9 * np.abs(block) @ np.abs(relations)
            broken &= (self.weights_of(rows) > 0.0)[:, None]
            first = broken & (counts + broken.cumsum(axis=0) <= 3)
            found.append(rows.start + np.flatnonzero(first.any(axis=1)))
            if (counts := counts + broken.sum(axis=0)).min() >= 3:
                break
        new = np.setdiff1d(np.concatenate(found), self.rows)
        if not len(new):
            given = self._x[self.rows]  # names the aliases in the caller's own columns
            condition(given, given[:, 0], None, np.ones(x.shape[1], np.bool_))
            raise error
        self.needed, self.rows = np.union1d(self.needed, new), union(self.rows, new)


def union(many: Ints, few: Ints) -> Ints:
    """Of two sorted arrays; numpy's own is slow on long ones."""
    both = np.sort(np.concatenate([many, few]), kind="stable")
    return both[np.append(True, both[1:] != both[:-1])]


def _norms(x: Floats) -> Floats:
    norms: Floats = np.sqrt(np.einsum("ij,ij->i", x, x))
    return norms


@kernel
def _scaled_norms(x: Floats, centre: Floats, constant: int, precision: Floats, out: Floats) -> None:
    for i in range(len(out)):
        row, unit, total = x[i], x[i, constant], 0.0
        for j in range(len(centre)):
            value = row[j] - unit * centre[j]
            total += value * value * precision[j]
        out[i] = total**0.5

"""The program of one working set: its assembly, its optimum, and what that says of each term."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from pyqrsel.core.types import Bools, Floats, Ints
from pyqrsel.solvers.additive.envelope import equations_for
from pyqrsel.solvers.constrained.frisch_newton import frisch_newton
from pyqrsel.solvers.constrained.program import Point, Program


@dataclass(frozen=True, eq=False)
class Block:
    """The columns of one term, or of the linear part: its data, penalty and constraint rows."""

    data: Any
    roughness: Any
    cost: float
    shape: Any


class _Program(Program):
    def proves(self, point: Point, at_vertex: bool = True) -> bool:
        """No two constraints on a shape are opposite, so their multipliers stay bounded."""
        return super().proves(point, at_vertex)


class Restricted:
    """The rows are the data, then 2·cost·roughness at τ = ½, then the constraints."""

    def __init__(self, blocks: Sequence[Block], y: Floats, tau: float) -> None:
        # The widest term comes first and the linear part last, so that a factor is narrow.
        widths = [block.data.shape[1] for block in blocks]
        order = [*np.argsort(np.negative(widths[:-1]), kind="stable"), len(blocks) - 1]
        self._blocks, self._n, self._columns = blocks, len(y), _slices(0, widths, order)
        heights = [block.roughness.shape[0] * (block.cost > 0.0) for block in blocks]
        count = len(y) + sum(heights)
        self._penalty_rows = _slices(len(y), heights, order)
        self._shape_rows = _slices(count, [block.shape.shape[0] for block in blocks], order)
        parts = []
        for j, block in enumerate(blocks):
            left = self._columns[j].start
            parts += [
                _entries(block.data, 0, left, 1.0),
                _entries(block.roughness, self._penalty_rows[j].start, left, 2.0 * block.cost),
                _entries(block.shape, self._shape_rows[j].start, left, 1.0),
            ]
        values, i, k = map(np.concatenate, zip(*parts, strict=True))
        largest, shaping = np.ones(sum(widths)), i >= count
        np.maximum.at(largest, k[~shaping], np.abs(values[~shaping]))
        self._scale = 2.0 ** -np.frexp(largest)[1]
        values *= self._scale[k]
        self._lengths = np.sqrt(np.bincount(i[shaping], values[shaping] ** 2, count))
        values[shaping] /= self._lengths[i[shaping]]
        rows = sparse.csr_array((values, (i, k)), (len(self._lengths), len(largest)))
        taus = np.append(np.full(len(y), tau), np.full(count - len(y), 0.5))
        self._program = _Program(rows, np.pad(y, (0, rows.shape[0] - len(y))), taus)

    def interior_point(self) -> "Optimum":
        program = self._program
        # Every shape holds at zero. From there, the multipliers need room to grow.
        shaped = (np.zeros(len(self._scale)), 1.0) if len(self._lengths) > len(program.taus) else ()
        with np.errstate(all="ignore"):  # a step that overflows ends the iteration
            return Optimum(self, *frisch_newton(program, equations_for(program.rows), *shaped))

    def vertex(self, near: "Optimum") -> "Optimum":
        from pyqrsel.solvers.constrained.vertex import optimal_vertex

        return Optimum(self, optimal_vertex(self._program, near.point.beta), True)


@dataclass(frozen=True, eq=False)
class Optimum:
    """A solution of a `Restricted`, read block by block."""

    source: Restricted
    point: Point
    proved: bool

    @property
    def data_duals(self) -> Floats:
        return self.point.dual[: self.source._n]

    def coefficients(self, j: int) -> Floats:
        columns = self.source._columns[j]
        return self.point.beta[columns] * self.source._scale[columns]

    def roughness(self, j: int) -> Floats:
        return np.asarray(self.source._blocks[j].roughness @ self.coefficients(j))

    def multipliers(self, j: int) -> tuple[Floats, Floats]:
        """Those of the block's roughness, each within ±cost, and those of its shape."""
        source, dual = self.source, self.point.dual
        block, rows = source._blocks[j], source._shape_rows[j]
        rough = np.zeros(block.roughness.shape[0])
        if block.cost:
            rough = 2.0 * block.cost * dual[source._penalty_rows[j]]
        return rough, dual[rows] / source._lengths[rows]

    def is_rough(self, j: int) -> Bools:
        """For each site, whether the roughness there is more than the solver's error."""
        block, sizes = self.source._blocks[j], np.abs(self.roughness(j))
        seen = sizes > 1e-13 * (abs(block.roughness) @ np.abs(self.coefficients(j)))
        if block.cost and not block.shape.shape[0]:
            return np.asarray(seen & ~self._on_fit[self.source._penalty_rows[j]])
        # A constraint hides the penalty's multiplier. The unit is what moves the fit by about 1.
        unit = (abs(block.roughness) @ np.ones(block.roughness.shape[1])).min(initial=np.inf)
        return np.asarray(seen & (sizes > max(1e-8 * sizes.max(initial=0.0), 1e-10 * unit)))

    @property
    def interpolated(self) -> int:
        return int(np.count_nonzero(self._on_fit[: self.source._n]))

    @cached_property
    def _on_fit(self) -> Bools:
        """Of a row's residual and its dual's distance to a bound, one is zero at the optimum.

        Comparing the two tells which, at any number of rows and in any units.
        """
        program, beta = self.source._program, self.point.beta
        taus, count = program.taus, len(program.taus)
        residuals = np.abs(program.targets - program.rows @ beta)[:count]
        sizes = abs(program.rows)[:count]
        slack = np.minimum(taus - self.point.dual[:count], self.point.dual[:count] - taus + 1.0)
        typical = max(float(np.quantile(residuals[: self.source._n], 0.9)), 1e-4)
        unit = np.minimum(sizes.sum(axis=1), 1.0) * min(typical, 1.0)
        rounding = 1e-13 * (sizes @ np.abs(beta))
        return np.asarray(residuals <= unit * (1e-4 * slack / program.tails + 1e-10) + rounding)


def _entries(matrix: Any, top: int, left: int, factor: float) -> tuple[Floats, Ints, Ints]:
    """The values that are not zero in `factor` times a CSR matrix, and where they go."""
    values = factor * matrix.data
    rows, kept = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr)), values != 0.0
    return values[kept], rows[kept] + top, matrix.indices[kept] + left


def _slices(start: int, lengths: Sequence[int], order: Sequence[int]) -> list[slice]:
    found = [slice(0)] * len(lengths)
    for j in order:
        found[j] = slice(start, start := start + lengths[j])
    return found

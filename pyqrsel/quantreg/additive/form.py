"""An additive model without its data: each smooth term by its nodes, and its value anywhere."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Bools, Floats, Ints, NewData
from pyqrsel.design import Coder
from pyqrsel.design.language.table import row_label
from pyqrsel.quantreg.prediction.coefficients import Fitted
from pyqrsel.solvers.additive.hats import interpolation
from pyqrsel.solvers.additive.triogram import Triogram


@dataclass(frozen=True, eq=False)
class Curve:
    """Linear between the knots `points`. Beyond them it goes on straight, and `steps` stay level.

    `columns` has its variable's place in the design.
    """

    name: str
    columns: Ints
    points: Floats
    steps: bool

    def interpolation(self, points: Floats) -> tuple[Any, Bools]:
        """The sparse map from the nodes to `points`, and which of them the data surround."""
        knots, x = self.points, points.ravel()
        held, rounding = np.clip(x, knots[0], knots[-1]), 4e-16 * np.abs(knots[[0, -1]]).max()
        return interpolation(knots, held if self.steps else x), np.abs(x - held) <= rounding

    def thinned(self, values: Floats) -> tuple[Curve, Floats]:
        """Only the knots at which some column of `values` (knots, levels) bends."""
        kept, rounding = np.array([0, len(values) - 1]), 1e-13 * np.abs(values).max()
        while True:
            lines = interpolation(self.points[kept], self.points) @ values[kept]
            gaps = np.abs(lines - values).max(axis=1)
            pieces = np.searchsorted(kept[1:-1], np.arange(len(gaps)), "right")
            furthest = (gaps == np.maximum.reduceat(gaps, kept[:-1])[pieces]) & (gaps > rounding)
            if len(more := np.union1d(kept, np.flatnonzero(furthest))) == len(kept):
                return replace(self, points=self.points[kept]), values[kept]
            kept = more


@dataclass(frozen=True, eq=False)
class Surface:
    """Linear on each of the `triangles`, whose corners are rows of `points`."""

    name: str
    columns: Ints
    points: Floats
    triangles: Ints

    @cached_property
    def _delaunay(self) -> Triogram:
        return Triogram(self.points)

    def interpolation(self, points: Floats) -> tuple[Any, Bools]:
        spread, inside = self._delaunay.interpolation(points)
        if np.array_equal(self._delaunay.triangles, self.triangles):
            return spread, inside
        # A grid has several Delaunay triangulations, and this SciPy may not choose the saved one.
        from matplotlib.tri import Triangulation

        mesh = Triangulation(self.points[:, 0], self.points[:, 1], self.triangles)
        found = np.asarray(mesh.get_trifinder()(points[:, 0], points[:, 1]))
        rows = np.flatnonzero(found >= 0)  # on the hull itself they all agree
        corners = self.triangles[found[rows]]
        sides = (self.points[corners[:, :2]] - self.points[corners[:, 2:]]).transpose(0, 2, 1)
        shares = np.linalg.solve(sides, (points[rows] - self.points[corners[:, 2]])[..., None])
        shares = np.column_stack([shares[..., 0], 1.0 - shares.sum(axis=(1, 2))])
        own = sparse.csr_array((shares.ravel(), (rows.repeat(3), corners.ravel())), spread.shape)
        return sparse.csr_array(spread * (found < 0)[:, None] + own), inside

    def thinned(self, values: Floats) -> tuple[Surface, Floats]:
        return self, values


@dataclass(frozen=True, eq=False)
class Rows:
    """New rows: the linear columns, and each term's map from its nodes. Others are not `known`."""

    linear: Any
    spreads: list[Any]
    offset: Floats | None
    known: Bools
    index: pd.Index

    def fitted(self, values: Floats, taus: Floats | None = None) -> Floats:
        """`values` has the linear coefficients and then each term at its nodes, by levels."""
        blocks = [self.linear, *self.spreads]
        parts = np.split(values, np.cumsum([block.shape[1] for block in blocks[:-1]]))
        fits = sum(np.asarray(block @ part) for block, part in zip(blocks, parts, strict=True))
        fits = fits if self.offset is None else fits + self.offset[:, None]
        return np.where(self.known[:, None], fits, np.nan)


@dataclass(frozen=True, eq=False)
class AdditiveForm:
    """`columns` are the linear ones of the design."""

    coder: Coder
    columns: Ints
    smooths: Sequence[Curve | Surface]

    def on(self, newdata: NewData, extrapolate: bool) -> tuple[Fitted, pd.Index]:
        rows = self.rows(*self.coder.matrix(newdata), extrapolate)
        return rows.fitted, rows.index

    def rows(self, x: Any, offset: Floats | None, index: pd.Index, extrapolate: bool) -> Rows:
        known, spreads = ~np.isnan(x @ np.zeros(x.shape[1])), []
        for smooth in self.smooths:
            points = np.where(known[:, None], dense(x[:, smooth.columns]), smooth.points[0])
            spread, inside = smooth.interpolation(points)
            if not extrapolate:
                _require_inside(smooth, points, inside, index)
            elif len(smooth.columns) == 2:
                known &= inside
            spreads.append(spread)
        return Rows(x[:, self.columns], spreads, offset, known, index)


def dense(x: Any) -> Floats:
    return np.asarray(x.toarray() if sparse.issparse(x) else x)


def _require_inside(
    smooth: Curve | Surface, points: Floats, inside: Bools, index: pd.Index
) -> None:
    if inside.all():
        return
    outside: Ints = np.flatnonzero(~inside)
    at = ", ".join(f"{value:.7g}" for value in points[outside[0]])
    if points.shape[1] == 2:
        where, remedy = "their convex hull", "gives NaN there"
    else:
        where, remedy = f"{smooth.points[0]:.7g} to {smooth.points[-1]:.7g}", "extends the curve"
    raise InputError(
        f"{smooth.name} is {at} in {row_label(index, outside[0])} of newdata, but the data only "
        f"cover {where} ({len(outside)} such rows); extrapolate=True {remedy}"
    )

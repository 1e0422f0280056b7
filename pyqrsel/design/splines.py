"""B-spline bases, and designs in which some columns enter as splines."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pyqrsel.core.errors import ExtrapolationWarning, InputError, warn
from pyqrsel.core.types import Floats, Ints
from pyqrsel.design.model import Coder, Design, picked


def bspline_basis(z: Floats, knots: Floats, degree: int, derivative: int = 0) -> Floats:
    """All B-splines on `knots`, whose ends are the boundary. The end pieces extend beyond it."""
    from scipy.interpolate import BSpline

    padded = np.pad(knots, degree, mode="edge")
    return BSpline(padded, np.eye(len(padded) - degree - 1), degree)(z, derivative)


@dataclass(frozen=True, eq=False)
class Spline:
    """R's `bs` for one column, with each function centred on the training rows."""

    name: str
    knots: Floats
    degree: int
    means: Floats

    @classmethod
    def fitted(cls, name: str, z: Floats, degree: int, knots: int | Floats) -> "Spline":
        """`knots` is a count, placed at quantiles, or the interior knots themselves."""
        inner = (
            np.quantile(z, np.arange(1, knots + 1) / (knots + 1))
            if isinstance(knots, int)
            else knots
        )
        distinct = len(np.unique(z))
        if distinct <= degree + len(inner):
            raise InputError(
                f"{name!r} has {distinct} distinct values, too few for a spline of degree {degree} "
                f"with {len(inner)} knots"
            )
        every = np.concatenate([[z.min()], np.sort(inner), [z.max()]])
        if not (np.diff(every) > 0.0).all():
            raise InputError(
                f"the knots of {name!r} must be distinct and inside its range "
                f"({z.min():g} to {z.max():g}), but are {inner.tolist()}"
            )
        return cls(name, every, degree, bspline_basis(z, every, degree)[:, 1:].mean(axis=0))

    @property
    def term(self) -> str:
        return f"bs({self.name})"

    def basis(self, z: Floats) -> Floats:
        low, high = self.knots[[0, -1]]
        if outside := np.count_nonzero((z < low) | (z > high)):
            warn(
                f"{outside} values of {self.name!r} lie beyond its training range, {low:g} to "
                f"{high:g}, where the spline is extrapolated",
                ExtrapolationWarning,
            )
        return bspline_basis(z, self.knots, self.degree)[:, 1:] - self.means


@dataclass(frozen=True, eq=False)
class SplineCoder:
    """Drops the smooth columns from the `width` linear ones, and appends their bases."""

    linear: Coder
    width: int
    splines: Mapping[int, Spline]

    def expand(self, x: Floats) -> Floats:
        bases = [spline.basis(x[:, j]) for j, spline in self.splines.items()]
        return np.hstack([np.delete(x, list(self.splines), axis=1), *bases])

    def matrix(self, newdata: Any) -> tuple[Floats, Floats | None, pd.Index]:
        x, offset, index = self.linear.matrix(newdata)
        return self.expand(x), offset, index

    def only(self, columns: Ints) -> Coder:
        plain = np.delete(np.arange(self.width), list(self.splines))
        bases = [np.full(len(spline.means), j) for j, spline in self.splines.items()]
        sources = np.concatenate([plain, *bases])
        read = np.unique(sources[columns])
        splines = {int(read.searchsorted(j)): s for j, s in self.splines.items() if j in read}
        coder = SplineCoder(self.linear.only(read), len(read), splines)
        return picked(coder, np.flatnonzero(np.isin(sources, read)), columns)


def with_splines(design: Design, splines: Mapping[int, Spline]) -> Design:
    coder = SplineCoder(design.coder, len(design.columns), splines)
    kept = [j for j in range(len(design.columns)) if j not in splines]
    added = [(s.term, k + 1) for s in splines.values() for k in range(len(s.means))]
    return replace(
        design,
        x=coder.expand(design.x),
        columns=(*(design.columns[j] for j in kept), *(f"{term}{k}" for term, k in added)),
        terms=(*(design.terms[j] for j in kept), *(term for term, _ in added)),
        coder=coder,
    )

"""Predictions as functions: conditional quantiles, distributions and densities."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import (
    TYPE_CHECKING,
    Any,
    TypeAlias,
    TypeVar,
    get_args,
    overload,
)

import numpy as np
import pandas as pd

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import (
    ArrayLike,
    Floats,
    Numbers,
)
from pyqrsel.design.arrays import as_floats
from pyqrsel.inference.adaptive_kernel import akj, as_number
from pyqrsel.inference.rearrangement import sorted_pieces
from pyqrsel.quantreg.common.options import FunctionType

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_QUANTILE_AXES, _DISTRIBUTION_AXES = ("τ", "Q(τ)"), ("y", "F(y)")


class StepFunction:
    """A right-continuous step function, as R's `stepfun(knots, values)`.

    It is `values[0]` below `knots[0]`, and `values[k + 1]` from `knots[k]` on. Call it on a number
    or an array.
    """

    def __init__(
        self, knots: ArrayLike, values: ArrayLike, *, labels: tuple[str, str] = ("x", "f(x)")
    ) -> None:
        self.knots = np.array(as_floats(knots, "knots"), ndmin=1)
        self.values = np.array(as_floats(values, "values"), ndmin=1)
        self._labels = labels
        if self.knots.ndim > 1 or not self.knots.size:
            raise InputError("knots must be a flat, non-empty list of numbers")
        if self.values.shape != (len(self.knots) + 1,):
            raise InputError(f"{len(self.knots)} knots need {len(self.knots) + 1} values")
        if not (np.isfinite(self.knots).all() and np.isfinite(self.values).all()):
            raise InputError("the knots and values of a step function must be finite")
        if (np.diff(self.knots) < 0.0).any():
            raise InputError("knots must be in increasing order")

    @overload
    def __call__(self, x: float) -> float: ...
    @overload
    def __call__(self, x: Numbers) -> Floats: ...
    def __call__(self, x: float | Numbers) -> float | Floats:
        """The value at each `x`."""
        at = as_floats(x, "x")
        return np.where(np.isnan(at), np.nan, self.values[self.knots.searchsorted(at, "right")])[()]

    def plot(self, ax: Axes | None = None, **style: Any) -> Figure:
        """Draw on the axes `ax`, or on a new figure, with matplotlib's line `style`."""
        from pyqrsel.plots.curves import plot_curve

        margin = 0.04 * (np.ptp(self.knots) or 1.0)
        x = np.r_[self.knots[0] - margin, self.knots.repeat(2), self.knots[-1] + margin]
        return plot_curve(x, self.values.repeat(2), self._labels, ax, **style)

    def __repr__(self) -> str:
        return (
            f"<StepFunction: {len(self.knots)} knots from {self.knots[0]:.7g} to "
            f"{self.knots[-1]:.7g}, values from {self.values.min():.7g} to {self.values.max():.7g}>"
        )


@dataclass(frozen=True, eq=False, repr=False)
class DensityFunction:
    """A density, linear between its `values` at its `knots`. As in R, it is NaN beyond them."""

    knots: Floats
    values: Floats

    @overload
    def __call__(self, x: float) -> float: ...
    @overload
    def __call__(self, x: Numbers) -> Floats: ...
    def __call__(self, x: float | Numbers) -> float | Floats:
        """The density at each `x`."""
        return np.interp(as_floats(x, "x"), self.knots, self.values, np.nan, np.nan)

    def plot(self, ax: Axes | None = None, **style: Any) -> Figure:
        """Draw on the axes `ax`, or on a new figure, with matplotlib's line `style`."""
        from pyqrsel.plots.curves import plot_curve

        return plot_curve(self.knots, self.values, ("y", "f(y)"), ax, **style)

    def __repr__(self) -> str:
        return f"<DensityFunction from {self.knots[0]:.7g} to {self.knots[-1]:.7g}>"


#: A function for each row, or None for a row with a missing value.
Steps: TypeAlias = list[StepFunction | None]
Densities: TypeAlias = list[DensityFunction | None]
_Step = TypeVar("_Step", bound=StepFunction | None)


@overload
def rearrange(
    f: StepFunction, xmin: float | None = None, xmax: float | None = None
) -> StepFunction: ...
@overload
def rearrange(
    f: Sequence[_Step], xmin: float | None = None, xmax: float | None = None
) -> list[_Step]: ...
def rearrange(
    f: StepFunction | Sequence[StepFunction | None],
    xmin: float | None = None,
    xmax: float | None = None,
) -> StepFunction | Sequence[StepFunction | None]:
    """The increasing rearrangement of a `StepFunction`, or of each in a list.

    The steps between `xmin` and `xmax`, by default the first and last knots, are put in order, each
    with its length (Chernozhukov, Fernández-Val and Galichon 2010).
    """
    if isinstance(f, list | tuple):
        return [None if each is None else rearrange(each, xmin, xmax) for each in f]
    if not isinstance(f, StepFunction):
        raise InputError(
            f"rearrange takes a StepFunction or a list of them, not a {type(f).__name__}: "
            "use predict(..., stepfun=True)"
        )
    low = f.knots[0] if xmin is None else as_number(xmin, "xmin")
    high = f.knots[-1] if xmax is None else as_number(xmax, "xmax")
    if low > high:
        raise InputError(f"xmin must not exceed xmax, but they are {low:g} and {high:g}")
    edges = np.r_[low, f.knots[(f.knots >= low) & (f.knots <= high)], high]
    values, knots = sorted_pieces(f(edges[:-1]), edges)
    return StepFunction(knots, np.r_[values[0], values, values[-1]], labels=f._labels)


def from_levels(fits: pd.DataFrame, taus: float | Floats, type: str = "Qhat") -> list[Any]:
    """A function for each row of `fits`, the fitted quantiles at the increasing `taus`.

    A row with a missing value gives None.
    """
    levels = np.atleast_1d(np.asarray(taus, np.float64))
    if len(levels) < 2:
        raise InputError("predictions as functions need a fit at several levels of tau")
    return _by_row(fits, levels, type, _lagged_distribution)


def from_pieces(fits: pd.DataFrame, breakpoints: Floats, type: str = "Qhat") -> list[Any]:
    """The same for a path: `fits` has a column for each piece."""
    values = fits.to_numpy()
    return _by_row(np.hstack([values, values[:, -1:]]), breakpoints, type, _exact_distribution)


def _by_row(
    fits: Any, taus: Floats, type: str, distribution: Callable[[Floats, Floats], StepFunction]
) -> list[Any]:
    builders = {"Qhat": _quantile, "Fhat": distribution, "fhat": _density}
    if not isinstance(type, str) or type not in get_args(FunctionType):
        raise InputError(f"type must be 'Qhat', 'Fhat' or 'fhat', not {type!r}")
    rows = np.asarray(fits, np.float64)
    return [None if np.isnan(row).any() else builders[type](row, taus) for row in rows]


def _quantile(fits: Floats, taus: Floats) -> StepFunction:
    return StepFunction(taus, np.append(fits[0], fits), labels=_QUANTILE_AXES)


def _lagged_distribution(fits: Floats, taus: Floats) -> StepFunction:
    """R's convention for a grid: from the fit at one level on, F is the level before it."""
    order = np.argsort(fits, kind="stable")
    values = np.append(taus[0], taus[np.maximum(order - 1, 0)])
    return StepFunction(fits[order], values, labels=_DISTRIBUTION_AXES)


def _exact_distribution(fits: Floats, breakpoints: Floats) -> StepFunction:
    """F(y) = ∫ 1{Q(τ) ≤ y} dτ, with the levels below the path's range counted as below it."""
    knots, values = sorted_pieces(fits[:-1], breakpoints)
    return StepFunction(knots, values, labels=_DISTRIBUTION_AXES)


def _density(fits: Floats, taus: Floats) -> DensityFunction:
    """R's convention: the fit at a level has the mass back to the level before, on R's grid."""
    centres, masses = fits[1:], np.diff(taus)
    middle = masses @ centres
    reach = 10.0 * np.sqrt(masses @ (centres - middle) ** 2)
    grid = np.linspace(middle - reach, middle + reach, 300)
    return DensityFunction(grid, akj(centres, grid, masses).dens)

"""`lprq`: locally linear quantile regression on one variable."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pyqrsel.core.checks import as_fraction, number_above, whole_number
from pyqrsel.core.errors import InputError, unheard, warn
from pyqrsel.core.progress import with_progress
from pyqrsel.core.types import ArrayLike, Floats
from pyqrsel.design.arrays import as_floats, as_vector
from pyqrsel.design.language.table import shared_index
from pyqrsel.quantreg.derived.printing import Printed
from pyqrsel.solvers.dispatch import make_solver
from pyqrsel.solvers.simplex.collinearity import AliasedColumns
from pyqrsel.solvers.simplex.driver import Simplex

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Beyond this many bandwidths a row's weight is below 1e-16 of the kernel's peak.
_REACH = 8.6


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LocalFit(Printed):
    """What `lprq` returns.

    Attributes
    ----------
    xx
        The m points, equally spaced over the range of x.
    fv, dv
        The fitted quantile and its slope at each. They are NaN where too few rows are near.
    tau, h
        The level and the bandwidth.
    """

    xx: Floats
    fv: Floats
    dv: Floats
    tau: float
    h: float
    _x: pd.Series
    _y: pd.Series

    def plot(self) -> Figure:
        """The data and the fitted curve, as a matplotlib figure."""
        from pyqrsel.plots.scatter import plot_curves_over_data

        curve = pd.DataFrame({self.tau: self.fv}, self.xx)
        return plot_curves_over_data(self._x, self._y, curve, True, [])

    def _printed(self) -> tuple[str, pd.DataFrame, list[str]]:
        heading = f"Locally linear quantile regression: tau = {self.tau:g}, h = {self.h:g}"
        return heading, pd.DataFrame({"xx": self.xx, "fv": self.fv, "dv": self.dv}), []


def lprq(x: ArrayLike, y: ArrayLike, h: float, tau: float = 0.5, m: int = 50) -> LocalFit:
    """At each of `m` points x₀, the exact fit of y on x − x₀ with the weights φ((x − x₀)/h).

    Parameters
    ----------
    x, y
        Vectors of the same length, without missing values.
    h
        The bandwidth, in the units of x: the standard deviation of the normal kernel φ.
    tau
        The level.
    m
        The number of points, equally spaced over the range of x.

    Returns
    -------
    LocalFit
    """
    at = as_vector(x, "x", as_floats(x, "x").size)
    response = as_vector(y, "y", len(at))
    shared_index({"x": x, "y": y})
    h, tau, m = number_above(h, "h", 0.0), as_fraction(tau, "tau"), whole_number(m, "m")
    if at.min() == at.max():
        raise InputError("x has only one value, so there is no slope to fit")
    order = np.argsort(at, kind="stable")
    at, response, points = at[order], response[order], np.linspace(at.min(), at.max(), m)
    values, slopes = _local_lines(at, response, points, h, tau).T
    if (lost := np.isnan(values)).all():
        raise InputError(f"h = {h:g} is too small: no point has two values of x near it")
    if lost.any():
        warn(
            f"the fit is NaN at {lost.sum()} of {m} points, the first at x = {points[lost][0]:g}, "
            f"where too few rows lie within reach of h = {h:g}: raise h, or check x for outliers",
            RuntimeWarning,
        )
    return LocalFit(
        xx=points,
        fv=values,
        dv=slopes,
        tau=tau,
        h=h,
        _x=pd.Series(at, name=getattr(x, "name", None) or "x"),
        _y=pd.Series(response, name=getattr(y, "name", None) or "y"),
    )


def _local_lines(x: Floats, y: Floats, points: Floats, h: float, tau: float) -> Floats:
    """(points, 2), for sorted x. Each fit starts at the vertex of the one before."""
    lines, vertex = np.full((len(points), 2), np.nan), np.zeros(0, np.int64)
    for k, point in enumerate(with_progress(points, len(points), "points")):
        nearest = np.abs(x[max((j := np.searchsorted(x, point)) - 1, 0) : j + 1] - point).min() / h
        reach = h * np.hypot(nearest, _REACH)
        first, last = np.searchsorted(x, point - reach), np.searchsorted(x, point + reach, "right")
        if nearest > _REACH or x[first] == x[last - 1]:
            continue
        z, near = x[first:last] - point, y[first:last]
        weights = np.exp(0.5 * (nearest**2 - (z / h) ** 2))
        # The solver warns where the rows that decide the slope weigh too little to be heard.
        with unheard() as doubts:
            try:
                solver = make_solver(np.column_stack([np.ones(len(z)), z]), near, weights, None)
            except AliasedColumns:
                continue
            if isinstance(solver, Simplex) and len(vertex) == 2:
                rows = vertex - first
                if rows.min() >= 0 and rows.max() < len(z):
                    (z0, z1), (y0, y1) = z[rows], near[rows]
                    solver.start_from(rows, near > y0 + (z - z0) * (y1 - y0) / (z1 - z0))
            line = solver.solve(tau).coefficients
        if isinstance(solver, Simplex):
            vertex = solver.interpolated() + first
        if not doubts:
            lines[k] = line
    return lines

"""A change of variables that leaves the simplex well-scaled, well-conditioned data.

Columns and response are centred when a free constant column can absorb the shift, and scaled by
powers of two. Centres are data values, so ties stay exact. Free columns that remain nearly
dependent are orthogonalized. Rows of zero weight are left out.
"""

import math
from dataclasses import dataclass

import numpy as np

from pyqrsel.core.types import Bools, Floats, Ints
from pyqrsel.solvers.jit import inner, kernel
from pyqrsel.solvers.jit.elementwise import each, greatest, summed
from pyqrsel.solvers.simplex.collinearity import orthogonalizer, precise_product
from pyqrsel.solvers.simplex.state import Problem

_SAMPLE = 15
#: A column has values of two sizes when its mean distance from the centre is this many medians.
_TWO_SIZES = 1024.0


@dataclass(slots=True)
class Units:
    """How the conditioned problem relates to the given one."""

    rows: Ints | None  # the rows kept, when some had zero weight
    constant: int  # the free constant column, or -1
    level: float  # its value
    centre: Floats
    scale: Floats
    weight: float
    mixed: Ints | None = None  # the orthogonalized columns
    mixing: Floats | None = None  # their new values are the old times this
    y_centre: float = 0.0
    y_scale: float = 1.0

    def response(self, y: Floats, out: Floats) -> None:
        """Condition a response into `out`, and keep its centre and scale."""
        kept = np.array(y if self.rows is None else y[self.rows], ndmin=2)
        centre, scale = np.empty(1), np.empty(1)
        standardize(kept, self.constant >= 0, -1, False, centre, scale)
        out[:], self.y_centre, self.y_scale = kept[0], centre[0], scale[0]

    def coefficients(self, beta: Floats, columns: Ints | None = None) -> Floats:
        """Coefficients in the given units, along the last axis.

        `columns` says which ones `beta` holds. It is sorted, and includes every free column.
        """
        which = slice(None) if columns is None else columns
        if self.mixed is not None and self.mixing is not None:
            at = self.mixed if columns is None else np.searchsorted(columns, self.mixed)
            beta = beta.copy()
            beta[..., at] = beta[..., at] @ self.mixing.T
        beta = beta * (self.y_scale / self.scale[which])
        if self.constant >= 0:
            first = self.constant if columns is None else np.searchsorted(columns, self.constant)
            beta[..., first] += (self.y_centre - beta @ self.centre[which]) / self.level
        return beta


def condition(
    x: Floats, y: Floats, weights: Floats | None, free: Bools, screened: bool = False
) -> tuple[Problem, Units]:
    """The conditioned copy of a problem. Raises `AliasedColumns` for dependent free columns."""
    rows = None
    if weights is None:
        w, weight = np.ones(len(y)), 1.0
    else:
        if not weights.all():
            rows = np.flatnonzero(weights)
            x, weights = x[rows], weights[rows]
        weight = 2.0 ** math.frexp(weights.max())[1]
        w = weights / weight
    n, p = x.shape
    xt = np.array(x.T, order="C")
    centre, scale, total, mass, top, l1 = np.zeros((6, p))
    constant = constant_column(xt, free)
    units = Units(rows, constant, xt[constant, 0] if constant >= 0 else 1.0, centre, scale, weight)
    standardize(xt, constant >= 0, constant, True, centre, scale)
    columns = np.flatnonzero(free)
    block = xt if len(columns) == p else xt[columns]
    mixing = (
        None if screened else orthogonalizer(block, (centre / scale)[columns], columns, constant)
    )
    if mixing is not None:
        xt[columns] = precise_product(block, mixing)
        units.mixed, units.mixing = columns, mixing
    column_sums(xt, w, total, mass, top)
    data = Problem(np.array(xt.T, order="C"), xt, np.empty(n), w, l1, free, total, mass, top)
    units.response(y, data.y)
    return data, units


@kernel
def constant_column(xt: Floats, free: Bools) -> int:
    for j in range(len(xt)):
        if free[j] and xt[j, 0] != 0.0:
            others = 0
            for i in each(xt.shape[1]):
                others += summed(xt[j, i] != xt[j, 0])
            if not others:
                return j
    return -1


@inner
def _sample_median(values: Floats, centre: float, least: float, absolute: bool) -> float:
    """The upper median of evenly spaced values, or of their distances from `centre` above `least`.

    It only has to shrug off outliers, so a few values do. NaN when no distance is large enough.
    """
    n = len(values)
    stride = max(n // _SAMPLE, 1)
    count = 0
    for i in range(0, n, stride):
        count += not absolute or abs(values[i] - centre) > least
    for i in range(0, n, stride):
        mine = abs(values[i] - centre) if absolute else values[i]
        larger = equal = 0
        for m in range(0, n, stride):
            other = abs(values[m] - centre) if absolute else values[m]
            larger += other > mine
            equal += other == mine
        if larger <= (count - 1) // 2 < larger + equal:
            return mine
    return math.nan


@kernel
def standardize(
    xt: Floats, centred: bool, constant: int, is_design: bool, centre: Floats, scale: Floats
) -> None:
    """Scale by the median distance, which is right for a response however large its outliers.

    In a design the fit passes through large values too, such as the ones of a dummy whose zeros
    carry noise, or codes like 99999999. The scale then lies halfway between the two sizes.
    """
    for j in range(len(xt)):
        values = xt[j]
        middle = _sample_median(values, 0.0, 0.0, False) if centred and j != constant else 0.0
        mean = 0.0
        for i in each(len(values)):
            mean += summed(abs(values[i] - middle))
        mean /= len(values)
        # Distances far below the mean are rounding errors that stand for zero.
        spread = _sample_median(values, middle, 1e-14 * mean, True)
        if not spread > 0.0:
            for i in each(len(values)):
                distance = greatest(abs(values[i] - middle))
                spread = spread if spread > distance else distance
        elif is_design and mean > _TWO_SIZES * spread:
            spread = math.sqrt(spread) * math.sqrt(mean)
        centre[j], scale[j] = middle, 2.0 ** (math.frexp(spread)[1] - 1) if spread > 0.0 else 1.0
        inverse = 1.0 / scale[j]
        for i in each(len(values)):
            values[i] = (values[i] - middle) * inverse


@kernel
def column_sums(xt: Floats, weights: Floats, total: Floats, mass: Floats, top: Floats) -> None:
    weight = 0.0
    for i in each(len(weights)):
        weight += summed(weights[i])
    for j in range(len(xt)):
        signed = absolute = 0.0
        for i in each(len(weights)):
            signed += summed(weights[i] * xt[j, i])
            absolute += summed(weights[i] * abs(xt[j, i]))
        total[j], mass[j] = signed, max(absolute, weight)
        if top[j] == 0.0:  # it does not depend on the weights, so once is enough
            largest = 1.0
            for i in each(len(weights)):
                largest = max(largest, greatest(abs(xt[j, i])))
            top[j] = largest

"""Inverse quantile regression (Chernozhukov and Hansen 2006), without a grid from the user.

For a candidate effect a, y − da is fitted on the controls and the predicted d. The estimate is the
a at which the latter get the coefficient zero. That coefficient is piecewise linear in a, so a scan
of the whole line brackets its roots, and Brent's method finds them.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from pyqrsel.core.types import Floats
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.quantreg.instruments.reading import Equation
from pyqrsel.solvers.simplex.driver import Simplex, Solution

#: A scan ends this many units from its centre. There y only breaks the ties of d.
FAR = 1000.0
#: Roots are found to this many units, and a coefficient below it is zero.
_PRECISION = 1e-9
#: On a larger design a fit from cold is quicker, since it pools rows.
_WARM_CELLS = 400_000


class Shifted:
    """Fits of y − da on some columns. Each starts from the one before, where that is quicker."""

    def __init__(self, equation: Equation, columns: Floats) -> None:
        self._equation = equation
        self._problem = LinearProblem(columns, equation.y, equation.weights)
        self._solver = self._problem.hand_to(Simplex) if columns.size <= _WARM_CELLS else None

    def __call__(self, a: Floats, tau: float) -> Solution:
        y = self._equation.y - self._equation.d @ a
        if self._solver is not None:
            self._solver.set_response(y)
            return self._solver.solve(tau)
        return replace(self._problem, y=y).simplex().solve(tau)


@dataclass(frozen=True, eq=False)
class Line:
    """The effects that ordinary quantile regression gives, and a large step in each.

    A step of one unit changes y − da by about the spread of the residuals.
    """

    centres: Floats
    units: Floats

    @classmethod
    def of(cls, equation: Equation, tau: float) -> "Line":
        columns = np.hstack([equation.d, equation.x])
        beta = (
            LinearProblem(columns, equation.y, equation.weights).simplex().solve(tau).coefficients
        )
        sizes = np.abs(equation.y - columns @ beta)
        sizes = sizes[sizes > 1e-12 * np.abs(equation.y).max()]
        spread = float(np.median(sizes)) if len(sizes) else 1.0
        return cls(beta[: equation.d.shape[1]], spread / np.abs(equation.own_d).mean(axis=0))

    def points(self, j: int, count: int) -> Floats:
        """Evenly spaced in angle: close together near the centre, and with both far ends."""
        angles = np.linspace(-np.pi / 2, np.pi / 2, count)
        return np.asarray(self.centres[j] + self.units[j] * np.tan(angles).clip(-FAR, FAR))


class _Broken(Exception):
    """The second equation has no root at this value of the first effect."""


class Search:
    """`count` is the number of points in a scan."""

    def __init__(self, equation: Equation, count: int) -> None:
        self._count, self._width = count, equation.d.shape[1]
        self._fit = Shifted(equation, np.hstack([equation.predicted, equation.x]))

    def at(self, a: Floats, tau: float) -> tuple[Floats, Floats]:
        """The coefficients of the predicted d, and those of the controls."""
        found = self._fit(a, tau).coefficients
        return found[: self._width], found[self._width :]

    def solutions(self, tau: float, line: Line) -> list[Floats]:
        """The likeliest first. Two effects are solved one within the other."""

        def roots(j: int, values: Callable[[float], float]) -> list[float]:
            return _roots(values, line.points(j, self._count), line.centres[j], line.units[j])

        def last(*first: float) -> list[Floats]:
            found = roots(len(first), lambda a: self.at(np.array([*first, a]), tau)[0][-1])
            return [np.array([*first, a]) for a in found]

        def left_over(first: float) -> float:
            if not (found := last(first)):
                raise _Broken
            return float(self.at(found[0], tau)[0][0])

        return last() if self._width == 1 else [a for b in roots(0, left_over) for a in last(b)]


def _roots(
    function: Callable[[float], float], points: Floats, centre: float, unit: float
) -> list[float]:
    """First those where it falls, as it does at the true effect, and of them the nearest first."""

    @cache
    def value(a: float) -> float:
        return found if abs(found := function(a)) > _PRECISION * unit else 0.0

    known: list[tuple[float, float]] = []
    for a in points.tolist():
        try:
            known.append((a, value(a)))
        except _Broken:
            continue
    roots = [(True, a) for a, own in known if own == 0.0 and abs(a - centre) < FAR * unit / 2]
    for (low, before), (high, after) in pairwise(known):
        if before * after < 0.0:
            try:
                roots.append((before < 0.0, brentq(value, low, high, xtol=_PRECISION * unit)))
            except _Broken:
                continue
    return [a for _, a in sorted(roots, key=lambda root: (root[0], abs(root[1] - centre)))]

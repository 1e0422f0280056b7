"""R's self-starting models, and start values for them.

Each is a + b·g(x), or b·g(x), for a shape g with one or two parameters. Shapes are tried on a grid
that follows the quantiles of x, with a and b fitted under the check loss. So the starts suit the
level, follow the units of the data, and are not moved by a miscoded value.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats
from pyqrsel.solvers.loss import check_loss

_ROWS, _REWEIGHTINGS, _STARTS = 160, 12, 3
#: The shapes, (candidates, n), and a function from their a and b to the parameters.
Shapes = tuple[Floats, Callable[[Floats, Floats], tuple[Floats, ...]]]


@dataclass(frozen=True)
class SelfStarting:
    """`names` are those of R's arguments, the input first."""

    names: tuple[str, ...]
    formula: str
    shapes: Callable[[Floats], Shapes]
    has_constant: bool = False

    def starts(self, x: Floats, y: Floats, weights: Floats | None, tau: float) -> list[Floats]:
        """The best few, which differ in shape; the best comes first."""
        weights = np.ones(len(y)) if weights is None else weights / weights.max()
        rows = np.flatnonzero((weights > 0.0) & np.isfinite(x))
        if (distinct := len(np.unique(x[rows]))) < (needed := len(self.names) - 1):
            raise InputError(
                f"its {needed} parameters need as many distinct values of the input, and there "
                f"are {distinct}"
            )
        rows = rows[np.lexsort((y[rows], x[rows]))]
        if len(rows) > _ROWS:  # irregular steps, so that tied x give all parts of their y
            shares = (np.arange(_ROWS) + np.arange(_ROWS) * 0.618034 % 1.0) / _ROWS
            rows = rows[np.append((shares * len(rows)).astype(np.int64), -1)]
        with np.errstate(all="ignore"):
            shapes, parameters = self.shapes(x[rows])
            a, b, loss = _lines(shapes, y[rows], weights[rows], tau, self.has_constant)
            found = np.column_stack(parameters(a, b))
        loss[~(np.isfinite(found).all(axis=1) & np.isfinite(loss))] = np.inf
        order = np.argsort(loss, kind="stable")[: np.isfinite(loss).sum()]
        if not len(order):
            raise InputError("no start values could be found: give them in start")
        spaced = np.unique(np.array([0, 3, 9][:_STARTS]) * min(len(order), 40) // 40)
        return list(found[order[spaced]])


def _lines(
    shapes: Floats, y: Floats, weights: Floats, tau: float, has_constant: bool
) -> tuple[Floats, Floats, Floats]:
    """a, b and the check loss for each shape, roughly, by reweighted least squares."""
    top = np.abs(shapes).max(axis=1)
    g, off = shapes / top[:, None], np.abs(y - np.median(y))
    spread = float(np.median(off[off > 0.0])) if off.any() else 1.0
    y, pull = y / spread, np.broadcast_to(weights / (off / spread + 1.0), g.shape)
    a = np.zeros(len(g))
    for k in range(_REWEIGHTINGS):
        if has_constant:
            total = pull.sum(axis=1)
            mean = np.einsum("ij,ij->i", pull, g) / total
            centred = g - mean[:, None]
            b = (pull * centred) @ y / np.einsum("ij,ij,ij->i", pull, centred, centred)
            a = pull @ y / total - b * mean
        else:
            b = (pull * g) @ y / np.einsum("ij,ij,ij->i", pull, g, g)
        r = y - a[:, None] - b[:, None] * g
        pull = weights * np.where(r > 0.0, tau, 1.0 - tau) / (np.abs(r) + 0.3 * 0.6**k)
    return a * spread, b * spread / top, check_loss(r, tau) @ weights


def _span(x: Floats) -> float:
    low, high = np.quantile(np.unique(x), [0.1, 0.9], method="nearest")
    return float(high - low) or 1.0


def _places(x: Floats, both_ways: bool) -> tuple[Floats, Floats]:
    """Midpoints and scales of an S-shaped curve, as columns."""
    span, inner = _span(x), np.quantile(np.unique(x), np.linspace(0.08, 0.92, 7))
    middles = np.append(inner, [inner[0] - 0.3 * span, inner[-1] + 0.3 * span])
    scales = span * np.array([0.015, 0.05, 0.12, 0.3, 0.8])
    grid = np.meshgrid(middles, np.append(scales, -scales) if both_ways else scales)
    return grid[0].reshape(-1, 1), grid[1].reshape(-1, 1)


def _logistic(x: Floats) -> Shapes:
    m, s = _places(x, both_ways=True)
    return 1.0 / (1.0 + np.exp((m - x) / s)), lambda a, b: (b, m, s)


def _four_parameter(x: Floats) -> Shapes:
    m, s = _places(x, both_ways=False)
    return 1.0 / (1.0 + np.exp((m - x) / s)), lambda a, b: (a, a + b, m, s)


def _gompertz(x: Floats) -> Shapes:
    """A negative b2 gives a curve that falls to its asymptote, or rises ever faster."""
    m, s = _places(x, both_ways=True)
    b2, b3 = np.vstack([np.exp(m / s), -np.exp(m / s)]), np.exp(-1.0 / np.vstack([s, s]))
    return np.exp(-b2 * b3**x), lambda a, b: (b, b2, b3)


def _asymptotic(x: Floats) -> Shapes:
    rate = np.geomspace(0.05, 200.0, 25)[:, None] / _span(x)
    return np.exp(-rate * x), lambda a, b: (a, a + b, np.log(rate))


def _michaelis_menten(x: Floats) -> Shapes:
    low, high = np.quantile(np.unique(np.abs(x[x != 0.0])), [0.05, 0.9], method="nearest")
    k = np.geomspace(low / 10.0, high * 30.0, 25)[:, None] * (-1.0 if np.median(x) < 0.0 else 1.0)
    return x / (k + x), lambda a, b: (b, k)


SELF_STARTING = {
    "SSlogis": SelfStarting(
        ("input", "Asym", "xmid", "scal"), "Asym / (1 + exp((xmid - input) / scal))", _logistic
    ),
    "SSasymp": SelfStarting(
        ("input", "Asym", "R0", "lrc"),
        "Asym + (R0 - Asym) * exp(-exp(lrc) * input)",
        _asymptotic,
        has_constant=True,
    ),
    "SSmicmen": SelfStarting(("input", "Vm", "K"), "Vm * input / (K + input)", _michaelis_menten),
    "SSgompertz": SelfStarting(("x", "Asym", "b2", "b3"), "Asym * exp(-b2 * b3^x)", _gompertz),
    "SSfpl": SelfStarting(
        ("input", "A", "B", "xmid", "scal"),
        "A + (B - A) / (1 + exp((xmid - input) / scal))",
        _four_parameter,
        has_constant=True,
    ),
}

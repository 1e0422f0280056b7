"""The Frisch–Newton interior point: Portnoy and Koenker (1997), Koenker and Ng (2005).

With A = (X; R) and a = (d + 1 − τ; λ), Mehrotra's predictor and corrector follow

    A'a = X'(1 − τ),   a + s = 1,   (y; r) − Aβ = v − z,   a·z = s·v = μ

towards μ = 0. The rows of R have no upper bound, and so no s and no v.
"""

from typing import Any, Protocol

import numpy as np

from pyqrsel.core.types import Floats
from pyqrsel.solvers.constrained import passes
from pyqrsel.solvers.constrained.normal_equations import Solve
from pyqrsel.solvers.constrained.program import OUTLIER, Point, Program

_MOST_STEPS = 300
#: In the tails a few rows block the predictor, and Mehrotra's rule alone would then only centre.
_MOST_CENTRING = 0.1
#: Points are kept for a proof from the first relative gap on, and the iteration ends at the second.
_NEAR, _DONE = 1e-10, 1e-14


class Equations(Protocol):
    """What the iteration needs of `NormalEquations`."""

    rows: Any

    def factor(self, q: Floats) -> tuple[Solve, Floats]: ...


def frisch_newton(
    program: Program,
    normal: Equations,
    start: Floats | None = None,
    centring: float = _MOST_CENTRING,
) -> tuple[Point, bool]:
    """The last point with a proof and True, or else the last of all and False."""
    rows, taus, (count, p), n = normal.rows, program.taus, program.rows.shape, len(program.taus)
    beta, now = _start(program, normal, start)
    residuals, q, change = np.empty(count), np.empty(count), np.empty((count, 3))
    gap, floor = float((now[:, :2] * now[:, 2:]).sum()), 1e-6 * program.tails.sum()
    near: list[Point] = []
    for _ in range(_MOST_STEPS):
        right, more = np.zeros(p), np.zeros((p, 2))
        loss = passes.weigh(rows, program.targets, taus, beta, now, OUTLIER, residuals, q, right)
        if gap <= _NEAR * (loss + floor):
            near.append(Point(beta, _duals(now, taus)))
            if gap <= _DONE * (loss + floor) or len(near) > 8:
                break
            if len(near) > 3 and program.proves(near[-1]):
                return near[-1], True
        solve, _ = normal.factor(q)
        left = passes.predict(rows, n, solve(right), now, residuals, q, change, more)
        mu = min((left / gap) ** 3, centring) * gap / (count + n)
        step = solve(right + more @ (mu, 1.0))
        length, gap = passes.correct(rows, n, step, mu, now, residuals, q, change)
        if not np.isfinite(gap):
            break
        beta = beta + length * step
    proved = next(filter(program.proves, reversed(near)), None)
    return proved or Point(beta, _duals(now, taus)), proved is not None


def _start(program: Program, normal: Equations, beta: Floats | None) -> tuple[Floats, Floats]:
    """β, by least squares if it is not given, and a line (a, s, z, v) with d = 0 for each row."""
    rows, taus, n = program.rows, program.taus, len(program.taus)
    if beta is None:
        observed = np.append(np.ones(n), np.zeros(rows.shape[0] - n))
        solve, _ = normal.factor(observed)
        beta = solve((observed * np.clip(program.targets, -OUTLIER, OUTLIER)) @ rows)
    residuals = program.targets - rows @ beta
    margin = max(0.1 * np.minimum(np.abs(residuals[:n]), OUTLIER).mean(), 1e-8)
    now = np.ones((len(residuals), 4))
    a, s, z, v = now.T
    a[:n], s[:n] = 1.0 - taus, taus
    z[:n], v[:n] = np.maximum(-residuals[:n], 0.0) + margin, np.maximum(residuals[:n], 0.0) + margin
    z[n:], v[n:] = np.abs(residuals[n:]) + margin, 0.0
    return beta, now


def _duals(now: Floats, taus: Floats) -> Floats:
    """(d; λ), each from the nearer bound, which keeps its precision."""
    a, s = now[: len(taus), :2].T
    return np.append(np.where(s < a, taus - s, taus - 1.0 + a), now[len(taus) :, 0])

"""A Frisch–Newton interior point (Portnoy and Koenker 1997) that stops once most rows have a side.

Mehrotra's predictor and corrector follow

    X'W(a − 1 + τ) = 0,   a + s = 1,   y − Xβ = v − z,   a·z = μ·(1 − lean),   s·v = μ·lean

towards μ = 0, with a smaller μ for rows of more than the usual weight. `lean` lies between τ and a
half. It keeps the path near a = 1 − τ, which saves most of the steps at tail levels. Nothing here
is proved: the last point is only a start for the simplex.
"""

from dataclasses import dataclass

import numpy as np

from pyqrsel.core.types import Bools, Floats
from pyqrsel.solvers.jit import inner, kernel
from pyqrsel.solvers.jit.elementwise import choose, each, greatest, summed
from pyqrsel.solvers.large.rows import Rows

_MOST_STEPS = 150
#: The share of the way to the boundary that a step goes.
_STEP = 0.99
#: The odds of `lean` are those of τ to this power.
_LEAN = 0.7
#: A row has a side once its dual has come all but this share of the way there.
_DECIDED = 0.05
#: At this gap, relative to the size of the residuals, rows without a side are ties.
_CONVERGED = 1e-9


@dataclass(frozen=True, eq=False)
class Estimate:
    residuals: Floats
    dual: Floats
    doubt: Floats  # how far each dual is from the side of its residual; 1 at the start
    tied: Bools  # rows that the optimum passes through, as far as that is known

    @property
    def undecided(self) -> int:
        return int(np.count_nonzero(self.doubt > _DECIDED))


def interior_point(
    rows: Rows, tau: float, most_undecided: int, start: Floats | None = None
) -> Estimate:
    """`start` has the residuals of a fit around which the rows were chosen, half on each side."""
    x, w, n = rows.x, rows.weights, len(rows.y)
    tau = min(max(tau, 0.1 / n), 1.0 - 0.1 / n)
    residuals, level = (_first_residuals(rows, tau), tau) if start is None else (start, 0.5)
    lean = level**_LEAN / (level**_LEAN + (1.0 - level) ** _LEAN)
    ease = np.minimum(np.quantile(w[:: max(n // 1009, 1)], 0.9) / w, 1.0)
    mu = 3.0 * max(_size(residuals), 1e-12) * (4.0 * level * (1.0 - level)) ** (1.0 - _LEAN)
    state, change = (
        _centred(residuals, mu * (1.0 - lean) * ease, mu * lean * ease),
        np.zeros((4, n)),
    )
    q, pull, target, doubt = np.empty((4, n))
    mass, infeasible, converged = w @ ease, 1.0, False
    for _ in range(_MOST_STEPS):
        gap, undecided = _weigh(state, w, residuals, tau, level, q, target, doubt)
        scale = min(level, 1.0 - level) * mass * (_size(residuals) + 1e-7)
        converged = bool(gap <= _CONVERGED * scale)
        if converged or (undecided <= most_undecided and infeasible < 1e-3):
            break
        if (factor := rows.factor(q)) is None:
            converged = True
            break
        solve = factor[0]
        fall = x @ solve(target @ x)
        dual, primal = _lengths(*_direction(state, w, q, residuals, fall, 0.0, change))
        mu = (_gap_after(state, w, change, dual, primal) / gap) ** 3 * gap / mass
        _aim(state, ease, residuals, mu * (1.0 - lean), mu * lean, change, pull)
        target += q * (pull - residuals)
        fall = x @ solve(target @ x)
        dual, primal = _lengths(*_direction(state, w, q, pull, fall, 1.0, change))
        if not np.isfinite(dual + primal + fall.sum()):
            break
        _advance(state, change, residuals, fall, dual, primal)
        infeasible *= 1.0 - dual
    tied = converged & (np.abs(residuals) < doubt * (_size(residuals) + 1e-7))
    return Estimate(residuals, state[0] / (state[0] + state[1]), doubt, tied)


def _centred(r: Floats, lower: Floats, upper: Floats) -> Floats:
    """(a, s, z, v) with a·z = `lower` and s·v = `upper`. The duals need not be feasible."""
    near = np.where(r > 0.0, lower, upper)
    b = np.abs(r) - lower - upper
    root = np.sqrt(b * b + 4.0 * near * np.abs(r)) + np.abs(b)
    smaller = np.where(b > 0.0, 2.0 * near * np.abs(r) / root, root / 2.0)
    z, v = smaller + np.maximum(-r, 0.0), smaller + np.maximum(r, 0.0)
    return np.array([lower / z, upper / v, z, v])


def _size(residuals: Floats) -> float:
    """In units of the spread of y, and deaf to outliers."""
    return float(np.minimum(np.abs(residuals[:: max(len(residuals) // 1009, 1)]), 1.0).mean())


def _first_residuals(rows: Rows, tau: float) -> Floats:
    """Of least squares with outliers drawn in, shifted to the level."""
    residuals, step = rows.y.copy(), max(len(rows.y) // 2003, 1)
    if (factor := rows.factor(rows.weights)) is None:
        return residuals
    solve = factor[0]
    for _ in range(2):
        limit = 3.0 * np.quantile(np.abs(residuals[::step]), 0.9)
        residuals -= rows.x @ solve((rows.weights * np.clip(residuals, -limit, limit)) @ rows.x)
    shift = np.quantile(residuals[::step], tau)
    residuals -= rows.x @ solve(shift * rows.weights @ rows.x)
    return residuals


def _lengths(dual_rate: float, primal_rate: float) -> tuple[float, float]:
    """The steps for (a, s) and for (β, z, v), from the fastest relative fall in each."""
    return _STEP / max(dual_rate, _STEP), _STEP / max(primal_rate, _STEP)


@kernel
def _weigh(
    state: Floats, w: Floats, r: Floats, tau: float, level: float, q: Floats, target: Floats,
    doubt: Floats,
) -> tuple[float, int]:  # fmt: skip
    """Fill in the normal equations of the predictor. Returns the gap and the rows in doubt."""
    a, s, z, v = state[0], state[1], state[2], state[3]
    gap, undecided = 0.0, 0
    for i in each(len(w)):
        q[i] = w[i] * a[i] * s[i] / (z[i] * s[i] + v[i] * a[i])
        target[i] = q[i] * r[i] + w[i] * (tau - s[i])
    for i in each(len(w)):
        gap += summed(w[i] * (a[i] * z[i] + s[i] * v[i]))
        above, below = s[i] / level, a[i] / (1.0 - level)
        doubt[i] = choose(r[i] > 0.0, above, below)
        undecided += summed(doubt[i] > _DECIDED)
    return gap, undecided


@kernel
def _direction(
    state: Floats, w: Floats, q: Floats, pull: Floats, fall: Floats, aimed: float, change: Floats
) -> tuple[float, float]:
    """Newton's step into `change`, towards the aims that it holds if `aimed` is 1."""
    a, s, z, v = state[0], state[1], state[2], state[3]
    da, rate, dz, dv = change[0], change[1], change[2], change[3]
    for i in each(len(w)):
        da[i] = q[i] / w[i] * (pull[i] - fall[i])
    for i in each(len(w)):
        dz[i] = aimed * dz[i] - z[i] - z[i] * da[i] / a[i]
    for i in each(len(w)):
        dv[i] = aimed * dv[i] - v[i] + v[i] * da[i] / s[i]
    for i in each(len(w)):
        bound = choose(da[i] > 0.0, s[i], a[i])
        rate[i] = abs(da[i]) / bound
    dual = _take_largest(rate)
    for i in each(len(w)):
        first, second = -dz[i] / z[i], -dv[i] / v[i]
        larger = choose(first > second, first, second)
        rate[i] = choose(larger > 0.0, larger, 0.0)
    return dual, _take_largest(rate)


@inner
def _take_largest(values: Floats) -> float:
    """Of non-negative values, by their bit patterns, which vectorize. It overwrites the first."""
    bits, top = values.view(np.int64), 0
    for i in each(len(bits)):
        top = max(top, greatest(bits[i]))
    bits[0] = top
    return float(values[0])


@kernel
def _gap_after(state: Floats, w: Floats, change: Floats, dual: float, primal: float) -> float:
    a, s, z, v = state[0], state[1], state[2], state[3]
    da, dz, dv, gap = change[0], change[2], change[3], 0.0
    for i in each(len(w)):
        gap += summed(w[i] * (a[i] + dual * da[i]) * (z[i] + primal * dz[i]))
        gap += summed(w[i] * (s[i] - dual * da[i]) * (v[i] + primal * dv[i]))
    return gap


@kernel
def _aim(
    state: Floats, ease: Floats, r: Floats, lower: float, upper: float, change: Floats, pull: Floats
) -> None:
    """Replace the predictor's changes of z and v by the corrector's aims for them."""
    a, s, da, dz, dv = state[0], state[1], change[0], change[2], change[3]
    for i in each(len(r)):
        dz[i] = (lower * ease[i] - da[i] * dz[i]) / a[i]
    for i in each(len(r)):
        dv[i] = (upper * ease[i] + da[i] * dv[i]) / s[i]
    for i in each(len(r)):
        pull[i] = r[i] + dz[i] - dv[i]


@kernel
def _advance(
    state: Floats, change: Floats, r: Floats, fall: Floats, dual: float, primal: float
) -> None:
    for k, step, row in ((0, dual, 0), (1, -dual, 0), (2, primal, 2), (3, primal, 3)):
        values, by = state[k], change[row]
        for i in each(len(r)):
            values[i] += step * by[i]
    for i in each(len(r)):
        r[i] -= primal * fall[i]

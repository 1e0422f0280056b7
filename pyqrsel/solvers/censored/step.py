"""One step of any censored fit, on the simplex:  min Σᵢ mᵢ (xᵢ'β − yᵢ)⁺ − pull'β.

It is a quantile regression in which some weight has gone to y = +∞, where only its `pull` is felt.
The simplex reads its linear term from `Problem.total`, so no far row has to stand in for that.
"""

import numpy as np

from pyqrsel.core.types import Floats
from pyqrsel.solvers.jit import inner
from pyqrsel.solvers.simplex import pivoting
from pyqrsel.solvers.simplex.certificate import ACCURACY, ROUNDING
from pyqrsel.solvers.simplex.pivoting import Plan, Tape
from pyqrsel.solvers.simplex.state import DONE, STUCK, Basis, Problem
from pyqrsel.solvers.simplex.vectors import add_rows, dot, fill


def median_plan(p: int) -> Plan:
    return Plan(np.full(2, 0.5), np.zeros((1, p)), np.ones(p))


@inner
def optimize(
    data: Problem, basis: Basis, plan: Plan, tape: Tape, pull: Floats, beta: Floats
) -> int:
    """Pivot to the optimum for the masses in `data.weights`. DONE means that `beta` is proved."""
    n, status = len(data.y), basis.status[0]
    for j in range(len(pull)):
        data.total[j] = 2.0 * (dot(data.xt[j], data.weights, n) - pull[j])
    for i in range(n):
        basis.jump[i] = data.weights[i]
    status.stale = True
    code = pivoting.run(data, basis, plan, tape)
    if code != DONE:
        return code
    status.aimed = False
    return DONE if _is_proved(data, basis, pull, beta) else STUCK


@inner
def _is_proved(data: Problem, basis: Basis, pull: Floats, beta: Floats) -> bool:
    """β is optimal if Σ uᵢxᵢ = pull, with uᵢ = mᵢ below the fit, 0 above it, and between on it."""
    n, k, fitted, share = len(data.y), basis.status[0].k, basis.rate, basis.urgency
    fill(fitted, 0.0, n)
    add_rows(fitted, data.xt, basis.columns, basis.value[n:], k)
    for i in range(n):
        share[i] = data.weights[i] if basis.side[i] < 0.0 else 0.0
    for a in range(k):
        row = basis.rows[a]
        beta[basis.columns[a]] = basis.value[n + a]
        share[row] = data.weights[row] - min(max(basis.dual[a], 0.0), data.weights[row])
    gap, size, proved = 0.0, 0.0, k == len(beta)
    for i in range(n):
        excess = fitted[i] - data.y[i]
        gap += excess * ((data.weights[i] if excess > 0.0 else 0.0) - share[i])
    for j in range(len(beta)):
        proved &= abs(dot(data.xt[j], share, n) - pull[j]) <= ACCURACY * data.mass[j]
        size += data.mass[j] * abs(beta[j])
    return proved and gap <= ROUNDING * size


def falls_for_ever(data: Problem, basis: Basis, pull: Floats) -> bool:
    """Whether the edge on which the pivots stuck proves that the objective has no minimum."""
    k, ray = basis.status["k"][0], np.zeros(len(pull))
    ray[basis.columns[:k]] = basis.work[0, :k]
    noise = 1e-14 * (data.mass @ np.abs(ray))
    return any(
        data.weights @ np.maximum(data.x @ edge, 0.0) - pull @ edge < -noise for edge in (ray, -ray)
    )

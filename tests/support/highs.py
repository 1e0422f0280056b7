"""HiGHS as the independent judge of quantile regression problems."""

import numpy as np
from scipy.optimize import linprog

TIGHT = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


def objective(x, y, beta, tau, weights=None, l1=None):
    """In extended precision, so that large offsets cost no digits here."""
    residuals = y.astype(np.longdouble) - x.astype(np.longdouble) @ np.asarray(beta, np.longdouble)
    losses = np.maximum(tau * residuals, (tau - 1) * residuals)
    total = losses.sum() if weights is None else losses @ weights
    used = np.asarray(beta) != 0
    return float(total + (0 if l1 is None else l1[used] @ np.abs(np.asarray(beta)[used])))


def _program(x, y, tau, weights, l1):
    """Cost and equations over (β⁺, β⁻, r⁺, r⁻) ≥ 0."""
    n, p = x.shape
    weights = np.ones(n) if weights is None else weights
    l1 = np.zeros(p) if l1 is None else l1
    cost = np.concatenate([l1, l1, tau * weights, (1 - tau) * weights])
    return cost, np.hstack([x, -x, np.eye(n), -np.eye(n)])


def solve(x, y, tau, weights=None, l1=None):
    """(coefficients, objective)."""
    cost, equations = _program(x, y, tau, weights, l1)
    result = linprog(cost, A_eq=equations, b_eq=y, options=TIGHT)
    assert result.status == 0, result.message
    beta = result.x[: x.shape[1]] - result.x[x.shape[1] : 2 * x.shape[1]]
    return beta, objective(x, y, beta, tau, weights, l1)


def face_width(x, y, tau, weights=None, l1=None):
    """How far the optima extend along a fixed, generic direction."""
    cost, equations = _program(x, y, tau, weights, l1)
    best = solve(x, y, tau, weights, l1)[1]
    direction = np.random.default_rng(0).uniform(1, 2, x.shape[1])
    along = np.concatenate([direction, -direction, np.zeros(2 * len(y))])
    ends = [
        linprog(sign * along, [cost], [best + 1e-10], equations, y, options=TIGHT).fun
        for sign in (1, -1)
    ]
    return -ends[1] - ends[0]

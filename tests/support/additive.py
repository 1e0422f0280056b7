"""Additive fits by HiGHS, with slopes as variables so that no row divides by a gap."""

import numpy as np
from scipy import optimize, sparse

SIGNS = {"I": (1, 0), "D": (-1, 0), "V": (0, 1), "C": (0, -1), "N": (0, 0)}


def _bounds(sign, count):
    """For the positive parts of some variables, and then their negative parts."""
    return [(0, 0 if sign < 0 else None)] * count + [(0, 0 if sign > 0 else None)] * count


def _curve(x, lambda_, constraint, order):
    """Columns for the values, slopes and changes of slope; their own equations; costs; bounds."""
    rise, bend = np.sum([SIGNS[letter] for letter in constraint], axis=0)
    knots, nodes = np.unique(x, return_inverse=True)
    k, width = len(knots), np.median(np.diff(knots)) * np.sqrt(len(knots))
    gaps = np.diff(knots) / width if order else np.ones(k - 1)
    step, turn = (sparse.eye(m - 1, m, 1) - sparse.eye(m - 1, m) for m in (k, k - 1))
    same, gap = sparse.eye(k - 2), sparse.diags(gaps)
    equations = sparse.bmat([[step, -gap, gap, None, None], [None, turn, -turn, -same, same]])
    slopes = np.zeros(k - 1) if order else lambda_ / 2 / np.diff(knots)
    changes = np.full(2 * (k - 2), order * lambda_ / 2 / width)
    costs = np.concatenate([np.zeros(k), slopes, slopes, changes])
    bounds = [(0, 0)] + [(None, None)] * (k - 1) + _bounds(rise, k - 1) + _bounds(bend, k - 2)
    return sparse.eye(k, len(costs), format="csr")[nodes], equations, costs, bounds


def least_objective(y, z, curves, tau, weights=None, l1=None):
    """`curves` has (x, λ, constraint, Dorder) for each term, and `z` the linear columns."""
    n, p = z.shape
    weights, l1 = np.ones(n) if weights is None else weights, np.zeros(p) if l1 is None else l1
    scale = np.median(np.abs(y - np.median(y))) or np.abs(y).mean() or 1.0
    columns, equations, costs, bounds = zip(*(_curve(*curve) for curve in curves), strict=True)
    fits = sparse.hstack([*columns, z, -z, sparse.eye(n), -sparse.eye(n)])
    own = sparse.block_diag([*equations, np.zeros((0, 2 * (p + n)))])
    found = optimize.linprog(
        np.concatenate([*costs, l1, l1, tau * weights, (1 - tau) * weights]) / weights.mean(),
        A_eq=sparse.vstack([fits, own]),
        b_eq=np.append(y / scale, np.zeros(own.shape[0])),
        bounds=sum(bounds, []) + [(0, None)] * (2 * (p + n)),  # noqa: RUF017
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    assert found.status == 0, found.message
    return found.fun * scale * weights.mean()

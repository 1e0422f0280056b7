"""The model linearized at a point: its linear program in a box, and the test of optimality.

Steps are written u, in coordinates where the Jacobian is z, with orthogonal columns of mean square
1. So u is in the units of y, and the simplex is well conditioned whatever the parameters are.
"""

from dataclasses import dataclass

import numpy as np

from pyqrsel.core.types import Bools, Floats, Ints
from pyqrsel.solvers.loss import check_loss
from pyqrsel.solvers.nonlinear.objective import EPSILON, Objective, Point
from pyqrsel.solvers.simplex.driver import Simplex

#: A column is aliased when the earlier ones reproduce it to this share of its length.
_ALIASED = 1e-11
#: A residual is zero up to this many roundings of the terms behind it.
_ROUNDINGS = 8.0
#: The typical residual is read from about this many rows.
_SAMPLE = 2000


@dataclass(frozen=True, eq=False)
class Step:
    """The optimum of the linear program."""

    u: Floats
    gain: float  # the fall of the objective that it predicts
    dual: Floats  # (n,) in [τ − 1, τ]
    rows: Ints  # those that it interpolates; fewer than the parameters if the box stops it


class Tangent:
    """`slopes` is the finite Jacobian, (p, n). Aliased parameters are held where they are.

    The box is aligned with the principal axes of the Jacobian, after each parameter is divided by
    its entry of `scales`: the size of its column (Moré 1978), or `least` if that is more.
    """

    def __init__(self, objective: Objective, point: Point, slopes: Floats, least: Floats) -> None:
        self.objective, self.point, self.slopes = objective, point, slopes
        self.residuals = objective.y - point.fitted
        sizes = np.abs(slopes)
        self.rounding = _ROUNDINGS * EPSILON * (np.abs(point.fitted) + np.abs(point.theta) @ sizes)
        p, n = slopes.shape
        some = np.abs(self.residuals[:: n // _SAMPLE + 1])
        self.typical = float(np.median(some[some > 0.0])) if some.any() else 0.0
        #: A smaller change of the objective cannot be told from rounding.
        self.noise = float(self.rounding.mean() * n**0.5)

        top = sizes.max(axis=1)
        top[top < 1e-290] = np.inf
        triangle = np.linalg.qr((slopes / top[:, None]).T, mode="r") / n**0.5
        lengths = np.linalg.norm(triangle, axis=0)
        self.sizes = np.where(lengths > 0.0, top, 0.0) * lengths
        self.scales = np.maximum(self.sizes, least)
        triangle = triangle / np.where(lengths > 0.0, lengths, 1.0)
        precision = objective.curve.precision
        self.free = free = _independent(triangle, max(_ALIASED, 1e3 * precision))
        self.to_theta, self.axes, self._blur = np.zeros((p, free.sum())), np.zeros(0), 0.0
        if free.any():
            triangle = np.asarray(np.linalg.qr(triangle[:, free], mode="r"))
            turn, axes, _ = np.linalg.svd(triangle * (self.sizes[free] / self.scales[free]))
            inverse = np.linalg.solve(triangle, turn)
            self.to_theta[free] = inverse / self.sizes[free, None]
            self.axes = np.maximum(axes, 1e-100)
            self._blur = precision * float(np.abs(inverse).max())
        self.z = self.to_theta.T @ slopes

    def moved(self, u: Floats) -> Point:
        return self.objective.at(self.point.theta + self.to_theta @ u)

    def length(self, u: Floats) -> float:
        """The radius of the smallest box that holds u."""
        return float((np.abs(u) / self.axes).max(initial=0.0))

    def step(self, radius: float, rows: Ints, residuals: Floats | None = None) -> Step:
        """The best step in the box, from the vertex through `rows` if they make one."""
        residuals = self.residuals if residuals is None else residuals
        return self._solve(radius * self.axes, rows, residuals)

    def short_step(self) -> Step:
        """A step that is only just too long for rounding to decide its direction."""
        half = 1e-6 * self.typical + 100.0 * self.rounding.mean() or 1.0
        return self._solve(np.full(len(self.z), half), np.zeros(0, np.int64), self.residuals)

    def violation(self, step: Step | None = None) -> float:
        """How far the duals a of a step are from proving that the point is stationary.

        It is so when z'a = 0 and Σ ρτ(r) = a'r. This is the larger of the two errors, each as a
        share of its scale, less what rounding explains. Without a step, a short one is made.
        """
        if not self.free.any():
            return 0.0
        step, tau, r = step or self.short_step(), self.objective.tau, self.residuals
        tail = 2.0 * min(tau, 1.0 - tau)
        slope = (np.abs(self.z @ step.dual) / np.abs(self.z).sum(axis=1)).max() - self._blur
        gap = np.maximum(check_loss(r, tau) - step.dual * r - self.rounding, 0.0).mean()
        return float(max(slope, gap and gap / (self.typical or np.abs(r).mean())) / tail)

    def identified(self) -> Bools:
        """The free parameters, less those whose effect is lost in rounding, as on a flat tail.

        A change that should show just above rounding is then too long for the linearization.
        """
        theta, found, least = self.point.theta, self.free.copy(), 1e3 * self.rounding.mean()
        for j in np.flatnonzero(found & (np.abs(theta) * self.sizes < least)):
            change = np.eye(len(theta))[j] * least / self.sizes[j]
            missed = (
                self.objective.at(theta + change).fitted - self.point.fitted - change @ self.slopes
            )
            found[j] = np.abs(missed).mean() < 0.1 * least
        return found

    def _solve(self, half: Floats, rows: Ints, r: Floats) -> Step:
        """min Σ ρτ(r − z'u) for |u| ≤ half.

        Rows that cannot change sign in the box add up to one linear term. The box is two heavy
        rows for each u: ρτ(half − u) + ρτ(half + u) is flat within it, and has slope 1 outside.
        """
        z, tau, k = self.z, self.objective.tau, len(half)
        dual = np.where(r > 0.0, tau, tau - 1.0)
        if not (k and half.all()):
            return Step(np.zeros(k), 0.0, dual, rows[:0])
        is_near = np.abs(r) <= half @ np.abs(z)
        if len(rows) == k:
            is_near[rows] = True
        near = np.flatnonzero(is_near)
        dual[near] = 0.0
        m, side = len(near), tau if tau >= 0.5 else tau - 1.0
        pooled = z @ dual / side
        x = np.vstack([z.take(near, axis=1).T, pooled, np.eye(k), -np.eye(k)])
        far = np.sign(side) * (2.0 * np.abs(pooled) @ half + half.max())
        y = np.concatenate([r[near], [far], half, half])
        heavy = 2.0 * np.abs(x[: m + 1]).sum(axis=0) + 1.0
        weights = np.concatenate([np.ones(m + 1), heavy, heavy])
        simplex = Simplex(x, y, weights, screened=True)
        if len(rows) == k:
            simplex.start_from(near.searchsorted(rows), y > 0.0)
        solution = simplex.solve(tau)
        dual[near] = solution.dual[:m] + (tau - 1.0)
        met, u = simplex.interpolated(), solution.coefficients
        return Step(u, self.objective.fall(r, u @ z), dual, near[met[met < m]])


def _independent(columns: Floats, tolerance: float) -> Bools:
    """Which of these columns of length 1 or 0 are not combinations of earlier ones."""
    p = columns.shape[1]
    if len(columns) == p and np.abs(columns.diagonal()).min() > tolerance:
        return np.ones(p, np.bool_)
    basis, free = np.zeros(columns.shape), np.zeros(p, np.bool_)
    for j, rest in enumerate(columns.T):
        for _ in range(2):
            rest = rest - basis @ (rest @ basis)
        if (length := np.linalg.norm(rest)) > tolerance:
            basis[:, j], free[j] = rest / length, True
    return free

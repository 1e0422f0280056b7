"""Seeded degenerate and ill-conditioned problems.

Where HiGHS could not be trusted on the problem itself, it gets a well-scaled twin that has the same
optimal objective, up to a known factor.
"""

from dataclasses import dataclass, replace

import numpy as np

from tests.support import highs


@dataclass(frozen=True)
class Hard:
    x: np.ndarray
    y: np.ndarray
    weights: np.ndarray | None = None
    l1: np.ndarray | None = None
    twin: "Hard | None" = None
    factor: float = 1.0

    def best(self, tau):
        judged = self.twin or self
        return self.factor * highs.solve(judged.x, judged.y, tau, judged.weights, judged.l1)[1]

    def excess(self, beta, tau):
        """How far β is from optimal, in units of what is allowed.

        That is 1e-8 of the objective, plus what rounding β and the data to doubles can cost.
        """
        best = self.best(tau)
        found = highs.objective(self.x, self.y, beta, tau, self.weights, self.l1)
        terms = np.abs(self.x) @ np.abs(beta) + np.abs(self.y)
        rounding = 2e-15 * (terms.sum() if self.weights is None else terms @ self.weights)
        # Beating HiGHS is no fault, but doing so by much would mean that the twin is wrong.
        return max(found - best, (best - found) / 100) / (
            1e-8 * best + rounding + 1e-12 * self.factor
        )


def _ones(z):
    return np.column_stack([np.ones(len(z)), z])


def _gaussian(rng, n, p):
    x = _ones(rng.normal(size=(n, p - 1)))
    return Hard(x, x[:, :3].sum(axis=1) + rng.standard_t(3, n))


def _integers(rng, n, p, high=4):
    return _ones(rng.integers(0, high, (n, p - 1)).astype(float))


def heavy_ties(rng, n, p):
    return Hard(_integers(rng, n, p), rng.integers(0, 3, n).astype(float))


def decimal_ties(rng, n, p):
    """Ties that hold in decimal arithmetic and only nearly in binary."""
    x = _integers(rng, n, p)
    x[:, 1:] = 0.1 * x[:, 1:] + rng.choice([0.3, 10.7, 1000.1])
    return Hard(x, 0.1 * rng.integers(0, 5, n) + rng.choice([0.7, 100.3]))


def mostly_zero(rng, n, p):
    base = _gaussian(rng, n, p)
    return replace(base, y=np.where(rng.random(n) < 0.85, 0.0, np.abs(base.y)))


def constant(rng, n, p):
    return replace(_gaussian(rng, n, p), y=np.full(n, rng.choice([0.0, 0.1, -7.0])))


def exactly_linear(rng, n, p):
    x = _gaussian(rng, n, p).x if rng.random() < 0.5 else _integers(rng, n, p)
    return Hard(x, x @ (rng.normal(size=p).round(1) * (rng.random(p) < 0.7)))


def linear_with_outliers(rng, n, p):
    base = exactly_linear(rng, n, p)
    return replace(base, y=base.y + rng.normal(size=n) * (rng.random(n) < 0.2))


def repeated_rows(rng, n, p):
    base = _gaussian(rng, max(n // 3, min(p + 1, n)), p)
    rows = np.append(np.arange(len(base.y)), rng.integers(0, len(base.y), n - len(base.y)))
    return Hard(base.x[rows], base.y[rows])


def genotypes(rng, n, p):
    x = _ones(rng.binomial(2, rng.uniform(0.05, 0.5, p - 1), (n, p - 1)).astype(float))
    return Hard(x, (x[:, :3].sum(axis=1) + rng.normal(size=n)).round(rng.integers(0, 2)))


def raw_polynomial(rng, n, p):
    """Powers of whole numbers, exact in doubles; Chebyshev polynomials span the same space."""
    low, degree = rng.choice([0, 20, 100]), min(p - 1, 6)
    t = low + rng.integers(0, 41, n).astype(float)
    y = (np.sin(t / 7) * 3 + rng.normal(size=n)).round(rng.integers(0, 4))
    twin = Hard(np.polynomial.chebyshev.chebvander((t - low) / 20 - 1, degree), y)
    return Hard(np.vander(t, degree + 1, increasing=True), y, twin=twin)


def huge_offset(rng, n, p):
    x, y = _gaussian(rng, n, p).x, (64 * rng.normal(size=n)).round() / 64
    x = (x * 16).round() / 16
    offsets = np.append(0, rng.choice([0, 1e6, 1.7e9, 1e12], p - 1))
    return Hard(x + offsets, y + rng.choice([0, 1e9]), twin=Hard(x, y))


def extreme_scales(rng, n, p):
    twin = (_gaussian if rng.random() < 0.5 else heavy_ties)(rng, n, p)
    scales, factor = 10.0 ** rng.integers(-12, 13, p), 10.0 ** rng.integers(-12, 13)
    return Hard(twin.x * scales, twin.y * factor, twin=twin, factor=factor)


def nearly_collinear(rng, n, p):
    base = _gaussian(rng, n, p)
    twin = replace(base, x=(base.x * 256).round() / 256)
    x = twin.x.copy()
    x[:, -1] = x[:, -2] + x[:, -1] * 2.0 ** -rng.integers(10, 31)
    return Hard(x, base.y, twin=twin)


def square(rng, n, p):
    return _gaussian(rng, min(n, p), p)


def zero_weights(rng, n, p):
    base = (_gaussian if rng.random() < 0.5 else heavy_ties)(rng, n, p)
    return replace(base, weights=rng.integers(0, 3, n) * rng.choice([1.0, 0.37]))


def uneven_weights(rng, n, p):
    return replace(_gaussian(rng, n, p), weights=10.0 ** rng.uniform(-3, 3, n))


def outliers(rng, n, p):
    base = _gaussian(rng, n, p)
    base.y[rng.integers(n)] *= 1e6
    base.x[rng.integers(n), -1] *= 1e5
    return base


def no_intercept(rng, n, p):
    base = heavy_ties(rng, n, p + 1)
    return Hard(base.x[:, 1:] - rng.integers(0, 2), base.y - 1)


def duplicate_columns(rng, n, p):
    """For penalized fits only."""
    base = (_gaussian if rng.random() < 0.5 else genotypes)(rng, n, p)
    z = base.x[:, 1:3]
    return Hard(np.column_stack([base.x, z, -z, np.zeros(n), np.ones(n)]), base.y)


PLAIN = [
    heavy_ties, decimal_ties, mostly_zero, constant, exactly_linear, linear_with_outliers,
    repeated_rows, genotypes, raw_polynomial, huge_offset, extreme_scales, nearly_collinear, square,
    zero_weights, uneven_weights, outliers, no_intercept,
]  # fmt: skip
PENALIZED = [*PLAIN, duplicate_columns]


def plain(family, seed, largest=60):
    rng = np.random.default_rng([seed, PENALIZED.index(family)])
    while True:
        problem = family(rng, rng.integers(14, largest), rng.integers(2, 8))
        x = (problem.twin or problem).x
        if np.linalg.matrix_rank(x if problem.weights is None else x[problem.weights > 0]) == len(
            x.T
        ):
            return problem


def penalized(family, seed, largest=40):
    """About half have p > n. The first column is free."""
    rng = np.random.default_rng([seed, PENALIZED.index(family), 1])
    while True:
        problem = family(rng, rng.integers(8, largest), rng.integers(3, largest + 10))
        if problem.x[:, 0].any():
            break
    p = problem.x.shape[1]
    l1 = rng.choice([0.05, 0.5, 1.0, 2.0]) * (np.ones(p) if seed % 2 else rng.uniform(0.2, 2, p))
    l1[0] = 0.0
    if family is huge_offset:
        return replace(problem, l1=l1, twin=replace(problem.twin, l1=l1))
    # Otherwise the twin is the same problem with its columns brought to one size.
    size = np.abs(problem.x).max(axis=0) if problem.twin else np.ones(p)
    size[size == 0] = 1.0
    if family is raw_polynomial:
        l1 /= 100
    twin = Hard(problem.x / size, problem.y / problem.factor, problem.weights, l1)
    return replace(problem, l1=l1 * size, twin=twin)

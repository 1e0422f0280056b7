"""The data of the timings."""

import numpy as np
from scipy.signal import lfilter

from pyqrsel.core.types import Floats


def regression(n: int, p: int, seed: int = 1) -> tuple[Floats, Floats]:
    """Ones and p − 1 AR(0.5) Gaussian columns, and a response on up to four, with t₃ errors."""
    rng = np.random.default_rng(seed)
    x = np.ascontiguousarray(lfilter([0.75**0.5], [1, -0.5], rng.normal(size=(n, p + 20)))[:, 20:])
    x[:, 0] = 1.0
    beta = np.zeros(max(p, 9))
    beta[[1, 2, 5, 8]] = 2.0, 1.5, 3.0, 1.0
    return x, x @ beta[:p] + rng.standard_t(3, n)


def wages(n: int, states: int = 50) -> tuple[Floats, Floats]:
    """Log wages on schooling, experience and its square, sex, and dummies for the states."""
    rng = np.random.default_rng(3)
    school, years, female, state = (
        rng.integers(*s, n) for s in [(8, 21), (0, 45), (0, 2), (0, states)]
    )
    x = np.column_stack([np.ones(n), school, years, years**2, female, np.eye(states)[state, 1:]])
    return x, x[:, :5] @ [1.0, 0.08, 0.03, -0.0005, -0.2] + 0.5 * rng.normal(size=n)


def grouped(n: int, p: int, seed: int = 1) -> tuple[Floats, Floats]:
    """Ones, up to four Gaussian columns, and the dummies of groups whose sizes fall like 1/rank."""
    dense, y = regression(n, min(p // 2, 4) + 1, seed)
    rng, count = np.random.default_rng(seed + 1), p - dense.shape[1] + 1
    shares = 1.0 / np.arange(1, count + 1)
    group = rng.choice(count, n, p=shares / shares.sum())
    group[rng.choice(n, count, replace=False)] = np.arange(count)
    x = np.zeros((n, p))
    x[np.arange(n), dense.shape[1] - 1 + group] = 1.0
    x[:, : dense.shape[1]] = dense
    return x, y + rng.normal(size=count)[group]


def ratings(n: int, p: int, seed: int = 1) -> tuple[Floats, Floats]:
    """Ones and 0/1/2 genotypes, with a response from 1 to 5. Many rows lie on the fit."""
    rng = np.random.default_rng(seed)
    x = rng.integers(0, 2, (2, n, p), np.int8).sum(axis=0, dtype=np.float64)
    x[:, 0] = 1.0
    return x, np.clip(np.round(2.5 + 0.3 * (x[:, 1] + x[:, 2]) + rng.normal(size=n)), 1.0, 5.0)

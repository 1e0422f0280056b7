"""Small problems for penalties on groups. The number of columns is a multiple of 12."""

import numpy as np
import pandas as pd

KINDS = ["plain", "wide", "tied", "dummies", "cauchy", "correlated", "weighted", "units", "zeros"]


def problem(kind, seed, n=None, p=None):
    """(x, y, weights)"""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    n, p = n or (40 if kind == "wide" else 70), p or (60 if kind == "wide" else 12)
    x, errors = rng.normal(size=(n, p)), rng.normal(size=n)
    if kind == "tied":
        x = rng.binomial(2, 0.3, (n, p)) * 1.0
    elif kind == "dummies":  # every level of each factor, so with aliased columns
        x = np.hstack([np.eye(4)[rng.permutation(n) % 4] for _ in range(p // 4)])
    elif kind == "correlated":
        x = 0.03 * x + rng.normal(size=(n, 1))
    elif kind == "cauchy":
        x, errors = rng.standard_t(2, (n, p)), rng.standard_cauchy(n)
    y = 1 + x[:, 0] + x[:, 1] - 0.7 * x[:, 6] + errors
    if kind in ("tied", "dummies"):
        y = y.round()
    elif kind == "units":
        x, y = x * 10.0 ** rng.integers(-2, 3, p) + 100, 30 * y + 1000
    elif kind == "zeros":
        y = np.maximum(y - 1.5, 0)
    return x, y, rng.exponential(size=n) if kind == "weighted" else None


def factors(seed, n=240):
    """x0 and the factor g act on y; x1 to x3, h and k do not."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(n, 4))).add_prefix("x")
    data["g"] = rng.choice(list("abcde"), n)
    data["h"] = rng.choice(list("pqrstuvw"), n, p=np.arange(1, 9) / 36)
    data["k"] = rng.choice(["no", "yes"], n)
    return data.assign(y=data.x0 + 1.5 * (data.g == "a") + rng.standard_t(5, n))

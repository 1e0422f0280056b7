"""Samples for the studies of effects, dependent rows, linked columns and many weak signals."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtri

from benchmarks.selection.selection_designs import Rng, eye_columns, normal
from pyqrsel.core.types import Floats, Ints


@dataclass(frozen=True)
class Treated:
    """The first column of x is the target. `index` is all that the controls do."""

    x: Floats
    y: Floats
    index: Floats
    tau: float
    effect: float
    cluster: Ints | None = None
    weights: Floats | None = None


def shared(rng: Rng, cluster: Ints, columns: int) -> Floats:
    """Standard normal, with half of the variance shared within a cluster."""
    between = rng.normal(size=(cluster.max() + 1, columns))[cluster]
    return (between + rng.normal(size=between.shape)) / 2**0.5


def confounded(
    rng: Rng,
    *,
    on_target: float = 1.0,
    on_response: float = 0.5,
    tau: float = 0.5,
    errors: str = "normal",
    kind: str = "",
) -> Treated:
    """d = on_target·m + noise and y = 0.5·d + on_response·m + error, with m ∝ Σⱼ zⱼ / j²."""
    cluster = np.arange(50).repeat(8) if kind == "clusters" else None
    z = eye_columns() if kind == "eye" else normal(rng, 250, 300)
    z = z if cluster is None else shared(rng, cluster, 300)
    assert z is not None
    noise, error = (rng.normal(size=(len(z), 2)) if cluster is None else shared(rng, cluster, 2)).T
    m = z @ np.arange(1.0, z.shape[1] + 1) ** -2
    m /= m.std()
    d, effect = on_target * m + noise, 0.5
    if errors == "cauchy":
        error = rng.standard_cauchy(len(d))
    elif errors == "spread":
        error *= np.sqrt((1.0 + d**2) / 3)
    elif kind == "binary":
        d = 1.0 * (d > 0.0)
        error, effect = error * (1.0 + 0.5 * d), 0.5 + 0.5 * ndtri(tau)
    weights = rng.lognormal(0.0, 0.5, len(d)) if kind == "weights" else None
    y = 0.5 * d + on_response * m + error
    return Treated(np.column_stack([d, z]), y, m, tau, effect, cluster, weights)


EYE = "The eye data's columns, 120 × 200"
CONFOUNDED: dict[str, Callable[[Rng], Treated]] = {
    "As stated": confounded,
    "d = 2m + noise, y = 0.5d + 0.35m + error": partial(
        confounded, on_target=2.0, on_response=0.35
    ),
    "τ = 0.9": partial(confounded, tau=0.9),
    "Cauchy errors": partial(confounded, errors="cauchy"),
    "Variance (1 + d²) / 3": partial(confounded, errors="spread"),
    EYE: partial(confounded, kind="eye"),
    "Binary d that also widens the spread, τ = 0.75": partial(confounded, kind="binary", tau=0.75),
    "50 clusters of 8": partial(confounded, kind="clusters"),
    "Lognormal weights": partial(confounded, kind="weights"),
}


@dataclass(frozen=True)
class Rows:
    """A sample with its true columns, and the keywords that describe its rows."""

    x: Floats
    y: Floats
    true: list[str]
    keywords: dict[str, Ints | int]


def _with_signals(values: Floats, count: int, **keywords: Ints | int) -> Rows:
    x = values[:, 1:]
    return Rows(x, values[:, 0] + x[:, :count].sum(axis=1), ["x1", "x2"][:count], keywords)


def clustered(rng: Rng, count: int, clusters: int = 40, equal: bool = True) -> Rows:
    shares = np.ones(clusters) if equal else rng.lognormal(size=clusters)
    cluster = np.arange(clusters).repeat(np.ceil(400 * shares / shares.sum() - 1e-9).astype(int))
    return _with_signals(shared(rng, cluster, 101), count, cluster=cluster)


def series(rng: Rng, count: int) -> Rows:
    values = lfilter([0.51**0.5], [1.0, -0.7], rng.normal(size=(450, 101)), axis=0)[50:]
    return _with_signals(values, count, block=20)


#: Each takes the number of signals, 0 or 2.
DEPENDENT: dict[str, Callable[..., Rows]] = {
    "40 clusters of 10": clustered,
    "40 clusters of lognormal sizes": partial(clustered, equal=False),
    "AR(0.7) rows, `block=20`": series,
}


def proportional(rng: Rng) -> Rows:
    x = rng.normal(size=(300, 10))
    x[:, 0] = rng.lognormal(0.0, 0.8, 300)
    x[:, 1] = np.log(x[:, 0]) + 0.3 * rng.normal(size=300)
    return Rows(x, x[:, 0] * (1.0 + 0.5 * rng.normal(size=300)), ["x1"], {})


def spread_by_dummy(rng: Rng) -> Rows:
    """The median is 0 in every row."""
    x = rng.normal(size=(300, 10))
    x[:, 0] = rng.uniform(size=300) < 0.9
    return Rows(x, rng.normal(size=300) * np.where(x[:, 0], 10.0, 1.0), [], {})


def linked(rng: Rng) -> Rows:
    """300 genotypes in blocks of 15, from haplotypes whose latent neighbours correlate at 0.99."""
    cuts = ndtri(rng.uniform(0.2, 0.5, 20)).repeat(15)
    latent = (normal(rng, 300 * 20, 15, 0.99).reshape(300, 300) for _ in range(2))
    x = sum((z < cuts for z in latent), np.zeros((300, 300)))
    true = np.sort(15 * rng.choice(20, 4, replace=False) + rng.integers(15, size=4))
    y = 0.6 * x[:, true].sum(axis=1) + rng.normal(size=300)
    return Rows(x, y, [f"x{j + 1}" for j in true], {})


def many_weak(rng: Rng, count: int = 20, correlation: float = 0.0) -> Rows:
    x, true = normal(rng, 400, 500, correlation), 10 * np.arange(count)
    y = 0.3 * x[:, true].sum(axis=1) + rng.standard_t(3, 400)
    return Rows(x, y, [f"x{j + 1}" for j in true], {})

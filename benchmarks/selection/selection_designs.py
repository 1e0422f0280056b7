"""Samples like those that people bring: heavy tails, ties, miscoded values, correlated columns.

Unless its name says otherwise, a design has 200 rows, 300 normal columns with AR(0.5) correlation,
slopes of 1 on x1, x11, x21 and x31, and normal errors.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtri

import pyqrsel as qr
from parity.eye import eye_data
from pyqrsel.core.types import Floats
from pyqrsel.datasets.papers.zheng_peng_he import Setup

Rng = np.random.Generator


@dataclass(frozen=True)
class Draw:
    x: Floats
    y: Floats
    true: list[str]
    weights: Floats | None = None


Design = Callable[[Rng], Draw]


def normal(rng: Rng, n: int, p: int, correlation: float = 0.5) -> Floats:
    z = rng.normal(size=(n, p))
    z[:, 1:] *= (1.0 - correlation**2) ** 0.5
    return lfilter([1.0], [1.0, -correlation], z, axis=1)


def skewed(rng: Rng, n: int, p: int) -> Floats:
    """Lognormal, with unit variance."""
    return np.exp(normal(rng, n, p)) / (math.e * (math.e - 1.0)) ** 0.5


def genotypes(rng: Rng, n: int, p: int) -> Floats:
    """0/1/2, with minor allele frequencies from 0.02 to 0.5; the signals' are 0.3."""
    frequencies = rng.uniform(0.02, 0.5, p)
    frequencies[:31:10] = 0.3
    return sum((normal(rng, n, p) < ndtri(frequencies) for _ in range(2)), np.zeros((n, p)))


def dummies(rng: Rng, n: int, p: int) -> Floats:
    shares = rng.uniform(0.02, 0.5, p)
    shares[:31:10] = 0.4
    return 1.0 * (normal(rng, n, p) < ndtri(shares))


def _additive(rng: Rng, signal: Floats, x: Floats) -> Floats:
    return signal + rng.normal(size=len(x))


def linear(
    rng: Rng,
    n: int = 200,
    p: int = 300,
    count: int = 4,
    slope: float = 1.0,
    columns: Callable[[Rng, int, int], Floats] = normal,
    response: Callable[[Rng, Floats, Floats], Floats] = _additive,
    weights: Callable[[Rng, int], Floats] | None = None,
) -> Draw:
    """`count` signals, on every tenth column while those last."""
    x = columns(rng, n, p)
    true = np.arange(count) * min(10, p // max(count, 1))
    y = response(rng, slope * x[:, true].sum(axis=1), x)
    return Draw(x, y, _names(true), None if weights is None else weights(rng, n))


def _names(columns: np.ndarray) -> list[str]:
    return [f"x{j + 1}" for j in np.sort(columns)]


def _cauchy(rng: Rng, signal: Floats, x: Floats) -> Floats:
    return signal + rng.standard_cauchy(len(x))


def _lognormal(rng: Rng, signal: Floats, x: Floats) -> Floats:
    return signal + np.exp(2.0 * rng.normal(size=len(x)))


def _miscoded(rng: Rng, signal: Floats, x: Floats) -> Floats:
    return np.r_[999.0, _additive(rng, signal, x)[1:]]


def _counts(rng: Rng, signal: Floats, x: Floats) -> Floats:
    return rng.poisson(np.maximum(8.0 + 2.0 * signal, 0.1)).astype(np.float64)


def _rating(rng: Rng, signal: Floats, x: Floats) -> Floats:
    return np.clip(np.round(3.0 + 0.5 * _additive(rng, signal, x)), 1.0, 5.0)


def _half_zeros(rng: Rng, signal: Floats, x: Floats) -> Floats:
    return np.maximum(_additive(rng, signal, x), 0.0)


def _linear_spread(rng: Rng, signal: Floats, x: Floats) -> Floats:
    return signal + np.maximum(1.0 + 0.45 * x[:, 0], 0.05) * rng.normal(size=len(x))


def _exponential_spread(rng: Rng, signal: Floats, x: Floats) -> Floats:
    return signal + np.exp(0.7 * x[:, 0]) * rng.normal(size=len(x))


def _spread_of_skewed(rng: Rng, signal: Floats, x: Floats) -> Floats:
    return signal + (0.2 + x[:, 0]) * rng.normal(size=len(x))


def _uneven_weights(rng: Rng, n: int) -> Floats:
    return rng.exponential(size=n)


def _paper(setup: Setup, rng: Rng) -> Draw:
    sample = qr.datasets.zheng_peng_he(setup, seed=rng)
    return Draw(sample.x, sample.y, sample.active(np.linspace(0.1, 0.9, 9)))


@cache
def eye_columns() -> Floats | None:
    found = eye_data()
    return None if found is None else ((found[0] - found[0].mean()) / found[0].std()).to_numpy()


def _eye(rng: Rng) -> Draw:
    x = eye_columns()
    assert x is not None
    true = rng.choice(x.shape[1], 4, replace=False)
    return Draw(x, x[:, true].sum(axis=1) + rng.normal(size=len(x)), _names(true))


def _hidden_pair(rng: Rng) -> Draw:
    x = normal(rng, 200, 300)
    x[:, 1] = 0.9 * x[:, 0] + 0.19**0.5 * rng.normal(size=200)
    y = 3.0 * (x[:, 0] - x[:, 1]) + x[:, 20] + rng.normal(size=200)
    return Draw(x, y, ["x1", "x2", "x21"])


EYE = "The eye data's columns, 120 × 200"

#: The headline figure is the mean over these.
MAIN: dict[str, Design] = {
    "No signal": partial(linear, count=0),
    "Zheng, Peng and He's setup I": partial(_paper, "I"),
    "Setup III: effects in one tail": partial(_paper, "III"),
    "Cauchy errors": partial(linear, response=_cauchy),
    "Errors exp(2·normal)": partial(linear, response=_lognormal),
    "Slopes of 0.4": partial(linear, slope=0.4),
    EYE: _eye,
    "Two columns that hide each other": _hidden_pair,
}

FURTHER: dict[str, Design] = {
    "One response set to 999": partial(linear, response=_miscoded),
    "0/1/2 genotypes": partial(linear, columns=genotypes, slope=1.5),
    "Counts": partial(linear, response=_counts),
    "A 1–5 rating": partial(linear, response=_rating),
    "A response that is half zeros": partial(linear, response=_half_zeros),
    "20 signals": partial(linear, count=20),
    "p = 5, 2 signals": partial(linear, p=5, count=2),
}

#: For the chance of a noise variable. Each is also run without its signals.
NOISE: dict[str, Callable[..., Draw]] = {
    "p = 5": partial(linear, p=5, count=2),
    "p = 30": partial(linear, p=30, count=3),
    "p = 300": linear,
    "p = 3,000": partial(linear, p=3000),
    "n = 50, p = 30": partial(linear, n=50, p=30, count=2, slope=1.5),
    "n = 2,000, p = 20": partial(linear, n=2000, p=20, slope=0.5),
    "AR(0.9) columns": partial(linear, p=100, columns=partial(normal, correlation=0.9)),
    "Lognormal columns": partial(linear, p=100, columns=skewed, slope=2.0),
    "0/1/2 columns": partial(linear, p=100, columns=genotypes, slope=1.5),
    "Dummies": partial(linear, p=100, columns=dummies, slope=2.0),
    "Cauchy errors": partial(linear, p=100, response=_cauchy),
    "A 1–5 rating": partial(linear, p=100, response=_rating),
    "Counts": partial(linear, p=100, response=_counts),
    "Half zeros": partial(linear, p=100, response=_half_zeros),
    "Exponential weights": partial(linear, p=100, weights=_uneven_weights),
}

#: The spread depends on x1, so these cannot be run without signals.
UNEVEN: dict[str, Design] = {
    "Spread 1 + 0.45·x1": partial(linear, p=100, response=_linear_spread),
    "Spread exp(0.7·x1)": partial(linear, p=100, response=_exponential_spread),
    "Spread 0.2 + x1, lognormal columns": partial(
        linear, p=100, columns=skewed, slope=2.0, response=_spread_of_skewed
    ),
}

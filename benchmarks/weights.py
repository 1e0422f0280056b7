"""Survey weights for the studies. None depends on the response."""

from collections.abc import Callable

import numpy as np

from pyqrsel.core.types import Floats

#: From a generator, and a variable of the design that runs from 0 to 1.
WEIGHTS: dict[str, Callable[[np.random.Generator, Floats], Floats]] = {
    "none": lambda rng, x: np.ones(len(x)),
    "lognormal, σ = 1": lambda rng, x: rng.lognormal(0.0, 1.0, len(x)),
    "exp(3x)": lambda rng, x: np.exp(3.0 * x),
    "five rows of 50": lambda rng, x: np.where(np.arange(len(x)) < 5, 50.0, 1.0),
    "1,000 to 10,000, whole": lambda rng, x: 1000.0 * rng.integers(1, 11, len(x)),
}


def draw_weights(kind: str, x: Floats, seed: int) -> Floats:
    return WEIGHTS[kind](np.random.default_rng([seed, 1]), x)

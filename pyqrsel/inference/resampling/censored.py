"""The resamples of quantreg's `boot.crq`, and the intervals that it makes from their quartiles."""

import math
from functools import partial
from typing import Literal, get_args

import numpy as np
from scipy.special import ndtri

from pyqrsel.core.checks import one_of, whole_number
from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats
from pyqrsel.inference.resampling.replication import Law
from pyqrsel.r_random.stream import RRandom

BMethod = Literal["jack", "xy-pair", "Bose"]


def scheme(bmethod: BMethod, n: int, p: int, size: int | None) -> tuple[Law, float]:
    """The law of the factors for the n weights, and the factor for the variance of the refits."""
    one_of(bmethod, "bmethod", get_args(BMethod))
    if bmethod == "jack":
        if size is None and 2 * math.ceil(math.sqrt(n)) > n - p:
            raise InputError(f"{n} rows are too few for the jackknife: use bmethod='Bose'")
        m = 2 * math.ceil(math.sqrt(n)) if size is None else whole_number(size, "mboot", 1, n - p)
        return Law(partial(_deletions, n, m), n), (n - m - p + 1) / m
    if bmethod == "xy-pair":
        m = n if size is None else whole_number(size, "mboot", p, n)
        return Law(partial(_counts, n, m), n), m / n
    if size is not None:
        raise InputError("bmethod='Bose' weights every row, so it takes no mboot")
    return Law(partial(_exponentials, n), n), 1.0


def quartile_interval(
    estimates: Floats, draws: Floats, inflation: float, alpha: float
) -> tuple[Floats, Floats]:
    """Standard errors (p,) and bounds (p, 2). Each half of the draws is scaled as if normal."""
    low, middle, high = np.quantile(draws, [0.25, 0.5, 0.75], axis=0)
    unit = math.sqrt(inflation) / ndtri(0.75)
    halves = np.column_stack([low - middle, high - middle])
    return unit * (high - low) / 2.0, estimates[:, None] + ndtri(1.0 - alpha / 2) * unit * halves


def _deletions(n: int, m: int, stream: RRandom, count: int) -> Floats:
    factors = np.ones((count, n))
    for row in factors:
        row[stream.sample(n, m) - 1] = 0.0
    return factors


def _counts(n: int, m: int, stream: RRandom, count: int) -> Floats:
    draws = stream.sample(n, m * count, replace=True).reshape(count, m) - 1
    return np.array([np.bincount(rows, minlength=n) for rows in draws], np.float64)


def _exponentials(n: int, stream: RRandom, count: int) -> Floats:
    return stream.rexp(n * count).reshape(count, n)

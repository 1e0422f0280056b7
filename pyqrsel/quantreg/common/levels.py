"""Quantile levels, read as `rq` reads them."""

import math

import numpy as np

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats
from pyqrsel.design.arrays import as_floats

#: How far inside R moves the levels 0 and 1, where the problem has no single answer.
EDGE = float(np.finfo(np.float64).eps) ** (2 / 3)


def read_tau(tau: object) -> float | Floats | None:
    """One level, several (sorted, without repeats), or None for a request for the whole path."""
    if not isinstance(tau, float):
        levels = as_floats(tau, "tau")
        if levels.ndim > 0:
            return np.unique(np.clip(as_levels(levels), EDGE, 1.0 - EDGE))
        tau = float(levels)
    if not math.isfinite(tau):
        raise InputError(f"tau must be a finite number, not {tau}")
    return float(min(max(tau, EDGE), 1.0 - EDGE)) if 0.0 <= tau <= 1.0 else None


def inner_levels(tau: object, caller: str) -> float | Floats:
    """As `read_tau`, for a model that has no path and no fit at 0 or 1."""
    if (levels := read_tau(tau)) is None or not np.all((levels > 1e-6) & (levels < 1.0 - 1e-6)):
        raise InputError(f"{caller} needs a tau strictly between 0 and 1, or a list of them")
    return levels


def as_levels(tau: object, name: str = "tau", low: float = 0.0, high: float = 1.0) -> Floats:
    """A non-empty vector of levels in [low, high], in the order given."""
    levels = np.atleast_1d(as_floats(tau, name))
    if levels.ndim != 1 or levels.size == 0:
        raise InputError(f"{name} must be a number or a flat, non-empty list of numbers")
    outside = ~((levels >= low) & (levels <= high))
    if outside.any():
        raise InputError(f"{name} must lie in [{low:g}, {high:g}], but has {levels[outside][0]:g}")
    return levels


def as_range(tau_range: object) -> tuple[float, float]:
    ends = as_levels(tau_range, "tau_range")
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError(f"tau_range must be (low, high) with low < high, not {ends.tolist()}")
    return float(ends[0]), float(ends[1])


def describe_ranges(ranges: Floats) -> str:
    return ", ".join(f"[{a:.4g}, {b:.4g}]" if a < b else f"{a:.4g}" for a, b in ranges)

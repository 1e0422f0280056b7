"""The method's own fit on the columns that the score rule chose."""

from bisect import bisect_left
from collections.abc import Callable
from functools import cache
from typing import TypeVar

import numpy as np

from pyqrsel.core.errors import SelectionWarning, warn
from pyqrsel.core.types import Floats, Ints
from pyqrsel.selection.tuning.score_rule import Evidence

F = TypeVar("F")

#: λ is eased to this share of the value at which the last column enters, so that none is shrunk to
#: almost nothing. SCAD and MCP have then stopped shrinking.
_EASED = 0.3
#: A built grid is continued by this ratio, at most this often.
_RATIO, _MOST_STEPS = 0.65, 120


def restricted_fit(
    grid: Floats,
    fit_at: Callable[[float], F],
    *,
    size_of: Callable[[F], int],
    size: int,
    given: bool,
    large: bool,
    widest: int = 1,
) -> tuple[float, F]:
    """A λ and the fit there, when the method is offered only the `size` chosen columns.

    `fit_at` makes such fits. Only the values of `grid` are tried if they were `given`.
    `widest` is the size of the largest group whose columns an L1 penalty shrinks one by one.
    On `large` data, the value at which the last column enters is found by bisection.
    """
    eased = _EASED / widest**0.5
    beyond = grid[-1] * _RATIO ** np.arange(1, 1 if given else _MOST_STEPS)
    values, entered, best = np.append(grid, beyond).tolist(), 0.0, None
    if large and size and not given:
        fit_at = cache(fit_at)
        first = bisect_left(values, size, hi=len(grid), key=lambda value: size_of(fit_at(value)))
        values = values[max(first - 1, 0) :]
    for value in values:
        if large and not given and entered and value > eased * entered:
            continue
        fit = fit_at(value)
        if best is None or size_of(fit) >= size_of(best[1]):
            best = value, fit
        if size_of(fit) == size and (not size or value <= eased * (entered := entered or value)):
            break
    assert best is not None
    return best


def warn_if_short(evidence: Evidence, support: Ints, lambda_: float, default_cap: bool) -> None:
    """When the fit is not all that the tests asked for."""
    if len(support) < len(evidence.support):
        warn(
            f"the chosen lambda, {lambda_:.4g}, is the smallest one tried, and keeps only "
            f"{len(support)} of the {len(evidence.support)} columns that pass the score test",
            SelectionWarning,
        )
    elif evidence.capped and default_cap:
        warn(
            f"more columns pass the score test than the {len(support)} of the largest model "
            "allowed: raise max_size",
            SelectionWarning,
        )

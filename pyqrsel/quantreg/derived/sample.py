"""`kuantile` and `dither`: the quantiles of one sample, and noise that breaks its ties."""

from __future__ import annotations

from typing import Literal, overload

import numpy as np
import pandas as pd

from pyqrsel.core.checks import as_flag, one_of, whole_number
from pyqrsel.core.errors import InputError
from pyqrsel.core.types import ArrayLike, Floats, Levels
from pyqrsel.design.arrays import as_floats
from pyqrsel.inference.adaptive_kernel import as_number
from pyqrsel.quantreg.common.levels import as_levels
from pyqrsel.r_random.stream import Seed, as_stream

#: Hyndman and Fan (1996): types 4 to 9 put the k-th of n values at (k − a)/(n + 1 − a − b).
_POSITIONS = {4: (0, 1), 5: (0.5, 0.5), 6: (0, 0), 7: (1, 1), 8: (1 / 3, 1 / 3), 9: (3 / 8, 3 / 8)}
_QUARTILES = (0.0, 0.25, 0.5, 0.75, 1.0)
Side = Literal["symmetric", "right"]


@overload
def kuantile(
    x: ArrayLike,
    probs: float | Levels = _QUARTILES,
    na_rm: bool = False,
    names: Literal[True] = True,
    type: int = 7,
) -> pd.Series: ...
@overload
def kuantile(
    x: ArrayLike,
    probs: float | Levels = _QUARTILES,
    na_rm: bool = False,
    *,
    names: Literal[False],
    type: int = 7,
) -> Floats: ...
@overload
def kuantile(
    x: ArrayLike,
    probs: float | Levels = _QUARTILES,
    na_rm: bool = False,
    names: bool = True,
    type: int = 7,
) -> pd.Series | Floats: ...
def kuantile(
    x: ArrayLike,
    probs: float | Levels = _QUARTILES,
    na_rm: bool = False,
    names: bool = True,
    type: int = 7,
) -> pd.Series | Floats:
    """Sample quantiles by selection, with the values of R's `quantile`.

    Parameters
    ----------
    x
        Numbers of any shape. Without any, each quantile is NaN.
    probs
        The levels, from 0 to 1.
    na_rm
        Leave out missing values, which are otherwise an error.
    names
        Return a Series with labels such as "25%", and otherwise an array.
    type
        One of Hyndman and Fan's nine definitions, numbered as in R.
    """
    values, levels = as_floats(x, "x").ravel(), as_levels(probs, "probs")
    type, missing = whole_number(type, "type", 1, 9), np.isnan(values)
    if not as_flag(na_rm, "na_rm") and missing.any():
        raise InputError(f"x is missing at position {missing.argmax()}: pass na_rm=True")
    values, found = values[~missing], np.full(len(levels), np.nan)
    if n := len(values):
        rank, share = _rank_and_share(n, levels, type)
        below, above = (np.clip(rank + k, 0, n - 1).astype(np.int64) for k in (-1, 0))
        values.partition(np.union1d(below, above))
        low, high = values[below], values[above]
        with np.errstate(invalid="ignore"):  # 0·∞, in entries that are not used
            between = np.where(share == 1.0, high, (1.0 - share) * low + share * high)
        found = np.where((share == 0.0) | (low == high), low, between)
    return pd.Series(found, _percentages(levels)) if as_flag(names, "names") else found


def _rank_and_share(n: int, levels: Floats, type: int) -> tuple[Floats, Floats]:
    """The quantile lies this share of the way from the value of this rank to the next."""
    if type > 3:
        a, b = _POSITIONS[type]
        place, fuzz = a + levels * (n + 1 - a - b), 4 * np.finfo(np.float64).eps
        rank = np.floor(place + fuzz)
        return rank, np.where(place - rank < fuzz, 0.0, place - rank)
    place = n * levels - 0.5 * (type == 3)
    rank = np.floor(place)
    on_a_value = rank % 2 if type == 3 else (type - 1) / 2
    return rank, np.where(place > rank, 1.0, on_a_value)


def _percentages(levels: Floats) -> list[str]:
    """All with the decimals that the longest needs for seven digits."""
    texts = [np.format_float_positional(100 * p, 7, fractional=False, trim="-") for p in levels]
    decimals = max(len(text.partition(".")[2].rstrip("0")) for text in texts)
    return [f"{100 * p:.{decimals}f}%" for p in levels]


@overload
def dither(
    x: pd.Series, type: Side = "symmetric", value: float | None = None, *, seed: Seed = None
) -> pd.Series: ...
@overload
def dither(
    x: pd.DataFrame, type: Side = "symmetric", value: float | None = None, *, seed: Seed = None
) -> pd.DataFrame: ...
@overload
def dither(
    x: ArrayLike, type: Side = "symmetric", value: float | None = None, *, seed: Seed = None
) -> Floats: ...
def dither(
    x: ArrayLike, type: Side = "symmetric", value: float | None = None, *, seed: Seed = None
) -> pd.Series | pd.DataFrame | Floats:
    """`x` plus uniform noise, in the same shape and with the same labels.

    Parameters
    ----------
    x
        Numbers. Missing values stay missing.
    type
        "symmetric" adds from −value/2 to value/2, and "right" from 0 to value.
    value
        The width of the noise; by default the smallest gap between the values of `x`.
    seed
        Draws what R draws after `set.seed(seed)`; also an `RRandom`.
    """
    values, side = as_floats(x, "x"), one_of(type, "type", ("symmetric", "right"))
    if value is None:
        gaps = np.diff(np.unique(values[np.isfinite(values)]))
        if not len(gaps):
            raise InputError("x has no two distinct values to take a gap from: give value")
        value = gaps.min()
    if (width := as_number(value, "value")) < 0.0:
        raise InputError(f"value must be 0 or more, not {width:g}")
    low = -width / 2 if side == "symmetric" else 0.0
    noise = as_stream(seed).runif(values.size, low, low + width)
    moved = values + noise.reshape(values.shape, order="F")  # R fills a matrix by columns
    if isinstance(x, pd.DataFrame):
        return pd.DataFrame(moved, x.index, x.columns)
    return pd.Series(moved, x.index, name=x.name) if isinstance(x, pd.Series) else moved

"""Functions whose result for one row depends on the other rows.

Each takes the arguments of its call on the training data, and returns a `Transform`: a picklable
callable that gives the result from the first argument alone, for those rows and for new ones.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pyqrsel._errors import InputError
from pyqrsel._types import Floats
from pyqrsel.design.vectors import Vector, constant, listing, require_known_levels

Transform = Callable[[Vector], Vector]


@dataclass(frozen=True)
class Recode:
    """Makes a factor in which `levels[i]` is called `labels[i]`.

    Other values are missing if the levels were `chosen` in the call, and otherwise an error.
    """

    levels: tuple[str, ...]
    labels: tuple[str, ...]
    kind: str
    chosen: bool = False

    def __call__(self, x: Vector) -> Vector:
        x = x.labelled()
        if not self.chosen:
            require_known_levels(x, self.levels, "newdata")
        renamed = replace(x.with_levels(self.levels), levels=self.labels)
        return renamed.with_levels(dict.fromkeys(self.labels), self.kind)


@dataclass(frozen=True)
class Summary:
    """A statistic of the training data, such as their mean."""

    value: float

    def __call__(self, x: Vector) -> Vector:
        return constant(self.value)


def factor(
    x: Vector,
    levels: Vector | None = None,
    labels: Vector | None = None,
    *,
    ordered: Vector | None = None,
) -> Recode:
    old = x.labelled().used_levels() if levels is None else tuple(levels.strings())
    if len(set(old)) < len(old):
        raise InputError(f"levels has repeats: {listing(old)}")
    new = old if labels is None else tuple(labels.strings())
    if len(new) == 1 < len(old):
        new = tuple(f"{new[0]}{i + 1}" for i in range(len(old)))
    if len(new) != len(old):
        raise InputError(f"there are {len(new)} labels for {len(old)} levels")
    is_ordered = x.kind == "ordered" if ordered is None else ordered.scalar("ordered")
    return Recode(old, new, "ordered" if is_ordered else "factor", chosen=levels is not None)


def ordered(x: Vector, levels: Vector | None = None, labels: Vector | None = None) -> Recode:
    return replace(factor(x, levels, labels), kind="ordered")


def as_factor(x: Vector) -> Recode:
    return Recode(x.levels, x.levels, x.kind) if x.is_factor else factor(x)


def as_ordered(x: Vector) -> Recode:
    return as_factor(x) if x.kind == "ordered" else ordered(x)


def relevel(x: Vector, ref: Vector) -> Recode:
    if x.kind not in ("factor", "text"):
        raise InputError("relevel() needs unordered categories, as in relevel(factor(x), ref)")
    if len(ref) != 1 or ref.missing[0]:
        raise InputError("ref must be one level, or its position")
    if ref.is_numeric:
        if not 1 <= ref.values[0] <= len(x.levels):
            raise InputError(f"a number as ref is a position, from 1 to {len(x.levels)}")
        first = x.levels[int(ref.values[0]) - 1]
    else:
        (first,) = ref.strings()
    if first not in x.levels:
        raise InputError(f"{first!r} is not among the levels {listing(x.levels)}")
    levels = (first, *(level for level in x.levels if level != first))
    return Recode(levels, levels, "factor")


def summary(statistic: Callable[[Floats], float | np.floating]) -> Callable[..., Summary]:
    def learn(x: Vector, *, na_rm: Vector | None = None) -> Summary:
        values = x.numbers()
        if na_rm is not None and na_rm.scalar("na.rm"):
            values = values[~x.missing]
        if len(values) < 2 or np.isnan(values).any():
            raise InputError("it needs two values or more, and na.rm = TRUE if some are missing")
        return Summary(float(statistic(values)))

    return learn

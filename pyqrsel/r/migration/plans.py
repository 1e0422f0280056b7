"""What a translator says of a call: its Python, and how to check that against R."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyqrsel.r.judging.result import Check, Comparison, Outcome
from pyqrsel.r.migration.carry import Translation
from pyqrsel.r.migration.code import Code
from pyqrsel.r.migration.events import Event

#: For what is computed from the same vertex, and from a fit that R only approximates.
EXACT, APPROXIMATE = 1e-6, 2e-3

#: For each quantity, our value and R's.
Pairs = Mapping[str, tuple[Any, Any]]


class Firm(str):
    """The name of a quantity in `Pairs` whose difference no defect of this call can explain."""


@dataclass(frozen=True, eq=False)
class Plan:
    """Each of `pairs`, `judge` and `defect` takes the value of `code`.

    `pairs` are compared to the tolerance, and a `judge` gives its own verdict. With neither, the
    call is not checked, unless it `draws`. If the check fails, `defect` may name a listed defect of
    R that applies to this call. `tolerance` passes on to the calls that use this one. `noun` names
    the result where the script does not. `alone` is an `rq` call as `Migration.calls` gives it.
    """

    code: Code
    pairs: Callable[[Any], Pairs] | None = None
    judge: Callable[[Any], Comparison | None] | None = None
    defect: Callable[[Any], str | None] | None = None
    draws: bool = False
    noun: str = "result"
    tolerance: float = EXACT
    notes: tuple[str, ...] = ()
    alone: Translation | None = None


#: It raises `InputError` for a call that cannot be carried over.
Translator = Callable[[Event], Plan]


def difference(quantity: str, ours: Any, theirs: Any, tolerance: float) -> Check:
    """The largest relative one. A value far below the others is judged on their scale."""
    a, b = (np.squeeze(np.array(values, np.float64)) for values in (ours, theirs))
    if a.shape != b.shape:
        return Check(f"{quantity}, in shape", np.inf, tolerance)
    b = np.where(np.abs(b) > 1e300, np.copysign(np.inf, b), b)  # R's ends of unbounded intervals
    apart = ~((a == b) | (np.isnan(a) & np.isnan(b)))
    scale = np.abs(b[apart]) + 1e-3 * np.abs(b[np.isfinite(b)]).max(initial=0.0)
    with np.errstate(all="ignore"):
        found = np.nan_to_num(np.abs(a[apart] - b[apart]) / scale, nan=np.inf, posinf=np.inf)
    return Check(quantity, float(found.max(initial=0.0)), tolerance)


def verdict(checks: Iterable[Check]) -> Comparison:
    checks = tuple(checks)
    return Comparison(Outcome.EQUAL if all(c.passed for c in checks) else Outcome.FAILED, checks)

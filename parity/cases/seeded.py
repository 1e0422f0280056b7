"""Continuous random problems. Their optima are unique, so the numbers must be R's."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from parity.case import Case, Family, Inputs
from parity.draws import rounded, stream
from parity.fitting import Fitting
from pyqrsel.r import Outcome


@dataclass(frozen=True)
class Kind:
    """`count` problems whose n and p, the intercept included, are drawn from closed ranges."""

    name: str
    count: int
    function: str
    n: tuple[int, int]
    p: tuple[int, int]
    weighted: bool = False
    penalty: tuple[float, float] | None = None
    tau_range: tuple[float, float] = (0.0, 1.0)
    removes_a_column: bool = False
    dsol: bool = False
    expected: Outcome = Outcome.EQUAL


_PATH = Kind("path", 15, "rq_path", (20, 90), (1, 7), dsol=True)
_PENALIZED = Kind("penalized path", 15, "rq_path", (30, 70), (4, 12), penalty=(0.5, 4))
_WIDE = Kind("path, p > n", 12, "rq_path", (15, 35), (40, 70), penalty=(1, 4))
_LASSO = Kind("lasso", 10, "rq_fit", (30, 120), (3, 15), penalty=(0.5, 4))
KINDS = [
    Kind("fit", 15, "rq_fit", (10, 300), (1, 9)),
    Kind("weighted fit", 15, "rq_wfit", (10, 300), (1, 9), weighted=True),
    _LASSO,
    replace(_LASSO, name="lasso, p > n", n=(15, 35), p=(40, 70)),
    replace(
        _LASSO, name="weighted lasso", function="rq_wfit", weighted=True, expected=Outcome.R_DEFECT
    ),
    _PATH,
    replace(_PATH, name="weighted path", weighted=True),
    _PENALIZED,
    replace(_PENALIZED, name="weighted penalized path", count=10, weighted=True),
    replace(_PENALIZED, name="part of a path", count=8, tau_range=(0.1, 0.9)),
    replace(_PENALIZED, name="infinite penalty", count=4, removes_a_column=True),
    _WIDE,
    replace(_WIDE, name="weighted path, p > n", count=8, weighted=True),
    # Both overrun the 3N columns that quantreg reserves.
    Kind("long path, n=200, p=60", 1, "rq_path", (200, 200), (60, 60)),
    Kind("augmented path, n=200, p=400", 1, "rq_path", (200, 200), (401, 401), penalty=(20, 20)),
]


def draw(kind: Kind, name: str) -> Inputs:
    """AR(0.5) Gaussian columns, up to five of which matter, and heteroscedastic t₃ errors."""
    random = stream(name)
    n, p = (int(random.randint(low, high + 1, dtype=np.int64)) for low, high in (kind.n, kind.p))
    x = random.standard_normal((n, p))
    for j in range(1, p):
        x[:, j] = 0.5 * x[:, j - 1] + np.sqrt(0.75) * x[:, j]
    x[:, 0] = 1.0
    signal = x[:, :6] @ random.uniform(1, 2, min(p, 6))
    y = signal + (1 + 0.3 * np.abs(x[:, -1])) * random.standard_t(3, n)
    inputs: dict[str, Any] = {"x": rounded(x), "y": rounded(y)}
    if kind.weighted:
        inputs["weights"] = rounded(random.uniform(0.2, 3, n))
    l1 = None if kind.penalty is None else np.r_[0, rounded(random.uniform(*kind.penalty, p - 1))]
    if l1 is not None and kind.removes_a_column:
        l1[1] = np.inf
    if kind.function == "rq_path":
        return inputs | {"tau_range": kind.tau_range, "l1": l1}
    inputs["tau"] = round(random.uniform(0.05, 0.95), 7)
    return inputs if l1 is None else inputs | {"method": "lasso", "lambda_": 2 * l1}


def _case(kind: Kind, number: int) -> Case:
    name = f"{kind.name} #{number}"
    unique = None if kind.function == "rq_path" else True
    procedure = Fitting(kind.function, unique=unique, dsol=kind.dsol)
    # Whether R's path lacks pieces at its ends depends on the draw, and R alone decides it.
    expected = (Outcome.EQUAL, Outcome.R_DEFECT) if unique is None else (kind.expected,)
    return Case(name, procedure, partial(draw, kind, name), expected)


FAMILY = Family("seeded", [_case(kind, i + 1) for kind in KINDS for i in range(kind.count)])

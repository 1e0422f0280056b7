"""Fits with many optima. Ours must be one of them, say so, and nearly always be R's."""

from functools import partial

from parity.case import Case, Family
from parity.fitting import Fitting
from parity.tied import DESIGNS, tied_problem
from pyqrsel.r import Outcome

FAMILY = Family(
    "non_unique",
    [
        Case(
            f"{design} #{number}",
            Fitting("rq", unique=False),
            partial(tied_problem, f"{design} #{number}", design, unique=False),
            (Outcome.EQUAL, Outcome.DIFFERENT_VERTICES),
        )
        for design in DESIGNS
        for number in range(1, 201)
    ],
    share_equal=0.95,
)

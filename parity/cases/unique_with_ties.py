"""The controls for non_unique: the same designs with one optimum, which must not be flagged."""

from functools import partial

from parity.case import Case, Family
from parity.fitting import Fitting
from parity.tied import DESIGNS, tied_problem

FAMILY = Family(
    "unique_with_ties",
    [
        Case(
            f"{design} #{number}",
            Fitting("rq", unique=True),
            partial(tied_problem, f"unique, {design} #{number}", design, unique=True),
        )
        for design in DESIGNS
        for number in range(1, 41)
    ],
)

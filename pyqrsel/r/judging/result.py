"""The verdict on one fit, with the measurements behind it."""

import enum
from collections.abc import Iterable
from dataclasses import dataclass


class Outcome(enum.StrEnum):
    """How a fit stands to R's."""

    EQUAL = "equal"
    DIFFERENT_VERTICES = "both optimal at different vertices"
    R_DEFECT = "a listed R defect"
    FAILED = "failed"


@dataclass(frozen=True)
class Check:
    """The largest difference in one quantity, relative to its scale, and what is allowed."""

    quantity: str
    difference: float
    tolerance: float

    @property
    def passed(self) -> bool:
        """Whether the difference is within the tolerance."""
        return self.difference <= self.tolerance  # False for NaN.

    def __str__(self) -> str:
        relation = "<=" if self.passed else "> "
        return f"{self.quantity:<26} {self.difference:7.1e} {relation} {self.tolerance:.0e}"


@dataclass(frozen=True, repr=False)
class Comparison:
    """The result of `compare`. Printing it gives the report.

    `source` says where R's answer came from. It is true, as a condition, when `agrees` is.
    """

    outcome: Outcome
    checks: tuple[Check, ...] = ()
    notes: tuple[str, ...] = ()
    source: str = "R"

    @property
    def agrees(self) -> bool:
        """Whether our answer is right by R's: every outcome but FAILED."""
        return self.outcome is not Outcome.FAILED

    def __bool__(self) -> bool:
        return self.agrees

    def __repr__(self) -> str:
        heading = f"Compared with {self.source}: {self.outcome}"
        return "\n  ".join([heading, *map(str, self.checks), *self.notes])


def worst(comparisons: Iterable[Comparison]) -> Comparison:
    """The first of those whose outcome is furthest from equal."""
    return max(comparisons, key=lambda comparison: list(Outcome).index(comparison.outcome))

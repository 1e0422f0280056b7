"""A validated problem, and its hand-over to the solver."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Bools, Floats
from pyqrsel.design.arrays import densified, is_sparse
from pyqrsel.quantreg.common.groups import describe_aliases
from pyqrsel.solvers.dispatch import Solver, make_solver
from pyqrsel.solvers.simplex.collinearity import AliasedColumns

if TYPE_CHECKING:
    from pyqrsel.design import Design

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class LinearProblem:
    """min Σ weights·ρτ(y − xβ) + Σ l1·|β|. Any offset has been taken off y.

    Some methods change the problem: `x` is a CSR array for a sparse fit, `constraints` holds the R
    and r of Rβ ≥ r, and `smoothing` the kernel and bandwidth that smooth ρτ.
    """

    x: Floats
    y: Floats
    weights: Floats | None = None
    l1: Floats | None = None
    names: tuple[str, ...] | None = None
    constraints: tuple[Any, Floats] | None = None
    smoothing: tuple[str, float] | None = None

    @classmethod
    def of(cls, design: "Design", l1: Floats | None = None) -> "LinearProblem":
        y = design.y if design.offset is None else design.y - design.offset
        return cls(design.x, y, design.weights, l1, design.columns)

    @property
    def columns(self) -> tuple[str, ...]:
        return self.names or tuple(f"x{j + 1}" for j in range(self.x.shape[1]))

    @property
    def rows(self) -> int:
        """The number of rows of positive weight."""
        return len(self.y) if self.weights is None else int(np.count_nonzero(self.weights))

    @property
    def positive_weights(self) -> Floats:
        """The weights of those rows; ones if there are none."""
        return np.ones(len(self.y)) if self.weights is None else self.weights[self.weights > 0.0]

    def used(self) -> "LinearProblem":
        """Without the rows of weight zero."""
        if self.weights is None or (kept := self.weights > 0.0).all():
            return self
        return replace(self, x=self.x[kept], y=self.y[kept], weights=self.weights[kept])

    def dense(self, purpose: str) -> "LinearProblem":
        return replace(self, x=densified(self.x, purpose)) if is_sparse(self.x) else self

    def simplex(self, free: Bools | None = None) -> Solver:
        """A solver in which `free` columns are never penalized; by default those with l1 = 0.

        It knows nothing of `constraints` and `smoothing`.
        """
        if not isinstance(self.x, np.ndarray):
            raise InputError("this needs a dense design: fit x.toarray() in place of a sparse x")
        if free is None and self.l1 is not None:
            free = self.l1 == 0.0
        count = None if free is None else int(np.count_nonzero(free))
        return self.hand_to(make_solver, free, unpenalized=count)

    def hand_to(self, solver: Callable[..., T], *more: Any, unpenalized: int | None = None) -> T:
        """`solver(x, y, weights, *more)`, with a singular design reported under its names."""
        count = self.x.shape[1] if unpenalized is None else unpenalized
        if count > (rows := self.rows):
            raise InputError(
                f"the design has {count} unpenalized columns but only {rows} rows"
                f"{'' if rows == len(self.y) else ' of positive weight'}: "
                "drop columns, or penalize them"
            )
        try:
            return solver(self.x, self.y, self.weights, *more)
        except AliasedColumns as error:
            where = " on the rows of positive weight" * (rows < len(self.y))
            causes = describe_aliases(error.aliases, self.used().x, self.columns)
            raise InputError(f"the design is singular{where}. {causes}") from None

    def full_dual(self, dual: Floats, residuals: Floats) -> Floats:
        """The solver's duals, with rows of zero weight put back as 1 above the fit and 0 below."""
        if self.weights is None or len(dual) == len(residuals):
            return dual
        full = (residuals > 0.0).astype(np.float64)
        full[self.weights > 0.0] = dual
        return full

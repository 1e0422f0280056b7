"""What the solver asks of a smooth term.

A term is its values g at some nodes. Its roughness is Σ|Dg|, with a row of D for each *site* at
which it can bend or jump. Few sites are used at an optimum, so a term offers a basis for the
functions that are rough at a working set of sites only, and says which others should join.
"""

from dataclasses import dataclass
from typing import Any, Protocol

from pyqrsel.core.types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Basis:
    """Sparse matrices in the coefficients β of a working set: g = spread·values·β."""

    sites: Ints
    spread: Any
    values: Any
    roughness: Any  # Dg at the sites
    shape: Any  # must not be negative


@dataclass(frozen=True, eq=False)
class Duals:
    """The multipliers of one term, at an optimum on its working set."""

    nodes: Floats  # the sum of the data's duals at each node
    sizes: Floats  # the sum of their weights, which sets the rounding error
    roughness: Floats
    shape: Floats


class Term(Protocol):
    """`cost` is the price of a unit of roughness: λ/2, for weights of mean 1."""

    @property
    def count(self) -> int:
        """The number of nodes."""

    def variation(self, values: Floats) -> float:
        """Σ|Dg|, with the rounding of differences between close nodes."""

    def unpenalized(self) -> Floats:
        """(count, k): the functions without roughness, apart from the constant."""

    def first_sites(self, cost: float, variances: Floats, eager: bool) -> Ints:
        """A working set to start from, given the variance of the duals at each node."""

    def basis(self, sites: Ints, cost: float) -> Basis:
        """Its first column is the only one that is not zero at the first node."""

    def entering(self, basis: Basis, cost: float, duals: Duals) -> Ints:
        """Sites at which the duals are infeasible, and some near them; none at an optimum."""

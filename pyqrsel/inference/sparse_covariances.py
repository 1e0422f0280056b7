"""The covariances of `covariances` and `clustered` for a sparse design, which is never made dense.

A group of one row, or of a few, can have no density at all. Its effect then has no standard error.
The others get the limit of theirs as that density falls to zero.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from pyqrsel.core.memory import require_memory
from pyqrsel.core.types import Floats, Ints
from pyqrsel.inference.clustered import inflation
from pyqrsel.inference.covariances import Covariance, Root
from pyqrsel.inference.density import DensityError
from pyqrsel.solvers.constrained.normal_equations import NormalEquations
from pyqrsel.solvers.constrained.sparse_columns import condition_columns

#: The least density in the matrix that is factored, as a share of the mean that is not inflated.
_FLOOR = 1e-5
#: After k refinements, the last is 1/k of a column that only the floor determines.
_REFINEMENTS, _SETTLED = 6, 5e-3
_NUMBERS_AT_ONCE = 2**21


@dataclass(frozen=True, eq=False)
class SparseDesign:
    """The conditioned columns `rows` = x·`to_beta`, and the coefficients that are asked for."""

    x: Any
    rows: Any
    to_beta: Any
    normal: NormalEquations
    gram: Any
    wanted: Ints

    @classmethod
    def of(cls, x: Any, wanted: Ints) -> "SparseDesign":
        rows, to_beta, normal = condition_columns(x)
        return cls(x, rows, to_beta, normal, normal.matrix(np.ones(x.shape[0])), wanted)

    def iid_covariance(self, tau: float, sparsity: float) -> Covariance:
        known, half = self._inverse_hessian(np.ones(self.x.shape[0]))
        root = Root(half * sparsity, self.gram)
        return Covariance(
            tau * (1.0 - tau) * root.times(root), 1.0 / sparsity, None, None, known, root
        )

    def sandwich(self, tau: float, density: Floats) -> Covariance:
        """Hinv and J are given only if every coefficient has a standard error."""
        known, half = self._inverse_hessian(density)
        root, inverse, gram = Root(half, self.gram), None, None
        if len(known) == self.x.shape[1]:
            inverse, gram = self.to_beta @ half, (self.x.T @ self.x).toarray()
        cov = tau * (1.0 - tau) * root.times(root)
        return Covariance(cov, float(density.mean()), inverse, gram, known, root, density)

    def influences(
        self, density: Floats, psi: Floats, ways: Sequence[Ints]
    ) -> tuple[Ints, list[Floats]]:
        """The coefficients that are determined, and each cluster's share of their error."""
        known, half = self._inverse_hessian(density)
        count, (n, p) = sum(int(codes.max()) + 1 for codes in ways), self.x.shape
        require_memory(f"the covariance of {count:,} clusters", count * len(known))
        sums = (sparse.csr_array((psi * inflation(g, p), (g, np.arange(n)))) for g in ways)
        return known, [(one @ self.rows) @ half for one in sums]

    def _inverse_hessian(self, density: Floats) -> tuple[Ints, Floats]:
        """The wanted coefficients that H = X'FX determines, and their columns of its inverse.

        H is factored with a floor under F, and refinement takes the floor out again. It does not
        settle for a coefficient that only the floor determines.
        """
        # The mean of 1/f is not moved by the huge densities of fits that nearly touch.
        positive = density[density > 1e-3 * np.quantile(density[density > 0.0], 0.9)]
        floored = np.maximum(density, _FLOOR / np.mean(1.0 / positive))
        solve, hessian = self.normal.factor(floored)[0], self.normal.matrix(density)
        count = 1 + len(self.wanted) * self.x.shape[1] // _NUMBERS_AT_ONCE
        known, halves = [], []
        for block in np.array_split(self.wanted, count):
            target = self.to_beta[block].toarray().T
            half = solve(target)
            for _ in range(_REFINEMENTS):
                change = solve(target - hessian @ half)
                half += change
                left = self._lengths(change) / self._lengths(half)
                if ((left < 1e-9) | (left > 0.1)).all():
                    break
            known.append(block[left < _SETTLED])
            halves.append(half[:, left < _SETTLED])
        if not sum(map(len, known)):
            raise DensityError(
                f"the error density is estimated as positive at {np.count_nonzero(density)} of "
                f"{len(density)} rows, which determine no coefficient: there are too few distinct "
                "rows near this level"
            )
        return np.concatenate(known), np.hstack(halves)

    def _lengths(self, columns: Floats) -> Floats:
        return np.sqrt(np.abs((columns * (self.gram @ columns)).sum(axis=0)))

"""Weighted least squares on sets of fixed effects, whose dummies are never formed.

The set with the most levels is removed by taking means. Conjugate gradients solve for the others,
on the normal equations that this leaves.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from pyqrsel.core.errors import SolverError
from pyqrsel.core.interrupts import check_stop
from pyqrsel.core.types import Floats, Ints

#: The equations are met to this share of the size of their terms.
_TOLERANCE, _ROUNDING = 1e-12, 1e-15
_MOST_STEPS = 50_000


class Absorber:
    """Each of `sets` numbers the rows' levels from 0, without a gap. `weights` are positive."""

    def __init__(self, sets: Sequence[Ints], weights: Floats) -> None:
        self._weights, self._sets = weights, sets
        totals = [np.bincount(codes, weights) for codes in sets]
        self._place = int(np.argmax([len(own) for own in totals]))
        self._totals, self._largest = totals.pop(self._place), sets[self._place]
        self._others = [codes for k, codes in enumerate(sets) if k != self._place]
        if self._others:
            self._sizes = np.concatenate(totals)
            self._ends = np.cumsum([len(own) for own in totals])[:-1]
            self._crossed = self._with_others(self._largest)
            self._among = sparse.vstack([self._with_others(c) for c in self._others], "csr")

    def _with_others(self, codes: Ints) -> sparse.csr_array:
        """The weight that each of these levels shares with each level of the other sets."""
        blocks = [sparse.csr_array((self._weights, (codes, other))) for other in self._others]
        return sparse.csr_array(sparse.hstack(blocks, "csr"))

    def split(self, values: Floats) -> tuple[Floats, list[Floats]]:
        """What the effects leave of `values`, and one choice of those effects for each set."""
        check_stop()
        means = np.bincount(self._largest, self._weights * values) / self._totals
        left, effects = values - means[self._largest], []
        if self._others:
            found = self._solve(left, _ROUNDING * float(self._weights @ values**2) ** 0.5)
            effects, shift = np.split(found, self._ends), self._crossed @ found / self._totals
            means -= shift
            left += shift[self._largest]
            for codes, own in zip(self._others, effects, strict=True):
                left -= own[codes]
        effects.insert(self._place, means)
        return left, effects

    def _solve(self, left: Floats, rounding: float) -> Floats:
        """Scaled by the roots of the levels' weights, the matrix has its eigenvalues in [0, k]."""
        weighted, roots = self._weights * left, np.sqrt(self._sizes)
        right = np.concatenate([np.bincount(codes, weighted) for codes in self._others]) / roots

        def times(scaled: Floats) -> Floats:
            effects = scaled / roots
            through = self._crossed @ effects / self._totals @ self._crossed
            return np.asarray((self._among @ effects - through) / roots)

        matrix = LinearOperator((len(roots), len(roots)), times, dtype=np.float64)
        goal = _TOLERANCE * np.sqrt(weighted @ left) + rounding + 1e-300
        found, _ = cg(matrix, right, atol=goal, maxiter=_MOST_STEPS, rtol=0.0)
        if not np.linalg.norm(times(found) - right) <= 1e3 * goal:
            raise SolverError(
                "the fixed effects could not be separated: too few rows link the levels of one set "
                "to those of another"
            )
        return np.asarray(found / roots)

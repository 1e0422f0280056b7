"""All columns less their projections on a model, known through inner products alone.

That takes one reading of the columns, where forming their residuals takes several.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyqrsel.core.types import Floats
from pyqrsel.selection.tuning.statistic import ALIASED, lengths_of, orthonormal

#: Inner products square the condition number, so they are used only up to this one of their own.
_WORST_CONDITION = 1e8
#: A squared length below this share of its terms has lost too many digits.
_CANCELLED = 1e-6


@dataclass(frozen=True, eq=False, kw_only=True)
class Projection:
    """The direction of a column is wⱼ = root·(xⱼ − on @ slopesⱼ), by least squares in `density`."""

    on: Floats  # (n, k)
    density: Floats  # (n,)
    gram: Floats  # (k, k) of `on`, weighted by the density
    slopes: Floats  # (k, p)
    plain_gram: Floats  # (k, k) of root·on
    overlaps: Floats  # (k, p) of root·on with the wⱼ
    squares: Floats  # (p,) of the wⱼ; infinite for a column that is aliased with the model
    products: Floats  # (sums, p) of the scores with the wⱼ


class Columns:
    """`x` and `free` have been multiplied by `root`, the roots of the row weights.

    The columns of `x` have length 1 or 0, and are orthogonal to those of `free`.
    """

    def __init__(self, x: Floats, free: Floats, root: Floats) -> None:
        self.x, self.root, self._free = x, root, orthonormal(free).T
        self._squares = np.einsum("i,ij,ij->j", root**2, x, x)
        self._with_free = (self._free * root**2) @ x
        self._with: dict[int, Floats] = {}  # the inner products of root·xⱼ with root·x

    def project(
        self, model: Sequence[int], density: Floats | None, sums: Floats
    ) -> Projection | None:
        """On the free columns and `model`. None if those are nearly dependent."""
        x, root, model = self.x, self.root, list(model)
        density = np.ones(len(x)) if density is None else density
        on = np.vstack([self._free, x.take(np.array(model, np.int64), axis=1).T])
        k, new = len(on), [j for j in model if j not in self._with]
        left = np.vstack([on * density, sums * root, x.T[new] * root**2])
        gram = left[:k] @ on.T
        if k and (sizes := np.linalg.eigvalsh(gram))[-1] > _WORST_CONDITION * sizes[0]:
            return None
        weighted, products, found = np.split(left @ x, [k, k + len(sums)])
        self._with.update(zip(new, found.copy(), strict=True))
        plain = np.vstack([self._with_free, *(self._with[j] for j in model)])
        plain_gram = np.hstack([on @ (self._free * root**2).T, plain[:, model]])

        slopes = np.asarray(np.linalg.solve(gram, weighted), np.float64)
        overlaps = plain - plain_gram @ slopes
        squares = self._squares - np.einsum("kp,kp->p", slopes, plain + overlaps)
        products = products - (sums * root) @ on.T @ slopes
        squares[model] = squares[self._squares == 0.0] = np.inf
        terms = self._squares + plain_gram.diagonal() @ slopes**2
        doubtful = np.flatnonzero(squares < _CANCELLED * terms)
        rest = x[:, doubtful] - on.T @ slopes[:, doubtful]
        aliased = np.isinf(lengths_of(rest, ALIASED))
        squares[doubtful] = np.where(aliased, np.inf, root**2 @ rest**2)
        products[:, doubtful] = (sums * root) @ rest
        return Projection(
            on=on.T,
            density=density,
            gram=gram,
            slopes=slopes,
            plain_gram=plain_gram,
            overlaps=overlaps,
            squares=squares,
            products=products,
        )

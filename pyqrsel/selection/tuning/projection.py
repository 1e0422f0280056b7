"""All columns less their projections on a model, known through inner products alone.

That takes one reading of the columns, where forming their residuals takes several.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyqrsel.core.types import Floats, Ints
from pyqrsel.selection.tuning.statistic import ALIASED, lengths_of, orthonormal

#: Inner products square the condition number, so they are used only up to this one of their own.
_WORST_CONDITION = 1e8
#: A squared length below this share of its terms has lost too many digits.
_CANCELLED, _CANCELLED_IN_SINGLE = 1e-6, 1e-2
#: After products in single precision, so many of the strongest columns get theirs in double.
_STRONGEST = 64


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

    def unit_directions(self, model: Ints) -> tuple[Floats, Floats]:
        """(scales, terms) with wⱼ = root·(scalesⱼ·xⱼ + x[:, model] @ termsⱼ), for equal densities.

        A column of the model is taken less its projection on the others.
        """
        own, scales = slice(len(self.gram) - len(model), None), self.squares**-0.5
        terms, inverse = -self.slopes[own] * scales, np.linalg.inv(self.gram[own, own])
        squares = np.einsum("kj,kj->j", inverse, self.plain_gram[own, own] @ inverse)
        terms[:, model] = inverse / np.sqrt(squares)
        return scales, terms


class Columns:
    """`x` and `free` have been multiplied by `root`, the roots of the row weights.

    The columns of `x` have length 1 or 0, and are orthogonal to those of `free`. If they
    outnumber the rows, reading them takes most of the time, and is done in single precision.
    """

    def __init__(self, x: Floats, free: Floats, root: Floats) -> None:
        self.is_wide = x.shape[1] > max(len(x), _STRONGEST)
        self.x, self.root, self._free = x, root, orthonormal(free).T
        self._squares = np.einsum("i,ij,ij->j", root**2, x, x)
        self._with_free = (self._free * root**2) @ x
        self._with: dict[int, Floats] = {}  # the inner products of root·xⱼ with root·x

    @cached_property
    def single(self) -> Floats:
        """root·x"""
        out = np.empty(self.x.shape, np.float32)
        return np.multiply(self.x, self.root[:, None], out=out, casting="same_kind")

    def project(
        self, model: Sequence[int], density: Floats | None, sums: Floats
    ) -> Projection | None:
        """On the free columns and `model`. None if those are nearly dependent."""
        x, root, model = self.x, self.root, list(model)
        density = np.ones(len(x)) if density is None else density
        on = np.vstack([self._free, x.T[model]])
        k, new = len(on), [j for j in model if j not in self._with]
        left = np.vstack([on * density, sums * root, x.T[new] * root**2])
        gram = left[:k] @ on.T
        if k and (sizes := np.linalg.eigvalsh(gram))[-1] > _WORST_CONDITION * sizes[0]:
            return None
        inner = (left / root).astype(np.float32) @ self.single if self.is_wide else left @ x
        weighted, products, found = np.split(np.asarray(inner, np.float64), [k, k + len(sums)])
        self._with.update(zip(new, found.copy(), strict=True))
        plain = np.vstack([self._with_free, *(self._with[j] for j in model)])
        plain_gram = np.hstack([on @ (self._free * root**2).T, plain[:, model]])

        slopes = np.asarray(np.linalg.solve(gram, weighted), np.float64)
        overlaps = plain - plain_gram @ slopes
        squares = self._squares - np.einsum("kp,kp->p", slopes, plain + overlaps)
        products = products - (sums * root) @ on.T @ slopes
        squares[model] = squares[self._squares == 0.0] = np.inf
        terms = self._squares + plain_gram.diagonal() @ slopes**2
        chosen = squares < (_CANCELLED_IN_SINGLE if self.is_wide else _CANCELLED) * terms
        if self.is_wide:
            strengths = (products**2).max(axis=0) / np.where(chosen, np.inf, squares)
            chosen[np.argpartition(-strengths, _STRONGEST)[:_STRONGEST]] = True
        doubtful = np.flatnonzero(chosen & (squares < np.inf))
        rest = x[:, doubtful]
        slopes[:, doubtful] = np.linalg.solve(gram, left[:k] @ rest)
        rest -= on.T @ slopes[:, doubtful]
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

    def pairs(self, projection: Projection, firsts: Ints) -> tuple[Floats, Floats]:
        """The products of all wⱼ at unit length: with the scores, and with those of `firsts`."""
        on, slopes, scales = projection.on, projection.slopes, projection.squares**-0.5
        left = ((self.x[:, firsts] - on @ slopes[:, firsts]) * scales[firsts]).T * self.root**2
        return projection.products * scales, (left @ self.x - left @ on @ slopes) * scales

"""Asymptotic covariances of a quantile regression, given the error density."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pyqrsel.core.types import Floats, Ints
from pyqrsel.inference.density import DensityError


@dataclass(frozen=True, eq=False)
class Root:
    """Some columns of H⁻¹, and J, in any coordinates that the levels share."""

    half: Floats
    gram: Any

    def times(self, other: "Root") -> Floats:
        return np.asarray(self.half.T @ (self.gram @ other.half))


@dataclass(frozen=True, eq=False)
class Covariance:
    """cov = τ(1 − τ)·Hinv·J·Hinv, with J = X'X and H = X'FX. `scale` is the mean density.

    For a sparse design, `cov` and `root` cover the coefficients in `known`.
    """

    cov: Floats
    scale: float
    Hinv: Floats | None = None
    J: Floats | None = None
    known: Ints | None = None
    root: Root | None = None
    densities: Floats | None = None  # by row, unless all are `scale`


def orthonormal(x: Floats) -> tuple[Floats, Floats]:
    """Orthonormal columns q = x·T, and T. Unlike the factor of a QR, q keeps equal rows equal."""
    to_beta = np.linalg.inv(np.linalg.qr(x, mode="r"))
    return x @ to_beta, to_beta


def inverse_hessian(q: Floats, density: Floats) -> Floats:
    """(q'Fq)⁻¹ for orthonormal q."""
    values, vectors = np.linalg.eigh((q.T * density) @ q)
    if not values[0] > 1e-12 * values[-1]:
        raise DensityError(
            f"the error density is estimated as positive at {np.count_nonzero(density)} of "
            f"{len(q)} rows, which do not determine all {q.shape[1]} coefficients: there are too "
            "few distinct rows near this level"
        )
    return (vectors / values) @ vectors.T


def iid_covariance(x: Floats, tau: float, sparsity: float) -> Covariance:
    """τ(1 − τ)·s²·(X'X)⁻¹ (Koenker and Bassett 1978)."""
    to_beta = orthonormal(x)[1]
    return Covariance(tau * (1.0 - tau) * sparsity**2 * to_beta @ to_beta.T, 1.0 / sparsity)


def sandwich(x: Floats, tau: float, density: Floats) -> Covariance:
    q, to_beta = orthonormal(x)
    half = to_beta @ inverse_hessian(q, density)
    cov = tau * (1.0 - tau) * half @ half.T
    root = Root(half.T, np.eye(len(half)))
    return Covariance(cov, float(density.mean()), half @ to_beta.T, x.T @ x, None, root, density)

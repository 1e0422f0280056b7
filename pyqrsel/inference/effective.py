"""How many rows, or clusters, carry each estimate (Carter, Schnepel and Steigerwald 2017).

To first order the error of βⱼ is Σ aᵢⱼψᵢ, with a = WX(X'WX)⁻¹. If a cluster's part of that sum has
the variance γ, the effective number of clusters is (Σγ)²/Σγ². It is their number if all parts are
alike, and 1 if one cluster has it all. It does not depend on the response.
"""

from collections.abc import Iterator

import numpy as np

from pyqrsel.core.types import Floats, Ints
from pyqrsel.inference.covariances import orthonormal

#: The correlation that is assumed between two scores ψ of one cluster. Normal errors that share
#: half of their variance give 1/3 at the median, and less in the tails.
_CORRELATION = 0.3
_NUMBERS_AT_ONCE = 2**22


def effective_counts(
    x: Floats, weights: Floats, codes: Ints | None, wanted: Ints, copies: Floats | float = 1.0
) -> Floats:
    """For the columns `wanted` of a dense or CSR x.

    Without `codes` each row is a cluster, or stands for a number of them, its `copies`.
    """
    counts = []
    for a in _coefficient_weights(x, np.sqrt(copies * weights / weights.max()), wanted):
        a = a / np.abs(a).max()
        variances = a * a / copies
        if codes is not None:
            together, apart = np.bincount(codes, a) ** 2, np.bincount(codes, variances)
            variances = _CORRELATION * together + (1.0 - _CORRELATION) * apart
        counts.append(variances.sum() ** 2 / (variances @ (variances / copies)))
    return np.array(counts)


def iid_shortfalls(x: Floats, weights: Floats, power: float, wanted: Ints) -> tuple[Floats, Floats]:
    """Widths of the iid and of the rank intervals, as shares of the right ones.

    Both take the errors times their weights to have one density. Here it falls as weight^-`power`.
    """
    weights, rows = weights / weights.max(), []
    roots = weights ** (1.0 - power / 2)
    pairs = (_coefficient_weights(x, factor, wanted) for factor in (roots, weights))
    for right, assumed in zip(*pairs, strict=True):
        # The diagonals of the roots of H⁻¹JH⁻¹, H⁻¹ and J⁻¹, for H = X'·roots²·X and J = X'W²X.
        parts = right * weights ** (power - 1.0), right / roots, assumed / weights
        rows.append(np.linalg.norm(parts, axis=1))
    sandwich, bread, meat = np.reshape(rows, (-1, 3)).T
    return meat / np.mean(weights**-power) / sandwich, bread**2 / meat / sandwich


def _coefficient_weights(x: Floats, roots: Floats, wanted: Ints) -> Iterator[Floats]:
    """The columns of R²X(X'R²X)⁻¹, for R = diag(roots)."""
    blocks = np.array_split(wanted, 1 + len(wanted) * len(roots) // _NUMBERS_AT_ONCE)
    if isinstance(x, np.ndarray):
        q, to_beta = orthonormal(x * roots[:, None])
        for block in blocks:
            yield from to_beta[block] @ q.T * roots
        return
    from pyqrsel.solvers.constrained.sparse_columns import condition_columns

    rows, to_beta, normal = condition_columns((x * roots[:, None]).tocsr())
    solve = normal.factor(np.ones(len(roots)))[0]
    for block in filter(len, blocks):
        yield from (rows @ solve(to_beta[block].toarray().T)).T * roots

"""The sandwich covariance of an additive fit (Koenker 2011).

With Z the data stacked on λ times the rows of roughness, V = τ(1 − τ)·J⁻¹Z'ZJ⁻¹ and J = Z'FZ.
F has Powell's kernel estimates of the density for the data, and one constant for the penalties.
That is their mean, which has the right units. R takes 1.
"""

from typing import Any

import numpy as np
from scipy import linalg, sparse

from pyqrsel.core.errors import InputError, warn
from pyqrsel.core.types import Floats, Ints
from pyqrsel.inference.density import DensityError, effective_rows, hall_sheather, kernel_density
from pyqrsel.quantreg.additive.model import Level, Model
from pyqrsel.quantreg.additive.smooths import Smooth
from pyqrsel.solvers.additive.curves import Jumps
from pyqrsel.solvers.additive.triogram import Triogram

#: A curve with more knots is thinned to this many, or to three for each bend of the fit.
_SITES = 500
_MOST_COLUMNS = 5000
#: The mean's share in each row's density. A stretch with no small residual would have none at all.
_POOLED = 0.1


def _thinned(smooth: Smooth, bends: Ints) -> tuple[Ints, Floats]:
    """Sites, and the factor with which each stands for those around it in a sum of squares."""
    term = smooth.term
    if isinstance(term, Triogram):
        return (sites := term.first_sites(0.0, np.zeros(0), True)), np.ones(len(sites))
    last = term.count - 1 - (not isinstance(term, Jumps))
    sites = np.unique(np.linspace(1, last, max(_SITES, 3 * len(bends))).round().astype(np.int64))
    edges = np.concatenate([[0], (sites[:-1] + sites[1:]) // 2])
    squares = np.diff(term.knots) ** 2 if isinstance(term, Jumps) else np.ones(last)
    return sites, np.sqrt(squares[sites - 1] / np.add.reduceat(squares, edges))


def _densities(
    residuals: Floats, weights: Floats, tau: float, like_r: bool
) -> tuple[Floats, float]:
    """F for the rows of the data, once these are multiplied by their weights; and for the rest."""
    n = len(weights) if like_r else effective_rows(weights)
    try:
        density = kernel_density(residuals, tau, hall_sheather(tau, n))
    except DensityError as error:
        raise DensityError(f"{error}; a larger lambda leaves more rows off the fit") from None
    if like_r:
        if (weights != 1.0).any():
            warn(
                "with weights, R's errors for rqss depend on their unit, and uneven weights make "
                "them too small. Leave out like_r for intervals that cover",
                RuntimeWarning,
            )
        return density, 1.0
    mean = float(density.mean())
    return (density + _POOLED * (mean - density)) / weights, mean * n / float(weights.sum())


class Covariance:
    """Variances of linear functions of the fit, in coordinates of its own."""

    def __init__(self, model: Model, level: Level, like_r: bool) -> None:
        problem, solution = model.problem, level.solution
        weights = model.weights if like_r else model.merged
        weights = weights[used := np.flatnonzero(weights)]
        lasso = sparse.csr_array(problem.transform * (2.0 * problem.l1)[:, None])
        data, penalties = [problem.linear[used]], [lasso]
        self._transform, self._bases = problem.transform, []
        for j, smooth in enumerate(model.smooths):
            sites, shares = _thinned(smooth, solution.bends[j])
            basis = smooth.term.basis(sites, level.lambdas[j] / weights.mean())
            first = 0 if j == 0 and problem.level is None else 1
            self._bases.append(sparse.csr_array(basis.spread @ basis.values[:, first:]))
            data.append(self._bases[j][smooth.nodes[used]])
            penalties.append(basis.roughness[:, first:] * (level.lambdas[j] * shares)[:, None])
        self._starts = np.cumsum([0, *(block.shape[1] for block in data)])
        if self._starts[-1] > _MOST_COLUMNS:
            raise InputError(
                f"the covariance would have {self._starts[-1]:,} columns, and the limit is "
                f"{_MOST_COLUMNS:,}: raise lambda, round the variables, or merge levels"
            )
        residuals = solution.residuals[used]
        if solution.interpolated > 0.75 * len(model.weights):  # Their residuals are rounding.
            residuals = np.zeros(len(used))
        density, constant = _densities(residuals, weights, level.tau, like_r)
        x = sparse.csr_array(sparse.csr_array(sparse.hstack(data, format="csr")) * weights[:, None])
        rough = sparse.csr_array(sparse.block_diag(penalties, format="csr"))
        squares = (rough.T @ rough).toarray()
        outer = (x.T @ sparse.csr_array(x * density[:, None])).toarray() + constant * squares
        inner = (x.T @ x).toarray() + squares
        # V = root·root', which keeps every variance positive.
        scale = 1.0 / np.sqrt(inner.diagonal())
        try:
            factor = linalg.cho_factor(outer * scale * scale[:, None])
            half = linalg.cholesky(inner * scale * scale[:, None], lower=True)
        except linalg.LinAlgError:
            raise DensityError(
                "the rows near the fit do not determine every coefficient, so there is no "
                "covariance: raise lambda, or merge rare levels"
            ) from None
        self._root = linalg.cho_solve(factor, half) * scale[:, None]
        self._root *= np.sqrt(level.tau * (1.0 - level.tau))

    def roots(self, linear: Any, spreads: dict[int, Any]) -> Floats:
        """A row for each function linear·b + Σ spread·g. Their products are the covariances."""
        found = np.asarray((linear @ self._transform) @ self._root[: self._starts[1]])
        for j, spread in spreads.items():
            found += (spread @ self._bases[j]) @ self._of_term(j)
        return found

    def _of_term(self, j: int) -> Floats:
        return np.asarray(self._root[self._starts[j + 1] : self._starts[j + 2]])

    def wald(self, j: int, values: Floats) -> float:
        """g'V⁻¹g for term j, with these values at its nodes."""
        basis, root = self._bases[j], self._of_term(j)
        beta = np.linalg.solve((basis.T @ basis).toarray(), basis.T @ values)
        return float((np.linalg.lstsq(root, beta, rcond=1e-15)[0] ** 2).sum())

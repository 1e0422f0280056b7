"""Penalized quantile regression as a second-order cone program, for Clarabel.

It is the independent judge of the conic solver, and its peer in speed.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pyqrsel.core.types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Conic:
    """Σₘ mean w·ρτₘ(y − aₘ − xβₘ) + Σ_g cost_g·‖β_g‖ + ridge·‖β‖² / 2, with β_g over all levels."""

    x: Floats
    y: Floats
    taus: Floats
    groups: Ints  # 0, 1, …
    cost: Floats  # for each group
    ridge: float = 0.0
    weights: Floats | None = None

    @property
    def _shares(self) -> Floats:
        weights = np.ones(len(self.y)) if self.weights is None else self.weights
        return weights / weights.sum()

    def objective(self, coefficients: Floats) -> float:
        """Of coefficients (1 + p, levels), with the intercepts first."""
        beta = np.asarray(coefficients).reshape(-1, len(self.taus))
        residuals = self.y[:, None] - beta[0] - self.x @ beta[1:]
        loss = self._shares @ (residuals * (self.taus - (residuals < 0.0)))
        squares = np.bincount(self.groups, np.square(beta[1:]).sum(axis=1))
        return float(loss.sum() + self.cost @ np.sqrt(squares) + self.ridge * squares.sum() / 2)

    def solve(self) -> Floats:
        """The variables are the coefficients by level, the rows' losses, and the groups' norms."""
        import clarabel

        (n, p), levels, count = self.x.shape, len(self.taus), len(self.cost)
        width, taus = levels * (p + 1), np.repeat(self.taus, n)
        fits = sparse.block_diag([np.column_stack([np.ones(n), self.x])] * levels)
        rest = sparse.hstack([-sparse.identity(levels * n), sparse.csr_array((levels * n, count))])
        rows = [sparse.hstack([-sparse.diags(slope) @ fits, rest]) for slope in (taus, taus - 1)]
        bounds = [-slope * np.tile(self.y, levels) for slope in (taus, taus - 1)]
        cones = [clarabel.NonnegativeConeT(2 * levels * n)]
        owner = np.tile(np.append(-1, self.groups), levels)
        picks = -sparse.identity(width + levels * n + count, format="csr")
        for group in range(count):
            rows.append(
                picks[np.append(width + levels * n + group, np.flatnonzero(owner == group))]
            )
            bounds.append(np.zeros(rows[-1].shape[0]))
            cones.append(clarabel.SecondOrderConeT(rows[-1].shape[0]))
        squares = sparse.diags(np.append(self.ridge * (owner >= 0), np.zeros(levels * n + count)))
        costs = np.concatenate([np.zeros(width), np.tile(self._shares, levels), self.cost])
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-10
        program = squares.tocsc(), costs, sparse.vstack(rows).tocsc(), np.concatenate(bounds)
        solution = clarabel.DefaultSolver(*program, cones, settings).solve()
        return np.array(solution.x[:width]).reshape(levels, p + 1).T

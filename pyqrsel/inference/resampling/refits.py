"""The fits to resampled data, warm where the optimum is unique and by R's rule where it is not."""

from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyqrsel.core.types import Floats, Ints
from pyqrsel.solvers.large.rows import Rows, conditioned_rows
from pyqrsel.solvers.large.vertex import Vertex
from pyqrsel.solvers.simplex.collinearity import AliasedColumns
from pyqrsel.solvers.simplex.driver import Simplex
from pyqrsel.solvers.ties.barrodale_roberts import preferred_vertex

_TIED_IN_A_ROW = 4
#: Below this many cells, compressed rows cost more than they save.
_FEW_CELLS = 500_000


def fit_as_in_r(
    x: Floats, y: Floats, tau: float, simplex: Simplex | None = None, likely_tied: bool = False
) -> Floats:
    """The optimum on which R ends, with NaN for coefficients that singular x leaves open.

    `simplex` is a warm solver for this very problem.
    """
    try:
        simplex = simplex or Simplex(x, y)
    except AliasedColumns as error:
        beta = np.full(x.shape[1], np.nan)
        kept = np.setdiff1d(np.arange(x.shape[1]), list(error.aliases))
        if len(kept):
            beta[kept] = fit_as_in_r(x[:, kept], y, tau)
        beta[[j for others in error.aliases.values() for j in others]] = np.nan
        return beta
    if not likely_tied:
        solution = simplex.solve(tau)
        if simplex.is_unique():
            return solution.coefficients
    if (vertex := preferred_vertex(x, y, tau)) is not None:
        simplex.start_from(*vertex)
    return simplex.solve(tau).coefficients


@dataclass(frozen=True, eq=False)
class FullFit:
    """The fit to all rows, from which each draw starts.

    The refitting methods take a row for each draw. They work on a copy of the solver, so that no
    run of draws depends on another.
    """

    x: Floats
    y: Floats
    tau: float
    coefficients: Floats
    simplex: Simplex

    @classmethod
    def of(cls, x: Floats, y: Floats, tau: float) -> "FullFit":
        x = np.ascontiguousarray(x)  # the layout changes rounding, which chooses among ties
        simplex = Simplex(x, y)
        return cls(x, y, tau, fit_as_in_r(x, y, tau, simplex), simplex)

    def to_rows(self, rows: Ints) -> Floats:
        """The fits to the rows drawn, which count from 1."""
        simplex, fits = deepcopy(self.simplex), []
        tied = 0 if simplex.is_unique() else _TIED_IN_A_ROW - 1
        for drawn in rows - 1:
            counts = np.bincount(drawn, minlength=len(self.y)).astype(np.float64)
            # With dummies nearly every optimum is tied, and a warm start would be wasted.
            beta = simplex.reweighted(counts, self.tau) if tied < _TIED_IN_A_ROW else None
            tied = 0 if beta is not None else tied + 1
            fits.append(self._as_in_r(drawn, counts) if beta is None else beta)
        return np.array(fits)

    @cached_property
    def _by_column(self) -> Floats:
        return np.asfortranarray(self.x)

    @cached_property
    def _rows(self) -> Rows:
        return conditioned_rows(self.x, self.y, None, self.x.size < _FEW_CELLS)

    def _as_in_r(self, drawn: Ints, counts: Floats) -> Floats:
        """R's vertex, proved on the full fit's own rows with the counts as their weights."""
        found = preferred_vertex(self._by_column, self.y, self.tau, drawn)
        if found is not None and (vertex := Vertex.through(self._rows, drawn[found[0]])):
            above = np.bincount(drawn, found[1], len(counts)) / np.maximum(counts, 1.0)
            if proved := vertex.proved(self.tau, above, counts):
                return proved.solution.coefficients
        return fit_as_in_r(self.x[drawn], self.y[drawn], self.tau, likely_tied=True)

    def to_weights(self, weights: Floats) -> Floats:
        simplex, fits = deepcopy(self.simplex), []
        for w in np.ascontiguousarray(weights):
            beta = simplex.reweighted(w, self.tau)
            if beta is None:
                beta = fit_as_in_r(self.x * w[:, None], self.y * w, self.tau)
            fits.append(beta)
        return np.array(fits)

    def to_responses(self, responses: Floats) -> Floats:
        simplex, fits = deepcopy(self.simplex), []
        for y in responses:
            simplex.set_response(y)
            fits.append(fit_as_in_r(self.x, y, self.tau, simplex))
        return np.array(fits)

    def to_scores(self, scores: Floats) -> Floats:
        """The roots of Σ xᵢ(1{yᵢ < xᵢ'β} − τ) = Σ xᵢ·scoresᵢ, each followed by 1 if arbitrary.

        One more row, far above the fit, adds the right-hand side to the gradient (Parzen, Wei and
        Ying 1994). Where there is no root the fit runs into that row, whose height is R's.
        """
        height = len(self.y) * np.abs(self.y).max() or 1.0
        y, fits = np.append(self.y, height), []
        for score in scores:
            row = score @ self.x / self.tau
            beta = fit_as_in_r(np.vstack([self.x, row]), y, self.tau)
            # When all scores are equal, every plane that clears the data is a root.
            arbitrary = row @ beta > (1.0 - 1e-7) * height or np.ptp(score) == 0.0
            fits.append(np.append(beta, arbitrary))
        return np.array(fits)

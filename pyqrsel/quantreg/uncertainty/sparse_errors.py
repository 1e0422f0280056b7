"""The iid, nid, ker and clustered errors of a fit to a sparse design."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from math import prod

import numpy as np

from pyqrsel.core.errors import InputError, warn
from pyqrsel.core.types import Floats, Ints
from pyqrsel.design.language import limits
from pyqrsel.inference import density
from pyqrsel.inference.covariances import Covariance
from pyqrsel.inference.sparse_covariances import SparseDesign
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.quantreg.uncertainty.standard_errors import Level, bandwidth_rq, refit
from pyqrsel.solvers.constrained.crossover import towards_vertex

#: Beyond this many columns a full covariance is too large, and terms with many are left out of it.
MOST_COLUMNS = 2000
_INFLATED = 1.2


@dataclass(frozen=True, eq=False)
class SparseLevel(Level):
    """`terms` has the label of each column's term.

    If the fit was made to a `dense` form of the problem, so are those at nearby levels, and every
    term has standard errors.
    """

    terms: tuple[str, ...] = ()
    dense: LinearProblem | None = None

    def covariance(self, se: str, hs: bool) -> Covariance:
        residuals = self.residuals()
        bandwidth = bandwidth_rq(self.tau, len(residuals), hs)
        if se == "iid":
            return self._design().iid_covariance(self.tau, self._sparsity(residuals, bandwidth))
        if se == "ker":
            values = density.kernel_density(residuals, self.tau, bandwidth)
        else:
            values = self.local_density(residuals, bandwidth, 1 / 2)
            self._warn_of_small_groups(values, residuals, bandwidth)
        return self._design().sandwich(self.tau, values)

    def cluster_influences(
        self, ways: Sequence[Ints], weights: Floats, hs: bool
    ) -> tuple[Ints, list[Floats]]:
        return self._design().influences(*self._kernel_and_scores(weights, hs), ways)

    def vertex(self) -> Floats:
        """An optimal vertex: R's if the design is small, and else one beside the coefficients."""
        x, y = self.problem.x, self.problem.y
        if prod(x.shape) < limits.LARGE:
            return refit(self.problem.dense("a vertex"), [self.tau])[:, 0]
        floor, rounding = density.negligible(x, self.coefficients, self.residuals())
        return towards_vertex(x, y, self.tau, self.coefficients, floor + rounding)

    def _refit(self, taus: list[float]) -> Floats:
        return refit(self.dense or self.problem, taus, self.method)

    def _warn_of_small_groups(self, values: Floats, residuals: Floats, bandwidth: float) -> None:
        """In a small group both nearby fits pass through one row, and nearly touch at the rest."""
        with suppress(density.DensityError):
            ratio = values.mean() / density.kernel_density(residuals, self.tau, bandwidth).mean()
            if ratio > _INFLATED:
                warn(
                    f"se='nid' finds {ratio:.2g} times the error density that se='ker' does, as it "
                    "tends to when many groups are small. Its standard errors are then too small: "
                    "use se='ker' or cluster",
                    RuntimeWarning,
                )

    def _design(self) -> SparseDesign:
        widths, wanted = Counter(self.terms), np.arange(len(self.terms))
        if len(wanted) > MOST_COLUMNS and self.dense is None:
            wanted = np.flatnonzero([widths[term] < limits.MANY_COLUMNS for term in self.terms])
        if not len(wanted):
            raise InputError(
                f"a design of more than {MOST_COLUMNS:,} columns has standard errors only for "
                f"terms of fewer than {limits.MANY_COLUMNS} columns, and this one has none"
            )
        return SparseDesign.of(self.problem.x, wanted)

"""One smooth term as a curve or a surface, with pointwise and uniform confidence bands."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, sparse
from scipy.special import stdtr, stdtrit

from pyqrsel.core.types import Floats
from pyqrsel.quantreg.additive.covariance import Covariance
from pyqrsel.quantreg.additive.model import Model
from pyqrsel.solvers.additive.driver import Solution

_POINTS = 400


@dataclass(frozen=True, eq=False)
class Section:
    """The fit as term j varies. The other terms are at their means, or at zero as in R."""

    j: int
    linear: Floats
    others: dict[int, Any]

    @classmethod
    def of(cls, model: Model, j: int, like_r: bool) -> "Section":
        if like_r:
            return cls(j, np.array([name == "(Intercept)" for name in model.names], float), {})
        shares = model.weights / model.weights.sum()
        others = {
            k: sparse.csr_array(np.bincount(smooth.nodes, shares, smooth.term.count)[None])
            for k, smooth in enumerate(model.smooths)
            if k != j
        }
        return cls(j, np.asarray(shares @ model.design.x)[model.columns], others)

    def values(self, solution: Solution) -> Floats:
        """At the term's nodes."""
        rest = sum(float((row @ solution.values[k])[0]) for k, row in self.others.items())
        return np.asarray(solution.values[self.j] + self.linear @ solution.coefficients + rest)

    def half_widths(
        self, covariance: Covariance, spread: Any, coverage: float, rdf: int
    ) -> tuple[Floats, Floats]:
        """Pointwise and uniform, at the points to which `spread` maps the nodes, in order."""
        roots = covariance.roots(np.zeros((spread.shape[0], len(self.linear))), {self.j: spread})
        roots += covariance.roots(self.linear[None], self.others)
        errors = np.linalg.norm(roots, axis=1)
        directions = roots[errors > 0.0] / errors[errors > 0.0, None]
        chords = np.linalg.norm(np.diff(directions, axis=0), axis=1)
        length = float(2.0 * np.arcsin(np.minimum(chords / 2, 1.0)).sum())
        return stdtrit(rdf, (1.0 + coverage) / 2) * errors, _tube(length, coverage, rdf) * errors


def grid(knots: Floats) -> Floats:
    """Half of the points are evenly spaced, and half follow the data."""
    shares = np.linspace(0.0, 1.0, _POINTS // 2)
    follow = np.quantile(knots, shares, method="nearest")
    return np.union1d(np.linspace(knots[0], knots[-1], _POINTS // 2), follow)


def _tube(length: float, coverage: float, rdf: int) -> float:
    """The critical value of Hotelling's tube about a curve of this length on the sphere."""

    def excess(c: float) -> float:
        outside = length / np.pi * (1.0 + c * c / rdf) ** (-rdf / 2) + 2.0 * stdtr(rdf, -c)
        return float(outside - (1.0 - coverage))

    return float(optimize.brentq(excess, 0.0, 1e18, maxiter=500))

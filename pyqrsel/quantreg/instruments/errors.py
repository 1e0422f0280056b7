"""The sandwich of the estimates, and the strength of the first stage."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from pyqrsel.core.types import Floats, Ints
from pyqrsel.inference.clustered import cluster_sums
from pyqrsel.inference.density import effective_rows, hall_sheather, narrowed, weighted_quantile
from pyqrsel.inference.wald import covariance_across_levels
from pyqrsel.quantreg.instruments.reading import Equation, regress

#: The window's multiple of the Hall–Sheather bandwidth. It rests on fewer rows than in `rq`, in
#: effect, since the instruments predict only a part of d.
_WIDENING = 1.3


def _densities(residuals: Floats, weights: Floats, tau: float, on_fit: int) -> Floats:
    """Each row's, by a uniform kernel between two quantiles of the residuals. NaN if they are tied.

    A window that is symmetric in the residuals overstates the density in a tail.
    """
    h = narrowed(_WIDENING * hall_sheather(tau, effective_rows(weights)), tau)
    reach = h + on_fit / len(residuals) / 2  # the rows that the fit rests on do not count
    levels = np.clip([tau - reach, tau + reach], 0.0, 1.0)
    low, high = (weighted_quantile(residuals, weights, level) for level in levels)
    inside = (residuals >= low) & (residuals <= high) | (residuals == 0.0)
    return np.asarray(inside * (h / reach / (high - low) if high > low else np.nan))


@dataclass(frozen=True, eq=False)
class IvSandwich:
    """The estimates solve Σ w·ψ·(τ − 1{r < 0}) = 0, where ψ is x with the predicted d in d's place.

    `inverses` has the inverse slope of these equations at each level, or NaN.
    """

    psi: Floats
    taus: Floats
    inverses: Floats
    scores: Floats

    @classmethod
    def of(cls, equation: Equation, taus: Floats, beta: Floats) -> "IvSandwich":
        """`beta` is terms by levels."""
        columns, weights = equation.design.x[equation.design.used_rows], equation.weights
        psi, residuals = equation.basis, equation.y - beta.T @ columns.T
        residuals[np.abs(residuals) <= 1e-8 * np.abs(residuals).mean(axis=1, keepdims=True)] = 0.0
        inverses = np.full((len(taus), len(beta), len(beta)), np.nan)
        for inverse, tau, own in zip(inverses, taus.tolist(), residuals, strict=True):
            if np.isfinite(own).all():
                slope = (psi.T * _densities(own, weights, tau, len(beta))) @ columns
                with suppress(np.linalg.LinAlgError):
                    inverse[:] = np.linalg.inv(slope)
        return cls(psi, taus, inverses, (taus[:, None] - (residuals < 0.0)) * (residuals != 0.0))

    def influences(self, codes: Ints) -> Floats:
        pairs = zip(self.inverses, self.scores, strict=True)
        return np.stack([cluster_sums(self.psi, s, codes) @ inverse.T for inverse, s in pairs], 1)

    def unclustered(self) -> Floats:
        return covariance_across_levels(self.taus, self.inverses, np.eye(self.psi.shape[1]))


def score_variance(columns: Floats, scores: Floats, ways: list[Ints]) -> Floats:
    """Of Σ columnsᵢ·scoresᵢ. With two ways it is the sum of both, which errs on the large side."""
    parts = [cluster_sums(columns, scores, codes) for codes in ways] or [columns * scores[:, None]]
    return np.asarray(sum(part.T @ part for part in parts))


def first_stage_table(equation: Equation, ways: list[Ints]) -> pd.DataFrame:
    """Of two endogenous columns, each is taken beyond the other (Sanderson and Windmeijer 2016)."""
    weights, z, (count, width) = equation.weights, equation.own_z, equation.first_stage.shape
    df, rdf = count - width + 1, len(z) - count - equation.x.shape[1]
    rdf = min([rdf, *(int(codes.max()) for codes in ways)])
    units = min([len(z), *(int(codes.max()) + 1 for codes in ways)])
    predicted, rows = equation.own_predicted, []
    for j in range(width):
        own, other = equation.own_d[:, [j]], np.arange(width) != j
        own = own - equation.own_d[:, other] @ regress(own, predicted[:, other], weights)
        left = (own - z @ regress(own, z, weights))[:, 0]
        sums, variance = (weights * own[:, 0]) @ z, score_variance(z, weights * left, ways)
        share = 1.0 - weights @ left**2 / (weights @ own[:, 0] ** 2)
        f = np.inf if share > 1.0 - 1e-12 else quadratic(sums, variance) * rdf / units / df
        rows.append((f, df, rdf, float(fdtrc(df, rdf, f)), share))
    return pd.DataFrame(rows, equation.names, ["F", "ndf", "ddf", "p_value", "partial_r2"])


def quadratic(sums: Floats, variance: Floats) -> float:
    """s'V⁺s, in any units."""
    sizes = np.sqrt(variance.diagonal()) + 1e-300
    inverse = np.linalg.pinv(variance / sizes / sizes[:, None], 1e-12, hermitian=True)
    return float(sums / sizes @ inverse @ (sums / sizes))

"""Uniform bands and tests over τ, from joint draws of the coefficients."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import chdtri, stdtrit

from pyqrsel.core.checks import listing
from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats, Ints
from pyqrsel.quantreg.results.bootstrap import Draws

Null = Literal["constant", "zero", "nonnegative", "nonpositive"]


@dataclass(frozen=True, eq=False, repr=False)
class ProcessTest:
    """What `test_process` returns.

    Attributes
    ----------
    p_value
        The share of the bootstrap's statistics that are at least as large, counting the one
        observed. It cannot be below 1 / (R + 1).
    statistic
        The mean over the levels of the squared distance from the null, in standard errors.
    null
        The hypothesis.
    terms
        The coefficients that were tested together.
    tau
        The levels.
    R
        The number of draws.
    """

    p_value: float
    statistic: float
    null: Null
    terms: list[str]
    tau: Floats
    R: int

    def __repr__(self) -> str:
        claim = "the same" if self.null == "constant" else self.null
        least = " (the least that these draws can give)" * (self.p_value == 1 / (self.R + 1))
        return (
            f"Null: the effect of {listing(self.terms)} is {claim} at all {len(self.tau)} levels "
            f"from {self.tau[0]:g} to {self.tau[-1]:g}\n"
            f"statistic = {self.statistic:.4g}, p = {self.p_value:.3g}{least}; {self.R} draws"
        )


def band_table(draws: Draws, taus: Floats, alpha: float) -> pd.DataFrame:
    """A term's uniform band has the critical value of its largest |deviation| / error over τ."""
    if (len(draws.deviations) + 1) * alpha < 1.0:
        raise InputError(f"alpha = {alpha:g} needs more draws: give R of at least {5 / alpha:.0f}")
    errors, pointwise = draws.errors, float(stdtrit(draws.rdf, 1.0 - alpha / 2))
    largest = np.abs(_ratio(_studentized(draws), errors)).max(axis=1)
    uniform = np.maximum(np.quantile(largest, 1.0 - alpha, axis=0, method="weibull"), pointwise)
    columns = {"estimate": draws.beta}
    for name, critical in (("conf", pointwise), ("uniform", uniform)):
        columns[f"{name}_low"] = draws.beta - critical * errors
        columns[f"{name}_high"] = draws.beta + critical * errors
    index = pd.MultiIndex.from_product([list(draws.names), taus.tolist()], names=["term", "tau"])
    return pd.DataFrame({name: v.T.ravel() for name, v in columns.items()}, index).reset_index()


def process_test(draws: Draws, taus: Floats, columns: Ints, null: Null) -> ProcessTest:
    names = [draws.names[j] for j in columns]
    # The estimate comes first, and is then treated just as the draws are.
    curves = np.concatenate([draws.beta[None, :, columns], _studentized(draws)[:, :, columns]])
    spread = draws.deviations[:, :, columns]
    if not spread.any():
        raise InputError(
            f"every draw of {listing(names)} is the same, because of ties in the response, so "
            "there is no test"
        )
    if null in ("constant", "zero"):
        curves, spread = _uncorrelated(curves, spread)
        if null == "constant":
            precisions = _ratio(np.ones(len(taus)), _variances(spread))
            curves, spread = (_centred(part, precisions) for part in (curves, spread))
        squares = _ratio((curves**2).mean(axis=2), _variances(spread))
    else:
        wrong = np.minimum(curves, 0.0) if null == "nonnegative" else np.maximum(curves, 0.0)
        squares = _ratio(wrong**2, spread.var(axis=0)).mean(axis=2)
    statistics = squares.mean(axis=1)
    p_value = float(np.mean(statistics >= statistics[0]))
    return ProcessTest(p_value, float(statistics[0]), null, names, taus.copy(), len(spread))


def _studentized(draws: Draws) -> Floats:
    """The deviations, spread as a t law spreads a normal one, since the errors are estimates."""
    count = len(draws.deviations)
    scales = np.sqrt(draws.rdf / chdtri(draws.rdf, (np.arange(count) + 0.5) / count))
    return np.asarray(draws.deviations * scales[:, None, None])


def _uncorrelated(curves: Floats, spread: Floats) -> tuple[Floats, Floats]:
    """In coordinates that do not depend on units, or on the reference level of a factor."""
    pooled = spread.reshape(-1, spread.shape[2])
    sizes = np.linalg.norm(pooled, axis=0)
    _, values, directions = np.linalg.svd(_ratio(pooled, sizes), full_matrices=False)
    kept = values > 1e-8 * values[0]
    change = _ratio(directions[kept].T / values[kept], sizes[:, None])
    return curves @ change, spread @ change


def _variances(spread: Floats) -> Floats:
    return np.asarray((spread**2).mean(axis=(0, 2)))


def _centred(curves: Floats, precisions: Floats) -> Floats:
    return np.asarray(curves - np.average(curves, axis=1, weights=precisions)[:, None])


def _ratio(top: Floats, bottom: Floats) -> Floats:
    """Zero where ties have made the bottom zero."""
    return np.asarray(top / np.where(bottom > 0.0, bottom, np.inf))

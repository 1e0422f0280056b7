"""Peng and Huang (2008): the events below the fit balance the hazard that has been run.

With H(τ) = −log(1 − τ), the step from t to t' is

    pull += (H(t') − H(t)) · Σᵢ wᵢ xᵢ riskᵢ
    β = argmin Σᵢ wᵢ δᵢ (xᵢ'β − yᵢ)⁺ − pull'β

A row is at risk while yᵢ ≥ xᵢ'β. An event on the fit is at risk by the share of it that the step
has not used, so the events' part of the sum is Σ wδx − pull, whatever the rounding or the order.
"""

import math

import numpy as np

from pyqrsel.core.types import Floats
from pyqrsel.solvers.censored.band import WORK, Band, Whole, optimize, outside_sum, refill, settle
from pyqrsel.solvers.censored.process import Process, Sample
from pyqrsel.solvers.censored.walker import Walker
from pyqrsel.solvers.jit import inner, kernel
from pyqrsel.solvers.simplex.state import DONE, REAL
from pyqrsel.solvers.simplex.vectors import dot


def default_grid(n: int) -> Floats:
    n = max(n, 3)  # fewer rows leave no step between 1/n and 1 − 1/n
    spacing = min(0.01, 0.5 / n**0.7)
    return 1.0 / n + spacing * np.arange(math.floor((1.0 - 2.0 / n) / spacing + 1e-10) + 1)


def peng_huang(sample: Sample, grid: Floats | None = None, until: float = 1.0) -> Process:
    """As in R, the step that ends at grid[j + 1] is labelled grid[j]. It stops beyond `until`."""
    grid = default_grid(sample.count) if grid is None else grid
    grid = grid[: np.searchsorted(grid, until) + 2]
    sample = sample.merged()[0]  # copies of a row would crowd the band and multiply the pivots
    hazards, (n, p) = np.diff(-np.log1p(-grid)), sample.x.shape
    walker = Walker(sample.x, sample.y, sample.weights)
    masses, censored = walker.weights * sample.event, walker.weights * ~sample.event
    events, pull, at_risk = walker.xt @ masses, np.zeros(p), walker.xt @ walker.weights
    size = 60 + 8 * p + int(0.35 * n * math.sqrt(p * (grid[-1] - grid[0]) / max(len(hazards), 1)))
    betas, done = np.empty((len(hazards), p)), 0
    while done < len(hazards):
        pull += hazards[done] * at_risk
        if not walker.solve(masses, pull):
            break
        betas[done], done = walker.beta, done + 1
        at_risk = events - pull + walker.xt @ (censored * (walker.residuals() >= 0.0))
        walker.narrow(size)
        sums = np.vstack([pull, at_risk, events, np.empty((3, p))])
        ahead = slice(done, done + WORK // len(walker.band.rows))
        done += _steps(
            walker.whole, walker.band, masses, censored, sums, hazards[ahead], betas[ahead]
        )
        pull, at_risk = sums[:2]
    return Process(grid[:done], walker.units.coefficients(betas[:done]), done < len(hazards))


@kernel
def _steps(
    whole: Whole, band: Band, masses: Floats, censored: Floats, sums: Floats, hazards: Floats,
    betas: Floats,
) -> int:  # fmt: skip
    """The same steps, moving the band along, until even a new band fails. Their number."""
    pull, at_risk, events, spent, waiting, work = (
        sums[0], sums[1], sums[2], sums[3], sums[4], sums[5]
    )  # fmt: skip
    (p, size), basis, done, refilled = band.data.xt.shape, band.basis, 0, 0
    _load(whole, band, masses, censored, spent, waiting)
    while done < len(hazards):
        for j in range(p):
            work[j] = pull[j] + hazards[done] * at_risk[j] - spent[j]
        if optimize(whole, band, work, betas[done]) != DONE:
            for j in range(p):
                work[j] = whole.beta[j] - band.start[j]
            if done == refilled or size == len(masses) or not refill(whole, band, work):
                break
            _load(whole, band, masses, censored, spent, waiting)
            refilled = done
            continue
        settle(whole, band, betas[done])
        for i in range(size):
            basis.rate[i] = censored[band.rows[i]] if basis.value[i] > -REAL else 0.0
        for j in range(p):
            pull[j] += hazards[done] * at_risk[j]
            at_risk[j] = events[j] - pull[j] + waiting[j] + dot(band.data.xt[j], basis.rate, size)
        done += 1
    return done


@inner
def _load(
    whole: Whole, band: Band, masses: Floats, censored: Floats, spent: Floats, waiting: Floats
) -> None:
    """The band's masses, and the sums of the events below it and of the censored rows above it."""
    for i in range(len(band.rows)):
        band.data.weights[i] = masses[band.rows[i]]
    outside_sum(whole.data.xt, band.sides, -1.0, masses, whole.basis.rate, spent)
    outside_sum(whole.data.xt, band.sides, 1.0, censored, whole.basis.rate, waiting)

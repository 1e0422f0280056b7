"""Portnoy (2003): Kaplan and Meier's redistribution to the right, in a regression.

A censored row that the fit crosses at τᵢ keeps the share (τ − τᵢ)/(1 − τᵢ) of its weight, and the
rest moves to y = +∞. So the fit at τ is a step with those masses, and pull = τ·Σ wᵢxᵢ.
"""

import math

import numpy as np

from pyqrsel.core.types import Bools, Ints
from pyqrsel.solvers.censored.crossing import refit
from pyqrsel.solvers.censored.process import Process, Sample
from pyqrsel.solvers.censored.walker import Walker, spans

#: At a breakpoint two vertices are optimal. This much further on, only the later one is.
_PAST = 1e-10
#: A level this near 1 is 1.
_LAST = 1e-8
#: Among tied rows a pivot may leave β where it was, up to this share.
_SAME = 1e-12


class _Redistribution:
    """The fit, and the levels at which it has crossed censored rows."""

    def __init__(self, sample: Sample) -> None:
        self.walker = Walker(sample.x, sample.y, sample.weights, ~sample.event)
        self.event, self.weights = sample.event, self.walker.weights.copy()
        self.total = self.walker.xt @ self.weights
        self.crossed = np.full(len(sample.y), np.nan)
        self.moved = np.zeros(len(sample.y))  # wᵢ/(1 − τᵢ) of the crossed rows
        self.waiting = ~sample.event  # censored, and neither crossed nor dropped

    def begin(self, tau: float) -> bool:
        """The first fit. A row censored below it says nothing about any level, and is dropped."""
        walker = self.walker
        while walker.solve(self.weights, tau * self.total):
            walker.narrow(100 + 4 * math.isqrt(walker.x.size // 8))
            if not self._drop(tau):
                return self.is_held()
        return False

    def _drop(self, tau: float) -> bool:
        """Drop the censored rows that the fit reaches and refit, while the band holds. Any?"""
        walker = self.walker
        if not (reached := self.waiting & (walker.residuals() <= 0.0)).any():
            return False
        self.weights[reached], self.waiting[reached] = 0.0, False
        pull = walker.load(self.weights, tau * (walker.xt @ self.weights))
        walker.attempt(refit, pull, self.weights, self.waiting, 0.0, tau)
        self.total = walker.xt @ self.weights
        return True

    def advance(self, tau: float, spacing: float) -> bool:
        """To the next level, if it is identified: fit until no more rows are crossed.

        As in R, this fit takes a newly crossed row as crossed at τ itself. For the later ones, τᵢ
        is where its residual, taken as linear in τ since the level before, is zero.
        """
        walker, at, origin = self.walker, tau + _PAST, self.walker.beta
        masses = np.maximum(self.weights - (1.0 - at) * self.moved, 0.0)
        pending = self.waiting.copy()
        task = masses, pending, _PAST / (1.0 - tau), 0.0
        while not walker.attempt(refit, walker.load(masses, at * self.total), *task):
            if not walker.widen():
                return False
        rows = np.flatnonzero(self.waiting != pending)
        now = walker.residuals(rows)
        rows, now = rows[now <= 0.0], now[now <= 0.0]
        self.waiting[rows] = False
        if not self.is_held():
            return False
        levels = tau + spacing * now / (walker.y[rows] - walker.x[rows] @ origin - now)
        self.crossed[rows], self.moved[rows] = levels, self.weights[rows] / (1.0 - levels)
        return True

    def is_held(self) -> bool:
        """Whether the events and waiting rows, on or above the fit, span every direction.

        In any other direction only spent rows hold the fit, so the data do not say where it is.
        """
        walker, p = self.walker, len(self.total)
        if self.event[walker.vertex].all():
            return True
        rows = np.flatnonzero(self.waiting | (self.event & (walker.residuals() >= 0.0)))
        return spans(walker.x[rows[:: 1 + len(rows) // (8 * p)]]) or spans(walker.x[rows])

    def breakpoint(self, rows: Ints, below: Bools) -> float:
        """The level at which the vertex through `rows` stops being optimal.

        The weight that each of them has below the fit is linear in τ, and so is its mass.
        """
        walker = self.walker
        slope = self.total - walker.xt @ (self.moved * below)
        at_one = self.total - walker.xt @ (self.weights * below)
        rise, end = np.linalg.solve(walker.x[rows].T, np.column_stack([slope, at_one])).T
        # Each bound is  room − (1 − τ)·rate ≥ 0,  and can fail only if it does at τ = 1.
        room = np.concatenate([end, self.weights[rows] - end])
        rate = np.concatenate([rise, self.moved[rows] - rise])
        fails = (room < -1e-13 * self.weights.sum()) & (rate < 0.0)
        return 1.0 - float((room[fails] / rate[fails]).max(initial=0.0))


def default_spacing(n: int) -> float:
    return float(1.0 / (5.0 + 3.0 * n**0.4))


def portnoy(
    sample: Sample, start: float | None = None, spacing: float | None = None, until: float = 1.0
) -> Process:
    """The process from the first breakpoint after `start`. It stops beyond `until`.

    With a `spacing` of 0 it visits every breakpoint. As in R, the first fit is labelled 0, and the
    last is repeated at the level up to which it holds.
    """
    spacing = default_spacing(sample.count) if spacing is None else spacing
    sample, places = sample.merged()
    lightest = max(0.5 * sample.weights.min() / sample.weights.sum(), _LAST)
    tau = start or ((1.0 - 1e-6) / sample.count if spacing else lightest)
    state, (n, p) = _Redistribution(sample), sample.x.shape
    walker = state.walker
    if not state.begin(tau):
        return Process(np.empty(0), np.empty((0, p)), True)
    size = 100 + 20 * p + int(1.7 * n * spacing if spacing else math.sqrt(n * p))
    levels, betas, vertex = [0.0], [walker.exact()], (walker.vertex.copy(), walker.below)
    tau, least = float(np.clip(state.breakpoint(*vertex), tau, tau + (spacing or 1.0))), _PAST
    while more := tau < 1.0 - _LAST and levels[-1] < until:
        if spacing or len(levels) % (size // (8 * p)) == 1:
            recent = len(walker.band.rows)
            lead = betas[-1] - betas[-2] if spacing and len(betas) > 1 else None
            walker.narrow(max(size, int(0.6 * recent)) if recent < n else size, lead)
        if not state.advance(tau, spacing):
            break
        beta = walker.exact()
        if spacing or np.abs(beta - betas[-1]).sum() > _SAME * np.abs(beta).sum():
            levels.append(tau)
            betas.append(beta)
        # The simplex leaves a vertex only once its fault outgrows rounding, which can take a while.
        least = 2.0 * least if set(walker.vertex) == set(vertex[0]) else _PAST
        vertex = walker.vertex.copy(), walker.below
        tau = tau + spacing if spacing else max(tau + least, state.breakpoint(*vertex))
    if (end := min(state.breakpoint(*vertex), tau)) > levels[-1]:
        levels.append(1.0 if end >= 1.0 - _LAST else end)
        betas.append(betas[-1])
    coefficients = walker.units.coefficients(np.array(betas))
    dropped = state.weights[places] == 0.0
    return Process(np.array(levels), coefficients, more, state.crossed[places], dropped)

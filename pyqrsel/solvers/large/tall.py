"""Single fits to many rows, without a copy of x (after Portnoy and Koenker 1997).

A fit to a subsample shows which rows lie safely above or below the answer. Those are replaced by
two weighted means, and the simplex solves the band of rows that is left. If every replaced row is
indeed on its side, that is the exact optimum; any that is not joins the band. x is only ever read
in blocks, so it may be a memory map. A fit through many tied rows is often proved as it stands.
Where it is not, and no band is small, the interior point takes all rows, and that makes a copy.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pyqrsel.core.errors import SolverError
from pyqrsel.core.types import Floats, Ints
from pyqrsel.solvers.jit import kernel
from pyqrsel.solvers.large.crossover import CrossoverSimplex, cold_pivots, pivots_are_cheaper
from pyqrsel.solvers.large.pilot import FAR, Pilot, union
from pyqrsel.solvers.large.rows import frozen
from pyqrsel.solvers.large.shortcut import Shortcut
from pyqrsel.solvers.large.tied import prove_tied
from pyqrsel.solvers.pools import are_filled, pool_sums, with_pools
from pyqrsel.solvers.simplex.collinearity import AliasedColumns
from pyqrsel.solvers.simplex.driver import Simplex, Solution

Sides = NDArray[np.int8]

#: Each sample is this many times the one before.
_GROWTH = 8
#: Half the width of a band, in standard errors of a fitted value.
_WIDTH = 3.0
#: A level this near the last one starts from its fit.
_NEAR = 0.06
#: The first fit has at least this many rows for each column on the rarer side of it.
_IN_THE_TAIL = 4.0
#: From this share of the rows on a fit a direct proof is tried, and up to that one a band.
_MANY_TIED, _MOST_TIED = 0.02, 0.2


@dataclass(slots=True)
class _Band:
    side: Sides  # of each row of the sample: 0 in the band, ±1 pooled, and 2 without weight
    inside: Ints
    pools: Floats  # Σ w·(x, y, 1) over the rows above, and over those below


class TallSimplex(Shortcut):
    def __init__(self, x: Floats, y: Floats, weights: Floats | None) -> None:
        super().__init__(x, y, weights)
        self._pilot = Pilot(x, weights)
        self._first: tuple[Ints, Simplex | CrossoverSimplex] | None = None
        self._last: tuple[float, Floats] | None = None
        self._vertex = np.zeros(0, np.int64)

    def set_response(self, y: Floats) -> None:
        super().set_response(y)
        self._last = None
        if self._first is not None:
            self._first[1].set_response(y[self._first[0]])
        if "_all_rows" in self.__dict__:
            self._all_rows.set_response(y)

    @cached_property
    def _all_rows(self) -> CrossoverSimplex:
        return CrossoverSimplex(self._x, self._y, self._weights)

    def _solve(self, tau: float) -> Solution:
        """Falls back on all rows where no band is small, as when many residuals are tied."""
        try:
            solution = self._in_bands(tau)
        except (AliasedColumns, SolverError):  # true of a band, and perhaps not of all rows
            solution = None
        if solution is None:
            self._inner, self._last = self._all_rows, None
            return self._all_rows.solve(tau)
        return solution

    def _in_bands(self, tau: float) -> Solution | None:
        (n, p), pilot = self._x.shape, self._pilot
        if self._last is not None and (step := abs(tau - self._last[0])) <= _NEAR:
            beta = self._last[1].copy()
            if (solution := self._as_it_stands(tau, beta)) is not None:
                return solution
            if pilot.constant is not None:
                rows, x, _ = pilot.probe
                low, high = np.quantile(self._y[rows] - x @ beta, [self._last[0], tau])
                beta[pilot.constant] += (high - low) / x[0, pilot.constant]
            return self._settle(tau, None, beta, 2 * _WIDTH * (p * step / n) ** 0.5 + 0.3 * step)
        size = max(len(pilot.rows), int(_IN_THE_TAIL * p / max(min(tau, 1.0 - tau), 1e-3)))
        if size > n / 3:
            return None
        beta, size = self._first_fit(tau, size)
        stages = max(round(np.log(n / size) / np.log(_GROWTH)), 1)
        for larger in np.geomspace(size, n, stages + 1)[1:].astype(int):
            if (solution := self._as_it_stands(tau, beta)) is not None:
                break
            share = 2 * _WIDTH * (p * tau * (1.0 - tau) * (1 / size - 1 / larger)) ** 0.5
            solution = self._settle(
                tau, pilot.sample(larger) if larger < 0.99 * n else None, beta, share
            )
            if solution is None:
                break
            beta, size = solution.coefficients, larger
        return solution

    def _as_it_stands(self, tau: float, beta: Floats) -> Solution | None:
        distances, noise = self._distances(beta)
        if np.mean(distances <= noise) < _MANY_TIED:
            return None
        if (pinned := prove_tied(self._pilot, self._y, tau, beta)) is None:
            return None
        self._inner, self._last = pinned, (tau, beta)
        return pinned.solution

    def _distances(self, beta: Floats) -> tuple[Floats, float]:
        """Of the pilot's probe from a fit, and the distance that counts as none."""
        probe, x, _ = self._pilot.probe
        return np.abs(self._y[probe] - x @ beta), float(1e-10 * self._pilot.sizes @ np.abs(beta))

    def _first_fit(self, tau: float, size: int) -> tuple[Floats, int]:
        pilot = self._pilot
        if self._first is None or len(self._first[0]) < 0.7 * size:
            rows = pilot.rows if size == len(pilot.rows) else union(pilot.sample(size), pilot.rows)
            x = pilot.centred(self._x[rows])
            kind = Simplex if pivots_are_cheaper(x, cold_pivots(*x.shape)) else CrossoverSimplex
            self._first = rows, kind(x, self._y[rows], pilot.weights_of(rows))
        rows, solver = self._first
        beta = solver.solve(tau).coefficients
        self._vertex = rows[solver.interpolated()]
        return beta, len(rows)

    def _settle(self, tau: float, rows: Ints | None, beta: Floats, share: float) -> Solution | None:
        """The optimum of all rows; or nearly that of a sample, in centred columns.

        None once the bands would cost more than solving all rows.
        """
        allowance = 0.6 * len(self._y)
        band, changed = self._band(rows, beta, share), len(self._y)
        while band is not None and (allowance := allowance - len(band.inside)) > 0.0:
            solution = self._solve_band(tau, band, beta, changed)
            if rows is None and (proved := self._as_it_stands(tau, solution.coefficients)):
                return proved
            if _rests_on_a_pool(solution, band):  # it has run out of the band, and is no guide
                share = 2.5 * max(share, len(band.inside) / len(band.side))
                band, changed = self._band(rows, beta, share), len(self._y)
                continue
            if rows is not None:
                return solution
            wrong = self._on_wrong_side(band.side, solution.coefficients)
            if not (changed := len(wrong)):
                self._last = tau, solution.coefficients
                return self._on_all_rows(solution, band)
            self._take_in(band, wrong)
            # A few more rows take a few pivots, and not another solve of the band.
            allowance += 0.9 * len(band.inside) * (changed < len(beta))
        return None

    def _band(self, rows: Ints | None, beta: Floats, share: float) -> _Band | None:
        """About `share` of `rows`, nearest to the fit. None if ties alone would fill it."""
        pilot, n = self._pilot, len(self._y) if rows is None else len(rows)
        share = min(share + (20 * len(beta) + 200) / n, 1.0)
        distances, noise = self._distances(beta)
        if (tied := np.mean(distances <= noise)) > _MOST_TIED:
            return None
        limit = float(np.quantile(distances / pilot.probe[2], min(share + tied, 1.0)))
        side, pools, done = np.empty(n, np.int8), np.zeros((2, len(beta) + 2)), 0
        for which, block in pilot.blocks(rows):
            _classify(
                block, frozen(self._y[which]), frozen(pilot.weights_of(which)), pilot.centre,
                pilot.constant or 0, beta, pilot.stored_reach(which), pilot.precision,
                (limit, noise, pilot.rare), side[done : done + len(block)], pools,
            )  # fmt: skip
            done += len(block)
        kept = np.union1d(self._vertex, pilot.needed)
        band = _Band(side, np.flatnonzero(side == 0), pools)
        if rows is None:
            self._take_in(band, kept)
        else:
            band.inside = union(rows[band.inside], kept)
        return band

    def _take_in(self, band: _Band, rows: Ints) -> None:
        pilot, side = self._pilot, band.side[rows]
        weights = np.stack([side == 1, side == -1]) * pilot.weights_of(rows)
        band.pools -= pool_sums(pilot.centred(self._x[rows]), self._y[rows], weights)
        band.side[rows], band.inside = 0, union(band.inside, rows)

    def _solve_band(self, tau: float, band: _Band, beta: Floats, changed: int) -> Solution:
        """`changed` rows have joined the band since it was last solved."""
        inside, weights = band.inside, self._pilot.weights_of(band.inside)
        band.pools[band.pools[:, -1] <= 1e-9 * weights.max()] = 0.0
        x, y, weights = with_pools(
            self._pilot.centred(self._x[inside]), self._y[inside], weights, band.pools
        )
        solver: Simplex | CrossoverSimplex
        if pivots_are_cheaper(x, min(0.7 * cold_pivots(*x.shape), 10 + 2 * changed)):
            solver = Simplex(x, y, weights)
            if len(self._vertex) == x.shape[1]:
                solver.start_from(np.searchsorted(inside, self._vertex), np.ones(len(y), np.bool_))
            solution = solver.solve(tau)
        else:
            solver = CrossoverSimplex(x, y, weights)
            solution = solver.solve_near(tau, beta)
        self._inner, met = solver, solver.interpolated()
        self._vertex = inside[met[met < len(inside)]]
        return solution

    def _on_wrong_side(self, side: Sides, beta: Floats) -> Ints:
        """Pooled rows that are not clearly on their side of the fit."""
        given, wrong = self._pilot.in_given_units(beta), []
        noise = 1e-12 * self._pilot.given_sizes @ np.abs(given)
        for rows, block in self._pilot.blocks(None):
            residuals = self._y[rows] - block @ given
            residuals *= side[rows]
            wrong.append(
                rows.start + np.flatnonzero((residuals <= noise) & (np.abs(side[rows]) == 1))
            )
        return np.concatenate(wrong)

    def _on_all_rows(self, solution: Solution, band: _Band) -> Solution:
        dual = (band.side == 1).astype(np.float64)
        dual[band.inside] = solution.dual[: len(band.inside)]
        dual = dual if self._weights is None else dual[self._weights > 0.0]
        beta = self._pilot.in_given_units(solution.coefficients)
        return replace(solution, coefficients=beta, dual=dual)


def _rests_on_a_pool(solution: Solution, band: _Band) -> bool:
    sides = np.array([1.0, 0.0])[are_filled(band.pools)]
    return bool((solution.dual[len(band.inside) :] != sides).any())


@kernel
def _classify(
    x: Floats, y: Floats, weights: Floats, centre: Floats, constant: int, beta: Floats,
    stored: Floats, precision: Floats, limits: tuple[float, float, float], side: Sides,
    pools: Floats,
) -> None:  # fmt: skip
    """A row's reach is found in the same pass as its residual, unless it is `stored`."""
    p, (limit, noise, rare) = len(beta), limits
    for i in range(len(y)):
        row, unit, residual, square = x[i], x[i, constant], y[i], 0.0
        for j in range(p):
            value = row[j] - unit * centre[j]
            residual -= value * beta[j]
            square += value * value * precision[j]
        reach = stored[i] if len(stored) else square**0.5
        reach *= FAR if reach > rare else 1.0
        outside, weight = abs(residual) > limit * reach + noise, weights[i]
        side[i] = 2 if weight == 0.0 else outside * (1 if residual > 0.0 else -1)
        pool, weight = pools[1 * (residual <= 0.0)], weight * outside
        for j in range(p):
            pool[j] += weight * (row[j] - unit * centre[j])
        pool[p] += weight * y[i]
        pool[p + 1] += weight

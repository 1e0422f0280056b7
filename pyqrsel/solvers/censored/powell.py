"""Powell (1986): the search for the least of an objective that has many local minima.

A descent alternates two moves. One replaces the concave kinks by their tangents, which leaves a
step for the simplex. The other goes to the best point on each edge of the vertex, however far.
Small problems are then enumerated; on the others, descents start again from shaken vertices.
"""

import math
from dataclasses import dataclass
from itertools import combinations, islice

import numpy as np

from pyqrsel.core.errors import InputError, SolverError
from pyqrsel.core.interrupts import check_stop
from pyqrsel.core.types import Bools, Floats, Ints
from pyqrsel.solvers.censored import powell_lines as lines
from pyqrsel.solvers.censored.powell_loss import PowellLoss
from pyqrsel.solvers.censored.walker import Walker, spans

#: In lines times rows: the enumeration that is made unasked, and the largest that is made at all.
_CHEAP, _FEASIBLE = 5e6, 2e10
#: The same for the restarts, and for one batch of lines.
_SEARCH, _BATCH = 6e6, 50_000
_FEWEST_RESTARTS, _MOST_RESTARTS = 12, 200
#: Laps around the edges of a vertex, before they are computed afresh.
_LAPS = 4


@dataclass(frozen=True, eq=False)
class PowellSolution:
    coefficients: Floats
    proved: bool  # to be the global minimum
    informative: Bools  # the rows whose fit is clear of the limit
    identified: bool  # those rows determine every coefficient


@dataclass(frozen=True, eq=False)
class _Vertex:
    value: float
    beta: Floats
    rows: Ints


class _Search:
    def __init__(self, x: Floats, y: Floats, limit: Floats, weights: Floats, tau: float) -> None:
        self.walker = walker = Walker(x, y, weights)
        floor = (limit - walker.units.y_centre) / walker.units.y_scale
        self.loss = PowellLoss(walker.x, walker.y, floor, walker.weights, tau)
        self.seen, self.tau, self.work = y > limit, tau, 0
        self.masses = walker.weights * np.where(self.seen, 1.0, 1.0 - tau)
        self.noise = 1e-13 * float(walker.weights @ np.minimum(np.abs(walker.y), 1e3))
        sizes = np.abs(walker.xt).max(axis=0)
        self.rows = lines.Rows(walker.y, floor, walker.weights, sizes, float(tau))
        self.kinks = lines.room_for(len(y))

    def step(self, masses: Floats, pulling: Floats) -> _Vertex:
        walker = self.walker
        walker.narrow(400 + len(masses) // 10)
        if not walker.solve(masses, walker.xt @ pulling):
            raise SolverError("rounding has made a step of the search for Powell's fit unbounded")
        self.work += len(masses)
        return _Vertex(float(self.loss(walker.beta)), walker.beta, walker.vertex.copy())

    def ordinary(self, tau: float, rows: Bools | float = 1.0) -> _Vertex:
        """The quantile regression of these rows, as if none were censored."""
        weights = self.loss.weights * rows
        return self.step(weights, tau * weights)

    def convex_move(self, fits: Floats) -> _Vertex:
        clear = self.seen & (fits > self.loss.limit)
        return self.step(self.masses, self.tau * self.loss.weights * clear)

    def edges(self, rows: Ints) -> Floats:
        """Row h is the change in β that raises the fit at rows[h] by 1, and at no other."""
        try:
            return np.array(np.linalg.inv(self.loss.x[rows]).T, np.float64, order="C")
        except np.linalg.LinAlgError:
            return np.array(np.linalg.pinv(self.loss.x[rows]).T, np.float64, order="C")

    def through(self, rows: Ints) -> _Vertex:
        beta = self.loss.y[rows] @ self.edges(rows)
        return _Vertex(float(self.loss(beta)), beta, rows)

    def edge_move(self, at: _Vertex) -> _Vertex:
        (n, p), rows, edges = self.loss.x.shape, at.rows.copy(), self.edges(at.rows)
        fits, rates, most = self.loss.x @ at.beta, edges @ self.walker.xt, _LAPS * p
        done = lines.follow_edges(self.rows, fits, rates, edges, rows, self.noise, most, self.kinks)
        self.work += most * (n + 200) // (2 if done else 1)
        return at if np.array_equal(rows, at.rows) else self.through(rows)

    def descend(self, at: _Vertex, by_edges: bool = False) -> _Vertex:
        """To a vertex that neither move improves."""
        idle = 0
        while idle < 2:
            check_stop()
            found = self.edge_move(at) if by_edges else self.convex_move(self.loss.x @ at.beta)
            if found.value < at.value - self.noise:
                at, idle = found, 0
            else:
                by_edges, idle = not by_edges, idle + 1
        return at

    def shaken(self, at: _Vertex, rng: np.random.RandomState) -> _Vertex:
        """Some of its rows exchanged for uncensored rows, from the nearest few or from many."""
        loss, rows, p = self.loss, at.rows.copy(), len(at.rows)
        seen = np.flatnonzero(self.seen)
        near = seen[np.abs(loss.y - loss.x @ at.beta)[seen].argsort(kind="stable")]
        reach = min(len(near), int(3 * p * (len(near) / (3 * p)) ** rng.uniform()))
        edges = self.edges(rows)
        for row in near[rng.randint(max(reach, 1), size=rng.randint(2, p + 2))]:
            if (shares := edges @ loss.x[row]).any():
                slots = np.flatnonzero(np.abs(shares) >= 0.05 * np.abs(shares).max())
                h = slots[rng.randint(len(slots))]
                edge = edges[h] / shares[h]
                edges -= shares[:, None] * edge
                rows[h], edges[h] = row, edge
        return self.through(rows)

    def better(self, best: _Vertex, other: _Vertex) -> _Vertex:
        return other if other.value < best.value - self.noise else best

    def restarted(self, best: _Vertex) -> _Vertex:
        """It also follows minima that are a little worse, from which a better one may be near."""
        rng, current = np.random.RandomState(0), best
        for restart in range(_MOST_RESTARTS):
            if restart >= _FEWEST_RESTARTS and self.work > _SEARCH:
                break
            by_edges = restart % 2 == 0 and len(self.seen) <= 5000
            found = self.descend(self.shaken(current, rng), by_edges)
            best = self.better(best, found)
            current = found if found.value < best.value * (1.0 + 2.0 / len(self.seen)) else best
        return best

    def enumerated(self, best: _Vertex, distinct: Ints) -> Floats:
        """Every vertex lies on the line through p − 1 of its rows."""
        loss, xt, beta, least = self.loss, self.walker.xt, best.beta, best.value
        subsets = combinations(distinct.tolist(), len(beta) - 1)
        while batch := list(islice(subsets, 1 + _BATCH // len(loss.y))):
            check_stop()
            points, directions = loss.lines_through(np.array(batch, np.int64))
            fits, rates, cutoffs = points @ xt, directions @ xt, least - self.noise - loss(points)
            line, step = lines.best_line(self.rows, fits, rates, directions, cutoffs, self.kinks)
            if line >= 0 and loss(found := points[line] + step * directions[line]) < least:
                beta, least = found, float(loss(found))
        return beta


def powell(
    x: Floats,
    y: Floats,
    limit: Floats,
    weights: Floats,
    tau: float,
    starts: tuple[Floats, ...] = (),
    exhaustive: bool = False,
) -> PowellSolution:
    """For left censoring, y ≥ limit, and positive weights. `starts` are more β to try."""
    search, (n, p) = _Search(x, y, limit, weights, tau), x.shape
    loss, walker = search.loss, search.walker
    distinct = np.unique(y, return_index=True)[1]
    if math.comb(len(distinct), p - 1) * n <= _FEASIBLE:  # else the count cannot matter
        distinct = np.unique(np.column_stack([x, y]), axis=0, return_index=True)[1]
    work = math.comb(len(distinct), p - 1) * n
    if exhaustive and work > _FEASIBLE:
        raise InputError(
            f"start='global' would take hours or more with {n} rows and {p} columns: leave it out"
        )
    best = search.descend(search.ordinary(tau))
    proved = exhaustive or work <= _CHEAP
    if proved:
        beta = search.enumerated(best, distinct)
    else:
        firsts = [search.ordinary(tau, search.seen), search.ordinary((1.0 + tau) / 2.0)]
        for start in starts:
            fits = (x @ start - walker.units.y_centre) / walker.units.y_scale
            firsts.append(search.convex_move(fits))
        best = search.better(best, search.descend(search.ordinary(tau), by_edges=n <= 5000))
        for first in firsts:
            best = search.better(best, search.descend(first))
        beta = search.restarted(best).beta
    clear = loss.x @ beta - loss.limit > 1e-10 * (np.abs(loss.x) @ np.abs(beta) + 1.0)
    return PowellSolution(walker.units.coefficients(beta), proved, clear, spans(loss.x[clear]))

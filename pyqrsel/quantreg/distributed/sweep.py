"""The pass that hands rows to the client, pools the others, and checks the fits on trial.

The workers do not remember which rows the client holds. They tell from the earlier requests.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyqrsel.core.types import Bools, Floats, Ints
from pyqrsel.quantreg.distributed.pilots import Pilots
from pyqrsel.quantreg.distributed.rows import Rows, joined
from pyqrsel.quantreg.distributed.source import Place
from pyqrsel.quantreg.distributed.tally import Tally, add_tallies, tally
from pyqrsel.solvers.pools import pool_sums


@dataclass(frozen=True, eq=False)
class Request:
    """Asks for the rows in any band, and those that a fit on trial puts on the other side."""

    limits: Floats  # (levels, 2)
    on_trial: Ints  # positions among the levels
    beta: Floats  # a row for each of those

    def margins(self, rows: Rows, distances: Floats, pilots: Pilots) -> tuple[Bools, Bools]:
        """(on trial, rows): whether a row has changed sides, and whether it is on the fit."""
        if not len(self.on_trial):
            return (np.zeros((0, len(rows)), np.bool_),) * 2
        residuals = rows.y - self.beta @ rows.x.T
        on_fit = np.abs(residuals) <= pilots.rounding(rows.x, self.beta, self.on_trial)
        return ((residuals > 0.0) != (distances[self.on_trial] > 0.0)) & ~on_fit, on_fit

    def in_bands(self, distances: Floats) -> Bools:
        inside = (distances >= self.limits[:, :1]) & (distances <= self.limits[:, 1:])
        return np.asarray(inside.any(axis=0))


@dataclass(frozen=True, eq=False)
class Centring:
    """Takes a multiple of a constant column off the others, which keeps pooled means accurate."""

    constant: int
    level: float
    centres: Floats

    @classmethod
    def of(cls, x: Floats) -> "Centring":
        constant = np.flatnonzero((np.ptp(x, axis=0) == 0.0) & (x[0] != 0.0))
        if not len(constant):
            return cls(0, 1.0, np.zeros(x.shape[1]))
        low, middle, high = np.quantile(x[:: len(x) // 500 + 1], [0.1, 0.5, 0.9], 0, method="lower")
        centres = np.where(np.abs(middle) > 4.0 * (high - low), middle, 0.0)
        centres[constant] = 0.0
        return cls(int(constant[0]), float(x[0, constant[0]]), centres)

    def centred(self, x: Floats) -> Floats:
        return x - x[:, [self.constant]] / self.level * self.centres if self.centres.any() else x

    def in_given_units(self, beta: Floats) -> Floats:
        given = beta.copy()
        given[self.constant] -= beta @ self.centres / self.level
        return given

    def pools(self, rows: Rows, above: Bools, pooled: Bools) -> Floats:
        """(levels, 2, p + 2): Σ w·(x, y, 1) over the pooled rows below, and those above."""
        weights = np.stack([~above, above], axis=1) * (rows.weights * pooled)
        flat = weights.reshape(2 * len(above), len(rows))
        return pool_sums(self.centred(rows.x), rows.y, flat).reshape(len(above), 2, -1)


@dataclass(frozen=True, eq=False)
class Answer:
    """`wrong`, `touching` and `tallies` have an entry for each fit on trial."""

    rows: Rows  # those that no earlier request took, with equal ones merged
    pools: Floats  # of the rows that no request has taken
    before: int  # how many rows the earlier requests took
    now: int  # and this one
    wrong: Ints  # rows that were pooled, and have changed sides
    touching: Ints  # rows that were pooled, and lie on the fit
    tallies: list[Tally]


def sweep(
    pilots: Pilots, centring: Centring, requests: Sequence[Request], given: Rows, _: Place
) -> Answer:
    rows = given.used()
    distances = pilots.distances(rows, pilots.errors(rows))
    taken = np.zeros(len(rows), np.bool_)
    for request in requests:
        pooled = ~taken
        wrong, on_fit = request.margins(rows, distances, pilots)
        taken = taken | request.in_bands(distances) | wrong.any(axis=0)
    return Answer(
        rows[taken & pooled].merged(),
        centring.pools(rows, distances > 0.0, ~taken),
        int(np.count_nonzero(~pooled)),
        int(np.count_nonzero(taken & pooled)),
        (wrong & pooled).sum(axis=1),
        (on_fit & pooled).sum(axis=1),
        tally(given, requests[-1].beta, pilots.typical[requests[-1].on_trial]),
    )


def add_answers(parts: list[Answer]) -> Answer:
    return Answer(
        joined([part.rows for part in parts]).merged(),
        np.sum([part.pools for part in parts], axis=0),
        sum(part.before for part in parts),
        sum(part.now for part in parts),
        np.sum([part.wrong for part in parts], axis=0),
        np.sum([part.touching for part in parts], axis=0),
        add_tallies([part.tallies for part in parts]),
    )

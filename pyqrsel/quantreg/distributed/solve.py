"""The exact fit at several levels, in passes that they share (after Portnoy and Koenker 1997).

The client solves the rows near a pilot fit, and two rows that pool those below and those above. The
loss of that problem is nowhere more than the whole one's, and is equal where no pooled row has
changed sides. So a pass that finds no such row proves the optimum. Any that it finds are sent too.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pyqrsel.core.errors import InputError, SolverError
from pyqrsel.core.memory import require_memory
from pyqrsel.core.types import Bools, Floats
from pyqrsel.quantreg.common.options import Method
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.quantreg.distributed.pilots import Pilots, Sample
from pyqrsel.quantreg.distributed.rows import Hashes, Rows, joined
from pyqrsel.quantreg.distributed.source import CHANGED, Place, Source
from pyqrsel.quantreg.distributed.survey import Survey
from pyqrsel.quantreg.distributed.sweep import Centring, Request, add_answers, sweep
from pyqrsel.quantreg.distributed.tally import Tally, add_tallies, tally
from pyqrsel.solvers.pools import are_filled, with_pools

#: Up to this many rows, "br" returns R's choice among tied optima, which takes all rows.
FEW_ROWS = 100_000
_MOST_PASSES = 40
#: The client's solver holds a band this many times.
_COPIES = 4
#: Levels share passes while their bands have no more numbers than this.
_HELD = 1 << 26


@dataclass(frozen=True, eq=False)
class Proof:
    """The optimum of the client's problem, and what gives the dual of any row."""

    beta: Floats
    unique: bool
    pilots: Pilots
    level: int
    hashes: Hashes  # of the client's rows that lie on the fit, sorted
    duals: Floats  # theirs
    of_pools: Floats  # the duals of the pools, for their rows on the fit
    pools_touch: bool = True  # whether any pooled row lies on the fit

    def dual(self, rows: Rows) -> Floats:
        residuals, levels = rows.y - rows.x @ self.beta, [self.level]
        dual = (residuals > 0.0).astype(np.float64)
        # The table of hashes reaches further than this, so it has each of these that was held.
        gaps = np.abs(residuals) / self.pilots.rounding(rows.x, self.beta[None], levels)[0]
        near = (gaps <= 10.0) & (rows.weights > 0.0)
        tied = rows[near]
        above = self.pilots.distances(tied, self.pilots.errors(tied), levels)[0] > 0.0
        values, hashes = self.of_pools[above.astype(np.int64)], tied.hashes()
        known = np.isin(hashes, self.hashes)
        if not self.pools_touch and (gaps[near][~known] < 0.5).any():
            raise InputError(CHANGED)  # if only in a last digit, as sums after a shuffle do
        values[known] = self.duals[np.searchsorted(self.hashes, hashes[known])]
        dual[near] = values
        return dual


@dataclass(frozen=True, eq=False)
class Optimum:
    tau: float
    coefficients: Floats
    unique: bool | None
    tally: Tally
    proof: Proof


def solve(source: Source, survey: Survey, taus: Sequence[float], method: Method) -> list[Optimum]:
    sample = Sample(survey, source.columns)
    found = _in_groups(source, sample, sample.pilots(taus))
    tied = [k for k, one in enumerate(found) if not one.unique]
    if method != "br" or survey.count > FEW_ROWS or not tied:
        return found
    from pyqrsel.quantreg.uncertainty.standard_errors import refit

    rows = collect(source)
    problem = LinearProblem(rows.x, rows.y, None if (rows.weights == 1.0).all() else rows.weights)
    beta = refit(problem, [taus[k] for k in tied]).T
    tallies = add_tallies([tally(rows, beta, found[0].proof.pilots.typical[tied])])
    for k, coefficients, sums in zip(tied, beta, tallies, strict=True):
        found[k] = replace(found[k], coefficients=coefficients, tally=sums)
    return found


def _in_groups(source: Source, sample: Sample, pilots: Pilots) -> list[Optimum]:
    """The bands of many levels cover most rows. Then fewer at a time share their passes."""
    search, count = _Search(source, sample, pilots), len(pilots.taus)
    held, one_band = search.expected(), 2 * max(search.shares) * sample.stands_for
    if count == 1 or held <= max(_HELD / len(source.columns), 3 * one_band):
        return search.run()
    halves = pilots[: count // 2], pilots[count // 2 :]
    return [found for half in halves for found in _in_groups(source, sample, half)]


def collect(source: Source) -> Rows:
    return source.reduce(_as_they_are, joined)


def _as_they_are(rows: Rows, _: Place) -> Rows:
    return rows


class _Search:
    def __init__(self, source: Source, sample: Sample, pilots: Pilots) -> None:
        self.source, self.sample, self.pilots = source, sample, pilots
        self.taus = taus = pilots.taus.tolist()
        self.centring = Centring.of(sample.rows.x)
        self.errors = self.pilots.errors(sample.rows)
        self.shares = [sample.share(tau) for tau in taus]
        self.limits = np.empty((len(taus), 2))
        self.covered = np.zeros(len(sample.rows), np.bool_)  # the sample's rows in any band
        for level in range(len(taus)):
            self._set_band(level)

    def expected(self) -> int:
        """About how many rows the bands have."""
        return int(self.sample.stands_for * np.count_nonzero(self.covered) / self.sample.size)

    def run(self) -> list[Optimum]:
        found: dict[int, Optimum] = {}
        trials: dict[int, Proof] = {}
        requests: list[Request] = []
        held, taken, p = self.sample.rows[:0], 0, len(self.source.columns)
        for _ in range(_MOST_PASSES):
            near = self.expected()
            require_memory(f"solving the {near:,} rows near the fit", _COPIES * near * (p + 2))
            beta = np.array([proof.beta for proof in trials.values()]).reshape(-1, p)
            requests.append(Request(self.limits.copy(), np.array(list(trials), np.int64), beta))
            work = partial(sweep, self.pilots, self.centring, tuple(requests))
            answer = self.source.reduce(work, add_answers)
            if answer.before != taken:
                raise InputError(CHANGED)
            for k, (level, proof) in enumerate(trials.items()):
                if not answer.wrong[k]:
                    # Pooled rows on the fit may block the other optima of the client's problem.
                    unique = proof.unique or (None if answer.touching[k] else False)
                    sums = answer.tallies[k]
                    proof = replace(proof, pools_touch=bool(answer.touching[k]))
                    found[level] = Optimum(self.taus[level], proof.beta, unique, sums, proof)
            if len(found) == len(self.taus):
                return [found[level] for level in sorted(found)]
            held, taken = joined([held, answer.rows]), taken + answer.now
            errors, trials = self.pilots.errors(held), {}
            for level in sorted(set(range(len(self.taus))) - set(found)):
                proof = self._solve_held(level, held, errors, answer.pools[level])
                if self._is_plausible(proof):
                    trials[level] = proof
                else:
                    self.shares[level] *= 2
                    self._set_band(level)
        raise SolverError(f"no fit was proved optimal in {_MOST_PASSES} passes over the data")

    def _set_band(self, level: int) -> None:
        distances = self.pilots.distances(self.sample.rows, self.errors, [level])[0]
        low, high = self.limits[level] = self.sample.limits(distances, self.shares[level])
        self.covered |= (distances >= low) & (distances <= high)

    def _is_plausible(self, proof: Proof) -> bool:
        """Whether the sample has few wrong rows. A misplaced band can make half of all wrong."""
        rows, level = self.sample.rows, proof.level
        above = self.pilots.distances(rows, self.errors, [level])[0] > 0.0
        wrong = (self._margins(rows, above, proof.beta, level) < -1.0) & ~self.covered
        return int(np.count_nonzero(wrong)) <= self.shares[level] * self.sample.size

    def _margins(self, rows: Rows, above: Bools, beta: Floats, level: int) -> Floats:
        """How far each row is on its side, in rounding errors."""
        residuals = rows.y - rows.x @ beta
        rounding = self.pilots.rounding(rows.x, beta[None], [level])[0]
        return np.where(above, residuals, -residuals) / rounding

    def _solve_held(self, level: int, held: Rows, errors: Floats, far: Floats) -> Proof:
        """Rows that are held for other levels are pooled too, for as long as they keep sides."""
        distances = self.pilots.distances(held, errors, [level])[0]
        low, high = self.limits[level]
        above, inside = distances > 0.0, (distances >= low) & (distances <= high)
        while True:
            band, pools = held[inside], far + self.centring.pools(held, above[None], ~inside)[0]
            part = with_pools(self.centring.centred(band.x), band.y, band.weights, pools)
            solver = LinearProblem(*part, names=self.source.columns).simplex()
            solution = solver.solve(self.taus[level])
            beta = self.centring.in_given_units(solution.coefficients)
            margins = self._margins(held, above, beta, level)
            if not (wrong := (margins <= 1.0) & ~inside).any():
                break
            inside |= wrong
        duals, of_pools = above.astype(np.float64), np.array([0.0, 1.0])
        duals[inside], of_pools[are_filled(pools)] = np.split(solution.dual, [len(band)])
        near = np.abs(margins) <= 100.0
        hashes = held[near].hashes()
        order = np.argsort(hashes)
        unique = bool(solver.is_unique())
        return Proof(beta, unique, self.pilots, level, hashes[order], duals[near][order], of_pools)

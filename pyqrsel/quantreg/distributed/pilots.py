"""Fits to the sample, and the distance of any row from them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from pyqrsel.core.errors import unheard
from pyqrsel.core.types import Floats
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.quantreg.distributed.rows import Rows
from pyqrsel.quantreg.distributed.survey import Survey, leverages

#: Half the width of a band, in standard errors of a pilot's fitted value.
_WIDTH = 4.5
#: The noise that orders rows which tie on a fit, as a share of a typical residual.
_JITTER = 1e-4


@dataclass(frozen=True, eq=False)
class Pilots:
    """What the workers need to place a row. All but the whitener have a row for each level."""

    whitener: Floats
    taus: Floats
    beta: Floats
    plain: Floats  # the same fit without jitter
    spread: Floats  # x·spread is the local scale of the residuals,
    least: Floats  # or this, if it is more
    jitter: Floats
    typical: Floats  # the size of a residual

    def __getitem__(self, levels: slice) -> "Pilots":
        return Pilots(self.whitener, *(getattr(self, f.name)[levels] for f in fields(self)[1:]))

    def errors(self, rows: Rows) -> Floats:
        """In proportion to the standard error of each row's fitted value."""
        return np.sqrt(leverages(rows.x, self.whitener)) + 1e-100

    def distances(self, rows: Rows, errors: Floats, levels: Any = slice(None)) -> Floats:
        """(levels, rows), positive above the pilot."""
        residuals = rows.y - self.beta[levels] @ rows.x.T
        if self.jitter[levels].any():
            residuals += self.jitter[levels, None] * _noise(rows)
            # Only tied rows may take their side from the noise. Any other goes in the band.
            plain = rows.y - self.plain[levels] @ rows.x.T
            off = np.abs(plain) > self.rounding(rows.x, self.plain[levels], levels)
            residuals[off & ((plain > 0.0) != (residuals > 0.0))] = 0.0
        scales = np.maximum(self.spread[levels] @ rows.x.T, self.least[levels, None])
        return residuals / (scales * errors)

    def rounding(self, x: Floats, beta: Floats, levels: Any) -> Floats:
        """(levels, rows): a residual of `beta` that is no larger than this is zero."""
        return 1e-13 * (np.abs(beta) @ np.abs(x).T + self.typical[levels, None])


class Sample:
    """The survey's sample as a problem, with equal rows merged. It gives the limits of bands."""

    def __init__(self, survey: Survey, columns: tuple[str, ...]) -> None:
        drawn = survey.sample
        weighted = Rows(drawn.x, drawn.y, drawn.weights / survey.chances)
        merged = weighted.merged()
        self.rows = merged if len(merged) > len(columns) else weighted
        self.size, self.stands_for = len(drawn), survey.used
        self._columns, self._whitener = columns, survey.whitener()

    def share(self, tau: float) -> float:
        """The share of all rows that a band needs on each side of the pilot."""
        p = len(self._columns)
        return _WIDTH * (p * tau * (1.0 - tau) / self.size) ** 0.5 + (3 * p + 20) / self.size

    def limits(self, distances: Floats, share: float) -> tuple[float, float]:
        """A heap of equal rows counts once towards the rows in a band, since it is sent as one."""
        ends, weights = [], self.rows.weights
        for sizes in (-distances, distances):
            side = np.flatnonzero(sizes >= 0.0)
            side = side[np.argsort(sizes[side])]
            by_weight = np.searchsorted(np.cumsum(weights[side]), share * weights.sum())
            last = max(int(by_weight), int(share * self.size))
            ends.append(sizes[side[last]] if last < len(side) else np.inf)
        # No limit may fall on a row, whose distance is rounded by its place in the partition.
        return -1.0001 * ends[0], 1.0001 * ends[1]

    def pilots(self, taus: Sequence[float]) -> Pilots:
        with unheard():
            solver = self._solver(self.rows.y)
            levels = [self._pilot(solver, tau) for tau in taus]
        return Pilots(self._whitener, np.array(taus), *map(np.array, zip(*levels, strict=True)))

    def _solver(self, y: Floats) -> Any:
        return LinearProblem(self.rows.x, y, self.rows.weights, names=self._columns).simplex()

    def _pilot(self, solver: Any, tau: float) -> tuple[Floats, Floats, Floats, float, float, float]:
        """One level's entries of `Pilots`."""
        x, y = self.rows.x, self.rows.y
        beta = solver.solve(tau).coefficients
        sizes = np.abs(y - x @ beta)
        usual_y = np.median(np.abs(y[y != 0.0])) if y.any() else 1.0
        off = sizes > 1e-12 * (np.abs(x) @ np.abs(beta) + usual_y)
        typical = float(np.median(sizes[off])) if off.any() else float(usual_y)
        if np.count_nonzero(~off) > self.share(tau) * self.size / 2:
            # Distinct rows tie on the fit. Noise sorts them into a band and two pools.
            jitter = _JITTER * typical
            moved = self._solver(y + jitter * _noise(self.rows)).solve(tau).coefficients
            return moved, beta, np.zeros(len(beta)), 1.0, jitter, typical
        # Far in a tail the sample is too thin to show the scale, so it is read further in.
        inner = min(max(tau, 0.1), 0.9)
        step = min(inner, 1.0 - inner) / 2
        low, high = (solver.solve(level).coefficients for level in (inner - step, inner + step))
        usual = float(np.median(x @ (high - low)))
        if not usual > 1e-6 * typical:
            return beta, beta, np.zeros(len(beta)), 1.0, 0.0, typical
        return beta, beta, (high - low) / usual, 0.3, 0.0, typical


def _noise(rows: Rows) -> Floats:
    """Uniform on (−½, ½), and the same for a row in every pass."""
    return rows.hashes() / 2.0**64 - 0.5

"""Terms in one variable: lines that bend (Koenker, Ng and Portnoy 1994), and steps."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from pyqrsel.core.types import Floats, Ints
from pyqrsel.solvers.additive.hats import differences, interpolation, layered_hats
from pyqrsel.solvers.additive.pricing import price_bends, price_jumps
from pyqrsel.solvers.additive.terms import Basis, Duals

#: With no more knots than this, one solve on all of them beats several on a working set.
_FEW = 600


def _spaced(measure: Floats, eager: bool) -> Ints:
    """A knot wherever the sum of `measure` over the gaps passes a whole number; or all knots."""
    passed = np.floor(np.cumsum(np.minimum(measure, 1.0)))
    sites = np.flatnonzero(np.diff(passed, prepend=0.0)) + 1
    if eager and len(measure) < max(_FEW, 6 * len(sites)):
        return np.arange(1, len(measure) + 1)
    return sites


def _signed(count: int, *parts: tuple[int, Any]) -> Any:
    blocks = [sign * rows for sign, rows in parts if sign]
    return sparse.csr_array(sparse.vstack(blocks) if blocks else (0, count))


@dataclass(frozen=True, eq=False)
class Bends:
    """Roughness is the change of slope. `rise` and `bend` are the signs required of each, or 0.

    The sites are the inner knots.
    """

    knots: Floats
    rise: int = 0
    bend: int = 0

    @property
    def count(self) -> int:
        return len(self.knots)

    def _ends(self, sites: Ints) -> Ints:
        return np.concatenate([[0], sites, [self.count - 1]])

    def variation(self, values: Floats) -> float:
        return float(np.abs(np.diff(np.diff(values) / np.diff(self.knots))).sum())

    def unpenalized(self) -> Floats:
        return (self.knots - self.knots[self.count // 2])[:, None]

    def first_sites(self, cost: float, variances: Floats, eager: bool) -> Ints:
        """u is the double sum of the duals. It needs a measure of about 6 to reach its bound."""
        gaps, spread = np.diff(self.knots), np.sqrt(variances[:-1] + variances[1:])
        measure = (gaps * spread / cost) ** (2 / 3) if cost else np.ones(len(gaps))
        if self.bend or self.rise:  # A shape allows few bends, however small their cost.
            measure = np.minimum(measure, 8.0 / len(gaps) if self.bend else len(gaps) ** -0.5)
        sites = _spaced(measure, eager and not self.bend)
        return sites[sites < self.count - 1]

    def basis(self, sites: Ints, cost: float) -> Basis:
        ends = self._ends(sites)
        knots = self.knots[ends]
        wide = max(cost, 1e-3 * (knots[-1] - knots[0]) * bool(self.bend)) / 32
        values, slopes = layered_hats(knots, wide)
        changes = differences(len(ends) - 1) @ slopes
        pieces = np.repeat(np.arange(len(ends) - 1), np.diff(ends))
        spread = interpolation(knots, self.knots, np.append(pieces, pieces[-1]))
        shape = _signed(len(ends), (self.rise, slopes), (self.bend, changes))
        return Basis(sites, spread, values, changes, shape)

    def entering(self, basis: Basis, cost: float, duals: Duals) -> Ints:
        sites, pieces = self._ends(basis.sites), len(basis.sites) + 1
        flat = duals.shape[:pieces] if self.rise else np.zeros(pieces)
        bent = duals.shape[pieces * abs(self.rise) :]
        inner = duals.roughness + (self.bend * bent if self.bend else 0.0)
        side = self.rise or 1  # A falling curve is priced as its mirror image.
        lower = -np.inf if side * self.bend < 0 else -cost
        upper = np.inf if side * self.bend > 0 else cost
        peaks = np.repeat(sites[:-1], 2).reshape(pieces, 2)
        price_bends(
            self.knots, side * duals.nodes, duals.sizes, sites, side * np.pad(inner, 1), flat,
            np.array([lower, upper, cost]), peaks,
        )  # fmt: skip
        found = np.flatnonzero(peaks[:, 0] != sites[:-1])
        at, before, after = peaks[found, 0], sites[found], sites[found + 1]
        near = [at + (end - at) // share for end in (before, after) for share in (2, 8)]
        return np.setdiff1d(np.concatenate([at, peaks[found, 1], *near]), sites)


@dataclass(frozen=True, eq=False)
class Jumps:
    """Roughness is each jump over the gap between its knots. A site is the knot after a jump."""

    knots: Floats
    rise: int = 0

    @property
    def count(self) -> int:
        return len(self.knots)

    def variation(self, values: Floats) -> float:
        return float(np.abs(np.diff(values) / np.diff(self.knots)).sum())

    def unpenalized(self) -> Floats:
        return np.zeros((self.count, 0))

    def first_sites(self, cost: float, variances: Floats, eager: bool) -> Ints:
        if cost == 0.0:
            return _spaced(np.full(self.count - 1, self.count**-0.5 if self.rise else 1.0), eager)
        costs = cost / np.diff(self.knots)
        sites = _spaced(4.0 * variances[1:] / costs**2, eager)
        # No gain in the loss can pay for a jump that costs more than all rows weigh.
        return sites[costs[sites - 1] ** 2 < 1e6 * variances.sum() * self.count]

    def basis(self, sites: Ints, cost: float) -> Basis:
        count, jumps = len(sites) + 1, differences(len(sites) + 1)
        runs = np.repeat(np.arange(count), np.diff(sites, prepend=0, append=self.count))
        spread = sparse.csr_array((np.ones(self.count), runs, np.arange(self.count + 1)))
        slopes = jumps.copy()
        slopes.data /= np.repeat(np.diff(self.knots)[sites - 1], 2)
        values = sparse.csr_array((np.ones(count), np.arange(count), np.arange(count + 1)))
        return Basis(sites, spread, values, slopes, _signed(count, (self.rise, jumps)))

    def entering(self, basis: Basis, cost: float, duals: Duals) -> Ints:
        sites, gaps = basis.sites, np.diff(self.knots, prepend=-np.inf)
        multipliers = duals.roughness / gaps[sites] + (self.rise * duals.shape if self.rise else 0)
        ends, peaks = np.concatenate([[0], sites, [self.count]]), np.zeros(len(sites) + 1, np.int64)
        price_jumps(
            cost / gaps, duals.nodes, duals.sizes, ends, np.append(0.0, multipliers),
            float(self.rise), peaks,
        )  # fmt: skip
        return peaks[peaks > 0]

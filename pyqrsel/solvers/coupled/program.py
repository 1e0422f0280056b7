"""Linear programs that couple K quantile levels, on HiGHS with a warm basis.

    min  loss_cost·Σₖ Lₖ + Σ sparsityₖⱼ|βₖⱼ| + Σ fusionₖⱼ|βₖ₊₁,ⱼ − βₖⱼ| + Σ peakⱼ·maxₖ|βₖⱼ|
    subject to a bound on each Lₖ = Σᵢ wᵢ ρτₖ(yᵢ − xᵢ'βₖ).

HiGHS holds only a part of the program. Rows far from a fit are pooled until it cuts through their
pool, the order of the fits is imposed where they cross, and columns of x enter when the duals show
that they could improve the objective. A solution is returned once none of these has more to add.

HiGHS has absolute tolerances, so a far response is drawn in. That changes each loss by a constant
as long as no fit reaches it, and it is let out again if one does.
"""

from dataclasses import dataclass

import numpy as np

from pyqrsel.core.errors import SolverError
from pyqrsel.core.types import Bools, Floats, Ints
from pyqrsel.solvers.coupled.model import TOLERANCE, Model
from pyqrsel.solvers.coupled.pools import around, strays
from pyqrsel.solvers.loss import check_loss
from pyqrsel.solvers.simplex.conditioning import condition

_BATCH = 10
#: At an optimum, the rows are pooled afresh once splits have multiplied the pools by this.
_GROWTH = 1.1
#: A conditioned response is drawn in to this size, which grows by the same factor when it must.
_REACH = 1024.0


@dataclass(frozen=True)
class Costs:
    """An infinite cost fixes its term at zero. The entries for free columns are ignored."""

    sparsity: Floats  # (K, p)
    fusion: Floats  # (K − 1, p)
    peak: Floats | None = None  # (p,)


@dataclass(frozen=True)
class Budget:
    """Each level's loss may exceed that of some fit by `excess`."""

    fitted: Floats  # (K, n)
    excess: Floats  # (K,)


class CoupledProgram:
    """`noncrossing` keeps the fits in order at every row."""

    def __init__(
        self, x: Floats, y: Floats, weights: Floats | None, free: Bools, taus: Floats,
        noncrossing: bool = False, with_peak: bool = False,
    ) -> None:  # fmt: skip
        self._data, self._units = condition(x, y, weights, free)
        self._taus, self._noncrossing, self._with_peak = taus, noncrossing, with_peak
        self._y = np.clip(self._data.y, -_REACH, _REACH)
        self._first = np.flatnonzero(free)  # the columns of the first model
        self._model: Model | None = None
        self._fitted = np.zeros(0)  # (K, n): the last optimum, or a guess at the first
        self._room = 0.0  # with more pools than this, the rows are pooled afresh

    def include(self, columns: Ints) -> None:
        """Start the first solve with these columns, which are likely to be needed."""
        self._first = np.union1d(self._first, columns)

    def solve(self, costs: Costs, loss_cost: float, budget: Budget | None = None) -> Floats | None:
        """The coefficients (K, p), or None when no coefficients keep within the budget."""
        while True:
            beta = self._solve_within(costs, loss_cost, self._limits(budget))
            if beta is None or not self._let_out(self._fitted):
                return None if beta is None else self._units.coefficients(beta)

    def _limits(self, budget: Budget | None) -> Floats:
        if budget is None:
            return np.full(len(self._taus), np.inf)
        units = self._units
        fitted = (budget.fitted - units.y_centre) / units.y_scale
        fitted = fitted if units.rows is None else fitted[:, units.rows]
        while self._let_out(fitted):
            pass
        if self._model is None:
            self._fitted = fitted
        losses = check_loss(self._y - fitted, self._taus[:, None]) @ self._data.weights
        return losses + budget.excess / (units.weight * units.y_scale)

    def _let_out(self, fitted: Floats) -> bool:
        """Let out the drawn-in responses that these fits come near; False if there are none."""
        real, drawn = self._data.y, self._y
        near = np.flatnonzero(
            (real != drawn) & (fitted * np.sign(drawn) > np.abs(drawn) / 2).any(0)
        )
        drawn[near] = np.clip(real[near], -_REACH * abs(drawn[near]), _REACH * abs(drawn[near]))
        if len(near):
            self._room = 0.0
        return bool(len(near))

    def _pooled(self) -> Model:
        """The model, built anew around the last fits if it has grown or the response has moved."""
        old, data, y = self._model, self._data, self._y
        if old is not None and old.pools <= self._room:
            return old
        if not len(self._fitted):
            self._fitted = np.quantile(y, self._taus)[:, None]
        residuals, columns = y - self._fitted, self._first if old is None else old.working
        sides = np.where(residuals > 0.0, 1, -1) if old is None else old.sides()
        # A response that was let out would drown the others in a mean.
        keys = 2 * around(residuals, sides, data.x[:, columns]) + (np.abs(y) > _REACH)
        if old is not None:  # the pools that the fits pass through stay, and with them the basis
            keys = np.where(sides == 0, -1 - old.labels, keys)
        model = Model(data, y, self._taus, self._with_peak, keys)
        model.include(columns)
        if old is not None:
            model.keep_in_order(old.ordered)
            model.start_from(old, sides)
        elif self._noncrossing and model.whole:
            model.keep_in_order(np.arange(keys.size - len(y)))
        self._model, self._room = model, _GROWTH * model.pools
        return model

    def _solve_within(self, costs: Costs, loss_cost: float, limits: Floats) -> Floats | None:
        """In conditioned units, for the response as it is drawn in."""
        data, units = self._data, self._units
        unit = np.where(data.free, np.inf, units.scale * units.weight)
        peak = np.zeros(len(unit)) if costs.peak is None else costs.peak
        sparsity, fusion, peak = (
            np.where(data.free, 0.0, c) / unit for c in (costs.sparsity, costs.fusion, peak)
        )
        model = self._pooled()
        usable = np.isfinite(sparsity).any(axis=0) & np.isfinite(peak)
        while True:
            model.set_limits(limits)
            model.set_costs(sparsity, fusion, peak, loss_cost)
            waiting = np.setdiff1d(np.flatnonzero(usable), model.working, assume_unique=True)
            if not model.run():
                if not len(waiting):
                    return None
                model.include(waiting)
                continue
            found, claimed = model.solution()
            fitted = found @ data.xt[model.working]
            if self._split(model, fitted) or (self._noncrossing and self._order(model, fitted)):
                continue
            self._fitted = fitted
            scores = (model.duals() @ data.x)[:, waiting]
            gains = _gains(scores, *(c[..., waiting] for c in (sparsity, fusion, peak)))
            if not (gains > TOLERANCE).any():
                return self._read(model.working, found, np.minimum(claimed, limits))
            best = np.argsort(-gains)[: max(_BATCH, len(model.working) // 2)]
            model = self._pooled()
            model.include(waiting[best[gains[best] > TOLERANCE]])

    def _split(self, model: Model, fitted: Floats) -> bool:
        """Split the pools that these fits cut through; False if there are none."""
        if model.whole:
            return False
        rows = strays(model.labels, self._y - fitted, TOLERANCE)
        if len(rows):
            # Many strays mean that the fits are still far off, and few of them will matter.
            alone = len(rows) <= 3 * len(fitted) * len(model.working)
            model.split(rows, rows if alone else model.labels.flat[rows])
        return bool(len(rows))

    def _order(self, model: Model, fitted: Floats) -> bool:
        """Impose the order where these fits cross most; False if they cross nowhere."""
        excess = (fitted[:-1] - fitted[1:]).ravel()
        excess[model.ordered] = 0.0
        crossed = np.flatnonzero(excess > TOLERANCE)
        _, worst = np.unique(-excess[crossed], return_index=True)  # equal rows need one constraint
        if len(worst):
            model.keep_in_order(crossed[worst[: len(fitted) * max(_BATCH, len(model.working))]])
        return bool(len(worst))

    def _read(self, working: Ints, found: Floats, claimed: Floats) -> Floats:
        """The coefficients, with exact zeros and exact ties, checked against the program's loss."""
        data, levels = self._data, len(self._taus)
        found[np.abs(found) <= TOLERANCE] = 0.0
        for k in range(1, levels):
            found[k] = np.where(
                np.abs(found[k] - found[k - 1]) <= TOLERANCE, found[k - 1], found[k]
            )
        fitted = found @ data.xt[working]
        losses = check_loss(self._y - fitted, self._taus[:, None]) @ data.weights
        if (losses > claimed * (1.0 + 1e-7) + 1e-7 * data.weights.sum()).any():
            raise SolverError(
                "the solution that HiGHS returned does not satisfy the program: a value may be "
                "too far from the rest of its column"
            )
        beta = np.zeros((levels, len(data.free)))
        beta[:, working] = found
        return beta


def _gains(scores: Floats, sparsity: Floats, fusion: Floats, peak: Floats) -> Floats:
    """Positive for each column at zero that might lower the objective.

    Without a peak, zero is optimal exactly when no run of neighbouring levels gains by moving
    together. With one, the test ignores the fusion, and so lets in more than it must.
    """
    gains = np.maximum(np.abs(scores) - sparsity, 0.0).sum(axis=0) - peak
    edges, best = np.pad(fusion, ((1, 1), (0, 0))), np.full(len(peak), -np.inf)
    for sign in (1.0, -1.0):
        run = np.full(len(peak), -np.inf)
        for k in range(len(scores)):
            run = np.maximum(run, -edges[k]) + sign * scores[k] - sparsity[k]
            best = np.maximum(best, run - edges[k + 1])
    return np.minimum(gains, best)

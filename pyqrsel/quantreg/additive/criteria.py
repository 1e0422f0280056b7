"""What the choice of λ minimizes: Schwarz's criterion, or the held-out loss."""

import math

import numpy as np

from pyqrsel.core.types import Floats, Ints
from pyqrsel.inference.density import effective_rows, hall_sheather
from pyqrsel.quantreg.additive.model import Level, Model
from pyqrsel.quantreg.uncertainty.cautions import are_many_ties
from pyqrsel.solvers.additive.driver import Solution
from pyqrsel.solvers.loss import check_loss

#: Responses count only up to this many interquartile ranges from the pilot fit.
_FENCE = 6.0
#: Schwarz's price suits a parameter whose chance gain is up to this many times that under the
#: Laplace law. For normal errors it is 1.6 times at the median, and 8.4 times at τ = 0.98.
_USUAL_GAIN = 3.5
#: Where a tail's fit lies on many equal responses, such as zeros, the sparsity is 0. Yet a bend
#: gains from each chance run of other values, so its price rises by up to this multiple.
_RUNS = 2.0


def winsorized(weights: Floats) -> Floats:
    """With the largest tenth of the positive weights lowered to the next."""
    return np.minimum(weights, np.quantile(weights[weights > 0.0], 0.9, method="higher"))


class Criteria:
    """Both judge fits that have the real weights and responses, by a loss that a few cannot sway.

    One miscoded response would swell the loss until no curve seemed worth its bends, so responses
    are drawn in to fences round the `pilot` fit. A few heavy rows would have the choice to
    themselves, so no row counts for more than the winsorized mean of the weights.
    """

    def __init__(self, model: Model, tau: float, pilot: Solution) -> None:
        self._model, self._tau, used = model, tau, model.merged > 0.0
        self._weights = np.minimum(model.merged, winsorized(model.merged)[used].mean())
        self._n = effective_rows(self._weights)
        self.log_n = math.log(self._n)
        residuals = pilot.residuals
        low, high = np.quantile(residuals[used], [0.25, 0.75])
        reach = _FENCE * (max(high, 0.0) - min(low, 0.0))
        zero = 1e-7 * np.quantile(np.abs(residuals[used]), 0.95)
        fenced = np.clip(residuals, low - reach, high + reach) if reach > zero else residuals
        self._excess = residuals - fenced
        # A loss below this is a perfect fit, whatever the solver's last digits.
        y = (model.problem.y - self._excess)[used]
        self._floor = 1e-9 * float(np.abs(y - np.median(y)).mean()) + 1e-300
        sparsity = _sparsity(fenced[used], tau, pilot.dimension, float(zero))
        gain = tau * (1.0 - tau) * sparsity / self._mean_loss(residuals)
        on_fit = int(np.count_nonzero(np.abs(residuals[used]) <= zero))
        tied = are_many_ties(on_fit, int(used.sum()), pilot.dimension)
        runs = 1.0 + tied * _RUNS * (2.0 * tau - 1.0) ** 2
        self._price = self.log_n * max(gain / _USUAL_GAIN, runs)

    def _mean_loss(self, residuals: Floats) -> float:
        losses = check_loss(residuals - self._excess, self._tau)
        return max(float(np.average(losses, weights=self._weights)), self._floor)

    def schwarz(self, solution: Solution) -> float:
        """−2·logLik + price·dimension.

        A needless parameter gains τ(1 − τ)·sparsity / (mean loss) times a χ²₁ variable (Koenker and
        Machado 1999). That factor is large in a long tail, and the price of log n rises with it.
        """
        scale = self._mean_loss(solution.residuals) / (self._tau * (1.0 - self._tau))
        return 2.0 * self._n * (1.0 + math.log(scale)) + self._price * solution.dimension

    def held_out(self, lambdas: Floats, folds: Ints) -> tuple[Level, float]:
        """The fit without the last fold, and the mean loss of each row when its fold is left out.

        The curves stay level beyond the training rows, or one far value of x would decide.
        """
        model, residuals = self._model, np.zeros(len(folds))
        for fold in np.unique(folds[model.merged > 0.0]):
            level = model.fit(self._tau, lambdas, trained := model.merged * ~(out := folds == fold))
            residuals[out] = level.solution.residuals[out]
            for smooth, values in zip(model.smooths, level.solution.values, strict=True):
                if smooth.points.ndim == 1:
                    seen, nodes = smooth.nodes[trained > 0.0], smooth.nodes[out]
                    residuals[out] += values[nodes] - values[np.clip(nodes, seen.min(), seen.max())]
        return level, self._mean_loss(residuals)


def _sparsity(residuals: Floats, tau: float, dimension: int, zero: float) -> float:
    """One over the density at the fit, from the spacing of the residuals around it.

    Few rows lie beyond a tail's fit, so it is the mean over a narrow window and a wide one.
    """
    # The fit passes through a row for each parameter, and one of these stands for them all.
    kept = np.sort(residuals[np.argsort(np.abs(residuals))[dimension - 1 :]])
    n, below = len(kept), np.count_nonzero(kept < -zero)
    centre = min(max(min(round(tau * n), np.count_nonzero(kept <= zero) - 1), below), n - 1)
    reach = np.maximum(np.ceil(n * hall_sheather(tau, len(residuals)) * np.array([1, 3])), 3)
    low, high = np.clip([centre - reach, centre + reach], 0, n - 1).astype(np.int64)
    return float(np.mean(n * (kept[high] - kept[low]) / np.maximum(high - low, 1)))

"""Least squares on the regressors and the fixed effects."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyqrsel.core.checks import listing
from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats, Ints
from pyqrsel.quantreg.panel.reading import Panel
from pyqrsel.solvers.absorbing import Absorber

#: A column is absorbed if the effects and the columns before it leave less than this share of it.
_ABSORBED = 1e-8


@dataclass(frozen=True, eq=False)
class Projection:
    """A variable is `Within.x @ slopes`, plus its levels' `effects`, plus `left`."""

    slopes: Floats
    effects: list[Floats]
    left: Floats


class Within:
    """`x` is what the effects leave of the regressors. `absorbed` is the first that they cover."""

    def __init__(self, x: Floats, weights: Floats, sets: Sequence[Ints]) -> None:
        self.weights, self.sets, self._absorber = weights, sets, Absorber(sets, weights)
        self.x: Floats = np.empty(x.shape, order="F")
        effects, sizes = [], []
        for j, column in enumerate(x.T):
            self.x[:, j], own = self._absorber.split(column)
            effects.append(own)
            sizes.append(_ABSORBED * _spread(column, weights))
        #: For each set, levels by regressors.
        self.effects = [np.column_stack(own) for own in zip(*effects, strict=True)]
        self._root = np.asarray(np.linalg.qr(self.x * np.sqrt(weights)[:, None], mode="r"))
        left = np.pad(np.abs(self._root.diagonal()), (0, len(sizes) - len(self._root)))
        self.absorbed = next(iter(np.flatnonzero(left <= sizes).tolist()), None)

    def solved(self, sums: Floats) -> Floats:
        """The slopes for which x'Wx·slopes equals `sums`, or each of its rows."""
        inverse = np.linalg.inv(self._root)
        return np.asarray(sums @ inverse @ inverse.T)

    def project(self, values: Floats) -> Projection:
        left, effects = self._absorber.split(values)
        slopes = np.zeros(self.x.shape[1])
        for _ in range(2):  # the second round mends what the normal equations lose
            step = self.solved((self.weights * left) @ self.x)
            slopes, left = slopes + step, left - self.x @ step
        return Projection(slopes, effects, left)


def identified(panel: Panel) -> Within:
    """It raises for a regressor that has no effect of its own."""
    problem = panel.problem
    weights = problem.positive_weights
    within = Within(problem.x, weights, panel.codes)
    if (j := within.absorbed) is None:
        return within
    name, column = problem.columns[j], problem.x[:, j]
    for one in panel.sets:
        if Within(column[:, None], weights, [one.codes]).absorbed is not None:
            raise InputError(
                f"{name} is constant within each level of {one.name}, so the fixed effects absorb "
                "it: drop it, or keep only its interactions with what varies"
            )
    mixture = np.linalg.lstsq(within.x[:, :j], within.x[:, j], rcond=None)[0]
    shares = np.abs(mixture) * np.linalg.norm(within.x[:, :j], axis=0)
    limit = 1e-6 * _spread(column, np.ones(len(column)))
    others = [problem.columns[k] for k in np.flatnonzero(shares > limit)]
    raise InputError(
        f"{name} is a linear combination of {f'{listing(others)} and ' if others else ''}the "
        f"effects of {listing([one.name for one in panel.sets])}, so it has no effect of its own"
    )


def _spread(column: Floats, weights: Floats) -> float:
    """The root of the centred sum of squares, and no less than rounding can leave."""
    mean = weights @ column / weights.sum()
    return float(np.sqrt(weights @ (column - mean) ** 2 + 1e-10 * mean**2 * weights.sum()))

"""The sums over residuals that a fit and its standard errors need."""

from typing import NamedTuple

import numpy as np

from pyqrsel.core.types import Floats
from pyqrsel.quantreg.distributed.rows import Rows


class Tally(NamedTuple):
    """Of the residuals r of one fit, with the weights w."""

    over: float  # Σ r⁺, also over rows of weight zero
    under: float  # Σ r⁻
    weighted_over: float  # Σ w·r⁺
    weighted_under: float
    used_over: float  # Σ r⁺ over rows of positive weight
    used_under: float
    squares: float  # Σ (w·r)²
    on_fit: float  # the rows of positive weight whose r is zero up to rounding
    largest: float  # max |w·r|

    def loss(self, tau: float) -> float:
        return tau * self.over + (1.0 - tau) * self.under

    def used_loss(self, tau: float) -> float:
        return tau * self.used_over + (1.0 - tau) * self.used_under

    def weighted_loss(self, tau: float) -> float:
        return tau * self.weighted_over + (1.0 - tau) * self.weighted_under


def tally(rows: Rows, beta: Floats, typical: Floats) -> list[Tally]:
    """One for each row of `beta`. `typical` is the size of its residuals."""
    if not len(beta):
        return []
    residuals, weights = rows.y - beta @ rows.x.T, rows.weights
    over, under = np.maximum(residuals, 0.0), np.maximum(-residuals, 0.0)
    zero = over + under <= 1e-12 * (np.abs(beta) @ np.abs(rows.x).T + typical[:, None])
    sizes, used = (over + under) * weights, weights > 0.0
    columns = [over.sum(axis=1), under.sum(axis=1), over @ weights, under @ weights]
    columns += [over @ used, under @ used]
    columns += [np.einsum("ij,ij->i", sizes, sizes), (zero & used).sum(axis=1)]
    return [Tally(*row) for row in np.column_stack([*columns, sizes.max(axis=1)]).tolist()]


def add_tallies(parts: list[list[Tally]]) -> list[Tally]:
    table = np.array(parts).reshape(len(parts), -1, len(Tally._fields))
    total = np.column_stack([table[:, :, :-1].sum(axis=0), table[:, :, -1].max(axis=0)])
    return [Tally(*row) for row in total.tolist()]

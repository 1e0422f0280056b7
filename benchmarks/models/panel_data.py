"""Panels whose quantile effects are known."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from pyqrsel.core.types import Floats

#: The errors' laws, which are centred at their means. Only Cauchy's has no unit variance.
LAWS = {
    "normal": stats.norm(),
    "skewed": stats.chi2(5, -5 / 10**0.5, 1 / 10**0.5),
    "exponential": stats.expon(-1.0),
    "t3": stats.t(3, scale=3**-0.5),
    "cauchy": stats.cauchy(),
}


@dataclass(frozen=True)
class PanelDesign:
    """y = person + year + x + (1 + x + person)·U, with x correlated with the person's effect.

    `serial` is the correlation of the normal scores behind U from one period to the next, and
    `persistence` that for x. With `treated`, x is a dummy that turns on at a random date. With
    `uneven`, persons stay from half to one and a half times `periods`, and have weights. With
    `shape`, x changes only the upper half of the law, which is no change of location and scale.
    With `shifts`, a person has no part in the scale.
    """

    persons: int = 200
    periods: int = 10
    law: str = "skewed"
    serial: float = 0.0
    persistence: float = 0.0
    treated: bool = False
    uneven: bool = False
    shape: bool = False
    shifts: bool = False

    def sample(self, seed: int) -> pd.DataFrame:
        rng, count = np.random.default_rng(seed), self.persons
        years = np.arange(self.periods * 3 // 2 if self.uneven else self.periods)
        person = rng.chisquare(1, (count, 1))
        scores = _autoregression(rng, count, len(years), self.persistence)
        x = 0.5 * (person + stats.chi2.isf(stats.norm.sf(scores), 1))
        if self.treated:
            x = 1.0 * (years + person >= rng.uniform(1.0, 1.5 * len(years), (count, 1)))
        u = LAWS[self.law].ppf(stats.norm.cdf(_autoregression(rng, count, len(years), self.serial)))
        y = person + np.sin(years) + x + x * self._moved(u) + (1.0 + person * (not self.shifts)) * u
        index = pd.MultiIndex.from_product([range(count), years], names=["id", "year"])
        data = pd.DataFrame({"y": y.ravel(), "x": x.ravel(), "w": 1.0}, index).reset_index()
        if self.uneven:
            stay = rng.integers(len(years) // 3, len(years) + 1, count)
            data["w"] = rng.lognormal(0.0, 0.5, count)[data.id]
            data = data[data.year < stay[data.id]]
        return data

    def effects(self, taus: Floats) -> Floats:
        return np.asarray(1.0 + self._moved(LAWS[self.law].ppf(taus)))

    def _moved(self, u: Floats) -> Floats:
        return 2.0 * np.maximum(u, 0.0) if self.shape else u


def _autoregression(rng: np.random.Generator, count: int, length: int, rho: float) -> Floats:
    scores = rng.normal(size=(count, length))
    for t in range(1, length):
        scores[:, t] = rho * scores[:, t - 1] + (1.0 - rho**2) ** 0.5 * scores[:, t]
    return scores

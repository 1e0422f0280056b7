"""How often the 95% intervals and the robust sets of `rq_iv` hold the true effect."""

import warnings
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

import pyqrsel as qr
from benchmarks.models.panel_data import LAWS
from benchmarks.study import options, replicate
from benchmarks.timing import print_table

TAUS = np.array([0.1, 0.5, 0.9])


@dataclass(frozen=True)
class IvDesign:
    """y = x + d + (1 + x + d/2)·U, where a shock to d has the correlation 0.8 with U's score.

    `strength` is the instruments' part in d's index, in units of that shock. d is 0 or 1 if
    `binary`. `second` adds an endogenous e, whose effect is −1.
    """

    strength: float
    n: int = 1000
    instruments: int = 1
    law: str = "normal"
    binary: bool = False
    second: bool = False
    clusters: int = 0
    weighted: bool = False
    step: float = 0.0

    def sample(self, seed: int) -> pd.DataFrame:
        rng, n = np.random.default_rng(seed), self.n
        firm = np.arange(n) % (self.clusters or n)

        def normal() -> np.ndarray:
            return (rng.normal(size=n) + rng.normal(size=n)[firm]) / 2**0.5

        z, x, score = (
            np.array([normal() for _ in range(self.instruments)]),
            rng.uniform(size=n),
            normal(),
        )
        index = self.strength * z.sum(axis=0) / len(z) ** 0.5 + 0.8 * score + 0.6 * normal()
        d = 1.0 * (index + x > 0.5) if self.binary else 2.0 * stats.norm.cdf(index + x - 0.5)
        y = x + d + (1.0 + x + d / 2) * LAWS[self.law].ppf(stats.norm.cdf(score))
        e = self.strength * z[-1] - 0.5 * score + normal()
        y = y - e * self.second
        data = pd.DataFrame({"y": y, "x": x, "d": d, "e": e, "firm": firm})
        if self.step:
            data["y"] = self.step * (data.y / self.step).round()
        data["w"] = rng.lognormal(0.0, 0.5, n) if self.weighted else 1.0
        return data.assign(**{f"z{j}": own for j, own in enumerate(z)})

    def fit(self, seed: int) -> qr.IvFit:
        instruments = " + ".join(f"z{j}" for j in range(self.instruments))
        formula = f"y ~ x | d{' + e' * self.second} ~ {instruments}"
        cluster = "firm" if self.clusters else None
        return qr.rq_iv(formula, TAUS, self.sample(seed), cluster=cluster, weights="w")


DESIGNS = {
    "Strong": IvDesign(1.0),
    "… d is 0 or 1": IvDesign(1.0, binary=True),
    "… skewed errors": IvDesign(1.0, law="skewed"),
    "… Cauchy errors": IvDesign(1.0, law="cauchy"),
    "… five instruments": IvDesign(1.0, instruments=5),
    "… weights": IvDesign(1.0, weighted=True),
    "… 50 clusters": IvDesign(1.0, clusters=50),
    "… y rounded to 0.1": IvDesign(1.0, step=0.1),
    "… 10,000 rows": IvDesign(1.0, n=10_000),
    "… two endogenous": IvDesign(1.0, instruments=2, second=True),
    "Moderate": IvDesign(0.28),
    "Middling": IvDesign(0.14),
    "Weak": IvDesign(0.05),
    "Weak, d is 0 or 1": IvDesign(0.05, binary=True),
    "Weak, five instruments": IvDesign(0.05, instruments=5),
    "Weak, 50 clusters": IvDesign(0.05, clusters=50),
    "Irrelevant": IvDesign(0.0),
}


def _one(design: IvDesign, seed: int) -> dict[float, dict[str, float]]:
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        fit = design.fit(seed)
        table = fit.tidy().query("term == 'd'").set_index("tau")
        sets = None if design.second else fit.robust_conf_set()
    found = {}
    for tau, truth in zip(TAUS, 1.0 + LAWS[design.law].ppf(TAUS) / 2, strict=True):
        found[tau] = {
            "interval": table.conf_low[tau] <= truth <= table.conf_high[tau],
            "set": any(low <= truth <= high for low, high in sets[tau]) if sets else np.nan,
            "unbounded": np.isinf(sets[tau]).any() if sets else np.nan,
            "F": fit.first_stage.F.min(),
            "warned": bool(heard),
        }
    return found


def main() -> None:
    chosen, rows = options(__doc__, 400, DESIGNS), []
    for name in chosen.parts:
        found = replicate(partial(_one, DESIGNS[name]), chosen.replications)
        means = 100 * found.mean()
        cells = [" / ".join(f"{v:.1f}" for v in means[key]) for key in ("interval", "set")]
        shares = [f"{means[key].mean():.0f}" for key in ("unbounded", "warned")]
        rows.append([name, f"{found.F.median().min():.0f}", *cells, *shares])
    print_table(["Design", "F", "Interval", "Robust set", "Unbounded", "Warned"], rows)


if __name__ == "__main__":
    main()

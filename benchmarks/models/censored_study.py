"""How often the 95% intervals of a censored fit's `summary` cover the true slopes."""

import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import pyqrsel as qr
from benchmarks.study import options, replicate
from benchmarks.timing import print_table

_N, _TAUS = 150, [0.25, 0.5]
_SLOPES = pd.Series({"x": 1.0, "rare": 0.5})
_DESIGNS = ("normal", "heavy tails and weights", "tied times")
_METHODS: dict[str, tuple[str, dict[str, Any]]] = {
    "Portnoy, jack": ("Portnoy", {}),
    "PengHuang, jack": ("PengHuang", {}),
    "PengHuang, xy-pair": ("PengHuang", {"bmethod": "xy-pair"}),
    "Powell": ("Powell", {}),
}


def _sample(design: str, seed: int) -> pd.DataFrame:
    """A skewed predictor and a dummy for 15% of the rows. About 30% are censored."""
    rng = np.random.default_rng(seed)
    x, rare = rng.exponential(size=_N), 1.0 * (rng.uniform(size=_N) < 0.15)
    errors = rng.standard_t(2, _N) if "heavy" in design else rng.normal(size=_N)
    time, limit = x + 0.5 * rare + errors, 1.5 + 0.5 * x + 1.5 * rng.normal(size=_N)
    if design == "tied times":
        time, limit = np.round(2 * time) / 2, np.round(2 * limit) / 2
    w = rng.lognormal(0, 0.7, _N) if "weights" in design else np.ones(_N)
    columns = {"x": x, "rare": rare, "w": w, "limit": limit}
    return pd.DataFrame(columns).assign(y=np.minimum(time, limit), event=time <= limit)


def _replication(design: str, seed: int) -> dict[str, Any]:
    data, found = _sample(design, seed), {}
    for label, (method, resampling) in _METHODS.items():
        response = "Curv(y, limit, 'right')" if method == "Powell" else "Surv(y, event)"
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            fit = qr.crq(f"{response} ~ x + rare", _TAUS, data, weights="w", method=method)
            table = fit.tidy(_TAUS, seed=seed, **resampling)
        table = table[table.term.isin(_SLOPES.index)]
        truth = _SLOPES[table.term].to_numpy()
        covered = (table.conf_low <= truth + 1e-9) & (truth - 1e-9 <= table.conf_high)
        found[label] = covered.groupby(table.term).mean().to_dict()
    return found


def main() -> None:
    chosen = options(__doc__, 100, _DESIGNS)
    print("Coverage for the skewed predictor, then the dummy, over both levels.\n")
    shares = (
        (design, replicate(partial(_replication, design), chosen.replications).mean())
        for design in chosen.parts
    )
    print_table(
        ["Data", *_METHODS],
        (
            [name, *(f"{s.x:.0%}, {s.rare:.0%}" for s in table.itertuples())]
            for name, table in shares
        ),
    )


if __name__ == "__main__":
    main()

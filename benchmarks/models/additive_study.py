"""The coverage of `rqss`'s intervals and bands, and the size of its test, with λ chosen by SIC.

The truth is sin(5x) plus a dummy that depends on x. A second smooth variable, correlated with x,
has no effect. With the default of 200 samples it takes about ten minutes.
"""

import argparse
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import pyqrsel as qr
from benchmarks.timing import print_table

#: The rows, the level, the errors, and what else is awkward.
DESIGNS = [
    (300, 0.5, "normal", ""),
    (300, 0.9, "t2", ""),
    (300, 0.5, "Cauchy", "a miscoded y"),
    (300, 0.25, "normal", "x on 11 values"),
    (300, 0.75, "normal", "spread grows with x"),
    (3000, 0.9, "t2", ""),
]
ERRORS = {"normal": stats.norm, "t2": stats.t(2), "Cauchy": stats.cauchy}


def draw(n: int, tau: float, errors: str, twist: str, seed: int) -> pd.DataFrame:
    rng, law = np.random.default_rng(seed), ERRORS[errors]
    x = rng.uniform(size=n).round(1 if "11" in twist else 3)
    dummy, idle = 1.0 * (rng.uniform(size=n) < 0.2 + 0.5 * x), (x + rng.uniform(size=n)).round(1)
    noise = (law.rvs(size=n, random_state=rng) - law.ppf(tau)) * 0.3
    y = np.sin(5 * x) + dummy + noise * (0.3 + 2 * x if "spread" in twist else 1.0)
    y[0] = 99_999 if "miscoded" in twist else y[0]
    return pd.DataFrame({"y": y, "x": x, "dummy": dummy, "idle": idle})


def outcomes(data: pd.DataFrame, tau: float) -> list[Any]:
    fit = qr.rqss("y ~ qss(x) + dummy", tau, data, select="sic")
    lambda_, row = float(fit.lambdas["x"]), fit.tidy().iloc[1]
    band = fit.bands(at=np.quantile(data.x, np.linspace(0, 1, 41), method="nearest"))
    truth = np.sin(5 * band.index.to_numpy()) + data.dummy.mean()
    rough = qr.rqss(f"y ~ qss(x, lambda = {lambda_ / 4}) + dummy", tau, data).bands(at=band.index)
    both = qr.rqss(f"y ~ qss(x, lambda = {lambda_}) + qss(idle, lambda = 0.3) + dummy", tau, data)
    ours, in_r = (both.summary(like_r=way).qsstab["Pr(>F)"] < 0.05 for way in (False, True))
    covered = [
        share
        for b in (band, rough)
        for share in (
            ((b.lower <= truth) & (truth <= b.higher)).mean(),
            ((b.uniform_lower <= truth) & (truth <= b.uniform_higher)).all(),
        )
    ]
    return [row.conf_low <= 1 <= row.conf_high, *covered, ours["idle"], in_r["idle"], ours["x"]]


def _rows(samples: int) -> Iterator[list[str]]:
    for n, tau, errors, twist in DESIGNS:
        count = samples if n < 1000 else samples // 2
        found = [outcomes(draw(n, tau, errors, twist, seed), tau) for seed in range(count)]
        name = ", ".join(filter(None, (f"n = {n:,}", f"τ = {tau}", errors, twist)))
        yield [name, *(f"{share:.0%}" for share in np.mean(found, axis=0))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=200)
    header = ["Design", "Dummy", "Pointwise", "Uniform", "Pointwise, λ/4", "Uniform, λ/4"]
    print_table([*header, "Size", "Size of R's", "Power"], _rows(parser.parse_args().samples))


if __name__ == "__main__":
    main()

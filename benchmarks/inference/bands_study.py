"""Uniform bands, tests over τ and calibrated intervals: how often they hold, and what they cost.

A sample has 300 rows, or 60 clusters of 8. x has the effect 1 + s·z(τ), and the dummy d has none.
The levels are 0.1, 0.15, …, 0.9.
"""

import warnings
import zlib
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.datasets import randhie

import pyqrsel as qr
from benchmarks.study import options, replicate
from benchmarks.timing import print_table, timed

LEVELS = np.arange(2, 19) / 20
DESIGNS = (
    "Normal errors",
    "Cauchy errors",
    "Spread 1 + x/2",
    "Lognormal weights",
    "60 clusters",
    "60 unequal clusters",
)


def _sample(design: str, seed: int) -> dict[str, dict[str, float]]:
    rng = np.random.default_rng([zlib.crc32(design.encode()), seed])
    group = np.arange(300)
    if "clusters" in design:
        sizes = rng.integers(1, 16, 60) if "unequal" in design else np.full(60, 8)
        group = np.arange(60).repeat(sizes)
    n, spread = len(group), 0.5 * design.startswith("Spread")

    def normal() -> np.ndarray:
        return (rng.normal(size=n) + rng.normal(size=300)[group]) / 2**0.5

    x, d = 3.0 * stats.norm.cdf(normal()), 1.0 * (normal() > 0.0)
    errors = rng.standard_cauchy(n) if design.startswith("Cauchy") else normal()
    data = pd.DataFrame({"x": x, "d": d, "y": x + (1.0 + spread * x) * errors})
    weights = rng.lognormal(size=n) if "weights" in design else None
    cluster = group if "clusters" in design else None
    fit = qr.rq("y ~ x + d", LEVELS, data, weights=weights)
    bands = fit.bands(cluster=cluster).query("term != '(Intercept)'")
    truth = np.r_[1.0 + spread * stats.norm.ppf(LEVELS), 0.0 * LEVELS]
    found = {}
    for kind in ("uniform", "conf"):
        held = (bands[f"{kind}_low"] <= truth) & (truth <= bands[f"{kind}_high"])
        found[f"{kind} x"], found[f"{kind} d"] = held.to_numpy().reshape(2, -1).all(axis=1)
    test = partial(fit.test_process, cluster=cluster)
    tests = [test("x"), test("d"), test("d", "zero"), test("d", "nonnegative")]
    return {"": found | {str(k): one.p_value <= 0.05 for k, one in enumerate(tests)}}


def _coverage_rows(count: int) -> Iterator[list[str]]:
    for design in DESIGNS:
        shares = 100 * replicate(partial(_sample, design), count).mean().iloc[0]
        yield [design, *(f"{share:.1f}" for share in shares)]


def _calibrated(seed: int) -> dict[str, dict[str, float]]:
    """RAND's health insurance data: 300 rows to fit, 1,000 to calibrate, the rest to judge."""
    data = randhie.load_pandas().data.sample(frac=1.0, random_state=seed)
    noise = np.random.default_rng(seed).normal(size=(len(data), 90))
    data = data.join(pd.DataFrame(noise, data.index).add_prefix("noise"))
    found = {}
    for response in ("disea", "mdvis"):
        training = data[:300].loc[:, lambda rows: rows.nunique() > 1]
        fit, new = qr.rq(f"{response} ~ .", [0.05, 0.95], training), data[1300:]
        model, plain = fit.calibrate(data[300:1300]), fit.predict(new).to_numpy().T
        ends = [plain, *(model.predict_interval(new, c).to_numpy().T for c in (0.9, 0.8, 0.5))]
        found[response] = {str(k): new[response].between(*e).mean() for k, e in enumerate(ends)}
    return found


def _speed_rows() -> Iterator[list[str]]:
    rng, levels = np.random.default_rng(0), np.arange(1, 20) / 20
    data = pd.DataFrame(rng.normal(size=(100_000, 9))).add_prefix("x")
    data["y"] = data.sum(axis=1) + rng.standard_t(3, len(data))
    seconds, fit = timed(lambda: qr.rq("y ~ .", levels, data, n_jobs=1), 3)
    for label, cluster in (("Rows", None), ("1,000 clusters", np.arange(len(data)) // 100)):
        draw = timed(partial(fit.bands, R=40, seed=None, cluster=cluster, n_jobs=1), 1)[0] / 40
        yield [label, f"{seconds:.3f} s", f"{draw:.3f} s", f"{draw / seconds:.2f}"]


def main() -> None:
    chosen = options(__doc__, 400, ["coverage", "calibration", "speed"])
    warnings.simplefilter("ignore")
    if "coverage" in chosen.parts:
        held = ["Uniform, x", "Uniform, d", "Pointwise, x", "Pointwise, d"]
        tests = ["x constant", "d constant", "d zero", "d nonnegative"]
        print_table(["Design", *held, *tests], _coverage_rows(chosen.replications))
    if "calibration" in chosen.parts:
        shares = 100 * replicate(_calibrated, chosen.replications // 10).mean()
        rows = ([name, *(f"{share:.1f}" for share in row)] for name, row in shares.iterrows())
        print_table(["Response", "Plain 90%", "Calibrated 90%", "80%", "50%"], rows)
    if "speed" in chosen.parts:
        print_table(["Resampled", "The fit", "A draw", "Ratio"], _speed_rows())


if __name__ == "__main__":
    main()

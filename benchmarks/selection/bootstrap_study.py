"""Table 1 of Wang, Van Keilegom and Maidman (2018). The paper's figures are in brackets.

The part "paper" fits no intercept and does not standardize, which gives the paper's lengths, and
"default" does both. "intercept" shows what the intercept costs β₁ without a penalty or a bootstrap.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import pyqrsel as qr
from benchmarks.study import beside, options, recovery, replicate
from benchmarks.timing import print_table

# Coverage of β1, β3, β5, β7, β9 and the zeros; their lengths; false positives
PAPER: dict[tuple[float, int], dict[str, Any]] = {
    (0.5, 100): {
        "AL1": ((92.0, 94.6, 93.2, 95.3, 92.7, 97.4), (0.33, 0.15, 0.17, 0.13, 0.14, 0.06), 0.3),
        "AL2": ((90.6, 95.0, 93.6, 95.1, 92.5, 98.3), (0.42, 0.15, 0.17, 0.13, 0.14, 0.06), 0.3),
        "L1": ((90.7, 92.9, 92.4, 94.9, 91.2, 93.5), (0.28, 0.15, 0.18, 0.15, 0.16, 0.11), 3.3),
        "L2": ((92.2, 93.7, 93.6, 96.1, 94.5, 95.5), (0.29, 0.16, 0.19, 0.16, 0.17, 0.12), 3.3),
    },
    (0.7, 250): {
        "AL1": ((89.6, 94.8, 92.2, 94.9, 93.6, 98.7), (0.35, 0.10, 0.09, 0.08, 0.09, 0.04), 0.1),
        "AL2": ((89.8, 94.1, 91.7, 95.0, 93.1, 99.0), (0.34, 0.09, 0.09, 0.08, 0.09, 0.04), 0.1),
        "L1": ((90.1, 94.4, 94.2, 95.4, 95.1, 95.4), (0.34, 0.10, 0.10, 0.08, 0.09, 0.06), 2.6),
        "L2": ((90.7, 94.9, 94.2, 95.4, 95.1, 95.9), (0.35, 0.10, 0.10, 0.08, 0.09, 0.06), 2.6),
    },
}
#: Coverage and length of the rank interval for β1 among all columns: the paper's "Full RS".
PAPER_RANK = {(0.5, 100): (94.8, 0.59), (0.7, 250): (94.9, 0.39)}
SHOWN, ZEROS = [1, 3, 5, 7, 9], [2, 4, 6, 8, 10]
NAMES = [f"x{j}" for j in range(1, 11)]
#: The lasso's thresholds were set on lower seeds.
FIRST_SEED = 10_000


def _replication(tau: float, n: int, as_paper: bool, seed: int) -> dict[str, dict[str, float]]:
    seed += FIRST_SEED
    sample = qr.datasets.wang_van_keilegom_maidman(n, seed)
    data = pd.DataFrame(sample.x, columns=NAMES).assign(y=sample.y)
    formula = "y ~ . - 1" if as_paper else "y ~ ."
    fit: Any = partial(qr.rq_pen, formula, data=data, tau=tau, nlambda=50, standardize=not as_paper)
    lasso, truth, results = fit(), sample.coef(tau), {}
    for method, model, threshold in (
        ("AL1", fit(penalty="alasso", gamma=1), None),
        ("AL2", fit(penalty="alasso", gamma=2), None),
        ("L1", lasso, "mse"),
        ("L2", lasso, None),
    ):
        ends = model.confint(R=400, seed=10**6 + seed, threshold=threshold)
        lower, upper = ends.reindex(["(Intercept)", *NAMES]).to_numpy().T
        results[method] = recovery(model.selected, sample.active(tau))
        for name, values in (
            ("cover", (lower <= truth) & (truth <= upper)),
            ("length", upper - lower),
        ):
            figures = [*values[SHOWN], np.mean(values[ZEROS])]
            results[method] |= {f"{name} {k}": value for k, value in enumerate(figures)}
    return results


def _rows(replications: int, as_paper: bool) -> Iterator[list[str]]:
    for (tau, n), paper in PAPER.items():
        runs = replicate(partial(_replication, tau, n, as_paper), replications)
        for method, ours in runs.mean().iterrows():
            coverage, lengths, false = paper[method] if as_paper else ([None] * 6, [None] * 6, None)
            cells = [
                f"{beside(100 * ours[f'cover {k}'], coverage[k], 1)}<br>"
                + beside(ours[f"length {k}"], lengths[k], 2)
                for k in range(6)
            ]
            yield [f"{tau}, {n}", method, *cells, beside(ours["false"], false, 1)]


def _unpenalized(tau: float, n: int, seed: int) -> dict[bool, dict[str, float]]:
    """For β1, with and without an intercept: the oracle's estimate, and the rank interval."""
    sample = qr.datasets.wang_van_keilegom_maidman(n, FIRST_SEED + seed)
    data = pd.DataFrame(sample.x, columns=NAMES).assign(y=sample.y)
    results = {}
    for intercept in (False, True):
        oracle = qr.rq(f"y ~ {intercept:d} + x1 + x3 + x5 + x7 + x9", tau, data)
        full = qr.rq(f"y ~ {intercept:d} + .", tau, data)
        lower, upper = full.conf_int(se="rank").loc["x1"].to_numpy()
        results[intercept] = {
            "oracle": oracle.coefficients["x1"],
            "cover": lower <= sample.coef(tau)[1] <= upper,
            "length": upper - lower,
        }
    return results


def _intercept_rows(replications: int) -> Iterator[list[str]]:
    for (tau, n), paper in PAPER_RANK.items():
        for intercept, ours in replicate(partial(_unpenalized, tau, n), replications):
            coverage, length = (None, None) if intercept else paper
            yield [
                f"{tau}, {n}",
                "yes" if intercept else "no",
                f"{3.92 * ours['oracle'].std():.2f}",
                beside(ours["length"].mean(), length, 2),
                beside(100 * ours["cover"].mean(), coverage, 1),
            ]


def main() -> None:
    chosen = options(__doc__, 1000, ["paper", "intercept", "default"])
    for part in chosen.parts:
        if part == "intercept":
            header = ["τ, n", "Intercept", "Oracle's length", "Rank length", "Rank coverage"]
            print_table(header, _intercept_rows(chosen.replications))
        else:
            header = ["τ, n", "Method", "β₁", "β₃", "β₅", "β₇", "β₉", "Zeros", "FP"]
            print_table(header, _rows(chosen.replications, part == "paper"))


if __name__ == "__main__":
    main()

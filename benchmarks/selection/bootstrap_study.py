"""Table 1 of Wang, Van Keilegom and Maidman (2018). The paper's figures are in brackets."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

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
SHOWN, ZEROS = [1, 3, 5, 7, 9], [2, 4, 6, 8, 10]
#: The lasso's thresholds were set on lower seeds.
FIRST_SEED = 10_000


def _replication(tau: float, n: int, seed: int) -> dict[str, dict[str, float]]:
    seed += FIRST_SEED
    sample = qr.datasets.wang_van_keilegom_maidman(n, seed)
    fit: Any = partial(qr.rq_pen, sample.x, sample.y, tau=tau, nlambda=50)
    lasso, truth, results = fit(), sample.coef(tau), {}
    for method, model, threshold in (
        ("AL1", fit(penalty="alasso", gamma=1), None),
        ("AL2", fit(penalty="alasso", gamma=2), None),
        ("L1", lasso, "mse"),
        ("L2", lasso, None),
    ):
        lower, upper = model.confint(R=400, seed=10**6 + seed, threshold=threshold).to_numpy().T
        results[method] = recovery(model.selected, sample.active(tau))
        for name, values in (
            ("cover", (lower <= truth) & (truth <= upper)),
            ("length", upper - lower),
        ):
            figures = [*values[SHOWN], np.mean(values[ZEROS])]
            results[method] |= {f"{name} {k}": value for k, value in enumerate(figures)}
    return results


def _rows(replications: int) -> Iterator[list[str]]:
    for (tau, n), paper in PAPER.items():
        for method, ours in (
            replicate(partial(_replication, tau, n), replications).mean().iterrows()
        ):
            coverage, lengths, false = paper[method]
            cells = [
                f"{beside(100 * ours[f'cover {k}'], coverage[k], 1)}<br>"
                + beside(ours[f"length {k}"], lengths[k], 2)
                for k in range(6)
            ]
            yield [f"{tau}, {n}", method, *cells, beside(ours["false"], false, 1)]


def main() -> None:
    header = ["τ, n", "Method", "β₁", "β₃", "β₅", "β₇", "β₉", "Zeros", "FP"]
    print_table(header, _rows(options(__doc__, 1000, []).replications))


if __name__ == "__main__":
    main()

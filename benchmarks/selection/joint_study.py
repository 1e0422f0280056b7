"""Het-QR's Tables 1, 2 and 5, and the examples and Table 2 of the Dantzig paper.

The papers' figures are in brackets.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import pyqrsel as qr
from benchmarks.study import beside, options, replicate, standardized_eye_data
from benchmarks.timing import print_table
from pyqrsel.core.types import Bools, Floats
from pyqrsel.datasets.papers.he_et_al import Correlation, TableNumber
from pyqrsel.datasets.papers.park_he_zhou import Example
from pyqrsel.solvers.loss import check_loss

HET_LEVELS = np.array([0.25, 0.5, 0.75])
# Model size, F-measure, PEE × 100 and PE × 1000, by (table, p, correlation)
PAPER_HET: dict[tuple[TableNumber, int, Correlation], dict[str, tuple[float, ...]]] = {
    (1, 6, "ar"): {
        "lasso": (15.0, 75, 36.1, 1038.4),
        "alasso": (10.9, 91, 25.6, 1037.2),
        "fal": (11.1, 91, 25.3, 1037.2),
        "fas": (12.1, 86, 26.4, 1037.1),
        "het": (9.6, 97, 26.0, 1037.5),
    },
    (1, 100, "ar"): {
        "lasso": (47.3, 33, 120.5, 1052.4),
        "alasso": (16.8, 72, 46.9, 1042.1),
        "fal": (17.7, 70, 41.9, 1041.0),
        "fas": (23.7, 58, 58.0, 1043.4),
        "het": (9.3, 99, 29.5, 1039.9),
    },
    (2, 100, "ar"): {
        "lasso": (41.1, 34, 108.7, 1353.1),
        "alasso": (17.8, 63, 60.4, 1341.5),
        "fal": (20.3, 60, 59.5, 1340.4),
        "fas": (24.8, 53, 85.1, 1351.2),
        "het": (8.6, 96, 34.7, 1334.9),
    },
    (2, 100, "cs"): {
        "lasso": (40.1, 35, 105.9, 1351.9),
        "alasso": (18.9, 61, 61.2, 1341.6),
        "fal": (19.9, 61, 61.0, 1341.2),
        "fas": (24.1, 55, 83.8, 1351.3),
        "het": (8.9, 94, 34.6, 1334.7),
    },
    (5, 600, "ar"): {
        "lasso": (67.6, 25, 199.0, 1801.4),
        "alasso": (15.2, 73, 81.3, 1768.8),
        "het": (10.6, 96, 44.6, 1753.9),
    },
    (5, 600, "cs"): {
        "lasso": (62.9, 27, 182.4, 1796.4),
        "alasso": (15.2, 74, 76.7, 1766.6),
        "het": (10.6, 96, 46.4, 1754.2),
    },
}
EYE_LEVELS = [(0.48, 0.49, 0.50, 0.51, 0.52), (0.81, 0.82, 0.83, 0.84, 0.85)]


def _fit(method: str, x: Any, y: Floats, taus: Any, **tuning: Any) -> Floats:
    """(p + 1, levels). The lasso and the adaptive lasso are tuned level by level."""
    if method in ("lasso", "alasso"):
        fit = partial(qr.rq_pen, x, y, penalty=method, select="cv", nlambda=50, **tuning)
        return np.column_stack([fit(tau=tau).coefficients for tau in taus])
    fused = partial(
        qr.rq_fused, penalty="fas" if method == "fas" else "fal", select="cv", nlambda=25
    )
    joint: Any = {"het": qr.rq_het, "dantzig": qr.rq_dantzig}.get(method, fused)
    return np.asarray(joint(x, y, tau=taus, **tuning).coefficients)


def _het(design: tuple[TableNumber, int, Correlation], seed: int) -> dict[str, dict[str, float]]:
    table, p, correlation = design
    sample, validation, test = (
        qr.datasets.he_et_al(table, n, p, correlation, [seed, k])
        for k, n in enumerate((500, 5000, 10_000))
    )
    truth, results = sample.coef(HET_LEVELS)[1:], {}
    for method in PAPER_HET[design]:
        if method != "het" and seed % 5:  # the comparators take most of the time
            continue
        tuning = {"validation": (validation.x, validation.y), "max_size": 40}
        beta = _fit(method, sample.x, sample.y, HET_LEVELS, **tuning)
        size, found = np.count_nonzero(beta[1:]), np.count_nonzero(beta[1:] * truth)
        residuals = test.y[:, None] - beta[0] - test.x @ beta[1:]
        results[method] = {
            "size": size,
            "fm": 200 * found / (size + np.count_nonzero(truth)),
            "pee": 100 * np.abs(beta[1:] - truth).sum() / 3,
            "pe": 1000 * check_loss(residuals, HET_LEVELS).mean(axis=0).sum(),
        }
    return results


def _het_rows(replications: int) -> Iterator[list[str]]:
    for design, paper in PAPER_HET.items():
        name = f"{design[0]}, p={design[1]}" + ("" if design[0] == 1 else f", {design[2]}")
        for method, ours in replicate(partial(_het, design), replications).mean().iterrows():
            yield [name, method, *map(beside, ours, paper[method], (1, 0, 1, 0))]


def _differences(present: Bools) -> Floats:
    return np.diff(present).sum(axis=0)


def _dantzig(example: Example, seed: int) -> dict[str, dict[str, float]]:
    sample = qr.datasets.park_he_zhou(example, seed=1000 + seed)  # ζ was set on other seeds
    taus = (0.7, 0.75, 0.8, 0.85, 0.9) if example == 3 else (0.3, 0.4, 0.5, 0.6, 0.7)
    true, results = np.abs(sample.coef(taus)[1:]) > 1e-12, {}
    for method in ("lasso", "alasso", "dantzig"):
        present = _fit(method, sample.x, sample.y, taus)[1:] != 0.0
        results[method] = {
            "fp": (present & ~true).sum() / len(taus),
            "fn": (true & ~present).sum() / len(taus),
            "sd": _differences(present).mean(),
            "fpu": (present.any(axis=1) & ~true.any(axis=1)).sum(),
            "fnu": (true.any(axis=1) & ~present.any(axis=1)).sum(),
        }
    return results


def _dantzig_rows(replications: int) -> Iterator[list[str]]:
    for example in (1, 2, 3):
        for method, ours in replicate(partial(_dantzig, example), replications).mean().iterrows():
            yield [str(example), method, *(f"{value:.2f}" for value in ours)]


def _eye_rows(x: Any, y: Floats) -> Iterator[list[str]]:
    for taus in EYE_LEVELS:
        for method in ("lasso", "alasso", "fal", "dantzig"):
            present = _fit(method, x, y, taus)[1:] != 0.0
            counts = (", ".join(map(str, c)) for c in (present.sum(axis=0), _differences(present)))
            yield [f"{taus[0]} to {taus[-1]}", method, *counts, str(present.any(axis=1).sum())]


def main() -> None:
    chosen = options(__doc__, 100, ["het", "dantzig", "eye"])
    if "het" in chosen.parts:
        header = ["Table", "Method", "Model size", "F-measure", "PEE × 100", "PE × 1000"]
        print_table(header, _het_rows(chosen.replications))
    if "dantzig" in chosen.parts:
        header = ["Example", "Method", "FP", "FN", "SD", "FP of the union", "FN of the union"]
        print_table(header, _dantzig_rows(chosen.replications // 2))
    if "eye" in chosen.parts and (eye := standardized_eye_data()):
        print_table(["Levels", "Method", "SIZ", "DIF", "TOT"], _eye_rows(*eye))


if __name__ == "__main__":
    main()

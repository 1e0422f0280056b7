"""Tables 1–4 and 7 of Sherwood and Wang (2016). The paper's figures are in brackets."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import pyqrsel as qr
from benchmarks.study import beside, options, recovery, replicate
from benchmarks.timing import print_table
from pyqrsel.datasets.papers.sherwood_wang import ErrorLaw

# FV, TV, True, AADE, MSE of Q-SCAD at n = p = 300
PAPER: dict[tuple[ErrorLaw, float], tuple[float, ...]] = {
    ("normal", 0.5): (0.04, 4.00, 0.96, 0.15, 0.02),
    ("t3", 0.5): (0.05, 4.00, 0.97, 0.17, 0.03),
    ("heteroscedastic", 0.7): (0.20, 4.77, 0.61, 0.20, 0.06),
    ("heteroscedastic", 0.9): (0.26, 5.00, 0.81, 0.19, 0.24),
}
# FV, TV, True, L2 error
PAPER_JOINT: dict[int, dict[str, tuple[float, ...]]] = {
    300: {"group": (1.01, 4, 0.49, 0.14), "each": (0.98, 4, 0.45, 0.17), "oracle": (0, 4, 1, 0.06)},
    600: {
        "group": (1.2, 4, 0.56, 0.15),
        "each": (1.51, 3.99, 0.34, 0.17),
        "oracle": (0, 4, 1, 0.07),
    },
}
LEVELS = [0.5, 0.7, 0.9]


def _single(error: ErrorLaw, tau: float, seed: int) -> dict[str, dict[str, float]]:
    sample = qr.datasets.sherwood_wang(error, seed=seed)
    fit = qr.rq_pen(sample.x, sample.y, tau=tau, penalty="scad", smooth=sample.smooth)
    truth, beta = sample.coef(tau), fit.coefficients.to_numpy()
    smooth = beta[0] + sum(fit.component(name).to_numpy() for name in sample.smooth)
    errors = {
        "aade": np.abs(smooth - truth[0] - sample.nonlinear).mean(),
        "mse": np.square(beta[1:301] - truth[1:301]).sum(),
    }
    return {"SCAD": recovery(fit.selected, sample.active(tau)) | errors}


def _single_rows(replications: int) -> Iterator[list[str]]:
    for (error, tau), paper in PAPER.items():
        ours = replicate(partial(_single, error, tau), replications).mean().iloc[0]
        values = ours[["false", "true", "exact", "aade", "mse"]]
        yield [error, str(tau), *map(beside, values, paper, (2, 2, 3, 2, 2))]


def _joint(n: int, p: int, seed: int) -> dict[str, dict[str, float]]:
    sample = qr.datasets.sherwood_wang("t3", n, p, seed)
    fit: Any = partial(qr.rq_pen, sample.x, sample.y, penalty="scad", smooth=sample.smooth)
    truth = sample.coef(LEVELS)[1 : p + 1]
    only_true = np.where(truth.any(axis=1), 1.0, np.inf)
    estimates = {
        "group": fit(tau=LEVELS, joint=True).coefficients,
        "each": np.column_stack([fit(tau=tau).coefficients for tau in LEVELS]),
        "oracle": fit(tau=LEVELS, lambda_=0, penalty_factor=only_true).coefficients,
    }
    results = {}
    for method, table in estimates.items():
        beta = np.asarray(table)[1 : p + 1]
        selected = [f"x{j + 1}" for j in np.flatnonzero(beta.any(axis=1))]
        error = np.square(beta - truth).sum() / len(LEVELS)
        results[method] = recovery(selected, sample.active(LEVELS)) | {"error": error}
    return results


def _joint_rows(replications: int) -> Iterator[list[str]]:
    # The text says n = 50, but the errors of the paper's oracle are those of n = 300 or more.
    for n, p in ((300, 300), (300, 600), (50, 300)):
        for method, runs in replicate(partial(_joint, n, p), replications):
            ours = runs[["false", "true", "exact", "error"]].mean()
            yield [str(n), str(p), method, *map(beside, ours, PAPER_JOINT[p][method], [2] * 4)]


def main() -> None:
    chosen = options(__doc__, 400, ["single", "joint"])
    if "single" in chosen.parts:
        header = ["Errors", "τ", "FV", "TV", "True", "AADE", "MSE"]
        print_table(header, _single_rows(chosen.replications))
    if "joint" in chosen.parts:
        header = ["n", "p", "Method", "FV", "TV", "True", "L2 error"]
        print_table(header, _joint_rows(chosen.replications // 4))


if __name__ == "__main__":
    main()

"""Tables 1, 3 and 4 of Zheng, Peng and He (2015). The paper's figures are in brackets."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import pyqrsel as qr
from benchmarks.study import beside, options, recovery, replicate, standardized_eye_data
from benchmarks.timing import print_table
from pyqrsel.core.types import Floats
from pyqrsel.datasets.papers.zheng_peng_he import Setup
from pyqrsel.solvers.loss import check_loss

# NCN, NIN, PUF, PCF, POF, RAEE
PAPER: dict[str, dict[str, tuple[float, ...]]] = {
    "I": {
        "AW1": (6.00, 0.09, 0.0, 90.7, 9.3, 1.54),
        "AW2": (6.00, 0.07, 0.0, 93.3, 6.7, 1.39),
        "AW3": (6.00, 0.06, 0.0, 93.7, 6.3, 1.36),
        "SS(0.25)": (5.99, 0.16, 1.3, 84.5, 14.2, 1.22),
        "SS(0.5)": (6.00, 0.07, 0.0, 93.8, 6.2, 1.06),
        "SS(0.75)": (5.99, 0.16, 0.8, 85.7, 13.5, 1.19),
        "L1-QR": (6.00, 109.90, 0.0, 0.0, 100.0, 3.89),
        "PS1": (6.00, 2.71, 0.0, 6.0, 94.0, 1.28),
    },
    "II": {
        "AW1": (2.84, 0.04, 14.8, 80.5, 4.7, 3.62),
        "AW2": (2.91, 0.05, 7.7, 87.8, 4.5, 1.83),
        "AW3": (2.87, 0.04, 11.5, 84.8, 4.5, 1.92),
        "SS(0.25)": (2.42, 0.10, 39.9, 55.7, 4.4, 4.48),
        "SS(0.5)": (1.99, 0.00, 100.0, 0.0, 0.0, 3.07),
        "SS(0.75)": (2.51, 0.05, 38.8, 59.5, 1.7, 4.26),
        "L1-QR": (3.00, 26.30, 0.0, 0.0, 100.0, 4.90),
        "PS1": (3.00, 1.77, 0.5, 21.7, 78.3, 2.58),
    },
    "III": {
        "AW1": (2.83, 0.19, 16.0, 70.3, 13.7, 2.05),
        "AW2": (2.85, 0.21, 14.2, 71.0, 14.8, 1.34),
        "AW3": (2.80, 0.09, 19.5, 73.8, 6.7, 1.38),
        "SS(0.25)": (1.79, 0.12, 100.0, 0.0, 0.0, 3.64),
        "SS(0.5)": (1.01, 0.01, 100.0, 0.0, 0.0, 3.29),
        "SS(0.75)": (1.76, 0.08, 100.0, 0.0, 0.0, 2.70),
        "L1-QR": (2.98, 26.78, 1.8, 0.0, 98.2, 3.67),
        "PS1": (2.94, 1.65, 5.5, 24.2, 70.3, 1.48),
    },
    "IV": {
        "AW1": (5.83, 0.01, 11.8, 87.2, 1.0, 2.15),
        "AW2": (5.87, 0.03, 11.8, 86.2, 2.0, 1.63),
        "AW3": (5.80, 0.03, 17.8, 80.5, 1.8, 1.62),
        "SS(0.05)": (5.99, 0.85, 1.0, 51.0, 48.0, 1.28),
        "L1-QR": (6.00, 35.53, 0.0, 0.0, 100.0, 3.85),
        "PS1": (6.00, 3.18, 0.2, 13.8, 87.0, 1.29),
    },
}
PAPER_EYE = {(0.2, 0.8): 0.146, (0.25, 0.75): 0.124}
EYE_SETTINGS: list[dict[str, Any]] = [
    {},
    {"select": "cv"},
    {"select": "cv", "max_size": 4},
    {"select": "cv", "max_size": 4, "initial_lambda": 0.16},
]


def _estimates(sample: qr.datasets.Simulation, setup: str) -> Iterator[tuple[str, Floats, Floats]]:
    """(method, a grid of levels, the coefficients there), with every method on the same grid."""
    x, y, tail = sample.x, sample.y, setup == "IV"
    tau_range = (0.03, 0.07) if tail else (0.1, 0.9)
    grid = np.linspace(*tau_range, 5 if tail else 17).round(2)
    for weight in ("w1", "w2", "w3"):
        fit = qr.rq_global(x, y, tau_range=tau_range, weight=weight).penalized
        yield f"A{weight.upper()}", grid, _with_support(fit.path, grid)
    # The single-level comparators keep the paper's criterion.
    single = {tau: qr.rq_global(x, y, tau_range=tau, select="gic").coefficients for tau in grid}
    for tau in (0.05,) if tail else (0.25, 0.5, 0.75):
        yield f"SS({tau})", grid, np.column_stack([single[tau]] * len(grid))
    yield "L1-QR", grid, _with_support(fit.initial_path, grid)
    yield "PS1", grid, np.column_stack(list(single.values()))


def _with_support(path: qr.CoefficientPath, grid: Floats) -> Floats:
    """The path on the grid, and a last column that marks what is active anywhere on the path."""
    return np.column_stack([path.coef(grid), path.coefficients.any(axis=1)])


def _simulation(setup: Setup, seed: int) -> dict[str, dict[str, float]]:
    sample, results = qr.datasets.zheng_peng_he(setup, seed=seed), {}
    for method, grid, beta in _estimates(sample, setup):
        truth = sample.coef(grid)[1:]
        true = np.flatnonzero(np.abs(truth).sum(axis=1))
        design = np.column_stack([np.ones(len(sample.y)), sample.x[:, true]])
        oracle = qr.rq_fit(design, sample.y, grid).coefficients[1:]
        error = np.abs(beta[1:, : len(grid)] - truth).sum() / np.abs(oracle - truth[true]).sum()
        selected = [f"x{j + 1}" for j in np.flatnonzero(beta[1:].any(axis=1))]
        results[method] = recovery(selected, sample.active(grid)) | {"error": error}
    return results


def _simulation_rows(setup: Setup, replications: int) -> Iterator[list[str]]:
    for method, runs in replicate(partial(_simulation, setup), replications):
        percentages = 100 * runs[["under", "exact", "over"]].mean()
        ours = [runs["true"].mean(), runs["false"].mean(), *percentages, runs["error"].median()]
        yield [setup, method, *map(beside, ours, PAPER[setup][method], (2, 2, 1, 1, 1, 2))]


def _split(x: Any, y: Floats, tau_range: tuple[float, float], seed: int) -> dict[int, Any]:
    train, test = np.random.default_rng(seed).permutation(len(y)).reshape(2, -1)
    edges, results = np.linspace(*tau_range, 121), {}
    tau = (edges[1:] + edges[:-1]) / 2
    for k, setting in enumerate(EYE_SETTINGS):
        fit = qr.rq_global(x[train], y[train], tau_range=tau_range, **setting)
        results[k] = {"size": float(len(fit.selected))}
        for name, model in (("error", fit.penalized), ("refit", fit.refit())):
            residuals = y[test, None] - model.predict(x[test], tau).to_numpy()
            results[k][name] = check_loss(residuals, tau).mean() * np.ptp(edges)
    return results


def _eye_rows(x: Any, y: Floats, replications: int) -> Iterator[list[str]]:
    for tau_range, paper in PAPER_EYE.items():
        for k, runs in replicate(partial(_split, x.to_numpy(), y, tau_range), replications):
            probes = qr.rq_global(x, y, tau_range=tau_range, **EYE_SETTINGS[k]).selected
            setting = ", ".join(f"{name}={value!r}" for name, value in EYE_SETTINGS[k].items())
            yield [
                str(tau_range),
                f"`{setting}`" if setting else "defaults",
                ", ".join(probes),
                f"{runs['size'].mean():.1f}",
                beside(runs["error"].mean(), paper, 3),
                f"{runs['refit'].mean():.3f}",
            ]


def main() -> None:
    chosen = options(__doc__, 400, [*PAPER, "eye"])
    if setups := [part for part in chosen.parts if part != "eye"]:
        rows = (row for setup in setups for row in _simulation_rows(setup, chosen.replications))
        print_table(["Setup", "Method", "NCN", "NIN", "PUF", "PCF", "POF", "RAEE"], rows)
    if "eye" in chosen.parts and (eye := standardized_eye_data()):
        header = ["Δ", "Setting", "Probes, all rats", "Size, half", "Error", "Error of refit"]
        print_table(header, _eye_rows(*eye, chosen.replications))


if __name__ == "__main__":
    main()

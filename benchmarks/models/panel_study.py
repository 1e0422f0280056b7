"""How often the 95% intervals of `rq_panel` cover, and how often it warns.

The default method has its own intervals. For the comparison of methods an interval has the right
length, which is found from the samples, so only bias counts.
"""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import pyqrsel as qr
from benchmarks.models.panel_data import PanelDesign
from benchmarks.study import options, replicate
from benchmarks.timing import print_table

TAUS = np.array([0.1, 0.25, 0.5, 0.75, 0.9])
FORMULA = "y ~ x | id + year"
SERIAL = PanelDesign(serial=0.5)
DESIGNS = {
    "Normal errors": PanelDesign(law="normal"),
    "Skewed": PanelDesign(),
    "Skewed and serial": SERIAL,
    "… with T = 30": replace(SERIAL, periods=30),
    "… exponential": replace(SERIAL, law="exponential"),
    "… t₃": replace(SERIAL, law="t3"),
    "… x persistent": replace(SERIAL, persistence=0.7),
    "… x a dummy that turns on": replace(SERIAL, treated=True),
    "… unbalanced, with weights": replace(SERIAL, uneven=True),
    "… 50 persons": replace(SERIAL, persons=50),
    "… 2,000 persons": replace(SERIAL, persons=2000),
    "… 2,000 persons, the dummy": replace(SERIAL, persons=2000, treated=True),
    "… T = 6": replace(SERIAL, periods=6),
    "… T = 6, the dummy": replace(SERIAL, periods=6, treated=True),
    "… T = 6, 2,000 persons": replace(SERIAL, periods=6, persons=2000),
    "… T = 4": replace(SERIAL, periods=4),
    "… T = 3": replace(SERIAL, periods=3),
    "… Cauchy": replace(SERIAL, law="cauchy"),
    "… x changes the shape": replace(SERIAL, shape=True),
}
METHODS: dict[str, dict[str, Any]] = {
    "moments": {},
    "moments, no jackknife": {"jackknife": False},
    **{name: {"method": name} for name in ("dummies", "penalized", "canay")},
}
COMPARED = {
    **{f"T = {t}": replace(SERIAL, periods=t) for t in (6, 10, 30)},
    "T = 30, persons only shift": replace(SERIAL, periods=30, shifts=True),
    "T = 30, x changes the shape": replace(SERIAL, periods=30, shape=True),
    "T = 30, Cauchy": replace(SERIAL, periods=30, law="cauchy"),
}


def _default(design: PanelDesign, seed: int) -> dict[float, dict[str, bool]]:
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        table = qr.rq_panel(FORMULA, TAUS, design.sample(seed), weights="w").tidy()
    truth, messages = design.effects(TAUS), [str(one.message) for one in heard]
    covers = (table.conf_low <= truth) & (truth <= table.conf_high)
    warned = any("scale is not positive" not in message for message in messages)
    return {tau: {"covers": own, "warned": warned} for tau, own in zip(TAUS, covers, strict=True)}


def default(count: int) -> None:
    rows = []
    for name, design in DESIGNS.items():
        means = 100 * replicate(partial(_default, design), count).mean()
        rows.append([name, *(f"{v:.1f}" for v in means.covers), f"{means.warned.max():.0f}"])
    print_table(["Design", *(f"τ = {tau:g}" for tau in TAUS), "Warned"], rows)


def _errors(design: PanelDesign, seed: int) -> dict[str, dict[Any, float]]:
    data, taus, found = design.sample(seed), TAUS[[0, 2, 4]], {}
    for name, arguments in METHODS.items():
        with warnings.catch_warnings(action="ignore"):
            fit = qr.rq_panel(FORMULA, taus, data, **arguments)
        found[name] = dict(fit.coefficients.loc["x"] - design.effects(taus))
    return found


def methods(count: int) -> None:
    rows = []
    for name, design in COMPARED.items():
        cells = []
        for _, errors in replicate(partial(_errors, design), count):
            errors = errors.drop(columns="method")
            half = (errors - errors.median()).abs().quantile(0.95)
            cells.append(" / ".join(f"{100 * v:.0f}" for v in (errors.abs() <= half).mean()))
        rows.append([name, *cells])
    print_table(["τ = 0.1 / 0.5 / 0.9", *METHODS], rows)


def _bootstrap(seed: int) -> dict[str, dict[str, float]]:
    data, found = replace(SERIAL, persons=100).sample(seed), {}
    for name in ("dummies", "penalized", "canay"):
        with warnings.catch_warnings(action="ignore"):
            table = qr.rq_panel(FORMULA, 0.75, data, **METHODS[name]).tidy(R=20, seed=seed)
        found[name] = dict(table.set_index("term").loc["x", ["estimate", "std_error"]])
    return found


def bootstrap(count: int) -> None:
    found = replicate(_bootstrap, count)
    ratios = found.std_error.apply(lambda errors: (errors**2).mean() ** 0.5) / found.estimate.std()
    print_table(
        ["Method", "Bootstrap's error over the true"], [(k, f"{v:.2f}") for k, v in ratios.items()]
    )


if __name__ == "__main__":
    parts = {"default": default, "methods": methods, "bootstrap": bootstrap}
    chosen = options(__doc__, 400, parts)
    for part in chosen.parts:
        parts[part](chosen.replications)

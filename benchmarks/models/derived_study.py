"""The size and power of `khmaladze_test`, the coverage of `pareto_test`, and the speed of `lprq`.

Run it with `python -m benchmarks.models.derived_study`.
"""

import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import pyqrsel as qr
from benchmarks.study import options
from pyqrsel.core.types import Floats
from pyqrsel.inference.shift_process import statistics
from pyqrsel.quantreg.derived.process import PERCENTILES, ShiftModel

Rng = np.random.Generator
Errors = Callable[[Rng, int], Floats]
NULLS = ("location", "location-scale")


def normal(rng: Rng, n: int) -> Floats:
    return rng.normal(size=n)


def cauchy(rng: Rng, n: int) -> Floats:
    return rng.standard_cauchy(n)


def skewed(rng: Rng, n: int) -> Floats:
    return rng.lognormal(size=n)


def shift_data(rng: Rng, n: int, design: str, errors: Errors, truth: str) -> pd.DataFrame:
    """One column, `a`, lies from 0 to 1, and changes the scale or the shape where `truth` says."""
    if design == "dummies":
        a = (rng.uniform(size=n) < 0.3) * 1.0
        data = pd.DataFrame({"a": a, "g": rng.choice(list("uvw"), n, p=[0.6, 0.3, 0.1])})
        centre = a + (data["g"] == "v").to_numpy()
    else:
        a, b = rng.uniform(size=n), rng.normal(size=n)
        data, centre = pd.DataFrame({"a": a, "b": b}), a + b
        if design == "correlated":
            data = data.assign(
                c=b + 0.2 * rng.normal(size=n), e=np.exp(b), f=a + rng.normal(size=n)
            )
    u = errors(rng, n)
    if truth == "shape":
        u = np.where(
            rng.uniform(size=n) < a, rng.exponential(size=n) - 1, 1 - rng.exponential(size=n)
        )
    y = centre + (1.0 + a * (truth == "scale")) * u
    if design == "miscoded":
        y[0] = 9999.0
    return data.assign(y=y)


def rounded(data: pd.DataFrame, step: float) -> pd.DataFrame:
    return data.assign(y=(data["y"] / step).round() * step) if step else data


def limit_quantile(slopes: int) -> float:
    """The 95% point of sup ‖W‖ on the 90 steps from 0.05 to 0.95."""
    walks = np.random.default_rng(0).normal(size=(20_000, 90, slopes)).cumsum(axis=1)
    return float(np.quantile(np.linalg.norm(walks, axis=2).max(axis=1), 0.95) / 90**0.5)


def rejections(sample: Callable[[Rng], pd.DataFrame], null: Any, count: int) -> str:
    """Percentages at the 5% level: Tn by its limit law, Tn by permutation, and the direct test.

    Each sample gets one permutation, and their statistics are pooled for the critical value.
    """
    observed, drawn, inside = [], [], slice(4, 95)
    for seed in range(count):
        rng = np.random.default_rng(seed)
        model = ShiftModel.read("y ~ .", sample(rng), PERCENTILES, null)
        process = model.process(model.y, 1.0)
        permuted = model.process(process.scales * rng.permutation(process.errors), 1.0)
        observed.append(statistics(process, model.with_scale, inside)[:, 0])
        drawn.append(statistics(permuted, model.with_scale, inside)[:, 0])
    critical = [limit_quantile(len(model.names)), *np.quantile(drawn, 0.95, axis=0)]
    return " | ".join(
        f"{100 * share:.0f}" for share in (np.array(observed)[:, [0, 0, 1]] > critical).mean(axis=0)
    )


def shift_table(cases: list[tuple[Any, ...]], truths: tuple[str, str], count: int) -> None:
    print("| Design | Errors | Rows | Location | Tn | Direct | With scale | Tn | Direct |")
    print("|---" * 9 + "|")
    for design, errors, n, step in cases:
        cells = [
            rejections(partial(_drawn, n, design, errors, truth, step), null, count)
            for null, truth in zip(NULLS, truths, strict=True)
        ]
        name = errors.__name__ + (f", rounded to {step:g}" if step else "")
        print(f"| {design} | {name} | {n} | {' | '.join(cells)} |", flush=True)


def _drawn(n: int, design: str, errors: Errors, truth: str, step: float, rng: Rng) -> pd.DataFrame:
    return rounded(shift_data(rng, n, design, errors, truth), step)


def size(count: int) -> None:
    cases = [
        ("plain", normal, 100, 0),
        ("plain", cauchy, 200, 0),
        ("dummies", skewed, 200, 0),
        ("correlated", normal, 200, 0),
        ("miscoded", normal, 200, 0),
        ("dummies", normal, 200, 0.1),
        ("dummies", normal, 200, 1),
    ]
    shift_table(cases, ("shift", "scale"), count)


def power(count: int) -> None:
    cases = [("plain", normal, 500, 0), ("dummies", normal, 500, 0)]
    shift_table(cases, ("scale", "shape"), count // 2)


def tail_data(rng: Rng, n: int, law: str) -> pd.DataFrame:
    """The upper tail has the index 0 for the exponential law, and 0.5 for the others."""
    a, g = rng.uniform(size=n), rng.uniform(size=n) < 0.3
    scale, pareto = 1.0 + a + g, rng.uniform(size=n) ** -0.5
    y = {
        "Pareto": scale * pareto,
        "Pareto, rounded to 0.1": np.round(scale * pareto, 1),
        "t(2)": scale * rng.standard_t(2, n),
        "t(2) + 5": 5.0 + scale * rng.standard_t(2, n),
        "exponential": scale * rng.exponential(size=n),
    }[law]
    return pd.DataFrame({"a": a, "g": g, "y": y})


def coverage(count: int) -> None:
    """Of 90% intervals, on 500 rows at τ = 0.9, with the mean estimate in brackets."""
    methods: dict[str, dict[str, Any]] = {
        "Hill": {"law": "pareto"},
        "Hill, as in R": {"law": "gev"},
        "Pickands": {"flavor": "Pickands"},
    }
    print(f"| Errors | {' | '.join(methods)} |\n|---|---|---|---|")
    for law in ("Pareto", "Pareto, rounded to 0.1", "t(2)", "t(2) + 5", "exponential"):
        true, cells = 0.5 * (law != "exponential"), []
        samples = [tail_data(np.random.default_rng(seed), 500, law) for seed in range(count // 5)]
        for chosen in methods.values():
            found = np.array(
                [
                    qr.pareto_test("y ~ a + g", 0.9, data, B=99, seed=seed, **chosen).z
                    for seed, data in enumerate(samples)
                ]
            )
            covered = (found[:, 2] <= true) & (true <= found[:, 3])
            cells.append(f"{covered.mean():.0%} ({found[:, 0].mean():.2f})")
        print(f"| {law} | {' | '.join(cells)} |", flush=True)


def speed(_: int) -> None:
    rng = np.random.default_rng(0)
    for n in (1000, 1000, 10_000, 100_000, 1_000_000):  # the first loads the kernels
        x = rng.uniform(0, 10, n)
        y, start = np.sin(x) + rng.standard_t(3, n), time.process_time()
        qr.lprq(x, y, 0.3)
        print(f"lprq, {n:,} rows: {time.process_time() - start:.2f} CPU seconds")


def main() -> None:
    parts = {"size": size, "power": power, "coverage": coverage, "speed": speed}
    chosen = options(__doc__, 500, parts)
    warnings.simplefilter("ignore", RuntimeWarning)
    for name in chosen.parts:
        print(f"\n{name}")
        parts[name](chosen.replications)


if __name__ == "__main__":
    main()

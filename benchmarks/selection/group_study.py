"""Selecting factors whole: how often the terms are exactly right, and how often noise enters.

Unless its name says otherwise, a design has 300 rows, 20 normal columns, and 20 factors of 2 to 20
levels whose sizes fall like 1/√rank. One column and the factors of 2, 5 and 20 levels have effects
with a standard deviation of 0.7, and the errors are normal. rqPen, from CRAN, runs beside ours
where it is installed. The slower methods get the first fifth and twentieth of the samples.
"""

import zlib
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import pyqrsel as qr
from benchmarks.selection import rqpen
from benchmarks.study import options, recovery, replicate, session
from benchmarks.timing import print_table
from pyqrsel.core.types import Floats
from pyqrsel.design import from_formula

Rng = np.random.Generator
Method = Callable[[pd.DataFrame], list[str]]

_LEVELS = (2, 5, 20, 2, 3, 3, 4, 4, 5, 6, 7, 8, 9, 10, 12, 14, 16, 18, 20, 20)
_TRUE = ["x0", "f0", "f1", "f2"]
_RESPONSES: dict[str, Callable[[Rng, Floats], Floats]] = {
    "normal": lambda rng, signal: signal + rng.normal(size=len(signal)),
    "cauchy": lambda rng, signal: signal + 0.5 * rng.standard_cauchy(len(signal)),
    "rating": lambda rng, signal: np.clip(
        np.round(3 + signal + rng.normal(size=len(signal))), 1, 5
    ),
    "miscoded": lambda rng, signal: np.append(999.0, (signal + rng.normal(size=len(signal)))[1:]),
}
DESIGNS: dict[str, dict[str, Any]] = {
    "No signal": {"size": 0.0},
    "Normal errors": {},
    "Effects of 0.45": {"size": 0.45},
    "Cauchy errors": {"response": "cauchy"},
    "A 1–5 rating": {"response": "rating"},
    "One response set to 999": {"response": "miscoded"},
    "Correlated factors": {"shared": 0.5},
    "Rare levels, sizes like 1/rank²": {"skew": 2.0},
    "n = 150, below the 190 columns": {"n": 150, "size": 1.0},
    "n = 1,500, effects of 0.3": {"n": 1500, "size": 0.3},
}


def draw(
    rng: Rng, n: int = 300, size: float = 0.7, response: str = "normal", shared: float = 0.0,
    skew: float = 0.5,
) -> pd.DataFrame:  # fmt: skip
    """All columns and factors come from normal variables with the correlation `shared`."""
    latent = shared**0.5 * rng.normal(size=(n, 1)) + (1 - shared) ** 0.5 * rng.normal(size=(n, 40))
    data = pd.DataFrame(latent[:, :20]).add_prefix("x")
    signal = latent[:, 0].copy()
    for k, count in enumerate(_LEVELS):
        ends = np.cumsum(np.arange(1.0, count + 1) ** -skew)
        codes = np.quantile(latent[:, 20 + k], ends[:-1] / ends[-1]).searchsorted(latent[:, 20 + k])
        data[f"f{k}"] = [f"l{code}" for code in rng.permutation(count)[codes]]
        if f"f{k}" in _TRUE:
            effects = rng.normal(size=count)[codes]
            signal += (effects - effects.mean()) / effects.std()
    return data.assign(y=_RESPONSES[response](rng, size * signal))


def _ours(function: Any, data: pd.DataFrame, **arguments: Any) -> list[str]:
    return list(function("y ~ .", data=data, **arguments).selected_terms)


def _in_rqpen(call: str, data: pd.DataFrame) -> list[str]:
    """rqPen refuses a column that is constant in a fold, so the rarest levels get no dummy."""
    design = from_formula("y ~ .", data)
    kept = np.flatnonzero(np.count_nonzero(design.x, axis=0) > 3)[1:]
    groups, terms = pd.factorize(np.array(design.terms)[kept])
    code = f"function(x, y, g) {{ set.seed(1); I(as.double(coef({call}))[-1]) }}"
    beta = session().call(code, design.x[:, kept], design.y, groups + 1)
    return list(terms[np.unique(groups[beta != 0.0])])


#: Each method, and what the number of samples is divided by for it.
_METHODS: dict[str, tuple[Method, int]] = {
    "rq_global": (partial(_ours, qr.rq_global, groups="terms"), 1),
    "SCAD": (partial(_ours, qr.rq_pen, groups="terms", penalty="scad"), 5),
    "rqPen": (partial(_in_rqpen, "rqPen::qic.select(rqPen::rq.group.pen(x, y, groups = g))"), 20),
}


def _sample(name: str, methods: Mapping[str, Method], seed: int) -> Any:
    data = draw(np.random.default_rng([zlib.crc32(name.encode()), seed]), **DESIGNS[name])
    true = _TRUE if DESIGNS[name].get("size") != 0.0 else []
    found = {label: recovery(method(data), true) for label, method in methods.items()}
    return {label: row | {"noise": row["false"] > 0} for label, row in found.items()}


def main() -> None:
    chosen = options(__doc__, 200, _METHODS)
    plan = [
        ({label: method}, max(chosen.replications // divisor, 1))
        for label, (method, divisor) in _METHODS.items()
        if label in chosen.parts and (label != "rqPen" or rqpen.is_installed())
    ]

    def rows() -> Iterator[list[str]]:
        figures = []
        for name in DESIGNS:
            runs = [replicate(partial(_sample, name, m), count).mean() for m, count in plan]
            figures.append(100 * np.vstack([run[["exact", "noise"]] for run in runs]))
            yield [name, *(f"{exact:.0f} ({noise:.1f})" for exact, noise in figures[-1])]
        yield ["Mean", *(f"{exact:.1f} ({noise:.1f})" for exact, noise in np.mean(figures, 0))]

    print_table(["Design", *(label for methods, _ in plan for label in methods)], rows())


if __name__ == "__main__":
    main()

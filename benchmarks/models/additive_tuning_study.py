"""The error of `rqss` with λ by SIC, beside that with λ by cross-validation, from tail to tail.

There are 500 rows. A cell is the ratio of the mean errors, with that of "cv" in brackets. An error
is the root mean square distance from the true quantile, over the rows.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

import pyqrsel as qr
from benchmarks.study import options, replicate
from benchmarks.timing import print_table
from benchmarks.weights import draw_weights
from pyqrsel.core.types import Floats

TAUS = 0.02, 0.1, 0.5, 0.9, 0.95, 0.98


def _zero_heavy(x: Floats, u: Floats | float) -> Floats:
    zeros = 0.7 - 0.4 * x
    return np.asarray((1.0 + x) * stats.expon.ppf(np.maximum(u - zeros, 0.0) / (1.0 - zeros)))


#: The quantile at x, for the level u
RESPONSES: dict[str, Callable[[Floats, Any], Floats]] = {
    "A line, exponential errors": lambda x, u: 10.0 * x + stats.expon.ppf(u),
    "A sine, lognormal errors": lambda x, u: 2.0 * np.sin(5.0 * x) + stats.lognorm.ppf(u, 0.8),
    "A sine, normal errors": lambda x, u: np.sin(5.0 * x) + 0.3 * stats.norm.ppf(u),
    "70% to 30% zeros": _zero_heavy,
    "Poisson counts": lambda x, u: stats.poisson.ppf(u, np.exp(1.0 + np.sin(5.0 * x))),
}
WEIGHTS = "none", "lognormal, σ = 1"


def _replication(response: str, kind: str, seed: int) -> dict[float, dict[str, float]]:
    quantile, (x, u) = RESPONSES[response], np.random.default_rng(seed).random((2, 500))
    data, weights = {"x": x, "y": quantile(x, u)}, draw_weights(kind, x, seed)

    def error(tau: float, select: Any) -> float:
        fit = qr.rqss("y ~ qss(x)", tau, data, weights, select=select)
        return float(np.sqrt(np.mean((fit.fitted_values - quantile(x, tau)) ** 2)))

    return {tau: {select: error(tau, select) for select in ("sic", "cv")} for tau in TAUS}


def _cell(sic: float, cv: float) -> str:
    if cv < 1e-6:
        return "both exact" if sic < 1e-6 else f"an error of {sic:.2g} (0)"
    return f"{sic / cv:.2f} ({cv:.2g})"


def _rows(responses: list[str], count: int) -> Iterator[list[str]]:
    for response in responses:
        for kind in WEIGHTS:
            means = replicate(partial(_replication, response, kind), count).mean()
            yield [response, kind, *map(_cell, means["sic"], means["cv"])]


def main() -> None:
    given = options(__doc__, 20, RESPONSES)
    header = ["Response", "Weights", *(f"τ = {tau}" for tau in TAUS)]
    print_table(header, _rows(given.parts, given.replications))


if __name__ == "__main__":
    main()

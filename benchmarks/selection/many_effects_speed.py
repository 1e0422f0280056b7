"""Default selection where dozens of columns matter, or where the data are large.

The yardstick is one unpenalized `rq` at nine levels on the same data. The mice have more columns
than rows, so theirs is on the first 200 markers that are not aliased. Times are CPU seconds, the
least of a few runs. The check repeats the score rule's exact test of each selected column.
"""

import argparse
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.linalg import qr as pivoted_qr

import pyqrsel as qr
from benchmarks.data import regression
from benchmarks.selection import real_data
from benchmarks.timing import print_table
from pyqrsel.core.types import Floats

_NINE = np.arange(1, 10) / 10
_SCAD = partial(qr.rq_pen, penalty="scad", tau=[0.1, 0.25, 0.5, 0.75, 0.9])
_ROWS = ("many", "pension", "pension-scad", "mice", "tall")


def _least_time(work: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    runs = []
    for _ in range(repeats):
        start, result = time.process_time(), work()
        runs.append(time.process_time() - start)
    return min(runs), result


def _many_effects() -> tuple[Floats, Floats]:
    rng = np.random.default_rng(0)
    x = rng.normal(size=(10_000, 100)) + rng.normal(size=(10_000, 1))
    return x, x[:, :45] @ rng.uniform(0.03, 0.3, 45) + rng.standard_t(3, 10_000)


def _row(title: str, method: Callable[..., Any], x: Floats, y: Floats) -> list[str]:
    plain = np.column_stack([np.ones(len(y)), x[:, :1000]])
    if x.shape[1] > len(y):
        plain = plain[:, np.sort(pivoted_qr(plain, mode="r", pivoting=True)[1][:200])]
    yardstick = _least_time(lambda: qr.rq_fit(plain, y, _NINE), 2)[0]
    seconds, found = _least_time(lambda: method(x, y), 2)
    later = _least_time(lambda: found.coefficients, 1)[0]
    evidence = found._choice.evidence
    passing = np.flatnonzero(evidence.statistics > evidence.thresholds)
    check = "agrees" if np.array_equal(passing, evidence.support) else "DIFFERS"
    times = f"{seconds:.3g} s", f"{yardstick:.3g} s", f"{seconds / yardstick:.1f}", f"{later:.2g} s"
    return [f"{title}, {len(y):,} × {x.shape[1]:,}", str(len(found.selected)), *times, check]


def _rows(options: argparse.Namespace) -> Iterator[list[str]]:
    for name in options.only:
        if name == "many":
            yield _row("`rq_global`, 45 effects", qr.rq_global, *_many_effects())
        elif name == "tall":
            x, y = regression(100_000, 51)
            yield _row("`rq_global`, 4 effects", qr.rq_global, x[:, 1:].copy(), y)
        elif (path := getattr(options, flag := name.partition("-")[0])) is None:
            yield [name, f"skipped: it needs --{flag}"]
        elif name == "mice":
            yield _row("`rq_global`, mice", qr.rq_global, *real_data.mice(path))
        else:
            table, y = real_data.pension(path, f"({real_data.HOUSEHOLD})^2")
            title, method = ("SCAD", _SCAD) if "scad" in name else ("`rq_global`", qr.rq_global)
            yield _row(f"{title}, 401(k)", method, table.to_numpy(), y)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=_ROWS, default=_ROWS)
    parser.add_argument("--pension", type=Path, help=real_data.PENSION)
    parser.add_argument("--mice", type=Path, help=real_data.MICE)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    x, y = regression(12_000, 21)
    qr.rq_fit(x, y, _NINE), qr.rq_global(x[:, 1:], y).coefficients  # compiles or loads the kernels
    times = ["Selection", "`rq` at nine levels", "Times as long", "Then `coefficients`"]
    print_table(["Work", "Selected", *times, "Check"], _rows(options))


if __name__ == "__main__":
    main()

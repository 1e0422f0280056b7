"""How the time of tuned `rq_dantzig` and `rq_fused` grows with the rows."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np

import pyqrsel as qr
from benchmarks.contenders import Run, stopwatch
from benchmarks.data import regression
from benchmarks.report import Row, times
from pyqrsel import r

_METHODS: dict[str, Callable[..., Any]] = {
    "`rq_dantzig`": qr.rq_dantzig,
    "`rq_fused`, fal": qr.rq_fused,
    "`rq_fused`, fas": partial(qr.rq_fused, penalty="fas"),
}


def _once(method: Callable[..., Any], n: int, p: int) -> Run:
    x, y = regression(n, p + 1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", qr.SelectionWarning)
        seconds = stopwatch(lambda: method(x[:, 1:], y, n_jobs=1, progress=False))
    return Run(f"ours at n={n:,}", seconds, 1, np.nan, None)


def joint_rows(session: r.Session, scale: float) -> Iterator[Row]:
    """These methods have no package in R, so the peer is the same call on a tenth of the rows."""
    n = max(round(1000 * scale), 50)
    _once(qr.rq_fused, 50, 10)  # compiles or loads the kernels
    for p, name, ordered in product((20, 100), _METHODS, (False, True)):
        method, columns = partial(_METHODS[name], noncrossing=ordered), max(round(p * scale), 10)
        few, many = (_once(method, rows, columns) for rows in (n, 10 * n))
        work = f"{name}{', noncrossing' * ordered}, n={10 * n:,}, p={columns}"
        growth = many.seconds / few.seconds
        yield Row(work, many, "at most 20× as long", growth <= 20, few, f"{times(growth)} as long")

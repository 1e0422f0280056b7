"""How the time of each selection method, of `effects`, `bands` and the scan grows with the rows.

Each runs with its defaults on one worker, on real data and on a random tenth of their rows. Times
are CPU seconds. More rows also show more effects, so the larger run often fits larger models.
The households have 20 columns, or 101 with all "pairs" of them.
"""

import argparse
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pyqrsel as qr
from benchmarks.selection import real_data
from benchmarks.timing import print_table
from pyqrsel.core.types import Floats

Work = Callable[[], Any]

_TERMS = f"{real_data.HOUSEHOLD} + (age + inc + fsize + educ)^2"
_ALL_PAIRS = f"({real_data.HOUSEHOLD})^2"
_LEVELS = [0.25, 0.5, 0.75]
_GROUPS = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 11, 11, 12, 12, 12, 13, 13, 13]


def _call(method: Callable[..., Any], **options: Any) -> Callable[[pd.DataFrame, Floats], Work]:
    return lambda x, y: partial(method, x, y, n_jobs=1, **options)


def _effects(x: pd.DataFrame, y: Floats) -> Work:
    chosen = qr.rq_global(x, y, n_jobs=1)
    return lambda: chosen.effects("e401", _LEVELS).tidy()


def _bands(x: pd.DataFrame, y: Floats) -> Work:
    fit = qr.rq(f"y ~ {real_data.HOUSEHOLD}", _LEVELS, x.assign(y=y))
    seeds = iter(range(1000))
    return lambda: fit.bands(seed=next(seeds), n_jobs=1)


def _rq_effect(x: pd.DataFrame, y: Floats) -> Work:
    return lambda: qr.rq_effect(x, y, "e401", _LEVELS, n_jobs=1).tidy()


def _slim(method: Any, q: float = 2) -> Callable[[pd.DataFrame, Floats], Work]:
    return lambda x, y: partial(qr.slim, x.to_numpy(), y / y.std(), method=method, q=q)


_METHODS = {
    "global": _call(qr.rq_global),
    "global-gic": _call(qr.rq_global, select="gic_refit"),
    "global-pairs": _call(qr.rq_global),
    "global-cv": _call(qr.rq_global, select="cv"),
    "global-groups": _call(qr.rq_global, groups=_GROUPS),
    **{name: _call(qr.rq_pen, penalty=name) for name in ("lasso", "alasso", "scad", "mcp", "enet")},
    "group-lasso": _call(qr.rq_pen, groups=_GROUPS),
    "het": _call(qr.rq_het),
    "fused": _call(qr.rq_fused),
    "dantzig": _call(qr.rq_dantzig),
    "screen": _call(qr.rq_screen),
    "slim-lad": _slim("lq", 1),
    "slim-sqrt": _slim("lq"),
    "slim-lasso": _slim("lasso"),
    "slim-dantzig": _slim("dantzig"),
    "effects": _effects,
    "rq_effect": _rq_effect,
    "bands": _bands,
}
_SCANS = {"scan": False, "scan-kinship": True}


def _seconds(work: Work) -> float:
    """A short run is repeated, and the least time counts."""
    runs: list[float] = []
    while len(runs) < 5 and sum(runs) < 1.0:
        start = time.process_time()
        work()
        runs.append(time.process_time() - start)
    return min(runs)


def _row(name: str, work_on: Callable[[Any], Work], n: int) -> list[str]:
    rows = np.random.default_rng(0).permutation(n)
    work_on(rows[: n // 10])()  # compiles or loads the kernels
    few, many = (_seconds(work_on(part)) for part in (rows[: n // 10], rows))
    return [name, f"{n:,}", f"{few:.3g} s", f"{many:.3g} s", f"{many / few:.1f}"]


def _on_households(name: str, path: Path) -> list[str]:
    x, y = real_data.pension(path, _ALL_PAIRS if name.endswith("pairs") else _TERMS)
    return _row(name, lambda rows: _METHODS[name](x.iloc[rows], y[rows]), len(y))


def _on_mice(name: str, path: Path) -> list[str]:
    mice = pd.read_csv(path.with_suffix(".fam"), sep=r"\s+", header=None, usecols=[0, 1, 4, 5])
    mice = mice.set_axis(["FID", "IID", "sex", "cd8"], axis=1).dropna()
    scan = partial(qr.rq_scan, "cd8 ~ sex", genotypes=path, kinship=_SCANS[name], n_jobs=1)
    return _row(name, lambda rows: partial(scan, data=mice.iloc[rows]), len(mice))


def _rows(options: argparse.Namespace) -> Iterator[list[str]]:
    for name in options.only:
        flag, row = ("genotypes", _on_mice) if name in _SCANS else ("pension", _on_households)
        path = getattr(options, flag)
        yield [name, f"skipped: it needs --{flag}"] if path is None else row(name, path)


def main() -> None:
    parser, names = argparse.ArgumentParser(description=__doc__), [*_METHODS, *_SCANS]
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    parser.add_argument("--pension", type=Path, help=real_data.PENSION)
    parser.add_argument("--genotypes", type=Path, help="mouse_hs1940.bed of GEMMA's examples")
    warnings.simplefilter("ignore")
    header = ["Method", "Rows", "On a tenth", "On all", "Times as long"]
    print_table(header, _rows(parser.parse_args()))


if __name__ == "__main__":
    main()

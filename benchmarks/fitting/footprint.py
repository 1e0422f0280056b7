"""The time to start, beside Rscript's, and a fit to data on disk."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np
from numpy.lib.format import open_memmap

import pyqrsel as qr
from benchmarks.contenders import Run, stopwatch, traced
from benchmarks.data import regression
from benchmarks.report import Row, size, times
from pyqrsel import r
from pyqrsel.core.types import Floats

_BLOCK = 250_000
_STARTS = 5
_FIRST_FIT = """
import pyqrsel as qr
summary = qr.rq("foodexp ~ income", data=qr.datasets.engel()).summary()
print(summary)
print(*summary.coefficients.to_numpy().ravel("F"))
"""
_FIRST_FIT_IN_R = (
    "library(quantreg); data(engel); found <- summary(rq(foodexp ~ income, data = engel)); "
    "print(found); cat(found$coefficients)"
)


def _process(command: list[str], environment: dict[str, str]) -> tuple[float, Floats]:
    """(seconds from start to exit, the numbers on the last line that it printed)."""
    printed: list[bytes] = []
    seconds = stopwatch(
        lambda: printed.append(
            subprocess.run(command, env=environment, capture_output=True, check=True).stdout
        )
    )
    return seconds, np.array(printed[0].splitlines()[-1].split(), float)


def _rscript(code: str) -> list[str] | None:
    program = shutil.which("Rscript")
    if not program:
        return None
    trial = subprocess.run([program, "-e", code], capture_output=True)
    return None if trial.returncode else [program, "-e", code]


def start_up(session: r.Session, scale: float) -> Iterator[Row]:
    subprocess.run([sys.executable, "-m", "pyqrsel", "compile"], capture_output=True, check=True)
    targets = {"empty": 3.0, "full": 1.2}
    yield from _starts("A first `rq` and summary", _FIRST_FIT, _FIRST_FIT_IN_R, targets, scale)


def first_large_fit(session: r.Session, scale: float) -> Iterator[Row]:
    """Both read the same CSV file."""
    x, y = regression(20_000, 8)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data.csv").as_posix()
        names = ",".join("yabcdefg")
        np.savetxt(path, np.column_stack([y, x[:, 1:]]), "%.12g", ",", header=names, comments="")
        python = (
            "import pandas as pd, pyqrsel as qr\n"
            f"print(*qr.rq('y ~ .', data=pd.read_csv({path!r})).coefficients)"
        )
        in_r = f"library(quantreg); cat(coef(rq(y ~ ., data = read.csv({path!r}))))"
        yield from _starts("A first `rq` on 20,000 × 8", python, in_r, {"empty": 2.0}, scale)


def _starts(
    title: str, code: str, r_code: str, targets: dict[str, float], scale: float
) -> Iterator[Row]:
    """Whole processes, in turns. Python has its bytecode, as after pip, and so has R.

    `targets` has the most that we may take, in R's time, with an "empty" or a "full" kernel cache.
    """
    python, rscript = [sys.executable, "-c", code], _rscript(r_code)
    ignored = ("PYQRSEL_KERNELS", "PYTHONDONTWRITEBYTECODE")
    warm = {name: value for name, value in os.environ.items() if name not in ignored}
    runs: dict[str, list[tuple[float, Floats]]] = {"empty": [], "full": [], "R": []}
    with tempfile.TemporaryDirectory() as folder:
        warm["PYTHONPYCACHEPREFIX"] = folder
        _process(python, warm)
        for turn in range(max(round(_STARTS * scale), 1)):
            runs["empty"].append(_process(python, warm | {"NUMBA_CACHE_DIR": f"{folder}/{turn}"}))
            runs["full"] += [_process(python, warm)] if "full" in targets else []
            runs["R"] += [_process(rscript, warm)] if rscript else []

    def summed_up(name: str, found: list[tuple[float, Floats]]) -> Run:
        return Run(name, median(seconds for seconds, _ in found), len(found), np.nan, found[0][1])

    for cache, most in targets.items():
        work, target = f"{title}, {cache} kernel cache", f"within {most:g}×"
        ours = summed_up("pyqrsel", runs[cache])
        if not rscript:
            yield Row(work, ours, target, None)
            continue
        peer = summed_up("Rscript", runs["R"])
        ratio = peer.seconds / ours.seconds
        wrong = "" if np.allclose(ours.answer, peer.answer, rtol=1e-6) else "R's numbers differ"
        yield Row(work, ours, target, ratio * most >= 1.0, peer, times(ratio), wrong=wrong)


def memory_mapped(session: r.Session, scale: float) -> Iterator[Row]:
    """The files are new, so they are read from the page cache where memory allows."""
    n = max(round(20_000_000 * scale), 50_000)
    qr.rq_fit(*regression(min(n, _BLOCK), 20))  # loads the kernels
    with tempfile.TemporaryDirectory() as folder:
        x, y = _on_disk(Path(folder), n, 20)
        fits, data = [], x.nbytes + y.nbytes
        peak, seconds = traced(lambda: stopwatch(lambda: fits.append(qr.rq_fit(x, y).coefficients)))
        violation = dual_violation(x, y, 0.5, fits[0])
    yield Row(
        f"Memory-mapped fit, n={n:,}, p=20",
        Run("pyqrsel", seconds, 1, peak, None),
        f"memory under a third of {size(data)}",
        peak < data / 3,
        note=f"dual violation {violation:.0e}",
        wrong="" if violation < 1e-6 else "not optimal",
    )


def _on_disk(folder: Path, n: int, p: int) -> tuple[Floats, Floats]:
    x = open_memmap(folder / "x.npy", "w+", np.float64, (n, p))
    y = open_memmap(folder / "y.npy", "w+", np.float64, (n,))
    for first in range(0, n, _BLOCK):
        rows = slice(first, first + _BLOCK)
        x[rows], y[rows] = regression(len(y[rows]), p, seed=first)
    x.flush()
    y.flush()
    return np.load(folder / "x.npy", "r"), np.load(folder / "y.npy", "r")


def dual_violation(x: Floats, y: Floats, tau: float, beta: Floats) -> float:
    """How far `beta` is from optimal, by numpy alone, for data in general position.

    An optimum passes through p rows h, and the d that solves Xₕ'd = −Σ xᵢ(τ − 1{rᵢ < 0}), summed
    over the other rows, lies in [τ − 1, τ] (Koenker and Bassett 1978).
    """
    residuals = y - x @ beta
    on_fit = np.argpartition(np.abs(residuals), len(beta))[: len(beta)]
    if np.abs(residuals[on_fit]).max() > 1e-11 * np.abs(y).mean():
        return np.inf
    scores = tau - (residuals < 0.0)
    scores[on_fit] = 0.0
    dual = np.linalg.solve(x[on_fit].T, -(scores @ x))
    return float(max(0.0, (dual - tau).max(), (tau - 1.0 - dual).max()))

"""Timing and reporting that the benchmarks share."""

import os
import platform
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from statistics import median
from typing import TypeVar

from threadpoolctl import threadpool_info

from pyqrsel import r

T = TypeVar("T")


def timed(work: Callable[[], T], repeats: int = 7) -> tuple[float, T]:
    """(median seconds, result). A first run, which may compile, is left out."""
    result, seconds = work(), []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return median(seconds), result


def timed_in_r(session: r.Session, work: Callable[[], T], repeats: int = 3) -> tuple[float, T]:
    """(median seconds inside R, result); the transfer of data is left out."""
    runs = [(work(), session.elapsed) for _ in range(repeats)]
    return median(seconds for _, seconds in runs), runs[-1][0]


def describe_machine(session: r.Session) -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    versions = ", ".join(f"{name} {number}" for name, number in session.versions().items())
    blas = session.call('function() extSoftVersion()[["BLAS"]]')
    threads = max((pool["num_threads"] for pool in threadpool_info()), default=1)
    return (
        f"{models[0] if models else platform.machine()}, {os.cpu_count()} cores, "
        f"{threads} BLAS threads; Python {platform.python_version()}, {versions}; "
        f"R's BLAS: {Path(blas).parent.name}"
    )


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A Markdown table, a row at a time as they are computed."""
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def ratio_row(work: str, ours: float, peer: float) -> tuple[str, str, str, str]:
    return work, f"{ours:.3g} s", f"{peer:.3g} s", f"{peer / ours:,.0f}×"

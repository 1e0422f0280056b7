"""pyqrsel and its peers side by side on the same data, against the speed and memory targets.

The peers are quantreg and rqPen in R, and statsmodels, scikit-learn, pinball-qr, pyqreg2 and
pandas in Python. One that is not installed is reported as absent. The exit status is 1 if an answer
of ours is wrong; a missed target is only reported.
"""

import argparse
import os
import platform
import sys
import time
import warnings
from collections.abc import Iterator
from importlib import metadata

from threadpoolctl import threadpool_info

from benchmarks.files import reading
from benchmarks.fitting import dask_fits, footprint, races, shapes, sparse_and_hard
from benchmarks.report import HEADER, Row
from benchmarks.selection import joint_scaling, large_selection
from benchmarks.timing import describe_machine, print_table
from pyqrsel import r

WORKS = {
    "large": races.large_fit,
    "medium": races.medium_fit,
    "levels": races.many_levels,
    "path": races.exact_path,
    "long-path": races.long_path,
    "penalized": races.penalized_paths,
    "lasso": races.lasso_grid,
    "bootstrap": races.bootstrap,
    "small": races.small_fits,
    "sparse": races.group_dummies,
    "wages": shapes.wage_fits,
    "wage-bootstrap": shapes.wage_bootstrap,
    "dense": shapes.dense_fits,
    "firms": sparse_and_hard.firm_effects,
    "cv-lasso": large_selection.cross_validated_lasso,
    "scad": large_selection.default_scad,
    "global": large_selection.global_growth,
    "joint": joint_scaling.joint_rows,
    "tall-files": reading.tall_files,
    "wide-files": reading.wide_files,
    "dask": dask_fits.beyond_one_machine,
    "hard": sparse_and_hard.hard_problems,
    "start-up": footprint.start_up,
    "memmap": footprint.memory_mapped,
}

_LEGEND = """\
Times are medians, with the number of runs in brackets; compilation and transfer to R are left out.
The peer shown is the fastest. Memory is the peak allocated beyond the data: by `tracemalloc` in
Python, which misses a library's own `malloc`, and by `gc()` in R, which counts garbage too.
Below, "objective" is the most by which a peer's exceeds ours, relative to ours.
"""


def _version(name: str) -> str:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return "absent"


def _setting(session: r.Session) -> str:
    try:
        machine, rqpen = describe_machine(session), session.versions("rqPen").get("rqPen", "absent")
    except r.RUnavailableError:
        threads = max((pool["num_threads"] for pool in threadpool_info()), default=1)
        machine = f"{platform.machine()}, {os.cpu_count()} cores, {threads} BLAS threads; R absent"
        rqpen = "absent"
    names = ("numpy", "numba", "statsmodels", "scikit-learn", "pinball-qr", "pyqreg2")
    versions = ", ".join(f"{name} {_version(name)}" for name in names)
    limits = [
        f"{name}={os.environ.get(name, 'unset')}"
        for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS")
    ]
    return (
        f"{machine}; rqPen {rqpen}, {versions}. "
        f"Python and R both run with {' and '.join(limits)}; `n_jobs` has its default."
    )


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.peers", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=WORKS, default=list(WORKS))
    parser.add_argument("--scale", type=float, default=1.0, help="shrink the sizes, for a trial")
    arguments = parser.parse_args()
    if not 0.0 < arguments.scale <= 1.0:
        parser.error("--scale must be above 0 and at most 1")
    warnings.simplefilter("ignore")
    rows: list[Row] = []
    start = time.perf_counter()

    def cells(session: r.Session) -> Iterator[list[str]]:
        for name in arguments.only:
            for row in WORKS[name](session, arguments.scale):
                rows.append(row)
                yield row.cells()

    with r.Session() as session:
        print(_setting(session), end="\n\n")
        if arguments.scale < 1.0:
            print(f"A trial at scale {arguments.scale:g}: the targets are for the full sizes.\n")
        print_table(HEADER, cells(session))
    print(f"\n{_LEGEND}")
    print(*(f"- {row.work}: {row.note}." for row in rows if row.note), sep="\n")
    print(f"\nThe run took {time.perf_counter() - start:.0f} s.")
    return int(any(row.wrong for row in rows))


if __name__ == "__main__":
    sys.exit(main())

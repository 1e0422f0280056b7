"""The default fit against quantreg's fastest method, over sizes, designs, levels and weights.

Both start from the same dense array. R is stopped once it has taken twice our time and a little
more. Where the optimum is tied the default also searches for R's vertex: it is then set against R's
`br`, and `method="fn"` against the fastest. It needs Rscript on a system with fork.
"""

import argparse
import subprocess
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np

import pyqrsel as qr
from benchmarks.contenders import stopwatch
from benchmarks.data import grouped, ratings, regression
from benchmarks.timing import print_table
from pyqrsel.core.types import Floats
from pyqrsel.quantreg.common.options import Method
from pyqrsel.solvers.ties.barrodale_roberts import MOST_ROWS

DESIGNS = {"Gaussian": regression, "Dummies": grouped, "Ties": ratings}
SETTINGS = {"τ = 0.5": (0.5, False), "τ = 0.05": (0.05, False), "τ = 0.75, weights": (0.75, True)}
ROWS, COLUMNS = (1000, 10_000, 100_000, 1_000_000), (5, 20, 100, 1000)


@dataclass(frozen=True)
class Ratio:
    """R's time over ours; a lower bound if R was `stopped`."""

    value: float
    stopped: bool

    def __str__(self) -> str:
        return f"{'>' * self.stopped}{self.value:.{1 if self.value < 10 else 0}f}"


@dataclass(frozen=True)
class Cell:
    place: tuple[str, str, int, int]
    seconds: float
    peer: str
    ratio: Ratio
    search: Ratio | None


def _ours(
    x: Floats, y: Floats, w: Floats | None, tau: float, method: Method
) -> tuple[float, qr.ArrayFit]:
    """The least of repeated runs, as in R."""
    fits: list[qr.ArrayFit] = []
    seconds: list[float] = []

    def work() -> None:
        fits.append(qr.rq_fit(x, y, tau, method) if w is None else qr.rq_wfit(x, y, tau, w, method))

    while sum(seconds) < 0.1 and len(seconds) < 15:
        seconds.append(stopwatch(work))
    return min(seconds), fits[0]


@cache
def _r() -> "subprocess.Popen[str]":
    """It ends with its input, and so with this process."""
    command = ["Rscript", str(Path(__file__).with_suffix(".R"))]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def _in_r(arguments: list[object], seconds: float, methods: list[str]) -> tuple[str, Ratio]:
    asking, answers = _r().stdin, _r().stdout
    assert asking
    assert answers
    print(*arguments, 2.0 * seconds, *methods, sep="\t", file=asking, flush=True)
    times = zip(methods, map(float, answers.readline().split()), strict=True)
    found = {name: taken for name, taken in times if not np.isnan(taken)}
    if min(found.values(), default=0.0) < 0.0:
        raise SystemExit(f"R found a lower objective: {arguments}")
    if not found or np.isinf(found[name := min(found, key=found.__getitem__)]):
        return "none in time", Ratio(2.0 + 0.1 / seconds, True)
    return name, Ratio(found[name] / seconds, False)


def _cells(design: str, n: int, p: int, file: Path) -> Iterator[Cell]:
    x, y = DESIGNS[design](n, p)
    methods = ["fn", "pfn", *["sfn"] * (design == "Dummies"), *["br"] * (n <= 10_000)]
    with file.open("wb") as stream:
        stream.writelines(column.tobytes() for column in (*x.T, y))
    for setting, (tau, weighted) in SETTINGS.items():
        w = np.random.default_rng(5).exponential(size=n) if weighted else np.ones(n)
        with file.open("r+b") as stream:
            stream.seek(x.nbytes + y.nbytes)
            stream.write(w.tobytes())
        seconds, fit = _ours(x, y, w if weighted else None, tau, "br")
        best = float(w @ (fit.residuals * (tau - (fit.residuals < 0.0))))
        arguments, search = [file, n, p, tau, int(weighted), best], None
        if not fit.unique and n <= MOST_ROWS:
            search = _in_r(arguments, seconds, ["br"])[1]
            seconds = _ours(x, y, w if weighted else None, tau, "fn")[0]
        yield Cell((design, setting, n, p), seconds, *_in_r(arguments, seconds, methods), search)


def _draw(cells: list[Cell], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9.6, 7.2), layout="constrained")
    panels = figure.subplots(len(DESIGNS), len(SETTINGS), sharex=True, sharey=True)
    for panel, key in zip(panels.flat, product(DESIGNS, SETTINGS), strict=True):
        shades = np.full((len(ROWS), len(COLUMNS)), np.nan)
        for cell in (cell for cell in cells if cell.place[:2] == key):
            i, j = ROWS.index(cell.place[2]), COLUMNS.index(cell.place[3])
            shades[i, j] = np.log2(cell.ratio.value)
            label = f"{cell.ratio}×" + (f"\n[{cell.search}×]" if cell.search else "")
            panel.text(j, i, label, ha="center", va="center", fontsize=9)
        panel.imshow(np.clip(shades, -3, 3), cmap="RdBu", vmin=-5.5, vmax=5.5, aspect="auto")
        panel.set_title(", ".join(key), fontsize=10)
        panel.set_xticks(range(len(COLUMNS)), [f"{p:,}" for p in COLUMNS])
        panel.set_yticks(range(len(ROWS)), [f"{n:,}" for n in ROWS])
    figure.suptitle(
        "The time of quantreg's fastest method over ours. In brackets, both ending on R's vertex"
    )
    figure.supxlabel("Columns")
    figure.supylabel("Rows")
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.fitting.sweep", description=__doc__)
    parser.add_argument("--figure", type=Path, help="where to save the picture")
    parser.add_argument(
        "--most", type=float, default=1e10, help="the largest n·p² of a dense design"
    )
    chosen, cells = parser.parse_args(), []
    warnings.simplefilter("ignore")
    for make, n in product(DESIGNS.values(), (500, 5000, 50_000)):  # loads the kernels
        qr.rq_fit(*make(n, 10)), qr.rq_fit(*make(n, 70))

    def rows(file: Path) -> Iterator[list[object]]:
        for design, n, p in product(DESIGNS, ROWS, COLUMNS):
            if n < 5 * p or n * p * (min(p, 100) if design == "Dummies" else p) > chosen.most:
                continue
            for cell in _cells(design, n, p, file):
                cells.append(cell)
                yield [
                    *cell.place,
                    f"{cell.seconds:.3g} s",
                    cell.peer,
                    cell.ratio,
                    cell.search or "",
                ]

    with tempfile.TemporaryDirectory() as folder:
        header = ["Design", "Setting", "n", "p", "Ours", "Fastest in R", "Ratio", "R's vertex"]
        print_table(header, rows(Path(folder, "problem")))
    slower = [c for c in cells if min(c.ratio.value, (c.search or c.ratio).value) < 1.0]
    print(f"\nSlower in {len(slower)} of {len(cells)} cells.")
    if chosen.figure:
        _draw(cells, chosen.figure)


if __name__ == "__main__":
    main()

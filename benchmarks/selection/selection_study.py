"""Selection on awkward data: how often the model is exactly right, and how often noise enters.

rqPen, from CRAN, runs beside ours where it is installed, on the first eighth of the samples.
"""

import zlib
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

import pyqrsel as qr
from benchmarks.selection import rqpen
from benchmarks.selection import selection_designs as designs
from benchmarks.selection.selection_designs import Design, Draw
from benchmarks.study import options, recovery, replicate
from benchmarks.timing import print_table
from parity.eye import MISSING

Method = Callable[[Draw], list[str]]


def _ours(function: Any, draw: Draw, **arguments: Any) -> list[str]:
    return list(function(draw.x, draw.y, weights=draw.weights, **arguments).selected)


GLOBAL = {"`rq_global`": partial(_ours, qr.rq_global)}
SCAD = {"SCAD": partial(_ours, qr.rq_pen, penalty="scad")}
MCP = {"MCP": partial(_ours, qr.rq_pen, penalty="mcp")}
CRITERION = {'`"gic_refit"`': partial(_ours, qr.rq_global, select="gic_refit")}


def _sample(name: str, design: Design, methods: Mapping[str, Method], seed: int) -> Any:
    draw = design(np.random.default_rng([zlib.crc32(name.encode()), seed]))
    found = {label: recovery(method(draw), draw.true) for label, method in methods.items()}
    return {label: row | {"noise": row["false"] > 0} for label, row in found.items()}


def _percentages(name: str, design: Design, methods: Mapping[str, Method], count: int) -> Any:
    return 100 * replicate(partial(_sample, name, design, methods), count).mean()


def _recovery_table(table: Mapping[str, Design], count: int, with_mean: bool) -> None:
    ours: dict[str, Method] = {**GLOBAL, **CRITERION, **SCAD}
    peers = {label: partial(rqpen.selected, call) for label, call in rqpen.CALLS.items()}
    peers = peers if rqpen.is_installed() else {}

    def rows() -> Iterator[list[str]]:
        figures = []
        for name, design in table.items():
            if name == designs.EYE and designs.eye_columns() is None:
                yield [name, f"skipped: {MISSING}"]
                continue
            runs = [_percentages(name, design, ours, count)]
            runs += [_percentages(name, design, peers, max(count // 8, 1))] if peers else []
            figures.append(np.vstack([run[["exact", "noise"]] for run in runs]))
            yield [name, *(f"{exact:.0f} ({noise:.0f})" for exact, noise in figures[-1])]
        if with_mean:
            yield ["Mean", *(f"{exact:.1f} ({noise:.1f})" for exact, noise in np.mean(figures, 0))]

    print_table(["Design", *ours, *peers], rows())


def _noise_rows(count: int) -> Iterator[list[str]]:
    def cell(name: str, design: Design) -> str:
        runs = [_percentages(name, design, GLOBAL, count)]
        runs += [_percentages(name + str(list(m)), design, m, count // 2) for m in (SCAD, MCP)]
        return ", ".join(f"{run['noise'].item():.1f}" for run in runs)

    for name, design in designs.NOISE.items():
        yield [name, cell(f"{name}, no signal", partial(design, count=0)), cell(name, design)]
    for name, uneven in designs.UNEVEN.items():
        yield [name, "", cell(name, uneven)]


def main() -> None:
    chosen = options(__doc__, 400, ["main", "further", "noise"])
    if "main" in chosen.parts:
        _recovery_table(designs.MAIN, chosen.replications, True)
    if "further" in chosen.parts:
        _recovery_table(designs.FURTHER, chosen.replications, False)
    if "noise" in chosen.parts:
        print_table(["Design", "No signal", "With signals"], _noise_rows(chosen.replications))


if __name__ == "__main__":
    main()

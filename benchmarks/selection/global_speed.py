"""`rq_global` against the R reference, and on a whole microarray's worth of columns."""

import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from statistics import median
from typing import Any

import numpy as np

import pyqrsel as qr
from benchmarks.timing import describe_machine, print_table, ratio_row, timed, timed_in_r
from parity.reference import load
from pyqrsel import datasets, r
from pyqrsel.datasets.papers.zheng_peng_he import Setup

# R gets the λ grid that we built, and as many draws of the pivot as we take.
TUNED_FIT = """function(x, y, initial, lambdas) {
  ranges <- cbind(0.1, 0.9)
  x <- scale(x)
  global_initial_lambda(x, ranges, draws = 200)
  fit <- global_fit(x, drop(scale(y)), ranges, initial, lambdas, "w2")
  I(fit$supports[[fit$chosen_gic_refit]])
}"""


def _against_r(session: r.Session, seed: int) -> tuple[str, ...]:
    sample = datasets.zheng_peng_he("I", seed=seed)
    ours, fit = timed(lambda: qr.rq_global(sample.x, sample.y, select="gic_refit"), 15)
    arguments = sample.x, sample.y, fit.initial_lambda, fit.tuning["lambda"].to_numpy()
    peer, support = timed_in_r(session, lambda: session.call(TUNED_FIT, *arguments))
    np.testing.assert_equal(fit.selected, [f"x{j}" for j in support])
    return ratio_row(f"Tuned exact fit, n=200, p=400, w2, sample {seed}", ours, peer)


def _cost_of_score(setup: Setup) -> list[tuple[str, str, str, str]]:
    """Medians over 15 samples, of the default and of the criterion that it starts from."""
    samples, rows = [datasets.zheng_peng_he(setup, seed=seed) for seed in range(15)], []
    methods: dict[str, tuple[Any, str]] = {
        "rq_global": (qr.rq_global, "gic_refit"),
        "SCAD": (partial(qr.rq_pen, penalty="scad"), "qbic"),
    }
    for name, (method, criterion) in methods.items():
        score, plain = (
            median(timed(partial(method, s.x, s.y, select=select), 3)[0] for s in samples)
            for select in ("score", criterion)
        )
        rows.append(
            (f"{name}, setup {setup}", f"{score:.3g} s", f"{plain:.3g} s", f"{score / plain:.1f}")
        )
    return rows


def _wide(p: int) -> tuple[float, float]:
    """(seconds, peak GB of the whole process)"""
    sample = datasets.zheng_peng_he("I", p=p, seed=1)
    seconds, _ = timed(lambda: qr.rq_global(sample.x, sample.y), 5)
    unit = 1 if sys.platform == "darwin" else 1024
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def main() -> None:
    with r.Session() as session:
        print(describe_machine(session), end="\n\n")
        load(session, "global")
        rows = (_against_r(session, seed) for seed in (1, 2))
        print_table(["Work", "pyqrsel", "R reference", "Ratio"], rows)
    print()
    costs = [*_cost_of_score("I"), *_cost_of_score("III")]
    print_table(["n=200, p=400", "Score rule", "Criterion alone", "Ratio"], costs)
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        runs = dict(zip((3000, 30000), pool.map(_wide, (3000, 30000)), strict=True))
    print()
    print_table(
        ["n=200", "Time", "Relative", "Peak memory of the process"],
        (
            (f"p={p:,}", f"{seconds:.3g} s", f"{seconds / runs[3000][0]:.1f}", f"{peak:.2f} GB")
            for p, (seconds, peak) in runs.items()
        ),
    )


if __name__ == "__main__":
    main()

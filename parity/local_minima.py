"""Count how often rqPen ends lower than `rq_pen` with a concave penalty. It needs rqPen in R."""

import warnings
from collections import Counter
from itertools import product
from typing import Any

import numpy as np

import pyqrsel as qr
from parity.reference import sparse_problem
from pyqrsel import r


def main() -> None:
    """A third of the problems have p > n, and another third are rounded to whole numbers."""
    warnings.simplefilter("ignore", qr.SelectionWarning)
    counts = {norm: Counter[str]() for norm in (None, 1, 2)}
    with r.Session() as session:
        for seed, penalty, norm in product(range(24), ("scad", "mcp"), counts):
            x, y = sparse_problem(f"concave {seed}", *((40, 60) if seed % 3 == 1 else (80, 12)))
            if seed % 3 == 2:
                x, y = np.round(x), np.round(y)
            options: dict[str, Any] = {
                "penalty": penalty,
                "lambda_": (0.15, 0.1, 0.06, 0.04)[seed % 4],
                "groups": None if norm is None else np.arange(x.shape[1]) // 3,
                "norm": norm,
            }
            comparison = r.compare(qr.rq_pen(x, y, tau=(0.3, 0.5)[seed // 12], **options), session)
            counts[norm][comparison.outcome.value] += 1
            if not comparison.agrees:
                print(f"problem {seed}, {penalty}, norm {norm}: {comparison.notes[0]}")
    for norm, count in counts.items():
        print("no groups" if norm is None else f"norm {norm}", dict(count))


if __name__ == "__main__":
    main()

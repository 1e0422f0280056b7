"""The tuning rules under survey weights and repeated rows.

There are 300 rows and 30 columns, of which three have an effect. A cell is the mean number of true
columns selected, the mean number of false ones, and the share of samples with any false one.
"""

import warnings
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtr

import pyqrsel as qr
from benchmarks.study import options, recovery, replicate
from benchmarks.timing import print_table
from benchmarks.weights import WEIGHTS, draw_weights

_COPIES = "each row three times"
_RULES: dict[str, Any] = {
    **{
        f"SCAD, {select}": partial(qr.rq_pen, penalty="scad", select=select)
        for select in ("score", "bic", "qbic", "cv")
    },
    "`rq_global`, score": qr.rq_global,
    "`rq_global`, gic_refit": partial(qr.rq_global, select="gic_refit"),
}


def _replication(kind: str, seed: int) -> dict[str, Any]:
    rng, found = np.random.default_rng(seed), {}
    x = rng.normal(size=(300, 30))
    y = x[:, :3] @ [1.0, 0.7, 0.5] + rng.standard_t(3, 300)
    if kind == _COPIES:
        x, y = x.repeat(3, axis=0), y.repeat(3)
    weights = None if kind == _COPIES else draw_weights(kind, ndtr(x[:, 0]), seed)
    for name, rule in _RULES.items():
        with warnings.catch_warnings(record=True) as caught:
            warnings.filterwarnings("always", ".*(copies|uneven)")
            counts = recovery(rule(x, y, weights=weights).selected, ["x1", "x2", "x3"])
        found[name] = counts | {"any": counts["false"] > 0, "warns": bool(caught)}
    return found


def _cell(row: Any) -> str:
    warns = f"<br>warns {row['warns']:.0%}" if row["warns"] else ""
    return f"{row['true']:.1f}, {row['false']:.1f}, {row['any']:.0%}{warns}"


def main() -> None:
    given = options(__doc__, 100, [*WEIGHTS, _COPIES])
    means = (
        (k, replicate(partial(_replication, k), given.replications).mean()) for k in given.parts
    )
    rows = ([kind, *(_cell(row) for _, row in table.iterrows())] for kind, table in means)
    print_table(["Weights", *_RULES], rows)


if __name__ == "__main__":
    main()

"""Paths of the group lasso, the elastic net and the L2 norm across levels, against two peers.

rqPen, from CRAN, builds its default grid of λ and approximates the fits. We fit the same values
exactly. So does Clarabel, for every tenth of them and on just the groups of the optimum,
so its time is a lower estimate.
"""

import argparse
import time
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import pyqrsel as qr
from benchmarks.data import regression
from benchmarks.selection.conic_peer import Conic
from benchmarks.timing import describe_machine, print_table, timed, timed_in_r
from pyqrsel import r
from pyqrsel.core.types import Floats

_LEVELS = [0.25, 0.5, 0.75]
#: The call in R, our arguments, and the size of a group.
_WORK: dict[str, tuple[str, dict[str, Any], int]] = {
    "Group lasso, groups of 4": ("rq.group.pen(x, y, groups = g)", {}, 4),
    "Elastic net, a = 0.5": ('rq.pen(x, y, penalty = "ENet", a = 0.5)', {"penalty": "enet"}, 1),
    "L2 across three levels": (
        "rq.gq.pen(x, y, c(0.25, 0.5, 0.75))",
        {"tau": _LEVELS, "joint": True, "norm": 2},
        1,
    ),
}
_NAMES = dict(zip(("groups", "enet", "levels"), _WORK, strict=True))
_PATH = """function(x, y, g) {{
    fit <- rqPen::{}
    beta <- do.call(rbind, lapply(fit$models, function(model) as.matrix(model$coefficients)))
    list(lambda = fit$lambda[seq_len(ncol(beta))], beta = unname(beta))
}}"""


def _in_clarabel(program: Conic, ours: Floats) -> float:
    """Its seconds on the groups that are not zero, after a check of our objective."""
    kept = np.isin(program.groups, program.groups[ours[1:].any(axis=1)]) | (program.groups == 0)
    labels, groups = np.unique(program.groups[kept], return_inverse=True)
    part = replace(program, x=program.x[:, kept], groups=groups, cost=program.cost[labels])
    start = time.perf_counter()
    best = part.objective(part.solve())
    seconds = time.perf_counter() - start
    assert program.objective(ours) <= best * (1.0 + 1e-7)
    return seconds


def _row(session: r.Session, work: str, n: int, p: int) -> list[str]:
    call, arguments, size = _WORK[work]
    x, y = regression(n, p + 1)
    x, groups = (
        (x[:, 1:] - x[:, 1:].mean(axis=0)) / x[:, 1:].std(axis=0, ddof=1),
        np.arange(p) // size,
    )
    peer, theirs = timed_in_r(session, lambda: session.call(_PATH.format(call), x, y, groups + 1))
    lambdas, taus = theirs["lambda"], np.atleast_1d(arguments.get("tau", 0.5))
    arguments = arguments | ({"groups": groups} if size > 1 else {})
    fit = partial(qr.rq_pen, x, y, lambda_=lambdas, select="bic", max_size=p, **arguments)
    seconds, found = timed(fit, 5)

    ours = found.coefficient_path.to_numpy().reshape(p + 1, len(lambdas), len(taus))
    share = 0.5 if arguments.get("penalty") == "enet" else 1.0
    costs = np.full(p // size, share * size**0.5)
    programs = [Conic(x, y, taus, groups, v * costs, v * (1.0 - share)) for v in lambdas]
    gaps = [
        program.objective(theirs["beta"][:, k].reshape(len(taus), -1).T)
        / program.objective(ours[:, k])
        - 1.0
        for k, program in enumerate(programs)
    ]
    assert min(gaps) > -1e-8
    some = range(5, len(lambdas), 10)
    exact = len(lambdas) * np.mean([_in_clarabel(programs[k], ours[:, k]) for k in some])
    return [
        f"{work}, n={n:,}, p={p}, {len(lambdas)} λ",
        f"{seconds:.3g} s",
        f"{peer:.3g} s",
        f"{peer / seconds:.2f}×",
        f"{max(gaps):.1%}",
        f"{exact / seconds:.0f}×",
    ]


def _rows(session: r.Session, names: list[str]) -> Iterator[list[str]]:
    for n, p in ((200, 400), (2000, 100)):
        for name in names:
            yield _row(session, _NAMES[name], n, p)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=_NAMES, default=list(_NAMES))
    names = parser.parse_args().only
    warnings.simplefilter("ignore", qr.SelectionWarning)
    with r.Session() as session:
        if "rqPen" not in session.versions("rqPen"):
            return print("Skipped: R lacks rqPen.")
        print(describe_machine(session), end="\n\n")
        header = ["Path", "pyqrsel", "rqPen", "Ratio", "rqPen's largest gap", "Against Clarabel"]
        return print_table(header, _rows(session, names))


if __name__ == "__main__":
    main()

"""`crq` beside quantreg's. R runs once for each method; `--alone` leaves it out."""

import argparse
from collections.abc import Iterator
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

import pyqrsel as qr
from benchmarks.timing import describe_machine, print_table, ratio_row, timed, timed_in_r
from pyqrsel import r
from pyqrsel.r.judging.models.censored import ask, judge

_RANDOM, _FIXED = "Surv(y, event) ~ a + b + c + d", "Curv(y, limit, 'right') ~ a + b + c + d"
_RACES = (("Portnoy", 20_000), ("PengHuang", 5_000), ("Powell", 2_000))


def _arguments(method: str, n: int) -> dict[str, Any]:
    """Five coefficients, and about a third of the rows censored."""
    rng = np.random.default_rng(n)
    x = rng.normal(size=(n, 4))
    time, limit = x.sum(axis=1) + rng.normal(size=n), 1 + x[:, 0] + 1.5 * rng.normal(size=n)
    data = pd.DataFrame(x, columns=list("abcd"))
    data = data.assign(y=np.minimum(time, limit), event=time <= limit, limit=limit)
    model = {"formula": _FIXED, "taus": 0.5} if method == "Powell" else {"formula": _RANDOM}
    return {**model, "data": data, "method": method}


def _rows(session: r.Session | None, scale: float) -> Iterator[tuple[str, ...]]:
    for method, size in _RACES:
        for n, peer in ((int(scale * size), session), (int(scale * 200_000), None)):
            arguments, work = _arguments(method, n), f"{method}, n = {n:,}"
            if n > size * scale:  # the kernels are loaded by now, so no run is left out
                start = perf_counter()
                qr.crq(**arguments)
                yield work, f"{perf_counter() - start:.3g} s", "", "", ""
                continue
            ours, fit = timed(partial(qr.crq, **arguments), 5 if n <= 20_000 else 1)
            if peer is None:
                yield work, f"{ours:.3g} s", "", "", ""
                continue
            theirs, answer = timed_in_r(peer, partial(ask, peer, **arguments), 1)
            comparison = judge(fit, answer)
            yield (
                *ratio_row(work, ours, theirs),
                " ".join([comparison.outcome, *comparison.notes]),
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--alone", action="store_true", help="do not time R")
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies every n")
    options, header = parser.parse_args(), ["Work", "pyqrsel", "R", "Ratio", "Agreement"]
    if options.alone:
        return print_table(header, _rows(None, options.scale))
    with r.Session() as session:
        print(describe_machine(session), end="\n\n")
        ask(session, **_arguments("Portnoy", 100))  # loading survival is not the fit's time
        return print_table(header, _rows(session, options.scale))


if __name__ == "__main__":
    main()

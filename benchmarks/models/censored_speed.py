"""`crq` beside quantreg's, and at ten or more times the rows. `--alone` leaves R out."""

import argparse
import warnings
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import pyqrsel as qr
from benchmarks.timing import describe_machine, print_table, timed, timed_in_r
from pyqrsel import r
from pyqrsel.r.judging.models.censored import ask, judge

_RANDOM, _FIXED = "Surv(y, event) ~ a + b + c + d", "Curv(y, limit, 'right') ~ a + b + c + d"


def _plain(method: str, n: int) -> dict[str, Any]:
    """Five coefficients, and about a third of the rows censored."""
    rng = np.random.default_rng(n)
    x = rng.normal(size=(n, 4))
    time, limit = x.sum(axis=1) + rng.normal(size=n), 1 + x[:, 0] + 1.5 * rng.normal(size=n)
    data = pd.DataFrame(x, columns=list("abcd"))
    data = data.assign(y=np.minimum(time, limit), event=time <= limit, limit=limit)
    model = {"formula": _FIXED, "taus": 0.5} if method == "Powell" else {"formula": _RANDOM}
    return {**model, "data": data, "method": method}


def _grouped(n: int, levels: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    z, g, h = rng.normal(size=n), rng.integers(0, levels, n), rng.integers(0, levels, n)
    y = 0.5 + z + rng.normal(size=n) + 0.3 * rng.normal(size=levels)[g]
    return pd.DataFrame({"y": y, "z": z, "g": g, "h": h, "limit": rng.normal(1.5, 2, n)})


def _tied(n: int) -> dict[str, Any]:
    data = _grouped(n, 5).assign(event=lambda d: d.y <= d.limit)
    data["y"] = np.minimum(data.y, data.limit).round()
    formula = "Surv(y, event) ~ factor(g) + factor(h)"
    return {"formula": formula, "data": data, "method": "PengHuang"}


def _floored(terms: str, data: pd.DataFrame) -> dict[str, Any]:
    data = data.assign(y=np.maximum(data.y, 0.0), limit=0.0)
    return {"formula": f"Curv(y, limit) ~ {terms}", "taus": 0.7, "data": data, "method": "Powell"}


def _dummies(n: int) -> dict[str, Any]:
    return _floored("z + factor(g)", _grouped(n, 50))


def _columns(n: int) -> dict[str, Any]:
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(n, 50))).add_prefix("x")
    y = 0.5 + data.to_numpy() @ rng.normal(0.0, 0.15, 50) + rng.normal(size=n)
    return _floored(" + ".join(data.columns), data.assign(y=y))


#: The title, the arguments for n rows, the n of the race, and a larger one.
_WORK: dict[str, tuple[str, Callable[[int], dict[str, Any]], int, int]] = {
    "portnoy": ("Portnoy", partial(_plain, "Portnoy"), 20_000, 200_000),
    "peng-huang": ("Peng-Huang", partial(_plain, "PengHuang"), 5_000, 200_000),
    "tied": ("Peng-Huang, tied times and 8 dummies", _tied, 5_000, 50_000),
    "powell": ("Powell", partial(_plain, "Powell"), 2_000, 200_000),
    "powell-dummies": ("Powell, 51 columns, of which 49 are dummies", _dummies, 3_000, 30_000),
    "powell-columns": ("Powell, 51 dense columns", _columns, 3_000, 30_000),
}


def _row(session: r.Session | None, name: str, scale: float) -> list[str]:
    title, make, small, large = _WORK[name]
    small, large = int(scale * small), int(scale * large)
    arguments, against = make(small), ["", "", ""]
    ours, fit = timed(partial(qr.crq, **arguments), 5)
    grown = timed(partial(qr.crq, **make(large)), 1)[0]
    if session is not None:
        runs = 3 if fit.method == "Powell" else 1
        theirs, answer = timed_in_r(session, partial(ask, session, **arguments), runs)
        comparison = judge(fit, answer)
        agreement = " ".join([comparison.outcome, *comparison.notes])
        against = [f"{theirs:.3g} s", f"{theirs / ours:,.1f}×", agreement]
    growth = f"{grown:.3g} s at n = {large:,}: {grown / ours:.1f}× as long"
    return [f"{title}, n = {small:,}", f"{ours:.3g} s", growth, *against]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--alone", action="store_true", help="do not time R")
    parser.add_argument("--only", nargs="+", choices=_WORK, default=list(_WORK))
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies every n")
    options = parser.parse_args()
    warnings.simplefilter("ignore", qr.NonUniqueWarning)
    with nullcontext() if options.alone else r.Session() as session:
        if session is not None:
            print(describe_machine(session), end="\n\n")
            ask(session, **_plain("Portnoy", 100))  # loading survival is not the fit's time
        header = ["Work", "pyqrsel", "With more rows", "R", "Ratio", "Agreement"]
        print_table(header, (_row(session, name, options.scale) for name in options.only))


if __name__ == "__main__":
    main()

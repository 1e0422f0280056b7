"""`rq_panel` beside pyfixest and rqpd, and `rq_iv` beside IVQR.

A part is skipped where its peer is not installed.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import pyqrsel as qr
from benchmarks.models.iv_study import IvDesign
from benchmarks.models.panel_data import PanelDesign
from benchmarks.timing import describe_machine, print_table, timed
from pyqrsel import r
from pyqrsel.quantreg.reporting.summaries import LevelSummary

#: Each runs in a process of its own, for its peak memory.
_TIMER = """
import json, statistics, sys, time, warnings
import numpy as np, pandas as pd
warnings.simplefilter("ignore")
data, formula, seconds = pd.DataFrame(np.load(sys.argv[1])), sys.argv[2], []
{setup}
for _ in range(4):
    start = time.perf_counter()
    {work}
    seconds.append(time.perf_counter() - start)
peak = int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 2**20
print(json.dumps([statistics.median(seconds[1:]), peak]))
"""
_OURS = _TIMER.format(
    setup="import pyqrsel as qr", work="qr.rq_panel(formula, np.arange(1, 10) / 10, data).tidy()"
)
_PYFIXEST = _TIMER.format(
    setup="import pyfixest as pf", work="pf.feols(formula, data, vcov={'CRV1': 'id'}).tidy()"
)
_RQPD = """function(formula, data) {
  suppressMessages(library(rqpd)); data$id <- factor(data$id)
  seconds <- replicate(3, system.time(fit <<- rqpd(as.formula(formula), panel(), data = data))[[3]])
  list(seconds = median(seconds), coefficients = unname(fit$coefficients))
}"""
#: IVQR was written when a matrix had one class, and stops in R 4.2 unless it sees only one.
_IVQR = """function(formula, tau, data, grid) {
  home <- asNamespace("IVQR"); old <- new.env(parent = home)
  old$class <- function(x) base::class(x)[1]
  for (name in ls(home)) if (is.function(f <- home[[name]])) old[[name]] <- `environment<-`(f, old)
  seconds <- system.time(fit <- suppressWarnings(old$ivqr(as.formula(formula), tau, data, grid)))
  list(seconds = seconds[[3]], effects = as.numeric(fit$coef$endg_var))
}"""
_CONTROLS = "i2+i3+i4+i5+i6+i7+a2+a3+a4+a5+fsize+hs+smcol+col+marr+twoearn+db+pira+hown"
QUARTILES = np.array([0.25, 0.5, 0.75])


def _panel(design: PanelDesign, columns: int, share: float = 1.0) -> tuple[pd.DataFrame, str]:
    data, rng = design.sample(0).drop(columns="w"), np.random.default_rng(1)
    data = data.sample(frac=share, random_state=0).sort_index()
    more = {f"x{j}": rng.normal(size=len(data)) for j in range(2, columns + 1)}
    return data.assign(**more), f"y ~ {' + '.join(['x', *more])} | id"


def moments(python: str) -> Iterator[list[str]]:
    for columns in (1, 3, 10):
        data, formula = _panel(PanelDesign(100_000, 20, "normal"), columns, 0.5)
        with tempfile.TemporaryDirectory() as folder:
            np.save(file := Path(folder) / "panel.npy", data.to_records(index=False))
            (ours, peak), (peer, _) = (
                json.loads(subprocess.check_output([own, "-c", code, file, f"{formula} + year"]))
                for own, code in ((sys.executable, _OURS), (python, _PYFIXEST))
            )
        work = f"moments, {len(data):,} rows, {columns} regressors"
        yield _row(work, ours, peer, f"peak {peak:.2f} GB")


def penalized(session: r.Session) -> Iterator[list[str]]:
    for persons, periods, columns in ((200, 10, 3), (1000, 10, 3), (5000, 10, 3), (1000, 30, 10)):
        data, formula = _panel(PanelDesign(persons, periods), columns)
        ours, fit = timed(partial(qr.rq_panel, formula, QUARTILES, data, method="penalized"), 5)
        peer = session.call(_RQPD, formula, data)
        beta, effects = np.split(peer["coefficients"], [fit.coefficients.size])
        x = np.column_stack([np.ones(len(data)), data[fit.coefficients.index[1:]]])
        theirs = _objective(data, x @ beta.reshape(3, -1).T + effects[data.id, None], effects)
        own = _objective(data, fit.predict().to_numpy(), fit.fixed_effects()["id"][0.5].to_numpy())
        assert own <= theirs * (1.0 + 1e-12)
        work = f"penalized, {persons:,} persons × {periods}, {columns} regressors"
        yield _row(work, ours, peer["seconds"], f"rqpd's objective {theirs / own - 1:+.0e}")


def _objective(data: pd.DataFrame, fits: np.ndarray, effects: np.ndarray) -> float:
    residuals = data.y.to_numpy()[:, None] - fits
    losses = (residuals * (QUARTILES - (residuals < 0.0))).sum(axis=0)
    return float(losses @ [0.25, 0.5, 0.25] + np.abs(effects).sum() / 2)


def instruments(session: r.Session, pension: str | None) -> Iterator[list[str]]:
    """IVQR's grid reaches five standard errors to each side, in steps of a tenth of one."""
    two = IvDesign(1.0, 1000, 2, second=True).sample(0)
    cases = [
        ("1,000 rows", IvDesign(1.0).sample(0), "y", "x", "d", "z0", 0.5),
        ("10,000 rows", IvDesign(1.0, 10_000, binary=True).sample(0), "y", "x", "d", "z0", 0.25),
        ("3 instruments", IvDesign(1.0, 5000, 3).sample(0), "y", "x", "d", "z0 + z1 + z2", 0.75),
        ("2 endogenous", two, "y", "x", "d + e", "z0 + z1", 0.5),
    ]  # fmt: skip
    if pension is not None:
        data = qr.read_table(pension).astype(float)
        cases += [("401(k)", data, "net_tfa", _CONTROLS, "p401", "e401", tau) for tau in QUARTILES]
    for name, data, y, x, d, z, tau in cases:
        ours, found = timed(partial(_summary, f"{y} ~ {x} | {d} ~ {z}", tau, data), 5)
        effects, errors = (own[d.split(" + ")].to_numpy() for own in (found.params, found.bse))
        steps = (np.arange(-50, 51) + 0.37) / 10  # our estimate is not among them
        grids = [a + error * steps for a, error in zip(effects, errors, strict=True)]
        peer = session.call(
            _IVQR, f"{y} ~ {d} | {z} | {x}", tau, data, grids if grids[1:] else grids[0]
        )
        apart = np.max(np.abs(peer["effects"] - effects) / (errors / 10))
        yield _row(f"rq_iv, {name}, τ = {tau:g}", ours, peer["seconds"], f"{apart:.2f} steps apart")


def _summary(formula: str, tau: float, data: pd.DataFrame) -> LevelSummary:
    return qr.rq_iv(formula, tau, data).summary()


def _row(work: str, ours: float, peer: float, note: str) -> list[str]:
    return [work, f"{ours:.3g} s", f"{peer:.3g} s", f"{peer / ours:.3g}×", note]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=["pyfixest", "rqpd", "IVQR"])
    parser.add_argument("--python", default=sys.executable, help="one that has pyfixest")
    parser.add_argument("--pension", help="a file with the data set pension of the R package hdm")
    chosen = parser.parse_args()
    warnings.simplefilter("ignore")
    with r.Session() as session:
        print(describe_machine(session))
        parts = {
            "pyfixest": moments(chosen.python),
            "rqpd": penalized(session),
            "IVQR": instruments(session, chosen.pension),
        }
        for peer in chosen.only or parts:
            if peer == "pyfixest":
                present = not subprocess.run([chosen.python, "-c", "import pyfixest"]).returncode
            else:
                present = session.call("function(name) nzchar(system.file(package = name))", peer)
            if present:
                print_table(["Work", "Ours", peer, "Ratio", "Note"], parts[peer])
            else:
                print(f"Skipped: {peer} is not installed.")


if __name__ == "__main__":
    main()

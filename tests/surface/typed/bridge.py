"""A typed program that uses every function of `pyqrsel.r`. Running it needs R and quantreg."""

import tempfile
from pathlib import Path
from typing import assert_type

import numpy as np
import pandas as pd

import pyqrsel as qr
from pyqrsel import r

FORMULA = "foodexp ~ income"


def fit_in_r(session: r.Session, data: pd.DataFrame) -> None:
    x = np.column_stack([np.ones(len(data)), data.income])
    assert_type(session.versions("quantreg"), dict[str, str])
    assert_type(session.rq(FORMULA, [0.25, 0.75], data, method="fn", eps=1e-8), r.RFit)
    assert_type(session.rq(FORMULA, -1, data), r.RPath)
    assert_type(session.rq_fit(x, data.foodexp, 0.5), r.RFit)
    assert_type(session.rq_fit(x, data.foodexp, -1), r.RPath)
    assert_type(session.rq_path(x, data.foodexp, (0.1, 0.9)), r.RPath)
    assert_type(session.elapsed, float)
    comparison = assert_type(r.compare(qr.rq(FORMULA, data=data), session), r.Comparison)
    assert_type(comparison.outcome, r.Outcome)


def with_flare(session: r.Session, data: pd.DataFrame) -> None:
    assert_type(session.slim(data[["income"]], data.foodexp, method="lasso"), r.RSlim)


def with_rqpen(session: r.Session, data: pd.DataFrame) -> None:
    x, y = np.column_stack([data.income, np.log(data.income)]), data.foodexp
    assert_type(session.rq_pen(x, y, 0.5, [0.1, 0.05], "ENet", a=0.5), r.RPen)
    assert_type(session.rq_group_pen(x, y, groups=[1, 1], penalty="gSCAD", norm=1), r.RPen)
    assert_type(session.rq_gq_pen(x, y, [0.25, 0.5, 0.75], nlambda=20), r.RPen)
    assert_type(r.compare(qr.rq_pen(x, y), session), r.Comparison)
    assert_type(r.compare(qr.rq_pen(x, y, tau=[0.25, 0.75]), session), r.Comparison)


def exchange_files(session: r.Session, data: pd.DataFrame, folder: Path) -> None:
    script = folder / "analysis.R"
    script.write_text(f"library(quantreg)\ndata(engel)\nfit <- rq({FORMULA}, data = engel)\n")
    assert_type(report := r.migrate(script), r.Migration)
    assert_type(report.write(folder / "python"), Path)
    assert "engel" in qr.read_migrated(folder / "python" / "data.json")
    session.source(script)
    session.call("function(path) saveRDS(fit, path)", str(folder / "theirs.rds"))
    assert_type(r.read_fit(folder / "theirs.rds", session), qr.RqFit | qr.QuantilePath)
    r.write_rds(qr.rq(FORMULA, data=data), folder / "ours.rds")


def main() -> None:
    # Its own session, since the script leaves variables in R.
    with r.Session(timeout=60) as session, tempfile.TemporaryDirectory() as folder:
        data: pd.DataFrame = session.data("engel")
        fit_in_r(session, data)
        exchange_files(session, data, Path(folder))


if __name__ == "__main__":
    main()

"""Single fits on the shapes that economists and geneticists bring: dummies, and many columns."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

import pyqrsel as qr
from benchmarks.contenders import Run, ours, r_peer
from benchmarks.data import regression, wages
from benchmarks.fitting.races import quantreg, scaled, total_loss
from benchmarks.report import Row, race
from pyqrsel import r
from pyqrsel.core.types import Floats
from pyqrsel.quantreg.common.options import Method


def _race(
    session: r.Session, work: str, data: tuple[Floats, Floats], method: Method, peers: str, by: int
) -> Row:
    fit = ours(lambda: qr.rq_fit(*data, method=method).coefficients)
    runs = [quantreg(session, peer, *data) for peer in peers.split()]
    return race(work, fit, runs, partial(total_loss, *data, 0.5), by)


def wage_fits(session: r.Session, scale: float) -> Iterator[Row]:
    n = scaled(1_000_000, scale, 20_000)
    yield _race(session, f"Wages with 49 dummies, n={n:,}", wages(n), "br", "sfn pfn", 5)
    data = wages(n := n // 10)
    yield _race(session, f"The same by `fn`, n={n:,}", data, "fn", "sfn pfn fn", 3)
    yield _race(session, "The same by `br`, which ends on R's vertex", data, "br", "br", 1)


def bootstrap_race(
    session: r.Session, work: str, x: Floats, y: Floats, factor: int, n_jobs: int | None = None
) -> Row:
    count = 100
    fit = ours(lambda: qr.boot_rq(x, y, R=count, seed=1, n_jobs=n_jobs))
    resamples = np.asarray(fit.answer.U, np.int64).T - 1

    def objective(draws: Floats) -> Floats:
        pairs = zip(resamples, draws, strict=True)
        return np.array([total_loss(x[rows], y[rows], 0.5, beta) for rows, beta in pairs])

    code = "set.seed(1); unname(boot.rq(x, y, 0.5, R = count)$B)"
    peer = r_peer(session, "quantreg", "quantreg", code, x=x, y=y, count=count)
    row = race(work, replace(fit, answer=fit.answer.B), [peer], objective, factor)
    if isinstance(peer, Run) and not np.allclose(fit.answer.B, peer.answer, 1e-6, 1e-9):
        return replace(row, note=f"{row.note}; some draws end on another optimum than R's")
    return row


def wage_bootstrap(session: r.Session, scale: float) -> Iterator[Row]:
    x, y = wages(n := scaled(10_000, scale, 1000))
    row = bootstrap_race(session, f"Its xy bootstrap, 100 draws, n={n:,}", x, y, 10)
    yield replace(row, target="3× with R's draws; 10× without a seed, which takes the same route")


def dense_fits(session: r.Session, scale: float) -> Iterator[Row]:
    for rows, columns, factor in ((5000, 500, 2), (20_000, 200, 2), (10_000, 1000, 4)):
        n, p = scaled(rows, scale, 500), scaled(columns, scale, 50)
        yield _race(session, f"Dense, n={n:,}, p={p:,}", regression(n, p), "br", "fn", factor)

"""The work that is timed against peers. `scale` shrinks the sizes, for a quick trial."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

import pyqrsel as qr
from benchmarks.contenders import in_python, median_fits, ours, python_peer, r_peer
from benchmarks.data import regression
from benchmarks.fitting.footprint import dual_violation
from benchmarks.report import Row, race, size, times
from pyqrsel import r
from pyqrsel.core.types import Floats

_PERCENTILES = np.arange(1, 100) / 100


def scaled(count: int, scale: float, least: int) -> int:
    return max(round(count * scale), least)


def total_loss(x: Any, y: Floats, tau: Any, beta: Any) -> Any:
    """Σρτ for coefficients (p,), or for each column of (p, m)."""
    residuals = y - (x @ np.asarray(beta)).T
    return (residuals * (np.asarray(tau)[..., None] - (residuals < 0.0))).sum(axis=-1)


def quantreg(session: r.Session, method: str, x: Floats, y: Floats) -> Any:
    design = "SparseM::as.matrix.csr(x)" if method == "sfn" else "x"
    code = f'as.vector(rq.fit({design}, y, 0.5, method = "{method}")$coefficients)'
    return r_peer(session, f"quantreg {method}", "quantreg", code, x=x, y=y)


def large_fit(session: r.Session, scale: float) -> Iterator[Row]:
    x, y = regression(n := scaled(1_000_000, scale, 5000), 20)
    loss = partial(total_loss, x, y, 0.5)
    pfn = ours(lambda: qr.rq_fit(x, y, method="pfn").coefficients)
    peers = [*median_fits(x, y, small=False), quantreg(session, "pfn", x, y)]
    row = race(f"One fit by `pfn`, n={n:,}, p=20", pfn, peers, loss, 3)
    met = pfn.peak < x.nbytes and row.met
    yield replace(row, target=f"3×; memory under x's {size(x.nbytes)}", met=met)

    default = ours(lambda: qr.rq_fit(x, y).coefficients)
    row = race("The same by the default method", default, [replace(pfn, name="our pfn")], loss, 0.5)
    yield replace(row, target="at most twice as long", note="")


def medium_fit(session: r.Session, scale: float) -> Iterator[Row]:
    x, y = regression(n := scaled(10_000, scale, 1000), 10)
    fit = ours(lambda: qr.rq_fit(x, y).coefficients)
    peers = median_fits(x, y, small=True)
    peers += [quantreg(session, method, x, y) for method in ("br", "fn", "pfn")]
    yield race(f"One fit, n={n:,}, p=10", fit, peers, partial(total_loss, x, y, 0.5), 2)


def many_levels(session: r.Session, scale: float) -> Iterator[Row]:
    x, y = regression(n := scaled(100_000, scale, 5000), 20)
    fit = ours(lambda: qr.rq_fit(x, y, _PERCENTILES, "pfnb").coefficients)
    code = "unname(rq.fit.pfnb(x, y, tau)$coefficients)"
    peer = r_peer(session, "quantreg pfnb", "quantreg", code, x=x, y=y, tau=_PERCENTILES)
    yield race(f"99 levels, n={n:,}, p=20", fit, [peer], partial(total_loss, x, y, _PERCENTILES), 5)


def _path_race(session: r.Session, n: int, p: int, penalty: float, factor: float) -> Row:
    """quantreg gets the penalty as augmented rows."""
    x, y = regression(n, p)
    rates = np.append(0.0, np.full(p - 1, penalty))
    l1 = rates if penalty else None

    def objective(path: Any) -> Floats:
        pieces = np.searchsorted(path.breakpoints, _PERCENTILES, side="right") - 1
        beta = np.asarray(path.coefficients)[:, pieces]
        return total_loss(x, y, _PERCENTILES, beta) + rates @ np.abs(beta)

    path = ours(lambda: qr.rq_path(x, y, l1=l1))
    peer = r_peer(session, "quantreg", "quantreg", lambda: session.rq_path(x, y, l1=l1))
    work = (
        f"Penalized path, n={n}, p={p}, l1={penalty:g}"
        if penalty
        else f"Exact path, n={n:,}, p={p}"
    )
    return race(work, path, [peer], objective, factor)


def exact_path(session: r.Session, scale: float) -> Iterator[Row]:
    yield _path_race(session, scaled(5000, scale, 300), 10, 0.0, 40)


def penalized_paths(session: r.Session, scale: float) -> Iterator[Row]:
    for penalty, factor in ((20.0, 800), (8.0, 300)):
        yield _path_race(session, scaled(200, scale, 60), scaled(400, scale, 80), penalty, factor)


def long_path(session: r.Session, scale: float) -> Iterator[Row]:
    x, y = regression(n := scaled(100_000, scale, 3000), 10)
    tenth = ours(lambda: qr.rq_path(x[: n // 10], y[: n // 10]))
    whole = in_python("pyqrsel", lambda: qr.rq_path(x, y))
    growth, levels = whole.seconds / tenth.seconds, (0.01, 0.1234567, 0.5, 0.9876543)
    violation = max(dual_violation(x, y, t, whole.answer.coef(t).to_numpy()) for t in levels)
    yield Row(
        f"Exact path, n={n:,}, p=10",
        whole,
        "at most 45× as long; under 1 GB",
        growth <= 45 and whole.peak < 1e9,
        replace(tenth, name=f"ours at n={n // 10:,}"),
        f"{times(growth)} as long",
        f"dual violation {violation:.0e} at {len(levels)} levels",
        "" if violation < 1e-6 else "not optimal",
    )


def lasso_grid(session: r.Session, scale: float) -> Iterator[Row]:
    n = scaled(300, scale, 60)
    design, y = regression(n, n + 1)
    x = np.ascontiguousarray(design[:, 1:])
    # From the empty model down to a twentieth of its λ, as in rqPen's own grid for p > n.
    top = np.abs(np.sign(y - np.median(y)) @ x).max() / (2 * n)
    grid = np.geomspace(top, top / 20, 50)

    def objective(beta: Floats) -> Floats:
        return total_loss(design, y, 0.5, beta) / n + grid * np.abs(beta[1:]).sum(axis=0)

    def by_highs() -> Floats:
        from sklearn.linear_model import QuantileRegressor

        fits = [QuantileRegressor(alpha=alpha).fit(x, y) for alpha in grid]
        return np.column_stack([np.append(fit.intercept_, fit.coef_) for fit in fits])

    fit = ours(lambda: qr.rq_pen(x, y, lambda_=grid, select="qbic", standardize=False))
    fit = replace(fit, answer=fit.answer.coefficient_path.to_numpy())
    code = (
        "fit <- rq.pen(x, y, lambda = grid, scalex = FALSE, lambda.discard = FALSE);"
        "unname(as.matrix(fit$models[[1]]$coefficients))"
    )
    peer = r_peer(session, "rqPen huber", "rqPen", code, x=x, y=y, grid=grid)
    exact = python_peer("scikit-learn", "sklearn", by_highs)
    yield race(f"Lasso at 50 λ, n=p={n}", fit, [peer], objective, 1, also=[exact])


def bootstrap(session: r.Session, scale: float) -> Iterator[Row]:
    x, y = regression(1000, 10)
    count = scaled(1000, scale, 50)
    fit = ours(lambda: qr.boot_rq(x, y, R=count, seed=1))
    resamples = np.asarray(fit.answer.U, np.int64).T - 1  # R's too, since the seed is the same

    def objective(draws: Floats) -> Floats:
        pairs = zip(resamples, draws, strict=True)
        return np.array([total_loss(x[rows], y[rows], 0.5, beta) for rows, beta in pairs])

    code = "set.seed(1); unname(boot.rq(x, y, 0.5, R = count)$B)"
    peer = r_peer(session, "quantreg", "quantreg", code, x=x, y=y, count=count)
    work = f"xy bootstrap, {count:,} draws, n=1,000, p=10"
    yield race(work, replace(fit, answer=fit.answer.B), [peer], objective, 5)


def small_fits(session: r.Session, scale: float) -> Iterator[Row]:
    x, y = regression(90, 2)
    count = scaled(5000, scale, 100)
    ys = y + np.random.default_rng(2).standard_t(3, (count, 90))
    fit = ours(lambda: np.column_stack([qr.rq_fit(x, y).coefficients for y in ys]))
    code = "unname(vapply(seq_len(ncol(ys)), function(k) rq.fit(x, ys[, k])$coefficients, c(0, 0)))"
    peer = r_peer(session, "quantreg", "quantreg", code, x=x, ys=ys.T)
    yield race(
        f"{count:,} calls of `rq_fit`, n=90, p=2", fit, [peer], partial(total_loss, x, ys, 0.5), 2
    )


def group_dummies(session: r.Session, scale: float) -> Iterator[Row]:
    n, groups = scaled(100_000, scale, 2000), scaled(500, scale, 20)
    dense, y = regression(n, 6)
    rng = np.random.default_rng(2)
    group = rng.integers(groups, size=n)
    dummies = sparse.csr_matrix((np.ones(n), (np.arange(n), group)))
    x, y = sparse.hstack([dense[:, 1:], dummies], "csr"), y + rng.normal(size=groups)[group]
    fit = ours(lambda: qr.rq_fit(x, y, method="sfn").coefficients)
    code = "as.vector(rq.fit.sfn(x, y, 0.5)$coefficients)"
    peer = r_peer(session, "quantreg sfn", "quantreg", code, x=x, y=y)
    work = f"{groups} group dummies and 5 columns, n={n:,}, sparse"
    yield race(work, fit, [peer], partial(total_loss, x, y, 0.5), 1)

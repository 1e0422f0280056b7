"""Many firm effects beside quantreg's `sfn`, and hard small problems judged by HiGHS."""

import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, sparse

import pyqrsel as qr
from benchmarks.contenders import Run, in_python, r_peer, stopwatch, traced
from benchmarks.report import Row, race
from pyqrsel import r
from pyqrsel.core.types import Floats, Ints

FORMULA = "y ~ x1 + x2 + factor(firm)"


def firms(n: int, count: int, seed: int = 1) -> pd.DataFrame:
    """Log-normal firm sizes; a tenth of the firms have one row."""
    rng = np.random.default_rng(seed)
    shares = rng.lognormal(0.0, 1.5, count) * (rng.random(count) > 0.1)
    firm = np.append(np.arange(count), rng.choice(count, n - count, p=shares / shares.sum()))
    firm, effect = rng.permutation(firm), rng.normal(size=count)
    x1, x2 = rng.normal(size=n) + effect[firm], rng.uniform(0, 40, n)
    y = x1 + 0.02 * x2 + effect[firm] + (1 + x2 / 40) * rng.standard_t(3, n)
    return pd.DataFrame({"y": y, "x1": x1, "x2": x2, "firm": firm})


def firm_effects(session: r.Session, scale: float) -> Iterator[Row]:
    """Our time includes the formula. quantreg is handed the finished matrix."""
    n, count = max(round(1_000_000 * scale), 70_000), max(round(5000 * scale), 500)
    data = firms(n, count)
    dummies = sparse.csr_array((np.ones(n), (np.arange(n), data.firm)))[:, 1:]
    x = sparse.hstack([np.column_stack([np.ones(n), data.x1, data.x2]), dummies], "csr")
    y = data.y.to_numpy()
    fit = qr.rq(FORMULA, data=data)
    ours = in_python("pyqrsel", lambda: qr.rq(FORMULA, data=data).coefficients.to_numpy())
    code = "as.vector(rq.fit.sfn(x, y, 0.5)$coefficients)"
    peer = r_peer(session, "quantreg sfn", "quantreg", code, x=x, y=y)
    work = f"{count:,} firm effects from a formula, n={n:,}"
    yield race(work, ours, [peer], lambda beta: np.abs(y - x @ beta).sum(), 1)

    def errors() -> list[Any]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            found = [fit.summary(se) for se in ("nid", "ker", "iid")]
            return [one.bse[["x1", "x2"]] for one in (*found, fit.summary(cluster="firm"))]

    run = Run("pyqrsel", stopwatch(errors), 1, *traced(errors))
    wrong = "" if np.isfinite(run.answer).all() else "an error is missing"
    work = "Its `nid`, `ker`, `iid` and clustered errors"
    yield Row(work, run, "under 2 GB", max(run.peak, ours.peak) < 2e9, wrong=wrong)


METHODS = ("fnc", "sfnc", "sfn", "conquer", "br", "lasso")
KINDS = (
    "plain", "ties", "perfect fit", "dummies", "outliers", "units", "offsets", "large row",
    "weights", "correlated", "repeated rows",
)  # fmt: skip
LEVELS = (0.0, 1.0, 1e-6, 1 - 1e-6, 1e-4, 0.999, 0.03, 0.5)
_KERNELS = ("Gaussian", "logistic", "uniform", "parabolic", "triangular")


@dataclass(frozen=True)
class Hard:
    """A problem in tame units, for HiGHS. We get x·mixing and (y + offset)·unit."""

    method: Any
    kind: str
    tau: float
    x: Floats
    y: Floats
    weights: Floats
    R: Floats
    r: Floats
    mixing: Floats
    offset: float
    unit: float
    kernel: str
    h: float


def hard_problem(seed: int) -> Hard:
    """Every 66 seeds in a row hold each method with each kind of data."""
    rng = np.random.default_rng(seed)
    method, kind = METHODS[seed % 6], KINDS[seed % 11]
    n, p = int(rng.choice([25, 80, 300])), int(rng.integers(3, 8))
    # On a binary grid, so that adding an offset rounds nothing.
    x, beta = np.round(rng.normal(size=(n, p)) * 2**20) / 2**20, rng.integers(-2, 3, p)
    noise, weights = np.round(rng.standard_t(2, n) * 2**20) / 2**20, np.ones(n)
    mixing, offset, unit = np.eye(p), 0.0, 1.0
    if kind == "ties":
        x, noise = np.round(x), np.round(noise)
    elif kind == "perfect fit":
        noise *= rng.random(n) < rng.choice([0.0, 0.1])
    elif kind == "dummies":
        group = np.append(np.arange(p), rng.geometric(0.6, n - p) % p)
        x[:, 2:] = group[:, None] == np.arange(2, p)
    elif kind == "outliers":
        noise[:3] *= 10.0 ** rng.integers(4, 11, 3)
    elif kind == "units":
        mixing, unit = np.diag(10.0 ** rng.integers(-9, 10, p)), 10.0 ** rng.integers(-9, 10)
        mixing[0, 0] = 1.0
    elif kind == "offsets":
        mixing[0, 1:], offset = rng.choice([0.0, 1e4, 1e7], p - 1), rng.choice([0.0, 1e7])
    elif kind == "large row":
        x[0, 1 : rng.integers(2, p + 1)] *= 1e8
    elif kind == "weights":
        weights = 10.0 ** rng.uniform(-3, 3, n) * (rng.random(n) > 0.1)
    elif kind == "correlated":
        mixing[1, 2], mixing[2, 2] = 1.0, 2.0**-20
    elif kind == "repeated rows":
        x, noise = x[np.arange(n) % 12], noise[np.arange(n) % 24]
    x[:, 0] = 1.0
    y = x @ beta + noise
    if kind == "large row" and rng.random() < 0.5:
        y[0] = noise[0]  # a miscoded x
    R, bound = _constraints(rng, beta) if method.endswith("nc") else (np.zeros((0, p)), np.zeros(0))
    tau, kernel, h = rng.choice(LEVELS), rng.choice(_KERNELS), rng.choice([1e-4, 0.05, 1.0])
    return Hard(method, kind, tau, x, y, weights, R, bound, mixing, offset, unit, kernel, h)


def _constraints(rng: np.random.Generator, beta: Ints) -> tuple[Floats, Floats]:
    """On the slopes, and feasible: some tight, an equality as two rows, and redundant ones."""
    p = len(beta)
    R = rng.integers(-2, 3, (rng.integers(1, p + 2), p)) * (np.arange(p) > 0.0)
    r = R @ (beta + rng.integers(-1, 2, p)) - rng.integers(2, size=len(R)) * (np.arange(len(R)) > 0)
    more = np.vstack([np.eye(len(R)), -np.eye(len(R))[0], 3 * np.eye(len(R))[-1], np.ones(len(R))])
    more = more[np.append(np.ones(len(R), bool), rng.random(3) < 0.6)]
    return more @ R, more @ r


def outcome(hard: Hard) -> str:
    """One of "optimal", "wrong", "SolverError", "InputError", and "no judge" if HiGHS fails."""
    x, y = hard.x @ hard.mixing, (hard.y + hard.offset) * hard.unit
    l1, options = np.zeros(x.shape[1]), dict[str, Any]()
    if len(hard.r):
        options = {"R": hard.R @ hard.mixing, "r": hard.r * hard.unit}
    elif hard.method == "conquer":
        options = {"kernel": hard.kernel, "h": hard.h * hard.unit}
    elif hard.method == "lasso":  # the intercept is penalized too
        l1 += 0.5
        options = {"lambda_": 2 * l1}
    given = sparse.csr_array(x) if hard.method.startswith("s") else x
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            beta = qr.rq_wfit(given, y, hard.tau, hard.weights, hard.method, **options).coefficients
    except (qr.SolverError, qr.InputError) as error:
        return type(error).__name__
    # What double precision leaves unknown of each residual, and of each constraint.
    sizes = np.abs(hard.mixing) @ np.abs(beta) / hard.unit + 1.0
    blur = 1e-13 * (np.abs(hard.x) @ sizes + hard.offset)
    shift = hard.offset * np.eye(len(beta))[0]
    ours = hard.mixing @ beta / hard.unit - shift
    if (hard.R @ ours < hard.r - 1e-8 * (np.abs(hard.R) @ (np.abs(ours) + 1.0))).any():
        return "wrong"
    # The penalty as rows, two for each column.
    rows = l1[:, None] * np.linalg.inv(hard.mixing) * hard.unit
    rows, targets = rows / hard.unit, -(rows / hard.unit) @ shift
    x, y = np.vstack([hard.x, rows, -rows]), np.concatenate([hard.y, targets, -targets])
    weights = np.append(hard.weights, np.ones(2 * len(l1)))
    tau = float(np.clip(hard.tau, 1e-10, 1 - 1e-10))
    if (best := _by_highs(x, y, weights, tau, hard.R, hard.r)) is None:
        return "no judge"
    slack = hard.weights @ blur + 1e-13 * (np.abs(rows) @ sizes).sum()
    if hard.method == "conquer":  # smoothing adds from 0 to h·E|Z|/2 to each row's loss
        slack += 0.7 * hard.h * weights.sum()
    loss = partial(_loss, x, y, weights, tau)
    return "optimal" if loss(ours) <= loss(best) * (1 + 1e-7) + slack else "wrong"


def _loss(x: Floats, y: Floats, weights: Floats, tau: float, beta: Floats) -> float:
    residuals = y - x @ beta
    return float(weights @ (residuals * (tau - (residuals < 0.0))))


def _by_highs(
    x: Floats, y: Floats, weights: Floats, tau: float, R: Floats, r: Floats
) -> Floats | None:
    (n, p), identity = x.shape, sparse.identity(len(x))
    costs = np.concatenate([np.zeros(p), tau * weights, (1 - tau) * weights])
    limits, equations = np.pad(-R, ((0, 0), (0, 2 * n))), sparse.hstack([x, identity, -identity])
    bounds = [(None, None)] * p + [(0, None)] * 2 * n
    for scale in (min(tau, 1 - tau), 1.0):
        found = optimize.linprog(costs / scale, limits, -r, equations, y, bounds)
        if found.status == 0:
            return np.asarray(found.x[:p])
    return None


def hard_problems(session: r.Session, scale: float) -> Iterator[Row]:
    problems = [hard_problem(seed) for seed in range(max(round(1980 * scale), 66))]
    for methods in (METHODS[:4], METHODS[4:]):
        chosen, counts = [hard for hard in problems if hard.method in methods], Counter[str]()
        seconds = stopwatch(partial(counts.update, map(outcome, chosen)))
        yield Row(
            f"{len(chosen):,} hard problems by {', '.join(methods)}, with the judge",
            Run("pyqrsel", seconds, 1, np.nan, counts),
            "no `SolverError`",
            not counts["SolverError"],
            note=", ".join(f"{count} {name}" for name, count in counts.most_common()),
            wrong=f"HiGHS does better on {counts['wrong']}" if counts["wrong"] else "",
        )

"""Cross-validated `rq_dantzig` against cold solves, and tuned `rq_het` against the R reference."""

import time
import warnings

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import pyqrsel as qr
from benchmarks.timing import describe_machine, print_table, ratio_row, timed, timed_in_r
from parity.reference import load
from pyqrsel import r
from pyqrsel.core.types import Floats
from pyqrsel.selection.common.level_ranges import spread
from pyqrsel.selection.common.pivot import pivot_rate, share
from pyqrsel.selection.common.sample import Sample
from pyqrsel.selection.joint.dantzig import Dantzig
from pyqrsel.solvers.coupled import Costs


def _cold(sample: Sample, taus: Floats, costs: Costs, bounds: Floats) -> tuple[float, float]:
    """(seconds inside HiGHS's default solver, objective) for the whole program, built anew."""
    (n, p), levels, both = sample.x.shape, len(taus), np.array([[1.0, -1.0]])
    fits = sparse.kron(sparse.eye(levels), sample.x)
    steps = sparse.kron(np.diff(np.eye(levels), axis=0), sparse.eye(p))
    blocks = [[fits, None, sparse.eye(levels * n)], [steps, -sparse.eye((levels - 1) * p), None]]
    equations = sparse.kron(both, sparse.bmat(blocks))
    cost = np.concatenate([costs.sparsity.ravel(), costs.fusion.ravel(), np.zeros(levels * n)])
    padding = np.zeros((levels, len(cost) - levels * n))
    losses = np.hstack(
        [part for t in (taus, 1 - taus) for part in (padding, np.kron(np.diag(t), np.ones(n) / n))]
    )
    targets = np.append(np.tile(sample.y, levels), np.zeros((levels - 1) * p))
    start = time.perf_counter()
    result = linprog(np.tile(cost, 2), losses, bounds, equations, targets)
    return time.perf_counter() - start, result.fun


def _dantzig() -> tuple[str, ...]:
    data, rng = qr.datasets.park_he_zhou(1, seed=1), np.random.default_rng(0)
    ours, fit = timed(lambda: qr.rq_dantzig(data.x, data.y))
    sample, taus, seconds = fit._setting.sample, fit.tau, []
    rates = pivot_rate(sample, np.column_stack([taus, taus]), rng) * share(spread(taus))
    for k, h in enumerate(np.linspace(0.01, 4, 20)):
        training = sample.rows(np.arange(sample.n) % 5 != k % 5)
        fits = Dantzig(taus, rates * sample.n**0.5, False)(training)
        elapsed, objective = _cold(training, taus, fits.costs, fits.bounds(h))
        warm = fits.at(h)
        assert warm is not None
        beta = warm.dense(sample.x.shape[1])
        found = np.sum(fits.costs.sparsity * abs(beta)) + np.sum(
            fits.costs.fusion * abs(np.diff(beta, axis=0))
        )
        np.testing.assert_allclose(found, objective, atol=1e-6)
        seconds.append(elapsed)
    work = "Cross-validated `rq_dantzig`, Example 1, against 2,000 cold solves (20 are timed)"
    return ratio_row(work, ours, 2000 * float(np.mean(seconds)))


def _het(session: r.Session) -> tuple[str, ...]:
    data, other = (qr.datasets.he_et_al(1, n, seed=n) for n in (500, 5000))
    ours, fit = timed(lambda: qr.rq_het(data.x, data.y, validation=(other.x, other.y)))
    load(session, "het")
    x, y = (
        (values - values.mean(axis=0)) / values.std(axis=0, ddof=1) for values in (data.x, data.y)
    )
    arguments = x, y, fit.tau, fit.tuning["lambda"].to_numpy()
    peer, theirs = timed_in_r(session, lambda: session.call("het_fit", *arguments), 1)
    sizes = theirs["coefficients"][1:].any(axis=1).sum(axis=0)
    np.testing.assert_equal(fit.tuning["size"].to_numpy(), sizes)
    return ratio_row("`rq_het` tuned on a validation sample, n=500, p=100, against R", ours, peer)


def main() -> None:
    warnings.simplefilter("ignore", qr.SelectionWarning)
    with r.Session() as session:
        print(describe_machine(session), end="\n\n")
        print_table(["Work", "pyqrsel", "Peer", "Ratio"], [_dantzig(), _het(session)])


if __name__ == "__main__":
    main()

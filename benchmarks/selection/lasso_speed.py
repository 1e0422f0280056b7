"""The lasso at 50 values of λ, down to a tenth of the largest, beside hdqr and hqreg from CRAN.

Both peers approximate. A gap is the most by which a peer's objective exceeds ours, on columns that
are standardized beforehand. Times are the least CPU times of several runs.
"""

import argparse
import time
import warnings
from collections.abc import Callable

import numpy as np

import pyqrsel as qr
from benchmarks.data import regression
from benchmarks.timing import describe_machine, print_table
from pyqrsel import r
from pyqrsel.core.types import Floats
from pyqrsel.selection.penalized.result import PenalizedSelection

_SHAPES = ("200x1000", "300x300", "500x10000", "1000x1000", "2000x100", "5000x500", "10000x200")
_PEERS = {
    "hdqr": "hdqr::hdqr(x, y, tau, lambda = grid); beta <- rbind(fit$b0, as.matrix(fit$beta))",
    "hqreg": 'hqreg::hqreg(x, y, "quantile", tau = tau, lambda = grid); beta <- fit$beta',
}
_TIMED = """function(x, y, tau, grid) {{
  seconds <- c()
  while (length(seconds) < 2 || (length(seconds) < 7 && sum(seconds) < 2))
    seconds <- c(seconds, sum(system.time({{ fit <- {} }})[1:2]))
  list(seconds = min(seconds), beta = unname(beta))
}}"""


def problem(n: int, p: int, tau: float) -> tuple[Floats, Floats, Floats]:
    """x, y and the values of λ."""
    x, y = regression(n, p + 1)
    x = (x[:, 1:] - x[:, 1:].mean(axis=0)) / x[:, 1:].std(axis=0)
    top = np.abs((tau - (y < np.quantile(y, tau))) @ x).max() / n
    return x, y, np.geomspace(top, top / 10, 50)


def _least_time(work: Callable[[], object]) -> float:
    seconds = []
    for _ in range(7):
        start = time.process_time()
        work()
        seconds.append(time.process_time() - start)
    return min(seconds)


def _row(session: r.Session, shape: str, tau: float) -> list[str]:
    n, p = map(int, shape.split("x"))
    x, y, grid = problem(n, p, tau)

    def fit() -> PenalizedSelection:
        return qr.rq_pen(x, y, tau=tau, lambda_=grid, select="qbic", standardize=False, max_size=p)

    def objectives(beta: Floats) -> Floats:
        residuals = y[:, None] - beta[0] - x @ beta[1:]
        losses = (residuals * (tau - (residuals < 0.0))).mean(axis=0)
        return np.asarray(losses + grid * np.abs(beta[1:]).sum(axis=0))

    path = fit().coefficient_path.to_numpy()
    ours, cells, times = _least_time(fit), [], []
    for code in _PEERS.values():
        found = session.call(_TIMED.format(code), x, y, tau, grid)
        gaps = objectives(found["beta"]) / objectives(path) - 1.0
        assert gaps.min() > -1e-9
        times.append(float(found["seconds"]))
        cells.append(f"{times[-1]:.3g} s ({gaps.max():.2%})")
    slopes = np.count_nonzero(path[1:, -1])
    return [f"{n:,} × {p:,}", str(slopes), f"{ours:.3g} s", *cells, f"{min(times) / ours:.2f}×"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", default=_SHAPES, metavar="NxP", help="the shapes")
    parser.add_argument("--tau", type=float, default=0.5)
    options = parser.parse_args()
    warnings.simplefilter("ignore", qr.SelectionWarning)
    with r.Session() as session:
        if missing := [name for name in _PEERS if name not in session.versions(name)]:
            return print(f"Skipped: R lacks {' and '.join(missing)}.")
        print(describe_machine(session), end="\n\n")
        header = ["Shape", "Slopes", "pyqrsel", *(f"{name} (gap)" for name in _PEERS), "Ratio"]
        return print_table(header, (_row(session, shape, options.tau) for shape in options.only))


if __name__ == "__main__":
    main()

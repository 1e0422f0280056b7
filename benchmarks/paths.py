"""The exact path against quantreg's, on the same data in the same run."""

import numpy as np

import pyqrsel as qr
from benchmarks.data import regression
from benchmarks.timing import describe_machine, print_table, ratio_row, timed, timed_in_r
from pyqrsel import r


def _row(session: r.Session, n: int, p: int, penalty: float | None) -> tuple[str, ...]:
    x, y = regression(n, p)
    l1 = None if penalty is None else np.append(0.0, np.full(p - 1, penalty))
    ours, path = timed(lambda: qr.rq_path(x, y, l1=l1))
    peer, theirs = timed_in_r(session, lambda: session.rq_path(x, y, l1=l1))
    middles = (theirs.breakpoints[1:-2] + theirs.breakpoints[2:-1]) / 2
    np.testing.assert_allclose(path.coef(middles), theirs.coefficients[:, 1:-1], atol=1e-8)
    work = f"Path, n={n:,}, p={p}" + ("" if penalty is None else f", l1={penalty:g}")
    return ratio_row(work, ours, peer)


def main() -> None:
    with r.Session() as session:
        print(describe_machine(session), end="\n\n")
        cases = [(5000, 10, None), (200, 400, 20.0), (200, 400, 8.0)]
        rows = (_row(session, *case) for case in cases)
        print_table(["Work", "pyqrsel", "quantreg", "Ratio"], rows)


if __name__ == "__main__":
    main()

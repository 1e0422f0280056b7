"""SCAD at n = p = 300 and 50 λ against the R reference, which takes about 8 minutes."""

import warnings
from collections.abc import Iterator

import numpy as np

import pyqrsel as qr
from benchmarks.timing import describe_machine, print_table, ratio_row, timed, timed_in_r
from parity.reference import load
from pyqrsel import r


def _rows(session: r.Session) -> Iterator[tuple[str, ...]]:
    sample = qr.datasets.sherwood_wang("t3", seed=1)
    x, z, y = sample.x[:, :300], sample.x[:, 300:], sample.y
    top = qr.rq_pen(x, y, select="qbic", standardize=False).tuning["lambda"][0]
    grid = np.geomspace(top, 0.05 * top, 50)

    options = {"penalty": "scad", "select": "qbic", "smooth": sample.smooth, "standardize": False}
    ours, scad = timed(lambda: qr.rq_pen(sample.x, y, lambda_=grid, **options))  # type: ignore[call-overload]
    load(session, "penalized")
    peer, fit = timed_in_r(
        session, lambda: session.call("penalized_fit", x, y, 0.5, grid, "scad", z=z), 1
    )
    np.testing.assert_allclose(scad.tuning["criterion"], fit["qbic"][0], atol=1e-7)
    yield ratio_row("SCAD with QBIC and two smooth terms, against the R reference", ours, peer)


def main() -> None:
    warnings.simplefilter("ignore", qr.SelectionWarning)
    with r.Session() as session:
        print(describe_machine(session), end="\n\n")
        print_table(["Work", "pyqrsel", "Peer", "Ratio"], _rows(session))


if __name__ == "__main__":
    main()

"""A typed program that scans genotypes."""

from typing import assert_type

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import pyqrsel as qr


def main() -> None:
    rng = np.random.default_rng(0)
    genotypes = rng.binomial(2, 0.3, (200, 10))
    data = {"y": genotypes[:, 0] + rng.normal(size=200), "z": rng.normal(size=200)}
    scan = assert_type(qr.rq_scan("y ~ 1", data, genotypes, tau=[0.25, 0.75]), qr.Scan)
    assert_type(qr.rq_scan(["y ~ 1", "z ~ 1"], data, genotypes)["z"], qr.Scan)
    assert_type(scan.table, pd.DataFrame)
    assert_type(scan.inflation, float)
    assert_type(scan.plot("qq"), Figure)
    assert_type(scan.effects().tidy(), pd.DataFrame)
    assert_type(scan.select().alternatives()["x1"][:0].count("x2"), int)

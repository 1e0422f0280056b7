"""A typed program that calls the small tools of quantreg."""

from typing import assert_type

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import NDArray

import pyqrsel as qr

Floats = NDArray[np.float64]


def main() -> None:
    rng = np.random.default_rng(0)
    months = pd.period_range("2001-01", periods=121, freq="M")
    data = pd.DataFrame({"x": rng.uniform(size=121), "y": rng.standard_t(3, 121)}, months)

    one = qr.dynrq("y ~ L(y, 1:2) + trend(y)", data=data, start=(2002, 1), end="2010-06")
    assert_type(one.coefficients, pd.Series)
    assert_type(one.predict(data), pd.Series)
    assert_type(qr.dynrq("y ~ L(y)", [0.3, 0.6], data["y"]).coefficients, pd.DataFrame)

    local = qr.lprq(data["x"], data["y"], h=0.2, tau=0.7, m=10)
    assert_type(local.fv, Floats)
    assert_type(local.plot(), Figure)

    assert_type(qr.rq_process("y ~ x", data, [0.25, 0.5, 0.75]).Vhat, pd.DataFrame)
    test = qr.khmaladze_test("y ~ x", data, nullH="location-scale", R=19, seed=1)
    assert_type(test.pvalue, float)
    assert_type(test.THn, pd.Series)

    assert_type(qr.hill("y ~ x", 0.9, data).xi, float)
    assert_type(qr.pickands("y ~ x", 0.1, data).summary(B=20, seed=1).z, pd.Series)
    assert_type(qr.pareto_test("y ~ x", 0.9, data, "Pickands", B=20, seed=1).draws, Floats)

    assert_type(qr.qrisk(rng.normal(0.07, 0.05, (53, 3))).pihat, pd.Series)
    assert_type(qr.kuantile(data["y"], [0.1, 0.9], type=6), pd.Series)
    assert_type(qr.kuantile(data["y"], names=False), Floats)
    counts = pd.Series([0, 1, 1, 4])
    assert qr.dither(counts, "right", 1.0, seed=1).index.equals(counts.index)
    assert_type(qr.dither([1, 2, 2], seed=1), Floats)

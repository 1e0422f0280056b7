"""A typed program that fits nonlinear models."""

from typing import assert_type

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import NDArray

import pyqrsel as qr

Floats = NDArray[np.float64]


def power(income: Floats, a: float, b: float) -> Floats:
    return a * income**b


def main() -> None:
    data = qr.datasets.engel()
    fit = qr.nlrq("foodexp ~ a * income^b", data, {"a": 1, "b": 1}, control={"maxiter": 50})
    assert_type(fit.coefficients, pd.Series)
    assert_type(fit.deviance, float)
    assert_type(fit.converged, bool)
    assert_type(fit.AIC(), float)
    assert_type(fit.predict({"income": [500.0]}), pd.Series)
    assert_type(fit.summary(seed=1, R=10, bsmethod="wxy"), qr.RqSummary)

    fits = qr.nlrq(power, data, fit.coefficients, [0.25, 0.75], response="foodexp")
    assert_type(fits.residuals, pd.DataFrame)
    assert_type(fits.logLik(), pd.Series)
    assert_type(fits.summary(seed=1, R=10), qr.RqSummaries)
    assert_type(fits.tidy(seed=1, R=10), pd.DataFrame)
    assert_type(fits.glance(), pd.DataFrame)
    assert_type(fits.plot(), Figure)

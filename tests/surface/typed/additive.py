"""Additive models, as a type checker sees them."""

from typing import assert_type

import pandas as pd

import pyqrsel as qr
from pyqrsel.sklearn import RqssRegressor


def main() -> None:
    engel = qr.datasets.engel()
    fit = qr.rqss("foodexp ~ qss(income, lambda = 500)", 0.5, engel)
    assert_type(fit.coefficients, pd.Series)
    assert_type(fit.AIC(), float)
    assert_type(fit.summary(), qr.RqssSummary)
    assert_type(fit.predict(engel, "confidence"), pd.DataFrame)

    fits = qr.rqss("foodexp ~ qss(income)", [0.25, 0.75], engel, select="sic")
    assert_type(fits.predict(engel), pd.DataFrame)
    assert_type(fits.fidelity, pd.Series)
    assert_type(fits.summary(), qr.RqssSummaries)

    model = RqssRegressor(alpha=500).fit(engel[["income"]], engel.foodexp)
    assert_type(model.tau_, float)

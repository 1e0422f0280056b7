"""A typed program with a panel and an instrument."""

from typing import assert_type

import numpy as np
import pandas as pd

import pyqrsel as qr


def main() -> None:
    y, x, z = np.random.default_rng(0).normal(size=(3, 600))
    data = {"y": y, "x": x + z, "z": z, "id": np.arange(600) // 30}
    panel = qr.rq_panel("y ~ x | id", [0.25, 0.75], data, jackknife=False)
    assert_type(panel.coefficients, pd.DataFrame)
    assert_type(panel.summary().bse, pd.DataFrame)
    assert_type(panel.fixed_effects()["id"], pd.DataFrame)
    fit = qr.rq_iv("y ~ 1 | x ~ z", 0.5, data, cluster="id")
    assert_type(fit.summary().bse, pd.Series)
    assert_type(fit.robust_conf_set(), list[tuple[float, float]])

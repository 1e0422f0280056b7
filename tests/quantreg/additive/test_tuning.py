"""The choice of λ in tails, on ties and under weights. Its mean error is in the benchmarks."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyqrsel as qr


def test_a_line_stays_a_line_in_a_long_tail():
    rng = np.random.default_rng(1)
    x = rng.uniform(0, 10, 500)
    fit = qr.rqss("y ~ qss(x)", 0.95, {"x": x, "y": x + rng.exponential(size=500)}, select="sic")
    assert fit.edf <= 4
    assert np.sqrt(np.mean((fit.fitted_values - (x - np.log(0.05))) ** 2)) < 0.5


@pytest.mark.parametrize("seed", [0, 11])
def test_a_chance_run_without_zeros_does_not_lift_a_low_quantile(seed):
    """At least 30% of the responses are 0 at every x."""
    x, u = np.random.default_rng(seed).random((2, 500))
    y = -(1 + x) * np.log(np.minimum((1 - u) / (0.3 + 0.4 * x), 1))
    fit = qr.rqss("y ~ qss(x)", 0.02, {"x": x, "y": y}, select="sic")
    assert_allclose(fit.fitted_values, 0, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("select", ["sic", "cv"])
def test_neither_copies_of_rows_nor_the_unit_of_the_weights_change_the_curve(select):
    rng = np.random.default_rng(2)
    data = pd.DataFrame({"x": rng.random(60), "w": rng.lognormal(size=60)})
    data["y"] = np.sin(6 * data.x) + 0.4 * rng.normal(size=60)
    cases = (data, "w"), (data.loc[data.index.repeat(10)], "w / 10"), (data, "1000 * w")
    plain, *others = (qr.rqss("y ~ qss(x)", 0.47, *case, select=select) for case in cases)
    for fit in others:
        assert_allclose(fit.predict(data), plain.predict(data), atol=1e-6)

"""A difference from R's Portnoy process is excused only where the grids differ."""

import numpy as np
import pandas as pd
import pytest

import pyqrsel as qr
from pyqrsel.r import Outcome
from pyqrsel.r.judging.models.censored import judge


@pytest.mark.parametrize(
    ("shift", "outcome"), [(0.0, Outcome.FAILED), (1e-4, Outcome.R_DEFECT)], ids=["same", "later"]
)
def test_a_nearby_column_fails_on_the_same_grid(shift, outcome):
    rng = np.random.default_rng(0)
    x, error, limit = rng.normal(size=(3, 200))
    data = pd.DataFrame({"x": x, "y": np.minimum(x + error, 1 + limit)})
    fit = qr.crq("Surv(y, event) ~ x", data=data.assign(event=x + error <= 1 + limit))
    theirs = fit.sol.to_numpy(copy=True)
    theirs[0, 1:] += shift
    theirs[1, 10] += 1e-3
    assert judge(fit, {"sol": theirs}).outcome is outcome

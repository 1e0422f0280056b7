"""A fit on worker processes, one of which dies."""

import os

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import pyqrsel as qr
from benchmarks.cluster import local_client


@pytest.mark.slow
def test_a_worker_lost_during_the_fit_changes_nothing(tmp_path):
    rng = np.random.default_rng(3)
    data = pd.DataFrame({"x": rng.normal(size=120_000), "g": rng.choice(list("abc"), 120_000)})
    data["y"] = data.x + rng.standard_t(3, len(data))
    dd.from_pandas(data, 6).to_parquet(tmp_path / "data", compute_kwargs={"scheduler": "sync"})
    visits = tmp_path / "visits"

    def die_in_the_pass_for_the_band(part):
        if len(part) and part.index[-1] == 119_999:
            with visits.open("a") as file:
                print(os.getpid(), file=file)
            if len(visits.read_text().split()) == 3:
                os._exit(1)
        return part

    with (
        local_client(),
    ):
        frame = dd.read_parquet(tmp_path / "data")
        frame = frame.map_partitions(die_in_the_pass_for_the_band, meta=frame._meta)
        fit = qr.rq("y ~ x + g", 0.3, frame)
        errors, residuals = fit.summary("ker").bse, fit.residuals.compute()
    processes = visits.read_text().split()
    assert len(processes) > 4
    assert processes[2] not in processes[3:]
    assert str(os.getpid()) not in processes
    expected = qr.rq("y ~ x + g", 0.3, data)
    np.testing.assert_allclose(fit.coefficients, expected.coefficients, rtol=1e-9)
    np.testing.assert_allclose(errors, expected.summary("ker").bse, rtol=1e-9)
    np.testing.assert_allclose(residuals, expected.residuals, atol=1e-9)

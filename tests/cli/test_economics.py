"""`pyqrsel panel` and `pyqrsel iv`."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyqrsel as qr
from tests.support.panels import panel

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.fixture
def data(cli):
    rows = panel()
    rows.assign(d=rows.z + rows.x).to_csv("data.csv", index=False)
    return qr.read_table("data.csv")


def stored_table(fit, **options):
    stored = json.loads(Path("out.json").read_text())
    table, expected = (
        t.set_index(["term", "tau"]) for t in (pd.DataFrame(stored["table"]), fit.tidy(**options))
    )
    assert_allclose(table[expected.columns], expected)
    return stored


@pytest.mark.parametrize(
    ("flags", "arguments"),
    [
        (
            "--no-jackknife --cluster=id --cluster=plant",
            {"jackknife": False, "cluster": ["id", "plant"]},
        ),
        ("--time=plant --weights=w", {"time": "plant", "weights": "w"}),
        (
            "--method=penalized --lambda=2 --tau-weights=1,3 --R=20",
            {"method": "penalized", "lambda_": 2, "tau_weights": [1, 3]},
        ),
    ],
)
def test_panel_writes_what_python_gives(cli, data, flags, arguments):
    formula, files = "y ~ x + z | id + year", ["--output=out.json", "--save=model.json"]
    done = cli("panel", "data.csv", formula, "--tau=0.7,0.3", *flags.split(), *files)
    fit = qr.rq_panel(formula, [0.7, 0.3], data, **arguments)
    stored = stored_table(fit, R=20)
    assert (stored["persons"], stored["singletons"], stored["method"]) == (30, 0, fit.method)
    assert "Fixed effects: id (30), year (8)" in done.out
    assert_allclose(qr.load("model.json").predict(data), fit.predict())


def test_iv_writes_what_python_gives(cli, data):
    flags = [
        "--tau=0.3,0.7",
        "--cluster=id",
        "--conf-level=0.9",
        "--output=out.json",
        "--plot=a.png",
    ]
    done = cli("iv", "data.csv", "y ~ 1 | d ~ z", *flags)
    fit = qr.rq_iv("y ~ 1 | d ~ z", [0.3, 0.7], data, cluster="id")
    stored = stored_table(fit, alpha=0.1)
    assert_allclose(
        [one["set"] for one in stored["robust_sets"]], [*fit.robust_conf_set(0.1).values()]
    )
    assert_allclose([one["effects"]["d"] for one in stored["solutions"]], fit.solutions.d)
    assert np.isclose(stored["first_stage"][0]["F"], fit.first_stage.F.item())
    assert "90% sets that hold with weak instruments" in done.out
    assert Path("a.png").stat().st_size > 1000

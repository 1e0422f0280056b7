"""`pyqrsel effect`, and the effects and error rates of `pyqrsel select`."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyqrsel as qr

FORMULA = "y ~ . - firm"


@pytest.fixture
def data(cli):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(200, 5)), columns=["a", "b", "c", "e", "d"])
    data = data.assign(d=data.d + data.a, firm=np.arange(200) // 2)
    data.assign(y=data.d + data.b + rng.normal(size=200)).to_csv("data.csv", index=False)
    return qr.read_table("data.csv")


@pytest.mark.parametrize("tau", [[0.5], [0.25, 0.75]])
def test_effect_writes_what_python_gives(cli, data, tau):
    flags = ["--target=d", "--target=c", "--cluster=firm", f"--tau={','.join(map(str, tau))}"]
    done = cli("effect", "data.csv", FORMULA, *flags, "--output=out.json", "--plot=out.png")
    stored = json.loads(Path("out.json").read_text())
    fit = qr.rq_effect(FORMULA, data, ["d", "c"], tau, cluster="firm")
    table = pd.DataFrame(stored["table"]).set_index(["term", "tau"])
    expected = fit.tidy().set_index(["term", "tau"])
    assert_allclose(table[expected.columns], expected)
    assert stored["controls"] == fit.controls
    assert "Controls: 'a'" in done.out
    assert Path("out.png").stat().st_size > 1000
    if len(tau) > 1:
        bands = fit.bands().set_index(["term", "tau"])
        assert_allclose(table.uniform_low, bands.uniform_low[table.index])
        assert stored["constancy"]["d"] == fit.test_process("d").p_value


@pytest.mark.slow
def test_select_reports_effects_under_fdr_and_blocks(cli, data):
    done = cli("select", "data.csv", FORMULA, "--fdr=0.1", "--block=2", "--output=out.json")
    stored = json.loads(Path("out.json").read_text())
    summary = qr.rq_global(FORMULA, data, fdr=0.1, block=2).summary()
    pd.testing.assert_frame_equal(pd.DataFrame(stored["effects"]), summary.effects)
    assert (stored["fdr"], stored["block"]) == (0.1, 2)
    assert stored["alternatives"] == summary.alternatives
    assert "Effects, with 95% intervals" in done.out
    assert "95% intervals" not in cli("select", "data.csv", FORMULA, "--no-effects").out

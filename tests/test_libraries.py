"""One use of each library that we depend on. scripts/check_lowest.py runs this on their oldest."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyqrsel as qr
from pyqrsel.cli import main

ENGEL_MEDIAN = [81.48224742, 0.56018055]  # from R


@pytest.mark.slow
@pytest.mark.usefixtures("figures")
def test_a_fit_with_inference_and_a_plot():
    fit = qr.rq("foodexp ~ income", data=qr.datasets.engel())
    assert_allclose(fit.coefficients, ENGEL_MEDIAN)
    assert_allclose(fit.summary("boot", seed=42, n_jobs=2).bse, [28.327265, 0.035411], atol=1e-6)
    assert fit.plot_fit().axes[0].get_xlabel() == "income"


def test_selection_on_the_simplex_and_on_highs(capsys):
    rng = np.random.default_rng(1)
    x = rng.normal(size=(80, 6))
    y = 4 * x[:, 2] + rng.normal(size=80)
    assert qr.rq_global(x, y, progress=True).selected == ["x3"]
    assert "λ" in capsys.readouterr().err
    assert qr.rq_fused(x, y, lambda_=0.01).selected == ["x3"]


def test_the_command_line(tmp_path, capsys):
    qr.datasets.engel().to_csv(tmp_path / "engel.csv", index=False)
    fit = ["fit", str(tmp_path / "engel.csv"), "foodexp ~ income", "--output"]
    for arguments in (["select", "--help"], [*fit, str(tmp_path / "fit.json")]):
        with pytest.raises(SystemExit) as stop:
            main(arguments)
        assert not stop.value.code
    assert "--tau-range" in capsys.readouterr().out
    table = json.loads((tmp_path / "fit.json").read_text())["table"]
    assert_allclose([row["estimate"] for row in table], ENGEL_MEDIAN)


def test_an_estimator():
    pytest.importorskip("sklearn", reason="needs scikit-learn")
    from pyqrsel.sklearn import RqRegressor

    engel = qr.datasets.engel()
    model = RqRegressor().fit(engel[["income"]], engel.foodexp)
    assert_allclose([model.intercept_, *model.coef_], ENGEL_MEDIAN)

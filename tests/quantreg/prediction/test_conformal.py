"""Calibrated intervals. By exchangeability, a rank decides exactly who is covered."""

import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyqrsel as qr
from tests.support.every_model import DATA, MODELS, NEW, fitted, sample

HELD = sample(99, 2)


def covered(predictor, rows, level):
    ends = predictor.predict_interval(rows, level)
    return rows.y.between(ends.lower, ends.upper)


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
@pytest.mark.filterwarnings("ignore::pyqrsel.RDifferenceWarning")
def test_the_held_out_rows_are_covered_at_the_conformal_rank(name, tmp_path):
    censored = name in ("portnoy", "peng-huang", "powell")
    fitted(name).calibrate(HELD, HELD.y if censored else None).save(tmp_path / "m.json")
    model, n, before = qr.load(tmp_path / "m.json"), len(HELD) - (name == "dynrq"), None
    for level in (0.05, 0.5, 0.8, 0.9, 0.98):
        assert covered(model, HELD, level).sum() == math.ceil((n + 1) * level - 1e-9)
        ends = model.predict_interval(NEW, level).dropna()
        assert (ends.lower <= ends.upper).all()
        assert before is None or ((ends.lower <= before.lower) & (ends.upper >= before.upper)).all()
        before = ends


def test_beyond_two_levels_it_is_conformalized_quantile_regression():
    fit = qr.rq("log(y + 5) ~ x", [0.3, 0.7], DATA)
    low, high = fit.predict(HELD).to_numpy().T
    margin = np.sort(np.maximum(low - np.log(HELD.y + 5), np.log(HELD.y + 5) - high))[89]
    expected = fit.predict(NEW) + np.array([-margin, margin])
    assert_allclose(fit.calibrate(HELD).predict_interval(NEW), expected)


def test_an_overfitted_model_covers_new_rows():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(12_300, 100))
    y = x[:, 0] + rng.standard_t(3, len(x))
    fit = qr.rq("y ~ x", [0.05, 0.95], {"x": x[:300], "y": y[:300]})
    plain = fit.predict({"x": x[6300:]}).to_numpy()
    assert np.mean((plain[:, 0] <= y[6300:]) & (y[6300:] <= plain[:, 1])) < 0.65
    ends = fit.calibrate({"x": x[300:6300], "y": y[300:6300]}).predict_interval({"x": x[6300:]})
    assert np.mean((ends.lower <= y[6300:]) & (y[6300:] <= ends.upper)) == pytest.approx(
        0.9, abs=0.02
    )


@pytest.mark.filterwarnings("ignore::pyqrsel.NonUniqueWarning")
def test_a_discrete_response_is_never_covered_less():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"g": rng.choice(list("abc"), 600), "y": rng.poisson(1.0, 600) / 10})
    model = qr.rq("y ~ g", [0.1, 0.5, 0.9], data[:300]).calibrate(data[300:])
    for level in np.linspace(0.1, 0.95, 18):
        assert covered(model, data[300:], level).mean() >= level


def test_misuse_is_named():
    fit = fitted("rq")
    with pytest.raises(qr.InputError, match=r"calibrate\(held_out\).predict_interval"):
        fit.predict_interval(NEW)
    with pytest.raises(qr.InputError, match="at least 199 held-out rows"):
        fit.calibrate(HELD).predict_interval(NEW, 0.995)
    with pytest.raises(qr.InputError, match="no column 'y'"):
        fit.calibrate(HELD.drop(columns="y"))
    with pytest.raises(qr.InputError, match="uncensored"):
        fitted("portnoy").calibrate(HELD)
    for rows in (DATA[:50], pd.concat([DATA, HELD])):
        with pytest.warns(UserWarning, match="fitted to"):
            fit.calibrate(rows)

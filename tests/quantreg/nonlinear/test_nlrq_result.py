"""The rows that `nlrq` uses, what its result gives, and its refusals."""

import pickle

import numpy as np
import pandas as pd
import pytest

import pyqrsel as qr
from pyqrsel import r
from pyqrsel.r.judging.models.nonlinear import compare_fit

POWER, START = "foodexp ~ a * income^b", {"a": 1, "b": 1}


@pytest.fixture
def engel():
    return qr.datasets.engel().assign(g=np.resize(list("bca"), 235)).rename(index="h{}".format)


def test_subset_weights_and_missing_values_choose_the_rows(engel):
    counts = np.resize([1, 0, 3, 2], 235)
    engel.iloc[[2, 3], 0] = np.nan
    fit = qr.nlrq(POWER, engel, START, weights=counts, subset="g != 'c'", na_action="exclude")
    repeated = engel.iloc[np.repeat(np.arange(235), counts)].query("g != 'c'").dropna()
    same = qr.nlrq(POWER, repeated, START)
    np.testing.assert_allclose(fit.coefficients, same.coefficients, rtol=1e-7)
    assert fit.deviance == pytest.approx(same.rho)
    chosen, (a, b) = engel.query("g != 'c'"), fit.coefficients
    expected = chosen["foodexp"] - a * chosen["income"] ** b
    pd.testing.assert_series_equal(fit.residuals, expected, atol=1e-8)
    assert fit.residuals.isna().sum() == 2


def test_predictions_keep_constants_and_outlive_the_data(engel):
    data = {
        "foodexp": engel["foodexp"].to_numpy().copy(),
        "income": engel["income"].to_numpy().copy(),
    }
    fit = qr.nlrq("foodexp ~ a * (income / k)^b", data | {"k": 1000}, START, [0.9, 0.1])
    before, errors = fit.fitted_values, fit.summary(seed=1, R=9).bse
    for column in data.values():
        column[:] = 1.0
    fit = pickle.loads(pickle.dumps(fit))
    pd.testing.assert_frame_equal(fit.fitted_values, before)
    pd.testing.assert_frame_equal(fit.summary(seed=1, R=9).bse, errors)
    new = fit.predict({"income": [1000, np.nan, 1e-3]})
    np.testing.assert_allclose(new.iloc[:2], [fit.coefficients.loc["a"], [np.nan, np.nan]])
    assert new.iloc[2, 0] > new.iloc[2, 1]
    assert fit.predict({"income": [1e-3]}, rearrange=True).iloc[0].tolist() == sorted(new.iloc[2])


@pytest.mark.usefixtures("figures")
def test_the_plot_has_the_curve_of_each_level(engel):
    fit = qr.nlrq(POWER, engel, START, [0.25, 0.75], subset="income < 2000")
    lines = fit.plot().axes[0].lines
    for line, tau in zip(lines, [0.75, 0.25], strict=True):
        (a, b), (x, y) = fit.coefficients[tau], line.get_data()
        np.testing.assert_allclose(y, a * np.asarray(x) ** b)
        assert max(x) < 2000
    assert len(fit.summary(seed=1, R=9).plot().axes) == 2


def test_trace_prints_a_falling_objective(engel, capsys):
    fit = qr.nlrq(POWER, engel, START, trace=True)
    objectives = [float(line.split()[3]) for line in capsys.readouterr().out.splitlines()]
    assert objectives == sorted(objectives, reverse=True)
    assert objectives[0] == pytest.approx((engel["income"] - engel["foodexp"]).abs().sum() / 2)
    assert objectives[-1] == pytest.approx(fit.rho)


def test_compare_runs_weights_factors_and_levels_in_r(engel, r_session):
    formula, start = "log(foodexp) ~ a[g] + b * log(income)^k", {"a": [0, 0, 0], "b": 1}
    data = {**engel, "k": 1.5}
    fit = qr.nlrq(formula, data, start, [0.3, 0.6], weights="income", subset="income < 2000")
    assert compare_fit(fit, r_session).agrees
    fit = qr.nlrq("foodexp ~ SSmicmen(income, V, K)", engel)
    assert compare_fit(fit, r_session).agrees
    with pytest.warns(qr.ConvergenceWarning):
        short = qr.nlrq(POWER, engel, START, control={"maxiter": 1})
    assert compare_fit(short, r_session).outcome is r.Outcome.FAILED


def line(income, a, b):
    return a + b * income


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"start": None}, "start is missing"),
        ({"start": [1, 1]}, "by name"),
        ({"start": {"a": 1}}, "'b' has no start value"),
        ({"start": {"a": 1, "b": np.nan}}, "start value of 'b' is missing"),
        ({"start": START | {"c": 1}}, "start has 'c', which the model does not use"),
        ({"start": START | {"income": 1}}, "'income' is both a parameter and a column"),
        ({"start": {"a": [1, 1], "b": 1}}, "needs an index"),
        ({"formula": "foodexp ~ a * incme^b"}, "did you mean 'income'"),
        ({"formula": "foodexp ~ a * log(b * 4900 - income)"}, r"not finite \(nan\) in row 'h13\d'"),
        ({"formula": "foodexp ~ a + sqrt(b - 1)"}, "slope of the model in 'b' is not finite"),
        ({"formula": "foodexp ~ a[g] * income^b"}, "each of the 3 levels"),
        ({"formula": "foodexp ~ a[2] * income^b"}, "whole number from 1 to 1"),
        ({"formula": "foodexp ~ a * g + b"}, "g is text"),
        ({"formula": "foodexp ~ max(a, income) + b"}, r"write pmax\(\)"),
        ({"formula": "foodexp ~ system(a) + b"}, r"system\(\) is not supported"),
        ({"formula": "foodexp ~ pt(a) + b"}, "needs the argument 'df'"),
        ({"formula": "foodexp^b ~ a"}, "must not hold the parameter 'b'"),
        ({"formula": "g ~ a * income^b"}, "must be numeric"),
        ({"formula": "foodexp ~ SSmicmen(income, V, 2)", "start": None}, "a distinct name"),
        ({"formula": "foodexp ~ SSlogis(g == 'a', A, m, s)", "start": None}, "distinct values"),
        ({"tau": [0.5, 1]}, "strictly between"),
        ({"subset": [0]}, "2 parameters, but only 1 rows"),
        ({"weights": "-income"}, "negative value"),
        ({"control": {"tol": 1}}, "control has 'tol'"),
        ({"method": "br"}, "method must be one of"),
        ({"response": "foodexp"}, "go with a function"),
        ({"formula": line}, "needs response"),
        ({"formula": lambda income, a, b: income[:5], "response": "foodexp"}, r"shape \(235,\)"),
        (
            {"formula": line, "response": "foodexp", "jacobian": lambda: {"a": 1, "b": 1}},
            "jacobian does not match the model: its slope for 'b'",
        ),
    ],
)
def test_bad_input_names_its_cause(engel, change, message):
    with pytest.raises(qr.InputError, match=message):
        qr.nlrq(**{"formula": POWER, "data": engel, "start": START} | change)

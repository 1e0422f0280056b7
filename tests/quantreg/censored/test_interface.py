"""The response, bad input, summaries, printing, plots, and the comparison with R."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyqrsel as qr
from pyqrsel.r import Outcome
from pyqrsel.r.judging.models.censored import ask, compare_fit, judge

FORMULA = "Surv(y, event) ~ a + g"


@pytest.mark.parametrize(
    "response",
    [
        "survival::Surv(y, event + 0)",
        "Surv(y, event + 1)",
        "Surv(ev = t <= limit, time = pmin(t, limit), type = 'right')",
    ],
)
def test_rs_forms_of_the_response(sample, response):
    expected = qr.crq(FORMULA, data=sample()).sol
    assert_array_equal(qr.crq(f"{response} ~ a + g", data=sample()).sol, expected)


def test_a_dot_and_missing_events(sample):
    data = sample()[["y", "event", "a", "g"]]
    gaps = data.assign(event=data.event.astype(float).mask(data.index < 5))
    fit = qr.crq("Surv(y, event) ~ .", data=gaps, na_action="exclude")
    assert_array_equal(fit.sol, qr.crq(FORMULA, data=data[5:]).sol)
    assert fit.fitted_values.iloc[:, 0].isna().tolist() == [True] * 5 + [False] * 115
    with pytest.raises(qr.InputError, match=r"Surv\(y, event\) is missing in"):
        qr.crq(FORMULA, data=gaps, na_action="fail")


def test_an_offset_is_taken_off_the_times(sample):
    with pytest.warns(qr.RDifferenceWarning):
        fit = qr.crq("Surv(y, event) ~ g + offset(a)", data=sample())
    assert_array_equal(fit.sol, qr.crq("Surv(y - a, event) ~ g", data=sample()).sol)


@pytest.mark.parametrize(
    ("formula", "arguments", "cause"),
    [
        ("Surv(y, 0 * y) ~ a", {}, "no events"),
        (FORMULA, {"subset": "!event"}, "no events"),
        ("Surv(y, w) ~ a", {}, "0/1 or logical, but has the values 0, 1, 2, 3"),
        ("Surv(y, 2) ~ a", {}, "has the value 2: .* == 2$"),
        ("Surv(y, g) ~ a", {}, "0/1 or logical"),
        ("Surv(g, event) ~ a", {}, "must be numeric"),
        ("Surv(y / 0, event) ~ a", {}, "infinite"),
        ("y ~ a", {}, "must be Surv"),
        ("Surv(y, t, event) ~ a", {}, "two times"),
        ("Surv(y, event, type = 'interval') ~ a", {}, "type in Surv"),
        ("Surv(y, event & g != 'w') ~ g", {}, "do not determine 'gw'"),
        ("Surv(y, event) ~ a + I(2 * a)", {}, "singular"),
        (FORMULA, {"method": "Powell"}, "needs the response Curv"),
        (FORMULA, {"method": "Portnoy2"}, "use 'Portnoy'"),
        (FORMULA, {"method": "P"}, "method must be one of"),
        (FORMULA, {"grid": [0.5, 0.2]}, "increasing"),
        (FORMULA, {"grid": "pivot", "method": "Peng"}, "for Portnoy's method"),
        (FORMULA, {"start": "global"}, "does not take start"),
        ("Curv(y, limit) ~ a", {"taus": 0.5}, "censored on the left, but its limit is passed"),
        ("Curv(y, limit, 'right') ~ a", {}, "needs taus"),
        ("Curv(y, limit, 'right') ~ a", {"taus": 1}, "strictly between"),
        ("Curv(y, limit, 'right') ~ a", {"taus": 0.5, "start": [1.5]}, "start"),
        ("Curv(y, limit, 'right') ~ a * g * t", {"taus": 0.5, "start": "global"}, "hours"),
    ],
)
def test_bad_input_names_its_cause(sample, formula, arguments, cause):
    with pytest.raises(qr.InputError, match=cause):
        qr.crq(formula, data=sample(), **arguments)


def test_the_jackknife_refits_the_rows_that_r_would_keep_with_their_weights(sample):
    data = sample().assign(w=lambda d: d.w + 0.5)
    fit = qr.crq(FORMULA, data=data, weights="w", method="PengHuang")
    summary = fit.summary([0.3, 0.5], R=60, seed=5)
    kept = data.drop(qr.RRandom(5).sample(120, 22) - 1)
    refit = qr.crq(FORMULA, data=kept, weights="w", method="PengHuang")
    assert_allclose(summary.draws[:, :, 0], refit.coef([0.3, 0.5]), atol=1e-12)
    assert_array_equal(fit.summary([0.3, 0.5], R=60, seed=5, n_jobs=2).draws, summary.draws)
    assert_array_equal(fit.tidy([0.3, 0.5], R=60, seed=5).std_error, summary.bse.T.stack())


def test_resamples_without_an_estimate_are_counted(sample):
    data = sample().assign(rare=lambda d: d.index == d.y[d.event].idxmax())
    fit = qr.crq("Surv(y, event) ~ rare", data=data, method="PengHuang")
    with pytest.warns(UserWarning, match="resamples have no estimate"):
        (summary,) = fit.summary(0.3, R=30, bmethod="xy-pair", seed=1)
    rows = qr.RRandom(1).sample(120, 3600, replace=True).reshape(30, 120) - 1
    assert summary.NAs == (~data.rare.to_numpy()[rows].any(axis=1)).sum() > 3
    assert f"{summary.NAs} without an estimate" in repr(summary)


def test_a_standard_error_of_zero_is_questioned(sample):
    fit = qr.crq("Surv(y, event) ~ g", data=sample(400, digits=0), method="PengHuang")
    with pytest.warns(UserWarning, match="standard error is zero"):
        fit.summary(0.4, R=20, seed=1)


@pytest.mark.usefixtures("figures")
@pytest.mark.parametrize("response", ["Surv(y, event)", "Curv(y, limit, 'right')"])
def test_results_print_plot_pickle_and_keep_their_data(sample, response):
    data = sample(60)
    fit, censored = qr.crq(f"{response} ~ a", [0.3, 0.5], data), (~data.event).sum()
    before = fit.summary([0.3, 0.5], R=10, seed=1)
    data.iloc[:, 0] = 0.0
    fit = pickle.loads(pickle.dumps(fit))
    summary = pickle.loads(pickle.dumps(fit.summary([0.3, 0.5], R=10, seed=1)))
    assert repr(summary) == repr(before)
    assert f"60 rows, {censored} of them censored on the right" in fit._repr_html_()
    assert "Lower Bd" in summary._repr_html_()
    assert fit.glance().censored[0] == censored
    assert [panel.get_title() for panel in fit.plot().axes] == ["(Intercept)", "a"]
    assert_allclose(summary.plot("a").axes[0].lines[0].get_ydata(), fit.coef([0.3, 0.5]).loc["a"])


def test_the_comparison_with_r_tells_a_wrong_fit(sample, r_session):
    data = sample(300)
    for fit in (
        qr.crq("Surv(y, event) ~ a + g", data=data, weights="w + 1", subset="a < 2"),
        qr.crq("Surv(-y, event, type = 'left') ~ a", data=data, method="PengHuang"),
        qr.crq("Curv(y, limit, 'right') ~ a", [0.3, 0.5], data),
    ):
        assert compare_fit(fit, r_session)
    answer = ask(r_session, "Surv(y + 0.1, event) ~ a", data, method="Portnoy")
    assert judge(qr.crq("Surv(y, event) ~ a", data=data), answer).outcome is Outcome.FAILED
    better = {"coefficients": np.asarray(fit.coefficients)}
    fit._betas = fit._betas + 0.01
    assert judge(fit, better).outcome is Outcome.FAILED

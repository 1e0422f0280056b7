"""The standard errors of `rq_panel`, its warnings and its refusals."""

import re
import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.stats import norm

import pyqrsel as qr
from tests.support.panels import dummies, panel

pytestmark = pytest.mark.filterwarnings("ignore:the fitted scale is not positive")
FORMULA = "y ~ x + z | id + year"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("cluster", [None, "row"])
def test_default_intervals_cover_and_have_the_right_length(cluster):
    taus, tables = np.array([0.1, 0.5, 0.9]), []
    for seed in range(200):
        data = panel(seed, 100, 12).assign(row=lambda d: d.index)
        fit = qr.rq_panel(FORMULA, taus, data, weights="w", cluster=cluster)
        tables.append(fit.tidy().query("term == 'x'")[["estimate", "std_error"]].to_numpy())
    estimates, errors = np.moveaxis(tables, 2, 0)
    assert (np.abs(estimates - 1 - norm.ppf(taus) / 2) < 1.98 * errors).mean(axis=0).min() > 0.9
    assert_allclose(errors.mean(axis=0), estimates.std(axis=0), rtol=0.17)


@pytest.mark.parametrize("ways", [["id"], ["plant"], ["id", "plant"]])
def test_errors_at_the_mean_are_near_those_of_least_squares(ways):
    """With symmetric errors q is near zero at the median, and the effect of z is its β."""
    data = panel(1, 60, 40, kept=1.0).assign(plant=lambda d: (d.year + 7 * d.id) % 40)
    x = np.c_[data.z, data.x, dummies(data, "id")]
    groups = {"groups": data[ways].to_numpy().squeeze(), "use_correction": False}
    expected = sm.OLS(data.y.to_numpy(), x).fit(cov_type="cluster", cov_kwds=groups).cov_params()
    fit = qr.rq_panel("y ~ z + x | id", 0.5, data, jackknife=False)
    assert fit.summary(cluster=ways).bse["z"] == pytest.approx(expected[0, 0] ** 0.5, rel=0.04)


def test_tables_tests_and_bands_share_one_covariance():
    fit = qr.rq_panel(FORMULA, [0.2, 0.5, 0.8], panel(0, 60, 20))
    tidy, bands = (own.set_index(["term", "tau"]).sort_index() for own in (fit.tidy(), fit.bands()))
    assert_allclose(bands[["conf_low", "conf_high"]], tidy[["conf_low", "conf_high"]])
    assert fit.test("x = 0", tau=0.8).table.pvalue.item() == pytest.approx(tidy.p_value["x", 0.8])
    assert fit.test_process("x").p_value < 0.01 < fit.test_process("z").p_value
    assert fit.summary()[0].clusters == 60


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("method", ["dummies", "penalized", "canay"])
def test_the_bootstrap_matches_the_spread_over_samples(method):
    fits = [qr.rq_panel(FORMULA, 0.6, panel(seed, 50, 10), method=method) for seed in range(120)]
    errors = [fit.summary(R=20).bse["x"] for fit in fits[:12]]
    assert np.mean(errors) == pytest.approx(np.std([fit.coef()["x"] for fit in fits]), rel=0.2)


def heard(data, formula=FORMULA, tau=(0.1, 0.5, 0.9), **arguments):
    with warnings.catch_warnings(record=True) as found:
        warnings.simplefilter("always")
        qr.rq_panel(formula, list(tau), data, **arguments).tidy(R=20)
    return " ".join(str(one.message) for one in found)


def test_a_sound_panel_has_no_warning():
    assert heard(panel(0, 100, 40)) == ""


@pytest.mark.parametrize(
    ("data", "arguments", "message"),
    [
        (panel(0, 5000, 5, 1.0), {}, r"short for its size: for 'x' at tau = 0.1.*5 rows a person"),
        (panel(0, 3000, 20, 1.0), {"jackknife": False}, "Leave the jackknife on"),
        (panel(0, 100, 2, 1.0), {}, "2 rows a person. The jackknife needs four"),
        (panel(0, 100, 6, 1.0), {"method": "dummies"}, "too few for .* at tau = 0.1, 0.9"),
        (panel().assign(y=lambda d: d.y * d.x**4), {}, r"scale is not positive in \d+ of 192 rows"),
        (panel().assign(y=lambda d: d.y.mask(d.index == 7, 9999)), {}, "row 7 has"),
        (panel().assign(x=lambda d: d.x.mask(d.index == 7, 999)), {}, "row 7 .* variation of x"),
        (panel(), {"tau": [0.01, 0.5]}, "fewer than 5 rows lie beyond .* tau = 0.01, of 192"),
        (panel().assign(y=lambda d: d.y.clip(2)), {}, "discrete: .* have the value 2"),
        (panel().assign(x=lambda d: 1.0 * (d.id < 2) * (d.year > 1)), {}, "few effective clusters"),
    ],
)
def test_warnings(data, arguments, message):
    assert re.search(message, heard(data, **arguments))


def test_a_change_of_shape_is_noticed():
    data = panel(0, 200, 30, 1.0)
    data["y"] = data.y / 10 + data.x**2 * np.random.default_rng(1).normal(size=6000).clip(0) ** 2
    assert "more than the location and the scale" in heard(data)


def test_canay_is_questioned_where_persons_differ_in_spread():
    data = panel(0, 200, 30, 1.0)
    data["x"] += (spread := 1 + data.id / 40)
    data["y"] = data.x + spread * np.random.default_rng(1).normal(size=6000)
    assert "disagrees with the default method for 'x' at tau = 0.1, 0.9" in heard(
        data, method="canay"
    )


def test_a_treatment_that_starts_halfway_is_split_by_odd_and_even():
    data = panel(0, 60, 10, 1.0).assign(x=lambda d: 1.0 * (d.year >= 5) * (d.id % 2))
    with pytest.warns(RuntimeWarning, match="x does not vary within the earlier and later halves"):
        assert "Jackknife: odd and even periods" in repr(qr.rq_panel(FORMULA, 0.9, data))


@pytest.mark.parametrize("method", ["moments", "dummies", "penalized", "canay"])
def test_a_regressor_that_is_constant_within_persons_is_named(method):
    data = panel().assign(school=lambda d: 0.1 * (d.id % 7))
    with pytest.raises(qr.InputError, match="school is constant within each level of id"):
        qr.rq_panel("y ~ x + school | id + year", 0.5, data, method=method)


@pytest.mark.parametrize(
    ("formula", "arguments", "message"),
    [
        ("y ~ x + year | id + year", {}, "year is constant within each level of year"),
        ("y ~ x + I(year + id) | id + year", {}, "combination of the effects of 'id', 'year'"),
        ("y ~ x + z + I(x + id) | id", {}, "combination of 'x' and the effects of 'id'"),
        ("y ~ x", {}, "needs one bar"),
        ("y ~ 1 | id", {}, "no regressor"),
        ("y ~ x | id | z ~ w", {}, "use rq_iv"),
        ("y ~ x | id * year", {}, "not a set of effects"),
        ("y ~ x | idd", {}, "no column 'idd'"),
        ("y ~ x | z", {}, "no row shares its level of z"),
        ("y ~ x | id", {"subset": "id == 1"}, "id has one level only"),
        ("I(2 * x + id) ~ x | id", {}, "fit the response exactly"),
        ("y ~ x | id", {"tau": -1}, "strictly between 0 and 1"),
        ("y ~ x | id", {"lambda_": 1}, "only for method='penalized'"),
        ("y ~ x | id", {"method": "penalized", "lambda_": 0}, "lambda_"),
        ("y ~ x | id", {"method": "penalized", "tau_weights": [1, 2]}, "tau_weights"),
        ("y ~ x | id", {"time": "year", "jackknife": False}, "only for the jackknife"),
    ],
)
def test_refusals(formula, arguments, message):
    with pytest.raises(qr.InputError, match=message):
        qr.rq_panel(formula, data=panel(), **arguments)

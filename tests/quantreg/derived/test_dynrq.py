"""Lags follow time. The expected designs are built with pandas on the complete series."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyqrsel as qr
from pyqrsel import r

N, TAU = 90, 0.37
MONTHS = pd.period_range("2001-03", periods=N, freq="M")
FORMULA = "y ~ L(y, 1:2) + d(x, 3) + L(L(x), 3)"
INDEXES = {
    "periods": MONTHS,
    "quarters": pd.period_range("2001Q2", periods=N, freq="Q"),
    "two months": pd.period_range("2001-02", periods=N, freq="2M"),
    "month starts": MONTHS.to_timestamp(),
    "month ends": pd.date_range("2001-03", periods=N, freq=pd.offsets.MonthEnd()),
    "last weekdays": pd.date_range("2001-03", periods=N, freq=pd.offsets.BMonthEnd()),
    "years": pd.date_range("1901", periods=N, freq=pd.offsets.YearEnd()),
    "weeks": pd.date_range("2001-03", periods=N, freq="W"),
    "weekdays": pd.bdate_range("2001-03", periods=N),
    "days over a clock change": pd.date_range("2021-03", periods=N, tz="Europe/Paris"),
    "hours over one": pd.date_range("2021-10-30", periods=N, freq="60min", tz="Europe/Paris"),
    "dates": pd.Index(pd.date_range("2001-03", periods=N).date),
    "every fifth": pd.Index(1503 + 5 * np.arange(N)),
}


def series(index=MONTHS):
    y, x = np.random.default_rng(0).standard_t(3, (2, N))
    return pd.DataFrame({"y": y + x, "x": x}, index)


def by_hand(data):
    y, x = data["y"], data["x"]
    return data.assign(a=y.shift(1), b=y.shift(2), c=x - x.shift(3), e=x.shift(4))


@pytest.mark.parametrize("name", INDEXES)
def test_gaps_missing_values_and_shuffled_rows(name):
    data = series(INDEXES[name])
    data.iloc[60, 0] = np.nan
    kept = ~np.isin(np.arange(N), [10, 31, 32])
    blanked = data.copy()
    blanked[~kept] = np.nan
    expected = qr.rq("y ~ a + b + c + e", TAU, by_hand(blanked))
    given = data[kept].sample(frac=1, random_state=1)
    fit = qr.dynrq(FORMULA, TAU, given)
    assert_allclose(fit.coefficients, expected.coefficients)
    assert fit.residuals.index.equals(expected.residuals.index)
    assert_allclose(fit.predict(given), expected.predict(by_hand(blanked)).loc[given.index])


def test_a_declared_calendar_makes_holidays_no_gaps():
    days = pd.bdate_range("2020-01-01", periods=N, freq="C", holidays=["2020-01-20", "2020-04-10"])
    data = series(days)
    fit = qr.dynrq("y ~ L(y) + trend(y)", TAU, data.iloc[10:60])
    a, b, c = fit.coefficients
    assert len(fit.residuals) == 49
    assert_allclose(fit.predict(data), a + b * data["y"].shift() + c * (np.arange(N) - 9))


@pytest.mark.filterwarnings("ignore:few effective clusters")
def test_the_result_serves_as_one_of_rq():
    data = series().assign(w=1.0 + np.arange(N) % 3, g=np.arange(N) % 60)
    shuffled = data.sample(frac=1, random_state=2)
    options = {"subset": "x < 2", "weights": "w"}
    fit = qr.dynrq(FORMULA, [TAU, 0.7], shuffled, **options)
    expected = qr.rq("y ~ a + b + c + e", [TAU, 0.7], by_hand(data), **options)
    shuffled.iloc[:, :] = 0
    fit = pickle.loads(pickle.dumps(fit))
    assert list(fit.tidy()["term"][1:3]) == ["L(y, 1:2)1", "L(y, 1:2)2"]
    for how in ({"se": "ker"}, {"cluster": "g"}, {"se": "boot", "R": 20, "seed": 1}):
        ours, theirs = (one.tidy(**how).drop(columns="term") for one in (fit, expected))
        assert_allclose(ours, theirs)
    assert_allclose(qr.anova(fit, se="ker").table, qr.anova(expected, se="ker").table)
    assert_allclose(fit.augment()[["d(x, 3)", ".resid"]], expected.augment()[["c", ".resid"]])
    assert "dynrq(" in repr(fit)


def test_arrays_are_for_the_rows_as_given():
    data = series().assign(w=1.0 + np.arange(N) % 4).iloc[::-1]
    fit = qr.dynrq("y ~ L(y)", TAU, data, (data["x"] < 1).to_numpy(), data["w"].to_numpy())
    expected = qr.rq("y ~ a", TAU, by_hand(data.iloc[::-1]), "x < 1", "w")
    assert_allclose(fit.coefficients, expected.coefficients)


def test_nested_models_in_one_window():
    fits = [
        qr.dynrq(f, TAU, series(), start="2002", end="2007")
        for f in ("y ~ L(y) + L(x, 4)", "y ~ L(y)")
    ]
    rows = by_hand(series()).loc["2002":"2007"]
    expected = [qr.rq(f, TAU, rows) for f in ("y ~ a + e", "y ~ a")]
    assert_allclose(qr.anova(*fits, se="ker").table, qr.anova(*expected, se="ker").table)


def test_trends_and_seasons_go_on_into_the_future():
    fit = qr.dynrq("y ~ trend(y) + harmon(y)", TAU, series())
    future = pd.DataFrame(index=pd.period_range("2011-01", periods=3, freq="M"))
    angle = 2 * np.pi * np.arange(3) / 12
    x = np.column_stack([np.ones(3), np.arange(119, 122) / 12, np.cos(angle), np.sin(angle)])
    assert_allclose(fit.predict(future), x @ fit.coefficients.to_numpy())


def test_the_week_starts_on_monday():
    days = pd.date_range("2024-01-03", periods=N)
    fit = qr.dynrq("y ~ x + season(y)", TAU, series(days), frequency=7)
    assert_array_equal(fit._design.x[:, -1], days.day_name() == "Sunday")


def test_other_terms_around_lags():
    data = series().assign(g=np.random.default_rng(3).choice(list("abc"), N))
    fit = qr.dynrq("d(y) ~ . + poly(L(y), 2) + L(g) + L(x > 0)", TAU, data, na_action="fail")
    hand = by_hand(data).assign(h=data["g"].shift(), p=data["x"].shift() > 0).iloc[1:]
    expected = qr.rq("I(y - a) ~ x + g + a + I(a^2) + h + p", TAU, hand)
    assert_allclose(fit.rho, expected.rho)
    assert_allclose(fit.predict(data.iloc[:9]).iloc[1:], fit.fitted_values.iloc[:8])
    assert list(fit.coefficients.index[-3:]) == ["L(g)b", "L(g)c", "L(x > 0)TRUE"]


UNEVEN = pd.Timestamp("2020") + pd.to_timedelta(np.cumsum(np.resize([2, 3, 7], N)), "D")


@pytest.mark.parametrize(
    ("formula", "index", "options", "message"),
    [
        ("y ~ L(y)", MONTHS[[0, *range(N - 1)]], {}, "same period"),
        ("y ~ L(y)", UNEVEN, {}, "no clear frequency"),
        ("y ~ L(y)", MONTHS.astype(str), {}, "dates, periods or whole numbers"),
        ("y ~ L(y)", MONTHS[1:].insert(0, pd.NaT), {}, "missing time"),
        ("y ~ L(y, 0.5)", MONTHS, {}, "whole numbers"),
        ("y ~ L(y, 500)", MONTHS, {}, "no row has"),
        ("y ~ L(z)", MONTHS, {}, "no column 'z'"),
        ("y ~ season(y)", pd.RangeIndex(N), {}, "frequency=7"),
        ("y ~ season(y, 13)", MONTHS, {}, "ref must be"),
        ("y ~ harmon(y, 7)", MONTHS, {}, "at most half"),
        ("y ~ L(y)", MONTHS, {"start": "2030"}, "no row lies"),
        ("y ~ L(y)", MONTHS, {"start": "soon"}, "not a time"),
        ("y ~ L(y)", INDEXES["weeks"], {"start": 2002}, "must be a date"),
    ],
)
def test_bad_input(formula, index, options, message):
    with pytest.raises(qr.InputError, match=message):
        qr.dynrq(formula, TAU, series(index), **options)


def test_new_rows_must_be_on_the_clock_of_the_fit():
    data = series(INDEXES["weeks"])
    fit = qr.dynrq("y ~ L(y)", TAU, data)
    for new, message in [
        (data.shift(1, freq="D"), "between the periods"),
        (data.reset_index(drop=True), "index of integers"),
        (data.iloc[:1], "no row of newdata"),
    ]:
        with pytest.raises(qr.InputError, match=message):
            fit.predict(new)


def test_times_left_in_a_column_are_questioned_if_the_rows_do_not_follow_them():
    qr.dynrq("y ~ L(y)", TAU, series().reset_index())
    with pytest.warns(UserWarning, match="set_index"):
        qr.dynrq("y ~ L(y)", TAU, series().iloc[::-1].reset_index())


@pytest.mark.usefixtures("figures")
def test_the_fit_is_drawn_against_time_or_a_term():
    fit = qr.dynrq("y ~ L(y)", TAU, series()["y"])
    assert_allclose(fit.plot_fit().axes[0].lines[0].get_ydata(), fit.fitted_values)
    x, y = fit.plot_fit("L(y)").axes[0].lines[0].get_data()
    assert_allclose(y, np.polyval(fit.coefficients.to_numpy()[::-1], x))


def test_r_agrees(r_session):
    fit = qr.dynrq(FORMULA, [TAU, 0.8], series(), weights="1 + abs(L(x))")
    assert r.compare(fit, r_session).outcome == r.Outcome.EQUAL

"""`fit.test`, and Wald tests across levels. `anova`'s own numbers are checked against R."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pyqrsel as qr

RNG = np.random.default_rng(1)
DATA = pd.DataFrame(RNG.uniform(1, 3, (1501, 3)), columns=["x", "x1", "net pay"])
DATA["g"], DATA["id"] = RNG.choice(list("abc"), 1501), np.arange(1501)
DATA["y"] = DATA.x + DATA.x1 + RNG.normal(size=1501)
FIT, FITS = (qr.rq("y ~ x + x1", tau, DATA) for tau in (0.41, [0.25, 0.41, 0.75]))


def test_equal_coefficients_are_a_nested_model():
    expected = qr.anova(FIT, qr.rq("y ~ I(x + x1)", 0.41, DATA)).table
    for hypothesis in (
        "x = x1",
        "x - x1",
        "2*x == (x1 + 1)/0.5 - 2",
        ["x1 = x", "x = x1"],
        [0, 1, -1],
    ):
        assert_allclose(FIT.test(hypothesis).table, expected)


def test_one_restriction_is_the_t_test():
    summary, result = FIT.summary("ker"), FIT.test("x1 = 0.9", se="ker")
    t = (summary.params["x1"] - 0.9) / summary.bse["x1"]
    assert_allclose(result.table.iloc[0], [1, 1498, t**2, 2 * stats.t.sf(abs(t), 1498)])
    assert_allclose(result.estimates.loc["x1 = 0.9"], [t * summary.bse["x1"], summary.bse["x1"]])
    assert_allclose(FIT.test([0, 0, 1], 0.9, se="ker").table, result.table)
    assert_allclose(FITS.test("x1[0.41] = 0.9", se="ker").table, result.table)


def test_across_levels_it_is_the_test_of_equal_slopes():
    text = "x[0.25] = x[0.41] = x[tau=0.75], x1[.25] = x1[0.41]; x1[0.75] = x1[0.25]"
    assert_allclose(FITS.test(text).table, qr.anova(FITS).table)


def test_an_equation_without_levels_holds_at_each():
    spelled = [f"x[{tau}] = x1[{tau}]" for tau in FITS.tau]
    for hypothesis in ("x = x1", [0, 1, -1]):
        assert_allclose(FITS.test(hypothesis).table, FITS.test(spelled).table)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"se": "iid"},
        {"se": "ker"},
        {"cluster": "id"},
        {"se": "boot", "seed": 1, "R": 300},
        {"se": "boot", "seed": 1, "R": 300, "bsmethod": "pwy"},
        {"se": "boot", "seed": 1, "R": 300, "cluster": "id"},
    ],
    ids=str,
)
def test_every_method_has_the_covariance_across_levels(options):
    # Levels this close are strongly correlated: independent draws would give 0.084.
    fits, (a, b) = qr.rq("y ~ x + x1", [0.4, 0.5], DATA), stats.norm.pdf(stats.norm.ppf([0.4, 0.5]))
    variance = (0.24 / a**2 + 0.25 / b**2 - 2 * 0.2 / (a * b)) / (1501 * DATA.x.var())
    result = fits.test("x[0.4] = x[0.5]", **options)
    assert result.estimates["Std. Error"].item() == pytest.approx(variance**0.5, rel=0.4)
    assert qr.anova(fits, joint=False, **options).table.Tn["x"] == pytest.approx(
        result.table.Tn.item()
    )


def test_names_may_hold_brackets_commas_signs_and_spaces():
    fit = qr.rq("y ~ poly(x, 2) + I(x1 - 1) * g + `net pay`", 0.41, DATA)
    text = "poly(x, 2)1 - poly(x, 2)2 = I(x1 - 1):gb, net pay + `net pay` = Intercept - I(x1 - 1)"
    b = fit.coefficients
    expected = [
        b["poly(x, 2)1"] - b["poly(x, 2)2"] - b["I(x1 - 1):gb"],
        2 * b["`net pay`"] - b["(Intercept)"] + b["I(x1 - 1)"],
    ]
    result = fit.test(text, se="ker")
    assert_allclose(result.estimates["left - right"], expected)
    assert "Pr(>F)" in repr(result)


@pytest.mark.parametrize(
    ("hypothesis", "options", "message"),
    [
        ("x12 = 0", {}, "at 'x12 = 0': expected a number, or one of"),
        ("x * x1 = 0", {}, "must be linear"),
        ("x / 0", {}, "divide by 0"),
        ("x > 0", {}, "at '> 0'"),
        ("(x = 1", {}, "is missing"),
        ("", {}, "at its end"),
        ("-" * 500 + "x", {}, "nested too deeply"),
        ("1 = 1", {}, "involves no coefficient"),
        ("x = 1, x = 2", {}, "contradicts"),
        ("x[0.3] = 0", {}, "0.3 was not fitted"),
        ("x[0.25] = x1", {}, "level of every coefficient"),
        ([1, 2], {}, "matrix with 3 columns, or 9"),
        ("x", {"value": 1}, "value goes with a matrix"),
        ("x", {"se": "rank"}, "for a Wald test"),
        ("x", {"se": "boot", "bsmethod": "wild"}, "across levels, bsmethod"),
    ],
)
def test_bad_hypotheses_name_their_cause(hypothesis, options, message):
    with pytest.raises(qr.InputError, match=message):
        FITS.test(hypothesis, **options)


@pytest.mark.parametrize("se", ["nid", "ker"])
def test_a_test_across_levels_does_not_depend_on_centring(se):
    rng = np.random.default_rng(0)
    year, y = rng.integers(1990, 2020, 3000), rng.normal(size=3000)
    raw, centred = (
        qr.rq("y ~ u + I(u^2) + cube", [0.3137, 0.5137], {"y": y, "u": u, "cube": u**3})
        .test("cube[0.3137] = cube[0.5137]", se=se)
        .table.to_numpy()
        for u in (year, year - 2005)
    )
    np.testing.assert_allclose(raw, centred, rtol=1e-5)

"""`nlrq` reaches the optimum that independent solvers find, and says when it does not."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog, minimize_scalar

import pyqrsel as qr

LOGISTIC, START = "y ~ A / (1 + exp((M - x) / S))", {"A": 5, "M": 5, "S": 1}


def growth(n=300, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.uniform(1, 25, n)
    return pd.DataFrame({"x": x, "y": 10 / (1 + np.exp((12 - x) / 2)) * rng.normal(1, 0.1, n)})


def highs(x, y, tau, weights=1.0):
    """The least check loss of a linear model, at the coefficients that HiGHS finds."""
    w = np.broadcast_to(weights, len(y))
    bounds = np.column_stack([(tau - 1) * w, tau * w])
    found = linprog(-y, A_eq=x.T, b_eq=np.zeros(x.shape[1]), bounds=bounds)
    residuals = y + x @ found.eqlin.marginals
    return w @ (residuals * (tau - (residuals < 0)))


@pytest.mark.parametrize("kind", ["Cauchy", "ties", "miscoded", "weights"])
def test_the_optimum_is_that_of_highs_profiled_over_the_exponent(kind):
    rng = np.random.default_rng(1)
    x, weights = rng.uniform(1, 9, 150), rng.integers(0, 4, 150) if kind == "weights" else None
    y = 1 + 2 * x**0.6 + 0.3 * rng.standard_t(1 if kind == "Cauchy" else 5, 150)
    if kind == "ties":
        x, y = np.round(x), np.round(2 * y) / 2
    y[0] = 9999 if kind == "miscoded" else y[0]

    def profile(c):
        return highs(np.column_stack([x**0, x**c]), y, 0.3, 1.0 if weights is None else weights)

    least = minimize_scalar(profile, bounds=(0.1, 1.5), options={"xatol": 1e-10}).fun
    start = {"a": 0, "b": 1, "c": 1}
    fit = qr.nlrq("y ~ a + b * x^c", {"x": x, "y": y}, start, 0.3, weights=weights)
    assert fit.deviance <= least + 1e-9
    assert fit.deviance == pytest.approx(least, abs=1e-6)


def test_a_minimum_through_fewer_rows_than_parameters_is_reached_in_a_few_steps():
    """The loss is |a| + (a − 3)² + 1 + |b − a²|, halved, so a = 2.5 and one row is met."""
    data = {"row": [1, 2, 3], "y": [0.0, -1.0, 0.0]}
    formula = "y ~ ifelse(row == 1, a, ifelse(row == 2, (a - 3)^2, b - a^2))"
    fit = qr.nlrq(formula, data, {"a": 9, "b": -4})
    assert fit.coefficients.tolist() == pytest.approx([2.5, 6.25], rel=1e-7)
    assert (fit.residuals.abs() < 1e-9).sum() == 1
    assert fit.glance()["iterations"][0] <= 12


def test_a_linear_formula_is_rq():
    data, levels = qr.datasets.engel().assign(g=np.resize(list("bca"), 235)), [0.1, 0.5, 0.8]
    start = {"a": [0, 0, 0], "b": 0}
    fit = qr.nlrq("foodexp ~ a[g] + b * income", data, start, levels, weights="1 / income")
    line = qr.rq("foodexp ~ 0 + g + income", levels, data, weights="1 / income")
    np.testing.assert_allclose(fit.coefficients, line.coefficients, rtol=1e-9)
    shared = list(line.glance().columns)
    np.testing.assert_allclose(fit.glance()[shared], line.glance(), rtol=1e-9)
    ours, theirs = fit.tidy(seed=3, R=30), line.tidy(se="boot", seed=3, R=30)
    np.testing.assert_allclose(ours.drop(columns="term"), theirs.drop(columns="term"), rtol=1e-6)
    ours = fit.summary(seed=3, R=30, cluster=np.arange(235) // 5)
    theirs = line.summary("boot", seed=3, R=30, cluster=np.arange(235) // 5)
    np.testing.assert_allclose(ours.bse, theirs.bse, rtol=1e-6)


def test_many_rows_give_the_optimum_of_all_and_not_of_a_sample():
    rng = np.random.default_rng(2)
    data = {"x": rng.uniform(0, 1, 20_000), "y": rng.standard_t(2, 20_000) + 3}
    fit = qr.nlrq("y ~ exp(a) + sinh(b) * x", data, {"a": 0, "b": 1}, 0.8)
    a, b = qr.rq("y ~ x", 0.8, data).coefficients
    assert fit.coefficients.tolist() == pytest.approx([np.log(a), np.arcsinh(b)], rel=1e-8)


@pytest.mark.parametrize("as_function", [False, True])
@pytest.mark.parametrize(
    ("unit", "scale", "shift"), [(1e-12, 1e9, 0), (1e12, 1e-9, 0), (1, 1, 1e8)]
)
def test_the_answer_follows_the_units(unit, scale, shift, as_function):
    data = growth()
    plain = qr.nlrq(LOGISTIC, data, START).coefficients
    moved = {"x": data.x * scale + shift, "y": data.y * unit}
    start = {"A": 5 * unit, "M": 5 * scale + shift, "S": scale}
    if as_function:
        fit = qr.nlrq(lambda x, A, M, S: A / (1 + np.exp((M - x) / S)), moved, start, response="y")
    else:
        fit = qr.nlrq(LOGISTIC, moved, start)
    back = (fit.coefficients - [0, shift, 0]) / [unit, scale, scale]
    np.testing.assert_allclose(back, plain, rtol=1e-6)


def test_the_size_of_a_miscoded_value_does_not_matter():
    data = growth()
    fits = [
        qr.nlrq("y ~ SSlogis(x, A, M, S)", data.assign(y=data.y.mask(data.index == 5, wrong)))
        for wrong in (99.0, 1e18)
    ]
    np.testing.assert_allclose(fits[0].coefficients, fits[1].coefficients, rtol=1e-8)


@pytest.mark.parametrize(
    ("call", "curve", "truth"),
    [
        ("SSlogis(x, a, b, c)", lambda x, a, b, c: a / (1 + np.exp((b - x) / c)), (-7, 9, -2)),
        (
            "SSasymp(x, a, b, c)",
            lambda x, a, b, c: a + (b - a) * np.exp(-np.exp(c) * x),
            (1, 9, -1.5),
        ),
        ("SSmicmen(x, a, b)", lambda x, a, b: a * x / (b + x), (200, 3)),
        ("SSgompertz(x, a, b, c)", lambda x, a, b, c: a * np.exp(-b * c**x), (5, 4, 0.8)),
        (
            "SSfpl(x, a, b, c, d)",
            lambda x, a, b, c, d: a + (b - a) / (1 + np.exp((c - x) / d)),
            (8, 2, 14, 1.5),
        ),
    ],
)
def test_self_starters_recover_an_exact_curve_beside_miscoded_values(call, curve, truth):
    x = np.linspace(0.5, 25, 120)
    y = curve(x, *truth)
    y[7], y[60], x[90] = 1e6, -999, 999
    fit = qr.nlrq(f"y ~ {call}", {"x": x, "y": y})
    assert fit.coefficients.tolist() == pytest.approx(truth, rel=1e-7)


def test_a_break_on_a_value_of_x_is_proved_from_both_sides():
    rng = np.random.default_rng(5)
    x = np.repeat(np.arange(1.0, 10), 21)
    y = -np.abs(x - 5) + (x == 5) + 0.1 * rng.normal(size=len(x))
    start = {"a": 0, "b": 1, "c": -1, "k": 4.3}
    fit = qr.nlrq("y ~ a + b * x + c * pmax(x - k, 0)", {"x": x, "y": y}, start)
    profile = [
        highs(np.column_stack([x**0, x, np.maximum(x - k, 0)]), y, 0.5) for k in (4.999, 5, 5.001)
    ]
    assert profile[1] < min(profile[0], profile[2])
    assert fit.coefficients["k"] == pytest.approx(5, abs=1e-7)
    assert fit.rho == pytest.approx(profile[1], rel=1e-8)


def test_a_fit_that_is_stopped_early_says_so():
    with pytest.warns(qr.ConvergenceWarning, match="not converged in 1 iterations"):
        fit = qr.nlrq(LOGISTIC, growth(), START, control={"maxiter": 1, "beta": 0.9})
    assert not fit.converged
    assert not fit.glance()["converged"][0]
    assert "not converged" in repr(fit)
    assert "not converged" in fit._repr_html_()
    with pytest.warns(qr.ConvergenceWarning, match="summary may mislead"):
        fit.summary(R=5, seed=1)


def test_a_minimum_on_the_edge_of_the_domain_is_not_called_converged():
    with pytest.warns(qr.ConvergenceWarning, match="no step lowers the objective"):
        assert not qr.nlrq("y ~ a - sqrt(b) * x", growth(), {"a": 1, "b": 1}).converged


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("y ~ a * exp(b + x / 30)", {}),
        (lambda x, a, b: a * np.exp(b + x / 30), {"response": "y"}),
        ("y ~ ifelse(x > b, a, 0)", {}),
        ("y ~ a + exp(-100 * b - x)", {"subset": "x > 20"}),
    ],
)
def test_a_parameter_that_is_not_identified_is_named(model, options):
    data = growth().assign(y=3.0) if "subset" in options else growth()
    with pytest.warns(qr.ConvergenceWarning, match="does not identify 'b'"):
        fit = qr.nlrq(model, data, {"a": 3, "b": 1}, **options)
    assert not fit.identified
    with pytest.raises(qr.InputError, match="no standard errors"):
        fit.summary()

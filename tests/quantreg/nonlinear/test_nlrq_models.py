"""The values and slopes of formulas and functions, against scipy and finite differences."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import pyqrsel as qr
from pyqrsel.quantreg.nonlinear.models.operations import FUNCTIONS
from pyqrsel.quantreg.nonlinear.reading import Request, from_formula

X = np.linspace(0.12, 0.83, 7)
_NUMPY = {"ceiling": "ceil", "I": "positive", "as.numeric": "positive", "as.double": "positive"}
EXPRESSIONS = {
    "-a^x^b + x / a / b - (a %% x) * (b %/% x)": lambda a, b: (
        -(a ** (X**b)) + X / a / b - (a % X) * (b // X)
    ),
    "log(a * x, base = b) + acosh(a + b + x)": lambda a, b: (
        np.log(a * X) / np.log(b) + np.arccosh(a + b + X)
    ),
    "gamma(a + x) * lgamma(b * x)": lambda a, b: special.gamma(a + X) * special.gammaln(b * X),
    "pmin(a, x, b) + pmax(x, a)": lambda a, b: np.minimum(a, X) + np.maximum(a, X),
    "ifelse(x > a & !(x >= b), sqrt(x - a), b)": lambda a, b: np.where(
        a < X, np.sqrt(np.abs(X - a)), b
    ),
    "a / (1 + exp(9000 * (x - b / 3))) + (x > 0.5) * tau": lambda a, b: (
        a * special.expit(-9000 * (X - b / 3)) + 0.3 * (X > 0.5)
    ),
    "(pmax(x - 0.3, 0) / b)^a": lambda a, b: (np.maximum(X - 0.3, 0) / b) ** a,
}
for kind, method in (("p", "cdf"), ("q", "ppf"), ("d", "pdf")):
    for name, law in (("norm", stats.norm), ("logis", stats.logistic)):
        f = getattr(law, method)
        EXPRESSIONS[f"{kind}{name}(a * x, a, b)"] = lambda a, b, f=f: f(a * X, a, b)
    f = getattr(stats.t, method)
    EXPRESSIONS[f"{kind}t(df = 3 * b, 2 * a * x)"] = lambda a, b, f=f: f(2 * a * X, 3 * b)
for name, operation in FUNCTIONS.items():
    f = getattr(np, _NUMPY.get(name, name.replace("a", "arc", 1)), None) or getattr(np, name, None)
    if f is not None and len(operation.slopes) == 1 and name != "acosh":
        EXPRESSIONS[f"b * {name}(a * x)"] = lambda a, b, f=f: b * f(a * X)


@pytest.mark.parametrize("expression", EXPRESSIONS)
def test_values_and_slopes(expression):
    request = Request({"x": X, "y": X}, {"a": 0.55, "b": 1.3}, None, None, "omit")
    curve, f = from_formula(f"y ~ {expression}", request).rows.curve(0.3), EXPRESSIONS[expression]
    theta = np.array([0.55, 1.3])
    np.testing.assert_allclose(curve.values(theta), f(*theta), rtol=1e-8, atol=1e-12)
    slopes = [(f(*theta + h) - f(*theta - h)) / 2e-5 for h in 1e-5 * np.eye(2)]
    np.testing.assert_allclose(curve.jacobian(theta).T, slopes, rtol=1e-4, atol=1e-7)


def power(income, a, b, unit=1.0):
    return a * (income / unit) ** b


@pytest.mark.parametrize(
    "jacobian",
    [
        None,
        lambda income, a, b: np.column_stack([income**b, a * income**b * np.log(income)]),
        lambda income, a, b: {"b": a * income**b * np.log(income), "a": income**b},
    ],
)
def test_a_function_fits_as_its_formula_does(jacobian):
    data, start = qr.datasets.engel(), {"a": 1, "b": 1}
    fit = qr.nlrq(power, data, start, response=data["foodexp"], jacobian=jacobian)
    same = qr.nlrq("foodexp ~ a * income^b", data, start)
    np.testing.assert_allclose(fit.coefficients, same.coefficients, rtol=1e-6)
    np.testing.assert_allclose(fit.summary(seed=1, R=9).bse, same.summary(seed=1, R=9).bse, 1e-5)


def test_a_function_gets_the_level_constants_vectors_and_whole_numbers():
    def model(g, k, tau, b):
        return b[g] * math.log(k) + tau

    y = np.arange(22.0)
    data = {"g": (y > 10).astype(int), "k": math.e, "y": y}
    fit = qr.nlrq(model, data, {"b": [1, 1]}, [0.3, 0.5], response="y")
    np.testing.assert_allclose(fit.coefficients, [[2.7, 4.5], [13.7, 15.5]])
    assert list(fit.coefficients.index) == ["b1", "b2"]
    np.testing.assert_allclose(fit.predict({"g": [1]}), [[14, 16]])


def test_a_step_outside_the_domain_of_math_is_only_a_bad_step():
    fit = qr.nlrq(lambda a: math.log(a), {"y": [-9.0, -8, -7]}, {"a": 5}, response="y")
    assert fit.coefficients["a"] == pytest.approx(math.exp(-8))


@pytest.mark.parametrize(
    "g", [pd.Categorical(list("uv") * 3, ["v", "u"]), list("vu") * 3, [2, 1] * 3]
)
def test_an_index_counts_the_levels_of_the_fit_in_new_rows_too(g):
    data = pd.DataFrame({"g": g, "y": [7.0, 1, 8, 2, 9, 3]})
    fit = qr.nlrq("y ~ exp(b[g])", data, {"b": [0, 0]})
    assert np.exp(fit.coefficients).tolist() == pytest.approx([2, 8])
    assert fit.predict({"g": [data["g"][0]]}).tolist() == pytest.approx([8])

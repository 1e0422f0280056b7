"""Each method of `rq_panel` against its definition, written with dense dummies."""

import os

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.optimize import linprog

import pyqrsel as qr
from tests.support import highs
from tests.support.panels import dummies, panel

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
TAUS = np.array([0.23, 0.52, 0.81])
SETS = pytest.mark.parametrize("sets", [["id"], ["id", "year"], ["year", "id", "plant"]])


def formula(sets):
    return f"y ~ x + z | {' + '.join(sets)}"


def least_squares(data, sets, y):
    x, roots = np.hstack([data[["x", "z"]], dummies(data, *sets)]), np.sqrt(data.w.to_numpy())
    found = np.linalg.lstsq(x * roots[:, None], y * roots, rcond=None)[0]
    return found[:2], x @ found


def by_moments(data, sets):
    """(β, qγ, the fitted quantiles), with the paper's transform of the residuals."""
    y, w = data.y.to_numpy(), data.w.to_numpy()
    beta, location = least_squares(data, sets, y)
    above = y >= location
    sizes = 2 * (y - location) * (above - np.average(above, weights=w))
    gamma, scale = least_squares(data, sets, sizes)
    q = np.quantile(np.repeat((y - location) / scale, w), TAUS, method="inverted_cdf")
    return beta[:, None], np.outer(gamma, q), location[:, None] + np.outer(scale, q)


@SETS
def test_moments(sets):
    data = panel()
    fit = qr.rq_panel(formula(sets), TAUS, data, weights="w", jackknife=False)
    beta, tilts, fits = by_moments(data, sets)
    assert_allclose(fit.coefficients, beta + tilts, atol=1e-9)
    assert_allclose(fit.predict(), fits, atol=1e-8)
    assert_allclose(fit.predict(data[:9]), fits[:9], atol=1e-8)


def test_the_jackknife_splits_each_person_by_time():
    data = panel(kept=1.0).assign(half=lambda d: 2 * d.id + (d.year >= 4), t=lambda d: -d.year)
    (beta, whole, _), halves = (by_moments(data, [own, "year"]) for own in ("id", "half"))
    fit = qr.rq_panel("y ~ x + z | id + year", TAUS, data, weights="w")
    assert_allclose(fit.coefficients, beta + 2 * whole - halves[1], atol=1e-9)
    assert "earlier and later halves by year" in repr(fit)
    named = qr.rq_panel("y ~ x + z | id", TAUS, data, time="t")
    in_order = qr.rq_panel("y ~ x + z | id", TAUS, data.sort_values("year"))
    assert_allclose(named.coefficients, in_order.coefficients, atol=1e-10)
    assert "the order of the rows" in repr(in_order)
    waves = data.assign(year="wave " + data.year.astype(str))
    assert "year in alphabetical order" in repr(qr.rq_panel("y ~ x | id + year", 0.5, waves))


@pytest.mark.skipif("PYQRSEL_SURPLUS" not in os.environ, reason="needs MAJ_NICOLA.DTA of mmqreg")
def test_the_published_effects_of_democracy_on_the_surplus():
    data = qr.read_table(os.environ["PYQRSEL_SURPLUS"])
    terms = "polity_gt + lyp + trade + prop1564 + prop65 + lspl + oil_im + oil_ex + ygap"
    fit = qr.rq_panel(f"spl ~ {terms} | ctrycd", [0.25, 0.5, 0.75], data, jackknife=False)
    assert_allclose(fit.coefficients.loc["polity_gt"], [0.191, 0.108, 0.031], atol=5e-4)
    assert_allclose(fit.summary().bse.loc["polity_gt"], [0.073, 0.043, 0.039], rtol=0.05)


@pytest.mark.parametrize("sets", [["id"], ["id", "year"], ["id", "year", "age"], ["id", "region"]])
def test_dummies(sets):
    """Age is a sum of the other two sets, and regions hold whole persons."""
    data = panel().assign(age=lambda d: d.year + d.id % 3, region=lambda d: d.id // 10)
    fit = qr.rq_panel(formula(sets), TAUS, data, weights="w", method="dummies")
    x = np.hstack([data[["x", "z"]], dummies(data, *sets)])
    for tau in TAUS:
        residuals = data.y - fit.predict(data, tau=tau)
        best = highs.solve(x, data.y.to_numpy(), tau, data.w.to_numpy())[1]
        assert data.w @ (residuals * (tau - (residuals < 0))) == pytest.approx(best, rel=1e-8)


@SETS
@pytest.mark.parametrize("lambda_", [1e-4, 1.0, 100.0])
def test_penalized_reaches_the_optimum_of_highs(sets, lambda_):
    data, shares = panel(persons=15).assign(y=lambda d: 50 + d.y.round(1)), [0.2, 0.5, 0.3]
    fit = qr.rq_panel(
        formula(sets), TAUS[::-1], data, weights="w", method="penalized", lambda_=lambda_,
        tau_weights=shares[::-1],
    )  # fmt: skip
    x, d = np.c_[np.ones(len(data)), data[["x", "z"]]], np.tile(dummies(data, *sets), (3, 1))
    taus, w, y = np.repeat(TAUS, len(data)), np.outer(shares, data.w).ravel(), np.tile(data.y, 3)
    slopes, eye = block_diag(x, x, x), np.eye(len(y))
    cost = np.r_[np.zeros(18), np.full(2 * d.shape[1], lambda_ / 2), w * taus, w * (1 - taus)]
    equations = np.hstack([slopes, -slopes, d, -d, eye, -eye])
    best = linprog(cost, A_eq=equations, b_eq=y, options=highs.TIGHT).fun
    residuals = y - fit.predict().to_numpy().ravel("F")
    penalty = sum(own.iloc[:, 0].abs().sum() for own in fit.fixed_effects().values()) * lambda_ / 2
    assert w @ (residuals * (taus - (residuals < 0))) + penalty == pytest.approx(best, rel=1e-8)
    assert (penalty == 0) == (lambda_ == 100)


def test_penalized_has_the_defaults_of_rqpd():
    """The expected values are those of rqpd 0.6, with `panel()`."""
    fit = qr.rq_panel("y ~ x + z | id", [0.25, 0.5, 0.75], panel(), method="penalized")
    expected = [[0.981218, -0.580282], [1.229352, -0.948915], [1.38165, -0.727267]]
    assert_allclose(fit.coefficients[1:].T, expected, atol=1e-5)


@SETS
def test_canay(sets):
    data = panel()
    beta, fits = least_squares(data, sets, data.y.to_numpy())
    rest = data.y.to_numpy() - fits + data[["x", "z"]].to_numpy() @ beta
    x = np.c_[np.ones(len(data)), data[["x", "z"]]]
    expected = np.transpose([highs.solve(x, rest, tau, data.w.to_numpy())[0] for tau in TAUS])
    fit = qr.rq_panel(formula(sets), TAUS, data, weights="w", method="canay")
    assert_allclose(fit.coefficients, expected[1:], atol=1e-7)
    assert_allclose(
        fit.predict(data), x @ expected + (data.y.to_numpy() - rest)[:, None], atol=1e-6
    )
    assert "assumes that a person only shifts the distribution" in repr(fit.summary(R=20))


@pytest.mark.parametrize("method", ["moments", "dummies", "canay"])
def test_singletons_are_left_out_and_counted(method):
    """Person 91 is a singleton only once the row of year 99 has gone."""
    data = panel()
    extra = data[:3].assign(id=[90, 91, 91], year=[0, 99, 1], y=1e3).set_axis([900, 901, 902])
    with_them, without = (
        qr.rq_panel("y ~ x | id + year", 0.37, own, method=method)
        for own in (pd.concat([extra, data]), data)
    )
    assert_allclose(with_them.coefficients, without.coefficients, atol=1e-8)
    assert with_them.glance().loc[0, ["nobs", "persons", "singletons"]].tolist() == [192, 30, 3]
    assert "without 3 singletons" in repr(with_them)
    assert with_them.predict().isna().tolist() == [True] * 3 + [False] * 192


def test_the_formula_is_read_as_in_rq():
    data = panel().assign(id=lambda d: "p" + d.id.astype(str), late=lambda d: d.year > 3)
    data = data.assign(pair=data.plant + 10 * data.late, shifted=data.y + data.z)
    expected = qr.rq_panel("y ~ x | id + pair", TAUS, data[5:], time="year").coefficients
    data.loc[data.index[:3], "id"], data.loc[data.index[3:5], "w"] = None, 0
    few = data[["shifted", "x", "id", "plant", "late", "year"]].assign(y=data.shifted - data.z)
    for text, own in (
        ("shifted ~ x + offset(z) - 1 | factor(id) + plant^late", data),
        ("y ~ . - shifted | id + plant:late", few),
    ):
        fit = qr.rq_panel(text, TAUS, own, weights=data.w > 0, time="year", na_action="exclude")
        assert_allclose(fit.coefficients, expected, atol=1e-9)
        assert_allclose(fit.predict(), fit.predict(own), atol=1e-9)


@pytest.mark.parametrize("method", ["moments", "dummies", "penalized", "canay"])
def test_units_and_origins_do_not_matter(method):
    data = panel()
    moved = data.assign(x=1e6 + data.x / 100, z=data.z * 1e9, y=1e7 + 1000 * data.y)
    first, second = (
        qr.rq_panel("y ~ x + z | id + year", TAUS, own, method=method).coefficients[-2:]
        for own in (data, moved)
    )
    assert_allclose(second, first.mul([1e5, 1e-6], axis=0), rtol=1e-5)


def test_thinly_linked_sets_are_solved():
    """Workers link each firm only to the next, which is the slowest case for an iteration."""
    rng, rows = np.random.default_rng(0), np.arange(1206)
    data = pd.DataFrame(rng.normal(size=(1206, 3)), columns=["x", "z", "y"])
    data = data.assign(id=rows // 6, firm=(rows + 3) // 6, w=1, y=data.y + np.sqrt(rows // 6))
    beta, tilts, _ = by_moments(data, ["id", "firm"])
    fit = qr.rq_panel("y ~ x + z | id + firm", TAUS, data, jackknife=False)
    assert_allclose(fit.coefficients, beta + tilts, atol=1e-8)

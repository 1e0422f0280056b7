"""The process and its test: invariance, the limit law, and the answer to a false hypothesis."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import pyqrsel as qr
from pyqrsel.inference.shift_process import Process, innovations

NULLS = ["location", "location-scale"]


def sample(n=151, spread=0.0, seed=0):
    rng = np.random.default_rng(seed)
    a = rng.uniform(size=n)
    b = a + rng.normal(size=n)
    return pd.DataFrame({"a": a, "b": b, "y": a + b + (1 + spread * a) * rng.normal(size=n)})


@pytest.mark.parametrize("null", NULLS)
def test_units_order_and_coding_do_not_matter(null):
    data = sample()
    first, second, third = (
        qr.khmaladze_test(formula, data, nullH=null, R=19, seed=1)
        for formula in (
            "y ~ a + b",
            "I(1e7 * (y + 50 + b)) ~ I(b / 1e6) + I(a + 1e3)",
            "y ~ I(a + b) + I(a - 2 * b)",
        )
    )
    for other in (second, third):
        assert_allclose([other.Tn, other.pvalue], [first.Tn, first.pvalue], 1e-6)
        assert_allclose(other.direct.iloc[0], first.direct.iloc[0], 1e-6)
    assert_allclose(second.THn.iloc[::-1], first.THn, 1e-6)
    assert_allclose(second.process.Vhat.iloc[::-1], first.process.Vhat, atol=1e-6)


@pytest.mark.parametrize("with_scale", [False, True])
def test_the_transform_turns_bridges_into_motions_and_removes_the_drift(with_scale):
    taus = np.arange(5, 96) / 100
    q, f = norm.ppf(taus), norm.pdf(norm.ppf(taus))
    root = np.linalg.cholesky(np.minimum.outer(taus, taus) - np.outer(taus, taus))
    process = Process(
        taus=taus, quantiles=q, density=f, joint=root, marginal=root, scales=q, errors=q
    )
    walks = np.hsplit(innovations(process, with_scale, slice(None)), 2)[0][:80]
    assert_allclose(
        walks @ walks.T, (np.minimum.outer(taus, taus)[:80, :80] - 0.05) / 0.9, atol=1e-6
    )
    drift = (f * (3 + 2 * q * with_scale))[:, None]
    drifting = replace(process, joint=drift, marginal=drift)
    assert_allclose(innovations(drifting, with_scale, slice(None)), 0, atol=1e-6)


def test_the_process_is_the_slopes_over_their_standard_errors():
    data, taus = sample(3001), [0.3, 0.7]
    process, fit = qr.rq_process("y ~ a + b", data, taus), qr.rq("y ~ a + b", taus, data)
    assert_allclose(process.qtaus, fit.fitted_values.mean())
    errors = np.sqrt(np.diag(np.linalg.inv(fit._design.x.T @ fit._design.x)))[1:]
    change = np.diff(fit.coefficients.iloc[1:]).ravel() * norm.pdf(norm.ppf(0.3)) / errors
    assert_allclose(np.diff(process.vhat).ravel(), change, atol=0.08)


@pytest.mark.usefixtures("figures")
def test_a_change_of_scale_is_found_and_then_allowed():
    data = sample(600, spread=6.0)
    shift, scale = (qr.khmaladze_test("y ~ a + b", data, nullH=h, R=39, seed=0) for h in NULLS)
    assert shift.pvalue == shift.pvalues["a"] == 1 / 40 < scale.pvalue
    assert shift.Tn > shift.critical_values.loc["(all slopes)", "5%"]
    line = pickle.loads(pickle.dumps(shift)).plot().axes[0].lines[0]
    assert_allclose(np.abs(line.get_ydata()).max(), shift.THn["a"])
    assert "(all slopes)" in shift._repr_html_()


def test_the_direct_test_finds_a_change_of_shape():
    rng = np.random.default_rng(0)
    a = np.arange(401) % 2
    data = {"a": a, "y": (2 * a - 1) * rng.exponential(size=401)}
    test = qr.khmaladze_test("y ~ a", data, nullH="location-scale", R=39, seed=0)
    assert test.direct.loc["a", "pvalue"] == 1 / 40
    assert_allclose(test.direct["statistic"], test.process.vhat.iloc[0, 4:95].abs().max())


def test_workers_do_not_change_the_answer():
    one, two = (qr.khmaladze_test("y ~ a", sample(60), -1, R=60, seed=2, n_jobs=k) for k in (1, 2))
    assert one.critical_values.equals(two.critical_values)
    assert len(one.process.taus) == 59


def test_ties_are_warned_of():
    with pytest.warns(RuntimeWarning, match="continuous"):
        qr.khmaladze_test("round(y) ~ a", sample(), R=1)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ 1", {}, "a slope"),
        ("y ~ a + b - 1", {}, "an intercept"),
        ("y ~ a + I(2 * a)", {}, "singular"),
        ("I(3 * a) ~ a", {}, "no density"),
        ("y ~ a", {"nullH": "scale"}, "nullH"),
        ("y ~ a", {"trim": (0.9, 0.1)}, "low < high"),
        ("y ~ a", {"taus": [0.2, 0.5]}, "within trim"),
        ("y ~ a", {"h": 0}, "h must"),
    ],
)
def test_bad_input(formula, options, message):
    with pytest.raises(qr.InputError, match=message):
        qr.khmaladze_test(formula, sample(), **options)

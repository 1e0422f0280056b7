"""Formulas with many levels. The dense fits that they must equal are themselves held to R's."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import pyqrsel as qr
from pyqrsel import r
from pyqrsel.design import from_formula
from pyqrsel.design.language import limits
from pyqrsel.quantreg.uncertainty import sparse_errors
from pyqrsel.solvers.constrained.crossover import towards_vertex

pytestmark = [
    pytest.mark.filterwarnings("ignore:the fits at tau"),
    pytest.mark.filterwarnings("ignore:se='nid' finds"),
    pytest.mark.filterwarnings("ignore:rows of weight zero"),
    pytest.mark.filterwarnings("ignore::pyqrsel.NonUniqueWarning"),
]
MODEL, SLOPES = "y ~ x1 + x2 + factor(firm)", ["x1", "x2"]
TAU = 0.4137  # no firm's size times this is whole, so the optimum is unique
ERRORS = [{"se": "nid"}, {"se": "ker"}, {"se": "iid"}, {"cluster": "firm"}]


def panel(sizes):
    rng = np.random.default_rng(3)
    firm = rng.permutation(np.arange(len(sizes)).repeat(sizes))
    n, effect = len(firm), rng.normal(size=len(sizes))
    x1, x2 = rng.normal(size=n) + effect[firm], rng.uniform(2000, 2040, n)
    y = x1 + 0.02 * x2 + effect[firm] + rng.standard_t(3, n)
    columns = {"y": y, "x1": x1, "x2": x2, "firm": firm, "age": effect[firm]}
    return pd.DataFrame(columns | {"year": rng.choice([*"abc"], n), "w": rng.integers(0, 9, n) / 3})


EVEN = panel(20 + np.arange(101) % 9)
SKEWED = panel(np.r_[1, 1, 2, 2, 2, 300, 1, 1, 4 + np.arange(100) % 30])


@pytest.fixture
def large(monkeypatch):
    """From here on, every design with many levels counts as large."""
    return lambda: monkeypatch.setattr(limits, "LARGE", 0)


@pytest.mark.parametrize(
    ("formula", "contrasts"),
    [
        (MODEL, None),
        ("y ~ 0 + factor(firm) + poly(x1, 2) + offset(x2)", None),
        ("y ~ factor(firm) * year + cbind(x1, w):factor(firm) + I(x1 > 0)", None),
        ("y ~ year * factor(firm)", {"factor(firm)": "contr.sum", "year": "contr.helmert"}),
        ("y ~ factor(firm) + x1", {"factor(firm)": "contr.SAS"}),
    ],
)
def test_the_sparse_design_is_the_dense_one(formula, contrasts):
    dense = from_formula(formula, EVEN, contrasts=contrasts)
    design = from_formula(formula, EVEN, contrasts=contrasts, sparse_from=0)
    assert design.columns == dense.columns
    np.testing.assert_array_equal(design.x.toarray(), dense.x)
    new = EVEN[:9].assign(firm=EVEN.firm[:9].where(np.arange(9) % 4 > 0))
    beta = np.arange(len(dense.columns))
    ours, expected = (one.coder.matrix(new)[0] @ beta for one in (design, dense))
    np.testing.assert_allclose(ours, expected, 1e-12)


@pytest.mark.slow
def test_only_large_designs_of_mostly_zeros_are_sparse(large):
    def is_sparse(formula=MODEL, **options):
        return sparse.issparse(qr.rq(formula, TAU, EVEN, **options)._problem.x)

    assert not is_sparse()
    assert is_sparse(method="sfn")
    large()
    assert is_sparse()
    assert is_sparse(method="pfn")
    assert not is_sparse("y ~ x1 + year")
    assert not is_sparse(contrasts={"factor(firm)": "contr.helmert"})
    assert not is_sparse(method="lasso", lambda_=50)


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.filterwarnings("ignore:under these weights the method 'iid'")
def test_errors_equal_the_dense_ones(weights, large):
    dense = qr.rq(MODEL, TAU, EVEN, weights=weights)
    # With this bandwidth the nearby fits differ in every firm, as the dense "nid" needs.
    expected = [dense.summary(hs=False, **options) for options in ERRORS]
    large()
    fit = pickle.loads(pickle.dumps(qr.rq(MODEL, TAU, EVEN, weights=weights)))
    assert (fit.unique, fit.method) == (None, "br")
    pd.testing.assert_series_equal(fit.predict(EVEN[:5]), dense.predict(EVEN[:5]), rtol=1e-8)
    for options, theirs in zip(ERRORS, expected, strict=True):
        ours = fit.summary(hs=False, **options)
        pd.testing.assert_frame_equal(ours.tidy(), theirs.tidy(), rtol=1e-5)
        if theirs.Hinv is not None:
            np.testing.assert_allclose(ours.Hinv, theirs.Hinv, 1e-5, 1e-9)
            np.testing.assert_allclose(ours.J, theirs.J)


@pytest.mark.parametrize("options", ERRORS[1:])
def test_very_many_levels_leave_errors_for_the_other_terms(options, large, monkeypatch):
    dense = qr.rq(MODEL, [TAU, 0.7071], SKEWED)
    expected = dense.summary(**options).bse, dense.test("x1[0.4137] = x1[0.7071]", **options)
    large()
    monkeypatch.setattr(sparse_errors, "MOST_COLUMNS", 50)
    fit = qr.rq(MODEL, [TAU, 0.7071], SKEWED)
    summary = fit.summary(**options)
    np.testing.assert_allclose(summary.bse[:3], expected[0][:3], 1e-6)
    assert summary.bse[3:].isna().all(axis=None)
    assert list(summary[0].cov) == ["(Intercept)", *SLOPES]
    assert "No standard error for 107 coefficients" in repr(summary)
    found = fit.test("x1[0.4137] = x1[0.7071]", **options)
    pd.testing.assert_frame_equal(found.table, expected[1].table, rtol=1e-5)
    with pytest.raises(qr.InputError, match=r"standard error of 'factor\(firm\)7'"):
        fit.test("factor(firm)7 = 0", **options)
    with pytest.raises(qr.InputError, match="the interval needs the standard error"):
        fit.predict(SKEWED[:5], interval="confidence", **options)


def test_nid_with_singletons_is_the_sandwich_within_firms():
    h, firm, x = qr.bandwidth_rq(TAU, len(SKEWED)), SKEWED.firm, SKEWED[SLOPES]
    low, high = qr.rq(MODEL, [TAU - h, TAU + h], SKEWED).fitted_values.to_numpy().T
    gap = high - low - np.finfo(float).eps ** 0.5
    f = pd.Series(np.where(gap > 0, 2 * h / gap, 1e-30))
    means = x.mul(f, axis=0).groupby(firm).transform("sum")
    within = (x - means.div(f.groupby(firm).transform("sum"), axis=0)).to_numpy()
    half = within @ np.linalg.inv(within.T * f.to_numpy() @ within)
    errors = qr.rq(MODEL, TAU, SKEWED, method="sfn").bse
    np.testing.assert_allclose(errors[SLOPES] ** 2, TAU * (1 - TAU) * (half**2).sum(axis=0), 1e-5)
    assert errors.drop(SLOPES).isna().all()  # each is measured from firm 0, which has one row


@pytest.mark.filterwarnings("ignore:the groups are too small")
def test_nid_warns_when_the_groups_are_small():
    fit = qr.rq(MODEL, TAU, panel(np.full(400, 5)), method="sfn")
    with pytest.warns(RuntimeWarning, match="standard errors are then too small"):
        errors = fit.bse
    assert errors["x1"] < fit.summary("ker").bse["x1"] / 2


@pytest.mark.parametrize("formula", [MODEL, f"{MODEL} + year", "y ~ factor(firm) + year"])
def test_a_tied_optimum_moves_to_a_vertex(formula):
    fit = qr.rq(formula, data=SKEWED, method="sfn")
    x, y = fit._problem.x, SKEWED.y.to_numpy()
    beta = towards_vertex(x, y, 0.5, fit.coefficients.to_numpy(), np.full(len(y), 1e-8))
    assert (fit.residuals.abs() < 1e-8).sum() < len(beta)
    assert np.linalg.matrix_rank(x.toarray()[np.abs(y - x @ beta) < 1e-8]) == len(beta)
    assert np.abs(y - x @ beta).sum() / 2 == pytest.approx(fit.rho, rel=1e-10)


def test_what_needs_a_dense_design_gets_one(large):
    def results():
        fit, small = (qr.rq(model, TAU, EVEN) for model in (MODEL, "y ~ x1 + factor(firm)"))
        return (
            fit.summary("boot", R=3, seed=1).bse[SLOPES],
            fit.predict(EVEN[:3], interval="confidence", se="ker"),
            qr.anova(fit, small, se="ker").table,
            qr.anova(fit, qr.rq(MODEL, 0.7071, EVEN), se="ker").table,
            fit.glance(),
        )

    expected = results()
    large()
    for ours, theirs in zip(results(), expected, strict=True):
        np.testing.assert_allclose(ours, theirs, 1e-5)


@pytest.mark.slow
def test_a_large_design_is_never_dense(monkeypatch):
    data = panel(1 + np.arange(2500) % 24)
    qr.rq(MODEL, data=EVEN, method="sfn").summary("nid")  # loading the kernels is not measured
    monkeypatch.setattr("os.sysconf", lambda name: 2**15)  # a machine of 1 GB
    tracemalloc.start()
    fit = qr.rq(MODEL, data=data)
    errors = [fit.tidy(**options).std_error[1:3] for options in ERRORS]
    fit.predict(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.isfinite(errors).all()
    assert peak < len(data) * 2500 * 8 / 10
    with pytest.raises(qr.InputError, match=r"se='boot'.* must be made dense.* needs 1.9 GB"):
        fit.summary("boot")
    with pytest.raises(qr.InputError, match=r"the design, .* needs 1.9 GB"):
        qr.rq(MODEL, -1, data)


def test_bad_columns_are_named(large):
    large()
    with pytest.raises(qr.InputError, match="'age' is constant within each group"):
        qr.rq("y ~ factor(firm) + x1 + age", data=SKEWED)
    with pytest.raises(qr.InputError, match="'age' is constant within each group"):
        qr.rq("y ~ age + x1 + factor(firm)", data=SKEWED)
    with pytest.raises(qr.InputError, match="x2 is infinite in row 7"):
        qr.rq(MODEL, data=SKEWED.assign(x2=SKEWED.x2.mask(SKEWED.index == 7, np.inf)))
    with pytest.raises(qr.InputError, match="a level not seen"):
        qr.rq(MODEL, data=SKEWED).predict(SKEWED[:2].assign(firm=999))


@pytest.mark.parametrize("tau", [TAU, 0.5])
def test_r_agrees(tau, large, r_session):
    large()
    assert r.compare(qr.rq(MODEL, tau, SKEWED), r_session).agrees

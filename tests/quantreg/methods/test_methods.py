"""The methods beyond "br". Their agreement with R is in parity/cases/methods.py."""

import pickle
import subprocess
import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse, stats

import pyqrsel as qr
from pyqrsel import r
from pyqrsel.solvers.constrained import frisch_newton
from pyqrsel.solvers.constrained.program import Point, Program

RNG = np.random.default_rng(6)
X = np.column_stack([np.ones(83), RNG.normal(size=(83, 3))])
Y = X @ [1.0, 2.0, -1.0, 0.5] + RNG.standard_t(3, 83)
W = RNG.choice([0.0, 0.7, 1.0, 3.1], 83)
SPARSE = sparse.csr_array(X)
# b₃ ≥ 0, b₂ + b₄ = 2, and one that does not bind.
R = np.array([[0, 0, 1, 0], [0, 1, 0, 1], [0, -1, 0, -1], [1, 0, 0, 0]], float)
BOUND = np.array([0.0, 2.0, -2.0, -50.0])
EXACT = ["fn", "fnb", "pfn", "pfnb", "qfnb", "ppro", "sfn"]


def linear_program(x, y, tau, weights, R, r):
    """The coefficients from the primal program, written out in full."""
    n, p = x.shape
    costs = np.r_[np.zeros(p), tau * weights, (1 - tau) * weights]
    limits = np.hstack([-R, np.zeros((len(R), 2 * n))])
    equations = np.hstack([x, np.eye(n), -np.eye(n)])
    bounds = [(None, None)] * p + [(0, None)] * 2 * n
    return optimize.linprog(costs, limits, -r, equations, y, bounds).x[:p]


def dummies(groups):
    return sparse.csr_array((np.ones(len(groups)), (np.arange(len(groups)), groups)))


@pytest.mark.parametrize("method", EXACT)
def test_names_of_the_exact_fit(method):
    fit = qr.rq_wfit(X, Y, [0.2, 0.7], W, method)
    assert (fit.method, fit.unique) == (method, True)
    expected = linear_program(X, Y, 0.7, W, R[3:], BOUND[3:])
    np.testing.assert_allclose(fit.coefficients[:, 1], expected, 1e-9)


def test_functions_take_rs_arguments_in_order():
    free, bound = qr.rq_fit(X, Y, 0.3), qr.rq_fit(X, Y, 0.3, "fnc", R=R, r=BOUND)
    smooth = qr.rq_fit(X, Y, 0.3, "conquer", kernel="uniform", h=2)
    for fit, expected in [
        (qr.rq_fit_fnb(X, Y, 0.3, None, 0.9, 1e-2), free),
        (qr.rq_fit_pfn(X, Y, 0.3, 0.5, 2, 1e-2), free),
        (qr.rq_fit_pfnb(X, Y, 0.3, 20, 1e-2), free),
        (qr.rq_fit_qfnb(X, Y, 0.3), free),
        (qr.rq_fit(X, Y, 0.3, "pfn", Mm_factor=0.5, max_bad_fixups=2, eps=0.1), free),
        (qr.rq_fit_ppro(X, Y, 0.3, W, 0.5), qr.rq_wfit(X, Y, 0.3, W)),
        (qr.rq_fit_sfn(SPARSE, Y, 0.3, control={"tmpmax": 10}), free),
        (qr.rq_fit_fnc(X, Y, R, BOUND, 0.3), bound),
        (qr.rq_fit_sfnc(SPARSE, Y, sparse.coo_matrix(R), BOUND, 0.3), bound),
        (qr.rq_fit_conquer(X, Y, 0.3, "uniform", 2, 1e-2, 5), smooth),
    ]:
        np.testing.assert_allclose(fit.coefficients, expected.coefficients, atol=1e-9)


@pytest.mark.slow
def test_plain_arrays_are_not_copied_and_load_no_pandas():
    code = (
        "import sys, numpy as np, pyqrsel as qr; x = np.ones((3, 1)); "
        "assert qr.rq_fit(x, np.arange(3.0), method='fn')._problem.x is x; "
        "assert not {'pandas', 'highspy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("tau", [0.02, 0.41, 0.98])
@pytest.mark.parametrize(("method", "x"), [("fnc", X), ("sfnc", X), ("sfnc", SPARSE)])
@pytest.mark.parametrize("unit", [1.0, 1e-9, 1e9])
def test_constraints(method, x, tau, unit):
    fit = qr.rq_wfit(x, Y * unit, tau, W, method, R=R, r=BOUND * unit)
    expected = linear_program(X, Y, tau, W, R, BOUND)
    np.testing.assert_allclose(fit.coefficients / unit, expected, atol=1e-8)
    assert fit.coefficients[2] >= 0.0


@pytest.mark.parametrize(("floor", "unique"), [(0.0, False), (2.5, False), (3, True), (3.5, True)])
@pytest.mark.filterwarnings("ignore::pyqrsel.NonUniqueWarning")
def test_a_constraint_can_break_a_tie(floor, unique):
    fit = qr.rq_fit_fnc(np.ones(4), [1, 2, 3, 4], 1, floor)
    assert fit.unique is unique
    assert max(floor, 2) <= fit.coefficients[0] <= max(floor, 3)


@pytest.mark.parametrize("tau", [0, 1])
def test_the_ends_of_the_range(tau):
    expected = qr.rq_fit(X, Y, np.clip(tau, 1e-4, 1 - 1e-4)).coefficients
    for fit in qr.rq_fit_sfn(SPARSE, Y, tau), qr.rq_fit_fnc(X, Y, R[3], -50, tau):
        np.testing.assert_allclose(fit.coefficients, expected, 1e-7)


def test_the_proof_refuses_what_is_not_optimal():
    # The median of 1, 2, 4, subject to b ≥ 3.
    program = Program.of(np.ones((3, 1)), np.array([1.0, 2, 4]), np.full(3, 0.5), [[1.0]], [3.0])
    dual = np.array([-0.5, -0.5, 0.5, 0.5])
    assert program.proves(Point(np.array([3.0]), dual))
    assert not program.proves(Point(np.array([3.000001]), dual))
    assert not program.proves(Point(np.array([2.999999]), dual))
    assert not program.proves(Point(np.array([3.0]), dual * [1, 1, 1, 0.99]))


@pytest.mark.parametrize("groups", [40, 4000])
def test_group_effects_are_group_quantiles(groups, monkeypatch):
    monkeypatch.delattr("pyqrsel.solvers.constrained.vertex.optimal_vertex")
    y = np.random.default_rng(1).normal(size=(groups, 7))
    x = sparse.hstack([np.ones((y.size, 1)), dummies(np.arange(groups).repeat(7))[:, 1:]])
    qr.rq_fit_sfn(SPARSE, Y)  # so that loading the kernel is not measured
    tracemalloc.start()
    fit = qr.rq_fit_sfn(x, y.ravel(), 0.3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(fit.fitted_values[::7], np.sort(y)[:, 2], atol=1e-8)
    assert peak < 1000 * y.size + 10**6


@pytest.mark.filterwarnings("ignore::pyqrsel.NonUniqueWarning")
def test_sparse_formula_with_tied_optima():
    rng = np.random.default_rng(2)
    data = pd.DataFrame({"g": pd.Categorical(np.arange(600) % 60), "z": rng.normal(size=600)})
    data["y"] = data.z + rng.integers(5, size=600)
    fit = qr.rq("y ~ z + g", data=data, method="sfn")
    assert fit.unique is None
    assert fit.rho == pytest.approx(qr.rq("y ~ z + g", data=data).rho, rel=1e-12)


def test_sparse_design_with_an_offset_column_and_outliers():
    x, y = X + np.array([0, 1e6, 0, 0]), np.r_[1e12, -1e10, Y[2:]]
    expected = qr.rq_fit(x, y, 0.4).coefficients
    np.testing.assert_allclose(qr.rq_fit_sfn(sparse.csc_matrix(x), y, 0.4).coefficients, expected)


def test_an_unproved_interior_point_is_not_returned(monkeypatch):
    monkeypatch.setattr(frisch_newton, "_MOST_STEPS", 2)
    expected = qr.rq_fit(X, Y).coefficients
    np.testing.assert_allclose(qr.rq_fit_sfn(SPARSE, Y).coefficients, expected)


def test_sparse_result():
    # Every entry is stored twice, in halves.
    x = sparse.csr_matrix((X.repeat(2) / 2, np.tile(np.arange(4).repeat(2), 83), np.arange(84) * 8))
    fit = pickle.loads(pickle.dumps(qr.rq_wfit(x, Y, [0.3, 0.6], W, "sfn")))
    dense = qr.rq_wfit(X, Y, [0.3, 0.6], W)
    assert x.nnz == 2 * X.size
    assert fit.unique is None
    np.testing.assert_allclose(fit.residuals, dense.residuals, atol=1e-9)
    np.testing.assert_allclose(fit.dual, dense.dual, atol=1e-7)
    for rows in x[:5], X[:5]:
        np.testing.assert_allclose(fit.predict(rows), dense.fitted_values[:5], atol=1e-9)


@pytest.mark.parametrize(
    ("kernel", "law"),
    [
        ("Gaussian", stats.norm()),
        ("logistic", stats.logistic()),
        ("uniform", stats.uniform(-1, 2)),
        ("parabolic", stats.beta(2, 2, -1, 2)),
        ("triangular", stats.triang(0.5, -1, 2)),
    ],
)
@pytest.mark.parametrize("h", [1e-4, 0.5, 50.0])
@pytest.mark.filterwarnings("ignore:the bandwidth, 50, is")
def test_conquer_solves_its_score_equation(kernel, law, h):
    fit = qr.rq_wfit(X, Y, 0.23, W, "conquer", kernel=kernel, h=h)
    np.testing.assert_allclose((W * (0.23 - law.cdf(-fit.residuals / h))) @ X, 0.0, atol=1e-8)


@pytest.mark.parametrize(
    "fit",
    [
        lambda: qr.rq_fit(np.ones(4), [1, 2, 9, 10], method="fn"),
        lambda: qr.rq_fit_conquer(np.ones(4), [1, 2, 9, 10], kernel="uniform"),
        lambda: qr.rq_fit_hogg(np.empty((4, 0)), [1, 2, 9, 10], [0.3, 0.5], [1, 1]),
    ],
)
def test_ties_warn(fit):
    with pytest.warns(qr.NonUniqueWarning):
        assert fit().unique is False


def test_conquer_without_an_intercept_differs_from_r():
    with pytest.warns(qr.RDifferenceWarning, match="intercept"):
        qr.rq_fit_conquer(X[:, 1:], Y)


def test_hogg():
    taus, weights, limits = np.array([0.8, 0.3]), np.array([2.0, 0.7]), np.eye(5)[[3]]
    fit = pickle.loads(pickle.dumps(qr.rq_fit_hogg(X[:, 1:], Y, taus, weights, limits, [0.0])))
    x = np.block([[X[:, :1] * unit, X[:, 1:]] for unit in np.eye(2)])
    expected = linear_program(
        x, np.tile(Y, 2), taus.repeat(83), weights.repeat(83), limits, np.zeros(1)
    )
    np.testing.assert_allclose(fit.coefficients, expected, atol=1e-9)
    np.testing.assert_allclose(fit.residuals.T.ravel(), np.tile(Y, 2) - x @ expected, atol=1e-8)
    np.testing.assert_allclose(fit.predict(X[:2, 1:]), fit.fitted_values[:2])


def with_column(column):
    return sparse.csr_array(np.column_stack([X, column]))


def trapped(groups):
    x = sparse.hstack([np.ones((3 * groups, 1)), dummies(np.arange(groups).repeat(3))])
    return qr.rq_fit_sfn(x, np.arange(3.0 * groups))


BAD = {
    "constraints are infeasible": lambda: qr.rq_fit_fnc(X, Y, R[1:3], [2.0, -1.0]),
    "no coefficients b satisfy": lambda: qr.rq_fit_sfnc(SPARSE, Y, np.zeros(4), 1.0),
    "need both R and r": lambda: qr.rq_fit(X, Y, method="fnc", R=R),
    "R has 3 columns, but there are 4": lambda: qr.rq_fit_fnc(X, Y, R[:, :3], BOUND),
    "r has length 2": lambda: qr.rq_fit_fnc(X, Y, R, BOUND[:2]),
    "rows remain beyond": lambda: qr.rq_fit_fnc(np.ones(3), [1, 2, 3], 1, 2.5, tau=0),
    "unknown argument 'R'": lambda: qr.rq_fit(X, Y, method="fn", R=R),
    "rhs must be None": lambda: qr.rq_fit_fnb(X, Y, rhs=np.ones(4)),
    "use rq_wfit": lambda: qr.rq_fit(X, Y, weights=W),
    "use method='sfn'": lambda: qr.rq_fit(SPARSE, Y),
    "fits single levels": lambda: qr.rq_fit_sfn(SPARSE, Y, -1),
    "in row 82, column 4": lambda: qr.rq_fit_sfn(with_column(np.r_[Y[1:], np.nan]), Y),
    "'x5' is zero": lambda: qr.rq_fit_sfn(with_column(0 * Y), Y),
    "'x5' is a linear combination of 'x1', 'x3'": lambda: qr.rq_fit_sfn(
        with_column(3 - 0.1 * X[:, 2]), Y
    ),
    "'x11' is a linear combination of 'x1', 'x2'": lambda: trapped(10),
    "'x2001' is a linear combination of 'x1', 'x2'": lambda: trapped(2000),
    "only 2 rows": lambda: qr.rq_fit_sfn(SPARSE[:2], Y[:2]),
    "kernel must be": lambda: qr.rq_fit_conquer(X, Y, kernel="normal"),
    "h must be": lambda: qr.rq_fit_conquer(X, Y, h=np.nan),
    "ci must be False": lambda: qr.rq_fit_conquer(X, Y, ci=True),
    "'x1' is a linear combination of '.Intercept.'": lambda: qr.rq_fit_hogg(X, Y),
    "weights has length 3": lambda: qr.rq_fit_hogg(X[:, 1:], Y, [0.2, 0.8]),
    "weights must be positive": lambda: qr.rq_fit_hogg(X[:, 1:], Y, [0.2, 0.8], [1, 0]),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input(message):
    with pytest.raises(qr.InputError, match=message):
        BAD[message]()


FITS = {
    "fn": lambda: qr.rq("foodexp ~ income", 0.3, qr.datasets.engel(), method="fn", eps=10.0),
    "ppro": lambda: qr.rq_fit_ppro(X, Y, [0.3, 0.4], W + 1),
    "fnc": lambda: qr.rq("foodexp ~ income", 0.3, qr.datasets.engel(), method="fnc", R=[0, 1], r=1),
    "sfn": lambda: qr.rq_wfit(SPARSE, Y, [0.3, 0.7], W, "sfn"),
    "dense sfn": lambda: qr.rq_fit_sfn(X, Y),
    "sfnc": lambda: qr.rq_fit_sfnc(SPARSE, Y, sparse.csr_array(R[:1]), 0.0, 0.3),
    "conquer": lambda: qr.rq_fit_conquer(X, Y, [0.3, 0.6], "parabolic"),
    "hogg": lambda: qr.rq_fit_hogg(X[:, 1:], Y, R=np.eye(6)[4], r=0),
}


@pytest.mark.parametrize("name", FITS)
def test_compare(name, r_session):
    if name == "conquer" and name not in r_session.versions(name):
        pytest.skip("needs the R package conquer")
    fit = FITS[name]()
    assert r.compare(fit, r_session).agrees
    if not isinstance(fit, qr.RqFit):
        assert not r.compare(replace(fit, coefficients=fit.coefficients * 1.01), r_session).agrees


def test_compare_says_what_rs_conquer_cannot_do(r_session):
    with pytest.raises(qr.InputError, match="takes no weights"):
        r.compare(qr.rq_wfit(X, Y, 0.3, W, "conquer"), r_session)

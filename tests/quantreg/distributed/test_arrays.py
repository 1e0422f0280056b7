"""`rq_fit` on Dask arrays. Optimality is checked by duality, on all rows."""

import os
import pickle

import dask.array as da
import numpy as np
import pytest

import pyqrsel as qr
from pyqrsel.quantreg.distributed import pilots, solve

pytestmark = pytest.mark.usefixtures("passes")

N = 101_000
RNG = np.random.default_rng(1)
X = np.column_stack([np.ones(N), RNG.normal(size=(N, 2))])
NOISE = RNG.standard_t(3, N)
Y = X.sum(axis=1) + NOISE
GROUP = np.repeat(np.arange(6), [60_000, 1, 40_000, 3, 40, 956])
DUMMIES = np.column_stack([X[:, :2], GROUP[:, None] == np.arange(1, 6)])
WEIGHTS = RNG.lognormal(0, 2, N) * (np.arange(N) > 25_000)
COUNTS = RNG.poisson(2 + GROUP).astype(float)


def changed(values, place, value):
    values = values.copy()
    values[place] = value
    return values


CASES = {
    "rare levels in sorted rows": (DUMMIES, GROUP + NOISE * 3.0**GROUP, None),
    "sorted response": (X[np.argsort(Y)], np.sort(Y), None),
    "weights, zero in a whole block": (X, Y, WEIGHTS),
    "miscoded values": (changed(X, (77, 2), 1e9), changed(Y, 5, 1e9), None),
    "no constant": (X[:, 1:], Y, None),
    "few distinct rows": (np.delete(DUMMIES, 1, axis=1), COUNTS, None),
    "distinct rows tied on the fit": (X, COUNTS, None),
    "mostly zeros": (X, np.maximum(NOISE - 1.0, 0.0), None),
    "zeros and nearly zeros": (X, changed(np.maximum(NOISE - 1.0, 0.0), slice(50), 1e-6), None),
}


def lazy(values, rows=20_000):
    return da.from_array(values, (rows, *[2] * (values.ndim - 1)), name=False)


def assert_optimal(fit, x, y, weights):
    weights = np.ones(len(y)) if weights is None else weights
    residuals, scores = y[:, None] - x @ fit.coefficients, fit.dual - 1.0 + fit.tau
    assert fit.dual.min() >= 0.0
    assert fit.dual.max() <= 1.0
    assert (np.abs((x.T * weights) @ scores).max(axis=1) <= 1e-11 * weights @ np.abs(x)).all()
    loss = residuals * (fit.tau - (residuals < 0.0))
    assert (weights @ (loss - scores * residuals)).max() < 1e-6
    np.testing.assert_allclose(fit.rho, loss.sum(axis=0), rtol=1e-10)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pyqrsel.NonUniqueWarning")
@pytest.mark.parametrize("case", CASES)
def test_the_fit_is_optimal_and_most_rows_stay_away(case, passes):
    x, y, weights = CASES[case]
    fit = qr.rq_wfit(lazy(x), lazy(y, 33_000), [0.001, 0.5, 0.9], weights)
    assert len(passes) <= 5
    assert sum(passes) < 0.5 * (x.nbytes + y.nbytes)
    assert_optimal(fit, x, y, weights)


def test_bands_that_are_too_narrow_cost_passes_and_not_exactness(monkeypatch, passes):
    monkeypatch.setattr(pilots, "_WIDTH", 0.0)
    fit = qr.rq_fit(lazy(X), lazy(Y), [0.3, 0.5])
    assert len(passes) > 4
    assert_optimal(fit, X, Y, None)


@pytest.mark.slow
def test_many_levels_go_in_groups_that_the_client_can_hold(monkeypatch, passes):
    monkeypatch.setattr(solve, "_HELD", 0)
    fit = qr.rq_fit(lazy(X), lazy(Y), np.arange(1, 9) / 9)
    assert max(passes) < 0.45 * N * 5 * 8
    assert_optimal(fit, X, Y, None)


def test_a_large_offset_in_a_column_changes_no_slope():
    x = np.round(X * 1024) / 1024
    fit = qr.rq_fit(lazy(x + np.array([0.0, 2.0**31, 0.0])), lazy(Y), 0.3)
    np.testing.assert_allclose(fit.coefficients[1:], qr.rq_fit(x, Y, 0.3).coefficients[1:], 1e-11)


def test_a_tie_between_optima_is_reported():
    with pytest.warns(qr.NonUniqueWarning):
        fit = qr.rq_fit(lazy(X[:, 0]), lazy(Y))
    assert fit.unique is False
    assert np.sort(Y)[N // 2 - 1] <= fit.coefficients[0] <= np.sort(Y)[N // 2]


def test_unknown_sizes_and_empty_blocks():
    x, y = np.vstack([X, X]), np.append(Y, Y + 1.0)
    kept = (np.arange(2 * N) < 15_000) | (np.arange(2 * N) > 90_000)
    fit = qr.rq_fit(lazy(x)[lazy(kept)], lazy(y, 50_000)[lazy(kept, 50_000)], 0.3)
    expected = qr.rq_fit(x[kept], y[kept], 0.3)
    np.testing.assert_allclose(fit.coefficients, expected.coefficients, 1e-10)
    np.testing.assert_allclose(fit.residuals, expected.residuals, atol=1e-9)


def test_what_worked_on_collected_arrays_still_works():
    fit, expected = qr.rq_fit(lazy(X), Y, 0.3), qr.rq_fit(X, Y, 0.3)
    for one in (pickle.loads(pickle.dumps(fit)), fit):
        assert isinstance(one, qr.ArrayFit)
        assert type(one.residuals) is np.ndarray
        np.testing.assert_allclose(one.predict(), expected.predict(), atol=1e-9)
        np.testing.assert_allclose(one.predict(X[:2]), expected.predict(X[:2]), atol=1e-9)
        np.testing.assert_array_equal(one._problem.x, X)  # for `ranks` and the bridge to R
    smooth = [qr.rq_fit(x, Y, method="conquer").coefficients for x in (lazy(X), X)]
    np.testing.assert_allclose(*smooth)
    assert isinstance(qr.rq_fit(lazy(X[:50]), lazy(Y[:50]), -1), qr.QuantilePath)


def test_beyond_memory_rows_are_lazy_and_other_methods_are_refused(monkeypatch):
    sizes, real = {"SC_PAGE_SIZE": 1, "SC_PHYS_PAGES": X.nbytes - 1}, os.sysconf
    monkeypatch.setattr(os, "sysconf", lambda name: sizes.get(name) or real(name))
    fit = qr.rq_fit(lazy(X), lazy(Y), [0.03, 0.97])
    assert isinstance(fit.residuals, da.Array)
    np.testing.assert_allclose(
        fit.residuals.compute(), Y[:, None] - X @ fit.coefficients, atol=1e-9
    )
    np.testing.assert_allclose(fit.predict(rearrange=True).compute(), np.sort(X @ fit.coefficients))
    for options in ({"tau": -1}, {"method": "lasso"}, {"ci": True}):
        with pytest.raises(qr.InputError, match=r"needs all rows at once.*\.compute\(\)"):
            qr.rq_fit(lazy(X), lazy(Y), **options)


@pytest.mark.parametrize(
    ("x", "y", "weights", "message"),
    [
        (changed(X, (45_000, 1), np.nan), Y, None, "x has a missing value .* row 45000, column 1"),
        (X, changed(Y, 45_000, np.inf), None, "y has an infinite value in row 45000"),
        (X, Y, changed(WEIGHTS, 45_000, -1.0), "negative value .* in row 45000"),
        (X, Y, 0.0 * Y, "weights are all zero"),
        (X, Y[1:], None, "y has length 100999"),
        (np.column_stack([X, X[:, 1] - X[:, 2]]), Y, None, "'x4' is a linear combination"),
    ],
)
def test_bad_input_is_named(x, y, weights, message):
    with pytest.raises(qr.InputError, match=message):
        qr.rq_wfit(lazy(x), lazy(y), 0.5, weights)


def test_data_that_change_between_passes_are_refused():
    rng = np.random.default_rng(0)
    y = lazy(Y).map_blocks(lambda block: block + rng.normal(size=len(block)), dtype=float)
    with pytest.raises(qr.InputError, match="changed between two passes"):
        qr.rq_fit(lazy(X), y)

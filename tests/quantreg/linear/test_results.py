"""What fits and paths hold, predict and print."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyqrsel as qr
from pyqrsel.r_random.stream import RRandom
from tests.support import highs


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=41), "g": rng.choice(list("abc"), 41)})
    data["y"] = data.x + (data.g == "b") + rng.normal(size=41)
    data["w"] = rng.uniform(0.5, 2, 41)
    return data.set_axis([f"r{i}" for i in range(41)])


def design(frame):
    return np.column_stack([np.ones(len(frame)), frame.x, frame.g == "b", frame.g == "c"])


def test_a_weighted_fit_and_its_parts(frame):
    fit, x = qr.rq("y ~ x + g", 0.3, frame, weights="w"), design(frame)
    beta = highs.solve(x, frame.y.to_numpy(), 0.3, frame.w.to_numpy())[0]
    assert list(fit.coefficients.index) == ["(Intercept)", "x", "gb", "gc"]
    assert_allclose(fit.coefficients, beta)
    assert fit.rho == pytest.approx(highs.objective(x, frame.y.to_numpy(), beta, 0.3))
    assert fit.unique is True
    assert fit.residuals.index.equals(frame.index)
    assert_allclose(fit.fitted_values, x @ beta)
    assert_allclose(fit.residuals, frame.y - x @ beta, atol=1e-12)
    assert_allclose(x.T @ (frame.w * fit.dual), 0.7 * x.T @ frame.w)
    new = pd.DataFrame({"x": [2, np.nan], "g": ["c", "a"]})
    assert_allclose(fit.predict(new), [beta @ [1, 2, 0, 1], np.nan])


def test_levels_are_sorted_without_repeats_and_the_ends_move_inside(frame):
    fit = qr.rq("y ~ x", [1, 0.6, 0.2, 0.6, 0], frame)
    assert_allclose(fit.tau, [3.666852862501036e-11, 0.2, 0.6, 1 - 3.666852862501036e-11])
    assert_allclose(fit.coefficients[0.6], qr.rq("y ~ x", 0.6, frame).coefficients)
    assert fit.predict(frame.head(3)).shape == (3, 4)
    assert fit.residuals.iloc[:, 0].min() == pytest.approx(0, abs=1e-12)
    assert fit.residuals.iloc[:, -1].max() == pytest.approx(0, abs=1e-12)
    assert qr.rq("y ~ x", [0.6], frame).coefficients.shape == (2, 1)


def test_the_path_of_a_constant_is_the_order_statistics():
    path = qr.rq("y ~ 1", -1, {"y": [4.0, 1, 2, 2, 9]})
    assert_allclose(path.breakpoints, [0, 0.2, 0.6, 0.8, 1])
    assert path.coefficients.to_numpy().tolist() == [[1, 2, 4, 9]]
    assert path.coef([0, 0.2 - 1e-9, 0.2, 0.6, 0.8, 1]).iloc[0].tolist() == [1, 1, 2, 4, 9, 9]
    assert path.coef(0.7).to_dict() == {"(Intercept)": 4}
    assert_allclose(path.sol.loc["Obj.Fun"], [0, 2.6, 5.8, 5.4, 0], atol=1e-12)
    assert_allclose(path.dsol.sum(), 5 * (1 - path.breakpoints), atol=1e-12)
    assert path.predict().shape == (5, 4)


def test_a_tied_optimum_warns_at_the_callers_line():
    with pytest.warns(qr.NonUniqueWarning, match="tau = 0.5 is not unique") as caught:
        fit = qr.rq("y ~ 1", [0.3, 0.5], {"y": [1.0, 2, 3, 4]})
    assert fit.unique is False
    assert caught[0].filename == __file__
    assert "not unique" in repr(fit)


def test_ties_in_the_data_alone_do_not_warn():
    assert qr.rq("y ~ 1", 0.5, {"y": [1.0, 2, 2, 4]}).unique


def test_an_offset_is_applied_with_a_warning(frame):
    with pytest.warns(qr.RDifferenceWarning, match="offset"):
        fit = qr.rq("y ~ x + offset(w)", 0.4, frame)
    plain = qr.rq("I(y - w) ~ x", 0.4, frame)
    assert_allclose(fit.coefficients, plain.coefficients)
    assert_allclose(fit.predict(frame), plain.fitted_values + frame.w)
    assert_allclose(fit.fitted_values + fit.residuals, frame.y)


def test_the_lasso_halves_lambda_spares_the_first_column_and_uses_weights(frame):
    fit = qr.rq("y ~ x + g", 0.7, frame, weights="w", method="lasso", lambda_=9)
    l1 = np.array([0, 4.5, 4.5, 4.5])
    expected = highs.solve(design(frame), frame.y.to_numpy(), 0.7, frame.w.to_numpy(), l1)[0]
    assert_allclose(fit.coefficients, expected, atol=1e-10)
    assert (fit.coefficients == 0).any()
    path = qr.rq("y ~ x + g", -1, frame, weights="w", method="lasso", lambda_=9)
    assert_allclose(path.coef(0.7), expected, atol=1e-10)


def test_the_default_lambda_is_rs():
    # set.seed(1); rq(foodexp ~ income, data = engel, method = "lasso")$lambda
    fit = qr.rq("foodexp ~ income", data=qr.datasets.engel(), method="lasso", seed=1)
    assert_allclose(fit.lambda_, [0.5, 616853.4], rtol=1e-7)
    # set.seed(42); runif(3)
    assert_allclose(RRandom(42).runif(3), [0.9148060, 0.9370754, 0.2861395], atol=5e-8)


def test_labels_are_matched_not_positions(frame):
    x = frame[["x", "w"]].assign(one=1.0)
    path = qr.rq_path(x, frame.y, l1=pd.Series({"one": 0, "w": np.inf, "x": 1}))
    assert not path.coefficients.loc["w"].any()
    fit = qr.rq_fit(x, frame.y, 0.3)
    assert_allclose(fit.predict(x[["one", "w", "x"]]), fit.fitted_values)


def test_rows_of_zero_weight_keep_their_residuals(frame):
    weights = np.append([0, 0], frame.w[2:])
    fit = qr.rq_wfit(design(frame), frame.y, 0.3, weights)
    assert_allclose(fit.residuals, frame.y - design(frame) @ fit.coefficients)
    assert fit.dual[:2].tolist() == (fit.residuals[:2] > 0).tolist()


def test_printing_shows_the_call_and_the_numbers():
    engel = qr.datasets.engel()
    text = repr(qr.rq("foodexp ~ income", data=engel))
    for part in ("foodexp ~ income", "81.48225", "0.5601806", "235 total; 233 residual"):
        assert part in text
    assert "113.1406" in repr(qr.rq("foodexp ~ income", -1, engel))


@pytest.mark.parametrize("tau", [0.3, [0.3, 0.6], -1])
def test_results_pickle(frame, tau):
    fit = qr.rq("y ~ x + g", tau, frame, weights="w")
    assert pickle.loads(pickle.dumps(fit)).predict(frame).equals(fit.predict(frame))


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("columns", [1, 4])
@pytest.mark.filterwarnings("ignore::pyqrsel.NonUniqueWarning")
def test_the_callers_arrays_are_never_written_to(frame, order, columns):
    x = np.array(design(frame)[:, :columns] * 3, order=order)
    y, weights, l1 = frame.y.to_numpy().round(), np.ones(41), np.arange(columns) * 1.0
    for array in (x, y, weights, l1):
        array.flags.writeable = False
    copies = [array.copy() for array in (x, y, weights, l1)]
    qr.rq_wfit(x, y, [0.25, 0.5], weights)
    qr.rq_fit_lasso(x, y, 0.5, l1)
    qr.rq_path(x, y, l1=l1, weights=weights)
    for array, copy in zip((x, y, weights, l1), copies, strict=True):
        assert np.array_equal(array, copy)


def test_many_levels_are_the_same_for_any_number_of_workers(frame):
    taus = np.linspace(0.011, 0.987, 60)
    alone, shared = (qr.rq("y ~ x", taus, frame, n_jobs=jobs).coefficients for jobs in (1, 2))
    assert alone.equals(shared)
    assert_allclose(alone, qr.rq("y ~ x", -1, frame).coef(taus))


def test_ci_gives_rs_rank_intervals():
    engel = qr.datasets.engel()
    fit = qr.rq_fit_br(np.column_stack([np.ones(235), engel.income]), engel.foodexp, ci=True)
    # summary(rq(foodexp ~ income, data = engel))
    assert_allclose(
        fit.ci, [[81.48225, 53.25915, 114.01156], [0.56018, 0.48702, 0.60199]], atol=1e-5
    )


def test_many_levels_build_their_rows_on_demand_from_the_data_as_they_were():
    rng = np.random.default_rng(0)
    x = np.column_stack([np.ones(30_000), rng.normal(size=(30_000, 2))])
    y, taus = x.sum(axis=1) + rng.normal(size=30_000), np.linspace(0.101, 0.899, 40)
    fit = qr.rq_fit(x, y, taus)
    assert len(pickle.dumps(fit)) < 3 * x.nbytes
    fitted = x @ fit.coefficients
    residuals, totals = y[:, None] - fitted, np.outer(x.sum(axis=0), 1 - taus)
    design, x[:], y[:] = x.copy(), 0.0, 0.0
    for copy in (pickle.loads(pickle.dumps(fit)), fit):
        np.testing.assert_allclose(copy.fitted_values, fitted, atol=1e-12)
        np.testing.assert_allclose(copy.residuals, residuals, atol=1e-12)
        np.testing.assert_allclose(design.T @ copy.dual, totals, atol=1e-6)


def test_the_intervals_of_ci_use_the_weights():
    engel, weights = qr.datasets.engel(), 1.0 + np.arange(235) % 3
    from_r = [[104.6753104, 79.1039889, 131.0545601], [0.4805568, 0.4226207, 0.5134727]]
    x = np.column_stack([np.ones(235), engel.income])
    for fit in (
        qr.rq("foodexp ~ income", 0.3, engel, weights=weights, ci=True),
        qr.rq_wfit(x, engel.foodexp, 0.3, weights, ci=True),
    ):
        np.testing.assert_allclose(fit.ci, from_r, atol=1e-7)

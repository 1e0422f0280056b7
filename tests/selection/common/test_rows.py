"""Which rows a selection uses: `subset`, `na_action`, `folds`, and half-samples."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyqrsel as qr

METHODS = {
    "global": qr.rq_global,
    "lasso": partial(qr.rq_pen, nlambda=20),
    "scad": partial(qr.rq_pen, penalty="scad", nlambda=20),
    "het": partial(qr.rq_het, nlambda=10),
    "fused": partial(qr.rq_fused, nlambda=8),
    "dantzig": partial(qr.rq_dantzig, tau=[0.3, 0.6], h=1),
    "screen": partial(qr.rq_screen, keep=2),
}
each_method = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
pytestmark = pytest.mark.filterwarnings("ignore:.*edge of the grid")


@pytest.fixture
def data():
    rng = np.random.default_rng(1)
    table = pd.DataFrame(rng.normal(size=(140, 5)), np.arange(140) + 1000, list("abcde"))
    table["y"] = 3 * table.a - 2 * table.c + rng.normal(size=140)
    table.loc[[1003, 1050], "b"] = table.loc[1007, "y"] = np.nan
    return table


def numbers(result):
    return result.scores if hasattr(result, "scores") else result.coefficients


@each_method
def test_a_subset_is_a_fit_to_those_rows(method, data):
    expected = numbers(method("y ~ .", data=data[data.e > -1].dropna()))
    x, mask = data.drop(columns="y"), (data.e > -1).to_numpy()
    for found in (
        method("y ~ .", data=data, subset="e > -1"),
        method("y ~ .", data=data, subset=np.flatnonzero(mask)),
        method(x, data.y, subset="e > -1", na_action="omit"),
        method(x, data.y, subset=mask, na_action="na.exclude"),
    ):
        assert_allclose(numbers(found), expected)


@each_method
def test_missing_values_can_be_refused_and_arrays_are_by_default(method, data):
    with pytest.raises(qr.InputError, match="y is missing in row 1007, and na_action is 'fail'"):
        method("y ~ .", data=data, na_action="fail")
    with pytest.raises(qr.InputError, match=r"missing value .* row 1003, column 'b'"):
        method(data.drop(columns="y"), data.y)
    with pytest.raises(qr.InputError, match="na_action must be"):
        method("y ~ .", data=data, na_action="drop")


@pytest.mark.filterwarnings("ignore:a lasso keeps")
def test_excluded_rows_come_back_as_nan(data):
    for fit in (
        qr.rq_pen("y ~ .", data=data, na_action="exclude"),
        qr.rq_pen(data.drop(columns="y"), data.y, na_action="exclude"),
    ):
        for fitted in (fit.predict(), fit.refit().predict()):
            assert fitted.index[fitted.isna()].tolist() == [1003, 1007, 1050]
            assert len(fitted) == 140


def test_folds_are_matched_to_the_rows_as_given(data):
    folds, used = np.arange(140) // 7 % 4, (data.e > -1) & data.notna().all(axis=1)
    expected = qr.rq_pen("y ~ .", data=data[used], folds=folds[used]).tuning.criterion
    fit = partial(qr.rq_pen, "y ~ .", subset="e > -1")
    repeated = data.set_axis(np.arange(140) // 2)
    for found in (
        fit(data=data, folds=folds),
        fit(data=data, folds=folds[used]),
        fit(data=data, folds=pd.Series(folds, data.index)[::-1]),
        fit(data=repeated, folds=pd.Series(folds, repeated.index)),
    ):
        assert_allclose(found.tuning.criterion, expected)
    with pytest.raises(qr.InputError, match="a label for each of the 140 rows"):
        fit(data=data, folds=folds[1:])


@pytest.mark.slow
@each_method
def test_inclusion_tells_signals_from_noise(method, data):
    shares = method("y ~ .", data=data).inclusion(6)
    assert shares.index.tolist() == list("abcde")
    assert shares[["a", "c"]].min() > shares[["b", "d", "e"]].mean()
    assert shares["a"] == 1


def test_a_pair_of_half_samples_splits_the_rows():
    # The slope is there in one row only, so exactly one half of each pair can select it.
    x, y = np.eye(40)[:, :1], np.r_[50, np.random.default_rng(0).normal(size=39)]
    assert qr.rq_pen(np.c_[x, y[::-1] % 1], y, lambda_=1e-4).inclusion(20)["x1"] == 0.5


def test_the_seed_changes_inclusion_and_the_workers_do_not(data):
    fit = qr.rq_pen("y ~ .", data=data, folds=np.arange(140) % 3, nlambda=15)
    shares = fit.inclusion(10)
    assert pickle.loads(pickle.dumps(fit)).inclusion(10, n_jobs=2).equals(shares)
    assert not fit.inclusion(10, seed=1).equals(shares)


def test_half_samples_that_cannot_be_fitted_are_reported(data):
    data["rare"] = 1.0 * (data.index == 1001)
    with pytest.warns(qr.SelectionWarning, match=r"3 of 6 half-samples .* 'rare' is constant"):
        qr.rq_global("y ~ .", data=data, penalty_factor={"rare": 0}).inclusion(6)
    with pytest.raises(qr.InputError, match=r"half of the rows cannot be used: .* at least 5 rows"):
        qr.rq_global("y ~ a", data=data[10:17]).inclusion(2)
    with pytest.raises(qr.InputError, match="R must be a whole number"):
        qr.rq_global("y ~ a", data=data).inclusion(0)


@pytest.mark.usefixtures("figures")
def test_the_plot_has_the_latest_shares_and_progress_is_shown(data, capsys):
    fit = qr.rq_pen("y ~ .", data=data, one_se=True, nlambda=15)
    shares = fit.inclusion(8, progress=True)
    assert "half-samples" in capsys.readouterr().err
    panel = fit.plot("inclusion").axes[0]
    names = [label.get_text() for label in panel.get_yticklabels()]
    drawn = {names[round(bar.get_center()[1])]: bar.get_width() for bar in panel.patches}
    assert drawn == shares[shares > 0].to_dict()


@pytest.mark.parametrize("rows", [[3], [0, 5, 10, 15, 20]], ids=["one", "a twentieth"])
def test_far_values_are_named_whichever_rows_hold_them(rows):
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(100, 3)), rng.normal(size=100)
    x[rows, 2] = -500.0
    with pytest.warns(qr.SelectionWarning, match="most of a column's variance: 'x3' is -500"):
        qr.rq_screen(x, y, keep=2)

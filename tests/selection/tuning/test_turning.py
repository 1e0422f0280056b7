"""On large data a built grid ends once its criterion has turned, and chooses as a whole one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyqrsel as qr
from pyqrsel.selection.common.sample import Sample
from pyqrsel.selection.tuning.turning import Turning


def draw(n=1000, p=140):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(n, p))
    return x, x[:, :3].sum(axis=1) + rng.standard_t(3, n)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"one_se": True},
        {"penalty": "scad", "nlambda": 40},
        {"penalty": "alasso"},
        {"select": "score"},
        {"select": "qbic", "tau": [0.2, 0.5]},
        {"validation": tuple(part[1000:] for part in draw(2000))},
    ],
)
def test_a_short_grid_is_the_start_of_the_whole_one(options, monkeypatch):
    x, y = draw()
    short = qr.rq_pen(x, y, **options)
    monkeypatch.setattr(Sample, "is_large", False)
    whole = qr.rq_pen(x, y, **options)
    assert len(short.tuning) < len(whole.tuning)
    assert (short.selected, short.lambda_) == (whole.selected, whole.lambda_)
    numbers = short.tuning.columns.drop(["selected", "chosen"])
    assert_allclose(short.tuning[numbers], whole.tuning[numbers][: len(short.tuning)], rtol=1e-8)


def test_a_given_grid_and_that_of_small_data_are_fitted_whole():
    x, y = draw()
    assert len(qr.rq_pen(x, y, select="bic", lambda_=np.geomspace(0.3, 1e-3, 30)).tuning) == 30
    assert len(qr.rq_pen(x[:900], y[:900], select="bic", max_size=140).tuning) == 100


@pytest.mark.slow
def test_the_grid_goes_on_for_a_pair_of_columns_that_enter_late(monkeypatch):
    x, y = draw(p=100)
    hidden = x[:, 11].copy()
    x[:, 11] = x[:, 10] + 0.025 * hidden
    options = {"select": "bic", "penalty": "mcp", "nlambda": 25}
    assert {"x11", "x12"} <= set(qr.rq_pen(x, y + 3 * hidden, **options).selected)
    monkeypatch.setattr(Turning, "_hides_a_signal", lambda self, fit: False)
    assert not {"x11", "x12"} <= set(qr.rq_pen(x, y + 3 * hidden, **options).selected)


def test_the_global_grid_leaps_over_repeats_of_a_model(monkeypatch):
    x, y = draw()
    short = qr.rq_global(x, y + 3 * x[:, :3].sum(axis=1), select="gic_refit")
    monkeypatch.setattr(Sample, "is_large", False)
    whole = qr.rq_global(x, y + 3 * x[:, :3].sum(axis=1), select="gic_refit")
    assert len(short.tuning) < len(whole.tuning)
    assert (short.selected, short.lambda_) == (whole.selected, whole.lambda_)
    assert set(map(tuple, short.tuning["selected"])) == set(map(tuple, whole.tuning["selected"]))


def test_the_number_of_workers_changes_nothing():
    x, y = draw()
    default, alone = (qr.rq_pen(x, y, n_jobs=n_jobs).tuning for n_jobs in (None, 1))
    assert_allclose(default["criterion"], alone["criterion"], rtol=1e-12)

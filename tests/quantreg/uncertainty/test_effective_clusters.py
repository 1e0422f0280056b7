"""The warning for coefficients that rest on a few clusters."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import pyqrsel as qr
from pyqrsel.inference.effective import effective_counts

pytestmark = pytest.mark.filterwarnings("ignore::pyqrsel.NonUniqueWarning")


def trial(sizes=(11,) * 40, treated=20):
    rng, g = np.random.default_rng(0), np.repeat(np.arange(len(sizes)), sizes)
    data = pd.DataFrame({"g": g, "t": 1.0 * (g < treated), "x": rng.normal(size=len(g))})
    return data.assign(y=rng.normal(size=len(sizes))[g] + rng.normal(size=len(g)))


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("treated", [1, 3, 20])
def test_the_count_for_a_difference_of_two_means(treated, form):
    """Each of k equal clusters in an arm has 1/k² of the variance. The intercept is one arm."""
    data, others = trial(treated=treated), 40 - treated
    x = form(np.column_stack([np.ones(440), data.t]))
    expected = (1 / treated + 1 / others) ** 2 / (treated**-3 + others**-3)
    found = effective_counts(x, np.ones(440), data.g.to_numpy(), np.arange(2))
    assert found == pytest.approx([others, expected])


def test_a_row_that_stands_for_several_counts_as_its_copies():
    rng, wanted = np.random.default_rng(1), np.arange(3)
    x, weights, copies = rng.normal(size=(50, 3)), rng.lognormal(size=50), rng.integers(1, 9, 50)
    expected = effective_counts(x.repeat(copies, axis=0), weights.repeat(copies), None, wanted)
    assert effective_counts(x, weights, None, wanted, 1.0 * copies) == pytest.approx(expected)


@pytest.mark.parametrize("options", [{}, {"se": "boot", "R": 5, "seed": 1}])
def test_one_treated_cluster_warns_for_that_coefficient_alone(options):
    with pytest.warns(RuntimeWarning, match="clusters: 't' rests on as few as 1.1 of the 40"):
        qr.rq("y ~ t + x", 0.5, trial(treated=1)).tidy(cluster="g", **options)


@pytest.mark.parametrize(
    ("sizes", "weights"), [((401,) + (11,) * 39, None), ((11,) * 40, "1 + 40 * (g == 0)")]
)
def test_a_cluster_with_half_of_the_rows_or_of_the_weight_warns(sizes, weights):
    fit = qr.rq("y ~ t", 0.5, trial(sizes), weights=weights)
    with pytest.warns(RuntimeWarning, match="few effective clusters: 't'"):
        fit.test("t", cluster="g")


def test_a_nonlinear_fit_warns_too():
    fit = qr.nlrq("y ~ a + b * t", trial(treated=2), {"a": 0, "b": 1})
    with pytest.warns(RuntimeWarning, match="few effective clusters: 'b' rests"):
        fit.summary(cluster="g", R=5, seed=1)


def test_even_clusters_are_silent_and_so_are_their_own_dummies():
    assert qr.rq("y ~ t + x", 0.5, trial()).summary(cluster="g").clusters == 40
    within = qr.rq("y ~ x + factor(g)", 0.5, trial()).summary(cluster="g")
    assert "dummies and the intercept are not valid" in repr(within)

"""Clustered standard errors. Their coverage is in benchmarks/inference/coverage_study.py."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyqrsel as qr

#: pyfixest 0.60.0: quantreg("y ~ x + z", firms(), quantile=tau, vcov={"CRV1": "g"}, tol=1e-12).
#: The standard errors, and the p-value of z.
PYFIXEST = {
    0.5: ([0.11261762, 0.06441938, 0.07299257], 0.55558162),
    0.2: ([0.1215176, 0.06240772, 0.06174262], 0.83923826),
    0.9: ([0.17506675, 0.07704757, 0.08612948], 0.69558834),
}


def firms():
    rng = np.random.default_rng(0)
    g = np.repeat(np.arange(100), rng.integers(2, 12, 100))
    data = pd.DataFrame({"g": g, "x": rng.normal(size=100)[g] + rng.normal(size=len(g))})
    data["z"] = rng.normal(size=len(g))
    return data.assign(y=data.x + rng.normal(size=100)[g] + rng.normal(size=len(g))).round(6)


DATA = firms()


@pytest.mark.parametrize("tau", PYFIXEST)
def test_the_sandwich_is_pyfixests(tau):
    summary = qr.rq("y ~ x + z", tau, DATA).summary(se="cluster", cluster="g")
    assert_allclose(summary.bse, PYFIXEST[tau][0], rtol=1e-6)
    assert summary.pvalues["z"] == pytest.approx(PYFIXEST[tau][1])
    assert (summary.clusters, summary.rdf) == (100, 99)
    assert "100 clusters" in repr(summary)


@pytest.mark.parametrize("se", [None, "boot"])
def test_a_name_or_labels_follow_the_subset_missing_values_and_a_repeated_index(se):
    data = DATA.assign(z=DATA.z.mask(DATA.index % 17 == 0), g=DATA.g.map("firm {}".format))
    data = data.sample(frac=1, random_state=0).set_axis(np.arange(len(data)) // 3)
    rest, options = data.dropna().query("x > -1"), {"R": 9, "seed": 1} if se else {}
    expected = qr.rq("y ~ x + z", 0.4, rest).summary(se, cluster=list(rest.g), **options).bse
    fit = qr.rq("y ~ x + z", 0.4, data, subset="x > -1")
    for cluster in ("g", data.g, data.g.to_numpy(), list(rest.g)):
        assert_array_equal(fit.summary(se, cluster=cluster, **options).bse, expected)


def test_rows_of_weight_zero_and_their_clusters_count_for_nothing():
    weights = np.where(DATA.g % 4 == 0, 0, 1 + DATA.index % 3)
    whole = qr.rq("y ~ x", 0.3, DATA, weights=weights).summary(cluster="g")
    part = qr.rq("y ~ x", 0.3, DATA[weights > 0], weights=weights[weights > 0]).summary(cluster="g")
    assert whole.clusters == 75
    assert_allclose(whole.coefficients, part.coefficients)


def test_every_route_to_inference_takes_a_cluster():
    fit = qr.rq("y ~ x + z", 0.5, DATA)
    errors, p_value = PYFIXEST[0.5]
    assert_allclose(fit.tidy(cluster="g").std_error, errors, rtol=1e-6)
    assert fit.test("z", cluster="g").table.pvalue.item() == pytest.approx(p_value)
    nested = qr.anova(fit, qr.rq("y ~ x", 0.5, DATA), cluster="g").table
    assert (nested.ddf.item(), nested.pvalue.item()) == (99, pytest.approx(p_value))
    limits = fit.predict({"x": [0], "z": [0]}, interval="confidence", cluster="g")
    assert_allclose(limits.iloc[0, 1:], fit.conf_int(cluster="g").iloc[0])


def test_few_clusters_warn():
    with pytest.warns(RuntimeWarning, match="only 5 clusters"):
        qr.rq("y ~ x", 0.4, DATA).summary(cluster=DATA.g % 5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"se": "cluster"}, "needs cluster"),
        ({"cluster": "firm"}, "'firm'"),
        ({"cluster": np.ones(len(DATA))}, "one label only"),
        ({"cluster": DATA.g.mask(DATA.index == 3)}, "missing label in row 3"),
        ({"cluster": [1, 2]}, "cluster has 2 labels"),
        ({"cluster": "g", "se": "nid"}, "goes with se='cluster' or se='boot'"),
    ],
)
def test_bad_clusters_name_their_cause(options, message):
    with pytest.raises(qr.InputError, match=message):
        qr.rq("y ~ x", 0.4, DATA).summary(**options)


def test_a_name_needs_the_data():
    with pytest.raises(qr.InputError, match="has not kept its data"):
        qr.rq("y ~ x", 0.4, DATA, model=False).summary(cluster="g")

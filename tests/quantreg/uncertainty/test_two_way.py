"""Two-way clusters. Their coverage is in the coverage study."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyqrsel as qr
from pyqrsel.quantreg.uncertainty.clusters import cluster_ways


def panel(firms=60, years=50, seed=0):
    rng = np.random.default_rng(seed)
    firm, year = rng.integers(firms, size=3000), rng.integers(years, size=3000)

    def shared():
        return rng.normal(size=firms)[firm] + rng.normal(size=years)[year] + rng.normal(size=3000)

    data = pd.DataFrame({"firm": firm, "year": year, "x": shared(), "z": rng.normal(size=3000)})
    return data.assign(y=data.x + shared())


DATA, BOTH = panel(), ["firm", "year"]


def test_every_form_of_two_columns_follows_the_fitted_rows():
    data = DATA.assign(z=DATA.z.mask(DATA.index % 17 == 0), firm=DATA.firm.map("f{}".format))
    design, rest = qr.rq("y ~ z", 0.4, data, subset="x > -1")._design, data.dropna().query("x > -1")
    expected, table = [pd.factorize(rest[name])[0] for name in BOTH], data[BOTH]
    forms = BOTH, tuple(BOTH), table, table[::-1], table.to_numpy(), ["firm", data.year], rest[BOTH]
    for cluster in forms:
        assert_array_equal(cluster_ways(cluster, design, data), expected)
    for cluster in ("firm", ["firm"], data[["firm"]], list(data.firm)):
        assert_array_equal(cluster_ways(cluster, design, data), expected[:1])


@pytest.mark.parametrize("weights", [None, "1 + year %% 3"])
def test_the_covariance_adds_both_ways_and_takes_off_their_intersections(weights):
    fit, cells = qr.rq("y ~ x + z", 0.4, DATA, weights=weights), DATA.firm * 100 + DATA.year
    firm, year, cell, both = (fit.summary(cluster=way) for way in (*BOTH, cells, BOTH))
    assert_allclose(both.cov, firm.cov + year.cov - cell.cov)
    assert (both.clusters, both.rdf) == (50, 49)
    assert "two ways, with 60 and 50 clusters" in repr(both)


def test_a_way_that_is_nested_in_the_other_adds_nothing():
    fit = qr.rq("y ~ x + z", 0.4, DATA)
    nested = fit.summary(cluster=[DATA.firm, DATA.firm // 2])
    assert_allclose(nested.cov, fit.summary(cluster=DATA.firm // 2).cov)


def test_a_sparse_design_has_the_same_errors():
    data, formula = DATA.assign(shop=DATA.index % 101), "y ~ x + z + factor(shop)"
    sparse, dense = (qr.rq(formula, 0.4137, data, method=method) for method in ("sfn", "br"))
    assert_allclose(sparse.summary(cluster=BOTH).bse, dense.summary(cluster=BOTH).bse, rtol=1e-5)


def test_tests_within_and_across_levels_use_both_ways():
    fits, cells = qr.rq("y ~ x + z", [0.3, 0.7], DATA), DATA.firm * 100 + DATA.year
    firm, year, cell, both = (
        fits.test("x[0.7] = x[0.3]", cluster=way).estimates["Std. Error"].item() ** 2
        for way in (*BOTH, cells, BOTH)
    )
    assert both == pytest.approx(firm + year - cell, rel=0.02)  # but for a raised eigenvalue
    one = qr.rq("y ~ x + z", 0.3, DATA)
    expected = one.summary(cluster=BOTH).pvalues["z"]
    assert one.test("z", cluster=BOTH).table.pvalue.item() == pytest.approx(expected)


def test_every_route_to_inference_takes_two_ways():
    fit = qr.rq("y ~ x + z", 0.3, DATA)
    summary, small = fit.summary(cluster=BOTH), qr.rq("y ~ x", 0.3, DATA)
    assert_allclose(fit.tidy(cluster=BOTH).std_error, summary.bse)
    assert qr.anova(fit, small, cluster=BOTH).table.pvalue.item() == pytest.approx(
        summary.pvalues.z
    )
    limits = fit.predict({"x": [0], "z": [0]}, interval="confidence", cluster=BOTH)
    assert_allclose(limits.iloc[0, 1:], summary.conf_int().iloc[0])
    assert f"({summary.bse.x:.3f})" in str(qr.compare_table(fit, cluster=BOTH))


def test_a_negative_variance_warns():
    """Errors that alternate like a chessboard cancel in each firm and in each year."""
    firm, year = np.divmod(np.arange(20 * 20 * 3) // 3, 20)
    noise = np.random.default_rng(0).uniform(-1.1, 1.1, len(firm))
    data = pd.DataFrame({"firm": firm, "year": year, "y": (-1.0) ** (firm + year) + noise})
    with pytest.warns(RuntimeWarning, match="came out negative"):
        qr.rq("y ~ 1", 0.4001, data).summary(cluster=BOTH)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cluster": BOTH, "se": "boot"}, "two-way clusters are only for the sandwich"),
        ({"cluster": [*BOTH, "z"]}, "one column of labels or two, not 3"),
        ({"cluster": ["firm", "town"]}, "'town'"),
        ({"cluster": ["firm", np.ones(3000)]}, "one label only"),
    ],
)
def test_what_is_not_supported_is_refused(options, message):
    with pytest.raises(qr.InputError, match=message):
        qr.rq("y ~ x", 0.4, DATA).summary(**options)

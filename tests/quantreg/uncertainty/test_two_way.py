"""Two-way clusters. Their coverage is in the coverage study."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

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


@pytest.mark.parametrize(
    ("options", "message"),
    [({"cluster": BOTH, "se": "boot"}, "two-way clusters are only for the sandwich")],
)
def test_what_is_not_supported_is_refused(options, message):
    with pytest.raises(qr.InputError, match=message):
        qr.rq("y ~ x", 0.4, DATA).summary(**options)

"""Rows stay together, whatever Dask does to their order.

Each row has an `id`, so results are compared by it with the fit to the same rows in memory.
"""

import pickle

import dask
import dask.array as da
import dask.dataframe as dd
import distributed
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyqrsel as qr
from pyqrsel.core.dask_order import shuffles
from pyqrsel.quantreg.linear import dask_array

N, TAU = 1500, 0.37
RNG = np.random.default_rng(0)
LEFT = pd.DataFrame({"id": np.arange(N), "one": 1.0, "x": RNG.normal(size=N), "spare": 0.0})
LEFT["y"] = 1 + 2 * LEFT.x + RNG.normal(size=N)
LEFT["w"] = np.where(LEFT.y > 1 + 2 * LEFT.x, 9.0, 1.0) * RNG.uniform(1, 2, N)
LEFT["g"] = RNG.integers(0, 40, N)
RIGHT = pd.DataFrame({"id": RNG.permutation(N), "z": RNG.normal(size=N)})
X = ["one", "x"]
REFUSED = "cannot be paired|cannot be matched|different indexes|different partitions"


def merged():
    return dd.from_pandas(LEFT, 3).merge(dd.from_pandas(RIGHT, 3), on="id")


def merge(d, rng, **options):
    other = dd.from_pandas(RIGHT.rename(columns={"z": f"z{rng.integers(1 << 30)}"}), 3)
    return d.merge(other, on="id", how=str(rng.choice(["inner", "left"])), **options)


STEPS = {
    "merge": merge,
    "broadcast": lambda d, rng: merge(d, rng, broadcast=True),
    "lookup": lambda d, rng: dd.from_pandas(RIGHT[["id"]], 1).merge(d, on="id"),
    "shuffle": lambda d, rng: d.shuffle("g", ignore_index=bool(rng.integers(2))),
    "by tasks": lambda d, rng: d.shuffle("g", shuffle_method="tasks"),
    "repartition": lambda d, rng: d.repartition(npartitions=int(rng.integers(1, 6))),
    "filter": lambda d, rng: d[d.x > rng.uniform(-2, -1)],
    "set_index": lambda d, rng: d.assign(key=d.g).set_index("key", divisions=[0, 9, 25, 39]),
    "sort": lambda d, rng: d.sort_values("g"),
    "groupby": lambda d, rng: d.groupby("id").max(split_out=2).reset_index(),
    "duplicates": lambda d, rng: d.drop_duplicates("id", split_out=2),
    "concat": lambda d, rng: dd.concat([d[d.g >= 20], d[d.g < 20]], interleave_partitions=True),
}


@pytest.fixture(scope="module")
def parquet(tmp_path_factory):
    path = tmp_path_factory.mktemp("rows")
    dd.from_pandas(LEFT, 4).to_parquet(path, compute_kwargs={"scheduler": "sync"})
    return path


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=2, scheduler_kwargs=scheduler, **options
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def scheduler(request):
    if request.param == "threads":
        settings = {"scheduler": "threads", "num_workers": 4}
    else:
        settings = {
            "scheduler": request.getfixturevalue("client"),
            "dataframe.shuffle.method": "p2p",
        }
    with dask.config.set(settings):
        yield


def transformed(seed, parquet):
    """Up to three steps on Parquet files or a frame in memory. Each is last for some seed."""
    rng, names = np.random.default_rng(seed), list(STEPS)
    d = dd.read_parquet(parquet) if (seed + seed // len(names)) % 2 else dd.from_pandas(LEFT, 4)
    if seed % 3 == 0:
        d = d.sample(frac=0.8, random_state=seed)
    for name in [*rng.choice(names, rng.integers(3)), names[seed % len(names)]]:
        d = STEPS[name](d, rng)
    return d


def assert_fit(fit, expected):
    assert_allclose(fit.coefficients, expected.coefficients, rtol=1e-9)


def check_rq(d, rows, by_name):
    expected = qr.rq("y ~ x", TAU, rows, "g > 4", "w")
    fit = qr.rq("y ~ x", TAU, d, *(("g > 4", "w") if by_name else (d.g > 4, d.w)))
    assert_fit(fit, expected)
    assert_allclose(fit.summary("ker").bse, expected.summary("ker").bse, rtol=1e-8)

    fit, expected = qr.rq("y ~ x", TAU, d, weights=d.w), qr.rq("y ~ x", TAU, rows, weights="w")
    lazy = {"r": fit.residuals, "f": fit.fitted_values, "d": fit.dual, "p": fit.predict(d)}
    found = d.assign(**lazy)[["id", *lazy]].compute().sort_values("id")
    wanted = [expected.residuals, expected.fitted_values, expected.dual, expected.fitted_values]
    assert_allclose(found, np.column_stack([rows.id, *wanted]), atol=1e-8)


def check_rq_fit(d, once):
    expected = qr.rq_wfit(once[X], once.y, TAU, once.w)
    whole = d[[*X, "y", "w"]].to_dask_array()
    assert_fit(qr.rq_wfit(d[X], d.y, TAU, d.w), expected)
    assert_fit(qr.rq_wfit(whole[:, :2], whole[:, 2], TAU, whole[:, 3]), expected)
    for x, y, weights in [
        (d[X].to_dask_array(), d.y.to_dask_array(), d.w),
        (d[X], once.y.to_numpy(), d.w),
        (once[X].to_numpy(), d.y, once.w.to_numpy()),
        (d[X], d.y, d.w),
    ]:
        try:
            fit = qr.rq_wfit(x, y, TAU, weights)
            assert_fit(fit, expected)
            residuals = fit.residuals
        except qr.InputError as error:
            refusal = error
        else:
            assert_allclose(residuals, once.y - once[X] @ fit.coefficients, atol=1e-9)
            continue
        assert shuffles(d), refusal
        with pytest.raises(qr.InputError, match=REFUSED):
            raise refusal


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scheduler", "seed"),
    [("threads", seed) for seed in range(12)] + [("cluster", seed) for seed in (12, 17, 19, 21)],
    indirect=["scheduler"],
)
@pytest.mark.usefixtures("scheduler")
def test_fits_and_results_by_row_are_those_in_memory_or_refused(seed, parquet, monkeypatch):
    d = transformed(seed, parquet)
    once = d.compute()
    check_rq(d, once.sort_values("id").reset_index(drop=True), by_name=seed % 4 == 2)
    if seed % 2:  # arrays stay on the workers
        monkeypatch.setattr(dask_array, "FEW_ROWS", 0)
    check_rq_fit(d, once)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["disk", "tasks", "p2p"])
def test_every_kind_of_shuffle_is_seen(method):
    d = dd.from_pandas(LEFT, 3)
    assert not shuffles(d[d.x > 0].repartition(npartitions=2)[X].to_dask_array().rechunk({1: 1}))
    with dask.config.set({"dataframe.shuffle.method": method}):
        for moved in (merged(), d.shuffle("g"), d.shuffle("g", npartitions=5), d.merge(RIGHT)):
            assert shuffles(moved[X]) == shuffles(moved.y) != frozenset()
            with pytest.raises(qr.InputError, match="x and y cannot be paired"):
                qr.rq_fit(moved[X].to_dask_array(), moved.y.to_dask_array())


@pytest.mark.usefixtures("passes")
class TestInOneThread:
    def test_what_is_in_memory_has_no_place_beside_shuffled_rows(self):
        m = merged()
        for x, y in [(m[X], LEFT.y), (m[X].values, LEFT.y.to_numpy()), (LEFT[X], m.y)]:
            with pytest.raises(qr.InputError, match=r"x and y cannot be paired.*persist"):
                qr.rq_fit(x, y)
        with pytest.raises(qr.InputError, match="data and weights cannot be paired"):
            qr.rq("y ~ x", TAU, m, weights=dd.from_pandas(LEFT.w, 3))
        with pytest.raises(qr.InputError, match="cluster needs all rows"):
            qr.rq("y ~ x", TAU, m).summary(cluster=m.g)

    def test_results_by_position_need_a_fixed_order(self):
        m, expected = merged(), qr.rq_fit(LEFT[X], LEFT.y, TAU)
        fit = pickle.loads(pickle.dumps(qr.rq_fit(m[X], m[["y"]], TAU)))
        assert_allclose(fit.predict(LEFT[X[::-1]]), expected.fitted_values)
        for read in (lambda: fit.dual, fit.predict, lambda: qr.rq_fit(m[X], m.y, -1)):
            with pytest.raises(qr.InputError, match=r"cannot be matched.*persist"):
                read()
        for fixed in (m.persist(), m.set_index("id")):
            residuals = qr.rq_fit(fixed[X], fixed.y, TAU).residuals
            assert_allclose(
                residuals, expected.residuals[fixed.compute().reset_index().id], atol=1e-9
            )

    def test_labels_show_that_from_pandas_has_sorted_the_rows(self):
        with pytest.raises(qr.InputError, match="different indexes"):
            qr.rq_fit(dd.from_pandas(LEFT[::-1], 3)[X], LEFT.y[::-1])

    def test_a_series_that_was_made_from_all_columns(self, parquet):
        for d in (merged(), dd.read_parquet(parquet)):
            weights = d.map_partitions(lambda part: part.w, meta=("w", float))
            fit = qr.rq("y ~ x", TAU, d, weights=weights)
            assert_fit(fit, qr.rq("y ~ x", TAU, LEFT, weights="w"))

    def test_results_by_row_share_the_shuffle_of_their_frame(self):
        m = dd.from_pandas(LEFT[["x", "y", "g"]], 3).shuffle("g")
        fit = qr.rq("y ~ .", TAU, m)
        for lazy in (fit.residuals, fit.predict(m)):
            assert len(shuffles(m.assign(r=lazy)[["x", "r"]].optimize(fuse=False))) == 1

    @pytest.mark.parametrize("few_rows", [0, N])
    @pytest.mark.parametrize("column", ["y", "w"])
    def test_values_that_move_between_rows_are_refused(self, column, few_rows, monkeypatch):
        monkeypatch.setattr(dask_array, "FEW_ROWS", few_rows)
        rng, lazy = np.random.default_rng(0), {c: da.from_array(LEFT[c].values, 500) for c in "yw"}
        lazy[column] = lazy[column].map_blocks(lambda block: rng.permutation(block), dtype=float)
        with pytest.raises(qr.InputError, match="changed between two passes"):
            qr.rq_wfit(da.from_array(LEFT[X].values, 500), lazy["y"], TAU, lazy["w"])

    def test_rows_may_come_in_another_order_in_every_pass(self):
        rng = np.random.default_rng(0)
        rows = pd.DataFrame(rng.normal(size=(30_000, 6))).add_prefix("v")
        moving = dd.from_pandas(rows, 7).map_partitions(
            lambda part: part.iloc[rng.permutation(len(part))], meta=rows[:0]
        )
        fit, expected = (qr.rq("v0 ~ .", [0.1, 0.5, 0.8], data) for data in (moving, rows))
        assert_fit(fit, expected)
        assert_allclose(fit.bse, expected.bse, rtol=1e-8)
        assert_allclose(fit.dual.compute().sort_index(), expected.dual, atol=1e-8)

    def test_duals_are_refused_once_a_last_digit_has_changed(self):
        factor = iter([1.0] * 4 + [1.0 + 3e-16])
        d = dd.from_pandas(LEFT, 1).map_partitions(
            lambda part: part.assign(x=part.x * next(factor)), meta=LEFT[:0]
        )
        fit = qr.rq("y ~ x", TAU, d)
        with pytest.raises(qr.InputError, match="changed between two passes"):
            fit.dual.compute()

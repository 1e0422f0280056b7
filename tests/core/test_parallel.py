"""`n_jobs`, Dask clusters, and pickles."""

import os
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import pyqrsel as qr
from benchmarks.cluster import local_client
from pyqrsel.core.parallel import parallel_map

pytestmark = pytest.mark.filterwarnings("ignore::pyqrsel.SelectionWarning")

_RNG = np.random.default_rng(1)
WIDE = _RNG.normal(size=(61, 1001))
X = WIDE[:, :4]
Y = 2 * X[:, 0] + _RNG.standard_t(3, 61)
DESIGN = np.column_stack([np.ones(61), X])
TABLE = {"y": Y, "a": X[:, 0], "b": X[:, 1]}
FEW = {"folds": 3, "tau": (0.4, 0.6)}


def _fit(tau=0.5):
    return qr.rq("y ~ a + b", tau, TABLE)


def _criterion(selection):
    return selection.tuning["criterion"]


CALLS = {
    "levels": lambda **jobs: qr.rq_fit(DESIGN, Y, np.linspace(0.11, 0.87, 60), **jobs).coefficients,
    "rq_pen": lambda **jobs: _criterion(qr.rq_pen(X, Y, nlambda=10, **jobs)),
    "rq_global": lambda **jobs: _criterion(qr.rq_global(X, Y, select="cv", folds=3, **jobs)),
    "rq_het": lambda **jobs: _criterion(qr.rq_het(X, Y, nlambda=4, **FEW, **jobs)),
    "rq_dantzig": lambda **jobs: _criterion(qr.rq_dantzig(X, Y, h=[0.1, 1], **FEW, **jobs)),
    "rq_fused": lambda **jobs: _criterion(qr.rq_fused(X, Y, select="cv", nlambda=4, **FEW, **jobs)),
    "rq_screen": lambda **jobs: qr.rq_screen(WIDE, Y, **jobs).scores,
    "boot_rq": lambda **jobs: qr.boot_rq(DESIGN, Y, R=120, seed=1, **jobs).B,
    "summary": lambda **jobs: _fit().summary(se="boot", seed=1, **jobs).coefficients,
    "confint": lambda **jobs: qr.rq_pen(X, Y, lambda_=0.05).confint(R=120, seed=1, **jobs),
}


def _blas_threads(_=None):
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.mark.slow
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_any_n_jobs_gives_the_same_bits(call):
    expected = call(n_jobs=1)
    for n_jobs in (3, -1):
        np.testing.assert_array_equal(call(n_jobs=n_jobs), expected)


@pytest.mark.parametrize("n_jobs", [0, 1.5, "2"])
def test_bad_n_jobs_is_refused(n_jobs):
    with pytest.raises(qr.InputError, match="n_jobs"):
        qr.boot_rq(DESIGN, Y, n_jobs=n_jobs)


def test_jobs_run_at_once_with_one_blas_thread_each():
    both = threading.Barrier(2, timeout=30)
    with threadpool_limits(2):
        before = _blas_threads()
        assert parallel_map(lambda _: _blas_threads(both.wait()), range(2), 2) == [{1}, {1}]
        assert _blas_threads() == before


@pytest.fixture(scope="module")
def client():
    pytest.importorskip("distributed", reason="needs the dask extra")
    import dask

    # Dask itself gives its workers one BLAS thread, which would hide whether we do.
    blas = {"distributed.nanny.pre-spawn-environ": {}}
    with (
        dask.config.set(blas),
        local_client() as client,
    ):
        yield client


def _tasks_done(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@pytest.mark.slow
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_a_dask_cluster_does_the_work_and_gives_the_same_bits(client, call):
    before = _tasks_done(client)
    with joblib.parallel_config(backend="dask"):
        found = call()
    assert _tasks_done(client) > before
    np.testing.assert_array_equal(found, call())


def test_dask_workers_are_other_processes_with_one_blas_thread(client):
    def job(_):
        import threadpoolctl

        pools = threadpoolctl.ThreadpoolController().select(user_api="blas").info()
        return os.getpid(), {pool["num_threads"] for pool in pools}

    with joblib.parallel_config(backend="dask"):
        processes, threads = zip(*parallel_map(job, range(4), None), strict=True)
    assert set(processes) <= set(client.run(os.getpid).values()) - {os.getpid()}
    assert threads == ({1},) * 4


def test_an_error_on_a_dask_worker_reaches_the_caller(client):
    x = np.column_stack([X, np.arange(61) == 0])
    with joblib.parallel_config(backend="dask"), pytest.raises(qr.InputError, match="of fold"):
        qr.rq_pen(x, Y, penalty_factor={"x5": 0})


def _predicted(result):
    return result.predict()


def _coefficients(result):
    return result.coefficients


def _lasso():
    return qr.rq_pen(X, Y, lambda_=0.05)


def _functions(type):
    return _fit(-1).predict({"a": [0.0], "b": [0.0]}, stepfun=True, type=type)[0]


RESULTS = {
    "rq": (_fit, lambda fit: fit.summary().coefficients),
    "levels": (lambda: _fit([0.3, 0.7]), _predicted),
    "splines": (
        lambda: qr.rq("y ~ bs(a, df=4) + poly(b, 2)", data=TABLE),
        lambda f: f.predict(TABLE),
    ),
    "rq_fit": (lambda: qr.rq_fit(DESIGN, Y), _predicted),
    "sfn": (lambda: qr.rq_fit(DESIGN, Y, method="sfn"), _predicted),
    "conquer": (lambda: qr.rq_fit_conquer(DESIGN, Y), _predicted),
    "hogg": (lambda: qr.rq_fit_hogg(X, Y), _coefficients),
    "path": (lambda: _fit(-1), lambda path: path.dsol),
    "Qhat": (lambda: _functions("Qhat"), lambda function: function(0.3)),
    "Fhat": (lambda: _functions("Fhat"), lambda function: function(0.3)),
    "fhat": (lambda: _functions("fhat"), lambda function: function(0.3)),
    "summary": (lambda: _fit().summary(se="boot", seed=1), _coefficients),
    "summaries": (lambda: _fit([0.3, 0.7]).summary(se="iid"), _coefficients),
    "anova": (lambda: qr.anova(_fit([0.3, 0.7]), se="ker"), lambda result: result.table),
    "ranks": (lambda: qr.ranks(_fit(-1)), lambda result: result.ranks),
    "akj": (lambda: qr.akj(Y), lambda result: result.dens),
    "boot_rq": (lambda: qr.boot_rq(DESIGN, Y, R=5, seed=1), lambda draws: draws.U),
    "RRandom": (lambda: qr.RRandom(1), lambda seed: qr.boot_rq(DESIGN, Y, R=2, seed=seed).B),
    "rq_pen": (lambda: qr.rq_pen(X, Y, penalty="scad", smooth="x2"), lambda s: s.predict(X)),
    "selection summary": (lambda: _lasso().summary(), lambda summary: summary.table),
    "wild bootstrap": (lambda: _lasso().bootstrap(20, 1), lambda draws: draws.confint()),
    "rq_global": (lambda: qr.rq_global(X, Y), _predicted),
    "rq_het": (lambda: qr.rq_het(X, Y, lambda_=0.01), _predicted),
    "rq_dantzig": (lambda: qr.rq_dantzig(X, Y, h=0.5), _predicted),
    "dantzig refit": (lambda: qr.rq_dantzig(X, Y, h=0.5).refit(), _coefficients),
    "rq_fused": (lambda: qr.rq_fused(X, Y, lambda_=0.01), _predicted),
    "rq_screen": (lambda: qr.rq_screen(X, Y), lambda result: result.scores),
    "slim": (lambda: qr.slim(X, Y), _predicted),
    "simulation": (lambda: qr.datasets.sherwood_wang("t3", seed=1), lambda sample: sample.y),
}


@pytest.mark.parametrize(("make", "use"), RESULTS.values(), ids=RESULTS)
def test_a_result_works_after_pickling(make, use):
    result = make()
    copy = pickle.loads(pickle.dumps(result))
    np.testing.assert_array_equal(use(copy), use(result))
    pickle.dumps(result)  # use may have cached something on it


def test_overlapping_calls_give_blas_its_threads_back():
    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    def first():
        parallel_map(lambda _: (first_in.set(), second_in.wait(30)), [0, 1], 2)
        first_out.set()

    def second():
        first_in.wait(30)
        parallel_map(lambda _: (second_in.set(), first_out.wait(30)), [0, 1], 2)

    with threadpool_limits(2, "blas"), ThreadPoolExecutor(2) as pool:
        before = threadpool_info()
        for job in [pool.submit(first), pool.submit(second)]:
            job.result()
        assert threadpool_info() == before


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_the_multiprocessing_backend_works():
    with joblib.parallel_config(backend="multiprocessing"):
        assert parallel_map(abs, [-1, -2, 3], 2) == [1, 2, 3]

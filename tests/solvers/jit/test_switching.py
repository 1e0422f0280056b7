"""When a process leaves the interpreter, and that nothing is lost on the way."""

import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pytest

import pyqrsel as qr
from pyqrsel.solvers.jit import inner, kernel, lazy, strict_kernel
from pyqrsel.solvers.simplex import pivoting
from tests.support import hard_problems as hard


class Pair(NamedTuple):
    counts: np.ndarray
    step: float


@inner
def _bump(pair, at):
    pair.counts[at] += pair.step


@inner
def _unpacking_bump(pair, at):
    counts, step = pair
    counts[at] += step


@kernel
def count(pair, rounds):
    done = 0
    while done < rounds:
        _bump(pair, 0)
        _unpacking_bump(pair, 1)
        done += 1
    return done


@strict_kernel
def reciprocal(n):
    return 1.0 / n


@kernel
def total(values):
    found = 0
    for i in range(len(values)):
        found += values[i]
    return found


@pytest.fixture
def process(monkeypatch):
    """As at the start of a process, with a twentieth of a second left."""
    for name in ("LOADING", "COMPILING"):
        monkeypatch.setattr(lazy, name, 0.05)
    monkeypatch.setattr(lazy.PROCESS, "way", "auto")
    monkeypatch.setattr(lazy.PROCESS, "spent", 0.0)
    return lazy.PROCESS


def test_a_long_call_is_undone_and_runs_again_compiled(process):
    pair = Pair(np.zeros(2), 1.0)
    assert (count(pair, 3), process.way) == (3, "auto")
    assert (count(pair, 10**8), process.way) == (10**8, "compiled")
    assert pair.counts.tolist() == [10**8 + 3] * 2


def test_large_arrays_are_never_interpreted(process):
    count(Pair(np.zeros(10**6), 1.0), 1)
    assert process.way == "compiled"


def test_many_short_calls_in_threads_switch_and_lose_no_step(process):
    def job(_):
        pair = Pair(np.zeros(2), 1.0)
        for _ in range(400):
            count(pair, 50)
        return pair.counts.tolist()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(job, range(4))) == [[20_000] * 2] * 4
    assert process.way == "compiled"


def test_what_python_refuses_is_left_to_compiled_code(process):
    assert reciprocal(0) == np.inf


def test_narrow_integers_do_not_wrap_around(process):
    assert total(np.full(10, 100, np.int8)) == 1000


def test_a_wrong_setting_is_named(process):
    process.way = "fast"
    with pytest.raises(qr.InputError, match=r"PYQRSEL_KERNELS must be .* not 'fast'"):
        reciprocal(2)


def test_kernels_and_public_functions_are_pickled_by_name():
    for function in (pivoting.run, qr.rq):
        assert pickle.loads(pickle.dumps(function)) is function


@pytest.mark.parametrize("weighted", [False, True])
def test_a_large_fit_stays_interpreted(process, monkeypatch, weighted):
    monkeypatch.setattr(process, "spent", -60.0)
    rng = np.random.default_rng(0)
    x = np.column_stack([np.ones(12_000), rng.normal(size=(12_000, 3)), rng.random(12_000) < 0.3])
    y, weights = x.sum(axis=1) + rng.standard_t(2, 12_000), rng.integers(0, 4, 12_000) ** weighted
    first = qr.rq_wfit(x, y, [0.3137, 0.3337], weights)
    assert process.way == "auto"
    process.way = "compiled"
    later = qr.rq_wfit(x, y, [0.3137, 0.3337], weights)
    np.testing.assert_allclose(first.coefficients, later.coefficients, rtol=1e-10)
    np.testing.assert_allclose(first.dual[weights > 0], later.dual[weights > 0], atol=1e-8)


def test_a_large_fit_with_many_columns_interprets_no_pivot(process, monkeypatch):
    monkeypatch.setattr(process, "spent", -60.0)
    rng = np.random.default_rng(0)
    qr.rq_fit(rng.normal(size=(8000, 70)), rng.normal(size=8000), 0.5)
    assert process.way == "compiled"
    assert process.spent == -60.0


@pytest.mark.filterwarnings("ignore::pyqrsel.NonUniqueWarning")
@pytest.mark.parametrize("method", ["br", "fn"])
def test_a_tie_is_settled_alike_before_the_switch_and_after(process, monkeypatch, method):
    monkeypatch.setattr(process, "spent", -60.0)
    x, y = np.eye(6)[np.arange(1200) % 6], np.random.default_rng(0).normal(size=1200)
    first = qr.rq_fit(x, y, method=method)
    process.way = "compiled"
    assert first.unique is False
    np.testing.assert_allclose(first.coefficients, qr.rq_fit(x, y, method=method).coefficients)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("family", hard.PLAIN)
def test_hard_data_before_the_switch(process, monkeypatch, family):
    monkeypatch.setattr(process, "spent", -1.0)
    problem = family(np.random.default_rng(3), 1100, 5)
    weights = np.ones(len(problem.y)) if problem.weights is None else problem.weights
    fit = qr.rq_wfit(problem.x, problem.y, 0.3, weights, method="fn")
    assert problem.excess(fit.coefficients, 0.3) <= 1


_FIRST_FIT = """
import sys, warnings
import pyqrsel as qr
fit = qr.rq("foodexp ~ income", data=qr.datasets.engel())
str(fit.summary()), str(fit.summary("nid"))
with warnings.catch_warnings(action="ignore", category=qr.NonUniqueWarning):
    assert not qr.rq_fit([[1.0]] * 4, [1.0, 2.0, 3.0, 4.0]).unique  # searches for R's vertex
print(*{"numba", "scipy.stats", "statsmodels", "matplotlib", "joblib"} & set(sys.modules))
print(*fit.coefficients)
"""


@pytest.mark.slow
def test_a_first_fit_and_summary_load_no_heavy_library(tmp_path):
    settings = os.environ | {"PYQRSEL_KERNELS": "", "NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-W", "error", "-c", _FIRST_FIT]
    done = subprocess.run(command, env=settings, capture_output=True, text=True)
    assert done.stderr == ""
    loaded, coefficients = done.stdout.splitlines()
    assert loaded == ""
    assert list(map(float, coefficients.split())) == pytest.approx([81.48224742, 0.56018055])  # R's

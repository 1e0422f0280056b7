"""`pyqrsel compile`."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

_USUAL_CALLS = """
import warnings
import numpy as np, pandas as pd, pyqrsel as qr
warnings.simplefilter("ignore")
rng = np.random.default_rng(5)
data = pd.DataFrame(rng.normal(size=(30_000, 4)), columns=list("yabc"))
data["g"] = rng.choice(list("uvw"), len(data))
qr.rq("y ~ a + g", [0.1, 0.9], data, weights=data.b.abs()).summary()
qr.rq_fit(data[["a", "b"]], data.y)
small = data[:200].round()
qr.rq("y ~ g", data=small).summary("boot", R=5, seed=1)
qr.rq("y ~ a", -1, small).dsol
qr.rq_pen("y ~ .", small, nlambda=5)
qr.rq_global("y ~ .", data[:100])
data["firm"] = np.arange(len(data)) % 400
qr.rq("y ~ a + factor(firm)", data=data[:4000], weights="1 * (b < 2)").summary("ker")
qr.rq_fit(rng.normal(size=(3000, 100)), data.y[:3000], method="lasso", lambda_=100)
"""
_NOT_REACHED = """
import importlib, pkgutil
import pyqrsel.r_random, pyqrsel.solvers
from pyqrsel.cli import compiling
from pyqrsel.solvers.jit.lazy import Kernel
compiling.run()
kernels = {
    value
    for package in (pyqrsel.r_random, pyqrsel.solvers)
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
    for value in vars(importlib.import_module(module.name)).values()
    if isinstance(value, Kernel)
}
callees = {name for kernel in kernels for name in kernel.function.__code__.co_names}
for kernel in kernels:
    if kernel._dispatcher is None and kernel.__name__ not in callees:
        print(kernel.__module__, kernel.__name__)
"""


@pytest.mark.slow
def test_afterwards_usual_calls_compile_nothing(cli):
    folder = Path(cli("compile").out.strip().partition(" under ")[2])
    assert list(folder.rglob("pivoting.run*.nbc"))
    settings = os.environ | {"PYQRSEL_KERNELS": "compiled"}
    command, root = [sys.executable, "-c", _USUAL_CALLS], Path(__file__).parents[2]
    done = subprocess.run(command, env=settings, cwd=root, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.slow
def test_every_kernel_is_reached():
    command, root = [sys.executable, "-c", _NOT_REACHED], Path(__file__).parents[2]
    done = subprocess.run(command, cwd=root, capture_output=True, text=True)
    assert (done.returncode, done.stdout.splitlines()[1:]) == (0, [])


def test_it_is_refused_when_the_compiler_is_off(cli, monkeypatch):
    monkeypatch.setattr("numba.config.DISABLE_JIT", 1)
    assert "NUMBA_DISABLE_JIT" in cli("compile", status=1).err

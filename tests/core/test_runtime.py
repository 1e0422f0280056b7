"""The package as a process: Ctrl-C, the kernel cache, and the notice about compiling."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import pyqrsel

PACKAGE = Path(pyqrsel.__file__).parent
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and folders")

# Each takes minutes at the large size. The small one loads or compiles its kernels first.
LONG_CALLS = {
    "path": ("qr.rq_path(x, y)", (3000, 5), (400_000, 20)),
    "selection": ("qr.rq_global(x, y, select='cv')", (60, 5), (20_000, 200)),
    "bootstrap": ("qr.boot_rq(x, y, R=len(y) * 5, seed=1)", (30, 3), (20_000, 10)),
    "threads": ("qr.boot_rq(x, y, R=len(y) * 5, seed=1, n_jobs=2)", (30, 3), (20_000, 10)),
}
_INTERRUPTED = """
import signal, time, warnings
import numpy as np
import pyqrsel as qr

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits SIG_IGN
warnings.simplefilter("ignore")

def data(n, p):
    x = np.random.default_rng(1).normal(size=(n, p + 1))
    return x[:, 1:], x[:, :4].sum(axis=1)

x, y = data{small}
{call}
x, y = data{large}
try:
    print("started", flush=True)
    {call}
except KeyboardInterrupt:
    print("interrupted", flush=True)
time.sleep(0.5)
before = time.process_time()
time.sleep(0.4)
print("idle" if time.process_time() - before < 0.03 else "busy")
print(qr.rq_fit([[1.0], [1.0], [1.0]], [1.0, 2.0, 9.0]).coefficients[0])
"""


@pytest.mark.slow
@posix_only
@pytest.mark.parametrize(("call", "small", "large"), LONG_CALLS.values(), ids=LONG_CALLS)
def test_ctrl_c_stops_a_long_call_and_leaves_the_package_usable(call, small, large):
    code = _INTERRUPTED.format(call=call, small=small, large=large)
    command = [sys.executable, "-c", code]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=PACKAGE.parent) as child:
        try:
            assert child.stdout.readline() == "started\n"
            time.sleep(0.7)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=15)[0].split() == ["interrupted", "idle", "2.0"]
        finally:
            child.kill()


_TINY = """
from pyqrsel.solvers.jit import kernel

@kernel
def double(value):
    return 2 * value

@kernel
def halve(value):
    return value / 2
"""
_USE_TINY = """
from pyqrsel.tiny import double, halve
print(halve(double(3.0)), sum(double.compiled().stats.cache_hits.values()))
"""


@pytest.fixture
def installed(tmp_path):
    """A copy of the package with no cache, and two kernels that compile in a moment."""
    site = tmp_path / "site"
    shutil.copytree(PACKAGE, site / "pyqrsel", ignore=shutil.ignore_patterns("__pycache__"))
    (site / "pyqrsel" / "tiny.py").write_text(_TINY)
    for name in ("home", "tmp"):
        (tmp_path / name).mkdir()
    return site


def _run(site, code):
    """(what it printed, the lines on stderr), with a home and a temporary folder of its own."""
    ignored = ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")
    environment = {name: value for name, value in os.environ.items() if name not in ignored}
    environment |= {"PYQRSEL_KERNELS": "compiled"}
    environment |= {"HOME": str(site.parent / "home"), "TMPDIR": str(site.parent / "tmp")}
    command = [sys.executable, "-c", code]
    done = subprocess.run(command, cwd=site, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split(), done.stderr.splitlines()


def _make_read_only(site, home_too):
    """A file in the place of each folder stops root too, which permissions would not."""
    for module in list(site.rglob("__init__.py")):
        (module.parent / "__pycache__").touch()
    if home_too:
        (site.parent / "home").rmdir()
        (site.parent / "home").touch()


@pytest.mark.slow
@posix_only
@pytest.mark.parametrize("writable", ["site", "home", "tmp"])
def test_kernels_are_cached_in_the_first_writable_place_and_announced_once(installed, writable):
    if writable != "site":
        _make_read_only(installed, home_too=writable == "tmp")
    printed, (notice,) = _run(installed, _USE_TINY)
    assert printed == ["3.0", "0"]
    assert "compiling" in notice
    assert list((installed.parent / writable).rglob("*.nbc"))
    assert _run(installed, _USE_TINY) == (["3.0", "1"], [])


_CALLER = """
from pyqrsel.solvers.jit import kernel
from pyqrsel.tiny import double

@kernel
def quadruple(value):
    return double(double(value))
"""


@pytest.mark.slow
def test_an_edit_to_a_called_kernel_is_not_hidden_by_the_cache(installed):
    (installed / "pyqrsel" / "caller.py").write_text(_CALLER)
    code = "from pyqrsel.caller import quadruple; print(quadruple(1))"
    assert _run(installed, code)[0] == ["4"]
    (installed / "pyqrsel" / "tiny.py").write_text(_TINY.replace("2 * value", "10 * value"))
    assert _run(installed, code)[0] == ["100"]


_BESIDE = """
import numba
from numba.experimental import jitclass
from pyqrsel.tiny import double
double.compiled()

@jitclass([("value", numba.float64)])
class Box:
    def __init__(self, value):
        self.value = value

made = {}
exec("def successor(x): return x + 1", made)
print(Box(1.0).value, numba.njit(made["successor"])(1), repr(numba.config.CACHE_DIR))
"""


@pytest.mark.slow
@posix_only
def test_other_numba_code_and_numbas_settings_are_left_alone(installed):
    _make_read_only(installed, home_too=True)
    assert _run(installed, _BESIDE) == (["1.0", "2", "''"], [])


_FITS = """
import numpy as np, pyqrsel as qr
data = qr.datasets.stackloss()
fit = qr.rq("stack.loss ~ .", 0.41, data)
found = [
    fit.coefficients,
    fit.summary().coefficients,
    fit.summary("boot", seed=1, R=3, bsmethod="wxy").B,
    qr.rq("stack.loss ~ .", -1, data).coef(0.63),
    qr.rq("stack.loss ~ .", 0.41, data, method="lasso", lambda_=9.0).coefficients,
    qr.rq("stack.loss ~ .", 0.41, data, method="fnc", R=[0, 0, 0, 1], r=0).coefficients,
    qr.rq_global("stack.loss ~ .", data, exact=False).predict(tau=0.41),
]
print(*np.concatenate([np.ravel(values) for values in found]))
"""


@pytest.mark.slow
def test_without_the_compiler_the_answers_are_the_same(capsys):
    exec(_FITS, {})
    command = [sys.executable, "-W", "error", "-c", _FITS]
    done = subprocess.run(
        command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    expected = list(map(float, capsys.readouterr().out.split()))
    assert list(map(float, done.stdout.split())) == pytest.approx(expected)

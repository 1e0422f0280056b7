"""What a long call shows on a terminal, and what Ctrl-C does to threads and to HiGHS."""

import os
import re
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress

import highspy
import numpy as np
import pytest

import pyqrsel as qr
from pyqrsel.core.interrupts import check_stop, held
from pyqrsel.core.parallel import parallel_map
from pyqrsel.solvers.highs import run_highs

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs a pty and POSIX signals")

# Every kernel is slowed down, so that small calls take long on any machine.
_CALLS = """
import sys, time, warnings
import pyqrsel as qr
from pyqrsel.core import progress
from pyqrsel.solvers.jit import interpreter

warnings.simplefilter("ignore")
data, plain = qr.datasets.stackloss(), interpreter.run
calls = {
    "function": lambda: qr.rq("stack.loss ~ .", data=data),
    "method": lambda: fit.summary(),
    "draws": lambda: fit.summary("boot", R=51, seed=1),
    "silenced": lambda: qr.rq_pen("stack.loss ~ .", data, nlambda=3, folds=2, progress=False),
}

def slowly(*arguments):
    time.sleep(pauses.pop() if pauses else 0.0)
    return plain(*arguments)

progress.CLOCK_DELAY = progress.BAR_DELAY = 60.0
progress.TICK = 0.02
print("<short>", file=sys.stderr)
fit = calls["function"]()
time.sleep(0.1)
progress.CLOCK_DELAY = progress.BAR_DELAY = 0.05
interpreter.run = slowly
for name, call in calls.items():
    print(f"<{name}>", file=sys.stderr)
    pauses = [0.3]
    call()
"""


def _shown(terminal):
    """What each call wrote to stderr."""
    import termios

    read, write = os.openpty() if terminal else os.pipe()
    if terminal:
        termios.tcsetwinsize(write, (24, 80))
    settings, written = os.environ | {"PYQRSEL_KERNELS": "interpreted"}, b""
    with subprocess.Popen([sys.executable, "-c", _CALLS], stderr=write, env=settings) as child:
        os.close(write)
        with suppress(OSError):  # how Linux ends a terminal
            while part := os.read(read, 4096):
                written += part
    os.close(read)
    assert child.returncode == 0, written.decode()
    names_and_texts = re.split(r"<(\w+)>\r?\n", written.decode())[1:]
    return dict(zip(names_and_texts[::2], names_and_texts[1::2], strict=True))


@pytest.mark.slow
def test_long_calls_show_on_a_terminal_and_are_erased():
    shown = _shown(terminal=True)
    assert shown["short"] == shown["silenced"] == ""
    assert "pyqrsel: rq [00:00]" in shown["function"]
    assert shown["function"].split("\r")[-2].isspace()
    assert "pyqrsel: summary [00:00]" in shown["method"]
    assert "50/51" in shown["draws"]


@pytest.mark.slow
def test_nothing_is_written_to_a_pipe():
    assert set(_shown(terminal=False).values()) == {""}


@pytest.fixture
def ctrl_c():
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
    signal.signal(signal.SIGINT, handler)


def _program():
    n, p, rng, highs = 200, 40, np.random.default_rng(0), highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.addRows(p, np.zeros(p), np.zeros(p), 0, np.zeros(p, np.int32), [], [])
    entries = n * p, np.arange(n) * p, np.tile(np.arange(p), n), rng.normal(size=n * p)
    highs.addCols(n, rng.normal(size=n), -np.ones(n), np.ones(n), *entries)
    return highs


_X = np.random.default_rng(0).normal(size=(41, 2))
STEPS = {
    "check": check_stop,
    "kernel": lambda: qr.rq_fit(_X[:, :1], _X[:, 1]),
    "highs": lambda: run_highs(_program()),
    "nested": lambda: parallel_map(abs, range(2), 2),
}


@pytest.mark.parametrize("step", STEPS.values(), ids=STEPS)
def test_ctrl_c_stops_the_threads(ctrl_c, step):
    started, ended = threading.Barrier(2, ctrl_c), threading.Semaphore(0)
    step()  # it may compile

    def job(_):
        try:
            time.sleep(0.1)
            started.wait(30)
            for _ in range(3000):
                time.sleep(0.01)
                step()
        finally:
            ended.release()

    with pytest.raises(KeyboardInterrupt):
        parallel_map(job, range(2), 2)
    assert ended.acquire(timeout=5)
    assert ended.acquire(timeout=5)
    assert parallel_map(lambda k: (step(), k)[1], range(2), 2) == [0, 1]


def test_an_error_among_inner_jobs_does_not_stop_the_outer_ones():
    def job(k):
        with pytest.raises(ZeroDivisionError):
            parallel_map(lambda j: 1 / j, range(2), 2)
        check_stop()
        return k

    assert parallel_map(job, range(4), 2) == [0, 1, 2, 3]


def test_a_held_interrupt_comes_after_the_block(ctrl_c):
    steps = []

    def work():
        with held():
            ctrl_c()
            time.sleep(0.01)
            steps.append("inside")
        steps.append("after")

    with pytest.raises(KeyboardInterrupt):
        work()
    assert steps == ["inside"]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_ctrl_c_stops_highs(ctrl_c):
    highs = _program()
    highs.cbSimplexInterrupt.subscribe(lambda _: ctrl_c())
    with pytest.raises(KeyboardInterrupt):
        run_highs(highs)
    assert highs.getModelStatus() == highspy.HighsModelStatus.kInterrupt

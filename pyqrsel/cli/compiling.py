"""`pyqrsel compile`: fill the kernel cache, by one small call of each kind."""

import warnings

import numpy as np

import pyqrsel as qr
from pyqrsel.cli.console import show
from pyqrsel.core.notice import COMPILING
from pyqrsel.core.progress import watched
from pyqrsel.core.types import Floats
from pyqrsel.solvers.jit import compiler
from pyqrsel.solvers.jit.lazy import PROCESS

_LEVELS = [0.25, 0.5, 0.75]


def _sample(n: int, p: int) -> tuple[Floats, Floats]:
    rng = np.random.default_rng(0)
    x = rng.normal(size=(n, p))
    return x, 3.0 * x[:, 0] + rng.normal(size=n)


def _fits() -> None:
    x, y = _sample(100, 3)
    qr.rq_fit(x, y)
    qr.rq_fit(x, y, _LEVELS)
    qr.rq_fit(np.column_stack([x, x[:, 0] + 1e-6 * y]), y)  # nearly dependent columns
    qr.rq_fit(x, y, method="lasso", lambda_=1.0)
    qr.rq_fit(x, y, method="fnc", R=np.eye(3), r=np.zeros(3))
    qr.rq_path(x, y)


def _large_fits() -> None:
    x, y = _sample(50_000, 3)
    qr.rq_fit(x, y)
    qr.rq_fit(np.asfortranarray(x), y, _LEVELS)
    qr.rq_path(x[:5000], y[:5000])
    qr.rq_fit(*_sample(3000, 150), method="fn")
    qr.rq_fit(*_sample(5000, 50), method="lasso", lambda_=500.0)
    data = {"y": y[:20_000], "x": x[:20_000, 0], "group": np.arange(20_000)}
    qr.rq("y ~ x + factor(group %% 100)", data=data, method="fn")
    qr.rq("y ~ x + factor(group %% 300)", data=data, subset="group < 6000", method="sfn")


def _other_models() -> None:
    x, y = _sample(1000, 2)
    qr.rqss("y ~ qss(a) + qss(b, Dorder = 0)", data={"y": y, "a": x[:, 0], "b": x[:, 1]})
    censored = {"y": y, "x": x[:, 0], "event": x[:, 1] < 1}
    for method in ("Portnoy", "PengHuang"):
        qr.crq("Surv(y, event) ~ x", data=censored, method=method)
    qr.crq("Curv(pmax(y, 0), 0) ~ x", 0.5, censored)


def _inference() -> None:
    fit = qr.rq("stack.loss ~ .", data=qr.datasets.stackloss())
    fit.summary("rank")
    for bsmethod in ("xy", "wxy", "pwy", "wild"):
        fit.summary("boot", bsmethod=bsmethod, R=5, seed=1)


def _draws() -> None:
    stream, chances = qr.RRandom(1), np.arange(1.0, 501.0)
    stream.sample(500, 5)
    for replace in (False, True):
        stream.sample(500, 5, replace=replace, prob=chances)


def _selection() -> None:
    x, y = _sample(60, 80)
    qr.rq_pen(x, y, groups=np.arange(80) // 4, select="bic", nlambda=20)
    qr.rq_global(x, y)
    qr.rq_pen(x, y, penalty="scad", nlambda=5)
    qr.rq_pen(x, y, penalty="enet", select="bic", nlambda=20)
    qr.rq_pen(*_sample(400, 400), select="bic", lambda_=[0.02, 0.01], max_size=400)  # a tableau
    qr.rq_screen(x, y)
    for method in (qr.rq_het, qr.rq_dantzig, qr.rq_fused):
        method(x[:, :3], y, tau=_LEVELS)


def _calls() -> None:
    for calls in (_fits, _large_fits, _other_models, _inference, _draws, _selection):
        calls()


def run() -> None:
    if compiler.is_disabled():
        raise qr.InputError("nothing can be compiled while NUMBA_DISABLE_JIT is set")
    PROCESS.way, COMPILING.pending = "compiled", False
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        watched(_calls, "compile")()
    count, folder = compiler.cached()
    show(f"{count} kernels are compiled, and cached under {folder}")

"""One fit of every kind, with factors, splines and `scale()` in its formula."""

import warnings
from functools import cache

import numpy as np
import pandas as pd

import pyqrsel as qr

LEVELS = [0.25, 0.5, 0.75]
TERMS = "scale(x) + g + bs(z, df = 4)"


def sample(n, seed):
    rng = np.random.default_rng(seed)
    z = np.r_[0.0, 1.0, rng.uniform(size=n - 2)] if seed == 0 else rng.uniform(0.01, 0.99, n)
    data = pd.DataFrame({"x": rng.uniform(1, 5, n), "z": z, "g": np.resize(list("abc"), n)})
    data["junk"], data["w"] = rng.normal(size=n), rng.uniform(0.5, 2, n)
    data["y"] = 2 * data.x + 2 * (data.g == "b") + np.sin(4 * data.z) + rng.normal(size=n)
    data["limit"], data["firm"] = data.y.mean() + 6 * rng.uniform(size=n) + 1, np.arange(n) // 4
    data["time"] = np.minimum(data.y, data.limit)
    return data.set_axis(pd.period_range("2000-01", periods=n, freq="M") + 1000 * seed)


DATA, NEW = sample(200, 0), sample(30, 1)
OFFERED = f"y ~ {TERMS} + junk"


def _dask():
    import dask.dataframe as dd

    frame = dd.from_pandas(DATA.reset_index(drop=True), npartitions=2)
    return qr.rq("y ~ log(x) + g + bs(z, knots = 0.5, Boundary.knots = c(0, 1))", LEVELS, frame)


MODELS = {
    "rq": lambda: qr.rq(f"y ~ {TERMS} + offset(junk / 9)", LEVELS, DATA, weights="w"),
    "rq at one level": lambda: qr.rq(f"y ~ {TERMS}", 0.5, DATA),
    "rq sparse": lambda: qr.rq(f"y ~ {TERMS}", LEVELS, DATA, method="sfn"),
    "path": lambda: qr.rq(f"y ~ {TERMS}", -1, DATA),
    "lasso path": lambda: qr.rq(f"y ~ {TERMS}", -1, DATA, method="lasso", lambda_=5),
    "dynrq": lambda: qr.dynrq(f"y ~ {TERMS} + L(y, 1) + harmon(y)", LEVELS, DATA),
    "dask": _dask,
    "rqss": lambda: qr.rqss("y ~ scale(x) + g + ns(w, 2) + qss(z, lambda = 0.3)", LEVELS, DATA),
    "portnoy": lambda: qr.crq(f"Surv(time, y < limit) ~ {TERMS}", data=DATA, method="Portnoy"),
    "peng-huang": lambda: qr.crq(f"Surv(time, y < limit) ~ {TERMS}", data=DATA, method="PengHuang"),
    "powell": lambda: qr.crq(f"Curv(time, limit, ctype = 'right') ~ {TERMS}", LEVELS, DATA),
    "nlrq": lambda: qr.nlrq(
        "y ~ a[g] + b * scale(x) + sin(c * z)", DATA, {"a": [6, 8, 6], "b": 2, "c": 4}, LEVELS
    ),
    "rq_panel": lambda: qr.rq_panel(f"y ~ {TERMS} | I(firm %% 10)", LEVELS, DATA, weights="w"),
    "penalized panel": lambda: qr.rq_panel(
        f"y ~ {TERMS} | I(firm %% 3)^I(firm %% 4)", LEVELS, DATA, method="penalized"
    ),
    "rq_iv": lambda: qr.rq_iv("y ~ g + bs(z, df = 4) | scale(x) ~ I(x + junk / 2)", LEVELS, DATA),
    "rq_global": lambda: qr.rq_global(OFFERED, data=DATA, groups="terms"),
    "rq_pen": lambda: qr.rq_pen(
        "y ~ scale(x) + g + junk + z", data=DATA, tau=LEVELS, smooth="z", nlambda=8
    ),
    "scad": lambda: qr.rq_pen(OFFERED, data=DATA, penalty="scad", nlambda=8),
    "rq_effect": lambda: qr.rq_effect(OFFERED, DATA, ["scale(x)", "g"], LEVELS),
    "rq_het": lambda: qr.rq_het(OFFERED, data=DATA, tau=LEVELS, lambda_=0.02),
    "rq_fused": lambda: qr.rq_fused(OFFERED, data=DATA, tau=LEVELS, lambda_=0.01),
    "joint refit": lambda: qr.rq_dantzig(OFFERED, data=DATA, tau=LEVELS, h=0.05).refit(),
}  # fmt: skip
#: They have estimates, and no standard errors of their own.
SHRUNK = {"lasso path", "rq_global", "rq_pen", "scad", "rq_het", "rq_fused"}


@cache
def fitted(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return MODELS[name]()

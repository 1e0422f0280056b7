"""A row of weight zero is a dropped row, in every model, interval and tuning rule."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyqrsel as qr

pytestmark = pytest.mark.filterwarnings("ignore")


def tables():
    """A third of the rows have no weight and wild values, and so do whole clusters."""
    rng, n = np.random.default_rng(0), 180
    data = pd.DataFrame(rng.normal(size=(n, 4)), columns=[*"abce"])
    data = data.assign(y=2 * data.a + data.b + data.e, g=np.arange(n) // 3, h=np.arange(n) % 25)
    idle = (data.g % 7 == 0) | (rng.random(n) < 0.2)
    data["w"] = rng.uniform(0.5, 2.0, n) * ~idle
    data.loc[idle, [*"aby"]] = 30 + 20 * rng.normal(size=(idle.sum(), 3))
    data = data.assign(seen=data.y < 3, top=3.0, time=data.y.clip(upper=3.0))
    return data, data[~idle]


LINE, CURVE, TAU = "y ~ a + b + c", "y ~ qss(a) + b", 0.37
NEW, DRAWS = {"a": [0.1, 0.7], "b": [0.0, 1.0], "c": [0.2, 0.3]}, {"R": 8, "seed": 1}


def rq(data, formula=LINE, tau=TAU, **options):
    return qr.rq(formula, tau, data, weights="w", **options)


def rqss(data, formula=CURVE, **options):
    return qr.rqss(formula, TAU, data, weights="w", **options)


def additive(data, formula=CURVE, **options):
    fit = rqss(data, formula, **options)
    bands = fit.bands(), fit.predict(NEW, interval="confidence")
    return fit.lambdas, fit.tidy(), fit.glance(), fit.summary().qsstab, *bands


def nonlinear(data, **options):
    fit = qr.nlrq("y ~ exp(p) * a + q * b", data, {"p": 0, "q": 0}, tau=TAU, weights="w")
    return fit.tidy(**DRAWS, **options), fit.glance()


def censored(data, method):
    powell = method == "Powell"
    response = "Curv(time, top, 'right')" if powell else "Surv(time, seen)"
    options = {"taus": TAU} if powell else {}
    fit = qr.crq(f"{response} ~ a + b", data=data, weights="w", method=method, **options)
    return fit.tidy([TAU], **DRAWS), fit.glance()


def lagged(data):
    fit = qr.dynrq("y ~ a + b", TAU, data.reset_index(drop=True), weights="w")
    return fit.tidy(), fit.glance()


def selection(data, method, **options):
    found = method(LINE, data=data, weights="w", **options)
    return found.tuning, found.predict(NEW), found.refit().predict(NEW)


def penalized_intervals(data):
    return qr.rq_pen(LINE, data=data, weights="w", penalty="alasso").confint(R=20, seed=1)


def joint_errors(data):
    return qr.rq_dantzig(LINE, data=data, weights="w", h=0.1).refit().standard_errors


def each(call, name, values, **fixed):
    cases = [{**fixed, name: value} for value in values]
    names = ([getattr(part, "__name__", str(part)) for part in (call, *c.values())] for c in cases)
    return [
        pytest.param(call, c, id="-".join(parts)) for c, parts in zip(cases, names, strict=True)
    ]


def summary(data, **options):
    options |= DRAWS if options["se"] in ("boot", "BLB", "extreme") else {}
    return rq(data).tidy(**options)


def fitted(data, method):
    fit = rq(data, method=method, **({"seed": 1} if method == "lasso" else {}))
    if method == "scad":  # which has no summary
        return fit.glance(), fit.coefficients
    options = DRAWS if method in ("lasso", "conquer") else {}
    return fit.glance(), fit.summary(**options).coefficients


def interval(data, type):
    return rq(data).predict(NEW, type, "confidence", **(DRAWS if type == "percentile" else {}))


def nested(data, test):
    return qr.anova(rq(data), rq(data, "y ~ a"), test=test, **DRAWS).table


def levels(data, se):
    return qr.anova(rq(data, tau=[0.3, 0.6]), se=se, **DRAWS).table


def over_tau(data, cluster):
    fits, options = rq(data, tau=[0.3, 0.5, 0.7]), {"R": 20, "seed": 1, "cluster": cluster}
    return fits.bands(**options), fits.test_process("a", **options).statistic


def path(data):
    return rq(data, tau=-1).coef([0.05, TAU, 0.9])


def screening(data):
    return qr.rq_screen(LINE, data=data, weights="w").scores


def panel(data, method):
    fit = qr.rq_panel("y ~ a + b | h", TAU, data, weights="w", method=method)
    return fit.tidy(R=20), fit.glance()


def instrumented(data, cluster):
    fit = qr.rq_iv("y ~ b | a ~ I(a + c)", TAU, data, weights="w", cluster=cluster)
    return fit.tidy(), fit.glance(), np.array(fit.robust_conf_set())


BOOTSTRAPS = "xy", "wxy", "pwxy", "pwy", "wild", "jack", "mcmb"
OTHERS = path, lagged, screening, penalized_intervals, joint_errors
CASES = [
    *each(fitted, "method", ["br", "fn", "pfn", "sfn", "lasso", "scad", "conquer"]),
    *each(summary, "se", ["rank", "iid", "nid", "ker", "BLB"]),
    *each(summary, "se", ["extreme"], mofn=60),
    *each(summary, "bsmethod", BOOTSTRAPS, se="boot"),
    *each(summary, "cluster", ["g"], se="boot"),
    *each(summary, "cluster", ["g", ["g", "h"]], se="cluster"),
    *each(interval, "type", ["none", "direct", "percentile"]),
    *each(nested, "test", ["Wald", "rank", "anowar"]),
    *each(levels, "se", ["nid", "boot"]),
    *each(over_tau, "cluster", [None, "g"]),
    *each(additive, "select", [None, "sic", "cv"]),
    *each(additive, "formula", ["y ~ qss(a, Dorder = 0) + b", "y ~ qss(a, 'I') + qss(b)"]),
    *each(nonlinear, "cluster", [None, "g"]),
    *each(panel, "method", ["moments", "dummies", "penalized", "canay"]),
    *each(instrumented, "cluster", [None, "g"]),
    *each(censored, "method", ["Portnoy", "PengHuang", "Powell"]),
    *each(selection, "select", ["score", "bic", "qbic", "cv"], method=qr.rq_pen, nlambda=8),
    *each(selection, "penalty", ["scad", "alasso", "enet"], method=qr.rq_pen, nlambda=8),
    *each(selection, "select", ["score", "gic", "gic_refit", "cv"], method=qr.rq_global),
    *each(selection, "method", [qr.rq_het, qr.rq_fused], nlambda=4),
    pytest.param(selection, {"method": qr.rq_dantzig}, id="dantzig", marks=pytest.mark.slow),
    *(pytest.param(call, {}, id=call.__name__) for call in OTHERS),
]


def numbers(found):
    if isinstance(found, tuple):
        return np.concatenate([numbers(part) for part in found])
    found = found.select_dtypes("number") if isinstance(found, pd.DataFrame) else found
    return np.ravel(found).astype(float)


@pytest.mark.slow
@pytest.mark.parametrize(("call", "options"), CASES)
def test_rows_of_weight_zero_change_nothing(call, options):
    whole, kept = (numbers(call(data, **options)) for data in tables())
    assert np.isfinite(kept).any()
    assert_allclose(whole, kept, rtol=1e-6, atol=1e-8)

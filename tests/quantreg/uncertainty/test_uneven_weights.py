"""Errors under survey weights. Their coverage is in the coverage study."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyqrsel as qr


def survey(n=1000, sigma=1.5, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.normal(size=n), "w": rng.lognormal(0, sigma, n)})
    return data.assign(y=data.x + rng.normal(size=n), g=np.arange(n) // 4)


TILTED = survey().assign(w=lambda data: np.exp(1.2 * data.x))


def test_clustered_errors_are_those_of_the_known_density():
    """For independent normal errors, V = (π/2)·(X'WX)⁻¹X'W²X(X'WX)⁻¹ at the median."""
    data = survey(40_000, 1.0)
    x = np.column_stack([np.ones(len(data)), data.x])
    weighted = x.T * data.w.to_numpy()
    expected = np.sqrt(np.pi / 2) * np.linalg.norm(np.linalg.solve(weighted @ x, weighted), axis=1)
    assert_allclose(qr.rq("y ~ x", 0.5, data, weights="w").summary(cluster="g").bse, expected, 0.08)


def test_clustered_errors_do_not_depend_on_the_unit_of_the_weights():
    fits = (qr.rq("y ~ x", 0.5, survey(sigma=0.5), weights=w) for w in ("w", "1000 * w"))
    assert_allclose(*(fit.summary(cluster="g").bse for fit in fits))


def test_direct_intervals_depend_on_that_unit_and_the_warning_mends_them():
    def ends(weights):
        fit = qr.rq("y ~ x", 0.5, survey(sigma=0.0), weights=weights)
        return fit.predict({"x": [0]}, "direct", "confidence")

    with pytest.warns(RuntimeWarning, match="multiply the weights by 0.001,"):
        ends("1000 * w")
    assert_allclose(ends("1000 * w * 0.001"), ends(None))


@pytest.mark.parametrize(
    "call",
    [
        lambda fit: fit.summary("iid"),
        lambda fit: fit.summary("rank"),
        lambda fit: fit.summary("boot", bsmethod="mcmb", R=5, seed=1),
        lambda fit: qr.anova(fit, qr.rq("y ~ 1", 0.5, TILTED, weights="w"), test="rank"),
    ],
)
def test_methods_that_assume_one_spread_warn(call):
    with pytest.warns(RuntimeWarning, match="under these weights .* of the right width"):
        call(qr.rq("y ~ x", 0.5, TILTED, weights="w"))


@pytest.mark.parametrize("se", ["nid", "ker", "boot"])
@pytest.mark.filterwarnings("ignore:.*cross or touch")
def test_a_tail_that_rests_on_a_few_heavy_rows_warns_and_the_advice_does_not(se):
    fit = qr.rq("y ~ x", 0.9, survey(300), weights="w")
    with pytest.warns(RuntimeWarning, match=r"as few as \d+ effective rows of 300.*'pwy'"):
        fit.summary(se, **({"R": 5, "seed": 1} if se == "boot" else {}))
    assert fit.summary("boot", bsmethod="pwy", R=5, seed=1).bse.x > 0


def test_a_nonlinear_fit_warns_too():
    fit = qr.nlrq("y ~ a + b * x", survey(300), {"a": 0, "b": 1}, tau=0.9, weights="w")
    with pytest.warns(RuntimeWarning, match="effective rows of 300"):
        fit.summary(R=5, seed=1)


@pytest.mark.parametrize(
    ("method", "response"), [("PengHuang", "Surv(y, y < 3)"), ("Powell", "Curv(y, top, 'right')")]
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_censored_fit_warns_too(method, response):
    data = survey(300).assign(y=lambda data: data.y.clip(upper=3.0), top=3.0)
    options = {"taus": 0.2} if method == "Powell" else {}
    fit = qr.crq(f"{response} ~ x", data=data, weights="w", method=method, **options)
    with pytest.warns(RuntimeWarning, match="effective rows of"):
        fit.summary([0.2], R=5, seed=1)


@pytest.mark.parametrize("se", ["rank", "iid", "nid", "ker"])
@pytest.mark.filterwarnings("ignore:.*cross or touch")
def test_mild_weights_and_weights_that_even_out_the_spread_are_silent(se):
    data = survey()
    assert len(qr.rq("y ~ x", 0.5, survey(sigma=0.2), weights="w").conf_int(0.1, se=se)) == 2
    data["y"] = data.x + (data.y - data.x) / data.w
    assert len(qr.rq("y ~ x", 0.5, data, weights="w").conf_int(0.1, se=se)) == 2

"""Inference on discrete responses and after each fitting method, and its warnings and advice."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyqrsel as qr

pytestmark = pytest.mark.filterwarnings("ignore::pyqrsel.NonUniqueWarning")


def ratings(rng, n=300):
    y = rng.choice([1, 2, 3, 4, 5], n, p=[0.2, 0.29, 0.21, 0.2, 0.1])
    return pd.DataFrame({"x": np.arange(n) % 2, "y": y})


@pytest.mark.slow
def test_rank_intervals_cover_the_median_of_a_rating():
    rng, covered = np.random.default_rng(1), []
    for _ in range(40):
        ends = qr.rq("y ~ x", 0.5, ratings(rng, 120)).summary().conf_int()
        covered.append((ends.lower <= [3, 0]) & (ends.upper >= [3, 0]))
    assert np.mean(covered, axis=0).min() >= 0.85


@pytest.mark.parametrize("se", ["ker", "boot", "cluster", "BLB", "conquer"])
@pytest.mark.filterwarnings("ignore:.*(every bootstrap draw|too few)")
def test_standard_errors_of_a_discrete_response_warn(se):
    fit = qr.rq("y ~ x", 0.6, ratings(np.random.default_rng(2)))
    count = np.count_nonzero(fit.residuals.abs() < 1e-9)
    if se == "conquer":
        fit = qr.rq("y ~ x", 0.6, ratings(np.random.default_rng(2)), method="conquer")
    options = {"ker": {}, "cluster": {"cluster": np.arange(300) // 3}}.get(se, {"R": 10, "seed": 1})
    with pytest.warns(RuntimeWarning, match=f"discrete: {count} of 300 rows .*se='rank'"):
        fit.summary(se, **options)


@pytest.mark.parametrize("bsmethod", ["xy", "wxy", "mcmb"])
@pytest.mark.filterwarnings("ignore:the response is discrete")
def test_a_bootstrap_standard_error_of_zero_warns(bsmethod):
    rng = np.random.default_rng(3)
    data = pd.DataFrame(
        {"x": np.arange(400) % 2, "y": rng.poisson(3, 400) * (rng.random(400) < 0.5)}
    )
    with pytest.warns(RuntimeWarning, match=r"every bootstrap draw of '\(Intercept\)', 'x' is"):
        qr.rq("y ~ x", 0.2, data).summary("boot", bsmethod=bsmethod, R=30, seed=1)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["fn", "pfn", "sfn", "conquer"])
@pytest.mark.parametrize("se", ["rank", "iid", "nid", "ker", "cluster", "boot"])
@pytest.mark.filterwarnings("ignore:.*cross or touch")
def test_inference_after_each_method_is_near_that_after_br(method, se):
    """Groups of even size leave the fixed effects open, so the methods end on different optima."""
    rng, firm = np.random.default_rng(4), np.repeat(np.arange(60), 6)
    data = pd.DataFrame({"firm": firm, "x": rng.normal(size=360)})
    data["y"] = data.x + rng.normal(size=60)[firm] + rng.normal(size=360)
    options = {"cluster": {"cluster": "firm"}, "boot": {"R": 8, "bsmethod": "wxy", "seed": 1}}
    if se == "rank":
        data = data[:120]
    ours, plain = (qr.rq("y ~ x + factor(firm)", 0.5, data, method=m) for m in (method, "br"))
    if method == "conquer" and se in ("rank", "boot"):
        with pytest.raises(qr.InputError, match="se must be one of 'conquer'"):
            ours.summary(se)
        return
    found, expected = (
        np.ptp(f.conf_int(se=se, **options.get(se, {})).loc["x"]) for f in (ours, plain)
    )
    assert found == pytest.approx(expected, rel=0.3 if method == "conquer" else 0.1)


def test_a_bandwidth_that_dwarfs_the_residuals_warns_and_auto_follows_the_units():
    rng = np.random.default_rng(5)
    data = pd.DataFrame({"x": rng.normal(size=2000)})
    data["y"] = 0.01 * (0.5 * data.x + rng.normal(size=2000))
    with pytest.warns(RuntimeWarning, match="times the spread of the residuals.*h='auto'"):
        qr.rq("y ~ x", 0.05, data, method="conquer")
    small, large = (
        qr.rq(f"I({unit} * y) ~ x", 0.05, data, method="conquer", h="auto") for unit in (1, 1e6)
    )
    assert_allclose(small.coefficients, [-0.01645, 0.005], atol=0.001)
    assert_allclose(large.coefficients, 1e6 * small.coefficients)


CELLS = pd.DataFrame(
    {"a": np.repeat(list("abc"), 10), "b": list("uv") * 15, "y": np.sin(np.arange(30) ** 2)}
)
LARGE = "y ~ a * b"


@pytest.mark.parametrize(
    "call",
    [
        lambda fit, **k: fit.summary(**{"se": "nid"} | k),
        lambda fit, **k: fit.summary(**{"se": "rank", "iid": False} | k),
        lambda fit, **k: fit.tidy(**k),
        lambda fit, **k: fit.conf_int(**k),
        lambda fit, **k: fit.summary(**k) if k else fit.bse,
        lambda fit, **k: fit.test("bv", **k),
        lambda fit, **k: fit.predict(CELLS[:1], interval="confidence", **k),
        lambda fit, **k: fit.predict(CELLS[:1], "direct", "confidence", **k),
        lambda fit, **k: qr.compare_table(fit, **k),
        lambda fit, **k: qr.anova(fit, qr.rq("y ~ a + b", 0.9, CELLS), **k),
        lambda fit, **k: qr.anova(fit, qr.rq(LARGE, 0.5, CELLS), **k),
    ],
)
def test_the_call_accepts_its_own_advice(call):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = qr.rq(LARGE, 0.9, CELLS)
        with pytest.raises(qr.InputError, match="too few distinct rows") as refusal:
            call(fit)
        advice = re.findall(r"(se|iid)=('\w+'|True)", str(refusal.value))
        assert advice[0] == ("iid", "True") or ("se", "'ker'") in advice
        for name, value in advice:
            assert call(fit, **{name: value == "True" or value.strip("'")}) is not None


@pytest.mark.filterwarnings("ignore::pyqrsel.RDifferenceWarning")
def test_the_method_for_extreme_levels_warns_at_central_ones():
    with pytest.warns(RuntimeWarning, match="is for levels near 0 or 1"):
        qr.rq("foodexp ~ income", 0.5, qr.datasets.engel()).summary("extreme", R=10, seed=1)

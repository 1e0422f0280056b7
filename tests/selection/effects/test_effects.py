"""`rq_effect`, and what a selection reports. Their rates over many samples are in benchmarks/."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.datasets import star98

import pyqrsel as qr
from benchmarks.selection import effect_designs as designs
from tests.support import highs

LEVELS = [0.273, 0.511, 0.737]


def table(n=300, p=12, seed=0):
    """`v0` drives the treatment d, and hardly the response. `v1` drives the response."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(n, p))).add_prefix("v")
    data["d"], data["g"] = data.v0 + 0.5 * rng.normal(size=n), rng.choice(list("abc"), n)
    data["y"] = 0.5 * data.d + 0.1 * data.v0 + data.v1 + (data.g == "c") + rng.normal(size=n)
    return data


def exact(data, columns, tau, weights=None):
    x = np.column_stack([np.ones(len(data)), pd.get_dummies(data, prefix_sep="")[columns]])
    scale = np.ones(len(x)) if weights is None else weights
    beta = highs.solve(x.astype(float) * scale[:, None], data.y.to_numpy() * scale, tau)[0]
    return pd.Series(beta[1:], columns)


@pytest.mark.parametrize("weighted", [False, True])
def test_the_estimate_is_the_exact_fit_with_the_controls_of_both_selections(weighted):
    data = table()
    weights = np.random.default_rng(1).uniform(0.5, 2, 300) if weighted else None
    fit = qr.rq_effect("y ~ .", data, ["d", "g"], LEVELS, keep="v5", weights=weights)
    assert list(fit.coefficients.index) == ["d", "gb", "gc"]
    assert {"v0", "v1", "v5", "gb", "gc"} <= set(fit.controls["d"])
    assert len(fit.controls["d"]) < 11
    for tau in LEVELS:
        expected = exact(data, ["d", *fit.controls["d"]], tau, weights)
        assert_allclose(fit.coef(tau), expected[["d", "gb", "gc"]], atol=1e-8)


@pytest.mark.slow
def test_intervals_hold_where_the_refit_of_a_selection_misses():
    draw = partial(designs.confounded, on_target=2.0, on_response=0.35)
    held = 0
    for s in (draw(np.random.default_rng([8, seed])) for seed in range(15)):
        low, high = qr.rq_effect(s.x, s.y, target="x1").conf_int(R=50).loc["x1"]
        held += low < 0.5 < high
        assert 0.15 < high - low < 0.7  # the asymptotic length is 0.31
    assert held >= 12


def test_clusters_reach_the_errors():
    rng, cluster = np.random.default_rng(2), np.arange(60).repeat(8)
    values = rng.normal(size=(60, 6))[cluster] + 0.01 * rng.normal(size=(480, 6))
    fit = qr.rq_effect(values[:, 1:], values[:, 0], "x1", cluster=cluster)
    # The rows of a cluster are all but equal, so the error is that of 60 rows.
    assert fit.tidy().std_error.item() == pytest.approx((np.pi / 2 / 60) ** 0.5, rel=0.5)
    assert fit.summary()[0].clusters == 60
    sel = qr.rq_global(values[:, 1:], values[:, 0], block=8)
    assert sel.effects("x1", 0.5).summary()[0].clusters == 60
    assert sel.effects("x1", 0.5, cluster=cluster // 2).summary()[0].clusters == 30


def test_many_targets_each_get_their_own_regression():
    rng = np.random.default_rng(3)
    z = rng.normal(size=(100, 9))
    data = pd.DataFrame(np.hstack([z, z + 0.6 * rng.normal(size=z.shape)])).add_prefix("v")
    data["y"] = z.sum(axis=1) + 0.3 * rng.normal(size=100)
    targets = [f"v{j}" for j in range(9)]
    fit = pickle.loads(pickle.dumps(qr.rq_effect("y ~ .", data, targets, LEVELS)))
    assert len(fit._regressions) > 1
    for j, name in enumerate(targets):
        assert f"v{j + 9}" in fit.controls[name]
        expected = exact(data, [name, *fit.controls[name]], 0.511)[name]
        assert fit.coef(0.511)[name] == pytest.approx(expected)
    assert fit.tidy().std_error.between(0.03, 0.25).all()
    assert (data.y < fit.predict(data, tau=0.737)).mean() == pytest.approx(0.73, abs=0.06)


def test_a_target_that_its_controls_add_up_to_is_named():
    data = table().assign(d=lambda rows: rows.v2 + 0.5 * rows.v3)
    with pytest.warns(qr.SelectionWarning, match="the controls add up exactly to 'd'"):
        fit = qr.rq_effect("y ~ .", data, "d")
    assert not {"v2", "v3"} <= set(fit.controls["d"])


def test_an_interaction_of_the_target_is_a_control_only_if_it_acts_and_then_warns():
    data = table().assign(v2=lambda rows: rows.v2 + 3)
    assert "v2:d" not in qr.rq_effect("y ~ . + d:v2", data, "d").controls["d"]
    with pytest.warns(qr.SelectionWarning, match="include its interactions 'v2:d'"):
        qr.rq_effect("y ~ . + d:v2", data.assign(y=data.eval("y + d * v2")), "d")


def test_a_rare_target_warns():
    fit = qr.rq_effect("y ~ .", table().assign(rare=np.arange(300) < 6), "rare", [0.1, 0.5])
    with pytest.warns(RuntimeWarning, match="'rareTRUE' rests on as few as 6 rows"):
        fit.tidy(R=20)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ .", {}, "needs target"),
        ("y ~ .", {"target": "dd"}, "target has 'dd'"),
        ("y ~ .", {"target": []}, "target is empty"),
        ("y ~ .", {"target": "d", "keep": "(Intercept)"}, "keep has"),
        ("y ~ .", {"target": "d", "tau": 1}, "strictly between"),
        ("y ~ d + v1", {"target": "d", "keep": "v1"}, "use rq"),
        ("y ~ . + I(0 * d)", {"target": "I(0 * d)"}, "is constant"),
        ("y ~ . + I(2 * d)", {"target": ["d", "I(2 * d)"]}, "I\\(2 \\* d\\)"),
    ],
)
def test_bad_input(formula, options, message):
    with pytest.raises(qr.InputError, match=message):
        qr.rq_effect(formula, data=table(), **options)


@pytest.mark.parametrize(
    "method",
    [qr.rq_global, *(partial(qr.rq_pen, penalty=name, tau=LEVELS) for name in ("scad", "mcp"))],
    ids=["global", "scad", "mcp"],
)
def test_the_score_rule_reports_the_unpenalized_fit(method, figures):
    data = table()
    sel = method("y ~ .", data=data, penalty_factor={"v4": 0})
    assert sel.penalized.selected == sel.selected
    for tau in LEVELS:
        expected = exact(data, [*sel.selected, "v4"], tau)
        assert_allclose(sel.coef(tau)[expected.index], expected, atol=1e-8)
        assert_allclose(sel.predict(data, tau=tau), sel.refit().predict(data, tau=tau), atol=1e-8)
    summary = sel.summary()
    assert set(summary.effects.term) == set(summary.constancy.index) == {*sel.selected, "v4"}
    pd.testing.assert_frame_equal(summary.effects, sel.effects().tidy())
    assert "are shrunk" not in summary.note
    assert "are shrunk" in sel.penalized.summary().note
    assert "are shrunk" in sel.penalized.plot().texts[0].get_text()
    figure = sel.plot()
    assert len(figure.axes[0].collections) == 2
    assert "95% for the whole curve" in [text.get_text() for text in figure.legends[0].texts]
    assert not sel.plot(bands=False).axes[0].collections


@pytest.mark.parametrize("options", [{"lambda_": 0.02}, {"select": "gic_refit"}])
def test_other_rules_keep_their_shrunk_numbers_and_say_so(options):
    sel = qr.rq_global("y ~ .", data=table(), **options)
    assert sel.penalized is sel
    assert sel.summary().effects is None
    assert "are shrunk" in sel.summary().note
    assert abs(sel.coef(0.9).d) < abs(sel.refit().coef(0.9).d)
    assert "v0" in sel.effects().controls["d"]


def test_the_schools_effect_of_perblack_is_flat():
    schools = star98.load_pandas().data
    y = 100 * schools.NABOVE / (schools.NABOVE + schools.NBELOW)
    sel = qr.rq_global(schools.loc[:, "LOWINC":"PCTYRRND"], y)
    assert sel.coef([0.1, 0.5, 0.9]).loc["PERBLACK"].between(-0.5, -0.3).all()
    assert sel.summary().constancy["PERBLACK"] > 0.1


def test_where_a_variable_acts_comes_from_its_band():
    sample = qr.datasets.zheng_peng_he("III", n=200, p=50, seed=1)
    summary = qr.rq_global(sample.x, sample.y).summary()
    (low,), (high,) = summary.table.active[["x1", "x2"]]
    assert low[0] == 0.1 <= low[1] < 0.5 < high[0] <= high[1] == 0.9
    assert summary.table.share.x8 > 0.8
    assert (summary.constancy[["x1", "x2"]] < 0.01).all()


def test_the_summary_explains_unequal_thresholds_and_leaves_out_spline_bases():
    sel = qr.rq_pen("y ~ .", data=table(), penalty="scad", smooth="v3", nlambda=10)
    summary = sel.summary()
    assert "Thresholds differ because" in summary.note
    assert list(summary.effects.term) == sel.selected


def test_a_refit_says_what_it_ignores():
    lasso = qr.rq_pen("y ~ .", data=table(), nlambda=10)
    with pytest.warns(qr.SelectionWarning, match="predicts worse than the lasso"):
        assert "errors ignore the selection" in repr(lasso.refit().summary("nid"))
    assert "errors ignore the selection" in repr(qr.rq_global("y ~ .", data=table()).refit())


def test_an_empty_selection_has_effects_only_for_named_terms(figures):
    sel = qr.rq_global("v2 ~ v3 + v4", data=table())
    assert sel.summary().effects is None
    assert sel.plot().axes
    assert sel.effects("v3").conf_int()[0.5].eval("lower < 0 < upper").item()
    with pytest.raises(qr.InputError, match="name the terms"):
        sel.effects()


@pytest.mark.parametrize(("count", "code"), [(1, 999.0), (4, 999.0), (4, -999.0)])
def test_a_miscoded_confounder_warns_that_the_target_may_be_biased(count, code):
    data = table()
    data["y"] += 2.0 * data.v0
    assert qr.rq_effect("y ~ .", data=data, target="d").coef()["d"] < 0.9
    data.loc[: count - 1, "v0"] = code
    with pytest.warns(qr.SelectionWarning, match=f"'v0' is {code:g} in.*target.*may be biased"):
        assert qr.rq_effect("y ~ .", data=data, target="d").coef()["d"] > 1.5

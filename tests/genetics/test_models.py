"""From hits to effects, a selection and plots."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyqrsel as qr
from pyqrsel.plots.genome import plot_manhattan
from tests.genetics.samples import WRITERS, study


@pytest.mark.parametrize("kind", WRITERS)
def test_effects_are_exact_fits_for_the_effect_allele(tmp_path, kind):
    people, g = study(601)
    people["FID"] = np.arange(601) // 2
    g = g.rename(columns={"v3": "1:400:C/T"})
    scan = qr.rq_scan(
        "y ~ age + factor(sex)", people, WRITERS[kind](tmp_path / f"a.{kind}", people.IID, g)
    )
    effects = scan.effects(tau=[0.2311, 0.7123])
    assert set(effects.coefficients.index) == {"1:400:C/T", "v25"}
    for name, found in effects.coefficients.iterrows():
        own = g[name].fillna(g[name].mean())
        own = own if scan.table.effect_allele[name] == "T" else 2 - own
        fit = qr.rq("y ~ age + sex + own", [0.2311, 0.7123], people.assign(own=own))
        assert_allclose(found, fit.coefficients.loc["own"], rtol=1e-8)
        assert f"{scan.table.effect_allele[name]} at {name}" in repr(effects)
    assert len(effects.bands(R=20, cluster="FID")) == 4
    with pytest.raises(qr.InputError, match="no variant 'rs1'"):
        scan.effects(["rs1"])


def test_select_finds_a_hidden_signal_and_the_twins_of_each():
    rng = np.random.default_rng(0)
    g = pd.DataFrame(rng.binomial(2, 0.4, (1500, 300))).add_prefix("v")
    g["v11"] = np.where(rng.random(1500) < 0.7, g.v10, g.v11)
    g["v101"], g["v102"] = g.v100, np.where(np.arange(1500) < 5, 1, g.v100)
    data = pd.DataFrame({"x": rng.normal(size=1500)})
    data["y"] = data.x + g.v10 - 0.7 * g.v11 + 0.5 * g.v100 + rng.normal(size=1500)
    scan = qr.rq_scan("y ~ x", data, g)
    assert scan.table.p_value.v11 > 0.01
    chosen = scan.select()
    assert isinstance(chosen, qr.Selection)
    *pair, third = chosen.selected
    assert pair == ["v10", "v11"]
    assert {third, *chosen.alternatives()[third]} == {"v100", "v101", "v102"}
    assert chosen.alternatives()["v10"] == []
    assert_allclose(chosen.coef(0.5)[pair], [1.0, -0.7], atol=0.2)
    assert "among 300 variants" in str(chosen.summary(effects=False))
    assert_allclose(chosen.predict(data.join(g), 0.5), chosen.predict(tau=0.5))
    with pytest.warns(qr.SelectionWarning, match="max_size=1"):
        assert len(scan.select(max_size=1).selected) == 1


@pytest.mark.parametrize("tau", [0.5, [0.8, 0.9], [0.1, 0.5, 0.9]])
def test_select_at_other_levels_and_without_hits(tau):
    people, g = study(600, seed=1)
    assert (
        {"v3", "v25"}
        >= set(qr.rq_scan("y ~ sex", people, g, tau=tau).select(0.01).selected)
        > set()
    )
    scan = qr.rq_scan("age ~ sex", people, g, tau=tau)
    assert scan.select(0.001).selected == []


@pytest.mark.usefixtures("figures")
def test_the_plots_show_the_best_hit_and_thin_the_rest():
    scan = qr.rq_scan("y ~ sex", *study())
    for kind in ("manhattan", "qq"):
        for tau, column in ((None, "p_value"), (0.3, "p_0.3")):
            top = max(
                np.max(own.get_ydata(), initial=0) for own in scan.plot(kind, tau).axes[0].lines
            )
            assert top == pytest.approx(-np.log10(scan.table[column].min()))
    heights = np.r_[50.0, np.random.default_rng(0).exponential(0.43, 999_999)]
    chrom = pd.Categorical.from_codes(np.arange(10**6) // 250_000, list("1234"))
    lines = plot_manhattan(chrom, np.arange(10**6) % 250_000, heights, 5e-8, "y").axes[0].lines
    assert sum(len(line.get_ydata()) for line in lines) < 50_000
    assert lines[0].get_ydata().max() == 50.0

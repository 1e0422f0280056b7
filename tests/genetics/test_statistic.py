"""The p-values of a scan against QRank, exact laws, simulation and textbook algebra."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pyqrsel as qr
from pyqrsel.genetics.tails import LargestLaw, ScoreLaw
from pyqrsel.selection.tuning.statistic import largest, level_sums
from tests.genetics.samples import study, write_bed

NINE = np.arange(1, 10) / 10


def test_without_corrections_the_p_values_are_qranks():
    people, g = study(missing=0)
    table = qr.rq_scan("y ~ sex + age", people, g, tau=[0.1, 0.5, 0.75], corrections=False).table
    recorded = [  # QRank 1.0: the composite p-value, and those of the levels
        [0.3835122161, 0.4663795235, 0.6140753445, 0.4049850836],
        [7.026781713e-12, 1.310828137e-02, 1.423956426e-11, 1.718542234e-10],
        [7.436565930e-09, 2.223271502e-05, 7.113600815e-01, 3.510837399e-04],
    ]
    found = table.loc[["v0", "v3", "v25"], ["p_value", "p_0.1", "p_0.5", "p_0.75"]]
    assert_allclose(found, recorded, rtol=1e-6)


def test_a_shift_and_a_spread_are_both_found_and_told_apart():
    people, g = study(1500)
    scan = qr.rq_scan("y ~ sex + age", people, g)
    assert set(scan.leads().index) == {"v3", "v25"}
    shift, spread = scan.table.loc["v3"], scan.table.loc["v25"]
    assert shift.z_shift > max(8, 2 * abs(shift.z_spread))
    assert spread.z_spread > 8 > 3 > abs(spread.z_shift)
    assert_allclose(scan.table.q_value, stats.false_discovery_control(scan.table.p_value))
    assert_allclose(scan.table.freq, g.mean() / 2)
    assert scan.table.n.tolist() == g.count().tolist()


@pytest.mark.parametrize(("carriers", "below"), [(10, 7), (10, 10), (30, 14), (200, 48)])
def test_the_saddlepoint_is_near_the_exact_tail_of_a_rare_variant(carriers, below):
    """`below` of the carriers are under the first decile, which has a binomial law."""
    law = ScoreLaw.of(np.r_[np.full(100, -0.9), np.full(900, 0.1)])
    z = (0.1 * carriers - below) / (0.09 * carriers) ** 0.5
    found = np.exp(
        law.log_p(np.array([z]), np.array([[1.0, 0.0]]), np.array([[carriers, 9]]), np.zeros(1))
    )[0]
    exact = stats.binom.sf(below - 1, carriers, 0.1)
    assert 1.0 < found / exact < (2.5 if below == carriers else 1.5)
    assert 2 * stats.norm.sf(abs(z)) < exact / 100


@pytest.mark.parametrize("taus", [NINE, np.array([0.25, 0.75]), np.array([0.5])])
def test_the_law_of_the_largest_sum_is_that_of_normal_draws(taus):
    sums, handicaps = level_sums(taus)
    root = sums @ np.linalg.cholesky(np.minimum.outer(taus, taus) - np.outer(taus, taus))
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    draws = root @ np.random.default_rng(0).normal(size=(len(taus), 400_000))
    p_values = np.exp(LargestLaw.of(root @ root.T, handicaps).log_p(largest(draws**2, handicaps)))
    levels = np.array([0.9, 0.5, 0.05, 0.002])
    assert_allclose((p_values[:, None] < levels).mean(axis=0), levels, rtol=0.01, atol=4e-4)


@pytest.mark.parametrize("kind", ["heavy", "counts", "mostly zeros"])
def test_without_effects_the_p_values_are_uniform(kind):
    rng = np.random.default_rng(1)
    x, g = rng.normal(size=600), rng.binomial(2, rng.uniform(0.1, 0.5, 3000), (600, 3000))
    y = {
        "heavy": x + np.exp(x / 2) * rng.standard_cauchy(600),
        "counts": rng.poisson(2.0, 600),
        "mostly zeros": np.maximum(rng.normal(size=600) - 0.5, 0.0),
    }[kind]
    scan = qr.rq_scan("y ~ x", {"x": x, "y": y}, g)
    assert 0.87 < scan.inflation < 1.13
    assert 0.03 < (scan.table.p_value < 0.05).mean() < 0.065
    assert scan.table.beta.isna().all() == (kind != "heavy")


def test_badly_imputed_dosages_have_uniform_p_values_too():
    """They vary little, and now and then cross from one class of dosages to the next."""
    rng = np.random.default_rng(3)
    g = 0.55 + 0.025 * rng.normal(size=(500, 4000))
    table = qr.rq_scan("y ~ 1", {"y": rng.normal(size=500)}, g).table
    assert (table["p_0.1"] < 0.02).mean() == pytest.approx(0.02, abs=0.007)


def test_beta_and_se_describe_a_small_shift():
    rng = np.random.default_rng(2)
    g = rng.binomial(2, 0.3, (8000, 60))
    table = qr.rq_scan("y ~ 1", {"y": 0.2 * g.sum(axis=1) + rng.standard_t(3, 8000)}, g).table
    assert table.beta.mean() == pytest.approx(0.2, rel=0.08)
    assert table.beta.std() == pytest.approx(table.se.mean(), rel=0.25)


def test_single_precision_and_calls_agree_with_double_precision(tmp_path, monkeypatch):
    people, g = study(6000)
    g["v0"] = 2.0 - (np.arange(6000) < 12)
    single = qr.rq_scan("y ~ sex + age", people, write_bed(tmp_path / "a.bed", people.IID, g))
    monkeypatch.setattr("pyqrsel.genetics.null_model._MOST_IN_DOUBLE", 10**6)
    double = qr.rq_scan("y ~ sex + age", people, g)
    assert_allclose(single.table.log10_p, double.table.log10_p, rtol=1e-4, atol=1e-4)


def test_the_screen_with_covariates_has_the_statistic_of_the_scan():
    people, g = study(1000, missing=0)
    people["y"] = 3 * people.sex + np.random.default_rng(0).normal(size=1000) + 0.3 * g.v3
    g["tag"] = np.where(people.sex, 2.0, g.v0)
    assert qr.rq_screen(g, people.y, keep=1).selected == ["tag"]
    by_name = qr.rq_screen(g.join(people.sex), people.y, covariates="sex", keep=1)
    by_value = qr.rq_screen(g, people.y, covariates=people[["sex"]], keep=1)
    assert by_name.selected == by_value.selected == ["v3"]
    scan = qr.rq_scan("y ~ sex", people, g, tau=0.5, corrections=False)
    assert_allclose(by_name.scores[g.columns], scan.table.z_shift**2, rtol=0.01)
    assert by_value.inclusion(4).index.tolist() == g.columns.tolist()


def families(seed=0):
    """100 families of 6, who share much of their genotypes, and a trait."""
    rng, family = np.random.default_rng(seed), np.arange(600) // 6
    g = rng.binomial(1, 0.4, (100, 1500))[family] + rng.binomial(1, 0.4, (600, 1500))
    people = pd.DataFrame({"IID": np.arange(600), "y": 2 * rng.normal(size=100)[family]})
    people["y"] += rng.normal(size=600)
    return people, pd.DataFrame(g).add_prefix("v"), 1.0 * (family[:, None] == family)


def test_relatives_give_a_warning_and_a_kinship_mends_them():
    people, g, matrix = families()
    with pytest.warns(RuntimeWarning, match="have an inflation of"):
        qr.rq_scan("y ~ 1", people, g)
    scan = qr.rq_scan("y ~ 1", people, g, kinship=matrix)
    assert 0.85 < scan.inflation < 1.15
    order = np.random.default_rng(0).permutation(600)
    labelled = pd.DataFrame(matrix[np.ix_(order, order)], order, order)
    assert_allclose(
        qr.rq_scan("y ~ 1", people, g, kinship=labelled).table.log10_p,
        scan.table.log10_p,
        atol=1e-3,
    )
    with pytest.warns(RuntimeWarning, match="exact fits do not"):
        scan.effects("v0")


@pytest.mark.filterwarnings("ignore:.*inflation")  # so few variants give a rough kinship
def test_the_built_kinship_leaves_out_the_tested_chromosome(tmp_path):
    people, g, _ = families()
    paths = [
        write_bed(tmp_path / f"c{k}.bed", map(str, people.IID), g.iloc[:, k::3], f"{k + 1}")
        for k in range(3)
    ]
    scan = qr.rq_scan("y ~ 1", people, paths, kinship=True)
    others = g.drop(columns=g.columns[::3])
    standard = (others - others.mean()) / np.sqrt(others.mean() * (1 - others.mean() / 2))
    given = qr.rq_scan("y ~ 1", people, paths[0], kinship=(standard @ standard.T).to_numpy())
    assert_allclose(scan.table.log10_p[:500], given.table.log10_p, atol=1e-3)


def test_offsets_are_a_covariate_for_their_chromosome(tmp_path):
    people, g = study()
    path = write_bed(tmp_path / "a.bed", people.IID, g)
    offsets = np.random.default_rng(0).normal(size=(2, 300)).round(4)
    lines = [["FID_IID", *("0_" + people.IID)], [1, "NA", *offsets[0, 1:]], [2, *offsets[1]]]
    (loco := tmp_path / "a.loco").write_text("".join(" ".join(map(str, v)) + " \n" for v in lines))
    (listed := tmp_path / "a_pred.list").write_text(f"y {loco}\n")
    scan = qr.rq_scan("y ~ sex", people, path, offsets=listed)
    assert scan.nobs == 299
    for k in range(2):
        plain = qr.rq_scan("y ~ sex + o", people.assign(o=offsets[k])[1:], path).table
        assert_allclose(*(own.log10_p[20 * k : 20 * k + 20] for own in (scan.table, plain)))
    with pytest.raises(qr.InputError, match="no chromosome '2'"):
        qr.rq_scan("y ~ sex", people, path, offsets=pd.DataFrame({1: offsets[0]}, people.IID))


def test_too_many_people_for_a_kinship_are_refused():
    with pytest.raises(qr.InputError, match=r"at most 10,000 people.*offsets"):
        qr.rq_scan("y ~ 1", {"y": np.arange(10_001)}, np.ones((10_001, 1)), kinship=True)

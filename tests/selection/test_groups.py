"""`groups=` in `rq_pen` and `rq_global`."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pyqrsel as qr
from benchmarks.selection.conic_peer import Conic
from pyqrsel.selection.tuning.group_scores import _as_one
from tests.support import highs
from tests.support.grouped import factors, problem

X, Y, _ = problem("plain", 3, n=101)
LABELS = np.array([0, 0, 1, 1, 1, 2, 2, 2, 3, 3, 3, 3])
ROOTS = np.bincount(LABELS) ** 0.5
TAU = np.array([0.3])
SLOPES = {
    "scad": lambda size, rate: np.minimum(rate, np.maximum(3.7 * rate - size, 0) / 2.7),
    "mcp": lambda size, rate: np.maximum(rate - size / 3, 0),
}
METHODS = {
    "global": qr.rq_global,
    "lasso": partial(qr.rq_pen, nlambda=15),
    "alasso": partial(qr.rq_pen, penalty="alasso", nlambda=25),
    "scad": partial(qr.rq_pen, penalty="scad", nlambda=20),
    "mcp in L1": partial(qr.rq_pen, penalty="mcp", norm=1, nlambda=20),
}


def as_given(x, y, **arguments):
    return qr.rq_pen(x, y, tau=0.3, standardize=False, **arguments).coefficients.to_numpy()


def norms(beta, groups, norm=2):
    return np.bincount(groups, np.abs(beta[1:]) ** norm) ** (1 / norm)


def assert_optimal(program, beta):
    assert program.objective(beta) == pytest.approx(program.objective(program.solve()), rel=1e-7)


@pytest.mark.parametrize("kind", ["plain", "wide", "tied", "dummies", "weighted"])
def test_the_group_lasso_weights_a_group_by_the_root_of_its_size(kind):
    x, y, weights = problem(kind, 1)
    groups = np.sort(np.arange(x.shape[1]) ** 2 % 7 % 4)
    groups = np.unique(groups, return_inverse=True)[1]
    beta = as_given(x, y, groups=groups, lambda_=0.04, weights=weights)
    assert_optimal(Conic(x, y, TAU, groups, 0.04 * np.bincount(groups) ** 0.5, 0, weights), beta)
    assert (
        set(np.bincount(groups, beta[1:] != 0) / np.bincount(groups)) <= {0, 1} or kind == "dummies"
    )


@pytest.mark.parametrize(
    "factor", [[0, 1, 2, 3], np.array([0, 1, 2, 3])[LABELS], {0: 0, 1: 1, 2: 2, 3: 3}]
)
def test_a_penalty_factor_takes_the_place_of_that_root(factor):
    beta = as_given(X, Y, groups=LABELS, lambda_=0.03, penalty_factor=factor)
    assert_optimal(Conic(X, Y, TAU, LABELS, 0.03 * np.arange(4.0)), beta)


@pytest.mark.parametrize("kind", ["plain", "wide", "tied"])
@pytest.mark.parametrize("norm", [1, 2])
@pytest.mark.parametrize("penalty", ["scad", "mcp", "alasso"])
def test_a_reweighted_fit_solves_the_group_lasso_of_its_own_weights(kind, norm, penalty):
    x, y, _ = problem(kind, 2)
    groups, p = np.arange(x.shape[1]) // 3, x.shape[1]
    beta = as_given(x, y, groups=groups, norm=norm, penalty=penalty, lambda_=0.05)
    rate = 0.05 * (3**0.5 if norm == 2 else 1)
    if penalty == "alasso":
        ridge = Conic(x, y, TAU, np.arange(p), np.zeros(p), 0.05)
        start = as_given(x, y, penalty="ridge", lambda_=0.05)
        assert_optimal(ridge, start)
        cost = rate / norms(start, groups, norm)
    else:
        cost = SLOPES[penalty](norms(beta, groups, norm), rate)
    if norm == 2:
        assert_optimal(Conic(x, y, TAU, groups, cost), beta)
    else:
        ones, l1 = np.column_stack([np.ones(len(y)), x]), len(y) * np.append(0, cost[groups])
        best = highs.solve(ones, y, 0.3, None, l1)[1]
        assert highs.objective(ones, y, beta, 0.3, None, l1) == pytest.approx(best, rel=1e-7)


@pytest.mark.parametrize("penalty", ["lasso", "scad", "mcp"])
def test_groups_of_one_column_change_nothing(penalty):
    fit = partial(qr.rq_pen, X, Y, tau=0.37, penalty=penalty, lambda_=0.05)
    assert_allclose(fit(groups=range(12)).coefficients, fit().coefficients, atol=1e-9)


@pytest.mark.slow
def test_every_way_to_give_groups():
    names = [f"x{j + 1}" for j in range(12)]
    ways = [
        list("aabbbcccdddd"),
        pd.Categorical(list("aabbbcccdddd")),
        pd.Series(list("aabbbcccdddd"), names)[::-1],
        dict(zip(names, "aabbbcccdddd", strict=True)),
        {"a": names[:2], "b": names[2:5], "c": names[5:8], "d": names[8:]},
        {"d": range(8, 12), "a": [0, 1], "b": np.arange(2, 5), "c": (5, 6, 7)},
    ]
    expected = qr.rq_pen(X, Y, groups=LABELS, lambda_=0.08)
    for groups in ways:
        fit = qr.rq_pen(X, Y, groups=groups, lambda_=0.08)
        assert_allclose(fit.coefficients, expected.coefficients, atol=1e-8)
        assert fit.selected_groups == ["a", "c"]
    some = qr.rq_pen(X, Y, groups={"a": ["x1", "x2"]}, penalty="scad")
    assert some.selected_groups == ["a", "x7"]
    assert list(some.summary().table["group"]) == ["a", "a", "x7"]


@pytest.mark.parametrize("method", [qr.rq_pen, qr.rq_global])
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"groups": LABELS[1:]}, "each of the 12 columns, without the intercept, but has 11"),
        ({"groups": []}, "but has 0"),
        ({"groups": {}}, "groups is empty"),
        ({"groups": {"a": ["x1"], "b": []}}, "the group 'b' is empty"),
        ({"groups": {"a": ["x1", "x2"], "b": [1]}}, "'x2' is in both 'a' and 'b'"),
        ({"groups": {"a": ["x0"]}}, "'x0', which is not a penalized column"),
        ({"groups": {"a": [12]}}, "the columns are 0 to 11"),
        ({"groups": {"x3": ["x1", "x2"]}}, "also names another group"),
        ({"groups": {"a": ["x1"], "x2": "a"}}, "a list of columns for every label"),
        ({"groups": [[0, 1], [2]]}, "give a dict"),
        ({"groups": [None, *LABELS[1:]]}, "missing label for 'x1'"),
        ({"groups": "terms"}, "needs a formula"),
        ({"groups": "genes"}, "must be 'terms'"),
        ({"groups": 4}, "must be 'terms'"),
        ({"groups": LABELS, "penalty_factor": {"x1": 0}}, "same for all columns of the group '0'"),
        ({"groups": LABELS, "penalty_factor": [1, 1]}, "each of the 4 groups"),
        ({"groups": LABELS, "penalty_factor": [1, 1, -1, 1]}, "0 or more"),
    ],
)
def test_bad_groups(method, arguments, message):
    with pytest.raises(qr.InputError, match=message):
        method(X, Y, **arguments)


def recoded(data):
    backwards = {name: pd.Categorical(data[name], sorted(set(data[name]))[::-1]) for name in "ghk"}
    ordered = {name: pd.Categorical(data[name], ordered=True) for name in "ghk"}
    return data.assign(**backwards), data.assign(**ordered)


def at_median(fit):
    return fit.predict(tau=0.437) if hasattr(fit, "path") else fit.predict()


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "formula", ["y ~ .", "y ~ x0 * g + g * k + h + x1", "y ~ 0 + k + x0 + g + h"]
)
def test_terms_do_not_depend_on_the_coding(method, formula):
    data = factors(0)
    data["y"] += 1.5 * data.x0 * (data.g == "c") * ("*" in formula)
    fit = partial(METHODS[method], formula, groups="terms")
    first, *others = (fit(data=version) for version in (data, *recoded(data)))
    assert {"x0", "g"} <= set(first.selected_terms)
    assert ("x0:g" in first.selected_terms) == ("*" in formula)
    for other in others:
        assert other.selected_terms == first.selected_terms
        assert other.lambda_ == pytest.approx(first.lambda_, rel=1e-5)
        assert_allclose(at_median(other), at_median(first), atol=1e-5)


def test_the_penalty_of_a_term_is_the_spread_of_its_contribution():
    data = factors(1)
    fit = qr.rq_pen("y ~ x0 + g + h", data=data, groups="terms", tau=0.3, lambda_=0.03)
    dummies = [pd.get_dummies(data[name]).to_numpy(float)[:, 1:] for name in "gh"]
    blocks = [block - block.mean(axis=0) for block in (data[["x0"]].to_numpy(), *dummies)]
    x, sizes = np.hstack([np.linalg.qr(block)[0] * 239**0.5 for block in blocks]), [1, 4, 7]
    program = Conic(x, data.y.to_numpy(), TAU, np.repeat([0, 1, 2], sizes), 0.03 * np.sqrt(sizes))
    assert_optimal(program, np.linalg.lstsq(np.column_stack([np.ones(240), x]), fit.predict())[0])


def test_an_interaction_brings_its_margins():
    data = factors(2)
    data["y"] = 3 * ((data.k == "yes") - 0.5) * ((data.g < "c") - 0.4) + data.x3 / 2
    fit = qr.rq_global("y ~ g * k + h", data=data, groups="terms")
    assert fit.selected_terms == ["g", "k", "g:k"]
    assert_allclose(fit.refit().coef(0.43), qr.rq("y ~ g * k", 0.43, data).coefficients, atol=1e-9)


@pytest.mark.parametrize("method", ["global", "scad"])
def test_splines_are_selected_whole(method):
    data = factors(3)
    data["y"] += 2 * np.cos(2 * data.x1)
    formula = "y ~ g + h + " + " + ".join(f"ns(x{j}, df = 5)" for j in range(4))
    fit = METHODS[method](formula, data=data, groups="terms")
    assert fit.selected_terms == ["g", "ns(x0, df = 5)", "ns(x1, df = 5)"]
    assert len(fit.selected) == 14


@pytest.mark.filterwarnings("ignore::pyqrsel.NonUniqueWarning", "ignore:a lasso keeps")
@pytest.mark.parametrize("method", METHODS)
def test_aliased_terms_and_empty_cells_are_fitted_and_refitted(method):
    data = factors(4)
    data["region"] = np.where(data.g < "c", "north", "south")  # g is nested in it
    data.loc[data.g == "e", "k"] = "no"
    data["y"] += 2.0 * (data.g == "b") * (data.k == "yes")
    fit = METHODS[method]("y ~ x0 + region + g * k", data=data, groups="terms")
    assert {"x0", "g", "g:k"} <= set(fit.selected_terms)
    refit, cells = (
        fit.refit(),
        qr.rq("y ~ x0 + cell", 0.5, data.assign(cell=data.g + data.k), method="fn"),
    )
    losses = [
        np.abs(data.y - (f.predict(tau=0.5) if hasattr(f, "coef") else f.predict())).sum()
        for f in (refit, cells)
    ]
    assert losses[0] == pytest.approx(losses[1])


def test_criteria_count_the_rank_of_a_group():
    x, y, _ = problem("dummies", 0, n=120)
    y = y + np.random.default_rng(0).normal(size=120)
    table = qr.rq_pen(x, y, groups=np.arange(12) // 4, select="bic", nlambda=10).tuning
    coefficients = 1 + table["size"] * 3 / 4
    assert table["size"].nunique() > 2
    assert_allclose(table.criterion, np.log(120 * table.loss) + coefficients * np.log(120) / 240)


@pytest.mark.parametrize("rank", [2, 5, 19])
def test_statistics_of_all_sizes_have_the_tail_of_one_column(rank):
    tails = np.array([0.1, 1e-2, 1e-4, 1e-8])
    squares = 100 * stats.beta.isf(tails, rank / 2, (100 - rank) / 2)
    found = stats.chi2.sf(_as_one(squares, np.array(rank), 100), 1)
    assert_allclose(np.log(found), np.log(tails), rtol=0.05)


@pytest.mark.slow
def test_a_large_factor_does_not_win_by_its_size():
    rng, chosen = np.random.default_rng(0), []
    for _ in range(60):
        data = {name: rng.integers(count, size=120) for name, count in (("a", 2), ("b", 20))}
        data["y"] = rng.standard_cauchy(120)
        fit = qr.rq_global("y ~ factor(a) + factor(b)", data=data, groups="terms", alpha=0.5)
        chosen.append([term in fit.selected_terms for term in ("factor(a)", "factor(b)")])
    # Each enters with the chance 1 − √(1 − 0.8·α) = 0.23, so with a standard error of 0.054.
    assert_allclose(np.mean(chosen, axis=0), 0.23, atol=0.15)


@pytest.mark.slow
@pytest.mark.usefixtures("figures")
@pytest.mark.parametrize("method", ["global", "scad"])
def test_the_result_speaks_of_groups(method):
    data = factors(5)
    weights = np.random.default_rng(0).integers(0, 4, len(data))
    fit = pickle.loads(
        pickle.dumps(METHODS[method]("y ~ .", data=data, groups="terms", weights=weights))
    )
    assert fit.selected == ["x0", "gb", "gc", "gd", "ge"]
    assert fit.tuning.selected[fit.tuning.chosen].item() == fit.selected
    summary = fit.summary()
    assert "Selected 2 of 7 groups: 'x0', 'g'" in summary.heading
    assert summary.table.statistic.nunique() == 2
    assert set(summary.misses.index) <= {"x1", "x2", "x3", "h", "k"}
    shares = fit.inclusion(R=4)
    assert shares[fit.selected[1:]].nunique() == 1
    assert shares["x0"] == 1
    assert all(fit.plot(kind).axes for kind in fit._PLOTS if kind != "smooth")


def test_validation_rows_get_the_bases_of_the_training_rows():
    data, other = factors(6), factors(7)
    fit = qr.rq_pen("y ~ .", data=data, groups="terms", validation=other, nlambda=15)
    loss = np.abs(other.y - fit.predict(other)).mean() / 2
    assert fit.tuning.criterion.min() == pytest.approx(loss)


def test_smooth_columns_stay_free_beside_groups():
    fit = qr.rq_pen(X, Y, groups=LABELS, smooth="x12", lambda_=0.08)
    assert fit.selected_groups == ["0", "2"]
    assert fit.component("x12").abs().max() > 0


def test_without_groups_the_summary_points_to_them():
    data = factors(0).assign(g=lambda d: pd.Categorical(d.g, list("cabde")))
    assert "Only part of 'g' is kept" in qr.rq_global("y ~ .", data=data).summary().note
    assert qr.rq_global("y ~ x0 + x1", data=data).summary(effects=False).note is None


@pytest.mark.parametrize("options", [{}, {"lambda_": 0.01}], ids=["score", "fixed"])
def test_labelled_groups_do_not_depend_on_the_order_of_their_columns(options):
    rng, groups = np.random.default_rng(0), {f"v{j}": f"g{j // 3}" for j in range(12)}
    for _ in range(3):
        x = pd.DataFrame(rng.normal(size=(150, 12))).add_prefix("v")
        y = x.v0 + 0.8 * x.v3 + 0.35 * x.v5 + rng.standard_t(3, 150)
        one, other = (
            qr.rq_global(z, y, groups=groups, **options).penalized.predict(x, tau=0.47)
            for z in (x, x.iloc[:, rng.permutation(12)])
        )
        assert_allclose(one, other, atol=1e-8)


def test_a_selected_factor_keeps_most_of_its_effect():
    fit = qr.rq_global("y ~ .", data=factors(5), groups="terms")
    assert_allclose(fit.path.coef(0.5)[["gb", "gc", "gd", "ge"]].mean(), -1.5, atol=0.5)

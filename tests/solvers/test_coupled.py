"""The pooled program against the whole one, written out for scipy's HiGHS."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from pyqrsel.core.errors import SolverError
from pyqrsel.solvers.coupled import Budget, Costs, CoupledProgram
from pyqrsel.solvers.loss import check_loss

N, P = 440, 8
FREE = np.arange(P) == 0
KINDS = ["dummies", "ties", "weights", "cauchy", "miscoded", "far group"]


def problem(kind, seed=0, n=N):
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    x, weights = rng.normal(size=(n, P)) + rng.normal(size=(n, 1)), np.ones(n)
    x[:, 0] = 1.0
    if kind in ("dummies", "far group"):
        x[:, 4:] = np.searchsorted([1, 4, 15, 90], np.arange(n), "right")[:, None] == np.arange(4)
    noise = rng.standard_t(1 if kind == "cauchy" else 3, n) * np.exp(x[:, 2] / 2)
    y = x[:, [1, 3, 5]] @ [2.0, -1.0, 1.5] + noise
    if kind == "ties":
        x, y = np.round(x / 2 + 0.25), np.round(y / 4)
    if kind == "weights":
        weights = np.exp(2 * rng.normal(size=n)) * (rng.random(n) > 0.05)
    if kind == "miscoded":
        x[7, 1], y[11] = 9999.0, -99999.0
    if kind == "far group":
        y += 1e5 * x[:, 6]
    return x, y, weights


def losses(x, y, weights, taus, beta):
    return check_loss(y - beta @ x.T, taus[:, None]) @ weights


def penalty(costs, beta):
    sizes = np.abs(beta), np.abs(np.diff(beta, axis=0)), np.abs(beta).max(axis=0)
    pairs = zip((costs.sparsity, costs.fusion, costs.peak), sizes, strict=True)
    return sum(np.sum(cost * size) for cost, size in pairs if cost is not None)


def whole(x, y, weights, taus, costs, loss_cost, limits=None, noncrossing=False):
    """The optimal value. The variables are β, r⁺, r⁻, and bounds on |β|, |Δβ| and peaks."""
    (n, p), levels, eye = x.shape, len(taus), sparse.eye
    rises = np.diff(np.eye(levels), axis=0)
    steps, peaks = sparse.kron(rises, eye(p)), sparse.kron(np.ones((levels, 1)), eye(p))
    over, under = (sparse.kron(np.diag(side), weights[None]) for side in (taus, 1 - taus))
    rows = [[sparse.kron(eye(levels), x), eye(levels * n), -eye(levels * n), None, None, None]]
    for sign in (1, -1):
        rows += [
            [sign * eye(levels * p), None, None, -eye(levels * p), None, None],
            [sign * steps, None, None, None, -eye((levels - 1) * p), None],
            [sign * eye(levels * p), None, None, None, None, -peaks],
        ]
    if noncrossing:
        rows.append([-sparse.kron(rises, x[weights > 0]), *[None] * 5])
    if limits is not None:
        rows.append([None, over, under, None, None, None])
    matrix = sparse.bmat(rows, "csr")
    upper = np.zeros(matrix.shape[0] - levels * n)
    upper[-levels:] = 0.0 if limits is None else limits
    cost = [np.zeros(levels * p), *(loss_cost * part.toarray().sum(0) for part in (over, under))]
    cost += [costs.sparsity, costs.fusion, np.zeros(p) if costs.peak is None else costs.peak]
    cost = np.concatenate(cost, axis=None)
    bounds = [(None if j < levels * p else 0, None) for j in range(len(cost))]
    equations, others = matrix[: levels * n], matrix[levels * n :]
    result = linprog(cost, others, upper, equations, np.tile(y, levels), bounds)
    assert result.success
    return result.fun


def random_costs(levels, rate, peak=False):
    rng = np.random.default_rng(1)
    sparsity, fusion, top = (
        rate * rng.exponential(size=shape) * ~FREE for shape in ((levels, P), (levels - 1, P), P)
    )
    return Costs(0 * sparsity, fusion, top) if peak else Costs(sparsity, fusion)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("peak", "noncrossing"), [(False, True), (True, False)])
def test_a_penalized_path_has_the_objectives_of_the_whole_program(kind, peak, noncrossing):
    data, taus = problem(kind), np.array([0.03, 0.06, 0.6])
    program = CoupledProgram(*data, FREE, taus, noncrossing, peak)
    for step, rate in enumerate(np.geomspace(100, 0.01, 9)):
        costs = random_costs(3, rate, peak)
        beta = program.solve(costs, 1.0)
        assert not noncrossing or np.diff(beta @ data[0][data[2] > 0].T, axis=0).min() > -1e-7
        if step in (2, 8):
            expected = whole(*data, taus, costs, 1.0, noncrossing=noncrossing)
            found = losses(*data, taus, beta).sum() + penalty(costs, beta)
            assert found == pytest.approx(expected, rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("noncrossing", [False, True])
def test_a_budget_is_kept_at_the_least_cost_or_found_impossible(kind, noncrossing):
    data, taus, costs = problem(kind), np.array([0.5, 0.9, 0.92]), random_costs(3, 1.0)
    best = CoupledProgram(*data, FREE, taus, noncrossing).solve(random_costs(3, 0.0), 1.0)
    program = CoupledProgram(*data, FREE, taus, noncrossing)
    for excess in (40.0, -5.0, 0.5):
        limits = losses(*data, taus, best) + excess
        beta = program.solve(costs, 1e-6, Budget(best @ data[0].T, np.full(3, excess)))
        if excess < 0:
            assert beta is None
            continue
        spent = losses(*data, taus, beta)
        assert (spent <= limits * (1 + 1e-9)).all()
        expected = whole(*data, taus, costs, 1e-6, limits, noncrossing)
        assert penalty(costs, beta) + 1e-6 * spent.sum() == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("n", [120, N])
def test_tight_levels_stay_in_order_while_a_far_response_is_let_out(n):
    data, taus = problem("far group", n=n), np.array([0.45, 0.5, 0.55])
    costs = random_costs(3, 0.01)
    beta = CoupledProgram(*data, FREE, taus, noncrossing=True).solve(costs, 1.0)
    expected = whole(*data, taus, costs, 1.0, noncrossing=True)
    assert expected > whole(*data, taus, costs, 1.0) + 1e-3
    assert losses(*data, taus, beta).sum() + penalty(costs, beta) == pytest.approx(expected, 1e-9)


def test_a_program_without_a_free_column():
    data, taus, costs = problem("dummies"), np.array([0.3, 0.7]), random_costs(2, 2.0)
    beta = CoupledProgram(*data, np.zeros(P, bool), taus).solve(costs, 1.0)
    found = losses(*data, taus, beta).sum() + penalty(costs, beta)
    assert found == pytest.approx(whole(*data, taus, costs, 1.0), rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["dummies", "ties"])
def test_most_of_many_rows_never_reach_highs(kind):
    data, taus = problem(kind, n=10_000), np.array([0.25, 0.3, 0.75])
    program = CoupledProgram(*data, FREE, taus, noncrossing=True)
    for rate in (1000.0, 30.0, 1.0):
        program.solve(random_costs(3, rate), 1.0)
        assert program._model.pools + len(program._model.ordered) < 6000  # of 50,000


def test_dummies_with_noise_fit_as_clean_ones():
    (x, y, weights), taus, costs = problem("dummies"), np.array([0.3, 0.7]), random_costs(2, 2.0)
    noisy = x + 1e-10 * np.random.default_rng(0).normal(size=x.shape) * (x == 0)
    beta = CoupledProgram(noisy, y, weights, FREE, taus).solve(costs, 1.0)
    found = losses(x, y, weights, taus, beta).sum() + penalty(costs, beta)
    assert found == pytest.approx(whole(x, y, weights, taus, costs, 1.0), rel=1e-8)


def test_a_value_that_highs_cannot_hold_raises():
    x, y, weights = problem("cauchy")
    x[5, 1] = 3e15
    program = CoupledProgram(x[:300], y[:300], weights[:300], FREE, np.array([0.3, 0.7]))
    with pytest.raises(SolverError, match="too far from the rest of its column"):
        program.solve(random_costs(2, 1.0), 1.0)

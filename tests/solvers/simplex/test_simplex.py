"""Warm starts, the uniqueness test and the proof of optimality."""

import numpy as np
import pytest

from pyqrsel import SolverError
from pyqrsel.solvers.large.wide import WideSimplex
from pyqrsel.solvers.simplex import band, pivoting, uniqueness
from pyqrsel.solvers.simplex import driver as simplex
from pyqrsel.solvers.simplex.driver import Simplex
from tests.support import hard_problems as hard
from tests.support import highs


@pytest.mark.parametrize("family", [hard.genotypes, hard.repeated_rows, hard.duplicate_columns])
def test_a_warm_basis_survives_any_change_of_level_penalty_or_response(family):
    rng = np.random.default_rng(5)
    problem = family(rng, 25, 40)
    x, y, p = problem.x, problem.y, problem.x.shape[1]
    solver = Simplex(x, y, free=np.arange(p) == 0)
    for step in range(25):
        tau = rng.uniform(0.05, 0.95)
        l1 = np.append(0, rng.choice([0, 0.3, 2, np.inf], p - 1, p=[0.1, 0.4, 0.3, 0.2]))
        if step % 3 == 0:
            y = rng.integers(0, 4, len(y)) * 10.0 ** rng.integers(-2, 3)
            solver.set_response(y)
        beta = solver.path(tau, 1, l1).dense(p)[0] if step % 4 == 0 else None
        beta = solver.solve(tau, l1).coefficients if beta is None else beta
        kept = np.isfinite(l1)
        assert not beta[~kept].any()
        best = highs.solve(x[:, kept], y, tau, l1=l1[kept])[1]
        assert highs.objective(x, y, beta, tau, l1=l1) == pytest.approx(best, rel=1e-9, abs=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("make", [hard.plain, hard.penalized])
def test_unique_means_that_the_optimal_face_is_a_point(make):
    verdicts = []
    for seed in range(120):
        problem = make([hard.heavy_ties, hard.genotypes, hard.no_intercept][seed % 3], seed, 24)
        x, y, l1, tau = problem.x, problem.y, problem.l1, [0.5, 0.25][seed % 2]
        solver = Simplex(x, y, free=None if l1 is None else l1 == 0)
        solver.solve(tau, l1)
        verdicts.append(solver.is_unique())
        assert verdicts[-1] == (highs.face_width(x, y, tau, l1=l1) < 1e-5), seed
    assert 10 < sum(verdicts) < 110


@pytest.mark.parametrize("l1", [None, np.array([0, 1.0, 1, 1])])
def test_a_vertex_that_is_not_optimal_is_never_returned(monkeypatch, l1):
    rng = np.random.default_rng(0)
    x, y = np.column_stack([np.ones(50), rng.normal(size=(50, 3))]), rng.normal(size=50)
    run = pivoting.run

    def misdirected(data, basis, plan, tape):
        return run(data, basis, plan._replace(knots=plan.knots / 2), tape)

    monkeypatch.setattr(pivoting, "run", misdirected)
    with pytest.raises(SolverError, match="could not prove"):
        Simplex(x, y, free=np.arange(4) == 0 if l1 is not None else None).solve(0.6, l1)


def test_a_path_with_a_misplaced_breakpoint_is_never_returned(monkeypatch):
    problem, read = hard.plain(hard.repeated_rows, 1), simplex.read_tape

    def misread(*arguments):
        pieces = read(*arguments)
        pieces.breakpoints[3] += 1e-4
        return pieces

    monkeypatch.setattr(simplex, "read_tape", misread)
    with pytest.raises(SolverError, match="could not prove"):
        Simplex(problem.x, problem.y).path(0, 1)


def test_a_path_longer_than_the_tape_is_joined_whole():
    rng = np.random.default_rng(2)
    x, y = np.column_stack([np.ones(3500), rng.normal(size=(3500, 4))]), rng.normal(size=3500)
    path = Simplex(x, y).stepped_path([0, 1], None)
    assert len(path.values) > 4096
    for piece in (10, 4095, 4096, len(path.values) - 10):
        tau = path.breakpoints[piece : piece + 2].mean()
        np.testing.assert_allclose(
            path.values[piece], Simplex(x, y).solve(tau).coefficients, atol=1e-10
        )


@pytest.mark.parametrize("family", hard.PENALIZED)
@pytest.mark.parametrize("n", [400, 1500])  # the larger has bands within bands
def test_a_path_traced_in_bands_equals_the_path_on_all_rows(family, n, monkeypatch):
    for module in (simplex, band):
        monkeypatch.setattr(module, "band_size", lambda n, *_: max(60, n // 4))
    problem = family(np.random.default_rng(4), n if family is not hard.square else 400, 4)
    x, p = problem.x, problem.x.shape[1]
    l1 = np.append(0, np.ones(p - 1)) * (family in (hard.duplicate_columns, hard.genotypes))
    solver = Simplex(x, problem.y, problem.weights, l1 == 0)
    banded, whole = solver.path(0, 1, l1), solver.stepped_path([0, 1], l1)
    assert (np.diff(banded.breakpoints) > 0).all()
    tau = np.linspace(0, 1, 1001)
    objectives = [
        path.loss(tau, path.locate(tau)) + np.abs(path.dense(p, path.locate(tau))) @ l1
        for path in (banded, whole)
    ]
    np.testing.assert_allclose(*objectives, atol=1e-9 * objectives[1].max() + 1e-11)


@pytest.mark.parametrize("kind", ["rare", "far", "counts"])
def test_bands_hold_while_penalized_columns_enter_and_leave(kind, monkeypatch):
    for module in (simplex, band):
        monkeypatch.setattr(module, "band_size", lambda n, *_: max(80, n // 4))
    rng, n = np.random.default_rng(9), 1500
    z = rng.standard_t(1.5, (n, 30)) if kind == "far" else rng.random((n, 30)) < 0.03
    x = np.column_stack([np.ones(n), z[:, :5] if kind == "counts" else z])
    y = x[:, 1] + (1 + np.abs(x[:, 2])) * rng.normal(size=n)
    y, weights = np.round(y) if kind == "counts" else y, rng.uniform(0.5, 2, n)
    l1 = np.append(0, 0.6 * np.linalg.norm(x[:, 1:], axis=0))
    solver = Simplex(x, y, weights, l1 == 0)
    banded, whole = solver.path(0.05, 0.95, l1), solver.stepped_path([0.05, 0.95], l1)
    assert not banded.values.all()
    tau = (whole.breakpoints[1:] + whole.breakpoints[:-1]) / 2
    found, expected = (path.dense(len(l1), path.locate(tau)) for path in (banded, whole))
    np.testing.assert_allclose(found, expected, atol=1e-9)
    np.testing.assert_allclose(banded.over[banded.locate(tau)], whole.over, rtol=1e-9)


@pytest.mark.slow
def test_wide_bands_add_no_work_in_heavy_tails(monkeypatch):
    rng, n = np.random.default_rng(1), 60_000
    x = np.column_stack([np.ones(n), rng.normal(size=(n, 4))])
    y, trace, work = x.sum(axis=1) + rng.standard_t(3, n), Simplex._trace_band, []

    def counted(solver, l1, rows, start, end):
        path = trace(solver, l1, rows, start, end)
        work[-1] += len(rows.y) * len(path.values)
        return path

    monkeypatch.setattr(Simplex, "_trace_band", counted)
    for nested_from in (n + 1, n):
        monkeypatch.setattr(band, "_NESTED", nested_from)
        work.append(0)
        path = Simplex(x, y).path(0, 1)
    assert work[1] < 1.2 * work[0]
    for tau in (0.003, 0.09, 0.11, 0.5, 0.89, 0.93, 0.998):
        found = path.dense(5, path.locate(np.array([tau])))[0]
        np.testing.assert_allclose(found, Simplex(x, y).solve(tau).coefficients, atol=1e-9)


def test_a_stepped_penalty_is_followed_segment_by_segment():
    rng = np.random.default_rng(8)
    x, y = np.column_stack([np.ones(30), rng.normal(size=(30, 40))]), rng.normal(size=30)
    knots, l1 = np.linspace(0.1, 0.9, 7), rng.choice([0.5, 3, np.inf], (6, 41))
    l1[:, 0] = 0
    path = Simplex(x, y, free=np.arange(41) == 0).stepped_path(knots, l1)
    for tau, penalty in zip(knots[:-1] + rng.uniform(0, 0.13, 6), l1, strict=True):
        kept, beta = np.isfinite(penalty), path.dense(41, path.locate(np.array([tau])))[0]
        expected = highs.solve(x[:, kept], y, tau, l1=penalty[kept])[0]
        np.testing.assert_allclose(beta[kept], expected, atol=1e-9)
        assert not beta[~kept].any()


@pytest.mark.parametrize(
    "family", [hard.genotypes, hard.zero_weights, hard.huge_offset, hard.constant]
)
def test_a_working_set_of_columns_gives_the_same_optimum(family):
    problem = family(np.random.default_rng(6), 30, 900)
    x, y, weights = problem.x, problem.y, problem.weights
    l1, free = np.r_[0, 0, np.inf, np.linspace(2, 4, 897)], np.arange(900) == 0
    wide, whole = WideSimplex(x, y, weights, free), Simplex(x, y, weights, free)
    tau, objectives = np.linspace(0, 1, 501), []
    for solver in (wide, whole):
        fit, path = solver.solve(0.3, l1), solver.path(0, 1, l1)
        pieces = path.locate(tau)
        along = path.loss(tau, pieces) + np.abs(path.values[pieces]) @ l1[path.columns]
        objectives.append([*along, fit.loss + np.abs(fit.coefficients[3:]) @ l1[3:]])
    np.testing.assert_allclose(*objectives, atol=1e-8)
    assert len(wide._working) < 800 or family is hard.huge_offset


def test_a_path_has_no_sliver_at_zero():
    """Of the fits below all rows, only the highest is optimal for any positive τ."""
    for seed in range(40):
        rng = np.random.default_rng(seed)
        x = np.column_stack([np.ones(200), rng.normal(size=(200, 59))])
        path = Simplex(x, x[:, :5].sum(axis=1) + rng.standard_t(3, 200)).path(0.0, 0.02)
        assert np.count_nonzero(path.under == 0.0) == 1


@pytest.mark.slow
def test_the_loop_over_edges_decides_uniqueness_as_highs_does():
    rng, seen = np.random.default_rng(0), set()
    for _ in range(60):
        x = np.column_stack([np.ones(24), rng.integers(0, 3, (24, 2))])
        y, tau = rng.integers(0, 4, 24) * 1.0, rng.choice([0.25, 0.5])
        simplex = Simplex(x, y)
        simplex.solve(tau)
        seen.add(found := uniqueness.verdict(simplex._data, simplex._basis))
        if found != uniqueness.UNDECIDED:
            assert (found == uniqueness.UNIQUE) == (highs.face_width(x, y, tau) < 1e-6)
    assert seen >= {uniqueness.UNIQUE, uniqueness.SEVERAL}


@pytest.mark.parametrize("apart", [1.0, 1e-4], ids=["plain", "orthogonalized"])
def test_replaced_rows_give_the_optimum_of_the_new_problem(apart):
    rng = np.random.default_rng(0)
    x = np.column_stack([np.ones(24), 50.0 + 9.0 * rng.normal(size=(24, 2))])
    x[:, 2] = x[:, 1] + apart * x[:, 2]
    y = x[:, 1] + rng.normal(size=24)
    simplex = Simplex(x[:16], y[:16])
    simplex.solve(0.37)
    assert simplex.interpolated().max() >= 8
    simplex.set_last_rows(x[16:], y[16:])
    x, y = np.delete(x, np.s_[8:16], axis=0), np.delete(y, np.s_[8:16])
    best = y - x @ highs.solve(x, y, 0.37)[0]
    residuals = y - x @ simplex.solve(0.37).coefficients
    assert residuals == pytest.approx(best, abs=1e-6)

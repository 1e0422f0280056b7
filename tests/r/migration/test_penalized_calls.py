"""rqPen's and flare's calls are carried over, and a worse answer of ours is not excused."""

import contextlib
import io
import re
import runpy
import warnings
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.optimize import linprog

import pyqrsel as qr
from pyqrsel import r
from pyqrsel.r.migration.calls import translator_for
from pyqrsel.r.migration.replay import _run

DATA = """
set.seed(1); n <- 63
x <- cbind(matrix(rnorm(4 * n), n) %*% diag(c(1, 20, 0.1, 3)), rbinom(n, 1, 0.3))
colnames(x) <- letters[1:5]; y <- 3 * (x[, 1] - x[, 4] / 3 + rt(n, 3)); w <- runif(n, 1, 5)
keep <- function(name, value) write(sprintf("%.17g", value), file.path(folder, name))
keep("x", x); keep("y", y); L <- c(0.05, 0.2, 0.1, 0.01); g <- c(2, 2, 2, 1, 1)
"""
RQPEN = {
    'fit <- rqPen::rq.pen(x, y, c(0.3, 0.7), L, alg = "br")': "equal",
    'all <- coef(fit); keep("all", all)': "equal",
    'one <- coef(fit, tau = 0.7, lambda = 0.1); keep("one", one)': "equal",
    'rows <- predict(fit, x[1:5, ], lambdaIndex = 1:2); keep("rows", rows)': "equal",
    "plot(fit)": "equal",
    "bic <- rqPen::qic.select(fit)": "equal",
    'by_bic <- coef(bic); keep("by_bic", by_bic)': "equal",
    'heavy <- rqPen::rq.pen(x, y, 0.4, L, alg = "br", weights = w, penalty.factor = 0:4)': "equal",
    'weighted <- coef(heavy); keep("weighted", weighted)': "equal",
    'aic <- rqPen::qic.select(heavy, "AIC")': "equal",
    'by_aic <- predict(aic, x[1:5, ]); keep("by_aic", by_aic)': "equal",
    'cv <- rqPen::rq.pen.cv(x, y, 0.3, L, alg = "br", nfolds = 5)': "equal",
    'by_cv <- coef(cv); keep("by_cv", by_cv); keep("cverr", cv$cverr)': "equal",
    "even <- rqPen::rq.group.pen.cv(x, y, 0.3, g, c(0.2, 0.05, 0.01), nfolds = 3)": "r_defect",
    'smooth <- rqPen::rq.pen(x, y, 0.3, sort(L, TRUE))': "r_defect",
    'rough <- coef(smooth); keep("rough", rough)': "r_defect",
    'scad <- rqPen::rq.pen(x, y, 0.3, L, "SCAD", alg = "br")': "r_defect",
    'enet <- rqPen::rq.pen(x, y, 0.3, penalty = "ENet", a = 0.4, nlambda = 12)': "r_defect",
    "group <- rqPen::rq.group.pen(x, y, 0.3, g, group.pen.factor = 1:2, nlambda = 30)": "r_defect",
    'rqPen::rq.pen(x, y, 0.3, L, "ENet", a = c(0.2, 0.8))': "one value of a",
    "rqPen::rq.pen(x, y, 1:2 / 3, L, tau.penalty.factor = 1:2)": "no tau.penalty.factor",
    "rqPen::rq.pen.cv(x, y, 0.3, L, nfolds = 2, cvSummary = median)": "argument cvSummary",
    "coef(cv, cvmin = FALSE)": "one_se=True",
}  # fmt: skip
FLARE = {
    'fit <- flare::slim(x, y, method = "lasso", res.sd = TRUE, prec = 1e-9)': "equal",
    "coef(fit, 2:3)": "equal",
    'rows <- predict(fit, x[1:6, ]); keep("rows", rows$Y.pred)': "equal",
    "plot(fit)": "equal",
    'early <- flare::slim(x, y, 0.1, q = 1, max.ite = 10); keep("early", early$beta)': "r_defect",
    'loose <- flare::slim(x, y, method = "dantzig", prec = 1e-2)': "r_defect",
    "print(flare::slim(x, y, c(0.3, 0.2), q = 1.5, prec = 1e-2)$beta)": "r_defect",
}  # fmt: skip


class Migrated:
    """A script with one call a line, its steps, and the variables of the Python that ran."""

    def __init__(self, session, package, calls, folder):
        if package not in session.versions(package):
            pytest.skip(f"needs the R package {package}, from CRAN")
        self.folder, self.events, heading = folder, {}, f'folder <- "{folder.as_posix()}"{DATA}'
        (folder / "script.R").write_text(heading + "\n".join(calls))

        def noting(record):
            def translate(event):
                self.events[record.get("target")] = event
                return translator_for(record)(event)

            return translate

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("pyqrsel.r.migration.replay.translator_for", noting)
            self.migration = r.migrate(folder / "script.R")
        assert self.migration.error is None
        self.steps = dict(zip(calls, self.migration.steps, strict=True))
        with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()) as printed:
            warnings.simplefilter("ignore", qr.SelectionWarning)
            self.python = runpy.run_path(str(self.migration.write(folder / "python")))
        plt.close("all")
        self.printed = printed.getvalue()

    def kept(self, name, rows):
        return np.loadtxt(self.folder / name).reshape(-1, rows).T

    def step(self, name):
        return next(step for code, step in self.steps.items() if code.startswith(f"{name} <-"))

    def distances(self, name):
        """R's and ours from the optimum, as the notes give them."""
        notes = " ".join(self.step(name).comparison.notes)
        return map(float, re.search(r"optimum by (\S+) of it, and ours by (\S+)\.", notes).groups())

    def verdict(self, name, old, new):
        """On our answer when the written call has a mistake."""
        event = self.events[name]
        plan = translator_for(event.record)(event)
        assert old in plan.code.template
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", qr.SelectionWarning)
            wrong = replace(plan.code, template=plan.code.template.replace(old, new))
            return plan.judge(_run(wrong, event)).outcome


@pytest.fixture(scope="module")
def rqpen(r_session, tmp_path_factory):
    return Migrated(r_session, "rqPen", RQPEN, tmp_path_factory.mktemp("rqpen"))


@pytest.fixture(scope="module")
def flare(r_session, tmp_path_factory):
    return Migrated(r_session, "flare", FLARE, tmp_path_factory.mktemp("flare"))


def least(x, y, tau, costs):
    """HiGHS's optimum of mean ρτ + Σ costs·|β|, by its dual."""
    n = len(y)
    limits = {"A_ub": np.vstack([x.T, -x.T]), "b_ub": np.tile(costs, 2)}
    return -linprog(-y, **limits, bounds=((tau - 1) / n, tau / n)).fun


@pytest.mark.parametrize(("code", "expected"), RQPEN.items())
def test_each_rqpen_call_is_checked_or_refused(rqpen, code, expected):
    step = rqpen.steps[code]
    if expected in rqpen.migration.counts:
        assert step.status == expected
    else:
        assert step.status == "not_carried_over"
        assert expected in step.notes[0]


def test_the_script_has_rqpens_exact_numbers(rqpen):
    found = rqpen.python
    lambdas = [0.05, 0.2, 0.1, 0.01]
    found["all"] = found["all"][[(value, tau) for tau in (0.3, 0.7) for value in lambdas]]
    found["weighted"] = found["weighted"].iloc[:, [2, 0, 1, 3]]
    for name in ("all", "one", "rows", "by_bic", "weighted", "by_aic", "by_cv"):
        ours = np.reshape(np.asarray(found[name]), (len(found[name]), -1))
        np.testing.assert_allclose(ours, rqpen.kept(name, len(ours)), atol=1e-7, err_msg=name)


def test_the_folds_are_those_that_r_drew(rqpen):
    x, y, folds = rqpen.kept("x", 63), rqpen.kept("y", 63)[:, 0], rqpen.python["folds"]
    means = []
    for rows in (folds == fold for fold in range(1, 6)):
        residuals = y[rows] - qr.rq_pen(x[~rows], y[~rows], tau=0.3, lambda_=0.05).predict(x[rows])
        means.append(np.mean(residuals * (0.3 - (residuals < 0))))
    assert np.mean(means) == pytest.approx(rqpen.kept("cverr", 4)[0, 0], rel=1e-7)
    for name in ("cv", "bic", "aic"):
        assert "The chosen lambda is R's." in rqpen.step(name).comparison.notes


def test_the_distance_of_rqpen_from_the_optimum_is_that_by_highs(rqpen):
    x, y = np.insert(rqpen.kept("x", 63), 0, 1.0, axis=1), rqpen.kept("y", 63)[:, 0]
    gaps = []
    for value, beta in zip((0.2, 0.1, 0.05, 0.01), rqpen.kept("rough", 6).T, strict=True):
        residuals, costs = y - x @ beta, value * x.std(axis=0, ddof=1)
        objective = np.mean(residuals * (0.3 - (residuals < 0))) + costs @ np.abs(beta)
        gaps.append(objective / least(x, y, 0.3, costs) - 1)
    theirs, ours = rqpen.distances("smooth")
    assert theirs == pytest.approx(max(gaps), rel=0.05)
    assert ours < 1e-9


@pytest.mark.parametrize("name", ["enet", "group"])
def test_rqpen_nearly_solves_the_problem_that_we_state(rqpen, name):
    assert next(rqpen.distances(name)) < 0.02


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("smooth", "lambda_={}", "lambda_=1.3 * np.array({})"),
        ("scad", "standardize={}", "standardize=not {}"),
        ("enet", " a={}", " a=1 - {}"),
        ("group", "penalty_factor={}", "penalty_factor=np.sqrt({})"),
        ("aic", "idxmin", "idxmax"),
        ("cv", "folds={}", "folds={}, max_size=1"),
    ],
)
def test_a_wrong_rq_pen_fails(rqpen, name, old, new):
    assert rqpen.verdict(name, old, old) is not r.Outcome.FAILED
    assert rqpen.verdict(name, old, new) is r.Outcome.FAILED


@pytest.mark.parametrize(("code", "expected"), FLARE.items())
def test_each_flare_call_is_checked(flare, code, expected):
    assert flare.steps[code].status == expected


def test_the_script_has_flares_numbers_and_prints_the_slopes(flare):
    np.testing.assert_allclose(flare.python["rows"], flare.kept("rows", 6), atol=1e-5)
    slopes = qr.slim(flare.kept("x", 63), flare.kept("y", 63)[:, 0], [0.3, 0.2], q=1.5).beta
    assert str(slopes) in flare.printed


def test_the_distance_of_flare_from_the_optimum_is_that_by_highs(flare):
    x, y, beta = flare.kept("x", 63), flare.kept("y", 63)[:, 0], flare.kept("early", 5)[:, 0]
    x, y, costs = x - x.mean(axis=0), y - y.mean(), 0.1 * x.std(axis=0, ddof=1)
    objective = np.abs(y - x @ beta).mean() + costs @ np.abs(beta)
    theirs, ours = flare.distances("early")
    assert theirs == pytest.approx(objective / (2 * least(x, y, 0.5, costs / 2)) - 1, rel=0.05)
    assert ours < 1e-9


def test_a_wrong_slim_fails(flare):
    assert flare.verdict("early", "q={}", "q={} + 0.1") is r.Outcome.FAILED
    assert flare.verdict("fit", "res_sd={}", "res_sd=not {}") is r.Outcome.FAILED

"""`migrate` on `nlrq`, `crq`, `dynrq` and the small tools."""

import runpy
import warnings
from importlib import import_module

import numpy as np
import pytest

import pyqrsel as qr
from pyqrsel.quantreg.censored.result import CrqFit
from pyqrsel.quantreg.nonlinear.result import NlrqFit
from pyqrsel.r.migration.replay import replay
from pyqrsel.r.migration.verdicts import judged

pytestmark = pytest.mark.live_r

SETUP = """\
library(quantreg); library(zoo); set.seed(3); n <- 80
d <- data.frame(x = runif(n, 0, 5), g = factor(sample(c("a", "b"), n, TRUE)), w = runif(n, 1, 2))
d$t <- 1 + d$x / 2 + (d$g == "b") + rt(n, 3); d$lim <- 4 + rnorm(n)
d$y <- pmin(d$t, d$lim); d$e <- d$t < d$lim; S <- survival::Surv(d$y, d$e)
new <- data.frame(x = 1:2, g = factor(c("a", "b"))); u <- d$x; v <- 3 * exp(-u / 2) + rnorm(n) / 10
a <- 99; shift <- -0.3; decay <- function(z, a, r = 1) { e <- exp(-z * r); return(a * e + shift^2) }
far <- data.frame(t = 1:12, y = 200 / (1 + 50 * exp(-0.3 * 1:12)) + sin(1:12))
uk <- log10(UKDriverDeaths); week <- ts(rnorm(60), start = c(3, 2), frequency = 7)
days <- zoo(cbind(y = cumsum(rnorm(50)), x = rnorm(50)), as.Date("2020-01-01") + 0:49)
heavy <- u + rt(n, 2); X <- sapply(1:5, function(k) k * (0.03 + rt(n, 4) / 50))
rough <- list(a = 100, b = 10, r = 0.1); long <- nlrq.control(maxiter = 600)
first <- as.Date("2020-01-11")
"""
AGREES = ("equal", "r_defect", "other_optimum")
EQUAL, DEFECT, UNCHECKED = ("equal",), ("r_defect",), ("not_checked",)
# One call a line, and the statuses that it may have.
CALLS = {
    "h <- nlrq(v ~ decay(u - 0.1, a, r), start = c(a = 1, r = 1), tau = 0.7)": AGREES,
    "hs <- summary(h, R = 20)": AGREES,
    "hp <- predict(h, list(u = 1:2))": AGREES,
    "hc <- coef(h)": AGREES,
    "resid(h)": AGREES,
    "AIC(h, k = 3)": AGREES,
    "nlrq(rate ~ SSmicmen(conc, Vm, K), Puromycin)": AGREES,
    "nlrq(conc ~ SSbiexp(time, a1, l1, a2, l2), Indometh)": AGREES,
    "short <- nlrq(y ~ a / (1 + b * exp(-r * t)), far, rough, control = long)": DEFECT,
    "summary(short, R = 20)": DEFECT,
    "fitted(short)": DEFECT,
    'ph <- crq(survival::Surv(y, e) ~ x + g, data = d, method = "Peng")': DEFECT,
    "summary(ph, c(0.3, 0.5), R = 12)": DEFECT,
    "predict(ph, new, stepfun = TRUE)": DEFECT,
    "coef(ph, c(0.001, 0.5))": DEFECT,
    'po <- crq(S ~ x, data = d, method = "Portnoy", weights = w)': AGREES,
    "weighted <- summary(po, R = 5)": UNCHECKED,
    'pw <- crq(Curv(y, lim, "right") ~ x, tau = 0.4, d, method = "Pow", start = "global")': EQUAL,
    "ps <- summary(pw, R = 30)": EQUAL,
    'boot.crq(cbind(a = 1, b = u), d$y, d$e, c(0.3, 0.5), "Portnoy", R = 8)': AGREES,
    "m1 <- dynrq(uk ~ L(uk, 1) + L(uk, 12), start = c(1975, 1))": EQUAL,
    "m0 <- update(m1, . ~ . - L(uk, 12))": EQUAL,
    "test <- anova(m0, m1)": EQUAL,
    "mw <- dynrq(week ~ L(week, 1:2) + harmon(week), tau = c(0.6, 0.3))": EQUAL,
    'summary(mw, se = "ker")': EQUAL,
    "coef(mw)": EQUAL,
    "md <- dynrq(y ~ L(y) + d(x), data = days, start = first, weights = runif(49))": EQUAL,
    "dynrq(y ~ L(y), 0.3, days[-c(5, 9)])": EQUAL,
    "curve <- lprq(u, v, h = 0.5, m = 5)": EQUAL,
    "tail <- ParetoTest(heavy ~ u, 0.9, B = 10)": EQUAL,
    "Pickands(heavy ~ u, 0.05, m = 3)": UNCHECKED,
    "rqProcess(heavy ~ u, data.frame(heavy, u), 2:8 / 10)": UNCHECKED,
    "qrisk(X, mu = 0.06)": DEFECT,
    "kuantile(v, c(0.1, 0.5), type = 6)": EQUAL,
    "q489(u[1:50], 0.25)": EQUAL,
    "noisy <- dither(1:30)": EQUAL,
}
RESULTS = """
numbers <- c(hc, hp, ps$coefficients[, 4], test$table$Tn, coef(md), curve$fv, tail$z, noisy)
writeLines(format(numbers, digits = 17), "{}")
"""


def by_call(steps):
    first = SETUP.count("\n") + 1
    return {code: steps[first + k] for k, code in enumerate(CALLS)}


@pytest.fixture(scope="module")
def migrated(tmp_path_factory):
    """The report, its folder, and the records that were replayed."""
    folder, records = tmp_path_factory.mktemp("models"), []
    script = SETUP + "\n".join(CALLS) + RESULTS.format((folder / "numbers.txt").as_posix())
    (folder / "script.R").write_text(script)
    module = import_module("pyqrsel.r.migration.migrate")

    def keeping(given, session):
        records.extend(given)
        return replay(given, session)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(module, "replay", keeping)
        return module.migrate(folder / "script.R"), folder, records


@pytest.mark.parametrize("code", CALLS)
def test_the_status_of_a_call(migrated, code):
    assert (error := migrated[0].error) is None, error
    step = by_call({step.line: step for step in migrated[0].steps})[code]
    assert step.status in CALLS[code], (step.comparison, step.notes)
    assert step.status != "not_checked" or "cannot be compared" in " ".join(step.notes)
    assert "model matrix" not in " ".join(step.notes)


def test_the_script_gives_the_numbers_that_r_wrote(migrated):
    report, folder, _ = migrated
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        made = runpy.run_path(str(report.write(folder / "out")))
    theirs = np.loadtxt(folder / "numbers.txt")
    np.testing.assert_allclose(np.append(made["hc"], made["hp"]), theirs[:4], rtol=0.02)
    exact = [made["ps"].bse, made["test"].table["Tn"], made["md"].coefficients, made["curve"].fv]
    exact += [made["tail"].z, made["noisy"]]
    np.testing.assert_allclose(np.concatenate(exact), theirs[4:], rtol=1e-6)
    assert str(made["m1"].residuals.index[0]) == "1975-01"
    assert str(made["md"].residuals.index[0].date()) == "2020-01-11"


def _other_draws(summary):
    return lambda fit, *given, **options: summary(fit, *given, **options | {"seed": 1})


def _moved(function):
    return lambda *given, **options: function(*given, **options) * 1.05


def _riskier(qrisk):
    def wrong(x, **options):
        return qrisk(x, alpha=0.9, w=1, **options)

    return wrong


def _too_high(nlrq):
    return lambda *given, **options: nlrq(*given, **options | {"tau": 0.9})


def _scaled_steps(predict):
    return lambda fit, rows, **options: predict(fit, rows.assign(x=rows["x"] + 1), **options)


@pytest.mark.parametrize(
    ("owner", "name", "spoil", "calls"),
    [
        (NlrqFit, "summary", _other_draws, ("short <-", "summary(short")),
        (NlrqFit, "predict", _moved, ("short <-", "fitted(short")),
        (qr, "nlrq", _too_high, ("h <-", "hc <-")),
        (CrqFit, "summary", _other_draws, ("ph <-", "summary(ph")),
        (CrqFit, "predict", _scaled_steps, ("ph <-", "predict(ph")),
        (CrqFit, "coef", _moved, ("ph <-", "coef(ph")),
        (qr, "qrisk", _riskier, ("qrisk(",)),
    ],
)
def test_a_defect_of_r_does_not_excuse_a_wrong_answer(
    migrated, r_session, monkeypatch, owner, name, spoil, calls
):
    records = by_call({record["line"]: record for record in migrated[2]})
    chosen = [record for code, record in records.items() if code.startswith(calls)]
    monkeypatch.setattr(owner, name, spoil(getattr(owner, name)))
    steps = replay(chosen, r_session)
    comparison = judged(steps, {step.id: step.value for step in steps})[steps[-1].id].comparison
    assert not comparison.agrees
    assert not all(check.passed for check in comparison.checks), comparison

"""Idioms of ordinary R scripts: loops, plots by level, code around results, and dirty data."""

import numpy as np
import pytest

import pyqrsel as qr
from tests.r.migration.test_written_script import migrated, need, run

pytestmark = pytest.mark.live_r

IDIOMS = """library(quantreg); d <- cars
for (p in c(0.21, 0.61)) {
  one <- rq(dist ~ speed, p, d)
  ends <- c(summary(one, "ker")$coef[1, 2], summary(one, "ker")$coef[2, 2])
}
fits <- rq(dist ~ speed, c(0.71, 0.31), d); new <- data.frame(speed = c(5, 10, 20))
d$fit <- predict(one)
plot(dist ~ speed, d)
for (j in 1:2) abline(coef(fits)[, j])
matlines(new$speed, predict(fits, new))
abline(a = coef(one)[1], b = coef(one)[2])
lines(d$speed, fits$fitted.values[, 2])
hist(exp(resid(one) / 100))
write.csv(coef(fits), "out.csv")
both <- rbind(predict(one, new), predict(one, 2 * new))
cat(both[1], "\\n")
cat(both[2], "\\n")
curve <- nlrq(dist ~ a * speed^b, cars, list(a = 1, b = 1))
curve$m$getPars()
show <- function() cat(round(one$rho), "\\n")
do.call(show, list())
sink("log.txt"); round(fits$rho); sink()
plain <- extractAIC(one, k = 0); other <- extractAIC(curve, k = 5)
writeLines(format(c(coef(fits), plain[2]), digits = 17), "kept.txt")
"""


@pytest.fixture(scope="module")
def idioms(r_session, tmp_path_factory):
    folder = tmp_path_factory.mktemp("idioms")
    report = migrated(folder, IDIOMS)
    script = report.write(folder / "python")
    return report, script.read_text(), *run(script), np.loadtxt(folder / "kept.txt")


def test_calls_in_a_loop_have_their_own_lines_and_are_made_once(idioms):
    report, text = idioms[:2]
    assert {step.status for step in report.steps} == {"equal"}, report
    assert [step.line for step in report.steps[:6]] == [3, 4, 4] * 2
    assert text.count('.summary(se="ker")') == 1
    assert "range(" not in text


def test_lines_are_drawn_for_each_level(idioms):
    report, _, variables, _, kept = idioms
    drawn = [step for step in report.steps if step.function in ("abline", "lines")]
    assert [step.line for step in drawn] == [9, 9, 10, 10, 11, 12]
    assert all(step.comparison.checks for step in drawn)
    np.testing.assert_allclose(np.ravel(variables["fits"].coefficients, "F"), kept[:4])


def test_what_the_scripts_own_code_made_is_listed(idioms):
    report, text, _, printed, _ = idioms
    assert "made of results, at these lines: 16, 17, 19, 21, 22.\n" in str(report)
    assert "may come from results, at these lines: 13, 14, 24.\n" in str(report)
    assert "hist(exp(resid(one) / 100))\nresiduals = one.residuals\n# The R code that made" in text
    assert printed.count("dtype: float64") == 2  # each row of `both`, once


def test_no_result_takes_the_name_of_another_or_of_the_data(idioms):
    variables, kept = idioms[2], idioms[4]
    assert list(variables["d"].columns) == ["dist", "speed"]
    assert len(variables["d_fit"]) == 50
    assert variables["plain"] == pytest.approx(kept[4])


def test_results_that_r_combined_are_all_kept(tmp_path):
    script = """f <- quantreg::rq(dist ~ speed, 0.31, cars)
    both <- c(predict(f, list(speed = 0)), predict(f, list(speed = 1)))"""
    found = run(migrated(tmp_path, script).write(tmp_path / "out"))[0]
    rise = np.ravel(found["predictions_2"]) - np.ravel(found["predictions"])
    assert rise == pytest.approx(found["f"].coefficients["speed"])


def test_layers_new_rows_and_subsets_with_gaps(r_session, tmp_path):
    need(r_session, "broom", "ggplot2")
    script = """library(quantreg); library(ggplot2); set.seed(1)
    d <- data.frame(x = runif(40), y = rnorm(40), z = c(NA, 2:40), seen = TRUE)
    ggplot(d, aes(x, y)) + geom_quantile(method = "rqss", quantiles = 0.31)
    ggplot(d, aes(x, y)) + geom_smooth(method = "rq", formula = y ~ x, se = FALSE)
    broom::augment(rq(y ~ x, c(0.31, 0.71), d), newdata = d[1:3, ])
    f <- crq(survival::Surv(y, seen) ~ x, data = d, subset = z < 35, method = "Portnoy")"""
    report = migrated(tmp_path, script)
    assert report.complete, report
    drawn = [step.line for step in report.steps if step.python.startswith("plt.")]
    assert drawn == [3, 3, 4, 4]
    assert 'subset="z < 35"' in report.steps[-1].python


MISCODED = """library(quantreg); n <- 1500
for (k in c(1, 3, 5)) { set.seed(k)
d <- data.frame(g = gl(3, 1, n), income = round(rlnorm(n, 10), -2))
d$y <- round(as.integer(d$g) + rt(n, 2)); d$income[1] <- 99999999
fit <- suppressWarnings(rq(y ~ g + income, 0.75, d))
summary(fit, se = "boot", R = 20, bsmethod = "wild")
summary(fit, se = "boot", R = 20, bsmethod = "wxy")
summary(fit, se = "boot", R = 20, bsmethod = "jack")
summary(fit, se = "boot", R = 20, mofn = 1000)
boot.rq(model.matrix(~ g + income, d), d$y, 0.75, 20) }
flat <- suppressWarnings(rq(y ~ u, 0.5, data.frame(y = c(rep(0.7, 90), 1:10), u = runif(100))))
summary(flat, se = "boot", R = 20)
"""


def test_refits_that_r_leaves_unfinished_are_told_from_wrong_ones(tmp_path, monkeypatch):
    report = migrated(tmp_path, MISCODED)
    assert report.complete, report
    assert str(report).count("R stops above the optimum") >= 3, report
    assert "Some standard errors are 0" in str(report)
    assert "The largest relative difference is" in str(report)
    summary = qr.RqFit.summary
    monkeypatch.setattr(qr.RqFit, "summary", lambda f, **given: summary(f, **given | {"seed": 9}))
    wrong = migrated(tmp_path, MISCODED).steps
    assert [step.status for step in wrong[1:5]] == ["failed"] * 4


def test_the_parts_behind_a_pseudo_r_squared_are_printed(tmp_path):
    script = """f <- quantreg::rq(dist ~ speed, 0.31, cars); g <- update(f, . ~ 1)
    share <- 1 - f$rho / g$rho; share; writeLines(format(share, digits = 17), "share.txt")"""
    printed = run(migrated(tmp_path, script).write(tmp_path / "out"))[1]
    full, bare = map(float, printed.split())
    assert 1 - full / bare == pytest.approx(np.loadtxt(tmp_path / "share.txt"))


def test_fits_sent_to_a_cluster_are_no_all_clear(tmp_path):
    script = """f <- quantreg::rq(dist ~ speed, 0.31, cars)
    workers <- parallel::makeCluster(1, master = "127.0.0.1")
    squares <- parallel::parSapply(workers, 1:2, function(k) k^2)
    fits <- parallel::parLapply(workers, 1:2, function(k) quantreg::rq(dist ~ speed, k / 3, cars))
    parallel::stopCluster(workers)"""
    report = migrated(tmp_path, script)
    assert (report.ok, report.complete) == (True, False), report
    assert [(step.line, step.status) for step in report.steps[1:]] == [(4, "not_carried_over")]

"""The script that `migrate` writes: its numbers are those that R printed, and it reads well."""

import contextlib
import io
import json
import os
import runpy
import warnings

import numpy as np
import pandas as pd
import pytest

import pyqrsel as qr
from benchmarks.r import migrations
from pyqrsel import r
from pyqrsel.cli import main

pytestmark = pytest.mark.live_r

ANALYSIS = r"""library(quantreg)
keep <- function(name, v) writeLines(format(as.double(v), digits = 17), paste0(name, ".txt"))
set.seed(3); n <- 80; k <- c("é", "NA", "b", "unused")
d <- data.frame(x = rexp(n), g = factor(sample(k[1:3], n, TRUE), k))
d$y <- d$x + (d$g == "b") + rt(n, 2); d$x[4] <- NA; d$firm <- rep(1:20, 4)
my.fit <- rq(y ~ x + g, 0.31, d)
small <- update(my.fit, . ~ . - g)
junk <- runif(7); boot <- summary(my.fit, se = "boot", R = 50); keep("boot", coef(boot)[, 2])
set.seed(5); print(summary(small, se = "boot", bsmethod = "wild", R = 40))
test <- anova(my.fit, small, test = "rank", score = "wilcoxon"); keep("test", test$table$Tn)
bands <- predict(my.fit, data.frame(x = 1:2, g = "b"), interval = "confidence", level = 0.8)
keep("bands", bands); print(round(bands, 2))
fits <- lapply(c(0.2, 0.4, 0.61, 0.8), function(p) rq(y ~ x, p, d))
tables <- lapply(fits, summary, se = "boot", R = 20); keep("third", tables[[3]]$coefficients[, 2])
set.seed(9); once <- lapply(fits, summary, se = "boot", R = 5)
set.seed(9); twice <- lapply(fits, summary, se = "boot", R = 5); keep("twice", twice[[2]]$coef[, 2])
low <- rq(y ~ x, 0.31, subset(d, firm <= 10)); high <- rq(y ~ x, 0.31, subset(d, firm > 10))
keep("high", high$coefficients); high$rho
old <- my.fit; my.fit <- rq(y ~ 1, 0.31, d); sic <- AIC(old, k = -1); keep("sic", sic)
bent <- function(x) pmax(x - 1, 0); own <- rq(y ~ bent(x), 0.31, d)
guess <- predict(own, data.frame(x = c(0.5, 3))); keep("guess", guess)
plot(summary(rq(y ~ x, 1:4 / 5, d), se = "nid"), parm = 2)
plot(y ~ x, d); for (f in fits) abline(f)
e <- na.omit(d); smooth <- rqss(y ~ qss(x, lambda = 2), 0.31, e); keep("smooth", predict(smooth, e))
plain <- rq.fit(cbind(1, e$x), e$y, 0.31); draws <- boot.rq(cbind(1, e$x), e$y, R = 5)
keep("draws", draws$B)
slopes <- sapply(c(0.21, 0.71), function(p) summary(rq(y ~ x, p, e), "ker")$coefficients[2, ])
scaled <- exp(slopes); scaled
k <- -2; squared <- rq(y ~ I(x * k^2), 0.31, e); keep("squared", squared$coefficients)
curve <- lprq(e$x, e$y, 1); lines(curve$xx, curve$fv)
x1 <- cbind(1, e$x); dual <- rq.fit.fnb(x1, e$y, rhs = colSums(x1 * (0.4 + (e$x > 1) / 3)))
keep("dual", dual$coefficients)
grid <- list(); for (m in c(40, 60)) { whole <- rq(y ~ x, 0.31, e[1:m, ])
  for (q in c(0.21, 0.71)) {
  part <- rq(y ~ x, q, e[1:m, ]); grid[[length(grid) + 1]] <- summary(part, "boot", R = 9) } }
keep("grid", grid[[3]]$coefficients[, 2])
e$`a"); import os; ("` <- e$x
`lambda
import os` <- rq(y ~ `a"); import os; ("`, 0.31, e) # '''
"""


def migrated(folder, text, name="script.R", **options):
    (folder / name).write_text(text, encoding="utf-8")
    with contextlib.chdir(folder):
        return r.migrate(name, **options)


def run(script):
    import matplotlib.pyplot as plt

    plt.switch_backend("Agg")
    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()) as printed:
        warnings.simplefilter("ignore")
        variables = runpy.run_path(str(script))
    plt.close("all")
    return variables, printed.getvalue()


@pytest.fixture(scope="module")
def analysis(r_session, tmp_path_factory):
    folder = tmp_path_factory.mktemp("analysis")
    report = migrated(folder, ANALYSIS)
    script = report.write(folder / "python")
    return report, script, *run(script)


def test_every_call_is_checked(analysis):
    report = analysis[0]
    assert report.complete, report
    assert {step.status for step in report.steps} == {"equal"}, report
    assert str(report).endswith("R defect, 0 not checked, 0 not carried over.")


@pytest.mark.parametrize(
    ("name", "ours"),
    [
        ("boot", "boot.bse"),
        ("test", "test.table.Tn"),
        ("bands", "bands"),
        ("third", "tables[2].bse"),
        ("twice", "twice[1].bse"),
        ("high", "high.coefficients"),
        ("sic", "sic"),
        ("guess", "guess"),
        ("smooth", "smooth.fitted_values"),
        ("draws", "draws.B"),
        ("dual", "dual.coefficients"),
        ("squared", "squared.coefficients"),
        ("grid", "grid[2].bse"),
    ],
)
def test_the_variables_hold_rs_numbers(analysis, name, ours):
    _, script, variables, _ = analysis
    theirs = np.loadtxt(script.parent.parent / f"{name}.txt", ndmin=1)
    np.testing.assert_allclose(np.ravel(eval(ours, dict(variables)), "F"), theirs, atol=1e-5)


def test_it_reads_as_the_r_script_did(analysis):
    _, script, variables, printed = analysis
    text = script.read_text(encoding="utf-8")
    assert list(variables["my_fit"].coefficients.index) == ["(Intercept)"]
    assert "for p in [0.2, 0.4, 0.61, 0.8]:" in text
    assert 'print(small.summary(se="boot", bsmethod="wild", R=40, seed=5))' in text
    assert "\n    for q, seed in zip([0.21, 0.71], seed_list):\n" in text
    assert "plt.plot(line_x, curve.fv)" in text
    assert "I(x * (-2)^2)" in text
    assert printed.count("(se='ker')") == 2
    assert "scaled\nfor summary in all_summary:\n    # The R code around the results is not" in text
    assert 'add_subplot(xlabel="x", ylabel="y"' in "".join(text.split("\n")).replace("(    ", "(")
    again = variables["fits"][1].summary(se="boot", R=20, seed=variables["seed_values"][1])
    assert again.bse.equals(variables["tables"][1].bse)
    assert "data=low_data" in text
    assert "data=high_data" in text
    assert "# R line 7: small <- update(my.fit, . ~ . - g)" in text
    assert str(variables["bands"]) in printed
    assert str(variables["high"].rho) in printed
    assert "os" not in variables
    assert "# R line 2:" not in text
    assert (script.parent / "plots.pdf").read_bytes().count(b"/Type /Page ") == 2
    assert list(variables["d"].g.cat.categories) == ["é", "NA", "b", "unused"]
    assert variables["d"].x.isna().sum() == 1


def test_nothing_is_overwritten_or_left_half_written(analysis, tmp_path, monkeypatch):
    report = analysis[0]
    (tmp_path / "data.json").write_text("mine")
    with pytest.raises(qr.InputError, match="force=True"):
        report.write(tmp_path)
    replace = os.replace

    def failing(source, target):
        if str(source).endswith("data.json") and ".pyqrsel" in str(source):
            raise OSError("disk full")
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", failing)
        for folder in (tmp_path, tmp_path / "new"):
            with pytest.raises(OSError, match="disk full"):
                report.write(folder, force=True)
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"data.json": "mine"}
    assert report.write(tmp_path, force=True).exists()


def test_a_wrong_summary_fails(tmp_path, monkeypatch):
    summary = qr.RqFit.summary
    monkeypatch.setattr(qr.RqFit, "summary", lambda fit, **_: summary(fit, se="ker"))
    report = migrated(tmp_path, 'summary(quantreg::rq(dist ~ speed, 0.3, cars), se = "nid")')
    assert [step.status for step in report.steps] == ["equal", "failed"]
    assert not report.ok


def test_ties_in_the_rank_test_excuse_no_wrong_interval(tmp_path, monkeypatch):
    script = """library(quantreg); set.seed(7)
    d <- data.frame(y = rt(50, 3), x = rlnorm(50), g = rep(1:0, c(40, 10)))
    summary(suppressWarnings(rq(y ~ x + g, 0.5, d)))"""
    assert "rejects where R" in str(migrated(tmp_path, script))
    summary = qr.RqFit.summary
    monkeypatch.setattr(qr.RqFit, "summary", lambda fit, **_: summary(fit, iid=False))
    assert migrated(tmp_path, script).steps[-1].status == "failed"


def test_resamples_with_tied_optima_are_told_from_wrong_ones(tmp_path, monkeypatch):
    script = """library(quantreg); set.seed(1); d <- data.frame(y = rnorm(40), g = gl(4, 10))
    fit <- suppressWarnings(rq(y ~ g, 0.5, d)); summary(fit, se = "boot", R = 30)"""
    summary, moved = qr.RqFit.summary, [0.0]

    def on_other_optima(fit, **options):
        """A median of an even number of rows can be anywhere between the middle two."""
        found = summary(fit, **options | {"covariance": True})
        y, rows = fit._design.y, np.asarray(found.U).astype(int) - 1
        for draw, own in zip(found.B, rows.T, strict=True):
            draw[3] = np.median(y[own[own >= 30]]) - draw[0] + moved[0]
        found.coefficients["Std. Error"] = found.B.std(axis=0, ddof=1)
        return found

    monkeypatch.setattr(qr.RqFit, "summary", on_other_optima)
    assert migrated(tmp_path, script).steps[1].status == "other_optimum"
    moved[0] = 0.01
    assert migrated(tmp_path, script).steps[1].status == "failed"


GUARDED = """main <- function(tau) {
  fit <- quantreg::rq(dist ~ speed, tau, cars)
  print(coef(fit)); quantreg::combos(4, 2); summary(fit, se = "nid", unheard = 1)
}
given <- as.numeric(commandArgs(TRUE))
if (sys.nframe() == 0 && !interactive() && length(given)) main(given)
"""


def status_of(*arguments):
    with pytest.raises(SystemExit) as stopped:
        main(["migrate", *arguments])
    return stopped.value.code


def test_no_false_all_clear(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "main.R").write_text(GUARDED)
    assert status_of("main.R", "--strict") == 1
    assert capsys.readouterr().out.startswith("NO CALLS WERE FOUND")
    flags = ["--output", "out", "--report", "out/report.json"]
    assert status_of("main.R", *flags, "--", "0.3") == 0
    report = json.loads((tmp_path / "out" / "report.json").read_text())
    assert (report["ok"], report["complete"]) == (True, False)
    found = [(step["line"], step["function"], step["status"]) for step in report["steps"]]
    assert found[:2] == [(2, "rq", "equal"), (3, "coef.rq", "equal")]
    assert found[2:] == [(3, name, "not_carried_over") for name in ("combos", "summary.rq")]
    assert "NOT CARRIED OVER" in (tmp_path / "out" / "analysis.py").read_text()
    assert run(tmp_path / "out" / "analysis.py")[0]["fit"].tau == 0.3
    assert status_of("main.R", "--output", "out") == 1
    assert "--force" in capsys.readouterr().err


def need(session, *packages):
    for package in packages:
        if not session.call("function(name) nzchar(system.file(package = name))", package):
            pytest.skip(f"needs the R package {package}")


def test_a_notebook_with_broom_and_ggplot(r_session, tmp_path):
    need(r_session, "knitr", "broom", "ggplot2")
    notebook = """---\ntitle: x\n---\n\nText.\n\n```{r}\nlibrary(quantreg); library(ggplot2)
fit <- rq(mpg ~ wt, 0.3, mtcars)\n```\n\n```{r}\n#| eval: false\nstop("no")\n```\n\n```{r}
tidied <- broom::tidy(fit, se.type = "ker", conf.int = TRUE, conf.level = 0.9)
set.seed(1); u <- rnorm(50); v <- u + rnorm(50); broom::tidy(rq(v ~ u, c(0.31, 0.71)))
p <- ggplot(mtcars, aes(wt, mpg)) +\n  geom_quantile(quantiles = 0.7, formula = y ~ x)
print(p)\n```\n"""
    report = migrated(tmp_path, notebook, "notes.qmd")
    assert report.complete, report
    assert [(step.line, step.function) for step in report.steps] == [
        (9, "rq"), (18, "tidy.rq"), (19, "rq"), (19, "tidy.rqs"),
        (21, "scatter"), (21, "rq"), (21, "predict.rq"),
    ]  # fmt: skip
    assert {step.status for step in report.steps} == {"equal"}, report
    assert "inside ggplot2" in str(report)
    assert isinstance(run(report.write(tmp_path / "out"))[0]["tidied"], pd.DataFrame)


def test_some_of_quantregs_own_scripts(r_session, tmp_path):
    wanted = ("example-rq", "example-anova.rq", "demo-engel2", "demo-predemo", "demo-Mammals")
    scripts = migrations.quantregs_scripts(tmp_path, r_session)
    (tmp_path / "all").mkdir()
    text = "\n".join(script.read_text() for script in scripts if script.parent.name in wanted)
    (tmp_path / "all" / "script.R").write_text(text)
    found = migrations.carry_over(tmp_path / "all" / "script.R", tmp_path / "work")
    assert found.is_whole, (found.trouble, found.report)
    assert found.report.counts["equal"] > 40

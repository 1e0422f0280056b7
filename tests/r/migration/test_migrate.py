"""`migrate` on scripts as people write them, and on quantreg's own examples and demos."""

import pickle
import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pyqrsel as qr
from pyqrsel import r
from pyqrsel.r.migration.calls import fits
from pyqrsel.r.migration.twins import python_twin

pytestmark = pytest.mark.live_r

SETUP = """\
set.seed(1); n <- 60
d <- data.frame(x = runif(n), z = rnorm(n), g = sample(c("a", "B", "c"), n, TRUE), w = rexp(n))
d$y <- d$x + rnorm(n); d$z[3] <- NA; d$f <- factor(d$g); d$day <- as.Date("2020-01-01") + 1:n
e <- d[c("y", "x", "z")]; ww <- d$w; X <- cbind(a = d$x, b = d$w); kn <- c(0.3, 0.6)
square <- function(x) x^2; inner <- function(k) { u <- d$w; rq(y ~ poly(x, k) + u:g, 0.3, d) }
"""

# An R expression whose value is a fit, and the line that it must become.
CALLS = {
    "quantreg::rq(y ~ x, data = d)": 'qr.rq("y ~ x", tau=0.5, data=d)',
    "{ library(quantreg); inner(2) }": 'qr.rq("y ~ poly(x, 2) + u:g", tau=0.3, data=data)',
    'rq(d$y ~ d$x + d[["z"]], 0.3)': 'qr.rq("y ~ x + z", tau=0.3, data=data)',
    "rq(d$y ~ X, c(0.7, 0.3))": 'qr.rq("y ~ X", tau=[0.7, 0.3], data=data)',
    "{ attach(d); rq(y ~ z, 0.3, na.action = na.exclude) }": (
        'qr.rq("y ~ z", tau=0.3, data=data, na_action="exclude")'
    ),
    '{ detach(d); rq(y ~ x, 0.3, d, z > 0 & g != "c", w) }': (
        """qr.rq("y ~ x", tau=0.3, data=d, subset='z > 0 & g != "c"', weights="w")"""
    ),
    "rq(y ~ x, 0.3, d, subset = sample(n, 40, TRUE), weights = rexp(n))": (
        'qr.rq("y ~ x", tau=0.3, data=d, subset=subset, weights=weights)'
    ),
    "rq(y ~ x, 0.3, d[sample(n, 30), ])": 'qr.rq("y ~ x", tau=0.3, data=data)',
    'rq(y ~ f, 0.31, d, contrasts = list(f = "contr.sum"))': (
        'qr.rq("y ~ f", tau=0.31, data=d, contrasts={"f": "contr.sum"})'
    ),
    "rq(y ~ splines::bs(x, knots = kn) + day, 0.3, d)": (
        'qr.rq("y ~ bs(x, knots = c(0.3, 0.6)) + day", tau=0.3, data=d)'
    ),
    '{ d$t <- as.POSIXct("2020-03-07", "Asia/Tokyo") + 9e3 * 1:n; rq(y ~ as.Date(t), 0.31, d) }': (
        'qr.rq("y ~ as.Date(t)", tau=0.31, data=d)'
    ),
    "rq(y ~ C(f) + rank(x), 0.31, d)": 'qr.rq("y ~ C(f) + rank(x)", tau=0.31, data=d)',
    "rq(y ~ ., 0.4, e)": 'qr.rq("y ~ .", tau=0.4, data=e)',
    "rq(y ~ ., 0.4, e, weights = ww)": 'qr.rq("y ~ x + z", tau=0.4, data=data, weights="ww")',
    'rq(y ~ x, 0.4, d, method = "lasso", lambda = 3)': (
        'qr.rq("y ~ x", tau=0.4, data=d, method="lasso", lambda_=3.0)'
    ),
    'rq(y ~ x, 0.41, d, method = "fnc", R = cbind(0, 1), r = 3)': (
        'qr.rq("y ~ x", tau=0.41, data=d, method="fnc", R=[[0.0, 1.0]], r=3.0)'
    ),
    'rq(y ~ x, 0.4, d, method = "sfn", control = sfn.control())': (
        'qr.rq("y ~ x", tau=0.4, data=d, method="sfn")'
    ),
    "update(rq(y ~ x, 0.4, d, model = FALSE), . ~ . + z)": 'qr.rq("y ~ x + z", tau=0.4, data=d)',
    "do.call(rq, list(y ~ x, data = d))": 'qr.rq("y ~ x", tau=0.5, data=data)',
    "lapply(list(y ~ z), rq, 0.3, d)[[1]]": 'qr.rq("y ~ z", tau=0.3, data=data)',
    "rq(y ~ square(x), 0.3, d, weights = w)": "qr.rq_wfit(x, y, tau=0.3, weights=weights)",
    "{ log <- sqrt; rq(y ~ log(x), 0.3, d) }": "qr.rq_fit(x, y, tau=0.3)",
}

REST = """\
for (tau in 1:5 / 7) fit <- rq(y ~ w, tau, d)
fit <- rq(y ~ x + offset(z), 0.4, d); fit <- rq(I(y / 1e7) ~ x, 0.4, d, method = "fn")
fit <- summary(rq(y ~ x, 0.5, d), se = "nid"); fit <- KhmaladzeTest(y ~ x, d, taus = 1:9 / 10)
fit <- nlrq(y ~ a * x, d, start = list(a = 1)); plot(1)
quit(save = "yes")
stop("not reached")
"""


def migrate_in(directory, text, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(directory)
        (directory / "script.R").write_text(text)
        return r.migrate("script.R", **options)


def rerun(call):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", qr.NonUniqueWarning)
        return eval(call.python, {"qr": qr, **call.inputs})


@pytest.fixture(scope="module")
def analysis(r_session, tmp_path_factory):
    directory = tmp_path_factory.mktemp("analysis")
    lines = [f'cat(coef({code}), "\\n", file = "coef.txt", append = TRUE)\n' for code in CALLS]
    text = f"options(digits = 15); {SETUP}{''.join(lines)}{REST}"
    return migrate_in(directory, text), directory


@pytest.mark.parametrize(("position", "code"), list(enumerate(CALLS)))
def test_the_printed_line_gives_what_the_script_got(analysis, position, code):
    report, directory = analysis
    # The call in a function is reported where the function is written.
    line = 5 if "inner" in code else 6 + position
    call = [call for call in report.calls if call.line == line][-1]
    assert call.python == CALLS[code]
    assert call.comparison.outcome is r.Outcome.EQUAL
    assert any("model matrix" in note for note in call.notes) == ("fit(" in call.python)
    theirs = np.array((directory / "coef.txt").read_text().splitlines()[position].split(), float)
    ours = np.ravel(rerun(call).coefficients, order="F")
    # The scale of a coefficient is about 1 here, and every method but br is an interior point.
    tolerance = 1e-5 if "method" in code else 1e-8
    np.testing.assert_allclose(ours, theirs, rtol=tolerance, atol=tolerance)


def test_the_report(analysis):
    report, directory = analysis
    text = str(report)
    assert report.ok
    assert len(report.calls) == len(CALLS) + 9
    assert "5 calls: 5 equal" in text
    assert "R's rq ignores offset()" in text
    assert "R's own fit stopped short" in text
    assert report.other_calls == {"summary.rq": 1, "KhmaladzeTest": 1, "nlrq": 1}
    assert sorted(file.name for file in directory.iterdir()) == ["coef.txt", "script.R"]
    assert str(pickle.loads(pickle.dumps(report))) == text


ONE_FIT = "fit <- quantreg::rq(dist ~ speed, 0.3, cars)\n"


@pytest.mark.parametrize(
    ("ending", "error"),
    [
        ('stop("no such column")', "Error in the statement at line 2: no such column"),
        ("tools::pskill(Sys.getpid(), tools::SIGKILL)", "R died"),
    ],
)
def test_a_failed_script_keeps_its_calls(tmp_path, ending, error):
    report = migrate_in(tmp_path, ONE_FIT + ending)
    assert not report.ok
    assert error in str(report)
    assert [call.comparison.outcome for call in report.calls] == [r.Outcome.EQUAL]


@pytest.mark.parametrize(
    ("text", "options", "error"),
    [
        ("x <- (", {}, "unexpected end of input"),
        ("Sys.sleep(60)", {"timeout": 0.2}, "stopped after 0.2 seconds"),
    ],
)
def test_other_endings(tmp_path, text, options, error):
    report = migrate_in(tmp_path, text, **options)
    assert not report.ok
    assert error in report.error


def test_a_wrong_fit_is_a_disagreement(tmp_path, monkeypatch):
    def on_other_data(record, translate=fits.translate, **options):
        right = translate(record, **options)
        data = right.arguments["data"] + pd.Series({"dist": 1e-3, "speed": 0})
        return replace(right, arguments=right.arguments | {"data": data})

    monkeypatch.setattr(fits, "translate", on_other_data)
    report = migrate_in(tmp_path, ONE_FIT + "q(status = 3)")
    assert report.error == "The script quit with status 3."
    assert not replace(report, error=None).ok
    assert report.counts["failed"] == 1
    assert "DISAGREES WITH R" in report.write(tmp_path / "out").read_text()


def test_the_manual_lists_quantregs_functions(r_session):
    page = (Path(__file__).parents[3] / "docs" / "reference" / "quantreg.md").read_text()
    there, left_out = (
        {
            name
            for row in part.splitlines()
            for name in re.findall(r"`([\w.]+)`", (row + "|").split("|")[1])
        }
        for part in page.split("## quantreg's functions")[1].split("## What is left out")
    )
    functions = r_session.call("""function() setdiff(
        getNamespaceExports("quantreg"), getNamespaceInfo("quantreg", "S3methods")[, 3])""")
    # Methods are covered by the function that makes their class.
    methods = re.compile(r"^print[.]|[.](crq|nlrq|rqss|qss|dynrq|Hill|Pickands|table[.]rq)\w?$")
    assert {name for name in functions if not methods.search(name)} - there - left_out == set()
    assert {name for name in there if python_twin(name) is None} == set()
    assert {name for name in left_out if python_twin(name) is not None} == set()


def test_a_missing_script(tmp_path):
    with pytest.raises(qr.InputError, match="no file"):
        r.migrate(tmp_path / "absent.R")


def test_a_script_that_forks_finishes_and_its_workers_fits_are_seen(tmp_path):
    script = tmp_path / "forks.R"
    script.write_text(
        "library(quantreg); data(engel)\n"
        "fit <- function(tau) { for (i in 1:3000) sum(i); rq(foodexp ~ income, tau, engel) }\n"
        "fits <- parallel::mclapply(1:12 / 13, fit, mc.cores = 2, mc.preschedule = FALSE)\n"
    )
    report = r.migrate(script, timeout=120)
    assert report.ok
    assert len(report.calls) == 12

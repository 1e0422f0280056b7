"""What is checked is what is written: the script, on its own stored data."""

import json
import sys

import numpy as np
import pandas as pd
import pytest

from pyqrsel.files.migrated import as_json
from pyqrsel.r.migration.writing import store
from tests.r.migration.test_written_script import migrated, run

pytestmark = [pytest.mark.live_r, pytest.mark.slow]

#: The judges of the second and third fit ask R again on our rows, so they cannot see wrong ones.
FITS = """library(quantreg)
plain <- rq(dist ~ speed, 0.31, cars)
shifted <- rq(dist ~ speed + offset(log(speed)), 0.31, cars)
bent <- nlrq(dist ~ a * speed^b, cars, list(a = 1, b = 1))
plot(dist ~ speed, cars); abline(plain)
"""


def with_data(monkeypatch, change):
    module = sys.modules["pyqrsel.r.migration.migrate"]
    monkeypatch.setattr(module, "as_json", lambda values: change(as_json(values)))


def one_cell(text):
    """The largest response grows, which leaves every coefficient as it is."""
    document = json.loads(text)
    dist = dict(document["values"]["cars"]["columns"])["dist"]["values"]
    dist[dist.index(max(dist))] += 1
    return json.dumps(document)


def swapped(text):
    return text.replace('"dist"', '"?"').replace('"speed"', '"dist"').replace('"?"', '"speed"')


@pytest.mark.parametrize("change", [one_cell, swapped, lambda text: text[:-9]])
def test_corrupt_data_fail_the_check(tmp_path, monkeypatch, change):
    assert migrated(tmp_path, FITS).complete
    with_data(monkeypatch, change)
    report = migrated(tmp_path, FITS)
    assert not report.ok
    assert [step.status for step in report.steps[:4]] == ["failed"] * 4
    assert "DISAGREES WITH R" in report.write(tmp_path / "out").read_text()


def test_a_fault_in_the_writing_fails_the_check(tmp_path, monkeypatch):
    code = "for (p in c(0.21, 0.61)) f <- quantreg::rq(dist ~ speed, p, cars)"
    literal = store.literal
    backwards = lambda value: literal(value[::-1] if isinstance(value, list) else value)  # noqa: E731
    monkeypatch.setattr(store, "literal", backwards)
    assert migrated(tmp_path, code).counts["failed"] == 2


def test_a_script_that_stops_says_where(tmp_path, monkeypatch):
    with_data(monkeypatch, lambda text: text.replace('"cars"', '"vans"'))
    assert 'stops at `cars = saved["cars"]`, with KeyError' in migrated(tmp_path, FITS).error


def test_the_trial_leaves_no_trace(tmp_path, capsys):
    width = pd.get_option("display.width")
    assert migrated(tmp_path, FITS + "plain").complete
    assert (pd.get_option("display.width"), capsys.readouterr().out) == (width, "")
    assert [file.name for file in tmp_path.iterdir()] == ["script.R"]


def test_no_fit_gets_the_columns_of_another_table(tmp_path):
    calls = [
        "rq(d[, 1] ~ flow, 0.31, d)", "rq(d[[2]] ~ d[, 3], 0.31)", "rq(zinc ~ .^2, 0.31, d)",
        "rq(d[1:30, k] ~ d[1:30, 'flow'], 0.31)", "(function(.) rq(d[, .] ~ flow, 0.31, d))(2)",
        "rq(zinc ~ rank(flow, ties.method = 'random'), 0.31, d)", "rq(zinc ~ own(flow), 0.31, d)",
        "rq.fit(as.matrix(d[2]), d$zinc, 0.31)", "rq.fit(as.matrix(d[3]), d$zinc, 0.31)",
    ]  # fmt: skip
    code = """library(quantreg); set.seed(4); k <- 2; own <- function(x) x^2
    d <- data.frame(depth = runif(41), silt = rnorm(41)); first <- rq(silt ~ depth, 0.31, d)
    flow <- runif(41); d <- data.frame(zinc = 50 * flow + rnorm(41), lead = rnorm(41) - flow, flow)
    keep <- function(f) cat(format(f$coefficients, digits = 17), "\\n", file = "b", append = TRUE)
    """
    code += "\n".join(f"f{k} <- {call}; keep(f{k})" for k, call in enumerate(calls))
    code += "\nd$more <- runif(41); a <- rq(zinc ~ more, 0.31, d)"
    report = migrated(tmp_path, code)
    assert report.complete, report
    found = run(report.write(tmp_path / "out"))[0]
    theirs = np.array((tmp_path / "b").read_text().split(), float)
    ours = np.concatenate([found[f"f{k}"].coefficients for k in range(len(calls))])
    np.testing.assert_allclose(ours, theirs, rtol=1e-7)
    assert sorted(found["d"]) == ["depth", "silt"]
    assert sorted(found["d_2"]) == ["flow", "lead", "more", "zinc"]

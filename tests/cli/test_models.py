"""rqss, crq and nlrq give their functions' numbers, and refuse flags that do not apply."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyqrsel as qr
from tests.cli.test_commands import COMMON, read_json
from tests.cli.test_failures import only_line

ROWS = "--weights=w", "--subset=z > -1.5", "--output=out.json"
SAME_ROWS = {"weights": "w", "subset": "z > -1.5"}
NUMBERS = ["tau", "estimate", "std_error", "statistic", "p_value", "conf_low", "conf_high"]
SURV = "Surv(time, status == 'dead') ~ z"
POWER = "nlrq", "trial.csv", "y ~ a * x^b", "--start=a=1", "--start=b=1"


@pytest.fixture
def trial(tmp_path):
    """Saved as trial.csv. Follow-up ends at time 3, and z is missing in one row."""
    rng, n = np.random.default_rng(5), 70
    x, z, life = rng.uniform(0.5, 9, n), rng.normal(size=n), rng.exponential(2.5, n)
    frame = pd.DataFrame({"x": x, "z": z, "w": rng.integers(1, 4, n), "time": life.clip(max=3)})
    frame["y"] = 3 * np.sqrt(x) + 0.3 * z + 0.3 * rng.normal(size=n)
    frame["status"] = np.where(life < 3, "dead", "alive")
    frame.loc[4, "z"] = np.nan
    frame = frame.round(5)
    frame.to_csv(tmp_path / "trial.csv", index=False)
    return frame


def table():
    return pd.DataFrame(read_json()["table"])


def assert_same(found, expected):
    assert found.term.tolist() == expected.term.tolist()
    assert_allclose(found[NUMBERS].astype(float), expected[NUMBERS], rtol=1e-8)


def test_rqss_writes_terms_tests_and_bands(cli, trial):
    formula, flags = "y ~ qss(x, lambda = 2) + z", ["--tau=0.7,0.3", "--se", "--conf-level=0.8"]
    done = cli("rqss", "trial.csv", formula, *flags, *ROWS)
    fit, found = qr.rqss(formula, [0.3, 0.7], trial, **SAME_ROWS), table()
    assert_same(found[found.part != "curve"], fit.tidy(1 - 0.8))
    assert found.part[:4].tolist() == ["linear", "linear", "test", "curve"]
    curve = found.query("part == 'curve' and tau == 0.7")
    assert_array_equal(curve.x, fit.qss["x"].index)
    ends = curve[["estimate", "conf_low", "conf_high", "uniform_low", "uniform_high"]]
    assert_allclose(ends, fit.bands("x", 0.8, at=curve.x)[0.7])
    level = {"tau": 0.7, "edf": fit.edf[0.7], "fidelity": pytest.approx(fit.fidelity[0.7])}
    assert read_json()["levels"][1] == level | {"lambda": {"qss(x)": 2.0}}
    outside = int((trial.z <= -1.5).sum())
    assert f"70 read, {outside} outside the subset, 1 dropped" in done.out


@pytest.mark.slow
def test_rqss_chooses_lambda_with_the_given_folds(cli, trial):
    flags = ["--select=cv", "--folds=2", "--seed=3", "--method=lasso", "--lambda=4"]
    cli("rqss", "trial.csv", "y ~ qss(x) + z", *flags, "--output=out.json")
    own = {"select": "cv", "folds": 2, "seed": 3, "method": "lasso", "lambda_": 4}
    fit, found = qr.rqss("y ~ qss(x) + z", 0.5, trial, **own), table()
    keys = ["method", "tau", "select", "lambda", "se", "seed", "levels", "table"]
    assert list(read_json()) == [*COMMON, *keys]
    assert read_json()["levels"][0]["lambda"] == {"qss(x)": pytest.approx(fit.lambdas["x"])}
    assert_allclose(found.estimate[:2], fit.params)
    assert_allclose(found.estimate[2:], fit.predict(found[2:].assign(z=trial.z.mean())))


def test_rqss_writes_a_surface_at_its_vertices(cli, trial):
    command = "rqss", "trial.csv", "y ~ qss(cbind(x, z))"
    cli(*command, "--output=out.csv")
    found = pd.read_csv("out.csv").query("part == 'curve'")
    fit = qr.rqss(command[2], 0.5, trial)
    assert_allclose(found[["x", "x2"]], trial[["x", "z"]].dropna())
    assert_allclose(found.estimate, fit.fitted_values)
    assert "only surfaces" in cli(*command, "--plot=a.png", "--bands=both", status=2).err


@pytest.mark.slow
def test_rqss_draws_the_bands_asked_for(cli, trial):
    for name, flags in (("plain.svg", []), ("both.svg", ["--bands=both"])):
        cli("rqss", "trial.csv", "y ~ qss(x)", "--plot", name, *flags)
    plain, both = (Path(name).read_text().count("PolyColl") for name in ("plain.svg", "both.svg"))
    assert both == plain + 2


@pytest.mark.parametrize(("method", "bmethod"), [("Portnoy", "jack"), ("PengHuang", "Bose")])
def test_crq_resamples_as_its_summary(cli, trial, method, bmethod):
    flags = ["--tau=0.2,0.4", "--se", "--R=12", "--seed=2", "--conf-level=0.8"]
    cli("crq", "trial.csv", SURV, "--method", method, "--bmethod", bmethod, *flags, *ROWS)
    fit = qr.crq(SURV, data=trial, method=method, **SAME_ROWS)
    assert_same(table(), fit.tidy([0.2, 0.4], 1 - 0.8, R=12, bmethod=bmethod, seed=2))
    assert read_json()["tau_range"] == [pytest.approx(fit.tau_range)]


def test_crq_says_where_the_estimate_stops(cli, trial):
    fit = qr.crq(SURV, data=trial)
    done = cli("crq", "trial.csv", SURV, "--output=out.json")
    assert f"those above {fit.tau_range[1]:.4g} unidentified" in done.out
    assert (done.err, read_json()["tau"]) == ("", [0.2, 0.4, 0.6])
    assert read_json()["events"] == (trial.dropna().status == "dead").sum()
    done = cli("crq", "trial.csv", SURV, "--tau=0.3,0.95", "--output=out.json")
    assert done.err.startswith("warning: there is no estimate at tau = 0.95")
    assert table().identified.tolist() == [True, True, False, False]
    assert_allclose(table().estimate, [*fit.coef(0.3), np.nan, np.nan])


def test_crq_with_known_limits(cli, trial):
    formula = "Curv(time, 3, ctype = 'right') ~ z"
    cli("crq", "trial.csv", formula, "--se", "--R=12", "--seed=2", "--output=out.json")
    assert_same(table(), qr.crq(formula, 0.5, trial).tidy(R=12, seed=2))
    done = cli("crq", "trial.csv", formula, "--tau=0.3,0.98", "--output=out.json")
    assert "not identified at tau = 0.98" in done.err
    assert table().identified.tolist() == [True, True, False, False]


def test_nlrq_resamples_as_its_summary(cli, trial):
    cli(*POWER, "--tau=0.3,0.7", "--se", "--R=12", "--seed=2", "--conf-level=0.8", *ROWS)
    fit = qr.nlrq(POWER[2], trial, {"a": 1, "b": 1}, [0.3, 0.7], **SAME_ROWS)
    assert_same(table(), fit.tidy(1 - 0.8, R=12, seed=2))
    assert_allclose([level["deviance"] for level in read_json()["levels"]], fit.deviance)
    assert read_json()["converged"] is True


def test_nlrq_takes_a_start_for_each_level_and_a_variable_to_plot(cli, trial):
    formula, flags = "y ~ a[status] * sqrt(x)", ["--plot=fit.svg", "--plot-x=x"]
    cli("nlrq", "trial.csv", formula, "--start=a=1,2", *flags, "--output=out.json")
    assert_allclose(table().estimate, qr.nlrq(formula, trial, {"a": [1, 2]}).coefficients)
    assert "Fitted at status = " in Path("fit.svg").read_text()


def test_nlrq_marks_a_fit_that_has_not_converged(cli, trial):
    done = cli(*POWER, "--max-iter=0", "--output=out.json")
    assert "NOT CONVERGED at tau = 0.5" in done.out.partition("tau=0.5")[0]
    assert "raise --max-iter" in done.err
    assert read_json()["converged"] is False
    assert table().converged.tolist() == [False, False]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["rqss", "y ~ qss(x)", "--select=cv", "--folds=99"], "--folds must be"),
        (["nlrq", "y ~ a * x^b", "--start=a=1"], "'b' has no --start"),
        (["nlrq", "y ~ a * x", "--start=a=1", "--start=b=1"], "--start has 'b'"),
        (["nlrq", "y ~ log(x - a)", "--start=a=3"], "change --start"),
        (["nlrq", "y ~ 1 + SSmicmen(x, a, b)"], "as in --start a=1 --start b=0.5"),
        (["crq", "time ~ z"], "must be Surv(time, event)"),
    ],
)
def test_errors_name_flags(cli, trial, arguments, message):
    assert message in only_line(cli(arguments[0], "trial.csv", *arguments[1:], status=1))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("rqss y~qss(x) --tau 0,0.5", "strictly between"),
        ("rqss y~qss(x) --tau 1e-9", "at least 1e-06"),
        ("rqss y~qss(x) --select bic", "one of sic, cv"),
        ("rqss y~qss(x) --select sic --folds 3", "--folds needs --select cv"),
        ("rqss y~qss(x) --select cv --folds 1", "--folds must be at least 2"),
        ("rqss y~qss(x) --seed 1", "--seed needs"),
        ("rqss y~qss(x) --lambda 1", "goes in the formula"),
        ("rqss y~qss(x) --method lasso", "needs --lambda"),
        ("rqss y~qss(x) --bands both", "--bands needs --plot"),
        ("rqss y~qss(x) --conf-level 0.9", "needs --se or --bands"),
        ("rqss y~qss(x) --se --conf-level 95", "such as 0.95"),
        ("rqss y~qss(x) --n-jobs 2", "several levels"),
        ("rqss y~x --plot a.png", "--plot needs a smooth term"),
        ("crq Surv(t,d)~x --method cox", "one of Portnoy, PengHuang, Powell"),
        ("crq Surv(t,d)~x --method Powell", "use Portnoy or PengHuang"),
        ("crq Surv(t,d)~x --bmethod Bose", "--bmethod needs --se"),
        ("crq Surv(t,d)~x --se --bmethod xy", "one of jack, xy-pair, Bose"),
        ("crq Surv(t,d)~x --se --R 1", "--R must be at least 2"),
        ("crq Curv(y,0)~x --se --bmethod jack", "does not apply"),
        ("nlrq y~a*x", "needs a --start"),
        ("nlrq y~a*x --start a", "NAME=NUMBER"),
        ("nlrq y~a*x --start a=1,b=2", "NAME=NUMBER"),
        ("nlrq y~a*x --start a=1 --start a=2", "twice"),
        ("nlrq y~a*x --start a=1 --tau nan", "strictly between"),
        ("nlrq y~a*x --start a=1 --seed 1", "--seed needs --se"),
        ("nlrq y~a*x --start a=1 --plot-x x", "--plot-x needs --plot"),
    ],
)
def test_flags_are_checked_before_the_file_is_read(cli, line, message):
    command, *rest = line.split()
    assert message in only_line(cli(command, "absent.csv", *rest, status=2))

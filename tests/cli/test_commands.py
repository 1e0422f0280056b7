"""The commands give the library's numbers, in the documented layout."""

import io
import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.datasets import heart

import pyqrsel as qr

MANUAL = Path(__file__).parents[2] / "docs" / "reference" / "command-line.md"
COMMON = ["command", "version", "file", "formula", "weights", "subset", "rows"]


def read_json(name="out.json"):
    return json.loads(Path(name).read_text(), parse_constant=pytest.fail)


def read_csv():
    # Older pandas reads the last digit of a float inexactly, unless with Python's parser.
    numeric = ["estimate", "std_error", "statistic", "p_value", "conf_low", "conf_high"]
    return pd.read_csv("out.csv", converters=dict.fromkeys(numeric, lambda x: float(x or "nan")))


def test_a_seeded_bootstrap_gives_the_errors_of_r(cli):
    qr.datasets.engel().to_csv("engel.csv", index=False)
    done = cli("fit", "engel.csv", "foodexp ~ income", "--se=boot", "--seed=42", "--output=out.csv")
    assert_allclose(read_csv().std_error, [28.327265, 0.035411], atol=1e-6)
    assert "81.48225" in done.out
    assert done.err == ""


def test_fit_writes_every_digit(cli, data):
    flags = ["--tau=0.75,0.25", "--se=ker", "--weights=1 + abs(x3)", "--subset=x4 > -1"]
    cli("fit", "data.csv", "y ~ x1", *flags, "--conf-level=0.8", "--output=out.csv")
    cli("fit", "data.csv", "y ~ x1", *flags, "--conf-level=0.8", "--output=out.json")
    fit = qr.rq("y ~ x1", [0.25, 0.75], data, data.x4 > -1, 1 + data.x3.abs())
    expected, table = fit.summary(se="ker").tidy(1 - 0.8).assign(conf_level=0.8), read_csv()
    assert " ".join(table) == (
        "term tau estimate std_error statistic p_value conf_low conf_high conf_level"
    )
    assert table.to_dict("records") == expected.to_dict("records") == read_json()["table"]
    assert list(read_json()) == [*COMMON, "method", "tau", "se", "seed", "unique", "table"]


def test_standard_input_with_reading_flags(cli, monkeypatch):
    lines = "note\ny\tx\n1,500\t1\n2,500\t2\n3,500\t3\n-9\t4\n"
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(lines.encode())))
    cli("fit", "-", "y ~ x", r"--sep=\t", "--decimal=,", "--skip=1", "--na=-9", "--output=out.csv")
    assert_allclose(read_csv().estimate, [0.5, 1.0])


def test_the_printed_table_leaves_out_no_level(cli, data):
    taus = [f"{k / 20:g}" for k in range(1, 20)]
    done = cli("fit", "data.csv", "y ~ x1", "--tau", ",".join(taus))
    assert re.findall(r"tau=([\d.]+)", done.out) == taus


def test_an_unbounded_interval_is_strict_json(cli, data):
    flags = ["fit", "data.csv", "y ~ x1", "--tau=0.01", "--se=rank"]
    cli(*flags, "--output=out.json")
    cli(*flags, "--output=out.csv")
    row = read_json()["table"][0]
    assert (row["conf_low"], row["std_error"], row["conf_level"]) == (None, None, 0.9)
    assert read_csv().conf_low[0] == -np.inf


@pytest.mark.parametrize("command", [["fit"], ["path"], ["select"], ["select", "--method=screen"]])
def test_rows_are_accounted_for(cli, data, command):
    data["id"] = np.arange(61.0)
    data.loc[[0, 20, 21], "x1"] = data.loc[30, "id"] = np.nan
    data.to_csv("data.csv", index=False)
    done = cli(*command, "data.csv", "y ~ x1 + x2 + x3", "--subset=id >= 10", "--output=out.json")
    assert "61 read, 10 outside the subset, 3 dropped for missing values, 48 used" in done.out
    assert read_json()["rows"] == {"read": 61, "excluded": 10, "missing": 3, "used": 48}


def test_each_piece_of_a_lasso_path_is_the_fit_at_its_middle(cli, data):
    cli("path", "data.csv", "y ~ .", "--tau-range=0.4,0.6", "--lambda=14", "--output=out.csv")
    table = read_csv()
    assert " ".join(table) == "term tau_low tau_high estimate"
    assert (table.tau_low.min(), table.tau_high.max()) == (0.4, 0.6)
    for ends, piece in table.groupby(["tau_low", "tau_high"]):
        fit = qr.rq("y ~ .", np.mean(ends), data, method="lasso", lambda_=14).coefficients
        assert_allclose(piece.set_index("term").estimate.reindex(fit.index, fill_value=0), fit)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "function", "arguments"),
    [
        ("global --tau-range 0.2,0.4 --tau-range 0.6,0.8 --weight w3 --no-exact", "rq_global",
         {"tau_range": [(0.2, 0.4), (0.6, 0.8)], "weight": "w3", "exact": False}),
        ("global --tau-range 0.5", "rq_global", {"tau_range": 0.5}),
        ("lasso --folds 3 --one-se --seed 4 --nlambda 12", "rq_pen",
         {"folds": 3, "one_se": True, "seed": 4, "nlambda": 12}),
        ("alasso --gamma 2 --tau 0.3,0.7 --joint --no-standardize", "rq_pen",
         {"penalty": "alasso", "gamma": 2, "tau": [0.3, 0.7], "joint": True, "standardize": False}),
        ("scad --a 3 --smooth x5 --degree 2", "rq_pen",
         {"penalty": "scad", "a": 3, "smooth": ["x5"], "degree": 2}),
        ("mcp --lambda 0.1 --penalty-factor x4=0", "rq_pen",
         {"penalty": "mcp", "lambda_": 0.1, "penalty_factor": {"x4": 0}}),
        ("het --select bic --nlambda 8", "rq_het", {"select": "bic", "nlambda": 8}),
        ("dantzig --h 0.5 --noncrossing", "rq_dantzig", {"h": 0.5, "noncrossing": True}),
        ("fal --lambda 0.01", "rq_fused", {"lambda_": 0.01}),
        ("fas --lambda 0.01", "rq_fused", {"penalty": "fas", "lambda_": 0.01}),
    ],
)  # fmt: skip
@pytest.mark.filterwarnings("ignore::pyqrsel.SelectionWarning")
def test_select_passes_its_flags_on(cli, data, flags, function, arguments):
    cli("select", "data.csv", "y ~ .", "--output=out.json", "--method", *flags.split())
    expected, found = getattr(qr, function)("y ~ .", data=data, **arguments), read_json()
    assert found["selected"] == expected.selected
    assert {"x1", "x2"} <= set(found["selected"])
    assert found["h" if function == "rq_dantzig" else "lambda"] == expected.lambda_
    table = pd.DataFrame(found["table"])
    wide = table.pivot(index="term", columns=table.columns[1], values="estimate")
    beta = pd.DataFrame(expected.coefficients)
    assert_array_equal(wide.reindex(beta.index, fill_value=0), beta)


def test_screening_lists_every_column(cli, data):
    cli("select", "data.csv", "y ~ .", "--method=screen", "--keep=2", "--output=out.csv")
    table = read_csv()
    assert " ".join(table) == "term score selected"
    assert (len(table), list(table.term[table.selected])) == (5, ["x1", "x2"])


@pytest.mark.slow
def test_the_score_rule_and_half_samples_reach_the_report(cli, data):
    flags = "--alpha", "0.01", "--inclusion", "6", "--plot", "i.png", "--plot-kind", "inclusion"
    done = cli("select", "data.csv", "y ~ .", *flags, "--output", "out.json")
    found, fit = json.loads(Path("out.json").read_text()), qr.rq_global("y ~ .", data, alpha=0.01)
    assert (found["select"], found["alpha"]) == ("score", 0.01)
    assert found["tests"]["x1"] == pytest.approx(
        fit.summary().table.loc["x1", ["statistic", "threshold"]].to_dict()
    )
    shares = fit.inclusion(6)
    assert found["inclusion"] == shares[shares > 0].to_dict()
    assert "Nearest misses" in done.out
    assert "Inclusion in 6 half-samples" in done.out
    assert Path("i.png").read_bytes().startswith(b"\x89PNG")


def test_alpha_needs_the_score_rule_and_missing_values_can_be_refused(cli, data):
    done = cli("select", "data.csv", "y ~ .", "--method", "lasso", "--alpha", "0.1", status=2)
    assert "the penalty is --lambda" in done.err
    data.assign(x3=data.x3.mask(data.index == 4)).to_csv("data.csv", index=False)
    done = cli("select", "data.csv", "y ~ .", "--na-action", "fail", status=1)
    assert "x3 is missing in row 5" in done.err


@pytest.mark.slow
def test_the_demo_keeps_no_shuffled_copy_and_ignores_a_miscoded_response(cli):
    done = cli("demo")
    assert "of 372 columns: 'LOWINC', " in done.out
    assert "Shuffled copies selected: none\n" in done.out
    assert "miscoded as 9999: the same columns\n" in done.out
    assert done.err == ""


@pytest.mark.slow
def test_the_commands_in_the_manual_run(cli):
    qr.datasets.engel().to_csv("engel.csv", index=False)
    qr.datasets.stackloss().to_csv("stackloss.csv", index=False)
    heart.load_pandas().data.to_csv("heart.csv")
    lines = re.findall(
        r"^pyqrsel ((?:fit|path|select|rqss|crq|nlrq) .*)$", MANUAL.read_text(), re.MULTILINE
    )
    for line in lines:
        cli(*shlex.split(line))
    assert Path("path.png").read_bytes().startswith(b"\x89PNG")
    assert Path("fit.pdf").read_bytes().startswith(b"%PDF")
    assert b"<svg" in Path("tuning.svg").read_bytes()


@pytest.mark.parametrize(
    "command", ["fit", "path", "select", "rqss", "crq", "nlrq", "scan", "migrate"]
)
def test_the_manual_has_every_flag(cli, command):
    flags = set(re.findall(r"--[a-zA-Z][\w-]*", cli(command, "--help").out))
    assert flags <= set(re.findall(r"--[a-zA-Z][\w-]*", MANUAL.read_text()))


@pytest.mark.live_r
def test_migrate_fails_with_the_script_and_still_reports_its_fits(cli):
    script = "library(quantreg)\ndata(engel)\nfit <- rq(foodexp ~ income, data = engel)\n"
    Path("good.R").write_text(script)
    Path("bad.R").write_text(script + "stop('out of coffee')\n")
    assert "foodexp ~ income" in cli("migrate", "good.R").out
    report = cli("migrate", "bad.R", "--timeout=60", status=1).out
    assert "foodexp ~ income" in report
    assert "out of coffee" in report


def test_fit_takes_a_cluster_and_a_bandwidth(cli, data):
    data.assign(g=np.arange(61) // 2).to_csv("data.csv", index=False)
    flags = "--cluster", "g", "--method", "conquer", "--h", "auto", "--output", "out.json"
    assert "31 clusters" in cli("fit", "data.csv", "y ~ x1", *flags).out
    fit = qr.rq("y ~ x1", 0.5, data, method="conquer", h="auto")
    found = json.loads(Path("out.json").read_text())
    assert (found["se"], found["cluster"]) == ("cluster", "g")
    assert_allclose(
        [row["std_error"] for row in found["table"]], fit.summary(cluster=data.index // 2).bse
    )


def test_fit_draws_its_curves_against_the_named_column(cli, data):
    cli("fit", "data.csv", "y ~ x1 + x2", "--plot", "fit.svg", "--plot-x", "x2")
    assert "Fitted at x1 = " in Path("fit.svg").read_text()
    done = cli("fit", "data.csv", "y ~ x1 + x2", "--plot", "a.png", "--plot-kind", "fit", status=1)
    assert "--plot-x" in done.err


def test_select_takes_groups_and_the_elastic_net(cli, data):
    formula = "y ~ poly(x1, 2) + x2 + x3 + x4"
    flags = ["--method=enet", "--a=0.9", "--lambda=0.1", "--group=first=poly(x1, 2), x3"]
    cli("select", "data.csv", formula, *flags, "--output=out.json")
    groups = {"first": ["poly(x1, 2)", "x3"]}
    fit = qr.rq_pen(formula, data=data, penalty="enet", a=0.9, lambda_=0.1, groups=groups)
    assert read_json()["selected_groups"] == ["first", "x2"]
    assert_allclose([row["estimate"] for row in read_json()["table"]], fit.coefficients[:5])
    cli("select", "data.csv", formula, "--groups=terms", "--output=terms.json")
    assert read_json("terms.json")["selected_groups"] == ["poly(x1, 2)", "x2"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--groups=genes"], "takes only 'terms'"),
        (["--group=x1,x2"], "takes NAME=COLUMN,COLUMN"),
        (["--groups=terms", "--group=a=x1"], "does not go with"),
        (["--method=lasso", "--norm=2"], "needs --groups"),
        (["--method=het", "--groups=terms"], "does not apply"),
    ],
)
def test_bad_flags_for_groups(cli, data, flags, message):
    assert message in " ".join(cli("select", "data.csv", "y ~ .", *flags, status=2).err.split())

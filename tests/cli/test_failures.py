"""Mistakes and accidents end in one message, and harm no file."""

import errno
import os
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import pyqrsel as qr
from pyqrsel.cli.files import as_csv
from pyqrsel.cli.flags import as_flags

FIT = ("fit", "data.csv", "y ~ x1")


def only_line(done):
    (line,) = done.err.splitlines()
    assert line.startswith("error: ")
    return line


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("fit --tau -1", "use pyqrsel path"),
        ("fit --tau nan", "between 0 and 1"),
        ("fit --tau 0.1;0.9", "commas between"),
        ("fit --lambda 1", "--lambda needs --method lasso"),
        ("fit --se nid --seed 1", "--seed has no effect"),
        ("fit --se nid --R 50", "--R needs a bootstrap"),
        ("fit --se nid --conf-level 95", "such as 0.95"),
        ("fit --se robust", "--se must be one of"),
        ("fit --se boot --cluster g --bsmethod xy", "no effect with --cluster"),
        ("select --tau 0.5", "use --tau-range"),
        (
            "select --method lasso --a 3",
            "--a does not apply to --method lasso: it is for scad, mcp",
        ),
        ("select --method screen --no-standardize", "does not apply"),
        ("select --method screen --plot a.png", "does not apply"),
        ("select --method scad --folds 3", "--folds needs --select cv"),
        ("select --method scad --knots 0", "--knots needs --smooth"),
        ("select --method het --tau 0.5", "several levels"),
        ("select --penalty-factor x1", "COLUMN=NUMBER"),
        ("select --plot a.png --plot-kind heatmap", "coefficients, tuning"),
        ("path --output a.xlsx", ".csv, .json"),
    ],
)
def test_flags_are_checked_before_the_file_is_read(cli, flags, message):
    assert message in only_line(cli(*flags.split(), "absent.csv", "y ~ .", status=2))


def test_an_output_is_checked_before_the_file_is_read(cli):
    done = cli("fit", "absent.csv", "y ~ .", "--output=nowhere/a.csv", status=1)
    assert only_line(done) == "error: cannot write nowhere/a.csv: its folder does not exist"


def test_bad_input_is_named(cli, data):
    assert "absent.csv" in only_line(cli("fit", "absent.csv", "y ~ .", status=1))
    assert "height" in only_line(cli("fit", "data.csv", "y ~ height", status=1))
    assert "school" in only_line(cli(*FIT, "--se=boot", "--cluster=school", status=1))
    data.assign(x1=[0.0, *data.x1[1:]]).to_csv("data.csv", index=False)
    assert only_line(cli("fit", "data.csv", "y ~ I(1/x1)", status=1)).endswith("in row 1")


@pytest.mark.parametrize("link", [None, os.link, os.symlink])
def test_the_input_is_never_overwritten(cli, data, link):
    before = Path("data.csv").read_bytes()
    if link:
        link("data.csv", "same.csv")
    done = cli(*FIT, "--output", "same.csv" if link else "./data.csv", status=2)
    assert "is the input file" in only_line(done)
    assert Path("data.csv").read_bytes() == before


def test_a_full_disk_keeps_the_old_file_and_the_printed_result(cli, data, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    Path("out.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    done = cli(*FIT, "--output=out.csv", status=1)
    assert only_line(done) == "error: cannot write out.csv: No space left on device"
    assert "(Intercept)" in done.out
    assert Path("out.csv").read_text() == "old"
    assert sorted(os.listdir()) == ["data.csv", "out.csv"]


def test_a_replaced_file_stays_private(cli, data):
    Path("out.csv").touch(0o600)
    cli(*FIT, "--output=out.csv")
    assert Path("out.csv").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("disguised", [False, True])
def test_ctrl_c(cli, data, monkeypatch, disguised):
    def interrupted(*_, **__):
        try:
            signal.raise_signal(signal.SIGINT)
        finally:
            if disguised:
                raise SystemError("a kernel returned a result with an exception set")

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    monkeypatch.setattr(qr, "rq", interrupted)
    try:
        assert only_line(cli(*FIT, "--output=out.csv", status=130)) == "error: interrupted"
    finally:
        signal.signal(signal.SIGINT, previous)
    assert os.listdir() == ["data.csv"]


def test_a_closed_pipe():
    read, write = os.pipe()
    os.close(read)
    command = [sys.executable, "-m", "pyqrsel", "--version"]
    done = subprocess.run(command, stdout=write, stderr=subprocess.PIPE, text=True)
    os.close(write)
    assert done.returncode == 141
    assert done.stderr == "error: cannot write to standard output: Broken pipe\n"


@pytest.mark.slow
def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "pyqrsel", "migrate", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert loaded & {"typer", "numpy", "pandas", "numba", "matplotlib"} == {"typer"}
    assert "EXECUTE" in done.stdout


def test_a_warning_is_one_plain_line(cli):
    Path("tied.csv").write_text("y,x\n1,0\n2,0\n3,1\n4,1\n")
    (line,) = cli("fit", "tied.csv", "y ~ x").err.splitlines()
    assert line.startswith("warning: the solution at tau = 0.5 is not unique")


def test_names_cannot_become_spreadsheet_formulas():
    table = pd.DataFrame({"term": ["=1+1", "@a", "-b", 'c;"d'], "estimate": -1.5})
    rows = as_csv(table).decode().splitlines()[1:]
    assert rows == ['"\'=1+1",-1.5', '"\'@a",-1.5', '"\'-b",-1.5', '"c;""d",-1.5']


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("pass decimal=',' or thousands='.'", "pass --decimal ',' or --thousands '.'"),
        ("text=['Air Flow', 'zip'], skip=2", "--text 'Air Flow' --text zip, --skip 2"),
        ("sep='\\t'", "--sep '\\t'"),
        ("R's lambda_ or max_size", "R's --lambda or --max-size"),
        ("R's method='scad' differs", "R's method='scad' differs"),
        ("column 'max_size' has 'na=3'", "column 'max_size' has 'na=3'"),
    ],
)
def test_advice_is_given_as_flags(message, expected):
    assert as_flags(message) == expected


def test_the_advice_for_a_stray_word_can_be_followed(cli, data):
    data.astype(object).assign(x1=["refused", *data.x1[1:]]).to_csv("data.csv", index=False)
    assert "--na refused" in only_line(cli(*FIT, status=1))
    assert "1 dropped" in cli(*FIT, "--na", "refused").out

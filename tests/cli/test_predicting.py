"""`--save` and `pyqrsel predict`."""

import json
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyqrsel as qr


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        ["fit", "y ~ x1 + x2"],
        ["path", "y ~ x1 + x2"],
        ["select", "y ~ ."],
        ["select", "y ~ .", "--method=scad"],
        ["rqss", "y ~ qss(x1) + x2"],
        ["crq", "Surv(y, x3 < 1.5) ~ x1 + x2"],
        ["nlrq", "y ~ a + b * x1 + c * x2", "--start=a=1", "--start=b=1", "--start=c=1"],
    ],
    ids=lambda command: command[0],
)
def test_every_command_saves_a_model_that_predicts(cli, data, command):
    cli(command[0], "data.csv", *command[1:], "--save", "model.json")
    data[["x2", "x1"]].to_csv("new.csv", index=False)
    cli("predict", "model.json", "new.csv", "--tau=0.5", "--output=out.csv")
    found = pd.read_csv("out.csv")
    assert list(found.row) == list(range(1, 62))
    assert_allclose(found["q0.5"], 1 + 3 * data.x1 - 2 * data.x2, atol=0.6)


def test_intervals_from_held_out_rows(cli, data):
    data[31:].to_csv("held.csv", index=False)
    cli("fit", "data.csv", "y ~ x1", "--tau=0.2,0.8", "--subset=1:31", "--save=model.json")
    cli(
        "predict",
        "model.json",
        "data.csv",
        "--calibrate=held.csv",
        "--level=0.8",
        "--output=o.json",
    )
    expected = (
        qr.rq("y ~ x1", [0.2, 0.8], data[:31]).calibrate(data[31:]).predict_interval(data, 0.8)
    )
    table = pd.DataFrame(json.loads(Path("o.json").read_text())["table"])
    assert_allclose(table[["lower", "upper"]], expected)


def test_mistakes_are_named_and_nothing_is_overwritten(cli, data):
    cli("fit", "data.csv", "y ~ x1", "--save=model.json")
    saved, predict = Path("model.json").read_text(), ["predict", "model.json", "data.csv"]
    assert "is the input file" in cli(*predict, "--output=model.json", status=2).err
    assert "--calibrate" in cli(*predict, "--level=0.8", status=2).err
    assert "was not fitted" in cli(*predict, "--tau=0.9", status=1).err
    assert "not a saved model" in cli("predict", "data.csv", "model.json", status=1).err
    both = ["--save=model.json", "--output=model.json"]
    assert "the same file" in cli("fit", "data.csv", "y ~ x1", *both, status=2).err
    assert Path("model.json").read_text() == saved

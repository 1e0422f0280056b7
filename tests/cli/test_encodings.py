"""Output to a pipe in a narrow encoding, as Windows opens it."""

import io
import os
import subprocess
import sys

import pytest
import typer

from pyqrsel.cli import main
from pyqrsel.cli.app import app

NAME, ESCAPED = "收入", r"\u6536\u5165"


@pytest.fixture
def piped(cli, data, monkeypatch):
    """Run a command with strict cp1252 on stdout. Python never makes stderr strict."""
    named = data.rename(columns={"x1": NAME}).assign(seen=data.x5 < 1, g=["é", "ł😀"] * 30 + ["é"])
    named.to_csv("данные.csv", index=False)

    def run(*arguments, status=0):
        out = io.TextIOWrapper(io.BytesIO(), "cp1252")
        err = io.TextIOWrapper(io.BytesIO(), "cp1252", "backslashreplace")
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", out)
            patch.setattr(sys, "stderr", err)
            with pytest.raises(SystemExit) as stop:
                main(arguments)
        text = "".join(stream.detach().getvalue().decode("cp1252") for stream in (out, err))
        assert (stop.value.code or 0) == status, text
        return text

    return run


@pytest.mark.parametrize(
    "arguments",
    [
        ("fit", f"y ~ {NAME} + g", "--tau=0.3,0.7", "--se=ker", "--output=结果.json"),
        ("path", f"y ~ {NAME}", "--output=结果.csv"),
        ("select", f"y ~ {NAME} + x2 + g"),
        ("rqss", f"y ~ qss({NAME})", "--se"),
        ("crq", f"Surv(y, seen) ~ {NAME}"),
        ("nlrq", f"y ~ α + β * {NAME}", "--start=α=1", "--start=β=1"),
    ],
    ids=lambda arguments: arguments[0],
)
def test_names_outside_the_encoding_are_escaped(piped, arguments):
    assert ESCAPED in piped(arguments[0], "данные.csv", *arguments[1:])


@pytest.mark.parametrize("command", typer.main.get_command(app).commands)
def test_every_help_is_plain_in_that_encoding(piped, command):
    text = piped(command, "--help")
    assert "Usage" in text
    assert "\\u" not in text


def test_errors_quote_any_text(piped):
    assert ESCAPED in piped("fit", "данные.csv", f"y ~ {NAME}2", status=1)
    assert ESCAPED in piped("fit", "данные.csv", "y ~ x2", f"--{NAME}", status=2)
    assert ESCAPED in piped("migrate", f"{NAME}.R", status=1)
    assert r"\udcff" in piped("fit", "\udcff.csv", "y ~ x2", status=1)


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_a_real_pipe(piped, encoding):
    command = [sys.executable, "-m", "pyqrsel", "fit", "данные.csv", f"y ~ {NAME} + g"]
    settings = os.environ | {"PYTHONIOENCODING": f"{encoding}:strict"}
    done = subprocess.run(command, env=settings, capture_output=True, check=True)
    assert ESCAPED in done.stdout.decode(encoding)


@pytest.mark.slow
def test_the_demo_is_plain_in_that_encoding(piped):
    assert "\\u" not in piped("demo")

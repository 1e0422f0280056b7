"""What a user's type checker sees: the programs in typed/ pass, and their wrong lines do not."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import pyqrsel as qr
import pyqrsel.sklearn

FOLDER = Path(__file__).with_name("typed")
PROGRAMS = [path for path in sorted(FOLDER.glob("*.py")) if not path.name.startswith("wrong_")]


@pytest.fixture(scope="module")
def flagged(tmp_path_factory):
    """The (file, line) of each error. The project's own settings are left out."""
    cache = tmp_path_factory.mktemp("mypy")
    command = [sys.executable, "-m", "mypy", "--strict", "--follow-imports=silent"]
    command += ["--config-file=", f"--cache-dir={cache}", *map(str, FOLDER.glob("*.py"))]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(qr.__path__[0]).parent)
    assert done.returncode == 1, done.stdout + done.stderr
    errors = re.findall(r"^(.*?):(\d+): error: (.*)", done.stdout, re.MULTILINE)
    return {(Path(file).name, int(line)): message for file, line, message in errors}


@pytest.mark.slow
def test_mypy_strict_flags_the_wrong_lines_and_no_others(flagged):
    wrong = {
        (path.name, number)
        for path in FOLDER.glob("wrong_*.py")
        for number, line in enumerate(path.read_text().splitlines(), 1)
        if line.endswith("# wrong")
    }
    assert len(wrong) >= 20
    assert {place: flagged[place] for place in flagged.keys() - wrong} == {}
    assert wrong - flagged.keys() == set()


def test_the_programs_use_every_public_function():
    text = "".join(path.read_text() for path in PROGRAMS)
    for module in (qr, qr.datasets, qr.r, pyqrsel.sklearn):
        called = [n for n in module.__all__ if n.islower() or module is pyqrsel.sklearn]
        assert [name for name in called if not re.search(rf"\b{name}\(", text)] == []


@pytest.mark.slow
@pytest.mark.parametrize("program", PROGRAMS, ids=lambda path: path.stem)
@pytest.mark.usefixtures("figures")
@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")
def test_the_types_are_those_of_the_values(program, request, tmp_path, monkeypatch):
    checked = []

    def assert_type(value, expected):
        kind = getattr(expected, "__origin__", expected)
        if isinstance(kind, type):
            assert isinstance(value, kind)
            checked.append(kind)
        return value

    if program.stem == "bridge":
        request.getfixturevalue("r_session")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("typing.assert_type", assert_type)
    runpy.run_path(str(program))["main"]()
    assert checked

"""What is said to be missing on Windows, where R is in the registry and not on the PATH."""

import sys
from contextlib import nullcontext
from types import SimpleNamespace

import pytest

from pyqrsel.r.bridge import worker


def _winreg(hives):
    """The registry as nested dicts."""

    def entry(key, name):
        if name not in key:
            raise FileNotFoundError(name)
        return key[name]

    return SimpleNamespace(
        HKEY_CURRENT_USER=hives.get("user", {}),
        HKEY_LOCAL_MACHINE=hives.get("machine", {}),
        OpenKey=lambda key, name: nullcontext(entry(key, name)),
        QueryInfoKey=lambda key: (len(key), 0, 0),
        EnumKey=lambda key, k: list(key)[k],
        QueryValueEx=lambda key, name: (entry(key, name), 1),
    )


@pytest.mark.parametrize(
    ("hive", "folder", "missing"),
    [("user", ".", "rpy2"), ("machine", ".", "rpy2"), ("user", "removed", "R"), (None, ".", "R")],
)
def test_an_r_in_the_registry_is_not_called_missing(monkeypatch, tmp_path, hive, folder, missing):
    versions = {"3.6.3": {}, "4.4.1": {"InstallPath": str(tmp_path / folder)}}
    monkeypatch.setitem(sys.modules, "winreg", _winreg({hive: {r"Software\R-core\R": versions}}))
    monkeypatch.setitem(sys.modules, "rpy2", None)
    monkeypatch.setattr(worker, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("R_HOME", raising=False)
    assert worker.what_is_missing() == missing

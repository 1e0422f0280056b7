"""Folders that refuse new files while `os.access` calls them writable, as on Windows."""

import builtins
import os
import tempfile
from pathlib import Path

import numba
import pytest

import pyqrsel as qr
from pyqrsel.core.folders import is_writable
from pyqrsel.r.migration.writing.folder import check_folder
from pyqrsel.solvers.jit import cache, kernel


@pytest.fixture
def locked(monkeypatch):
    """A list of such folders. Giving one to `tempfile`, which would not return, fails the test."""
    folders = []

    def is_locked(path):
        return not isinstance(path, int) and any(map(Path(path).is_relative_to, folders))

    def opening(file, mode="r", *rest, plain=builtins.open, **named):
        if "r" not in mode and is_locked(file):
            raise PermissionError(13, "Permission denied")
        return plain(file, mode, *rest, **named)

    def guarded(function):
        def call(*arguments, **named):
            if is_locked(named.get("dir") or (*arguments[2:3], None)[0] or tempfile.gettempdir()):
                pytest.fail(f"{function.__name__} would try for ever")
            return function(*arguments, **named)

        return call

    monkeypatch.setattr(builtins, "open", opening)
    monkeypatch.setattr(os, "access", lambda *_, **__: True)
    for name in ("mkdtemp", "TemporaryFile"):
        monkeypatch.setattr(tempfile, name, guarded(getattr(tempfile, name)))
    return folders


def test_the_probe_leaves_nothing_behind(tmp_path, locked):
    assert is_writable(tmp_path)
    assert not is_writable(tmp_path / "absent")
    locked.append(tmp_path)
    assert not is_writable(tmp_path)
    assert os.listdir(tmp_path) == []


def test_writers_refuse_at_once(tmp_path, locked):
    pytest.importorskip("rdata", reason="needs the io extra")
    fit = qr.rq("foodexp ~ income", data=qr.datasets.engel())
    locked.append(tmp_path)
    with pytest.raises(PermissionError, match="no file can be made in"):
        qr.r.write_rds(fit, tmp_path / "fit.rds")
    with pytest.raises(qr.InputError, match="cannot write to"):
        check_folder(tmp_path / "new" / "analysis", force=False)


@pytest.mark.parametrize("first", range(4))
def test_numba_is_given_the_first_cache_that_is_not_locked(tmp_path, monkeypatch, locked, first):
    places = [tmp_path / name for name in ("chosen", "site", "home", "private")]
    places[1].mkdir()
    source = places[1] / "tiny.py"
    source.write_text("def double(value):\n    return 2 * value\n")
    made = {"__name__": "tiny"}
    exec(compile(source.read_text(), source, "exec"), made)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(places[0]))
    monkeypatch.setattr(cache, "_user_folder", lambda: places[2])
    monkeypatch.setattr(cache, "_private_name", lambda: places[3])
    monkeypatch.setattr(cache, "_private_folder", cache._private_folder.__wrapped__)
    locked += places[:first]
    used = Path(kernel(made["double"]).compiled().stats.cache_path)
    assert used.is_relative_to(places[first])
    assert list(used.parent.glob("site_*")) in ([], [used]), "numba's own folder was not probed"
    assert str(places[0]) == numba.config.CACHE_DIR

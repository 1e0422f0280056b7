from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from pyqrsel.cli import main


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command in this process, in an empty folder, and check its status."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.delenv("PYQRSEL_DEBUG", raising=False)

    def run(*arguments, status=0):
        with pytest.raises(SystemExit) as stop:
            main(list(arguments))
        out, err = capsys.readouterr()
        assert (stop.value.code or 0) == status, err
        return SimpleNamespace(out=out, err=err)

    return run


@pytest.fixture
def data(tmp_path):
    """Saved as data.csv. Only x1 and x2 matter."""
    rng = np.random.default_rng(3)
    frame = pd.DataFrame(rng.normal(size=(61, 5)), columns=[f"x{j}" for j in range(1, 6)])
    frame["y"] = 1 + 3 * frame.x1 - 2 * frame.x2 + 0.3 * rng.normal(size=61)
    frame = frame.round(6)
    frame.to_csv(tmp_path / "data.csv", index=False)
    return frame

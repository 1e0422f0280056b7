"""A script that version 0.1 wrote for released/analysis.R still runs, and gives R's numbers."""

import shutil
from pathlib import Path

import numpy as np

from tests.r.migration.test_written_script import run

#: What the last line of the R script prints.
IN_R = [-9.692307692307692, 2.769230769230769, -16.0, 4.0, 5.544950049136316, 0.400945481472231]


def test_it_still_runs(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("released"), tmp_path / "analysis")
    found = run((folder / "analysis.py.txt").rename(folder / "analysis.py"))[0]
    ours = [*(fit.coefficients for fit in found["fits"]), found["boot"].bse]
    np.testing.assert_allclose(np.concatenate(ours), IN_R, rtol=1e-9)
    assert (folder / "plots.pdf").stat().st_size

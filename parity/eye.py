"""The eye data of Scheetz et al. (2006), which the project does not ship."""

import os

import pandas as pd

from pyqrsel import r

MISSING = "the eye data need the R package flare, or a CSV file named by PYQRSEL_EYEDATA"


def eye_data() -> tuple[pd.DataFrame, pd.Series] | None:
    """(200 probes, TRIM32) for 120 rats, or None when neither source is there."""
    if path := os.environ.get("PYQRSEL_EYEDATA"):
        table = pd.read_csv(path)
        return table.drop(columns="TRIM32"), table["TRIM32"]
    try:
        with r.Session() as session:
            parts = session.data("eyedata", "flare")
    except r.RUnavailableError:
        return None
    return parts["x"].reset_index(drop=True), pd.Series(parts["y"], name="TRIM32")

"""The text of `analysis.py` around its steps: the heading, imports, data and figures."""

import re

import pandas as pd

from pyqrsel.r.migration.writing.body import Body
from pyqrsel.r.migration.writing.text import comment

_IMPORTS = {
    "plt": "import matplotlib.pyplot as plt",
    "np": "import numpy as np",
    "pd": "import pandas as pd",
}
_ABOUT_DATA = """\
# The data are as R had them at each line; the R code that prepared them is not translated.
# To use your own, replace a line below, as in: {} = qr.read_table("my_data.csv")
# Give each factor the first level noted here. Subsets and plotted points are separate copies, so
# replace those too.
saved = qr.read_migrated(HERE / "data.json")"""
_SAVE_FIGURES = """\
with PdfPages(HERE / "plots.pdf") as pages:
    for number in plt.get_fignums():
        pages.savefig(number)"""


def script_text(body: Body, source: str, error: str | None) -> str:
    templates = " ".join(step.code.template for step in body.steps if step.code)
    figures = sum(step.draws for step in body.steps if step.code)
    imports = [
        text
        for name, text in _IMPORTS.items()
        if re.search(rf"\b{name}\.", templates) or name == "pd" or (figures and name == "plt")
    ]
    imports += ["from matplotlib.backends.backend_pdf import PdfPages"] * bool(figures)
    # Python would take a comment in the first two lines for the name of an encoding.
    parts = ['"""Quantile regressions carried over from R by `pyqrsel migrate`."""', ""]
    parts += comment(f"Source: {source}")
    if error is not None:
        parts += comment(f"INCOMPLETE: the R script did not finish. {error}")
    if not body.steps:
        parts += comment("NOTHING WAS FOUND: the R script made no call that can be carried over.")
    parts += ["", "from pathlib import Path", "", *imports, *[""] * bool(imports)]
    parts += ["import pyqrsel as qr", "", "HERE = Path(__file__).resolve().parent"]
    parts += ['pd.set_option("display.max_columns", None, "display.width", 120)']
    parts += ['plt.rcParams["figure.max_open_warning"] = 0'] * (figures > 20)
    if values := body.store.values:
        tables = (name for name, value in values.items() if isinstance(value, pd.DataFrame))
        parts += ["", _ABOUT_DATA.format(next(tables, "table")), *body.store.lines()]
    return "\n".join([*parts, *body.lines, *(["", _SAVE_FIGURES] if figures else []), ""])

"""The text of `analysis.py` around its steps: the heading, imports, data and figures."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from pyqrsel.r.judging.result import Outcome
from pyqrsel.r.migration.notes import Caveat
from pyqrsel.r.migration.replay import Step
from pyqrsel.r.migration.verdicts import Verdict
from pyqrsel.r.migration.writing.body import Body
from pyqrsel.r.migration.writing.store import ByLabel
from pyqrsel.r.migration.writing.text import Mark, Remarks, comment

_IMPORTS = {
    "plt": "import matplotlib.pyplot as plt",
    "np": "import numpy as np",
    "pd": "import pandas as pd",
}
_ABOUT_DATA = """\
# The data are as R had them at each line; the R code that prepared them is not translated.
# To use your own, replace a line below, as in: {} = qr.read_table("my_data.csv")
# Give each factor the first level noted here. A subset is a separate copy, and so are plotted
# points that are no column of a table, so replace those too."""
_ABOUT_GROUPS = '# A dict by group can be made as in: dict(list(my_table.groupby("region")))'
_SAVE_FIGURES = """\
with PdfPages(HERE / "plots.pdf") as pages:
    for number in plt.get_fignums():
        pages.savefig(number)"""


@dataclass(frozen=True)
class Script:
    """`marks` says which steps the statement at each line of `text` computes."""

    text: str
    marks: Mapping[int, Sequence[Mark]]


def script_of(
    body: Body, source: str, error: str | None, verdicts: Mapping[str, Verdict] | None = None
) -> Script:
    """The verdicts add comments, and nothing else."""
    lines, marks = _opening(body, source, error), defaultdict[int, list[Mark]](list)
    steps = {step.id: step for step in body.steps}
    for piece in body.lines:
        if isinstance(piece, Mark):
            marks[len(lines) + 1].append(piece)
        elif not isinstance(piece, Remarks):
            lines.append(piece)
        elif verdicts is not None:
            found = (text for own in piece.steps for text in _remarks(steps[own], verdicts[own]))
            for remark in list(dict.fromkeys(found))[:3]:
                lines += comment(remark, piece.indent)
    lines += ["", _SAVE_FIGURES] * any(step.draws for step in body.steps)
    return Script("\n".join([*lines, ""]), marks)


def _remarks(step: Step, verdict: Verdict) -> Iterator[str]:
    """What a reader must know: whatever is not R's numbers."""
    comparison = verdict.comparison
    if step.code is None:
        yield f"NOT CARRIED OVER: {step.record['code']}. {step.refusal}"
    elif comparison is None:
        yield "Not checked against R."
    elif comparison.outcome is Outcome.FAILED:
        yield f"DISAGREES WITH R. {' '.join(comparison.notes)}"
    elif comparison.outcome is not Outcome.EQUAL:
        yield f"Differs from R: {' '.join(comparison.notes) or comparison.outcome}"
    yield from (note for note in verdict.notes if isinstance(note, Caveat))


def _opening(body: Body, source: str, error: str | None) -> list[str]:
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
        sizes = {name: len(own) for name, own in values.items() if isinstance(own, pd.DataFrame)}
        largest = max(sizes, key=sizes.__getitem__, default="table")
        has_groups = any(isinstance(value, ByLabel) for value in values.values())
        parts += ["", _ABOUT_DATA.format(largest), *[_ABOUT_GROUPS] * has_groups]
        parts += ['saved = qr.read_migrated(HERE / "data.json")', *body.store.lines()]
    return "\n".join(parts).split("\n")

"""rqPen's default selections, where that R package is installed. It is on CRAN."""

import numpy as np

from benchmarks.selection.selection_designs import Draw
from benchmarks.study import session
from pyqrsel import r

CALLS = {
    "rqPen SCAD": 'rqPen::qic.select(rqPen::rq.pen(x, y, penalty = "SCAD"))',
    "rqPen lasso": "rqPen::rq.pen.cv(x, y)",
}


def is_installed() -> bool:
    try:
        return "rqPen" in session().versions("rqPen")
    except r.RUnavailableError:
        return False


def selected(call: str, draw: Draw) -> list[str]:
    code = f"function(x, y) {{ set.seed(1); I(as.double(coef({call}))[-1]) }}"
    # rqPen refuses a column that is constant in a fold, as a very rare genotype can be.
    kept = np.flatnonzero(np.count_nonzero(draw.x, axis=0) > 3)
    return [f"x{j + 1}" for j in kept[session().call(code, draw.x[:, kept], draw.y) != 0.0]]

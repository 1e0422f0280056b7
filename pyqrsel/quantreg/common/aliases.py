"""The columns of a design that add nothing to those before them."""

import numpy as np

from pyqrsel.core.types import Bools
from pyqrsel.design import Design
from pyqrsel.solvers.simplex.collinearity import AliasedColumns
from pyqrsel.solvers.simplex.conditioning import condition


def aliased_columns(design: Design) -> Bools:
    """Found by the solver's own test on the rows of positive weight, so it accepts the rest."""
    rows = design.used_rows
    x, y = design.x[rows], design.y[rows]
    aliased = np.count_nonzero(x, axis=0) == 0
    while len(kept := np.flatnonzero(~aliased)):
        try:
            condition(x[:, kept], y, None, np.ones(len(kept), dtype=bool))
        except AliasedColumns as error:
            aliased[kept[list(error.aliases)]] = True
        else:
            break
    return aliased

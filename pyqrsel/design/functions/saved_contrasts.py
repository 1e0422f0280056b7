"""The contrasts that a factor had in R, carried by its pandas column.

They are JSON in the name of the column's categories. Unlike `DataFrame.attrs`, that stays with the
column when it is renamed, merged or put into a dict, as R's attribute does.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pyqrsel.core.checks import listing
from pyqrsel.core.errors import InputError, warn
from pyqrsel.design.functions.coding import FUNCTIONS, Coding
from pyqrsel.design.functions.contrasts import Contrast, Scores, contrast, numbered

_PREFIX = "contrasts: "


def carrier(
    levels: Sequence[str], ordered: bool, choice: str | list[list[float]], names: Sequence[str]
) -> str:
    """The name for the categories. `choice` is a function's name, or the rows of a matrix."""
    return _PREFIX + json.dumps([list(levels), ordered, choice, list(names)])


def saved_coding(column: pd.Series) -> Coding | None:
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return None
    name = column.dtype.categories.name
    if not (isinstance(name, str) and name.startswith(_PREFIX + "[[")):
        return None
    levels, ordered, choice, names = json.loads(name.removeprefix(_PREFIX))
    if ordered != column.dtype.ordered:  # R's as.ordered also starts afresh.
        return None
    if isinstance(choice, str):
        return _Saved(choice, len(levels), levels=tuple(levels))
    matrix = np.array(choice, np.float64)
    scores = Scores(tuple(names), matrix) if names else numbered(matrix)
    return _Saved("", len(levels), levels=tuple(levels), scores=scores)


@dataclass(frozen=True, eq=False)
class _Saved(Coding):
    levels: tuple[str, ...] = ()
    scores: Scores | None = None

    def contrast(self, levels: tuple[str, ...], label: str) -> Contrast | None:
        if levels != self.levels:
            warn(
                f"the contrasts saved with {label} are dropped, as in R, because they are for the "
                f"levels {listing(self.levels)}, and the rows used have {listing(levels)}; "
                "choose some with the contrasts argument",
                UserWarning,
            )
            return None
        if self.scores is None and self.choice in FUNCTIONS:
            return contrast(self.choice, levels, label)
        if self.scores is None:
            fault = f"are {self.choice!r}, and only {listing(FUNCTIONS)} or a matrix can be used"
        elif len(self.scores.matrix) != self.size or not np.isfinite(self.scores.matrix).all():
            fault = f"are not finite numbers with a row for each of its {self.size} levels"
        else:
            return self.scores
        raise InputError(
            f"the contrasts saved with {label} {fault}; choose others with the contrasts argument"
        )

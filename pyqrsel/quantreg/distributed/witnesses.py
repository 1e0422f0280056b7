"""A few rows that stand for a whole Dask frame when a formula's columns are laid out.

They show each level of each factor, among all rows and among those used, and the type of each
column. They also include a row for each fault, so that the ordinary checks report it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from dask.dataframe.dispatch import concat

from pyqrsel.core.errors import InputError, unheard
from pyqrsel.core.types import Bools, Floats
from pyqrsel.design.formulas.evaluate import Evaluator
from pyqrsel.design.language.syntax import Node
from pyqrsel.design.language.table import Table

_MOST_LEVELS = 20_000


@dataclass(frozen=True, eq=False)
class Selection:
    """How rows are left out and weighted. `subtracted` are columns that count only if missing."""

    subset: Node | None
    weights: Node | None
    subtracted: tuple[str, ...]

    def apply(self, evaluator: Evaluator, missing: Bools) -> tuple[Bools, Bools, Floats]:
        """(the rows that the subset chooses, those of them that are complete, all weights)"""
        table = evaluator.table
        chosen, weights = np.ones(len(table), np.bool_), np.ones(len(table))
        for name in self.subtracted:
            missing = missing | table.column(name).isna().to_numpy()
        if self.subset is not None:
            condition = evaluator.variable(self.subset)
            if condition.kind != "logical" and not condition.missing.all():
                raise InputError("for a Dask frame, subset must be true or false for each row")
            chosen, missing = condition.values != 0.0, missing | condition.missing
        if self.weights is not None:
            given = evaluator.variable(self.weights)
            if not given.is_numeric and not given.missing.all():
                raise InputError(f"weights must be numeric, but are {given.description}")
            weights, missing = given.values, missing | given.missing
        return chosen, chosen & ~missing, weights


@dataclass(frozen=True, eq=False)
class Finder:
    """`variables` has the `ingredients` of each variable, by its label."""

    variables: dict[str, list[tuple[Node, bool]]]
    selection: Selection

    def among(self, frame: pd.DataFrame) -> tuple[pd.DataFrame, int, int]:
        """(the witnesses, how many rows the subset chooses, how many of those are complete)"""
        if not len(frame):
            return frame, 0, 0
        evaluator, missing = Evaluator(Table(frame, "data")), np.zeros(len(frame), np.bool_)
        keys: dict[str, list[Floats]] = {}
        with unheard():
            for label, ingredients in self.variables.items():
                for node, as_factor in ingredients:
                    vector = evaluator.variable(node)
                    missing |= vector.missing
                    has_levels = vector.description in ("categorical", "logical", "text")
                    if has_levels or (as_factor and not vector.is_matrix):
                        keys.setdefault(label, []).append(vector.values)
            chosen, kept, weights = self.selection.apply(evaluator, missing)
        shown, used = np.arange(len(frame)) < 2, kept & (weights > 0.0)
        for label, values in keys.items():
            firsts = ~pd.DataFrame(dict(enumerate([*values, kept, used]))).duplicated().to_numpy()
            if np.count_nonzero(firsts) > 3 * _MOST_LEVELS:
                raise InputError(
                    f"{label} has more than {_MOST_LEVELS:,} levels, which is too many"
                )
            shown |= firsts
        marks = [kept, chosen & ~kept, used, kept & (weights < 0.0)]
        for mark in [*marks, *_telling_cells(frame)]:
            shown[mark.argmax()] = True
        return frame[shown], int(chosen.sum()), int(kept.sum())

    def merge(self, parts: list[tuple[pd.DataFrame, int, int]]) -> tuple[pd.DataFrame, int, int]:
        """Joined as `compute` joins partitions, so that categories get the same order."""
        frames, chosen, kept = zip(*parts, strict=True)
        try:
            frame = concat(list(frames), uniform=True)
        except TypeError as error:
            raise InputError(f"the partitions of data differ in their types: {error}") from None
        return self.among(frame)[0], sum(chosen), sum(kept)


def _telling_cells(frame: pd.DataFrame) -> list[Any]:
    """The type of an object column shows in its values. One time of day makes dates into times."""
    marks = []
    for _, column in frame.items():
        if not (isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf"):
            marks.append(column.notna().to_numpy())
        is_stamped = column.dtype == object and pd.api.types.infer_dtype(column) == "datetime"
        if column.dtype.kind == "M" or is_stamped:
            times = pd.DatetimeIndex(pd.to_datetime(column, utc=True))
            marks.append((times != times.normalize()) & times.notna())
    return marks

"""What an analysis is given, and what it hands back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyqrsel.core.types import Bools, Ints
from pyqrsel.design.formulas.rows import read_subset
from pyqrsel.design.language.table import Table
from pyqrsel.quantreg.common.tables import as_text
from pyqrsel.quantreg.linear.path import CoefficientPath
from pyqrsel.quantreg.results.result import Result

ESTIMATE_COLUMNS = [
    "term", "tau", "estimate", "std_error", "statistic", "p_value", "conf_low", "conf_high",
    "conf_level",
]  # fmt: skip


@dataclass(frozen=True, eq=False)
class Model:
    formula: str
    data: pd.DataFrame
    weights: str | None
    subset: str | None

    def chosen_rows(self) -> tuple[Ints, Bools]:
        """The positions in the subset, and where its condition is missing."""
        return read_subset(self.subset, Table(self.data, "data"))

    def count_rows(self, used: int) -> dict[str, int]:
        chosen = self.chosen_rows()[0]
        excluded = len(self.data) - len(np.unique(chosen))
        missing = len(chosen) - used
        return {"read": len(self.data), "excluded": excluded, "missing": missing, "used": used}


@dataclass(frozen=True, eq=False)
class Report:
    text: str
    table: pd.DataFrame  # the CSV file, and "table" in the JSON file
    fields: dict[str, Any]  # the command's other keys in the JSON file
    used: int  # rows
    draw: Callable[[], Any]
    result: Result | None = None  # for --save


Work = Callable[[Model], Report]


def level_table(coefficients: pd.DataFrame) -> pd.DataFrame:
    """From terms by levels to a row for each level and term."""
    terms, levels = coefficients.index, coefficients.columns
    return pd.DataFrame(
        {
            "term": np.tile(terms, len(levels)),
            "tau": np.repeat(levels, len(terms)),
            "estimate": coefficients.to_numpy().ravel("F"),
        }
    )


def path_table(path: CoefficientPath) -> pd.DataFrame:
    """A row for each piece and term, without the terms that are zero throughout."""
    nonzero = path._nonzero()
    table = level_table(nonzero).drop(columns="tau")
    table[["tau_low", "tau_high"]] = np.repeat(path.intervals, len(nonzero), axis=0)
    return table[["term", "tau_low", "tau_high", "estimate"]]


def in_full(table: pd.DataFrame) -> str:
    """Seven digits, as in R, with no row or column left out."""
    return str(as_text(table).to_string(line_width=100))

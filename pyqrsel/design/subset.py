"""A design with some of its columns."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from pyqrsel._types import Floats, Ints
from pyqrsel.design.model import Coder, Design


@dataclass(frozen=True, eq=False)
class SubsetCoder:
    """Reads the same new data as the whole design does."""

    whole: Coder
    columns: Ints

    def matrix(self, newdata: Any) -> tuple[Floats, Floats | None, pd.Index]:
        x, offset, index = self.whole.matrix(newdata)
        return x[:, self.columns], offset, index


def with_columns(design: Design, columns: Ints) -> Design:
    return replace(
        design,
        x=design.x[:, columns],
        columns=tuple(design.columns[j] for j in columns),
        terms=tuple(design.terms[j] for j in columns),
        coder=SubsetCoder(design.coder, columns),
    )

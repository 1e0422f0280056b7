"""How a model's coefficients and new rows make its fitted quantiles."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from pyqrsel.core.memory import require_memory
from pyqrsel.core.types import Floats, NewData
from pyqrsel.design import Coder
from pyqrsel.quantreg.prediction.coefficients import Fitted


class Form(Protocol):
    """It is picklable, and holds none of the training rows."""

    def on(self, newdata: NewData, extrapolate: bool) -> tuple[Fitted, pd.Index]:
        """The fits of these rows as a function of the coefficients, and the rows' labels."""


@dataclass(frozen=True, eq=False)
class LinearForm:
    coder: Coder

    def on(self, newdata: NewData, extrapolate: bool) -> tuple[Fitted, pd.Index]:
        x, offset, index = self.coder.matrix(newdata)
        return linear_fits(x, offset), index


def linear_fits(x: Floats, offset: Floats | None) -> Fitted:
    def fitted(values: Floats, taus: Floats) -> Floats:
        require_memory("a prediction for so many rows and levels", 2 * x.shape[0] * len(taus))
        fits = np.asarray(x @ values)
        return fits if offset is None else fits + offset[:, None]

    return fitted

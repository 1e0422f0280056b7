"""What the results of all three methods share."""

from __future__ import annotations

from typing import cast

import numpy as np
import pandas as pd

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Levels, TableLike
from pyqrsel.quantreg.censored.response import CensoredDesign, Side
from pyqrsel.quantreg.common.call import Call
from pyqrsel.quantreg.common.tables import Values
from pyqrsel.quantreg.results.result import Result


class CrqCall(Call):
    """The arguments of `crq`. They print without a level, and always with the method."""

    def __str__(self) -> str:
        rows = "".join(
            f", {name}={value!r}"
            if isinstance(value, str)
            else f", {name}=<{np.size(value)} values>"
            for name, value in (("subset", self.subset), ("weights", self.weights))
            if value is not None
        )
        return f"crq({self.formula!r}{rows}, method={self.method!r})"


class CensoredFit(Result[Values]):
    def __init__(self, data: CensoredDesign, call: CrqCall) -> None:
        self._data, self._design, self._call = data, data.design, call
        self._heading = str(call)
        self.method: str = call.method
        """The method, by its whole name."""
        self.ctype: Side = data.side
        """The side on which the response is censored."""

    def _given_data(self) -> TableLike | None:
        return cast("TableLike | None", self._call.data)

    def _counts(self) -> dict[str, int]:
        n = len(self._design.used_rows)
        return {"nobs": n, "events": self._data.events, "censored": n - self._data.events}

    def _shown(self) -> tuple[pd.DataFrame, list[str]]:
        """The coefficients by level, and what to say of them."""
        raise NotImplementedError

    def _printed(self) -> tuple[pd.DataFrame, list[str]]:
        table, notes = self._shown()
        rows = "{nobs} rows, {censored} of them censored".format(**self._counts())
        table = table.set_axis([f"tau={tau:.4g}" for tau in table.columns], axis=1)
        return table, [f"{rows} on the {self.ctype}.", *notes]


def one_name(
    taus: float | Levels | None, tau: float | Levels | None, default: object = None
) -> float | Levels | None:
    """The levels, which R calls `taus` and every other model `tau`."""
    if tau is not None and taus is not default:
        raise InputError("tau and taus are the same argument: give one")
    return taus if tau is None else tau

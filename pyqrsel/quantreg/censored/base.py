"""What the results of all three methods share."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pyqrsel.core.progress import Watched
from pyqrsel.quantreg.censored.response import CensoredDesign, Side
from pyqrsel.quantreg.common.call import Call
from pyqrsel.quantreg.common.tables import format_html, format_table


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


class CensoredFit(Watched):
    def __init__(self, data: CensoredDesign, call: CrqCall) -> None:
        self._data, self._design, self._call = data, data.design, call
        self.method: str = call.method
        """The method, by its whole name."""
        self.ctype: Side = data.side
        """The side on which the response is censored."""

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

    def __repr__(self) -> str:
        table, notes = self._printed()
        return f"Call:\n{self._call}\n\nCoefficients:\n{format_table(table)}\n\n" + "\n".join(notes)

    def _repr_html_(self) -> str:
        return format_html(str(self._call), *self._printed())

"""The result of `anova`."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd

from pyqrsel._types import Floats

_TITLE = "Quantile Regression Analysis of Deviance Table"


@dataclass(frozen=True, eq=False, repr=False)
class Anova:
    """What `anova` returns.

    Attributes
    ----------
    table : DataFrame
        A row for each test, with the columns ndf, ddf, Tn and pvalue.
    topnote : str
        The models and the hypothesis.
    draws : (tests, R) or None
        For `test="anowar"`, the simulated null distribution of each Tn.
    """

    table: pd.DataFrame
    topnote: str
    draws: Floats | None = None

    def __repr__(self) -> str:
        return f"{_TITLE}\n\n{self.topnote}\n\n{self._shown().to_string()}"

    def _repr_html_(self) -> str:
        note = escape(self.topnote).replace("\n", "<br>")
        return f"<p><b>{_TITLE}</b><br>{note}</p>\n{self._shown().to_html(escape=True)}"

    def _shown(self) -> pd.DataFrame:
        statistic, tail = ("F value", "Pr(>F)") if self.draws is None else ("Tn", "Pr(>Tn)")
        table = self.table
        return pd.DataFrame(
            {
                "Df": table["ndf"],
                "Resid Df": table["ddf"],
                statistic: table["Tn"].map("{:.5g}".format),
                tail: table["pvalue"].map("{:.4g}".format),
            }
        )


def as_table(
    rows: Sequence[tuple[int, int, float, float]], labels: Sequence[str] | None = None
) -> pd.DataFrame:
    index = np.arange(1, len(rows) + 1) if labels is None else list(labels)
    return pd.DataFrame(rows, index=index, columns=["ndf", "ddf", "Tn", "pvalue"])

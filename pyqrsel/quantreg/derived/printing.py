"""One layout for the results of the small tools: a heading, a table and notes."""

import pandas as pd

from pyqrsel.core.progress import Watched
from pyqrsel.quantreg.common.tables import format_html, format_table


class Printed(Watched):
    def _printed(self) -> tuple[str, pd.DataFrame, list[str]]:
        raise NotImplementedError

    def __repr__(self) -> str:
        heading, table, notes = self._printed()
        return "\n".join([heading, "", format_table(table), "", *notes]).rstrip()

    def _repr_html_(self) -> str:
        return format_html(*self._printed())

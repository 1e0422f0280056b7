"""Labelling and printing of results that have one level or several."""

import html
import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from pyqrsel.core.types import Floats, TypeVar
from pyqrsel.design import Design
from pyqrsel.quantreg.common.level_labels import level_index

_MOST_ROWS = 60

#: A Series for a fit at one level, and a DataFrame with a column a level for several.
Values = TypeVar(
    "Values", covariant=True, bound=pd.Series | pd.DataFrame, default=pd.Series | pd.DataFrame
)
#: A float for a fit at one level, and a Series by level for several.
Statistic = TypeVar("Statistic", covariant=True, bound=float | pd.Series, default=float | pd.Series)


def labelled(values: Floats, index: Any, tau: float | Floats) -> Any:
    """A Series for one level, or a DataFrame with a column for each."""
    index = index if isinstance(index, pd.Index) else pd.Index(index)
    if values.ndim == 1:
        return pd.Series(values, index=index, copy=True)
    return pd.DataFrame(values, index=index, columns=level_index(tau), copy=True)


def rows_of(design: Design, newdata: Any) -> tuple[Floats, Floats | None, pd.Index | None]:
    """The design, offset and labels of new rows; the labels are None for the design's own."""
    return (design.x, design.offset, None) if newdata is None else design.coder.matrix(newdata)


def placed(
    design: Design, values: Floats, offset: Floats | None, index: pd.Index | None
) -> tuple[Floats, pd.Index]:
    """Values for `rows_of`, with the offset added and any excluded rows put back."""
    if offset is not None:
        values = (values.T + offset).T
    if index is None:
        restored = design.restore(values)
        return restored.to_numpy(), restored.index
    return values, index


def format_table(table: pd.DataFrame) -> str:
    """Seven significant digits, as R prints, with the middle of a large table left out."""
    return str(as_text(table).to_string(max_rows=_MOST_ROWS, max_cols=10))


def format_html(heading: str, table: pd.DataFrame, notes: Sequence[str]) -> str:
    """The same for a notebook. Names are text: neither markup nor mathematics."""
    cells = as_text(table).map(lambda cell: str(cell).replace(" ", "\N{FIGURE SPACE}"))
    body = cells.to_html(max_rows=_MOST_ROWS, max_cols=10, escape=True, border=0)
    after = "".join(f"<p>{html.escape(note)}</p>" for note in notes)
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><code>{html.escape(heading)}</code></p>{body}{after}</div>"
    )


def as_text(table: pd.DataFrame, digits: int = 7) -> pd.DataFrame:
    """The same table with each column of floats as text, aligned on the decimal point."""
    columns = [table.iloc[:, k] for k in range(table.shape[1])]
    cells = [
        on_the_point([f"{value + 0.0:.{digits}g}".replace("nan", "NaN") for value in column])
        if column.dtype.kind == "f"
        else column.to_numpy()
        for column in columns
    ]
    return pd.DataFrame(dict(enumerate(cells)), table.index).set_axis(table.columns, axis=1)


def on_the_point(cells: Sequence[str], left: bool = False) -> list[str]:
    """Pad on the right, and on the `left` if asked, so that the first decimal points line up."""
    heads = [len(re.split(r"[.e*)]", cell, maxsplit=1)[0]) for cell in cells]
    tail = max((len(cell) - head for cell, head in zip(cells, heads, strict=True)), default=0)
    widest = max(heads, default=0)
    return [
        " " * (widest - head) * left + cell.ljust(head + tail)
        for cell, head in zip(cells, heads, strict=True)
    ]

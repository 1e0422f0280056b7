"""Warnings for estimates that rest on one row, or on a few."""

from collections.abc import Sequence

from pyqrsel.core.errors import warn
from pyqrsel.core.types import Floats
from pyqrsel.design import Design
from pyqrsel.design.language.table import row_label
from pyqrsel.inference.density import effective_rows

#: Among fewer rows than this, one may well stand out.
_ROWS = 50
#: A density and a sandwich need this many rows beyond the quantile.
_IN_THE_TAIL = 5


def dominant_row(
    design: Design, left: Floats, weights: Floats, most: float
) -> tuple[str, float] | None:
    """The row, of those used, that has more than `most` of the sum of squares, and its share."""
    squares = weights * left**2
    if len(squares) < _ROWS or squares.max() <= most * squares.sum():
        return None
    label = row_label(design.index, design.used_rows[squares.argmax()])
    return label, float(squares.max() / squares.sum())


def warn_of_far_values(design: Design, left: Floats, weights: Floats, names: Sequence[str]) -> None:
    """`left` has the columns `names`, without their means or fixed effects."""
    for name, column in zip(names, left.T, strict=True):
        if found := dominant_row(design, column, weights, 0.5):
            warn(
                f"{found[0]} has {found[1]:.0%} of the variation of {name}. If that value is "
                "miscoded, every estimate can be wrong",
                RuntimeWarning,
            )
            return


def warn_of_thin_tails(weights: Floats, taus: Floats) -> None:
    rows = effective_rows(weights)
    if thin := [f"{tau:g}" for tau in taus if rows * min(tau, 1.0 - tau) < _IN_THE_TAIL]:
        warn(
            f"fewer than {_IN_THE_TAIL} rows lie beyond the quantile at tau = {', '.join(thin)}, "
            f"of {rows:,.0f} by their weights. The standard errors there are unreliable",
            RuntimeWarning,
        )

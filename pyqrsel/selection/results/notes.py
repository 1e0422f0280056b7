"""The sentences with which a selection's summary and plots say how to read them."""

from collections.abc import Iterator
from itertools import compress

import numpy as np
import pandas as pd

from pyqrsel.core.checks import listing

SHRUNK = "These coefficients are shrunk towards zero by the penalty, most of all in the tails."
SHRUNK_REPORT = (
    f"{SHRUNK} A zero is no evidence of no effect. effects() has unshrunk ones, with intervals."
)
OFF_PATH = (
    "No value of λ is marked, since the selected columns come from tests and not from this path."
)
ADDED_CONTROLS = (
    "The effects are not shrunk. Beside the selected model they control for the columns that "
    "predict each term, so they can differ from its coefficients. The intervals allow for the "
    "choice of controls, but not for a term's own selection."
)
OVER_LEVELS = (
    '"constant: p" tests that an effect is the same at all {} levels. "not zero at" has the levels '
    "where a 95% band for its whole curve leaves out zero; it may act at others too."
)
#: A selected column whose statistic is below this multiple of its threshold often fails to be.
_BARELY = 1.5


def on_tests(
    selected: pd.DataFrame, misses: pd.DataFrame, has_leads: bool, is_fdr: bool
) -> Iterator[str]:
    """Both tables have the columns statistic and threshold."""
    weak = selected.statistic < _BARELY * selected.threshold
    if names := list(compress(selected.index, weak)):
        yield (
            f"Barely selected: {listing(names)}. An effect that only just passes tends to be "
            "overstated."
        )
    if np.unique(np.r_[selected.threshold, misses.threshold]).size > 1:
        if has_leads:
            yield (
                "Thresholds differ because these levels alone have little power. A column that was "
                "first found over the whole distribution has a lower one, since it competes with "
                "only the few others found there."
            )
        if is_fdr:
            yield "Under fdr the threshold falls as the model grows, so it is lower for the misses."
    if (misses.statistic > misses.threshold).any():
        yield (
            "A miss above its threshold does not move the fit at these levels, fails once it is in "
            "the model, or does not fit within max_size."
        )


def partly_kept(terms: list[str]) -> str:
    return (
        f"Only part of {listing(terms)} is kept, so the selection depends on the coding, such as "
        "the reference level. groups='terms' selects a term whole."
    )

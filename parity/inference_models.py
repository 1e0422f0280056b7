"""Real data and nested models, for the families that check tests and predicted functions."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from parity.cases.real_data import barro
from pyqrsel import datasets
from pyqrsel.r import Comparison, Outcome

#: R code that defines `fit(formula, tau)` from the arguments `data`, `weights` and `padded`. R's
#: path on N rows lacks any breakpoint within 1/(2N) of 0 or 1. Rows of zero weight move that limit.
R_FIT = """
    if (!is.null(weights)) weights <- eval(str2lang(weights), data)
    if (padded) {
        weights <- c(weights, numeric(3 * nrow(data)))
        data <- data[rep(seq_len(nrow(data)), 4), ]
    }
    fit <- function(formula, tau) do.call(quantreg::rq, list(
        as.formula(formula), tau = tau, data = data, weights = weights))
"""


def airquality() -> pd.DataFrame:
    """New York's air in 1973, with missing values and many ties; see parity/data/README.md."""
    file = Path(__file__).parent / "data" / "anova_airquality.csv"
    return pd.DataFrame(np.genfromtxt(file, delimiter=",", names=True, deletechars=""))


@dataclass(frozen=True)
class Models:
    load: Callable[[], pd.DataFrame]
    large: str
    small: str
    weights: str

    @property
    def null(self) -> str:
        return f"{self.large.split('~')[0]}~ 1"


MODELS = {
    "engel": Models(
        datasets.engel, "foodexp ~ income + log(income)", "foodexp ~ income", "1000 / income"
    ),
    "barro": Models(
        barro, "y.net ~ lgdp2 + fse2 + gedy2 + Iy2 + gcony2", "y.net ~ lgdp2 + Iy2", "lgdp2 / 7"
    ),
    "airquality": Models(airquality, "Ozone ~ Temp + Wind + Day", "Ozone ~ Temp", "Wind / 10"),
    "stackloss": Models(
        datasets.stackloss, "stack.loss ~ .", "stack.loss ~ Air.Flow", "Water.Temp / 20"
    ),
}


def as_defect(comparison: Comparison) -> Comparison:
    """For an answer that R gave to an equivalent problem, because it gets the plain call wrong."""
    return Comparison(Outcome.R_DEFECT, comparison.checks) if comparison.agrees else comparison

"""Engel, stackloss and Barro through the formula interface."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from parity.case import Case, Family, Inputs
from parity.draws import rounded
from parity.fitting import Fitting
from pyqrsel import datasets
from pyqrsel.r import Outcome


def barro() -> pd.DataFrame:
    """Barro and Lee's growth data; see parity/data/README.md."""
    file = Path(__file__).parent.parent / "data" / "barro.csv"
    # numpy reads decimals exactly; some versions of pandas miss the last bit.
    return pd.DataFrame(np.genfromtxt(file, delimiter=",", names=True, deletechars=""))


# Loader, formula, weights, subset, and the lasso's λ.
MODELS = {
    "engel": (datasets.engel, "foodexp ~ income", "1000 / income", "income < 1500", 3000.0),
    "stackloss": (datasets.stackloss, "stack.loss ~ .", "Water.Temp / 20", "Air.Flow < 80", 7.3),
    "barro": (barro, "y.net ~ .", "lgdp2 / 7", "pol2 < 0.4", 1.3),
}
LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]


def _formula(load: Callable[[], pd.DataFrame], formula: str, **arguments: Any) -> Inputs:
    return {"formula": formula, "data": load(), **arguments}


def _standardized(load: Callable[[], pd.DataFrame], response: str, l1: float) -> Inputs:
    data = load()
    x = data.drop(columns=response)
    x = ((x - x.mean()) / x.std()).apply(rounded)
    x.insert(0, "(Intercept)", 1.0)
    return {"x": x, "y": data[response], "l1": np.r_[0.0, np.full(x.shape[1] - 1, l1)]}


def _formula_cases() -> Iterator[Case]:
    for name, (load, formula, weights, subset, lambda_) in MODELS.items():
        lasso = {"method": "lasso", "lambda_": lambda_}
        calls: dict[str, dict[str, Any]] = {
            "median": {},
            "tau=0.02": {"tau": 0.02},
            "tau=0.9": {"tau": 0.9},
            "several levels": {"tau": LEVELS},
            "unsorted and repeated levels": {"tau": [0.8, 0.3, 0.8]},
            "weights": {"tau": 0.3, "weights": weights},
            "weights, several levels": {"tau": LEVELS, "weights": weights},
            "subset": {"tau": 0.7, "subset": subset},
            "path": {"tau": -1},
            "weighted path": {"tau": -1, "weights": weights},
            "lasso": lasso,
            "lasso, tau=0.3": {"tau": 0.3, **lasso},
            "lasso, several levels": {"tau": [0.3, 0.7], **lasso},
            "weighted lasso": {"tau": 0.3, "weights": weights, **lasso},
        }
        for title, call in calls.items():
            inputs = partial(_formula, load, formula, **call)
            expected = Outcome.R_DEFECT if title == "weighted lasso" else Outcome.EQUAL
            yield Case(f"{name}, {title}", Fitting("rq", dsol=True), inputs, (expected,))


_FORMULA_CASES = {case.name: case for case in _formula_cases()}
ENGEL_PATH = _FORMULA_CASES["engel, path"]
BARRO_LASSO_PATH = Case(
    "barro, lasso path", Fitting("rq_path"), partial(_standardized, barro, "y.net", 8.0)
)
FAMILY = Family(
    "real_data",
    [
        *_FORMULA_CASES.values(),
        BARRO_LASSO_PATH,
        Case(
            "stackloss, lasso path",
            Fitting("rq_path"),
            partial(_standardized, datasets.stackloss, "stack.loss", 1.7),
        ),
        Case(
            "engel, offset",
            Fitting("rq"),
            partial(_formula, datasets.engel, "foodexp ~ income + offset(income / 4)"),
            (Outcome.R_DEFECT,),
        ),
    ],
)

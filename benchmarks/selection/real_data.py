"""Real data for the timings, from files that the caller has: they are not ours to distribute."""

from pathlib import Path

import pandas as pd

import pyqrsel as qr
from pyqrsel import r
from pyqrsel.core.types import Floats
from pyqrsel.design import from_formula
from pyqrsel.quantreg.common.aliases import aliased_columns

PENSION = "data/pension.rda of the R package hdm: 9,915 households, and their 401(k) plans"
MICE = "data/mice.RData of the R package BGLR: 1,814 mice, and 10,346 markers"
HOUSEHOLD = (
    "e401 + age + inc + fsize + educ + db + marr + male + twoearn + pira + hown + nohs + hs + smcol"
)


def pension(path: Path, terms: str) -> tuple[pd.DataFrame, Floats]:
    """The columns of `terms` that are not aliased, and the net financial assets."""
    design = from_formula(f"net_tfa ~ {terms}", qr.read_table(path))
    x = pd.DataFrame(design.x, columns=design.columns).loc[:, ~aliased_columns(design)]
    return x.iloc[:, 1:], design.y


def mice(path: Path) -> tuple[Floats, Floats]:
    """The markers and the body mass index."""
    code = "function(path) { load(path); unname(cbind(mice.pheno$Obesity.BMI, mice.X)) }"
    with r.Session() as session:
        table = session.call(code, str(path.resolve()))
    return table[:, 1:].copy(), table[:, 0].copy()

"""Two paths on real data, with their agreement with R, for examples/demo.py."""

from dataclasses import dataclass, replace

import pyqrsel as qr
from parity.cases import real_data
from parity.runner import run, why_not_live
from pyqrsel.r import Comparison, Session


@dataclass(frozen=True)
class CheckedPath:
    """`comparison.source` says whether R was live or recorded."""

    title: str
    path: qr.QuantilePath
    comparison: Comparison


def checked_paths() -> tuple[CheckedPath, CheckedPath]:
    """The Engel path, and the lasso path of Barro's growth data."""
    family = replace(real_data.FAMILY, cases=[real_data.ENGEL_PATH, real_data.BARRO_LASSO_PATH])
    with Session() as session:
        result = run(family, None if why_not_live(family, session) else session)
    engel = qr.rq(**real_data.ENGEL_PATH.inputs())
    barro = qr.rq_path(**real_data.BARRO_LASSO_PATH.inputs())
    first, second = result.comparisons.values()
    return (
        CheckedPath("Engel's food expenditure on income", engel, first),
        CheckedPath("Barro and Lee's growth data, standardized, with an L1 penalty", barro, second),
    )

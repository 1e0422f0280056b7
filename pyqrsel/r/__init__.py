"""Run quantreg, flare and rqPen on the same inputs, and compare their answers with ours.

R runs in a child process, so importing this package needs neither R nor rpy2.
"""

from pyqrsel.r.bridge.errors import (
    BridgeError,
    RCrashError,
    REvaluationError,
    RTimeoutError,
    RUnavailableError,
)
from pyqrsel.r.bridge.results import RFit, RPath, RPen, RSlim
from pyqrsel.r.bridge.session import Session
from pyqrsel.r.judging.compare import compare
from pyqrsel.r.judging.result import Check, Comparison, Outcome
from pyqrsel.r.migration.migrate import migrate
from pyqrsel.r.migration.read_fit import read_fit
from pyqrsel.r.migration.result import MigratedCall, Migration
from pyqrsel.r.migration.write_rds import write_rds

__all__ = [
    "BridgeError",
    "Check",
    "Comparison",
    "MigratedCall",
    "Migration",
    "Outcome",
    "RCrashError",
    "REvaluationError",
    "RFit",
    "RPath",
    "RPen",
    "RSlim",
    "RTimeoutError",
    "RUnavailableError",
    "Session",
    "compare",
    "migrate",
    "read_fit",
    "write_rds",
]

"""Run quantreg and flare on the same inputs, and compare their answers with ours.

R runs in a child process, so importing this package needs neither R nor rpy2.
"""

from pyqrsel.r._compare import compare
from pyqrsel.r._comparison import Check, Comparison, Outcome
from pyqrsel.r._errors import (
    BridgeError,
    RCrashError,
    REvaluationError,
    RTimeoutError,
    RUnavailableError,
)
from pyqrsel.r._migrate import migrate
from pyqrsel.r._migration import MigratedCall, Migration
from pyqrsel.r._read_fit import read_fit
from pyqrsel.r._results import RFit, RPath, RSlim
from pyqrsel.r._session import Session
from pyqrsel.r._write_rds import write_rds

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
    "RSlim",
    "RTimeoutError",
    "RUnavailableError",
    "Session",
    "compare",
    "migrate",
    "read_fit",
    "write_rds",
]

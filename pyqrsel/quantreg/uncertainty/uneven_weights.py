"""Warnings for weights under which a method gives R's number, and covers too seldom.

The limits were set by simulation, so that 95% intervals which do not warn cover about 91% or more.
"""

from collections.abc import Mapping

import numpy as np

from pyqrsel.core.checks import listing
from pyqrsel.core.errors import RDifferenceWarning, warn
from pyqrsel.core.types import Floats, Ints
from pyqrsel.design.language.limits import MANY_COLUMNS
from pyqrsel.inference.effective import effective_counts, iid_shortfalls
from pyqrsel.quantreg.common.groups import largest_factor
from pyqrsel.quantreg.common.problem import LinearProblem

#: The effective rows that a coefficient needs at the median. The rank test and the pivotal
#: bootstrap "pwy" rest on the signs of the errors, whose law is known however few rows count.
_ROWS, _ROWS_OF = 15, {"rank": 0, "pwy": 0, "wild": 40, "mcmb": 25, "BLB": 25, "extreme": 25}
#: Weights are to blame if they leave less than this share of a coefficient's effective rows.
_SHARE = 0.4
#: The least width of an interval, as a share of the right one, for methods that assume one density.
_WIDTH_OF = {"iid": 0.9, "rank": 0.87, "mcmb": 0.87}
_PIVOTAL = "The bootstrap with bsmethod='pwy' allows for any weights"
TRIM = "Trim the largest weights, or take a less extreme tau"


def method_name(se: str, options: Mapping[str, object]) -> str:
    """For `warn_of_weights`, from the arguments of a summary."""
    if se == "rank" and not options.get("iid", True):
        return "nid"
    if se != "boot":
        return se
    return str(options.get("bsmethod") or "xy") if options.get("cluster") is None else "cluster"


def warn_of_zero_weights() -> None:
    warn("rows of weight zero are left out here, while R counts them", RDifferenceWarning)


def warn_of_weights(
    problem: LinearProblem,
    beta: Floats,
    tau: float,
    method: str,
    advice: str = _PIVOTAL,
    copies: Floats | float = 1.0,
) -> None:
    """If the problem is a sample, `copies` has the number of rows for which each one stands."""
    if problem.weights is None or np.ptp(problem.positive_weights) == 0.0:
        return
    x, y, weights = (used := problem.used()).x, used.y, used.positive_weights
    names = np.array(problem.columns, object)
    residuals = y - x @ beta
    off = np.abs(residuals) > 1e-9 * np.abs(residuals).mean() + 1e-12 * (abs(x) @ np.abs(beta))
    if not (power := _power(weights[off], residuals[off])):
        return
    if problem.l1 is not None:
        x, names, method = x[:, beta != 0.0], names[beta != 0.0], "wild"
        advice = f"{advice}, on the selected columns without a penalty"
    elif method == "cluster":
        advice = TRIM
    if not len(wanted := _without_many_dummies(x)):
        return
    n = round(np.mean(copies) * len(y))
    rows = effective_counts(x, weights, None, wanted, copies)
    few = rows < _needed(method, tau, n)
    if few.any():
        few &= rows < _SHARE * effective_counts(x, np.ones(len(y)), None, wanted, copies)
    if method in _WIDTH_OF:
        widths = iid_shortfalls(x, weights, power, wanted)[method != "iid"]
        if (short := widths < _WIDTH_OF[method]).any():
            warn(
                f"under these weights the method {method!r} covers too seldom: it takes the "
                "errors times their weights to have one spread, and its intervals for "
                f"{listing(list(names[wanted[short]]))} have as little as {widths.min():.0%} of "
                f"the right width. {advice}",
                RuntimeWarning,
            )
            return
    if few.any():
        thin = list(names[wanted[few]])
        warn(
            f"under these weights {listing(thin)} rest{'s' * (len(thin) == 1)} "
            f"on as few as {rows[few].min():.0f} effective rows of {n:,}. At tau = {tau:g} "
            f"intervals then cover too seldom, and tests reject too often. {advice}",
            RuntimeWarning,
        )


def _needed(method: str, tau: float, n: int) -> float:
    if method == "cluster" and 0.25 <= tau <= 0.75:
        return 0.0
    rows = _ROWS_OF.get(method, _ROWS) / (4.0 * tau * (1.0 - tau))
    # R's kernel gives a row a window that shrinks with its weight, and with n.
    return max(rows, 0.5 * n ** (2 / 3)) if method == "ker" else rows


def _power(weights: Floats, residuals: Floats) -> float:
    """The power of the weight with which weight × |error| grows: 1 for survey weights.

    It is 0 if the weights seem to be those that even out the spread, under which all methods hold.
    """
    logs, sizes = np.log(weights), np.log(weights * np.abs(residuals))
    if len(logs) < 3 or np.ptp(logs) < 1e-9:
        return 1.0
    logs -= logs.mean()
    slope, error = logs @ sizes / (logs @ logs), sizes.std() / np.linalg.norm(logs)
    if abs(slope - 1.0) < 2.0 * error and slope > 0.5:
        return 1.0
    return 0.0 if slope < min(0.5, 2.5 * error) else float(min(slope, 2.0))


def _without_many_dummies(x: Floats) -> Ints:
    factor, columns = largest_factor(x).columns, np.arange(x.shape[1])
    return columns if len(factor) < MANY_COLUMNS else np.setdiff1d(columns, factor)

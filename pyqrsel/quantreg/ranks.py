"""`ranks`: regression ranks from the dual process of a model."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pyqrsel._errors import InputError, RDifferenceWarning, warn
from pyqrsel._types import Floats
from pyqrsel.inference.adaptive_kernel import as_number
from pyqrsel.inference.rank_scores import Score, integrated_ranks, score_function
from pyqrsel.quantreg.array_fit import ArrayFit
from pyqrsel.quantreg.formula_fit import RqFit
from pyqrsel.quantreg.path import QuantilePath
from pyqrsel.quantreg.problem import LinearProblem


@dataclass(frozen=True, eq=False)
class Ranks:
    """What `ranks` returns: a rank for each row, and `A2`, the variance of the score function."""

    ranks: Any
    A2: float


def ranks(v: Any, score: str = "wilcoxon", tau: float = 0.5, trim: Any = None) -> Ranks:
    """The regression ranks bᵢ = −∫ φ(t) daᵢ(t) of a model, as quantreg's `ranks`.

    Parameters
    ----------
    v
        A path or a fit, without a penalty. Only its model counts: the rank scores a(t) are traced
        from 0 to 1. A row of zero weight gets the rank 0.
    score
        φ: "wilcoxon", "normal", "sign", "tau", "interquartile", "normalscale", "halfnormalscale"
        or "lehmann".
    tau
        The level of `score="tau"`.
    trim
        For "wilcoxon": integrate over (trim, 1 − trim), or between two levels.
    """
    if not isinstance(v, QuantilePath | RqFit | ArrayFit):
        raise InputError(f"ranks takes a result of rq or rq_path, not a {type(v).__name__}")
    require_plain(v, "ranks")
    if not 0.0 < (tau := as_number(tau, "tau")) < 1.0:
        raise InputError(f"tau must lie strictly between 0 and 1, not {tau:g}")
    function, problem = read_score(score, tau, trim), v._problem
    values = np.zeros(len(problem.y))
    kept = slice(None) if problem.weights is None else problem.weights > 0.0
    values[kept] = integrated_ranks(*scaled_rows(problem), function)
    by_row = values if isinstance(v, ArrayFit) else v._design.restore(values)
    return Ranks(by_row, function.variance)


def read_score(score: str, tau: float, trim: Any) -> Score:
    function = score_function(score, tau, trim)
    if trim is not None:
        warn(
            "R's trimmed ranks differ: it ignores a single trim, and misplaces the ends of a pair",
            RDifferenceWarning,
        )
    return function


def require_plain(fit: Any, caller: str) -> None:
    if fit._problem.l1 is not None and fit._problem.l1.any():
        raise InputError(f"{caller} is not defined for penalized fits")
    if getattr(fit, "method", None) in ("fnc", "sfnc"):
        raise InputError(f"{caller} is not defined for fits under constraints")
    if not isinstance(fit._problem.x, np.ndarray):
        raise InputError(f"{caller} needs a dense design")


def scaled_rows(problem: LinearProblem) -> tuple[Floats, Floats]:
    """The same problem without weights: each row of positive weight, times that weight."""
    x, y, weights = problem.x, problem.y, problem.weights
    if weights is None:
        return x, y
    return (x * weights[:, None])[weights > 0.0], (y * weights)[weights > 0.0]

"""`method="conquer"`: the check loss, smoothed by a kernel."""

import math
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from pyqrsel._errors import InputError, RDifferenceWarning, warn
from pyqrsel.quantreg.array_fit import ArrayFit
from pyqrsel.quantreg.methods.exact import result
from pyqrsel.quantreg.problem import LinearProblem, listing


def fit_conquer(
    problem: LinearProblem,
    taus: Sequence[float],
    kernel: str = "Gaussian",
    h: Any = 0.0,
    ci: Any = False,
) -> list[ArrayFit]:
    from pyqrsel.solvers.smoothed.kernels import KERNELS
    from pyqrsel.solvers.smoothed.newton import SmoothedSolver

    if not isinstance(kernel, str) or kernel not in KERNELS:
        raise InputError(f"kernel must be one of {listing(list(KERNELS))}, not {kernel!r}")
    if not (isinstance(h, Real) and math.isfinite(h)):
        raise InputError(f"h must be a finite number, or 0 for the default, not {h!r}")
    if ci not in (False, "none"):
        raise InputError("ci must be False: intervals come from summary()")
    h = float(h) if float(h) > 0.0 else _default_bandwidth(problem)
    solver = problem.hand_to(SmoothedSolver, KERNELS[kernel], h)
    if not (problem.x[:, 0] == 1.0).all():
        message = "the design is fitted as given, while R puts an intercept in its first column"
        warn(message, RDifferenceWarning)
    problem = replace(problem, smoothing=(kernel, h))
    return [result("conquer", problem, tau, *solver.solve(tau)) for tau in taus]


def _default_bandwidth(problem: LinearProblem) -> float:
    """In the units of y, whatever they are. R does not count the first column."""
    n = len(problem.y) if problem.weights is None else np.count_nonzero(problem.weights)
    return float(max(((math.log(n) + problem.x.shape[1] - 1) / n) ** 0.4, 0.05))

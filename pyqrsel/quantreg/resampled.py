"""The resampling behind `summary(se="boot" | "BLB" | "extreme")`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pyqrsel._errors import InputError
from pyqrsel._types import Floats
from pyqrsel.inference.r_stream import RRandom
from pyqrsel.quantreg.problem import LinearProblem

if TYPE_CHECKING:
    from pyqrsel.design import Design


@dataclass(frozen=True, eq=False)
class Resampled:
    """What `summary` needs from a resampling method."""

    values: Floats  # (p,)
    errors: Floats  # (p,)
    covariance: Floats | None = None
    draws: Floats | None = None  # (R, p)
    U: Any = None
    interval: Floats | None = None  # (p, 2)


def resample(
    se: str,
    problem: LinearProblem,
    design: "Design | None",
    coefficients: Floats,
    tau: float,
    stream: RRandom,
    **options: Any,
) -> Resampled:
    count, rows = options.pop("R", 200), options.pop("U", None)
    if se != "boot" or options.pop("bsmethod", "xy") != "xy" or options:
        raise InputError("only the xy bootstrap is available")
    x, y, n = problem.x, problem.y, len(problem.y)
    if problem.weights is not None:
        x, y = x * problem.weights[:, None], y * problem.weights
    if rows is None:
        rows = stream.sample(n, n * count, replace=True).reshape(count, n).T
    fits = [LinearProblem(x[i], y[i]).simplex().solve(tau).coefficients for i in rows.T - 1]
    covariance = np.atleast_2d(np.cov(fits, rowvar=False))
    return Resampled(coefficients, np.sqrt(covariance.diagonal()), covariance, np.array(fits), rows)

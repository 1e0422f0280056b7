"""Bootstrap intervals for the fits that need their own: the lasso's, and the smoothed one.

No row has the weight zero.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from numbers import Real

import numpy as np

from pyqrsel.core.checks import whole_number
from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats
from pyqrsel.inference.noise import residual_scale
from pyqrsel.inference.resampling import wild
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.r_random.stream import RRandom


def lasso_bootstrap(
    problem: LinearProblem,
    estimate: Floats,
    tau: float,
    stream: RRandom,
    alpha: float,
    R: int,
    threshold: float | None,
    n_jobs: int | None,
) -> tuple[Floats, Floats]:
    """Basic intervals and draws of Wang, Van Keilegom and Maidman's (2018) wild bootstrap.

    The lasso gives zeros a random sign, so the draws are made around a fit in which they are 0:
    the unpenalized one, less the coefficients up to `threshold` in standardized size.
    """
    assert problem.l1 is not None
    x, y, l1 = problem.x, problem.y, problem.l1
    n = len(y)
    if threshold is None:
        threshold = n ** (-1 / 3)
    elif not (isinstance(threshold, Real) and 0.0 <= float(threshold) < np.inf):
        raise InputError(f"threshold must be a finite number, 0 or more, not {threshold!r}")
    multipliers = wild.multipliers(
        "two_point", tau, (whole_number(R, "R", 2), n), _generator(stream)
    )

    simplex, usable = problem.simplex(), np.isfinite(l1)
    wide = usable.sum() >= n
    plain = estimate if wide else simplex.solve(tau, np.where(usable, 0.0, np.inf)).coefficients
    pilot = simplex.solve(0.5, np.where((estimate != 0.0) | (l1 == 0.0), 0.0, np.inf)).coefficients
    unit, constant = _noise(x, y, pilot), np.ptp(x, axis=0) == 0.0
    large = np.abs(plain) * x.std(axis=0, ddof=1) > threshold * unit
    centre = np.where(large | constant | (l1 == 0.0), plain, 0.0)
    if len(intercept := np.flatnonzero(constant & (l1 == 0.0))):
        # Dropping a column that is not centred must not move the fit as a whole.
        centre[intercept[0]] += x.mean(axis=0) @ (plain - centre) / x[0, intercept[0]]
    draws = wild.draws(partial(_lasso, problem, tau), x @ centre, y, multipliers, n_jobs, False)
    return wild.basic_interval(estimate, centre, draws, 1.0 - alpha), draws


def smoothed_bootstrap(
    problem: LinearProblem,
    estimate: Floats,
    tau: float,
    stream: RRandom,
    alpha: float,
    R: int,
) -> tuple[Floats, Floats]:
    """Percentile intervals and draws of He, Pan, Tan and Zhou's multiplier bootstrap."""
    from pyqrsel.solvers.smoothed.kernels import KERNELS
    from pyqrsel.solvers.smoothed.newton import SmoothedSolver

    assert problem.smoothing is not None
    kernel, h = problem.smoothing
    rng, draws = _generator(stream), np.empty((whole_number(R, "R", 2), len(estimate)))
    weights = np.ones(len(problem.y)) if problem.weights is None else problem.weights
    for draw in draws:
        weighted = replace(problem, weights=weights * rng.exponential(size=len(weights)))
        draw[:] = weighted.hand_to(SmoothedSolver, KERNELS[kernel], h).solve(tau)[0]
    return np.quantile(draws, [alpha / 2, 1.0 - alpha / 2], axis=0).T, draws


def _noise(x: Floats, y: Floats, pilot: Floats) -> float:
    """The unit of the threshold, as in `rq_pen`: about 1.3 σ for normal errors."""
    sizes = np.abs(y - x @ pilot)
    sizes = sizes[sizes > 1e-12 * (np.abs(x) @ np.abs(pilot))]
    if len(sizes) < 2:
        raise InputError(
            "too few rows for inference: the selected columns fit nearly every row exactly. "
            "Raise lambda_"
        )
    return wild.THRESHOLD_UNIT * residual_scale(sizes)


def _lasso(problem: LinearProblem, tau: float) -> Callable[[Floats], Floats]:
    simplex = problem.simplex()

    def fit(y: Floats) -> Floats:
        simplex.set_response(y)
        return simplex.solve(tau, problem.l1).coefficients

    return fit


def _generator(stream: RRandom) -> np.random.Generator:
    """R has no such draws to reproduce, so the stream only seeds a faster one."""
    return np.random.default_rng((stream.runif(4) * 2**32).astype(np.uint32))

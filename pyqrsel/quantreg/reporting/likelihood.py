"""The asymmetric Laplace likelihood of a fit, information criteria, and the pseudo R²."""

from numbers import Real

import numpy as np

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats, Ints
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.solvers.loss import check_loss


def log_likelihood(tau: float | Floats, rho: float | Floats, n: int) -> Floats:
    """n·(log τ(1 − τ) − 1 − log σ), at the scale σ = Σρτ / n that maximises it."""
    with np.errstate(divide="ignore"):
        return np.asarray(n * (np.log(tau * (1.0 - tau)) - 1.0 - np.log(rho / n)))


def information_criterion(likelihood: Floats, df: int | Ints, k: float, n: int) -> Floats:
    """k ≤ 0 stands for log n."""
    return np.asarray(-2.0 * likelihood + (k if finite(k, "k") > 0 else np.log(n)) * df)


def finite(value: object, name: str) -> float:
    if not (isinstance(value, Real) and np.isfinite(float(value))):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    return float(value)


def pseudo_r2(problem: LinearProblem, beta: Floats, tau: float) -> float:
    """Koenker and Machado's (1999) R1: the share of the loss saved over the best constant."""
    y = problem.y
    weights = np.ones(len(y)) if problem.weights is None else problem.weights
    order = np.argsort(y)
    shares = np.cumsum(weights[order])
    constant = y[order[np.searchsorted(shares, tau * shares[-1])]]
    loss, least = (check_loss(y - fit, tau) @ weights for fit in (problem.x @ beta, constant))
    return float(1.0 - loss / least) if least > 0.0 else np.nan

"""`rq.fit` and its relatives: quantile regression on a design matrix."""

from typing import Any

from pyqrsel.design.arrays import as_matrix, as_vector, as_weights
from pyqrsel.quantreg.levels import read_tau
from pyqrsel.quantreg.methods import fit_levels, path_penalty
from pyqrsel.quantreg.problem import LinearProblem


def rq_fit(x: Any, y: Any, tau: Any = 0.5, method: str = "br", **method_args: Any) -> Any:
    """Quantile regression of `y` (n,) on the whole design `x` (n, p). No intercept is added.

    `tau`, `method` and `method_args` are as in `rq`. Returns an `ArrayFit`, or a `QuantilePath`
    for one τ outside [0, 1].
    """
    return rq_wfit(x, y, tau, None, method, **method_args)


def rq_wfit(
    x: Any, y: Any, tau: Any = 0.5, weights: Any = None, method: str = "br", **method_args: Any
) -> Any:
    """`rq_fit` with non-negative row weights: it minimises Σ weights·ρτ(y − xβ)."""
    levels = read_tau(tau)
    if levels is None or any(hasattr(given, "iloc") for given in (x, y, weights)):
        from pyqrsel.design import from_arrays  # plain arrays do without pandas

        design = from_arrays(x, y, weights)
        problem = LinearProblem(design.x, design.y, design.weights, None, _names(x, design.columns))
    else:
        matrix = as_matrix(x)
        n = len(matrix)
        problem = LinearProblem(matrix, as_vector(y, "y", n), as_weights(weights, n))
    if levels is None:
        from pyqrsel.quantreg.path import trace

        return trace(design, (0.0, 1.0), path_penalty(problem, method, method_args))
    return fit_levels(problem, levels, method, method_args)


def _names(x: Any, columns: tuple[str, ...]) -> tuple[str, ...] | None:
    """The columns, when they are x's own labels and not ones made up for it."""
    return columns if tuple(map(str, getattr(x, "columns", ()))) == columns else None


def rq_fit_br(x: Any, y: Any, tau: Any = 0.5) -> Any:
    """`rq_fit` with `method="br"`."""
    return rq_fit(x, y, tau)


def rq_fit_lasso(x: Any, y: Any, tau: Any = 0.5, lambda_: Any = None, *, seed: Any = None) -> Any:
    """`rq_fit` with `method="lasso"`."""
    return rq_fit(x, y, tau, "lasso", lambda_=lambda_, seed=seed)

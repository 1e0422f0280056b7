"""`rq.fit` and its relatives: quantile regression on a design matrix."""

from __future__ import annotations

from functools import partial
from typing import (
    TYPE_CHECKING,
    Any,
    Literal,
    Unpack,
    overload,
)

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import (
    ArrayLike,
    Floats,
    Levels,
    MatrixLike,
)
from pyqrsel.design.arrays import as_matrix, as_sparse, as_vector, as_weights, is_sparse
from pyqrsel.design.foreign import to_pandas
from pyqrsel.quantreg.common.array_fit import ArrayFit
from pyqrsel.quantreg.common.levels import read_tau
from pyqrsel.quantreg.common.options import (
    FitArgs,
    Method,
    MethodArgs,
)
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.quantreg.distributed import is_dask
from pyqrsel.quantreg.linear.dispatch import fit_levels, path_penalty
from pyqrsel.r_random.stream import Seed

if TYPE_CHECKING:
    from pyqrsel.quantreg.linear.path import QuantilePath


@overload
def rq_fit(
    x: MatrixLike,
    y: ArrayLike,
    tau: Literal[-1],
    method: Method = "br",
    **method_args: Unpack[FitArgs],
) -> QuantilePath: ...
@overload
def rq_fit(
    x: MatrixLike,
    y: ArrayLike,
    tau: float = 0.5,
    method: Method = "br",
    **method_args: Unpack[FitArgs],
) -> ArrayFit[float]: ...
@overload
def rq_fit(
    x: MatrixLike, y: ArrayLike, tau: Levels, method: Method = "br", **method_args: Unpack[FitArgs]
) -> ArrayFit[Floats]: ...
def rq_fit(
    x: MatrixLike,
    y: ArrayLike,
    tau: float | Levels = 0.5,
    method: Method = "br",
    **method_args: Unpack[FitArgs],
) -> ArrayFit | QuantilePath:
    """Quantile regression of `y` (n,) on the whole design `x` (n, p). No intercept is added.

    `tau`, `method` and `method_args` are as in `rq`. Returns an `ArrayFit`, or a `QuantilePath`
    for `tau=-1` or any other number outside `[0, 1]`. For "sfn" and "sfnc", `x` may be a
    scipy.sparse matrix. The exact fit leaves the rows of a large Dask array on its workers.
    """
    if "weights" in method_args:
        raise InputError("rq_fit takes no weights, as in R: use rq_wfit(x, y, tau, weights)")
    return fit_arrays(x, y, tau, method, **method_args)


@overload
def rq_wfit(
    x: MatrixLike,
    y: ArrayLike,
    tau: Literal[-1],
    weights: ArrayLike | None = None,
    method: Method = "br",
    *,
    n_jobs: int | None = None,
    **method_args: Unpack[MethodArgs],
) -> QuantilePath: ...
@overload
def rq_wfit(
    x: MatrixLike,
    y: ArrayLike,
    tau: float = 0.5,
    weights: ArrayLike | None = None,
    method: Method = "br",
    *,
    n_jobs: int | None = None,
    **method_args: Unpack[MethodArgs],
) -> ArrayFit[float]: ...
@overload
def rq_wfit(
    x: MatrixLike,
    y: ArrayLike,
    tau: Levels,
    weights: ArrayLike | None = None,
    method: Method = "br",
    *,
    n_jobs: int | None = None,
    **method_args: Unpack[MethodArgs],
) -> ArrayFit[Floats]: ...
def rq_wfit(
    x: MatrixLike,
    y: ArrayLike,
    tau: float | Levels = 0.5,
    weights: ArrayLike | None = None,
    method: Method = "br",
    *,
    n_jobs: int | None = None,
    **method_args: Unpack[MethodArgs],
) -> ArrayFit | QuantilePath:
    """`rq_fit` with non-negative row weights: it minimises Σ weights·ρτ(y − xβ)."""
    return fit_arrays(x, y, tau, method, weights=weights, n_jobs=n_jobs, **method_args)


def fit_arrays(
    x: MatrixLike,
    y: ArrayLike,
    tau: float | Levels,
    method: Method,
    *,
    weights: ArrayLike | None = None,
    n_jobs: int | None = None,
    **method_args: Unpack[MethodArgs],
) -> Any:
    """The work of every `rq_fit` function. Their own signatures say which result `tau` gives."""
    levels = read_tau(tau)
    if is_dask(x) or is_dask(y) or is_dask(weights):
        from pyqrsel.quantreg.linear.dask_array import fit_collections

        again = partial(fit_arrays, tau=tau, method=method, n_jobs=n_jobs, **method_args)
        given = {"x": x, "y": y, "weights": weights}
        return fit_collections(given, levels, method, method_args, again)
    if is_sparse(x):
        problem = _sparse_problem(x, y, weights, method)
    else:
        problem = array_problem(x, y, weights)
    if levels is None:
        from pyqrsel.design import from_arrays
        from pyqrsel.quantreg.linear.path import trace

        l1 = path_penalty(problem, method, method_args)
        return trace(from_arrays(x, y, weights), (0.0, 1.0), l1)
    return fit_levels(problem, levels, method, method_args, n_jobs)


def array_problem(x: Any, y: Any, weights: Any) -> LinearProblem:
    """The checked arrays. Plain ones are not copied, and do without pandas."""
    if (
        hasattr(x, "columns")
        or hasattr(x, "iloc")
        or hasattr(y, "iloc")
        or hasattr(weights, "iloc")
    ):
        from pyqrsel.design import from_arrays

        design = from_arrays(x, y, weights)
        return LinearProblem(design.x, design.y, design.weights, None, _names(x, design.columns))
    matrix = as_matrix(x)
    n = len(matrix)
    return LinearProblem(matrix, as_vector(y, "y", n), as_weights(weights, n))


def _sparse_problem(x: Any, y: Any, weights: Any, method: str) -> LinearProblem:
    if method not in ("sfn", "sfnc"):
        raise InputError("x is a scipy.sparse matrix: use method='sfn' or 'sfnc', or x.toarray()")
    matrix = as_sparse(x, "x")
    n = matrix.shape[0]
    return LinearProblem(matrix, as_vector(y, "y", n), as_weights(weights, n))


def _names(x: Any, columns: tuple[str, ...]) -> tuple[str, ...] | None:
    """The columns, when they are x's own labels and not ones made up for it."""
    return columns if tuple(map(str, getattr(to_pandas(x), "columns", ()))) == columns else None


@overload
def rq_fit_br(
    x: ArrayLike,
    y: ArrayLike,
    tau: Literal[-1],
    alpha: float = 0.1,
    ci: bool = False,
    iid: bool = True,
    interp: bool = True,
    tcrit: bool = True,
) -> QuantilePath: ...
@overload
def rq_fit_br(
    x: ArrayLike,
    y: ArrayLike,
    tau: float = 0.5,
    alpha: float = 0.1,
    ci: bool = False,
    iid: bool = True,
    interp: bool = True,
    tcrit: bool = True,
) -> ArrayFit[float]: ...
@overload
def rq_fit_br(
    x: ArrayLike,
    y: ArrayLike,
    tau: Levels,
    alpha: float = 0.1,
    ci: bool = False,
    iid: bool = True,
    interp: bool = True,
    tcrit: bool = True,
) -> ArrayFit[Floats]: ...
def rq_fit_br(
    x: ArrayLike,
    y: ArrayLike,
    tau: float | Levels = 0.5,
    alpha: float = 0.1,
    ci: bool = False,
    iid: bool = True,
    interp: bool = True,
    tcrit: bool = True,
) -> ArrayFit | QuantilePath:
    """`rq_fit` with `method="br"`. With `ci`, the result's `ci` holds the rank intervals."""
    return fit_arrays(x, y, tau, "br", alpha=alpha, ci=ci, iid=iid, interp=interp, tcrit=tcrit)


@overload
def rq_fit_lasso(
    x: ArrayLike,
    y: ArrayLike,
    tau: Literal[-1],
    lambda_: ArrayLike | None = None,
    *,
    seed: Seed = None,
) -> QuantilePath: ...
@overload
def rq_fit_lasso(
    x: ArrayLike,
    y: ArrayLike,
    tau: float = 0.5,
    lambda_: ArrayLike | None = None,
    *,
    seed: Seed = None,
) -> ArrayFit[float]: ...
@overload
def rq_fit_lasso(
    x: ArrayLike, y: ArrayLike, tau: Levels, lambda_: ArrayLike | None = None, *, seed: Seed = None
) -> ArrayFit[Floats]: ...
def rq_fit_lasso(
    x: ArrayLike,
    y: ArrayLike,
    tau: float | Levels = 0.5,
    lambda_: ArrayLike | None = None,
    *,
    seed: Seed = None,
) -> ArrayFit | QuantilePath:
    """`rq_fit` with `method="lasso"`."""
    return fit_arrays(x, y, tau, "lasso", lambda_=lambda_, seed=seed)

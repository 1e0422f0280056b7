"""From the name of a method and its arguments to its fits."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from math import inf
from typing import Any, cast, get_args

from pyqrsel.core.checks import listing, one_of
from pyqrsel.core.errors import InputError, NonUniqueWarning, warn
from pyqrsel.core.types import Floats
from pyqrsel.design.arrays import is_sparse
from pyqrsel.design.language import limits
from pyqrsel.quantreg.common.array_fit import ArrayFit, stack
from pyqrsel.quantreg.common.options import (
    Method,
)
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.quantreg.methods.constrained import fit_fnc, fit_sfn, fit_sfnc, fit_sparse
from pyqrsel.quantreg.methods.exact import fit_exact
from pyqrsel.quantreg.methods.penalized import fit_lasso, fit_scad, lasso_l1
from pyqrsel.quantreg.methods.runs import fit_in_runs
from pyqrsel.quantreg.methods.smoothed import fit_conquer
from pyqrsel.quantreg.uncertainty.small_groups import warn_of_small_groups


@dataclass(frozen=True)
class _Method:
    """`fit` takes a problem, levels and its own arguments. `tuning` steers R's solver only."""

    fit: Callable[..., list[ArrayFit[float]]]
    tuning: tuple[str, ...] = ()

    @cached_property
    def own(self) -> list[str]:
        return list(inspect.signature(self.fit).parameters)[2:]


def _fit_br(
    problem: LinearProblem,
    taus: Sequence[float],
    alpha: float = 0.1,
    ci: bool = False,
    iid: bool = True,
    interp: bool = True,
    tcrit: bool = True,
) -> list[ArrayFit[float]]:
    fits = fit_exact("br", problem, taus)
    if not ci:
        return fits
    # It loads scipy, which a plain fit does without.
    from pyqrsel.quantreg.uncertainty.standard_errors import rank_intervals
    from pyqrsel.quantreg.uncertainty.uneven_weights import warn_of_weights

    for fit in fits:
        warn_of_weights(problem, fit.coefficients, fit.tau, "rank" if iid else "nid")
    return [
        replace(
            fit, ci=rank_intervals(problem, fit.coefficients, fit.tau, alpha, iid, interp, tcrit)
        )
        for fit in fits
    ]


_METHODS: dict[str, _Method] = {
    "br": _Method(_fit_br),
    "fn": _Method(partial(fit_exact, "fn"), ("rhs", "beta", "eps")),
    "fnb": _Method(partial(fit_exact, "fnb"), ("rhs", "beta", "eps")),
    "pfn": _Method(partial(fit_exact, "pfn"), ("Mm_factor", "max_bad_fixups", "eps")),
    "pfnb": _Method(partial(fit_exact, "pfnb"), ("m0", "eps")),
    "qfnb": _Method(partial(fit_exact, "qfnb")),
    "ppro": _Method(partial(fit_exact, "ppro"), ("Mm_factor", "eps")),
    "fnc": _Method(fit_fnc, ("beta", "eps")),
    "sfn": _Method(fit_sfn, ("rhs", "control")),
    "sfnc": _Method(fit_sfnc, ("rhs", "control")),
    "conquer": _Method(fit_conquer, ("tol", "iteMax", "alpha", "B")),
    "lasso": _Method(fit_lasso, ("beta", "eps")),
    "scad": _Method(fit_scad, ("beta", "eps")),
}

#: The names of the exact fit, which the sparse solver can give as well.
_PLAIN = ("br", "fn", "fnb", "pfn", "pfnb", "qfnb", "ppro")


def sparse_from(method: str, arguments: Mapping[str, Any]) -> float:
    """The cells from which a formula's design with many levels is sparse for this method."""
    if method in ("sfn", "sfnc"):
        return 0
    return limits.LARGE if method in _PLAIN and not arguments.get("ci") else inf


def own_arguments(method: str, arguments: Mapping[str, Any]) -> Mapping[str, Any]:
    """Check a method's name and arguments, and return those that affect its answer."""
    one_of(method, "method", get_args(Method))
    if not arguments:
        return arguments
    own = _METHODS[method].own
    known = [*own, *_METHODS[method].tuning]
    if unknown := [name for name in arguments if name not in known]:
        takes = f"takes {listing(known)}" if known else "takes none of its own"
        raise InputError(f"unknown argument {unknown[0]!r}: method {method!r} {takes}")
    if arguments.get("rhs") is not None:
        raise InputError("rhs must be None: another right-hand side for the dual is not supported")
    return {name: value for name, value in arguments.items() if name in own}


def fit_levels(
    problem: LinearProblem,
    tau: float | Floats,
    method: str,
    arguments: Mapping[str, Any],
    n_jobs: int | None = None,
) -> ArrayFit:
    own = own_arguments(method, arguments)
    job = partial(_METHODS[method].fit, **own)
    if method in _PLAIN and is_sparse(problem.x):
        job = partial(fit_sparse, cast(Method, method))
    if isinstance(tau, float):
        fits = job(problem, [tau])
    elif method == "lasso":  # its default λ takes its draws from one stream, level after level
        fits = job(problem, tau.tolist())
    else:
        fits = fit_in_runs(job, problem, tau, n_jobs)
    if tied := [f"{fit.tau:g}" for fit in fits if fit.unique is False]:
        message = f"the solution at tau = {', '.join(tied)} is not unique: others fit equally well"
        warn(message, NonUniqueWarning)
    if method not in ("lasso", "scad"):  # a penalty on the dummies is a remedy for small groups
        warn_of_small_groups(problem, [fit.tau for fit in fits])
    return fits[0] if isinstance(tau, float) else stack(fits)


def path_penalty(
    problem: LinearProblem, method: str, arguments: Mapping[str, Any]
) -> Floats | None:
    """The l1 that a method stands for when the whole path is asked for."""
    own_arguments(method, arguments)
    if method == "br":
        return None
    if method != "lasso":
        raise InputError(f"method {method!r} fits single levels; the path is for 'br' and 'lasso'")
    if arguments.get("lambda_") is None:
        raise InputError("the lasso path needs lambda_, since the default depends on the level")
    return lasso_l1(problem, arguments["lambda_"])

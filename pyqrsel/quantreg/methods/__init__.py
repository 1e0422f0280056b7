"""The fitting methods behind `rq` and `rq_fit`."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain
from typing import Any

import numpy as np

from pyqrsel._errors import InputError, NonUniqueWarning, warn
from pyqrsel._parallel import parallel_map
from pyqrsel._types import Floats
from pyqrsel.quantreg.array_fit import ArrayFit, stack
from pyqrsel.quantreg.methods.constrained import fit_fnc, fit_sfn, fit_sfnc
from pyqrsel.quantreg.methods.exact import fit_br, fit_exact
from pyqrsel.quantreg.methods.penalized import fit_lasso, fit_scad, lasso_l1
from pyqrsel.quantreg.methods.smoothed import fit_conquer
from pyqrsel.quantreg.problem import LinearProblem, listing


@dataclass(frozen=True)
class _Method:
    """`fit` takes a problem, levels and its own arguments. `tuning` steers R's solver only."""

    fit: Callable[..., list[ArrayFit]]
    tuning: tuple[str, ...] = ()

    @cached_property
    def own(self) -> list[str]:
        return list(inspect.signature(self.fit).parameters)[2:]


_METHODS = {
    "br": _Method(fit_br),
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


def own_arguments(method: str, arguments: Mapping[str, Any]) -> Mapping[str, Any]:
    """Check a method's name and arguments, and return those that affect its answer."""
    if not isinstance(method, str) or method not in _METHODS:
        names = listing(list(_METHODS), len(_METHODS))
        raise InputError(f"method must be one of {names}, not {method!r}")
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
    if isinstance(tau, float):
        fits = _METHODS[method].fit(problem, [tau], **own)
    else:
        # The lasso's default λ takes its draws from one stream, level after level.
        runs = [tau.tolist()] if method == "lasso" else _runs(tau, len(problem.y))
        job = partial(_METHODS[method].fit, problem, **own)
        fits = list(chain.from_iterable(parallel_map(job, runs, n_jobs)))
    if tied := [f"{fit.tau:g}" for fit in fits if fit.unique is False]:
        message = f"the solution at tau = {', '.join(tied)} is not unique: others fit equally well"
        warn(message, NonUniqueWarning)
    return fits[0] if isinstance(tau, float) else stack(fits)


def _runs(taus: Floats, n: int) -> list[list[float]]:
    """The levels that share a warm solver. They do not depend on the number of workers."""
    apart = np.flatnonzero((np.diff(taus) > 0.06) & (n > 20_000)) + 1
    return [
        part[first : first + 25].tolist()
        for part in np.split(taus, apart)
        for first in range(0, len(part), 25)
    ]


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

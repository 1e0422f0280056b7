"""Run the call behind a fit in R, and compare."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np

from pyqrsel.core.errors import InputError
from pyqrsel.core.progress import watched
from pyqrsel.quantreg.additive.result import RqssFit
from pyqrsel.quantreg.censored.base import CensoredFit
from pyqrsel.quantreg.linear.dispatch import own_arguments
from pyqrsel.quantreg.nonlinear.result import NlrqFit
from pyqrsel.r.bridge.session import Session
from pyqrsel.r.judging.answers import answer
from pyqrsel.r.judging.judge import judge
from pyqrsel.r.judging.models import additive, censored, nonlinear
from pyqrsel.r.judging.penalized import compare_with_rqpen
from pyqrsel.r.judging.result import Comparison, worst
from pyqrsel.selection.penalized.result import PenalizedSelection

if TYPE_CHECKING:
    from pyqrsel.quantreg.common.array_fit import ArrayFit
    from pyqrsel.quantreg.linear.composite import CompositeFit
    from pyqrsel.quantreg.linear.path import QuantilePath
    from pyqrsel.quantreg.linear.result import RqFit

# The dual path has more than n² entries, so it is compared only up to this n.
_LARGEST_DUAL_PATH = 1000
_MODELS: dict[type, Any] = {RqssFit: additive, CensoredFit: censored, NlrqFit: nonlinear}


@watched
def compare(
    fit: RqFit
    | ArrayFit
    | CompositeFit
    | QuantilePath
    | PenalizedSelection
    | RqssFit
    | CensoredFit
    | NlrqFit,
    session: Session | None = None,
) -> Comparison:
    """Run the same call in R, and report whether the answers agree.

    A formula is run in R on the data, so the design is checked as well; the data must not have
    been changed since the fit. A penalized path goes to R as augmented rows.

    A result of `rq_pen` is compared with rqPen at the chosen λ, by the exact objective at both
    answers. It raises `InputError` for a model that rqPen does not have.

    Parameters
    ----------
    fit
        A result of `rq`, `rq_fit`, `rq_wfit`, `rq_path`, an `rq_fit_<method>`, `rq_pen`, `rqss`,
        `crq` or `nlrq`.
    session
        The R to use. Without one, R is started for this call, which takes a second or two.
    """
    if not (hasattr(fit, "_problem") or isinstance(fit, (PenalizedSelection, *_MODELS))):
        raise InputError(
            f"compare takes a pyqrsel fit or path, or a result of rq_pen, not {type(fit).__name__}."
        )
    if session is None:
        with Session() as own:
            return compare(fit, own)
    if isinstance(fit, PenalizedSelection):
        comparison = compare_with_rqpen(fit, session)
        return replace(comparison, source=f"live {describe_versions(session.versions('rqPen'))}")
    if getattr(fit, "method", None) == "scad":
        raise InputError("R's method='scad' is not SCAD, so there is nothing to compare with.")
    source = f"live {describe_versions(session.versions('quantreg'))}"
    if isinstance(fit, RqssFit | CensoredFit | NlrqFit):
        module = next(module for kind, module in _MODELS.items() if isinstance(fit, kind))
        return replace(module.compare_fit(fit, session), source=source)
    dsol = len(fit._problem.y) <= _LARGEST_DUAL_PATH
    comparisons = [judge(part, answer(session, *_call_behind(part), dsol)) for part in _parts(fit)]
    return replace(worst(comparisons), source=source)


def describe_versions(versions: Mapping[str, str]) -> str:
    """For example "R 4.2.2, quantreg 5.94"."""
    return ", ".join(f"{name} {number}" for name, number in versions.items() if name != "rpy2")


def _parts(fit: Any) -> list[Any]:
    """The fit, or each of its levels if they have different penalties, as simulated ones do."""
    penalties = np.asarray(getattr(fit, "lambda_", None))
    if penalties.ndim < 2 or (penalties == penalties[:, :1]).all():
        return [fit]
    by_level = ("tau", "rho", "coefficients", "residuals")
    return [
        SimpleNamespace(
            **{name: np.asarray(getattr(fit, name))[..., k] for name in by_level},
            **{name: getattr(fit, name) for name in ("unique", "method", "_call")},
            _problem=replace(fit._problem, l1=penalty / 2),
        )
        for k, penalty in enumerate(penalties.T)
    ]


def _call_behind(fit: Any) -> tuple[str, dict[str, Any]]:
    problem = fit._problem
    options: dict[str, Any] = dict(zip("Rr", problem.constraints or (), strict=False))
    if hasattr(fit, "taus"):
        levels = {"taus": fit.taus, "weights": fit.weights}
        return "rq_fit_hogg", {"x": problem.x, "y": problem.y, **levels, **options}
    call = fit._call
    arrays = {"x": problem.x, "y": problem.y, "weights": problem.weights}
    is_path = hasattr(fit, "breakpoints")
    if is_path and (call is None or problem.l1 is not None):
        return "rq_path", {**arrays, "tau_range": fit.tau_range, "l1": problem.l1}
    if call is None:
        method = fit.method
        options |= dict(zip(("kernel", "h"), problem.smoothing or (), strict=False))
    else:
        # The caller's tolerances would only stop R short of its answer.
        method, options = call.method, dict(own_arguments(call.method, call.method_args))
    if options.get("h") == "auto":
        options["h"] = problem.smoothing[1]
    if method == "lasso" and options.get("lambda_") is None:
        # R gets the λ that we used and does not simulate its own. Its penalty is λ/2.
        l1 = np.zeros(problem.x.shape[1]) if problem.l1 is None else problem.l1
        options = {"lambda_": 2 * l1}
    options.pop("seed", None)
    options |= {"tau": -1 if is_path else fit.tau, "method": method}
    if call is None:
        return "rq_fit", arrays | options
    model = ("formula", "data", "subset", "weights", "na_action", "contrasts")
    return "rq", {name: getattr(call, name) for name in model} | options

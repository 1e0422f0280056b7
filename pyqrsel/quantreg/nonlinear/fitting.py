"""The fit at one level: check the starts, choose among them on a sample, and descend."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pyqrsel.core.checks import as_fraction, listing, whole_number
from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats
from pyqrsel.design.language.table import row_label
from pyqrsel.quantreg.nonlinear.models.function import FunctionCurve, check_jacobian
from pyqrsel.quantreg.nonlinear.models.tape import Tape
from pyqrsel.quantreg.nonlinear.problem import Problem, Sample
from pyqrsel.solvers.loss import check_loss
from pyqrsel.solvers.nonlinear.descent import Settings
from pyqrsel.solvers.nonlinear.objective import Curve, Objective
from pyqrsel.solvers.nonlinear.search import finish, minimize

#: These tune R's interior point method and line search, which are not used here.
_WITHOUT_EFFECT = ("k", "InitialStepSize", "big", "beta")
#: A formula is first fitted to this many rows for each parameter, if that is a small part of them.
_PILOT, _SMALL_PART = 250, 0.25


@dataclass(frozen=True, eq=False)
class LevelFit:
    tau: float
    theta: Floats
    start: Floats
    converged: bool
    unidentified: tuple[str, ...]
    iterations: int
    at_limit: bool

    def notes(self) -> list[str]:
        """What is wrong with it."""
        where, found = f"at tau = {self.tau:g}", []
        if self.at_limit and not self.converged:
            found.append(
                f"The fit {where} has not converged in {self.iterations} iterations. A parameter "
                "may be running off to infinity: try other start values, or raise maxiter."
            )
        elif not self.converged:
            found.append(
                f"The fit {where} has not converged: no step lowers the objective, and yet the "
                "point fails the test of optimality. A parameter may be running off to infinity or "
                "to the edge of the model's domain, or the model may have jumps or large "
                "rounding errors."
            )
        if self.unidentified:
            found.append(
                f"The fit {where} does not identify {listing(self.unidentified)}: at the answer, a "
                "change has no effect, or one that other parameters can undo. Simplify the model, "
                "or try other start values."
            )
        return found


def read_control(control: object) -> Settings:
    if control is None:
        return Settings()
    known = ("maxiter", "eps", *_WITHOUT_EFFECT)
    if not isinstance(control, Mapping):
        raise InputError(f"control must be a dict with any of {listing(known)}")
    if unknown := [name for name in control if name not in known]:
        raise InputError(f"control has {unknown[0]!r}, which is not one of {listing(known)}")
    return Settings(
        whole_number(control.get("maxiter", Settings.maxiter), "maxiter", least=0),
        as_fraction(control.get("eps", Settings.tolerance), "eps"),
    )


def fit_level(problem: Problem, tau: float, settings: Settings, trace: bool) -> LevelFit:
    sample, labels = problem.sample, problem.model.parameters.labels
    count = len(sample.y) if sample.weights is None else np.count_nonzero(sample.weights)
    if count < len(labels):
        raise InputError(f"the model has {len(labels)} parameters, but only {count} rows count")
    curve = problem.rows.curve(tau)
    starts = _usable(problem.starts(tau), curve, sample, labels)
    objective = Objective(curve, sample.y, sample.weights, tau)
    if trace:
        watch = partial(_print_step, problem.rows.curve(tau), sample, tau)
        watch(starts[0])
    near = _pilot(problem, tau, starts, settings)
    settings = replace(settings, watch=watch) if trace else settings
    found = None if near is None else finish(objective, near[0], settings, near[1])
    if found is None or not found.is_sound:
        found = minimize(objective, starts, settings)
    if isinstance(curve, FunctionCurve):
        check_jacobian(curve, found.point.theta, labels)
    return LevelFit(
        tau,
        found.point.theta,
        starts[0],
        found.converged,
        tuple(label for label, free in zip(labels, found.free, strict=True) if not free),
        found.iterations,
        found.iterations >= settings.maxiter,
    )


def _pilot(
    problem: Problem, tau: float, starts: list[Floats], settings: Settings
) -> tuple[Floats, float] | None:
    """The fit to a sample, and its likely error in typical residuals.

    A Python function always gets all rows, because it need not treat them one by one.
    """
    y, weights, p = problem.sample.y, problem.sample.weights, len(starts[0])
    rows = np.arange(len(y)) if weights is None else np.flatnonzero(weights)
    size = int(_PILOT * p / max(min(10.0 * min(tau, 1.0 - tau), 1.0), 1e-3))
    if not isinstance(problem.rows, Tape) or size > _SMALL_PART * len(rows):
        return None
    # One row from each of equal stretches suits sorted data and periodic data alike.
    shares = (np.arange(size) + np.random.RandomState(0).random_sample(size)) / size
    rows = rows[(shares * len(rows)).astype(np.int64)]
    curve = problem.rows.take(rows).curve(tau)
    objective = Objective(curve, y[rows], None if weights is None else weights[rows], tau)
    found = minimize(objective, starts, settings)
    return (found.point.theta, 4.0 / size**0.5) if found.is_sound else None


def _usable(
    starts: list[Floats], curve: Curve, sample: Sample, labels: tuple[str, ...]
) -> list[Floats]:
    faults = [_fault(start, curve, sample, labels) for start in starts]
    if all(faults):
        values = ", ".join(
            f"{n} = {v:.6g}" for n, v in list(zip(labels, starts[0], strict=True))[:8]
        )
        raise InputError(f"{faults[0]} at the start ({values}): change start, or that row")
    return [start for start, fault in zip(starts, faults, strict=True) if not fault]


def _fault(start: Floats, curve: Curve, sample: Sample, labels: tuple[str, ...]) -> str:
    counts = True if sample.weights is None else sample.weights > 0.0
    values = curve.values(start)
    if (wrong := ~np.isfinite(values) & counts).any():
        first, more = int(wrong.argmax()), np.count_nonzero(wrong) - 1
        where = row_label(sample.index, first) + f" and {more} more" * bool(more)
        return f"the model is not finite ({values[first]}) in {where}"
    if (wrong := ~np.isfinite(curve.jacobian(start).T) & counts).any():
        j, first = divmod(int(wrong.argmax()), len(values))
        where = row_label(sample.index, first)
        return f"the slope of the model in {labels[j]!r} is not finite in {where}"
    return ""


def _print_step(curve: Curve, sample: Sample, tau: float, theta: Floats) -> None:
    losses = check_loss(sample.y - curve.values(theta), tau)
    total = np.nansum(losses if sample.weights is None else losses * sample.weights)
    print(f"tau = {tau:g}  {total:.10g} : {' '.join(f'{value:.7g}' for value in theta)}")

"""Tuning one parameter of a method that fits a finite set of levels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from pyqrsel._errors import ConvergenceWarning, SolverError, warn
from pyqrsel._parallel import with_progress
from pyqrsel._types import Floats, Ints
from pyqrsel.selection.holdout import cross_validate
from pyqrsel.selection.sample import Sample
from pyqrsel.selection.setting import Setting
from pyqrsel.selection.tuning import Candidates, size_cap
from pyqrsel.solvers.loss import check_loss


@dataclass(frozen=True, eq=False)
class LevelFit:
    """The fit at one value of the parameter, in working units."""

    columns: Ints  # the free columns, and any other that is not zero
    values: Floats  # (levels, len(columns))
    converged: bool = True

    @classmethod
    def of(cls, beta: Floats, sample: Sample, converged: bool = True) -> "LevelFit":
        columns = np.flatnonzero(beta.any(axis=0) | sample.free)
        return cls(columns, beta[:, columns], converged)

    def dense(self, p: int) -> Floats:
        beta = np.zeros((len(self.values), p))
        beta[:, self.columns] = self.values
        return beta

    def support(self, sample: Sample) -> Ints:
        return self.columns[sample.candidates[self.columns]]

    def losses(self, sample: Sample, taus: Floats) -> Floats:
        """The mean check loss at each level."""
        p = sample.x.shape[1]
        few = 16 * len(self.columns) < p  # gathering columns costs more than multiplying by zeros
        residuals = sample.y - (
            self.values @ sample.x[:, self.columns].T if few else self.dense(p) @ sample.x.T
        )
        return check_loss(residuals, taus[:, None]) @ sample.row_weights / sample.n


class Fitter(Protocol):
    """A method on one sample. It is asked for its fits from the largest value down."""

    def grid(self) -> Floats:
        """Decreasing values, from one that selects nothing."""

    def at(self, value: float, /) -> LevelFit | None:
        """None when the method has no solution at that value."""


#: (fit, its loss at each level in the units of the response) to an information criterion
Criterion = Callable[[LevelFit, Floats], float]


@dataclass(frozen=True, eq=False)
class Tuned:
    taus: Floats
    select: str
    fits: Sequence[LevelFit]
    candidates: Candidates
    chosen: int


def tune(
    method: Callable[[Sample], Fitter],
    setting: Setting,
    taus: Floats,
    select: str,
    criterion: Criterion | None,
    *,
    one_se: bool = False,
    level_weights: Floats | None = None,
    name: str = "lambda",
) -> Tuned:
    """Fit the candidates and choose one: on a validation sample, by `criterion`, or else by CV."""
    sample, given, y_scale = setting.sample, setting.given, setting.scaling.y_scale
    shares = (
        np.full(len(taus), 1 / len(taus))
        if level_weights is None
        else level_weights / level_weights.sum()
    )
    held_out = setting.validation is not None or criterion is None
    cap = size_cap(setting.max_size, sample, held_out)
    values, fits = _fit_candidates(method(sample), setting, cap, name)
    losses = y_scale * np.array([fit.losses(sample, taus) for fit in fits])

    error = None
    if setting.validation is not None:
        select, other = "validation", setting.validation
        scores = y_scale * np.array([fit.losses(other, taus) @ shares for fit in fits])
    elif criterion is not None:
        scores = np.array([criterion(fit, loss) for fit, loss in zip(fits, losses, strict=True)])
    elif len(values) == 1:
        scores = np.full(1, np.nan)
    else:
        score = partial(_held_out_losses, method, values, taus, shares)
        mean, error = cross_validate(
            score, sample, setting.folds(), setting.n_jobs, setting.progress
        )
        scores, error = y_scale * mean, y_scale * error

    supports = [fit.support(sample) for fit in fits]
    candidates = Candidates(values, supports, losses @ shares, scores, error)
    chosen = candidates.best(cap, one_se)
    candidates.warn_at_edge(chosen, sample, given is not None, name)
    if setting.max_size is None and not held_out:
        candidates.warn_at_cap(chosen, cap)
    if stuck := [
        f"{value:.4g}" for value, fit in zip(values, fits, strict=True) if not fit.converged
    ]:
        message = f"the reweighting did not converge at {name} = {', '.join(stuck)}: raise max_iter"
        warn(message, ConvergenceWarning)
    return Tuned(taus, select, fits, candidates, chosen)


def _fit_candidates(
    fitter: Fitter, setting: Setting, cap: int, name: str
) -> tuple[Floats, list[LevelFit]]:
    """A built grid ends with the first model that is too large."""
    given, fits = setting.given, list[LevelFit]()
    values = fitter.grid() if given is None else given
    for value in with_progress(values, len(values), name, setting.progress):
        fit = fitter.at(value)
        if fit is None:
            if given is not None or not fits:
                raise SolverError(f"the program is infeasible at {name} = {value:g}: raise {name}")
            break
        fits.append(fit)
        if given is None and len(fit.support(setting.sample)) > cap:
            break
    return values[: len(fits)], fits


def _held_out_losses(
    method: Callable[[Sample], Fitter],
    values: Floats,
    taus: Floats,
    shares: Floats,
    training: Sample,
    held_out: Sample,
) -> Floats:
    fits = map(method(training).at, values)
    return np.array([np.inf if f is None else f.losses(held_out, taus) @ shares for f in fits])

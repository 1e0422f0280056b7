"""`summary`: choose the method of inference, and run it at each level."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pyqrsel._errors import InputError, RDifferenceWarning, warn
from pyqrsel._types import Floats
from pyqrsel.design import Design
from pyqrsel.inference.r_stream import RRandom, as_stream
from pyqrsel.quantreg.array_fit import ArrayFit
from pyqrsel.quantreg.method_bootstraps import lasso_bootstrap, smoothed_bootstrap
from pyqrsel.quantreg.problem import LinearProblem, listing
from pyqrsel.quantreg.resampled import resample
from pyqrsel.quantreg.standard_errors import (
    Level,
    as_flag,
    as_fraction,
    check_rows,
    rank_table,
    refit,
    unweighted,
)
from pyqrsel.quantreg.summary import RqSummaries, RqSummary, wald_table

_ASYMPTOTIC = ("iid", "nid", "ker")
_RESAMPLED = ("boot", "BLB", "extreme")
_MOST_ROWS_FOR_RANK = 1000
_INTERVAL_COLUMNS = ["coefficients", "lower bd", "upper bd"]
_STEP_COLUMNS = ["coefficients", "lower bound", "Lower Bound", "upper bd", "Upper Bound"]
_TIED = "Rows tie in the rank test. It is inverted exactly here, and R's ends may differ."


def summarize(
    fit: ArrayFit,
    design: Design,
    heading: str,
    data_index: pd.Index | None,
    se: Any,
    covariance: Any,
    hs: Any,
    seed: Any,
    options: Mapping[str, Any],
) -> RqSummary | RqSummaries:
    covariance, hs = as_flag(covariance, "covariance"), as_flag(hs, "hs")
    se, problem = _choose(fit, se, covariance), fit._problem
    if fit.method != "lasso":
        check_rows(_rows(problem), problem.x.shape[1])
    if _rows(problem) < len(problem.y) and se in ("rank", *_ASYMPTOTIC):
        warn("rows of weight zero are left out here, while R counts them", RDifferenceWarning)
    job = _Job(fit.method, design, data_index, heading, se, covariance, hs, as_stream(seed))
    taus = np.atleast_1d(fit.tau).tolist()
    coefficients = fit.coefficients.reshape(-1, len(taus))
    summaries = []
    for k, tau in enumerate(taus):
        if fit.lambda_ is not None:
            problem = replace(problem, l1=fit.lambda_.reshape(-1, len(taus))[:, k] / 2)
        summaries.append(job.run(problem, coefficients[:, k].copy(), tau, dict(options)))
    return RqSummaries(summaries) if np.ndim(fit.tau) else summaries[0]


def _rows(problem: LinearProblem) -> int:
    return len(problem.y) if problem.weights is None else int(np.count_nonzero(problem.weights))


def _choose(fit: ArrayFit, se: Any, covariance: bool) -> str:
    """The method asked for, or R's default, if it makes sense for this fit."""
    if fit._problem.constraints is not None:
        raise InputError(
            f"method {fit.method!r} has no summary: standard errors and the bootstrap are not "
            "valid where a constraint may bind. Summarize the fit without constraints"
        )
    if fit.method == "scad":
        raise InputError(
            "method 'scad' has no summary: fit the selected columns without a penalty, or use "
            "method='lasso', which has a bootstrap"
        )
    default = "nid" if covariance or _rows(fit._problem) > _MOST_ROWS_FOR_RANK else "rank"
    known: tuple[str, ...] = ("rank", *_ASYMPTOTIC, *_RESAMPLED)
    if fit.method == "lasso":
        default, known = "boot", ("boot",)
    elif fit.method == "conquer":
        default, known = "conquer", ("conquer", *_ASYMPTOTIC)
    if se is not None and (not isinstance(se, str) or se not in known):
        choice = listing(known) if len(known) == 1 else f"one of {listing(known)}"
        raise InputError(f"for method {fit.method!r}, se must be {choice}, not {se!r}")
    if se == "rank" and covariance:
        raise InputError("se='rank' gives intervals and no covariance: try se='nid'")
    return str(se or default)


@dataclass(frozen=True, eq=False)
class _Job:
    """What the levels share. Each method returns the fields of its summary."""

    method: str
    design: Design
    data_index: pd.Index | None
    heading: str
    se: str
    covariance: bool
    hs: bool
    stream: RRandom

    def run(
        self, problem: LinearProblem, beta: Floats, tau: float, options: dict[str, Any]
    ) -> RqSummary:
        penalized = self.method == "lasso"
        rdf = _rows(problem) - int(np.count_nonzero(beta) if penalized else len(beta))
        if penalized or self.se == "conquer":
            fields = self._own_bootstrap(problem, beta, tau, options)
        elif self.se in _RESAMPLED:
            fields = self._resampled(problem, beta, tau, rdf, options)
        else:
            method = "br" if self.method == "conquer" else self.method
            level = Level(unweighted(problem), beta, tau, method)
            compute = self._rank if self.se == "rank" else self._asymptotic
            fields = compute(level, rdf, options)
        return RqSummary(
            tau=tau, rdf=rdf, se=self.se, _heading=self.heading, _problem=problem, **fields
        )

    def _rank(self, level: Level, rdf: int, options: dict[str, Any]) -> dict[str, Any]:
        self._allow(options, "alpha", "iid", "interp", "tcrit")
        given = {"alpha": 0.1, "iid": True, "interp": True, "tcrit": True, **options}
        if level.method != "br":  # as in R, and because the walk needs an exact optimum
            level = Level(level.problem, refit(level.problem, [level.tau])[:, 0], level.tau)
        found = level.rank_intervals(given["alpha"], given["iid"], given["tcrit"])
        table = rank_table(level.coefficients, found, given["interp"])
        columns = _INTERVAL_COLUMNS if given["interp"] else _STEP_COLUMNS
        notes = [_TIED] if found.tied else []
        if np.isinf(table).any():
            notes.append("An infinite end means too few rows for the test to reject on that side.")
        return {
            "coefficients": self._table(table, columns),
            "alpha": float(given["alpha"]),
            "_ends": table[:, [1, -1]],
            "_notes": tuple(notes),
        }

    def _asymptotic(self, level: Level, rdf: int, options: dict[str, Any]) -> dict[str, Any]:
        self._allow(options)
        found = level.covariance(self.se, self.hs)
        errors = np.sqrt(found.cov.diagonal())
        return {
            "coefficients": wald_table(level.coefficients, errors, rdf, self.design.columns),
            "scale": found.scale,
            **{name: self._table(getattr(found, name)) for name in ("cov", "Hinv", "J")},
        }

    def _resampled(
        self, problem: LinearProblem, beta: Floats, tau: float, rdf: int, options: dict[str, Any]
    ) -> dict[str, Any]:
        found = resample(
            self.se, problem, self.design, beta, tau, self.stream, self.data_index, **options
        )
        fields = {"cov": self._table(found.covariance), "B": found.draws}
        if found.interval is None:
            table = wald_table(found.values, found.errors, rdf, self.design.columns)
            return {**fields, "coefficients": table, "U": found.U if self.covariance else None}
        values = np.column_stack([beta, found.values, found.interval])
        table = self._table(values, ["coef", "BCcoef", "ciL", "ciU"])
        alpha = options.get("alpha") or 0.1
        return {**fields, "coefficients": table, "alpha": alpha, "_ends": found.interval}

    def _own_bootstrap(
        self, problem: LinearProblem, beta: Floats, tau: float, options: dict[str, Any]
    ) -> dict[str, Any]:
        if self.method == "lasso":
            self._allow(options, "alpha", "R", "threshold", "n_jobs")
            alpha = as_fraction(options.pop("alpha", 0.1), "alpha")
            ends, draws = lasso_bootstrap(problem, beta, tau, self.stream, alpha, **options)
        else:
            self._allow(options, "alpha", "R")
            alpha = as_fraction(options.pop("alpha", 0.05), "alpha")
            ends, draws = smoothed_bootstrap(problem, beta, tau, self.stream, alpha, **options)
        return {
            "coefficients": self._table(np.column_stack([beta, ends]), _INTERVAL_COLUMNS),
            "cov": self._table(np.atleast_2d(np.cov(draws.T))) if self.covariance else None,
            "alpha": alpha,
            "B": draws,
            "_ends": ends,
        }

    def _allow(self, options: Mapping[str, Any], *known: str) -> None:
        if unknown := [name for name in options if name not in known]:
            takes = f"takes {listing(known)}" if known else "takes none of its own"
            raise InputError(f"unknown argument {unknown[0]!r}: se={self.se!r} {takes}")

    def _table(self, values: Floats | None, columns: list[str] | None = None) -> Any:
        names = list(self.design.columns)
        return None if values is None else pd.DataFrame(values, names, columns or names)

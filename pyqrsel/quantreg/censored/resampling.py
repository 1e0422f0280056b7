"""Inference for a censored process, from its refits on resamples."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TypedDict

import numpy as np
import pandas as pd
from scipy.special import ndtr

from pyqrsel.core.checks import whole_number
from pyqrsel.core.errors import warn
from pyqrsel.core.types import Floats, Ints
from pyqrsel.inference.resampling.censored import BMethod, quartile_interval, scheme
from pyqrsel.quantreg.censored.processes import Estimator, right_censored
from pyqrsel.quantreg.censored.response import CensoredDesign
from pyqrsel.quantreg.censored.summary import (
    CrqSummaries,
    CrqSummary,
    question_missing,
    summary_table,
)
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.quantreg.results.specification import question_clusters
from pyqrsel.quantreg.uncertainty.boot_rq import read_plan
from pyqrsel.quantreg.uncertainty.uneven_weights import TRIM, warn_of_weights
from pyqrsel.r_random.stream import Seed, as_stream
from pyqrsel.solvers.censored.process import Sample
from pyqrsel.solvers.simplex.collinearity import AliasedColumns

__all__ = ["BMethod", "ProcessSpecification", "ResamplingOptions", "resampled_summaries"]


class ResamplingOptions(TypedDict, total=False):
    R: int
    bmethod: BMethod
    mboot: int | None
    seed: Seed
    n_jobs: int | None


def resampled_summaries(
    data: CensoredDesign,
    estimator: Estimator,
    estimates: pd.DataFrame,
    alpha: float,
    covariance: bool,
    heading: str,
    options: ResamplingOptions,
) -> CrqSummaries:
    """`estimates` are terms by levels. As in R, the refits use the default grid."""
    sample, taus, names = right_censored(data), estimates.columns.to_numpy(float), estimates.index
    law, inflation = scheme(options["bmethod"], len(sample.y), len(names), options["mboot"])
    count = whole_number(options["R"], "R", 2)
    plan = read_plan(count, as_stream(options["seed"]), None, options["n_jobs"])
    refit = partial(_refits, Estimator(estimator.method, None, estimator.side), sample, taus)
    draws = plan.run(law, refit)[0].reshape(count, len(names), len(taus))
    found = []
    for k, tau in enumerate(taus.tolist()):
        values, replicates = estimates.iloc[:, k].to_numpy(), draws[:, :, k].copy()
        usable = replicates[~np.isnan(replicates[:, 0])]
        if len(usable) < 2 or np.isnan(values[0]):
            usable = np.full((2, len(names)), np.nan)
        errors, ends = quartile_interval(values, usable, inflation, alpha)
        spread = inflation * np.atleast_2d(np.cov(usable, rowvar=False))
        table = summary_table(values, ends, errors, ndtr, names)
        found.append(
            CrqSummary(
                coefficients=table,
                tau=tau,
                alpha=alpha,
                cov=pd.DataFrame(spread, names, names) if covariance else None,
                B=replicates,
                bmethod=options["bmethod"],
                _heading=heading,
                _nobs=len(sample.y),
            )
        )
    _caution(fitted := [summary for summary in found if summary.params.notna().all()], sample)
    problem = LinearProblem(data.design.x, data.response, data.design.weights, names=tuple(names))
    for summary in fitted:
        warn_of_weights(problem, summary.params.to_numpy(), summary.tau, "censored", TRIM)
    return CrqSummaries(found)


@dataclass(frozen=True, eq=False)
class ProcessSpecification:
    estimator: Estimator
    sample: Sample
    taus: Floats
    names: tuple[str, ...]

    def refits(self, factors: Floats) -> Floats:
        fits = _refits(self.estimator, self.sample, self.taus, factors)
        return fits.reshape(len(factors), -1, len(self.taus)).transpose(0, 2, 1)

    def caution(self, clusters: Ints | None) -> None:
        question_clusters(self.sample.x, self.sample.weights, clusters, self.names)


def _refits(estimator: Estimator, sample: Sample, taus: Floats, factors: Floats) -> Floats:
    """The coefficients under each row of `factors` for the weights; NaN where there are none."""
    fits = np.full((len(factors), sample.x.shape[1], len(taus)), np.nan)
    for fit, factor in zip(fits, factors, strict=True):
        rows = np.flatnonzero(factor)
        if len(rows) >= len(fit):
            try:
                fit[:] = estimator.read(estimator.run(sample.take(rows, factor[rows]), taus), taus)
            except AliasedColumns:  # the resample has lost a rare level
                continue
    return fits.reshape(len(factors), -1)


def _caution(summaries: list[CrqSummary], sample: Sample) -> None:
    question_missing(summaries)
    least = 1e-9 * np.abs(sample.y - np.median(sample.y)).mean() / np.abs(sample.x).max(axis=0)
    if flat := [f"{s.tau:.4g}" for s in summaries if (s.bse <= least).any()]:
        warn(
            f"a standard error is zero at tau = {', '.join(flat)}, because half of the resamples "
            "agree, as they do on tied times. Do not rely on its test: try bmethod='xy-pair'",
            UserWarning,
        )

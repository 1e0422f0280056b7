"""Standard errors from a bootstrap of the model linearized at the fit, as in R."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pyqrsel.core.checks import listing
from pyqrsel.core.errors import ConvergenceWarning, InputError, warn
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.quantreg.nonlinear.fitting import LevelFit
from pyqrsel.quantreg.nonlinear.problem import Problem
from pyqrsel.quantreg.reporting.summary_result import RqSummary, wald_table
from pyqrsel.quantreg.uncertainty.cautions import are_many_ties, warn_of_clusters
from pyqrsel.quantreg.uncertainty.clusters import cluster_codes, used_codes
from pyqrsel.quantreg.uncertainty.resampled import resample
from pyqrsel.quantreg.uncertainty.uneven_weights import method_name, warn_of_weights
from pyqrsel.r_random.stream import RRandom


def linearized(problem: Problem, fit: LevelFit) -> LinearProblem:
    """The residuals on the Jacobian, for the rows of positive weight."""
    if fit.unidentified:
        raise InputError(
            f"the fit at tau = {fit.tau:g} does not identify {listing(fit.unidentified)}, so it "
            "has no standard errors"
        )
    if not fit.converged:
        message = f"the fit at tau = {fit.tau:g} has not converged, so its summary may mislead"
        warn(message, ConvergenceWarning)
    sample, labels = problem.sample, problem.model.parameters.labels
    curve, weights = problem.rows.curve(fit.tau), sample.weights
    rows = np.arange(len(sample.y)) if weights is None else np.flatnonzero(weights)
    residuals, slopes = (sample.y - curve.values(fit.theta))[rows], curve.jacobian(fit.theta)[rows]
    return LinearProblem(
        slopes, residuals, None if weights is None else weights[rows], None, labels
    )


def summarize(
    problem: Problem, fit: LevelFit, heading: str, stream: RRandom, options: Mapping[str, Any]
) -> RqSummary:
    """`options` are those of `boot_rq`. The draws are steps from the estimate, as R's are."""
    linear, sample = linearized(problem, fit), problem.sample
    rows = np.arange(len(sample.y)) if sample.weights is None else np.flatnonzero(sample.weights)
    residuals, labels = linear.y, linear.columns
    options, clusters = dict(options), None
    if options.get("cluster") is not None:
        codes = used_codes(cluster_codes(options["cluster"], len(sample.y)), sample.weights)
        options["cluster"], clusters = codes, int(codes.max()) + 1
        warn_of_clusters(linear, codes, sandwich=False)
    found = resample("boot", linear, fit.theta, fit.tau, stream, **options)
    warn_of_weights(linear, np.zeros(len(labels)), fit.tau, method_name("boot", options))
    on_fit = np.count_nonzero(np.abs(residuals) <= 1e-12 * np.abs(sample.y[rows]))
    if are_many_ties(int(on_fit), len(rows), len(labels)):
        warn(
            f"{on_fit} of {len(rows)} rows lie on the fit at tau = {fit.tau:g}. The bootstrap "
            "assumes a continuous response, and can be far too small or too large",
            RuntimeWarning,
        )
    rdf = len(rows) - len(labels)
    return RqSummary(
        coefficients=wald_table(fit.theta, found.errors, rdf, labels),
        tau=fit.tau,
        rdf=rdf,
        se="boot",
        cov=pd.DataFrame(found.covariance, list(labels), list(labels)),
        B=found.draws,
        clusters=clusters,
        _notes=tuple(fit.notes()),
        _heading=heading,
        _problem=None,
        _nobs=len(rows),
    )

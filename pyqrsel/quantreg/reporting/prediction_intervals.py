"""Confidence intervals for a conditional quantile x'β(τ)."""

import numpy as np
from scipy.special import stdtrit

from pyqrsel.core.errors import InputError, warn
from pyqrsel.core.types import Floats
from pyqrsel.design.arrays import densified, is_sparse
from pyqrsel.quantreg.reporting.summary_result import RqSummary, require_covered
from pyqrsel.quantreg.uncertainty.standard_errors import refit

COLUMNS = ("fit", "lower", "higher")
#: Levels are fitted in runs of this many, since each fit holds its residuals.
_RUN = 32


def confidence_limits(summary: RqSummary, x: Floats, type: str, level: float) -> Floats:
    """(m, 3): the fit and its limits at the rows of x. A row with NaN gives NaN."""
    if is_sparse(x):
        needed = np.flatnonzero(np.ones(x.shape[0]) @ abs(x) > 0.0)
        require_covered(needed, summary._covered(), list(summary.params.index), "the interval")
        x = densified(x, "intervals at so many rows")
    limits = np.full((len(x), 3), np.nan)
    known = ~np.isnan(x).any(axis=1)
    x = x[known]
    limits[known, 0] = fit = x @ summary.params.to_numpy()
    if type == "percentile":
        limits[known, 1:] = _percentile(summary, x, level)
    elif type == "direct":
        limits[known, 1:] = _direct(summary, x, _half_width(summary, x, level))
    else:
        limits[known, 1:] = fit[:, None] + np.outer(_half_width(summary, x, level), [-1.0, 1.0])
    return limits


def _half_width(summary: RqSummary, x: Floats, level: float) -> Floats:
    if summary.cov is None:
        raise InputError(f"se={summary.se!r} gives no covariance: try se='nid' or se='boot'")
    cov = summary.cov.to_numpy()
    x = x if len(cov) == x.shape[1] else x[:, summary._covered()]
    variance = ((x @ cov) * x).sum(axis=1)
    if (variance < 1e-12 * (np.abs(x) @ np.sqrt(cov.diagonal())) ** 2).any():
        raise InputError("the variance of a prediction is lost in rounding: centre the columns")
    return np.asarray(stdtrit(summary.rdf, (1.0 + level) / 2) * np.sqrt(variance))


def _percentile(summary: RqSummary, x: Floats, level: float) -> Floats:
    if summary.B is None:
        raise InputError(f"type='percentile' needs draws, so se='boot', not se={summary.se!r}")
    draws = summary.B[~np.isnan(summary.B).any(axis=1)]
    if len(draws) < 2:
        raise InputError("fewer than 2 resamples determine every coefficient: raise R")
    blocks = np.array_split(x, 1 + len(x) * len(draws) // 2**22)
    ends = [(1.0 - level) / 2, (1.0 + level) / 2]
    return np.vstack([np.quantile(block @ draws.T, ends, axis=1).T for block in blocks])


def _direct(summary: RqSummary, x: Floats, half_width: Floats) -> Floats:
    """Zhou and Portnoy (1998): the fits at τ ∓ b, with b the half-width times the density."""
    if summary.scale is None:
        raise InputError(f"type='direct' needs se='nid', 'iid' or 'ker', not se={summary.se!r}")
    if (problem := summary._problem) is None:
        raise InputError("type='direct' needs all rows at once: call compute() on the Dask data")
    n = summary.rdf + x.shape[1]
    # As in R, `scale` is the density of the rows times their weights, and so depends on their unit.
    if not 0.9 < (width := summary.scale / (summary._density or summary.scale)) < 1.25:
        warn(
            f"under these weights the direct interval, like R's, spans {width:.3g} times the right "
            f"range of levels: multiply the weights by {width:.3g}, or use type='none'",
            RuntimeWarning,
        )
    wanted = summary.tau + np.outer(half_width * summary.scale, [-1.0, 1.0])
    reached = np.clip(wanted, 1.0 / n, 1.0 - 1.0 / n)
    if short := np.count_nonzero((wanted != reached).any(axis=1)):
        warn(
            f"at {short} of {len(x)} rows the direct interval needs levels beyond the data, so it "
            "is too short: try type='none' or type='percentile'",
            RuntimeWarning,
        )
    levels, places = np.unique(reached, return_inverse=True)
    beta = np.empty((x.shape[1], len(levels)))
    for first in range(0, len(levels), _RUN):
        beta[:, first : first + _RUN] = refit(problem, levels[first : first + _RUN])
    return np.asarray(np.einsum("ij,jik->ik", x, beta[:, places.reshape(-1, 2)]))

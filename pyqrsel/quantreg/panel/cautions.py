"""Warnings for panels on which a method's assumptions plainly fail.

The constants were set on simulated panels: see docs/evidence/economics.md.
"""

import numpy as np
from scipy.special import ndtri

from pyqrsel.core.checks import listing
from pyqrsel.core.errors import InputError, unheard, warn
from pyqrsel.core.types import Bools, Floats, Ints
from pyqrsel.quantreg.panel.moments import LocationScale, Moments, jackknifed
from pyqrsel.quantreg.panel.reading import Panel
from pyqrsel.quantreg.panel.within import Within
from pyqrsel.quantreg.results.clustered import joint_covariance
from pyqrsel.quantreg.uncertainty.thin_data import dominant_row

#: A bias of this many standard errors brings a 95% interval down to 91%.
_BIAS = 0.58
#: The share of the squared residuals that one row may have.
_DOMINANT = 0.3
#: The chance that the test of the shape warns of a model that is right.
_FALSE_ALARM = 0.001
#: A response is discrete if one value has this share of the rows.
_MASS = 0.1
#: Two methods disagree from this many standard errors.
_APART = 2.5


def warn_of_mass(panel: Panel) -> None:
    y = panel.problem.y
    values, counts = np.unique(y, return_counts=True)
    if counts.max() > max(_MASS * len(y), 5):
        warn(
            f"the response is discrete: {counts.max():,} of {len(y):,} rows have the value "
            f"{values[counts.argmax()]:g}. Every method of rq_panel assumes a continuous response, "
            "so the effects at levels near that value, and their errors, may mislead",
            RuntimeWarning,
        )


def warn_of_dominant_row(panel: Panel, residuals: Floats) -> None:
    """For the methods that start with least squares."""
    if found := dominant_row(panel.design, residuals, panel.problem.positive_weights, _DOMINANT):
        warn(
            f"{found[0]} has {found[1]:.0%} of the squared residuals. This method starts with "
            "least squares, which a miscoded value or very heavy tails throw off at every level: "
            "check that row, or use method='dummies'",
            RuntimeWarning,
        )


def question_moments(panel: Panel, fit: LocationScale) -> None:
    warn_of_dominant_row(panel, fit.location.left)
    if count := np.count_nonzero((fit.scales <= 0.0) & fit.telling):
        warn(
            f"the fitted scale is not positive in {count:,} of {len(fit.scales):,} rows, whose "
            "fitted quantiles therefore cross. A few are usual in a short panel. Many show that "
            "the scale is not linear in the regressors",
            RuntimeWarning,
        )
    _warn_of_shape(panel, fit)


def _warn_of_shape(panel: Panel, fit: LocationScale) -> None:
    """If the model holds, the share of rows below each fit does not move with the regressors."""
    within, statistics = fit.within, []
    for column in within.x.T:
        sums = fit.scores(within.sets[0], within.weights * column)
        statistics.append(np.abs(sums.sum(axis=0)) / (np.linalg.norm(sums, axis=0) + 1e-300))
    failed = np.transpose(statistics) > -ndtri(_FALSE_ALARM / 2 / np.size(statistics))
    if failed.any():
        warn(
            f"{_where(panel, fit.taus, failed)}, the share of rows below the fit changes with the "
            "regressor, so it changes more than the location and the scale. These effects may be "
            "biased: compare method='dummies'",
            RuntimeWarning,
        )


def warn_of_bias(panel: Panel, moments: Moments, at: Ints, errors: Floats) -> None:
    """`errors` are levels by terms, for the levels `at`."""
    whole, n = moments.whole, len(panel.problem.y)
    periods, others = n / panel.sets[0].count, sum(one.count for one in panel.sets[1:]) / n
    serial = _serial(panel, whole.location.left) * np.array(
        [_serial(panel, x) for x in whole.within.x.T]
    )
    if moments.halves is None:
        share = (1.7 + 4.0 * serial) / periods + 1.7 * others
        advice = "Leave the jackknife on" if periods >= 4 else "The jackknife needs four"
    else:
        share = 7.0 / periods**2 + 3.0 * serial / periods + 1.7 * others
        advice = "The jackknife removes most of it, but not all"
    slopes = np.abs(whole.spread.slopes) / (1.0 - min(1.5 / periods, 0.5))
    bias = np.outer((1.0 + np.abs(whole.q[at])) / 2, slopes * share)
    if (failed := (bias > _BIAS * errors) | (periods < 4)).any():
        warn(
            f"the panel is short for its size: {_where(panel, whole.taus[at], failed)}, the bias "
            "may be large beside the standard error, so intervals may cover too seldom. It comes "
            f"from having {periods:.3g} rows a person. {advice}",
            RuntimeWarning,
        )


def _serial(panel: Panel, left: Floats) -> float:
    """The correlation from one period to the next, with what removing the means takes from it."""
    persons, values = panel.codes[0][panel.order], left[panel.order]
    same = persons[1:] == persons[:-1]
    found = (values[1:] * values[:-1]) @ same / (values @ values + 1e-300) / same.mean()
    return float(np.clip(found + (1.0 + abs(found)) * panel.sets[0].count / same.sum(), 0.0, 1.0))


def warn_of_small_groups(panel: Panel, taus: Floats) -> None:
    """For "dummies": the fit passes through a row for each effect, which moves its level."""
    n, count = len(panel.problem.y), sum(one.count for one in panel.sets)
    tails = np.minimum(taus, 1.0 - taus)
    shift = (0.5 - tails) * count / np.sqrt(n * taus * (1.0 - taus))
    if levels := [
        f"{tau:g}" for tau in taus[(shift > 1.5) | (tails * n < count) | (n < 5 * count)]
    ]:
        warn(
            f"{n / panel.sets[0].count:.3g} rows a person are too few for method='dummies' at "
            f"tau = {', '.join(levels)}. The effects can be biased towards those of the median by "
            "more than their standard errors allow",
            RuntimeWarning,
        )


def warn_of_disagreement(
    panel: Panel, within: Within, method: str, taus: Floats, slopes: Floats, errors: Floats
) -> None:
    """With the default method, which lets persons differ in scale. Both are levels by terms."""
    try:
        with unheard():
            other = jackknifed(LocationScale(within, panel.problem.y, taus), panel)
    except InputError:
        return
    variances = np.einsum("ljlj->lj", joint_covariance(other, panel.codes[:1]))
    failed = np.abs(slopes - other.slopes.T) > _APART * np.maximum(errors, np.sqrt(variances))
    if failed.any():
        warn(
            f"method={method!r} disagrees with the default method {_where(panel, taus, failed)}, "
            f"by more than {_APART:g} standard errors. It is biased if persons differ in spread, "
            "or have few rows",
            RuntimeWarning,
        )


def _where(panel: Panel, taus: Floats, failed: Bools) -> str:
    """`failed` is levels by terms."""
    names = [panel.problem.columns[j] for j in np.flatnonzero(failed.any(axis=0))]
    return f"for {listing(names)} at tau = {', '.join(f'{t:g}' for t in taus[failed.any(axis=1)])}"

"""Warnings for data on which a standard error is R's number, and yet misleads."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from pyqrsel.core.checks import listing
from pyqrsel.core.errors import warn
from pyqrsel.core.types import Floats, Ints
from pyqrsel.design.language.limits import MANY_COLUMNS
from pyqrsel.inference.effective import effective_counts
from pyqrsel.quantreg.common.groups import constant_columns, dummies, largest_factor
from pyqrsel.quantreg.common.problem import LinearProblem

#: Rows beyond p that may lie on a fit: this many, or this multiple of √n if that is more. The
#: sampling error of a quantile's rank is about √n / 2.
_FEW_TIES, _TIES_BY_ROOT = 5, 0.5
#: Sandwiches from fewer clusters than this are too small on average.
_FEW_CLUSTERS = 20
#: With fewer effective clusters than this, 95% intervals cover about 91% or less.
_FEW_EFFECTIVE = 10
_BLOCK = 1 << 17


def warn_of_ties(problem: LinearProblem, beta: Floats, tau: float, se: str, method: str) -> None:
    """Every method but the rank test needs the response to have a density at the fit."""
    on_fit, n = rows_on_fit(problem, beta), problem.rows
    if are_many_ties(on_fit, n, len(beta)):
        where = "an ordinary fit's summary" if method in ("lasso", "conquer") else "summary"
        warn(
            f"the response is discrete: {on_fit} of {n} rows lie on the fit at tau = {tau:g}. "
            f"se={se!r} assumes a continuous response, and can be far too small or too large. The "
            f"rank intervals of {where}(se='rank') allow for ties",
            RuntimeWarning,
        )


def rows_on_fit(problem: LinearProblem, beta: Floats) -> int:
    x, y = (used := problem.used()).x, used.y
    step = max(len(y) * _BLOCK // max(x.size, 1), 1) if isinstance(x, np.ndarray) else len(y)
    terms = [abs(x[first : first + step]) @ np.abs(beta) for first in range(0, len(y), step)]
    return int(np.sum(np.abs(y - x @ beta) <= 1e-12 * np.concatenate(terms) + _floor(y)))


def are_many_ties(on_fit: int, n: int, p: int) -> bool:
    return on_fit - p > max(_FEW_TIES, _TIES_BY_ROOT * n**0.5)


def _floor(y: Floats) -> float:
    """For a fit that is zero up to rounding."""
    return 1e-12 * float(np.median(np.abs(y[y != 0.0]))) if y.any() else 0.0


def warn_of_equal_draws(draws: Floats, problem: LinearProblem, names: Sequence[str]) -> None:
    spread = np.nanmax(draws, axis=0) - np.nanmin(draws, axis=0)
    sizes = np.abs(problem.x).max(axis=0)
    unit = np.nanmax(np.abs(draws), axis=0) @ sizes
    if equal := list(compress(names, spread * sizes <= 1e-12 * unit + _floor(problem.y))):
        warn(
            f"every bootstrap draw of {listing(equal)} is the same, because of ties in the "
            "response. So the standard error is 0, and the p-value means nothing",
            RuntimeWarning,
        )


def warn_of_clusters(problem: LinearProblem, codes: Ints, sandwich: bool) -> None:
    count = np.count_nonzero(np.bincount(codes, problem.weights))
    if sandwich and count < _FEW_CLUSTERS:
        warn(
            f"with only {count} clusters these standard errors tend to be too small: se='boot' "
            "with the same cluster does better",
            RuntimeWarning,
        )
    if not sandwich or count >= _FEW_EFFECTIVE:  # else it would name every coefficient, again
        warn_of_few_effective_clusters(problem.x, problem.weights, codes, problem.columns)


def warn_of_few_effective_clusters(
    x: Floats,
    weights: Floats | None,
    codes: Ints,
    names: Sequence[str],
    shown: Ints | None = None,
) -> None:
    """Name the coefficients, of all or those `shown`, that rest on few clusters. `x` may be CSR."""
    weights = np.ones(len(codes)) if weights is None else weights
    if not (kept := weights > 0.0).all():
        x, weights, codes = x[kept], weights[kept], np.unique(codes[kept], return_inverse=True)[1]
    wanted = np.setdiff1d(
        np.arange(len(names)) if shown is None else shown, fixed_effects(x, codes)
    )
    counts = effective_counts(x, weights, codes, wanted)
    if len(few := np.flatnonzero(counts < _FEW_EFFECTIVE - 1e-6)):
        few = few[np.argsort(counts[few].round(6), kind="stable")]
        warn(
            f"few effective clusters: {listing([names[j] for j in wanted[few]])} rest"
            f"{'s' * (len(few) == 1)} on as few as {counts.min():.1f} of the {codes.max() + 1} "
            "clusters, as when few are treated, or a few have most of the rows or the weight. "
            "Clustered intervals then cover too seldom, by the sandwich and by the bootstrap",
            RuntimeWarning,
        )


def fixed_effects(x: Floats, codes: Ints) -> Ints:
    """The clusters' own dummies, and those of any factor nested in them or with very many levels.

    Each rests on one or two clusters by design. So does the intercept, which is then one group's.
    """
    sizes = np.bincount(codes)
    inside = {j: rows for j, rows in dummies(x) if np.ptp(codes[rows]) == 0}
    own = [j for j, rows in inside.items() if len(rows) == sizes[codes[rows[0]]]]
    factor = largest_factor(x).columns.tolist()
    if 2 * len(own) <= len(sizes):  # a treatment of some clusters, not a dummy for each
        own = [j for j in factor if j in inside]
        own *= 2 * len({codes[inside[j][0]] for j in own}) > len(sizes)
    if len(set(factor) - set(own)) >= MANY_COLUMNS:
        own += factor
    return np.union1d(own, constant_columns(x) if own else []).astype(np.int64)

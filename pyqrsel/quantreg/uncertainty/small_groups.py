"""Warnings for groups that are too small for a level, such as the persons of a short panel."""

from collections.abc import Iterable

import numpy as np

from pyqrsel.core.checks import listing
from pyqrsel.core.errors import warn
from pyqrsel.core.types import Ints
from pyqrsel.design.language.limits import MANY_COLUMNS
from pyqrsel.quantreg.common.groups import dummies, largest_factor, span
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.solvers.large.rows import compressed_if_large

#: A fit is in doubt from this many groups that are too small, with this share of the rows.
_GROUPS, _SHARE = 5, 0.2
#: Levels nearer to 0 or 1 ask for the lowest or the highest rows, and get them.
_EXTREME = 1e-5
#: Intervals are in doubt from this bias in τ, in standard errors, or below this mean group size.
_BIAS, _ROWS = 1.5, 5
#: A bootstrap sees too little of a tail in which a coefficient has fewer rows than this.
_IN_THE_TAIL = 2.0


def warn_of_few_rows(problem: LinearProblem, tau: float, shown: Ints | None) -> None:
    """For a dummy that is rarely 1, or rarely 0. `shown` are by default all columns."""
    x, tail = problem.used().x, min(tau, 1.0 - tau)
    if shown is None and len(largest_factor(x).columns) >= MANY_COLUMNS:
        return  # `warn_of_small_groups` speaks of those
    counts = {
        problem.columns[j]: count
        for j, rows in dummies(x)
        if 0 < (count := min(len(rows), problem.rows - len(rows))) < _IN_THE_TAIL / tail
        and (shown is None or j in shown)
    }
    if counts:
        warn(
            f"{listing(list(counts))} rest{'s' * (len(counts) == 1)} on as few as "
            f"{min(counts.values())} rows, which hardly show the quantile at tau = {tau:g}. "
            "Intervals there cover too seldom",
            RuntimeWarning,
        )


def warn_of_small_groups(
    problem: LinearProblem, taus: Iterable[float], inference: bool = False
) -> None:
    """A group of T rows has no quantile beyond 1/T. Intervals fail well before that.

    The fit passes through a row of each of the G groups, which moves its level towards the median
    by about |1/2 − τ|·G/n. The standard error of a level is √(τ(1 − τ)/n).
    """
    n, p = problem.rows, problem.x.shape[1]
    tails = {tau: tail for tau in taus if (tail := min(tau, 1.0 - tau)) > _EXTREME}
    least = min(tails.values(), default=np.inf)
    if p < _GROUPS or not (inference or _SHARE * (n - p) * least < p):
        return
    factor = largest_factor(compressed_if_large(problem.used().x))
    sizes = factor.sizes[factor.sizes > 1]  # a group of one row does not touch the other estimates
    count, n, beyond, biased = len(sizes), int(sizes.sum()), [], []
    for tau, tail in tails.items() if count >= _GROUPS else ():
        small = sizes[sizes * tail < 1.0 - 1e-9]
        if len(small) >= _GROUPS and small.sum() >= _SHARE * n:
            beyond.append(f"{tau:g}")
        elif (0.5 - tail) * count > _BIAS * (n * tau * (1.0 - tau)) ** 0.5 or n < _ROWS * count:
            biased.append(f"{tau:g}")
    for levels, harm in (
        (beyond, "A group of T rows gives the same fit at every tau below 1/T, and at every tau "
         "above 1 − 1/T, so these coefficients are not those of the level"),
        (biased * inference, "The other coefficients can then be biased by more than their "
         "standard errors allow, so intervals cover too seldom"),
    ):  # fmt: skip
        if levels:
            warn(
                f"the groups are too small for tau = {', '.join(levels)}: the dummies "
                f"{span(factor.columns, problem.columns)} stand for {count:,} groups with a median "
                f"of {np.median(sizes):g} rows. {harm}. For a short panel use the default "
                "method of rq_panel",
                RuntimeWarning,
            )

"""`anova`: tests of nested models, and of equal slopes at several levels."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal, get_args

import numpy as np

from pyqrsel.core.checks import as_flag, whole_number
from pyqrsel.core.errors import InputError, RDifferenceWarning, warn
from pyqrsel.core.types import (
    Floats,
    Levels,
    Rows,
)
from pyqrsel.inference.density import DensityError
from pyqrsel.inference.ranks.scores import Score, ScoreName, integrated_ranks, rank_statistic
from pyqrsel.inference.resampling.anowar import anowar
from pyqrsel.inference.wald import equality_statistic, wald_statistic
from pyqrsel.quantreg.common.options import (
    BsMethod,
    WaldSe,
)
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.quantreg.comparing.nesting import require_same_data, restrictions
from pyqrsel.quantreg.comparing.ranks import read_score, require_plain
from pyqrsel.quantreg.linear.result import RqFit
from pyqrsel.quantreg.reporting.anova_result import Anova, as_table
from pyqrsel.quantreg.reporting.wald_tests import Joint, f_test, joint_estimates
from pyqrsel.quantreg.uncertainty.small_groups import warn_of_small_groups
from pyqrsel.quantreg.uncertainty.standard_errors import (
    Level,
    bandwidth_rq,
    check_rows,
    refit,
    unweighted,
)
from pyqrsel.quantreg.uncertainty.uneven_weights import warn_of_weights
from pyqrsel.r_random.stream import RRandom, Seed, as_stream
from pyqrsel.solvers.ties.dual_process import dual_at

Test = Literal["Wald", "rank", "anowar"]


def anova(
    *fits: RqFit,
    test: Test = "Wald",
    joint: bool = True,
    score: ScoreName = "tau",
    se: WaldSe | None = None,
    iid: bool = True,
    R: int = 200,
    trim: float | Levels | None = None,
    seed: Seed = None,
    cluster: Rows | None = None,
    bsmethod: BsMethod | None = None,
    n_jobs: int | None = None,
) -> Anova:
    """Compare results of `rq` on the same rows, as quantreg's `anova`.

    Nested models at one level, in any order, are each tested against the largest. One model at
    several levels, in one fit or several, is tested for equal slopes.

    Parameters
    ----------
    test
        "Wald"; for nested models also "rank" or "anowar".
    joint
        For equal slopes: one test of them all, or a test of each.
    score
        For "rank": the score function; see `ranks`. "tau" is at the level of the fits.
    se
        For "Wald": "nid", "ker", "iid", "boot" or "cluster". None is "nid", or "cluster" if a
        `cluster` is given.
    iid
        For "rank" with `score="tau"`: False allows for error densities that vary by row.
    R
        The number of draws for "anowar" or `se="boot"`.
    trim
        For "rank", as in `ranks`.
    seed
        The seed of the draws.
    cluster
        For "Wald", as in `summary`.
    bsmethod
        For "Wald", as in `summary`. Across levels, a bootstrap uses each resample at all of them.
    n_jobs
        For "Wald": the number of threads of a bootstrap.
    """
    _check_fits(fits)
    joint, iid = as_flag(joint, "joint"), as_flag(iid, "iid")
    if test not in get_args(Test):
        raise InputError(f"test must be 'Wald', 'rank' or 'anowar', not {test!r}")
    given = {"cluster": cluster, "bsmethod": bsmethod, "n_jobs": n_jobs}
    options = {name: value for name, value in given.items() if value is not None}
    if options and test != "Wald":
        raise InputError(f"{next(iter(options))} is for test='Wald', not for test={test!r}")
    estimates = partial(
        joint_estimates, se=se, seed=seed, options=options | ({"R": R} if se == "boot" else {})
    )
    taus = np.hstack([fit.tau for fit in fits])
    if len(taus) < 2:
        raise InputError("anova needs two or more fits, or one fit at several levels")
    if np.ptp(taus) > 1e-12:
        if test != "Wald":
            raise InputError(f"test={test!r} is for nested models at one level of tau")
        _check_levels(fits, taus)
        return _equal_slopes(fits[0], taus, estimates([fit._summarizer() for fit in fits]), joint)

    large, *smaller = sorted(fits, key=lambda fit: -fit._problem.x.shape[1])
    whole, *parts = (fit._problem.dense("anova of nested models") for fit in (large, *smaller))
    problem, tau = unweighted(whole), float(taus[0])
    check_rows(*problem.x.shape)
    nulls = [(unweighted(part), restrictions(whole, part)) for part in parts]
    note = "\n".join(f"Model {k}: {_formula(fit)}" for k, fit in enumerate([large, *smaller], 1))
    if test != "Wald":  # whose summary has these warnings
        name = "anowar" if test == "anowar" else "rank" if iid or score != "tau" else "nid"
        warn_of_small_groups(whole, [tau], inference=True)
        warn_of_weights(whole, large._fit.coefficients.ravel(), tau, name)
    if test == "anowar":
        if large._problem.weights is not None:
            warn("the weights are used here, while R's anowar ignores them", RDifferenceWarning)
        return _anowar(problem, nulls, tau, whole_number(R, "R"), as_stream(seed), note)
    ddf = len(problem.y) - problem.x.shape[1]
    if test == "Wald":
        found = estimates([large._summarizer()])
        beta, ddf = found.beta[0], found.ddf(ddf)
        statistics = [wald_statistic(rows @ beta, found.covariance_of(rows)) for _, rows in nulls]
    else:
        function = read_score(score, tau, trim)
        level = tau if score == "tau" else None
        statistics = [_rank(problem, *null, function, level, iid) for null in nulls]
    tests = zip(statistics, nulls, strict=True)
    return Anova(as_table([f_test(value, len(rows), ddf) for value, (_, rows) in tests]), note)


def _check_fits(fits: Sequence[Any]) -> None:
    if not fits:
        raise InputError("anova needs two or more fits, or one fit at several levels")
    for number, fit in enumerate(fits, 1):
        if not isinstance(fit, RqFit):
            raise InputError(
                f"anova takes results of rq at given levels, but argument {number} is a "
                f"{type(fit).__name__}; options such as test= are given by name"
            )
        require_plain(fit, "anova")
    require_same_data(fits)


def _rank(
    large: LinearProblem,
    small: LinearProblem,
    rows: Floats,
    score: Score,
    tau: float | None,
    iid: bool,
) -> float:
    """`tau` is given for the score of one level, which needs no path."""
    x0, y = small.x, small.y
    added = large.x @ (rows / np.square(large.x).sum(axis=0)).T
    if tau is None:
        # Weighted rows have no intercept to absorb the mean of a score that is not centred.
        ranks = integrated_ranks(x0, y, score) - score.integral(1.0)
        return rank_statistic(x0, added, ranks, score.variance)
    density = None
    if not iid:
        level = Level(small, refit(small, [tau])[:, 0], tau)
        try:
            density = level.local_density(level.residuals(), bandwidth_rq(tau, len(y)), 1 / 2)
        except DensityError as error:
            raise InputError(f"{error}. Try iid=True, or a less extreme tau") from None
    return rank_statistic(x0, added, dual_at(x0, y, tau) - (1.0 - tau), score.variance, density)


def _anowar(
    large: LinearProblem,
    nulls: Sequence[tuple[LinearProblem, Floats]],
    tau: float,
    count: int,
    stream: RRandom,
    note: str,
) -> Anova:
    tests, draws = [], []
    for small, rows in nulls:
        fall, null = anowar(small.x, large.x, large.y, tau, count, stream)
        reached = np.count_nonzero(null >= fall - 1e-9 * np.abs(null).max())
        tests.append(
            (len(rows), len(large.y) - large.x.shape[1], fall, (1 + reached) / (1 + count))
        )
        draws.append(null)
    return Anova(as_table(tests), note, np.array(draws))


def _equal_slopes(fit: RqFit, taus: Floats, found: Joint, joint: bool) -> Anova:
    beta, covariance, tests = found.beta, found.covariance, []
    (m, p), n = beta.shape, len(unweighted(fit._problem).y)
    found.require(np.arange(p))
    for slopes in [slice(1, p)] if joint else [slice(j, j + 1) for j in range(1, p)]:
        statistic = equality_statistic(beta[:, slopes], covariance[:, slopes, :, slopes])
        ndf = beta[1:, slopes].size
        tests.append(f_test(statistic, ndf, found.ddf(n * m - ndf)))
    kind = "Joint Test of Equality of Slopes" if joint else "Tests of Equality of Distinct Slopes"
    note = f"Model: {_formula(fit)}\n{kind}: tau in {{{', '.join(f'{t:g}' for t in taus)}}}"
    return Anova(as_table(tests, None if joint else fit._problem.columns[1:]), note)


def _check_levels(fits: Sequence[RqFit], taus: Floats) -> None:
    design = fits[0]._design
    if not all(_same(fit._design.x, design.x) for fit in fits):
        raise InputError(
            "the fits differ in both model and tau: give nested models at one level, "
            "or one model at several"
        )
    if np.diff(np.sort(taus)).min() <= 1e-12:
        raise InputError("a level of tau is repeated among the fits")
    if not design.intercept or len(design.columns) < 2:
        raise InputError("the test of equal slopes needs an intercept and at least one slope")


def _same(a: Any, b: Any) -> bool:
    return a.shape == b.shape and not (a != b).sum()


def _formula(fit: RqFit) -> str:
    if fit._call is not None:
        return fit._call.formula
    design = fit._design
    terms = list(dict.fromkeys(design.terms[design.intercept :]))
    return f"{design.response} ~ {' + '.join(terms) or 1}{'' if design.intercept else ' - 1'}"

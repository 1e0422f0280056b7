"""`summary`: choose the method of inference, and run it at each level."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import pandas as pd

from pyqrsel.core.checks import as_flag, as_fraction, listing
from pyqrsel.core.errors import InputError, unheard
from pyqrsel.core.types import Floats, Ints
from pyqrsel.design import Design
from pyqrsel.design.arrays import is_sparse
from pyqrsel.inference.density import DensityError
from pyqrsel.quantreg.common.array_fit import ArrayFit
from pyqrsel.quantreg.common.options import Se
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.quantreg.reporting.options import SummaryOptions
from pyqrsel.quantreg.reporting.summary_result import RqSummary, wald_table
from pyqrsel.quantreg.uncertainty import cautions
from pyqrsel.quantreg.uncertainty.cluster_errors import clustered
from pyqrsel.quantreg.uncertainty.clusters import cluster_ways, one_way, used_codes
from pyqrsel.quantreg.uncertainty.method_bootstraps import lasso_bootstrap, smoothed_bootstrap
from pyqrsel.quantreg.uncertainty.resampled import resample
from pyqrsel.quantreg.uncertainty.small_groups import warn_of_small_groups
from pyqrsel.quantreg.uncertainty.standard_errors import (
    Level,
    check_rows,
    rank_table,
    refit,
    unweighted,
)
from pyqrsel.quantreg.uncertainty.uneven_weights import (
    method_name,
    warn_of_weights,
    warn_of_zero_weights,
)
from pyqrsel.r_random.stream import RRandom
from pyqrsel.solvers.large.rows import compressed_if_large

_ASYMPTOTIC = ("iid", "nid", "ker", "cluster")
_RESAMPLED = ("boot", "BLB", "extreme")
_MOST_ROWS_FOR_RANK = 1000
_INTERVAL_COLUMNS = ["coefficients", "lower bd", "upper bd"]
_STEP_COLUMNS = ["coefficients", "lower bound", "Lower Bound", "upper bd", "Upper Bound"]
TIED_NOTE = "Rows tie in the rank test. It is inverted exactly here, and R's ends may differ."
_ABSENT = "No standard error for {:,} coefficients: of terms with very many levels, or tiny groups."


@dataclass(frozen=True, eq=False)
class Summarizer:
    """`data` is what the fit was made from, if it has been kept."""

    fit: ArrayFit
    design: Design
    heading: str
    data: Any
    #: Of the methods that do without the failed estimate of the density, those to suggest, and how.
    suggestions: tuple[str, ...] = ("rank", "ker", "boot", "conquer")
    suggested_as: str = "se={!r}"

    def each(
        self, se: Any, covariance: Any, streams: Iterator[RRandom], options: Mapping[str, Any]
    ) -> list[RqSummary]:
        """A summary for each level, each with the next of `streams`."""
        options = dict(options)
        for name in [name for name in options if len(name) > 2 and "covariance".startswith(name)]:
            covariance = options.pop(name)  # R completes the name of an argument
        covariance, hs = as_flag(covariance, "covariance"), as_flag(options.pop("hs", True), "hs")
        cluster = options.pop("cluster", None)
        ways = [] if cluster is None else cluster_ways(cluster, self.design, self.data)
        fit, problem = self.fit, self.fit._problem
        se = _choose(fit, "cluster" if se is None and ways else se, covariance)
        if fit.method != "lasso":
            check_rows(problem.rows, problem.x.shape[1])
        in_r = se not in ("cluster", "conquer") and fit.method != "lasso"
        if problem.rows < len(problem.y) and in_r:
            warn_of_zero_weights()
        given = cast(SummaryOptions, options | ({"cluster": cluster} if ways else {}))
        jobs = [_Job(self, k, se, covariance, hs, ways, given) for k in range(np.size(fit.tau))]
        try:
            summaries = [job.run(streams) for job in jobs]
        except DensityError as error:
            raise InputError(f"{error}. {self._advice(jobs)}") from None
        if fit.method != "lasso":
            warn_of_small_groups(problem, np.atleast_1d(fit.tau), inference=True)
        for codes in ways:
            cautions.warn_of_clusters(problem, codes, sandwich=se == "cluster")
        for job in jobs:
            warn_of_weights(job.problem, job.beta, job.tau, method_name(se, given))
        return summaries

    def _advice(self, jobs: list["_Job"]) -> str:
        """Only what the same call accepts, and for the kernel only if it works."""
        if (failed := jobs[0]).se == "rank":
            return "Try iid=True, or a less extreme tau"
        ruled_out = {failed.se, "rank" if failed.covariance else ""}
        if failed.ways:
            ruled_out |= {"rank", "ker", "conquer", "boot" if len(failed.ways) > 1 else ""}
        try:
            with unheard():
                for job in jobs:
                    replace(job, se="ker", ways=[], options={}).run(iter(()))
        except InputError:
            ruled_out.add("ker")
        known = _known(self.fit)
        usable = [se for se in self.suggestions if se in known and se not in ruled_out]
        choices = [self.suggested_as.format(se) for se in usable]
        return f"Try {', '.join(choices)}{', or ' * bool(choices)}a less extreme tau"


def _known(fit: ArrayFit) -> tuple[str, ...]:
    if fit.method == "lasso":
        return ("boot",)
    return (
        ("conquer", *_ASYMPTOTIC)
        if fit.method == "conquer"
        else ("rank", *_ASYMPTOTIC, *_RESAMPLED)
    )


def _choose(fit: ArrayFit, se: Any, covariance: bool) -> Se:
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
    default = "nid" if covariance or fit._problem.rows > _MOST_ROWS_FOR_RANK else "rank"
    default, known = {"lasso": "boot", "conquer": "conquer"}.get(fit.method, default), _known(fit)
    if se is not None and (not isinstance(se, str) or se not in known):
        choice = listing(known) if len(known) == 1 else f"one of {listing(known, 10)}"
        raise InputError(f"for method {fit.method!r}, se must be {choice}, not {se!r}")
    if se == "rank" and covariance:
        raise InputError("se='rank' gives intervals and no covariance: try se='nid'")
    return cast(Se, str(se or default))


@dataclass(eq=False)
class _Job:
    """One method of inference at the fit's level number `k`. `ways` holds the clusters' codes."""

    of: Summarizer
    k: int
    se: Se
    covariance: bool
    hs: bool
    ways: list[Ints]
    options: SummaryOptions

    def __post_init__(self) -> None:
        fit, count = self.of.fit, np.size(self.of.fit.tau)
        self.method, self.problem, self.names = fit.method, fit._problem, self.of.design.columns
        self.tau = float(np.atleast_1d(fit.tau)[self.k])
        self.beta = fit.coefficients.reshape(-1, count)[:, self.k].copy()
        if fit.lambda_ is not None:
            self.problem = replace(self.problem, l1=fit.lambda_.reshape(-1, count)[:, self.k] / 2)
        fitted = np.count_nonzero(self.beta) if self.method == "lasso" else len(self.beta)
        self.rdf = self.problem.rows - int(fitted)

    def run(self, streams: Iterator[RRandom]) -> RqSummary:
        problem, tau, se = self.problem, self.tau, self.se
        if se in _ASYMPTOTIC:
            summary = self._clustered() if se == "cluster" else self._asymptotic()
        else:
            problem = problem.used().dense(f"se={se!r}, unlike 'nid', 'ker', 'iid' and 'cluster',")
            draw = self._percentiles if self.method in ("lasso", "conquer") else self._resampled
            summary = self._rank(problem) if se == "rank" else draw(problem, next(streams))
        if se != "rank":
            smoothed = self.method == "conquer"  # it passes through no row, whatever the ties
            exact = refit(unweighted(problem), [tau], "fn")[:, 0] if smoothed else self.beta
            cautions.warn_of_ties(problem, exact, tau, se, self.method)
        return summary

    def _level(self, problem: LinearProblem) -> Level:
        """Estimates of the density count on p residuals that are zero, so they need a vertex.

        A smoothed fit has none, and the sparse solver stops between tied optima.
        """
        rows, beta, tau, method = unweighted(problem), self.beta, self.tau, self.method
        if is_sparse(rows.x):
            from pyqrsel.quantreg.uncertainty.sparse_errors import SparseLevel

            level = SparseLevel(rows, beta, tau, method, self.of.design.terms)
            return level if self.se == "nid" else replace(level, coefficients=level.vertex())
        between_optima = method == "sfn" and self.of.fit.unique is None
        if (between_optima and self.se == "ker") or (
            (between_optima or method == "conquer") and self.se in ("iid", "cluster")
        ):
            beta = refit(rows, [tau])[:, 0]
        method = "br" if method == "conquer" else method
        if self.se != "rank" and is_sparse(compressed := compressed_if_large(rows.x)):
            from pyqrsel.quantreg.uncertainty.sparse_errors import SparseLevel

            terms = self.of.design.terms
            return SparseLevel(replace(rows, x=compressed), beta, tau, method, terms, rows)
        return Level(rows, beta, tau, method)

    def _rank(self, problem: LinearProblem) -> RqSummary:
        self._allow("alpha", "iid", "interp", "tcrit")
        level, given = self._level(problem), self.options
        if level.method != "br" or self.of.fit.unique is None:
            # as in R, and because the walk needs an exact optimum
            level = Level(level.problem, refit(level.problem, [level.tau])[:, 0], level.tau)
        alpha, interp = given.get("alpha", 0.1), given.get("interp", True)
        found = level.rank_intervals(alpha, given.get("iid", True), given.get("tcrit", True))
        table, notes = rank_table(level.coefficients, found, interp), [TIED_NOTE] * int(found.tied)
        if np.isinf(table).any():
            notes.append("An infinite end means too few rows for the test to reject on that side.")
        summary = self._summary(self._table(table, _INTERVAL_COLUMNS if interp else _STEP_COLUMNS))
        return replace(summary, alpha=float(alpha), _ends=table[:, [1, -1]], _notes=tuple(notes))

    def _asymptotic(self) -> RqSummary:
        self._allow()
        found = self._level(self.problem).covariance(self.se, self.hs)
        summary = self._wald(found.cov, found.known, self.rdf)
        if found.Hinv is not None and found.J is not None:
            summary = replace(summary, Hinv=self._table(found.Hinv), J=self._table(found.J))
        w = self.problem.positive_weights  # a row times its weight has the density f / w
        density = np.sum(w * w * (found.scale if found.densities is None else found.densities))
        return replace(summary, scale=found.scale, _root=found.root, _density=density / w.sum())

    def _clustered(self) -> RqSummary:
        self._allow("cluster")
        if not self.ways:
            raise InputError("se='cluster' needs cluster: a column's name, or a label for each row")
        found = clustered(self._level(self.problem), self.problem, self.ways, self.hs)
        summary = self._wald(found.cov, found.known, found.count - 1, found.notes)
        return replace(
            summary, clusters=found.count, _influences=found.influences, _overlaps=found.overlaps
        )

    def _resampled(self, problem: LinearProblem, stream: RRandom) -> RqSummary:
        codes = used_codes(one_way(self.ways), self.problem.weights) if self.ways else None
        options = {**self.options, "cluster": codes}
        found = resample(self.se, problem, self.beta, self.tau, stream, **options)
        if found.interval is not None:
            values = np.column_stack([self.beta, found.values, found.interval])
            summary = self._summary(self._table(values, ["coef", "BCcoef", "ciL", "ciU"]))
            return replace(summary, alpha=self.options.get("alpha") or 0.1, _ends=found.interval)
        assert found.covariance is not None
        summary = self._wald(found.covariance, None, self.rdf)
        count = None if codes is None else int(codes.max()) + 1
        return replace(
            summary, B=found.draws, U=found.U if self.covariance else None, clusters=count
        )

    def _percentiles(self, problem: LinearProblem, stream: RRandom) -> RqSummary:
        """The bootstraps of the lasso and of the smoothed fit."""
        lasso, given, start = self.method == "lasso", self.options, (problem, self.beta, self.tau)
        self._allow("alpha", "R", *(("threshold", "n_jobs") if lasso else ()))
        alpha = as_fraction(given.get("alpha", 0.1 if lasso else 0.05), "alpha")
        if lasso:
            own = given.get("R", 400), given.get("threshold"), given.get("n_jobs")
            ends, draws = lasso_bootstrap(*start, stream, alpha, *own)
        else:
            ends, draws = smoothed_bootstrap(*start, stream, alpha, given.get("R", 1000))
        summary = self._summary(self._table(np.column_stack([self.beta, ends]), _INTERVAL_COLUMNS))
        cov = self._table(np.atleast_2d(np.cov(draws.T))) if self.covariance else None
        return replace(summary, cov=cov, alpha=alpha, B=draws, _ends=ends)

    def _wald(
        self, cov: Floats, known: Ints | None, rdf: int, notes: tuple[str, ...] = ()
    ) -> RqSummary:
        """`cov` covers the coefficients in `known`, or all."""
        known = np.arange(len(self.beta)) if known is None else known
        errors, names = np.full(len(self.beta), np.nan), [self.names[j] for j in known]
        errors[known] = np.sqrt(cov.diagonal())
        if absent := len(self.beta) - len(known):
            notes += (_ABSENT.format(absent),)
        summary = self._summary(wald_table(self.beta, errors, rdf, self.names))
        return replace(summary, rdf=rdf, cov=pd.DataFrame(cov, names, names), _notes=notes)

    def _summary(self, table: pd.DataFrame) -> RqSummary:
        return RqSummary(
            coefficients=table, tau=self.tau, rdf=self.rdf, se=self.se,
            _heading=self.of.heading, _problem=self.problem,
        )  # fmt: skip

    def _allow(self, *known: str) -> None:
        if unknown := [name for name in self.options if name not in known]:
            takes = f"takes {listing(known)}" if known else "takes none of its own"
            hint = ". cluster goes with se='cluster' or se='boot'" * ("cluster" in unknown)
            raise InputError(f"unknown argument {unknown[0]!r}: se={self.se!r} {takes}{hint}")

    def _table(self, values: Floats, columns: list[str] | None = None) -> pd.DataFrame:
        return pd.DataFrame(values, list(self.names), columns or list(self.names))

"""`summary`: choose the method of inference, and run it at each level."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import pandas as pd

from pyqrsel.core.checks import as_flag, as_fraction, listing
from pyqrsel.core.errors import InputError, RDifferenceWarning, unheard, warn
from pyqrsel.core.types import Floats, Ints
from pyqrsel.design import Design
from pyqrsel.design.arrays import is_sparse
from pyqrsel.inference.density import DensityError
from pyqrsel.quantreg.common.array_fit import ArrayFit
from pyqrsel.quantreg.common.options import (
    Se,
)
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.quantreg.reporting.summary_result import RqSummary, wald_table
from pyqrsel.quantreg.uncertainty.cautions import warn_of_few_clusters, warn_of_ties
from pyqrsel.quantreg.uncertainty.clusters import cluster_codes, fitted_labels
from pyqrsel.quantreg.uncertainty.method_bootstraps import lasso_bootstrap, smoothed_bootstrap
from pyqrsel.quantreg.uncertainty.resampled import resample
from pyqrsel.quantreg.uncertainty.standard_errors import (
    Level,
    check_rows,
    rank_table,
    refit,
    unweighted,
)
from pyqrsel.r_random.stream import RRandom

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
        if options.get("cluster") is not None:
            options["cluster"] = fitted_labels(options["cluster"], self.design, self.data)
            se = "cluster" if se is None else se
        fit, problem = self.fit, self.fit._problem
        se = _choose(fit, se, covariance)
        if fit.method != "lasso":
            check_rows(_rows(problem), problem.x.shape[1])
        if _rows(problem) < len(problem.y) and se in ("rank", "iid", "nid", "ker"):
            warn("rows of weight zero are left out here, while R counts them", RDifferenceWarning)
        job = _Job(fit, self.design, self.heading, se, covariance, hs)
        try:
            return job.at_each_level(streams, options)
        except DensityError as error:
            raise InputError(f"{error}. {self._advice(job, options)}") from None

    def _advice(self, failed: "_Job", options: Mapping[str, Any]) -> str:
        """Only what the same call accepts, and for the kernel only if it works."""
        if failed.se == "rank":
            return "Try iid=True, or a less extreme tau"
        ruled_out = {failed.se, "rank" if failed.covariance else ""}
        if "cluster" in options:
            ruled_out |= {"rank", "ker", "conquer"}
        if not self._kernel_works(failed):
            ruled_out.add("ker")
        known = _known(self.fit)
        usable = [se for se in self.suggestions if se in known and se not in ruled_out]
        choices = [self.suggested_as.format(se) for se in usable]
        return f"Try {', '.join(choices)}{', or ' * bool(choices)}a less extreme tau"

    def _kernel_works(self, failed: "_Job") -> bool:
        with suppress(InputError), unheard():
            return bool(replace(failed, se="ker").at_each_level(iter(()), {}))
        return False


def _rows(problem: LinearProblem) -> int:
    return len(problem.y) if problem.weights is None else int(np.count_nonzero(problem.weights))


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
    default = "nid" if covariance or _rows(fit._problem) > _MOST_ROWS_FOR_RANK else "rank"
    default, known = {"lasso": "boot", "conquer": "conquer"}.get(fit.method, default), _known(fit)
    if se is not None and (not isinstance(se, str) or se not in known):
        choice = listing(known) if len(known) == 1 else f"one of {listing(known, 10)}"
        raise InputError(f"for method {fit.method!r}, se must be {choice}, not {se!r}")
    if se == "rank" and covariance:
        raise InputError("se='rank' gives intervals and no covariance: try se='nid'")
    return cast(Se, str(se or default))


@dataclass(frozen=True, eq=False)
class _Job:
    """What the levels share. Each method returns the fields of its summary."""

    fit: ArrayFit
    design: Design
    heading: str
    se: Se
    covariance: bool
    hs: bool

    def at_each_level(
        self, streams: Iterator[RRandom], options: Mapping[str, Any]
    ) -> list[RqSummary]:
        fit, problem, taus = self.fit, self.fit._problem, np.atleast_1d(self.fit.tau).tolist()
        coefficients, summaries = fit.coefficients.reshape(-1, len(taus)), []
        for k, tau in enumerate(taus):
            if fit.lambda_ is not None:
                problem = replace(problem, l1=fit.lambda_.reshape(-1, len(taus))[:, k] / 2)
            fields = self._run(problem, coefficients[:, k].copy(), tau, streams, dict(options))
            summaries.append(
                RqSummary(tau=tau, se=self.se, _heading=self.heading, _problem=problem, **fields)
            )
        return summaries

    def _run(
        self,
        problem: LinearProblem,
        beta: Floats,
        tau: float,
        streams: Iterator[RRandom],
        options: dict[str, Any],
    ) -> dict[str, Any]:
        penalized = self.fit.method == "lasso"
        rdf = _rows(problem) - int(np.count_nonzero(beta) if penalized else len(beta))
        if self.se not in _ASYMPTOTIC:
            problem = problem.dense(f"se={self.se!r}, unlike 'nid', 'ker', 'iid' and 'cluster',")
        if penalized or self.se == "conquer":
            fields = self._own_bootstrap(problem, beta, tau, next(streams), options)
        elif self.se in _RESAMPLED:
            fields = self._resampled(problem, beta, tau, rdf, next(streams), options)
        elif self.se == "rank":
            return {"rdf": rdf} | self._rank(self._level(problem, beta, tau), options)
        elif self.se == "cluster":
            fields = self._clustered(self._level(problem, beta, tau), problem, beta, options)
        else:
            fields = self._asymptotic(self._level(problem, beta, tau), beta, rdf, options)
        smoothed = self.fit.method == "conquer"  # it passes through no row, whatever the ties
        exact = refit(unweighted(problem), [tau], "fn")[:, 0] if smoothed else beta
        warn_of_ties(problem, exact, tau, self.se, self.fit.method)
        return {"rdf": rdf} | fields

    def _level(self, problem: LinearProblem, beta: Floats, tau: float) -> Level:
        """Estimates of the density count on p residuals that are zero, so they need a vertex.

        A smoothed fit has none, and the sparse solver stops between tied optima.
        """
        rows, method = unweighted(problem), self.fit.method
        if is_sparse(rows.x):
            from pyqrsel.quantreg.uncertainty.sparse_errors import SparseLevel

            level = SparseLevel(rows, beta, tau, method, self.design.terms)
            return level if self.se == "nid" else replace(level, coefficients=level.vertex())
        between_optima = method == "sfn" and self.fit.unique is None
        if (between_optima and self.se == "ker") or (
            (between_optima or method == "conquer") and self.se in ("iid", "cluster")
        ):
            beta = refit(rows, [tau])[:, 0]
        return Level(rows, beta, tau, "br" if method == "conquer" else method)

    def _rank(self, level: Level, options: dict[str, Any]) -> dict[str, Any]:
        self._allow(options, "alpha", "iid", "interp", "tcrit")
        given = {"alpha": 0.1, "iid": True, "interp": True, "tcrit": True, **options}
        if level.method != "br" or self.fit.unique is None:
            # as in R, and because the walk needs an exact optimum
            level = Level(level.problem, refit(level.problem, [level.tau])[:, 0], level.tau)
        found = level.rank_intervals(given["alpha"], given["iid"], given["tcrit"])
        table = rank_table(level.coefficients, found, given["interp"])
        columns = _INTERVAL_COLUMNS if given["interp"] else _STEP_COLUMNS
        notes = [TIED_NOTE] if found.tied else []
        if np.isinf(table).any():
            notes.append("An infinite end means too few rows for the test to reject on that side.")
        return {
            "coefficients": self._table(table, columns),
            "alpha": float(given["alpha"]),
            "_ends": table[:, [1, -1]],
            "_notes": tuple(notes),
        }

    def _asymptotic(
        self, level: Level, beta: Floats, rdf: int, options: dict[str, Any]
    ) -> dict[str, Any]:
        self._allow(options)
        found = level.covariance(self.se, self.hs)
        return {
            **self._from_covariance(beta, found.cov, found.known, rdf),
            **{name: self._table(getattr(found, name)) for name in ("Hinv", "J")},
            "scale": found.scale,
            "_root": found.root,
        }

    def _from_covariance(
        self, beta: Floats, cov: Floats, known: Ints | None, rdf: int
    ) -> dict[str, Any]:
        """`cov` covers the coefficients in `known`, or all."""
        known = np.arange(len(beta)) if known is None else known
        errors, names = np.full(len(beta), np.nan), [self.design.columns[j] for j in known]
        errors[known] = np.sqrt(cov.diagonal())
        fields = {
            "coefficients": wald_table(beta, errors, rdf, self.design.columns),
            "cov": pd.DataFrame(cov, names, names),
        }
        if absent := len(beta) - len(known):
            return fields | {"_notes": (_ABSENT.format(absent),)}
        return fields

    def _clustered(
        self, level: Level, problem: LinearProblem, beta: Floats, options: dict[str, Any]
    ) -> dict[str, Any]:
        self._allow(options, "cluster")
        if options.get("cluster") is None:
            raise InputError("se='cluster' needs cluster: a column's name, or a label for each row")
        codes = cluster_codes(options["cluster"], len(problem.y))
        if problem.weights is not None:
            codes = cluster_codes(codes[problem.weights > 0.0], _rows(problem))
        known, influences = level.cluster_influences(codes, self.hs)
        count, cov = len(influences), influences.T @ influences
        warn_of_few_clusters(count)
        return {
            **self._from_covariance(beta, cov, known, count - 1),
            "rdf": count - 1,
            "clusters": count,
            "_influences": influences,
        }

    def _resampled(
        self,
        problem: LinearProblem,
        beta: Floats,
        tau: float,
        rdf: int,
        stream: RRandom,
        options: dict[str, Any],
    ) -> dict[str, Any]:
        found = resample(self.se, problem, beta, tau, stream, **options)
        fields = {"cov": self._table(found.covariance), "B": found.draws}
        if options.get("cluster") is not None:
            fields["clusters"] = int(cluster_codes(options["cluster"], len(problem.y)).max()) + 1
        if found.interval is None:
            table = wald_table(found.values, found.errors, rdf, self.design.columns)
            return {**fields, "coefficients": table, "U": found.U if self.covariance else None}
        values = np.column_stack([beta, found.values, found.interval])
        table = self._table(values, ["coef", "BCcoef", "ciL", "ciU"])
        alpha = options.get("alpha") or 0.1
        return {**fields, "coefficients": table, "alpha": alpha, "_ends": found.interval}

    def _own_bootstrap(
        self,
        problem: LinearProblem,
        beta: Floats,
        tau: float,
        stream: RRandom,
        options: dict[str, Any],
    ) -> dict[str, Any]:
        if self.fit.method == "lasso":
            self._allow(options, "alpha", "R", "threshold", "n_jobs")
            alpha = as_fraction(options.pop("alpha", 0.1), "alpha")
            ends, draws = lasso_bootstrap(problem, beta, tau, stream, alpha, **options)
        else:
            self._allow(options, "alpha", "R")
            alpha = as_fraction(options.pop("alpha", 0.05), "alpha")
            ends, draws = smoothed_bootstrap(problem, beta, tau, stream, alpha, **options)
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
            hint = ". cluster goes with se='cluster' or se='boot'" * ("cluster" in unknown)
            raise InputError(f"unknown argument {unknown[0]!r}: se={self.se!r} {takes}{hint}")

    def _table(self, values: Floats | None, columns: list[str] | None = None) -> Any:
        names = list(self.design.columns)
        return None if values is None else pd.DataFrame(values, names, columns or names)

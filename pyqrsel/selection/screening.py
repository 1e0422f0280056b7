"""Marginal screening (He, Wang and Hong 2013), or by rank scores given covariates."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np
import pandas as pd

from pyqrsel.core.checks import listing, whole_number
from pyqrsel.core.errors import InputError, SelectionWarning, unheard, warn
from pyqrsel.core.parallel import parallel_map
from pyqrsel.core.types import Bools, Floats, Ints, NaAction, Rows, TableLike
from pyqrsel.design import Design
from pyqrsel.design.arrays import as_floats
from pyqrsel.design.foreign import to_pandas
from pyqrsel.design.model import with_rows
from pyqrsel.quantreg.common.options import Terms
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.selection.common.arguments import Matrix, Seed, read_columns, read_design, read_levels
from pyqrsel.selection.common.inclusion import Repeatable
from pyqrsel.selection.common.options import Columns
from pyqrsel.selection.common.preparation import prepare, warn_of_leverage
from pyqrsel.selection.tuning.rank_scores import RankScores
from pyqrsel.selection.tuning.score_rule import WHOLE
from pyqrsel.solvers.simplex.driver import Simplex

_BLOCK = 500


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Screening:
    """The columns in the order of their marginal effect on a quantile.

    Attributes
    ----------
    selected : list of str
        The first `keep` columns whose score is above 0.
    scores : Series
        For every column, largest first.
    tau : float
        The level.
    """

    selected: list[str]
    scores: pd.Series
    tau: float
    _repeatable: Repeatable

    def inclusion(
        self,
        R: int = 100,
        seed: Seed = 0,
        *,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.Series:
        """For each column, the share of `R` random half-samples in which it is kept."""
        return self._repeatable.inclusion(R, seed, n_jobs=n_jobs, progress=progress)

    def __repr__(self) -> str:
        return (
            f"Marginal screening at tau = {self.tau:g}\n"
            f"Kept {len(self.selected)} of {len(self.scores)} columns: {listing(self.selected, 20)}"
        )


@dataclass(frozen=True, kw_only=True)
class Screen:
    """The procedure: score each column alone, rank the scores, and keep the first."""

    tau: float
    degree: int
    knots: int
    covariates: Ints | None  # columns of the design
    keep: int | None
    n_jobs: int | None
    progress: bool | None

    def __call__(self, design: Design) -> Screening:
        offered = self._offered(design)
        scores = self._scores(design) if self.covariates is None else self._tests(design, offered)
        scores = scores.sort_values(ascending=False, kind="stable")
        n = len(design.y)
        keep = int(n / math.log(n)) if self.keep is None else self.keep
        again = partial(replace(self, keep=keep, n_jobs=1, progress=False)._on_rows, design)
        repeatable = Repeatable(design=design, offered=offered, select=again, n_jobs=self.n_jobs)
        return Screening(
            selected=_first(scores, keep), scores=scores, tau=self.tau, _repeatable=repeatable
        )

    def _offered(self, design: Design) -> Bools:
        offered = np.arange(len(design.columns)) >= int(design.intercept)
        if self.covariates is not None:
            offered[self.covariates] = False
        if len(design.y) < (least := self.degree + self.knots + 3) or not offered.any():
            raise InputError(f"screening needs a column to rank, and at least {least} rows")
        warn_of_leverage(design, offered)
        return offered

    def _tests(self, design: Design, offered: Bools) -> pd.Series:
        """The score rule's statistic for adding each column to the covariates."""
        with unheard():  # of leverage, which has been said, and of copies, which are kept
            sample = prepare(design, Columns(standardize=True, factor=offered.astype(np.float64)))[
                0
            ]
        sample.check_rank()
        density = RankScores(sample, WHOLE).density(())
        statistics = RankScores(sample, np.array([self.tau]), density).statistics(())
        statistics[list(sample.copies)] = statistics[list(sample.copies.values())]
        return pd.Series(statistics, design.columns)[offered]

    def _scores(self, design: Design) -> pd.Series:
        first = int(design.intercept)
        blocks = [design.x[:, j : j + _BLOCK] for j in range(first, len(design.columns), _BLOCK)]
        job = partial(self._block_scores, LinearProblem.of(design).y, design.weights)
        scores = parallel_map(job, blocks, self.n_jobs, "columns", progress=self.progress)
        return pd.Series(np.concatenate(scores), design.columns[first:])

    def _block_scores(self, y: Floats, weights: Floats | None, block: Floats) -> Floats:
        """For each column, the mean of (f̂(xᵢ) − q)². A constant column scores 0."""
        shares = np.full(len(y), 1 / len(y)) if weights is None else weights / weights.sum()
        order = np.argsort(y)
        quantile = y[order[np.searchsorted(np.cumsum(shares[order]), self.tau - 1e-12)]]
        scores = np.zeros(block.shape[1])
        for j in np.flatnonzero(np.ptp(block, axis=0) > 0.0):
            moved = self._marginal_fit(block[:, j], y, weights) - quantile
            scores[j] = shares @ np.where(np.abs(moved) > 1e-12 * abs(quantile), moved, 0.0) ** 2
        return scores

    def _marginal_fit(self, column: Floats, y: Floats, weights: Floats | None) -> Floats:
        """f̂(xᵢ): the quantile regression on a spline in one column."""
        z = 2.0 * (column - column.min()) / np.ptp(column) - 1.0
        basis = np.polynomial.chebyshev.chebvander(z, self.degree)
        if self.knots:
            at = np.quantile(z, np.arange(1, self.knots + 1) / (self.knots + 1))
            basis = np.hstack([basis, np.maximum(z[:, None] - at, 0.0) ** self.degree])
        # Only the intercept is forced in, so that a column with few distinct values is no error.
        free = np.arange(basis.shape[1]) == 0
        return basis @ Simplex(basis, y, weights, free).solve(self.tau).coefficients

    def _on_rows(self, design: Design, rows: Ints, _: np.random.Generator) -> list[str]:
        return self(with_rows(design, rows)).selected


def _first(ranked: pd.Series, keep: int) -> list[str]:
    """Up to `keep` names, of those with a score above 0."""
    kept = ranked[:keep][ranked[:keep] > 0.0]
    if len(kept) == keep < len(ranked) and ranked.iloc[keep] == kept.iloc[-1]:
        warn(
            f"the cut at keep={keep} falls among equal scores; the first are kept", SelectionWarning
        )
    return kept.index.tolist()


def _with_covariates(design: Design, given: Terms | Matrix) -> tuple[Design, Ints]:
    values = np.asarray(to_pandas(given))
    if values.ndim == 0 or (isinstance(given, list | tuple) and values.dtype.kind == "U"):
        return design, read_columns(cast(Terms, given), design, "covariates")
    own = design.from_given_rows(as_floats(to_pandas(given), "covariates").reshape(len(values), -1))
    if own is None or not np.isfinite(own).all():
        raise InputError("covariates must be names, or finite numbers with a row for each row of x")
    names = tuple(f"covariate {j + 1}" for j in range(own.shape[1]))
    x, columns, terms = np.hstack([design.x, own]), design.columns + names, design.terms + names
    places = np.arange(len(design.columns), len(columns))
    return replace(design, x=x, columns=columns, terms=terms), places


def rq_screen(
    x: str | Matrix,
    y: Matrix | None = None,
    *,
    data: TableLike | None = None,
    tau: float = 0.5,
    keep: int | None = None,
    degree: int = 3,
    knots: int = 0,
    covariates: Terms | Matrix | None = None,
    weights: Rows | None = None,
    subset: Rows | None = None,
    na_action: NaAction | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Screening:
    """Rank columns by how far each alone moves the τ-th quantile of y.

    A column's score is the mean of (f̂(xᵢ) − q)², where f̂ is the quantile regression on a spline
    in that column and q is the sample quantile. `keep` is n / log n by default. The spline has
    this `degree`, and `knots` interior knots at quantiles of the column.

    `covariates` are the names of columns or terms to adjust for, or their values. A column's score
    is then its rank-score statistic given those, which is about χ²₁ without an effect.
    """
    levels = read_levels(tau)
    if len(levels) != 1:
        raise InputError("rq_screen takes one tau")
    design, given = (
        read_design(x, y, data, weights=weights, subset=subset, na_action=na_action),
        None,
    )
    if covariates is not None:
        if (degree, knots) != (3, 0):
            raise InputError(
                "with covariates each column is tested as it is: omit degree and knots"
            )
        design, given = _with_covariates(design, covariates)
    screen = Screen(
        covariates=given,
        tau=float(levels[0]),
        degree=whole_number(degree, "degree", 1),
        knots=whole_number(knots, "knots", 0),
        keep=None if keep is None else whole_number(keep, "keep", 1),
        n_jobs=n_jobs,
        progress=progress,
    )
    return screen(design)

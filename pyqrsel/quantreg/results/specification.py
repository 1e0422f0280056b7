"""The part of a result that can fit the model again, under other weights for its rows."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from pyqrsel.core.types import Floats, Ints
from pyqrsel.design.arrays import is_sparse
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.quantreg.uncertainty.cautions import (
    rows_on_fit,
    warn_of_few_effective_clusters,
    warn_of_ties,
)
from pyqrsel.quantreg.uncertainty.small_groups import warn_of_few_rows, warn_of_small_groups
from pyqrsel.quantreg.uncertainty.standard_errors import check_rows, refit
from pyqrsel.quantreg.uncertainty.uneven_weights import TRIM, warn_of_weights
from pyqrsel.solvers.large.reweighted import Reweighted, reach_of


class Specification(Protocol):
    """It is picklable, and threads may share it."""

    def refits(self, factors: Floats) -> Floats:
        """(draws, levels, terms), with NaN where a refit has no estimate.

        `factors` (draws, rows) are positive, and multiply the weights of the rows that have any.
        """

    def caution(self, clusters: Ints | None) -> None:
        """Warn if refits understate the errors for these data, with these clusters of the rows."""


class LinearSpecification:
    """A linear program at each level, with its solution in a column of `beta`.

    The problems are all on the same rows. One may give the weight zero to some of them.
    """

    def __init__(self, problems: Sequence[LinearProblem], taus: Floats, beta: Floats) -> None:
        self._levels = list(zip(problems, taus.tolist(), beta.T, strict=True))
        self._fitters: list[tuple[Ints | slice, Reweighted | None]] = []
        prepared: dict[LinearProblem, tuple[Ints | slice, LinearProblem, Floats | None]] = {}
        for problem, tau, start in self._levels:
            if problem not in prepared:
                rows, own = _weighted_rows(problem)
                check_rows(*own.x.shape)
                prepared[problem] = rows, own, None if is_sparse(own.x) else reach_of(own.x)
            rows, own, reach = prepared[problem]
            weights = np.ones(len(own.y)) if own.weights is None else own.weights
            fitter = None if reach is None else Reweighted(own.x, own.y, weights, tau, start, reach)
            self._fitters.append((rows, fitter))

    @classmethod
    def of(cls, problem: LinearProblem, taus: Floats, beta: Floats) -> "LinearSpecification":
        """One problem for all levels. Its rows of weight zero are left out."""
        return cls([_weighted_rows(problem)[1]] * len(taus), taus, beta)

    def refits(self, factors: Floats) -> Floats:
        found = [
            _sparse_fits(problem, tau, factors) if fitter is None else fitter.fits(factors[:, rows])
            for (problem, tau, _), (rows, fitter) in zip(self._levels, self._fitters, strict=True)
        ]
        return np.stack(found, axis=1)

    def caution(self, clusters: Ints | None, shown: Ints | None = None) -> None:
        """`shown` are the columns that will be reported, by default all."""
        problem, tau, beta = max(self._levels, key=lambda level: rows_on_fit(level[0], level[2]))
        warn_of_ties(problem, beta, tau, "boot", "br")
        warn_of_small_groups(problem, [level[1] for level in self._levels], inference=True)
        problem, tau, beta = self._outermost
        warn_of_weights(problem, beta, tau, "wxy" if clusters is None else "cluster", TRIM)
        self.question_columns(clusters, shown)

    def question_columns(self, clusters: Ints | None, shown: Ints | None) -> None:
        problem, tau, _ = self._outermost
        warn_of_few_rows(problem, tau, shown)
        question_clusters(problem.x, problem.weights, clusters, problem.columns, shown)

    @property
    def _outermost(self) -> tuple[LinearProblem, float, Floats]:
        return max(self._levels, key=lambda level: abs(level[1] - 0.5))


def question_clusters(
    x: Floats,
    weights: Floats | None,
    clusters: Ints | None,
    names: Sequence[str],
    shown: Ints | None = None,
) -> None:
    if clusters is not None:
        warn_of_few_effective_clusters(x, weights, clusters, names, shown)


def _weighted_rows(problem: LinearProblem) -> tuple[Ints | slice, LinearProblem]:
    if problem.weights is None or problem.weights.all():
        return slice(None), problem
    rows = np.flatnonzero(problem.weights)
    own = replace(problem, x=problem.x[rows], y=problem.y[rows], weights=problem.weights[rows])
    return rows, own


def _sparse_fits(problem: LinearProblem, tau: float, factors: Floats) -> Floats:
    weights = factors if problem.weights is None else factors * problem.weights
    return np.array([refit(replace(problem, weights=own), [tau])[:, 0] for own in weights])

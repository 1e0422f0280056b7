"""Rows held out for tuning: cross-validation folds, or a validation sample."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import Any, Self, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyqrsel.core.errors import InputError
from pyqrsel.core.parallel import jobs_for_large_data, parallel_map
from pyqrsel.core.types import Floats, Ints, Rows, TableLike
from pyqrsel.design import Design, from_formula
from pyqrsel.design.arrays import as_vector
from pyqrsel.design.foreign import to_pandas
from pyqrsel.design.language.parser import parse_formula
from pyqrsel.quantreg.uncertainty.clusters import used_codes
from pyqrsel.selection.common.arguments import Folds, read_clusters
from pyqrsel.selection.common.losses import fenced_loss, reduced_loss
from pyqrsel.selection.common.sample import Sample

#: (training rows, held-out rows) to the mean held-out losses of the candidates: a row for each of
#: `HELD_OUT_LOSSES`
Scorer = Callable[[Sample, Sample], Floats]
HELD_OUT_LOSSES = (reduced_loss, fenced_loss)


@dataclass(frozen=True, eq=False, kw_only=True)
class Holdout:
    """The `folds` and `validation` arguments, and the clusters that folds must keep whole.

    Folds are checked only if they are used.
    """

    folds: Folds
    validation: tuple[Floats, Floats] | None  # its design and response
    clusters: Ints | None = None  # for the rows of the design
    data: TableLike | None = None  # where later calls may find other clusters

    @classmethod
    def read(
        cls, design: Design, x: object, *, folds: Folds, validation: object,
        data: TableLike | None = None, cluster: Rows | None = None, block: int | None = None,
    ) -> Self:  # fmt: skip
        """`x` is the caller's first argument, a formula or a matrix, that gave `design`."""
        rows = None if validation is None else _read_validation(validation, x, design)
        clusters = read_clusters(design, data, cluster, block)
        return cls(folds=folds, validation=rows, clusters=clusters, data=data)

    def fold_numbers(self, design: Design, rng: np.random.Generator) -> Ints:
        """For each row of positive weight."""
        used, labels = design.used_rows, _fold_labels(self.folds, design)
        units = (
            np.arange(len(used))
            if self.clusters is None
            else used_codes(self.clusters, design.weights)
        )
        count, kind = int(units.max()) + 1, "rows" if self.clusters is None else "clusters"
        if labels is None:
            if not 2 <= (folds := int(cast(int, self.folds))) <= count:
                raise InputError(
                    f"folds must be from 2 to the number of {kind}, {count}, not {folds}"
                )
            return (rng.permutation(count) % folds)[units]
        codes, distinct = pd.factorize(labels[used])
        if (codes < 0).any() or len(distinct) < 2:
            raise InputError("folds must have at least two labels, and no missing one")
        if len(np.unique(units * len(distinct) + codes)) > count:
            raise InputError("folds must keep each cluster whole: give a count, or other labels")
        return codes.astype(np.int64)

    def on_rows(self, design: Design, rows: Ints) -> Self:
        labels = _fold_labels(self.folds, design)
        return replace(
            self,
            folds=self.folds if labels is None else labels[rows],
            clusters=None if self.clusters is None else self.clusters[rows],
        )


def _fold_labels(folds: Any, design: Design) -> NDArray[Any] | None:
    """A label for each row of the design, or None when `folds` is a count."""
    if isinstance(folds, Integral):
        return None
    if isinstance(folds, pd.Series) and not folds.index.equals(design.index):
        if folds.index.is_unique and design.index.isin(folds.index).all():
            return np.asarray(folds[design.index])
        origin = design.origin  # repeated labels can only be matched by position
        as_given = origin is not None and len(folds) == origin.count
        if not (origin and as_given and folds.index[origin.positions].equals(design.index)):
            raise InputError("the index of folds does not match the rows of the data")
    elif isinstance(folds, pd.Series):
        return np.asarray(folds)
    labels = design.from_given_rows(np.asarray(folds)) if np.ndim(folds) == 1 else None
    if labels is None:
        count = len(design.y) if design.origin is None else design.origin.count
        raise InputError(f"folds must be a count, or a label for each of the {count} rows")
    return labels


def cross_validate(
    score: Scorer, sample: Sample, folds: Ints, *, n_jobs: int | None, progress: bool | None
) -> tuple[Floats, Floats]:
    """The reduced held-out loss over all rows, and the fenced one's standard error across folds."""
    job, count = partial(_score_fold, score, sample, folds), folds.max() + 1
    n_jobs = jobs_for_large_data() if n_jobs is None and sample.is_large else n_jobs
    losses = np.array(parallel_map(job, range(count), n_jobs, "folds", progress=progress))
    shares = np.bincount(folds, sample.row_weights) / sample.n
    reduced, fenced = np.tensordot(shares, losses, 1)
    with np.errstate(invalid="ignore"):  # a candidate that failed in some fold has infinite loss
        return reduced, np.sqrt(shares @ (losses[:, 1] - fenced) ** 2 / (count - 1))


def _score_fold(score: Scorer, sample: Sample, folds: Ints, fold: int) -> Floats:
    training = sample.rows(folds != fold)
    try:
        return score(training, sample.rows(folds == fold))
    except InputError as error:
        raise InputError(f"without the rows of fold {fold + 1}, {error}") from None


def _read_validation(validation: Any, formula: Any, design: Design) -> tuple[Floats, Floats]:
    """The design and response of a validation sample, from (x, y) or, with a formula, a table."""
    validation = to_pandas(validation)
    if isinstance(validation, tuple | list) and len(validation) == 2:
        newdata, response = validation
    elif isinstance(formula, str) and isinstance(validation, pd.DataFrame | dict):
        left = from_formula(f"{parse_formula(formula)[0]} ~ 1", validation, na_action="exclude")
        newdata, response = validation, left.restore(left.y)
    else:
        raise InputError("validation must be a pair (x, y) or, with a formula, a data frame")
    x, offset, index = design.coder.matrix(newdata)
    labelled = isinstance(response, pd.Series) and isinstance(newdata, pd.DataFrame)
    if labelled and not response.index.equals(index):
        raise InputError("the x and y of validation have different indexes")
    y = as_vector(response, "the y of validation", len(x), allow_missing=True)
    y = y if offset is None else y - offset
    complete = ~(np.isnan(y) | np.isnan(x).any(axis=1))
    if not (complete.any() if isinstance(formula, str) else complete.all()):
        first = int(np.argmin(complete))
        raise InputError(f"validation has a missing value in row {index[first]!r}")
    return x[complete], y[complete]

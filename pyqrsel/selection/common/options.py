"""The options that every tuned method takes, checked, in four groups."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self, TypedDict

import numpy as np

from pyqrsel.core.errors import InputError
from pyqrsel.core.parallel import check_jobs
from pyqrsel.core.types import ArrayLike, Bools, Floats, NaAction, Rows, TableLike
from pyqrsel.design import Design
from pyqrsel.quantreg.common.penalty import as_penalty
from pyqrsel.selection.common.arguments import (
    Folds,
    PenaltyFactor,
    Seed,
    Validation,
    read_candidates,
    read_seed,
)
from pyqrsel.selection.common.groups import Groups
from pyqrsel.selection.common.holdout import Holdout


class SharedKeywords(TypedDict, total=False):
    """The keywords of every tuned method, so that its overloads need not repeat them."""

    data: TableLike | None
    lambda_: ArrayLike | None
    standardize: bool
    weights: Rows | None
    subset: Rows | None
    na_action: NaAction | None
    penalty_factor: PenaltyFactor | None
    max_size: int | None
    folds: Folds
    validation: Validation | None
    seed: Seed
    n_jobs: int | None
    progress: bool | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Grid:
    """The values of the tuning parameter to try, and the largest model to accept."""

    name: str  # of the parameter, in messages and tables
    given: Floats | None  # the caller's values, largest first
    max_size: int | None

    @classmethod
    def read(cls, values: object, max_size: int | None, argument: str = "lambda_") -> Self:
        given = read_candidates(values, argument)
        return cls(name=argument.removesuffix("_"), given=given, max_size=max_size)

    @property
    def fixed(self) -> bool:
        """Whether the tuning parameter is one given value."""
        return self.given is not None and len(self.given) == 1


@dataclass(frozen=True, eq=False, kw_only=True)
class Columns:
    """How the penalty sees the columns of the design."""

    standardize: bool
    factor: Floats  # `penalty_factor`, for every column
    groups: Groups | None = None
    ridged: bool = False  # the penalty has a ridge part

    @classmethod
    def read(
        cls, design: Design, *, standardize: bool, factor: object, free: Bools | None = None
    ) -> Self:
        return cls(standardize=bool(standardize), factor=read_factor(factor, design, free))

    @classmethod
    def in_groups(cls, groups: Groups, *, standardize: bool) -> Self:
        factor = np.where(np.isnan(groups.factor), 1.0, groups.factor)
        return cls(standardize=bool(standardize), factor=factor, groups=groups)


@dataclass(frozen=True, eq=False, kw_only=True)
class Work:
    """The random stream, the workers and the progress bar."""

    rng: np.random.Generator
    n_jobs: int | None
    progress: bool | None

    @classmethod
    def read(cls, *, seed: object, n_jobs: int | None, progress: bool | None) -> Self:
        check_jobs(n_jobs)
        return cls(rng=read_seed(seed), n_jobs=n_jobs, progress=progress)


@dataclass(frozen=True, eq=False, kw_only=True)
class Options:
    """The shared arguments, in the units of the data."""

    grid: Grid
    columns: Columns
    holdout: Holdout
    work: Work


def read_factor(given: object, design: Design, free: Bools | None = None) -> Floats:
    """`penalty_factor` for every column. The intercept, and those marked `free`, get 0.

    A dict may name a column or a whole term, with or without backticks.
    """
    free = np.zeros(len(design.columns), np.bool_) if free is None else free.copy()
    free[0] |= design.intercept
    factor, which = np.where(free, 0.0, 1.0), np.flatnonzero(~free)
    penalized = [design.columns[j] for j in which]
    if isinstance(given, Mapping):
        named = {str(name).replace("`", ""): value for name, value in given.items()}
        columns, terms = (
            [names[j].replace("`", "") for j in which] for names in (design.columns, design.terms)
        )
        if unknown := set(named) - {*columns, *terms}:
            raise InputError(
                f"penalty_factor has {unknown.pop()!r}, which is not a penalized column or term"
            )
        given = [
            named.get(column, named.get(term, 1.0))
            for column, term in zip(columns, terms, strict=True)
        ]
    if given is not None:
        factor[~free] = as_penalty(given, "penalty_factor", penalized)
    return factor

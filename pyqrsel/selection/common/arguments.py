"""The types and the readers of single arguments that the selection methods share."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd

from pyqrsel.core.checks import listing, whole_number
from pyqrsel.core.errors import InputError
from pyqrsel.core.types import ArrayLike, Floats, Ints, NaAction, Rows, TableLike
from pyqrsel.design import Design, from_formula
from pyqrsel.design.arrays import as_floats
from pyqrsel.design.foreign import to_pandas
from pyqrsel.design.language.hints import suggestion
from pyqrsel.design.matrices import from_some_rows
from pyqrsel.quantreg.common.levels import as_levels
from pyqrsel.quantreg.common.options import Terms
from pyqrsel.quantreg.uncertainty.clusters import cluster_ways, one_way

#: A matrix, or a table of columns.
Matrix: TypeAlias = "ArrayLike | TableLike"
#: A number for each penalized column, or a dict by column or term.
PenaltyFactor: TypeAlias = ArrayLike | Mapping[str, float]
#: A count, or a label for each row.
Folds: TypeAlias = int | ArrayLike | Sequence[Hashable]
#: A pair (x, y) or, with a formula, a table.
Validation: TypeAlias = "tuple[Matrix, ArrayLike] | Sequence[Matrix] | TableLike"
#: None draws a fresh seed.
Seed: TypeAlias = int | np.integer | np.random.Generator | None

DEFAULT_ALPHA = 0.05


def read_design(
    x: str | Matrix,
    y: Matrix | None,
    data: TableLike | None,
    *,
    weights: Rows | None,
    subset: Rows | None,
    na_action: NaAction | None,
    also: Sequence[str] = (),
) -> Design:
    """The design of `(formula, data)`, or of `(x, y)` with an intercept added.

    A formula gains the columns of `data` that are named in `also`. By default it drops rows with
    missing values, as R does, while arrays must be complete.
    """
    if not isinstance(x, str):
        if y is None or data is not None:
            raise InputError("give either x and y, or a formula and data")
        strict = "fail" if na_action is None else na_action
        return from_some_rows(x, y, weights=weights, subset=subset, na_action=strict)
    if y is not None and data is not None:
        raise InputError("a formula takes data, and no y")
    table = to_pandas(y if data is None else data)
    added = "".join(f" + `{name}`" for name in also if table is not None and name in table)
    action = "omit" if na_action is None else na_action
    return from_formula(x + added, table, subset=subset, weights=weights, na_action=action)


def read_levels(tau: object) -> Floats:
    """Levels strictly between 0 and 1, sorted and without repeats."""
    levels = np.unique(as_levels(tau))
    if levels[0] == 0.0 or levels[-1] == 1.0:
        raise InputError("tau must lie strictly between 0 and 1")
    return levels


def read_joint_levels(tau: object) -> Floats:
    levels = read_levels(tau)
    if len(levels) < 2:
        raise InputError("this method needs at least two levels in tau; for one level use rq_pen")
    return levels


@dataclass(frozen=True)
class ErrorRate:
    """The chance of selecting any noise column, or the expected share of noise among those kept."""

    value: float
    is_fdr: bool = False
    #: For columns that were chosen from many more: the statistic that they must pass.
    threshold: float | None = None

    @property
    def name(self) -> str:
        return "fdr" if self.is_fdr else "alpha"


def read_rate(alpha: object, fdr: object, select: str | None, validation: object) -> ErrorRate:
    """An `fdr`, or an `alpha` other than the default, is refused where it would do nothing."""
    name, value = ("alpha", alpha) if fdr is None else ("fdr", fdr)
    if isinstance(value, bool) or not isinstance(value, Real) or not 0.0 < float(value) < 1.0:
        raise InputError(f"{name} must be a probability between 0 and 1, not {value!r}")
    if fdr is not None and alpha != DEFAULT_ALPHA:
        raise InputError("fdr takes the place of alpha: give one of them")
    rate = ErrorRate(float(value), fdr is not None)
    if rate != ErrorRate(DEFAULT_ALPHA) and (select != "score" or validation is not None):
        raise InputError(
            f"{name} is the level of select='score', without validation; the penalty is lambda_"
        )
    return rate


def read_clusters(
    design: Design, data: object, cluster: Rows | None, block: int | None
) -> Ints | None:
    """A number for each row of the design. Blocks count only the rows of positive weight."""
    if block is None:
        return None if cluster is None else one_way(cluster_ways(cluster, design, data))
    if cluster is not None:
        raise InputError("block takes the place of cluster: give one of them")
    used, length = design.used_rows, whole_number(block, "block", 1)
    if (count := len(used) // length) < 2:
        raise InputError(f"block={length} leaves fewer than two blocks of the {len(used)} rows")
    return np.minimum(used.searchsorted(np.arange(len(design.y))) // length, count - 1)


def table_of(x: object, y: Matrix | None, data: TableLike | None) -> TableLike | None:
    """The caller's table, in which `cluster` may name a column."""
    table = to_pandas(y if data is None else data) if isinstance(x, str) else None
    return table.copy(deep=False) if isinstance(table, pd.DataFrame) else copy(table)


def read_columns(names: Terms, design: Design, argument: str) -> Ints:
    """The columns of these terms or columns, in increasing order. Backticks do not matter."""
    places: defaultdict[str, set[int]] = defaultdict(set)
    for j in range(design.intercept, len(design.columns)):
        for label in (design.terms[j], design.columns[j]):
            places[label.replace("`", "")].add(j)
    found: set[int] = set()
    for name in np.atleast_1d(np.array(names, dtype=object)):
        if (key := str(name).replace("`", "")) not in places:
            raise InputError(
                f"{argument} has {name!r}, which is not among the columns and terms, "
                f"{listing(list(places))}{suggestion(key, list(places))}"
            )
        found |= places[key]
    if not found:
        raise InputError(f"{argument} is empty")
    return np.array(sorted(found))


def read_candidates(values: object, name: str = "lambda_") -> Floats | None:
    """The given tuning values, largest first and without repeats."""
    if values is None:
        return None
    given = np.atleast_1d(as_floats(values, name))
    if given.ndim != 1 or not given.size or not (np.isfinite(given) & (given >= 0.0)).all():
        raise InputError(f"{name} must be a finite number of at least 0, or a list of them")
    return np.unique(given)[::-1]


def read_seed(seed: object) -> np.random.Generator:
    if seed is not None and not isinstance(seed, np.random.Generator):
        seed = whole_number(seed, "seed", 0)
    return np.random.default_rng(seed)

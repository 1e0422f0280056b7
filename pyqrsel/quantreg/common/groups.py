"""The groups of rows, such as a panel's persons, that a design's dummies stand for.

They are found from the numbers alone, so a matrix is treated like a formula.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from pyqrsel.core.checks import listing
from pyqrsel.core.types import Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Matrix: TypeAlias = "Floats | csr_array"

_FIRST_ROWS, _MOST_NAMED = 32, 5


@dataclass(frozen=True, eq=False)
class Factor:
    """Dummies that share no row. `codes` has each row's place in `columns`, or one past them."""

    columns: Ints
    codes: Ints

    @property
    def sizes(self) -> Ints:
        """The rows of each dummy, and last those of the reference group, if there is one."""
        return np.bincount(self.codes)


def dummies(x: Matrix) -> Iterator[tuple[int, Ints]]:
    """Each column with two values, or two besides 0, and the rows that have the larger.

    That is one group's rows under treatment, sum and Helmert contrasts, scaled or not.
    """
    if isinstance(x, np.ndarray):
        first = x[:_FIRST_ROWS]  # they rule out most columns, at no cost
        plain = (first == first.max(axis=0)) | (first == first.min(axis=0)) | (first == 0.0)
        candidates: list[int] = np.flatnonzero(plain.all(axis=0)).tolist()
        stored = ((j, np.arange(len(x)), x[:, j].copy()) for j in candidates)
    else:
        by_column = x.tocsc()
        spans = enumerate(map(slice, by_column.indptr[:-1], by_column.indptr[1:]))
        stored = ((j, by_column.indices[span], by_column.data[span]) for j, span in spans)
    for j, rows, values in stored:
        if len(values):
            top = values == values.max()
            marked = rows[top]
            if (
                len(marked) < x.shape[0]
                and (top | (values == values.min()) | (values == 0.0)).all()
            ):
                yield j, marked


def largest_factor(x: Matrix) -> Factor:
    """The longest run of dummies that share no row: the factor with the most levels."""
    found, latest = list(dummies(x)), np.full(x.shape[0], -1)
    start, best = 0, slice(0, 0)
    for k, (_, rows) in enumerate(found):
        start = max(start, int(latest[rows].max()) + 1)
        latest[rows] = k
        if k + 1 - start > best.stop - best.start:
            best = slice(start, k + 1)
    codes = np.full(x.shape[0], len(found[best]))
    for k, (_, rows) in enumerate(found[best]):
        codes[rows] = k
    return Factor(np.array([j for j, _ in found[best]], np.int64), codes)


def constant_columns(x: Matrix) -> Ints:
    spread = x.max(axis=0) - x.min(axis=0)
    return np.flatnonzero((spread if isinstance(x, np.ndarray) else spread.toarray()) == 0.0)


def describe_aliases(aliases: Mapping[int, list[int]], x: Matrix, names: Sequence[str]) -> str:
    """What to drop. Where a covariate and a factor are aliased, that is the covariate.

    Dropping one of the dummies would merge two groups, and the covariate's coefficient would then
    be no more than the difference between those two.
    """
    factor, within, causes = largest_factor(x), set[int](), dict[int, str]()
    own, some_row = set(factor.columns.tolist()), np.zeros(len(factor.columns) + 1, np.int64)
    some_row[factor.codes] = np.arange(len(factor.codes))

    def column(j: int) -> Floats:
        return np.asarray(x @ (np.arange(len(names)) == j).astype(np.float64))

    for last, others in aliases.items():
        members, subject = [*others, last], last
        if len(own) > 1 and own.intersection(members):
            values = {j: v for j in members if j not in own and np.ptp(v := column(j)) > 0.0}
            gaps = {j: np.abs(v - v[some_row][factor.codes]).max() for j, v in values.items()}
            fixed = {j for j, v in values.items() if gaps[j] <= 1e-9 * np.ptp(v)}
            if len(others) <= 2:  # A short sum is plainer.
                fixed = set()
            within |= fixed
            if fixed and len(fixed) == len(values):
                continue
            # Of age, the years' dummies and the persons', it is age that has to go.
            ranks = {j: (j not in causes, len(np.unique(v)) > 2, j) for j, v in values.items()}
            subject = max(values.keys() - fixed, key=ranks.__getitem__, default=last)
        rest = listing([names[j] for j in sorted(members) if j != subject])
        cause = f"is a linear combination of {rest}" if others else "is zero in every row"
        causes.setdefault(subject, f"{names[subject]!r} {cause}")
    listed = list(causes.values())[:_MOST_NAMED]
    if len(causes) > len(listed):
        listed.append(f"and {len(causes) - len(listed)} more")
    if within:
        are, its = ("is", "its effect") if len(within) == 1 else ("are", "their effects")
        listed[:0] = [
            f"{listing([names[j] for j in sorted(within)])} {are} constant within each group of "
            f"the dummies {span(factor.columns, names)}, which absorb {its}"
        ]
    return f"Drop the aliased columns: {'; '.join(listed)}"


def span(columns: Ints, names: Sequence[str]) -> str:
    return f"{names[columns[0]]!r} to {names[columns[-1]]!r}"

"""Which columns each term gives, what they are called, and their values."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import product
from math import prod
from typing import Any

import numpy as np

from pyqrsel.core.checks import listing
from pyqrsel.core.errors import InputError
from pyqrsel.core.memory import require_memory
from pyqrsel.core.types import Floats, Ints
from pyqrsel.design.formulas.terms import Term, Terms
from pyqrsel.design.functions.coding import Coding
from pyqrsel.design.functions.contrasts import Contrast, Indicators, Scores, contrast
from pyqrsel.design.language.hints import suggestion
from pyqrsel.design.language.limits import COLUMNS, FEW_ENTRIES, MANY_COLUMNS, require_size
from pyqrsel.design.language.vectors import Vector, require_known_levels
from pyqrsel.design.model import INTERCEPT
from pyqrsel.design.text import format_name

_MAX_NAME_CHARACTERS = 100_000_000


@dataclass(frozen=True)
class Part:
    """One variable of one term: numbers as they are, or a factor through a contrast.

    For a matrix, `levels` names the columns.
    """

    variable: int
    label: str
    levels: tuple[str, ...] = ()
    coding: Contrast | None = None

    @property
    def suffixes(self) -> tuple[str, ...]:
        return (self.levels or ("",)) if self.coding is None else self.coding.suffixes

    @property
    def names(self) -> list[str]:
        return [self.label + suffix for suffix in self.suffixes]

    def block(self, vector: Vector) -> Floats:
        if self.coding is None:
            return vector.values if vector.is_matrix else vector.numbers()[:, None]
        return self.coding.rows(self.codes(vector))

    def sparse_block(self, vector: Vector) -> Any:
        from pyqrsel.design.formulas.sparse_blocks import from_numbers

        if self.coding is None:
            return from_numbers(self.block(vector))
        return self.coding.sparse_matrix(len(self.levels))[self.codes(vector)]

    def entries(self, vector: Vector) -> Floats | float:
        """The most non-zeros that each row has."""
        if isinstance(self.coding, Scores):
            return np.count_nonzero(self.coding.matrix, axis=1)[self.codes(vector)] * 1.0
        return len(self.suffixes) if self.coding is None else 1.0

    def codes(self, vector: Vector) -> Ints:
        labelled = vector.labelled()
        require_known_levels(labelled, self.levels, f"{self.label} in newdata")
        same = labelled.levels == self.levels
        return (labelled if same else labelled.with_levels(self.levels)).values.astype(np.int64)


@dataclass(frozen=True)
class Layout:
    """The parts of each term, and for each column its name and the label of its term."""

    intercept: bool
    parts: tuple[tuple[Part, ...], ...]
    columns: tuple[str, ...]
    terms: tuple[str, ...]
    sparse: bool = False

    def with_terms_of(self, columns: Ints) -> tuple["Layout", Ints]:
        """The layout of the terms that have any of these columns, and the columns that it has."""
        widths = [prod(len(part.suffixes) for part in term) for term in self.parts]
        owners = np.repeat(np.arange(-1, len(widths)), [int(self.intercept), *widths])
        kept = np.unique(owners[columns])
        given = np.flatnonzero(np.isin(owners, kept))
        layout = Layout(
            intercept=-1 in kept,
            parts=tuple(self.parts[term] for term in kept[kept >= 0]),
            columns=tuple(self.columns[j] for j in given),
            terms=tuple(self.terms[j] for j in given),
            sparse=self.sparse and bool((kept >= 0).any()),
        )
        return layout, given

    def matrix(self, vectors: Mapping[int, Vector], n: int) -> Floats:
        """The (n, p) design from variables that have no missing values."""
        if self.sparse:
            return self._sparse_matrix(vectors, n)
        require_size("the design", n, len(self.columns))
        x, start = np.zeros((n, len(self.columns))), int(self.intercept)
        x[:, :start] = 1.0
        # The caller reports values that are not finite, with their row and column.
        with np.errstate(all="ignore"):
            for parts in self.parts:
                own = x[:, start : (start := start + prod(len(p.suffixes) for p in parts))]
                if len(parts) == 1 and isinstance(coding := parts[0].coding, Indicators):
                    coding.mark(parts[0].codes(vectors[parts[0].variable]), own)
                else:
                    own[:] = reduce(_row_products, [p.block(vectors[p.variable]) for p in parts])
        return x

    def _sparse_matrix(self, vectors: Mapping[int, Vector], n: int) -> Any:
        from pyqrsel.design.formulas.sparse_blocks import from_numbers, row_products, side_by_side

        # An entry is a value and a position, and is copied a few times.
        require_memory("the sparse design", 6 * _entries(self.parts, vectors, n))
        with np.errstate(all="ignore"):
            blocks = [
                reduce(row_products, [p.sparse_block(vectors[p.variable]) for p in parts])
                for parts in self.parts
            ]
        return side_by_side([from_numbers(np.ones((n, 1)))] * self.intercept + blocks)


def plan(
    terms: Terms,
    vectors: Mapping[int, Vector],
    contrasts: object,
    codings: Mapping[int, Coding],
    sparse_from: float = np.inf,
) -> Layout:
    """Lay out the columns for the rows that a fit uses. Levels absent from them get no column.

    The caller's `contrasts` come before the `codings` that the formula gives with `C`. A design
    of `sparse_from` cells or more is sparse if it has many columns and is mostly zeros.
    """
    used = sorted({i for term in terms.terms for i in term})
    labels = {i: str(terms.variables[i]) for i in used}
    factors = {i for i in used if vectors[i].description in ("categorical", "logical", "text")}
    choices = _choices(contrasts, [labels[i] for i in factors])
    contrasted = {
        i: _factor_part(i, labels[i], vectors[i], choices.get(labels[i]), codings.get(i))
        if i in factors
        else Part(i, labels[i], _suffixes(vectors[i].levels))
        for i in used
    }
    parts = tuple(
        tuple(_all_levels(contrasted[i]) if i in in_full else contrasted[i] for i in term)
        for term, in_full in _coded_in_full(terms, factors)
    )
    n, widths = len(vectors[0]), [prod(len(part.suffixes) for part in term) for term in parts]
    p = sum(widths) + terms.intercept
    sparse = (
        MANY_COLUMNS <= p <= COLUMNS
        and n * p >= sparse_from
        and _entries(parts, vectors, n) <= FEW_ENTRIES * n * p
    )
    _require_room(parts, widths, 1 if sparse else n)
    named = [(INTERCEPT, INTERCEPT)] if terms.intercept else []
    named += [pair for term in parts for pair in _column_names(term)]
    if not named:
        raise InputError("formula has no terms and no intercept, so there is nothing to fit")
    columns, term_labels = zip(*named, strict=True)
    return Layout(terms.intercept, parts, columns, term_labels, sparse)


def _entries(parts: tuple[tuple[Part, ...], ...], vectors: Mapping[int, Vector], n: int) -> int:
    by_row = (prod(part.entries(vectors[part.variable]) for part in term) for term in parts)
    return int(sum(np.broadcast_to(counts, n).sum() for counts in by_row))


def _require_room(parts: tuple[tuple[Part, ...], ...], widths: list[int], n: int) -> None:
    require_size("the design", n, sum(widths))
    lengths = (sum(len(part.label) + len(part.suffixes[-1]) for part in term) for term in parts)
    if sum(map(prod, zip(widths, lengths, strict=True))) > _MAX_NAME_CHARACTERS:
        raise InputError(f"the names of the design's {sum(widths):,} columns would be too long")


def _suffixes(names: tuple[str, ...]) -> tuple[str, ...]:
    """The columns of a matrix are numbered only if none has a name."""
    return names if any(names) else tuple(str(j + 1) for j in range(len(names)))


def _choices(contrasts: object, factors: list[str]) -> dict[str, object]:
    """The caller's contrasts, by the label of the variable."""
    if contrasts is None:
        return {}
    if not isinstance(contrasts, Mapping):
        raise InputError("contrasts must be a dict such as {'group': 'contr.sum'}")
    known, choices = set(factors), {}
    for key, choice in contrasts.items():
        label = key if key in known else format_name(str(key))
        if label not in known:
            raise InputError(
                f"contrasts names {key!r}, which is not a categorical variable of the formula"
                + suggestion(str(key), factors)
            )
        choices[label] = choice
    return choices


def _factor_part(
    variable: int, label: str, vector: Vector, choice: object, coding: Coding | None
) -> Part:
    levels = ("FALSE", "TRUE") if vector.kind == "logical" else vector.used_levels()
    if len(levels) < 2:
        raise InputError(
            f"{label} has only the level {listing(levels)} in the rows used, and needs two or more"
        )
    if choice is None and coding is not None and (own := coding.contrast(levels, label)):
        return Part(variable, label, levels, own)
    if choice is None:
        choice = "contr.poly" if vector.kind == "ordered" else "contr.treatment"
    return Part(variable, label, levels, contrast(choice, levels, label))


def _all_levels(part: Part) -> Part:
    return Part(part.variable, part.label, part.levels, Indicators(part.levels))


def _coded_in_full(terms: Terms, factors: set[int]) -> Iterator[tuple[Term, set[int]]]:
    """Each term, with those of its factors that get a column for every level.

    Contrasts suffice for a factor when the rest of its term is empty, or lies within an earlier
    term. Without an intercept, the first factor of the model is coded in full in its place.
    """
    earlier_with: defaultdict[int, set[int]] = defaultdict(set)
    needs_constant, listed = not terms.intercept, set(terms.terms)
    for position, term in enumerate(terms.terms):
        own = [i for i in term if i in factors]
        in_full = set()
        for i in own:
            if tuple(j for j in term if j != i) in listed:  # Terms are in order of length.
                continue
            rest = sorted((earlier_with[j] for j in term if j != i), key=len)
            if rest and not any(all(t in other for other in rest) for t in rest[0]):
                in_full.add(i)
        if own and needs_constant:
            in_full.add(own[0])
            needs_constant = False
        yield term, in_full
        for i in term:
            earlier_with[i].add(position)


def _column_names(parts: tuple[Part, ...]) -> Iterator[tuple[str, str]]:
    """The name and term label of each column. The first variable changes fastest."""
    label = ":".join(part.label for part in parts)
    for names in product(*(part.names for part in reversed(parts))):
        yield ":".join(reversed(names)), label


def _row_products(fast: Floats, slow: Floats) -> Floats:
    return (slow[:, :, None] * fast[:, None, :]).reshape(len(fast), slow.shape[1] * fast.shape[1])

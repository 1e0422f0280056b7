"""The `groups` argument, and the weights that `penalty_factor` gives to groups."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Bools, Floats, Ints
from pyqrsel.design import Design
from pyqrsel.design.formulas.build import FormulaCoder
from pyqrsel.design.formulas.margins import coding_margins
from pyqrsel.design.language.hints import suggestion
from pyqrsel.quantreg.common.penalty import as_penalty

#: "terms", a label for each column, {label: its columns} or {column: its label}.
GroupLabels: TypeAlias = Literal["terms"] | Iterable[Hashable] | Mapping[Any, Any]
Norm: TypeAlias = Literal[1, 2]


@dataclass(frozen=True, eq=False, kw_only=True)
class Groups:
    """A partition of the columns of a design. The intercept and each basis column stand alone."""

    of: Ints  # (p,) the group of each column, numbered in the order of their first columns
    names: tuple[str, ...]
    norm: Norm
    factor: Floats  # (p,) as given by `penalty_factor`, and NaN for the default
    #: The groups that get an orthonormal basis, each with the groups that are first taken off it.
    whitened: Mapping[int, tuple[int, ...]] = field(default_factory=dict)

    @property
    def offered(self) -> Bools:
        """The columns that are neither kept in nor kept out by the caller."""
        return (self.factor != 0.0) & (self.factor != np.inf)

    def closure(self, columns: Ints) -> Ints:
        """The offered columns of the groups of `columns`, and of those groups' margins."""
        groups = set(self.of[columns].tolist())
        groups.update(*(self.whitened.get(group, ()) for group in tuple(groups)))
        return np.flatnonzero(np.isin(self.of, list(groups)) & self.offered)

    def named(self, columns: Ints) -> list[str]:
        return [self.names[group] for group in np.unique(self.of[columns])]


def read_groups(
    given: object, design: Design, *, norm: Norm, factor: object, free: Bools | None = None,
    linear: Design | None = None, whiten: bool = False,
) -> Groups:  # fmt: skip
    """`linear` is the design before its smooth columns gave way to the `free` bases.

    With `whiten`, every group of several columns gets an orthonormal basis, as terms always do.
    """
    linear = linear or design
    fixed = np.zeros(len(design.columns), np.bool_) if free is None else free.copy()
    fixed[0] |= design.intercept
    which, margins = np.flatnonzero(~fixed), {}
    if isinstance(given, str):
        if given != "terms":
            raise InputError(f"groups must be 'terms', labels or a dict, not {given!r}")
        if not isinstance(linear.coder, FormulaCoder):
            raise InputError("groups='terms' needs a formula; with x, give a label for each column")
        labels: dict[int, Hashable] = {int(j): design.terms[j] for j in which}
        margins, whiten = coding_margins(linear.coder.layout), True
    elif isinstance(given, Mapping):
        labels = _from_dict(given, design, which)
    elif isinstance(given, pd.Series) and any(isinstance(name, str) for name in given.index):
        labels = _from_series(given, design, which)
    else:
        labels = _from_labels(given, design, linear, which)

    numbers: dict[tuple[bool, Hashable], int] = {}
    keys = [(j in labels, labels.get(j, j)) for j in range(len(fixed))]
    of = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
    names = tuple(str(key) if labelled else design.columns[key] for labelled, key in numbers)  # type: ignore[call-overload]
    if labels and (repeated := _repeated(names, [labelled for labelled, _ in numbers])):
        raise InputError(f"groups has the label {repeated!r}, which also names another group")
    whitened = dict.fromkeys(np.flatnonzero(whiten & (np.bincount(of) > 1)).tolist(), ())
    coded = {
        numbers[True, term]: tuple(numbers[True, m] for m in others if (True, m) in numbers)
        for term, others in margins.items()
    }
    weights = _read_weights(factor, design, which, of, names)
    return Groups(of=of, names=names, norm=norm, factor=weights, whitened=whitened | coded)


def _repeated(names: tuple[str, ...], labelled: list[bool]) -> str | None:
    counts = Counter(names)
    return next((n for n, own in zip(names, labelled, strict=True) if own and counts[n] > 1), None)


def _from_labels(given: Any, design: Design, linear: Design, which: Ints) -> dict[int, Hashable]:
    if isinstance(given, set | frozenset | bytes) or not isinstance(given, Iterable):
        raise InputError(f"groups must be 'terms', labels or a dict, not {given!r}")
    values = given.tolist() if hasattr(given, "tolist") else list(given)
    if not isinstance(values, list) or any(map(_is_collection, values)):
        raise InputError(
            "groups needs one label for each column; to list each group's columns, give a dict "
            "such as {'gene': ['x1', 'x2']}"
        )
    every = linear.columns[linear.intercept :]
    if len(values) == len(every) > len(which):  # the smooth columns have labels too
        kept = {design.columns[j] for j in which}
        values = [value for name, value in zip(every, values, strict=True) if name in kept]
    if len(values) != len(which):
        raise InputError(
            f"groups needs a label for each of the {len(which)} columns, without the intercept, "
            f"but has {len(values)}"
        )
    return _complete(dict(zip(which.tolist(), values, strict=True)), design)


def _from_series(given: pd.Series, design: Design, which: Ints) -> dict[int, Hashable]:
    if given.index.has_duplicates:
        repeated = given.index[given.index.duplicated()][0]
        raise InputError(f"groups must not overlap, but it names {repeated!r} twice")
    return _from_dict(given.to_dict(), design, which)


def _from_dict(given: Mapping[Any, Any], design: Design, which: Ints) -> dict[int, Hashable]:
    """A column that it does not name is a group of its own."""
    if not given:
        raise InputError("groups is empty; leave it out to select columns one by one")
    listed = [_is_collection(value) for value in given.values()]
    if any(listed) and not all(listed):
        raise InputError("groups must give a list of columns for every label, or a label for each")
    if empty := [label for label, members in given.items() if listed[0] and not len(members)]:
        raise InputError(f"the group {empty[0]!r} is empty")
    pairs = (
        [(member, label) for label, members in given.items() for member in members]
        if listed[0]
        else list(given.items())
    )
    places, labels = _places(design, which), dict[int, Hashable]()
    for member, label in pairs:
        for j in _find(member, places, which, "groups"):
            if j in labels and labels[j] != label:
                raise InputError(
                    f"groups must not overlap, but {design.columns[j]!r} is in both "
                    f"{labels[j]!r} and {label!r}"
                )
            labels[j] = label
    return _complete(labels, design)


def _is_collection(value: object) -> bool:
    return pd.api.types.is_list_like(value) and hasattr(value, "__len__")


def _complete(labels: dict[int, Any], design: Design) -> dict[int, Hashable]:
    for j, label in labels.items():
        if pd.isna(label):
            raise InputError(f"groups has a missing label for {design.columns[j]!r}")
    return labels


def _places(design: Design, which: Ints) -> dict[str, list[int]]:
    """The columns that each name stands for, without backticks. A column's name comes first."""
    terms, columns = defaultdict(list), defaultdict(list)
    for j in which.tolist():
        terms[design.terms[j].replace("`", "")].append(j)
        columns[design.columns[j].replace("`", "")].append(j)
    return {**terms, **columns}


def _find(member: object, places: dict[str, list[int]], which: Ints, argument: str) -> list[int]:
    if (found := places.get(str(member).replace("`", ""))) is not None:
        return found
    if isinstance(member, Integral) and not isinstance(member, bool) and argument == "groups":
        if not 0 <= int(member) < len(which):
            raise InputError(
                f"groups has the position {member}, but the columns are 0 to {len(which) - 1}"
            )
        return [int(which[int(member)])]
    raise InputError(
        f"{argument} has {member!r}, which is not a penalized column or term"
        + suggestion(str(member), list(places))
    )


def _read_weights(
    given: Any, design: Design, which: Ints, of: Ints, names: tuple[str, ...]
) -> Floats:
    """By group, column or term in a dict; or else a number for each group or each column."""
    factor, groups = np.zeros(len(of)), np.unique(of[which])
    factor[which] = np.nan
    if isinstance(given, pd.Series) and any(isinstance(name, str) for name in given.index):
        given = given.to_dict()
    if isinstance(given, Mapping):
        by_group: defaultdict[str, list[int]] = defaultdict(list)
        for j in which.tolist():
            by_group[names[of[j]].replace("`", "")].append(j)
        places = _places(design, which) | by_group
        values = as_penalty(list(given.values()), "penalty_factor", list(map(str, given)))
        for name, value in zip(given, values, strict=True):
            factor[_find(name, places, which, "penalty_factor")] = value
    elif given is not None:
        count = len(given) if hasattr(given, "__len__") else 1
        if count not in (len(groups), len(which)):
            raise InputError(
                f"penalty_factor needs a number for each of the {len(groups)} groups, or for "
                f"each of the {len(which)} columns, but has {count}"
            )
        by_column = count == len(which)
        labels = [design.columns[j] for j in which] if by_column else [names[g] for g in groups]
        values = as_penalty(given, "penalty_factor", labels)
        factor[which] = values if by_column else values[groups.searchsorted(of[which])]
    marks = np.nan_to_num(factor, nan=-1.0)
    if (uneven := marks != marks[np.unique(of, return_index=True)[1]][of]).any():
        name = names[of[np.argmax(uneven)]]
        raise InputError(f"penalty_factor must be the same for all columns of the group {name!r}")
    return factor

"""Parquet, and what all formats that store their columns' types share."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from pyqrsel.core.errors import InputError, warn
from pyqrsel.design.text import format_number
from pyqrsel.files.isolation import read_isolated
from pyqrsel.files.options import Options, require
from pyqrsel.files.text.numerals import is_number


def read_parquet(content: bytes, options: Options) -> pd.DataFrame:
    options.allow_only("a Parquet file")
    require("pyarrow", "a Parquet file")
    with parsing("a Parquet file"):
        frame = read_isolated("read_parquet", content, "a Parquet file", options.limit)
    return finish(frame, options)


def labelled(
    column: pd.Series, labels: dict[Any, str], as_text: bool, na: frozenset[str], strict: bool
) -> pd.Series:
    """An unordered factor in the order of its codes, unless only some of its numbers are labelled.

    Those stay numbers, as on a scale with a label at each end, or with `strict` are an error.
    """
    name, codes = column.name, column.dropna().unique().tolist()
    codes = sorted(code for code in codes if not {spelled(code), labels.get(code)} & na)
    column = column.where(column.isin(codes))
    named = [code for code in codes if labels.get(code)]
    if not named and not as_text:
        return column
    if len(named) < len(codes) and not as_text:
        code = named[0 if strict else -1]
        advice = (
            f"give na={labels[code]!r} if it marks a missing value, or text={name!r} to read the "
            "column as a factor"
        )
        if strict:
            raise InputError(
                f"column {name!r} has the label {labels[code]!r} in row "
                f"{(column == code).argmax() + 1}, among unlabelled numbers; {advice}"
            )
        warn(
            f"column {name!r} is read as numbers, although {spelled(code)} has the label "
            f"{labels[code]!r}; {advice}",
            UserWarning,
        )
        return column
    levels = [labels.get(code) or spelled(code) for code in codes]
    uses = Counter(levels)
    levels = [
        level if uses[level] == 1 else f"{level} ({spelled(code)})"
        for code, level in zip(codes, levels, strict=True)
    ]
    places = pd.Index(codes).get_indexer(pd.Index(column))
    return pd.Series(pd.Categorical.from_codes(places, pd.Index(levels)), name=name)


def finish(frame: pd.DataFrame, options: Options) -> pd.DataFrame:
    """Check the names of a table that came with its types, and apply `na` and `text`."""
    if frame.empty:
        raise InputError(f"the table has no {'columns' if len(frame) else 'rows'}")
    names = [str(name) for name in frame.columns]
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} columns are named {name!r}; rename them")
    if "" in names:
        raise InputError(f"column {names.index('') + 1} has no name")
    frame = frame.set_axis(names, axis=1)
    as_text = options.text_columns(names)
    for name in names if options.na else as_text:
        column = _without(frame[name], options.na)
        if name in as_text and not isinstance(column.dtype, pd.CategoricalDtype):
            column = column.astype(object).map(spelled, na_action="ignore")
        frame[name] = column
    return frame


def _without(column: pd.Series, na: frozenset[str]) -> pd.Series:
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = column.cat.categories  # A part of them keeps their name, and so R's contrasts.
        return column.cat.set_categories(levels[[str(level) not in na for level in levels]])
    if column.dtype.kind in "iuf":
        codes = pd.to_numeric([word for word in na if is_number(word)], errors="coerce")
        return column.mask(column.isin(codes))
    return column.mask(column.isin(na)) if pd.api.types.is_string_dtype(column.dtype) else column


def spelled(value: object) -> str:
    return format_number(value) if isinstance(value, float) else str(value)


def choose(names: list[str], wanted: str | None, kind: str, option: str) -> str:
    """The table asked for, among those of a file, or else the only one."""
    listed = ", ".join(map(repr, names))
    if not names:
        raise InputError(f"the file has no {kind} with data")
    if wanted is None and len(names) > 1:
        raise InputError(
            f"the file has {len(names)} {kind}s: {listed}; choose one, as in {option}={names[0]!r}"
        )
    if wanted is not None and str(wanted) not in names:
        raise InputError(f"the file has no {kind} named {str(wanted)!r}, only {listed}")
    return names[0] if wanted is None else str(wanted)


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """The libraries report a damaged file with whatever exception their parser runs into."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        detail = " ".join(str(error).split()) or type(error).__name__
        raise InputError(f"the file cannot be read as {kind}: {detail}") from error

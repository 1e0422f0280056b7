"""`compare_table`: models or levels side by side, for a paper."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from numbers import Integral
from typing import Any, Unpack

import numpy as np
import pandas as pd

from pyqrsel.core.checks import listing
from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Levels
from pyqrsel.design.text import format_name
from pyqrsel.quantreg.common.options import Se
from pyqrsel.quantreg.comparing.rendering import LEVEL, ModelTable
from pyqrsel.quantreg.reporting.options import TableOptions
from pyqrsel.quantreg.reporting.summaries import LevelSummary, Summaries
from pyqrsel.quantreg.results.result import Result
from pyqrsel.r_random.stream import Seed, as_stream

_STARS = ((0.01, "***"), (0.05, "**"), (0.1, "*"))


def compare_table(
    *results: Result | LevelSummary | Summaries,
    names: Sequence[str] | None = None,
    terms: Sequence[str] | None = None,
    labels: Mapping[str, str] | None = None,
    tau: float | Levels | None = None,
    digits: int = 3,
    stars: bool = True,
    se: Se | None = None,
    seed: Seed = None,
    **options: Unpack[TableOptions],
) -> ModelTable:
    """A table with a column for each model and level, as text, HTML, Markdown or LaTeX.

    Parameters
    ----------
    *results
        Any fitted models, with the errors of their `tidy`, or summaries, with their own.
    names
        A heading for each of `results`. By default they are numbered.
    terms
        The coefficients to show, in this order; by default all.
    labels
        What to call coefficients in the table, as in `{"educ": "Schooling"}`.
    tau
        The levels of each model; by default those of its `tidy`.
    digits
        Decimals. A number that would show fewer than two figures gets more.
    stars
        Mark p-values below 0.1, 0.05 and 0.01.
    se
        For fits of `rq` and paths: by default "nid", or "cluster" if a `cluster` is given.
    seed
        As in `summary`. One stream runs through the fits.
    **options
        For the `tidy` of each model that takes them.
    """
    if isinstance(digits, bool) or not isinstance(digits, Integral) or not 0 <= digits <= 15:
        raise InputError(f"digits must be a whole number from 0 to 15, not {digits!r}")
    if not results:
        raise InputError("compare_table needs at least one fit or summary")
    if names is not None and (isinstance(names, str) or len(names) != len(results)):
        raise InputError(f"names must be a list with one entry for each of the {len(results)} fits")
    given: dict[str, Any] = {**options} if se is None else {"se": se, **options}
    groups = _summaries(results, tau, given, seed)
    summaries = [summary for group in groups for summary in group]
    known = list(dict.fromkeys(name for one in summaries for name in one.coefficients.index))
    shown = known if terms is None else _named(terms, known, "terms")
    renamed = dict(
        zip(_named(list(labels or ()), known, "labels"), (labels or {}).values(), strict=True)
    )
    cells = np.array([list(_cells(summary, shown, digits, stars)) for summary in summaries], object)
    rows = [label for term in shown for label in (str(renamed.get(term, term)), "")]
    footer = _footer(summaries)
    table = pd.DataFrame(
        np.vstack([cells.T, *footer.values()]), [*rows, *footer], _headings(groups, names)
    )
    return ModelTable(table, _notes(summaries, stars), len(rows))


def _summaries(
    results: Sequence[object], tau: float | Levels | None, options: dict[str, Any], seed: Seed
) -> list[Sequence[LevelSummary]]:
    models, stream = [one for one in results if isinstance(one, Result)], as_stream(seed)
    if (options or tau is not None) and not models:
        raise InputError("se, tau and the options apply to fits, but only summaries were given")
    # An option that no model takes goes to all, so that they say what they do take.
    taken = {name for one in models if one._refusal() is None for name in one._OPTIONS}
    groups: list[Sequence[LevelSummary]] = []
    for number, result in enumerate(results, 1):
        if isinstance(result, Result):
            takes = () if result._refusal() else result._OPTIONS
            own = {name: v for name, v in options.items() if name in takes or name not in taken}
            groups.append(result._tables(tau, None, own | {"seed": stream}))
        elif isinstance(result, LevelSummary | Summaries):
            groups.append([result] if isinstance(result, LevelSummary) else result)
        else:
            raise InputError(
                f"compare_table takes fitted models or their summaries, but argument {number} is "
                f"a {type(result).__name__}"
            )
    return groups


def _named(given: Sequence[str], known: list[str], role: str) -> list[str]:
    names = [given] if isinstance(given, str) else list(given)
    found = [name if name in known else format_name(str(name)) for name in names]
    if unknown := [name for name, own in zip(names, found, strict=True) if own not in known]:
        raise InputError(f"{role} has {unknown[0]!r}, which is not one of {listing(known)}")
    return found


def _headings(groups: list[Sequence[LevelSummary]], names: Sequence[str] | None) -> list[str]:
    if names is None:
        return [f"({k + 1})" for k in range(sum(map(len, groups)))]
    return [
        f"{name}, {summary.tau:g}" if len(group) > 1 else str(name)
        for name, group in zip(names, groups, strict=True)
        for summary in group
    ]


def _cells(summary: LevelSummary, terms: list[str], digits: int, stars: bool) -> Iterator[str]:
    def number(value: float) -> str:
        small = value != 0.0 and np.isfinite(value) and digits > 0
        decimals = max(digits, 1 - int(np.floor(np.log10(abs(value))))) if small else digits
        return f"{value + 0.0:.{decimals if decimals <= 12 else digits}f}"

    table = summary.tidy().set_index("term").astype(float)
    for term in terms:
        if term not in summary.coefficients.index:
            yield from ("", "")
            continue
        row = pd.Series(table.loc[[term]].iloc[0])
        if summary._has_errors:
            marks = (mark for level, mark in _STARS if stars and row.p_value < level)
            yield from (number(row.estimate) + next(marks, ""), f"({number(row.std_error)})")
        else:
            yield number(row.estimate)
            yield f"[{number(row.conf_low)}, {number(row.conf_high)}]" if summary._method else ""


def _footer(summaries: list[LevelSummary]) -> dict[str, list[str]]:
    counts, shares = zip(*(summary._statistics() for summary in summaries), strict=True)
    rows = {
        LEVEL: [f"{summary.tau:.4g}" for summary in summaries],
        "Observations": [str(count or "") for count in counts],
        "Pseudo R1": ["" if share is None else f"{share:.3f}" for share in shares],
        "Clusters": [str(summary.clusters or "") for summary in summaries],
    }
    return {label: cells for label, cells in rows.items() if any(cells)}


def _note(summary: LevelSummary) -> str:
    if not summary._method:
        return "Estimates after selection or a penalty, without standard errors."
    if summary._has_errors:
        return f"Standard errors ({summary._method}) in parentheses."
    return f"{100 * (1 - (summary.alpha or 0.0)):g}% intervals ({summary._method}) in brackets."


def _notes(summaries: list[LevelSummary], stars: bool) -> tuple[str, ...]:
    notes = list(map(_note, summaries))
    if len(set(notes)) > 1:
        columns = {note: [str(k) for k, n in enumerate(notes, 1) if n == note] for note in notes}
        notes = [f"{note[:-1]}: column {', '.join(ks)}." for note, ks in columns.items()]
    if stars and any(one._has_errors for one in summaries):
        notes.append("; ".join(f"{mark} p < {level:g}" for level, mark in _STARS[::-1]) + ".")
    return tuple(dict.fromkeys(notes))

"""The printed report of a selection."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pandas as pd

from pyqrsel.core.checks import listing
from pyqrsel.core.errors import unheard
from pyqrsel.core.types import Bools, Floats
from pyqrsel.quantreg.common.tables import as_text
from pyqrsel.quantreg.results.bootstrap import DRAWS
from pyqrsel.selection.effects.result import Effects

#: The report has the first, the middle and the last of more levels than this.
_LEVELS_SHOWN = 3
#: They describe the noise of a path more than the effect, so they are not printed.
_EXTREMES = ("min", "max")


@dataclass(frozen=True, eq=False, kw_only=True)
class SelectionSummary:
    """What `Selection.summary` returns. It prints as a report.

    Attributes
    ----------
    heading : str
        The method, the choice and the selected names.
    table : DataFrame
        A row for each selected column, with its coefficients in the selected model.
    effects : DataFrame or None
        The `tidy` table of `Selection.effects`, for the selected and the free columns.
    constancy : Series or None
        For each of those, the p-value of the test that its effect is the same at all levels.
    alternatives : dict or None
        Under `select="score"`, that of `Selection.alternatives`.
    misses : DataFrame or None
        Under `select="score"`, the columns that came nearest to being selected. It and `table` then
        have each column's `statistic` and the `threshold`. With `groups` those are its group's, and
        the misses are groups.
    note : str or None
        How to read the tables.
    """

    heading: str
    table: pd.DataFrame
    effects: pd.DataFrame | None = None
    constancy: pd.Series | None = None
    alternatives: dict[str, list[str]] | None = None
    misses: pd.DataFrame | None = None
    note: str | None = None
    _findings: Findings | None = None

    def __repr__(self) -> str:
        parts, table = [self.heading], self.table
        if self._findings is not None:
            parts.append(f"Effects, with 95% intervals\n{_printed(self._findings.shown())}")
            table = table.drop(columns=[*_EXTREMES, "share", "active"], errors="ignore")
        if not table.empty:
            parts.append(f"Coefficients of the selected model\n{_printed(table)}")
        if others := {name: own for name, own in (self.alternatives or {}).items() if own}:
            lines = (f"{name}: {listing(own)}" for name, own in others.items())
            parts.append("\n".join(["Alternatives, which fit about as well in its place", *lines]))
        if self.misses is not None and not self.misses.empty:
            parts.append(f"Nearest misses\n{_printed(self.misses)}")
        return "\n\n".join([*parts, self.note] if self.note else parts)


@dataclass(frozen=True, eq=False)
class Findings:
    """What the bootstrap says of some effects. At one level there is only `tidy`."""

    tidy: pd.DataFrame
    constancy: pd.Series | None = None
    #: By term: the runs of levels at which the uniform band leaves out zero, and their share.
    active: pd.DataFrame | None = None

    @classmethod
    def of(cls, effects: Effects, ranges: Floats | None) -> Findings:
        """A run stays within one of `ranges`. Without those, each level stands alone."""
        tidy, taus = effects.tidy(), np.array(effects.tau, ndmin=1)
        if len(taus) == 1:
            return cls(tidy)
        with unheard():  # `tidy` has given the warnings of these draws
            bands = effects.bands()
            constancy = {name: effects._constancy(name, {}) for name in effects.controls}
        away = ((bands.uniform_low > 0.0) | (bands.uniform_high < 0.0)) & (
            bands.uniform_low < bands.uniform_high
        )
        flags = away.to_numpy().reshape(-1, len(taus))
        within = taus if ranges is None else ranges[:, 0].searchsorted(taus + 1e-12)
        active = {"share": flags.mean(axis=1), "active": [_runs(taus, within, f) for f in flags]}
        return cls(
            tidy, pd.Series(constancy, name="p_value"), pd.DataFrame(active, list(constancy))
        )

    def shown(self) -> pd.DataFrame:
        taus, columns = self.tidy.tau.unique(), {}
        if len(taus) > _LEVELS_SHOWN:
            taus = taus[[0, np.argmin(np.abs(taus - (taus[0] + taus[-1]) / 2)), -1]]
        for tau in taus:
            rows = self.tidy[self.tidy.tau == tau].set_index("term").rename_axis(None)
            columns[f"tau={tau:.4g}"] = rows.apply(_with_interval, axis=1)
        table = pd.DataFrame(columns)
        if self.constancy is not None and self.active is not None:
            table["constant: p"] = self.constancy.map(_p_value)
            table["not zero at"] = self.active["active"]
        return table


def _p_value(value: float) -> str:
    """The draws can give none below 1 / (R + 1)."""
    return f"<{1 / DRAWS:g}" if value < 1 / DRAWS else f"{value:.3f}"


def _runs(taus: Floats, within: Floats, flags: Bools) -> list[tuple[float, float]]:
    runs = groupby(zip(taus.round(10).tolist(), within, flags, strict=True), lambda row: row[1:])
    levels = [[row[0] for row in rows] for (_, flag), rows in runs if flag]
    return [(run[0], run[-1]) for run in levels]


def _with_interval(row: pd.Series) -> str:
    """With two digits of the interval's half-width."""
    half = row.conf_high - row.estimate
    if not half > 0.0:
        return f"{row.estimate:.4g} (tied)"
    decimals = 1 - int(np.floor(np.log10(half)))
    form = f"z.{max(decimals, 0)}f" if -7 < decimals < 8 else ".2e"
    return f"{row.estimate:{form}} ({row.conf_low:{form}}, {row.conf_high:{form}})"


def _printed(table: pd.DataFrame) -> str:
    return str(as_text(table, 5).map(_cell).to_string())


def _cell(value: object) -> str:
    if isinstance(value, list):
        more = f" and {len(value) - 4} more" if len(value) > 4 else ""
        runs = (f"{a:.3g}" if a == b else f"{a:.3g} to {b:.3g}" for a, b in value[:4])
        return (", ".join(runs) or "no level") + more
    return str(value)

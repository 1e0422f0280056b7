"""What every selection method returns."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from html import escape
from itertools import compress
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd

from pyqrsel.core.checks import listing, one_of
from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats, Ints
from pyqrsel.design import Design
from pyqrsel.design.model import with_columns
from pyqrsel.quantreg.common.aliases import aliased_columns
from pyqrsel.quantreg.common.options import Terms
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.quantreg.common.tables import Values, as_text
from pyqrsel.quantreg.linear.dispatch import fit_levels
from pyqrsel.quantreg.linear.path import CoefficientPath
from pyqrsel.quantreg.linear.result import RqFit
from pyqrsel.quantreg.results.result import Result
from pyqrsel.selection.common.arguments import Seed
from pyqrsel.selection.common.setting import Setting
from pyqrsel.selection.results.joint_fit import JointFit
from pyqrsel.selection.tuning.choice import Choice

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PlotKind: TypeAlias = Literal["coefficients", "tuning", "inclusion"]

_MISSES = 3
_PASSED_OVER = (
    "A miss above its threshold does not move the fit at these levels, fails once it is in the "
    "model, or does not fit within max_size."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class SelectionSummary:
    """What `Selection.summary` returns. It prints as a report.

    Attributes
    ----------
    heading : str
        The method, the choice and the selected names.
    table : DataFrame
        A row for each selected column.
    misses : DataFrame or None
        Under `select="score"`, the columns that came nearest to being selected. Both tables then
        have each column's `statistic` and the `threshold`. With `groups` those are its group's, and
        the misses are groups.
    note : str or None
        Why a miss that passes its threshold was not selected, or that only part of a term was.
    """

    heading: str
    table: pd.DataFrame
    misses: pd.DataFrame | None = None
    note: str | None = None

    def __repr__(self) -> str:
        parts = [self.heading]
        if not self.table.empty:
            parts.append(_printed(self.table))
        if self.misses is not None and not self.misses.empty:
            parts.append(f"Nearest misses\n{_printed(self.misses)}")
        return "\n\n".join([*parts, self.note] if self.note else parts)


def _printed(table: pd.DataFrame) -> str:
    return str(as_text(table, 5).map(_cell).to_string())


def _cell(value: object) -> str:
    if isinstance(value, list):
        more = f" and {len(value) - 4} more" if len(value) > 4 else ""
        return ", ".join(f"[{low:.3f}, {high:.3f}]" for low, high in value[:4]) + more
    return str(value)


class Selection(Result[Values]):
    """A selected model.

    Attributes
    ----------
    selected : list of str
        The penalized columns that are kept at any level, in the order of the design.
    selected_terms : list of str
        The formula terms that they belong to: "group" for the column "groupB".
    selected_groups : list of str
        The labels of their groups. Without `groups`, each column is one.
    lambda_ : float
        The chosen value.
    """

    _PLOTS: tuple[str, ...] = get_args(PlotKind)
    _TAKES_GROUPS = False

    def __init__(self, method: str, setting: Setting, choice: Choice) -> None:
        self._heading, self._choice = method, choice
        self._design = design = setting.design
        self._groups = groups = setting.options.columns.groups
        self._free, self._support = setting.sample.free, self._in_design(choice.support)
        self._parameter = setting.options.grid.name
        self._repeatable = setting.repeatable
        self._inclusion: pd.Series | None = None
        self.selected: list[str] = [design.columns[j] for j in self._support]
        self.selected_terms: list[str] = list(dict.fromkeys(design.terms[j] for j in self._support))
        self.selected_groups: list[str] = (
            list(self.selected) if groups is None else groups.named(self._support)
        )
        self.lambda_: float = choice.lambda_

    def _in_design(self, support: Ints) -> Ints:
        """From columns of the sample to those of the design that they stand for."""
        return support if self._groups is None else self._groups.closure(support)

    @cached_property
    def tuning(self) -> pd.DataFrame:
        """A row for each candidate.

        The columns are `lambda`, `size`, `loss`, `criterion`, `selected` (the names), `chosen`,
        and under cross-validation the criterion's standard error, `se`.
        """
        tried = self._choice.candidates
        tried = replace(tried, supports=list(map(self._in_design, tried.supports)))
        return tried.table(self._choice.chosen, self._design.columns)

    @property
    @abstractmethod
    def coefficients(self) -> pd.Series | pd.DataFrame:
        """In the units of the data, with exact zeros; terms by levels if there are several."""

    @abstractmethod
    def refit(self) -> RqFit | CoefficientPath | JointFit:
        """The unpenalized fit on the selected and the free columns."""

    def summary(self) -> SelectionSummary:
        """A printable table of the selected columns, with their tests under the score rule."""
        table, evidence = self._summary_table(), self._choice.evidence
        groups, terms = self._groups, [self._design.terms[j] for j in self._support]
        labels = terms if groups is None else [groups.names[g] for g in groups.of[self._support]]
        if labels not in (terms, self.selected):
            table.insert(0, "group", labels, True)
        if self.selected != terms:
            table.insert(0, "term", terms, True)
        if evidence is None:
            return SelectionSummary(heading=repr(self), table=table, note=self._partly_kept())
        columns = {"statistic": evidence.statistics, "threshold": evidence.thresholds}
        tests = pd.DataFrame(columns, self._design.columns)
        table[list(columns)] = tests.iloc[self._support].to_numpy()
        if groups is not None:
            tests = tests.iloc[np.unique(groups.of, return_index=True)[1]].set_axis(groups.names)
        strengths = (tests["statistic"] / tests["threshold"]).drop(self.selected_groups)
        nearest = strengths[strengths > 0.0].nlargest(_MISSES)
        notes = _PASSED_OVER if (nearest > 1.0).any() else None, self._partly_kept()
        note = "\n".join(filter(None, notes)) or None
        misses = tests.loc[nearest.index]
        return SelectionSummary(heading=repr(self), table=table, misses=misses, note=note)

    def _partly_kept(self) -> str | None:
        if not self._TAKES_GROUPS or self._groups is not None:
            return None
        left_out = {
            self._design.terms[j] for j in np.setdiff1d(np.flatnonzero(~self._free), self._support)
        }
        if not (partly := [term for term in self.selected_terms if term in left_out]):
            return None
        return (
            f"Only part of {listing(partly)} is kept, so the selection depends on the coding, such "
            "as the reference level. groups='terms' selects a term whole."
        )

    def inclusion(
        self,
        R: int = 100,
        seed: Seed = 0,
        *,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.Series:
        """For each penalized column, the share of `R` random half-samples that select it.

        Each half goes through the whole method, tuning included. `n_jobs` is by default that of
        the fit, and does not change the result. `plot("inclusion")` draws the latest shares.
        """
        self._inclusion = self._repeatable.inclusion(R, seed, n_jobs=n_jobs, progress=progress)
        return self._inclusion.copy()

    def plot(  # type: ignore[override]
        self, kind: PlotKind = "coefficients", *, parm: Terms | None = None
    ) -> Figure:
        """The "coefficients" over τ, the "tuning" curve, or the shares of "inclusion".

        `parm` has the names of the coefficients to draw; by default those selected.
        """
        return self._plot(kind, parm)

    def _plot(self, kind: str, parm: Terms | None) -> Figure:
        if one_of(kind, "kind", self._PLOTS) == "coefficients":
            return self._plot_coefficients(parm)
        if parm is not None:
            raise InputError("parm is for the plot of the coefficients")
        return getattr(self, f"_plot_{kind}")()

    def _refusal(self) -> str:
        return (
            "the coefficients of a selection have no standard errors of their own: use effects(), "
            "which allows for the selection"
        )

    def _measures(self) -> dict[str, Any]:
        return {"nobs": self._nobs, "selected": len(self.selected), self._parameter: self.lambda_}

    def _plot_tuning(self) -> Figure:
        from pyqrsel.plots.tuning import plot_tuning

        select = self._choice.select
        label = "starting criterion" if select == "score" else select
        return plot_tuning(self.tuning, label, self._parameter)

    def _plot_inclusion(self) -> Figure:
        from pyqrsel.plots.inclusion import plot_inclusion

        shares = self.inclusion() if self._inclusion is None else self._inclusion
        return plot_inclusion(shares, self.selected)

    def _plot_coefficients(self, parm: Terms | None) -> Figure:
        return self._plot_over_tau(self.selected or None if parm is None else parm, None, 0.05, {})

    @abstractmethod
    def _summary_table(self) -> pd.DataFrame: ...

    @abstractmethod
    def _levels_text(self) -> str: ...

    def _kept_design(self) -> Design:
        kept = np.union1d(np.flatnonzero(self._free), self._support)
        if not len(kept):
            raise InputError("nothing was selected and there is no intercept, so nothing to refit")
        if self._groups is not None:  # such as a dummy for every level, or nested factors
            kept = np.append(np.flatnonzero(self._free), self._support)
            kept = np.sort(kept[~aliased_columns(with_columns(self._design, kept))])
        return with_columns(self._design, kept)

    def _refit_at(self, tau: float | Floats) -> RqFit:
        design = self._kept_design()
        fit = fit_levels(LinearProblem.of(design), tau, "br", {})
        return RqFit(fit, design, f"{self._heading}, refitted without penalty", None)

    def __repr__(self) -> str:
        design = self._design
        free = list(dict.fromkeys(compress(design.terms, self._free)))[design.intercept :]
        rows = len(design.y) if design.weights is None else np.count_nonzero(design.weights)
        unit, offered = "columns", np.flatnonzero(~self._free)
        if self._groups is not None:
            unit, offered = "groups", np.unique(self._groups.of[offered])
        how = f"chosen by {self._choice.select}" if len(self.tuning) > 1 else "as given"
        if (evidence := self._choice.evidence) is not None:
            how = f"{unit} chosen by score at alpha = {evidence.alpha:g}"
        return (
            f"{self._heading} at tau = {self._levels_text()}\n"
            f"{rows} rows; {self._parameter} = {self.lambda_:.4g}, {how}\n"
            f"Selected {len(self.selected_groups)} of {len(offered)} {unit}"
            + (f": {listing(self.selected_groups, 20)}" if self.selected else "")
            + (f"\nKept without penalty: {listing(free)}" if free else "")
        )

    def _repr_html_(self) -> str:
        return f'<pre class="tex2jax_ignore mathjax_ignore">{escape(repr(self))}</pre>'

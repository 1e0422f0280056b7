"""What every selection method returns."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from html import escape
from itertools import compress
from textwrap import fill
from typing import TYPE_CHECKING, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd

from pyqrsel.core.checks import listing, one_of
from pyqrsel.core.errors import InputError
from pyqrsel.quantreg.common.options import Terms
from pyqrsel.quantreg.common.tables import Values
from pyqrsel.quantreg.reporting.figures import term_positions
from pyqrsel.quantreg.results.plotting import plot_coefficients
from pyqrsel.quantreg.results.result import Bands
from pyqrsel.selection.common.arguments import Seed
from pyqrsel.selection.effects.result import Effects
from pyqrsel.selection.results import notes
from pyqrsel.selection.results.chosen import Chosen
from pyqrsel.selection.results.summary import Findings, SelectionSummary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PlotKind: TypeAlias = Literal["coefficients", "tuning", "inclusion"]

_MISSES = 3


class Selection(Chosen[Values]):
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
    _inclusion: pd.Series | None = None

    def summary(self, *, effects: bool | None = None) -> SelectionSummary:
        """A printable report: the selected columns, their effects, tests and alternatives.

        `effects` says whether to include the table of `effects()`, which takes a bootstrap. By
        default it is included unless the coefficients are shrunk.
        """
        findings, said = None, [notes.SHRUNK_REPORT] * (self._shrunk and bool(self.selected))
        if (not self._shrunk if effects is None else effects) and len(self._reported):
            try:
                findings = Findings.of(self.effects(), self._ranges)
            except InputError as error:
                said.append(f"There are no intervals, because {error}.")
            else:
                said += [] if self._shrunk else [notes.ADDED_CONTROLS]
                said += [notes.OVER_LEVELS.format(np.size(self._tau))] * (np.size(self._tau) > 1)
        table, misses = self._labelled(self._summary_table(findings)), None
        if (evidence := self._choice.evidence) is not None:
            columns = {"statistic": evidence.statistics, "threshold": evidence.thresholds}
            tests = pd.DataFrame(columns, self._design.columns)
            table[list(columns)] = tests.iloc[self._support].to_numpy()
            if (groups := self._groups) is not None:
                tests = tests.iloc[np.unique(groups.of, return_index=True)[1]].set_axis(
                    groups.names
                )
            strengths = (tests["statistic"] / tests["threshold"]).drop(self.selected_groups)
            misses = tests.loc[strengths[strengths > 0.0].nlargest(_MISSES).index]
            own = tests.loc[list(self._alternatives)]
            said += notes.on_tests(own, misses, len(evidence.leads) > 0, evidence.rate.is_fdr)
        return SelectionSummary(
            heading=repr(self),
            table=table,
            effects=None if findings is None else findings.tidy,
            constancy=None if findings is None else findings.constancy,
            alternatives=None if misses is None else self.alternatives(),
            misses=misses,
            note="\n".join(fill(note, 100) for note in (*said, *self._partly_kept())) or None,
            _findings=findings,
        )

    def _labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        """With each column's term and group, where those say more than its name."""
        groups, terms = self._groups, [self._design.terms[j] for j in self._support]
        labels = terms if groups is None else [groups.names[g] for g in groups.of[self._support]]
        if labels not in (terms, self.selected):
            table.insert(0, "group", labels, True)
        if self.selected != terms:
            table.insert(0, "term", terms, True)
        return table

    def _partly_kept(self) -> Iterator[str]:
        if self._TAKES_GROUPS and self._groups is None:
            out = np.setdiff1d(np.flatnonzero(~self._free), self._support)
            left_out = {self._design.terms[j] for j in out}
            if partly := [term for term in self.selected_terms if term in left_out]:
                yield notes.partly_kept(partly)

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
        self,
        kind: PlotKind = "coefficients",
        *,
        parm: Terms | None = None,
        bands: Bands | bool | None = None,
    ) -> Figure:
        """The "coefficients" over τ, the "tuning" curve, or the shares of "inclusion".

        `parm` has the names of the coefficients to draw; by default those selected. `bands` adds
        the 95% bands of `effects()`: "pointwise", "uniform", both (True) or none (False). By
        default both are drawn, unless the coefficients are shrunk.
        """
        return self._plot(kind, parm, bands)

    def _plot(self, kind: str, parm: Terms | None, bands: Bands | bool | None) -> Figure:
        if one_of(kind, "kind", self._PLOTS) != "coefficients":
            if parm is not None or bands is not None:
                raise InputError("parm and bands are for the plot of the coefficients")
            figure: Figure = getattr(self, f"_plot_{kind}")()
            if kind in ("tuning", "lambda") and self._choice.off_path:
                figure.suptitle(notes.OFF_PATH, fontsize="small", wrap=True)
            return figure
        names, bands = list(self._design.columns), not self._shrunk if bands is None else bands
        usual = np.union1d(self._support, self._reported) if bands else self._support
        shown = usual.tolist() if parm is None else term_positions(parm, names)
        effects = None
        if bands and shown and min(shown) >= self._design.intercept:
            known = np.isin(shown, self._reported).all()
            effects = self.effects(None if known else [names[j] for j in shown])
        return self._plot_coefficients(shown, effects, bands, notes.SHRUNK * self._shrunk)

    def _plot_tuning(self) -> Figure:
        from pyqrsel.plots.tuning import plot_tuning

        select = self._choice.select
        label = "starting criterion" if select == "score" else select
        return plot_tuning(self._marked_tuning(), label, self._parameter)

    def _plot_inclusion(self) -> Figure:
        from pyqrsel.plots.inclusion import plot_inclusion

        shares = self.inclusion() if self._inclusion is None else self._inclusion
        return plot_inclusion(shares, self.selected)

    def _marked_tuning(self) -> pd.DataFrame:
        return self.tuning.assign(chosen=False) if self._choice.off_path else self.tuning

    def _plot_coefficients(
        self, shown: list[int], effects: Effects | None, bands: Bands | bool, note: str
    ) -> Figure:
        from pyqrsel.plots.levels import plot_bars

        names = [self._design.columns[j] for j in shown]
        if np.size(self._tau) == 1:
            table = None if effects is None else effects.tidy().set_index("term").loc[names]
            return plot_bars(self.coef(float(np.ravel(self._tau)[0])).iloc[shown], table, note)
        if effects is None:
            shown = shown or np.flatnonzero(self._free).tolist() or [0]
            return plot_coefficients(self._predictor, shown, note=note)
        places = term_positions(names, list(effects.controls))
        drawn = effects._bands_to_draw(places, bands, 0.05, {})
        return plot_coefficients(
            self._predictor, shown, drawn, centres=effects._beta[places], note=note
        )

    @abstractmethod
    def _summary_table(self, findings: Findings | None) -> pd.DataFrame: ...

    @abstractmethod
    def _levels_text(self) -> str: ...

    def __repr__(self) -> str:
        design = self._design
        free = list(dict.fromkeys(compress(design.terms, self._free)))[design.intercept :]
        rows = len(design.y) if design.weights is None else np.count_nonzero(design.weights)
        unit, offered = "columns", np.flatnonzero(~self._free)
        if self._groups is not None:
            unit, offered = "groups", np.unique(self._groups.of[offered])
        how = f"chosen by {self._choice.select}" if len(self.tuning) > 1 else "as given"
        if (evidence := self._choice.evidence) is not None:
            how = f"{unit} chosen by score at {evidence.rate.name} = {evidence.rate.value:g}"
        clusters = self._setting.sample.clusters
        within = "" if clusters is None else f" in {clusters.max() + 1} clusters"
        penalty = f"{self._parameter} = {self.lambda_:.4g}, " * self._shrunk
        return (
            f"{self._heading} at tau = {self._levels_text()}\n"
            f"{rows} rows{within}; {penalty}{how}\n"
            f"Selected {len(self.selected_groups)} of {len(offered)} {unit}"
            + (f": {listing(self.selected_groups, 20)}" if self.selected else "")
            + (f"\nKept without penalty: {listing(free)}" if free else "")
        )

    def _repr_html_(self) -> str:
        return f'<pre class="tex2jax_ignore mathjax_ignore">{escape(repr(self))}</pre>'

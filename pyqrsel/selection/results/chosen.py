"""The model that a selection chose, its effects and its refit."""

from __future__ import annotations

from abc import abstractmethod
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from pyqrsel.core.errors import InputError, SelectionWarning, warn
from pyqrsel.core.types import ArrayLike, Floats, Ints, Levels, Rows
from pyqrsel.design import Design
from pyqrsel.design.model import with_columns
from pyqrsel.quantreg.common.aliases import aliased_columns
from pyqrsel.quantreg.common.options import Terms
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.quantreg.common.tables import Values
from pyqrsel.quantreg.linear.dispatch import fit_levels
from pyqrsel.quantreg.linear.path import CoefficientPath
from pyqrsel.quantreg.linear.result import RqFit
from pyqrsel.quantreg.results.result import Result
from pyqrsel.selection.common.arguments import read_clusters, read_columns, read_levels
from pyqrsel.selection.common.setting import Setting
from pyqrsel.selection.effects.method import DoubleSelection
from pyqrsel.selection.effects.result import Effects
from pyqrsel.selection.results.joint_fit import JointFit
from pyqrsel.selection.tuning.alternatives import alternatives
from pyqrsel.selection.tuning.choice import Choice


class Chosen(Result[Values]):
    """The part of a `Selection` that is not for display."""

    #: The levels of its tests and effects; a number if one was given so.
    _tau: float | Floats
    #: For a method over ranges of τ: their ends.
    _ranges: Floats | None = None

    def __init__(self, method: str, setting: Setting, choice: Choice, shrunk: bool) -> None:
        self._heading, self._setting, self._choice, self._shrunk = method, setting, choice, shrunk
        self._seed = int(setting.rng.integers(2**62))
        self._design = design = setting.design
        self._groups = groups = setting.options.columns.groups
        self._free, self._support = setting.sample.free, self._in_design(choice.support)
        self._parameter = setting.options.grid.name
        self._repeatable = setting.repeatable
        self.selected: list[str] = [design.columns[j] for j in self._support]
        self.selected_terms: list[str] = list(dict.fromkeys(design.terms[j] for j in self._support))
        self.selected_groups: list[str] = (
            list(self.selected) if groups is None else groups.named(self._support)
        )
        self.lambda_: float = choice.lambda_
        by_criterion = (
            choice.select not in ("score", "cv", "validation") and not setting.options.grid.fixed
        )
        if setting.sample.clusters is not None and by_criterion:
            warn(
                f"select={choice.select!r} takes rows to be independent, whatever the clusters: "
                "'score' and 'cv' allow for them",
                SelectionWarning,
            )

    def _in_design(self, support: Ints) -> Ints:
        """From columns of the sample to those of the design that they stand for."""
        return support if self._groups is None else self._groups.closure(support)

    @cached_property
    def tuning(self) -> pd.DataFrame:
        """A row for each candidate.

        The columns are `lambda`, `size`, `loss`, `criterion`, `selected` (the names), `chosen`,
        and under cross-validation the criterion's standard error, `se`. If no candidate has the
        columns of the score rule, `chosen` marks the one nearest to `lambda_`.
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
        """The unpenalized fit on the selected and the free columns.

        Its standard errors ignore the selection, and can be far too small: use `effects`.
        """

    @cached_property
    def penalized(self) -> Self:
        """The same selection with the method's own penalized coefficients, which are shrunk.

        Under the score rule, `rq_global`, SCAD and MCP report the unpenalized fit in their place.
        For any other selection this is the selection itself.
        """
        if self._shrunk:
            return self
        twin = copy(self)
        for name in ("coefficients", "_predictor"):
            vars(twin).pop(name, None)
        twin._shrunk = True
        return twin

    def effects(
        self,
        terms: Terms | None = None,
        tau: float | Levels | None = None,
        cluster: Rows | None = None,
    ) -> Effects:
        """Unshrunk effects with intervals and bands, by the double selection of `rq_effect`.

        The intervals allow for the choice of controls. They do not allow for a term's own
        selection, which overstates an effect that was barely selected.

        Parameters
        ----------
        terms
            Any columns or terms. By default those selected, and the free ones but for the
            intercept and smooth terms.
        tau
            By default the levels of the selection, or nine across its range.
        cluster
            By default that of the selection.
        """
        if terms is None and tau is None and cluster is None:
            return self._usual_effects
        return self._effects(terms, tau, cluster)

    def alternatives(self) -> dict[str, list[str]]:
        """For each selected column, the others that could stand in its place, best first.

        With such a column in the model, the selected one is no longer significant at 0.01. So the
        data do not say which of them acts. Duplicates that were left out are listed too. With
        `groups`, these are groups.
        """
        return {name: list(others) for name, others in self._alternatives.items()}

    @cached_property
    def _alternatives(self) -> dict[str, list[str]]:
        sample, groups = self._setting.sample, self._groups
        names = self._design.columns if groups is None else groups.names
        found = alternatives(sample, np.array(self._tau, ndmin=1), self._choice.support)
        return {names[j]: [names[k] for k in others] for j, others in found.items()}

    @property
    def _reported(self) -> Ints:
        """The columns whose effects are given by default."""
        kept = self._kept_columns() if self._free.any() or self.selected else self._support
        return kept[kept >= self._design.intercept]

    @cached_property
    def _usual_effects(self) -> Effects:
        return self._effects(None, None, None)

    def _effects(
        self, terms: Terms | None, tau: float | Levels | None, cluster: Rows | None
    ) -> Effects:
        design, holdout = self._design, self._setting.options.holdout
        targets = self._reported if terms is None else read_columns(terms, design, "terms")
        if not len(targets):
            raise InputError("nothing was selected or kept: name the terms whose effects you want")
        if tau is not None:
            tau = read_levels(tau) if np.ndim(tau) else float(read_levels(tau)[0])
        clusters = read_clusters(design, holdout.data, cluster, None)
        method = DoubleSelection.after(self._setting, clusters, self._seed)
        # Any other rule keeps too much noise, or loses too much, to give the controls.
        evidence = self._choice.evidence
        chosen = (
            None if evidence is None else np.union1d(self._support, self._in_design(evidence.leads))
        )
        return method(targets, self._tau if tau is None else tau, chosen)

    def _refusal(self) -> str:
        return (
            "the coefficients of a selection have no standard errors of their own: use effects(), "
            "which allows for the selection"
        )

    def _measures(self) -> dict[str, ArrayLike]:
        return {"nobs": self._nobs, "selected": len(self.selected), self._parameter: self.lambda_}

    def _kept_design(self) -> Design:
        return with_columns(self._design, self._kept_columns())

    def _kept_columns(self) -> Ints:
        kept = np.union1d(np.flatnonzero(self._free), self._support)
        if not len(kept):
            raise InputError("nothing was selected and there is no intercept, so nothing to refit")
        if self._groups is not None:  # such as a dummy for every level, or nested factors
            kept = np.append(np.flatnonzero(self._free), self._support)
            kept = np.sort(kept[~aliased_columns(with_columns(self._design, kept))])
        return kept

    @property
    def _refit_heading(self) -> str:
        return f"{self._heading}, refitted without penalty; its errors ignore the selection"

    def _refit_at(self, tau: float | Floats) -> RqFit:
        design = self._kept_design()
        fit = fit_levels(LinearProblem.of(design), tau, "br", {})
        return RqFit(fit, design, self._refit_heading, None)

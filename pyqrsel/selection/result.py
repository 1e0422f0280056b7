"""What every selection method returns."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from pyqrsel._errors import InputError
from pyqrsel._types import Bools, Floats, Ints
from pyqrsel.design import Design
from pyqrsel.design.subset import with_columns
from pyqrsel.quantreg.formula_fit import RqFit
from pyqrsel.quantreg.methods import fit_levels
from pyqrsel.quantreg.problem import LinearProblem, listing
from pyqrsel.selection.arguments import one_of
from pyqrsel.selection.tuning import Candidates


@dataclass(frozen=True, eq=False)
class SelectionSummary:
    """`table` has a row for each selected column."""

    heading: str
    table: pd.DataFrame

    def __repr__(self) -> str:
        if self.table.empty:
            return self.heading
        return f"{self.heading}\n\n{self.table.map(_cell).to_string()}"


def _cell(value: Any) -> str:
    if isinstance(value, list):
        more = f" and {len(value) - 4} more" if len(value) > 4 else ""
        return ", ".join(f"[{low:.3f}, {high:.3f}]" for low, high in value[:4]) + more
    return f"{value:.5g}" if isinstance(value, float) else str(value)


class Selection(ABC):
    """A selected model.

    Attributes
    ----------
    selected : list of str
        The penalized columns that are kept at any level, in the order of the design.
    selected_terms : list of str
        The formula terms that they belong to: "group" for the column "groupB".
    coefficients : Series or DataFrame
        In the units of the data, with exact zeros; terms by levels if there are several.
    lambda_ : float
        The chosen value.
    tuning : DataFrame
        A row for each candidate: lambda, size, loss, criterion, selected (the names), chosen, and
        under cross-validation the criterion's standard error, se.
    """

    def __init__(
        self, method: str, select: str, design: Design, free: Bools, tried: Candidates, chosen: int
    ) -> None:
        self._method, self._select, self._design, self._free = method, select, design, free
        self._support: Ints = tried.supports[chosen]
        self.selected = [design.columns[j] for j in self._support]
        self.selected_terms = list(dict.fromkeys(design.terms[j] for j in self._support))
        self.lambda_ = float(tried.lambdas[chosen])
        self._tried, self._chosen = tried, chosen

    @cached_property
    def tuning(self) -> pd.DataFrame:
        return self._tried.table(self._chosen, self._design.columns)

    @property
    @abstractmethod
    def coefficients(self) -> Any: ...

    @abstractmethod
    def predict(self, newdata: Any = None) -> Any:
        """The fitted quantiles for new rows, or the original ones."""

    @abstractmethod
    def refit(self) -> Any:
        """The unpenalized fit on the selected and the free columns."""

    def summary(self) -> SelectionSummary:
        table = self._summary_table()
        if self.selected != [self._design.terms[j] for j in self._support]:
            table.insert(0, "term", [self._design.terms[j] for j in self._support], True)
        return SelectionSummary(repr(self), table)

    def plot(self, kind: str = "coefficients") -> Any:
        """The "coefficients" over τ, or the "tuning" curve. Returns the matplotlib figure."""
        return getattr(self, f"_plot_{one_of(kind, 'kind', self._PLOTS)}")()

    _PLOTS: tuple[str, ...] = ("coefficients", "tuning")
    _PARAMETER = "lambda"

    def _plot_tuning(self) -> Any:
        from pyqrsel.plots.tuning import plot_tuning

        return plot_tuning(self.tuning, self._select, self._PARAMETER)

    @abstractmethod
    def _plot_coefficients(self) -> Any: ...

    @abstractmethod
    def _summary_table(self) -> pd.DataFrame: ...

    @abstractmethod
    def _levels_text(self) -> str: ...

    def _kept_design(self) -> Design:
        kept = np.union1d(np.flatnonzero(self._free), self._support)
        if not len(kept):
            raise InputError("nothing was selected and there is no intercept, so nothing to refit")
        return with_columns(self._design, kept)

    def _refit_at(self, tau: float | Floats) -> RqFit:
        design = self._kept_design()
        fit = fit_levels(LinearProblem.of(design), tau, "br", {})
        return RqFit(fit, design, f"{self._method}, refitted without penalty", None)

    def __repr__(self) -> str:
        design = self._design
        free = list(dict.fromkeys(compress(design.terms, self._free)))[design.intercept :]
        rows = len(design.y) if design.weights is None else np.count_nonzero(design.weights)
        how = f"chosen by {self._select}" if len(self.tuning) > 1 else "as given"
        return (
            f"{self._method} at tau = {self._levels_text()}\n"
            f"{rows} rows; {self._PARAMETER} = {self.lambda_:.4g}, {how}\n"
            f"Selected {len(self.selected)} of {np.count_nonzero(~self._free)} columns"
            + (f": {listing(self.selected, 20)}" if self.selected else "")
            + (f"\nKept without penalty: {listing(free)}" if free else "")
        )

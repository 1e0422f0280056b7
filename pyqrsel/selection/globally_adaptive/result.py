"""The result of `rq_global`."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Generic, cast, overload

import numpy as np
import pandas as pd

from pyqrsel.core.types import Floats, Levels, NewData, TypeVar
from pyqrsel.quantreg.common.levels import describe_ranges
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.quantreg.common.tables import Values
from pyqrsel.quantreg.linear.path import CoefficientPath, trace
from pyqrsel.quantreg.linear.result import RqFit
from pyqrsel.quantreg.prediction.predictor import Predictor
from pyqrsel.selection.common.level_ranges import spaced_levels, width
from pyqrsel.selection.common.setting import Setting
from pyqrsel.selection.globally_adaptive.paths import (
    AdaptivePaths,
    Initial,
    initial_lasso,
    offering,
    refit,
)
from pyqrsel.selection.globally_adaptive.tuning import GlobalChoice
from pyqrsel.selection.results.base import Selection
from pyqrsel.selection.results.summary import Findings
from pyqrsel.solvers.simplex.pieces import Pieces, join

Refit = TypeVar(
    "Refit", covariant=True, bound=CoefficientPath | RqFit, default=CoefficientPath | RqFit
)


class GlobalSelection(Selection[Values], Generic[Values, Refit]):
    """A `Selection` over a range of levels.

    Attributes
    ----------
    initial_lambda : float
        The λ of the lasso that gave the weights.
    """

    _TAKES_GROUPS = True
    _ranges: Floats

    def __init__(self, setting: Setting, stage: AdaptivePaths, choice: GlobalChoice) -> None:
        method = f"Globally adaptive selection ({stage.weight})"
        super().__init__(method, setting, choice, shrunk=choice.evidence is None)
        self._ranges = stage.delta.ranges
        self._level = None if width(self._ranges) else float(self._ranges[0, 0])
        self._tau = spaced_levels(self._ranges).round(12) if self._level is None else self._level
        self._delta, self._weight = replace(stage.delta, outline=False), stage.weight
        self.initial_lambda = float(stage.initial.lambda_)
        if not stage.delta.outline:  # otherwise these are traced when they are asked for
            self._initial = stage.initial
            self._penalized_path = self._in_given_units(choice.fit.path)

    @cached_property
    def _initial(self) -> Initial:
        return initial_lasso(self._setting.sample, self._delta, self.initial_lambda)

    @cached_property
    def initial_path(self) -> CoefficientPath:
        """The lasso path that gave the weights."""
        return self._in_given_units(self._initial.path)

    @cached_property
    def _penalized_path(self) -> CoefficientPath:
        """Between the levels of an outline other columns might enter, so they are kept out."""
        sample, choice = self._setting.sample, self._choice
        if choice.off_path or not len(choice.support):
            initial = Initial(0.0, refit(choice.support, sample, self._delta))
        else:
            initial = self._initial
        stage = AdaptivePaths(offering(choice.support, sample), self._delta, initial, self._weight)
        return self._in_given_units(stage.at(self.lambda_).path)

    def _in_given_units(self, path: Pieces) -> CoefficientPath:
        scaling = self._setting.scaling
        path = path.on(scaling.reach(path.columns))
        values = scaling.coefficients(path.values, path.columns)
        return CoefficientPath(replace(path, values=values), self._design, self._ranges, True)

    @cached_property
    def _plain_path(self) -> CoefficientPath:
        sample = self._setting.sample
        return self._in_given_units(refit(sample.whole(self._support), sample, self._delta))

    @property
    def path(self) -> CoefficientPath:
        """The estimate: unpenalized under the score rule, and otherwise that at the chosen λ."""
        return self._penalized_path if self._shrunk else self._plain_path

    @property
    def coefficients(self) -> Values:
        """Terms by the pieces of `path`, or a Series at a single level."""
        level = self._level
        return cast(Values, self.path.coefficients if level is None else self.path.coef(level))

    @overload
    def predict(
        self, newdata: NewData | None = None, tau: None = None, *, rearrange: bool = False
    ) -> Values: ...
    @overload
    def predict(
        self, newdata: NewData | None = None, tau: float = ..., *, rearrange: bool = False
    ) -> pd.Series: ...
    @overload
    def predict(
        self, newdata: NewData | None = None, tau: Levels = ..., *, rearrange: bool = False
    ) -> pd.DataFrame: ...
    def predict(
        self,
        newdata: NewData | None = None,
        tau: float | Levels | None = None,
        *,
        rearrange: bool = False,
    ) -> pd.Series | pd.DataFrame:
        """The fitted quantiles at `tau`; by default on every piece, as in `coefficients`."""
        return self._quantiles(newdata, tau, rearrange)

    def glance(self) -> pd.DataFrame:
        """One row: the range as tau_min and tau_max, nobs, the number selected, and lambda."""
        ends = dict(zip(("tau_min", "tau_max"), self.path.tau_range, strict=True))
        return pd.DataFrame([ends | self._measures()])

    def _make_predictor(self) -> Predictor:
        return replace(self.path._predictor, _call=self._heading, _single=self._level is not None)

    def refit(self) -> Refit:
        """The exact unpenalized path on the selected columns; an `RqFit` at a single level.

        Its standard errors ignore the selection, and can be far too small: use `effects`.
        """
        if self._level is not None:
            return cast(Refit, self._refit_at(self._level))
        path = self._refit_path()
        path._heading += "; its errors ignore the selection"
        return cast(Refit, path)

    def _refit_path(self) -> CoefficientPath:
        design = self._kept_design()
        if len(self._ranges) == 1:
            return trace(design, self.path.tau_range, None)
        simplex = LinearProblem.of(design).simplex()
        pieces = join([simplex.path(low, high) for low, high in self._ranges])
        return CoefficientPath(pieces, design, self._ranges)

    def _summary_table(self, findings: Findings | None) -> pd.DataFrame:
        """Where a column is active comes from its band, or else from where it is not zero."""
        beta, intervals = self.path._nonzero(self.selected).to_numpy(), self.path.intervals
        lengths = np.diff(intervals)[:, 0] if self._level is None else np.ones(1)
        shares = lengths / lengths.sum()
        columns = {
            "mean": beta @ shares,
            "min": beta.min(axis=1),
            "max": beta.max(axis=1),
            "share": (beta != 0.0) @ shares,
            "active": [_merged(intervals[row != 0.0]) for row in beta],
        }
        table = pd.DataFrame(columns, index=self.selected)
        if findings is not None and findings.active is not None:
            table[["share", "active"]] = findings.active.reindex(self.selected)
        elif not self._shrunk and self._level is None:
            return table.drop(columns=["share", "active"])
        return table

    def _levels_text(self) -> str:
        return describe_ranges(self._ranges)


def _merged(intervals: Floats) -> list[tuple[float, float]]:
    apart = intervals[1:, 0] > intervals[:-1, 1]
    starts, ends = intervals[np.append(True, apart), 0], intervals[np.append(apart, True), 1]
    return list(zip(starts.tolist(), ends.tolist(), strict=True))

"""The result of a method that fits a finite set of levels."""

from __future__ import annotations

from copy import copy
from functools import cached_property
from itertools import compress
from typing import TYPE_CHECKING, Generic, Literal, TypeAlias, cast, get_args

import numpy as np
import pandas as pd

from pyqrsel.core.types import Bools, Floats, TypeVar
from pyqrsel.quantreg.common.array_fit import Tau
from pyqrsel.quantreg.common.level_labels import LevelDict, level_index
from pyqrsel.quantreg.common.options import Terms
from pyqrsel.quantreg.common.tables import Values, labelled
from pyqrsel.quantreg.linear.result import RqFit
from pyqrsel.quantreg.prediction.coefficients import Discrete
from pyqrsel.quantreg.prediction.predictor import Predictor, linear_predictor
from pyqrsel.quantreg.results.result import Bands
from pyqrsel.selection.common.setting import Setting
from pyqrsel.selection.results.base import PlotKind, Selection
from pyqrsel.selection.results.summary import Findings
from pyqrsel.selection.tuning.fitter import LevelFit
from pyqrsel.selection.tuning.levels import Tuned

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Refit = TypeVar("Refit", covariant=True, bound=RqFit, default=RqFit)
LevelPlotKind: TypeAlias = Literal[PlotKind, "lambda", "heatmap"]


class AtLevels(Selection[Values], Generic[Values, Tau]):
    """A `Selection` at a finite set of levels.

    Attributes
    ----------
    tau : float or array
        The level, or the levels in increasing order.
    """

    _PLOTS: tuple[str, ...] = get_args(LevelPlotKind)

    def __init__(
        self,
        method: str,
        setting: Setting,
        tuned: Tuned,
        *,
        single: bool = False,
        shrunk: bool = True,
    ) -> None:
        super().__init__(method, setting, tuned, shrunk)
        self._tuned, self._tau = tuned, float(tuned.taus[0]) if single else tuned.taus
        self.tau: Tau = cast(Tau, copy(self._tau))
        self._penalized_beta = self._in_given_units(tuned.fit)  # (p, levels)

    @cached_property
    def _plain_beta(self) -> Floats:
        sample = self._setting.sample
        part, columns = sample.restricted(sample.whole(self._support))
        solver = part.simplex()
        beta = [solver.solve(tau, part.l1(0.0)).coefficients for tau in self._tuned.taus]
        return self._in_given_units(LevelFit(columns, np.array(beta)))

    @property
    def _beta(self) -> Floats:
        return self._penalized_beta if self._shrunk else self._plain_beta

    @cached_property
    def coefficients(self) -> Values:
        """In the units of the data, with exact zeros; terms by levels if there are several."""
        return labelled(self._by_level(self._beta), self._design.columns, self.tau)

    @cached_property
    def coefficient_path(self) -> pd.DataFrame:
        """Terms by the values in `tuning`; with several levels the columns are (value, tau)."""
        values = pd.Index(self._tuned.candidates.lambdas, name=self._parameter)
        levels = level_index(self._tuned.taus)
        return pd.DataFrame(
            np.hstack([self._in_given_units(fit) for fit in self._tuned.fits]),
            index=self._design.columns,
            columns=pd.MultiIndex.from_product([values, levels]) if np.ndim(self.tau) else values,
        )

    @property
    def supports(self) -> dict[float, list[str]]:
        """The selected columns that the penalized fit keeps at each level."""
        return self._names_where(self._penalized_beta[self._support] != 0.0, self._tuned.taus)

    @property
    def changes(self) -> dict[float, list[str]]:
        """For each level but the first, the columns whose penalized coefficient has changed."""
        moved = np.diff(self._penalized_beta[self._support]) != 0.0
        return self._names_where(moved, self._tuned.taus[1:])

    @property
    def stability(self) -> pd.DataFrame:
        """How the penalized fit changes from level to level.

        By level: the `size` of the model, the number of columns in it or the one before but not in
        both (`difference`), and the size of the `union` of all the models.
        """
        present = self._penalized_beta[self._support] != 0.0
        difference = pd.array([None, *np.diff(present).sum(axis=0)], "Int64")
        measures = {"size": present.sum(axis=0), "difference": difference, "union": len(present)}
        return pd.DataFrame(measures, index=level_index(self._tuned.taus))

    def plot(  # type: ignore[override]
        self,
        kind: LevelPlotKind = "coefficients",
        *,
        parm: Terms | None = None,
        bands: Bands | bool | None = None,
    ) -> Figure:
        """Any plot of `Selection`, the coefficients along "lambda", or their "heatmap"."""
        return self._plot(kind, parm, bands)

    def _make_predictor(self) -> Predictor:
        used = np.union1d(np.flatnonzero(self._free), np.flatnonzero(self._beta.any(axis=1)))
        values = Discrete(self._tuned.taus, self._beta[used])
        return linear_predictor(self._design, self._heading, values, np.ndim(self.tau) == 0, used)

    def _in_given_units(self, fit: LevelFit) -> Floats:
        return self._setting.scaling.coefficients(fit.dense(len(self._design.columns))).T

    def _names_where(self, flags: Bools, taus: Floats) -> dict[float, list[str]]:
        names = [list(compress(self.selected, column)) for column in flags.T]
        return LevelDict(zip(taus.tolist(), names, strict=True))

    def _by_level(self, values: Floats) -> Floats:
        return values if np.ndim(self.tau) else values[..., 0]

    def _summary_table(self, findings: Findings | None) -> pd.DataFrame:
        columns = [f"tau={tau:.4g}" for tau in self._tuned.taus]
        return pd.DataFrame(self._beta[self._support], index=self.selected, columns=columns)

    def _levels_text(self) -> str:
        return ", ".join(f"{tau:.4g}" for tau in self._tuned.taus)

    def _plot_heatmap(self) -> Figure:
        from pyqrsel.plots.levels import plot_heat_map

        sizes = self._design.x[:, self._support].std(axis=0) / self._design.y.std()
        beta = self._beta[self._support] * sizes[:, None]
        return plot_heat_map(labelled(beta, self.selected, self._tuned.taus))

    def _plot_lambda(self) -> Figure:
        from pyqrsel.plots.tuning import plot_shrinkage

        fits, sample = self._tuned.fits, self._setting.sample
        used = self._in_design(np.unique(np.concatenate([fit.support(sample) for fit in fits])))
        beta = np.array([self._in_given_units(fit)[used] for fit in fits])
        labels = [self._design.columns[j] if j in self._support else None for j in used]
        return plot_shrinkage(
            self._marked_tuning(), beta, labels, self._tuned.taus, self._parameter
        )


class LevelSelection(AtLevels[Values, Tau], Generic[Values, Tau, Refit]):
    """A selection at a finite set of levels, whose refit treats each level alone."""

    def refit(self) -> Refit:
        """The unpenalized `RqFit` on the free columns and those selected at any level.

        Its standard errors ignore the selection, and can be far too small: use `effects`.
        """
        return cast(Refit, self._refit_at(self.tau))

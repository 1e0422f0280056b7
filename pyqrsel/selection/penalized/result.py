"""The result of `rq_pen`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, cast, get_args

import numpy as np
import pandas as pd

from pyqrsel.core.checks import one_of, whole_number
from pyqrsel.core.errors import InputError, SelectionWarning, warn
from pyqrsel.core.types import ArrayLike, Floats, Ints
from pyqrsel.design.arrays import as_floats, as_matrix
from pyqrsel.inference.resampling import wild
from pyqrsel.quantreg.common.array_fit import Tau
from pyqrsel.quantreg.common.level_labels import level_index
from pyqrsel.quantreg.common.options import Terms
from pyqrsel.quantreg.common.tables import Values, labelled
from pyqrsel.quantreg.results.result import Bands
from pyqrsel.selection.common.arguments import Seed, read_seed
from pyqrsel.selection.common.level_ranges import spread
from pyqrsel.selection.common.setting import Setting
from pyqrsel.selection.penalized.bootstrap import Law, Resampler, Threshold, WildBootstrap
from pyqrsel.selection.penalized.fits import Fits
from pyqrsel.selection.penalized.penalties import Penalty
from pyqrsel.selection.penalized.smooth import SmoothTerm
from pyqrsel.selection.results.levels import LevelPlotKind, LevelSelection, Refit
from pyqrsel.selection.tuning.levels import Tuned

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PenalizedPlotKind: TypeAlias = Literal[LevelPlotKind, "smooth", "qq"]


class PenalizedSelection(LevelSelection[Values, Tau, Refit]):
    """A `Selection` with smooth terms, bootstrap intervals and a lack-of-fit check."""

    _PLOTS = get_args(PenalizedPlotKind)
    _TAKES_GROUPS = True

    def __init__(
        self,
        setting: Setting,
        tuned: Tuned,
        penalty: Penalty,
        *,
        single: bool,
        smooth: Mapping[str, SmoothTerm],
    ) -> None:
        shrunk = tuned.evidence is None or penalty.kind.slope is None
        super().__init__(penalty.title, setting, tuned, single=single, shrunk=shrunk)
        self._penalty, self._smoothed = penalty, smooth

    def plot(  # type: ignore[override]
        self,
        kind: PenalizedPlotKind = "coefficients",
        *,
        parm: Terms | None = None,
        bands: Bands | bool | None = None,
    ) -> Figure:
        """Any plot of a selection at levels, the "smooth" terms, or a "qq" plot of `simulate`."""
        return self._plot(kind, parm, bands)

    def refit(self) -> Refit:
        """The unpenalized `RqFit` on the free columns and those selected at any level.

        Its standard errors ignore the selection, and can be far too small: use `effects`. After a
        lasso or an elastic net it also overfits, and gives a warning.
        """
        by_tests, fixed = self._choice.evidence is not None, self._setting.options.grid.fixed
        if self._penalty.name in ("lasso", "enet") and self.selected and not (by_tests or fixed):
            warn(
                "a lasso keeps many noise columns, and without the penalty they are overfitted. So "
                "this refit predicts worse than the lasso, and its intervals and outer quantiles "
                "are too narrow: predict from the lasso, and use effects() for inference",
                SelectionWarning,
            )
        return super().refit()

    def component(self, name: str, at: ArrayLike | None = None) -> Values:
        """The smooth function of a column, indexed by the values `at` or the observed ones.

        It has mean zero over the observed values.
        """
        if name not in self._smoothed:
            raise InputError(f"{name!r} is not a smooth term; those are {list(self._smoothed)}")
        spline = self._smoothed[name].spline
        z = self._smoothed[name].observed if at is None else as_floats(at, "at").ravel()
        rows = [j for j, term in enumerate(self._design.terms) if term == spline.term]
        values = self._by_level(spline.basis(z) @ self._beta[rows])
        return labelled(values, pd.Index(z, name=name), self.tau)

    def bootstrap(
        self,
        R: int = 400,
        seed: Seed = None,
        *,
        law: Law = "two_point",
        threshold: Threshold = None,
        multipliers: ArrayLike | None = None,
        tau: float | None = None,
        n_jobs: int | None = None,
    ) -> WildBootstrap:
        """Wild residual bootstrap fits at the chosen λ, for the lasso and the adaptive lasso.

        Parameters
        ----------
        R
            The number of draws.
        seed
            For the random weights. None draws a fresh one.
        law
            Of the random weights: "two_point" or "continuous".
        threshold
            For the lasso: None is n^(−1/3), "mse" minimises the bootstrap's mean squared error,
            and a number is used as it is. With `standardize` it is relative to the noise.
        multipliers
            Weights of shape (R, n) to use in place of random ones.
        tau
            Which level, when the fit has several.
        n_jobs
            By default that of the fit. It does not change the result.
        """
        self._check_resampling()
        sample, taus, k = self._setting.sample, self._tuned.taus, self._position_of(tau)
        if multipliers is None:
            shape = whole_number(R, "R", 2), sample.n
            law = one_of(law, "law", get_args(Law))
            multipliers = wild.multipliers(law, taus[k], shape, read_seed(seed))
        elif (multipliers := as_matrix(multipliers, "multipliers")).shape[1] != sample.n:
            raise InputError(f"multipliers needs a row for each draw and {sample.n} columns")
        if (p := np.isfinite(sample.factor).sum()) >= sample.n:
            warn(
                f"the theory of the wild bootstrap is for p < n, but there are {p} columns and "
                f"{sample.n} rows: its intervals may cover far less than they claim",
                SelectionWarning,
            )
        resampler = Resampler(
            setting=self._setting,
            penalty=replace(self._penalty, taus=taus[[k]]),
            lambda_=self.lambda_,
            estimate=self._tuned.fit.dense(len(sample.factor))[k],
            multipliers=multipliers,
            n_jobs=self._setting.options.work.n_jobs if n_jobs is None else n_jobs,
        )
        return resampler.run(threshold)

    def confint(
        self,
        level: float = 0.95,
        R: int = 400,
        seed: Seed = None,
        *,
        law: Law = "two_point",
        threshold: Threshold = None,
        multipliers: ArrayLike | None = None,
        tau: float | None = None,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Wild-bootstrap intervals at this confidence `level`, with the columns lower and upper.

        The other arguments are those of `bootstrap`. With several levels and no `tau`, the rows
        are (tau, term).
        """
        draw = partial(
            self.bootstrap, law=law, threshold=threshold, multipliers=multipliers, n_jobs=n_jobs
        )
        if np.ndim(self.tau) == 0 or tau is not None:
            return draw(R, seed, tau=tau).confint(level)
        rng, taus = read_seed(seed), self._tuned.taus
        tables = {t: draw(R, rng, tau=t).confint(level) for t in taus}
        table = pd.concat(tables, names=["tau", "term"])
        rows = cast(Any, table.index)  # pandas-stubs refuses an Index as the levels
        return table.set_axis(rows.set_levels(level_index(taus), level=0))

    def simulate(self, size: int = 100, seed: Seed = None) -> Floats:
        """Responses drawn from the model, for a lack-of-fit check (Wei and He 2006).

        Each is the fit at a random level for a random row. That fit uses the chosen λ, scaled by
        √(τ(1 − τ)) as the noise in the scores is.
        """
        rng, sample, scaling = read_seed(seed), self._setting.sample, self._setting.scaling
        if self._tuned.restricted:
            sample = sample.restricted(self._tuned.support)[0]
        taus = rng.uniform(size=whole_number(size, "size", 1))
        rows = rng.choice(sample.n, size, p=sample.row_weights / sample.n)
        lambdas = self.lambda_ * spread(taus) / spread(self._tuned.taus).mean()
        if self._penalty.joint and self._penalty.norm == 2:  # the levels shared each norm
            lambdas /= len(self._tuned.taus) ** 0.5
        fitted = [
            sample.x[row]
            @ Fits(replace(self._penalty, taus=np.array([tau])))(sample).coefficients(rate)[0][0]
            for tau, rate, row in zip(taus, lambdas, rows, strict=True)
        ]
        return scaling.y_centre + scaling.y_scale * np.array(fitted) + self._offset()[rows]

    @property
    def _reported(self) -> Ints:
        bases, terms = {term.spline.term for term in self._smoothed.values()}, self._design.terms
        return np.array([j for j in super()._reported if terms[j] not in bases], np.int64)

    def _check_resampling(self) -> None:
        penalty = self._penalty
        if self._setting.sample.clusters is not None:
            raise InputError("the wild bootstrap takes rows to be independent: use effects()")
        if penalty.kind.slope is not None or penalty.share < 1.0:
            raise InputError(f"the wild bootstrap is for lasso and alasso, not for {penalty.name}")
        if not penalty.is_plain:
            raise InputError("the wild bootstrap has no theory for groups or norm=2: use effects()")
        if penalty.joint and penalty.kind.adaptive and len(self._tuned.taus) > 1:
            raise InputError("the wild bootstrap resamples one level, so it needs joint=False")
        if self._tuned.restricted:
            raise InputError(
                "the wild bootstrap refits all columns at one lambda, but no lambda gives the "
                "columns that the score rule chose: use another select, or effects()"
            )

    def _position_of(self, tau: float | None) -> int:
        taus = self._tuned.taus
        matches = np.arange(len(taus)) if tau is None else np.flatnonzero(np.isclose(taus, tau))
        if len(matches) != 1:
            raise InputError(f"tau must be one of the fit's levels: {self._levels_text()}")
        return int(matches[0])

    def _offset(self) -> Floats:
        """For the rows of the sample."""
        design = self._design
        offset = np.zeros(len(design.y)) if design.offset is None else design.offset
        return offset if design.weights is None else offset[design.weights > 0.0]

    def _plot_smooth(self) -> Figure:
        from pyqrsel.plots.smooth import plot_components

        if not self._smoothed:
            raise InputError("the fit has no smooth terms")
        observed = {name: term.observed for name, term in self._smoothed.items()}
        curves = [
            self.component(name, np.linspace(z.min(), z.max(), 200)) for name, z in observed.items()
        ]
        return plot_components(curves, list(observed.values()))

    def _plot_qq(self) -> Figure:
        from pyqrsel.plots.smooth import plot_qq

        sample, scaling = self._setting.sample, self._setting.scaling
        observed = scaling.y_centre + scaling.y_scale * sample.y + self._offset()
        return plot_qq(observed, self.simulate(200, seed=0))

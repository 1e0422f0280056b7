"""The result of `rqss`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeAlias, Unpack, cast, get_args, overload

import numpy as np
import pandas as pd
from scipy.special import ndtri

from pyqrsel.core.checks import as_flag, as_fraction, listing, one_of
from pyqrsel.core.errors import InputError
from pyqrsel.core.types import ArrayLike, Floats, Levels, TableLike, TypeVar
from pyqrsel.design.arrays import as_floats
from pyqrsel.quantreg.additive.bands import Section, grid
from pyqrsel.quantreg.additive.covariance import Covariance
from pyqrsel.quantreg.additive.estimates import Estimates
from pyqrsel.quantreg.additive.summary import RqssSummaries, RqssSummary, residual_df, summarize
from pyqrsel.quantreg.common.array_fit import Tau
from pyqrsel.quantreg.common.level_labels import by_level
from pyqrsel.quantreg.common.options import Interval, Terms
from pyqrsel.quantreg.common.tables import Statistic, Values
from pyqrsel.quantreg.reporting.inference import Inference
from pyqrsel.quantreg.reporting.prediction_intervals import COLUMNS
from pyqrsel.quantreg.reporting.summaries import Summaries
from pyqrsel.quantreg.reporting.wald_tests import Joint
from pyqrsel.quantreg.results.bootstrap import BootstrapOptions
from pyqrsel.quantreg.results.result import Bands

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Summary = TypeVar(
    "Summary",
    covariant=True,
    bound=RqssSummary | RqssSummaries,
    default=RqssSummary | RqssSummaries,
)
#: Intervals are computed for this many rows at a time, each with a row of the covariance's root.
_BLOCK = 4096


class RqssFit(Estimates[Values, Statistic, Tau], Generic[Values, Statistic, Tau, Summary]):
    """What `rqss` returns. With several levels each Series is a DataFrame with a column a level.

    Errors, tests and bands do not depend on units. `like_r=True` gives R's, which do.
    """

    def summary(self, *, like_r: bool = False) -> Summary:
        """Standard errors of the linear terms, and a test of each smooth one.

        With `like_r` that test is R's Wald test, which rejects far too often.
        """
        found: Any = self._summaries(np.array(self.tau, ndmin=1), None, {"like_r": like_r})
        return cast(Summary, found if np.ndim(self.tau) else found[0])

    def tidy(
        self,
        alpha: float = 0.05,
        *,
        like_r: bool = False,
        tau: float | Levels | None = None,
        **options: Unpack[BootstrapOptions],
    ) -> pd.DataFrame:
        """A row for each term and level, with broom's columns. A smooth term has only its test.

        With a `cluster`, the errors are from the bootstrap, and only the linear terms have rows.
        """
        given = {"like_r": like_r, **options} if like_r else options
        return self._tables(tau, alpha, given).tidy(alpha)

    @overload  # type: ignore[override]
    def predict(
        self,
        newdata: TableLike | None = None,
        interval: Literal["none"] = "none",
        *,
        tau: None = None,
        extrapolate: bool = False,
        rearrange: bool = False,
    ) -> Values: ...
    @overload
    def predict(  # type: ignore[overload-overlap]
        self,
        newdata: TableLike | None = None,
        *,
        tau: float | Levels,
        extrapolate: bool = False,
        rearrange: bool = False,
    ) -> pd.Series | pd.DataFrame: ...
    @overload
    def predict(
        self,
        newdata: TableLike | None = None,
        interval: Literal["confidence"] = ...,
        level: float = 0.95,
        *,
        tau: float | Levels | None = None,
        extrapolate: bool = False,
        like_r: bool = False,
    ) -> pd.DataFrame: ...
    def predict(
        self,
        newdata: TableLike | None = None,
        interval: Interval = "none",
        level: float = 0.95,
        *,
        tau: float | Levels | None = None,
        extrapolate: bool = False,
        rearrange: bool = False,
        like_r: bool = False,
    ) -> pd.Series | pd.DataFrame:
        """The fitted quantiles for new rows, or the original ones. A missing value gives NaN.

        Parameters
        ----------
        interval
            "confidence" gives the columns fit, lower and higher.
        level
            The coverage of the interval.
        tau
            Some of the fitted levels; by default all.
        extrapolate
            Beyond the data, extend a curve in a straight line, and give NaN for a surface.
            Otherwise such a row is an error, as in R.
        rearrange
            Sort each row, so that the quantiles do not cross.
        """
        extrapolate = as_flag(extrapolate, "extrapolate") or newdata is None
        if one_of(interval, "interval", get_args(Interval)) == "none":
            return self._quantiles(newdata, tau, rearrange, extrapolate)
        if rearrange:
            raise InputError("an interval cannot be combined with rearrange")
        rows, taus = self._model.rows(newdata, extrapolate), self._chosen_levels(tau, 0.0)
        z, tables = ndtri((1.0 + as_fraction(level, "level")) / 2), []
        for own in (self._levels[k] for k in self._positions(taus)):
            fit = rows.fitted(own.values)[:, 0]
            covariance, errors = Covariance(self._model, own, like_r), np.empty(len(fit))
            for first in range(0, len(fit), _BLOCK):
                part = slice(first, first + _BLOCK)
                spreads = {j: spread[part] for j, spread in enumerate(rows.spreads)}
                errors[part] = np.linalg.norm(covariance.roots(rows.linear[part], spreads), axis=1)
            table = pd.DataFrame(fit[:, None] + np.outer(errors, [0, -z, z]), rows.index)
            table = pd.DataFrame(self._model.given.restore(table)) if newdata is None else table
            tables.append(table.set_axis(list(COLUMNS), axis=1))
        return by_level(tables, taus) if np.ndim(self.tau if tau is None else tau) else tables[0]

    def bands(  # type: ignore[override]
        self,
        term: str | int = 0,
        coverage: float = 0.95,
        *,
        at: ArrayLike | None = None,
        like_r: bool = False,
        over: Literal["x", "tau"] = "x",
        alpha: float | None = None,
        tau: Levels | None = None,
        **options: Unpack[BootstrapOptions],
    ) -> pd.DataFrame:
        """A curve with its confidence bands: fit, lower, higher, uniform_lower and uniform_higher.

        The other terms are held at their means. With `like_r` they are zero, but for the intercept.

        Parameters
        ----------
        term
            The name of its variable, or its position among the smooth terms, from 0.
        coverage
            At each point for lower and higher, and at all points at once for the uniform band.
        at
            The values of the variable; by default about 400 that span the data.
        over
            "tau" gives instead the bands of `Result.bands` for the linear terms, which take `tau`
            and `options`.
        alpha
            One less `coverage`, in its place.
        """
        coverage = (
            as_fraction(coverage, "coverage")
            if alpha is None
            else 1.0 - as_fraction(alpha, "alpha")
        )
        if one_of(over, "over", ("x", "tau")) == "tau":
            return super().bands(1.0 - coverage, tau=tau, **options)
        if options or tau is not None:
            raise InputError(f"{next(iter(options), 'tau')} is for the bootstrap of over='tau'")
        (j,) = self._smooth_positions(term)
        smooth, section = self._model.smooths[j], Section.of(self._model, j, like_r)
        if smooth.points.ndim == 2:
            raise InputError("a surface has no bands: use predict(interval='confidence')")
        x = grid(smooth.points) if at is None else np.unique(as_floats(at, "at"))
        spread, inside = smooth.shape.interpolation(x)
        if not (len(x) and inside.all()):
            low, high = smooth.points[[0, -1]]
            raise InputError(f"at must have values, all from {low:.7g} to {high:.7g}")
        tables = []
        for level, edf in zip(self._levels, self._edf, strict=True):
            rdf, fit = residual_df(self._model, level, edf, like_r), section.values(level.solution)
            covariance, fit = Covariance(self._model, level, like_r), spread @ fit
            point, whole = section.half_widths(covariance, spread, coverage, rdf)
            ends = np.column_stack([fit, fit - point, fit + point, fit - whole, fit + whole])
            names = [*COLUMNS, "uniform_lower", "uniform_higher"]
            tables.append(pd.DataFrame(ends, pd.Index(x, name=smooth.name), names))
        return by_level(tables, self.tau) if np.ndim(self.tau) else tables[0]

    def plot(  # type: ignore[override]
        self,
        bands: Bands | bool | None = None,
        coverage: float = 0.95,
        select: Terms | None = None,
        *,
        points: bool = True,
        parm: Terms | None = None,
        **options: Unpack[BootstrapOptions],
    ) -> Figure:
        """A panel for each smooth term, with the others at their means, as a matplotlib figure.

        Parameters
        ----------
        bands
            "pointwise" (or True), "uniform" or "both", for the curves.
        coverage
            That of the bands.
        select
            The terms to draw: names of their variables, or positions from 0.
        points
            Draw the data, less what the other terms explain at the middle level.
        parm
            Linear terms to draw against τ instead, as in `Result.plot`, which has the `options`.
        """
        from pyqrsel.quantreg.additive.figure import plot_terms

        if parm is not None or options:
            return self._plot_over_tau(
                parm, bands, 1.0 - as_fraction(coverage, "coverage"), options
            )
        kind = one_of("pointwise" if bands is True else bands or "both", "bands", get_args(Bands))
        terms = self._smooth_positions(range(len(self._terms)) if select is None else select)
        curves = [j for j in terms if bands and self._model.smooths[j].points.ndim == 1]
        tables = {j: self.bands(j, coverage) for j in curves}
        return plot_terms(self._model, self._levels, terms, tables, kind, points)

    def _summaries(self, taus: Floats, alpha: float | None, options: dict[str, Any]) -> Summaries:
        if options.get("cluster") is not None:
            return super()._summaries(taus, alpha, options)
        like_r = as_flag(options.pop("like_r", False), "like_r")
        if unknown := options.keys() - self._OPTIONS:
            raise InputError(f"unknown argument {min(unknown)!r}: rqss has one kind of error")
        return RqssSummaries(
            summarize(self._model, self._levels[k], self._edf[k], like_r, self._heading)
            for k in self._positions(taus)
        )

    def _inference(self, taus: Floats, options: dict[str, Any]) -> Inference:
        """At one level, the covariance of `summary`."""
        if len(taus) > 1 or options:
            return super()._inference(taus, options)
        (one,) = self._summaries(taus, None, {})
        return Joint(
            beta=one.params.to_numpy()[None],
            names=self._model.names,
            rdf=one.rdf or 0,
            clusters=None,
            covariance=np.asarray(one.cov)[None, :, None],
            covered=np.arange(len(one.params)),
        )

    def _smooth_positions(self, terms: Any) -> list[int]:
        names = self._terms
        wanted = (
            list(terms) if isinstance(terms, Sequence) and not isinstance(terms, str) else [terms]
        )
        if not names or not wanted:
            raise InputError("there is no qss term to show")
        for term in wanted:
            if term not in names and term not in range(len(names)):
                raise InputError(f"the smooth terms are {listing(names)}, and {term!r} is not one")
        return [names.index(term) if term in names else int(term) for term in wanted]


FitAtLevel: TypeAlias = RqssFit[pd.Series, float, float, RqssSummary]
FitAtLevels: TypeAlias = RqssFit[pd.DataFrame, pd.Series, Floats, RqssSummaries]

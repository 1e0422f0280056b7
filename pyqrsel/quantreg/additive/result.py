"""The result of `rqss`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeAlias, get_args, overload

import numpy as np
import pandas as pd
from scipy.special import ndtri

from pyqrsel.core.checks import as_flag, as_fraction, listing, one_of
from pyqrsel.core.errors import InputError
from pyqrsel.core.types import ArrayLike, Floats, TableLike, TypeVar
from pyqrsel.design.arrays import as_floats
from pyqrsel.quantreg.additive.bands import Section, grid
from pyqrsel.quantreg.additive.covariance import Covariance
from pyqrsel.quantreg.additive.estimates import Estimates
from pyqrsel.quantreg.additive.summary import RqssSummaries, RqssSummary, residual_df, summarize
from pyqrsel.quantreg.common.array_fit import Tau
from pyqrsel.quantreg.common.level_labels import by_level
from pyqrsel.quantreg.common.options import Interval, Terms
from pyqrsel.quantreg.common.tables import Statistic, Values
from pyqrsel.quantreg.reporting.prediction_intervals import COLUMNS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Summary = TypeVar(
    "Summary",
    covariant=True,
    bound=RqssSummary | RqssSummaries,
    default=RqssSummary | RqssSummaries,
)
Bands = Literal["pointwise", "uniform", "both"]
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
        found: Any = [
            summarize(self._model, level, edf, as_flag(like_r, "like_r"), self._heading)
            for level, edf in zip(self._levels, self._edf, strict=True)
        ]
        return RqssSummaries(found) if np.ndim(self.tau) else found[0]  # type: ignore[return-value]

    def tidy(self, alpha: float = 0.05, *, like_r: bool = False) -> pd.DataFrame:
        """A row for each term and level, with broom's columns. A smooth term has only its test."""
        return self.summary(like_r=like_r).tidy(alpha)

    @overload
    def predict(
        self,
        newdata: TableLike | None = None,
        interval: Literal["none"] = "none",
        *,
        extrapolate: bool = False,
        rearrange: bool = False,
    ) -> Values: ...
    @overload
    def predict(
        self,
        newdata: TableLike | None = None,
        interval: Literal["confidence"] = ...,
        level: float = 0.95,
        *,
        extrapolate: bool = False,
        like_r: bool = False,
    ) -> pd.DataFrame: ...
    def predict(
        self,
        newdata: TableLike | None = None,
        interval: Interval = "none",
        level: float = 0.95,
        *,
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
        extrapolate
            Beyond the data, extend a curve in a straight line, and give NaN for a surface.
            Otherwise such a row is an error, as in R.
        rearrange
            Sort each row, so that the quantiles do not cross.
        """
        rows = self._model.rows(newdata, as_flag(extrapolate, "extrapolate") or newdata is None)
        fits = [rows.fit(own.solution) for own in self._levels]
        if one_of(interval, "interval", get_args(Interval)) == "none":
            fits = list(np.sort(fits, axis=0)) if rearrange else fits
            return self._by_row(fits) if newdata is None else self._labelled(fits, rows.index)
        if rearrange:
            raise InputError("an interval cannot be combined with rearrange")
        z, tables = ndtri((1.0 + as_fraction(level, "level")) / 2), []
        for own, fit in zip(self._levels, fits, strict=True):
            covariance, errors = Covariance(self._model, own, like_r), np.empty(len(fit))
            for first in range(0, len(fit), _BLOCK):
                part = slice(first, first + _BLOCK)
                spreads = {j: spread[part] for j, spread in enumerate(rows.spreads)}
                errors[part] = np.linalg.norm(covariance.roots(rows.linear[part], spreads), axis=1)
            table = pd.DataFrame(fit[:, None] + np.outer(errors, [0, -z, z]), rows.index)
            table = pd.DataFrame(self._model.given.restore(table)) if newdata is None else table
            tables.append(table.set_axis(list(COLUMNS), axis=1))
        return by_level(tables, self.tau) if np.ndim(self.tau) else tables[0]

    def bands(
        self,
        term: str | int = 0,
        coverage: float = 0.95,
        *,
        at: ArrayLike | None = None,
        like_r: bool = False,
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
        """
        (j,), coverage = self._positions(term), as_fraction(coverage, "coverage")
        smooth, section = self._model.smooths[j], Section.of(self._model, j, like_r)
        if smooth.points.ndim == 2:
            raise InputError("a surface has no bands: use predict(interval='confidence')")
        x = grid(smooth.points) if at is None else np.unique(as_floats(at, "at"))
        spread, inside = smooth.interpolation(x)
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

    def plot(
        self,
        bands: Bands | bool | None = None,
        coverage: float = 0.95,
        select: Terms | None = None,
        *,
        points: bool = True,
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
        """
        from pyqrsel.quantreg.additive.figure import plot_terms

        kind = one_of("pointwise" if bands is True else bands or "both", "bands", get_args(Bands))
        terms = self._positions(range(len(self._terms)) if select is None else select)
        curves = [j for j in terms if bands and self._model.smooths[j].points.ndim == 1]
        tables = {j: self.bands(j, coverage) for j in curves}
        return plot_terms(self._model, self._levels, terms, tables, kind, points)

    def _positions(self, terms: Any) -> list[int]:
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

"""The result of a fit to a formula."""

from __future__ import annotations

from functools import cached_property
from itertools import repeat
from typing import Any, Generic, Literal, TypeAlias, Unpack, get_args, overload

import numpy as np
import pandas as pd

from pyqrsel.core.checks import as_fraction
from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats, Ints, Levels, NewData, TypeVar
from pyqrsel.quantreg.common.array_fit import Tau
from pyqrsel.quantreg.common.level_labels import by_level
from pyqrsel.quantreg.common.options import FunctionType, Interval, IntervalType, Se
from pyqrsel.quantreg.common.tables import Statistic, Values, placed, rows_of
from pyqrsel.quantreg.linear.estimates import Estimates
from pyqrsel.quantreg.linear.inference import usual_se
from pyqrsel.quantreg.reporting.options import PredictOptions, SummaryOptions
from pyqrsel.quantreg.reporting.prediction_intervals import COLUMNS, confidence_limits
from pyqrsel.quantreg.reporting.step_functions import Densities, Steps, from_levels
from pyqrsel.quantreg.reporting.summary import Summarizer
from pyqrsel.quantreg.reporting.summary_result import RqSummaries, RqSummary
from pyqrsel.r_random.stream import Seed, as_stream

Summary = TypeVar(
    "Summary", covariant=True, bound=RqSummary | RqSummaries, default=RqSummary | RqSummaries
)


class RqFit(Estimates[Values, Statistic, Tau], Generic[Values, Statistic, Tau, Summary]):
    """What `rq` returns. With several levels each Series is a DataFrame with a column a level.

    A type checker infers which from `tau`. The annotation `RqFit` stands for either.
    """

    def summary(
        self,
        se: Se | None = None,
        covariance: bool = False,
        hs: bool = True,
        seed: Seed = None,
        **options: Unpack[SummaryOptions],
    ) -> Summary:
        """Standard errors or intervals, as quantreg's `summary.rq`.

        Parameters
        ----------
        se
            "rank", "iid", "nid", "ker", "cluster", "boot", "BLB" or "extreme". The default is
            "rank" up to 1,000 rows, "nid" above that or with `covariance`, and "cluster" if a
            `cluster` is given. A lasso fit has only "boot", a wild bootstrap, and the default for
            a smoothed fit is "conquer".
        covariance
            Ask for a method that has a covariance matrix, and keep the bootstrap's `U`.
        hs
            Hall and Sheather's bandwidth, or else Bofinger's.
        seed
            Draws what R draws after `set.seed(seed)`; also an `RRandom`.
        **options
            For "rank": `alpha=0.1`, `iid=True`, `interp=True`, `tcrit=True`. For "boot", those of
            `boot_rq`. For "cluster" and "boot", `cluster` is a column's name, or labels by row.
            "cluster" also takes two of them, for two-way clusters.

        Returns
        -------
        RqSummary or RqSummaries
            For several levels, a sequence with a summary for each.
        """
        return self._summary(self._summarizer(), se, covariance, seed, {**options, "hs": hs})

    @overload
    def predict(
        self,
        newdata: NewData | None = None,
        type: Literal["none", "Qhat"] | None = None,
        interval: Literal["none"] = "none",
        *,
        tau: None = None,
        stepfun: Literal[False] = False,
        rearrange: bool = False,
    ) -> Values: ...
    @overload
    def predict(
        self, newdata: NewData | None = None, *, tau: float, rearrange: bool = False
    ) -> pd.Series: ...
    @overload
    def predict(
        self, newdata: NewData | None = None, *, tau: Levels, rearrange: bool = False
    ) -> pd.DataFrame: ...
    @overload
    def predict(
        self,
        newdata: NewData | None = None,
        type: IntervalType | None = None,
        *,
        interval: Literal["confidence"],
        level: float = 0.95,
        tau: float | Levels | None = None,
        **options: Unpack[PredictOptions],
    ) -> pd.DataFrame: ...
    @overload
    def predict(
        self,
        newdata: NewData | None = None,
        type: Literal["Qhat", "Fhat"] | None = None,
        *,
        stepfun: Literal[True],
        rearrange: bool = False,
    ) -> Steps: ...
    @overload
    def predict(
        self,
        newdata: NewData | None = None,
        *,
        type: Literal["fhat"],
        stepfun: bool = False,
        rearrange: bool = False,
    ) -> Densities: ...
    @overload
    def predict(
        self,
        newdata: NewData | None = None,
        type: IntervalType | FunctionType | None = None,
        interval: Interval = "none",
        level: float = 0.95,
        *,
        tau: float | Levels | None = None,
        stepfun: bool = False,
        rearrange: bool = False,
        **options: Unpack[PredictOptions],
    ) -> pd.Series | pd.DataFrame | Steps | Densities: ...
    def predict(
        self,
        newdata: NewData | None = None,
        type: IntervalType | FunctionType | None = None,
        interval: Interval = "none",
        level: float = 0.95,
        *,
        tau: float | Levels | None = None,
        stepfun: bool = False,
        rearrange: bool = False,
        **options: Unpack[PredictOptions],
    ) -> pd.Series | pd.DataFrame | Steps | Densities:
        """The fitted quantiles for new rows, or the original ones. A missing value gives NaN.

        Parameters
        ----------
        type
            For an interval: "none" uses the covariance, "percentile" the bootstrap, and "direct"
            the fits at nearby levels. With `stepfun`: "Qhat", "Fhat" or "fhat", for the quantile
            function, the distribution function or the density.
        interval
            "confidence" gives the columns fit, lower and higher.
        level
            The coverage of the interval.
        tau
            Some of the fitted levels; by default all.
        stepfun
            Return a function for each row, from a fit at several levels; None for a row with a
            missing value.
        rearrange
            Sort each row, so that the quantiles do not cross.
        **options
            Passed to `summary` for an interval: `se`, `seed` and so on.
        """
        if interval not in get_args(Interval):
            raise InputError(f"interval must be 'none' or 'confidence', not {interval!r}")
        if interval == "confidence":
            if stepfun or rearrange:
                raise InputError("an interval cannot be combined with stepfun or rearrange")
            level = as_fraction(level, "level")
            return self._limits(newdata, type or "none", level, tau, dict(options))
        if options:
            raise InputError(
                f"unknown argument {next(iter(options))!r}: those of summary need "
                "interval='confidence'"
            )
        fits = self._quantiles(newdata, tau, rearrange)
        if stepfun or type == "fhat":
            levels = self.tau if tau is None else np.asarray(tau, float)
            return from_levels(pd.DataFrame(fits), levels, type or "Qhat")
        if type not in (None, "", "none", "Qhat"):
            raise InputError(
                f"type={type!r} does nothing alone: 'percentile' and 'direct' need "
                "interval='confidence', and 'Fhat' needs stepfun=True"
            )
        return fits

    @property
    def bse(self) -> Values:
        """The standard errors of `summary(se="nid")`, under statsmodels' name."""
        return self._nid.bse

    @property
    def pvalues(self) -> Values:
        """The p-values of `summary(se="nid")`, under statsmodels' name."""
        return self._nid.pvalues

    @cached_property
    def _nid(self) -> Any:
        if self.method == "lasso":
            raise InputError("a lasso fit has no standard errors: summary() bootstraps intervals")
        advised = self._summarizer(suggestions=("ker", "boot"), suggested_as="summary(se={!r})")
        return self._summary(advised, "nid", False, None, {})

    def _summarizer(self, **advice: Any) -> Summarizer:
        return Summarizer(self._fit, self._design, self._heading, self._given_data(), **advice)

    def _summarizer_at(self, taus: Floats) -> tuple[Summarizer, Ints]:
        return self._summarizer(), self._positions(taus)

    def _summary(
        self, summarizer: Summarizer, se: Any, covariance: Any, seed: Any, options: dict[str, Any]
    ) -> Any:
        """One random stream runs through the levels."""
        found = summarizer.each(se, covariance, repeat(as_stream(seed)), options)
        return RqSummaries(found) if np.ndim(self.tau) else found[0]

    def _limits(
        self,
        newdata: Any,
        type: str,
        level: float,
        tau: float | Levels | None,
        options: dict[str, Any],
    ) -> pd.DataFrame:
        if type not in get_args(IntervalType):
            raise InputError(f"type must be 'none', 'percentile' or 'direct', not {type!r}")
        if self.lambda_ is not None:
            raise InputError(
                "a penalized fit has no intervals for predictions: fit the selected columns "
                "without a penalty"
            )
        x, offset, index = rows_of(self._design, newdata)
        if options.get("se") is None:
            resampling = "conquer" if self.method == "conquer" else "boot"
            usual = usual_se(None, self.method, options)
            options["se"] = resampling if type == "percentile" else usual
        summarizer = self._summarizer(**({"suggestions": ("ker",)} if type == "direct" else {}))
        options.pop("covariance", None)
        taus, stream = self._chosen_levels(tau, 0.0), as_stream(options.pop("seed", None))
        positions = self._positions(taus)
        found = summarizer.each(options.pop("se"), True, repeat(stream), options)
        limits = [confidence_limits(found[k], x, type, level) for k in positions]
        values, rows = placed(self._design, np.hstack(limits), offset, index)
        tables = [pd.DataFrame(part, rows, COLUMNS) for part in np.hsplit(values, len(limits))]
        return by_level(tables, taus) if np.ndim(self.tau if tau is None else tau) else tables[0]


FitAtLevel: TypeAlias = RqFit[pd.Series, float, float, RqSummary]
FitAtLevels: TypeAlias = RqFit[pd.DataFrame, pd.Series, Floats, RqSummaries]

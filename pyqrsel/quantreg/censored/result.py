"""The result of Portnoy's and of Peng and Huang's method: a quantile process."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from numbers import Real
from typing import Any, Literal, Unpack, cast, overload

import numpy as np
import pandas as pd

from pyqrsel.core.checks import as_flag, as_fraction, one_of
from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats, Levels, NewData, Rows
from pyqrsel.quantreg.censored.base import CensoredFit, CrqCall, one_name
from pyqrsel.quantreg.censored.processes import Estimator, right_censored
from pyqrsel.quantreg.censored.resampling import (
    BMethod,
    ProcessSpecification,
    ResamplingOptions,
    resampled_summaries,
)
from pyqrsel.quantreg.censored.response import CensoredDesign
from pyqrsel.quantreg.censored.summary import CrqSummaries
from pyqrsel.quantreg.common.levels import as_levels
from pyqrsel.quantreg.common.options import FunctionType
from pyqrsel.quantreg.common.tables import labelled
from pyqrsel.quantreg.prediction.coefficients import QUINTILES, Interpolated
from pyqrsel.quantreg.prediction.predictor import Predictor, linear_predictor
from pyqrsel.quantreg.reporting.step_functions import Densities, Steps, from_levels, from_pieces
from pyqrsel.quantreg.reporting.summaries import Summaries
from pyqrsel.quantreg.results.specification import Specification
from pyqrsel.r_random.stream import Seed
from pyqrsel.solvers.censored.process import Process


class CrqFit(CensoredFit[pd.DataFrame]):
    """What `crq` returns for "Portnoy" and "PengHuang": coefficients as functions of the level."""

    def __init__(
        self, data: CensoredDesign, call: CrqCall, estimator: Estimator, process: Process
    ) -> None:
        super().__init__(data, call)
        self._estimator, self._process = estimator, process
        self.tau_range: tuple[float, float] = estimator.span(process)
        """The lowest and highest level with an estimate. Beyond them `coef` gives NaN."""

    @property
    def tau(self) -> Floats:
        """The levels of the columns of `sol`."""
        return self._process.levels.copy()

    @property
    def sol(self) -> pd.DataFrame:
        """As in R: a column a level, with the rows tau, the coefficients, and the fit at mean x."""
        process, design = self._process, self._design
        x, weights = design.x[design.used_rows], self._data.weights[design.used_rows]
        kept = weights if process.dropped is None else weights * ~process.dropped
        rows = [
            process.levels,
            *process.coefficients.T,
            process.coefficients @ (kept @ x / kept.sum()),
        ]
        last = "Qbar" if self.method == "Portnoy" else "Qhat"
        return pd.DataFrame(np.array(rows), ["tau", *design.columns, last])

    @property
    def crossings(self) -> pd.DataFrame | None:
        """For "Portnoy", R's `status` and `tsp` by row; otherwise None.

        `status` is 0 for an event, 1 for a censored row that the fit crossed at the level `tau`,
        2 for one that was censored before the first fit, and 3 for one that was never reached.
        """
        crossed, dropped, rows = (
            self._process.crossed,
            self._process.dropped,
            self._design.used_rows,
        )
        if crossed is None or dropped is None:
            return None
        status = np.select([self._data.event[rows], ~np.isnan(crossed), dropped], [0, 1, 2], 3)
        return pd.DataFrame({"status": status, "tau": crossed.copy()}, self._design.index[rows])

    @property
    def fitted_values(self) -> pd.DataFrame:
        """The fitted quantiles of the uncensored response, rows by the levels of `sol`."""
        return self.predict()

    @property
    def coefficients(self) -> pd.DataFrame:
        """Terms by the levels of `sol`. `coef` reads them at any others."""
        return cast(
            pd.DataFrame, labelled(self._process.coefficients.T, self._design.columns, self.tau)
        )

    @overload  # type: ignore[override]
    def coef(self, taus: float, *, interpolate: bool = True) -> pd.Series: ...
    @overload
    def coef(self, *, tau: float, interpolate: bool = True) -> pd.Series: ...
    @overload
    def coef(
        self, taus: Levels = QUINTILES, *, tau: Levels | None = None, interpolate: bool = True
    ) -> pd.DataFrame: ...
    def coef(
        self,
        taus: float | Levels = QUINTILES,
        *,
        tau: float | Levels | None = None,
        interpolate: bool = True,
    ) -> pd.Series | pd.DataFrame:
        """The coefficients, terms by sorted levels. Outside `tau_range` they are NaN, and it warns.

        Parameters
        ----------
        taus, tau
            The levels, under R's name or that of the other models.
        interpolate
            Linearly between the columns of `sol`, as R does. False reads them as steps, which for
            `grid="pivot"` is the exact estimate.
        """
        given = one_name(taus, tau, QUINTILES)
        levels = np.unique(as_levels(QUINTILES if given is None else given, "taus"))
        self._curves.covers(levels)
        values = self._estimator.read(self._process, levels, as_flag(interpolate, "interpolate"))
        found: pd.DataFrame = labelled(values, self._design.columns, levels)
        return found.iloc[:, 0].rename(None) if isinstance(given, Real) else found

    @overload  # type: ignore[override]
    def predict(
        self, newdata: NewData | None = None, *, tau: float, rearrange: bool = False
    ) -> pd.Series: ...
    @overload
    def predict(
        self,
        newdata: NewData | None = None,
        type: Literal["Qhat"] | None = None,
        *,
        taus: float | Levels | None = None,
        tau: Levels | None = None,
        stepfun: Literal[False] = False,
        rearrange: bool = False,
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
    def predict(
        self,
        newdata: NewData | None = None,
        type: FunctionType | None = None,
        *,
        taus: float | Levels | None = None,
        tau: float | Levels | None = None,
        stepfun: bool = False,
        rearrange: bool = False,
    ) -> pd.Series | pd.DataFrame | Steps | Densities:
        """Quantiles of the uncensored response, rows by levels. A missing value gives NaN.

        Parameters
        ----------
        type
            With `stepfun`: "Qhat" for the quantile function, "Fhat" for the distribution function.
        taus, tau
            Levels as in `coef`; by default those of `sol`. One number as `tau` gives a Series.
        stepfun
            Return a `StepFunction` for each row. It is flat beyond `tau_range`, where it says
            nothing.
        rearrange
            Sort each row, so that the quantiles do not cross.
        """
        kind = one_of("Qhat" if type is None else type, "type", ("Qhat", "Fhat"))
        given = one_name(taus, tau)
        if (kind == "Fhat" and not stepfun) or (stepfun and given is not None):
            raise InputError("type='Fhat' needs stepfun=True, and stepfun takes no taus")
        if not stepfun:
            given = given if taus is None else np.unique(as_levels(taus, "taus"))
            return self._quantiles(newdata, given, rearrange)
        fits, levels = cast(pd.DataFrame, self._quantiles(newdata, None, rearrange)), self.tau
        if len(levels) < 2 or (kind == "Qhat" and self.ctype == "right"):
            return from_levels(fits, levels, kind)
        return from_pieces(
            fits.iloc[:, :-1] if self.ctype == "right" else fits.iloc[:, 1:], levels, kind
        )

    def summary(
        self,
        taus: float | Levels = QUINTILES,
        alpha: float = 0.05,
        se: Literal["boot"] = "boot",
        covariance: bool = True,
        *,
        R: int = 100,
        bmethod: BMethod = "jack",
        mboot: int | None = None,
        seed: Seed = None,
        n_jobs: int | None = None,
    ) -> CrqSummaries:
        """Standard errors and intervals from refits of resamples, as quantreg's `summary.crq`.

        Parameters
        ----------
        taus
            The levels.
        alpha
            One less the coverage of the intervals.
        se
            Only "boot", as in R.
        covariance
            Whether to keep `cov`.
        R
            The number of resamples. R's default is small: use several hundred for a report.
        bmethod
            "jack" deletes rows, "xy-pair" draws them with replacement, and "Bose" gives them
            exponential weights. In small samples "jack", R's default, covers too seldom.
        mboot
            The rows that "jack" deletes (2⌈√n⌉), or that "xy-pair" draws (n).
        seed
            Draws what R draws after `set.seed(seed)`; also an `RRandom`.
        n_jobs
            Workers. The result does not depend on them.
        """
        one_of(se, "se", ("boot",))
        alpha, keep = as_fraction(alpha, "alpha"), as_flag(covariance, "covariance")
        options = ResamplingOptions(R=R, bmethod=bmethod, mboot=mboot, seed=seed, n_jobs=n_jobs)
        return resampled_summaries(
            self._data, self._estimator, self.coef(np.atleast_1d(as_levels(taus, "taus"))), alpha,
            keep, str(self._call), options,
        )  # fmt: skip

    def tidy(  # type: ignore[override]
        self,
        taus: float | Levels = QUINTILES,
        alpha: float = 0.05,
        *,
        tau: float | Levels | None = None,
        cluster: Rows | None = None,
        **options: Unpack[ResamplingOptions],
    ) -> pd.DataFrame:
        """A row for each term and level, with its test and interval.

        `options` go to `summary`. With a `cluster`, the errors are from the bootstrap of `bands`.
        """
        given = {"cluster": cluster, **options}
        return self._tables(one_name(taus, tau, QUINTILES), alpha, given).tidy(alpha)

    def glance(self) -> pd.DataFrame:
        """One row: method, nobs, events, censored, and `tau_range` as tau_min and tau_max."""
        ends = dict(zip(("tau_min", "tau_max"), self.tau_range, strict=True))
        return pd.DataFrame([{"method": self.method, **self._counts(), **ends}])

    @cached_property
    def _curves(self) -> Interpolated:
        values, span = self._process.coefficients.T, np.array(self.tau_range)
        return Interpolated(self.tau, values.copy(), span, self._reach())

    def _make_predictor(self) -> Predictor:
        return linear_predictor(self._design, self._heading, self._curves, False)

    def _chosen_levels(self, tau: float | Levels | None, step: float) -> Floats:
        """Tables are at R's levels, as far as those have an estimate."""
        if tau is None and step >= 0.1:
            return self._shown()[0].columns.to_numpy(np.float64)
        return super()._chosen_levels(tau, step)

    def _summaries(self, taus: Floats, alpha: float | None, options: dict[str, Any]) -> Summaries:
        if options.get("cluster") is not None:
            return super()._summaries(taus, alpha, options)
        options.pop("cluster", None)
        return self.summary(taus, alpha or 0.05, **options)

    def _specification(self, taus: Floats) -> Specification:
        estimator, names = replace(self._estimator, grid=None), self._design.columns
        return ProcessSpecification(estimator, right_censored(self._data), taus, names)

    def _reach(self) -> str:
        low, high = self.tau_range
        text = f"Levels from {low:.4g} to {high:.4g} are estimated"
        if not self._process.exhausted:
            return f"{text}."
        end = f"above {high:.4g}" if self.ctype == "right" else f"below {low:.4g}"
        return f"{text}; censoring leaves those {end} unidentified."

    def _shown(self) -> tuple[pd.DataFrame, list[str]]:
        low, high = self.tau_range
        levels = np.array([tau for tau in QUINTILES if low <= tau <= high])
        if len(levels) < 2:
            levels = np.unique(low + (high - low) * np.array(QUINTILES))
        values = self._estimator.read(self._process, levels)
        return pd.DataFrame(values, self._design.columns, levels), [self._reach()]

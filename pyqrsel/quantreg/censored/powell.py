"""Powell's estimator for fixed censoring, and its result."""

from __future__ import annotations

from functools import partial
from typing import Any, Literal, TypedDict, Unpack, cast

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from pyqrsel.core.checks import as_flag, as_fraction, one_of, whole_number
from pyqrsel.core.errors import InputError, NonUniqueWarning, warn
from pyqrsel.core.parallel import parallel_map
from pyqrsel.core.types import ArrayLike, Floats, Levels, Rows
from pyqrsel.design.arrays import as_vector
from pyqrsel.quantreg.censored.base import CensoredFit, CrqCall, one_name
from pyqrsel.quantreg.censored.response import CensoredDesign
from pyqrsel.quantreg.censored.summary import (
    CrqSummaries,
    CrqSummary,
    question_missing,
    summary_table,
)
from pyqrsel.quantreg.common.levels import as_levels
from pyqrsel.quantreg.common.options import BsMethod
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.quantreg.common.tables import labelled
from pyqrsel.quantreg.prediction.coefficients import Discrete
from pyqrsel.quantreg.prediction.predictor import Predictor, linear_predictor
from pyqrsel.quantreg.reporting.summaries import Summaries
from pyqrsel.quantreg.results.specification import LinearSpecification, Specification
from pyqrsel.quantreg.uncertainty.boot_rq import bootstrap, read_plan
from pyqrsel.quantreg.uncertainty.uneven_weights import warn_of_weights
from pyqrsel.r_random.stream import Seed, as_stream
from pyqrsel.solvers.censored.powell import PowellSolution, powell


class BootstrapOptions(TypedDict, total=False):
    R: int
    bsmethod: BsMethod
    mofn: int | None
    seed: Seed
    n_jobs: int | None


def fit_powell(
    data: CensoredDesign, call: CrqCall, taus: Any, start: Any, n_jobs: int | None
) -> PowellFit:
    """Right censoring of y at τ is left censoring of −y at 1 − τ."""
    if taus is None:
        raise InputError("method='Powell' needs taus, the level or levels to fit")
    levels = np.unique(as_levels(taus, "taus"))
    if levels[0] == 0.0 or levels[-1] == 1.0:
        raise InputError("taus must be strictly between 0 and 1")
    assert data.limits is not None
    design, rows, sign = data.design, data.design.used_rows, 1.0 if data.side == "left" else -1.0
    y = sign * data.response
    limits = np.minimum(sign * (data.limits - (0.0 if design.offset is None else design.offset)), y)
    exhaustive = isinstance(start, str) and bool(one_of(start, "start", ("global",)))
    starts = () if exhaustive or start is None else tuple(sign * b for b in _starts(start, data))
    search = partial(
        powell, design.x[rows], y[rows], limits[rows], data.weights[rows],
        starts=starts, exhaustive=exhaustive,
    )  # fmt: skip
    found = parallel_map(search, (levels if sign > 0 else 1.0 - levels).tolist(), n_jobs, "levels")
    fit = PowellFit(data, call, levels if np.ndim(taus) else float(levels[0]), found)
    if note := fit._unidentified():
        warn(note, NonUniqueWarning)
    return fit


def _starts(start: Any, data: CensoredDesign) -> list[Floats]:
    """Whole numbers may be coefficients or rows, so both are tried."""
    n, p = data.design.x.shape
    values = as_vector(start, "start", p)
    if (values % 1.0).any() or values.min() < 1 or values.max() > n:
        return [values]
    rows = values.astype(np.int64) - 1
    return [values, np.linalg.pinv(data.design.x[rows]) @ data.response[rows]]


class PowellFit(CensoredFit[pd.Series | pd.DataFrame]):
    """What `crq` returns for "Powell".

    With a list of levels each Series is a DataFrame with a column a level, and each single value a
    Series by level. `predict` gives quantiles of the uncensored response, x'β, as in R.
    """

    def __init__(
        self, data: CensoredDesign, call: CrqCall, tau: float | Floats, found: list[PowellSolution]
    ) -> None:
        super().__init__(data, call)
        self._found, self._taus = found, np.array(tau, ndmin=1)
        betas = np.column_stack([one.coefficients for one in found])
        self._betas = betas if data.side == "left" else -betas
        self.tau: float | Floats = tau
        """The level, or an array of the levels."""
        self.coefficients: pd.Series | pd.DataFrame = self._shaped(self._table())
        """The estimates, under R's names."""
        self.is_global: bool | pd.Series = self._by_level([one.proved for one in found])
        """Whether enumeration has proved the minimum global. If not, it is the best one found."""
        self.identified: bool | pd.Series = self._by_level([one.identified for one in found])
        """Whether the rows whose fit is clear of their limit determine every coefficient."""
        self.rho: float | pd.Series = self._by_level(self._losses(self._betas).tolist())
        """Powell's objective: the weighted Σ ρτ(residuals)."""

    @property
    def fitted_values(self) -> pd.Series | pd.DataFrame:
        """The fitted quantiles of the censored response, which stop at the limit."""
        return self._by_row(self._censored_fits(self._betas))

    @property
    def residuals(self) -> pd.Series | pd.DataFrame:
        """The response less `fitted_values`."""
        return self._by_row(self._design.y[:, None] - self._censored_fits(self._betas))

    def coef(  # type: ignore[override]
        self, taus: float | Levels | None = None, *, tau: float | Levels | None = None
    ) -> pd.Series | pd.DataFrame:
        """`coefficients`, or those at some of the fitted levels: R's `taus`, or `tau`."""
        if taus is not None and np.ndim(taus):
            taus = np.unique(as_levels(taus, "taus"))
        return self._predictor.coef(one_name(taus, tau))

    def summary(
        self,
        taus: float | Levels | None = None,
        alpha: float = 0.05,
        se: Literal["boot"] = "boot",
        covariance: bool = True,
        *,
        R: int = 200,
        bsmethod: BsMethod = "xy",
        mofn: int | None = None,
        seed: Seed = None,
        n_jobs: int | None = None,
    ) -> CrqSummary | CrqSummaries:
        """Bilias, Chen and Ying's bootstrap: `boot_rq` on the rows whose fit is clear of the limit.

        Parameters
        ----------
        taus
            Some of the fitted levels; by default all.
        alpha
            One less the coverage of the t intervals.
        se
            Only "boot", as in R.
        covariance
            Whether to keep `cov`.
        R, bsmethod, mofn, seed, n_jobs
            As in `boot_rq`.
        """
        one_of(se, "se", ("boot",))
        alpha, keep = as_fraction(alpha, "alpha"), as_flag(covariance, "covariance")
        plan = read_plan(whole_number(R, "R", 2), as_stream(seed), None, n_jobs)
        design, names, found = self._design, pd.Index(self._design.columns), []
        rdf = len(design.used_rows) - len(names)
        for k in self._positions(self._chosen_levels(taus, 0.0)):
            tau, values, solution = float(self._taus[k]), self._betas[:, k], self._found[k]
            rows, draws = (
                design.used_rows[solution.informative],
                np.full((plan.count, len(names)), np.nan),
            )
            if solution.identified and len(rows) > len(names):
                weights = None if design.weights is None else design.weights[rows]
                y = self._data.response[rows]
                problem = LinearProblem(design.x[rows], y, weights, names=tuple(names))
                warn_of_weights(problem, values, tau, bsmethod)
                draws = bootstrap(problem, tau, plan, bsmethod, mofn, None, None, None).B
            usable = draws[~np.isnan(draws).any(axis=1)]
            if len(usable) < 2:
                warn(
                    f"too few fits clear the limit at tau = {tau:g}: the errors are NaN",
                    UserWarning,
                )
                usable = np.full((2, len(names)), np.nan)
            cov = np.atleast_2d(np.cov(usable, rowvar=False))
            errors = np.sqrt(cov.diagonal())
            ends = values[:, None] + np.outer(errors, stdtrit(rdf, [alpha / 2, 1.0 - alpha / 2]))
            found.append(
                CrqSummary(
                    coefficients=summary_table(values, ends, errors, partial(stdtr, rdf), names),
                    tau=tau,
                    alpha=alpha,
                    cov=pd.DataFrame(cov, names, names) if keep else None,
                    B=draws,
                    bmethod=bsmethod,
                    rdf=rdf,
                    _heading=self._heading,
                    _nobs=self._nobs,
                )
            )
        question_missing([one for one in found if one.bse.notna().all()])
        return CrqSummaries(found) if np.ndim(self.tau if taus is None else taus) else found[0]

    def tidy(  # type: ignore[override]
        self,
        taus: float | Levels | None = None,
        alpha: float = 0.05,
        *,
        tau: float | Levels | None = None,
        cluster: Rows | None = None,
        **options: Unpack[BootstrapOptions],
    ) -> pd.DataFrame:
        """A row for each term and level, with its test and interval.

        `options` go to `summary`. With a `cluster`, the errors are from the bootstrap of `bands`.
        """
        return self._tables(one_name(taus, tau), alpha, {"cluster": cluster, **options}).tidy(alpha)

    def _measures(self) -> dict[str, ArrayLike]:
        own = {name: np.ravel(getattr(self, name)) for name in ("rho", "is_global", "identified")}
        return {"method": self.method, **self._counts(), **own}

    def _make_predictor(self) -> Predictor:
        values, single = Discrete(self._taus, self._betas), np.ndim(self.tau) == 0
        return linear_predictor(self._design, self._heading, values, single)

    def _summaries(self, taus: Floats, alpha: float | None, options: dict[str, Any]) -> Summaries:
        if options.get("cluster") is not None:
            return super()._summaries(taus, alpha, options)
        options.pop("cluster", None)
        return cast(Summaries, self.summary(taus, alpha or 0.05, **options))

    def _specification(self, taus: Floats) -> Specification:
        """As in `summary`, a linear fit to the rows whose fit is clear of the limit."""
        rows, positions, problems = self._design.used_rows, self._positions(taus), []
        x, y, weights = self._design.x[rows], self._data.response[rows], self._data.weights[rows]
        for k in positions:
            if not (solution := self._found[k]).identified:
                raise InputError(self._unidentified())
            clear = np.zeros(len(rows))
            clear[solution.informative] = 1.0
            problems.append(LinearProblem(x, y, weights * clear, names=self._design.columns))
        return LinearSpecification(problems, taus, self._betas[:, positions])

    def _table(self) -> pd.DataFrame:
        table: pd.DataFrame = labelled(self._betas, self._design.columns, self._taus)
        return table

    def _losses(self, betas: Floats) -> Floats:
        errors = self._design.y[:, None] - self._censored_fits(betas)
        return np.asarray(self._data.weights @ (errors * (self._taus - (errors < 0.0))))

    def _censored_fits(self, betas: Floats) -> Floats:
        design, limits = self._design, np.asarray(self._data.limits)[:, None]
        fits = design.x @ betas + (0.0 if design.offset is None else design.offset[:, None])
        return np.asarray(
            np.maximum(fits, limits) if self.ctype == "left" else np.minimum(fits, limits)
        )

    def _shaped(self, table: pd.DataFrame) -> pd.Series | pd.DataFrame:
        return table if np.ndim(self.tau) else table.iloc[:, 0].rename(None)

    def _by_row(self, values: Floats) -> pd.Series | pd.DataFrame:
        restored = self._design.restore(values)
        return self._shaped(labelled(restored.to_numpy(), restored.index, self._taus))

    def _by_level(self, values: list[Any]) -> Any:
        return pd.Series(values, self._table().columns) if np.ndim(self.tau) else values[0]

    def _unidentified(self) -> str:
        levels = self._taus[[not one.identified for one in self._found]]
        shown = ", ".join(f"{tau:g}" for tau in levels)
        return shown and (
            f"The coefficients are not identified at tau = {shown}: too many fitted quantiles are "
            "at or beyond the limit, so others fit as well."
        )

    def _shown(self) -> tuple[pd.DataFrame, list[str]]:
        proved = all(one.proved for one in self._found)
        search = "proved global, by enumeration" if proved else "the best found, not proved global"
        notes = [f"The minimum is {search}.", self._unidentified()]
        return self._table(), [note for note in notes if note]

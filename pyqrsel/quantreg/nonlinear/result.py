"""What `nlrq` returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Generic, TypeAlias, TypedDict, Unpack, cast

import numpy as np
import pandas as pd

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import ArrayLike, Floats, Levels, Rows, TableLike, TypeVar
from pyqrsel.design import Design
from pyqrsel.design.text import format_name
from pyqrsel.quantreg.common.array_fit import Tau
from pyqrsel.quantreg.common.call import Call
from pyqrsel.quantreg.common.level_labels import level_index
from pyqrsel.quantreg.common.options import BsMethod, Terms
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.quantreg.common.tables import labelled, placed
from pyqrsel.quantreg.nonlinear.fitting import LevelFit
from pyqrsel.quantreg.nonlinear.problem import CurveCoder, NonlinearForm, Problem, curves
from pyqrsel.quantreg.prediction.coefficients import Discrete, Fitted
from pyqrsel.quantreg.prediction.predictor import Predictor
from pyqrsel.quantreg.reporting.fitted_curves import plot_fit
from pyqrsel.quantreg.reporting.likelihood import information_criterion, log_likelihood, pseudo_r2
from pyqrsel.quantreg.reporting.summaries import Summaries
from pyqrsel.quantreg.reporting.summary_result import RqSummaries, RqSummary
from pyqrsel.quantreg.results.bootstrap import BootstrapOptions
from pyqrsel.quantreg.results.result import Bands, Result
from pyqrsel.quantreg.results.specification import LinearSpecification, Specification
from pyqrsel.quantreg.uncertainty.clusters import fitted_labels
from pyqrsel.r_random.stream import Seed, as_stream
from pyqrsel.solvers.loss import check_loss

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Table = TypeVar(
    "Table", covariant=True, bound=pd.Series | pd.DataFrame, default=pd.Series | pd.DataFrame
)
Number = TypeVar("Number", covariant=True, bound=float | pd.Series, default=float | pd.Series)
Summary = TypeVar(
    "Summary", covariant=True, bound=RqSummary | RqSummaries, default=RqSummary | RqSummaries
)


class BootOptions(TypedDict, total=False):
    R: int
    bsmethod: BsMethod
    mofn: int | None
    cluster: Rows | None
    U: ArrayLike | None
    n_jobs: int | None


class NlrqFit(Result[Table], Generic[Table, Number, Tau, Summary]):
    """What `nlrq` returns. With several levels each Series is a DataFrame with a column a level."""

    _OPTIONS = frozenset({"seed", *BootOptions.__annotations__})

    def __init__(
        self, problem: Problem, levels: Sequence[LevelFit], tau: Tau, heading: str, data: Any
    ) -> None:
        self._model, self._levels, self._heading, self._data = problem, levels, heading, data
        sample, labels = problem.sample, problem.model.parameters.labels
        theta, taus = np.column_stack([level.theta for level in levels]), np.array(tau, ndmin=1)
        self._form = NonlinearForm(problem.model, problem.variables)
        names = tuple(f"tau={level:.4g}" for level in taus)
        # A design whose columns are the fitted curves places and plots them as for any other fit.
        self._design = Design(
            x=curves(problem.rows, theta, taus), offset=None, columns=names, terms=names,
            intercept=False, coder=CurveCoder(self._form, theta, taus), **vars(sample),
        )  # fmt: skip
        self.tau: Tau = tau
        """The level, or an array of the levels."""
        self.coefficients: Table = self._labelled(theta, labels)
        """The estimates. As in R, the entries of a vector `b` are `b1`, `b2` and so on."""
        losses = check_loss(sample.y[:, None] - self._design.x, taus)
        used = self._design.used_rows
        weights = np.ones(len(used)) if sample.weights is None else sample.weights[used]
        self.rho: Tau = self._shaped(losses[used].sum(axis=0))
        """Σ ρτ(residuals) over the rows of positive weight, at each level. It is not weighted."""
        self.deviance: Tau = self._shaped(weights @ losses[used])
        """The objective at each level: `rho` with the weights."""
        self.converged: bool = all(level.converged for level in levels)
        """Whether every level passed the test of optimality. `glance` has each level's."""
        self.identified: bool = not any(level.unidentified for level in levels)
        """Whether the Jacobian has full rank at the answer, at every level."""

    @property
    def params(self) -> Table:
        """`coefficients`, under statsmodels' name."""
        return self.coefficients

    @property
    def fitted_values(self) -> Table:
        """The fitted quantiles, by row."""
        return self.predict()

    @property
    def residuals(self) -> Table:
        """The response less the fit, by row."""
        design = self._design
        return self._labelled(*placed(design, design.y[:, None] - design.x, None, None))

    def summary(self, *, seed: Seed = None, **options: Unpack[BootOptions]) -> Summary:
        """Standard errors from a bootstrap of the linearized model, as quantreg's `summary.nlrq`.

        Parameters
        ----------
        seed
            Draws what R draws after `set.seed(seed)`; also an `RRandom`.
        **options
            Those of `boot_rq`, such as `R=200` and `bsmethod="xy"`. `cluster` is a column's name,
            or labels by row.

        Returns
        -------
        RqSummary or RqSummaries
            As in R, the draws `B` are steps from the estimates.
        """
        from pyqrsel.quantreg.nonlinear.inference import summarize

        stream, given = as_stream(seed), dict(options)
        if given.get("cluster") is not None:
            given["cluster"] = fitted_labels(given["cluster"], self._design, self._data)
        each = [summarize(self._model, fit, self._heading, stream, given) for fit in self._levels]
        found: Any = RqSummaries(each) if np.ndim(self.tau) else each[0]
        return found

    def tidy(  # type: ignore[override]
        self,
        alpha: float = 0.05,
        *,
        tau: float | Levels | None = None,
        seed: Seed = None,
        **options: Unpack[BootOptions],
    ) -> pd.DataFrame:
        """A row for each parameter and level, with the standard error and interval of `summary`."""
        return self._tables(tau, alpha, {"seed": seed, **options}).tidy(alpha)

    def logLik(self) -> Number:
        """The asymmetric Laplace log-likelihood, from `rho`."""
        return self._by_level(self._likelihood())

    def AIC(self, k: float = 2) -> Number:
        """−2·logLik + k·(number of parameters); k ≤ 0 stands for log n, which gives the BIC."""
        size = len(self._levels[0].theta)
        return self._by_level(information_criterion(self._likelihood(), size, k, self._nobs))

    def _measures(self) -> dict[str, ArrayLike]:
        design, levels = self._design, self._levels
        n, fits = len(used := design.used_rows), design.x[used]
        weights = None if design.weights is None else design.weights[used]
        lines = (LinearProblem(curve[:, None], design.y[used], weights) for curve in fits.T)
        return {
            "logLik": self.logLik(),
            "AIC": self.AIC(),
            "BIC": self.AIC(-1),
            "df_residual": n - len(levels[0].theta),
            "nobs": n,
            "pseudo_r2": [
                pseudo_r2(line, np.ones(1), fit.tau)
                for line, fit in zip(lines, levels, strict=True)
            ],
            "deviance": self.deviance,
            "converged": [fit.converged for fit in levels],
            "identified": [not fit.unidentified for fit in levels],
            "iterations": [fit.iterations for fit in levels],
        }

    def plot(  # type: ignore[override]
        self,
        variable: str | None = None,
        *,
        parm: Terms | None = None,
        bands: Bands | bool | None = None,
        alpha: float = 0.05,
        **options: Unpack[BootstrapOptions],
    ) -> Figure:
        """The response against a column of the data, with a fitted curve for each level.

        The curves hold other variables at their median or their most frequent level. `variable`
        can be left out if there is only one. With several and none named, or with `parm` or
        `bands`, the figure has the parameters against τ instead, as in `Result.plot`.
        """
        variables, table = self._model.variables, self._model.table
        names = [name for name in variables.names if name not in variables.constants]
        if parm is not None or bands or options or (variable is None and len(names) > 1):
            if variable is not None:
                raise InputError("parm and bands are for the plot against tau: leave out variable")
            return self._plot_over_tau(parm, bands, alpha, options)
        if not names:
            raise InputError("the model has no variable to plot against")
        data = variables.entries(table, np.arange(len(table)))
        call = Call(f"1 ~ {'+'.join(map(format_name, names))}", data, None, None, "", None, "", {})
        taus = np.array(self.tau, ndmin=1)
        return plot_fit(replace(self._design, origin=None), call, np.eye(len(taus)), taus, variable)

    def _likelihood(self) -> Floats:
        return log_likelihood(self.tau, self.rho, self._nobs)

    def _make_predictor(self) -> Predictor:
        labels, theta = self._model.model.parameters.labels, [fit.theta for fit in self._levels]
        return Predictor(
            _call=self._heading,
            _names=labels,
            _named=np.arange(len(labels)),
            _coefficients=Discrete(np.array(self.tau, ndmin=1), np.column_stack(theta)),
            _single=np.ndim(self.tau) == 0,
            _form=self._form,
            _response=self._design.response_coder,
        )

    def _own_fits(self) -> Fitted:
        return partial(curves, self._model.rows)

    def _given_data(self) -> TableLike | None:
        return cast("TableLike", self._data)

    def _summaries(self, taus: Floats, alpha: float | None, options: dict[str, Any]) -> Summaries:
        options.setdefault("seed", 0)
        positions, found = self._positions(taus), self.summary(**options)
        each = found if isinstance(found, Summaries) else [found]
        return Summaries(each[k] for k in positions)

    def _specification(self, taus: Floats) -> Specification:
        """As in `summary`, the model linearized at the fit. Its refits are steps from there."""
        from pyqrsel.quantreg.nonlinear.inference import linearized

        problems = [linearized(self._model, self._levels[k]) for k in self._positions(taus)]
        return LinearSpecification(problems, taus, np.zeros((problems[0].x.shape[1], len(taus))))

    def _labelled(self, values: Floats, index: Any) -> Any:
        return labelled(values if np.ndim(self.tau) else values[:, 0], index, self.tau)

    def _shaped(self, values: Floats) -> Any:
        return values if np.ndim(self.tau) else float(values[0])

    def _by_level(self, values: Floats) -> Any:
        return pd.Series(values, level_index(self.tau)) if np.ndim(self.tau) else float(values)

    def _printed(self) -> tuple[pd.DataFrame, list[str]]:
        theta, design = np.column_stack([level.theta for level in self._levels]), self._design
        table = pd.DataFrame(theta, list(self._model.model.parameters.labels), list(design.columns))
        deviances, n = (f"{d:.7g}" for d in np.atleast_1d(self.deviance)), len(design.used_rows)
        return table, [
            f"Deviance: {', '.join(deviances)}",
            f"Degrees of freedom: {n} total; {n - len(theta)} residual",
            *(note for level in self._levels for note in level.notes()),
        ]


NlrqAtLevel: TypeAlias = NlrqFit[pd.Series, float, float, RqSummary]
NlrqAtLevels: TypeAlias = NlrqFit[pd.DataFrame, pd.Series, Floats, RqSummaries]

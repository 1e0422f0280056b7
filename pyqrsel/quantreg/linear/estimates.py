"""What a fit to a formula gives without inference: its labelled values, criteria and plots."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Generic, Unpack, cast

import numpy as np
import pandas as pd

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import ArrayLike, Floats, TableLike
from pyqrsel.design import Design
from pyqrsel.design.language.table import Table
from pyqrsel.quantreg.common.array_fit import ArrayFit, Tau
from pyqrsel.quantreg.common.call import Call
from pyqrsel.quantreg.common.level_labels import level_index
from pyqrsel.quantreg.common.options import Method, Terms
from pyqrsel.quantreg.common.tables import Statistic, Values, labelled
from pyqrsel.quantreg.linear.inference import LinearResult
from pyqrsel.quantreg.prediction.coefficients import Discrete
from pyqrsel.quantreg.prediction.predictor import Predictor, linear_predictor
from pyqrsel.quantreg.reporting.figures import least_squares, nonzero_terms
from pyqrsel.quantreg.reporting.fitted_curves import plot_fit
from pyqrsel.quantreg.reporting.likelihood import (
    finite,
    information_criterion,
    log_likelihood,
    pseudo_r2,
)
from pyqrsel.quantreg.results.bootstrap import BootstrapOptions
from pyqrsel.quantreg.results.result import Bands
from pyqrsel.quantreg.results.specification import Specification
from pyqrsel.quantreg.uncertainty.uneven_weights import warn_of_zero_weights
from pyqrsel.solvers.loss import check_loss

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Estimates(LinearResult[Values], Generic[Values, Statistic, Tau]):
    """The part of `RqFit` that needs no standard errors."""

    def __init__(self, fit: ArrayFit[Tau], design: Design, heading: str, call: Call | None) -> None:
        self._fit, self._design, self._problem = fit, design, fit._problem
        self._call, self._heading = call, heading
        self.coefficients: Values = labelled(fit.coefficients, design.columns, fit.tau)
        """The estimates, under R's names."""
        self.tau: Tau = fit.tau
        """The level, or an array of the levels."""
        self.rho: Tau = fit.rho
        """Σ ρτ(residuals) at each level. As in R, it leaves out any weights and any penalty."""
        self.unique: bool | None = fit.unique
        """False when other coefficients are optimal too, at any level; None if not known."""
        self.method: Method = fit.method
        """The method that made the fit."""
        self.ci: Floats | None = fit.ci
        """With `ci=True`, as in `ArrayFit`; `summary` gives the same intervals with labels."""
        self.lambda_: Values | None = (
            None if fit.lambda_ is None else labelled(fit.lambda_, design.columns, fit.tau)
        )
        """The penalty of each column, for `method="lasso"`."""

    @property
    def residuals(self) -> Values:
        """The response less the fit, by row."""
        return self._by_row(self._fit.residuals)

    @property
    def fitted_values(self) -> Values:
        """The fitted quantiles, by row."""
        return cast(Values, self._quantiles(None, None, False))

    @property
    def dual(self) -> Values:
        """The rank scores, by row: 1 above the fit, 0 below it, and in between on it."""
        return self._by_row(self._fit.dual)

    def logLik(self) -> Statistic:
        """The asymmetric Laplace log-likelihood. As in R, positive weights all count as 1."""
        return self._by_level(self._likelihood())

    def AIC(self, k: float = 2, edfThresh: float = 1e-4) -> Statistic:
        """−2·logLik + k·df; k ≤ 0 stands for log n, which gives the BIC.

        For a penalized fit, df counts the coefficients larger than `edfThresh`.
        """
        beta, least, n = self._fit.coefficients, finite(edfThresh, "edfThresh"), self._nobs
        df = len(beta) if self.lambda_ is None else (np.abs(beta) > least).sum(axis=0)
        return self._by_level(information_criterion(self._likelihood(), df, k, n))

    def plot(
        self,
        parm: Terms | None = None,
        ols: bool = True,
        *,
        bands: Bands | bool | None = None,
        alpha: float = 0.05,
        **options: Unpack[BootstrapOptions],
    ) -> Figure:
        """Each coefficient against τ, as in `Result.plot`. `ols` adds least squares."""
        if parm is None and self.lambda_ is not None:
            parm = nonzero_terms(self._table().to_numpy())
        lines = self._least_squares() if ols else None
        return self._plot_over_tau(parm, bands, alpha, options, lines)

    def plot_fit(self, variable: str | None = None) -> Figure:
        """The response against a column of the data, with a fitted curve for each level.

        The curves hold other variables at their median or their most frequent level. `variable`
        can be left out if there is only one. Returns the matplotlib figure.
        """
        table = self._table()
        return plot_fit(
            self._design, self._call, table.to_numpy(), table.columns.to_numpy(), variable
        )

    @property
    def params(self) -> Values:
        """`coefficients`, under statsmodels' name."""
        return self.coefficients

    def glance(self) -> pd.DataFrame:
        """A row for each level: tau, logLik, AIC, BIC, df_residual, nobs and pseudo_r2."""
        return super().glance()

    def augment(self) -> pd.DataFrame:
        """As in broom: the fitted rows with .fitted, .resid and .tau, level after level."""
        rows = pd.DataFrame(index=self._design.index)
        if self._call is not None:
            origin, rows = self._design.origin, Table(self._call.data, "data").frame
            rows = rows if origin is None else rows.iloc[origin.positions]
        residuals, y = self._fit.residuals.reshape(len(rows), -1), self._design.y
        parts = zip(np.atleast_1d(self.tau), residuals.T, strict=True)
        return pd.concat(
            [rows.assign(**{".fitted": y - r, ".resid": r, ".tau": tau}) for tau, r in parts]
        )

    @property
    def pseudo_r2(self) -> Statistic:
        """Koenker and Machado's R1: the share of the weighted loss saved over the best constant."""
        levels = zip(self._table().to_numpy().T, np.atleast_1d(self.tau).tolist(), strict=True)
        found = [pseudo_r2(self._problem, beta, tau) for beta, tau in levels]
        return self._by_level(np.reshape(found, np.shape(self.tau)))

    def _likelihood(self) -> Floats:
        if (loss := self._loss_without_zero_weights()) is not None:
            warn_of_zero_weights()
        return log_likelihood(self.tau, self.rho if loss is None else loss, self._nobs)

    def _loss_without_zero_weights(self) -> Floats | None:
        """None if no weight is zero."""
        if len(used := self._design.used_rows) == len(self._design.y):
            return None
        return np.asarray(check_loss(self._fit.residuals[used], self.tau).sum(axis=0))

    def _make_predictor(self) -> Predictor:
        return self._predictor_on(self._design)

    def _predictor_on(self, design: Design) -> Predictor:
        taus = np.array(self.tau, ndmin=1)
        values = Discrete(taus, self._fit.coefficients.reshape(-1, len(taus)).copy())
        return linear_predictor(design, self._heading, values, np.ndim(self.tau) == 0)

    def _given_data(self) -> TableLike | None:
        return None if self._call is None else cast("TableLike", self._call.data)

    def _specification(self, taus: Floats) -> Specification:
        if self.method in ("lasso", "scad"):
            raise InputError(
                "a penalized fit has no bands and no test over tau: use rq_effect, or fit the "
                "selected columns without a penalty"
            )
        return super()._specification(taus)

    def _least_squares(self) -> Floats | None:
        lines = least_squares(self._problem, 0.1)
        return None if lines is None else lines[:, :1]

    def _measures(self) -> dict[str, ArrayLike]:
        n, beta = self._nobs, self._table()
        size = len(beta) if self.lambda_ is None else (beta != 0.0).sum().to_numpy()
        criteria = {"logLik": self.logLik(), "AIC": self.AIC(), "BIC": self.AIC(-1)}
        return criteria | {"df_residual": n - size, "nobs": n, "pseudo_r2": self.pseudo_r2}

    def _by_row(self, values: Floats) -> Any:
        restored = self._design.restore(values)
        return labelled(restored.to_numpy(), restored.index, self.tau)

    def _by_level(self, values: Floats) -> Any:
        several = np.ndim(self.tau) > 0
        return pd.Series(values, level_index(self.tau)) if several else float(values)

    def _table(self) -> pd.DataFrame:
        return pd.DataFrame(self._fit.coefficients, self._design.columns, np.atleast_1d(self.tau))

    def _printed(self) -> tuple[pd.DataFrame, list[str]]:
        """The table of coefficients, and the lines below it."""
        (n, p), table = self._design.x.shape, self._table().rename(columns="tau={:.4g}".format)
        if self.lambda_ is None:
            notes = [f"Degrees of freedom: {n} total; {n - p} residual"]
        else:
            notes = [f"{n} rows; {(table != 0).any(axis=1).sum()} of {p} columns are non-zero"]
        if self.unique is False:
            notes.append("The solution is not unique.")
        return table, notes

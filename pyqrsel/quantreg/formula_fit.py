"""The result of a fit to a formula."""

from typing import Any

import numpy as np
import pandas as pd

from pyqrsel._types import Floats
from pyqrsel.design import Design
from pyqrsel.quantreg.array_fit import ArrayFit
from pyqrsel.quantreg.call import Call
from pyqrsel.quantreg.tables import format_table, labelled, predictions


class RqFit:
    """What `rq` returns. With several levels each Series is a DataFrame with a column a level.

    Attributes
    ----------
    coefficients : Series
        Under R's names.
    residuals, fitted_values, dual : Series
        By row. The duals are the rank scores: 1 above the fit, 0 below it, in between on it.
    rho : float or array
        Σ ρτ(residuals). As in R, it leaves out any weights and any penalty.
    tau : float or array
    unique : bool
        False when other coefficients are optimal too, at any of the levels.
    method : str
    lambda_ : Series or None
        The penalty of each column, for `method="lasso"`.
    """

    def __init__(self, fit: ArrayFit, design: Design, heading: str, call: Call | None) -> None:
        self._fit, self._design, self._problem = fit, design, fit._problem
        self._call, self._heading = call, heading
        self.method = fit.method
        self.tau, self.rho, self.unique = fit.tau, fit.rho, fit.unique
        self.coefficients = labelled(fit.coefficients, design.columns, fit.tau)
        self.lambda_ = (
            None if fit.lambda_ is None else labelled(fit.lambda_, design.columns, fit.tau)
        )

    @property
    def residuals(self) -> Any:
        return self._by_row(self._fit.residuals)

    @property
    def fitted_values(self) -> Any:
        return self.predict()

    @property
    def dual(self) -> Any:
        return self._by_row(self._fit.dual)

    def predict(self, newdata: Any = None, *, rearrange: bool = False) -> Any:
        """The fitted quantiles for new rows, or the original ones. A missing value gives NaN.

        `rearrange` sorts each row, so that the quantiles do not cross.
        """
        return predictions(self._design, newdata, self._fit.coefficients, self.tau, rearrange)

    def _by_row(self, values: Floats) -> Any:
        restored = self._design.restore(values)
        return labelled(restored.to_numpy(), restored.index, self.tau)

    def __repr__(self) -> str:
        n, p = self._design.x.shape
        table = pd.DataFrame(self._fit.coefficients, index=self._design.columns)
        table.columns = [f"tau={tau:.4g}" for tau in np.atleast_1d(self.tau)]
        lines = ["Call:", self._heading, "", "Coefficients:", format_table(table), ""]
        if self.lambda_ is None:
            lines.append(f"Degrees of freedom: {n} total; {n - p} residual")
        else:
            lines.append(f"{n} rows; {(table != 0).any(axis=1).sum()} of {p} columns are non-zero")
        if not self.unique:
            lines.append("The solution is not unique.")
        return "\n".join(lines)
